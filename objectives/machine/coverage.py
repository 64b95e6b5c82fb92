"""Which gas states the tables must cover for a case."""

import math

from objectives.gas.grid_builder import Reach
from objectives.gas.table_builder import StagePlan, TablePlan
from objectives.machine.design import Case
from objectives.machine.stage import LEAST_INTERNAL_PRESSURE, first_flange, last_flange

_DISCHARGE_VALVE_ALLOWANCE = 1.6  # the highest internal pressure, over the last flange's
_HIGHEST_RATIO = 250.0
_LARGEST_RISE = 400.0  # K in one stage, for the room that suction heating needs
_HOTTEST_SUCTION = 700.0  # K, without intercoolers


def table_plan(case: Case, stages: int) -> TablePlan:
    """Tables for any machine of up to `stages` stages in `case`."""
    low, high = first_flange(case.duty), last_flange(case.duty)
    highest = _DISCHARGE_VALVE_ALLOWANCE * high
    ratio = min(highest / (LEAST_INTERNAL_PRESSURE * low), _HIGHEST_RATIO)
    warming = case.constants.suction_heating * _LARGEST_RISE + case.constants.deactivated_heating + 1
    inlet = coldest = case.duty.suction_temperature
    pressures = (LEAST_INTERNAL_PRESSURE * low, 1.0001 * low)
    reach = Reach(pressures, (inlet, inlet + warming), inlet, highest, ratio, high, case.path.exponents[0])
    plans, warmest = [StagePlan(reach, scrubbed=False)], inlet
    for stage, between in enumerate(case.interstages[: stages - 1], start=1):
        cooled = math.isfinite(between.cooler_temperature)
        if cooled:
            anchor = warmest = between.cooler_temperature
        else:
            anchor, warmest = coldest, max(min(1.2 * warmest * (high / low) ** 0.4, _HOTTEST_SUCTION), warmest)
        # Gas that arrives colder than the cooler has been compressed little: its temperature rises at least as p^0.08.
        start = low if coldest == inlet else high
        cold_pressure = min(start * (anchor / min(coldest, anchor)) ** 12, high)
        coldest = min(coldest, anchor)
        temperatures = (coldest, warmest + warming)
        reach = Reach(
            (pressures[0], 1.1 * high), temperatures, anchor, highest, ratio, cold_pressure, case.path.exponents[stage]
        )
        share = between.side_flow * case.molar_mass / case.mass_flow if case.mass_flow else 0.0
        plans.append(StagePlan(reach, cooled, share))
    return TablePlan(case.path, case.inlet, low, tuple(plans))
