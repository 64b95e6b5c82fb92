"""Which of a family's stage options can carry the flow from one cell of the grid to another, and at what least cost.

All stages move the same mass in a revolution, so that mass is cut into bands too. Each band has a least speed, at
which valve losses, temperatures and loads are the least that they can be.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from objectives.constants import MAX_STAGES, Floats, Indices
from objectives.formula import Records
from objectives.machine.batch import Batch
from objectives.machine.cylinder import slip_per_ratio
from objectives.machine.geometry import circle_area, clearances, end_areas, reciprocating_mass, rod_rating, valve_areas
from objectives.machine.records import ACTIVE, Duty, Frame
from objectives.practice import tighter
from optimizer.search.catalog.families import Option
from optimizer.search.catalog.pressure_grid import Position, PressureGrid
from optimizer.search.catalog.sweeps import EDGE, LOADING, SHARED, SLACK, Edges
from optimizer.search.nlp.program import EXACT_BAND
from optimizer.search.problem import Requirements
from optimizer.study.space import Domain

_BAND, _RECYCLE_BAND = 0.025, 0.06  # in the logarithm of the mass per revolution
_MOST_RECYCLED = 20.0  # times the flow
_CONDENSING = (1.25, 0.003)  # what a cell may seem to condense beyond practice: a factor, and a share of the gas
_CEILINGS = {
    "temperature": "discharge_temperature",
    "compression": "rod_compression",
    "tension": "rod_tension",
    "total": "rod_total",
    "relief_compression": "relief_compression",
    "relief_tension": "relief_tension",
    "combined_tension": "combined_tension",
    "valve_drop": "valve_pressure_drop",
    "pressure": "discharge_pressure",
    "power": "throw_power",
}


class Bands(NamedTuple):
    """Bands of the first stage's mass per revolution, in kg, and the least that each of them implies."""

    low: Floats
    high: Floats
    speed: Floats
    flow: Floats  # kg/s of one unit
    waste: Floats  # the flow over what of it counts as delivered


def bands_of(requirements: Requirements, number: int, speeds: Domain, units: int) -> Bands:
    """The bands that can meet a case's flow at one of `speeds`."""
    wanted = requirements.flow_in(number) / units
    most = wanted * (1 + max(requirements.flow_tolerance, EXACT_BAND))
    most = most if requirements.cases[number].mass_flow else requirements.flow_window[1]
    ends = np.array([wanted / speeds.high, most / speeds.low])
    cuts = np.geomspace(ends[0], ends[1], math.ceil(math.log(ends[1] / ends[0]) / _BAND) + 1)
    if speeds.choices and not requirements.may_recycle:  # so that no band straddles what one speed can do
        own = (
            np.geomspace(wanted, most, math.ceil(math.log(most / wanted) / _BAND) + 1) / one for one in speeds.choices
        )
        cuts = np.unique(np.concatenate([*own]))
    if requirements.may_recycle:
        beyond = np.exp(np.arange(_RECYCLE_BAND, math.log(_MOST_RECYCLED), _RECYCLE_BAND))
        cuts = np.concatenate([cuts, ends[1] * beyond[:12], ends[1] * beyond[14::4], [ends[1] * _MOST_RECYCLED]])
    low, high = cuts[:-1], cuts[1:]
    speed = np.array([speeds.around(wanted / mass * (1 - 1e-9))[1] for mass in high])
    flow = np.maximum(speed * low, wanted)
    is_possible = requirements.may_recycle | (flow < most * (1 - 1e-9))
    return Bands(*(part[is_possible] for part in (low, high, speed, flow, np.maximum(flow / most, 1.0))))


def places_of(option: Option, per_throw: int) -> int:
    """How much of a frame an option takes. Where there are tandems a throw has two places, and each half takes one."""
    return 1 if option.cylinder.tandem else per_throw * option.cylinder.count


class Pairs(NamedTuple):
    """The pairs of cells that a stage can run between, in the order of the cells that they start from."""

    starts: Indices
    edges: Records
    losses: Records


