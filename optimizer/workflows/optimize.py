"""`optimize`: from a study to a finished run."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr

from objectives.cache import is_compiled
from objectives.constants import RANKINE
from optimizer.errors import InputError, RunError
from optimizer.evaluation.search_result import IdOf, search_result
from optimizer.inputs.files import write_yaml
from optimizer.results.scoring.definitions import scoring_of
from optimizer.results.scoring.functions import Function
from optimizer.results.search import SearchEffort, SearchResult
from optimizer.runs.coordinator import Coordinator, warm_start_in
from optimizer.runs.progress import Tracker
from optimizer.runs.storage.datasets import write_designs
from optimizer.runs.storage.design_datasets import provenance, search_dataset, with_front
from optimizer.runs.storage.folder import BEST, DATASET, DESIGNS, JOURNAL, NEAREST_MISS, RunFolder
from optimizer.runs.storage.formats import StoredOptions
from optimizer.runs.storage.held_files import remove, replacing
from optimizer.runs.storage.task_log import write_outcomes
from optimizer.search.driving import RelaxedProblem, strategy_for, try_functions, warm_start_from, with_practice_relaxed
from optimizer.search.executor import Executor, InProcess, StoppedError
from optimizer.search.explain.conclusion import Conclusion, conclude
from optimizer.search.outcome import Outcome
from optimizer.search.posing import check_searchable, problem_of
from optimizer.search.strategy import Strategy
from optimizer.study.batch import StudyBatch
from optimizer.study.criteria import rod_from_limits
from optimizer.study.study import Study
from optimizer.workflows import bids
from optimizer.workflows.options import Options, announce_compiling, executor_of
from optimizer.workflows.relevance import ignored_keys, ignored_options
from optimizer.workflows.relevance_rules import Use
from optimizer.workflows.stored_designs import study_with_design

_WIND_UP_SECONDS = 1.0  # s after a stop, within which the winner and as many other designs as fit are rated
_RESULT_GRACE = 6.0  # s after Ctrl-C, within which a search must have its result
_QUIET_SECONDS = 5.0  # s, after which a run says what it is preparing


def check_optuna_parts(command: str, study: Study | StudyBatch, options: Options) -> None:
    """Refuse a user's sampler or storage that this job cannot use, or that Optuna cannot."""
    given = [name for name in ("sampler", "storage") if getattr(options, name) is not None]
    if not given:
        return
    import optuna  # late: a first design does not wait for it

    if command not in ("optimize", "explore") or isinstance(study, StudyBatch):
        raise InputError(given[0], "goes only with 'optimize' or 'explore', on one duty", "Leave it out")
    if options.sampler is not None and not isinstance(options.sampler, optuna.samplers.BaseSampler):
        raise InputError("sampler", "is not an Optuna sampler", "Give one such as optuna.samplers.TPESampler()")
    if options.sampler is not None and study.catalog is not None:
        fix = "Leave it out, or remove the catalogue to search for a free design"
        raise InputError("sampler", "cannot go with a catalogue, whose machines are enumerated and not sampled", fix)
    if options.storage is not None:
        try:
            optuna.get_all_study_names(options.storage)
        except Exception as error:  # each database has errors of its own, whose text may hold a password
            fix = "Give an Optuna storage, or a URL such as sqlite:///runs.db whose folder or server exists"
            raise InputError("storage", f"cannot be opened ({type(error).__name__})", fix) from error


def check_search(study: Study, options: Options) -> None:
    """Refuse a study that cannot be searched."""
    check_searchable(study)
    bids.check_bids(study)
    if any(isinstance(definition, Function) for definition in scoring_of(study).definitions.values()):
        announce_compiling(options.watcher)
        try_functions(problem_of(study, options.seed))


def _start_search(
    study: Study, stored: StoredOptions, options: Options, folder: RunFolder | None, notices: list[str]
) -> tuple[RelaxedProblem, Strategy]:
    """Set up the search. With a time limit or a patience but no number of trials, it has no end of its own."""
    is_timed = stored["seconds"] is not None and "designs" not in stored  # an exploration's time is for its designs
    open_ended = is_timed or stored["patience"] is not None
    problem = problem_of(study, stored["seed"])
    failures: list[str] = []
    start = with_practice_relaxed(problem, stored["trials"], failures)
    if failures and start.problem is not problem:
        notices.append(
            "A task failed while a first design was sought, "
            f"so design margins may have been relaxed unnecessarily: {failures[0]}."
        )
    stored_start = warm_start_in(folder, problem.objectives) if folder else None
    trials = stored["trials"] or (math.inf if open_ended else None)
    warm_start = stored_start or warm_start_from(start)
    return start, strategy_for(start.problem, trials, warm_start=warm_start, sampler=options.sampler)


