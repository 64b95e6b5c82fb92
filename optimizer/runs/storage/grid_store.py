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
import zarr

from optimizer.explore.grid import Axis, variable_name
from optimizer.explore.operating_map import FLAGS, Block, MapPlan
from optimizer.explore.point_rating import Arrays
from optimizer.results.codec import Json
from optimizer.results.limits import limit_coordinate
from optimizer.results.stored import MARGIN, PENDING
from optimizer.runs.storage.datasets import designs_dataset
from optimizer.runs.storage.design_datasets import STATUS_ATTRIBUTES, Provenance, attributes
from optimizer.runs.storage.held_files import patiently, sync
from optimizer.search.outcome import Outcome
from optimizer.study.study import Study

_COMPRESSOR = numcodecs.Blosc("lz4", 1, numcodecs.Blosc.SHUFFLE)


def map_bytes(plan: MapPlan) -> int:
    """The most that a map can take on disk."""
    return math.prod(plan.shape) * sum(array.nbytes for array in plan.empty((1,)).values())


def _map_attributes(plan: MapPlan, study: Study) -> dict[str, Json]:
    figures = plan.by_point | plan.by_stage
    found: dict[str, Json] = {name: attributes(figure, study) for name, figure in figures.items()}
    status = {"flag_values": [PENDING, *np.asarray(STATUS_ATTRIBUTES["flag_values"]).tolist()]}
    status_attributes = status | {"units": "1", "flag_meanings": f"pending {STATUS_ATTRIBUTES['flag_meanings']}"}
    plain = FLAGS | {
        "binding_limit": "the place along `limit` of the least margin; -1 if there is none",
        "binding_stage": "the stage with that margin",
        "load_step": "the place in the attribute `steps`",
    }
    found |= {name: {"units": "1", "description": description} for name, description in plain.items()}
    found["load_step"]["steps"] = json.dumps([*map(str, plan.steps)])
    return found | {"status": status_attributes, "margin": attributes(MARGIN, study)}


class MapStore:
    """A Zarr store with one chunk for each block, so that each chunk has one writer and is written once."""

    def __init__(self, path: Path, plan: MapPlan) -> None:
        self._path, self._plan = path, plan
        self._names = {name: variable_name(name, plan.axes, name in plan.by_stage) for name in plan.empty((1,))}

    def create(self, study: Study, provenance: Provenance) -> None:
        """Lay out the whole grid, with every point pending."""
        plan, dims = self._plan, [axis.name for axis in self._plan.axes]
        shutil.rmtree(self._path, ignore_errors=True)
        coordinates: dict[str, Any] = {axis.name: axis.coordinate() for axis in plan.axes}
        coordinates |= {
            "stage": np.arange(1, plan.stages + 1),
            "limit": np.array(limit_coordinate(plan.fields), dtype=str),
        }
        xr.Dataset(coords=coordinates, attrs=provenance).to_zarr(self._path, zarr_format=2, consolidated=False)
        group, described = zarr.open_group(self._path, zarr_format=2), _map_attributes(plan, study)
        for name, blank in plan.empty((1,)).items():
            extra = blank.shape[1:]
            own = [*dims, *(["limit"] if name == "margin" else ["stage"] * len(extra))]
            # xarray would read an integer's fill value as missing, so the codes have none and are written out.
            fill = np.nan if blank.dtype.kind == "f" else None
            array = group.create_array(
                self._names[name],
                shape=plan.shape + extra,
                chunks=plan.chunks + extra,
                dtype=blank.dtype,
                fill_value=fill,
                compressors=_COMPRESSOR,
                attributes=described[name] | {"_ARRAY_DIMENSIONS": own},
                config={"write_empty_chunks": True},
            )
            for block in plan.blocks() if name == "status" else ():
                array[block.slices] = PENDING
        zarr.consolidate_metadata(self._path, zarr_format=2)

    def write(self, block: Block, arrays: Arrays) -> None:
        """Store a block, and see it onto the disk. Its status goes last, so that no point is marked before its time."""
        group = zarr.open_group(self._path, mode="r+", zarr_format=2, use_consolidated=False)
        chunk = [str(part.start // length) for part, length in zip(block.slices, self._plan.chunks, strict=True)]
        stored = [name for name in arrays if (self._path / self._names[name]).exists()]  # an older map lacks some
        for name in sorted(stored, key=lambda name: name == "status"):
            array: Any = group[self._names[name]]
            patiently(array.__setitem__, block.slices, arrays[name])
            file = self._path / self._names[name] / ".".join(chunk + ["0"] * (arrays[name].ndim - len(chunk)))
            if file.exists():  # a chunk that holds only its fill value is not stored
                sync(file)


def chart_dataset(outcomes: Iterable[Outcome], axes: Sequence[Axis], study: Study, stages: int) -> xr.Dataset:
    """The best design at each point. Points that have not been reached are pending."""
    shape, listed = tuple(map(len, axes)), list(outcomes)
    listed += [Outcome("unsolved", 0, "", PENDING)] * (math.prod(shape) - len(listed))
    flat = designs_dataset(listed, study, max(stages, *(outcome.stages for outcome in listed))).drop_vars("design")
    data = {
        variable_name(str(name), axes, "stage" in one.dims): (
            (*(axis.name for axis in axes), *one.dims[1:]),
            one.to_numpy().reshape(*shape, *one.shape[1:]),
            one.attrs,
        )
        for name, one in flat.data_vars.items()
    }
    return xr.Dataset(data, {**flat.coords, **{axis.name: axis.coordinate() for axis in axes}})
