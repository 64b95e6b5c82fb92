"""Sequential quadratic programming for: minimise the largest of some terms, while rows stay at or above zero.

Rows may be broken at a price, so every step exists, and an impossible problem ends at its nearest miss. scipy's SLSQP
solves the same problem, but cannot start from a known curvature, which saves most of the steps in branch and bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import daqp
import numpy as np

from objectives.constants import Floats, Indices

PRICES = np.array([300.0, 3000.0])
"""For breaking the soft and the hard rows: above any multiplier, so that a feasible optimum is found exactly."""
_STEP = 1e-6  # for derivatives
_SLACK_SCALES = np.array([1.0, 0.1, 0.01])  # of the largest term and the two slacks, for the QP's conditioning
_TOLERANCE = 3e-7
_MOST_STEPS, _MOST_HALVINGS, _MEMORY = 80, 10, 3
_LONGEST, _SHORTEST = 0.6, 1e-4  # of the bound on a step
_MOST_SHRINKING = 0.5
# An optimum on a kink, such as a scrubber's dew point, is circled and never reached: so many steps, so short, that
# gain so little in all, end the search.
_CIRCLING_STEPS, _CIRCLING_RADIUS, _CIRCLING_GAIN = 3, 1e-3, 2e-5
# On a kink it may also accept no step at all. If it then misses its rows by this much, it is moved onto them.
_NEAR_MISSES = (3e-7, 1e-4)
_LONGEST_CORRECTION = 0.01


class Shape(NamedTuple):
    """A table's columns after the first, a smooth addend: the terms with their sign turned, soft rows, hard rows."""

    terms: int
    soft: int
    hard: int


def levels_of(row: Floats, shape: Shape) -> Floats:
    """The largest term, and how far the worst soft and the worst hard row are below zero."""
    soft = 1 + shape.terms
    hard = soft + shape.soft
    if shape.soft and shape.hard:
        term, *rows = np.minimum.reduceat(row, (1, soft, hard)).tolist()
        return np.array([-term, *(-min(least, 0.0) for least in rows)])
    return -np.array([row[1:soft].min(), row[soft:hard].min(initial=0.0), row[hard:].min(initial=0.0)])


def _update(hessian: Floats, step: Floats, change: Floats) -> None:
    """BFGS with Powell's damping, which keeps the matrix positive definite.

    BFGS is slow to unlearn too much curvature, which makes it crawl along flat valleys. So where a step meets less than
    was expected, the whole matrix shrinks first, as in Oren and Luenberger's self-scaling.
    """
    pushed = hessian @ step
    curvature, seen = float(step @ pushed), float(step @ change)
    if curvature < 1e-12:  # the step is lost in the noise of the derivatives
        return
    if 0 < seen < curvature:
        scale = max(seen / curvature, _MOST_SHRINKING)
        hessian *= scale
        pushed, curvature = scale * pushed, scale * curvature
    if seen < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - seen)
        change, seen = share * change + (1 - share) * pushed, 0.2 * curvature
    hessian += change[:, None] * (change / seen) - pushed[:, None] * (pushed / curvature)


def shortest_step(rows: Floats, slopes: Floats, room: tuple[Floats, Floats]) -> Floats | None:
    """The shortest step after which no row is negative, within `room` below and above. None if no short one does it."""
    count, (down, up) = slopes.shape[1], np.clip(room, -_LONGEST_CORRECTION, _LONGEST_CORRECTION)
    least, most = np.append(down, -rows), np.append(up, np.full(len(rows), 1e30))
    step, _, flag, _ = daqp.solve(
        np.eye(count), np.zeros(count), np.ascontiguousarray(slopes), most, least, primal_tol=1e-10
    )
    return step if flag > 0 else None


