"""Robust least squares with priors, for a model that is expensive to evaluate and nearly linear in its constants.

The observations are a table, with a row for each reading and a column for each measured quantity. The model is
linearised, scipy solves the linear problem, and that is repeated from the solution. Each column's scatter is estimated
along the way, so a column that the model cannot follow loses its weight.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from objectives.constants import Flags, Floats

_CAUCHY_WIDTH = 2.385  # in standard deviations: 95 % efficient on normal errors
_SD_PER_MEDIAN = 1.4826  # the standard deviation of normal errors over their median absolute value
_CLIP = 2.5  # standard deviations, beyond which a residual adds no more to the scatter
_PRIOR_SCATTER_WEIGHT = 2.0  # the expected scatter counts as this many readings
_ROUNDING_NOISE = 1e-6  # a smaller change in a residual may be only the rounding of a rating
_DIFFERENCE_STEP = 0.02  # of a prior's standard deviation
_ORIGIN_SHIFT = 100.0
_CONVERGED_GAIN = 0.2  # a gain in log-probability that is not worth another step
_MAX_STEPS = 25
_MAX_HALVINGS = 6
_MAX_SCATTER_ROUNDS = 8


class Priors(NamedTuple):
    """For each constant, a normal distribution that is truncated at two bounds."""

    mean: Floats
    sd: Floats
    low: Floats
    high: Floats


class Model(Protocol):
    """A model that gives its residuals (row, column), with NaN where there is no observation or no prediction."""

    def misses(self, constants: Floats, rows: Flags) -> Floats:
        """The residuals in the selected rows, and NaN in the others."""

    def nearby(self, constants: Floats, rows: Flags) -> Floats:
        """The same residuals, for constants close to those of the last call to `misses`, which allows short cuts."""


class Estimate(NamedTuple):
    """The most probable constants, their covariance, and the scatter of each column about the fit."""

    constants: Floats
    covariance: Floats
    scatter: Floats

    @property
    def sd(self) -> Floats:
        """Each constant's standard deviation."""
        return np.sqrt(np.diag(self.covariance))


def _cauchy(squares: Floats) -> Floats:
    """The Cauchy loss of squared residuals, and its first two derivatives."""
    base = 1 + squares / _CAUCHY_WIDTH**2
    return np.array([_CAUCHY_WIDTH**2 * np.log(base), 1 / base, -1 / (base * _CAUCHY_WIDTH) ** 2])


def _soft_l1(squares: Floats) -> Floats:
    """The soft L1 loss and its derivatives. It is convex, so its only minimum is a safe start for the Cauchy loss."""
    base = 1 + squares
    return np.array([2 * (np.sqrt(base) - 1), base**-0.5, -0.5 * base**-1.5])


def _robust_scatter(residuals: Floats, expected: float) -> float:
    """A standard deviation that a few outliers cannot inflate, and that a few lucky readings cannot shrink."""
    if not len(residuals):
        return expected
    rough = max(_SD_PER_MEDIAN * float(np.median(np.abs(residuals))), expected / 2)
    squares = float(np.minimum(residuals**2, (_CLIP * rough) ** 2).sum())
    return math.sqrt((_PRIOR_SCATTER_WEIGHT * expected**2 + squares) / (_PRIOR_SCATTER_WEIGHT + len(residuals)))


