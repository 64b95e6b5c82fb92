"""Grids as labelled xarray datasets: an operating map in Zarr, written a block at a time, and a chart of searches."""

import json
import math
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray as xr

from optimizer.exploration.grid import Axis, variable_name
from optimizer.exploration.operating_map import Block, MapPlan
from optimizer.exploration.point_rating import Arrays
from optimizer.exploration.service_grid import FLAGS
from optimizer.results.codec import Json
from optimizer.results.limits import limit_coordinate
from optimizer.results.stored import PENDING, service_variable
from optimizer.runs.storage.design_datasets import STATUS_ATTRIBUTES, Provenance, attributes, designs_dataset
from optimizer.runs.storage.held_files import retry_while_held, sync
from optimizer.runs.storage.zarr_groups import consolidate, open_group
from optimizer.search.outcome import Outcome, Result
from optimizer.study.paths import with_values
from optimizer.study.study import Study

_COMPRESSOR = numcodecs.Blosc("lz4", 1, numcodecs.Blosc.SHUFFLE)


def map_bytes(plan: MapPlan) -> int:
    """The most bytes that a map can take on disk."""
    bytes_per_point = sum(array.nbytes for array in plan.empty((1,)).values())
    return math.prod(plan.shape) * bytes_per_point


def _map_attributes(plan: MapPlan, study: Study) -> dict[str, Json]:
    """The attributes of each variable of a map."""
    by_variable: dict[str, Json] = {name: attributes(figure, study) for name, figure in plan.figures.items()}
    descriptions = FLAGS | {
        "binding_limit": "the index along `limit` of the least margin; -1 if there is none",
        "binding_stage": "the stage with that margin",
        "load_step": "the index in the attribute `steps`",
    }
    for name, description in descriptions.items():
        by_variable[name] = {"units": "1", "description": description}
    by_variable["load_step"]["steps"] = json.dumps(plan.step_texts)
    by_variable["status"] = {
        "flag_values": [PENDING, *np.asarray(STATUS_ATTRIBUTES["flag_values"]).tolist()],
        "units": "1",
        "flag_meanings": f"pending {STATUS_ATTRIBUTES['flag_meanings']}",
    }
    by_variable[service_variable("status")] = by_variable["status"]
    return by_variable


class MapStore:
    """An operating map in a Zarr store. Each block is one chunk, so that a chunk has one writer and is written once."""

    def __init__(self, path: Path, plan: MapPlan) -> None:
        self._path = path
        self._plan = plan
        self._stored_names = {name: variable_name(name, plan.axes, name in plan.by_stage) for name in plan.empty((1,))}

    def name_in_blocks(self, stored_name: str) -> str:
        """What a block's arrays call a variable of the store."""
        return next(name for name, stored in self._stored_names.items() if stored == stored_name)

    def create(self, study: Study, provenance: Provenance) -> None:
        """Create the store for the whole grid, with every point pending. Any earlier store is deleted."""
        plan = self._plan
        shutil.rmtree(self._path, ignore_errors=True)
        coordinates: dict[str, Any] = {axis.name: axis.coordinate() for axis in plan.axes}
        coordinates["stage"] = np.arange(1, plan.stages + 1)
        if len(study.services) > 1:
            coordinates["service"] = [service.name for service in study.services]
        coordinates["limit"] = np.array(limit_coordinate(plan.fields), dtype=str)
        xr.Dataset(coords=coordinates, attrs=provenance).to_zarr(self._path, zarr_format=2, consolidated=False)
        group = open_group(self._path)
        variable_attributes = _map_attributes(plan, study)
        axis_names = [axis.name for axis in plan.axes]
        for name, one_point in plan.empty((1,)).items():
            point_shape = one_point.shape[1:]
            point_dimensions = list(plan.dimensions(name, len(point_shape)))
            # xarray would read an integer's fill value as missing, so the codes have none and are written out.
            fill_value = np.nan if one_point.dtype.kind == "f" else None
            array = group.create_array(
                self._stored_names[name],
                shape=plan.shape + point_shape,
                chunks=plan.chunks + point_shape,
                dtype=one_point.dtype,
                fill_value=fill_value,
                compressors=_COMPRESSOR,
                attributes=variable_attributes[name] | {"_ARRAY_DIMENSIONS": axis_names + point_dimensions},
                config={"write_empty_chunks": True},
            )
            if name == "status":
                for block in plan.blocks():
                    array[block.slices] = PENDING
        consolidate(self._path)

    def _chunk_file(self, name: str, block: Block, dimensions: int) -> Path:
        """The file that holds a block of a variable with this many dimensions."""
        indices = [part.start // length for part, length in zip(block.slices, self._plan.chunks, strict=True)]
        indices += [0] * (dimensions - len(indices))
        return self._path / self._stored_names[name] / ".".join(map(str, indices))

    def write(self, block: Block, arrays: Arrays) -> None:
        """Write a block, and flush it to the disk. Its status goes last, so no point is marked done before it is."""
        group = open_group(self._path)
        names = [name for name in arrays if (self._path / self._stored_names[name]).exists()]  # older maps lack some
        for name in sorted(names, key=lambda name: name == "status"):
            array: Any = group[self._stored_names[name]]
            retry_while_held(array.__setitem__, block.slices, arrays[name])
            file = self._chunk_file(name, block, arrays[name].ndim)
            if file.exists():  # a chunk that holds only its fill value is not stored
                sync(file)


def chart_dataset(results: Iterable[Result], axes: Sequence[Axis], study: Study) -> xr.Dataset:
    """The dataset of a chart of searches, with the best design at each point of the grid.

    Args:
        results: The searches so far, in row-major order. The remaining points are marked as pending.
        axes: The grid's axes.
        study: The study that was swept.
    """
    shape = tuple(len(axis) for axis in axes)
    searches = list(results)
    searches += [Result((Outcome("unsolved", 0, "", PENDING),))] * (math.prod(shape) - len(searches))
    if constraints := {axis.path: axis.value(0) for axis in axes if axis.path[0] == "constraints"}:
        study = Study(with_values(study.document, constraints))  # each has a margin, even if only the sweep names it
    flat = designs_dataset([search.outcomes[0] for search in searches], study, study.most_stages).drop_vars("design")
    drivers = np.array([search.facts.get("driver", "") for search in searches], dtype=object)
    flat["driver"] = "design", drivers, {"units": "1", "description": "one unit's engine or motor, with its rating"}
    meets_practice = [search.facts.get("meets_practice", search.outcomes[0].feasible) for search in searches]
    about = "feasible, and within every rule of practice"
    flat["meets_practice"] = "design", np.array(meets_practice, dtype=bool), {"units": "1", "description": about}
    axis_names = tuple(axis.name for axis in axes)
    variables = {}
    for name, variable in flat.data_vars.items():
        stored_name = variable_name(str(name), axes, "stage" in variable.dims)
        values = variable.to_numpy().reshape(*shape, *variable.shape[1:])
        variables[stored_name] = (*axis_names, *variable.dims[1:]), values, variable.attrs
    axis_coordinates = {axis.name: axis.coordinate() for axis in axes}
    return xr.Dataset(variables, {**flat.coords, **axis_coordinates})
