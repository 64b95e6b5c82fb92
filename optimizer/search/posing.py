"""From a study to the problem that a search solves."""

import dataclasses
import functools
from typing import Any, TypeVar

from objectives.machine.batch import Batch
from objectives.practice import Practice
from objectives.scores import FLOW
from optimizer.errors import InputError
from optimizer.search.catalog.flow_window import narrowed
from optimizer.search.most_flow import check_most_flow, isothermal_work
from optimizer.search.problem import Problem, range_requirements, require_flows, requirements_of
from optimizer.study.drivers import require_common_speeds
from optimizer.study.lubrication import check_oil_with_oxygen
from optimizer.study.study import Study
from optimizer.study.uncertainty import Sampler, uncertain_inputs

AnyProblem = TypeVar("AnyProblem", bound=Problem)
_FLOW_WINDOW = (0.6, 2.0)  # of the flow that the power would compress isothermally
_SCENARIOS = (2048, 40)  # at least so many, and so many for each that may fail


@functools.lru_cache(maxsize=4)
def _held_to(bare: Problem, practice: Practice) -> Any:
    problem = bare.with_practice(practice)
    return narrowed(problem) if FLOW in problem.objectives and problem.catalog is not None else problem


def under_practice(problem: AnyProblem, practice: Practice) -> AnyProblem:
    """The study's problem with this practice, in place of any that it has."""
    held: AnyProblem = _held_to(problem.bare or problem, practice)
    return held


def scenarios_of(study: Study, seed: int) -> list[Batch]:
    """For each case, the sample of conditions on which `limits.confidence` is judged."""
    assert study.typed.limits.confidence is not None
    inputs = [one for one in uncertain_inputs(study) if one.input.path[0] != "machine"]
    if study.range_cases:
        raise InputError("limits.confidence", "does not go with a range of suction pressures", "Keep one of the two")
    if not inputs or len(inputs) < len(study.typed.uncertainty):
        fix = "Give an 'uncertainty' section with the gas, the conditions or the model, and none of the machine"
        raise InputError("limits.confidence", "needs uncertain inputs that apply to any machine", fix)
    count = max(_SCENARIOS[0], round(_SCENARIOS[1] / (1 - study.typed.limits.confidence.si)))
    return Sampler(study, inputs).sample(count, seed)


def check_searchable(study: Study) -> None:
    """Refuse a study that `optimize` cannot search."""
    study.require_one_service("a search for one service")
    if FLOW in study.objectives:
        with study.origin.locating():
            check_most_flow(study)
    else:
        require_flows(study, "a search")
    space = study.space
    stages = space.stages[: max(space.stage_counts)]
    with study.origin.locating():
        for case in study.cases:
            if any(between.held_pressure and not between.side_flow for between in case.interstages):
                raise InputError(
                    "duty.side_streams", "holds a pressure but gives no flow", "A search needs the flow too"
                )
        if study.typed.limits.confidence:
            scenarios_of(study, 0)
        check_oil_with_oxygen(study.typed, study.cases, study.limits)
        if study.typed.relief.blow_down is False and study.offered is None:
            fix = "Remove it, or select from a catalogue, or check the design that is found with 'recipopt rate'"
            raise InputError("relief.blow_down", "is false, which a free design cannot be held to", fix)
        if study.offered is not None:
            require_common_speeds(study.driver, [stock.machine.speed_range for stock in study.offered], "the frames'")
            return
        if study.design_case.constants.has_valve_loss and any(stage.clearance.high == 0 for stage in stages):
            fix = "Allow a real clearance (10 % or more), or use the textbook preset"
            raise InputError("search.clearance", "of zero leaves no room for valves", fix)
        if any(stage.bore.high <= space.rod_diameter.low for stage in stages):
            raise InputError("search.bore", "allows no bore that is larger than the rod", "Check the bores and the rod")
        if (
            "rod_load" in study.objectives
            and space.rod_diameter.low == 0
            and "rod_tension" not in dict(study.limits.given)
        ):
            fix = "Give limits.rod_load, or a real rod_diameter"
            raise InputError("objectives", "has rod_load, but nothing says what the rod can carry", fix)


def problem_of(study: Study, seed: int) -> Problem:
    """The search that a study asks for."""
    check_searchable(study)
    space, confidence = study.space, study.typed.limits.confidence
    scenarios = tuple(scenarios_of(study, seed)) if confidence else ()
    may_recycle = len(study.cases) > 1 or study.meets_flow_over_range
    requirements = requirements_of(study, max(space.stage_counts), may_recycle, scenarios)
    on_a_motor = dataclasses.replace(study.limits, driver=dataclasses.replace(study.driver, may_be_engine=False))
    requirements = dataclasses.replace(
        requirements,
        limits=on_a_motor,
        interstage_pressures=space.interstage_pressures,
        confidence=confidence and confidence.si,
    )
    if study.range_cases:
        ranged = range_requirements(study, study.range_cases, max(space.stage_counts))
        requirements = dataclasses.replace(requirements, suction_range=ranged)
    if FLOW in study.objectives:
        ideal = study.limits.most_power() / isothermal_work(study.design_case)
        requirements = dataclasses.replace(requirements, flow_window=(_FLOW_WINDOW[0] * ideal, _FLOW_WINDOW[1] * ideal))
    return under_practice(Problem(requirements, study.objectives, space, study.offered, seed), study.practice)
