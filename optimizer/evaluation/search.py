"""From a search's conclusion to its result."""

import dataclasses
import itertools
import math
import time
from collections.abc import Sequence

import numpy as np

from objectives.machine.design import Machine
from objectives.machine.performance import RatingError
from optimizer.errors import RunError
from optimizer.evaluation import explanation
from optimizer.evaluation.cautions import assumptions, design_warnings
from optimizer.evaluation.design import Describe, describe
from optimizer.evaluation.loading import own_loading
from optimizer.evaluation.practice import bent_warning, practice_assumptions, practice_cost, price_changes, runner_up_of
from optimizer.evaluation.remedies import remedy_entry
from optimizer.results.design import Design
from optimizer.results.limits import (
    CONFIDENCE,
    FLOW_TOO_HIGH,
    FLOW_TOO_LOW,
    INTERSTAGE_PRESSURE,
    LEAST_SHORTFALL,
    SIDE_STREAM,
    Limit,
)
from optimizer.results.result import heading_of
from optimizer.results.search import Baseline, SearchResult, Shortlisted, StageCount, reported_designs
from optimizer.results.wording import FAILURES, listing, plural
from optimizer.search.executor import Executor
from optimizer.search.explain.conclusion import Conclusion
from optimizer.search.free.refine import terms_of
from optimizer.search.front import farthest_first
from optimizer.search.nlp.program import EXACT_BAND
from optimizer.search.outcome import CHANCE, Outcome
from optimizer.search.problem import Problem
from optimizer.study.frames import OWN, frame_names
from optimizer.study.study import Study


def flow_tolerance(problem: Problem, outcome: Outcome) -> float:
    """How much more than the flow this design was allowed to deliver."""
    return terms_of(problem, outcome.stages).flow_tolerance or 0.0


def add_duty_misses(problem: Problem, outcome: Outcome, design: Design) -> None:
    """List the flows and pressures that a nearest miss fails to meet, beside the limits that it breaks."""
    window, bands = max(flow_tolerance(problem, outcome), EXACT_BAND), terms_of(problem, outcome.stages).pin_bands
    for one in design.cases:
        flow, wanted, misses = one.mass_flow - one.recycle, one.wanted_flow, []
        if wanted * (1 - LEAST_SHORTFALL) <= flow < wanted * (1 - EXACT_BAND):  # a rating has listed any larger miss
            misses.append(Limit.missed(FLOW_TOO_LOW, flow, wanted))
        if flow > wanted * (1 + window + 1e-4):
            misses.append(Limit.missed(FLOW_TOO_HIGH, flow, wanted * (1 + window)))
        for index, (stage, following) in enumerate(itertools.pairwise(one.stages)):
            domain, pressure = problem.space.interstage_pressures[index], stage.discharge_pressure
            band = 0.0 if not domain or domain.is_continuous else bands[index]
            if (
                one is design.design_case
                and domain
                and abs(pressure / domain.nearest(pressure) - 1) > band + EXACT_BAND
            ):
                misses.append(Limit.missed(INTERSTAGE_PRESSURE, pressure, domain.nearest(pressure), index + 1))
            asked = following.side_stream_asked
            share = following.side_stream_moles / asked if asked else 1.0
            if share and not 1 - EXACT_BAND <= share <= 1 + window + EXACT_BAND:
                misses.append(
                    Limit.missed(SIDE_STREAM, following.side_stream, following.side_stream / share, index + 2)
                )
        one.limits += misses
        one.feasible &= not misses
        design.limits += [dataclasses.replace(miss, case=one.name) for miss in misses]
    design.feasible = False


def add_chance(design: Design, chance: float, wanted: float) -> None:
    """List the chance that all limits hold as a limit itself."""
    limit = Limit.missed(CONFIDENCE, chance, wanted)
    limit.margin, limit.binds = chance / wanted - 1, wanted <= chance < wanted + 0.3 * (1 - wanted)
    design.chance_all_limits_hold = chance
    design.limits.append(limit)
    if len(design.cases) == 1:
        design.design_case.limits.append(limit)


