"""Running a job's tasks, in this process or on Dask, with the answers always in the order of the tasks."""

import abc
import collections
import concurrent.futures
import contextlib
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from optimizer.errors import RunError
from optimizer.runs import remote
from optimizer.runs.remote import Failure
from optimizer.search.strategy import Task

if TYPE_CHECKING:
    from optimizer.runs.cluster import Cluster

Answer = TypeVar("Answer")
Ask = Callable[[], Task[Answer] | None]

_IN_FLIGHT, _UNREAD = 2, 12  # chunks for each slot: running or queued, and at most in all
_SMALL_CLUSTER = 25  # slots
_LONE_TRIES = 2
_POLL = 0.2  # s


class Pool(abc.ABC):
    """The workers of one job. `shared` is what every task is run on."""

    def __init__(self, shared: Any) -> None:
        self.shared = shared
        self.notices: list[str] = []
        """What went wrong on the way, and was overcome."""
        self.large_answers = False
        """Set it to keep only a few answers in memory."""
        self.on_wait: Callable[[], None] = lambda: None
        """Called now and then while no answer comes."""

    @abc.abstractmethod
    def stream(self, ask: Ask[Answer], stopped: threading.Event) -> Generator[Answer | Failure, None, None]:
        """Answers, until `ask` has no task and none is open, or until `stopped` is set."""

    def map(self, tasks: Sequence[Task[Answer]], stopped: threading.Event | None = None) -> list[Answer]:
        """Every task's answer, or the first few if it is `stopped`. A task that fails is an error here."""
        waiting = iter(tasks)
        answers = []
        for answer in self.stream(lambda: next(waiting, None), stopped or threading.Event()):
            if isinstance(answer, Failure):
                raise RunError(f"A task failed: {answer.reason}. Please report this, with the study.")
            answers.append(answer)
        return answers


class InProcess(Pool):
    """Runs each task here and now."""

    def stream(self, ask: Ask[Answer], stopped: threading.Event) -> Generator[Answer | Failure, None, None]:
        while not stopped.is_set() and (task := ask()) is not None:
            yield remote.run_guarded(task, self.shared)


@dataclass
class _Chunk:
    tasks: list[Any]
    future: Any = None


