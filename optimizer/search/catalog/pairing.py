"""Selecting stock machines for several services on one family of frames.

What a service costs alone, at the speed that suits it best, is a lower bound on what it costs beside others. So each
service's machines are tried alone, in the order of their bounds, and put together only where their speeds overlap, they
fit one frame, and the sum of their bounds could beat the best so far.
"""

import dataclasses
import functools
import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.machine.design import Machine
from objectives.machine.geometry import friction_per_throw
from objectives.machine.records import Constants
from objectives.scores import QUANTITIES
from objectives.services import WORST_OF, shared_costs, without_shared_parts
from optimizer.search.catalog.bound_cache import BoundCache
from optimizer.search.catalog.fitting import (
    ClearMiss,
    FitExactly,
    LeastScores,
    Step,
    StockEvaluator,
    hardware,
    loosened,
)
from optimizer.search.catalog.service_queues import Candidate, CandidateQueue, ServiceTrees
from optimizer.search.outcome import Facts, Outcome, Result
from optimizer.search.problem import Problem, ServiceProblem
from optimizer.study.space import Domain

_SINGLE_FITS_PER_JOINT_FIT = 2  # so that a search that is cut short has designs to show
_WITH_INERTIA = ("combined_compression", "combined_tension", "reversal_angle", "reversal_share")


@functools.lru_cache(maxsize=3)
def bound_caches_of(problem: Problem) -> list[BoundCache]:
    """Return each service's cache of bounds, with frames that cost nothing. A worker keeps them between tasks.

    The limits that a balance weight has a part in are left out, since that depends on the other services. So are a
    suction range, the price of a blow-down, the rule on idle throws, and constraints on the whole machine.
    """

    def unpriced(frame: Machine) -> Machine:
        return dataclasses.replace(frame, frame_tag=frame.frame_tag._replace(price=math.nan))

    def alone(service: ServiceProblem) -> ServiceProblem:
        requirements = service.requirements
        catalog = tuple(stock._replace(machine=unpriced(stock.machine)) for stock in service.catalog or ())
        given = dict(requirements.limits.given) | dict.fromkeys(_WITH_INERTIA, math.nan)
        return dataclasses.replace(service, catalog=catalog).requiring(
            limits=dataclasses.replace(requirements.limits, given=tuple(given.items())),
            economics=dataclasses.replace(without_shared_parts(requirements.economics), blow_down_price=0.0),
            practice=dataclasses.replace(requirements.practice, idle_throws=math.inf),
            range_points=(),
            scoring=requirements.scoring.for_a_service_alone(),
        )

    return [BoundCache(alone(service)) for service in problem.services]


Size = tuple[float, float]
ANY_SIZE: Size = (math.inf, math.inf)


class _Allocation(NamedTuple):
    """A frame, and for each service the queue of machines that take its share of the throws."""

    frame: Machine
    queues: tuple[CandidateQueue, ...]
    shared: float  # a lower bound on what the frame and the driver add
    is_full: bool  # with a throw to spare, a tandem saves no frame size


