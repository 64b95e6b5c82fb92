"""The operating map of a machine with several services, as a dataset."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from optimizer.explore.grid import Axis, variable_name
from optimizer.explore.operating_map import BY_POINT, FLAGS
from optimizer.explore.point_rating import BY_STAGE, Arrays
from optimizer.explore.service_map import JointMap
from optimizer.results.figures import Figure
from optimizer.results.limits import limit_coordinate
from optimizer.results.services import WHOLE_FIGURES, service_variable
from optimizer.results.stored import MARGIN
from optimizer.runs.storage.design_datasets import STATUS_ATTRIBUTES, attributes
from optimizer.study.study import Study

_OF_A_SERVICE = {
    service_variable("mass_flow"): Figure.of("Flow", "mass flow", "into the service's first stage, all units"),
    service_variable("brake_power"): Figure.of("Brake power", "power", "without the frame's friction, all units"),
    service_variable("molar_mass"): BY_POINT["molar_mass"],
    service_variable("water_content"): BY_POINT["water_content"],
}
_PLAIN = FLAGS | {"binding_limit": "the place along `limit` of the least margin; -1 if there is none"}


def map_dataset(study: Study, axes: Sequence[Axis], grid: JointMap, arrays: Arrays) -> xr.Dataset:
    """`arrays` are what the grid's services add up to."""
    figures, data = BY_POINT | BY_STAGE | WHOLE_FIGURES | _OF_A_SERVICE | {"margin": MARGIN}, {}
    for name, values in arrays.items():
        dims = (*(axis.name for axis in axes), "service", "limit" if name == "margin" else "stage")[: values.ndim]
        described = {"units": "1", "description": _PLAIN[name]} if name in _PLAIN else STATUS_ATTRIBUTES
        data[variable_name(name, axes, name in BY_STAGE)] = xr.Variable(
            dims, np.ascontiguousarray(values), attributes(figures[name], study) if name in figures else described
        )
    coordinates = {
        "service": [service.name for service in study.services],
        "stage": np.arange(1, grid.stages + 1),
        "limit": np.array(limit_coordinate(grid.fields), dtype=str),
    }
    return xr.Dataset(data, {**{axis.name: axis.coordinate() for axis in axes}, **coordinates})
