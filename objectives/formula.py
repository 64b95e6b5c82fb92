"""Physics written once, for both the exact path and the compiled kernel.

A `@formula` is a plain Python function. The exact path calls it as it is, on dataclasses, and never imports numba.
The kernel compiles the same source, on numpy records with the same field names.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from objectives.constants import Floats

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record")
Records = NDArray[Any]
"""A numpy array whose fields are those of a dataclass."""

FORMULAS: list[Callable[..., Any]] = []


def formula(function: Function) -> Function:
    """Mark a function that the kernel may call. It must allocate nothing."""
    FORMULAS.append(function)
    return function


@functools.cache
def record_type(kind: type) -> np.dtype[np.void]:
    """The numpy record that mirrors a dataclass of numbers."""
    fields = [(field.name, "f8" if field.type is float else "i8") for field in dataclasses.fields(kind)]
    return np.dtype(fields, align=True)


def pack(kind: type, items: Iterable[object]) -> Records:
    """Dataclasses as an array of records."""
    dtype = record_type(kind)
    return np.array([tuple(getattr(item, name) for name in dtype.names or ()) for item in items], dtype=dtype)


def unpack(kind: type[Record], records: Records) -> list[Record]:
    """A row of records as dataclasses."""
    return [kind(*values) for values in records.tolist()]


def as_matrix(records: Records) -> Floats:
    """A view of all-float records, with the fields along a new last axis."""
    return records.view(np.float64).reshape(*records.shape, records.dtype.itemsize // 8)