class Pairing:
    """The search through the stock machines of one family and number of units, for several services."""

    def __init__(
        self, problem: Problem, family: int, units: int, tail_rods: bool = False, most: Size = ANY_SIZE
    ) -> None:
        """`most` limits the total stages over all services, and the total throws over all parallel units."""
        self._problem, self._units = problem, units
        self._objective = problem.objectives[0]
        self._trees = [ServiceTrees(cache, family, units, tail_rods) for cache in bound_caches_of(problem)]
        frame_family = self._trees[0].family
        assert frame_family.speeds is not None
        self._speeds = frame_family.speeds
        self._sizes = frame_family.sizes
        flows = np.array([trees.flow for trees in self._trees])
        self._flow = float(flows.sum())
        self._weights = (flows / self._flow if self._objective == "specific_power" else np.ones(len(flows))).tolist()
        names = {frame.frame_tag.name for frame in frame_family.frames}
        frames = [stock.machine for stock in problem.catalog or () if stock.machine.frame_tag.name in names]
        cases = problem.requirements[0].cases
        self._hours = np.array([case.hours for case in cases]) / sum(case.hours for case in cases)
        unit_speed = dataclasses.replace(frames[0].frame, speed=1.0)
        constants = Constants(frame_friction=problem.requirements[0].shared_friction)
        self._friction_per_revolution = friction_per_throw(constants, unit_speed)
        self._most_stages, most_throws = most
        self._limits = problem.services[0].requirements.limits
        self._allocations = self._allocate([frame for frame in frames if units * frame.frame_throws <= most_throws])
        self._waiting: list[tuple[float, int, Machine, tuple[Candidate, ...]]] = []
        self._order = itertools.count()
        self._evaluator = StockEvaluator(problem)
        self.rated: list[Outcome] = []
        bounds = (self._sum([queue.least for queue in queues]) + shared for _, queues, shared, _ in self._allocations)
        self.root = min(bounds, default=math.inf)
        """A lower bound on the objective, for all these machines."""

    def _allocate(self, frames: Sequence[Machine]) -> list[_Allocation]:
        """List every way to share the throws of these frames among the services."""
        fewest_stages = [min(trees.problem.space.stage_counts) for trees in self._trees]
        spare_stages = self._most_stages - sum(fewest_stages)
        most_idle = self._problem.practice.most("idle_throws")

        @functools.cache
        def queue_for(service: int, throws: int) -> CandidateQueue:
            return CandidateQueue(self._trees[service], throws, fewest_stages[service] + spare_stages)

        allocations = []
        for frame in frames:
            usable_throws = min(self._problem.space.throws, frame.frame_throws)
            for shares in itertools.product(range(1, usable_throws + 1), repeat=len(self._trees)):
                if frame.frame_throws - most_idle <= sum(shares) <= usable_throws:
                    queues = tuple(itertools.starmap(queue_for, enumerate(shares)))
                    power = sum(queue.least_power for queue in queues)
                    shared = self._shared(frame, power, self._speeds.low, self._speeds.high)
                    if math.isfinite(shared):
                        allocations.append(_Allocation(frame, queues, shared, sum(shares) == usable_throws))
        return allocations

    def _sum(self, values: Sequence[float]) -> float:
        weighted = [weight * value for weight, value in zip(self._weights, values, strict=True)]
        return max(weighted) if self._objective in WORST_OF else sum(weighted)

    def _shared(self, frame: Machine, power: float, speed: float, fastest: float) -> float:
        """Bound what the frame and the driver add, given the services' mean power and their least mean speed."""
        friction, economics = frame.frame_throws * self._friction_per_revolution * speed, self._problem.economics
        if not power + friction < self._limits.most_power(fastest, frame.speed_range[1]):
            return math.inf
        if QUANTITIES[self._objective] != "money":
            return friction / self._flow if self._objective == "specific_power" else 0.0
        all_units = dataclasses.replace(frame, units=self._units)
        cost: Floats = shared_costs(economics, all_units, 0, self._sizes, np.array([power + friction]), fastest).total
        if self._objective == "life_cycle_cost":
            cost = cost + self._units * (economics.energy(np.array([friction])) + economics.standing)
        return float(cost[0])

    def _pair(self, queue: CandidateQueue, new: Candidate, cutoff: float) -> None:
        """Queue a service's new machine with each set of the other services' machines that it can run beside."""
        for frame, queues, shared, is_full in self._allocations:
            if queue not in queues:
                continue
            choices = [[new] if service_queue is queue else service_queue.found for service_queue in queues]
            for chosen in itertools.product(*choices):
                services_bound = self._sum([candidate.value for candidate in chosen])
                if sum(candidate.machine.stage_count for candidate in chosen) > self._most_stages:
                    continue
                cylinders = (cylinder for candidate in chosen for cylinder in candidate.machine.cylinders)
                if services_bound + shared >= cutoff or (
                    not is_full and any(cylinder.tandem for cylinder in cylinders)
                ):
                    continue
                slowest = functools.reduce(np.maximum, [candidate.slowest for candidate in chosen])
                fastest = functools.reduce(np.minimum, [candidate.fastest for candidate in chosen])
                if (slowest <= fastest).all() and all(map(self._speeds.within, slowest, fastest)):
                    power, speed = sum(candidate.power for candidate in chosen), float(self._hours @ slowest)
                    bound = services_bound + self._shared(frame, power, speed, float(fastest.max()))
                    heapq.heappush(self._waiting, (bound, next(self._order), frame, chosen))

    def _best_queue(self) -> tuple[float, CandidateQueue | None]:
        """Return the lowest bound on designs with an untried machine, and the queue that holds that machine."""
        best: tuple[float, CandidateQueue | None] = math.inf, None
        for _, queues, shared, _ in self._allocations:
            for queue in sorted(queues, key=lambda service_queue: len(service_queue.found)):
                bound = (
                    self._sum(
                        [
                            service_queue.unopened if service_queue is queue else service_queue.least
                            for service_queue in queues
                        ]
                    )
                    + shared
                )
                best = (bound, queue) if bound < best[0] else best
        return best

    @property
    def tried(self) -> int:
        """The machines that have been set and rated, alone or together."""
        return len(self.rated) + sum(trees.tried for trees in self._trees)

    @property
    def evaluations(self) -> int:
        """The ratings made so far."""
        alone = sum(trees.evaluator.evaluations for trees in self._trees)
        return alone + self._evaluator.evaluations

    def _fit(self, machines: Sequence[Machine], cutoff: float) -> Outcome:
        """Find a machine's settings. It is rated in full only if it could beat `cutoff`, or be the nearest miss."""
        ends = [self._last_step(machines, speeds, cutoff) for speeds in self._evaluator.speed_choices(machines)]
        if math.isinf(cutoff) and any(isinstance(end, ClearMiss) and not end.points_left for end in ends):
            return self._evaluator.fit(machines)
        return self._evaluator.best_of(machines, ends)

    def _last_step(self, machines: Sequence[Machine], speeds: Domain, cutoff: float) -> Step:
        for step in self._evaluator.steps(machines, speeds):
            if isinstance(step, LeastScores) and not (step.is_fully_set or step.scores[self._objective] < cutoff):
                break
        return step

    def search(self, cutoff: float, budget: int, any_will_do: bool = False) -> bool:
        """Try every machine that could beat `cutoff`. Returns whether that took no more than `budget` machines."""
        while True:
            bound, queue = self._best_queue()
            waiting = self._waiting[0][0] if self._waiting else math.inf
            if min(bound, waiting) >= cutoff:
                return True
            if self.tried >= budget:
                return False
            is_due = (1 + _SINGLE_FITS_PER_JOINT_FIT) * len(self.rated) < self.tried
            if waiting < cutoff and (waiting <= bound or is_due):
                *_, frame, chosen = heapq.heappop(self._waiting)
                parts = [(candidate.machine.cylinders, candidate.machine.cylinder_tags) for candidate in chosen]
                machines = [
                    dataclasses.replace(frame, cylinders=cylinders, cylinder_tags=tags, units=self._units)
                    for cylinders, tags in parts
                ]
                self.rated.append(outcome := self._fit(machines, cutoff))
                if outcome.acceptable and any_will_do:
                    return False
                cutoff = min(cutoff, outcome.scores[self._objective]) if outcome.acceptable else cutoff
            elif queue and (new := queue.step()):
                self._pair(queue, new, cutoff)

    def kept(self) -> list[Outcome]:
        """Rate the best designs on the exact path, in order, until one holds. With none, rate the nearest miss."""
        rated = (design for design in self.rated if design.machines)
        ranked = sorted(rated, key=lambda design: (design.miss, design.scores[self._objective]))
        acceptable = [design for design in ranked if design.acceptable]
        corrected = []
        for design in acceptable or ranked[:1]:
            corrected.append(self._evaluator.fit(hardware(design), exact=True))
            if corrected[-1].acceptable:
                break
        return corrected


