"""Selection from a catalogue for one service: a heuristic pass over every family, and then branch and bound."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from objectives.constants import Floats
from objectives.scores import FLOW, worse_by
from optimizer.results.search import ENUMERATION, SearchEffort
from optimizer.search.catalog.bound_cache import bound_cache_of
from optimizer.search.catalog.branch_and_bound import HeuristicPass, Prove, trade_could_improve
from optimizer.search.catalog.fitting import FitExactly, hardware
from optimizer.search.catalog.own_bounds import check_bounds
from optimizer.search.catalog.side_tasks import LOOSENINGS, LoosenedPass, RateAgain
from optimizer.search.executor import Executor, Task
from optimizer.search.front import TRADE, Front, Incumbents, covers, runner_up, spread_out
from optimizer.search.nlp.scalarization import MOST_MARGIN
from optimizer.search.outcome import Outcome, Result
from optimizer.search.problem import Problem
from optimizer.search.strategy import WarmStart, WaveQueue, Waves

DEFAULT_BUDGET = 1500
"""The machines that one task may try, for each of one family's stage counts."""
MOST_REPORTED = 40
_WAVE, _PASSES_IN_A_WAVE = 2, 3
_FIRST_ROUND = 16  # machines
_WHOLE_BUDGET, _WITHOUT_PROOF = 3, 20  # after so many tasks' budgets in all, a task's is divided by the second
_WITH_CONSTRAINTS = 4  # times the default budget
_SAME_ENOUGH = 0.003
_MOST_FOR_A_GOAL = 2  # families and stage counts that are searched for each entry of the short list
_MOST_FOR_THE_RUNNER_UP, _RUNNER_UP_BUDGET = 6, 48  # frames and stage counts, and machines for each
_REPORTED_GAP = {"specific_power": 0.10, "life_cycle_cost": 0.10, FLOW: 0.10}
"""How much worse than the best a design may be, and still be worth showing. On other objectives, 50 %."""
_OTHER_FLOWS = (0.3, 3.0, 0.05, 20.0, 3e-3, 300.0, 1e-4, 1e4)
_SHORT_BUDGET = 40
_FrameKey = tuple[int, int, int, int]  # a family, the number of units, the stage count and the frame's throws