@functools.lru_cache(maxsize=128)
def pairs_of(
    grid: PressureGrid, position: Position, ratios: tuple[float, float], hottest: float, condensed: float
) -> Pairs:
    """Those with a pressure ratio in this range, within these ceilings even with no losses."""
    starts, ends = np.divmod(np.arange((grid.cells + 1) ** 2), grid.cells + 1)
    (start_low, start_high), (end_low, end_high) = grid.start_nodes, grid.end_nodes
    possible = ((starts == grid.cells) == (position.stage == 0)) & (
        grid.nodes[end_high[ends]] / position.pressures[start_low[starts]] >= ratios[0]
    )
    starts, ends = starts[possible], ends[possible]
    easiest, hardest = (start_high[starts], end_low[ends]), (start_low[starts], end_high[ends])
    edges, losses = np.zeros(len(starts), EDGE), position.losses[easiest]
    edges["end"], edges["suction"], edges["discharge"] = ends, position.pressures[easiest[0]], grid.nodes[easiest[1]]
    edges["compresses"], edges["share"] = edges["discharge"] > edges["suction"], position.flow_shares[0, easiest[0]]
    edges["ratio"] = np.maximum(edges["discharge"] / edges["suction"], 1.0)
    edges["hardest_ratio"] = np.maximum(grid.nodes[hardest[1]] / position.pressures[hardest[0]], 1.0)
    edges["rise"], edges["most"] = position.cold.density_ratio[easiest], position.cold.density[easiest]
    edges["most"] *= (1 + SLACK) / edges["share"]
    for corners, rise, least in (
        (position.warm, "hardest_rise", "least"),
        (position.idling, "idling_rise", "least_idling"),
    ):
        edges[rise] = np.nan_to_num(corners.density_ratio[hardest], nan=1e3)
        edges[least] = np.nan_to_num(corners.density[hardest]) * (1 - SLACK) / position.flow_shares[1, hardest[0]]
    losses["least_density"] = np.nan_to_num(position.idling.density[hardest])
    lost = 1 - np.maximum(position.gas_yields[easiest[0]], position.gas_yields[hardest[0]])
    kept = np.isfinite(losses["work"] + edges["most"]) & (losses["temperature"] <= hottest * (1 + SLACK))
    kept &= (edges["ratio"] <= ratios[1] * (1 + SLACK)) & (lost <= _CONDENSING[0] * condensed + _CONDENSING[1])
    return Pairs(starts[kept], edges[kept], losses[kept])


