"""Running a job's tasks, with the answers always in the order of the tasks."""

import abc
import contextlib
import ctypes
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

from optimizer.errors import RunError

Answer = TypeVar("Answer")
Given = TypeVar("Given", covariant=True)

_WATCH_SECONDS = 0.2


class Task(Protocol[Given]):
    """A unit of work. It must pickle, and give the same answer wherever it runs."""

    def run(self, shared: Any, /) -> Given:
        """Do the work. `shared` is what all tasks of a job have in common, such as the `Problem`."""


Ask = Callable[[], Task[Answer] | None]


@dataclass(frozen=True)
class Failure:
    """Stands in for the answer of a task that raised an error, killed its worker or hung."""

    reason: str

    def as_error(self) -> RunError:
        """For work that cannot do without the answer."""
        return RunError(f"A task failed: {self.reason}. Please report this, with the study.")


def run_guarded(task: Any, shared: Any) -> Any:
    """The task's answer, or a `Failure`."""
    try:
        return task.run(shared)
    except OSError:
        raise  # such as a full disk, which would fail every other task too
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Failure(f"{type(error).__name__}: {error} (in {place.name}, {Path(place.filename).name})")


class StoppedError(RunError):
    """Work was given up in the middle, because the run was told to stop."""

    def __init__(self, message: str = "The run was stopped before it had results.") -> None:
        super().__init__(message)


class _Interruption(BaseException):
    """Like KeyboardInterrupt, it passes every handler of errors."""


class Watchdog:
    """Gives up a call on this thread that goes on for `grace` seconds after `is_over`. Use it in a `with` block.

    The call is interrupted as Ctrl-C would, which also works off the main thread. `on_wait` is called now and then
    during a long call, from another thread, and never between calls.
    """

    def __init__(
        self, is_over: Callable[[], bool], on_wait: Callable[[], None] = lambda: None, grace: float = 0.5
    ) -> None:
        self._is_over, self._on_wait, self._grace = is_over, on_wait, grace
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._call: tuple[int, float] | None = None  # its thread, and when it began
        self._has_interrupted = False

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()

    def _watch(self) -> None:
        over_since = None
        while not self._closed.wait(_WATCH_SECONDS):
            with self._lock:
                now, call = time.monotonic(), self._call
                if call is None or now - call[1] < _WATCH_SECONDS:
                    continue
                with contextlib.suppress(Exception):  # the caller's own next call will meet the same error
                    self._on_wait()
                over_since = (over_since or now) if self._is_over() else None
                if over_since and now - over_since >= self._grace and self._call is call:
                    self._has_interrupted = True  # and again each round, as a finalizer or a callback may swallow it
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(call[0]), ctypes.py_object(_Interruption))

    def call(self, function: Callable[..., Answer], *arguments: Any) -> Answer:
        """What the function returns, or a `StoppedError`."""
        try:
            try:
                self._call = threading.get_ident(), time.monotonic()
                answer = function(*arguments)
            finally:
                self._call = None
                with self._lock:  # no interruption is sent after this, and one on its way arrives in the next call
                    time.monotonic()
        except (_Interruption, Exception):
            if not self._has_interrupted:
                raise
        if self._has_interrupted:  # even with an answer: a library may have turned the interruption into a failure
            raise StoppedError
        return answer


class Executor(abc.ABC):
    """Where tasks run. `shared` is what every task is run on."""

    def __init__(self, shared: Any = None) -> None:
        self.shared = shared
        self.notices: list[str] = []
        """What went wrong on the way, and was overcome."""
        self.large_answers = False
        """Set it to keep only a few answers in memory."""
        self.on_wait: Callable[[], None] = lambda: None
        """Called now and then while no answer comes."""
        self.cancelled = threading.Event()
        """Once it is set, a `map` that must give every answer raises a `StoppedError`."""

    @property
    def dashboard(self) -> str:
        """The address of the Dask dashboard, or nothing."""
        return ""

    @abc.abstractmethod
    def sharing(self, shared: Any) -> "Executor":
        """An executor in the same place, for tasks that are all run on `shared`."""

    @abc.abstractmethod
    def stream(self, ask: Ask[Answer], stopped: threading.Event) -> Generator[Answer | Failure, None, None]:
        """Answers, until `ask` has no task and none is open, or until `stopped` is set."""

    def each(self, tasks: Sequence[Task[Answer]], stopped: threading.Event) -> Iterator[Answer]:
        """The tasks' answers as they come, until it is `stopped`. A task that fails is an error here."""
        waiting = iter(tasks)
        with contextlib.closing(self.stream(lambda: next(waiting, None), stopped)) as answers:
            for answer in answers:
                if isinstance(answer, Failure):
                    raise answer.as_error()
                yield answer

    def map(self, tasks: Sequence[Task[Answer]], stopped: threading.Event | None = None) -> list[Answer]:
        """Every task's answer, or the first few if it is `stopped`."""
        answers = list(self.each(tasks, stopped or self.cancelled))
        if stopped is None and len(answers) < len(tasks):
            raise StoppedError
        return answers


class InProcess(Executor):
    """Runs each task here and now."""

    def sharing(self, shared: Any) -> Executor:
        return InProcess(shared)

    def stream(self, ask: Ask[Answer], stopped: threading.Event) -> Generator[Answer | Failure, None, None]:
        with Watchdog(stopped.is_set, lambda: self.on_wait()) as watchdog, contextlib.suppress(StoppedError):
            while not stopped.is_set() and (task := ask()) is not None:
                yield watchdog.call(run_guarded, task, self.shared)
