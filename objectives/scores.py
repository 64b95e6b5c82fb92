"""The objectives. Each is to be minimised, and is the largest of a few smooth terms.

Flow is counted at the inlet, so gas that condenses between stages would be compressed no further, for free. Every
objective is therefore judged for the gas that is delivered, water aside: it is divided by the `gas_yield`. Of a
temperature, the rise above the suction's is.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.costs import CostParts, Economics
from objectives.formula import Records
from objectives.machine.batch import Batch, Ratings
from objectives.machine.design import Case, Machine
from objectives.machine.geometry import rod_rating
from objectives.practice import Judged

QUANTITIES = {
    "specific_power": "specific power",
    "displacement": "displacement",
    "capital_cost": "money",
    "life_cycle_cost": "money",
    "discharge_temperature": "temperature",
    "rod_load": "share",
}
"""Each objective that every design is scored on, and the kind of quantity that it is."""
FLOW = "flow"
"""The one objective that is the more the better. Its score is the reciprocal, in s/kg."""


def as_read(objective: str, score: float) -> float:
    """The figure that a score stands for."""
    return (1 / score if score else math.inf) if objective == FLOW else score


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
    blow_down: bool = field(default=False, kw_only=True)
    """Whether the machine is priced with one."""

    def _by_hours(self, values: list[Floats]) -> Floats:
        hours = [one.case.hours for one in self.rated]
        mean: Floats = np.average(values, axis=0, weights=hours) if len(values) > 1 else values[0]
        return mean

    def _powers(self) -> list[Floats]:
        return [one.ratings.totals["brake_power"] for one in self.rated]

    def capital(self, power: Floats) -> CostParts:
        """The capital cost, with a driver and coolers for one unit's brake power of `power`."""
        first = self.rated[0]
        own = [cylinder.stage for cylinder in self.machine.cylinders]
        gauge = [
            one.ratings.stages["discharge_pressure"][:, own] - one.case.duty.atmospheric_pressure for one in self.rated
        ]
        rod, stroke = (np.broadcast_to(first.batch.frames[name], len(power)) for name in ("rod_diameter", "stroke"))
        bores = first.batch.cylinders["bore"]
        peaks = np.max(gauge, axis=0)
        return self.economics.capital(self.machine, first.case, rod, stroke, bores, peaks, power, self.blow_down)

    def energy(self) -> Floats:
        """The present value of all units' energy."""
        return self.machine.units * (self.economics.energy(self._by_hours(self._powers())) + self.economics.idle_fuel)

    def maintenance(self) -> Floats:
        """The present value of all units' maintenance."""
        frames, speed = self.rated[0].batch.frames, self._by_hours([one.batch.frames["speed"] for one in self.rated])
        cylinders = sum(cylinder.count for cylinder in self.machine.cylinders)
        wear = self.economics.maintenance(cylinders, speed, frames["rod_diameter"], frames["stroke"])
        return self.machine.units * (wear + self.economics.driver_upkeep)

    def _yields(self) -> list[Floats]:
        return [one.ratings.totals["gas_yield"] for one in self.rated]

    def _by_gas(self, values: list[Floats]) -> Floats:
        mean: Floats = case_weights([one.case for one in self.rated]) @ values if len(values) > 1 else values[0]
        return mean

    def _judged_temperatures(self, one: RatedCase) -> Floats:
        stages, excess = one.ratings.stages, 1 / one.ratings.totals["gas_yield"][:, None] - 1
        hot: Floats = stages["discharge_temperature"]
        judged: Floats = hot + excess * (hot - stages["suction_temperature"])
        return judged

    def _rod_use(self, one: RatedCase) -> Floats:
        """Gas rod load over its limit, or over the generic rating of the rod where it has none."""
        generic, uses = rod_rating(one.batch.frames["rod_diameter"][:, None]), []
        limits = {
            name: np.where(np.isnan(one.allowed[name]), generic, one.allowed[name])
            for name in ("rod_compression", "rod_tension")
        }
        total = one.allowed["rod_total"]
        limits["rod_total"] = np.where(np.isnan(total), sum(limits.values()), total)
        for name, limit in limits.items():
            uses.append(one.ratings.demands[name] / np.where(limit > 0, limit, np.nan))
        return np.hstack(uses)

    def terms(self, objective: str) -> Floats:
        """The terms (variant, term) whose largest is the objective, in SI."""
        if objective == "specific_power":  # J/kg; recycled gas costs power and delivers nothing
            cases = zip(self._powers(), self._yields(), self.rated, strict=True)
            return self._by_gas([power / (kept * one.delivered) for power, kept, one in cases])[:, None]
        if objective == FLOW:
            return 1 / (self.machine.units * self.rated[0].delivered * self._yields()[0])[:, None]
        if objective == "discharge_temperature":
            return np.hstack([self._judged_temperatures(one) for one in self.rated])
        if objective == "rod_load":
            return np.hstack([self._rod_use(one) / one.ratings.totals["gas_yield"][:, None] for one in self.rated])
        if objective == "displacement":
            swept = self._by_hours([one.ratings.totals["displacement"] for one in self.rated])
            whole = self.machine.units * swept[:, None]
        else:
            whole = np.column_stack([self.capital(power).total for power in self._powers()])
        if objective == "life_cycle_cost":
            whole = whole + (self.energy() + self.maintenance())[:, None]
        judged: Floats = whole / self._by_gas(self._yields())[:, None]
        return judged

    def judged(self, advised: Sequence[Records]) -> list[Judged]:
        """What practice looks at in the first variant, given what it allows in each case."""
        return [
            Judged(
                one.ratings.demands[0],
                one.allowed[0],
                own[0],
                one.batch.cylinders[0]["stage"].tolist(),
                1 - float(kept[0]),
            )
            for one, own, kept in zip(self.rated, advised, self._yields(), strict=True)
        ]

    def scores(self, objectives: Collection[str] = ()) -> dict[str, float]:
        """Every objective, for the first variant.

        Temperature and rod load are read against limits, so they stand as they are unless among the `objectives`.
        """
        found = {name: float(self.terms(name)[0].max()) for name in (*QUANTITIES, *{FLOW} & {*objectives})}
        if "discharge_temperature" not in objectives:
            hottest = (one.ratings.stages["discharge_temperature"][0].max() for one in self.rated)
            found["discharge_temperature"] = float(max(hottest))
        if "rod_load" not in objectives:
            found["rod_load"] = float(max(self._rod_use(one)[0].max() for one in self.rated))
        return found
