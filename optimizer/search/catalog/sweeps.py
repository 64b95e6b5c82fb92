"""The compiled sweeps over a stage's edges, which give lower bounds for machines that are partly chosen.

A state holds, for each band and cell, the least of each channel over the stages so far (or still to come). Work,
price, running cost and displacement add up along the machine; of temperature and rod use, the highest counts.

What a cylinder can carry between two cells, and at what least loss, is worked out as it is needed: from the formulas of
`objectives.machine.cylinder`, and from how the work and the temperature of that pair of cells grow with each loss.
"""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from objectives.cache import source_digest
from objectives.constants import Floats, Indices
from objectives.machine.geometry import acceleration, cosine_at
from objectives.machine.relief import usual_setting

WORK, PRICE, COST, DISPLACEMENT, TEMPERATURE, ROD_USE = range(6)
BACKWARD, FORWARD, BOUND = range(3)
_LATE, _DRAWING = 0.05, 0.8  # for the valves' losses: of the stroke, and of the suction pressure
SLACK = 2e-3  # for the tables' error, and for what is not quite monotonic within a cell


def _floats(names: str) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names.split()]


EDGE = np.dtype(
    [
        ("end", "i8"),
        ("compresses", "i8"),  # 0 if the easiest corner had to be moved to a ratio above 1
        *_floats("share suction discharge"),  # of the first stage's flow, at least; Pa, at the easiest corner
        *_floats("ratio hardest_ratio rise hardest_rise idling_rise"),  # of the pressure, and of the density
        *_floats("most least least_idling"),  # the first stage's kg for each m3 that this stage fills
    ]
)
"""A pair of cells that a stage can run between."""
LOSS = np.dtype(
    [
        *_floats("work heating work_by_suction work_by_discharge work_by_slip"),  # J/kg, of which from the walls
        *_floats("temperature heat_by_suction heat_by_discharge heat_by_slip"),
        *_floats("suction_head discharge_head"),  # a velocity head at 1 m/s, as a share of the pressure
        ("least_density", "f8"),
    ]
)
"""An edge's work and temperature at its easiest corner. They are convex in each loss, so their tangents bound them.

A valve's loss is taken in the logarithm of the pressure, and the slip as a share of the flow.
"""
LOADING = np.dtype(
    [
        *((name, "i8") for name in ("option", "places", "cylinders", "idle", "is_tandem")),
        *_floats("head_area crank_area head_clearance crank_clearance pocket slip"),  # of the ends that have valves
        *_floats("suction_loss discharge_loss"),  # velocity heads x (m/s)^2, at one revolution a second
        ("inertia", "f8"),  # N, of its own mass at one revolution a second
        *_floats("efficiency temperature compression tension total relief_compression relief_tension"),  # limits
        *_floats("combined_tension valve_drop pressure setting power compression_rating tension_rating"),
    ]
)
"""One option of a stage, with so many of its head ends deactivated."""
SHARED = np.dtype(
    _floats("stroke rod_area atmosphere leakage leakage_per_ratio least_drop flange_basis connecting_rod")
    + _floats("given_setting given_last_setting last_setting")  # at relief: zero unless given; and the usual one
    + [("last_cell", "i8")]
)
"""What all cylinders of a family have in common, in one case."""


class Edges(NamedTuple):
    """All that one stage can do."""

    edges: Any
    first_edges: Indices  # for each cell, where its edges begin
    losses: Any  # for each edge
    swept: Floats  # each option's volume per revolution
    loadings: Any = np.zeros(0, LOADING)
    shared: Any = np.zeros(1, SHARED)


class Stage(NamedTuple):
    """A stage's edges, with what they cost in one machine."""

    edges: Edges
    least_work: Floats  # (start cell, end cell)
    prices: Floats  # of each option
    speeds: Floats  # each band's least
    flows: Floats
    wastes: Floats
    frictions: Floats = np.zeros(0)  # each band's least for one throw of the frame, in the unit of the work
    frame_throws: Floats = np.zeros(0)  # the fewest that the frame can have, by the throws left after this stage
    most_work: Floats = np.zeros(0)  # that the power limit allows in each band, with the friction
    floors: Floats = np.zeros(0)  # under which the work of a whole machine does not count in each band
    lows: Floats = np.zeros(0)  # each band's mass per revolution
    highs: Floats = np.zeros(0)
    rates: Floats = np.zeros(3)  # the cost of a watt of work, of a cylinder's revolution a second, and of a price of 1
    going_on: Indices = np.zeros((0, 2), np.intp)  # for each end cell, the range of the bands that can go on from it


