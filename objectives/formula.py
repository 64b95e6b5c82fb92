"""Physics written once, for both the exact path and the compiled kernel.

A `@formula` is a plain Python function. The exact path calls it as it is, on dataclasses, and never imports numba.
The kernel compiles the same source, on numpy records with the same field names.
"""

import dataclasses
import functools
import itertools
import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from objectives.constants import Floats

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record")
Records = NDArray[Any]
"""A numpy array whose fields are those of a dataclass."""

FORMULAS: list[Callable[..., Any]] = []
LANE_FORMULAS: dict[Callable[..., Any], Callable[..., Any]] = {}
"""What the kernel compiles in place of each function that takes lanes in turn."""


def formula(function: Function) -> Function:
    """Mark a function that the kernel may call. It must allocate nothing."""
    FORMULAS.append(function)
    return function


def lane_by_lane(function: Function) -> Function:
    """Mark a formula of a record and then of a few lanes, which gives lanes.

    The exact path takes them one at a time, as plain numbers: numpy's cost for each operation is several times theirs.
    """

    @functools.wraps(function)
    def in_turn(record: object, *lanes: NDArray[Any]) -> Floats:
        return np.array([*map(function, itertools.repeat(record), *[one.tolist() for one in lanes])])

    LANE_FORMULAS[in_turn] = function
    return cast(Function, in_turn)


@functools.cache
def record_type(kind: type) -> np.dtype[np.void]:
    """The numpy record that mirrors a dataclass of numbers."""
    fields = [(field.name, "f8" if field.type is float else "i8") for field in dataclasses.fields(kind)]
    return np.dtype(fields, align=True)


@functools.cache
def _values_of(kind: type) -> Callable[[object], Any]:
    return operator.attrgetter(*(field.name for field in dataclasses.fields(kind)))


def pack(kind: type, items: Iterable[object]) -> Records:
    """Dataclasses as an array of records."""
    return np.array([*map(_values_of(kind), items)], dtype=record_type(kind))


def unpack(kind: type[Record], records: Records) -> list[Record]:
    """A row of records as dataclasses."""
    return [kind(*values) for values in records.tolist()]


def as_matrix(records: Records) -> Floats:
    """A view of all-float records, with the fields along a new last axis."""
    return records.view(np.float64).reshape(*records.shape, records.dtype.itemsize // 8)


def repeated(records: Records, count: int) -> Records:
    """`count` copies of an array of one row. numpy would copy them field by field."""
    return np.ndarray((count, *records.shape[1:]), records.dtype, bytearray(records.tobytes()) * count)
