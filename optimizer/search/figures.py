"""The figures that are stored for each design or grid point, named as in the JSON output."""

from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.formula import Records
from objectives.limits import FIELDS, margins
from objectives.machine.batch import Batch, Ratings
from objectives.machine.records import ACTIVE


class Figure(NamedTuple):
    """A stored variable's SI units, and the kind of quantity that it is shown as."""

    units: str
    quantity: str
    description: str


MACHINE_FIGURES = {
    "mass_flow": Figure("kg/s", "flow", "into the first stage, all units"),
    "brake_power": Figure("W", "power", "all units"),
    "molar_mass": Figure("kg/mol", "molar mass", "of the gas into the first stage"),
    "stroke": Figure("m", "length", "stroke"),
    "speed": Figure("rpm", "speed", "speed"),
    "rod_diameter": Figure("m", "length", "rod diameter"),
}
STAGE_FIGURES = {
    "suction_pressure": Figure("Pa", "pressure", "absolute, at the flange"),
    "discharge_pressure": Figure("Pa", "pressure", "absolute, at the flange"),
    "suction_temperature": Figure("K", "temperature", "at the flange"),
    "discharge_temperature": Figure("K", "temperature", "of the hottest cylinder"),
    "stage_mass_flow": Figure("kg/s", "mass flow", "of one unit"),
    "stage_brake_power": Figure("W", "power", "of one unit"),
    "liquid_removed": Figure("kg/s", "mass flow", "ahead of a later stage, in one unit"),
    "count": Figure("1", "number", "cylinders"),
    "bore": Figure("m", "length", "the stage's largest"),
    "clearance": Figure("1", "share", "the largest among the active ends, with pockets and spacers"),
    "volumetric_efficiency": Figure("1", "share", "of the worst active end"),
    "rod_compression": Figure("N", "force", "gas load, the stage's largest"),
    "rod_tension": Figure("N", "force", "gas load, the stage's largest"),
}
_FROM_STAGES = {name: name.removeprefix("stage_") for name in list(STAGE_FIGURES)[:6]}


def figures(batch: Batch, ratings: Ratings, allowed: Records, units: int, side_masses: Floats) -> dict[str, Floats]:
    """Every figure with a row for each point; `margin` is (point, stage, limit).

    `side_masses` are the molar masses of the streams that join at each interstage.
    """
    points, stages, cylinders = len(ratings.totals), ratings.stages, batch.cylinders
    members = [np.flatnonzero(cylinders[0]["stage"] == stage) for stage in range(stages.shape[1])]

    def by_stage(reduce: np.ufunc, values: Floats) -> Floats:
        parts = [values[:, own[0]] if len(own) == 1 else reduce.reduce(values[:, own], axis=1) for own in members]
        return np.broadcast_to(np.stack(parts, axis=1), (points, len(members), *values.shape[2:]))

    head = cylinders["head_clearance"] + cylinders["head_spacer"] + cylinders["pocket"] * cylinders["pocket_open"]
    crank = cylinders["crank_clearance"] + cylinders["crank_spacer"]
    clearance = np.maximum(head * (cylinders["head_end"] == ACTIVE), crank * (cylinders["crank_end"] == ACTIVE))
    side = stages["side_flow"][:, 1:]
    joining = side * np.where(side > 0, side_masses[: side.shape[1]], stages["molar_mass"][:, 1:])
    removed = np.where(stages["vapour_share"][:, 1:] == 1, 0.0, joining - np.diff(stages["mass_flow"], axis=1))
    return {
        "mass_flow": units * ratings.totals["mass_flow"],
        "brake_power": units * ratings.totals["brake_power"],
        "molar_mass": stages["molar_mass"][:, 0],
        "stroke": np.broadcast_to(batch.frames["stroke"], points),
        "speed": np.broadcast_to(60 * batch.frames["speed"], points),
        "rod_diameter": np.broadcast_to(batch.frames["rod_diameter"], points),
        **{name: stages[field] for name, field in _FROM_STAGES.items()},
        "liquid_removed": np.column_stack([np.full(points, np.nan), removed]),
        "count": by_stage(np.add, cylinders["count"].astype(float)),
        "bore": by_stage(np.maximum, cylinders["bore"]),
        "clearance": by_stage(np.maximum, clearance),
        "volumetric_efficiency": by_stage(np.minimum, ratings.demands["volumetric_efficiency"]),
        "rod_compression": by_stage(np.maximum, ratings.demands["rod_compression"]),
        "rod_tension": by_stage(np.maximum, ratings.demands["rod_tension"]),
        "margin": by_stage(np.fmin, margins(ratings.demands, allowed)),
    }


def margins_by_name(margin: Floats) -> dict[str, list[float]]:
    """One point's (stage, limit) margins, for the limits that apply."""
    return {name: column.tolist() for name, column in zip(FIELDS, margin.T, strict=True) if np.isfinite(column).any()}