@dataclass(frozen=True)
class SelectTogether:
    """Try every machine of one family that could beat `cutoff`, up to `budget` of them."""

    family: int
    units: int
    cutoff: float
    budget: int
    tail_rods: bool = False
    most: Size = ANY_SIZE

    def run(self, problem: Problem) -> Result:
        """Return the best designs. `facts["complete"]` says whether all that could beat the cutoff were tried."""
        pairing = Pairing(problem, self.family, self.units, self.tail_rods, self.most)
        complete = pairing.search(self.cutoff, self.budget)
        kept = pairing.kept()
        has_held = not any(design.acceptable for design in pairing.rated) or kept[0].acceptable
        facts = Facts(tried=pairing.tried, roots=[[pairing.root]], complete=complete and has_held)
        return Result(tuple(kept), pairing.evaluations, facts)


@dataclass(frozen=True)
class SelectLoosely:
    """Where nothing is feasible, search with every limit eased, and judge what is found by the real limits."""

    family: int
    units: int
    share: float
    budget: int

    def run(self, problem: Problem) -> Result:
        """Return the nearest miss under the real limits."""
        pairing = Pairing(loosened(problem, self.share, self.share), self.family, self.units)
        pairing.search(math.inf, self.budget)
        misses = [FitExactly(hardware(design)).run(problem) for design in pairing.kept() if design.machines]
        return Result(tuple(misses), pairing.evaluations)
