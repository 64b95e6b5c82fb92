"""A cheap estimate of every layout's worth, from a few ratings of each stage.

On one frame and at given interstage pressures, a stage's cylinders do not affect the other stages. So a cloud of frames
and pressures is rated once for each choice of cylinders in each stage, and a layout's figure is a sum over its stages,
at the best point of the cloud. It only sets the order of trials, and rules out nothing.
"""

import dataclasses
import functools
import itertools

import numpy as np

from objectives.constants import Floats
from objectives.limits import FIELDS, KINDS, margins
from objectives.scores import FLOW
from optimizer.search.free import starts
from optimizer.search.free.refine import Refiner
from optimizer.search.layouts import Layout
from optimizer.search.nlp.program import LEAST_BORE, NonlinearProgram
from optimizer.search.nlp.scalarization import LEAST_POWER
from optimizer.search.problem import Problem

_FINE = 0.5  # on the logarithm of an objective, for a limit that is missed by all of itself
_NO_RATING = 1e3
_CLOUDS = 4
_IS_WHOLE = np.array([KINDS[name].whole_machine for name in FIELDS])


def _program(problem: Problem, layout: Layout) -> NonlinearProgram:
    return Refiner(problem, layout, LEAST_POWER, np.random.default_rng(0)).program


def _with(layout: Layout, stage: int, count: int, action: str) -> Layout:
    counts, actions = list(layout.counts), list(layout.actions)
    counts[stage], actions[stage] = count, action
    return Layout(tuple(counts), tuple(actions), layout.units)


class _Cloud:
    """For one stage count and one number of units. Its arrays are by (point, objective)."""

    def __init__(self, problem: Problem, stages: int, units: int) -> None:
        space, random = problem.space, np.random.default_rng([problem.seed, stages, units])
        self._problem, self._parts = problem, dict[tuple[int, int, str], Floats]()
        self._plain = Layout(tuple(min(own.counts) for own in space.stages[:stages]), ("double",) * stages, units)
        drawn = []
        for share in np.linspace(0, 1, _CLOUDS):  # frames that suit few throws, and many
            extra = round(share * max(space.throws - sum(self._plain.counts), 0))
            suited = _with(self._plain, 0, self._plain.counts[0] + extra, "double")
            drawn.append(starts.unsized(_program(problem, suited), random)[:2])
        self._values, self._pressures = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
        self._base, _, whole = self._rate(self._plain)
        self._common = np.nan_to_num(self._base + _FINE * whole[:, None], nan=_NO_RATING)

    def _rate(self, layout: Layout) -> tuple[Floats, Floats, Floats]:
        """The logarithms of the objectives, each stage's miss, and the frame's, with bores sized for the flow."""
        program, values = _program(self._problem, layout), self._values.copy()
        columns = [i for i, variable in enumerate(program.variables) if variable.name == "bore"]
        starts.size(program, values, self._pressures, 0)
        scorer = program.rate(values)
        (rated,), bores = scorer.rated, values[:, columns]
        names = ("specific_power" if name == FLOW else name for name in self._problem.objectives)  # at a given power
        scores = np.column_stack([scorer.terms(name).max(axis=1) for name in names])
        missed = np.nan_to_num(-margins(rated.ratings.demands, program.limits[0].held(rated))).clip(min=0.0)
        frames = rated.batch.frames[:, None]
        least = np.maximum(program.decode(program.lower)[columns], LEAST_BORE * frames["rod_diameter"])
        most = np.minimum(program.decode(program.upper)[columns], program.terms.bore_ratio * frames["stroke"])
        with np.errstate(divide="ignore", invalid="ignore"):
            unfit = np.log(np.maximum(np.maximum(least / bores, bores / most), 1.0))
            by_stage = missed[:, :, ~_IS_WHOLE].max(axis=2) + unfit
            return np.log(scores), by_stage, missed[:, 0, _IS_WHOLE].max(axis=1)

    def _part(self, stage: int, count: int, action: str) -> Floats:
        """What these cylinders add, with a tail rod where that may be had and helps."""
        if (stage, count, action) not in self._parts:
            layouts = [_with(self._plain, stage, count, action)]
            if action == "double" and self._problem.space.stages[stage].may_need_tail_rod:
                layouts.append(layouts[0]._replace(tail_rods=(stage,)))
            rated = map(self._rate, layouts)
            parts = [scores - self._base + _FINE * misses[:, [stage]] for scores, misses, _ in rated]
            self._parts[stage, count, action] = np.nan_to_num(parts, nan=_NO_RATING, posinf=_NO_RATING).min(axis=0)
        return self._parts[stage, count, action]

    def estimate(self, layout: Layout) -> Floats:
        """For each objective."""
        parts = map(self._part, itertools.count(), layout.counts, layout.actions)
        found: Floats = sum(parts, self._common).min(axis=0)
        return found


class Estimates:
    """Roughly the logarithm of each objective in the design case, with a fine for the limits that seem out of reach."""

    def __init__(self, problem: Problem) -> None:
        own = problem.requirements
        alone = dataclasses.replace(
            own, cases=own.cases[:1], tables=own.tables[:1], suction_range=None, may_recycle=False, confidence=None
        )
        # Without pockets, which a crank-end cylinder lacks, all layouts of a stage count have the same variables.
        stages = tuple(dataclasses.replace(stage, pocket=0.0) for stage in problem.space.stages)
        plain = dataclasses.replace(
            problem, requirements=alone, space=dataclasses.replace(problem.space, stages=stages)
        )
        self._cloud = functools.cache(functools.partial(_Cloud, plain))

    def __call__(self, layout: Layout) -> list[float]:
        """For each objective."""
        found: list[float] = self._cloud(len(layout.counts), layout.units).estimate(layout).tolist()
        return found
