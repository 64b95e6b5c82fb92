"""Assembling and caching the property tables for a duty."""

import contextlib
import dataclasses
import functools
import hashlib
import math
import os
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from objectives.cache import cache_folder, installed_version
from objectives.constants import Floats, Indices
from objectives.formula import pack, record_type
from objectives.gas.exact import GasPath, models_of
from objectives.gas.lookup.grid import GridBuilder, GridData, Reach
from objectives.gas.lookup.interpolation import FIELD_COUNT, Axis, Grid, Tables
from objectives.gas.lookup.scrubber import ScrubberTable
from objectives.gas.reference import libraries

_MOST_CACHED = 500_000_000  # bytes; most sets of tables take one or two million


@dataclass(frozen=True)
class StagePlan:
    """What one stage's tables must cover, and what usually happens to the gas ahead of it."""

    reach: Reach
    scrubbed: bool
    side_flow: float = 0.0  # as a share of the first stage's molar flow; negative for a stream that leaves
    cooler_varies: bool = False  # whether the scrubber can be warmer than the anchor
    least_pressure: float = 0.0  # in the scrubber, where that is not the least of the reach


class Waypoint(NamedTuple):
    """A machine in one condition: the gas that enters, and each stage's suction pressure and share of side flow."""

    inlet: tuple[float, ...]
    pressures: tuple[float, ...]
    side_flows: tuple[float, ...]


@dataclass(frozen=True)
class TablePlan:
    """All that a set of tables depends on."""

    path: GasPath
    inlet_composition: tuple[float, ...]
    suction_pressure: float
    stages: tuple[StagePlan, ...]
    inlet_varies: bool = False
    operating_line: tuple[Waypoint, ...] = ()  # of the machine, if it is known


class _Streams:
    """The usual gas ahead of each stage. Without an operating line, those before it share the ratio equally."""

    def __init__(self, plan: TablePlan) -> None:
        self._plan = plan
        self.scrubbers: list[ScrubberTable | None] = []
        _, liquids = models_of(plan.path.gas)
        for index, stage in enumerate(plan.stages):
            table = None
            if stage.scrubbed and not plan.path.gas.ideal:
                twin = self._dry_twin(index)
                feed = functools.partial(self.stream, index, scrubbed=False)
                pressures = max(stage.reach.pressures[0], stage.least_pressure), stage.reach.pressures[1]
                table = twin or ScrubberTable(liquids, feed, pressures, stage.reach.anchor_temperature)
            self.scrubbers.append(table)

    def _dry_twin(self, index: int) -> ScrubberTable | None:
        """The scrubber before this one, if it has already shown that nothing condenses here."""
        before, stage = self._plan.stages[index - 1], self._plan.stages[index]
        same = (before.reach.pressures, before.reach.anchor_temperature) == (
            stage.reach.pressures,
            stage.reach.anchor_temperature,
        )
        table = self.scrubbers[-1] if index else None
        joins = stage.side_flow > 0 or any(point.side_flows[index] > 0 for point in self._plan.operating_line)
        return table if table and same and not table.condenses and not joins else None

    def _upstream(self, stage: int, pressure: float) -> Waypoint:
        """The usual condition of the machine while one stage draws in at `pressure`."""
        plan = self._plan
        if not plan.operating_line:
            ratio = (pressure / plan.suction_pressure) ** (1 / max(stage, 1))
            pressures = tuple(pressure / ratio ** (stage - index) for index in range(stage + 1))
            return Waypoint(plan.inlet_composition, pressures, tuple(one.side_flow for one in plan.stages))
        operating_line = sorted(plan.operating_line, key=lambda point: point.pressures[stage])
        inlets, suctions, side_flows = (np.array(rows).T for rows in zip(*operating_line, strict=True))
        along = functools.partial(np.interp, math.log(pressure), np.log(suctions[stage]))
        columns = inlets, pressure * suctions / suctions[stage], side_flows
        return Waypoint._make(tuple(map(along, own)) for own in columns)

    def stream(self, stage: int, pressure: float, scrubbed: bool = True) -> Floats:
        """The composition at a stage's suction `pressure`, after or before its scrubber."""
        plan, usual = self._plan, self._upstream(stage, pressure)
        composition, flow = np.array(usual.inlet), 1.0
        for index in range(1, stage + 1):
            side_flow = usual.side_flows[index]
            if side_flow > 0:
                composition = (composition * flow + plan.path.side_matrix[index - 1] * side_flow) / (flow + side_flow)
                flow += side_flow
            if (index < stage or scrubbed) and (table := self.scrubbers[index]):
                share, composition = table.scrub(composition, usual.pressures[index])
                flow *= share
            flow = max(flow + min(side_flow, 0.0), 0.01)
        return composition


