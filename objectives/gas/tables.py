"""Property tables, and the look-ups that the compiled kernel makes in them.

Each stage has a grid over (ln p, T, ln r) of four slowly varying, dimensionless fields, read by cubic Lagrange
interpolation. Where the gas changes along the machine, each pressure node has a composition of its own, and the
fields' slopes in each mole fraction correct for the difference. Each scrubber has its equilibrium ratios over ln p.
A point outside a table, or beside a node that has no trustworthy value, gives NaN.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from objectives.constants import GAS_CONSTANT, Floats
from objectives.formula import formula
from objectives.gas.source import Compression
from objectives.gas.split import split


class Fields(NamedTuple):
    """What a node holds. The last three are divided by ln r, which keeps them accurate at low ratios."""

    compressibility: float
    density_rise: float  # density ratio - 1
    temperature_rise: float  # temperature ratio - 1
    work: float  # over p v at the start


@dataclass
class Bucket:
    """One of the equal steps that cover an axis: the four nodes around it, and their Lagrange denominators."""

    first: int
    x0: float
    x1: float
    x2: float
    x3: float
    scale0: float
    scale1: float
    scale2: float
    scale3: float


@dataclass
class Axis:
    """Where an axis's buckets are."""

    start: float
    buckets_per_unit: float
    offset: int
    buckets: int
    nodes: int


@dataclass
class Grid:
    """Where one stage's tables are."""

    axes: int  # the index of the first of its three axes: ln p, T, ln r
    nodes: int  # offset into `Tables.nodes`
    anchor_temperature: float  # the usual suction temperature, which is a node
    anchor: int
    bases: int  # offset into `Tables.bases`
    slopes: int  # offset into `Tables.slopes`
    scrubber: int  # offset into `Tables.scrubbers`
    scrubber_rows: int  # 0 if nothing ever condenses
    liquid_pressure: float  # the suction pressure at which the stream turns mostly liquid


class Tables(NamedTuple):
    """The tables of all stages. In the kernel, this stands in for a `GasSource`."""

    varies: bool
    molar_masses: Floats
    side_compositions: Floats
    water: int
    grids: Any  # Grid records, one for each stage
    axes: Any  # Axis records
    buckets: Any  # Bucket records
    nodes: Floats  # (node, field)
    bases: Floats  # (pressure node, component): the composition that a node was computed for
    slopes: Floats  # (pressure and ratio node, component, field)
    scrubber_pressures: Floats  # ln p
    water_limits: Floats  # times p
    affinities: Floats  # (row, component), over p
    scrubber_slopes: Floats  # (row, water limit and each affinity): d ln / d (1 / T), where a cooler's outlet varies


