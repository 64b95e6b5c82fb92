"""Assembling and caching the property tables for a duty."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.metadata
import math
import os
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from objectives.cache import cache_folder
from objectives.constants import Floats
from objectives.formula import pack, record_type
from objectives.gas.exact import GasPath, models_of
from objectives.gas.grid_builder import GridBuilder, GridData, Reach
from objectives.gas.scrubber_table import ScrubberTable
from objectives.gas.tables import Axis, Bucket, Fields, Grid, Tables

_MOST_CACHED = 200  # sets of tables


@dataclass(frozen=True)
class StagePlan:
    """What one stage's tables must cover, and what usually happens to the gas ahead of it."""

    reach: Reach
    scrubbed: bool
    side_flow: float = 0.0  # as a share of the first stage's molar flow; negative for a stream that leaves
    cooler_varies: bool = False  # whether the scrubber can be warmer than the anchor


@dataclass(frozen=True)
class TablePlan:
    """All that a set of tables depends on."""

    path: GasPath
    inlet_composition: tuple[float, ...]
    suction_pressure: float
    stages: tuple[StagePlan, ...]
    inlet_varies: bool = False


class _Streams:
    """The usual gas ahead of each stage, when the stages before it share the pressure ratio equally."""

    def __init__(self, plan: TablePlan) -> None:
        self._plan = plan
        self.scrubbers: list[ScrubberTable | None] = []
        _, liquids = models_of(plan.path.gas)
        for index, stage in enumerate(plan.stages):
            table = None
            if stage.scrubbed and not plan.path.gas.ideal:
                twin = self._dry_twin(index)
                feed = functools.partial(self.stream, index, scrubbed=False)
                table = twin or ScrubberTable(liquids, feed, stage.reach.pressures, stage.reach.anchor_temperature)
            self.scrubbers.append(table)

    def _dry_twin(self, index: int) -> ScrubberTable | None:
        """The scrubber before this one, if it has already shown that nothing condenses here."""
        before, stage = self._plan.stages[index - 1], self._plan.stages[index]
        same = (before.reach.pressures, before.reach.anchor_temperature) == (
            stage.reach.pressures,
            stage.reach.anchor_temperature,
        )
        table = self.scrubbers[-1] if index else None
        return table if table and same and not table.condenses and stage.side_flow <= 0 else None

    def stream(self, stage: int, pressure: float, scrubbed: bool = True) -> Floats:
        """The composition at a stage's suction `pressure`, after or before its scrubber."""
        plan = self._plan
        composition, flow = np.array(plan.inlet_composition), 1.0
        for index in range(1, stage + 1):
            side_flow = plan.stages[index].side_flow
            if side_flow > 0:
                composition = (composition * flow + plan.path.side_matrix[index - 1] * side_flow) / (flow + side_flow)
                flow += side_flow
            if (index < stage or scrubbed) and (table := self.scrubbers[index]):
                here = plan.suction_pressure * (pressure / plan.suction_pressure) ** (index / stage)
                share, composition = table.scrub(composition, here)
                flow *= share
            flow = max(flow + min(side_flow, 0.0), 0.01)
        return composition


def _buckets(axis: Floats, wall: int) -> tuple[float, list[Bucket]]:
    """An axis whose steps are halvings of one step, cut into equal buckets.

    A bucket above the node `wall` reads no node below it, where the gas may have condensed.
    """
    width = float(np.diff(axis).min())
    middles = axis[0] + width * (np.arange(round((axis[-1] - axis[0]) / width)) + 0.5)
    buckets = []
    lowest = np.where(middles > axis[wall], wall, 0)
    for first in np.clip(np.searchsorted(axis, middles) - 2, lowest, len(axis) - 4).tolist():
        nodes = axis[first : first + 4].tolist()
        scales = [1 / math.prod(node - other for other in nodes if other != node) for node in nodes]
        buckets.append(Bucket(first, *nodes, *scales))
    return 1 / width, buckets


