"""The objectives. Each is to be minimised, and is the largest of a few smooth terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.costs import CostParts, Economics
from objectives.formula import Records
from objectives.machine.batch import Batch, Ratings
from objectives.machine.design import Case, Machine
from objectives.machine.geometry import rod_rating

QUANTITIES = {
    "specific_power": "specific power",
    "displacement": "displacement",
    "capital_cost": "money",
    "life_cycle_cost": "money",
    "discharge_temperature": "temperature",
    "rod_load": "share",
}
"""Each objective, and the kind of quantity that it is."""


class RatedCase(NamedTuple):
    """Variants of one machine in one case, with a row for each."""

    case: Case
    batch: Batch
    ratings: Ratings
    allowed: Records
    delivered: Floats  # kg/s by one unit: its flow less what is recycled


def case_weights(cases: Sequence[Case]) -> Floats:
    """Each case's share of the gas that is delivered over the machine's life."""
    weights = np.array([case.hours * (case.mass_flow or 1.0) for case in cases])
    return weights / float(weights.sum()) if weights.any() else np.full(len(cases), 1 / len(cases))


@dataclass(frozen=True)
class Scorer:
    """Scores variants of `machine`, rated in every case."""

    machine: Machine
    economics: Economics
    rated: Sequence[RatedCase]

    def _by_hours(self, values: list[Floats]) -> Floats:
        hours = [one.case.hours for one in self.rated]
        mean: Floats = np.average(values, axis=0, weights=hours) if len(values) > 1 else values[0]
        return mean

    def _powers(self) -> list[Floats]:
        return [one.ratings.totals["brake_power"] for one in self.rated]

    def capital(self, power: Floats) -> CostParts:
        """The capital cost, with a driver and coolers for one unit's brake power of `power`."""
        first = self.rated[0]
        gauge = [one.ratings.demands["discharge_pressure"] - one.case.duty.atmospheric_pressure for one in self.rated]
        rod, stroke = (np.broadcast_to(first.batch.frames[name], len(power)) for name in ("rod_diameter", "stroke"))
        bores = first.batch.cylinders["bore"]
        return self.economics.capital(self.machine, first.case, rod, stroke, bores, np.max(gauge, axis=0), power)

    def _rod_use(self, one: RatedCase) -> Floats:
        """Gas rod load over its limit, or over the generic rating of the rod where it has none."""
        generic, uses = rod_rating(one.batch.frames["rod_diameter"][:, None]), []
        for name in ("rod_compression", "rod_tension", "rod_total"):
            limit = np.where(np.isnan(one.allowed[name]), generic * (1 + (name == "rod_total")), one.allowed[name])
            uses.append(one.ratings.demands[name] / np.where(limit > 0, limit, np.nan))
        return np.hstack(uses)

    def terms(self, objective: str) -> Floats:
        """The terms (variant, term) whose largest is the objective, in SI."""
        if objective == "specific_power":  # J/kg; recycled gas costs power and delivers nothing
            each = [power / one.delivered for power, one in zip(self._powers(), self.rated, strict=True)]
            mean: Floats = case_weights([one.case for one in self.rated]) @ each if len(each) > 1 else each[0]
            return mean[:, None]
        if objective == "displacement":
            swept = self._by_hours([one.ratings.totals["displacement"] for one in self.rated])
            return self.machine.units * swept[:, None]
        if objective == "discharge_temperature":
            return np.hstack([one.ratings.stages["discharge_temperature"] for one in self.rated])
        if objective == "rod_load":
            return np.hstack([self._rod_use(one) for one in self.rated])
        capital = np.column_stack([self.capital(power).total for power in self._powers()])
        if objective == "capital_cost":
            return capital
        return capital + self.economics.energy(self.machine.units * self._by_hours(self._powers()))[:, None]

    def scores(self) -> dict[str, float]:
        """Every objective, for the first variant."""
        return {name: float(self.terms(name)[0].max()) for name in QUANTITIES}
