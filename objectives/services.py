"""Several services on one frame: the whole machine's power, cost and objectives, from each service's own.

A service is rated without the frame's friction, which counts once, here. Power per capacity is the services' mean,
weighted by the flows that are asked for, so that no design gains by delivering more of the easier gas.
"""

import dataclasses
import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from objectives.constants import Floats
from objectives.costs import CostParts, Economics, frame_throws
from objectives.machine.batch import Batch
from objectives.machine.design import NO_TAG, Machine
from objectives.machine.geometry import friction_per_throw, has_own_rod
from objectives.machine.records import Constants
from objectives.machine.throw import partner_of, throw_mass
from objectives.scores import QUANTITIES, RatedCase, Scorer
from objectives.throws import balanced

WHOLE_POWER = "whole_power"
"""An aim beside the objectives: the highest brake power of all services together."""
JOINT_FLOW = "joint_flow"
"""Another: the geometric mean of the services' flows, with its sign turned."""
WORST_OF = ("discharge_temperature", "rod_load")
"""The objectives that are the worst of the services' own. The others add up."""


def without_shared_parts(economics: Economics) -> Economics:
    """The prices of what a service has to itself: its cylinders, its stages' equipment, and running them."""
    return dataclasses.replace(
        economics,
        frame_price=0.0,
        driver_price=0.0,
        weight_price=0.0,
        skid_price=0.0,
        idle_fuel_cost=0.0,
        driver_upkeep_cost=0.0,
    )


def shared_costs(
    economics: Economics, frame: Machine, throws_in_use: int, rod: Floats, stroke: Floats, power: Floats
) -> CostParts:
    """What belongs to no one service, for all units: the frame, the driver and the skid, installed."""
    throws = frame_throws(frame)
    price = economics.frame(frame, rod, stroke) + economics.weight(throws_in_use, throws, rod, stroke)
    driver, skid = economics.driver(power), economics.skid(power, price)
    installation = economics.installation_share * (price + driver + skid) + economics.foundation(frame, rod, stroke)
    nothing = np.zeros_like(installation)
    new_units = 0 if frame.existing_stages else frame.units
    parts = price, nothing, nothing, driver, nothing, skid, installation, nothing
    return CostParts(*(new_units * part for part in parts))


def balanced_in_each_case(machines: Sequence[Sequence[Machine]]) -> list[tuple[Machine, ...]]:
    """Each service's machine in each case, with the masses that its cylinders oppose on the whole frame."""
    return list(zip(*map(balanced, zip(*machines, strict=True)), strict=True))


def unweighed(machine: Machine) -> Machine:
    """A machine that does not know the masses which it opposes, so that cylinders which are alike are equal."""
    cylinders = tuple(dataclasses.replace(one, opposing_mass=math.nan) for one in machine.cylinders)
    return dataclasses.replace(machine, cylinders=cylinders)


