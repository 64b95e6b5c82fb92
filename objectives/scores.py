"""The objectives. Each is to be minimised, and is the largest of a few smooth terms.

Flow is counted at the inlet, so gas that condenses between stages would be compressed no further, for free. Every
objective is therefore judged for the gas that is delivered, water aside: it is divided by the `gas_yield`. For a
temperature, only the rise above the suction temperature is divided.
"""

import abc
import functools
import math
from collections.abc import Collection, Sequence

import numpy as np

from objectives.constants import Flags, Floats, Size
from objectives.costs import CostParts, Economics, Unit, frame_throws
from objectives.formula import Records
from objectives.machine.design import Case, Machine
from objectives.machine.geometry import rod_rating
from objectives.package.equipment import Equipment, equipment_of
from objectives.package.stages import StageStates
from objectives.practice import CaseFigures
from objectives.rated import RatedCase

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
"""The only objective that is maximised. Its score is the reciprocal of the flow, in s/kg."""


def as_read(objective: str, score: float) -> float:
    """Convert a score back to the value of its objective."""
    return (1 / score if score else math.inf) if objective == FLOW else score


def worse_by(score: Size, share: float) -> Size:
    """Return the score that is worse by a share of its size, whatever its sign. A negative share gives a better one."""
    worse: Size = score * (1 + share * np.sign(score))
    return worse


def case_weights(cases: Sequence[Case]) -> Floats:
    """Each case's share of the gas that is delivered over the machine's life."""
    weights = np.array([case.hours * (case.mass_flow or 1.0) for case in cases])
    return weights / float(weights.sum()) if weights.any() else np.full(len(cases), 1 / len(cases))


def _temperatures_for_delivered_gas(rated: RatedCase) -> Floats:
    """Each stage's discharge temperature, with its rise divided by the gas yield."""
    stages = rated.ratings.stages
    excess = 1 / rated.ratings.totals["gas_yield"][:, None] - 1
    rise = stages["discharge_temperature"] - stages["suction_temperature"]
    temperatures: Floats = stages["discharge_temperature"] + excess * rise
    return temperatures


def _rod_load_shares(rated: RatedCase) -> Floats:
    """Each gas rod load over its limit, or over the generic rating of the rod where it has none."""
    generic = rod_rating(rated.batch.frames["rod_diameter"][:, None])
    limits = {
        name: np.where(np.isnan(rated.allowed[name]), generic, rated.allowed[name])
        for name in ("rod_compression", "rod_tension")
    }
    total = rated.allowed["rod_total"]
    limits["rod_total"] = np.where(np.isnan(total), sum(limits.values()), total)
    shares = [rated.ratings.demands[name] / np.where(limit > 0, limit, np.nan) for name, limit in limits.items()]
    return np.hstack(shares)


class Scorer(abc.ABC):
    """Scores variants of one machine, which have been rated in every case. Each array has a row for each variant.

    Attributes:
        frame: The frame as it is set in the design case, with its number of parallel units.
        powers: One unit's brake power in each case, W.
    """

    frame: Machine
    economics: Economics
    powers: list[Floats]

    @property
    @abc.abstractmethod
    def services(self) -> Sequence["ServiceScorer"]:
        """The ratings and the scores of each service."""

    @property
    def throws_in_use(self) -> int:
        """The throws of one unit that carry cylinders."""
        return sum(service.machine.throws for service in self.services)

    def by_hours(self, values: list[Floats]) -> Floats:
        """The mean of a value in each case, weighted by their running hours."""
        hours = [rated.case.hours for rated in self.services[0].rated]
        mean: Floats = np.average(values, axis=0, weights=hours) if len(values) > 1 else values[0]
        return mean

    @property
    def motor_speed(self) -> Floats:
        """The speed in rev/s at which the highest torque gives the highest power. A motor is rated for that."""
        speeds = (rated.batch.frames["speed"] for rated in self.services[0].rated)
        torques = map(np.divide, self.powers, speeds)
        speed: Floats = functools.reduce(np.maximum, self.powers) / functools.reduce(np.maximum, torques)
        return speed

    def fan_power(self, point: int) -> Floats:
        """The power in W that the fans of one unit's coolers take at an operating point."""
        power: Floats = np.hstack([service.equipment[point].fan_power for service in self.services]).sum(axis=1)
        return power

    def energy(self) -> Floats:
        """The present value of all units' energy, with that of their fans."""
        fans = self.by_hours([self.fan_power(point) for point in range(len(self.powers))])
        economics = self.economics
        return self.frame.units * (
            economics.energy(self.by_hours(self.powers)) + economics.fans(fans) + economics.idle_fuel
        )

    @abc.abstractmethod
    def capital(self, power: Floats) -> CostParts:
        """The capital cost of all units, each with a driver for this brake power in W."""

    @abc.abstractmethod
    def maintenance(self) -> Floats:
        """The present value of all units' maintenance."""

    @abc.abstractmethod
    def terms(self, objective: str) -> Floats:
        """The smooth terms (variant, term) whose largest is the objective, in SI."""

    @abc.abstractmethod
    def score_terms(self, objective: str, objectives: Collection[str] = ()) -> Floats:
        """The same, as results report it.

        Temperature and rod load are read against limits, so they are not divided by the gas yield unless they are among
        the `objectives`.
        """

    def all_scores(self, objectives: Collection[str] = ()) -> dict[str, Floats]:
        """Every objective as results report it, for each variant."""
        names = [*QUANTITIES, FLOW] if FLOW in objectives else QUANTITIES
        return {name: self.score_terms(name, objectives).max(axis=1) for name in names}


