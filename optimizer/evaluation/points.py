"""One service's machine on the exact path, in each of its cases and at each pressure of its suction range."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from objectives.formula import unpack
from objectives.machine.batch import Ratings
from objectives.machine.design import Machine
from objectives.machine.exact import store
from objectives.machine.performance import Performance, perform
from objectives.machine.records import Demands
from objectives.machine.settle_out import SettledGas
from objectives.practice import tighter
from objectives.protection import Protection, RodsAtRelief, protect
from objectives.scores import RatedCase
from optimizer.evaluation.relief import power_at_relief, settled_exactly
from optimizer.search.problem import Requirements

_LEAST_RECYCLE = 1e-4  # share of the flow


def rated_case(requirements: Requirements, number: int, performance: Performance) -> RatedCase:
    """One of the requirements' cases as records, with what the limits allow and the flow that is not recycled."""
    case, machine = performance.case, performance.machine
    batch = case.batch(machine)
    ratings = Ratings.empty(batch)
    store(performance.train, ratings, 0)
    delivered = ratings.totals["mass_flow"]
    if requirements.may_recycle_in(number) and case.mass_flow:
        tolerance = requirements.flow_tolerance if number < requirements.duty_count else 0.0
        most = case.mass_flow / machine.units * (1 + tolerance)
        delivered = np.where(delivered > most * (1 + _LEAST_RECYCLE), most, delivered)
    return RatedCase(case, batch, ratings, requirements.limits.allowed(batch, case.molar_mass), delivered)


@dataclass(frozen=True, eq=False)
class RatedPoints:
    """There is a performance for each case of the `requirements`. Those of a suction range come last."""

    requirements: Requirements
    performances: tuple[Performance, ...]

    @classmethod
    def of(cls, requirements: Requirements, machines: Sequence[Machine]) -> "RatedPoints":
        """Rate a machine as it is set in each case. Raises `RatingError`."""
        pairs = zip(requirements.cases, machines, strict=True)
        return cls(requirements, tuple(perform(case, machine) for case, machine in pairs))

    def with_range(self, ranged: Requirements, machines: Sequence[Machine]) -> "RatedPoints":
        """These, and the machine as it is set at each pressure of a suction range. Raises `RatingError`."""
        cases = (*self.requirements.cases, *ranged.cases)
        requirements = dataclasses.replace(self.requirements, cases=cases, range_points=len(ranged.cases))
        return RatedPoints(requirements, (*self.performances, *RatedPoints.of(ranged, machines).performances))

    @property
    def machines(self) -> list[Machine]:
        """The machine as it is set at each point."""
        return [performance.machine for performance in self.performances]

    @functools.cached_property
    def rated(self) -> list[RatedCase]:
        """Each point as records."""
        return [rated_case(self.requirements, *entry) for entry in enumerate(self.performances)]

    @functools.cached_property
    def rods(self) -> list[RodsAtRelief]:
        """Each point's rods, held to the limits and to practice."""
        practice, rods = self.requirements.practice.as_stated(), []
        for number, rated in enumerate(self.rated):
            advised = practice.advised(
                rated.allowed, rated.batch.frames, self.requirements.role(number), rated.case.relief
            )
            rods.append(RodsAtRelief(rated, tighter(rated.allowed, advised)[0]))
        return rods

    @functools.cached_property
    def settled(self) -> list[SettledGas | None]:
        """The gas after a stop at each point."""
        return [*map(settled_exactly, self.performances)]

    @functools.cached_property
    def protection(self) -> Protection:
        """The relief settings. Once they are found, `rated` and `performances` have the loads at them."""
        protection = protect(self.rods, self.settled)
        for performance, rated in zip(self.performances, self.rated, strict=True):
            assert isinstance(performance.train.demands, list)
            performance.train.demands[:] = unpack(Demands, rated.ratings.demands[0])
        return protection

    def extra_power_at_relief(self) -> dict[int, float]:
        """What a blocked discharge adds to one unit's brake power in W: in each case, and at the range's peak."""
        powers, duties = [one.train.totals.brake_power for one in self.performances], self.requirements.duty_count
        peak = [max(range(duties, len(powers)), key=powers.__getitem__)] if len(powers) > duties else []
        setting = float(self.protection.settings[-1])
        return {n: power_at_relief(self.performances[n], setting) - powers[n] for n in (*range(duties), *peak)}
