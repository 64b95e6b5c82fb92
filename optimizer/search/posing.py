"""From a study to the problem that a search solves."""

import dataclasses
import functools
import math

from objectives.machine.batch import Batch
from objectives.practice import Practice
from objectives.scores import FLOW
from optimizer.errors import InputError
from optimizer.results.scoring.definitions import COSTS, require_functions, scoring_of
from optimizer.search.catalog.estimates import with_estimates
from optimizer.search.catalog.flow_window import narrowed
from optimizer.search.problem import Problem, ServiceProblem
from optimizer.search.requirements import isothermal_work, requirements_of
from optimizer.study.drivers import require_common_speeds
from optimizer.study.lubrication import check_oil_with_oxygen
from optimizer.study.service import Service
from optimizer.study.study import Study
from optimizer.study.uncertainty import Sampler, uncertain_inputs

_FLOW_WINDOW = (0.6, 2.0)  # of the flow that the power would compress isothermally
_LEAST_SCENARIOS = 2048
_SCENARIOS_FOR_EACH_FAILURE = 40  # the sample is large enough to expect this many failures


@functools.lru_cache(maxsize=4)
def _with_practice(bare: Problem, practice: Practice) -> Problem:
    problem = Problem(tuple(service.with_practice(practice) for service in bare.services), bare)
    return narrowed(problem) if FLOW in problem.objectives and problem.catalog is not None else problem


def under_practice(problem: Problem, practice: Practice) -> Problem:
    """The study's problem with this practice, in place of any that it has."""
    return _with_practice(problem.without_practice or problem, practice)


def scenarios_of(study: Study, seed: int) -> list[Batch]:
    """For each case, the sample of conditions on which `limits.confidence` is judged."""
    assert study.typed.limits.confidence is not None
    if len(study.services) > 1:
        fix = "Remove it, and check the winner with 'recipopt sensitivity'"
        raise InputError("limits.confidence", "cannot go with several services", fix)
    inputs = [uncertain for uncertain in uncertain_inputs(study) if uncertain.input.path[0] != "machine"]
    if study.has_range:
        raise InputError("limits.confidence", "does not go with a range of suction pressures", "Keep one of the two")
    if not inputs or len(inputs) < len(study.typed.uncertainty):
        fix = "Give an 'uncertainty' section with the gas, the conditions or the model, and none of the machine"
        raise InputError("limits.confidence", "needs uncertain inputs that apply to any machine", fix)
    count = max(_LEAST_SCENARIOS, round(_SCENARIOS_FOR_EACH_FAILURE / (1 - study.typed.limits.confidence.si)))
    return Sampler(study, inputs).sample(count, seed)


def _check_most_flow(service: Service) -> None:
    """Refuse what does not go with the most flow from one driver."""
    typed = service.typed
    for key, given, fix in (
        ("objectives", len(service.objectives) > 1, "Keep flow alone"),
        ("duty.flow", typed.duty.flow, "Remove it: the flow is what is searched for"),
        ("cases", typed.cases, "Remove them, or give the duty a range of suction pressures"),
        ("duty.side_streams", typed.duty.side_streams, "Remove them"),
        ("search.parallel_units", service.space.units != (1,), "Remove it: the flow is that of one unit"),
    ):
        if given:
            raise InputError(key, "does not go with the objective 'flow' as it is given", fix)
    if math.isinf(service.limits.most_power()):
        fix = "Give driver.engine, a motor's driver.power, or limits.power"
        raise InputError("objectives", "has flow, and nothing limits the power", fix)


def _check_free_design(service: Service) -> None:
    space = service.space
    stages = space.stages[: max(space.stage_counts)]
    if service.typed.relief.blow_down is False:
        fix = "Remove it, or select from a catalogue, or check the design that is found with 'recipopt rate'"
        raise InputError("relief.blow_down", "is false, which a free design cannot be held to", fix)
    if service.design_case.constants.has_valve_loss and any(stage.clearance.high == 0 for stage in stages):
        fix = "Allow a real clearance (10 % or more), or use the textbook preset"
        raise InputError("search.clearance", "of zero leaves no room for valves", fix)
    if any(stage.bore.high <= space.rod_diameter.low for stage in stages):
        raise InputError("search.bore", "allows no bore that is larger than the rod", "Check the bores and the rod")
    has_rod_rating = space.rod_diameter.low > 0 or "rod_tension" in dict(service.limits.given)
    if "rod_load" in service.objectives and not has_rod_rating:
        fix = "Give limits.rod_load, or a real rod_diameter"
        raise InputError("objectives", "has rod_load, but nothing says what the rod can carry", fix)


