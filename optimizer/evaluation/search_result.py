"""Building a search's result from its conclusion."""

import dataclasses
import math
import time
from collections.abc import Callable

import numpy as np

from objectives.machine.design import Machine
from objectives.services import MachinesByService
from optimizer.errors import RunError
from optimizer.evaluation import explanation
from optimizer.evaluation.cautions import assumptions, design_warnings
from optimizer.evaluation.design import Describe, add_study_keys, describe
from optimizer.evaluation.operations import NoRatingError
from optimizer.evaluation.practice_checks import (
    practice_assumptions,
    practice_cost,
    price_changes,
    runner_up_of,
    unmet_practice_warning,
)
from optimizer.evaluation.remedies import remedy_entry
from optimizer.results.design import Design
from optimizer.results.limits import CONFIDENCE, Limit
from optimizer.results.result import heading_of
from optimizer.results.search import Baseline, SearchResult, Shortlisted, StageCount, reported_designs
from optimizer.results.wording import FAILURES, listing, plural
from optimizer.search.control import RangeControl
from optimizer.search.executor import Executor
from optimizer.search.explain.conclusion import Conclusion
from optimizer.search.front import farthest_first
from optimizer.search.outcome import CHANCE, Outcome
from optimizer.search.problem import Problem
from optimizer.study.frames import keeps_existing_frame
from optimizer.study.study import Study

IdOf = Callable[[Outcome], int | None]
"""Gives a design's place in the run's dataset, if it has one."""


def add_chance(design: Design, chance: float, wanted: float) -> None:
    """Add the probability that all limits hold to the design, as a limit whose least value is `wanted`."""
    limit = Limit.missed(CONFIDENCE, chance, wanted)
    limit.margin = chance / wanted - 1
    limit.binds = wanted <= chance < wanted + 0.3 * (1 - wanted)
    design.chance_all_limits_hold = chance
    design.limits.append(limit)
    if len(design.cases) == 1:
        design.design_case.limits.append(limit)


def _designs(
    study: Study, problem: Problem, executor: Executor, conclusion: Conclusion, id_of: IdOf, seconds: float
) -> tuple[dict[int, Design], int]:
    """Rate the designs to report, the winner first, for as long as `seconds` allows.

    Returns:
        The designs that have a rating, by the `id` of their outcome, and the number left out for lack of time.
    """
    alternatives = conclusion.alternatives
    values = np.array([outcome.values(problem.objectives) for outcome in alternatives])
    spread_out = [alternatives[place] for place in farthest_first(values, len(alternatives))] if alternatives else []
    shortlisted = [outcome for _, outcome in conclusion.shortlist]
    listed = (
        conclusion.winner,
        *conclusion.by_stages.values(),
        *spread_out,
        *alternatives,
        conclusion.runner_up,
        *shortlisted,
    )
    unique = {id(outcome): outcome for outcome in listed if outcome and outcome.machines}
    if conclusion.optimum:
        unique.setdefault(id(conclusion.optimum), conclusion.optimum)
    tasks = [
        Describe(
            outcome,
            dew_points=outcome is conclusion.winner,
            without_practice=outcome is conclusion.optimum and not outcome.rules,
        )
        for outcome in unique.values()
    ]
    began = time.monotonic()
    described = executor.map(tasks if math.isinf(seconds) else tasks[:1])
    while len(described) < len(tasks) and (time.monotonic() - began) * (1 + 1 / len(described)) < seconds:
        described += executor.map([tasks[len(described)]])
    designs = {key: design for key, design in zip(unique, described, strict=False) if design}
    for key, design in designs.items():
        add_study_keys(study, design, unique[key].machines).id = id_of(unique[key])
        if wanted := study.typed.limits.confidence:
            add_chance(design, unique[key].scores[CHANCE], wanted.si)
    return designs, len(tasks) - len(described)


def left_out_warning(designs: int) -> str:
    """Return the warning for the designs that a stopped search had no time to rate."""
    return f"To stop quickly, {plural(designs, 'more design')} went into the dataset but not the report."


def _present_machines(study: Study) -> MachinesByService:
    """Return the study's machine in each case. If the search keeps its frame, all its hardware costs nothing."""
    if not keeps_existing_frame(study.typed):
        return study.machines

    def paid_for(machine: Machine) -> Machine:
        tags = tuple(tag._replace(price=0.0) for tag in machine.tags)
        return dataclasses.replace(machine, existing_stages=machine.stage_count, cylinder_tags=tags)

    return [[*map(paid_for, by_case)] for by_case in study.machines]