class EdgeBuilder:
    """The edges of one stage, for one family and one case."""

    def __init__(
        self,
        requirements: Requirements,
        number: int,
        grid: PressureGrid,
        stage: int,
        frame: Frame,
        bands: Bands | None = None,
    ) -> None:
        self._requirements, self._number, self._case = requirements, number, requirements.cases[number]
        self._grid, self._stage, self._frame = grid, stage, frame

    def _limits(self, options: Sequence[Option], setting: float = 0.0) -> tuple[Records, Records]:
        """For each option: what the limits allow, and what they and practice allow, at a given relief `setting`."""
        requirements, case = self._requirements, self._case
        duty, cylinders = Duty(1, 1, 1, case.duty.atmospheric_pressure), [option.cylinder for option in options]
        batch = Batch.of(duty, case.constants, [], case.inlet, self._frame, cylinders)
        batch.cylinders["relief_pressure"] = setting
        allowed = requirements.limits.allowed(batch, case.molar_mass)
        advised = requirements.practice.advised(allowed, batch.frames, requirements.role(self._number), case.relief)
        return allowed[0], tighter(allowed, advised)[0]

    def _within(self, held: Records) -> Pairs:
        requirements = self._requirements
        hottest, highest = (
            float(np.nan_to_num(held[name][0], nan=math.inf)) for name in ("discharge_temperature", "pressure_ratio")
        )
        ratios = requirements.least_ratio(self._number, len(requirements.tables[self._number].grids)), highest
        return pairs_of(
            self._grid, self._grid.position(self._stage), ratios, hottest, requirements.practice.most("condensed")
        )

    def pairs(self, option: Option) -> Pairs:
        """Those that the limits on temperature and ratio leave, which are the same for all options."""
        return self._within(self._limits([option])[1])

    def _loading(self, number: int, option: Option, per_throw: int) -> tuple[float, ...]:
        """The fields of a `LOADING` up to its limits."""
        cylinder, frame, constants = option.cylinder, self._frame, self._case.constants
        (head, crank), areas = end_areas(frame, cylinder), valve_areas(frame, cylinder, constants.least_valve_area)
        swept = 2 * frame.stroke * circle_area(cylinder.bore)
        pairs = zip((constants.suction_valve_loss, constants.discharge_valve_loss), areas, strict=True)
        return (
            *(number, places_of(option, per_throw), cylinder.count, 0, bool(cylinder.tandem)),
            *(head * (cylinder.head_end == ACTIVE), crank * (cylinder.crank_end == ACTIVE), *clearances(cylinder)),
            *(cylinder.pocket, slip_per_ratio(constants, cylinder)),
            *(loss and loss * (swept / area) ** 2 for loss, area in pairs),
            reciprocating_mass(frame, cylinder) * (2 * math.pi) ** 2 * frame.stroke / 2,
        )

    def build(self, options: Sequence[Option], deactivate: bool, per_throw: int = 1) -> Edges:
        """The edges, and every way to load each of `options`."""
        frame, constants, (allowed, held) = self._frame, self._case.constants, self._limits(options)
        rows = [self._loading(number, option, per_throw) for number, option in enumerate(options)]
        loadings = np.array([row + (0.0,) * (len(LOADING.names or ()) - len(row)) for row in rows], LOADING)
        for name, limit in _CEILINGS.items():
            loadings[name] = np.nan_to_num(held[limit], nan=math.inf) * (1 + SLACK * (name != "temperature"))
        relief = self._case.relief
        given = relief.given(MAX_STAGES + 1)[self._stage], relief.last_setting or (relief.settings or (0.0,))[-1]
        if any(given):
            strongest = self._limits(options, max(given))[1]["relief_setting"]
            loadings["setting"] = np.nan_to_num(strongest, nan=math.inf) * (1 + 2 * SLACK)
        loadings["power"] *= loadings["cylinders"] * constants.mechanical_efficiency
        loadings["efficiency"] = np.nan_to_num(held["volumetric_efficiency"]) * (1 - SLACK)
        for way in ("compression", "tension"):
            loadings[f"{way}_rating"] = np.nan_to_num(allowed[f"rod_{way}"], nan=rod_rating(frame.rod_diameter))
        swept = loadings["cylinders"] * (loadings["head_area"] + loadings["crank_area"]) * frame.stroke
        patterns = 1 + loadings["cylinders"] * (deactivate & (loadings["head_area"] * loadings["crank_area"] > 0))
        loadings = np.repeat(loadings, patterns)
        loadings["idle"] = np.arange(len(loadings)) - np.repeat(np.cumsum(patterns) - patterns, patterns)
        leakages, atmosphere = (constants.leakage, constants.leakage_per_ratio), self._case.duty.atmospheric_pressure
        sizes, valves = (frame.stroke, circle_area(frame.rod_diameter)), constants.least_valve_drop
        rods, settings = (frame.flange_basis, frame.connecting_rod), (*given, self._requirements.last_setting)
        shared = np.array([(*sizes, atmosphere, *leakages, valves, *rods, *settings, self._grid.cells)], SHARED)
        pairs = self._within(held)
        first_edges = np.searchsorted(pairs.starts, np.arange(len(self._grid.nodes) + 1))
        return Edges(pairs.edges, first_edges, pairs.losses, swept, loadings, shared)
