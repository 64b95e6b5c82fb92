"""Short searches for a changed problem or another objective. Each is one task, and starts from the full search."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from optimizer.search.catalog.bounds import bound_cache_of
from optimizer.search.catalog.branch_and_bound import BranchAndBound
from optimizer.search.catalog.fitting import FitExactly, hardware
from optimizer.search.catalog.pairing import ANY_SIZE, Pairing, Size
from optimizer.search.free.refine import Refiner
from optimizer.search.free.starts import Start
from optimizer.search.layouts import Layout
from optimizer.search.nlp.scalarization import Scalarization
from optimizer.search.nlp.solver import Point
from optimizer.search.outcome import Outcome
from optimizer.search.problem import Problem

_QUICK_BUDGET = 8  # stock machines in each group, where any design will do
_TREE_BUDGET, _PAIRING_BUDGET = 75, 300


class RestartCandidates(Protocol):
    """Where the best design of a slightly changed problem may lie."""

    def best(self, problem: Problem, cutoff: float = math.inf, any_will_do: bool = False) -> Outcome | None:
        """The best acceptable design on the tables whose first objective is under `cutoff`, or the first found."""

    def up_to(self, stages: int, throws: int) -> Self:
        """Keep the candidates that are no larger than this."""

    def with_stages(self, stages: int, units: int) -> Self:
        """Keep the candidates with this many stages and units."""

    def with_tail_rods(self, problem: Problem) -> Self:
        """Return the candidates with tail rods, for a problem that allows them."""


@dataclass(frozen=True)
class LayoutCandidates:
    """For a free design: layouts with their best designs so far, the most promising first."""

    starts: Sequence[tuple[Layout, Start]]

    @classmethod
    def of(cls, designs: Iterable[Outcome]) -> "LayoutCandidates":
        """Take the layouts and starts of some rated designs."""
        return cls([(Layout.of(design.machines), Start.of(design)) for design in designs])

    def _relaxed(self, problem: Problem, objective: Scalarization) -> Iterator[tuple[Point, Refiner]]:
        """Each layout's optimum with its stepped variables left free, if that is feasible."""
        for number, (layout, start) in enumerate(self.starts):
            refiner = Refiner(problem, layout, objective, np.random.default_rng([problem.seed, number]))
            if (root := refiner.solve_relaxation(start)) and root.feasible:
                yield root, refiner

    def best_for(self, problem: Problem, objective: Scalarization, exact: bool) -> Outcome | None:
        """The best acceptable design on any objective."""
        best: Outcome | None = None
        for root, refiner in sorted(self._relaxed(problem, objective), key=lambda relaxed: relaxed[0].value):
            cutoff = objective.value(best.scores) if best else math.inf
            if root.value >= cutoff:
                break
            point = refiner.branch_and_bound(root, cutoff)
            if point.feasible and point.value < cutoff and (design := refiner.outcome(point, exact)).acceptable:
                best = design
        return best

    def best(self, problem: Problem, cutoff: float = math.inf, any_will_do: bool = False) -> Outcome | None:
        objective = Scalarization(problem.objectives)
        if any_will_do:
            relaxed = self._relaxed(problem, objective)
            designs = (refiner.outcome(refiner.branch_and_bound(root, math.inf), False) for root, refiner in relaxed)
            best = next((design for design in designs if design.acceptable), None)
        else:
            best = self.best_for(problem, objective, exact=False)
        return best if best and objective.value(best.scores) < cutoff else None

    def up_to(self, stages: int, throws: int) -> "LayoutCandidates":
        return LayoutCandidates([(layout, start) for layout, start in self.starts if layout.size <= (stages, throws)])

    def with_stages(self, stages: int, units: int) -> "LayoutCandidates":
        alike = ((layout, start) for layout, start in self.starts if (layout.stages, layout.units) == (stages, units))
        return LayoutCandidates(list(alike))

    def with_tail_rods(self, problem: Problem) -> "LayoutCandidates":
        """Put a tail rod on the last stage of each service, and then on its last two."""

        def tailed(layout: Layout, last: int) -> Layout:
            services = (part._replace(tail_rods=tuple(range(len(part.counts)))[-last:]) for part in layout.services)
            return layout._replace(services=tuple(services))

        return LayoutCandidates([(tailed(layout, last), start) for last in (1, 2) for layout, start in self.starts])


