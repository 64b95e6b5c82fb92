"""Writing a dataset of numbers, flags and text as netCDF-4, which is HDF5 with a scale for each dimension.

It is read back as that of xarray's `to_netcdf` is, which takes several times as long to write one.
"""

from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10}"


def _stored(variable: xr.Variable) -> Any:
    values = variable.to_numpy()
    if values.dtype.kind in "OUT":
        return values.astype(object).astype(h5py.string_dtype())
    return values.astype("i1") if values.dtype == bool else values


def _annotate(target: Any, attributes: Mapping[Any, Any]) -> None:
    for name, value in attributes.items():
        target.attrs[name] = value if isinstance(value, str) else np.atleast_1d(value)


def _create(file: h5py.File, name: Hashable, variable: xr.Variable, growing: str | None) -> Any:
    values, options = _stored(variable), dict[str, Any]()
    attributes = variable.attrs | ({"dtype": "bool"} if variable.dtype == bool else {})
    if values.dtype.kind == "f":
        options["fillvalue"] = attributes["_FillValue"] = values.dtype.type(np.nan)
    if growing in variable.dims:
        options["maxshape"] = tuple(None if dim == growing else size for dim, size in variable.sizes.items())
        options |= {"chunks": variable.shape, "compression": None if values.dtype == object else "gzip"}
    _annotate(stored := file.create_dataset(str(name), data=values, track_order=True, **options), attributes)
    return stored


def _coordinates(dataset: xr.Dataset, dims: Iterable[Hashable]) -> dict[str, str]:
    """The attribute that names the coordinates which are no dimensions."""
    names = [
        str(name)
        for name, one in dataset.coords.variables.items()
        if name not in dataset.dims and {*one.dims} <= {*dims}
    ]
    return {"coordinates": " ".join(names)} if names else {}


def write_netcdf(dataset: xr.Dataset, path: Path, growing: str | None = None, more: Iterable[xr.Dataset] = ()) -> None:
    """Each of `more` is added along the dimension `growing`, which must come first in its variables."""
    with h5py.File(path, "w", track_order=True, rdcc_nbytes=0) as file:  # or it keeps blocks that are written
        _annotate(file, dataset.attrs)
        stored = {name: _create(file, name, one, growing) for name, one in dataset.variables.items()}
        for number, (dim, size) in enumerate(dataset.sizes.items()):
            if dim in stored:
                stored[dim].make_scale(str(dim))
            else:
                stored[dim] = file.create_dataset(str(dim), (size,), "f4", track_order=True)
                stored[dim].make_scale(_BARE_DIMENSION.format(size))
            stored[dim].attrs["_Netcdf4Dimid"] = np.int32(number)
        for name, variable in dataset.variables.items():
            for axis, dim in enumerate(() if name in dataset.dims else variable.dims):
                stored[name].dims[axis].attach_scale(stored[dim])
            if name in dataset.data_vars:
                _annotate(stored[name], _coordinates(dataset, variable.dims))
        for block in more:
            for name, variable in block.variables.items():
                if growing in variable.dims:
                    stored[name].resize((written := len(stored[name])) + len(variable), axis=0)
                    stored[name][written:] = _stored(variable)
