"""From a finished search for a machine with several services to its result."""

import dataclasses
import math
from collections.abc import Callable, Iterator

from objectives.machine.design import Machine
from objectives.machine.performance import RatingError
from objectives.practice import NO_PRACTICE
from optimizer.errors import RunError
from optimizer.evaluation import explanation
from optimizer.evaluation.design import describe_points
from optimizer.evaluation.points import RatedPoints
from optimizer.evaluation.practice import bent_warning, practice_assumptions
from optimizer.evaluation.search import (
    add_comparisons,
    add_duty_misses,
    flow_tolerance,
    left_out_warning,
    present_machines,
)
from optimizer.evaluation.services import joint_assumptions, joint_warnings
from optimizer.evaluation.services_range import join_and_load, own_joint_loading
from optimizer.results.design import Design
from optimizer.results.result import heading_of
from optimizer.results.search import Baseline, FrameStanding, SearchResult, Shortlisted
from optimizer.results.wording import (
    FAILURES,
    broken_limits,
    difference,
    flow_shortfalls,
    in_case,
    limit_text,
    listing,
)
from optimizer.search.explain.findings import FrameVerdict
from optimizer.search.joint_loading import JointLoading
from optimizer.search.outcome import Outcome
from optimizer.search.services.problem import JointProblem, outcomes_by_service
from optimizer.search.services.strategies import JointFreeSearch, JointSelection
from optimizer.study.io.files import Document
from optimizer.study.services import joined_keys
from optimizer.study.space import Domain
from optimizer.study.study import Study

_MOST_ALTERNATIVES = 3
_OF_THE_FRAME = ("search.speed", "search.stroke", "search.rod_diameter")


def _over_the_range(problem: JointProblem, machine: Machine, bare: bool) -> tuple[JointLoading, Domain] | None:
    """How a design is loaded over a suction range. Only a stock frame or an engine leaves its design speed."""
    if problem.loading is None:
        return None
    is_free = problem.catalog is not None or problem.requirements.limits.driver.kind == "engine"
    speeds = problem.space.speed.within(*machine.speed_range) if is_free else None
    return problem.loading.under(NO_PRACTICE) if bare else problem.loading, speeds or Domain.listing(
        [machine.frame.speed]
    )


def _design(study: Study, problem: JointProblem, outcome: Outcome, bare: bool = False) -> Design | None:
    """None if the machine turns out to have no rating. A `bare` one has been found with no regard to practice."""
    parts = outcomes_by_service(outcome, len(problem.services))
    requirements = [
        dataclasses.replace(service.requirements, flow_tolerance=flow_tolerance(service, part))
        for service, part in zip(problem.services, parts, strict=True)
    ]

    def describe(number: int, points: RatedPoints) -> Design:
        alone = describe_points(points)
        if not outcome.feasible:
            add_duty_misses(problem.services[number], parts[number], alone)
        return alone

    try:
        points = [*map(RatedPoints.of, requirements, (part.machines for part in parts))]
        design = join_and_load(study, points, _over_the_range(problem, outcome.machines[0], bare), describe)
    except RatingError:
        return None
    design.feasible &= outcome.feasible
    return design


def _baseline(study: Study, problem: JointProblem, winner: Design | None) -> Baseline | None:
    if not study.machines:
        return None
    requirements, points = [own.requirements for own in problem.services], []
    for service, own in zip(study.services, requirements, strict=True):
        try:
            points.append(RatedPoints.of(own, present_machines(service)))
        except RatingError as error:
            fault = f"stage {error.stage + 1} of {service.name} {FAILURES[error.status][0]}"
            return Baseline(design=None, text=f"The study's machine has no rating: {fault}.")
    try:
        design = join_and_load(study, points, own_joint_loading(study), lambda _, own: describe_points(own, False))
    except RatingError as error:
        return Baseline(design=None, text=f"The study's machine has no rating{in_case(error.case)}.")
    faults = [f"breaks a limit: {limit_text(limit, study.display)}" for limit in broken_limits(design)[:1]]
    text = f"The study's machine {listing([*faults, *flow_shortfalls(design)]) or 'meets the duty'}."
    if winner and winner.feasible:
        name = study.objectives[0]
        gap = difference(name, winner.score(name), design.score(name), study.display)
        text = f"Against the study's machine, the winner has {gap}. {text}"
    return Baseline(design=design, text=text)