def _join(channel: int, first: float, second: float) -> float:
    return first + second if channel < TEMPERATURE else max(first, second)


def _place(rising: Floats, value: float) -> int:
    """How many entries are below `value`."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < value else (low, middle)
    return low


def _filling(own: Any, edge: Any, shared: Any) -> tuple[float, float, float, float]:
    """The most mass per revolution, the least, and the least slip of the whole stage and of any one cylinder.

    The most is negative where an end cannot fill well enough.
    """
    loaded, by_ratio = own.cylinders - own.idle, shared.leakage_per_ratio + own.slip
    heads, cranks = loaded * own.head_area, own.cylinders * own.crank_area
    drawn = 1 - shared.leakage - by_ratio * edge.ratio
    head, crank = drawn - own.head_clearance * (edge.rise - 1), drawn - own.crank_clearance * (edge.rise - 1)
    filled = heads * head + cranks * crank
    if (heads > 0 and head < own.efficiency) or (cranks > 0 and crank < own.efficiency) or not filled > 0:
        return -1.0, 0.0, 0.0, 0.0
    slip, best = own.slip * edge.ratio, max(head if heads > 0 else 0.0, crank if cranks > 0 else 0.0)
    drawn = 1 - shared.leakage - by_ratio * edge.hardest_ratio
    head = max(drawn - (own.head_clearance + own.pocket) * (edge.hardest_rise - 1), own.efficiency)
    crank = max(drawn - own.crank_clearance * (edge.hardest_rise - 1), own.efficiency)
    idling = max(drawn - own.crank_clearance * (edge.idling_rise - 1), own.efficiency)
    least = edge.least * (heads * head + loaded * own.crank_area * crank)
    least += edge.least_idling * own.idle * own.crank_area * idling
    return edge.most * filled * shared.stroke, least * shared.stroke, slip * (heads + cranks) / filled, slip / best


def _given_setting(edge: Any, shared: Any) -> float:
    """The relief setting that the study gives a stage on this edge; zero if it gives none."""
    return float(shared.given_last_setting if edge.end == shared.last_cell else shared.given_setting)


def _least_setting(edge: Any, shared: Any) -> float:
    """Another case can only raise a setting, so this case's own is a lower bound."""
    given, usual = _given_setting(edge, shared), usual_setting(edge.discharge, shared.atmosphere)
    return float(given if given > 0 else max(usual, shared.last_setting * (edge.end == shared.last_cell)))


def _holds_pressure(own: Any, edge: Any, shared: Any) -> bool:
    """Whether the relief setting can lie between the discharge pressure and the MAWP."""
    given = _given_setting(edge, shared)
    return bool(edge.discharge <= given * (1 + SLACK) <= own.setting if given > 0 else edge.discharge <= own.pressure)


def _rod_use(own: Any, edge: Any, shared: Any, suction_drop: float, discharge_drop: float) -> float:
    """The least gas load over the rating; infinite where a load must break its limit."""
    inside = 1 - shared.flange_basis
    suction = edge.suction * (1 - inside * suction_drop) - shared.atmosphere
    discharge = edge.discharge * (1 + inside * discharge_drop) - shared.atmosphere
    relief = max(_least_setting(edge, shared) - edge.discharge, 0.0)
    compression = discharge * own.head_area - suction * own.crank_area
    tension = discharge * own.crank_area - suction * own.head_area
    if own.is_tandem:  # the other half shifts the load, but only adds to its span
        span = compression + tension
        if span > min(own.total, own.compression + own.tension):
            return math.inf
        if own.head_area < shared.rod_area:
            return float(span / (own.compression_rating + own.tension_rating))
        # Behind a head-end half there is at most its own suction pressure, on all but the rod.
        compression -= (edge.suction - shared.atmosphere) * (own.head_area - shared.rod_area)
        is_broken = compression > own.compression or compression + relief * own.head_area > own.relief_compression
        return math.inf if is_broken else float(compression / own.compression_rating)
    if tension > own.tension or tension + relief * own.crank_area > own.relief_tension:
        return math.inf
    if own.idle == own.cylinders:
        return float(tension / own.tension_rating)
    if compression > own.compression or compression + tension > own.total:
        return math.inf
    if compression + relief * own.head_area > own.relief_compression:
        return math.inf
    return float(max(compression / own.compression_rating, tension / own.tension_rating))