class ServiceScorer(Scorer):
    """Scores one service, as if it had the machine to itself."""

    def __init__(
        self, machine: Machine, economics: Economics, rated: Sequence[RatedCase], blow_down: Flags | bool = False
    ) -> None:
        """`rated` has each case. With `blow_down`, the machine is priced with one."""
        self.machine = self.frame = machine
        self.rated, self.blow_down = rated, blow_down
        self.economics = economics.at_speeds([case.batch.frames["speed"] for case in rated])
        self.powers = [case.ratings.totals["brake_power"] for case in rated]

    @property
    def services(self) -> Sequence["ServiceScorer"]:
        return (self,)

    @functools.cached_property
    def equipment(self) -> list[Equipment]:
        """The coolers and the vessels that each case needs."""
        with np.errstate(invalid="ignore", divide="ignore"):  # a variant that has no rating has no sizes
            return [equipment_of(StageStates(rated), self.economics.supply.cooling) for rated in self.rated]

    def _cylinder_prices(self, stroke: Floats) -> Floats:
        """The price of all cylinders of one unit. Catalogue prices replace the formula."""
        first, cylinders = self.rated[0], self.machine.cylinders
        stages = [cylinder.stage for cylinder in cylinders]
        gauge_pressures = [
            rated.ratings.stages["discharge_pressure"][:, stages] - rated.case.duty.atmospheric_pressure
            for rated in self.rated
        ]
        bores, peaks = first.batch.cylinders["bore"], functools.reduce(np.maximum, gauge_pressures)
        stock = None if first.prices is None else (first.batch.cylinders["mawp"], first.prices)
        each = self.economics.cylinders(cylinders, self.machine.tags, stroke, bores, peaks, stock)
        prices: Floats = each @ [float(cylinder.count) for cylinder in cylinders]
        return prices

    @functools.cached_property
    def _unit(self) -> Unit:
        """One unit with the design case's power, and with each item of equipment for the case that needs the most."""
        machine, economics, frames = self.machine, self.economics, self.rated[0].batch.frames
        rod, stroke = (np.broadcast_to(frames[name], len(self.powers[0])) for name in ("rod_diameter", "stroke"))
        weight = economics.weight(machine.throws, frame_throws(machine), rod, stroke)
        largest = Equipment(*(functools.reduce(np.maximum, sizes) for sizes in zip(*self.equipment, strict=True)))
        return Unit(
            frame=economics.frame(machine, rod, stroke) + weight,
            cylinders=self._cylinder_prices(stroke),
            foundation=economics.foundation(machine, rod, stroke),
            equipment=economics.equipment(largest),
            power=self.powers[0],
            speed=self.motor_speed,
        )

    def capital(self, power: Floats) -> CostParts:
        machine, unit = self.machine, self._unit._replace(power=power)
        return self.economics.package(machine, self.rated[0].case, machine.stage_count, unit, self.blow_down)

    def maintenance(self) -> Floats:
        frames = self.rated[0].batch.frames
        speed = self.by_hours([rated.batch.frames["speed"] for rated in self.rated])
        cylinders = sum(cylinder.count for cylinder in self.machine.cylinders)
        wear = self.economics.maintenance(cylinders, speed, frames["rod_diameter"], frames["stroke"])
        return self.machine.units * (wear + self.economics.driver_upkeep)

    @property
    def yields(self) -> list[Floats]:
        """In each case, the share of the gas that does not condense between the stages, water aside."""
        return [rated.ratings.totals["gas_yield"] for rated in self.rated]

    def _mean_by_delivered_gas(self, values: list[Floats]) -> Floats:
        """The mean of a value in each case, weighted by the gas that each delivers."""
        mean: Floats = case_weights([rated.case for rated in self.rated]) @ values if len(values) > 1 else values[0]
        return mean

    def terms(self, objective: str) -> Floats:
        if objective == "specific_power":  # J/kg; recycled gas costs power and delivers nothing
            cases = zip(self.powers, self.yields, self.rated, strict=True)
            return self._mean_by_delivered_gas([power / (kept * rated.delivered) for power, kept, rated in cases])[
                :, None
            ]
        if objective == FLOW:
            return 1 / (self.machine.units * self.rated[0].delivered * self.yields[0])[:, None]
        if objective == "discharge_temperature":
            return np.hstack([*map(_temperatures_for_delivered_gas, self.rated)])
        if objective == "rod_load":
            return np.hstack(
                [_rod_load_shares(rated) / rated.ratings.totals["gas_yield"][:, None] for rated in self.rated]
            )
        if objective == "displacement":
            swept = self.by_hours([rated.ratings.totals["displacement"] for rated in self.rated])
            total = self.machine.units * swept[:, None]
        else:
            total = self.capital(np.array(self.powers)).total.T
        if objective == "life_cycle_cost":
            total = total + (self.energy() + self.maintenance())[:, None]
        for_delivered_gas: Floats = total / self._mean_by_delivered_gas(self.yields)[:, None]
        return for_delivered_gas

    def score_terms(self, objective: str, objectives: Collection[str] = ()) -> Floats:
        if objective == "discharge_temperature" and objective not in objectives:
            return np.hstack([rated.ratings.stages["discharge_temperature"] for rated in self.rated])
        if objective == "rod_load" and objective not in objectives:
            return np.hstack([_rod_load_shares(rated) for rated in self.rated])
        return self.terms(objective)

    def judged(self, advised: Sequence[Records]) -> list[CaseFigures]:
        """Collect the first variant's figures for practice to judge. `advised` has its limits in each case."""
        return [
            CaseFigures(
                demands=rated.ratings.demands[0],
                allowed=rated.allowed[0],
                advised=by_practice[0],
                stages=rated.batch.cylinders[0]["stage"].tolist(),
                condensed=1 - float(kept[0]),
            )
            for rated, by_practice, kept in zip(self.rated, advised, self.yields, strict=True)
        ]