def minimise(
    table: Callable[[Floats], Floats], start: Floats, bounds: tuple[Floats, Floats], shape: Shape, curvature: Floats
) -> tuple[Floats, Floats]:
    """The best point found, and its row of the table. `table` gives a row for each point, with NaN where it has none.

    `curvature` is the estimate of the Lagrangian's Hessian over all variables. While it is still diagonal, what is
    learnt replaces it, for later solves nearby to start from.
    """
    free: Indices = np.flatnonzero(bounds[1] > bounds[0])
    count, lower, upper = len(free), bounds[0][free], bounds[1][free]
    stencil = np.zeros((count + 1, len(start)))
    stencil[np.arange(1, count + 1), free] = _STEP

    def sample(x: Floats) -> tuple[Floats, Floats]:
        found = table(x + stencil)
        slopes = (found[1:] - found[0]).T / _STEP
        slopes[np.isnan(slopes)] = 0.0
        return found[0], slopes

    x, (row, slopes) = start, sample(start)
    if not count or np.isnan(row).any():
        return x, row
    kinds = np.repeat([0, 1, 2], shape)
    matrix = np.zeros((len(kinds), count + 3))
    matrix[np.arange(len(kinds)), count + kinds] = _SLACK_SCALES[kinds]
    quadratic, hessian = np.diag(np.full(count + 3, 1e-3)), curvature[free[:, None], free]
    full_prices = np.array([1.0, *PRICES])
    linear = np.concatenate([np.zeros(count), full_prices * _SLACK_SCALES])
    least, most = np.zeros(count + 3 + len(kinds)), np.full(count + 3 + len(kinds), 1e30)
    levels, prices, recent = levels_of(row, shape), np.array([1.0, 0.0, 0.0]), list[tuple[float, Floats]]()
    best, was_reset = (row[0] + full_prices @ levels, x, row), False
    radius, circling = _LONGEST, list[float]()
    for _ in range(_MOST_STEPS):
        # The extra unknowns are the changes in the three levels, so their own small curvature fades at the end.
        quadratic[:count, :count], linear[:count], matrix[:, :count] = hessian, slopes[0], slopes[1:]
        least[:count], most[:count] = np.maximum(lower - x[free], -radius), np.minimum(upper - x[free], radius)
        least[count : count + 3] = -levels / _SLACK_SCALES
        least[count], least[count + 3 :] = -1e30, -row[1:] - levels[kinds]
        solution, _, flag, info = daqp.solve(quadratic, linear, matrix, most, least, primal_tol=1e-10)
        step, multipliers = solution[:count], np.abs(info["lam"][count + 3 :])
        needed = np.minimum(2 * np.bincount(kinds, multipliers, 3), full_prices)
        prices = np.maximum(needed, (prices + needed) / 2)
        changes = solution[count:] * _SLACK_SCALES
        gain = -float(slopes[0] @ step + prices @ changes)
        if flag > 0 and gain < _TOLERANCE * (1 + prices[1:] @ levels[1:] * 100) and -changes[1:].min() < _TOLERANCE:
            break
        recent = [*recent[1 - _MEMORY :], (row[0], levels)]  # a few steps may go uphill, to get round curved rows
        bar, share, taken = max(addend + prices @ own for addend, own in recent), 1.0, None
        for _ in range(_MOST_HALVINGS if flag > 0 else 0):
            trial = x.copy()
            trial[free] = np.minimum(np.maximum(x[free] + share * step, lower), upper)
            found = sample(trial)
            if found[0][0] + prices @ (reached := levels_of(found[0], shape)) <= bar - 1e-3 * share * gain:
                taken = trial, found, reached
                break
            share *= 0.3
        if taken is None:
            if was_reset:
                break
            hessian, radius, was_reset = np.eye(count), _LONGEST, True
            continue
        # A step that had to be cut bounds the next, or a flat optimum would have every step cut many times.
        radius = min(max(2 * (radius if share == 1 else share * float(np.abs(step).max())), _SHORTEST), _LONGEST)
        change = taken[1][1] - slopes
        _update(hessian, taken[0][free] - x[free], change[0] - multipliers @ change[1:])
        x, (row, slopes), levels = taken
        if (merit := row[0] + full_prices @ levels) < best[0]:
            best = merit, x, row
        circling = [*circling[-_CIRCLING_STEPS:], best[0]] if radius < _CIRCLING_RADIUS else []
        if len(circling) > _CIRCLING_STEPS and max(circling[0], merit) - best[0] < _CIRCLING_GAIN:
            break
    if np.count_nonzero(curvature) == np.count_nonzero(curvature.diagonal()):
        curvature[free[:, None], free] = hessian
    x, row = (x, row) if row[0] + full_prices @ levels <= best[0] + 1e-4 else best[1:]
    rows = slice(1 + shape.terms, None)
    if not _NEAR_MISSES[0] < -row[rows].min(initial=0.0) < _NEAR_MISSES[1]:
        return x, row
    step = shortest_step(row[rows], sample(x)[1][rows], (lower - x[free], upper - x[free]))
    if step is None:
        return x, row
    trial = x.copy()
    trial[free] = np.clip(x[free] + step, lower, upper)
    moved = table(trial[None])[0]
    return (trial, moved) if moved[rows].min() > row[rows].min() else (x, row)
