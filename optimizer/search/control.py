"""Finding the settings at which a study's own machine meets its flow, or gives the most within its limits."""

import dataclasses
import math
from collections.abc import Callable, Sequence

from objectives.machine.design import Machine
from optimizer.errors import InputError
from optimizer.search.nlp.capacity_control import CapacityControl, Setting, loaded, regrouped
from optimizer.search.nlp.program import Terms
from optimizer.search.nlp.relief_control import Solved, share_relief
from optimizer.search.nlp.scalarization import LEAST_POWER, MOST_FLOW, Scalarization
from optimizer.search.problem import ReliefRange, require_flows, requirements_of
from optimizer.study.space import Domain, speeds_of
from optimizer.study.study import Study

_DRIVE_TURNDOWN = 0.5  # of a variable-speed motor, on a frame that gives no least speed


def control_speeds(study: Study) -> Domain:
    """The speeds that `control` allows: as listed there, else the driver's and the frame's, else the machine's."""
    machine, given = study.machines[0], study.typed.control and study.typed.control.speed
    slowest, fastest = machine.speed_range
    own = Domain(slowest or machine.frame.speed, fastest if math.isfinite(fastest) else machine.frame.speed)
    if study.driver.kind == "engine":
        own = Domain(*study.driver.speed_range)
    elif study.driver.variable_speed and not slowest:
        own = Domain(_DRIVE_TURNDOWN * machine.frame.speed, own.high)
    if study.driver.has_one_speed or own.low > own.high:
        own = Domain.listing([machine.frame.speed])
    with study.origin.locating():
        speeds = speeds_of(given, study.typed.driver, own, "control.speed").within(slowest, fastest)
        if speeds is None:
            raise InputError("control.speed", "lies outside the frame's speeds", "Check it against machine.frame")
    return speeds


def set_in_each_case(
    study: Study, speeds: Domain, best: Callable[[int, Domain, Sequence[ReliefRange]], Solved]
) -> list[Solved]:
    """The settings of all cases on the exact path. They share the relief valves, and a motor's one speed.

    `best` sets one case at these speeds, within a range of relief settings for each service if it is given any.
    """

    def at(allowed: Domain) -> list[Solved]:
        alone = [best(number, allowed, ()).confirmed() for number in range(len(study.cases))]
        return share_relief(alone, lambda number, ranges: best(number, allowed, ranges), exact=True)

    def rank(settings: list[Solved]) -> tuple[float, float]:
        pairs = zip(study.cases, settings, strict=True)
        return max(one.point.rank[0] for one in settings), sum(case.hours * one.point.value for case, one in pairs)

    if study.driver.has_one_speed and len(study.cases) > 1 and not speeds.is_continuous:
        return min((at(Domain.listing([speed])) for speed in speeds.values()), key=rank)
    return at(speeds)


def controlled(study: Study) -> tuple[Machine, ...]:
    """The study's machine with the settings that its `control` section asks for, in each case."""
    control, machine = study.typed.control, regrouped([loaded(study.machines[0])])[0]
    assert control is not None
    meets_flow = control.meet == "flow"
    if meets_flow:
        require_flows(study, "'control'")
    elif math.isinf(study.limits.most_power()):
        with study.origin.locating():
            raise InputError(
                "control.meet", "is power, but the study has no power limit", "Add limits.power, or a driver's power"
            )
    speeds, requirements = control_speeds(study), requirements_of(study, machine.stage_count, may_recycle=meets_flow)
    aim, terms = (LEAST_POWER, Terms(0.0, ())) if meets_flow else (Scalarization((MOST_FLOW,)), Terms(None, ()))
    requirements = dataclasses.replace(requirements, flow_tolerance=0.0)

    def best(number: int, speeds: Domain, relief: Sequence[ReliefRange]) -> Setting:
        held = requirements.within(relief[0] if relief else None)
        return CapacityControl(held, number, aim, terms, control.deactivate).best_for_given(machine, speeds)

    return regrouped([setting.machine for setting in set_in_each_case(study, speeds, best)])