def _breaks_on_inertia(own: Any, edge: Any, shared: Any, speed: float, mass: float) -> bool:
    """Whether the combined load must be too high where the head end has expanded and starts to draw.

    The head end must fill well enough for this `mass` per revolution, which bounds how late in the stroke that is.
    """
    inertia, rod = own.inertia * speed * speed, shared.connecting_rod
    if own.is_tandem or own.idle or own.head_area * own.crank_area == 0 or 1.5 * inertia < own.combined_tension:
        return False
    drawn = 1 - shared.leakage - (shared.leakage_per_ratio + own.slip) * edge.ratio
    crank = own.crank_area * (drawn - own.crank_clearance * (edge.rise - 1))
    head = (mass / (edge.most * shared.stroke * own.cylinders) - crank) / own.head_area
    travel = min(drawn - head, (own.head_clearance + own.pocket) * (edge.hardest_rise - 1)) + _LATE
    if not 0 < travel < 0.5:
        return False
    squeezed = min(1 + 0.8 * travel / (1 + own.crank_clearance - travel), edge.ratio) * _DRAWING
    gas = (edge.suction * squeezed - shared.atmosphere) * own.crank_area - (
        edge.suction - shared.atmosphere
    ) * own.head_area
    return bool(gas + inertia * acceleration(cosine_at(travel, rod), rod) > own.combined_tension * 1.01)


def _losses(
    own: Any, edge: Any, loss: Any, shared: Any, speed: float, slips: tuple[float, float]
) -> tuple[float, float, float]:
    """The least work beyond loss-free compression in J/kg, the temperature, and the rod use."""
    suction = max(own.suction_loss * speed * speed * loss.suction_head, shared.least_drop)
    discharge = max(own.discharge_loss * speed * speed * loss.discharge_head, shared.least_drop)
    before, after, slip = suction * (1 + suction / 2), discharge / (1 + discharge / 2), min(slips[1], 1.0)
    extra = loss.heating + loss.work_by_suction * before + loss.work_by_discharge * after + loss.work_by_slip * slip
    extra += slips[0] * (loss.work - loss.heating + extra)
    temperature = loss.temperature + loss.heat_by_suction * before + loss.heat_by_discharge * after
    temperature = (temperature + loss.heat_by_slip * slip) * (1 - SLACK / 2)
    if not edge.compresses:
        return extra * (1 - 10 * SLACK), 0.0, 0.0
    use = _rod_use(own, edge, shared, suction, discharge) * (1 - SLACK)
    is_broken = suction > own.valve_drop or temperature > own.temperature or use == math.inf
    return math.inf if is_broken else extra * (1 - 10 * SLACK), temperature, use


def _follow(
    mode: int, stage: Stage, before: Floats, after: Floats, left: int, out: Floats, start: int, index: int, own: Any
) -> None:
    """One loading along one edge, in every band that it can carry."""
    edge, loss, shared = stage.edges.edges[index], stage.edges.losses[index], stage.edges.shared[0]
    first, last = stage.going_on[edge.end, 0], stage.going_on[edge.end, 1]
    if first >= last:
        return
    most, least, slip, own_slip = _filling(own, edge, shared)
    if most < stage.lows[first] or least > stage.highs[last - 1]:
        return
    channels, least_work, price = out.shape[3], stage.least_work[start, edge.end], stage.prices[own.option]
    swept = shared.stroke * ((own.cylinders - own.idle) * own.head_area + own.cylinders * own.crank_area)
    slipping = own.slip * edge.ratio * swept * (edge.least_idling if own.idle else edge.least)
    for band in range(max(_place(stage.highs, least), first), min(_place(stage.lows, most), last)):
        if after[left, band, edge.end, WORK] == math.inf or before[band, start, WORK] == math.inf:
            continue
        speed, flow = stage.speeds[band], stage.flows[band]
        if _breaks_on_inertia(own, edge, shared, speed, stage.lows[band]):
            continue
        needed = max(slip, slipping / stage.highs[band])  # a pocket that is opened leaves the slip as it is
        extra, temperature, rod_use = _losses(
            own, edge, loss, shared, speed, (needed, own_slip if own.idle else needed)
        )
        if extra == math.inf or (loss.work - loss.heating + extra) * (1 - SLACK) * flow * edge.share > own.power:
            continue
        idling = own.idle * own.head_area * shared.stroke * own.suction_loss * speed * speed * loss.least_density
        work = least_work + extra * edge.share + idling * (1 - 10 * SLACK) / stage.highs[band]
        cost = stage.rates[0] * flow * work + stage.rates[1] * own.cylinders * speed + stage.rates[2] * price
        costs = (work, price, cost, stage.edges.swept[own.option] * speed, temperature, rod_use)
        friction = stage.frictions[band] * stage.frame_throws[left]
        for channel in range(channels):
            if mode == BACKWARD:
                at = len(after) + own.places, band, edge.end, channel
                out[at] = min(out[at], costs[channel])
                continue
            total = _join(channel, before[band, start, channel], costs[channel])
            if mode == FORWARD:
                out[0, band, edge.end, channel] = min(out[0, band, edge.end, channel], total)
                continue
            total = _join(channel, total, after[left, band, edge.end, channel])
            if channel == WORK:
                if total + friction > stage.most_work[band]:
                    break
                total = max((total + friction) * stage.wastes[band], stage.floors[band])
            elif channel == COST:
                total += stage.rates[0] * flow * friction
            out[0, 0, own.option, channel] = min(out[0, 0, own.option, channel], total)


