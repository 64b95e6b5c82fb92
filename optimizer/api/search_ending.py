"""What follows a search: its reasons, its result and its files."""

import time

from objectives.constants import RANKINE
from optimizer.api import bids
from optimizer.evaluation.search import flow_tolerance, search_result
from optimizer.evaluation.services_search import joint_search_result, winner_document
from optimizer.results.search import SearchEffort, SearchResult
from optimizer.runs.execution.coordinator import Coordinator
from optimizer.runs.progress import Tracker
from optimizer.runs.storage.folder import BEST, DATASET, JOURNAL, MISS, RunFolder, replacing
from optimizer.runs.storage.held_files import remove
from optimizer.search.bending import Settled
from optimizer.search.catalog.selection import Selection
from optimizer.search.executor import Executor, InProcess, StoppedError
from optimizer.search.explain.conclusion import conclude
from optimizer.search.explain.optimum import bare_optimum
from optimizer.search.free.search import FreeSearch
from optimizer.search.outcome import Outcome
from optimizer.search.problem import Problem
from optimizer.search.services.problem import JointProblem
from optimizer.search.services.strategies import JointFreeSearch, JointSelection
from optimizer.search.strategy import Strategy
from optimizer.study.criteria import rod_from_limits
from optimizer.study.io.files import write_yaml
from optimizer.study.study import Study

_HURRIED = 1.0  # s after a stop, within which the winner and as many other designs as fit are rated
_RESULT_GRACE = 6.0  # s after Ctrl-C, within which a search must have its result


def _concluded(
    study: Study, search: FreeSearch | Selection, start: Settled, executor: Executor, in_full: bool, is_early: bool
) -> tuple[SearchResult, Outcome | None]:
    problem, step = start.problem, 10 * RANKINE if study.display.field else 5.0
    rod_follows = (
        study.typed.search.rod_diameter is None and study.catalog is None and bool(rod_from_limits(study.limits))
    )
    try:
        conclusion = conclude(search, executor, step, rod_follows, in_full, start, is_early)
        return search_result(study, problem, executor, conclusion), conclusion.winner
    except StoppedError:  # the workers may be busy, or may have been told to stop too
        deadline = time.monotonic() + _HURRIED
        if isinstance(search, Selection):
            search.hurry()
        conclusion = conclude(search, InProcess(problem), step, rod_follows, False, start)
        return search_result(
            study, problem, InProcess(problem), conclusion, deadline - time.monotonic()
        ), conclusion.winner


def _concluded_with_services(
    study: Study, search: JointFreeSearch | JointSelection, start: Settled, executor: Executor, in_full: bool
) -> tuple[SearchResult, Outcome | None]:
    search.finish(executor, start.known)
    try:
        optimum = bare_optimum(search, executor) if in_full else None
    except StoppedError:
        optimum, in_full = None, False
    deadline, stopped = time.monotonic() + _HURRIED, executor.cancelled
    return joint_search_result(
        study, search, optimum, in_full, lambda: not stopped.is_set() or time.monotonic() < deadline
    )


def _result_of(
    study: Study, search: Strategy, start: Settled, executor: Executor, interrupted: bool, is_early: bool
) -> tuple[SearchResult, Outcome | None]:
    if isinstance(search, JointFreeSearch | JointSelection):
        result, winner = _concluded_with_services(study, search, start, executor, not (interrupted or is_early))
    else:
        assert isinstance(search, FreeSearch | Selection)
        result, winner = _concluded(study, search, start, executor, not interrupted, is_early)
    if study.typed.bids:
        result.bids = [bid for bid, _ in bids.compare_bids(study)]
        result.assumptions.append(bids.ASSUMPTION)
    return result, winner


def _without_report(tracker: Tracker, folder: RunFolder) -> StoppedError:
    best = f" The best design so far has {tracker.progress.leading}." if tracker.progress.leading else ""
    return StoppedError(
        f"The run was stopped without a report, which takes too long to work out for this duty.{best} "
        f"""'recipopt resume "{folder.path}" --time 1s' writes it."""
    )


def _write_winner(study: Study, problem: Problem, winner: Outcome | None, folder: RunFolder) -> dict[str, str | None]:
    name = BEST if winner and winner.feasible else MISS
    remove(folder / (MISS if name == BEST else BEST))
    if winner is None:
        return {"best": None}
    what = "The winner of the search" if winner.feasible else "No design was feasible. This is the nearest miss"
    with replacing(folder / name) as draft:
        if isinstance(problem, JointProblem):
            document = winner_document(study, problem, winner)
        else:
            document = study.with_machine(winner.machines, flow_tolerance(problem, winner))
        document |= study.pinned_practice if problem.practice.applies else {}
        document |= study.pinned_motor
        write_yaml(document, draft, f"{what}. See its sheet with: recipopt rate {name}")
    return {"best": str(folder / name)} if winner.feasible else {"best": None, "nearest_miss": str(folder / name)}


def _add_effort(result: SearchResult, search: Strategy, tracker: Tracker, seed: int) -> None:
    progress = tracker.progress
    result.search = search.describe(
        SearchEffort(
            trials=progress.done,
            evaluations=progress.evaluations,
            seconds=tracker.seconds,
            seed=seed,
            failures=progress.failures,
            history=progress.history,
            method="",
            proven=False,
        )
    )
    if progress.failures:
        result.warnings.append(
            f"{progress.failures} of the tasks failed and were passed over, first {progress.failure_reasons[0]}."
        )
    if result.search.covered is False:
        result.warnings.append("Not every layout was tried, so a better one may exist. Allow more trials or time.")


def end_search(
    study: Study, folder: RunFolder, tracker: Tracker, executor: Executor, coordinator: Coordinator, start: Settled
) -> SearchResult:
    """The result of a search that has ended or was stopped, with its winner and its dataset written."""
    search, seed, interrupted = coordinator.search, folder.manifest["options"]["seed"], tracker.interrupted
    if interrupted or tracker.out_of_time:
        tracker.watcher.say("Stopping, with a report of the best so far.")
    is_unfinished = not search.has_ended if isinstance(search, Selection | JointSelection) else search.is_exploring
    is_early = tracker.out_of_time and not interrupted and is_unfinished
    tracker.lift_time_limit()
    executor.cancelled = tracker.watcher.stopped
    if not interrupted:
        tracker.watcher.say("The search has ended. Working out the reasons.")
    try:
        arguments = study, search, start, executor, interrupted, is_early
        result, winner = tracker.unless_waited_for(_RESULT_GRACE, _result_of, *arguments)
    except StoppedError:
        raise _without_report(tracker, folder) from None
    coordinator.close()
    result.add_files(results=str(folder / DATASET), **_write_winner(study, start.problem, winner, folder))
    if not study.services:
        result.add_files(optuna=str(folder / JOURNAL))
    result.warnings += dict.fromkeys(executor.notices)
    _add_effort(result, search, tracker, seed)
    if is_early:
        result.warnings.append(
            "The time ran out early in the search, so a better machine may well exist. "
            f'To go on: recipopt resume "{folder.path}" --time 10min'
        )
    from optimizer.runs.storage.datasets import write_designs
    from optimizer.runs.storage.design_datasets import provenance

    attributes = provenance(study, "optimize", seed)
    stages = max(max(service.space.stage_counts) for service in study.services or (study,))
    folder.dataset = write_designs(folder / DATASET, coordinator.outcomes(), study, stages, attributes)
    return result
