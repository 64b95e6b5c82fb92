"""Computing one stage's grid of compression paths, with nodes added where the fields bend."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.checkpoints import checkpoint
from objectives.constants import GAS_CONSTANT, Flags, Floats, Indices
from objectives.gas.cubic import DILUTE
from objectives.gas.equations import EquationOfState
from objectives.gas.exact import path_from
from objectives.gas.fluid import Fluid, PropertyError, State, liquid_root, vapour_root
from objectives.gas.lookup.interpolation import FIELD_COUNT, HeatFields

_TOLERANCE = 4e-5  # the estimated relative error along one axis at which an interval is halved
_UNTRUSTED = 4e-4  # and at which, after all halving, its nodes are given up
_LOOSER = 4.0  # on both, where the gas varies: the correction for its composition is no more accurate than that
_SMOOTH, _FAIR = 2e-6, 1e-3  # below these errors, interpolation gives a new node, or the start of the search for it
_HALVINGS = 5
_MAX_NODES = 150_000
_STEPS = (0.25, 0.04, 0.2)  # the first steps in ln p, in T as a share of the anchor, and in ln r
_LEAST_LN_RATIO = 1e-5  # stands for zero, where the fields are limits
_LAST_STEP = 1e-4  # on a path; its square is far below the tolerance
_HOTTEST = 1500.0  # K
_NEAR_SPINODAL = 0.03  # d ln p / d ln rho; softer states than this are left out
_NUDGE = 1e-4  # of a mole fraction, for the slopes
_USUAL_COOLING = 0.009  # of the temperature, in the suction valves of a gas near its critical point
_ENTHALPY_ZERO = 298.15  # K


@dataclass(frozen=True)
class Reach:
    """The states that one stage can meet, valve losses and heating included. Pa and K."""

    pressures: tuple[float, float]
    temperatures: tuple[float, float]
    anchor_temperature: float
    highest_pressure: float
    highest_ratio: float
    cold_pressure: float  # the highest pressure at which the gas can be colder than the anchor
    exponent: float | None
    throttled: bool = False  # whether valves or lines can cool the gas below `temperatures`
    dense: bool = False  # whether to take the dense fluid where a vapour could exist too


class GridData(NamedTuple):
    """One stage's grid. `slopes` is empty where the composition never changes."""

    axes: tuple[Floats, Floats, Floats]
    nodes: Floats  # (pressure, temperature, ratio, field)
    bases: Floats  # (pressure, component)
    slopes: Floats  # (pressure, ratio, component, field)
    heat: Floats = np.zeros(0)  # (pressure, temperature, field)
    heat_slopes: Floats = np.zeros(0)  # (pressure, component, field)


def _uniform(anchor: float, low: float, high: float, step: float) -> Floats:
    """Equally spaced nodes that cover `low` to `high`, with one at `anchor` and at least four above it."""
    first = math.floor((low - anchor) / step + 1e-9)
    last = max(math.floor((high - anchor) / step) + 1, 4)
    return anchor + step * np.arange(first, last + 1, dtype=float)


def _interval_errors(nodes: Floats, axis: Floats, along: int) -> Floats:
    """The relative error of cubic interpolation in the middle of each interval, from fourth divided differences.

    The result has the intervals on its first axis, and the largest error among the fields; NaN where nodes are missing.
    """
    values = np.moveaxis(nodes, along, 0)
    differences = values
    for order in range(1, 5):
        differences = np.diff(differences, axis=0) / (axis[order:] - axis[:-order])[:, None, None, None]
    size = np.maximum(np.abs(values[2:-2]), [0.0, 0.0, 0.1, 0.0])
    bend = functools.reduce(np.maximum, np.moveaxis(np.abs(differences / size), -1, 0))  # quicker than `max`
    intervals = np.arange(len(axis) - 1)
    first = np.clip(intervals - 1, 0, len(axis) - 4)
    middles = (axis[1:] + axis[:-1]) / 2
    spread = np.abs(np.prod([middles - axis[first + m] for m in range(4)], axis=0))
    left, right = bend[np.maximum(first - 1, 0)], bend[np.minimum(first, len(bend) - 1)]
    errors: Floats = np.fmax(left, right) * spread[:, None, None]
    return errors


