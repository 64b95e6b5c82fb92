"""How a job is run, apart from what its study says."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from optimizer.cluster.cluster_file import ClusterFile, LocalSection, read_cluster_file
from optimizer.errors import InputError
from optimizer.inputs.units import parse_quantity
from optimizer.runs.progress import Tracker, Watcher
from optimizer.runs.storage.formats import StoredOptions

if TYPE_CHECKING:
    from distributed import Client
    from optuna.samplers import BaseSampler
    from optuna.storages import BaseStorage

    from optimizer.cluster.cluster import Cluster
    from optimizer.search.executor import Executor

DEFAULT_DESIGNS = 5000
MOST_DESIGNS = 50_000_000
_MOST_LOCAL_WORKERS = 256


@dataclass(frozen=True)
class Options:
    """The options of the command line. `cluster` may also be one that is running, or a Dask client.

    `sampler` and `storage` are a user's own, from Optuna.
    """

    out: str | os.PathLike[str] | None = None
    seed: int = 0
    trials: int | None = None
    time: str | float | None = None
    patience: int | None = None
    workers: int | None = None
    cluster: "str | os.PathLike[str] | Cluster | Client | None" = None
    watcher: Watcher = field(default_factory=Watcher)
    cards: bool = False
    sampler: "BaseSampler | None" = None
    storage: "str | BaseStorage | None" = None
    designs: int | None = None
    quick: bool = False

    def __post_init__(self) -> None:
        for name, least, most in (
            ("seed", 0, 2**63 - 1),
            ("trials", 1, 10**12),
            ("patience", 1, 10**12),
            ("designs", 1, MOST_DESIGNS),
            ("workers", 0, _MOST_LOCAL_WORKERS),
        ):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int) and least <= value <= most):
                span = f"from {least} to {most:,}" if most < 10**9 else f"of at least {least}"
                raise InputError(f"--{name}", f"'{value}' is not allowed", f"Give a whole number {span}")
        if self.workers is not None and self.cluster is not None:
            raise InputError("--workers", "cannot go with --cluster", "Set the workers in the cluster file")
        _ = self.seconds  # raises if `time` cannot be read

    @property
    def folder(self) -> Path | None:
        """`out` as a path."""
        return None if self.out is None else Path(self.out)

    @property
    def seconds(self) -> float | None:
        """The time limit in seconds. A plain number is taken as seconds."""
        if self.time is None:
            return None
        try:
            seconds = parse_quantity(self.time, "duration").si if isinstance(self.time, str) else float(self.time)
        except InputError:
            seconds = 0.0
        if not seconds > 0:
            raise InputError("--time", f"'{self.time}' is not a length of time", "Write it like 90s, 30min or 8h")
        return seconds

    def stored(self) -> StoredOptions:
        """The options that affect the answer, and so are stored with the run."""
        stored = StoredOptions(seed=self.seed, trials=self.trials, seconds=self.seconds, patience=self.patience)
        if self.cards:
            stored["cards"] = True
        if self.sampler:
            stored["sampler"] = type(self.sampler).__name__
        return stored

    def free_bytes(self) -> int:
        """The room on the disk that the run's folder will be on."""
        target = (self.folder or Path()).absolute()
        return shutil.disk_usage(next(folder for folder in (target, *target.parents) if folder.exists())).free

    def cluster_file(self) -> ClusterFile | None:
        """The cluster to start; None to run in this process, or on a cluster that is already running."""
        if isinstance(self.cluster, str | os.PathLike):
            return read_cluster_file(Path(self.cluster))
        if self.workers == 0 or self.cluster is not None:
            return None
        return ClusterFile.model_construct(local=LocalSection.model_construct(workers=self.workers))


def announce_compiling(watcher: Watcher) -> None:
    """Say so if the kernel is about to be compiled."""
    from objectives.cache import is_compiled

    if not is_compiled():
        watcher.say("Compiling the model for this computer. This happens once, and takes a minute or two.")


@contextlib.contextmanager
def executor_of(options: Options, tracker: Tracker | None = None) -> Iterator["Executor"]:
    """Start or join the cluster that the options ask for. If they name none, one is started once it would pay."""
    from optimizer.cluster.dask_executor import OnCluster
    from optimizer.cluster.on_demand import ClusterOnDemand, OnDemand
    from optimizer.search.executor import InProcess

    config = options.cluster_file()
    announce_compiling(options.watcher)
    try:
        if config is None and options.cluster is None:
            yield InProcess()
            return
        if config is None:
            from optimizer.cluster.cluster import running_cluster  # this loads Dask, which a short job never needs

            yield OnCluster(None, running_cluster(options.cluster), tracker)
            return
        with ClusterOnDemand(config, options.watcher, tracker) as source:
            yield OnDemand(None, source) if options.workers is None and options.cluster is None else source.executor()
    finally:
        if tracker:
            tracker.progress.message = ""
