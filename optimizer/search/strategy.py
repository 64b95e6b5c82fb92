"""What every search offers to the coordinator."""

import collections
from collections.abc import Generator, Sequence
from typing import NamedTuple, Protocol

from optimizer.results.search import SearchEffort
from optimizer.search.executor import Executor, Task
from optimizer.search.front import Incumbents
from optimizer.search.outcome import Outcome, Result
from optimizer.search.problem import Problem

SEARCH_VERSION = 8
"""Raise it with any change to which task comes at which place. A run's log pairs results with tasks by their order."""


class WarmStart(NamedTuple):
    """What a search takes over from one under an earlier model: its best designs, and how many tasks it had done."""

    designs: Sequence[Outcome] = ()
    done: int = 0


class Strategy(Protocol):
    """A search. The tasks that it issues depend only on the results that it has been told, which come in order."""

    problem: Problem
    incumbents: Incumbents
    unit: str
    """The word for its tasks in messages, such as "trials"."""
    inherited: int
    """The tasks of an earlier model that count as done."""
    repeated: int
    """The number of its first tasks that repeat the earlier model's work. No time limit may cut them short."""

    @property
    def planned(self) -> int | None:
        """How many tasks it expects in all; None if it has no end of its own."""

    @property
    def leader(self) -> Outcome | None:
        """The best design so far."""

    @property
    def is_exploring(self) -> bool:
        """Whether it is too early to stop for lack of improvement."""

    @property
    def is_unfinished(self) -> bool:
        """Whether a better machine may well exist, if it ends now."""

    @property
    def kept(self) -> list[Outcome] | None:
        """The designs to store, which are final only after `finish`. None if each task's are stored as they come."""

    def ask(self) -> Task[Result] | None:
        """The next task; None if there is none, or none until more results are told."""

    def tell(self, result: Result) -> bool:
        """Take the result of the oldest open task. Returns whether the best has improved."""

    def hurry(self) -> None:
        """Limit `finish` to the least work that gives a winner."""

    def finish(self, workers: Executor, known: Outcome | None = None) -> None:
        """Leave `incumbents` ready to report, however far the search has come. Without a winner, it takes `known`."""

    def again(self, problem: Problem, known: Outcome, quickly: bool = False) -> "Strategy":
        """A short search under other practice, from what this one has learnt and from the design `known`."""

    def describe(self, effort: SearchEffort) -> SearchEffort:
        """Add the method, and what the search has proved or covered, to an `effort` that counts tasks as trials."""


Waves = Generator[list[Task[Result]], list[Result], None]
"""A search as a generator. It yields a wave of tasks, and is sent their results."""


class WaveQueue:
    """Hands out the tasks of a search whose every wave depends only on the results of the waves before it."""

    def __init__(self, waves: Waves) -> None:
        self._waves = waves
        self._waiting: collections.deque[Task[Result]] = collections.deque()
        self._results: list[Result] = []
        self._size = 0
        self.issued = 0
        """The tasks of all waves that have begun."""
        self.has_ended = False
        self._begin(next(waves, None))

    def _next_wave(self, results: list[Result]) -> list[Task[Result]] | None:
        try:
            return self._waves.send(results)
        except StopIteration:
            return None

    def _begin(self, tasks: list[Task[Result]] | None) -> None:
        while tasks == []:
            tasks = self._next_wave([])
        self.has_ended = tasks is None
        self._waiting.extend(tasks or ())
        self._results, self._size = [], len(self._waiting)
        self.issued += self._size

    def ask(self) -> Task[Result] | None:
        """The next task of this wave, if it has one left."""
        return self._waiting.popleft() if self._waiting else None

    def tell(self, result: Result) -> None:
        """Take the result of the oldest open task."""
        self._results.append(result)
        if len(self._results) == self._size:
            self._begin(self._next_wave(self._results))
