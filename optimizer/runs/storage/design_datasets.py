"""Designs for one service as a labelled xarray dataset."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from objectives.limits import FIELDS
from objectives.machine.records import Status
from optimizer.results.design import SCORES, Design
from optimizer.results.figures import Figure, figures_of
from optimizer.results.limits import limit_coordinate
from optimizer.results.operation import Operation, RatedStage
from optimizer.results.stored import MACHINE_FIGURES, MARGIN, STAGE_FIGURES
from optimizer.runs.storage.folder import versions
from optimizer.runs.storage.formats import FORMAT_VERSION
from optimizer.runs.storage.model import model_of
from optimizer.search.outcome import Outcome, Verdict
from optimizer.study.study import Study

Provenance = dict[str, str | int]

STATUS_ATTRIBUTES = {
    "units": "1",
    "flag_values": np.array([*map(int, Status)], dtype="i1"),
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


def attributes(figure: Figure, study: Study) -> dict[str, str]:
    """A variable's attributes."""
    units = study.economics.currency if figure.units == "currency" else figure.units
    return {"units": units, "quantity": figure.quantity, "description": figure.description}


def provenance(study: Study, command: str, seed: int) -> Provenance:
    """The attributes that make a dataset stand alone. netCDF holds no mappings, so those are JSON."""
    return {
        "format_version": FORMAT_VERSION,
        "title": study.name,
        "command": command,
        "seed": seed,
        "study": json.dumps(study.document),
        "model": json.dumps(model_of(study)),
        "versions": json.dumps(versions()),
    }


def designs_of_one_service(outcomes: Sequence[Outcome], study: Study, stages: int, first: int = 0) -> xr.Dataset:
    """Designs by stages. With several cases, what differs between them has a `case` dimension too."""
    shape = len(outcomes), len(study.cases)
    by_machine = {name: one for name, one in MACHINE_FIGURES.items() if name not in SCORES}  # a score covers all cases
    values = {name: np.full(shape, np.nan) for name in by_machine}
    values |= {name: np.full((*shape, stages), np.nan) for name in STAGE_FIGURES}
    margin = np.full((*shape, stages, len(FIELDS)), np.nan)
    for row, outcome in enumerate(outcomes):
        for case, stored in enumerate(outcome.figures):
            for name in by_machine:
                values[name][row, case] = stored.machine.get(name, np.nan)
            for name in STAGE_FIGURES:
                values[name][row, case, : outcome.stages] = stored.stages.get(name, np.nan)
            for field, by_stage in stored.margins.items():
                margin[row, case, : outcome.stages, FIELDS.index(field)] = by_stage
    dims = ("design", "case", "stage", "limit")
    data = {
        name: xr.Variable(dims[: values[name].ndim], values[name], attributes(figure, study))
        for name, figure in (by_machine | STAGE_FIGURES).items()
    }
    data["margin"] = xr.Variable(dims, margin, attributes(MARGIN, study))
    for name, figure in SCORES.items():
        scores = [outcome.scores.get(name, np.nan) for outcome in outcomes]
        data[figure.variable] = xr.Variable("design", scores, attributes(figure, study))
    machines = [outcome.machines[0] if outcome.machines else None for outcome in outcomes]
    for name, column, dtype, description in (
        ("feasible", [o.feasible for o in outcomes], bool, "meets the duty within every limit"),
        ("verdict", [o.verdict for o in outcomes], object, "feasible, infeasible, unsolved or pruned"),
        ("exact", [o.exact for o in outcomes], bool, "rated on the equation of state, not on the tables"),
        ("violation", [o.violation if o.machines else np.nan for o in outcomes], float, "the worst miss, as a share"),
        ("stage_count", [o.stages for o in outcomes], "i4", "stages"),
        ("parallel_units", [m.units if m else 0 for m in machines], "i4", "identical machines"),
        ("layout", [o.layout for o in outcomes], object, "cylinders by stage; h and c mark single-acting ones"),
        ("frame", [m.frame_tag.name if m else "" for m in machines], object, "the catalogue's name"),
    ):
        data[name] = xr.Variable("design", np.array(column, dtype=dtype), {"units": "1", "description": description})
    data["status"] = xr.Variable("design", np.array([o.status for o in outcomes], dtype="i1"), STATUS_ATTRIBUTES)
    coordinates = {
        "design": np.arange(first, first + len(outcomes)),
        "case": [case.name for case in study.cases],
        "stage": np.arange(1, stages + 1),
        "limit": limit_coordinate(),
    }
    dataset = xr.Dataset(data, coordinates)
    return dataset if len(study.cases) > 1 else dataset.squeeze("case", drop=True)


def design_of_one_service(study: Study, design: Design) -> xr.Dataset:
    """The study's own machine, with the variables of a search's dataset and the figures of the exact path too."""
    scores, stages = {name: design.score(name) for name in SCORES}, len(design.stages)
    violation = -min([0.0, *(limit.margin for limit in design.limits)])
    verdict: Verdict = "feasible" if design.feasible else "infeasible"
    assert design.stored is not None
    outcome = Outcome(verdict, stages, design.layout, 0, study.machines, scores, violation, True, design.stored)
    dataset = designs_of_one_service([outcome], study, stages).squeeze("design", drop=True)
    all_stages = [stage for case in design.cases for stage in case.stages]
    for kind, records, like in ((Operation, design.cases, "brake_power"), (RatedStage, all_stages, "bore")):
        for figure in figures_of(kind).values():
            if figure.exact:
                values = np.reshape([getattr(record, figure.name) for record in records], dataset[like].shape)
                dataset[figure.variable] = dataset[like].dims, values, attributes(figure, study)
    return dataset.assign_attrs(provenance(study, "rate", 0))
