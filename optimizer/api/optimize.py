"""`optimize`: from a study to a finished run."""

import functools
import importlib
import math
import threading

from objectives.cache import is_compiled
from optimizer.api import bids
from optimizer.api.options import Options
from optimizer.errors import RunError
from optimizer.results.search import SearchResult
from optimizer.runs.execution.coordinator import Coordinator, carried_over
from optimizer.runs.progress import Tracker
from optimizer.runs.storage.folder import RunFolder
from optimizer.search.alone import carried_from
from optimizer.search.bending import Settled, settled
from optimizer.search.driving import strategy_for
from optimizer.search.executor import Executor
from optimizer.search.posing import check_searchable, problem_of
from optimizer.search.services.problem import check_joint_search, joint_problem_of
from optimizer.search.strategy import Strategy
from optimizer.study.study import Study

_SILENCE = 5.0  # s, after which a run says what it is preparing
_LONG = 6.0  # s, after which a search imports what its ending needs
_ENDING = (
    *("api.search_ending", "api.proposals", "runs.storage.datasets", "runs.storage.journal"),
    *("report.files", "report.proposal.document", "report.proposal.workbook"),
)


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


@functools.cache
def _load_ending() -> None:
    """Import what a long search's ending needs, so that a stop need not wait for that."""
    for module in _ENDING:
        importlib.import_module(f"optimizer.{module}")


def run_search(study: Study, folder: RunFolder, tracker: Tracker, executor: Executor) -> SearchResult:
    """Run or continue the search in `folder`, and write its results."""
    note = threading.Timer(_SILENCE, tracker.watcher.say, ["Tabulating the gas, and looking for a first design."])
    if is_compiled():  # else it has said that it is compiling
        note.start()
    try:
        start, search = tracker.unless_interrupted(_begin, study, folder, notices := list[str]())
    finally:
        note.cancel()
    executor, progress = executor.sharing(start.problem), tracker.progress
    executor.notices += notices
    coordinator = Coordinator(search, folder, tracker, study.display, journal=not study.services)
    coordinator.replay()
    if start.known and not progress.leading:
        coordinator.announce(start.known)
    patience = folder.manifest["options"]["patience"]
    coordinator.run(executor, patience, lambda: _load_ending() if tracker.seconds > _LONG else None)
    if progress.done - search.inherited == progress.failures and not tracker.watcher.stopped.is_set():
        raise RunError(f"Every task failed. The first: {progress.failure_reasons[0]}.")
    from optimizer.api.search_ending import end_search  # late: a first design does not wait for it

    return end_search(study, folder, tracker, executor, coordinator, start)
