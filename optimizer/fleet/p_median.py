"""The p-median problem: choose p columns of a cost matrix so that the sum of each row's least cost is least.

A MILP of a large matrix takes hours, and cannot be interrupted. So a Lagrangian bound, with a multiplier for each row,
first rules out columns and cells, and the search branches on columns until the MILP is small. No step takes long. The
effort is counted in cells and not in seconds, so that every computer gives the same answer.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from objectives.checkpoints import checkpoint
from objectives.constants import Floats, Indices

_MAX_EFFORT = 3e10  # cells visited; about a minute
_STEP_EFFORT = 2e4  # the overhead of a subgradient step, in cells
_MILP_EFFORT = 1e8  # the cost of a MILP, in cells
_MILP_CELLS = 400  # a node with no more finite cells than this is solved as a MILP
_MILP_NODES = 50
_MILP_OPTIMAL, _MILP_INFEASIBLE = 0, 2  # scipy's statuses
_RELATIVE_TOLERANCE = 1e-9  # on the total cost
_MIN_STEP_FACTOR = 1e-3
_DEFLECTION = 0.5  # the share of the last direction that is added to the subgradient
_ROOT_PATIENCE, _PATIENCE = 30, 5  # subgradient steps without progress, after which the step is halved
_MAX_STEPS = 3000
_REDUCE_EVERY = 10  # subgradient steps


class Medians(NamedTuple):
    """The best columns found, and how far below their total cost the optimum could be. A gap of 0 proves them best."""

    columns: list[int]
    gap: float


class _Node(NamedTuple):
    """A node of the branch and bound: the columns that are not ruled out, of which the first `fixed` are chosen."""

    columns: Indices
    costs: Floats
    fixed: int
    multipliers: Floats

    def keeping(self, positions: Indices) -> "_Node":
        """The node with only the columns at these positions, in this order."""
        return self._replace(columns=self.columns[positions], costs=self.costs[:, positions])


class _Relaxation(NamedTuple):
    """The solution of a node's Lagrangian relaxation."""

    bound: float
    chosen: Indices  # positions among the node's columns
    reduced_costs: Floats  # how far the bound would rise if each column had to be chosen
    subgradient: Floats


def _solve_milp(costs: Floats, fixed: int, max_columns: int, served: int) -> Indices | None:
    """The best columns. They are empty if no choice serves enough rows, and None if the MILP was not solved.

    There is a binary variable for each column, and then a variable for each finite cell, which assigns its row to its
    column. Those come out as whole numbers without being constrained to.
    """
    # Late, since every other command would wait half a second for these.
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    row_count, column_count = costs.shape
    cell_rows, cell_columns = np.nonzero(np.isfinite(costs))
    cell_count = len(cell_rows)
    cells = np.arange(cell_count)
    variables = np.arange(column_count + cell_count)
    cell_variables = column_count + cells

    def ones_at(rows: Any, columns: Any, height: int) -> Any:
        return sparse.csr_array((np.ones(cell_count), (rows, columns)), shape=(height, len(variables)))

    is_column = (variables < column_count).astype(float)
    assignments_of_row = ones_at(cell_rows, cell_variables, row_count)
    assigned_less_chosen = ones_at(cells, cell_variables, cell_count) - ones_at(cells, cell_columns, cell_count)
    constraints = [
        LinearConstraint(assignments_of_row, float(served == row_count), 1),
        LinearConstraint(assigned_less_chosen, ub=0),
        LinearConstraint(1 - is_column[None], lb=served),
        LinearConstraint(is_column[None], ub=max_columns),
    ]
    cell_costs = costs[cell_rows, cell_columns]
    result = milp(
        np.r_[np.zeros(column_count), 1e3 * cell_costs / (cell_costs.mean() or 1.0)],
        integrality=is_column,
        bounds=Bounds((variables < fixed).astype(float), 1),
        constraints=constraints,
        options={"mip_rel_gap": 0, "node_limit": _MILP_NODES},
    )
    if result.status == _MILP_INFEASIBLE:
        return np.zeros(0, dtype=np.intp)
    if result.status == _MILP_OPTIMAL:
        return np.flatnonzero(result.x[:column_count] > 0.5)
    return None


