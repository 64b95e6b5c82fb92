"""The two searches for a machine with several services, as the coordinator drives them."""

import collections
import dataclasses
import itertools
import math
from collections.abc import Generator, Iterable, Sequence

from optimizer.results.search import ENUMERATION, SAMPLING, SearchEffort
from optimizer.search.executor import Executor, Task
from optimizer.search.free.search import MOST_COVERED
from optimizer.search.front import Standings
from optimizer.search.layouts import Layout
from optimizer.search.outcome import Outcome, Result
from optimizer.search.problem import Problem
from optimizer.search.services.candidates import with_tail_rods
from optimizer.search.services.free import JointTrial, Layouts, joint_layouts
from optimizer.search.services.pairing import ANY_SIZE, SelectLoosely, SelectTogether, Size, maps_of_services
from optimizer.search.services.problem import JointProblem, outcomes_by_service

DEFAULT_BUDGET = 3000
"""The machines that one task may try on one family of frames."""
_SCOUTED, _PROOFS_IN_A_WAVE = 30, 2
_SHORT_BUDGET, _MOST_LEADS = 100, 4
_LOOSENINGS = (0.1, 0.4, 0.9)
_TRIALS_IN_A_WAVE, _CONTENDERS, _REPEATS = 16, 8, 16

Waves = Generator[list[Task[Result]], list[Result], None]
_Group = tuple[int, int, bool]  # a family, a number of units, and whether tail rods are on offer


class _InWaves:
    """A `Strategy` whose tasks come in waves. Each wave depends only on the results of those before it."""

    unit, inherited, repeated = "tasks", 0, 0
    kept: list[Outcome] | None = None

    def __init__(self, problem: JointProblem) -> None:
        self.problem: Problem = problem
        self.standings = Standings(problem.objectives, near_tie=problem.practice.near_tie)
        self._objective = problem.objectives[0]
        self.has_ended, self._issued = False, 0
        self._waves = self._plan()
        self._begin(next(self._waves, None))

    def _plan(self) -> Waves:
        raise NotImplementedError

    def _begin(self, tasks: list[Task[Result]] | None) -> None:
        while tasks == []:
            tasks = self._advance([])
        self.has_ended, self._waiting = tasks is None, collections.deque(tasks or ())
        self._results: list[Result] = []
        self._size = len(self._waiting)
        self._issued += self._size

    @property
    def leader(self) -> Outcome | None:
        return self.standings.least

    @property
    def _bar(self) -> float:
        return self.leader.scores[self._objective] if self.leader else math.inf

    def ask(self) -> Task[Result] | None:
        return self._waiting.popleft() if self._waiting else None

    def tell(self, result: Result) -> bool:
        improved = [self.standings.add(outcome) for outcome in result.outcomes]
        self._results.append(result)
        if len(self._results) == self._size:
            self._begin(self._advance(self._results))
        return any(improved)

    def _advance(self, results: list[Result]) -> list[Task[Result]] | None:
        try:
            return self._waves.send(results)
        except StopIteration:
            return None

    def finish(self, workers: Executor, known: Outcome | None = None) -> None:
        """Every design that mattered was confirmed by its task."""
        if known and not self.standings.best:
            self.standings.add(known)


