"""Compiled dynamic programming over a stage's edges, which gives lower bounds for machines that are partly chosen.

`edge_records` defines the terms. A *channel* is a quantity that is bounded. Work, price, life-cycle cost and
displacement add up along the machine; for temperature and rod load, the highest stage counts.

For each band, cell and channel, the *cost so far* is the least over the stages that have been chosen, and the
*cost to go* is the least over the stages that remain.

Two stages cannot both run at their easiest corners of the cell between them: the rise of one and the fall of the next
add up to 1. So two more channels pass from a stage to its neighbour alone. The *offset* is how far from its easiest
corner the neighbour must run. The *slope* is what the stage would lose if it took the whole cell itself. The two
together lose at least the smaller of their slopes.
"""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from objectives.cache import source_digest
from objectives.constants import Floats
from optimizer.search.catalog import edge_limits, edge_records
from optimizer.search.catalog.edge_limits import (
    capacity_of,
    exceeds_combined_load,
    holds_pressure,
    least_losses,
    reach_of,
    swept_volume,
)
from optimizer.search.catalog.edge_records import EDGE, LOSS, SLACK, Edges, Stage

OFFSET, SLOPE, WORK, PRICE, COST, DISPLACEMENT, TEMPERATURE, ROD_USE = range(8)
BACKWARD, FORWARD, BOUND = range(3)


def _combine(channel: int, first: float, second: float) -> float:
    """A channel's value over two parts of a machine. The offset and the slope are those of the `first`."""
    if channel < WORK:
        return first
    return first + second if channel < TEMPERATURE else max(first, second)