Ids = Callable[[Conclusion], IdOf]


@dataclass(frozen=True)
class EndedSearch:
    """A search that has ended or was stopped."""

    study: Study
    start: RelaxedProblem
    coordinator: Coordinator
    tracker: Tracker
    executor: Executor

    def _conclude(self, reasons: bool, is_early: bool, ids: Ids) -> tuple[SearchResult, Outcome | None]:
        study, search, problem = self.study, self.coordinator.search, self.start.problem
        temperature_step = 10 * RANKINE if study.display.field else 5.0
        has_free_rod = study.typed.search.rod_diameter is None and study.catalog is None
        rod_follows = has_free_rod and bool(rod_from_limits(study.services[0].limits))
        try:
            conclusion = conclude(
                search,
                self.executor,
                temperature_step,
                rod_follows,
                reasons,
                self.start,
                is_early,
                self.coordinator.recommend,
            )
            result = search_result(study, problem, self.executor, conclusion, ids(conclusion))
        except StoppedError:  # the workers may be busy, or may have been told to stop too
            deadline, in_process = time.monotonic() + _WIND_UP_SECONDS, InProcess(problem)
            search.hurry()
            conclusion = conclude(search, in_process, temperature_step, rod_follows, False, self.start)
            result = search_result(study, problem, in_process, conclusion, ids(conclusion), deadline - time.monotonic())
        if study.typed.bids:
            result.bids = [bid for bid, _ in bids.compare_bids(study)]
            result.assumptions.append(bids.ASSUMPTION)
        return result, conclusion.winner

    def _add_effort(self, result: SearchResult) -> None:
        progress = self.tracker.progress
        effort = SearchEffort(
            trials=progress.done,
            evaluations=progress.evaluations,
            seconds=self.tracker.seconds,
            seed=self.start.problem.seed,
            failures=progress.failures,
            history=progress.history,
            method="",
            proven=False,
        )
        result.search = self.coordinator.search.describe(effort)
        if progress.failures:
            first = progress.failure_reasons[0]
            result.warnings.append(f"{progress.failures} of the tasks failed and were skipped. The first: {first}.")
        if result.search.covered is False:
            result.warnings.append("Not every layout was tried, so a better one may exist. Allow more trials or time.")

    def result(
        self, reasons: bool = True, advice: str = "Allow more time.", ids: Ids | None = None
    ) -> tuple[SearchResult, Outcome | None]:
        """Return the result, and the winner or else the nearest miss. Raises `StoppedError` if a stop leaves no time.

        Args:
            reasons: Whether to make the further searches behind the short list, the prices of limits and the remedies.
            advice: What to tell the user if the time ran out early.
            ids: Numbers the designs, if the dataset is not that of the search.
        """
        tracker, interrupted = self.tracker, self.tracker.interrupted
        if interrupted or tracker.out_of_time:
            tracker.watcher.say("Stopping, with a report of the best so far.")
        is_early = tracker.out_of_time and not interrupted and self.coordinator.search.is_unfinished
        tracker.lift_time_limit()
        self.executor.cancelled = tracker.watcher.stopped
        if not interrupted:
            tracker.watcher.say("The search has ended. Rating its best designs on the equation of state.")
        result, winner = tracker.call_with_stop_deadline(
            _RESULT_GRACE,
            self._conclude,
            reasons and not interrupted,
            is_early,
            ids or (lambda _: self.coordinator.id_of),
        )
        result.warnings += dict.fromkeys(self.executor.notices)
        self._add_effort(result)
        if is_early:
            result.warnings.append(
                f"The time ran out early in the search, so a better machine may well exist. {advice}"
            )
        return result, winner

    def _write_winner(self, winner: Outcome | None, folder: RunFolder) -> dict[str, str | None]:
        study, problem = self.study, self.start.problem
        name = BEST if winner and winner.feasible else NEAREST_MISS
        remove(folder / (NEAREST_MISS if name == BEST else BEST))
        if winner is None:
            return {"best": None}
        document = study_with_design(study, winner.machines)
        if not problem.practice.applies and not study.document.get("practice"):  # no design was feasible
            document.pop("practice", None)
        what = "The winner of the search" if winner.feasible else "No design was feasible. This is the nearest miss"
        with replacing(folder / name) as draft:
            write_yaml(document, draft, f"{what}. See its sheet with: recipopt rate {name}")
        return {"best": str(folder / name)} if winner.feasible else {"best": None, "nearest_miss": str(folder / name)}

    def result_in(self, folder: RunFolder, ids: Ids | None = None, reasons: bool = True) -> SearchResult:
        """Return the result, and write the winner and the Optuna study into the run's folder."""
        try:
            result, winner = self.result(reasons, f'To go on: recipopt resume "{folder.path}" --time 10min', ids)
        except StoppedError:
            leading = self.tracker.progress.leading
            best = f" The best design so far has {leading}." if leading else ""
            raise StoppedError(
                f"The run was stopped without a report, which takes too long to work out for this duty.{best} "
                f"""'recipopt resume "{folder.path}" --time 1s' writes it."""
            ) from None
        self.coordinator.close()
        if not reasons:
            left_out = "The reasons and the short list were" if result.winner else "The remedies were"
            result.warnings.append(f'{left_out} left out. To add them: recipopt resume "{folder.path}"')
        result.add_files(
            results=str(folder / DATASET), **self._write_winner(winner, folder), optuna=str(folder / JOURNAL)
        )
        return result


