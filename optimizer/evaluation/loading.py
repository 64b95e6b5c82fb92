"""A machine over its suction range: the settings at each pressure, and the rows of the loading table."""

import statistics
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from objectives.machine.design import Machine
from objectives.machine.records import ACTIVE, DEACTIVATED
from objectives.practice import NO_PRACTICE, Practice
from objectives.protection import RodsAtRelief
from optimizer.results.loading import LoadPoint
from optimizer.results.operation import Operation
from optimizer.results.practice import PracticeRule
from optimizer.search.problem import ReliefRange, Requirements, range_requirements
from optimizer.study.space import Domain
from optimizer.study.study import Study

if TYPE_CHECKING:
    from optimizer.search.nlp.capacity_control import Setting

_BINDS = 2e-3
_NOT_BY_LOADING = ("driver_load", "min_speed", "idle_throws", "driver_speed")


class Loading(NamedTuple):
    """The cases of a suction range, and what may be done to hold the limits in them."""

    requirements: Requirements
    speeds: Domain
    deactivate: bool

    def settings(self, machine: Machine, duties: Sequence[RodsAtRelief]) -> list[Machine]:
        """`machine`, which is set for its duty, at each pressure: within practice where it can be.

        `duties` are its rods in each of its cases, which share the relief valves with the range.
        """
        from optimizer.search.nlp.loading import loaded_in, range_speeds
        from optimizer.search.nlp.relief_control import share_relief

        ranged = self.requirements
        speeds = range_speeds(self.speeds, machine.frame.speed, ranged.limits.driver, ranged.has_flow_in(0))

        def best(number: int, relief: Sequence[ReliefRange] = ()) -> "Setting":
            held = ranged.within(relief[0] if relief else None)
            if (
                held.practice.applies
                and (setting := loaded_in(held, number, machine, speeds, self.deactivate)).point.feasible
            ):
                return setting
            return loaded_in(held.under(NO_PRACTICE), number, machine, speeds, self.deactivate, any_ratio=True)

        alone = [best(number).confirmed() for number in range(len(ranged.cases))]
        return [setting.machine for setting in share_relief(alone, best, True, [[rods] for rods in duties])]


def own_loading(study: Study) -> Loading | None:
    """For the study's own machine, if its duty has a suction range. It keeps only to a practice that is named."""
    if not study.range_cases:
        return None
    from optimizer.search.control import control_speeds

    requirements, control = (
        range_requirements(study, study.range_cases, study.machines[0].stage_count),
        study.typed.control,
    )
    requirements = requirements.under(study.practice) if study.typed.practice else requirements
    return Loading(requirements, control_speeds(study), control is None or control.deactivate)


def binding_rule(rules: Iterable[PracticeRule], kept_to: Practice) -> PracticeRule | None:
    """Of a row's rules as they are stated, the one that it sits on, if it was loaded within the practice `kept_to`."""
    bends = dict(kept_to.bends)

    def room(rule: PracticeRule) -> float:
        eased = bends.get(rule.name, 0.0) if rule.name != "condensed" else 0.0
        return abs(1 - rule.value / (rule.limit * (1 + eased)))

    near = (one for one in rules if kept_to.applies and one.name not in _NOT_BY_LOADING and room(one) < _BINDS)
    return min(near, key=room, default=None)


def load_point(operation: Operation, machine: Machine, rule: PracticeRule | None) -> LoadPoint:
    """One row, from the machine as it is set there, and the rule of practice that it sits on."""
    assert operation.driver is not None
    stages = [[one for one in machine.cylinders if one.stage == stage] for stage in range(machine.stage_count)]
    pockets = [
        [c.pocket_open for c in own if c.pocket and c.head_end == ACTIVE for _ in range(c.count)] for own in stages
    ]
    tightest = (limit for limit in operation.limits if limit.binds or limit.margin < 0)
    limit = min(tightest, key=lambda limit: (limit.field == "piston_speed" and limit.binds, limit.margin), default=None)
    if rule and limit and limit.binds and (limit.field == "piston_speed" or limit.margin > _BINDS):
        limit = None
    return LoadPoint(
        feasible=operation.feasible,
        suction_pressure=operation.suction_line_pressure,
        speed=operation.speed,
        mass_flow=operation.mass_flow,
        wanted_flow=operation.wanted_flow,
        recycle=operation.recycle,
        molar_mass=operation.molar_mass,
        water_content=operation.water_content,
        brake_power=operation.brake_power,
        driver_load=operation.driver.load,
        discharge_temperature=max(stage.discharge_temperature for stage in operation.stages),
        rod_load=max(max(stage.rod_compression, stage.rod_tension) for stage in operation.stages),
        discharge_pressures_Pa=[stage.discharge_pressure for stage in operation.stages],
        relief_compression_N=[max(one.relief_compression for one in stage.cylinders) for stage in operation.stages],
        relief_tension_N=[max(one.relief_tension for one in stage.cylinders) for stage in operation.stages],
        pockets_open=[statistics.fmean(own) if own else None for own in pockets],
        idle_ends=[sum(c.count for c in own if DEACTIVATED in (c.head_end, c.crank_end)) for own in stages],
        governs=limit,
        governing_rule=None if limit else rule,
    )
