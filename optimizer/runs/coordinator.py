"""Driving a search: the one process that asks, tells and writes. Workers only evaluate."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from objectives.machine.records import Status
from objectives.scores import as_read
from objectives.services import bare_hardware
from optimizer.errors import RunError
from optimizer.results.codec import Json
from optimizer.results.wording import plural
from optimizer.runs.progress import Tracker
from optimizer.runs.storage.folder import JOURNAL, TASKS, RunFolder
from optimizer.runs.storage.task_log import TaskLog, entry_of, result_of
from optimizer.search.driving import result_from
from optimizer.search.executor import Executor
from optimizer.search.front import Front
from optimizer.search.outcome import Outcome, Result, without_design
from optimizer.search.strategy import Strategy, WarmStart
from optimizer.study.display import Display

if TYPE_CHECKING:
    from optuna.storages import BaseStorage

    from optimizer.runs.storage.journal import Journal

_FAILED = without_design(0, "", Status.UNCONVERGED)  # stands for a trial whose task failed


def warm_start_in(folder: RunFolder, objectives: tuple[str, ...]) -> WarmStart | None:
    """A warm start from a run's results under earlier models: its front, then the best of each frame and layout."""
    if not folder.manifest["earlier"]:
        return None

    def rank(outcome: Outcome) -> tuple[float, float]:
        return outcome.violation, outcome.scores[objectives[0]]

    front = Front(objectives)
    best: dict[tuple[str, str], Outcome] = {}
    for entry in folder.earlier_entries():
        for outcome in result_of(entry).outcomes:
            if not outcome.machines:
                continue
            key = outcome.frame.frame_tag.name, outcome.layout
            best[key] = min(best.get(key, outcome), outcome, key=rank)
            if outcome.feasible:
                front.add(outcome)
    designs = {id(outcome): outcome for outcome in (*front.members, *sorted(best.values(), key=rank))}
    return WarmStart(list(designs.values()), folder.manifest["earlier"][-1]["done"])


def _fingerprint(outcome: Outcome) -> str:
    return f"{outcome.layout} {[float(score) for score in outcome.scores.values()]}"


def _design_summary(outcome: Outcome, display: Display) -> str:
    machine = outcome.frame
    frame = machine.frame_tag.name or f"a {display.text('length', machine.frame.stroke)} stroke"
    speed = display.text("speed", machine.frame.speed)
    return f"{plural(outcome.stages, 'stage')} laid out {outcome.layout} on {frame} at {speed}"


