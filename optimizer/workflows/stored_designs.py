"""From the ID of a design or a point of a stored run, to a study that has it as its machine."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from objectives.scores import FLOW
from objectives.services import MachinesByService
from optimizer.exploration.cloud.builds import machines_in
from optimizer.exploration.grid import axes_of
from optimizer.inputs.files import Document
from optimizer.results.study_texts import StudyTexts
from optimizer.runs.storage.cloud_store import ColumnStore
from optimizer.runs.storage.folder import BUILDS, DESIGNS, EXPLORATION, RunFolder
from optimizer.runs.storage.held_files import current
from optimizer.runs.storage.task_log import read_lines
from optimizer.search.outcome import Outcome
from optimizer.study.paths import with_values
from optimizer.study.study import Study
from optimizer.study.variation import held_document, swept_valves


def study_with_design(study: Study, machines: MachinesByService) -> Document:
    """The study with a design that a search has found as its machine. A rating of it gives the search's figures."""
    tolerances = []
    for service, (machine, *_) in zip(study.services, machines, strict=True):
        is_free = study.typed.catalog is None and service.space.has_continuous_bores(machine.stage_count)
        tolerances.append(0.0 if is_free or FLOW in study.objectives else service.flow_tolerance)
    return study.with_machine(machines, tolerances) | study.pinned_practice | study.pinned_driver


def _at(entries: Iterator[Document], places: Sequence[int]) -> dict[int, MachinesByService]:
    """The machines of the outcomes at these places."""
    wanted, first = set(places), itertools.islice(entries, max(places, default=-1) + 1)
    return {place: Outcome.from_json(entry).machines for place, entry in enumerate(first) if entry and place in wanted}


def _logged(folder: RunFolder) -> Iterator[Document]:
    """Each outcome in the task log. A task that failed has an empty one."""
    return (outcome for entry in folder.entries() for outcome in entry["outcomes"] or [{}])


def _by_their_hardware(folder: RunFolder, dataset: xr.Dataset, ids: Sequence[int]) -> dict[int, MachinesByService]:
    """A selection of an earlier format kept its machines only in its log, in another order than its dataset's."""
    logged = [outcome for entry in _logged(folder) if entry and (outcome := Outcome.from_json(entry)).machines]
    machines: dict[int, MachinesByService] = {}
    for design_id in ids:
        row = dataset.isel(design=design_id, case=0, missing_dims="ignore")
        bores = row["bore"].to_numpy().ravel()
        alike = [
            outcome
            for outcome in logged
            if (outcome.frame.frame_tag.name, outcome.layout) == (row["frame"].item(), row["layout"].item())
            and np.allclose(
                [bore for by_case in outcome.figures.services for bore in by_case[0].stages["bore"]],
                bores[np.isfinite(bores)],
            )
        ]
        if alike:
            power = float(row["specific_power"])
            machines[design_id] = min(alike, key=lambda outcome: abs(outcome.scores["specific_power"] - power)).machines
    return machines


def machines_of(
    folder: RunFolder, study: Study, dataset: xr.Dataset, ids: Sequence[int]
) -> Iterator[MachinesByService | None]:
    """The machines of some designs of a search, an exploration or a chart of searches. A trial may have none."""
    command = folder.manifest["command"]
    if (folder / DESIGNS).exists():
        solved = _at(read_lines(current(folder / DESIGNS)), ids)
    elif command == "optimize" and study.typed.catalog is not None:
        solved = _by_their_hardware(folder, dataset, ids)
    else:
        solved = _at(_logged(folder), ids)
    if command != "explore" or solved.keys() >= set(ids):
        return map(solved.get, ids)
    builds, parts = ColumnStore(folder / BUILDS, "r").rows(ids), (folder.read(EXPLORATION) or {})["parts"]
    return (solved.get(design_id) or machines_in(builds, row, parts) for row, design_id in enumerate(ids))


def _points(study: Study, ids: Sequence[int]) -> Iterator[Document]:
    """The study at each of these points of its sweep."""
    axes = axes_of(study)
    paths, shape = [axis.path for axis in axes], tuple(map(len, axes))
    document = held_document(study, paths, swept_valves(study, paths) if study.has_machine else {})
    if study.has_machine:
        document = {key: value for key, value in document.items() if key != "catalog"} | study.services[0].pinned_driver
    for indices in zip(*np.unravel_index(np.asarray(ids, dtype=int), shape), strict=True):
        values = {axis.path: axis.value(int(index)) for axis, index in zip(axes, indices, strict=True)}
        if study.has_machine and study.typed.control and ("machine", "speed") in values:
            values["control", "speed"] = values["machine", "speed"]
        yield with_values(document, values)


def id_count(folder: RunFolder, study: Study, dataset: xr.Dataset) -> int:
    """How many designs or points a run has."""
    is_a_sweep = folder.manifest["command"] == "sweep"
    return math.prod(map(len, axes_of(study))) if is_a_sweep else dataset.sizes["design"]


def documents_of(folder: RunFolder, study: Study, dataset: xr.Dataset, ids: Sequence[int]) -> Iterator[Document | None]:
    """For each ID, a study that is ready for `rate`. It is None where there is no machine."""
    if folder.manifest["command"] != "sweep":
        for machines in machines_of(folder, study, dataset, ids):
            yield study_with_design(study, machines) if machines else None
    elif study.has_machine:  # a map's costs are those with a motor
        yield from (point | study.pinned_motor if "driver" not in point else point for point in _points(study, ids))
    else:
        for machines, point in zip(machines_of(folder, study, dataset, ids), _points(study, ids), strict=True):
            yield study_with_design(Study(point), machines) if machines else None


def study_texts(folder: RunFolder, study: Study, dataset: xr.Dataset, ids: Sequence[int]) -> StudyTexts:
    """The studies of the designs with these IDs, for the explorer to hand out."""
    return StudyTexts.of(documents_of(folder, study, dataset, list(map(int, ids))))