def _errors(nodes: Floats, axes: list[Floats], anchor: int) -> list[Floats]:
    """`_interval_errors` along each axis. Above the temperature node `anchor`, look-ups read no node below it."""
    errors = [_interval_errors(nodes, axis, along) for along, axis in enumerate(axes)]
    errors[1][anchor:] = _interval_errors(nodes[:, anchor:], axes[1][anchor:], 1)
    return [*map(np.nan_to_num, errors)]


def _middles(nodes: Floats, axis: Floats, along: int, intervals: Indices) -> Floats:
    """The nodes in the middle of `intervals`: by Lagrange's cubic, or else marked for `GridBuilder._fill_line`.

    An interval is halved right across the grid, though most of that is far from whatever made it rough.
    """
    stencils = np.clip(intervals - 1, 0, len(axis) - 4)[:, None] + np.arange(4)
    offsets = axis[stencils] - (axis[intervals] + axis[intervals + 1])[:, None] / 2
    weights = np.linalg.inv(offsets[:, :, None] ** np.arange(4))[:, 0]
    found: Floats = np.einsum("in,in...->i...", weights, np.moveaxis(nodes, along, 0)[stencils])
    errors = _interval_errors(nodes, axis, along)[intervals]
    found[~(errors < _SMOOTH), 0] = found[~(errors < _FAIR)] = math.inf
    return np.moveaxis(found, 0, along)


def _to_halve(axes: list[Floats], nodes: Floats, reach: Reach, tolerance: float) -> list[Indices]:
    """The intervals of each axis that are too rough, as far as there is room.

    Gas much colder than the anchor is seldom met and may be close to condensing, so it is the first to go without.
    """
    anchor = int(np.searchsorted(axes[1], reach.anchor_temperature))
    exists = np.isfinite(nodes[:, anchor, 0, 0])
    edges = np.flatnonzero(exists[1:] != exists[:-1])  # close in on where the gas ends
    beside = np.unique(np.clip(np.concatenate([edges - 1, edges, edges + 1]), 0, len(exists) - 2))
    # Throttled gas is just colder than the anchor, where a look-up reads two nodes below. Close in until both have gas.
    is_missing = np.isnan(nodes[:, max(anchor - 2, 0) : anchor, 0, 0]).any(axis=1)
    below = [anchor - 1] if reach.throttled and (exists & is_missing).any() else []
    usual = max(int(np.searchsorted(axes[1], (1 - _USUAL_COOLING) * reach.anchor_temperature)) - 1, 0)
    for coldest, room in (
        (0, _MAX_NODES),
        (usual if reach.throttled else anchor, 2 * _MAX_NODES),
        (anchor, 3 * _MAX_NODES),
    ):
        errors = _errors(nodes[:, coldest:], [axes[0], axes[1][coldest:], axes[2]], anchor - coldest)
        rough = [np.flatnonzero(own.max(axis=(1, 2)) > tolerance) for own in errors]
        rough = [np.union1d(rough[0], beside), np.union1d(rough[1] + coldest, np.array(below, np.intp)), rough[2]]
        if math.prod(len(axis) + len(intervals) for axis, intervals in zip(axes, rough, strict=True)) <= room:
            return rough
    return []