def _designs(
    study: Study, problem: Problem, executor: Executor, conclusion: Conclusion, seconds: float
) -> tuple[dict[int, Design], int]:
    """Every design that is reported and has a rating, by the identity of its outcome; and how many had no time."""
    others = conclusion.alternatives
    values = np.array([one.values(problem.objectives) for one in others])
    apart = [others[place] for place in farthest_first(values, len(others))] if others else []
    listed = (conclusion.winner, *conclusion.by_stages.values(), *apart, *others, conclusion.runner_up)
    unique = {id(one): one for one in (*listed, *(one for _, one in conclusion.shortlist)) if one and one.machines}
    bare = conclusion.optimum and unique.setdefault(id(conclusion.optimum), conclusion.optimum)
    tasks = [
        Describe(one.machines, flow_tolerance(problem, one), one is conclusion.winner, one is bare and not one.rules)
        for one in unique.values()
    ]
    began = time.monotonic()
    found = executor.map(tasks if math.isinf(seconds) else tasks[:1])
    while len(found) < len(tasks) and (time.monotonic() - began) * (1 + 1 / len(found)) < seconds:
        found += executor.map([tasks[len(found)]])
    designs = {key: design for key, design in zip(unique, found, strict=False) if design}
    for key, design in designs.items():
        design.machine, design.settings = study.machine_keys(unique[key].machines)
        if wanted := problem.requirements.confidence:
            add_chance(design, unique[key].scores[CHANCE], wanted)
        if not unique[key].feasible:
            add_duty_misses(problem, unique[key], design)
    return designs, len(tasks) - len(found)


def left_out_warning(designs: int) -> str:
    """For the designs that a stopped search had no time to rate."""
    return f"To stop quickly, {plural(designs, 'more design')} went into the dataset alone."


def present_machines(study: Study) -> Sequence[Machine]:
    """The study's machine in each case. Where its frame is to get new cylinders, it is paid for, cylinders and all."""
    if OWN not in map(str.lower, frame_names(study.typed)):
        return study.machines
    return [
        dataclasses.replace(
            machine,
            existing_stages=machine.stage_count,
            cylinder_tags=tuple(tag._replace(price=0.0) for tag in machine.tags),
        )
        for machine in study.machines
    ]


def _baseline(study: Study, problem: Problem, winner: Design | None) -> Baseline | None:
    if not study.machines:
        return None
    try:
        requirements = dataclasses.replace(problem.requirements, tables=())
        design = describe(requirements, present_machines(study), dew_points=False, loading=own_loading(study))
    except RatingError as error:
        text = f"The study's machine has no rating: stage {error.stage + 1} {FAILURES[error.status][0]}."
        return Baseline(design=None, text=text)
    return Baseline(design=design, text=explanation.baseline_text(study, design, winner))


def search_result(
    study: Study, problem: Problem, executor: Executor, conclusion: Conclusion, seconds: float = math.inf
) -> SearchResult:
    """All of a search's result but its effort and its files. Beside the winner, it rates what fits in `seconds`."""
    (designs, left_out), winner = _designs(study, problem, executor, conclusion, seconds), conclusion.winner
    # What the search found feasible must still be so, with every scrubber flashed afresh.
    sound = {key: design for key, design in designs.items() if design.feasible}
    best, feasible = designs.get(id(winner)), sound.get(id(winner))
    if winner and winner.feasible and not feasible:
        raise RunError("The best design did not hold on the equation of state. Please report this, with the study.")
    cautions = design_warnings(study, best, winner.machines) if best and winner else []
    warnings = [*study.notes, *(bent_warning(study, feasible) if feasible else ()), *cautions]
    bounds = list(explanation.bounds_reached(study, winner)) if winner else []
    if bounds:
        subject, hope = ("winner", "a better") if feasible else ("nearest miss", "a feasible")
        listed = listing([text for _, text in bounds])
        warnings.append(
            f"The {subject} sits on a bound of the search: {listed}. A wider range may hold {hope} machine."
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
        alternatives=[sound[id(one)] for one in conclusion.alternatives if id(one) in sound],
        stage_counts=stage_counts,
        shortlist=[Shortlisted(roles=r, design=sound[id(one)]) for r, one in conclusion.shortlist if id(one) in sound],
        relaxations=[explanation.relaxation_entry(study, one, best) for one in conclusion.relaxations if best],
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
        optimum, second = (sound.get(id(one)) for one in (conclusion.optimum, conclusion.runner_up))
        add_comparisons(study, result, optimum, second, is_tie, conclusion.has_reasons)
    elif best and not result.remedies:
        result.remedies = explanation.nearest_remedy(study, best)
    return result


def add_comparisons(
    study: Study, result: SearchResult, optimum: Design | None, second: Design | None, is_tie: bool, in_full: bool
) -> None:
    """Set a result's winner against the optimum, the runner-up and other prices, if the search went on `in_full`."""
    winner = result.winner
    assert winner is not None
    result.optimum, result.runner_up = optimum, runner_up_of(study, second, winner) if second else None
    if study.practice.applies:
        result.practice = practice_cost(study, winner, optimum, is_tie, in_full)
    if in_full:
        result.price_changes = price_changes(study, winner, [*reported_designs(result), *filter(None, [second])])
