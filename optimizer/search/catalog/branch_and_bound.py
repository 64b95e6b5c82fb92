"""Branch and bound over one family's machines for one service, with one level for each stage."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from objectives.constants import Floats
from objectives.machine.design import Machine
from objectives.scores import worse_by
from optimizer.search.catalog.bound_cache import bound_cache_of
from optimizer.search.catalog.bound_tables import BOUND_SLACK
from optimizer.search.catalog.bounds import Bounds
from optimizer.search.catalog.families import Family, Option
from optimizer.search.catalog.fitting import ClearMiss, LeastScores, Step, StockEvaluator
from optimizer.search.catalog.own_bounds import with_known_hardware
from optimizer.search.catalog.partial_scores import PartialScores
from optimizer.search.front import TRADE, Front, covers
from optimizer.search.outcome import Facts, Outcome, Result
from optimizer.search.problem import Problem, ServiceProblem
from optimizer.study.space import Domain

_HEURISTIC_BUDGET = 2  # machines for each objective
_LEAST_PROMISED_GAIN = 0.01  # the least gain that a bound must promise
_SIDE_BUDGET = 12  # machines tried in one task for the short list and the stage count's own best
TRADE_SLACK = 0.02
_FINISHED_MISSES = 2  # the nearest are rated in full, if a tree has no design
_KEPT_FITS = 4000  # machines times cases
_BRANCHES = (60, 3)  # that one walk may open: so many, and so many more for each machine of its budget
_GAP_SAMPLE, _TRUSTED_GAP = 6, 0.75  # machines, and the part of their least gap that all others are taken to have
_FAILURES = (4, 2)  # of an option, and of an option after one other, from which it counts as hopeless

Keep = Callable[[Floats], NDArray[np.bool_]]


def bounded_objectives(problem: ServiceProblem) -> tuple[str, ...]:
    """Return the objectives that a tree bounds: the study's, and then those of `TRADE`."""
    return (*problem.objectives, *TRADE)


