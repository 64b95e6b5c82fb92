"""What each kind of search has learnt besides its winner, for the short list and the reasons."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

from objectives.scores import FLOW, worse_by
from optimizer.search.catalog.obstacles import obstacle_of
from optimizer.search.catalog.own_bounds import why_without_speeds
from optimizer.search.catalog.paired_selection import PairedSelection
from optimizer.search.catalog.selection import Selection
from optimizer.search.executor import Executor
from optimizer.search.explain.reasons import STEP
from optimizer.search.explain.short_search import LayoutCandidates, PairingCandidates, RestartCandidates, TreeCandidates
from optimizer.search.free.search import FreeSearch
from optimizer.search.front import TRADE, Front
from optimizer.search.nlp.scalarization import MOST_MARGIN, Scalarization
from optimizer.search.outcome import Outcome
from optimizer.search.problem import Problem
from optimizer.search.strategy import Strategy

_MOST_RESTARTS = 12
_NEAR = {"specific_power": 0.04, "life_cycle_cost": 0.04, FLOW: 0.04}
"""How far behind the winner a design may be, and still win once a limit is eased. On other objectives, 30 %."""


class FrameVerdict(NamedTuple):
    """How one family of frames did: its best machine, else its nearest miss, and a bound on the first objective."""

    name: str
    best: Outcome | None
    bound: float
    obstacle: str


@dataclass(frozen=True, eq=False)
class SecondaryObjective:
    """The task of finding the best free design for an objective that the search did not have."""

    scalarization: Scalarization
    restarts: LayoutCandidates

    def run(self, problem: Problem) -> Outcome | None:
        """Return the best design, rated on the exact path."""
        return self.restarts.best_for(problem, self.scalarization, exact=True)


class Findings(Protocol):
    """What a finished search can tell the report, besides its winner."""

    searches_every_kind: ClassVar[bool] = True
    """Whether it has looked for the best of each stage count, and for each role of the short list."""

    def candidates(self, workers: Executor) -> list[Outcome]:
        """Feasible designs for the roles of the short list, on the exact path."""

    def restart_candidates(self, winner: Outcome | None) -> RestartCandidates:
        """Where a changed problem's best may lie: near the winner, or among the nearest misses."""

    def frames(self, winner: Outcome | None) -> list[FrameVerdict]:
        """How each family of stock frames did."""

    def bounds(self, winner: Outcome) -> dict[int, float]:
        """Return a lower bound on the first objective for each stage count that has one."""


def _cutoff(problem: Problem, winner: Outcome | None) -> float:
    name = problem.objectives[0]
    return worse_by(winner.scores[name], _NEAR.get(name, 0.3)) if winner else math.inf