def _baseline(study: Study, problem: Problem, winner: Design | None) -> Baseline | None:
    if not study.has_machine:
        return None
    machines = _present_machines(study)
    driver = dataclasses.replace(study.driver, may_be_engine=False)  # it need not have the drive that a search assumes
    services = [
        dataclasses.replace(
            service, economics=study.economics, limits=dataclasses.replace(service.limits, driver=driver)
        )
        for service in problem.requirements
    ]
    try:
        design = describe(services, machines, RangeControl.of_own_machine(study), dew_points=False)
    except NoRatingError as error:
        label, cause = study.services[error.service].label, error.cause
        stage = f"stage {cause.stage + 1}" + (f" of {label}" if label else "")
        return Baseline(design=None, text=f"The study's machine has no rating: {stage} {FAILURES[cause.status][0]}.")
    return Baseline(
        design=add_study_keys(study, design, machines), text=explanation.baseline_text(study, design, winner)
    )


def search_result(
    study: Study, problem: Problem, executor: Executor, conclusion: Conclusion, id_of: IdOf, seconds: float = math.inf
) -> SearchResult:
    """Build a search's result, except its effort and files. Designs beside the winner are rated within `seconds`."""
    designs, left_out = _designs(study, problem, executor, conclusion, id_of, seconds)
    winner = conclusion.winner
    # What the search found feasible must still be so, with every scrubber flashed afresh.
    confirmed = {key: design for key, design in designs.items() if design.feasible}
    best, feasible = designs.get(id(winner)), confirmed.get(id(winner))
    if winner and winner.feasible and not feasible:
        raise RunError("The best design failed its check on the equation of state. Please report this, with the study.")
    cautions = design_warnings(study, best, winner.machines) if best and winner else []
    warnings = [*study.notes, *(unmet_practice_warning(study, feasible) if feasible else ()), *cautions]
    bounds = explanation.bounds_reached(study, problem, winner) if winner else []
    if bounds:
        subject, wanted = ("winner", "a better") if feasible else ("nearest miss", "a feasible")
        listed = listing([text for _, text in bounds])
        warnings.append(
            f"The {subject} sits on a bound of the search: {listed}. A wider range may give {wanted} machine."
        )
    if left_out:
        warnings.append(left_out_warning(left_out))
    stage_counts = []
    for stages, outcome in conclusion.by_stages.items():
        design = designs.get(id(outcome))
        if design is None and math.isfinite(seconds):  # a stopped search has no verdict on it
            continue
        reason = explanation.stage_count_reason(
            study, stages, outcome, design, feasible, conclusion.stage_bounds.get(stages, math.inf)
        )
        is_winner = design is not None and design is feasible
        stage_counts.append(StageCount(stages=stages, text=reason, design=design, is_winner=is_winner))
    result = SearchResult(
        **heading_of(study),
        objectives=list(study.objectives),
        design=best,
        alternatives=[confirmed[id(outcome)] for outcome in conclusion.alternatives if id(outcome) in confirmed],
        stage_counts=stage_counts,
        shortlist=[
            Shortlisted(roles=roles, design=confirmed[id(outcome)])
            for roles, outcome in conclusion.shortlist
            if id(outcome) in confirmed
        ],
        relaxations=[
            explanation.relaxation_entry(study, relaxation, best) for relaxation in conclusion.relaxations if best
        ],
        remedies=[entry for remedy in conclusion.remedies if (entry := remedy_entry(study, remedy, best))],
        frames=[explanation.frame_entry(study, verdict, winner) for verdict in conclusion.frames],
        baseline=_baseline(study, problem, best),
        on_bounds=sorted({key for key, _ in bounds}),
        assumptions=[*assumptions(study, best, searching=True), *practice_assumptions(study, problem.practice, best)],
        cautions=cautions,
        warnings=warnings,
    )
    if feasible and winner and conclusion.least:
        is_tie = conclusion.least is not winner
        optimum, second = (confirmed.get(id(outcome)) for outcome in (conclusion.optimum, conclusion.runner_up))
        add_comparisons(study, result, optimum, second, is_tie, conclusion.has_reasons)
    elif best and not result.remedies:
        result.remedies = explanation.nearest_remedy(study, best)
    return result


def add_comparisons(
    study: Study, result: SearchResult, optimum: Design | None, second: Design | None, is_tie: bool, in_full: bool
) -> None:
    """Add the winner's comparisons with the optimum, the runner-up and other prices to a result.

    Args:
        study: The study that was searched.
        result: A result that has a winner. It is changed in place.
        optimum: The optimum without design margins, if it differs from the winner.
        second: The runner-up, if any.
        is_tie: Whether the winner won a near tie.
        in_full: Whether the search went on to look for the optimum and other alternatives.
    """
    winner = result.winner
    assert winner is not None
    result.optimum = optimum
    result.runner_up = runner_up_of(study, second, winner) if second else None
    if study.practice.applies:
        result.practice = practice_cost(study, winner, optimum, is_tie, in_full)
    if in_full:
        result.price_changes = price_changes(study, winner, [*reported_designs(result), *filter(None, [second])])
