"""Which gas states the tables must cover for a case."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from objectives.constants import Floats
from objectives.gas.exact import models_of
from objectives.gas.fluid import PropertyError
from objectives.gas.grid_builder import Reach
from objectives.gas.mixture import Gas
from objectives.gas.scrubber_table import NEAR_DEW
from objectives.gas.split import MOSTLY_LIQUID
from objectives.gas.table_builder import StagePlan, TablePlan, Waypoint
from objectives.machine.batch import Batch
from objectives.machine.design import Case, Machine
from objectives.machine.exact import ExactRater
from objectives.machine.records import Cylinder, Frame, Status
from objectives.machine.stage import LEAST_INTERNAL_PRESSURE, first_flange, last_flange

_DISCHARGE_VALVE_ALLOWANCE = 1.6  # the highest internal pressure, over the last flange's
_HIGHEST_RATIO = 250.0
_LARGEST_RISE = 400.0  # K in one stage, for the room that suction heating needs
_HOTTEST_SUCTION = 700.0  # K, without intercoolers
_DEW_STEP = 0.3  # in ln p
_LONGEST_STEP, _SHORTEST_STEP = 0.2, 0.04  # in ln p, along a machine's track
PLACEHOLDER = Machine(Frame(1.0, 1.0, 0.0), (Cylinder(0, 1, 1.0, 0.0, 0.0),))
"""For a batch whose machine does not matter."""


def table_plan(case: Case, stages: int, spread: Batch | None = None) -> TablePlan:
    """Tables for any machine of up to `stages` stages in `case`, or at any of the conditions in `spread`."""
    spread = spread or case.batch(PLACEHOLDER)
    duties, constants = spread.duty_columns, spread.constants
    lows, high = np.array(first_flange(duties)), float(np.max(last_flange(duties)))
    low, top = float(lows.min()), float(lows.max())
    highest = _DISCHARGE_VALVE_ALLOWANCE * high
    ratio = min(highest / (LEAST_INTERNAL_PRESSURE * low), _HIGHEST_RATIO)
    warming = float(constants["suction_heating"].max() * _LARGEST_RISE + constants["deactivated_heating"].max() + 1)
    coldest, warmest = float(duties["suction_temperature"].min()), float(duties["suction_temperature"].max())
    pressures, inlet = (LEAST_INTERNAL_PRESSURE * low, 1.0001 * top), coldest
    reach = Reach(pressures, (coldest, warmest + warming), coldest, highest, ratio, high, case.path.exponents[0])
    plans = [StagePlan(reach, scrubbed=False)]
    for stage, between in enumerate(case.interstages[: stages - 1], start=1):
        coolers = spread.interstages["cooler_temperature"][:, stage - 1]
        cooled = math.isfinite(between.cooler_temperature)
        if cooled:
            anchor, warmest = float(coolers.min()), float(coolers.max())
        else:
            anchor, warmest = coldest, max(min(1.2 * warmest * (high / low) ** 0.4, _HOTTEST_SUCTION), warmest)
        # Gas that arrives colder than the cooler has been compressed little: its temperature rises at least as p^0.08.
        start = top if coldest == inlet else high
        cold_pressure = min(start * (anchor / min(coldest, anchor)) ** 12, high)
        coldest = min(coldest, anchor)
        temperatures, exponent = (coldest, warmest + warming), case.path.exponents[stage]
        reach = Reach((pressures[0], 1.1 * high), temperatures, anchor, highest, ratio, cold_pressure, exponent)
        share = between.side_flow * case.molar_mass / case.mass_flow if case.mass_flow else 0.0
        plans.append(StagePlan(reach, cooled, share, cooled and warmest > anchor))
    inlet_varies = bool(np.abs(spread.inlet_compositions - case.inlet).max() > 1e-9)
    return TablePlan(case.path, case.inlet, math.sqrt(low * top), tuple(plans), inlet_varies)


def _inlet_at(case: Case, pressure: float, temperature: float) -> Floats:
    """What the inlet scrubber would pass of the case's feed; the case's own inlet if that is not a gas."""
    with contextlib.suppress(PropertyError):
        found = models_of(case.path.gas)[1].flash(np.array(case.feed), pressure, temperature)
        if found.vapour_share >= MOSTLY_LIQUID:
            return found.vapour
    return np.array(case.inlet)


def _middle(spread: Batch) -> Batch:
    """The point that lies halfway along every range of `spread`."""
    middle = spread.point(0)
    for own, records in zip(middle, spread, strict=True):
        for name in records.dtype.names or ():
            own[name] = (records[name].min(axis=0) + records[name].max(axis=0)) / 2
    return middle


def _waypoint(case: Case, middle: Batch, inlet_varies: bool, pressure: float) -> Waypoint | None:
    """The machine at a suction `pressure`, if it works there."""
    point = middle.point(0)
    point.duties["suction_pressure"] = pressure
    duty = point.duty_columns[0]
    if not pressure / 2 <= first_flange(duty) < duty.discharge_pressure:
        return None
    inlet = _inlet_at(case, pressure, float(duty.suction_temperature)) if inlet_varies else np.array(case.inlet)
    rating = ExactRater(case.path).rate(point._replace(inlet_compositions=inlet[None]))
    if rating.totals["status"][0] != Status.SOLVED:
        return None
    stages = rating.stages[0]
    columns = inlet, stages["suction_pressure"], stages["side_flow"] / stages["molar_flow"][0]
    return Waypoint._make(tuple(own.tolist()) for own in columns)


def _walk(at: Callable[[float], Waypoint | None], pressure: float, end: float) -> Iterator[Waypoint]:
    """Waypoints from `pressure` to `end`, or to where the machine stops working. Far beyond that, a rating is slow."""
    step = _LONGEST_STEP
    while pressure != end and step >= _SHORTEST_STEP:
        trial = min(max(end, pressure * math.exp(-step)), pressure * math.exp(step))
        if found := at(trial):
            pressure = trial
            yield found
        else:
            step = abs(math.log(trial / pressure)) / 2


@functools.lru_cache(maxsize=256)
def _may_drop_condensate(gas: Gas, inlet: tuple[float, ...], reach: Reach) -> bool:
    """Whether the inlet gas comes near to dropping more than water, at the coldest of a scrubber."""
    low, high = reach.pressures
    found = None
    for pressure in np.geomspace(low, high, math.ceil(math.log(high / low) / _DEW_STEP) + 1).tolist():
        try:
            found = models_of(gas)[1].flash(np.array(inlet), pressure, reach.anchor_temperature, found)
        except PropertyError:
            return True
        if found.vapour @ found.affinity > NEAR_DEW:
            return True
    return False


def machine_plan(case: Case, spread: Batch) -> TablePlan:
    """Tables for the one machine in `spread`, built around the gas that reaches each of its stages.

    That gas depends on the pressures at which condensate has been removed, and on the share of a side stream. A
    machine's suction pressure largely decides both. Without either, all machines share their tables.
    """
    plan, gas = table_plan(case, spread.stage_count, spread), case.path.gas
    scrubbers = (stage.reach for stage in plan.stages if stage.scrubbed)
    joins = any(case.path.side_compositions)
    if gas.ideal or not (joins or any(_may_drop_condensate(gas, case.inlet, reach) for reach in scrubbers)):
        return plan
    at = functools.partial(_waypoint, case, _middle(spread), plan.inlet_varies)
    low, high = float(spread.duties["suction_pressure"].min()), float(spread.duties["suction_pressure"].max())
    for start in (case.duty.suction_pressure, math.sqrt(low * high)):
        if first := at(start):
            track = first, *_walk(at, start, min(low, start)), *_walk(at, start, max(high, start))
            return dataclasses.replace(plan, track=track)
    return plan
