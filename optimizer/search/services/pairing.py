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
from objectives.limits import FIELDS, Easing
from objectives.machine.design import Machine
from objectives.machine.geometry import friction_per_throw
from objectives.machine.records import Constants, Status
from objectives.scores import QUANTITIES
from objectives.services import WHOLE_POWER, WORST_OF, shared_costs, unweighed
from optimizer.search.catalog.bounds import Maps
from optimizer.search.catalog.selection import hardware
from optimizer.search.free.refine import terms_of
from optimizer.search.layouts import Layout
from optimizer.search.nlp.loading import range_speeds
from optimizer.search.nlp.relief_control import share_relief
from optimizer.search.nlp.scalarization import Scalarization
from optimizer.search.outcome import Facts, Outcome, Result, without_design
from optimizer.search.problem import ReliefRange
from optimizer.search.services.candidates import Candidate, CandidateQueue, ServiceTrees
from optimizer.search.services.control import JointControl, JointSetting, by_service, within
from optimizer.search.services.problem import JointProblem, assess, layout_text, outcomes_by_service
from optimizer.study.space import Domain

_ALONE_FOR_EACH_JOINT = 2  # so that a search that is cut short has designs to show
_WITH_INERTIA = ("combined_compression", "combined_tension", "reversal_angle", "reversal_share")


@functools.lru_cache(maxsize=3)
def maps_of_services(problem: JointProblem) -> list[Maps]:
    """Each service's maps, kept between the tasks that a worker runs. Their catalogue's frames cost nothing.

    The limits that a balance weight has a part in are left out, since that depends on the other services. So are a
    suction range and the price of a blow-down.
    """

    def unpriced(frame: Machine) -> Machine:
        return dataclasses.replace(frame, frame_tag=frame.frame_tag._replace(price=math.nan))

    found = []
    for own in problem.services:
        catalog = tuple(stock._replace(machine=unpriced(stock.machine)) for stock in own.catalog or ())
        space = dataclasses.replace(own.space, throws=problem.throws)
        given = dict(own.requirements.limits.given) | dict.fromkeys(_WITH_INERTIA, math.nan)
        limits = dataclasses.replace(own.requirements.limits, given=tuple(given.items()))
        economics = dataclasses.replace(own.requirements.economics, blow_down_price=0.0)
        requirements = dataclasses.replace(own.requirements, limits=limits, economics=economics, suction_range=None)
        found.append(Maps(dataclasses.replace(own, requirements=requirements, catalog=catalog, space=space)))
    return found


Size = tuple[float, float]
ANY_SIZE: Size = (math.inf, math.inf)