@formula
def _weights(tables: Tables, index: int, x: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes around `x` on an axis, and their weights; -1 if outside."""
    axis = tables.axes[index]
    position = (x - axis.start) * axis.buckets_per_unit
    if not 0 <= position < axis.buckets:
        return -1, (0.0, 0.0, 0.0, 0.0)
    at = tables.buckets[np.uint64(axis.offset + int(position))]
    a, b, c, d = x - at.x0, x - at.x1, x - at.x2, x - at.x3
    return at.first, (b * c * d * at.scale0, a * c * d * at.scale1, a * b * d * at.scale2, a * b * c * at.scale3)


@formula
def _add(total: Fields, weight: float, node: Fields) -> Fields:
    return Fields(
        total.compressibility + weight * node.compressibility,
        total.density_rise + weight * node.density_rise,
        total.temperature_rise + weight * node.temperature_rise,
        total.work + weight * node.work,
    )


def add_row(total: Fields, weight: float, values: Floats, index: int) -> Fields:
    """`total` plus `weight` times a row of `values`. The kernel has a vector instruction for it."""
    return _add(total, weight, Fields(*values[index]))


@formula
def _plane(
    nodes: Floats,
    first: int,
    stride: int,
    by_pressure: tuple[float, float, float, float],
    by_ratio: tuple[float, float, float, float],
) -> Fields:
    """Interpolate over pressure and ratio, at one temperature node."""
    even = odd = Fields(0.0, 0.0, 0.0, 0.0)  # two sums, so that neither waits for the other
    for i in range(4):
        for j in range(0, 4, 2):
            even = add_row(even, by_pressure[i] * by_ratio[j], nodes, first + i * stride + j)
            odd = add_row(odd, by_pressure[i] * by_ratio[j + 1], nodes, first + i * stride + j + 1)
    return _add(even, 1.0, odd)


@formula
def look_up_compression(
    tables: Tables, compositions: Floats, stage: int, pressure: float, temperature: float, end: float
) -> Compression:
    """`GasSource.compress`, from the tables."""
    grid = tables.grids[stage]
    ln_ratio = math.log(end / pressure)
    i, by_pressure = _weights(tables, grid.axes, math.log(pressure))
    k, by_ratio = _weights(tables, grid.axes + 2, ln_ratio)
    if i < 0 or k < 0:
        return Compression(math.nan, math.nan, math.nan, math.nan)
    ratios = tables.axes[grid.axes + 2].nodes
    stride = tables.axes[grid.axes + 1].nodes * ratios
    first = grid.nodes + i * stride + k
    if temperature == grid.anchor_temperature:
        at = _plane(tables.nodes, first + grid.anchor * ratios, stride, by_pressure, by_ratio)
    else:
        j, by_temperature = _weights(tables, grid.axes + 1, temperature)
        if j < 0:
            return Compression(math.nan, math.nan, math.nan, math.nan)
        at = Fields(0.0, 0.0, 0.0, 0.0)
        for m in range(4):
            plane = _plane(tables.nodes, first + (j + m) * ratios, stride, by_pressure, by_ratio)
            at = _add(at, by_temperature[m], plane)
    if tables.varies:
        components = len(tables.molar_masses)
        lower, upper = by_ratio[0] + by_ratio[1], by_ratio[2] + by_ratio[3]  # the slopes need only two ratio nodes
        below = above = Fields(0.0, 0.0, 0.0, 0.0)
        for m in range(4):
            slopes, base = grid.slopes + ((i + m) * ratios + k + 1) * components, np.uint64(grid.bases + i + m)
            for c in range(components):
                # Unsigned indices spare numba its test for negative ones.
                excess = by_pressure[m] * (
                    compositions[np.uint64(stage), np.uint64(c)] - tables.bases[base, np.uint64(c)]
                )
                below = add_row(below, excess, tables.slopes, slopes + c)
                above = add_row(above, excess, tables.slopes, slopes + components + c)
        at = _add(_add(at, lower, below), upper, above)
    flow_work = at.compressibility * GAS_CONSTANT * temperature
    return Compression(
        pressure / flow_work,
        1 + at.density_rise * ln_ratio,
        temperature * (1 + at.temperature_rise * ln_ratio),
        flow_work * at.work * ln_ratio,
    )


@formula
def look_up_scrubber(tables: Tables, compositions: Floats, stage: int, pressure: float, temperature: float) -> float:
    """`GasSource.scrub`, from the tables. The last two rows of `compositions` are scratch."""
    grid = tables.grids[stage]
    if grid.scrubber_rows == 0:
        return 1.0
    x = math.log(pressure)
    low, high = grid.scrubber, grid.scrubber + grid.scrubber_rows - 1
    if not tables.scrubber_pressures[low] <= x <= tables.scrubber_pressures[high]:
        return math.nan
    while high - low > 1:
        middle = (low + high) // 2
        if tables.scrubber_pressures[middle] <= x:
            low = middle
        else:
            high = middle
    share = (x - tables.scrubber_pressures[low]) / (tables.scrubber_pressures[high] - tables.scrubber_pressures[low])
    feed, affinity, vapour = compositions[stage], compositions[-2], compositions[-1]
    for c in range(len(feed)):
        affinity[c] = pressure * ((1 - share) * tables.affinities[low, c] + share * tables.affinities[high, c])
    water_limit = ((1 - share) * tables.water_limits[low] + share * tables.water_limits[high]) / pressure
    if temperature != grid.anchor_temperature:
        shift = 1 / temperature - 1 / grid.anchor_temperature
        nearest = low if share < 0.5 else high
        water_limit = min(water_limit * math.exp(shift * tables.scrubber_slopes[nearest, 0]), 1.0)
        for c in range(len(feed)):
            affinity[c] *= math.exp(shift * tables.scrubber_slopes[nearest, c + 1])
        if math.isnan(water_limit):
            return math.nan
    vapour_share, _ = split(feed, affinity, tables.water, water_limit, vapour)
    if vapour_share > 0:
        for c in range(len(feed)):
            feed[c] = vapour[c]
    return vapour_share