def _check_service(service: Service) -> None:
    if FLOW in service.objectives:
        _check_most_flow(service)
    else:
        service.require_flows("a search")
    _ = service.space
    for case in service.cases:
        if any(between.held_pressure and not between.side_flow for between in case.interstages):
            raise InputError("duty.side_streams", "holds a pressure but gives no flow", "A search needs the flow too")
    check_oil_with_oxygen(service.typed, service.cases, service.limits)
    if service.offered is None:
        _check_free_design(service)
    else:
        require_common_speeds(service.driver, [stock.machine.speed_range for stock in service.offered], "the frames'")


def _fewest_throws(study: Study) -> int:
    return sum(service.space.fewest_throws(min(service.space.stage_counts)) for service in study.services)


def _most_throws(study: Study) -> int:
    """The throws that all services together may take. The default must not rule out what the study asks for."""
    spaces = [service.space for service in study.services]
    if study.typed.search.throws or spaces[0].frame:
        return spaces[0].throws
    return max(_fewest_throws(study), *(space.throws for space in spaces))


def _check_pairing(study: Study) -> None:
    """Stock machines for several services are paired by one objective that adds up over them."""
    if len(study.objectives) > 1:
        fault = "lists several, and stock machines for several services are selected on one"
        raise InputError("objectives", fault, "Keep one, or search for a free design")
    if study.objectives[0] in COSTS and scoring_of(study).replaces_costs:
        fault = "replace the costs, and stock machines for several services are selected on the built-in ones"
        raise InputError("formulas", fault, "Set the prices in 'economics' instead, or search for a free design")
    if not scoring_of(study).is_built_in(study.objectives[0]):
        fault = f"has your own '{study.objectives[0]}', and stock machines for several services need a built-in one"
        raise InputError("objectives", fault, "Make it a constraint, or search for a free design")


def check_searchable(study: Study) -> None:
    """Refuse a study that `optimize` cannot search."""
    require_functions(study, "Give them to recipopt.optimize in Python, or remove them from the study")
    for service in study.services:
        with service.origin.locating():
            _check_service(service)
    with study.origin.locating():
        if study.typed.limits.confidence:
            scenarios_of(study, 0)
        if (fewest := _fewest_throws(study)) > _most_throws(study):
            raise InputError("search.throws", f"is fewer than the {fewest} that the services need", "Allow more")
        if len(study.services) > 1 and study.services[0].offered is not None:
            _check_pairing(study)


def problem_of(study: Study, seed: int) -> Problem:
    """Build the problem that a study asks to search. Raises `InputError` if the study cannot be searched."""
    check_searchable(study)
    confidence = study.typed.limits.confidence
    scenarios = scenarios_of(study, seed) if confidence else ()
    stages = [max(service.space.stage_counts) for service in study.services]
    driver, economics = dataclasses.replace(study.driver, may_be_engine=False), study.economics
    if study.selects_on_a_drive:
        driver = dataclasses.replace(driver, kind="motor", variable_speed=True)
        economics = economics.with_driver(driver)
    elif not driver.kind and study.has_several_points:
        speeds = study.services[0].space.speed
        economics = dataclasses.replace(economics, has_drive=not (speeds.is_fixed and driver.runs_at(speeds.low)))

    services = []
    pairs = zip(study.services, requirements_of(study, study.goals_of_search, stages, scenarios), strict=True)
    for service, requirements in pairs:
        problem = ServiceProblem(requirements, study.objectives, service.space, service.offered, seed)
        problem = problem.offering(throws=_most_throws(study)).requiring(
            limits=dataclasses.replace(service.limits, driver=driver),
            economics=economics,
            may_recycle=len(service.cases) > 1 or service.meets_flow_over_range,
            interstage_pressures=service.space.interstage_pressures,
            confidence=confidence and confidence.si,
        )
        if FLOW in study.objectives:
            ideal_flow = study.most_power / isothermal_work(service.design_case)
            problem = problem.requiring(flow_window=(_FLOW_WINDOW[0] * ideal_flow, _FLOW_WINDOW[1] * ideal_flow))
        services.append(problem)
    bare = Problem(tuple(services))
    return under_practice(bare if bare.catalog is None else with_estimates(bare), study.practice)