def ended_search(
    study: Study, options: Options, folder: RunFolder | None, tracker: Tracker, executor: Executor
) -> EndedSearch:
    """Search until the budget is used, or the run is stopped."""
    stored = folder.manifest["options"] if folder else options.stored()
    note = threading.Timer(_QUIET_SECONDS, tracker.watcher.say, ["Tabulating the gas, and looking for a first design."])
    if is_compiled():  # else it has said that it is compiling
        note.start()
    notices: list[str] = []
    try:
        start, search = tracker.call_unless_interrupted(_start_search, study, stored, options, folder, notices)
    finally:
        note.cancel()
    executor, progress = executor.sharing(start.problem), tracker.progress
    executor.notices += notices
    coordinator = Coordinator(search, folder, tracker, study.display, options.storage)
    coordinator.replay()
    if start.known and not progress.leading:
        coordinator.announce(start.known)
    coordinator.run(executor, stored["patience"])
    if progress.done - search.inherited == progress.failures and not tracker.watcher.stopped.is_set():
        raise RunError(f"Every task failed. The first: {progress.failure_reasons[0]}.")
    return EndedSearch(study, start, coordinator, tracker, executor)


def run_search(study: Study, folder: RunFolder, tracker: Tracker, executor: Executor, options: Options) -> SearchResult:
    """Run or continue the search in `folder`, and write its results."""
    search = ended_search(study, options, folder, tracker, executor)
    result = search.result_in(folder, reasons=not options.quick)
    if (kept := search.coordinator.search.kept) is not None:  # the log has them only as the tables rated them
        write_outcomes(folder / DESIGNS, kept)
    attributes = provenance(study, "optimize", search.start.problem.seed)
    folder.dataset = write_designs(folder / DATASET, search.coordinator.outcomes(), study, attributes)
    return result


def search_without_folder(study: Study, options: Options, reasons: bool = True) -> tuple[SearchResult, xr.Dataset]:
    """The result of a search and the dataset of its trials. Nothing is written, so it cannot be resumed.

    Args:
        study: What to search for.
        options: How to run it. Its `out` is not used.
        reasons: Whether to make the further searches behind the short list, the prices of limits and the remedies.
    """
    study.require_clearances()
    check_optuna_parts("optimize", study, options)
    check_search(study, options)
    tracker = Tracker(None, options.watcher, "trials", options.seconds)
    with executor_of(options, tracker) as executor:
        search = ended_search(study, options, None, tracker, executor)
        result, _ = search.result(reasons and not options.quick)
    search.coordinator.close()
    result.state = "stopped" if tracker.interrupted else "done"
    result.warnings += [*ignored_keys("optimize", study), *ignored_options(Use("optimize", study.typed), options)]
    dataset = with_front(search_dataset(list(search.coordinator.outcomes()), study), study)
    return result, dataset.assign_attrs(provenance(study, "optimize", options.seed))