def _improve_by_swaps(costs: Floats, chosen: list[int], penalty: float) -> list[int]:
    """Swap one chosen column for another for as long as that helps. A row that no column serves costs `penalty`."""
    chosen = list(chosen)
    best_total = math.inf
    tried_since_swap = 0
    position = 0
    while tried_since_swap < len(chosen):
        kept = chosen[:position] + chosen[position + 1 :]
        row_costs = costs[:, kept].min(axis=1, initial=penalty)
        totals = np.minimum(costs, row_costs[:, None]).sum(axis=0)
        if totals.min() < best_total:
            best_total = float(totals.min())
            chosen[position] = int(totals.argmin())
            tried_since_swap = 0
        tried_since_swap += 1
        position = (position + 1) % len(chosen)
    return chosen


class _Search:
    """Depth-first branch and bound. The arguments are those of `medians`."""

    def __init__(self, costs: Floats, max_columns: int, served: int, resolution: float) -> None:
        self._costs = costs
        self._max_columns = max_columns
        self._served = served
        self._resolution = resolution
        self._penalty = 1 + float(np.where(np.isfinite(costs), costs, 0.0).max(axis=1).sum())
        self._effort = 0.0
        self._incumbent: list[int] = []
        self._incumbent_cost = math.inf
        self._open_bound = math.inf  # the least bound of the nodes that were left open when the effort ran out

    @property
    def _cutoff(self) -> float:
        """The total cost that a choice must be below, to count as better than the incumbent."""
        return self._incumbent_cost - max(self._resolution, _RELATIVE_TOLERANCE * self._incumbent_cost)

    def _offer(self, columns: Indices) -> None:
        """Make these columns the incumbent if they cost less."""
        row_costs = np.sort(self._costs[:, columns].min(axis=1, initial=math.inf))
        total = float(row_costs[: self._served].sum())
        if total < self._incumbent_cost:
            self._incumbent_cost = total
            self._incumbent = sorted(set(columns.tolist()))

    def _offer_after_swaps(self, node: _Node, chosen: Indices) -> None:
        self._effort += 3 * self._max_columns * node.costs.size
        self._offer(node.columns[_improve_by_swaps(node.costs, chosen.tolist(), self._penalty)])

    def _relax(self, node: _Node) -> _Relaxation:
        """Solve the Lagrangian relaxation at the node's multipliers."""
        self._effort += node.costs.size + _STEP_EFFORT
        multipliers = node.multipliers
        column_costs = np.minimum(node.costs, multipliers[:, None]).sum(axis=0) - multipliers.sum()
        cheapest_first = node.fixed + np.argsort(column_costs[node.fixed :], kind="stable")
        added = cheapest_first[: self._max_columns - node.fixed]
        chosen = np.concatenate([np.arange(node.fixed), added])
        is_served = np.ones(len(multipliers))
        if self._served < len(is_served):
            is_served[np.argsort(multipliers, kind="stable")[self._served :]] = 0.0
        reduced_costs = np.maximum(column_costs - column_costs[added[-1]], 0.0)
        reduced_costs[: node.fixed] = 0.0
        subgradient = is_served - (node.costs[:, chosen] < multipliers[:, None]).sum(axis=1)
        bound = float((multipliers * is_served).sum() + column_costs[chosen].sum())
        return _Relaxation(bound, chosen, reduced_costs, subgradient)

    def _reduce(self, node: _Node, relaxation: _Relaxation) -> _Node:
        """Reduced-cost fixing: drop the columns and cells that cannot be in any choice that beats the incumbent."""
        self._effort += 2 * node.costs.size
        slack = self._cutoff - relaxation.bound - relaxation.reduced_costs
        costs = np.where(node.costs < node.multipliers[:, None] + slack, node.costs, math.inf)
        return node._replace(costs=costs).keeping(np.flatnonzero(slack > 0))

    def _maximise_bound(self, node: _Node, patience: int) -> tuple[_Node, float, Indices]:
        """Raise a node's bound by subgradient steps.

        Returns:
            The reduced node at the best multipliers, its bound, and the columns that its relaxation chooses.
        """
        best_bound = -math.inf
        best_multipliers = node.multipliers
        step_factor = 1.0
        stalled_steps = 0
        direction = np.zeros(len(node.multipliers))
        for step in range(_MAX_STEPS):
            relaxation = self._relax(node)
            bound = relaxation.bound
            is_progress = bound > best_bound + 1e-3 * (self._cutoff - bound)
            if bound > best_bound:
                best_bound, best_multipliers = bound, node.multipliers
                self._offer(node.columns[relaxation.chosen])
            if best_bound >= self._cutoff or not relaxation.subgradient.any():
                break
            stalled_steps = 0 if is_progress else stalled_steps + 1
            if stalled_steps == patience:
                step_factor /= 2
                stalled_steps = 0
                if patience == _ROOT_PATIENCE:
                    self._offer_after_swaps(node, relaxation.chosen)
            if step_factor < _MIN_STEP_FACTOR or self._effort > _MAX_EFFORT or best_bound >= self._cutoff:
                break
            if step % _REDUCE_EVERY == 0:
                node = self._reduce(node, relaxation)
            direction = relaxation.subgradient + _DEFLECTION * direction
            squared_norm = max(float((direction * direction).sum()), 1.0)
            step_length = step_factor * (self._incumbent_cost - bound) / squared_norm
            node = node._replace(multipliers=node.multipliers + step_length * direction)
        node = node._replace(multipliers=best_multipliers)
        relaxation = self._relax(node)
        chosen_columns = node.columns[relaxation.chosen]
        if relaxation.bound < self._cutoff:
            node = self._reduce(node, relaxation)
        return node, max(best_bound, relaxation.bound), chosen_columns

    def _solve_if_small(self, node: _Node) -> bool:
        """Solve a node outright if it is small enough, and return whether it was solved."""
        if len(node.columns) <= self._max_columns or node.fixed == self._max_columns:
            self._offer(node.columns[: self._max_columns])
            return True
        if not 0 < np.isfinite(node.costs).sum() <= _MILP_CELLS:
            return False
        self._effort += _MILP_EFFORT
        chosen = _solve_milp(node.costs, node.fixed, self._max_columns, self._served)
        if chosen is None:
            return False
        self._offer(node.columns[chosen])
        return True

    def _explore(self, node: _Node, patience: int = _PATIENCE) -> None:
        """Branch on the relaxation's best free column: explore the node with it fixed, and then go on without it."""
        node_bound = -math.inf
        while not self._solve_if_small(node):
            checkpoint()
            node, bound, chosen_columns = self._maximise_bound(node, patience)
            node_bound = max(node_bound, bound)
            patience = _PATIENCE
            if node_bound >= self._cutoff or self._solve_if_small(node):
                return
            if self._effort > _MAX_EFFORT:
                self._open_bound = min(self._open_bound, node_bound)
                return
            position = int(np.flatnonzero(node.columns == chosen_columns[node.fixed])[0])
            remaining = np.delete(np.arange(len(node.columns)), position)
            with_column_first = node.keeping(np.insert(remaining, 0, position))
            self._explore(with_column_first._replace(fixed=node.fixed + 1))
            node = node.keeping(remaining)

    def run(self, start: list[int]) -> Medians:
        """Search, with these columns as the first incumbent."""
        root = _Node(np.arange(self._costs.shape[1]), self._costs, 0, self._costs.min(axis=1))
        self._offer(np.array(start))
        self._offer_after_swaps(root, np.resize(start, self._max_columns))
        self._explore(root, _ROOT_PATIENCE)
        gap = self._incumbent_cost - self._open_bound if self._open_bound < self._cutoff else 0.0
        return Medians(self._incumbent, gap)


def medians(costs: Floats, max_columns: int, start: list[int], served: int, resolution: float = 0.0) -> Medians:
    """Choose the columns that serve enough rows at the least total cost.

    Args:
        costs: (row, column), infinite where a column cannot serve a row. None is negative, and every row has a finite
            one.
        max_columns: The most columns to choose.
        start: Columns that serve `served` rows.
        served: How many rows must be served. Only the cheapest so many count towards the total.
        resolution: A total that is lower by less than this does not count as better.
    """
    return _Search(costs, max_columns, served, resolution).run(start)