class BranchAndBound:
    """The machines of one family, number of units and stage count; with `throws`, only those on such a frame.

    A search that is not `rigorous` notes by how much the machines that it tries are worse than their bounds on the
    first objective. It then raises all bounds by a part of the least such gap, and so tries far fewer machines.
    """

    def __init__(
        self,
        problem: ServiceProblem,
        family: int,
        units: int,
        stages: int,
        throws: int | None = None,
        rigorous: bool = True,
    ) -> None:
        self.problem, self._index, self._units, self._rigorous = problem, family, units, rigorous
        self._gaps: list[float] = []
        self.evaluations = 0
        self.names = bounded_objectives(problem)
        bounds = bound_cache_of(problem).bounds(family, units, stages, self.names)
        self._bounds: Bounds = bounds if throws is None else bounds.on_frame(throws)
        self.family: Family = self._bounds.family
        self.evaluator = StockEvaluator(Problem((problem,)))
        self.tried: dict[tuple[int, ...], Outcome] = {}
        self._deferred: dict[tuple[int, ...], Floats] = {}
        """Bounds on the machines whose fits were left unfinished, since they could not win."""
        self._misses: dict[tuple[int, ...], ClearMiss] = {}
        self._failures: dict[tuple[int, ...], float] = {}
        self.best, self.trade = Front(problem.objectives, 10**6), Front(TRADE, 10**6)
        roots = self._bounds.of_options(self._bounds.start, 0, 0)
        self.root: Floats = roots.min(axis=0, initial=math.inf)
        """A lower bound on each of `names`, for all these machines."""

    def _machine(self, path: tuple[int, ...]) -> Machine:
        options: list[Option] = [choices[index] for choices, index in zip(self._bounds.options, path, strict=True)]
        return self.family.build(options, self._units, self.problem.requirements.economics)

    def _try(self, path: tuple[int, ...], keep: Keep, bound: float, least_powers: Callable[[], Floats]) -> None:
        """Fit a machine for as long as `keep` accepts its bounds.

        Args:
            path: The index of each stage's option.
            keep: Says which bounds are still of interest.
            bound: The machine's bound on the first objective.
            least_powers: Bounds the power per capacity (case, option), for each option of its last stage.
        """
        if path in self.tried and not (path in self._deferred and keep(self._deferred[path]).any()):
            return
        machine = self._machine(path)
        has_tandem = any(cylinder.tandem for cylinder in machine.cylinders)
        if has_tandem and machine.throws < min(machine.frame_throws, self.problem.space.throws):
            return  # with a throw to spare, it saves no frame size
        if self.family.tail_rods and not any(cylinder.tail_rod for cylinder in machine.cylinders):
            return  # it has been tried in the family without them

        def bounds_at(step: PartialScores | LeastScores) -> Floats:
            if isinstance(step, PartialScores):
                built_in = step.bounds(self.problem.requirements, self._units, least_powers()[:, path[-1]])
                return worse_by(self._bounds.of_objectives(built_in), -BOUND_SLACK)
            scores = np.array([[step.scores[name] for name in self.names]])
            return scores if step.is_fully_set else worse_by(scores, -BOUND_SLACK)

        def goes_on(step: Step) -> bool:
            if isinstance(step, ClearMiss | Outcome):
                return False
            bounds = bounds_at(step)
            is_cheap = isinstance(step, LeastScores) and step.is_fully_set
            return bool(keep(bounds)[0]) or (is_cheap and self._would_be_kept(bounds))

        choices = self.evaluator.speed_choices([machine], self.family.speeds)
        ends = [self._follow(path, machine, speeds, goes_on) for speeds in choices]
        outcome = self.evaluator.best_of([machine], ends)
        self.tried[path] = outcome
        self._deferred.pop(path, None)
        if deferred := [bounds_at(end) for end in ends if isinstance(end, PartialScores | LeastScores)]:
            self._deferred[path] = np.vstack(deferred)
        elif (misses := [end for end in ends if isinstance(end, ClearMiss)]) and not outcome.acceptable:
            self._misses[path] = min(misses)
        self._learn(path)
        self._note_gap(ends, bound)
        self._keep_if_acceptable(outcome)

    def _note_gap(self, ends: Sequence[Step], bound: float) -> None:
        """Note by what share a machine is worse than its bound, if all its cases could be set."""
        scored = (end for end in ends if isinstance(end, LeastScores) or (isinstance(end, Outcome) and end.acceptable))
        if (scores := [end.scores[self.names[0]] for end in scored]) and bound > 0 and not self._rigorous:
            self._gaps.append(max(min(scores) / bound - 1, 0.0))

    def _raised(self, bounds: Floats) -> Floats:
        """The bounds (machine, objective), with the gap that the first objective has shown so far."""
        if len(self._gaps) < _GAP_SAMPLE:
            return bounds
        return np.column_stack([worse_by(bounds[:, 0], _TRUSTED_GAP * min(self._gaps)), bounds[:, 1:]])

    def _would_be_kept(self, scores: Floats) -> bool:
        """Whether a design with these scores would be on one of this tree's fronts."""
        count = len(self.problem.objectives)
        return not (covers(self.best.values, scores[:, :count]) & covers(self.trade.values, scores[:, count:]))[0]

    def _keep_if_acceptable(self, outcome: Outcome) -> None:
        if outcome.acceptable:
            self.best.add(outcome)
            self.trade.add(outcome)

    def finish_misses(self, count: int | None = None) -> None:
        """Rate the nearest misses in full, or all. Those that fail before the last case would still have no design."""
        for path in sorted(self._misses, key=self._misses.__getitem__)[:count]:
            if not self._misses.pop(path).points_left:
                before = self.evaluator.evaluations
                self.tried[path] = self.evaluator.fit([self._machine(path)], self.family.speeds)
                self.evaluations += self.evaluator.evaluations - before
                self._keep_if_acceptable(self.tried[path])

    def _follow(self, path: tuple[int, ...], machine: Machine, speeds: Domain, goes_on: Callable[[Step], bool]) -> Step:
        """Return the first step of a machine's fit after which it does not go on.

        A step from the cache counts its ratings again, so that the totals do not depend on which worker ran a task.
        """
        key, fits = (self._index, self._units, path, speeds), bound_cache_of(self.problem).fitted
        end = next(((step, count) for step, count in fits.get(key, ()) if not goes_on(step)), None)
        if end is None:
            before, trail = self.evaluator.evaluations, []
            for step in self.evaluator.steps([machine], speeds):
                trail.append((step, self.evaluator.evaluations - before))
                if not goes_on(step):
                    break
            end = trail[-1]
            if len(fits) * len(self.problem.requirements.cases) < _KEPT_FITS:
                fits[key] = trail
        self.evaluations += end[1]
        return end[0]

    def _learn(self, path: tuple[int, ...]) -> None:
        """Count the machines in which each option's own throws were overloaded or did not reverse."""
        miss = self._misses.get(path)
        for stage, index in enumerate(path if miss or self.tried[path].machines or path in self._deferred else ()):
            has_failed = miss is not None and stage in miss.overloaded
            for key in ((stage, index), (stage, index, path[stage - 1] if stage else -1)):
                self._failures[key] = self._failures.get(key, 0) + 1 if has_failed else -math.inf

    def _always_fails(self, path: tuple[int, ...]) -> bool:
        """Whether the last option has always failed. The bounds know little of inertia, so such trees can be vast."""
        stage = len(path) - 1
        alone, after = (stage, path[-1]), (stage, path[-1], path[-2] if stage else -1)
        return self._failures.get(alone, 0) >= _FAILURES[0] or self._failures.get(after, 0) >= _FAILURES[1]

    def _with_known_hardware(self, path: tuple[int, ...], bounds: Floats) -> Floats:
        """Improve the bounds of the last stage's options by the formulas that need no rating."""
        scoring, possible = self.problem.requirements.scoring, np.flatnonzero(np.isfinite(bounds[:, 0]))
        if len(possible) and (scoring.constraints or scoring.own_names):
            *earlier, last = self._bounds.options
            chosen = [options[index] for options, index in zip(earlier, path, strict=True)]
            machines = [[*chosen, last[index]] for index in possible]
            frame = self.family.frames[0].frame
            bounds[possible] = with_known_hardware(bounds[possible], self.problem, machines, frame, self._units)
        return bounds

    def search(self, column: int, keep: Keep, budget: float) -> bool:
        """Try each machine whose bounds `keep` accepts, those with the lowest in `column` first.

        Returns whether it tried them all within `budget` more machines. Once it has used a third of those, it passes
        over options that have always failed, and comes back to them with what is left.
        """
        bounds = self._bounds
        limit = len(self.tried) + budget
        passed_over: list[tuple[int, ...]] = []
        opened, patient_until = itertools.count(), limit - 2 / 3 * budget

        def descend(recurse: Callable[..., bool], state: list[Floats], path: tuple[int, ...], used: int) -> bool:
            """Search below `path`. It is passed itself, as a reference cycle would keep the large bounds in memory."""
            if next(opened) > _BRANCHES[0] + _BRANCHES[1] * budget:
                return False
            stage, is_last = len(path), len(path) == len(bounds.options) - 1
            before = bounds.options[stage - 1][path[-1]] if path else None
            option_bounds = bounds.of_options(state, stage, used)
            if is_last:
                option_bounds = self._with_known_hardware(path, option_bounds)
            least_powers = functools.cache(functools.partial(bounds.specific_powers, state, used))
            order = np.flatnonzero(np.isfinite(option_bounds[:, 0]))
            order = order[np.argsort(option_bounds[order, column], kind="stable")]
            for index in order[keep(option_bounds[order])].tolist():
                if not (
                    bounds.options[stage][index].may_follow(before, is_last)
                    and keep(self._raised(option_bounds[index : index + 1]))[0]
                ):
                    continue
                if len(self.tried) > patient_until and any(
                    self._always_fails((*path, index)[: n + 1]) for n in range(stage + 1)
                ):
                    passed_over.append((*path, index))
                    continue
                if is_last:
                    if len(self.tried) >= limit and (*path, index) not in self.tried:
                        return False
                    self._try((*path, index), keep, option_bounds[index, 0], least_powers)
                    continue
                count = int(bounds.places[stage][index])
                if not recurse(recurse, bounds.advance(state, stage, used, index), (*path, index), used + count):
                    return False
            return True

        if not descend(descend, bounds.start, (), 0):
            return False
        patient_until = math.inf
        return not passed_over or descend(descend, bounds.start, (), 0)

    def could_beat(self, incumbent_values: Floats) -> Keep:
        """Return a filter for the bounds that neither `incumbent_values` nor this tree's best designs dominate."""
        count = len(self.problem.objectives)
        return lambda bounds: (
            ~covers(incumbent_values, bounds[:, :count]) & ~covers(self.best.values, bounds[:, :count])
        )

    def kept(self) -> list[Outcome]:
        """Return the designs on either front, or else the nearest miss."""
        if self._rigorous and not self.best.members:
            self.finish_misses(_FINISHED_MISSES)
        members = {id(outcome): outcome for outcome in (*self.best.members, *self.trade.members)}
        rated = [outcome for outcome in self.tried.values() if outcome.machines]
        return list(members.values()) or sorted(rated, key=lambda outcome: outcome.miss)[:1]

    def heuristic_pass(self, cutoff: float = math.inf) -> None:
        """Try the few machines that promise the most on each objective. With only one, they must promise `cutoff`."""
        objectives = self.problem.objectives
        for column, name in enumerate(objectives):
            keep = self.could_lead(column, name, cutoff if len(objectives) == 1 else math.inf)
            self.search(column, keep, _HEURISTIC_BUDGET)

    def could_lead(self, column: int, name: str, cutoff: float = math.inf) -> Keep:
        """Return a filter for the bounds that are below both `cutoff` and this tree's best, in one column."""

        def keep(bounds: Floats) -> NDArray[np.bool_]:
            scores = (design.scores[name] for design in (*self.best.members, *self.trade.members))
            return bounds[:, column] < min([cutoff, *scores])

        return keep