@dataclass(frozen=True)
class TreeCandidates:
    """For one service from a catalogue: (family, number of units, stage count), the most promising first."""

    groups: Sequence[tuple[int, int, int]]

    def best(self, problem: Problem, cutoff: float = math.inf, any_will_do: bool = False) -> Outcome | None:
        (service,) = problem.services
        best: Outcome | None = None
        for family, units, stages in self.groups:
            cache = bound_cache_of(service)
            if family >= len(cache.families) or not cache.families[family].speeds:
                continue  # at a lower pressure, the families with tail rods may be gone
            if cache.rough_bound(family, units, stages, problem.objectives)[0] >= cutoff:
                continue
            tree = BranchAndBound(service, family, units, stages, rigorous=False)
            budget = _QUICK_BUDGET if any_will_do else _TREE_BUDGET
            tree.search(0, tree.could_beat(np.array([[cutoff]])), budget)
            if tree.best.members and tree.best.values[0, 0] < cutoff:
                best, cutoff = tree.best.members[0], tree.best.values[0, 0]
                if any_will_do:
                    break
        return best

    def up_to(self, stages: int, throws: int) -> "TreeCandidates":
        return TreeCandidates([group for group in self.groups if group[2] <= stages])

    def with_stages(self, stages: int, units: int) -> "TreeCandidates":
        return TreeCandidates([group for group in self.groups if group[1:] == (units, stages)])

    def with_tail_rods(self, problem: Problem) -> "TreeCandidates":
        families = bound_cache_of(problem.services[0]).families
        tailed = {id(family.frames): index for index, family in enumerate(families) if family.tail_rods}
        groups = ((id(families[family].frames), units, stages) for family, units, stages in self.groups)
        return TreeCandidates([(tailed[frames], units, stages) for frames, units, stages in groups if frames in tailed])


@dataclass(frozen=True)
class PairingCandidates:
    """For several services from a catalogue: each a family and a number of units, the most promising first."""

    groups: Sequence[tuple[int, int]]
    tail_rods: bool
    largest: Size = ANY_SIZE

    def best(self, problem: Problem, cutoff: float = math.inf, any_will_do: bool = False) -> Outcome | None:
        best: Outcome | None = None
        for family, units in self.groups:
            pairing = Pairing(problem, family, units, self.tail_rods, self.largest)
            pairing.search(cutoff, _PAIRING_BUDGET, any_will_do)
            for design in pairing.rated:
                if design.acceptable and design.scores[problem.objectives[0]] < cutoff:
                    best, cutoff = design, design.scores[problem.objectives[0]]
            if best and any_will_do:
                break
        return best

    def up_to(self, stages: int, throws: int) -> "PairingCandidates":
        return dataclasses.replace(self, largest=(stages, throws))

    def with_stages(self, stages: int, units: int) -> "PairingCandidates":
        groups = [group for group in self.groups if group[1] == units]
        return dataclasses.replace(self, groups=groups, largest=(stages, math.inf))

    def with_tail_rods(self, problem: Problem) -> "PairingCandidates":
        return dataclasses.replace(self, tail_rods=True)


def confirmed(problem: Problem, design: Outcome) -> Outcome | None:
    """Correct a design from the tables on the exact path. Returns None if it is not acceptable there."""
    if problem.catalog is None:
        return LayoutCandidates.of([design]).best_for(problem, Scalarization(problem.objectives), exact=True)
    outcome = FitExactly(hardware(design)).run(problem)
    return outcome if outcome.acceptable else None