class Coordinator:
    """Runs a search in its folder, after replaying what the folder's log holds. Without a folder, it writes no file.

    A user's Optuna `storage` gets each design as it is found, so that a dashboard can watch.
    """

    def __init__(
        self,
        search: Strategy,
        folder: RunFolder | None,
        tracker: Tracker,
        display: Display,
        storage: "str | BaseStorage | None" = None,
    ) -> None:
        self._storage, self._stored_designs = storage, 0
        self.search, self._folder, self._tracker, self._display = search, folder, tracker, display
        self._objective = tracker.progress.objective = search.problem.objectives[0]
        self._unlogged: list[Json] = []
        self._ids: dict[str, int] = {}
        self._since_improved = 0
        self._logs_trials = search.kept is None
        self._best: float | None = None
        tracker.progress.unit = search.unit
        tracker.progress.done = search.inherited
        tracker.least_done = max(search.inherited + search.repeated, 1)

    def _show(self, value: float) -> str:
        figure = self.search.problem.scoring.figure(self._objective)
        return self._display.text(figure.quantity, figure.si(value))

    @functools.cached_property
    def _journals(self) -> "list[Journal]":
        """The user's Optuna study, if there is one, and then the folder's."""
        from optimizer.runs.storage.journal import Journal, new_file  # late: a first design does not wait for Optuna

        storages = [self._storage] if self._storage else []
        storages += [new_file(self._folder / JOURNAL)] if self._folder else []
        journals = [Journal(storage, self.search.problem) for storage in storages]
        if self._storage:
            self._tracker.watcher.say(f"The trials go to the Optuna study '{journals[0].name}'.")
        return journals

    def _record(self, outcome: Outcome, improved: bool) -> None:
        """Add the dataset's next design to the Optuna studies."""
        for journal in self._journals if self._folder or self._storage else ():
            journal.add(outcome, improved, self._stored_designs)
        if outcome.exact:
            self._ids.setdefault(_fingerprint(outcome), self._stored_designs)
        self._stored_designs += 1

    def _tell(self, result: Result) -> None:
        progress = self._tracker.progress
        improved = self.search.tell(result)
        progress.done += 1
        progress.total = self.search.planned
        progress.evaluations += result.evaluations
        if "failure" in result.facts:
            self._tracker.failed(f"task {progress.done - 1}: {result.facts['failure']}")
        self._since_improved = 0 if improved or self.search.is_exploring else self._since_improved + 1
        leader = self.search.leader
        if leader and (best := as_read(self._objective, leader.scores[self._objective])) != self._best:
            self._best = best
            self._tracker.improved(best, self._show)
            progress.leading = _design_summary(leader, self._display)
        if self._logs_trials:
            for outcome in result.outcomes or (_FAILED,):
                self._record(outcome, improved)
        elif self._storage:  # a selection's designs are provisional until its end
            for outcome in result.outcomes:
                self._journals[0].add(outcome, improved, design=None)

    def replay(self) -> None:
        """Bring the search to where the log ends."""
        for entry in self._folder.entries(repair=True) if self._folder else ():
            if self.search.ask() is None:
                raise RunError("The run's log is longer than its budget. Resume it with more --trials.")
            self._tell(result_of(entry))
            self._tracker.resume_from(entry["seconds"])

    def announce(self, design: Outcome) -> None:
        """Show the first acceptable design, at once."""
        best = as_read(self._objective, design.scores[self._objective])
        leading = _design_summary(design, self._display)
        self._tracker.watcher.say(f"A first design, while the search goes on: {leading}.")
        self._tracker.tick(best=best, best_text=self._show(best), leading=leading)

    def recommend(self, winner: Outcome) -> None:
        """Show the winner at once, since its reasons may take as long again as the search."""
        display = self._display
        cylinders = [cylinder for part in bare_hardware(winner.in_design_case) for cylinder in part.cylinders]
        bores = ", ".join(f"{cylinder.count} x {display.text('length', cylinder.bore)}" for cylinder in cylinders)
        power = display.text("power", winner.figures.whole[0].machine["brake_power"])
        self._tracker.watcher.say(
            f"The recommendation: {_design_summary(winner, display)}, with bores of {bores}. It takes {power}. "
            "Its reasons follow; a stop now leaves them out, and still writes the proposal."
        )

    def run(self, executor: Executor, patience: int | None) -> None:
        """Go on until the search ends, is stopped, or has gone `patience` trials without improving."""
        tracker, limit = self._tracker, patience or math.inf
        tracker.tick(total=self.search.planned)
        executor.on_wait = tracker.tick
        if self._since_improved >= limit:
            return
        with (
            TaskLog(self._folder / TASKS) if self._folder else contextlib.nullcontext(self._unlogged) as log,
            contextlib.closing(executor.stream(self.search.ask, tracker.watcher.stopped)) as answers,
        ):
            for answer in answers:
                result = result_from(answer)
                log.append(entry_of(result, tracker.progress.done, tracker.seconds))
                is_first = not tracker.progress.leading
                self._tell(result)
                if is_first and (leader := self.search.leader):
                    self.announce(leader)
                tracker.tick()
                if self._since_improved >= limit or tracker.watcher.stopped.is_set():
                    break

    def close(self) -> None:
        """Complete the Optuna study. A selection's designs are known only once they have been confirmed."""
        for outcome in self.search.kept or ():
            self._record(outcome, outcome.exact)
        if self._folder:
            _ = self._journals  # a search that has no design still leaves its empty study

    def id_of(self, outcome: Outcome) -> int | None:
        """The place among `outcomes` of a design that is reported. One that a further search has found has none."""
        places = (place for place, kept in enumerate(self.search.kept or ()) if kept is outcome)
        return next(places, self._ids.get(_fingerprint(outcome)))

    def outcomes(self) -> Iterator[Outcome]:
        """Every trial, in order, without holding them all."""
        yield from self.search.kept or ()
        entries = self._folder.entries() if self._folder else self._unlogged
        for entry in entries if self._logs_trials else ():
            yield from result_of(entry).outcomes or (_FAILED,)
