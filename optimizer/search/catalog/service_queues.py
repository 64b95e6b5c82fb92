"""One service's stock machines on a family of frames, in the order of their lower bounds."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.machine.design import Machine
from optimizer.search.catalog.bound_cache import BoundCache
from optimizer.search.catalog.fitting import StockEvaluator
from optimizer.search.nlp.capacity_control import pocket_variables
from optimizer.search.nlp.program import ServiceProgram
from optimizer.search.nlp.variables import EXACT_BAND, DutyTolerances, Variable
from optimizer.search.problem import Problem, ServiceProblem
from optimizer.study.space import Domain

_SPEED_SLACK = 5e-3  # for the tables' error, and for a flow that is not quite in proportion to the speed


class Candidate(NamedTuple):
    """A machine that does its service alone. No other service beside it can lower its `value` or its `power`."""

    value: float
    power: float  # of one unit, over the hours, W
    machine: Machine
    slowest: Floats  # in each case, the speeds outside which it cannot meet its flow
    fastest: Floats


class _Branch(NamedTuple):
    """The machines that start with the options in `path`. `state` and `used` hold before its last option."""

    value: float
    order: int
    power: float
    stages: int
    path: tuple[int, ...]
    state: list[Floats]
    used: int


def mean_flow(problem: ServiceProblem) -> float:
    """Return a service's required flow, averaged over the running hours, in kg/s."""
    cases = problem.requirements.cases
    return float(np.average([case.mass_flow or 0.0 for case in cases], weights=[case.hours for case in cases]))


def speed_window(problem: ServiceProblem, machine: Machine, speeds: Domain) -> tuple[Floats, Floats]:
    """Return the slowest and the fastest speed at which a machine can meet its flow in each case, in rev/s.

    Below the first it falls short with its pockets shut. Above the second it delivers too much.
    """
    requirements, windows = problem.requirements, []
    variables = [Variable("speed", speeds, case=0), *pocket_variables(machine, 0)]
    openings = itertools.product((0.0, 1.0), repeat=len(variables) - 1)
    values = np.array([(speed, *opening) for opening in openings for speed in (speeds.low, speeds.high)])
    for number in range(len(requirements.cases)):
        program = ServiceProgram(requirements, [machine], variables, DutyTolerances(any_ratio=True), [number])
        needed = program.wanted_flow(0) * values[:, 0] / program.rate(values).rated[0].ratings.totals["mass_flow"]
        most = math.inf if requirements.may_recycle else 1 + max(requirements.flow_tolerance, EXACT_BAND)
        window = needed.min() * (1 - _SPEED_SLACK), needed.max() * most * (1 + _SPEED_SLACK)
        windows.append((0.0, math.inf) if np.isnan(needed).any() else window)
    slowest, fastest = np.array(windows).T
    return np.maximum(slowest, speeds.low), np.minimum(fastest, speeds.high)


def with_tail_rods(cache: BoundCache, family: int) -> int:
    """Return the index of the same family with tail rods if the service may need them, and else `family`."""
    twins = (
        index
        for index, twin in enumerate(cache.families)
        if twin.tail_rods and twin.frames is cache.families[family].frames
    )
    return next(twins, family) if any(stage.may_need_tail_rod for stage in cache.problem.space.stages) else family


class ServiceTrees:
    """What the queues of one service share: its bounds for each stage count, and its evaluator."""

    def __init__(self, cache: BoundCache, family: int, units: int, tail_rods: bool) -> None:
        if tail_rods:
            family = with_tail_rods(cache, family)
        self.problem, self.family, self.units = cache.problem, cache.families[family], units
        names, counts = (self.problem.objectives[0], "specific_power"), self.problem.space.stage_counts
        self.bounds = {
            stages: cache.bounds(family, units, stages, names)
            for stages in counts
            if self.family.speeds and math.isfinite(cache.rough_bound(family, units, stages, names)[0])
        }
        self.evaluator = StockEvaluator(Problem((self.problem,)))
        self.flow, self.tried = mean_flow(self.problem) / units, 0


class CandidateQueue:
    """The machines of one service that take exactly `throws`. Each `step` opens the most promising branch."""

    def __init__(self, trees: ServiceTrees, throws: int, most_stages: float = math.inf) -> None:
        self._trees, self._order = trees, itertools.count()
        self._open: list[_Branch] = []
        self.found: list[Candidate] = []
        self._least_found = math.inf
        places = throws * (2 if trees.family.tandems(trees.problem.space) else 1)
        for stages, bounds in trees.bounds.items():
            if stages <= min(places, most_stages) and places <= bounds.throws:
                self._branch(stages, (), bounds.start, bounds.throws - places)
        self.least_power = min((branch.power for branch in self._open), default=math.inf)
        """A lower bound on the `power` of all its machines."""

    def _branch(self, stages: int, path: tuple[int, ...], state: list[Floats], used: int) -> None:
        bounds, stage = self._trees.bounds[stages], len(path)
        before, is_last = bounds.options[stage - 1][path[-1]] if path else None, stage == stages - 1
        for index, (value, specific) in enumerate(bounds.of_options(state, stage, used).tolist()):
            spare = bounds.throws - used - int(bounds.places[stage][index])
            if (
                math.isfinite(value)
                and not (is_last and spare)
                and bounds.options[stage][index].may_follow(before, is_last)
            ):
                power = specific * self._trees.flow
                heapq.heappush(
                    self._open, _Branch(value, next(self._order), power, stages, (*path, index), state, used)
                )

    @property
    def unopened(self) -> float:
        """A lower bound on the value of its untried machines."""
        return self._open[0].value if self._open else math.inf

    @property
    def least(self) -> float:
        """A lower bound on the value of all its machines, tried or not."""
        return min(self.unopened, self._least_found)

    def step(self) -> Candidate | None:
        """Open the best branch. Returns a candidate if the branch is a whole machine that does the service."""
        trees, branch = self._trees, heapq.heappop(self._open)
        bounds, stage, option = trees.bounds[branch.stages], len(branch.path) - 1, branch.path[-1]
        if stage < branch.stages - 1:
            state = bounds.advance(branch.state, stage, branch.used, option)
            self._branch(branch.stages, branch.path, state, branch.used + int(bounds.places[stage][option]))
            return None
        options = [choices[index] for choices, index in zip(bounds.options, branch.path, strict=True)]
        machine = trees.family.build(options, trees.units, trees.problem.requirements.economics)
        speeds = trees.family.speeds
        assert speeds is not None
        outcome = trees.evaluator.fit([machine], speeds)
        trees.tried += 1
        if not outcome.acceptable:
            return None
        value = outcome.scores[trees.problem.objectives[0]]
        self.found.append(Candidate(value, branch.power, machine, *speed_window(trees.problem, machine, speeds)))
        self._least_found = min(self._least_found, value)
        return self.found[-1]
