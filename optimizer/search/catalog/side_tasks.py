"""The tasks of a selection beside its enumeration: finding near misses, and rating earlier winners again."""

import functools
from dataclasses import dataclass

from objectives.machine.design import Machine, Tag
from objectives.machine.records import Cylinder
from optimizer.search.catalog.bound_cache import bound_cache_of
from optimizer.search.catalog.branch_and_bound import HeuristicPass
from optimizer.search.catalog.fitting import FitExactly, StockEvaluator, hardware, loosened
from optimizer.search.outcome import Result
from optimizer.search.problem import Problem
from optimizer.search.requirements import with_flow_scaled
from optimizer.study.machines import action_of

LOOSENINGS = (0.05, 0.15, 0.4, 0.9)


@dataclass(frozen=True)
class LoosenedPass:
    """Where nothing is feasible, run a heuristic pass with all limits eased. Judge its designs by the real ones."""

    family: int
    units: int
    share: float
    flows: float = 1.0
    """A factor on the required flows, for a duty that is far too large or too small."""

    def run(self, problem: Problem) -> Result:
        """Return the nearest misses."""
        loose = loosened(problem, self.share, self.share if self.share > LOOSENINGS[1] else 0.0)
        if self.flows != 1:
            (service,) = loose.services
            scaled = service.requirements.with_cases_changed(functools.partial(with_flow_scaled, factor=self.flows))
            loose = Problem((service.requiring(points=scaled.points),))
        result = HeuristicPass(self.family, self.units).run(loose)
        return Result(tuple(FitExactly(hardware(miss)).run(problem) for miss in result.outcomes), result.evaluations)


@dataclass(frozen=True)
class RateAgain:
    """Set a machine that was among the best under an earlier model, if the catalogue still has its parts."""

    machine: Machine

    def run(self, problem: Problem) -> Result:
        """Rebuild the machine from the current catalogue, and find its settings."""
        (service,), old = problem.services, self.machine

        def kind(cylinder: Cylinder, tag: Tag) -> object:
            return tag.name, cylinder.count, action_of(cylinder), cylinder.tandem, bool(cylinder.tail_rod)

        wanted = list(map(kind, old.cylinders, old.tags))
        for family in bound_cache_of(service).families:
            if family.speeds and family.has(old):
                options = [
                    option
                    for stage, entry in enumerate(wanted)
                    for option in family.options(service.space, stage)
                    if kind(*option) == entry
                ]
                if len(options) == len(wanted) and old.throws <= family.throws(service.space):
                    evaluator = StockEvaluator(problem)
                    machine = family.build(options, old.units, problem.economics)
                    return Result((evaluator.fit([machine], family.speeds),), evaluator.evaluations, {"tried": 1})
        return Result(())
