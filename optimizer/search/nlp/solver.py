"""Local refinement: SQP, branch and bound over the stepped variables, and the exact correction."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from optimizer.search.nlp.chance import aimed_chance, chance_of, reserves_for
from optimizer.search.nlp.program import BACK_OFF, NonlinearProgram
from optimizer.search.nlp.scalarization import LEAST_POWER, ROOMIEST, Scalarization
from optimizer.search.nlp.sqp import PRICES, Shape, levels_of, minimise, shortest_step

_GAIN = 10.0  # makes the curvature of a relative objective about 1, which the solver assumes at first
_RELATIVE_SIZE = 20.0  # an objective is typically this many times the span of its front
_TIE_BREAK = 1e-4  # the weight of power where the aim is something else
_RESERVE_ROUNDS = 5
_GAP = 2e-5  # a branch that promises less than this is not followed
_ALL_BUT_FEASIBLE = 1e-4  # a solve may stop this short of its rows, where its branches reach them
_STEP, _CORRECTIONS = 1e-6, 4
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
        return 0.0 if self.feasible else self.soft + PRICES[1] / PRICES[0] * self.hard, self.value


class Solver:
    """Minimises one aim over one program. `offsets` are added to the rows, to correct for the tables' error."""

    def __init__(self, program: NonlinearProgram, aim: Scalarization) -> None:
        self.program, self.aim = program, aim
        self.offsets: Floats | None = None
        self._reserves: Floats | float = 0.0  # of the soft rows, for a chance constraint
        self._shape: Shape | None = None
        self._gain = self._tie_break = math.nan
        self._curvature = np.eye(len(program.variables))

    def _evaluate(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The aim's terms, the power, and the rows."""
        values = self.program.decode(points)
        scorer = self.program.rate(values, real_valves=False)
        rows = self.program.rows(scorer, values)
        terms = self.aim.terms(scorer, self.program.limit_rows(scorer) if self.aim == ROOMIEST else rows[:, :0])
        rows[:, : self.program.soft_rows] -= self._reserves
        power = terms[:, 0] if self.aim == LEAST_POWER else scorer.terms("specific_power")[:, 0]
        if self.offsets is None:
            self.offsets = -self.program.back_off(rows.shape[1])
        return terms, power, rows + self.offsets

    def assess(self, points: Floats) -> list[Point]:
        """Each of `points` as it stands. One that has no rating misses by infinity."""
        terms, _, rows = self._evaluate(points)
        parts = rows[:, : self.program.soft_rows], rows[:, self.program.soft_rows :]
        levels = np.array([terms.max(axis=1), *(-part.min(axis=1, initial=0.0) for part in parts)])
        found = np.where(np.isnan(levels), math.inf, levels).T.tolist()
        return [Point(x, *numbers) for x, numbers in zip(points, found, strict=True)]

    def _table(self, points: Floats) -> Floats:
        """The scaled tie-break, terms and rows, as `minimise` takes them."""
        terms, power, rows = self._evaluate(points)
        if self._shape is None or math.isnan(self._gain):
            size = _RELATIVE_SIZE if self.aim.is_relative else abs(float(terms[0].max()))
            self._gain, self._tie_break = _GAIN / size, _GAIN * _TIE_BREAK / float(power[0])
            self._shape = Shape(terms.shape[1], self.program.soft_rows, rows.shape[1] - self.program.soft_rows)
        return np.concatenate([self._tie_break * power[:, None], -self._gain * terms, rows], axis=1)

    def solve(self, start: Floats, lower: Floats, upper: Floats) -> Point:
        """The local optimum within the bounds; where no point is feasible, the one that misses by least."""
        start = np.minimum(np.maximum(start, lower), upper)
        if self._shape is None:
            self._table(start[None])
        assert self._shape is not None
        x, row = minimise(self._table, start, (lower, upper), self._shape, self._curvature)
        value, soft, hard = (math.inf,) * 3 if np.isnan(row).any() else levels_of(row, self._shape).tolist()
        return Point(x, value / self._gain if math.isfinite(value) else value, soft, hard)

    def relaxed(self, start: Floats, keep_curvature: bool = False) -> Point:
        """The local optimum with every stepped or listed variable free between its ends."""
        if not keep_curvature:
            self._curvature = np.eye(len(start))
        return self._with_reserves(
            self.solve(start, self.program.lower, self.program.upper), self.program.lower, self.program.upper
        )

    def _with_reserves(self, point: Point, lower: Floats, upper: Floats) -> Point:
        """Where the limits must hold with some chance: keep the margins that this needs, until they stop moving."""
        requirements = self.program.requirements
        for attempt in range(_RESERVE_ROUNDS if requirements.confidence and math.isfinite(point.hard) else 0):
            sampled = self.program.sampled_rows(self.program.decode(point.x))
            wanted = aimed_chance(requirements.confidence or 0.0, len(sampled[0][1]))
            chances = [chance_of(rows) for _, rows in sampled]
            if (attempt and (not point.feasible or wanted - 1e-3 <= min(chances) <= wanted + 3e-3)) or min(
                chances
            ) == 1 > attempt:
                break
            reserves = [reserves_for(nominal, rows, wanted) for nominal, rows in sampled]
            self._reserves = self.program.soft_reserves(self.program.decode(point.x), reserves)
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
        if best is None or math.isinf(best.hard):  # a dive can end where there is no rating
            return best is None or math.isfinite(rank[0])
        bar = min(best.value if best.feasible else math.inf, cutoff)
        return rank[0] < _ALL_BUT_FEASIBLE and (
            bar == math.inf or rank[1] < bar - _GAP * (1 if self.aim.is_relative else abs(bar))
        )

    def confirm(self, point: Point) -> Point:
        """Move the continuous variables until the rows hold on the exact path, with the real valve law."""
        program = self.program
        lower, upper = self._bounds_around(point)
        for attempt in range(6):
            values = program.snap(point.x)[None]
            exact = program.rows(program.rate(values, exact=True), values)[0]
            exact[: program.soft_rows] -= self._reserves
            if np.isnan(exact).all() or (lower == upper).all():
                return point
            error = np.nan_to_num(exact + self.offsets - self._evaluate(point.x[None])[2][0])
            is_known = attempt > 0 or np.abs(error).max() < BACK_OFF
            if is_known and np.nanmin(exact) >= 0:
                return point
            self.offsets = error - program.back_off(len(exact)) - BACK_OFF / 2 * attempt * (exact < 0)
            point = self.solve(point.x, lower, upper)
            if max(point.soft, point.hard) > 1e-4:
                return point
        return self._nudged(point)

    def _nudged(self, point: Point) -> Point:
        """Mend what `confirm` leaves by the shortest steps, whatever they do to the aim.

        Valves that lose just their least drop sit on a kink of the aim, where the solver finds no step that it accepts.
        """
        program = self.program
        x, free = point.x.copy(), np.flatnonzero([variable.domain.is_continuous for variable in program.variables])
        for _ in range(_CORRECTIONS if len(free) else 0):
            values = program.snap(x)[None]
            exact = program.rows(program.rate(values, exact=True), values)[0]
            exact[: program.soft_rows] -= self._reserves
            if not (exact < 0).any():
                return point._replace(x=x, soft=0.0, hard=0.0)
            values = program.decode(x + _STEP * np.vstack([np.zeros(len(x)), np.eye(len(x))[free]]))
            rows = program.rows(program.rate(values), values)
            slopes = (rows[1:] - rows[0]).T / _STEP
            known = np.isfinite(exact) & np.isfinite(slopes).all(axis=1)
            room = (program.lower - x)[free], (program.upper - x)[free]
            if (step := shortest_step((exact - program.back_off(len(exact)))[known], slopes[known], room)) is None:
                break
            x[free] += step
        return point
