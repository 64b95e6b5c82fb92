"""The relief settings of many points at once, by the rule of `objectives.protection.protect`. SI units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from objectives.constants import Flags, Floats
from objectives.formula import Records
from objectives.kernel.rater import remeasure_at_relief
from objectives.limits import AT_RELIEF, COMBINED_AT_RELIEF
from objectives.machine.batch import Batch, Ratings
from objectives.machine.records import Status
from objectives.machine.relief import usual_setting
from objectives.protection import clear_of

_ROUNDING = 1e-9


class RodsAtPoints(NamedTuple):
    """One case of a machine at many points. `allowed` is what its rods may carry, as `Demands` (point, cylinder)."""

    batch: Batch
    ratings: Ratings
    allowed: Records

    def by_stage(self, reduce: np.ufunc, field: str) -> Floats:
        """A field of the cylinders as (point, stage)."""
        values, stages = self.batch.cylinders[field], self.batch.cylinders["stage"][0]
        return np.column_stack([reduce.reduce(values[:, stages == n], axis=1) for n in range(self.batch.stage_count)])

    @property
    def atmosphere(self) -> Floats:
        """As a column."""
        return self.batch.duties["atmospheric_pressure"][:, None]

    @property
    def needed(self) -> Floats:
        """The settings (point, stage) for this case alone; NaN where it has no rating."""
        pressures, given = self.ratings.stages["discharge_pressure"], self.by_stage(np.maximum, "relief_pressure")
        return np.where(given > 0, given, usual_setting(pressures, self.atmosphere))

    def set_to(self, settings: Floats) -> None:
        """Write the loads at these settings (point, stage) into the ratings."""
        by_cylinder = settings[:, self.batch.cylinders["stage"][0]]
        has_moved = (np.abs(self.ratings.demands["relief_setting"] / by_cylinder - 1) > _ROUNDING) @ np.ones(
            by_cylinder.shape[1], dtype=bool
        )
        if not len(points := np.flatnonzero(has_moved & (self.ratings.totals["status"] == Status.SOLVED))):
            return
        cylinders = self.batch.cylinders.take(points, axis=0, mode="clip")
        cylinders["shared_relief"] = by_cylinder[points]
        moved = Ratings._make(array.take(points, axis=0) for array in self.ratings)
        around_crank = any(np.isfinite(self.allowed[field]).any() for field in COMBINED_AT_RELIEF)
        remeasure_at_relief(self.batch.take(points)._replace(cylinders=cylinders), moved, around_crank)
        for field in (*AT_RELIEF, "relief_setting"):
            self.ratings.demands[field][points] = moved.demands[field]

    @property
    def highest_load(self) -> Floats:
        """For each point, the highest share of a rating at relief, gas or combined. Zero where there is none."""
        shares = [column for field in AT_RELIEF for column in (self.ratings.demands[field] / self.allowed[field]).T]
        highest: Floats = np.fmax.reduce(shares, initial=0.0)
        return highest


class PointProtection(NamedTuple):
    """For each point. Both are NaN unless the study rules out a blow-down."""

    margin: Floats
    """By which the settle-out pressure stays under the lowest setting or MAWP, as a share of that."""
    slack: Floats
    """By what share a pressure or a load would have to be out, for that margin to change its sign."""


def _every(by_stage: Flags) -> Flags:
    found: Flags = np.logical_and.reduce(list(by_stage.T))
    return found


def protect_points(cases: Sequence[RodsAtPoints], settle_out: Floats, blow_down: bool | None) -> PointProtection:
    """Give all cases their loads at each point's common settings. `settle_out` is the highest of the cases, in Pa.

    As in `protect`, the settings are raised above that pressure where the rods and the cylinders allow it.
    """
    first, unknown = cases[0], np.full(len(settle_out), math.nan)
    settings = np.fmax.reduce([case.needed for case in cases])
    for case in cases:
        case.set_to(settings)
    if blow_down:
        return PointProtection(unknown, unknown)
    pressure, mawps = settle_out[:, None], first.atmosphere + first.by_stage(np.minimum, "mawp")
    raised = np.maximum(settings, np.minimum(clear_of(pressure, first.atmosphere), mawps))
    raised = np.where(first.by_stage(np.maximum, "relief_pressure") > 0, settings, raised)
    loads = np.max([case.highest_load for case in cases], axis=0)
    can_clear = _every(np.minimum(raised, mawps) > pressure) & ~_every(raised <= settings) & (loads <= 1 + _ROUNDING)
    chosen = settings
    if can_clear.any():
        for case in cases:
            case.set_to(np.where(can_clear[:, None], raised, settings))
        loads = np.max([case.highest_load for case in cases], axis=0)
        chosen = np.where((can_clear & (loads <= 1 + _ROUNDING))[:, None], raised, settings)
        for case in cases:
            case.set_to(chosen)
    if blow_down is None:
        return PointProtection(unknown, unknown)
    margin = 1 - settle_out / np.minimum(chosen, mawps).min(axis=1)
    return PointProtection(margin, np.minimum(np.abs(margin), np.abs(loads - 1)))
