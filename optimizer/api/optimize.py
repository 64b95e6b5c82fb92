"""`optimize`: from a study to a finished run."""

import math

from objectives.constants import RANKINE
from optimizer.api import bids
from optimizer.api.options import Options
from optimizer.errors import RunError
from optimizer.evaluation.search import flow_tolerance, search_result
from optimizer.evaluation.services_search import joint_search_result, winner_document
from optimizer.process import spare_dask_arrays
from optimizer.results.search import SearchEffort, SearchResult
from optimizer.runs.execution.coordinator import Coordinator, carried_over
from optimizer.runs.progress import Tracker
from optimizer.runs.storage.folder import BEST, DATASET, JOURNAL, MISS, RunFolder, replacing
from optimizer.runs.storage.held_files import remove
from optimizer.search.alone import carried_from, fall_back
from optimizer.search.bending import Settled, settled
from optimizer.search.catalog.selection import Selection
from optimizer.search.driving import strategy_for
from optimizer.search.executor import Executor, InProcess, StoppedError
from optimizer.search.explain.conclusion import conclude
from optimizer.search.explain.optimum import bare_optimum
from optimizer.search.free.search import FreeSearch
from optimizer.search.outcome import Outcome
from optimizer.search.problem import Problem, check_searchable, problem_of
from optimizer.search.services.problem import JointProblem, check_joint_search, joint_problem_of
from optimizer.search.services.strategies import JointFreeSearch, JointSelection
from optimizer.search.strategy import Strategy
from optimizer.study.criteria import rod_from_limits
from optimizer.study.io.files import write_yaml
from optimizer.study.study import Study

_HURRIED = 1.0  # s for rating the designs beside the winner, after a stop


def check_search(study: Study, options: Options) -> None:
    """Refuse a study that cannot be searched."""
    (check_joint_search if study.services else check_searchable)(study)
    bids.check_bids(study)


def _begin(study: Study, folder: RunFolder, notices: list[str]) -> tuple[Settled, Strategy]:
    """With a time or a patience but no number of trials, the search has no end of its own."""
    stored = folder.manifest["options"]
    open_ended = stored["seconds"] is not None or stored["patience"] is not None
    problem = (joint_problem_of if study.services else problem_of)(study, stored["seed"])
    start = settled(problem, stored["trials"], failures := list[str]())
    if failures and start.problem is not problem:
        notices.append(
            f"A task failed while a first design was sought, so practice may be bent without need: {failures[0]}."
        )
    carried = carried_over(folder, problem.objectives) or carried_from(start)
    return start, strategy_for(start.problem, stored["trials"] or (math.inf if open_ended else None), carried=carried)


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
        write_yaml(document, draft, f"{what}. See its sheet with: recipopt rate {name}")
    return {"best": str(folder / name)} if winner.feasible else {"best": None, "nearest_miss": str(folder / name)}


def run_search(study: Study, folder: RunFolder, tracker: Tracker, executor: Executor) -> SearchResult:
    """Run or continue the search in `folder`, and write its results."""
    stored = folder.manifest["options"]
    start, search = tracker.unless_interrupted(_begin, study, folder, notices := list[str]())
    problem, executor = start.problem, executor.sharing(start.problem)
    coordinator = Coordinator(search, folder, tracker, study.display, journal=not study.services)
    coordinator.replay()
    if start.known and not tracker.progress.leading:
        coordinator.announce(start.known)
    coordinator.run(executor, stored["patience"])
    progress, interrupted = tracker.progress, tracker.interrupted
    if progress.done - search.inherited == progress.failures and not tracker.watcher.stopped.is_set():
        raise RunError(f"Every task failed. The first: {progress.failure_reasons[0]}.")
    if interrupted or tracker.out_of_time:
        tracker.watcher.say("Stopping, with a report of the best so far.")
    tracker.lift_time_limit()
    executor.cancelled = tracker.watcher.stopped
    rod_follows = (
        study.typed.search.rod_diameter is None and study.catalog is None and bool(rod_from_limits(study.limits))
    )
    step = 10 * RANKINE if study.display.field else 5.0
    if not interrupted:
        tracker.watcher.say("The search has ended. Working out the reasons.")
    if isinstance(search, JointFreeSearch | JointSelection):
        fall_back(search, start)
        try:
            optimum = None if interrupted else bare_optimum(search, executor)
        except StoppedError:
            optimum, interrupted = None, True
        result, winner = joint_search_result(study, search, optimum, not interrupted)
    else:
        assert isinstance(search, FreeSearch | Selection)
        try:
            conclusion = conclude(search, executor, step, rod_follows, not interrupted, start)
            result = search_result(study, problem, executor, conclusion)
        except StoppedError:  # the workers may be busy, or may have been told to stop too
            if isinstance(search, Selection):
                search.hurry()
            conclusion = conclude(search, InProcess(problem), step, rod_follows, False, start)
            result = search_result(study, problem, InProcess(problem), conclusion, _HURRIED)
        winner = conclusion.winner
    if study.typed.bids:
        result.bids = [bid for bid, _ in bids.compare_bids(study)]
        result.assumptions.append(bids.ASSUMPTION)
    coordinator.close()
    result.add_files(results=str(folder / DATASET), **_write_winner(study, problem, winner, folder))
    if not study.services:
        result.add_files(optuna=str(folder / JOURNAL))
    result.search = search.describe(
        SearchEffort(
            trials=progress.done,
            evaluations=progress.evaluations,
            seconds=tracker.seconds,
            seed=stored["seed"],
            failures=progress.failures,
            history=progress.history,
            method="",
            proven=False,
        )
    )
    result.warnings += dict.fromkeys(notices + executor.notices)
    if progress.failures:
        result.warnings.append(
            f"{progress.failures} of the tasks failed and were passed over, first {progress.failure_reasons[0]}."
        )
    if result.search.covered is False:
        result.warnings.append("Not every layout was tried, so a better one may exist. Allow more trials or time.")
    spare_dask_arrays()
    from optimizer.runs.storage.datasets import provenance, write_designs

    attributes = provenance(study, "optimize", stored["seed"])
    stages = max(max(service.space.stage_counts) for service in study.services or (study,))
    folder.dataset = write_designs(folder / DATASET, coordinator.outcomes(), study, stages, attributes)
    return result