def _count_below(ascending: Floats, value: float) -> int:
    """How many entries are below `value`, by bisection."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


def _relax_edge(
    mode: int,
    stage: Stage,
    so_far: Floats,
    to_go: Floats,
    places_left: int,
    out: Floats,
    start: int,
    edge_index: int,
    loading: Any,
) -> None:
    """Lower `out` with the costs of one loading along one edge from the cell `start`, in every band that it can carry.

    `places_left` is the number that remain after this loading. See `_sweep` for the other arguments.
    """
    edge = stage.edges.edges[edge_index]
    loss = stage.edges.losses[edge_index]
    shared = stage.edges.shared[0]
    first_band, stop_band = stage.live_bands[edge.end, 0], stage.live_bands[edge.end, 1]
    if first_band >= stop_band:
        return
    capacity = capacity_of(loading, edge, shared)
    max_mass, min_mass = capacity.max_mass, capacity.min_mass
    if max_mass < stage.min_masses[first_band] or min_mass > stage.max_masses[stop_band - 1]:
        return
    first_band = max(_count_below(stage.max_masses, min_mass), first_band)
    stop_band = min(_count_below(stage.min_masses, max_mass), stop_band)
    loss_free_work = stage.least_work[start, edge.end]
    rates, cylinder_price = stage.cost_rates, stage.prices[loading.option]
    cooler_and_scrubber, bottles = stage.equipment[0, start, edge.end], stage.equipment[1, start, edge.end]
    equipment_price = cooler_and_scrubber + bottles * stage.bottle_factors[loading.option]
    steady_cost = rates.hour_share * (cylinder_price + stage.equipment[2, start, edge.end])
    steady_cost += rates.equipment_share * equipment_price
    min_density = edge.min_idling_density if loading.idle_heads else edge.min_density
    # The mass that slips follows the discharge pressure, since a fall raises the ratio as it lowers the density.
    min_density *= min(1 / (1 - edge.density_by_fall), edge.cell_ratio)
    slipped_mass = loading.slip * edge.ratio * swept_volume(loading, shared) * min_density
    for band in range(first_band, stop_band):
        if to_go[places_left, band, edge.end, WORK] == math.inf or so_far[band, start, WORK] == math.inf:
            continue
        speed, flow = stage.speeds[band], stage.flows[band]
        if exceeds_combined_load(loading, edge, loss, shared, speed, stage.min_masses[band]):
            continue
        # Opening a pocket lowers the flow, but not the mass that slips.
        stage_slip = max(capacity.stage_slip, slipped_mass / stage.max_masses[band])
        cylinder_slip = capacity.cylinder_slip if loading.idle_heads else stage_slip
        losses = least_losses(loading, edge, loss, shared, speed, stage_slip, cylinder_slip)
        extra_work = losses.extra_work
        if extra_work == math.inf:
            continue
        if (loss.work - loss.heating + extra_work) * (1 - SLACK) * flow * edge.flow_share > loading.max_power:
            continue
        fall, rise = so_far[band, start, OFFSET], to_go[places_left, band, edge.end, OFFSET]
        offset, needed = (rise, fall) if mode == BACKWARD else (fall, rise)
        reach = reach_of(loading, edge, capacity, losses, stage.min_masses[band], offset, mode != BACKWARD)
        if reach < needed:
            continue
        idle_volume = loading.idle_heads * loading.head_area * shared.stroke
        idle_loss = idle_volume * loading.suction_loss * speed * speed * loss.idling_density  # J in a revolution
        work = loss_free_work + extra_work * edge.flow_share + idle_loss * (1 - 10 * SLACK) / stage.max_masses[band]
        by_fall = (edge.heating_by_fall + stage_slip * edge.work_by_fall) * edge.flow_share
        by_rise = (edge.heating_by_rise + stage_slip * edge.work_by_rise) * edge.flow_share
        work += min(so_far[band, start, SLOPE], by_fall)
        if mode != FORWARD:
            work += min(by_rise, to_go[places_left, band, edge.end, SLOPE])
        price = cylinder_price + equipment_price + stage.motor_costs[0, band]
        running_cost = rates.watt * flow * work + rates.cylinder * loading.cylinders * speed
        life_cycle_cost = running_cost + steady_cost + stage.motor_costs[1, band]
        displacement = stage.edges.swept[loading.option] * speed
        rod_use = losses.loads.use * (1 - SLACK)
        slope = by_fall if mode == BACKWARD else by_rise
        costs = (1 - reach, slope, work, price, life_cycle_cost, displacement, losses.temperature, rod_use)
        friction = stage.frictions[band] * stage.frame_throws[places_left]
        for channel in range(WORK if mode == BOUND else 0, out.shape[3]):
            if mode == BACKWARD:
                scratch = len(to_go) + loading.places, band, edge.end, channel
                out[scratch] = min(out[scratch], costs[channel])
                continue
            total = _combine(channel, costs[channel], so_far[band, start, channel])
            if mode == FORWARD:
                out[0, band, edge.end, channel] = min(out[0, band, edge.end, channel], total)
                continue
            total = _combine(channel, total, to_go[places_left, band, edge.end, channel])
            if channel == WORK:
                if total + friction > stage.max_work[band]:
                    break
                total = max((total + friction) * stage.recycle_factors[band], stage.work_floors[band])
            elif channel == COST:
                total += rates.watt * flow * friction
            out[0, 0, loading.option, channel] = min(out[0, 0, loading.option, channel], total)


def _add_cost_to_go(stage: Stage, to_go: Floats, places: int, out: Floats, start: int, end: int) -> None:
    """Dynamic programming step: add an edge's least cost, by the places that it takes, to the cost to go.

    The edge's costs are read from the second half of `out`, which is then reset for the next edge.
    """
    for taken in range(1, places + 1):
        for band in range(stage.live_bands[end, 0], stage.live_bands[end, 1]):
            for channel in range(out.shape[3]):
                cost = out[len(to_go) + taken, band, end, channel]
                if cost == math.inf:
                    continue
                out[len(to_go) + taken, band, end, channel] = math.inf
                for left in range(places - taken + 1):
                    if to_go[left, band, end, WORK] == math.inf:
                        continue
                    entry = left + taken, band, start, channel
                    out[entry] = min(out[entry], _combine(channel, cost, to_go[left, band, end, channel]))


def _sweep(mode: int, stage: Stage, so_far: Floats, to_go: Floats, places: int, option: int, out: Floats) -> None:
    """Make one pass over a stage's edges.

    Args:
        mode: What to compute. BACKWARD gives the cost to go before this stage, wherever `so_far` is finite. FORWARD
            gives the cost so far after this stage. BOUND gives each option's lower bound for a whole machine.
        stage: The stage.
        so_far: The cost so far before this stage (band, cell, channel).
        to_go: The cost to go after this stage (places left, band, cell, channel).
        places: How many are left for this stage and the later ones.
        option: For FORWARD, the option that is chosen, or a negative number for the best of all.
        out: Infinite on entry. BACKWARD fills its first half, which is shaped like `to_go`, and uses the second half
            as scratch space. FORWARD fills `out[0]`. BOUND fills `out[0, 0]` (option, channel).
    """
    edges = stage.edges
    shared = edges.shared[0]
    for start in range(len(edges.first_edges) - 1):
        first_edge, stop_edge = edges.first_edges[start], edges.first_edges[start + 1]
        if stop_edge <= first_edge:
            continue
        min_mass, max_mass = math.inf, 0.0  # over the bands that reach this cell
        for band in range(so_far.shape[0]):
            if so_far[band, start, WORK] < math.inf:
                min_mass = min(min_mass, stage.min_masses[band])
                max_mass = stage.max_masses[band]
        if not max_mass > 0:
            continue
        edge = edges.edges[first_edge]
        for loading_index in range(len(edges.loadings)):
            loading = edges.loadings[loading_index]
            if loading.places > places or (mode == FORWARD and option >= 0 and option != loading.option):
                continue
            swept = swept_volume(loading, shared)
            is_too_small = swept * edge.max_density < min_mass
            is_too_large = swept * loading.min_efficiency * min(edge.min_density, edge.min_idling_density) > max_mass
            if is_too_small or is_too_large:
                continue
            for edge_index in range(first_edge, stop_edge):
                if holds_pressure(loading, edges.edges[edge_index], shared):
                    _relax_edge(mode, stage, so_far, to_go, places - loading.places, out, start, edge_index, loading)
        if mode == BACKWARD:
            for edge_index in range(first_edge, stop_edge):
                _add_cost_to_go(stage, to_go, places, out, start, edges.edges[edge_index].end)


_INLINED = (*edge_limits.COMPILED, _combine, _count_below, _relax_edge, _add_cost_to_go)


@functools.cache
def load() -> Callable[..., None]:
    """Compile `_sweep`, or load it from the cache."""
    # All three imports load numba.
    from numba.extending import register_jitable

    from objectives.kernel.compiled import register_formulas
    from objectives.kernel.compiler import OPTIONS, compiled

    register_formulas()
    for function in _INLINED:
        register_jitable(**OPTIONS, forceinline=True)(function)
    vector = np.zeros(1)
    edges = Edges(np.zeros(1, EDGE), np.zeros(1, np.intp), np.zeros(1, LOSS), vector)
    stage = Stage(edges, np.zeros((1, 1)), np.zeros((1, 1, 1)), vector, vector, vector, vector, vector)
    example_arguments = (0, stage, np.zeros((1, 1, 1)), np.zeros((1, 1, 1, 1)), 0, 0, np.zeros((1, 1, 1, 1)))
    sources = map(Path, (__file__, edge_limits.__file__, edge_records.__file__))
    return compiled(_sweep, example_arguments, source_digest(*sources))