class JointSelection(_InWaves):
    """Scout every family of a catalogue, and then try whatever could still beat the best.

    More units are tried only where nothing else will do. So are tail rods, unless near ties hold them back.
    """

    is_exploring = False

    def __init__(self, problem: JointProblem, budget: float | None = None, misses: bool = True) -> None:
        self._budget, self._misses = int(min(budget or DEFAULT_BUDGET, 10**9)), misses
        self._maps = maps_of_services(problem)
        self.families = [family for family in self._maps[0].families if not family.tail_rods]
        self.kept, self.tried, self._complete = [], 0, True
        self.roots: dict[tuple[int, int], float] = {}
        """The lower bound for each family and number of units."""
        super().__init__(problem)

    def _plan(self) -> Waves:
        space = self.problem.space
        usable = [index for index, family in enumerate(self.families) if family.speeds]
        if not usable:
            return
        tailed = [index for index in usable if any(with_tail_rods(maps, index) != index for maps in self._maps)]
        unit_counts = [(units,) for units in space.units] if space.fewest_units else [space.units]
        for counts in unit_counts:
            groups: dict[_Group, float] = {}
            for rods, families in ((False, usable), (True, tailed)):
                if not self.leader or self.standings.near_tie:
                    groups |= yield from self._search([(index, units, rods) for index in families for units in counts])
            if self.leader:
                yield from self._near_ties(groups)
                return
        for share in _LOOSENINGS if self._misses else ():
            if (miss := self.standings.nearest_miss) and miss.miss < share:
                return
            ends = sorted({space.units[0], space.units[-1]})
            yield [SelectLoosely(family, units, share, 2 * _SCOUTED) for units in ends for family in usable]

    def _search(self, groups: list[_Group]) -> Generator[list[Task[Result]], list[Result], dict[_Group, float]]:
        """Try all in these groups that could be the best. Returns each one's lower bound."""
        roots, unproven, budget = {}, [], min(_SCOUTED, self._budget)
        scouts = (SelectTogether(*group[:2], self._bar if group[2] else math.inf, budget, group[2]) for group in groups)
        for group, result in zip(groups, (yield [*scouts]), strict=True):
            roots[group] = result.facts.get("roots", [[0.0]])[0][0]
            self.roots[group[:2]] = min(roots[group], self.roots.get(group[:2], math.inf))
            if not result.facts.get("complete"):
                unproven.append(group)
        hopeful = (group for group in sorted(unproven, key=roots.__getitem__) if roots[group] < self._bar)
        while wave := list(itertools.islice(hopeful, _PROOFS_IN_A_WAVE)):
            yield from self._prove(wave, self._bar)
        return roots

    def _prove(self, groups: Iterable[_Group], bar: float, most: Size = ANY_SIZE) -> Waves:
        tasks = (SelectTogether(family, units, bar, self._budget, rods, most) for family, units, rods in groups)
        for result in (yield [*tasks]):
            self._complete &= result.facts.get("complete", False)

    def _near_ties(self, roots: dict[_Group, float]) -> Waves:
        """Look for fewer stages, and then for fewer throws, until the winner stays; and then for no tail rods."""
        standings, bar = self.standings, self._bar * (1 + self.standings.near_tie)
        hopeful = [group for group, root in roots.items() if root < bar and standings.near_tie]
        for by_stages in (True, False):
            winner = None
            while winner is not standings.best and (winner := standings.best):
                most = (winner.stages - 1, math.inf) if by_stages else (winner.stages, winner.throws - 1)
                yield from self._prove(hopeful, bar, most)
        if winner and winner.complexity[2]:
            yield from self._prove((group for group in hopeful if not group[2]), bar, winner.size)

    def again(self, problem: Problem, known: Outcome, quickly: bool = False) -> "JointSelection":
        assert isinstance(problem, JointProblem)
        search = JointSelection(problem, min(self._budget, _SHORT_BUDGET) if quickly else self._budget, misses=False)
        if not quickly and known.machines[0].units == problem.space.units[0]:
            search.standings.add(known)
        return search

    @property
    def planned(self) -> int:
        return self._issued

    @property
    def proven(self) -> bool:
        """Whether every machine in the catalogue has been either tried or ruled out by a rigorous bound."""
        grids = ((grid, max(maps.problem.space.stage_counts)) for maps in self._maps for grid in maps.grids)
        return self.has_ended and self._complete and all(grid.is_rigorous(stages) for grid, stages in grids)

    def tell(self, result: Result) -> bool:
        assert self.kept is not None
        self.tried += result.facts.get("tried", 0)
        known = {repr(outcome.machines) for outcome in self.kept}
        self.kept += [one for one in result.outcomes if one.machines and repr(one.machines) not in known]
        return super().tell(result)

    def describe(self, effort: SearchEffort) -> SearchEffort:
        counts = {"trials": len(self.kept or ()), "machines_tried": self.tried, "tasks": effort.trials}
        return dataclasses.replace(effort, method=ENUMERATION, proven=self.proven, finished=self.has_ended, **counts)  # type: ignore[arg-type]


class JointFreeSearch(_InWaves):
    """Every way to share the throws once, and then fresh starts on the best few. Infinite `trials` have no end."""

    unit = "trials"

    def __init__(self, problem: JointProblem, trials: float | None = None, leads: Sequence[Layouts] = ()) -> None:
        """`leads` are tried in place of every way."""
        layouts = list(leads or itertools.islice(joint_layouts(problem), MOST_COVERED + 1))
        self._ranks: dict[Layouts, tuple[float, float]] = {}
        self._layouts, self._left_out = layouts[:MOST_COVERED], len(layouts) > MOST_COVERED
        self._budget, self._told = trials or len(self._layouts) + _REPEATS, 0
        super().__init__(problem)

    def _plan(self) -> Waves:
        ranks, number, round_ = self._ranks, 0, 0
        while number < self._budget:
            wave = self._layouts[number : number + _TRIALS_IN_A_WAVE]
            if not wave:
                wave, round_ = sorted(ranks, key=ranks.__getitem__)[:_CONTENDERS], round_ + 1
            wave, miss = wave[: int(min(self._budget - number, len(wave)))], self.standings.nearest_miss
            results = yield [
                JointTrial(one, round_, self._bar_for(one), miss.miss if miss else math.inf) for one in wave
            ]
            for layouts, result in zip(wave, results, strict=True):
                own = [(one.miss, one.scores.get(self._objective, math.inf)) for one in result.outcomes]
                ranks[layouts] = min([ranks.get(layouts, (math.inf, math.inf)), *own])
            number += len(wave)

    def _bar_for(self, layouts: Layouts) -> float:
        """A simpler machine than the best need only tie with it."""
        throws = sum(sum(one.counts) - len(one.tandems) for one in layouts)
        size = sum(len(one.counts) for one in layouts), layouts[0].units * (throws + throws % 2)
        return max(self._bar, float(self.standings.bar(size).min(initial=math.inf)))

    def again(self, problem: Problem, known: Outcome, quickly: bool = False) -> "JointFreeSearch":
        assert isinstance(problem, JointProblem)
        own = tuple(
            Layout.of(one.machines[0])._replace(tail_rods=())
            for one in outcomes_by_service(known, len(problem.services))
        )
        leads = list(dict.fromkeys((own, *sorted(self._ranks, key=self._ranks.__getitem__)[:_MOST_LEADS])))
        return JointFreeSearch(problem, len(leads), leads)

    @property
    def planned(self) -> int | None:
        return None if self._budget == math.inf else int(self._budget)

    @property
    def is_exploring(self) -> bool:
        return self._told <= len(self._layouts)

    def tell(self, result: Result) -> bool:
        self._told += 1
        return super().tell(result)

    def describe(self, effort: SearchEffort) -> SearchEffort:
        covered = not self._left_out and self._told >= len(self._layouts)
        return dataclasses.replace(effort, method=SAMPLING, covered=covered)