def _build(plan: TablePlan) -> Tables:
    equation, liquids = models_of(plan.path.gas)
    streams = _Streams(plan)
    scrubbers = [table if table and table.condenses else None for table in streams.scrubbers]
    varies = plan.inlet_varies or any(scrubbers) or any(plan.path.side_compositions)
    built: dict[object, Grid] = {}
    data: list[GridData] = []
    grids, axes, buckets = list[Grid](), list[Axis](), list[Bucket]()
    for index, (stage, scrubber) in enumerate(zip(plan.stages, scrubbers, strict=True)):
        reach, liquid_pressure = stage.reach, scrubber.liquid_pressure if scrubber else math.inf
        top = max(min(reach.pressures[1], 1.02 * liquid_pressure), 1.05 * reach.pressures[0])
        reach = dataclasses.replace(reach, pressures=(reach.pressures[0], top))
        key = (index, reach) if varies and len(plan.inlet_composition) > 1 else reach
        if key not in built:
            grid = GridBuilder(equation, reach, functools.partial(streams.stream, index)).build(varies)
            built[key] = Grid(
                axes=len(axes),
                nodes=sum(other.nodes.size for other in data) // len(Fields._fields),
                anchor_temperature=reach.anchor_temperature,
                anchor=int(np.searchsorted(grid.axes[1], reach.anchor_temperature)),
                bases=sum(len(other.bases) for other in data),
                slopes=sum(other.slopes.size for other in data) // len(Fields._fields),
                scrubber=0,
                scrubber_rows=0,
                liquid_pressure=liquid_pressure,
            )
            data.append(grid)
            for axis, wall in zip(grid.axes, (0, built[key].anchor, 0), strict=True):
                per_unit, new = _buckets(axis, wall)
                axes.append(Axis(float(axis[0]), per_unit, len(buckets), len(new), len(axis)))
                buckets += new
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
        buckets=pack(Bucket, buckets),
        nodes=np.concatenate([grid.nodes.reshape(-1, len(Fields._fields)) for grid in data]),
        bases=np.concatenate([grid.bases for grid in data]),
        slopes=np.concatenate([grid.slopes.reshape(-1, len(Fields._fields)) for grid in data]),
        scrubber_pressures=np.concatenate([np.zeros(0), *(table.ln_pressures for table in wet)]),
        water_limits=np.concatenate([np.zeros(0), *(table.water_limits for table in wet)]),
        affinities=np.concatenate([np.zeros((0, len(plan.inlet_composition))), *(table.affinities for table in wet)]),
    )


def canonical(tables: Tables) -> Tables:
    """`tables` with the very types that the kernel was compiled for, as after a file or a network."""
    return Tables._make(np.array(x, order="C") if isinstance(x, np.ndarray) else x for x in tables)._replace(
        varies=bool(tables.varies),
        water=int(tables.water),
        grids=tables.grids.astype(record_type(Grid)),
        axes=tables.axes.astype(record_type(Axis)),
        buckets=tables.buckets.astype(record_type(Bucket)),
    )


def _store(tables: Tables, file: Path) -> None:
    """Write whole or not at all, and drop the tables that have gone unused for longest."""
    with contextlib.suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=file.parent, suffix=".npz", delete=False) as draft:
            np.savez(draft, **tables._asdict())
        Path(draft.name).replace(file)
        for old in sorted(file.parent.glob("*.npz"), key=os.path.getmtime)[:-_MOST_CACHED]:
            old.unlink()


@functools.lru_cache(maxsize=16)
def tables_for(plan: TablePlan) -> Tables:
    """The tables of `plan`, from the cache if they are there and whole."""
    libraries = [importlib.metadata.version(name) for name in ("CoolProp", "pyaga8")]
    file = cache_folder("tables") / f"{hashlib.sha256(repr((plan, libraries)).encode()).hexdigest()[:32]}.npz"
    with contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        with file.open("rb") as stream, np.load(stream) as stored:
            tables = canonical(Tables(*(stored[name] for name in Tables._fields)))
        file.touch()
        return tables
    tables = canonical(_build(plan))
    _store(tables, file)
    return tables
