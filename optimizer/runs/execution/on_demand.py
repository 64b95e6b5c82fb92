"""Starting a cluster without holding up the run: a short job is over before local workers would have loaded."""

import concurrent.futures
import contextlib
import pickle
import threading
import time
from collections.abc import Generator
from typing import TYPE_CHECKING, Any, Self

from objectives.cache import is_compiled
from optimizer.runs.execution.cluster_file import ClusterFile
from optimizer.runs.execution.dask_executor import OnCluster, in_background
from optimizer.runs.execution.head_start import end_head_start, give_head_start
from optimizer.runs.progress import Tracker, Watcher
from optimizer.search.executor import (
    Answer,
    Ask,
    Executor,
    Failure,
    InProcess,
    StoppedError,
    Task,
    giving_up_when,
    run_guarded,
)

if TYPE_CHECKING:
    from optimizer.runs.execution.cluster import Cluster

# Seconds of work in this process. Starting Dask costs this process about a second, and its workers two more.
HEAD_START_AFTER, START_AFTER, LONG = 1.0, 3.0, 8.0
_WORTH_SHARING = 3.0  # s of work that is known to be left
_HAND_OVER_GRACE = 2.0  # s that a task may keep the workers waiting, before it is begun again on one of them
_POLL, _LEAVING_SECONDS = 0.1, 1.0


class ClusterOnDemand:
    """A cluster that starts when asked, on another thread. Use it in a `with` block, which closes it."""

    def __init__(self, config: ClusterFile, watcher: Watcher, tracker: Tracker | None) -> None:
        self._config, self._watcher, self.tracker = config, watcher, tracker
        self._starting: concurrent.futures.Future[Cluster] | None = None
        self._worked, self._is_compiled = 0.0, is_compiled()
        self._has_head_start = self._is_announced = self._is_leaving = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_leaving = True
        if self._starting is None:
            if self._has_head_start:
                end_head_start()
            return
        if concurrent.futures.wait([self._starting], _LEAVING_SECONDS).not_done and self._config.kind == "local":
            end_head_start()  # the start then fails, and does not wait for workers to load
            concurrent.futures.wait([self._starting], _LEAVING_SECONDS)
        self._starting.add_done_callback(lambda done: None if done.exception() else done.result().__exit__())

    def _start(self) -> "concurrent.futures.Future[Cluster]":
        if self._starting is None:
            from optimizer.runs.execution.cluster import Cluster

            self._starting = in_background(Cluster(self._config, say=self._watcher.say).__enter__)
        return self._starting

    def count(self, seconds: float) -> None:
        """Take note of work done in this process, and start the cluster once that has proved long."""
        if not self._is_compiled:  # compiling is no work that workers could share
            self._is_compiled = is_compiled()
            return
        self._worked += seconds
        left = self.tracker.progress.seconds_left if self.tracker else None
        worked = self._worked - (0.0 if left is None or left >= _WORTH_SHARING else LONG - START_AFTER)
        if worked >= HEAD_START_AFTER and not self._has_head_start:
            self._has_head_start = True
            give_head_start()
        if not self._starting and worked >= START_AFTER:
            self._start().add_done_callback(self._tell_of_failure)

    def _tell_of_failure(self, start: "concurrent.futures.Future[Cluster]") -> None:
        if (error := start.exception()) and not self._is_leaving:
            self._watcher.say(
                f"Local workers could not be started ({error.__cause__ or error}). Going on without them."
            )

    @property
    def is_ready(self) -> bool:
        """Whether the cluster runs."""
        return self._starting is not None and self._starting.done() and not self._starting.exception()

    def executor(self, shared: Any = None, pickled: bytes | None = None) -> Executor:
        """Wait for the cluster. A run that is stopped meanwhile can make its report without one."""
        starting = self._start()
        while concurrent.futures.wait([starting], _POLL).not_done:
            if self._watcher.stopped.is_set():
                return InProcess(shared)
        cluster = starting.result()
        if not self._is_announced and (dashboard := cluster.dashboard):
            self._is_announced = True
            self._watcher.say(f"Dask dashboard: {dashboard}")
            if self.tracker:
                self.tracker.tick(dashboard=dashboard)
        return OnCluster(shared, cluster, self.tracker, pickled)


class OnDemand(Executor):
    """Runs tasks in this process until the cluster is ready, and there from then on."""

    def __init__(self, shared: Any, source: ClusterOnDemand) -> None:
        super().__init__(shared)
        self._source, self._counted = source, 0.0
        self._pickled = pickle.dumps(shared)  # now, before tasks here add their caches to it
        self._on_cluster: Executor | None = None

    def sharing(self, shared: Any) -> Executor:
        return OnDemand(shared, self._source)

    def _count(self) -> None:
        before, self._counted = self._counted, time.monotonic()
        self._source.count(self._counted - before)

    def _during_a_task(self) -> None:
        self._count()
        self.on_wait()

    def stream(self, ask: Ask[Answer], stopped: threading.Event) -> Generator[Answer | Failure, None, None]:
        source, unanswered = self._source, list[Task[Answer]]()
        while not (source.is_ready or stopped.is_set()):
            if (task := ask()) is None:
                return
            self._counted = time.monotonic()
            try:
                with (
                    giving_up_when(stopped.is_set, on_wait=self._during_a_task),
                    giving_up_when(lambda: source.is_ready, _HAND_OVER_GRACE),
                ):
                    answer = run_guarded(task, self.shared)
            except StoppedError:
                unanswered.append(task)
                break
            self._count()
            yield answer
        if stopped.is_set():
            return
        workers = self._on_cluster = self._on_cluster or source.executor(self.shared, self._pickled)
        workers.notices, workers.large_answers, workers.on_wait = self.notices, self.large_answers, self.on_wait
        with contextlib.closing(workers.stream(lambda: unanswered.pop() if unanswered else ask(), stopped)) as answers:
            yield from answers