class JointEvaluator:
    """Finds the settings of stock machines with several services in every case."""

    def __init__(self, problem: JointProblem) -> None:
        self._problem, self.evaluations = problem, 0
        first = problem.objectives[0]
        self._aim = Scalarization((WHOLE_POWER if QUANTITIES[first] == "money" else first,))

    def _for_duty(
        self, number: int, machines: Sequence[Machine], speeds: Domain, relief: Sequence[ReliefRange] = ()
    ) -> JointSetting:
        problem = self._problem
        requirements = within([service.requirements for service in problem.services], relief)
        terms = [terms_of(own, machine.stage_count) for own, machine in zip(problem.services, machines, strict=True)]
        deactivate = problem.space.deactivate and any(service.may_recycle for service in requirements)
        control = JointControl(requirements, terms, problem.economics, problem.friction, number, self._aim, deactivate)
        setting = control.best(machines, requirements[0].speeds_in(number, speeds, machines[0]) or speeds)
        self.evaluations += control.evaluations
        return setting

    def _at(self, machines: Sequence[Machine], speeds: Domain, exact: bool, bar: float) -> Outcome:
        problem, settings = self._problem, list[JointSetting]()
        duties, loading = len(problem.requirements.cases), problem.searched_loading

        def set_case(number: int, relief: Sequence[ReliefRange] = ()) -> JointSetting:
            if number < duties:
                return self._for_duty(number, machines, speeds, relief)
            assert loading is not None
            design_speed, driver = settings[0].machines[0].frame.speed, problem.requirements.limits.driver
            allowed = range_speeds(speeds, design_speed, driver, loading.meets_every_flow)
            setting = loading.within(relief).setting(number - duties, machines, allowed)
            self.evaluations += setting.program.evaluations
            return setting

        def judge() -> Outcome:
            is_feasible = all(setting.point.feasible for setting in settings)
            shared = share_relief(settings, set_case, exact) if is_feasible else settings
            return assess(problem, by_service(shared), exact, [setting.program for setting in shared])

        for number in range(duties):
            settings.append(set_case(number))
            if not settings[-1].point.feasible and not exact and number < duties - 1:
                stages = sum(machine.stage_count for machine in machines)
                return without_design(stages, layout_text([*map(Layout.of, machines)]), Status.SOLVED)
        settings = [setting.confirmed() if exact else setting for setting in settings]
        outcome = judge()
        if loading is None or not (outcome.acceptable or exact):
            return outcome
        if outcome.scores.get(problem.objectives[0], 0.0) >= bar:  # a range only adds to it
            return without_design(outcome.stages, outcome.layout, Status.SOLVED)
        last = duties + len(loading.requirements[0].cases) - 1
        for number in range(duties, last + 1):
            setting = set_case(number)
            settings.append(setting.confirmed() if exact else setting)
            if number == last or not (setting.point.feasible or exact):
                outcome = judge()
                if not outcome.acceptable:
                    break
        return outcome

    def fit(self, machines: Sequence[Machine], exact: bool = False, bar: float = math.inf) -> Outcome:
        """Each service's machine, at the best settings of all. On the tables, a case that it fails ends it.

        One that does not beat `bar` is not taken over a suction range, and has no design then.
        """
        problem = self._problem
        speeds = problem.space.speed.within(*machines[0].speed_range)
        assert speeds is not None
        design_speeds = problem.requirements.speeds_in(0, speeds, machines[0]) or speeds
        shared = problem.space.one_speed and len(problem.requirements.cases) > 1
        choices = [Domain.listing([speed]) for speed in design_speeds.values()] if shared else [speeds]
        found = [self._at(machines, choice, exact, bar) for choice in choices]
        return min(found, key=lambda one: (one.miss, one.scores.get(problem.objectives[0], math.inf)))

    def confirm(self, outcome: Outcome) -> Outcome:
        """A design's hardware, set on the exact path."""
        parts = outcomes_by_service(outcome, len(self._problem.services))
        plain = (dataclasses.replace(one, machines=(unweighed(one.machines[0]),)) for one in parts)
        return self.fit([*map(hardware, plain)], exact=True)


class _Allocation(NamedTuple):
    """A frame, and for each service the queue of machines that take its share of the throws."""

    frame: Machine
    queues: tuple[CandidateQueue, ...]
    shared: float  # a lower bound on what the frame and the driver add
    is_full: bool  # with a throw to spare, a tandem saves no frame size