def _frames(study: Study, search: JointSelection, winner: Outcome | None) -> Iterator[FrameStanding]:
    for index, family in enumerate(search.families):
        own = (one for one in search.kept or () if family.has(one.machines[0]))
        best = min(own, key=lambda outcome: (outcome.miss, outcome.scores[study.objectives[0]]), default=None)
        best = winner if winner and family.has(winner.machines[0]) else best
        bound = min((root for (at, _), root in search.roots.items() if at == index), default=math.inf)
        if family.speeds and not (best or search.has_ended or any(at == index for at, _ in search.roots)):
            continue  # it has not been tried yet
        verdict = FrameVerdict(
            family.name, best, bound, "limits" if family.speeds else "speed" if study.practice.applies else "excluded"
        )
        entry = explanation.frame_entry(study, verdict, winner)
        if (
            entry.best is None
            and family.speeds
            and not (winner and winner.scores[study.objectives[0]] < bound < math.inf)
        ):
            better = " and does better" if winner and winner.feasible and bound < math.inf else ""
            entry.text = f"no set of its cylinders was found that meets every service's flow within the limits{better}"
        yield entry


def _bounds(study: Study, problem: JointProblem, winner: Outcome) -> list[tuple[str, str]]:
    parts, found = outcomes_by_service(winner, len(study.services)), []
    if sum(part.machines[0].throws for part in parts) == problem.throws and study.catalog is None:
        found.append(("search.throws", f"the most cylinders ({problem.throws})"))
    for service, part in zip(study.services, parts, strict=True):
        for key, text in explanation.bounds_reached(service, part):
            if key != "search.throws":
                found.append((key, text if key in _OF_THE_FRAME else f"{text} for {service.name}"))
    return list(dict.fromkeys(found))


def joint_search_result(
    study: Study,
    search: JointSelection | JointFreeSearch,
    optimum: Outcome | None = None,
    in_full: bool = False,
    has_time: Callable[[], bool] = lambda: True,
) -> tuple[SearchResult, Outcome | None]:
    """All of the result but its effort and its files, and the winner or else the nearest miss.

    The designs beside the winner are rated for as long as it `has_time`.
    """
    problem, standings = search.problem, search.standings
    assert isinstance(problem, JointProblem)
    winner = standings.best or standings.nearest_miss
    best = _design(study, problem, winner) if winner and winner.machines else None
    if winner and winner.feasible and not (best and best.feasible):
        raise RunError("The best design did not hold on the equation of state. Please report this, with the study.")
    winner, cautions = winner if best else None, []
    bounds = _bounds(study, problem, winner) if winner else []
    if best and winner:
        cautions = joint_warnings(
            study, best, [one.machines for one in outcomes_by_service(winner, len(study.services))]
        )
    warnings = [*study.notes, *(bent_warning(study, best) if best and best.feasible else ()), *cautions]
    if bounds:
        subject = "winner" if standings.best else "nearest miss"
        listed = listing([text for _, text in bounds])
        warnings.append(f"The {subject} sits on a bound of the search: {listed}. A wider range may do better.")
    rivals = [one for one in standings.by_size.values() if one is not winner]
    rivals.sort(key=lambda one: one.values(problem.objectives))
    designs = [_design(study, problem, one) for one in rivals[:_MOST_ALTERNATIVES] if has_time()]
    if left_out := len(rivals[:_MOST_ALTERNATIVES]) - len(designs):
        warnings.append(left_out_warning(left_out))
    alternatives = [design for design in designs if design and design.feasible]
    shortlist = [Shortlisted(roles=["recommended"], design=best)] if best and best.feasible else []
    result = SearchResult(
        **heading_of(study),
        objectives=list(study.objectives),
        design=best,
        alternatives=alternatives,
        stage_counts=[],
        shortlist=shortlist + [Shortlisted(roles=["also found"], design=design) for design in alternatives],
        relaxations=[],
        remedies=[],
        frames=list(_frames(study, search, winner)) if isinstance(search, JointSelection) else [],
        baseline=_baseline(study, problem, best),
        on_bounds=sorted({key for key, _ in bounds}),
        assumptions=[
            *joint_assumptions(study, best, searching=True),
            *practice_assumptions(study, problem.practice, best),
            "With services, limits are not priced, and the one remedy is to accept the nearest miss.",
        ],
        cautions=cautions,
        warnings=warnings,
    )
    if result.winner:
        bare = optimum and _design(study, problem, optimum, bare=True)
        is_tie, second = standings.least is not winner, next(iter(alternatives), None)
        add_comparisons(study, result, bare if bare and bare.feasible else None, second, is_tie, in_full)
    elif best:
        result.remedies = explanation.nearest_remedy(study, best)
    return result, winner


def winner_document(study: Study, problem: JointProblem, winner: Outcome) -> Document:
    """The study with a design as its machine, ready for `rate`."""
    parts = outcomes_by_service(winner, len(study.services))
    document = study.with_machine_keys(*joined_keys(study, [part.machines for part in parts]))
    for section, service, own, part in zip(document["services"], study.services, problem.services, parts, strict=True):
        if (tolerance := flow_tolerance(own, part)) != service.flow_tolerance:
            section["duty"]["flow_tolerance"] = study.display.typed("share", tolerance)
    return document
