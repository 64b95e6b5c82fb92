"""The compiled kernel: the machine's formulas on property tables, compiled by numba."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload, register_jitable

from objectives.cache import physics_digest
from objectives.constants import Floats
from objectives.formula import FORMULAS, LANE_FORMULAS, formula, record_type
from objectives.gas import source
from objectives.gas.lookup.interpolation import (
    Axis,
    Grid,
    Tables,
    look_up_at_enthalpy,
    look_up_caloric,
    look_up_compression,
    look_up_scrubber,
)
from objectives.kernel import by_reference as by_reference_module
from objectives.kernel import vectors
from objectives.kernel.by_reference import by_reference
from objectives.kernel.compiler import OPTIONS, compiled
from objectives.lanes import can_skip, negated
from objectives.machine.batch import Batch, Ratings, new_compositions, new_workspace
from objectives.machine.interstage_solver import Workspace
from objectives.machine.records import Constants, Cylinder, Duty, Frame
from objectives.machine.relief import measure_at_relief
from objectives.machine.stage import SOLVED, Train
from objectives.machine.train import rate, size

# Every formula is inlined but these large ones, which would multiply the compile time and gain nothing.
_NOT_INLINED = {
    "rate",
    "size",
    "solve",
    "take_highest_solution",
    "descend_to_balance",
    "_evaluate_residuals",
    "suction_state",
    "work",
    "add_slipped_heat",
    "limit_deactivated_heating",
    "pass_uncooled",
    "crank_loads",
    "peak_loads",
    "split",
}


@formula
def _row(array: Any, index: int) -> int:
    """Return the row of a batch's array for a point. An array of one row serves every point."""
    return min(index, len(array) - 1)


def _run(
    tables: Any,
    batch: Batch,
    out: Ratings,
    compositions: Floats,
    workspace: Workspace,
    tolerance: float,
    around_crank: bool,
    sizing_flow: float,
    only_relief: bool,
) -> None:
    """Rate every point, each starting from the solution of the one before; or size them, if `sizing_flow` is above 0.

    With `only_relief`, the points already have their ratings in `out`, and only their loads at relief are recomputed.
    `compositions` has a `Train.compositions` for each point, or one for all to use in turn.
    """
    gas = by_reference(tables)
    workspace_reference = by_reference(workspace)
    warm = False
    for point in range(len(out.totals)):
        inlet = batch.inlet_compositions[_row(batch.inlet_compositions, point)]
        stage_compositions = compositions[_row(compositions, point)]
        for c in range(len(inlet)):
            stage_compositions[0, c] = inlet[c]
        train = Train(
            batch.duties[_row(batch.duties, point)],
            batch.constants[_row(batch.constants, point)],
            batch.frames[_row(batch.frames, point)],
            batch.interstages[_row(batch.interstages, point)],
            batch.cylinders[_row(batch.cylinders, point)],
            out.stages[point],
            out.results[point],
            out.demands[point],
            out.totals[point],
            stage_compositions,
        )
        if only_relief:
            measure_at_relief(by_reference(train), around_crank)
        elif sizing_flow > 0:
            train.totals.status = size(gas, by_reference(train), sizing_flow)
        else:
            warm = rate(gas, by_reference(train), workspace_reference, tolerance, warm, around_crank) == SOLVED


class _ExampleArguments(NamedTuple):
    """Arguments of the types that `_run` is compiled for."""

    tables: Tables
    batch: Batch

    @classmethod
    def make(cls) -> "_ExampleArguments":
        vector = np.zeros(1)
        matrix = np.zeros((1, 1))
        tables = Tables(
            varies=False,
            molar_masses=vector,
            side_compositions=matrix,
            water=0,
            grids=np.zeros(1, record_type(Grid)),
            axes=np.zeros(1, record_type(Axis)),
            first_nodes=np.zeros(1, np.intp),
            weights=vector,
            nodes=vector,
            slopes=vector,
            scrubber_pressures=vector,
            water_limits=vector,
            affinities=matrix,
            scrubber_slopes=matrix,
        )
        cylinders = [Cylinder(0, 1, 1.0, 0.0, 0.0)]
        return cls(tables, Batch.of(Duty(1.0, 1.0, 1.0), Constants(), [], [1.0], Frame(1.0, 1.0, 0.0), cylinders))


@functools.cache
def no_tables() -> Tables:
    """Return empty tables, for work that reads no gas properties."""
    return _ExampleArguments.make().tables


def _compile_as(plain: Callable[..., Any], function: Callable[..., Any], inline: bool = True) -> None:
    """Where a formula calls `plain`, compile `function`."""
    overload(plain, jit_options=OPTIONS | {"forceinline": inline}, strict=False)(lambda *_: function)


@functools.cache
def register_formulas() -> None:
    """Teach numba the formulas, and the types that they use."""
    by_reference_module.register()
    vectors.register()
    for function in FORMULAS:
        register_jitable(**OPTIONS, forceinline=function.__name__ not in _NOT_INLINED)(function)
    for plain, function in LANE_FORMULAS.items():
        _compile_as(plain, function)
    _compile_as(negated, lambda condition: ~condition)
    _compile_as(can_skip, lambda condition: False)
    _compile_as(source.compress, look_up_compression)
    _compile_as(source.caloric, look_up_caloric)
    _compile_as(source.at_enthalpy, look_up_at_enthalpy)
    _compile_as(source.scrub, look_up_scrubber, inline=False)


@functools.cache
def load() -> Callable[..., None]:
    """Return the kernel, from the cache or else newly compiled."""
    register_formulas()
    tables, batch = _ExampleArguments.make()
    scratch = new_compositions(1)[None], new_workspace()
    arguments = (tables, batch, Ratings.empty(batch), *scratch, 0.0, False, 0.0, False)
    return compiled(_run, arguments, physics_digest())