def _buckets(axis: Floats, wall: int) -> tuple[float, Indices, Floats]:
    """An axis whose steps are halvings of one step, cut into equal buckets: their width, first nodes and weights.

    A bucket above the node `wall` reads no node below it, where the gas may have condensed.
    """
    count = round((axis[-1] - axis[0]) / np.diff(axis).min())
    width = float(axis[-1] - axis[0]) / count
    places, starts = np.round((axis - axis[0]) / width), np.arange(count)
    lowest = np.where(starts >= places[wall], wall, 0)
    firsts = np.clip(np.searchsorted(places, starts + 0.5) - 2, lowest, len(axis) - 4)
    nodes = places[firsts[:, None] + np.arange(4)] - starts[:, None]
    return width, firsts, np.linalg.inv(nodes[:, :, None] ** np.arange(4))  # Lagrange's cubics


def _slopes(grid: GridData) -> Floats:
    """A grid's slopes as the kernel reads them. Their sum over a node's own composition is zero."""
    if not grid.slopes.size:
        return np.zeros(0)
    slopes = grid.slopes - np.einsum("pc,prcf->prf", grid.bases, grid.slopes)[:, :, None]
    return np.stack([slopes[:, :-1], slopes[:, 1:]], axis=3).transpose(1, 2, 0, 3, 4).ravel()


def _heat_slopes(grid: GridData) -> Floats:
    """Like `_slopes`, for the heat fields."""
    if not grid.heat_slopes.size:
        return np.zeros(0)
    slopes: Floats = grid.heat_slopes - np.einsum("pc,pcf->pf", grid.bases, grid.heat_slopes)[:, None]
    return slopes.transpose(1, 0, 2).ravel()


