"""Estimates that guide a selection for an objective that has no bound.

A few dozen machines are rated, and the objective is fitted to their built-in objectives, with no negative weight. That
fit of the built-in bounds, less twice its worst error, then stands in for a bound. It proves nothing.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from objectives.constants import Floats
from objectives.scores import QUANTITIES
from optimizer.results.scoring.definitions import LIFE_CYCLE, Scoring
from optimizer.search.assessment import assess
from optimizer.search.catalog.bound_cache import bound_cache_of
from optimizer.search.catalog.branch_and_bound import BranchAndBound, bounded_objectives
from optimizer.search.outcome import Outcome
from optimizer.search.problem import Estimate, Problem, ServiceProblem

_SAMPLE, _LEAST_SAMPLE = 40, 12  # machines
_FROM_EACH_END = 3  # machines of one family and stage count: the least in power, and as many the least in cost
_MOST_TREES = 40
_EXACT_FIT = 1e-4  # of the objective's spread
_ERROR_FACTOR = 2.0
_SMALL_CATALOG = 300_000  # machines, of which about one in a hundred can meet a flow
_RULES_OUT_NONE = 1e6  # times the objective's size


def _machine_count(problem: ServiceProblem) -> int:
    """Roughly how many machines can be put together from the catalogue."""
    space, families = problem.space, bound_cache_of(problem).families
    return len(space.units) * sum(
        len(family.cylinders) ** stages * math.comb(family.throws(space), stages)
        for family in families
        for stages in space.stage_counts
        if family.speeds and not family.tail_rods
    )


def _has_the_flow(problem: ServiceProblem, outcome: Outcome) -> bool:
    flows = (figures.machine["mass_flow"] for figures in outcome.figures.services[0])
    wanted = (case.mass_flow or 0.0 for case in problem.requirements.cases)
    return all(flow >= (1 - _EXACT_FIT) * least for flow, least in zip(flows, wanted, strict=False))


def _sampled(problem: ServiceProblem) -> Iterator[Outcome]:
    """Machines from the ends of each family and stage count, the cheapest of those first."""
    cache, space = bound_cache_of(problem), problem.space
    bounds = {
        (family, units, stages): cache.rough_bound(family, units, stages, (LIFE_CYCLE,))[0]
        for family in range(len(cache.families))
        for units in space.units
        for stages in space.stage_counts
        if cache.families[family].speeds and not cache.families[family].tail_rods
    }
    for group in sorted(filter(lambda group: bounds[group] < math.inf, bounds), key=bounds.__getitem__)[:_MOST_TREES]:
        tree = BranchAndBound(problem, *group)
        for column in (-2, -1):
            tree.search(column, lambda bounds: np.ones(len(bounds), dtype=bool), _FROM_EACH_END)
        tree.finish_misses()
        yield from (outcome for outcome in tree.tried.values() if outcome.machines and _has_the_flow(problem, outcome))


def _fitted(values: Floats, built_in: Floats, is_small: bool) -> Estimate:
    """Fit an objective's `values` to the built-in objectives (machine, objective)."""
    from scipy.optimize import nnls  # late: only such a selection needs it

    size = float(np.abs(values).max(initial=0.0)) or 1.0
    if len(values) < _LEAST_SAMPLE or not np.ptp(values):
        return Estimate(-_RULES_OUT_NONE * size, {LIFE_CYCLE: size / (built_in.max(initial=0.0) or 1.0)})
    spreads = np.maximum(built_in.std(axis=0), 1e-9 * np.abs(built_in).max(axis=0) + 1e-300)
    scaled_weights, _ = nnls((built_in - built_in.mean(axis=0)) / spreads, values - values.mean())
    weights = np.where(scaled_weights > _EXACT_FIT * values.std(), scaled_weights / spreads, 0.0)
    errors = values - built_in @ weights
    usual_error = float(np.median(errors))  # the mean would follow a few odd machines
    slack = _ERROR_FACTOR * (usual_error - float(errors.min()))
    if is_small and np.ptp(errors) > _EXACT_FIT * values.std():
        slack = _RULES_OUT_NONE * size
    by_name = {name: weight for name, weight in zip(QUANTITIES, weights.tolist(), strict=True) if weight}
    return Estimate(usual_error - slack, by_name)


def with_estimates(problem: Problem) -> Problem:
    """Return a selection's problem with an estimate for each objective that has no bound."""
    scoring = problem.scoring
    unbounded = [name for name in bounded_objectives(problem.services[0]) if not scoring.has_bound(name)]
    if not unbounded or len(problem.services) > 1:
        return problem
    to_begin = {name: Estimate(0.0, {name if name in QUANTITIES else LIFE_CYCLE: 1.0}) for name in unbounded}
    (service,) = problem.with_scoring(dataclasses.replace(scoring, constraints=())).services
    service = dataclasses.replace(service, estimates=to_begin)
    as_built_in = dataclasses.replace(service.requirements, scoring=Scoring(case_names=scoring.case_names))

    values, built_in = list[tuple[float, ...]](), list[tuple[float, ...]]()
    for outcome in _sampled(service):
        plain = assess([as_built_in], outcome.machines, [service.tolerances(outcome.stages)])
        if plain.machines:
            values.append(outcome.values(unbounded))
            built_in.append(plain.values(list(QUANTITIES)))
        if len(values) == _SAMPLE:
            break
    features = np.nan_to_num(np.reshape(built_in, (-1, len(QUANTITIES))))
    columns, is_small = np.reshape(values, (-1, len(unbounded))).T, _machine_count(service) <= _SMALL_CATALOG
    estimates = {name: _fitted(column, features, is_small) for name, column in zip(unbounded, columns, strict=True)}
    return problem.changed(lambda service: dataclasses.replace(service, estimates=estimates))