class Pairing:
    """The machines of one family and number of units."""

    def __init__(
        self, problem: JointProblem, family: int, units: int, tail_rods: bool = False, most: Size = ANY_SIZE
    ) -> None:
        """`most` are the stages of all services and the throws of all frames that a machine may have."""
        self._problem, self._units, self._objective = problem, units, problem.objectives[0]
        self._trees = [ServiceTrees(maps, family, units, tail_rods) for maps in maps_of_services(problem)]
        own, flows = self._trees[0].family, np.array([trees.flow for trees in self._trees])
        assert own.speeds is not None
        self._speeds, self._flow = own.speeds, float(flows.sum())
        self._weights = (flows / self._flow if self._objective == "specific_power" else np.ones(len(flows))).tolist()
        names, cases = {frame.frame_tag.name for frame in own.frames}, problem.requirements.cases
        frames = [stock.machine for stock in problem.catalog or () if stock.machine.frame_tag.name in names]
        self._hours = np.array([case.hours for case in cases]) / sum(case.hours for case in cases)
        unit_speed = dataclasses.replace(frames[0].frame, speed=1.0)
        self._each_turn = friction_per_throw(Constants(frame_friction=problem.friction), unit_speed)
        self._sizes, self._most_stages = own.sizes, most[0]
        self._limits = problem.services[0].requirements.limits
        fewest = [min(trees.problem.space.stage_counts) for trees in self._trees]
        spare, most_idle = most[0] - sum(fewest), problem.practice.most("idle_throws")
        queue = functools.cache(lambda n, throws: CandidateQueue(self._trees[n], throws, fewest[n] + spare))
        self._allocations = []
        for frame in (frame for frame in frames if units * frame.frame_throws <= most[1]):
            room = min(problem.throws, frame.frame_throws)
            for shares in itertools.product(range(1, room + 1), repeat=len(self._trees)):
                if frame.frame_throws - most_idle <= sum(shares) <= room:
                    queues = tuple(itertools.starmap(queue, enumerate(shares)))
                    shared = self._shared(
                        frame, sum(one.least_power for one in queues), self._speeds.low, self._speeds.high
                    )
                    if math.isfinite(shared):
                        self._allocations.append(_Allocation(frame, queues, shared, sum(shares) == room))
        self._waiting: list[tuple[float, int, Machine, tuple[Candidate, ...]]] = []
        self._order, self._evaluator = itertools.count(), JointEvaluator(problem)
        self.rated: list[Outcome] = []
        self.root = min(
            (self._sum([queue.least for queue in one.queues]) + one.shared for one in self._allocations),
            default=math.inf,
        )
        """A lower bound on the objective, for all these machines."""

    def _sum(self, values: Sequence[float]) -> float:
        weighted = [weight * value for weight, value in zip(self._weights, values, strict=True)]
        return max(weighted) if self._objective in WORST_OF else sum(weighted)

    def _shared(self, frame: Machine, power: float, speed: float, fastest: float) -> float:
        """The least that the frame and the driver add, from the services' mean power and their least mean speed."""
        friction, economics = frame.frame_throws * self._each_turn * speed, self._problem.economics
        if not power + friction < self._limits.most_power(fastest, frame.speed_range[1]):
            return math.inf
        if QUANTITIES[self._objective] != "money":
            return friction / self._flow if self._objective == "specific_power" else 0.0
        cost: Floats = shared_costs(economics, frame, 0, *self._sizes, np.array([power + friction])).total
        if self._objective == "life_cycle_cost":
            cost = cost + economics.energy(np.array([friction])) + economics.standing
        return self._units * float(cost[0])

    def _pair(self, queue: CandidateQueue, new: Candidate, bar: float) -> None:
        """Queue a service's new machine with each set of the others' that it could run beside."""
        for frame, queues, shared, is_full in (one for one in self._allocations if queue in one.queues):
            for chosen in itertools.product(*([new] if one is queue else one.found for one in queues)):
                own = self._sum([one.value for one in chosen])
                if sum(one.machine.stage_count for one in chosen) > self._most_stages:
                    continue
                if own + shared >= bar or (
                    not is_full and any(c.tandem for one in chosen for c in one.machine.cylinders)
                ):
                    continue
                slowest = functools.reduce(np.maximum, [one.slowest for one in chosen])
                fastest = functools.reduce(np.minimum, [one.fastest for one in chosen])
                if (slowest <= fastest).all() and all(map(self._speeds.within, slowest, fastest)):
                    power, speed = sum(one.power for one in chosen), float(self._hours @ slowest)
                    bound = own + self._shared(frame, power, speed, float(fastest.max()))
                    heapq.heappush(self._waiting, (bound, next(self._order), frame, chosen))

    def _most_promising(self) -> tuple[float, CandidateQueue | None]:
        """The queue whose untried machines could be part of the best design, and a bound on that."""
        best: tuple[float, CandidateQueue | None] = math.inf, None
        for _, queues, shared, _ in self._allocations:
            for queue in sorted(queues, key=lambda one: len(one.found)):
                bound = self._sum([one.unopened if one is queue else one.least for one in queues]) + shared
                best = (bound, queue) if bound < best[0] else best
        return best

    @property
    def tried(self) -> int:
        """The machines that have been set and rated, alone or together."""
        return len(self.rated) + sum(trees.tried for trees in self._trees)

    @property
    def evaluations(self) -> int:
        """The ratings made so far."""
        alone = sum(one.evaluations for trees in self._trees for one in trees.evaluators.values())
        return alone + self._evaluator.evaluations

    def go(self, rival: float, budget: int) -> bool:
        """Try all that could beat `rival`. Returns whether it came to the end within `budget` machines."""
        bar = rival
        while True:
            (bound, queue), waiting = self._most_promising(), self._waiting[0][0] if self._waiting else math.inf
            if min(bound, waiting) >= bar:
                return True
            if self.tried >= budget:
                return False
            is_due = (1 + _ALONE_FOR_EACH_JOINT) * len(self.rated) < self.tried
            if waiting < bar and (waiting <= bound or is_due):
                *_, frame, chosen = heapq.heappop(self._waiting)
                parts = [(one.machine.cylinders, one.machine.cylinder_tags) for one in chosen]
                machines = [
                    dataclasses.replace(frame, cylinders=cylinders, cylinder_tags=tags, units=self._units)
                    for cylinders, tags in parts
                ]
                self.rated.append(outcome := self._evaluator.fit(machines, bar=bar))
                bar = min(bar, outcome.scores[self._objective]) if outcome.acceptable else bar
            elif queue and (new := queue.step()):
                self._pair(queue, new, bar)

    def kept(self) -> list[Outcome]:
        """On the exact path: the best designs down to the first that holds there, or else the nearest miss."""
        rated = (one for one in self.rated if one.machines)
        ranked, found = sorted(rated, key=lambda one: (one.miss, one.scores[self._objective])), list[Outcome]()
        for outcome in [one for one in ranked if one.acceptable] or ranked[:1]:
            found.append(self._evaluator.confirm(outcome))
            if found[-1].acceptable:
                break
        return found


