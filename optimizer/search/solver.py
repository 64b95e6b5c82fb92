"""Local refinement: SLSQP on a `Program`, branch and bound over its stepped variables, and the exact correction."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from objectives.constants import Floats
from optimizer.search.aims import LEAST_POWER, Aim
from optimizer.search.chance import aimed_chance, chance_of, reserves_for
from optimizer.search.program import BACK_OFF, Program

_STEP = 1e-6  # for derivatives
_GAIN = 10.0  # makes the curvature of a relative objective about 1, which SLSQP assumes at first
_SOFT_PENALTY, _HARD_PENALTY = 300.0, 3000.0  # above any multiplier, so that a feasible optimum is found exactly
_EXTRA_SCALES = np.array([1.0, 0.1, 0.01])  # SLSQP loses its digits on gradients in the thousands
_TIE_BREAK = 1e-4  # the weight of power where the aim is something else
_RESERVE_ROUNDS = 5
_GAP = 2e-5  # a branch that promises less than this is not followed
_BRANCH_FIRST = ("rod_diameter", "stroke", "speed", "pressure", "pocket_open", "bore", "clearance")


class Point(NamedTuple):
    """A point of the program, the aim's value there, and how far the worst soft and hard rows fall short."""

    x: Floats
    value: float
    soft: float
    hard: float

    @property
    def feasible(self) -> bool:
        """Whether every row holds, to within the back-off."""
        return max(self.soft, self.hard) < 0.4 * BACK_OFF

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: feasible points by value, then the others by how far they miss."""
        return 0.0 if self.feasible else self.soft + _HARD_PENALTY / _SOFT_PENALTY * self.hard, self.value


class Solver:
    """Minimises one aim over one program. `offsets` are added to the rows, to correct for the tables' error."""

    def __init__(self, program: Program, aim: Aim) -> None:
        self.program, self.aim = program, aim
        self.offsets: Floats | None = None
        self._reserves: Floats | float = 0.0  # of the soft rows, for a chance constraint
        self._scales: tuple[float, float] | None = None

    def _evaluate(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The aim's terms, the power, and the rows."""
        values = self.program.decode(points)
        scorer = self.program.rate(values, real_valves=False)
        rows = self.program.rows(scorer, values)
        terms = self.aim.terms(scorer, rows[:, : self.program.soft_rows])
        rows[:, : self.program.soft_rows] -= self._reserves
        power = terms[:, 0] if self.aim == LEAST_POWER else scorer.terms("specific_power")[:, 0]
        if self.offsets is None:
            self.offsets = -self.program.back_off(rows.shape[1])
        return terms, power, rows + self.offsets

    def assess(self, points: Floats) -> list[Point]:
        """Each of `points` as it stands. One that has no rating misses by infinity."""
        terms, _, rows = self._evaluate(points)
        soft, hard = (-part.min(axis=1, initial=0.0) for part in np.hsplit(rows, [self.program.soft_rows]))
        found = np.nan_to_num([terms.max(axis=1), soft, hard], nan=math.inf, posinf=math.inf).T.tolist()
        return [Point(x, *numbers) for x, numbers in zip(points, found, strict=True)]

    def solve(self, start: Floats, lower: Floats, upper: Floats) -> Point:
        """The local optimum within the bounds; where no point is feasible, the one that misses by least.

        Three more unknowns make the problem smooth and always solvable: the largest term, and a slack each for the
        soft and the hard rows.
        """
        start, free = np.clip(start, lower, upper), np.flatnonzero(upper > lower)
        terms, power, rows = (part[0] for part in self._evaluate(start[None]))
        if not len(free) or np.isnan(rows).any():
            return self.assess(start[None])[0]
        if self._scales is None:
            size = 1.0 if self.aim.is_relative else abs(float(terms.max()))
            self._scales = _GAIN / size, _GAIN * _TIE_BREAK / float(power)
        gain, tie_break = self._scales
        count, soft = len(free), self.program.soft_rows
        stencil = np.zeros((count + 1, len(start)))
        stencil[np.arange(1, count + 1), free] = _STEP
        prices = np.array([1.0, _SOFT_PENALTY, _HARD_PENALTY]) * _EXTRA_SCALES
        extras = np.zeros((len(terms) + len(rows), 3))
        extras[: len(terms), 0] = extras[len(terms) : len(terms) + soft, 1] = extras[len(terms) + soft :, 2] = 1
        extras *= _EXTRA_SCALES
        memo: dict[bytes, Floats] = {}

        def table(z: Floats) -> Floats:
            """The tie-break and the constraints (without their extras), at `z` and one step along each variable."""
            key = z[:count].tobytes()
            if key not in memo:
                here = start.copy()
                here[free] = z[:count]
                terms, power, rows = self._evaluate(here + stencil)
                memo.clear()
                memo[key] = np.column_stack([tie_break * power, -gain * terms, rows])
            return memo[key]

        def slopes(z: Floats) -> Floats:
            found = table(z)
            return np.nan_to_num((found[1:] - found[0]).T / _STEP, copy=False)

        def objective(z: Floats) -> float:
            value = float(table(z)[0, 0] + prices @ z[count:])
            return value if math.isfinite(value) else 1e6  # no rating: the line search turns back

        slacks = [-rows[:soft].min(initial=0.0), -rows[soft:].min(initial=0.0)]
        result = minimize(
            objective,
            np.array([*start[free], gain * terms.max(), *(slacks / _EXTRA_SCALES[1:])]),
            jac=lambda z: np.concatenate([slopes(z)[0], prices]),
            method="SLSQP",
            bounds=[*zip(lower[free], upper[free], strict=True), (None, None), (0, None), (0, None)],
            constraints={
                "type": "ineq",
                "fun": lambda z: np.nan_to_num(table(z)[0, 1:], nan=-1.0) + extras @ z[count:],
                "jac": lambda z: np.hstack([slopes(z)[1:], extras]),
            },
            options={"maxiter": 80, "ftol": 1e-7},
        )
        end = start.copy()
        end[free] = np.clip(result.x[:count], lower[free], upper[free])
        return min(self.assess(np.array([end, start])), key=lambda point: point.rank)

    def relaxed(self, start: Floats) -> Point:
        """The local optimum with every stepped or listed variable free between its ends."""
        return self._with_reserves(
            self.solve(start, self.program.lower, self.program.upper), self.program.lower, self.program.upper
        )

    def _with_reserves(self, point: Point, lower: Floats, upper: Floats) -> Point:
        """Where the limits must hold with some chance: keep the margins that this needs, until they stop moving."""
        service = self.program.service
        for attempt in range(_RESERVE_ROUNDS if service.confidence and math.isfinite(point.hard) else 0):
            sampled = self.program.sampled_rows(self.program.decode(point.x))
            wanted = aimed_chance(service.confidence or 0.0, len(sampled[0][1]))
            chances = [chance_of(rows) for _, rows in sampled]
            if (
                attempt
                and (not point.feasible or wanted - 1e-3 <= min(chances) <= wanted + 3e-3)
                or min(chances) == 1 > attempt
            ):
                break
            self._reserves = np.concatenate([reserves_for(nominal, rows, wanted) for nominal, rows in sampled])
            point = self.solve(point.x, lower, upper)
        return point

    def _bounds_around(self, point: Point) -> tuple[Floats, Floats]:
        """Bounds that leave only the continuous variables free."""
        movable = [variable.domain.is_continuous for variable in self.program.variables]
        return np.where(movable, self.program.lower, point.x), np.where(movable, self.program.upper, point.x)

    def _branches(self, x: Floats) -> tuple[int, Floats] | None:
        """The variable to settle next, and its allowed neighbours below and above; None if all are allowed values."""
        found = []
        for index, (variable, value) in enumerate(zip(self.program.variables, self.program.decode(x), strict=True)):
            below, above = variable.domain.around(float(value))
            if min(value - below, above - value) > 1e-8 * above:
                found.append((_BRANCH_FIRST.index(variable.name), below / above, index, below, above))
        if not found:
            return None
        *_, index, below, above = min(found)
        return index, self.program.encode(np.array([[below], [above]]))[:, index]

    def settle(self, root: Point, cutoff: float, nodes: int) -> Point:
        """The best point near `root` whose variables all have allowed values, by branch and bound.

        It dives to a first design, and then follows only branches that could beat both that and `cutoff`.
        """
        best: Point | None = None
        order = itertools.count()
        waiting: list[tuple[tuple[float, float], int, Floats, Floats, Floats]] = []
        node: tuple[Point, Floats, Floats] | None = (root, self.program.lower, self.program.upper)
        while True:
            if node is not None:
                point, lower, upper = node
                branch = self._branches(point.x)
                if branch is None and (best is None or point.rank < best.rank):
                    best = point
                if branch is not None and self._is_worthwhile(point.rank, best, cutoff):
                    index, (below, above) = branch
                    down, up = upper.copy(), lower.copy()
                    down[index], up[index] = below, above
                    near, far = (lower, down), (up, upper)
                    if above - point.x[index] < point.x[index] - below:
                        near, far = far, near
                    heapq.heappush(waiting, (point.rank, next(order), point.x, *far))
                    node, nodes = (self.solve(point.x, *near), *near), nodes - 1
                    continue
            if not waiting or (best is not None and nodes <= 0):
                is_new = best is not None and best is not root and best.feasible
                return self._with_reserves(best, *self._bounds_around(best)) if best and is_new else best or root
            rank, _, x, lower, upper = heapq.heappop(waiting)
            node = (self.solve(x, lower, upper), lower, upper) if self._is_worthwhile(rank, best, cutoff) else None
            nodes -= node is not None

    def _is_worthwhile(self, rank: tuple[float, float], best: Point | None, cutoff: float) -> bool:
        if best is None:
            return True
        bar = min(best.value if best.feasible else math.inf, cutoff)
        return rank[0] == 0 and (bar == math.inf or rank[1] < bar - _GAP * (1 if self.aim.is_relative else abs(bar)))

    def confirm(self, point: Point) -> Point:
        """Move the continuous variables until the rows hold on the exact path, with the real valve law."""
        program = self.program
        lower, upper = self._bounds_around(point)
        for attempt in range(6):
            values = program.snap(point.x)[None]
            exact = program.rows(program.rate(values, exact=True), values)[0]
            exact[: program.soft_rows] -= self._reserves
            if np.isnan(exact).all() or (lower == upper).all():
                break
            error = np.nan_to_num(exact + self.offsets - self._evaluate(point.x[None])[2][0])
            is_known = attempt > 0 or np.abs(error).max() < BACK_OFF
            if is_known and np.nanmin(exact) >= 0:
                break
            self.offsets = error - program.back_off(len(exact)) - BACK_OFF / 2 * attempt * (exact < 0)
            point = self.solve(point.x, lower, upper)
            if max(point.soft, point.hard) > 1e-4:
                break
        return point