@dataclass(frozen=True, eq=False)
class HeuristicPass:
    """Bound each stage count and frame of one family, and try a few machines that could beat the incumbents."""

    family: int
    units: int
    incumbent_values: Floats | None = None
    reported_gap: float = 0.0
    """A bound that is worse than the incumbents by more than this share is not tightened."""

    def run(self, whole: Problem) -> Result:
        """Return a few designs. `facts["roots"]` has each stage count's bounds, and `facts["sizes"]` each frame's."""
        (problem,) = whole.services
        cache, count, names = bound_cache_of(problem), len(problem.objectives), bounded_objectives(problem)
        incumbent_values = np.zeros((0, count)) if self.incumbent_values is None else self.incumbent_values
        sizes = cache.families[self.family].frame_sizes(problem.space, problem.requirements.economics)
        facts = Facts(roots=[], sizes=[], tried=0)
        outcomes: list[Outcome] = []
        evaluations = 0
        for stages in problem.space.stage_counts:
            root = cache.rough_bound(self.family, self.units, stages, names)
            if (
                math.isfinite(root[0])
                and not covers(worse_by(incumbent_values, self.reported_gap), root[None, :count])[0]
            ):
                trees = [BranchAndBound(problem, self.family, self.units, stages, throws) for throws in sizes]
                facts["sizes"] += [[stages, n, *tree.root.tolist()] for n, tree in zip(sizes, trees, strict=True)]
                root = np.min([tree.root for tree in trees], axis=0)
                best = min(trees, key=lambda tree: tree.root[0])
                if math.isfinite(root[0]) and not covers(incumbent_values, root[None, :count], _LEAST_PROMISED_GAIN)[0]:
                    best.heuristic_pass(worse_by(incumbent_values[:, 0], self.reported_gap).min(initial=math.inf))
                    incumbent_values = np.vstack([incumbent_values, best.best.values])
                    facts["tried"] += len(best.tried)
                    outcomes += best.kept()
                    evaluations += best.evaluations
                del trees, best  # with many cases, their bounds are large
            facts["roots"].append(root.tolist())
        return Result(tuple(outcomes), evaluations, facts)


