"""Checking a few of the kernel's ratings on the exact path.

Maps and samples are too many to confirm one by one, and the tables only approximate a gas that condenses heavily or
close to its critical region. So each run measures how far out they are for its own study, and says so.
"""

from collections.abc import Sequence

import numpy as np

from objectives.constants import Flags, Floats
from objectives.gas.exact import GasPath
from objectives.machine.batch import Batch, Ratings
from objectives.machine.exact import ExactRater
from objectives.machine.records import Status

_POINTS = 8
_COMPARED = ("mass_flow", "brake_power", "discharge_pressure", "discharge_temperature")
_NOTABLE = 3e-3


def _evenly(count: int) -> list[int]:
    return [round(place) for place in np.linspace(0, count - 1, min(count, _POINTS))]


def stage_errors(rough: Ratings, exact: Ratings) -> Floats:
    """For each point, the largest relative error in any stage's flow, power, pressure or temperature."""
    errors: Floats = np.max([np.abs(rough.stages[name] / exact.stages[name] - 1) for name in _COMPARED], axis=(0, 2))
    return errors


class SpotCheck:
    """Collects ratings, and checks a few that span the range of the last stage's suction pressure."""

    def __init__(self) -> None:
        self._kept: list[tuple[float, GasPath, Batch, Ratings]] = []

    def offer(self, path: GasPath, batch: Batch, ratings: Ratings, usable: Flags | bool = True) -> None:
        """Take note of ratings that were made on the tables, at the `usable` points."""
        pressures = np.where(usable, ratings.stages["suction_pressure"][:, -1], np.nan)
        solved = np.argsort(pressures)[: np.isfinite(pressures).sum()]
        for index in solved[_evenly(len(solved))].tolist():
            own = Ratings._make(array[[index]] for array in ratings)
            self._kept.append((float(pressures[index]), path, batch.point(index), own))

    def errors(self) -> list[float]:
        """`stage_errors` for each point checked; 1 if the machine cannot work."""
        self._kept.sort(key=lambda entry: entry[0])
        found = []
        for _, path, point, rough in (self._kept[index] for index in _evenly(len(self._kept))):
            exact = ExactRater(path).rate(point)
            status = Status(int(exact.totals["status"][0]))
            if status == Status.SOLVED:
                found.append(float(stage_errors(rough, exact)[0]))
            elif status.is_physical:
                found.append(1.0)
        return found


def verdict(errors: Sequence[float]) -> tuple[list[str], list[str]]:
    """What spot checks add to a run's assumptions, and to its warnings."""
    if not errors:
        return [], []
    size = f"{100 * max(max(errors), 1e-5):.2g} %"
    if max(errors) <= _NOTABLE:
        return [
            f"The property tables agree with the equation of state within {size} at {len(errors)} points checked."
        ], []
    return [], [
        f"The property tables are out by up to {size} in a stage's flow, power, pressure or temperature, among "
        f"{len(errors)} points that were checked. Other points may be worse. Confirm those that matter with "
        "'recipopt rate', which uses no tables."
    ]
