"""An exploration's designs in Zarr, written as they come: its dataset, and how to build each design again."""

import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numcodecs
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from optimizer.exploration.cloud.builds import Columns
from optimizer.runs.storage.held_files import retry_while_held
from optimizer.runs.storage.zarr_groups import consolidate, open_group

_COMPRESSOR = numcodecs.Blosc("lz4", 1, numcodecs.Blosc.SHUFFLE)
_INNER_DIMENSIONS = ("service", "case", "stage")

Chunk = bytes | str
"""A chunk of an array as Zarr stores it, or the path of a file that holds it."""


class ColumnType(NamedTuple):
    """The dimensions of an array, and an array like it with no rows."""

    dimensions: tuple[str, ...]
    empty: NDArray[Any]


Layout = dict[str, ColumnType]


def layout_of(template: xr.Dataset) -> Layout:
    """The type of each variable of a dataset."""
    return {
        str(name): ColumnType(tuple(map(str, variable.dims)), np.empty((0, *variable.shape[1:]), variable.dtype))
        for name, variable in template.data_vars.items()
    }


def compressed(rows: NDArray[Any]) -> bytes:
    """Some rows as a chunk."""
    return bytes(_COMPRESSOR.encode(np.ascontiguousarray(rows)))


def decompressed(chunk: Chunk, like: NDArray[Any]) -> NDArray[Any]:
    """The rows in a chunk, which are like those of another array."""
    data = chunk if isinstance(chunk, bytes) else retry_while_held(Path(chunk).read_bytes)
    return np.frombuffer(_COMPRESSOR.decode(data), like.dtype).reshape(-1, *like.shape[1:])


class ColumnStore:
    """Arrays in a Zarr store that have a row for each design."""

    def __init__(self, path: Path, mode: Literal["r", "r+"] = "r+") -> None:
        self._path = path
        group = open_group(path, mode)
        self._arrays: dict[str, Any] = {
            name: array for name, array in group.arrays() if array.attrs["_ARRAY_DIMENSIONS"][0] == "design"
        }
        self.chunk_rows: int = next(iter(self._arrays.values())).chunks[0]
        # Zarr 2 names a chunk's file by its place along each dimension.
        self._chunk_files = {name: (str(path / name), ".0" * (array.ndim - 1)) for name, array in self._arrays.items()}

    @classmethod
    def create(cls, path: Path, template: xr.Dataset, chunk_rows: int) -> "ColumnStore":
        """Make an empty store for the variables of a dataset. Any earlier store is deleted."""
        shutil.rmtree(path, ignore_errors=True)
        template.drop_dims("design").to_zarr(path, zarr_format=2, consolidated=False)
        group = open_group(path)
        for name, variable in template.variables.items():
            if "design" in variable.dims:
                attributes: dict[str, Any] = {key: np.asarray(value).tolist() for key, value in variable.attrs.items()}
                group.create_array(
                    str(name),
                    shape=(0, *variable.shape[1:]),
                    chunks=(chunk_rows, *variable.shape[1:]),
                    dtype=variable.dtype,
                    fill_value=np.nan if variable.dtype.kind == "f" else None,  # xarray reads any other as missing
                    compressors=_COMPRESSOR,
                    attributes=attributes | {"_ARRAY_DIMENSIONS": [*map(str, variable.dims)]},
                )
        return cls(path)

    def write(self, first: int, columns: Mapping[str, NDArray[Any]]) -> None:
        """Write some rows from the row `first` on. They become the last."""
        for name, values in columns.items():
            array = self._arrays[name]
            array.resize((first + len(values), *array.shape[1:]))
            retry_while_held(array.__setitem__, slice(first, None), values)

    def put_chunks(self, first: int, chunks: Mapping[str, Chunk]) -> None:
        """Store whole chunks from the row `first` on, without reading them. They show after the next `write`."""
        for name, chunk in chunks.items():
            folder, ending = self._chunk_files[name]
            file = f"{folder}/{first // self.chunk_rows}{ending}"
            if isinstance(chunk, bytes):
                retry_while_held(Path(file).write_bytes, chunk)
            else:
                retry_while_held(os.replace, chunk, file)

    def mark(self, name: str, rows: Sequence[int]) -> None:
        """Set a flag in these rows, and clear it in all others."""
        flags = np.zeros(self._arrays[name].shape, dtype=bool)
        flags[list(rows)] = True
        self.write(0, {name: flags})

    def column(self, name: str) -> NDArray[Any]:
        """One whole array."""
        values: NDArray[Any] = self._arrays[name][:]
        return values

    def rows(self, rows: Sequence[int]) -> Columns:
        """These rows of every array."""
        return {name: array.oindex[np.asarray(rows, dtype=int)] for name, array in self._arrays.items()}

    def finish(self) -> None:
        """Make it quick to open."""
        consolidate(self._path)


def joined_builds(layout: Layout, parts: Sequence[Columns]) -> Columns:
    """Lay some groups' builds end to end."""
    return {
        name: np.concatenate([empty, *(part[name] for part in parts)], dtype=empty.dtype)
        for name, (_, empty) in layout.items()
    }


def joined_variables(layout: Layout, parts: Sequence[Columns]) -> Columns:
    """Lay some groups' designs end to end, as the variables of the dataset.

    Args:
        layout: Gives each variable's dimensions and type.
        parts: Each group's variables, as (design, service, case, stage), and for the margins a limit too. A group may
            have fewer stages than the dataset.
    """
    counts = [len(part["feasible"]) for part in parts]
    columns: Columns = {}
    for name, (dimensions, empty) in layout.items():
        shape = (sum(counts), *empty.shape[1:])
        column = np.full(shape, np.nan, empty.dtype) if empty.dtype.kind == "f" else np.zeros(shape, empty.dtype)
        lacking = [axis for axis, dimension in enumerate(_INNER_DIMENSIONS, start=1) if dimension not in dimensions]
        with_all_axes = np.expand_dims(column, lacking)
        for part, end, count in zip(parts, np.cumsum(counts).tolist(), counts, strict=True):
            if (values := part.get(name)) is not None:
                with_all_axes[end - count : end, :, :, : values.shape[3]] = values
        columns[name] = column
    return columns