class _LinearProblem(NamedTuple):
    """The residuals are `offsets + jacobian @ unknowns`. The unknowns have standard normal priors, within `bounds`."""

    jacobian: Floats
    offsets: Floats
    bounds: tuple[Floats, Floats]

    def minimise(self, robust_loss: Callable[[Floats], Floats], scales: Floats, start: Floats) -> Floats:
        """Minimise the robust loss of the residuals over their `scales`, plus the squares of the unknowns."""
        observations, unknowns = self.jacobian.shape
        matrix = np.vstack([self.jacobian / scales[:, None], np.eye(unknowns)])
        offsets = np.concatenate([self.offsets / scales, np.zeros(unknowns)])

        def loss(squares: Floats) -> Floats:
            prior_loss = np.array([squares[observations:], np.ones(unknowns), np.zeros(unknowns)])
            return np.hstack([robust_loss(squares[:observations]), prior_loss])

        from scipy.optimize import least_squares  # late: it takes half a second, which no other command needs

        # scipy's first trust region is as wide as the start is far from zero, so the origin is moved away.
        solution = least_squares(
            lambda x: matrix @ (x - _ORIGIN_SHIFT) + offsets,
            np.clip(start, *self.bounds) + _ORIGIN_SHIFT,
            jac=lambda _: matrix.copy(),
            bounds=[bound + _ORIGIN_SHIFT for bound in self.bounds],
            loss=loss,
        )
        return np.array(solution.x - _ORIGIN_SHIFT, dtype=float)

    def covariance_and_residuals(self, unknowns: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The covariance of the unknowns, and the residuals corrected for their leverage."""
        residuals = self.offsets + self.jacobian @ unknowns
        weights = np.sqrt(_cauchy((residuals / scales) ** 2)[1]) / scales
        weighted = self.jacobian * weights[:, None]
        covariance = np.linalg.inv(weighted.T @ weighted + np.eye(len(unknowns)))
        leverages = np.einsum("ij,jk,ik->i", weighted, covariance, weighted)
        return covariance, residuals / np.sqrt(1 - leverages)


@dataclass(frozen=True)
class Linearised:
    """A model linearised about some values of its constants."""

    at: Floats  # those values
    residuals: Floats  # (row, column)
    slopes: Floats  # (row, column, constant)
    free: Flags  # the constants that may move
    priors: Priors
    expected_scatter: Floats  # of each column

    def solve(self, rows: Flags) -> Estimate:
        """Fit the linear model to the selected rows."""
        observed = np.isfinite(self.residuals) & rows[:, None]
        columns = np.nonzero(observed)[1]
        mean, sd, low, high = (part[self.free] for part in self.priors)
        # The unknowns are in standard deviations from the priors' means.
        jacobian = self.slopes[observed][:, self.free] * sd
        unknowns = (self.at[self.free] - mean) / sd
        offsets = self.residuals[observed] - jacobian @ unknowns
        problem = _LinearProblem(jacobian, offsets, ((low - mean) / sd, (high - mean) / sd))

        scatter = self.expected_scatter
        unknowns = problem.minimise(_soft_l1, scatter[columns], np.zeros(len(unknowns)))
        for iteration in range(_MAX_SCATTER_ROUNDS):
            if iteration > 0:
                unknowns = problem.minimise(_cauchy, scatter[columns], unknowns)
            covariance, residuals = problem.covariance_and_residuals(unknowns, scatter[columns])
            previous_scatter = scatter
            by_column = enumerate(self.expected_scatter)
            scatter = np.array([_robust_scatter(residuals[columns == index], prior) for index, prior in by_column])
            if iteration > 0 and np.allclose(scatter, previous_scatter, rtol=0.02, atol=0):
                break

        constants = self.at.copy()
        constants[self.free] = np.clip(mean + sd * unknowns, low, high)
        full_covariance = np.zeros((len(constants), len(constants)))
        full_covariance[np.ix_(self.free, self.free)] = covariance * np.outer(sd, sd)
        return Estimate(constants, full_covariance, scatter)

    def cost(self, constants: Floats, residuals: Floats, scatter: Floats) -> float:
        """The negative log-probability of constants with these residuals. It is infinite if a prediction is lost."""
        squares = ((residuals / scatter) ** 2)[np.isfinite(self.residuals)]
        departures = ((constants - self.priors.mean) / self.priors.sd)[self.free]
        total = float(_cauchy(squares)[0].sum() + departures @ departures) / 2
        return total if math.isfinite(total) else math.inf


def slopes_of(model: Model, constants: Floats, rows: Flags, which: Flags, priors: Priors) -> Floats:
    """Differentiate the residuals by finite differences. Call `model.misses` at these constants first.

    A constant with no effect at its present value, such as a valve loss that gives less than the least pressure drop,
    gets the secant to its prior's mean. With a slope of zero, the prior would pull it back to where it spoils the fit.

    Args:
        model: The model.
        constants: The values at which to differentiate.
        rows: The readings to use.
        which: The constants to differentiate by. The others get slopes of zero.
        priors: They set the size and the direction of each step.

    Returns:
        The derivatives (row, column, constant).
    """
    base = model.nearby(constants, rows)
    slopes = np.zeros((*base.shape, len(constants)))
    for index in np.flatnonzero(which):
        step_size = _DIFFERENCE_STEP * priors.sd[index]
        local_step = step_size if constants[index] + step_size <= priors.high[index] else -step_size
        step_to_mean = priors.mean[index] - constants[index]
        for step in (local_step, step_to_mean):
            moved = constants.copy()
            moved[index] += step
            changes = np.nan_to_num(model.nearby(moved, rows) - base)
            slopes[..., index] = changes / step
            if np.abs(changes).max() > _ROUNDING_NOISE or abs(step_to_mean) < step_size:
                break
    return slopes


class Regression(NamedTuple):
    """A fit, with the model as it was last linearised."""

    estimate: Estimate
    linearised: Linearised
    converged: bool


def regress(
    model: Model, start: Floats, rows: Flags, free: Flags, priors: Priors, expected_scatter: Floats
) -> Regression:
    """Fit a model's constants to readings.

    Args:
        model: The model.
        start: The first values of all constants.
        rows: The readings to fit. One that has no prediction at `start` is used as soon as it has one.
        free: The constants that may move.
        priors: The priors of all constants.
        expected_scatter: The standard deviation that is expected of each column's residuals, in their unit.
    """
    constants = start
    residuals = model.misses(start, rows)
    for _ in range(_MAX_STEPS):
        slopes = slopes_of(model, constants, rows, free, priors)
        linear = Linearised(constants, residuals, slopes, free, priors, expected_scatter)
        estimate = linear.solve(rows)
        step = estimate.constants - constants
        cost = linear.cost(constants, residuals, estimate.scatter)
        predicted_cost = linear.cost(estimate.constants, residuals + slopes @ step, estimate.scatter)
        tries = _MAX_HALVINGS if cost - predicted_cost > _CONVERGED_GAIN else 1
        gain = 0.0
        for halvings in range(tries):
            trial = constants + step / 2**halvings
            trial_residuals = model.misses(trial, rows)
            trial_cost = linear.cost(trial, trial_residuals, estimate.scatter)
            if trial_cost < cost:
                gain = cost - trial_cost
                constants, residuals = trial, trial_residuals
                break
        has_new_predictions = np.isfinite(residuals).sum() != np.isfinite(linear.residuals).sum()
        if gain < _CONVERGED_GAIN and not has_new_predictions:
            return Regression(estimate._replace(constants=constants), linear, converged=True)
    return Regression(estimate._replace(constants=constants), linear, converged=False)