def _build(plan: TablePlan) -> Tables:
    equation, liquids = models_of(plan.path.gas)
    streams = _Streams(plan)
    # A map gives the tables' own figures, so it also keeps a scrubber that its usual gas only just passes dry.
    scrubbers = [
        one if one and (one.condenses or (plan.operating_line and one.nears_dew)) else None for one in streams.scrubbers
    ]
    varies = plan.inlet_varies or any(scrubbers) or any(plan.path.side_compositions)
    built: dict[object, Grid] = {}
    data: list[GridData] = []
    grids, axes, firsts, weights, changes = list[Grid](), list[Axis](), list[Indices](), list[Floats](), list[Floats]()
    for index, (stage, scrubber) in enumerate(zip(plan.stages, scrubbers, strict=True)):
        reach, liquid_pressure = stage.reach, scrubber.liquid_pressure if scrubber else math.inf
        if not (scrubber and any(point.pressures[index] > scrubber.dense_pressure for point in plan.operating_line)):
            top = max(min(reach.pressures[1], 1.02 * liquid_pressure), 1.05 * reach.pressures[0])
            reach = dataclasses.replace(reach, pressures=(reach.pressures[0], top))
        key = (index, reach) if varies and len(plan.inlet_composition) > 1 else reach
        if key not in built:
            grid = GridBuilder(equation, reach, functools.partial(streams.stream, index)).build(varies)
            built[key] = Grid(
                axes=len(axes),
                nodes=sum(other.nodes.size for other in data) // FIELD_COUNT,
                anchor_temperature=reach.anchor_temperature,
                anchor=int(np.searchsorted(grid.axes[1], reach.anchor_temperature)),
                slopes=sum(map(len, changes)),
                scrubber=0,
                scrubber_rows=0,
                liquid_pressure=liquid_pressure,
                heat_nodes=sum(other.heat.size for other in data) // FIELD_COUNT,
                heat_slopes=sum(other.heat_slopes.size for other in data),
            )
            data.append(grid)
            changes.append(_slopes(grid))
            for axis, wall in zip(grid.axes, (0, built[key].anchor, 0), strict=True):
                width, first, cubics = _buckets(axis, wall)
                axes.append(Axis(float(axis[0]), 1 / width, sum(map(len, firsts)), len(first), len(axis)))
                firsts.append(first)
                weights.append(cubics.ravel())
        offset = sum(len(table.ln_pressures) for table in scrubbers[:index] if table)
        rows = len(scrubber.ln_pressures) if scrubber else 0
        grids.append(dataclasses.replace(built[key], scrubber=offset, scrubber_rows=rows))
    wet = [table for table in scrubbers if table]
    slopes = [
        table.slopes()
        if stage.cooler_varies
        else np.full((len(table.ln_pressures), len(plan.inlet_composition) + 1), np.nan)
        for stage, table in zip(plan.stages, scrubbers, strict=True)
        if table
    ]
    return Tables(
        scrubber_slopes=np.concatenate([np.zeros((0, len(plan.inlet_composition) + 1)), *slopes]),
        varies=varies,
        molar_masses=plan.path.gas.molar_masses,
        side_compositions=plan.path.side_matrix,
        water=liquids.water,
        grids=pack(Grid, grids),
        axes=pack(Axis, axes),
        first_nodes=np.concatenate(firsts),
        weights=np.concatenate(weights),
        nodes=np.concatenate([grid.nodes.ravel() for grid in data]),
        slopes=np.concatenate(changes),
        scrubber_pressures=np.concatenate([np.zeros(0), *(table.ln_pressures for table in wet)]),
        water_limits=np.concatenate([np.zeros(0), *(table.water_limits for table in wet)]),
        affinities=np.concatenate([np.zeros((0, len(plan.inlet_composition))), *(table.affinities for table in wet)]),
        heat_nodes=np.concatenate([grid.heat.ravel() for grid in data]),
        heat_slopes=np.concatenate([*map(_heat_slopes, data)]),
        exponents=plan.path.exponent_vector,
    )


def canonical(tables: Tables) -> Tables:
    """`tables` with the very types that the kernel was compiled for, as after a file or a network."""
    return Tables._make(np.array(x, order="C") if isinstance(x, np.ndarray) else x for x in tables)._replace(
        varies=bool(tables.varies),
        water=int(tables.water),
        grids=tables.grids.astype(record_type(Grid)),
        axes=tables.axes.astype(record_type(Axis)),
    )


def _store(tables: Tables, file: Path) -> None:
    """Write whole or not at all, and drop the tables that have gone unused for longest."""
    with contextlib.suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=file.parent, suffix=".npz", delete=False) as draft:
            np.savez(draft, **tables._asdict())
        Path(draft.name).replace(file)
        kept = 0
        for one in sorted(os.scandir(file.parent), key=lambda one: -one.stat().st_mtime):
            if (kept := kept + one.stat().st_size) > _MOST_CACHED:
                Path(one).unlink()


@functools.lru_cache(maxsize=16)
def tables_for(plan: TablePlan) -> Tables:
    """The tables of `plan`, from the cache if they are there and whole."""
    versions = [*map(installed_version, libraries())]
    file = cache_folder("tables") / f"{hashlib.sha256(repr((plan, versions)).encode()).hexdigest()[:32]}.npz"
    with contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        with file.open("rb") as stream, np.load(stream) as stored:
            tables = canonical(Tables(*(stored[name] for name in Tables._fields)))
        file.touch()
        return tables
    tables = canonical(_build(plan))
    _store(tables, file)
    return tables