class OnCluster(Pool):
    """Runs tasks on Dask, in chunks. A lost worker's chunks are run again; a task that kills workers is isolated."""

    def __init__(self, shared: Any, cluster: "Cluster") -> None:
        super().__init__(shared)
        self._cluster, self._key, self._payload = cluster, uuid.uuid4().hex, pickle.dumps(shared)
        self._client: Any = None
        self._held: Any = None
        self._woken, self._submitted = threading.Event(), 0
        self._slots, self._counted = 1, -1e9

    def _submit(self, chunk: _Chunk) -> None:
        if self._client is not self._cluster.client:
            self._client = self._cluster.client
            self._held = self._client.submit(remote.hold, self._payload, key=f"study-{self._key}")
        arguments = self._key, self._held, pickle.dumps(chunk.tasks), remote.version(), self._cluster.task_timeout
        self._submitted += 1  # a job that has had less goes first, so a long one cannot hold up a short one
        key = f"{type(chunk.tasks[0]).__name__.lower()}-{uuid.uuid4().hex}"
        chunk.future = self._client.submit(remote.run_chunk, *arguments, key=key, priority=-self._submitted)
        chunk.future.add_done_callback(lambda _: self._woken.set())

    def chunk_size(self, slots: int, seconds_each: float) -> int:
        """The most tasks in a chunk. A large cluster gets longer chunks, so that no more of them come in a second."""
        seconds = self._cluster.chunk_seconds * max(slots / _SMALL_CLUSTER, 1)
        return 1 if self.large_answers else max(int(seconds / seconds_each), 1)

    def _count_slots(self) -> int:
        if time.monotonic() - self._counted > 10:
            self._slots, self._counted = self._cluster.slots, time.monotonic()
        return self._slots

    def _wait(self, chunk: _Chunk, stopped: threading.Event) -> bool:
        """Wait until some chunk is done, briefly. Returns whether it is this one."""
        if not chunk.future.done() and not stopped.is_set():
            if not self._woken.wait(_POLL):
                self.on_wait()
            self._woken.clear()
        if self._client.status not in ("running", "connecting"):
            raise ConnectionError("the client has closed")
        return bool(chunk.future.done())

    def _alone(self, task: Any, stopped: threading.Event) -> Any:
        """Run a suspect with nothing else of this job in flight, so that only its own deaths count against it."""
        from distributed import KilledWorker

        for _ in range(_LONE_TRIES):
            self._submit(chunk := _Chunk([task]))
            while not self._wait(chunk, stopped):
                if stopped.is_set():
                    raise InterruptedError
            with contextlib.suppress(KilledWorker):
                return pickle.loads(chunk.future.result()[0])[0]
        return Failure(f"it killed its worker, or ran for more than {self._cluster.task_timeout:g} s, every time")

    def _read(self, chunks: collections.deque[_Chunk], stopped: threading.Event) -> tuple[list[Any], float] | None:
        """The oldest chunk's answers and seconds, once it is done; None if it had to be submitted again."""
        from distributed import KilledWorker

        from optimizer.runs.cluster import wrong_version

        chunk = chunks[0]
        try:
            answers, seconds = chunk.future.result()
        except remote.WrongVersionError as error:
            self.notices.append(wrong_version(*error.args) + " It was sent away.")
            self._client.retire_workers([error.args[0]], close_workers=True)
            self._submit(chunk)
            return None
        except KilledWorker:
            for other in chunks:
                while not self._wait(other, stopped):
                    if stopped.is_set():
                        raise InterruptedError from None
            return [self._alone(task, stopped) for task in chunk.tasks], 0.0
        return pickle.loads(answers), seconds

    def stream(self, ask: Ask[Answer], stopped: threading.Event) -> Generator[Answer | Failure, None, None]:
        from distributed.comm.core import CommClosedError

        chunks: collections.deque[_Chunk] = collections.deque()
        ready: collections.deque[Task[Answer]] = collections.deque()
        seconds_each = self._cluster.chunk_seconds
        try:
            while not stopped.is_set():
                try:
                    slots = self._count_slots()
                    most = self.chunk_size(slots, seconds_each)
                    while len(ready) < _IN_FLIGHT * slots * most and (task := ask()) is not None:
                        ready.append(task)
                    for chunk in chunks:
                        if chunk.future is None:
                            self._submit(chunk)
                    room = _IN_FLIGHT * slots - sum(not chunk.future.done() for chunk in chunks)
                    size = min(max(len(ready) // (_IN_FLIGHT * slots), 1), most)
                    for _ in range(
                        min(room, (_IN_FLIGHT + 1 if self.large_answers else _UNREAD) * slots - len(chunks))
                    ):
                        if ready:
                            chunks.append(_Chunk([ready.popleft() for _ in range(min(size, len(ready)))]))
                            self._submit(chunks[-1])
                    if not chunks:
                        return
                    if not self._wait(chunks[0], stopped) or (read := self._read(chunks, stopped)) is None:
                        continue
                except InterruptedError:
                    return
                except (concurrent.futures.CancelledError, CommClosedError, ConnectionError, RuntimeError) as error:
                    if isinstance(error, RuntimeError) and self._cluster.client.status == "running":
                        raise
                    self._cluster.reconnect(self._client, stopped)
                    self.notices.append("The connection to the Dask scheduler was lost and made again.")
                    for chunk in chunks:
                        chunk.future = None
                    continue
                answers, seconds = read
                chunks.popleft()
                if seconds:
                    seconds_each = max(0.5 * seconds_each + 0.5 * seconds / len(answers), 1e-4)
                yield from answers
        finally:
            chunks.clear()  # releasing a future cancels its task