class GridBuilder:
    """Builds the grid of one stage, whose gas at each suction pressure is `composition(pressure)`."""

    def __init__(self, equation: EquationOfState, reach: Reach, composition: Callable[[float], Floats]) -> None:
        self._equation, self._reach, self._composition = equation, reach, composition
        self._cooling = _STEPS[1] * reach.anchor_temperature if reach.throttled else 0.0
        self._coldest_throttled = reach.anchor_temperature - 1.001 * self._cooling
        self._starts: dict[tuple[float, float], State | None] = {}

    def _fields(self, fluid: Fluid, start: State, ln_ratios: Floats, guesses: Floats) -> Iterator[tuple[float, ...]]:
        """`Fields` at rising ratios, as far as the path can be followed.

        Each search begins at its guess of them, or without one where the last ended.
        """
        end, compressibility, exponent = start, start.compressibility, self._reach.exponent
        with contextlib.suppress(PropertyError):
            for ln_ratio, (_, swelling, heating, _) in zip(ln_ratios.tolist(), guesses.tolist(), strict=True):
                pressure = start.pressure * math.exp(ln_ratio)
                if exponent is None and swelling < math.inf:
                    hot, dense = start.temperature * (1 + heating * ln_ratio), start.density * (1 + swelling * ln_ratio)
                    end = fluid.state(hot, dense)
                (_, swell, temperature, work), end = path_from(fluid, start, pressure, exponent, end, _LAST_STEP)
                if temperature > _HOTTEST:
                    return
                yield (
                    compressibility,
                    (swell - 1) / ln_ratio,
                    (temperature / start.temperature - 1) / ln_ratio,
                    work * start.density / (start.pressure * ln_ratio),
                )

    def _start(self, fluid: Fluid, ln_pressure: float, temperature: float) -> State | None:
        """The state at a node; None if it is not needed, or not of the grid's one phase."""
        reach, pressure = self._reach, math.exp(ln_pressure)
        if temperature < self._coldest_throttled and ln_pressure > math.log(reach.cold_pressure) + 3 * _STEPS[0]:
            return None
        state = vapour_root(fluid, pressure, temperature)
        if reach.dense and not (state and state.density > fluid.critical_density):
            vapour, state = state, liquid_root(fluid, pressure, temperature)
            if vapour and state and vapour.density < 0.999 * state.density and vapour.gibbs < state.gibbs:
                return None
        return state if state and state.dp_ddensity * state.density > _NEAR_SPINODAL * state.pressure else None

    def _usual_start(self, fluid: Fluid, ln_pressure: float, temperature: float) -> State | None:
        """`_start` for the grid's own gas, which every halving asks for again."""
        if (ln_pressure, temperature) not in self._starts:
            self._starts[ln_pressure, temperature] = self._start(fluid, ln_pressure, temperature)
        return self._starts[ln_pressure, temperature]

    def _fill_line(self, fluid: Fluid, start: State | None, ln_pressure: float, ratios: Floats, line: Floats) -> None:
        """Compute the nodes of `line` whose first field is infinite; those without an answer become NaN."""
        checkpoint()
        wanted, guesses = np.flatnonzero(np.isinf(line[:, 0])), line.copy()
        line[wanted] = math.nan
        # Interpolation just below the highest pressure reads up to three nodes beyond it, on either axis.
        last = max(math.log(self._reach.highest_pressure) - ln_pressure + 3 * _STEPS[0], 0.0) + 3 * _STEPS[2]
        if start is not None:
            wanted = wanted[ratios[wanted] <= last]
            if found := list(self._fields(fluid, start, np.maximum(ratios[wanted], _LEAST_LN_RATIO), guesses[wanted])):
                line[wanted[: len(found)]] = found

    def _heat(self, fluid: Fluid, state: State | None, temperature: float) -> HeatFields:
        if state is None:
            return HeatFields(math.nan, math.nan, math.nan, math.nan)
        zero, ideal, warmer = (fluid.state(t, DILUTE) for t in (_ENTHALPY_ZERO, temperature, temperature + 1))
        return HeatFields(state.enthalpy - zero.enthalpy, state.cp, ideal.cv + GAS_CONSTANT, warmer.cv - ideal.cv)

    def _heat_nodes(self, axes: list[Floats], bases: Floats, trusted: Flags) -> Floats:
        """The heat fields, at the (pressure, temperature) nodes whose density can be interpolated."""
        heat = np.full((*trusted.shape, FIELD_COUNT), math.nan)
        for i, fluid in enumerate(map(self._equation, bases)):
            for j in np.flatnonzero(trusted[i]):
                temperature = float(axes[1][j])
                heat[i, j] = self._heat(fluid, self._usual_start(fluid, float(axes[0][i]), temperature), temperature)
        return heat

    def _heat_slopes(self, ln_pressures: Floats, at_anchor: Floats, bases: Floats) -> Floats:
        """Each heat field's slope towards each pure component."""
        anchor = self._reach.anchor_temperature
        nudged = [
            [
                self._heat(fluid, self._start(fluid, ln_pressure, anchor), anchor)
                for fluid in map(self._equation, base + _NUDGE * (np.eye(len(base)) - base))
            ]
            for ln_pressure, base in zip(ln_pressures.tolist(), bases, strict=True)
        ]
        slopes: Floats = (np.array(nudged) - at_anchor[:, None]) / _NUDGE
        return slopes

    def _fill(self, axes: list[Floats], nodes: Floats) -> None:
        wanted = np.isinf(nodes[..., 0])
        for i in np.flatnonzero(wanted.any(axis=(1, 2))):
            ln_pressure = float(axes[0][i])
            fluid = self._equation(self._composition(math.exp(ln_pressure)))
            for j in np.flatnonzero(wanted[i].any(axis=1)):
                start = self._usual_start(fluid, ln_pressure, float(axes[1][j]))
                self._fill_line(fluid, start, ln_pressure, axes[2], nodes[i, j])

    def _slopes(self, axes: list[Floats], at_anchor: Floats, bases: Floats) -> Floats:
        """Each field's slope towards each pure component. Computed at a few ratios, since it varies slowly."""
        slopes = np.zeros((*at_anchor.shape[:2], bases.shape[1], FIELD_COUNT))
        for i, base in enumerate(bases):
            known = np.flatnonzero(np.isfinite(at_anchor[i, :, 0]))
            if not len(known):
                continue
            few = known[np.unique(np.linspace(0, len(known) - 1, 6).round().astype(int))]
            for c, pure in enumerate(np.eye(len(base))):
                nudged = np.full((len(few), FIELD_COUNT), math.inf)
                fluid = self._equation(base + _NUDGE * (pure - base))
                start = self._start(fluid, float(axes[0][i]), self._reach.anchor_temperature)
                self._fill_line(fluid, start, float(axes[0][i]), axes[2][few], nudged)
                for f, slope in enumerate(((nudged - at_anchor[i, few]) / _NUDGE).T):
                    slopes[i, :, c, f] = np.interp(axes[2], axes[2][few], slope)
        return slopes

    def build(self, varies: bool) -> GridData:
        """The grid. With `varies`, it carries the slopes that correct for a different composition."""
        reach, slack = self._reach, _LOOSER if varies else 1.0
        low, high = np.log(reach.pressures)
        coldest = min(reach.temperatures[0] - self._cooling / 4, reach.anchor_temperature - self._cooling)
        axes = [
            -_uniform(-high, -high, -low, _STEPS[0])[::-1],  # no node above the top, where the gas may be liquid
            _uniform(reach.anchor_temperature, coldest, reach.temperatures[1], _STEPS[1] * reach.anchor_temperature),
            _uniform(0.0, 0.0, math.log(reach.highest_ratio), _STEPS[2]),
        ]
        nodes = np.full((*map(len, axes), FIELD_COUNT), math.inf)
        self._fill(axes, nodes)
        for _ in range(_HALVINGS):
            rough = _to_halve(axes, nodes, reach, _TOLERANCE * slack)
            if not any(map(len, rough)):
                break
            for along, intervals in enumerate(rough):
                if len(intervals):
                    axis = axes[along]
                    nodes = np.insert(nodes, intervals + 1, _middles(nodes, axis, along, intervals), axis=along)
                    axes[along] = np.insert(axis, intervals + 1, (axis[intervals] + axis[intervals + 1]) / 2)
                    self._fill(axes, nodes)
        untrusted = np.zeros(nodes.shape[:3], dtype=bool)
        anchor = int(np.searchsorted(axes[1], reach.anchor_temperature))
        for along, errors in enumerate(_errors(nodes, axes, anchor)):
            marks, rough_ones = np.moveaxis(untrusted, along, 0), errors > _UNTRUSTED * slack
            cold = anchor if along == 1 else 0  # a rough interval below the anchor costs its colder node
            marks[:cold] |= rough_ones[:cold]
            marks[cold + 1 :] |= rough_ones[cold:]
        nodes[untrusted] = math.nan
        bases = np.array([self._composition(p) for p in np.exp(axes[0])])
        slopes = self._slopes(axes, nodes[:, anchor], bases) if varies else np.zeros((0, FIELD_COUNT))
        heat = self._heat_nodes(axes, bases, np.isfinite(nodes[:, :, 0, 0]))
        heat_slopes = self._heat_slopes(axes[0], heat[:, anchor], bases) if varies else np.zeros(0)
        return GridData((axes[0], axes[1], axes[2]), nodes, bases, slopes, heat, heat_slopes)