def opposing_masses(machines: Sequence[Machine], batches: Sequence[Batch]) -> list[Floats]:
    """What `balanced` gives each service's entries (point, entry), for variants whose throws have no given places."""
    masses, owners = [], []
    for service, (machine, batch) in enumerate(zip(machines, batches, strict=True)):
        frame: Any = batch.frames.view(np.recarray)
        frame = dataclasses.replace(machine.frame, stroke=frame.stroke, rod_diameter=frame.rod_diameter)
        sizes = zip(machine.cylinders, batch.cylinders["bore"].T, batch.cylinders["tail_rod"].T, strict=True)
        cylinders = [dataclasses.replace(one, bore=bore, tail_rod=tail) for one, bore, tail in sizes]
        for entry, cylinder in enumerate(cylinders):
            count = cylinder.count if has_own_rod(cylinder) else 0
            masses += [np.broadcast_to(throw_mass(frame, cylinders, entry), len(batch.frames))] * count
            owners += [(service, entry)] * count
    own = np.column_stack(masses)
    order = np.argsort(-own, axis=1, kind="stable")
    paired = np.empty_like(own)  # in their order from the heaviest, each two have the mass of the first
    np.put_along_axis(paired, order, np.take_along_axis(own, order, axis=1)[:, np.arange(len(owners)) // 2 * 2], axis=1)
    found = [np.zeros(batch.cylinders.shape) for batch in batches]
    for (service, entry), mass in zip(owners, paired.T, strict=True):
        for each in (entry, partner_of(machines[service].cylinders, entry)):
            found[service][:, each] = np.maximum(found[service][:, each], mass)
    return found


def whole_frame(machines: Sequence[Machine]) -> Machine:
    """The frame that carries each service's cylinders, with as many throws as it needs."""
    throws = max(machines[0].frame_throws, sum(machine.throws for machine in machines))
    return dataclasses.replace(machines[0], frame_throws=throws)


@dataclass(frozen=True)
class JointScorer(Scorer):
    """Scores variants of a machine with several services. `machine` is the whole frame, and `rated` the first's."""

    services: Sequence[Scorer]
    friction: float
    """The stress of `Constants.frame_friction`, Pa."""

    @classmethod
    def of(
        cls, machines: Sequence[Machine], economics: Economics, rated: Sequence[Sequence[RatedCase]], friction: float
    ) -> "JointScorer":
        """From each service's machine, rated in every case."""
        bare = without_shared_parts(economics)
        services = [
            Scorer(dataclasses.replace(machine, frame_tag=NO_TAG), bare, own)
            for machine, own in zip(machines, rated, strict=True)
        ]
        return cls(whole_frame(machines), economics, rated[0], services, friction)

    def with_blow_downs(self, needed: Sequence[bool]) -> "JointScorer":
        """The same, priced with a blow-down for each service that needs one."""
        pairs = zip(self.services, needed, strict=True)
        return dataclasses.replace(self, services=[dataclasses.replace(s, blow_down=has) for s, has in pairs])

    @functools.cached_property
    def frictions(self) -> list[Floats]:
        """The friction of one unit's frame in each case, W."""
        constants, throws = Constants(frame_friction=self.friction), self.machine.frame_throws
        frames = (one.batch.frames.view(np.recarray) for one in self.rated)
        return [throws * np.asarray(friction_per_throw(constants, frame)) for frame in frames]  # type: ignore[arg-type]

    @functools.cached_property
    def powers(self) -> list[Floats]:
        """One unit's brake power in each case, W."""
        return [
            friction + sum(service.rated[case].ratings.totals["brake_power"] for service in self.services)
            for case, friction in enumerate(self.frictions)
        ]

    @property
    def throws_in_use(self) -> int:
        """The throws of one unit that carry cylinders."""
        return sum(service.machine.throws for service in self.services)

    @functools.cached_property
    def frame(self) -> Machine:
        """The frame as it is bought: where it is not a stock one, its throws come in pairs."""
        throws = self.machine.frame_throws
        return dataclasses.replace(
            self.machine, frame_throws=self.services[0].machine.frame_throws or throws + throws % 2
        )

    def _shared(self, power: Floats) -> CostParts:
        frames = self.rated[0].batch.frames
        rod, stroke = (np.broadcast_to(frames[name], len(power)) for name in ("rod_diameter", "stroke"))
        return shared_costs(self.economics, self.frame, self.throws_in_use, rod, stroke, power)

    def capital(self, power: Floats) -> CostParts:
        """The capital cost, with a driver for one unit's `power`, and each service's equipment for its own highest."""
        own = [
            service.capital(np.max([one.ratings.totals["brake_power"] for one in service.rated], axis=0))
            for service in self.services
        ]
        return CostParts(*(np.sum(part, axis=0) for part in zip(self._shared(power), *own, strict=True)))

    def energy(self) -> Floats:
        return self.machine.units * (self.economics.energy(self._by_hours(self.powers)) + self.economics.idle_fuel)

    def maintenance(self) -> Floats:
        total: Floats = np.sum([service.maintenance() for service in self.services], axis=0)
        return total + self.machine.units * self.economics.driver_upkeep

    def _mean_flow(self, service: Scorer) -> Floats:
        """What one unit is asked for, or else what it delivers, over the hours."""
        flows = [
            np.full(len(one.delivered), one.case.mass_flow / self.machine.units)
            if one.case.mass_flow
            else one.delivered
            for one in service.rated
        ]
        return self._by_hours(flows)

    def terms(self, objective: str) -> Floats:
        if objective == WHOLE_POWER:
            return np.column_stack(self.powers)
        if objective == JOINT_FLOW:
            flows = [service.rated[0].ratings.totals["mass_flow"] for service in self.services]
            mean: Floats = np.prod(flows, axis=0) ** (1 / len(flows))
            return -mean[:, None]
        if objective in WORST_OF:
            return np.hstack([service.terms(objective) for service in self.services])
        own = np.array([service.terms(objective).max(axis=1) for service in self.services])
        if objective == "specific_power":
            weights = np.array([*map(self._mean_flow, self.services)])
            specific: Floats = ((weights * own).sum(axis=0) + self._by_hours(self.frictions)) / weights.sum(axis=0)
            return specific[:, None]
        whole: Floats = own.sum(axis=0)
        if objective == "displacement":
            return whole[:, None]
        units = self.machine.units
        if objective == "life_cycle_cost":
            whole = whole + units * (self.economics.energy(self._by_hours(self.frictions)) + self.economics.standing)
        return np.column_stack([whole + self._shared(power).total for power in self.powers])

    def scores(self, objectives: Collection[str] = ()) -> dict[str, float]:
        own = [service.scores(objectives) for service in self.services]
        return {
            name: max(one[name] for one in own) if name in WORST_OF else float(self.terms(name)[0].max())
            for name in QUANTITIES
        }