@dataclass(frozen=True)
class SelectTogether:
    """Try every machine of one family that could beat `rival`, up to `budget` of them."""

    family: int
    units: int
    rival: float
    budget: int
    tail_rods: bool = False
    most: Size = ANY_SIZE

    def run(self, problem: JointProblem) -> Result:
        """`facts["complete"]` says whether nothing was left untried that could beat it."""
        pairing = Pairing(problem, self.family, self.units, self.tail_rods, self.most)
        complete, kept = pairing.go(self.rival, self.budget), pairing.kept()
        has_held = not any(one.acceptable for one in pairing.rated) or kept[0].acceptable
        facts = Facts(tried=pairing.tried, roots=[[pairing.root]], complete=complete and has_held)
        return Result(tuple(kept), pairing.evaluations, facts)


@dataclass(frozen=True)
class SelectLoosely:
    """Where nothing is feasible, search with every limit eased, and judge what is found by the real limits."""

    family: int
    units: int
    share: float
    budget: int

    def run(self, problem: JointProblem) -> Result:
        """The nearest miss."""
        easings, services = [Easing(field, self.share) for field in FIELDS], []
        for own in problem.services:
            limits, tolerance = own.requirements.limits.eased(*easings), own.requirements.flow_tolerance + self.share
            eased = dataclasses.replace(own.requirements, limits=limits, flow_tolerance=tolerance)
            services.append(dataclasses.replace(own, requirements=eased))
        pairing = Pairing(dataclasses.replace(problem, services=tuple(services)), self.family, self.units)
        pairing.go(math.inf, self.budget)
        found = [JointEvaluator(problem).confirm(one) for one in pairing.kept() if one.machines]
        return Result(tuple(found), pairing.evaluations)
