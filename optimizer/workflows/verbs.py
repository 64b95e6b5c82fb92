"""The Python verbs that take a study. That is a path, a mapping with a study's keys, or what `load` returned.

The verbs that rate or search return an xarray dataset. `result_verbs` has those that read one.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from optimizer.errors import InputError
from optimizer.results.codec import Json
from optimizer.runs.progress import Watcher
from optimizer.study import load as loading
from optimizer.study.batch import StudyBatch, single_study
from optimizer.study.load import Source
from optimizer.study.study import Study
from optimizer.workflows import check as check_workflow
from optimizer.workflows import estimate as estimate_workflow
from optimizer.workflows import evaluate as evaluate_workflow
from optimizer.workflows import examples, jobs
from optimizer.workflows import rate as rate_workflow
from optimizer.workflows.extensions import Constraint, CostModel, Extensions, Objective
from optimizer.workflows.optimize import search_without_folder
from optimizer.workflows.options import Options
from optimizer.workflows.result_verbs import Folder, result_dataset

if TYPE_CHECKING:
    from distributed import Client
    from optuna.samplers import BaseSampler
    from optuna.storages import BaseStorage

__all__ = ["Constraint", "CostModel", "Objective", "Watcher"]


def _start(command: str, study: Source, watcher: Watcher | None, **options: Any) -> xr.Dataset:
    return result_dataset(jobs.start(command, load(study), Options(**options, watcher=watcher or Watcher())))


def load(
    study: Source,
    *,
    objectives: Sequence[Objective | str] | None = None,
    constraints: Sequence[Constraint] | None = None,
    costs: CostModel | None = None,
) -> Study | StudyBatch:
    """Read and check a study. Every verb takes what it returns, with any functions that are given here.

    Args:
        study: The path of a YAML file, or a mapping with the same keys.
        objectives: Names and `Objective`s, in place of the study's.
        constraints: `Constraint`s, beside the study's.
        costs: A `CostModel`, in place of the built-in costs.
    """
    return Extensions(objectives, constraints, costs).added_to(loading.load(study))


def init(example: str = examples.DEFAULT_EXAMPLE, *, out: Folder | None = None) -> Path:
    """Write an example study and return its path; for `catalog`, that of the frames table.

    Args:
        example: An example's name, or `catalog`, `cluster` or `practice` for those templates.
        out: The folder to write to, or a file name that ends in .yaml. By default, the working folder.
    """
    return examples.init(example, None if out is None else Path(out))[0]


def check(study: Source) -> Json:
    """Return the inputs as they were understood, with the gas's properties, in SI units.

    Args:
        study: A path, a mapping with a study's keys, or what `load` returned.
    """
    return check_workflow.check(load(study)).to_json()


def estimate(study: Source) -> Json:
    """Return the results of the handbook methods beside those of the full model, in SI units.

    Args:
        study: A path, a mapping with a study's keys, or what `load` returned.
    """
    return estimate_workflow.estimate(load(study)).to_json()


def rate(
    study: Source,
    *,
    out: Folder | None = None,
    cards: bool = False,
    objectives: Sequence[Objective | str] | None = None,
    constraints: Sequence[Constraint] | None = None,
    costs: CostModel | None = None,
) -> xr.Dataset:
    """Compute the performance of the study's machine.

    Args:
        study: A path, a mapping with a study's keys, or what `load` returned.
        out: A folder to keep the rating in, with its report and proposal. By default, nothing is written.
        cards: Whether to add each cylinder's p-V cards and its rod load by crank angle.
        objectives: Names and `Objective`s, in place of the study's.
        constraints: `Constraint`s, beside the study's.
        costs: A `CostModel`, in place of the built-in costs.
    """
    study = load(study, objectives=objectives, constraints=constraints, costs=costs)
    if out is not None:
        return _start("rate", study, None, out=out, cards=cards)
    loaded = single_study(study, "rate")
    result = rate_workflow.rate(loaded, cards)
    return result_dataset(result, rate_workflow.rated_dataset(loaded, result))


def evaluate(
    study: Source,
    designs: xr.Dataset,
    *,
    objectives: Sequence[Objective | str] | None = None,
    constraints: Sequence[Constraint] | None = None,
    costs: CostModel | None = None,
) -> xr.Dataset:
    """Score designs of your own in every case of a study. No file is written.

    Every cylinder is double-acting and fully loaded. Each dimension that is not named below broadcasts, so a grid is
    just coordinates. If any variable is a Dask array, so are the scores.

    Args:
        study: A path, a mapping with a study's keys, or what `load` returned.
        designs: `stroke` and `rod_diameter` in m, and `speed` in rpm, which may vary along `case`. Along `stage`, the
            `count` of cylinders, their `clearance` as a fraction, and their `bore` in m. With `interstage_pressure` in
            Pa along `interstage` in place of `bore`, the bores are sized for the duty's flow. `parallel_units` is
            optional.
        objectives: Names and `Objective`s, in place of the study's.
        constraints: `Constraint`s, beside the study's.
        costs: A `CostModel`, in place of the built-in costs.

    Returns:
        The variables of a search's dataset. A design with no rating has a `status`, and NaN for every figure.
    """
    study = load(study, objectives=objectives, constraints=constraints, costs=costs)
    return evaluate_workflow.evaluate(single_study(study, "evaluate"), designs)


def optimize(
    study: Source,
    *,
    out: Folder | None = None,
    seed: int = 0,
    trials: int | None = None,
    time: str | float | None = None,
    patience: int | None = None,
    workers: int | None = None,
    cluster: "Folder | Client | None" = None,
    watcher: Watcher | None = None,
    keep: bool = True,
    quick: bool = False,
    sampler: "BaseSampler | None" = None,
    storage: "str | BaseStorage | None" = None,
    objectives: Sequence[Objective | str] | None = None,
    constraints: Sequence[Constraint] | None = None,
    costs: CostModel | None = None,
) -> xr.Dataset:
    """Search for the best machines, and return every trial.

    Args:
        study: A path, a mapping with a study's keys, or what `load` returned.
        out: The run's folder. By default, a new one is made in the working folder.
        seed: The seed of all that is random.
        trials: For a free design, the trials in all. For a catalogue, the most machines that one task may try.
        time: The longest that the search may take, in seconds or as text such as `"30min"`.
        patience: End the search after so many trials without an improvement.
        workers: The processes to start on this computer. With 0, everything runs in this one.
        cluster: The path of a cluster file, or a Dask `Client` of your own.
        watcher: Receives the progress, and can stop the run.
        keep: If false, no folder is written. The search then has no report, and cannot be resumed.
        quick: Leave out the reasons and the short list, which take further searches. `resume` adds them.
        sampler: Any Optuna sampler, which then chooses the layouts of a free design in place of ours.
        storage: Any Optuna storage or its URL, which gets a new study and is filled as the search goes.
        objectives: Names and `Objective`s, in place of the study's.
        constraints: `Constraint`s, beside the study's.
        costs: A `CostModel`, in place of the built-in costs.
    """
    study = load(study, objectives=objectives, constraints=constraints, costs=costs)
    options = Options(
        out, seed, trials, time, patience, workers, cluster, watcher or Watcher(), False, sampler, storage, quick=quick
    )
    if keep:
        return result_dataset(jobs.start("optimize", study, options))
    if out is not None:
        raise InputError("out", "names a folder, but with keep=False none is written", "Leave one of them out")
    return result_dataset(*search_without_folder(single_study(study, "optimize(keep=False)"), options))


def explore(
    study: Source,
    *,
    designs: int | None = None,
    out: Folder | None = None,
    seed: int = 0,
    trials: int | None = None,
    time: str | float | None = None,
    patience: int | None = None,
    workers: int | None = None,
    cluster: "Folder | Client | None" = None,
    watcher: Watcher | None = None,
    sampler: "BaseSampler | None" = None,
    storage: "str | BaseStorage | None" = None,
    objectives: Sequence[Objective | str] | None = None,
    constraints: Sequence[Constraint] | None = None,
    costs: CostModel | None = None,
) -> xr.Dataset:
    """Search for the best machine, and return it among many different designs that meet the flow.

    Args:
        study: A path, a mapping with a study's keys, or what `load` returned.
        designs: About how many. By default, 5,000. Beyond 100,000, they are read from disk only as they are used.
        out: The run's folder. By default, a new one is made in the working folder.
        seed: The seed of all that is random.
        trials: For a free design, the trials in all. For a catalogue, the most machines that one task may try.
        time: The longest that the exploration may take, in seconds or as text such as `"30min"`.
        patience: End the search after so many trials without an improvement.
        workers: The processes to start on this computer. With 0, everything runs in this one.
        cluster: The path of a cluster file, or a Dask `Client` of your own.
        watcher: Receives the progress, and can stop the run.
        sampler: Any Optuna sampler, which then chooses the layouts of a free design in place of ours.
        storage: Any Optuna storage or its URL, which gets a new study and is filled as the search goes.
        objectives: Names and `Objective`s, in place of the study's.
        constraints: `Constraint`s, beside the study's.
        costs: A `CostModel`, in place of the built-in costs.
    """
    study = load(study, objectives=objectives, constraints=constraints, costs=costs)
    budget = {"designs": designs, "trials": trials, "time": time, "patience": patience}
    where = {"out": out, "workers": workers, "cluster": cluster}
    return _start("explore", study, watcher, seed=seed, sampler=sampler, storage=storage, **budget, **where)


def sweep(
    study: Source,
    *,
    out: Folder | None = None,
    seed: int = 0,
    trials: int | None = None,
    time: str | float | None = None,
    workers: int | None = None,
    cluster: "Folder | Client | None" = None,
    watcher: Watcher | None = None,
    objectives: Sequence[Objective | str] | None = None,
    constraints: Sequence[Constraint] | None = None,
    costs: CostModel | None = None,
) -> xr.Dataset:
    """Rate or optimise every point of the study's sweep. A large grid is read from disk only as it is used.

    Args:
        study: A path, a mapping with a study's keys, or what `load` returned.
        out: The run's folder. By default, a new one is made in the working folder.
        seed: The seed of all that is random.
        trials: The trials for each point that is optimised.
        time: The longest that the sweep may take, in seconds or as text such as `"30min"`.
        workers: The processes to start on this computer. With 0, everything runs in this one.
        cluster: The path of a cluster file, or a Dask `Client` of your own.
        watcher: Receives the progress, and can stop the run.
        objectives: Names and `Objective`s, in place of the study's.
        constraints: `Constraint`s, beside the study's.
        costs: A `CostModel`, in place of the built-in costs.
    """
    study = load(study, objectives=objectives, constraints=constraints, costs=costs)
    return _start(
        "sweep", study, watcher, out=out, seed=seed, trials=trials, time=time, workers=workers, cluster=cluster
    )


def sensitivity(
    study: Source,
    *,
    out: Folder | None = None,
    seed: int = 0,
    trials: int | None = None,
    workers: int | None = None,
    cluster: "Folder | Client | None" = None,
    watcher: Watcher | None = None,
) -> xr.Dataset:
    """Compute a tornado, Sobol indices, and the chance of breaking each limit.

    Args:
        study: A path, a mapping with a study's keys, or what `load` returned.
        out: The run's folder. By default, a new one is made in the working folder.
        seed: The seed of all that is random.
        trials: The size of the Sobol sample, which is rounded up to a power of two. By default, 1024.
        workers: The processes to start on this computer. With 0, everything runs in this one.
        cluster: The path of a cluster file, or a Dask `Client` of your own.
        watcher: Receives the progress, and can stop the run.
    """
    return _start("sensitivity", study, watcher, out=out, seed=seed, trials=trials, workers=workers, cluster=cluster)


def calibrate(study: Source, *, out: Folder | None = None, watcher: Watcher | None = None) -> xr.Dataset:
    """Fit the model to the study's readings. The summary's `files.calibrated` is the fitted study.

    Args:
        study: A path, a mapping with a study's keys, or what `load` returned.
        out: The run's folder. By default, a new one is made in the working folder.
        watcher: Receives the progress, and can stop the run.
    """
    return _start("calibrate", study, watcher, out=out)


def resume(
    run: Folder,
    *,
    trials: int | None = None,
    designs: int | None = None,
    time: str | float | None = None,
    patience: int | None = None,
    workers: int | None = None,
    cluster: "Folder | Client | None" = None,
    watcher: Watcher | None = None,
    sampler: "BaseSampler | None" = None,
    storage: "str | BaseStorage | None" = None,
    objectives: Sequence[Objective | str] | None = None,
    constraints: Sequence[Constraint] | None = None,
    costs: CostModel | None = None,
) -> xr.Dataset:
    """Continue a run that was stopped, or extend a finished one.

    Args:
        run: The run's folder.
        trials: For a free design, the new total, which counts the trials that are done.
        designs: For an exploration, the new total of its designs.
        time: How much longer the run may take, in seconds or as text such as `"30min"`.
        patience: End the search after so many trials without an improvement.
        workers: The processes to start on this computer. With 0, everything runs in this one.
        cluster: The path of a cluster file, or a Dask `Client` of your own.
        watcher: Receives the progress, and can stop the run.
        sampler: An Optuna sampler of the class that the run began with, if it had one.
        storage: Any Optuna storage or its URL, which gets a new study with all the run's trials.
        objectives: The `Objective`s that the run began with, if it had any.
        constraints: Its `Constraint`s.
        costs: Its `CostModel`.
    """
    options = Options(
        None, 0, trials, time, patience, workers, cluster, watcher or Watcher(), False, sampler, storage, designs
    )
    return result_dataset(jobs.resume(Path(run), options, Extensions(objectives, constraints, costs)))