class Selection:
    """The `Strategy` for one service. `budget` bounds the machines tried for one family and stage count."""

    unit, inherited, is_exploring = "tasks", 0, False

    def __init__(
        self,
        problem: Problem,
        budget: float | None = None,
        side_goals: bool = True,
        warm_start: WarmStart | None = None,
        incumbent: Outcome | None = None,
    ) -> None:
        """`incumbent` is a design that is known to be acceptable. A search that is given one proves nothing."""
        (self._service,) = problem.services
        self.problem, self._incumbent, self._tie = problem, incumbent, problem.practice.near_tie
        self.incumbents = Incumbents(problem.objectives, near_tie=self._tie)
        self._budget, self._side_goals = int(min(budget or DEFAULT_BUDGET, 10**9)), side_goals
        self._reported_gap = max(_REPORTED_GAP.get(problem.objectives[0], 0.5) if side_goals else 0.0, self._tie)
        self.families = bound_cache_of(self._service).families
        self.provisional = Incumbents(problem.objectives, exact_only=False, near_tie=self._tie)
        """The best designs as the tables rate them. `incumbents` stays empty until `finish`."""
        self.trade = Front(TRADE)
        self.designs: dict[str, Outcome] = {}
        """Every design that was kept, by its hardware."""
        self._rated_exactly: set[str] = set()
        self.roots: dict[tuple[int, int, int], list[float]] = {}
        """The bounds for each family, number of units and stage count."""
        self._bounds_by_frame: dict[_FrameKey, list[float]] = {}  # and for each frame's throws
        self._proved: dict[_FrameKey, float] = {}  # the value under which all machines are known
        self.tried = 0
        self._cut_short: set[_FrameKey] = set()  # where the budget ran out
        self._complete = True  # whether every family was bounded, and the leaders held on the exact path
        earlier = {repr(machine): machine for (machine,) in map(hardware, warm_start.designs if warm_start else ())}
        self._earlier = list(itertools.islice(earlier.values(), MOST_REPORTED))
        self.repeated = len(self._earlier)
        self._waves = WaveQueue(self._plan())

    @property
    def planned(self) -> int:
        return self._waves.issued

    @property
    def is_unfinished(self) -> bool:
        return not self._waves.has_ended

    @property
    def _is_rigorous(self) -> bool:
        """Whether the search has ended, and its bounds hold for every machine."""
        grids, stages = bound_cache_of(self._service).grids, max(self._service.space.stage_counts)
        has_bounds = all(self.problem.scoring.has_bound(name) for name in self.problem.objectives)
        is_whole = self._waves.has_ended and self._complete and not self._incumbent
        return is_whole and has_bounds and all(grid.is_rigorous(stages) for grid in grids)

    @property
    def _least_untried(self) -> float:
        """A bound on the first objective for the machines that a budget left untried, and that could still win."""
        count = len(self.problem.objectives)
        bounds = [
            self._bounds_by_frame[key][0]
            for key in self._cut_short
            if not covers(self._cutoff(key), np.array([self._bounds_by_frame[key][:count]]))[0]
        ]
        return min(bounds, default=math.inf)

    @property
    def proven(self) -> bool:
        """Whether every machine in the catalogue has been either tried or ruled out by a rigorous bound."""
        winner = self.provisional.best
        if winner and self._service.space.fewest_units and any(key[1] < winner.frame.units for key in self._cut_short):
            return False  # a machine in fewer units would win, whatever it costs
        return self._is_rigorous and math.isinf(self._least_untried)

    def _most_gain(self) -> float | None:
        """The largest share of the first objective that an untried machine could save, if that is known."""
        winner, least = self.incumbents.best, self._least_untried
        if not (winner and len(self.problem.objectives) == 1 and 0 < least < math.inf and self._is_rigorous):
            return None
        score = self.incumbents.score(winner)
        return max(score / least - 1 if FLOW in self.problem.objectives else 1 - least / score, 0.0)

    def _cutoff(self, key: _FrameKey) -> Floats:
        family, units, stages, throws = key
        return self.provisional.cutoff((stages, units * throws), self.families[family].tail_rods)

    @property
    def leader(self) -> Outcome | None:
        return self.provisional.least

    @property
    def kept(self) -> list[Outcome]:
        return list(self.designs.values())

    def again(self, problem: Problem, known: Outcome, quickly: bool = False) -> "Selection":
        """Return a search for only the winner, under other practice.

        Unless `quickly`, `known` must meet that practice.
        """
        budget = min(self._budget, _SHORT_BUDGET) if quickly else self._budget
        return Selection(problem, budget, side_goals=False, incumbent=None if quickly else known)

    def describe(self, effort: SearchEffort) -> SearchEffort:
        return dataclasses.replace(
            effort,
            method=ENUMERATION,
            proven=self.proven,
            most_gain=self._most_gain(),
            trials=len(self.designs),
            machines_tried=self.tried,
            tasks=effort.trials,
            finished=self._waves.has_ended,
        )

    def _plan(self) -> Waves:
        space, incumbent = self._service.space, self._incumbent
        yield [*map(RateAgain, self._earlier)]
        usable = [index for index, family in enumerate(self.families) if family.speeds and not family.tail_rods]
        may_need = any(stage.may_need_tail_rod for stage in space.stages)
        tailed = [
            index for index, family in enumerate(self.families) if family.speeds and family.tail_rods and may_need
        ]
        unit_counts = [(units,) for units in space.units] if space.fewest_units else [space.units]
        for counts in unit_counts:
            if incumbent and incumbent.frame.units in counts:
                self._take(incumbent)
            # Without near ties to hold them back, tail rods are only for where no machine does without.
            together = self._tie or (may_need and self.provisional.best and self.provisional.best.complexity[2])
            for families in [usable + tailed] if together else [usable, tailed]:
                yield from self._heuristic_passes(counts, families)
                yield from self._prove()
                if self.provisional.best:
                    break
            if self.provisional.best:
                if self._side_goals:
                    yield self._side_tasks(counts)
                    yield from self._runner_up_tasks(counts)
                yield from self._prove()
                return
        if not self._side_goals:
            return
        loosenings = [(share, 1.0) for share in LOOSENINGS]
        if FLOW not in self.problem.objectives:
            loosenings += [(LOOSENINGS[-1], flows) for flows in _OTHER_FLOWS]
        for share, flows in loosenings:
            if (miss := self.provisional.nearest_miss) and (miss.miss < share or flows != 1):
                return
            ends = sorted({space.units[0], space.units[-1]})
            yield [LoosenedPass(family, units, share, flows) for units in ends for family in usable]

    def _heuristic_passes(self, counts: Sequence[int], families: list[int]) -> Waves:
        """Run a heuristic pass on each family, the smallest first: their incumbents prune most of the larger ones."""
        waiting = iter(sorted(itertools.product(families, counts), key=lambda group: self._rated_power(*group)))
        while groups := list(itertools.islice(waiting, _PASSES_IN_A_WAVE)):
            results = yield [
                HeuristicPass(*group, self.provisional.front.values, self._reported_gap) for group in groups
            ]
            for group, result in zip(groups, results, strict=True):
                self._complete &= "roots" in result.facts
                for stages, root in zip(self._service.space.stage_counts, result.facts.get("roots", ()), strict=False):
                    self.roots[*group, stages] = root
                for count, throws, *root in result.facts.get("sizes", ()):
                    self._bounds_by_frame[*group, int(count), int(throws)] = root

    def _rated_power(self, family: int, units: int) -> float:
        return units * self.families[family].frames[0].frame.throw_power

    @property
    def _budget_for_a_proof(self) -> int:
        """Bounds know only some constraints. Many machines that break another may promise more than the incumbent."""
        is_constrained = (
            self.problem.scoring.constraints and self.provisional.best and not self.problem.services[0].estimates
        )
        return self._budget * (_WITH_CONSTRAINTS if is_constrained and self._budget == DEFAULT_BUDGET else 1)

    def _prove(self) -> Waves:
        """Try a few machines of each frame and stage count, which lowers the cutoff, and then try the rest."""
        yield from self._round(min(_FIRST_ROUND, self._budget), is_last=self._budget <= _FIRST_ROUND)
        yield from self._round(self._budget_for_a_proof, is_last=True)

    def _round(self, budget: int, is_last: bool) -> Waves:
        """Search in waves, the lowest bound first, until no frame and stage count could change the winner."""
        count = len(self.problem.objectives)
        begun: set[_FrameKey] = set()
        while True:
            wave: dict[_FrameKey, Prove] = {}
            could_prove = self._complete and math.isinf(self._least_untried)
            is_open = could_prove and self.tried < _WHOLE_BUDGET * self._budget_for_a_proof
            task_budget = budget if is_open else min(budget, math.ceil(self._budget / _WITHOUT_PROOF))
            for key in sorted(self._bounds_by_frame.keys() - begun, key=lambda key: (self._bounds_by_frame[key], key)):
                family, units, stages, throws = key
                root = np.array([self._bounds_by_frame[key][:count]])
                cutoff = self._cutoff(key)
                known = self._proved.get(key)
                is_done = known is not None and (count > 1 or known >= cutoff.min(initial=math.inf))
                if math.isfinite(root[0, 0]) and not (is_done or covers(cutoff, root)[0]) and len(wave) < _WAVE:
                    wave[key] = Prove(
                        family, units, stages, cutoff, task_budget, throws=throws, rigorous=not self._incumbent
                    )
            if not wave:
                return
            for (key, task), result in zip(wave.items(), (yield [*wave.values()]), strict=True):
                if (is_complete := result.facts.get("complete", False)) or is_last:
                    self._proved[key] = task.incumbent_values.min(initial=math.inf)
                    self._cut_short = self._cut_short - {key} if is_complete else self._cut_short | {key}
                else:
                    begun.add(key)

    def _side_tasks(self, counts: Sequence[int]) -> list[Task[Result]]:
        """List the tasks that try a few near-best machines, for each stage count's best and for the short list."""
        count, front = len(self.problem.objectives), self.provisional.front.values
        ceiling = worse_by(front[0, 0], self._reported_gap) if count == 1 else math.inf
        winner = self.provisional.best
        assert winner is not None
        near = {
            key: np.array([root])
            for key, root in self.roots.items()
            if key[1] in counts and root[0] < ceiling and self.families[key[0]].tail_rods <= winner.complexity[2]
        }

        def leading(column: int, keys: Iterable[tuple[int, int, int]]) -> list[tuple[int, int, int]]:
            return sorted(keys, key=lambda key: near[key][0, column])[:_MOST_FOR_A_GOAL]

        def best_of_stage_count(stages: int) -> Floats:
            return self.provisional.by_stages.get(stages, Front(self.problem.objectives)).values

        for_stages = [
            key
            for stages in (self._service.space.stage_counts if count == 1 else ())
            for key in leading(0, (key for key in near if key[2] == stages))
            if not covers(best_of_stage_count(stages), near[key][:, :1], _SAME_ENOUGH)[0]
        ]
        hopeful = [key for key in near if trade_could_improve(self.trade.values, near[key][:, count:])[0]]
        columns = () if FLOW in self.problem.objectives else (0, count, count + 1)
        for_trade = [key for column in columns for key in leading(column, hopeful)]

        return [
            Prove(
                *key,
                front,
                0,
                best_of_stage_count(key[2]) if key in for_stages else None,
                self.trade.values if key in for_trade else None,
                ceiling=ceiling,
            )
            for key in dict.fromkeys((*for_stages, *for_trade))
        ]

    def _runner_up_tasks(self, counts: Sequence[int]) -> Waves:
        """Try a few machines on the other frames and stage counts that could beat the runner-up, the best first."""
        winner, name, done = self.provisional.best, self.problem.objectives[0], set[_FrameKey]()
        assert winner is not None
        ceiling = worse_by(self.provisional.front.values[0, 0], self._reported_gap)

        def is_another_kind(family: int, units: int, stages: int, throws: int) -> bool:
            is_alike = self.families[family].has(winner.frame) and (stages, units * throws) == winner.size
            return units in counts and self.families[family].tail_rods <= winner.has_tail_rods and not is_alike

        others = sorted((bounds[0], key) for key, bounds in self._bounds_by_frame.items() if is_another_kind(*key))
        while len(done) < _MOST_FOR_THE_RUNNER_UP and len(self.problem.objectives) == 1:
            second = runner_up(winner, self.designs.values(), name)
            cutoff = min(worse_by(second.scores[name], -_SAME_ENOUGH), ceiling) if second else ceiling
            if not (keys := [key for bound, key in others if bound < cutoff and key not in done][:_WAVE]):
                return
            done.update(keys)
            to_beat = np.array([[cutoff]])
            yield [Prove(*key[:3], to_beat, _RUNNER_UP_BUDGET, throws=key[3], rigorous=False) for key in keys]

    def ask(self) -> Task[Result] | None:
        return self._waves.ask()

    def _take(self, outcome: Outcome) -> bool:
        if outcome.acceptable:
            self.trade.add(outcome)
        if outcome.machines:
            self.designs.setdefault(repr(hardware(outcome)), outcome)
        return bool(outcome.machines) and self.provisional.add(outcome)

    def tell(self, result: Result) -> bool:
        self.tried += result.facts.get("tried", 0)
        improved = sum(map(self._take, result.outcomes)) > 0
        self._waves.tell(result)
        return improved

    def _reportable(self) -> list[Outcome]:
        """The designs that a report may show, by what is known of each so far."""
        known, trade = Incumbents(self.problem.objectives, exact_only=False, near_tie=self._tie), Front(TRADE)
        feasible = [outcome for outcome in self.designs.values() if outcome.acceptable]
        for outcome in self.designs.values():
            if outcome.machines:
                known.add(outcome)
        if not known.best:
            return list(known.misses.values())
        reportable = [known.best, *(known.front.members[i] for i in spread_out(known.front.values, MOST_REPORTED))]
        if self._side_goals:
            for outcome in feasible:
                trade.add(outcome)
            reportable += [front.members[0] for front in known.by_stages.values()]
            reportable += filter(None, [runner_up(known.best, feasible, self.problem.objectives[0])])
            most_margin = min(feasible, key=lambda outcome: outcome.scores[MOST_MARGIN])
            reportable += [trade.members[0], trade.members[-1], trade.knee(), most_margin]
            reportable += [miss for stages, miss in known.misses.items() if stages not in known.by_stages]
        return reportable

    def hurry(self) -> None:
        """Have `finish` rate only the winner or the front on the exact path."""
        self._side_goals = False

    def finish(self, workers: Executor, known: Outcome | None = None) -> None:
        """Rate every design that may be reported on the exact path, until no more become reportable."""
        if known and not self.provisional.best:
            self._take(known)
        while pending := {
            key: design for design in self._reportable() if (key := repr(hardware(design))) not in self._rated_exactly
        }:
            outcomes = workers.map([FitExactly(hardware(outcome)) for outcome in pending.values()])
            for (key, before), outcome in zip(pending.items(), outcomes, strict=True):
                is_leading = any(
                    before is design for design in (self.provisional.best, *self.provisional.front.members)
                )
                self._complete &= outcome.acceptable or not is_leading
                self.designs[key] = outcome
                self._rated_exactly.add(key)
        check_bounds(self.problem.scoring, self.kept)
        for outcome in self.designs.values():
            self.incumbents.add(outcome)
