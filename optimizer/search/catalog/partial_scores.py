"""Lower bounds on a stock machine's objectives, once only some of its cases have been set.

The cases that are set count in full. The others count with the least power and speed that they can have.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.costs import Economics
from objectives.machine.design import Machine
from objectives.rated import RatedCase
from objectives.scores import FLOW, QUANTITIES, ServiceScorer, case_weights
from optimizer.search.catalog.bound_tables import case_flows, hour_shares_of
from optimizer.search.requirements import Requirements


def with_cheapest_motor(economics: Economics, fastest: float) -> Economics:
    """Price a motor that is still to be sized at this top speed, since a later setting may call for a faster one."""
    return dataclasses.replace(economics, motor_speed=fastest) if math.isnan(economics.motor_speed) else economics


class PartialScores(NamedTuple):
    """What the first cases of one service's machine add to its objectives.

    Attributes:
        cases: How many have been set.
        specific_power: Their part of the weighted mean, J/kg.
        capital: The least capital cost of a package that serves them.
        running: Their part of the present value of running all units.
        maintenance: That of all units' cylinders at their least speed, if they ran in the other cases alone.
        gas_yield: The most that the whole machine's can be.
    """

    cases: int
    specific_power: float
    capital: float
    running: float
    maintenance: float
    gas_yield: float

    @classmethod
    def of(
        cls, service: Requirements, machine: Machine, rated: Sequence[RatedCase], speeds: tuple[float, float]
    ) -> "PartialScores":
        """Score the first cases. `speeds` are the least and the most that the others can run at, in rev/s."""
        count, slowest, fastest = len(rated), *speeds
        economics = with_cheapest_motor(service.economics, fastest)
        scorer = ServiceScorer(machine, economics, rated)
        weight, hour_share = case_weights(service.cases)[:count], hour_shares_of(service)[:count].sum()
        frame, cylinders = rated[0].batch.frames, sum(cylinder.count for cylinder in machine.cylinders)
        wear = economics.maintenance(cylinders, slowest, frame["rod_diameter"], frame["stroke"])
        return cls(
            cases=count,
            specific_power=weight.sum() * scorer.terms("specific_power").item(),
            capital=scorer.capital(np.max(scorer.powers, axis=0)).total.item(),
            running=hour_share * (scorer.energy() + scorer.maintenance()).item(),
            maintenance=machine.units * wear.item(),
            gas_yield=1 - float(weight @ (1 - np.ravel(scorer.yields))),
        )

    def bounds(self, service: Requirements, units: int, specific_powers: Floats) -> dict[str, Floats]:
        """Bound each built-in objective, given a lower bound on the power per capacity in each case, J/kg."""
        rest = slice(self.cases, service.duty_count)
        economics, hour_shares = service.economics, hour_shares_of(service)[rest]
        mean_power = hour_shares @ (specific_powers[rest] * case_flows(service)[rest])
        running = economics.energy(mean_power) + hour_shares.sum() * (self.maintenance + units * economics.standing)
        bounds = dict.fromkeys([*QUANTITIES, FLOW], 0.0) | {
            "specific_power": self.specific_power + case_weights(service.cases)[rest] @ specific_powers[rest],
            "capital_cost": self.capital / self.gas_yield,
            "life_cycle_cost": (self.capital + self.running + running) / self.gas_yield,
        }
        return {name: np.array([bound]) for name, bound in bounds.items()}