def trade_could_improve(trade: Floats, bounds: Floats) -> NDArray[np.bool_]:
    """Whether bounds on power and cost allow a new minimum of either, or a clearly better trade-off."""
    is_new_least = (bounds < trade.min(axis=0, initial=math.inf)).any(axis=1)
    return np.asarray(~covers(trade, bounds, TRADE_SLACK) | is_new_least)


@dataclass(frozen=True, eq=False)
class Prove:
    """Try every machine of one family and stage count that could beat the incumbents."""

    family: int
    units: int
    stages: int
    incumbent_values: Floats
    budget: int
    stage_incumbent_values: Floats | None = None
    """The best values of this stage count. A few more machines try to beat them, and the power-cost front `trade`."""
    trade: Floats | None = None
    throws: int | None = None
    ceiling: float = math.inf
    """The cutoff on the first objective for those extra machines."""
    rigorous: bool = True

    def run(self, whole: Problem) -> Result:
        """Return the best designs. `facts["complete"]` says whether all that could beat the incumbents were tried."""
        (problem,) = whole.services
        tree = BranchAndBound(problem, self.family, self.units, self.stages, self.throws, self.rigorous)
        complete = not self.budget or tree.search(0, tree.could_beat(self.incumbent_values), self.budget)

        def search_under_ceiling(column: int, keep: Keep, budget: float) -> None:
            tree.search(column, lambda bounds: keep(bounds) & (bounds[:, 0] < self.ceiling), budget)

        if self.stage_incumbent_values is not None:
            search_under_ceiling(0, tree.could_beat(self.stage_incumbent_values), _SIDE_BUDGET)
        if (trade := self.trade) is not None:
            first = len(problem.objectives)
            for column, (name, least) in enumerate(zip(TRADE, trade.min(axis=0, initial=math.inf), strict=True), first):
                search_under_ceiling(column, tree.could_lead(column, name, least), _SIDE_BUDGET / 2)

            def improves(bounds: Floats) -> NDArray[np.bool_]:
                return ~covers(np.vstack([trade, tree.trade.values]), bounds[:, first:], TRADE_SLACK)

            search_under_ceiling(first + 1, improves, _SIDE_BUDGET / 4)
        facts = Facts(tried=len(tree.tried), complete=complete)
        return Result(tuple(tree.kept()), tree.evaluations, facts)