def _add_what_follows(stage: Stage, after: Floats, throws: int, out: Floats, start: int, end: int) -> None:
    """Join the least that an edge costs in each number of places, which is then wiped, to what can follow it."""
    for places in range(1, throws + 1):
        for band in range(stage.going_on[end, 0], stage.going_on[end, 1]):
            for channel in range(out.shape[3]):
                cost = out[len(after) + places, band, end, channel]
                if cost == math.inf:
                    continue
                out[len(after) + places, band, end, channel] = math.inf
                for spare in range(throws - places + 1):
                    at = spare + places, band, start, channel
                    out[at] = min(out[at], _join(channel, cost, after[spare, band, end, channel]))


def _sweep(mode: int, stage: Stage, before: Floats, after: Floats, throws: int, option: int, out: Floats) -> None:
    """One pass over a stage's edges. `before` is (band, cell, channel); `after` is (throws, band, cell, channel).

    BACKWARD fills the first half of `out`, which is shaped like `after`, with the least still to come ahead of this
    stage wherever `before` is finite. It works in the second half. FORWARD fills `out[0]` with the state after
    `option`, or after any if that is negative. BOUND fills `out[0, 0, option]` with the least for a whole machine.
    """
    edges, stroke = stage.edges, stage.edges.shared[0].stroke
    for start in range(len(edges.first_edges) - 1):
        first, last = edges.first_edges[start], edges.first_edges[start + 1]
        lightest, heaviest = math.inf, 0.0  # of the bands that reach this cell
        for band in range(before.shape[0] if last > first else 0):
            if before[band, start, WORK] < math.inf:
                lightest, heaviest = min(lightest, stage.lows[band]), stage.highs[band]
        for number in range(len(edges.loadings) if heaviest > 0 else 0):
            own, edge = edges.loadings[number], edges.edges[first]
            if own.places > throws or (mode == FORWARD and 0 <= option != own.option):
                continue
            swept = stroke * ((own.cylinders - own.idle) * own.head_area + own.cylinders * own.crank_area)
            if swept * edge.most < lightest or swept * own.efficiency * min(edge.least, edge.least_idling) > heaviest:
                continue
            for index in range(first, last):
                if _holds_pressure(own, edges.edges[index], edges.shared[0]):
                    _follow(mode, stage, before, after, throws - own.places, out, start, index, own)
        for index in range(first, last if mode == BACKWARD and heaviest > 0 else first):
            _add_what_follows(stage, after, throws, out, start, edges.edges[index].end)


@functools.cache
def load() -> Callable[..., None]:
    """`_sweep`, compiled."""
    from numba.extending import register_jitable

    from objectives.kernel.compiled import register_formulas
    from objectives.kernel.compiler import OPTIONS, compiled

    register_formulas()
    at_relief = _given_setting, _least_setting, _holds_pressure
    for function in (
        _join,
        _place,
        _filling,
        *at_relief,
        _rod_use,
        _breaks_on_inertia,
        _losses,
        _follow,
        _add_what_follows,
    ):
        register_jitable(**OPTIONS, forceinline=True)(function)
    vector = np.zeros(1)
    edges = Edges(np.zeros(1, EDGE), np.zeros(1, np.intp), np.zeros(1, LOSS), vector)
    stage = Stage(edges, np.zeros((1, 1)), vector, vector, vector, vector)
    arguments = (0, stage, np.zeros((1, 1, 1)), np.zeros((1, 1, 1, 1)), 0, 0, np.zeros((1, 1, 1, 1)))
    return compiled(_sweep, arguments, source_digest(Path(__file__)))
