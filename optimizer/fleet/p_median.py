"""The p-median problem: so many columns of a grid of costs, such that the rows' least costs have the least sum.

A MILP of a large grid takes hours, and is deaf to a stop. So Lagrange's bound, with a price on each row, first rules
out columns and cells, and branches on a column until the MILP is small. No step is long, and the work is counted in
cells and not in seconds, so that every computer gives the same answer.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from objectives.checkpoints import checkpoint
from objectives.constants import Floats, Indices

_MOST_WORK = 3e10  # cells visited; about a minute
_STEP_WORK, _MILP_WORK = 2e4, 1e8  # what a step of the prices costs beside its cells, and what a MILP does
_MILP_CELLS, _MILP_NODES = 400, 50
_SAME = 1e-9  # of the sum
_SHORTEST_STEP, _DEFLECTION = 1e-3, 0.5
_ROOT_PATIENCE, _PATIENCE = 30, 5  # steps that gain nothing, before they are halved
_MOST_STEPS, _NARROW_EVERY = 3000, 10


class Medians(NamedTuple):
    """The best columns found, and how much less than theirs the least sum could be. That is 0 once it is proven."""

    columns: list[int]
    gap: float


class _Node(NamedTuple):
    """The columns that are still in question, of which the first `fixed` are taken."""

    columns: Indices
    costs: Floats
    fixed: int
    prices: Floats

    def keeping(self, places: Indices) -> "_Node":
        return self._replace(columns=self.columns[places], costs=self.costs[:, places])


def _by_milp(costs: Floats, fixed: int, most: int, served: int) -> Indices | None:
    """The best columns, or none if none serve so many rows. None if that was not settled.

    The first variables say whether each column is taken. Those of the finite cells come out whole by themselves.
    """
    (rows, columns), (row, column) = costs.shape, np.nonzero(np.isfinite(costs))
    cells, ones = np.arange(len(row)), np.ones(len(row))
    variables = np.arange(columns + len(cells))

    def matrix(own_rows: Any, own_columns: Any, height: int) -> Any:
        return sparse.csr_array((ones, (own_rows, own_columns)), shape=(height, len(variables)))

    is_column = (variables < columns).astype(float)
    constraints = [
        LinearConstraint(matrix(row, columns + cells, rows), float(served == rows), 1),
        LinearConstraint(matrix(cells, columns + cells, len(cells)) - matrix(cells, column, len(cells)), ub=0),
        LinearConstraint(1 - is_column[None], lb=served),
        LinearConstraint(is_column[None], ub=most),
    ]
    prices = costs[row, column]
    found = milp(
        np.r_[np.zeros(columns), 1e3 * prices / (prices.mean() or 1.0)],
        integrality=is_column,
        bounds=Bounds((variables < fixed).astype(float), 1),
        constraints=constraints,
        options={"mip_rel_gap": 0, "node_limit": _MILP_NODES},
    )
    if found.status == 2:  # infeasible
        return np.zeros(0, dtype=np.intp)
    return np.flatnonzero(found.x[:columns] > 0.5) if found.status == 0 else None


def _swapped(costs: Floats, taken: list[int], penalty: float) -> list[int]:
    """`taken`, with one column swapped for another for as long as that helps. A row without one costs `penalty`."""
    taken, least, unchanged, place = list(taken), math.inf, 0, 0
    while unchanged < len(taken):
        others = costs[:, taken[:place] + taken[place + 1 :]].min(axis=1, initial=penalty)
        sums = np.minimum(costs, others[:, None]).sum(axis=0)
        if sums.min() < least:
            least, taken[place], unchanged = float(sums.min()), int(sums.argmin()), 0
        unchanged, place = unchanged + 1, (place + 1) % len(taken)
    return taken


class _Search:
    def __init__(self, costs: Floats, most: int, served: int, resolution: float) -> None:
        self._costs, self._most, self._served, self._resolution = costs, most, served, resolution
        self._penalty = 1 + float(np.where(np.isfinite(costs), costs, 0.0).max(axis=1).sum())
        self._work, self._sum, self._best = 0.0, math.inf, list[int]()
        self._floor = math.inf  # the least bound among the nodes that there was no work left for

    @property
    def _bar(self) -> float:
        """What a sum must be below, to be better than the best."""
        return self._sum - max(self._resolution, _SAME * self._sum)

    def _try(self, columns: Indices) -> None:
        each = np.sort(self._costs[:, columns].min(axis=1, initial=math.inf))
        if (found := float(each[: self._served].sum())) < self._sum:
            self._sum, self._best = found, sorted(set(columns.tolist()))

    def _improve(self, node: _Node, taken: Indices) -> None:
        self._work += 3 * self._most * node.costs.size
        self._try(node.columns[_swapped(node.costs, taken.tolist(), self._penalty)])

    def _relaxed(self, node: _Node) -> tuple[float, Indices, Floats, Floats]:
        """At the node's prices: the bound, the columns taken, what each column would add, and the prices' slopes."""
        self._work += node.costs.size + _STEP_WORK
        savings = np.minimum(node.costs, node.prices[:, None]).sum(axis=0) - node.prices.sum()
        free = node.fixed + np.argsort(savings[node.fixed :], kind="stable")[: self._most - node.fixed]
        taken, counted = np.concatenate([np.arange(node.fixed), free]), np.ones(len(node.prices))
        if self._served < len(counted):
            counted[np.argsort(node.prices, kind="stable")[self._served :]] = 0.0
        extra = np.maximum(savings - savings[free[-1]], 0.0)
        extra[: node.fixed] = 0.0
        slopes = counted - (node.costs[:, taken] < node.prices[:, None]).sum(axis=1)
        return float((node.prices * counted).sum() + savings[taken].sum()), taken, extra, slopes

    def _narrowed(self, node: _Node, bound: float, extra: Floats) -> _Node:
        """Without the columns and cells that are in nothing better than the best."""
        self._work += 2 * node.costs.size
        room = self._bar - bound - extra
        costs = np.where(node.costs < node.prices[:, None] + room, node.costs, math.inf)
        return node._replace(costs=costs).keeping(np.flatnonzero(room > 0))

    def _bounded(self, node: _Node, patience: int) -> tuple[_Node, float, Indices]:
        """The node at the best prices that subgradient steps find, its bound, and the columns that those take."""
        best, prices = -math.inf, node.prices
        length, idle, direction = 1.0, 0, np.zeros(len(prices))
        for step in range(_MOST_STEPS):
            bound, taken, extra, slopes = self._relaxed(node)
            is_gain = bound > best + 1e-3 * (self._bar - bound)
            if bound > best:
                best, prices = bound, node.prices
                self._try(node.columns[taken])
            if best >= self._bar or not slopes.any():
                break
            if (idle := 0 if is_gain else idle + 1) == patience:
                length, idle = length / 2, 0
                if patience == _ROOT_PATIENCE:
                    self._improve(node, taken)
            if length < _SHORTEST_STEP or self._work > _MOST_WORK or best >= self._bar:
                break
            if step % _NARROW_EVERY == 0:
                node = self._narrowed(node, bound, extra)
            direction = slopes + _DEFLECTION * direction
            stride = length * (self._sum - bound) / max(float((direction * direction).sum()), 1.0)
            node = node._replace(prices=node.prices + stride * direction)
        node = node._replace(prices=prices)
        bound, taken, extra, _ = self._relaxed(node)
        columns = node.columns[taken]
        return (self._narrowed(node, bound, extra) if bound < self._bar else node), max(best, bound), columns

    def _is_settled(self, node: _Node) -> bool:
        """Solve a node that is small."""
        if len(node.columns) <= self._most or node.fixed == self._most:
            self._try(node.columns[: self._most])
            return True
        if not 0 < np.isfinite(node.costs).sum() <= _MILP_CELLS:
            return False
        self._work += _MILP_WORK
        if (taken := _by_milp(node.costs, node.fixed, self._most, self._served)) is not None:
            self._try(node.columns[taken])
        return taken is not None

    def _explore(self, node: _Node, patience: int = _PATIENCE) -> None:
        """Take each likely column in turn, and then go on without it."""
        floor = -math.inf
        while not self._is_settled(node):
            checkpoint()
            node, bound, taken = self._bounded(node, patience)
            floor, patience = max(floor, bound), _PATIENCE
            if floor >= self._bar or self._is_settled(node):
                return
            if self._work > _MOST_WORK:
                self._floor = min(self._floor, floor)
                return
            place = int(np.flatnonzero(node.columns == taken[node.fixed])[0])
            others = np.delete(np.arange(len(node.columns)), place)
            self._explore(node.keeping(np.insert(others, 0, place))._replace(fixed=node.fixed + 1))
            node = node.keeping(others)

    def run(self, start: list[int]) -> Medians:
        root = _Node(np.arange(self._costs.shape[1]), self._costs, 0, self._costs.min(axis=1))
        self._try(np.array(start))
        self._improve(root, np.resize(start, self._most))
        self._explore(root, _ROOT_PATIENCE)
        return Medians(self._best, self._sum - self._floor if self._floor < self._bar else 0.0)


def medians(costs: Floats, most: int, start: list[int], served: int, resolution: float = 0.0) -> Medians:
    """At most so many columns, for the least sum over `served` of the rows. The columns `start` serve so many.

    No cost is negative, and every row has a finite one. A sum that is less by under `resolution` is no better.
    """
    return _Search(costs, most, served, resolution).run(start)