@dataclass(frozen=True)
class _Free(Findings):
    search: FreeSearch

    def candidates(self, workers: Executor) -> list[Outcome]:
        """Refine the layouts that have done best in each role."""
        search, problem = self.search, self.search.problem
        feasible = [outcome for outcome in search.by_layout.values() if outcome.acceptable]

        def task_for(scalarization: Scalarization, count: int) -> SecondaryObjective:
            return SecondaryObjective(
                scalarization,
                LayoutCandidates.of(sorted(feasible, key=lambda design: scalarization.value(design.scores))[:count]),
            )

        scalarizations = [Scalarization((name,)) for name in (*TRADE, MOST_MARGIN) if name not in problem.objectives]
        designs = [
            *search.incumbents.front.members,
            *filter(None, workers.map([task_for(scalarization, 4) for scalarization in scalarizations])),
        ]
        trade = Front(TRADE)
        for outcome in designs:
            trade.add(outcome)
        if len(trade.members) > 1 and not set(TRADE) <= set(problem.objectives):
            scalarization = Scalarization(
                TRADE, tuple(trade.values.min(axis=0).tolist()), tuple(trade.spans().tolist())
            )
            designs += filter(None, workers.map([task_for(scalarization, 3)]))
        return designs

    def restart_candidates(self, winner: Outcome | None) -> RestartCandidates:
        search, name, cutoff = self.search, self.search.problem.objectives[0], _cutoff(self.search.problem, winner)
        rated = [outcome for outcome in search.by_layout.values() if outcome.machines]
        if winner:
            rated = [
                design
                for design in rated
                if design.miss < STEP and (design.scores[name] < cutoff or not design.acceptable)
            ]
        rated.sort(key=lambda outcome: outcome.scores[name] if winner else outcome.miss)
        return LayoutCandidates.of(rated[: _MOST_RESTARTS if winner else _MOST_RESTARTS // 2])

    def frames(self, winner: Outcome | None) -> list[FrameVerdict]:
        return []

    def bounds(self, winner: Outcome) -> dict[int, float]:
        return {}


@dataclass(frozen=True)
class _Stock(Findings):
    search: Selection

    def candidates(self, workers: Executor) -> list[Outcome]:
        return [outcome for outcome in self.search.designs.values() if outcome.acceptable and outcome.exact]

    def restart_candidates(self, winner: Outcome | None) -> RestartCandidates:
        search, cutoff = self.search, _cutoff(self.search.problem, winner)
        groups = sorted(search.roots, key=lambda group: search.roots[group][0])
        if winner is None:
            return TreeCandidates(sorted(groups, key=lambda group: (group[1], -group[2])))
        units = winner.frame.units if search.problem.space.fewest_units else math.inf
        least: dict[tuple[int, int], float] = {}
        for family, count, stages in groups:
            least.setdefault((family, count), search.roots[family, count, stages][0])
        hopeful = {
            (family, count)
            for (family, count), bound in least.items()
            if count <= units
            and (bound < cutoff or (bound == math.inf and obstacle_of(search.problem, family, count) == "limits"))
        }
        return TreeCandidates(
            [group for group in groups if group[:2] in hopeful and not cutoff <= search.roots[group][0] < math.inf]
        )

    def frames(self, winner: Outcome | None) -> list[FrameVerdict]:
        search = self.search
        verdicts, name = [], search.problem.objectives[0]
        for index, family in enumerate(search.families):
            if family.tail_rods:
                continue
            designs = [design for design in search.designs.values() if design.machines and family.has(design.frame)]
            best = min(designs, key=lambda outcome: (outcome.miss, outcome.scores[name]), default=None)
            best = winner if winner and family.has(winner.frame) else best
            bound = min(
                (
                    root[0]
                    for (family_index, _, _), root in search.roots.items()
                    if search.families[family_index].frames is family.frames
                ),
                default=math.inf,
            )
            units = winner.frame.units if winner else search.problem.space.units[-1]
            obstacle, has_bounds = (
                obstacle_of(search.problem, index, units),
                any(family_index == index for family_index, _, _ in search.roots),
            )
            if best or has_bounds or not search.is_unfinished or obstacle != "limits":
                verdicts.append(FrameVerdict(family.name, best, self._if_rigorous(bound), obstacle))
        return verdicts

    def _if_rigorous(self, bound: float) -> float:
        """NaN in place of an estimate, which no report may call a bound."""
        problem = self.search.problem
        return bound if bound == math.inf or problem.scoring.has_bound(problem.objectives[0]) else math.nan

    def bounds(self, winner: Outcome) -> dict[int, float]:
        by_stages: dict[int, float] = {}
        for (_, units, stages), root in self.search.roots.items():
            if units == winner.frame.units or not self.search.problem.space.fewest_units:
                by_stages[stages] = min(by_stages.get(stages, math.inf), root[0])
        return {stages: self._if_rigorous(bound) for stages, bound in by_stages.items()}


@dataclass(frozen=True)
class _Paired(Findings):
    search: PairedSelection
    searches_every_kind = False

    def candidates(self, workers: Executor) -> list[Outcome]:
        return []

    def restart_candidates(self, winner: Outcome | None) -> RestartCandidates:
        roots, cutoff = self.search.roots, _cutoff(self.search.problem, winner)
        groups = sorted(roots, key=roots.__getitem__)
        if winner is None:
            return PairingCandidates(sorted(groups, key=lambda group: group[1]), tail_rods=True)
        hopeful = [group for group in groups if roots[group] < cutoff and group[1] <= winner.frame.units]
        return PairingCandidates(hopeful, winner.has_tail_rods)

    def frames(self, winner: Outcome | None) -> list[FrameVerdict]:
        search, verdicts = self.search, []
        for index, family in enumerate(search.families):
            designs = [design for design in search.kept if family.has(design.frame)]
            best = min(designs, key=lambda design: (design.miss, search.incumbents.score(design)), default=None)
            best = winner if winner and family.has(winner.frame) else best
            bounds = [root for (at, _), root in search.roots.items() if at == index]
            if best or bounds or not (family.speeds and search.is_unfinished):
                obstacle = "limits" if family.speeds else why_without_speeds(search.problem, index)
                verdicts.append(FrameVerdict(family.name, best, min(bounds, default=math.inf), obstacle))
        return verdicts

    def bounds(self, winner: Outcome) -> dict[int, float]:
        return {}


def findings_of(search: Strategy) -> Findings:
    """Return the findings of any kind of search."""
    if isinstance(search, Selection):
        return _Stock(search)
    if isinstance(search, PairedSelection):
        return _Paired(search)
    assert isinstance(search, FreeSearch)
    return _Free(search)
