"""Which of a family's stage options can carry the flow from one cell of the grid to another, and at what least cost.

All stages move the same mass in a revolution, so that mass is divided into bands too. Each band has a least speed,
which gives lower bounds on the valve losses, temperatures and loads.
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
from optimizer.search.catalog.edge_records import EDGE, LOADING, SHARED, SLACK, Edges
from optimizer.search.catalog.families import Option
from optimizer.search.catalog.own_bounds import held_to_constraints
from optimizer.search.catalog.pressure_grid import PressureGrid, StageInletStates
from optimizer.search.nlp.variables import EXACT_BAND
from optimizer.search.requirements import Requirements
from optimizer.study.space import Domain

_BAND_WIDTH, _RECYCLE_BAND_WIDTH = 0.025, 0.06  # in the logarithm of the mass per revolution
_SURE_SHARE = 0.95  # of the change between two corners: over a cell of 5 %, a curve strays less from its chord
_USUAL_MOST_DROP = 0.2  # of the suction pressure, in the valves
_MAX_RECYCLED = 20.0  # times the flow
# A cell's condensation is only an estimate, so it may exceed what practice allows by this factor and this share.
_CONDENSATION_FACTOR, _CONDENSATION_ALLOWANCE = 1.25, 0.003
_LIMIT_OF_FIELD = {  # the fields of `LOADING` that are an upper limit with `SLACK` added
    "max_compression": "rod_compression",
    "max_tension": "rod_tension",
    "max_total_load": "rod_total",
    "max_relief_compression": "relief_compression",
    "max_relief_tension": "relief_tension",
    "max_combined_tension": "combined_tension",
    "max_valve_drop": "valve_pressure_drop",
    "max_pressure": "discharge_pressure",
    "max_power": "throw_power",
}


class Bands(NamedTuple):
    """Bands of the first stage's mass per revolution, and the bounds that each of them implies."""

    low: Floats  # kg
    high: Floats
    speed: Floats  # rev/s
    top_speed: Floats  # the most, above which it would deliver too much
    flow: Floats  # kg/s of one unit
    recycle_factor: Floats  # the flow over the part of it that counts as delivered


def _band_limits(low: float, high: float) -> Floats:
    """Divide a range into bands of equal ratio, no wider than `_BAND_WIDTH`."""
    return np.geomspace(low, high, math.ceil(math.log(high / low) / _BAND_WIDTH) + 1)


def bands_of(requirements: Requirements, case_index: int, speeds: Domain, units: int) -> Bands:
    """The bands in which this many parallel units can meet a case's flow, at one of `speeds`."""
    min_flow = requirements.flow_at(case_index) / units
    if requirements.cases[case_index].mass_flow:
        max_flow = min_flow * (1 + max(requirements.flow_tolerance, EXACT_BAND))
    else:
        max_flow = requirements.flow_window[1]
    min_mass = min_flow / speeds.high
    max_mass = max_flow / speeds.low
    limits = _band_limits(min_mass, max_mass)
    if requirements.may_recycle:  # more bands follow, which grow wider after the first twelve
        factors = np.exp(np.arange(_RECYCLE_BAND_WIDTH, math.log(_MAX_RECYCLED), _RECYCLE_BAND_WIDTH))
        factors = np.concatenate([factors[:12], factors[14::4], [_MAX_RECYCLED]])
        limits = np.concatenate([limits, max_mass * factors])
    elif speeds.choices:  # each speed gets its own bands, so that none straddles the end of what a speed can do
        flows = _band_limits(min_flow, max_flow)
        limits = np.unique(np.concatenate([flows / speed for speed in speeds.choices]))
    low, high = limits[:-1], limits[1:]
    # A speed that meets the flow only at a band's upper end belongs to the next band.
    speed = np.array([speeds.around(min_flow / mass * (1 + 1e-7))[1] for mass in high])
    flow = np.maximum(speed * low, min_flow)
    recycle_factor = np.maximum(flow / max_flow, 1.0)
    is_possible = requirements.may_recycle | (flow < max_flow * (1 - 1e-9))
    top_speed = np.minimum(speeds.high, (math.inf if requirements.may_recycle else max_flow) / low)
    return Bands(*(column[is_possible] for column in (low, high, speed, top_speed, flow, recycle_factor)))


def places_of(option: Option, places_per_throw: int) -> int:
    """How many places on the frame an option takes. With tandems a throw has two places, and each half takes one."""
    return 1 if option.cylinder.tandem else places_per_throw * option.cylinder.count


class CellPairs(NamedTuple):
    """The pairs of cells that a stage can run between, in the order of their suction cells."""

    starts: Indices  # the suction cells
    edges: Records
    losses: Records


def _add_slopes(edges: Records, grid: PressureGrid, inlet: StageInletStates, starts: Indices, ends: Indices) -> None:
    """Fill in what a whole fall and a whole rise change, from the two corners beside the easiest."""
    (start_low, start_high), (end_low, end_high) = grid.start_nodes, grid.end_nodes
    easiest = start_high[starts], end_low[ends]
    fallen, risen = (start_low[starts], end_low[ends]), (start_high[starts], end_high[ends])
    density = inlet.cold.density / inlet.flow_shares[0, : len(inlet.cold.density), None]
    changes = {
        "suction_by_fall": (inlet.pressures[easiest[0]] - inlet.pressures[fallen[0]]) * (1 - _USUAL_MOST_DROP),
        "discharge_by_rise": grid.nodes[risen[1]] - grid.nodes[easiest[1]],
        "density_by_fall": 1 - density[fallen] / density[easiest],
    }
    by_node = {"density_ratio": inlet.cold.density_ratio, "work": inlet.cold.work}
    for name, at_nodes in (by_node | {name: inlet.losses[name] for name in ("temperature", "heating")}).items():
        changes[f"{name}_by_fall"] = at_nodes[fallen] - at_nodes[easiest]
        changes[f"{name}_by_rise"] = at_nodes[risen] - at_nodes[easiest]
    for name, change in changes.items():
        edges[name] = _SURE_SHARE * np.fmax(change, 0.0) * edges["compresses"]
    edges["cell_ratio"] = inlet.pressures[easiest[0]] / inlet.pressures[fallen[0]]


@functools.lru_cache(maxsize=128)
def _cell_pairs(
    grid: PressureGrid,
    inlet: StageInletStates,
    ratio_range: tuple[float, float],
    max_temperature: float,
    max_condensed: float,
) -> CellPairs:
    """The pairs of cells that can meet these limits on ratio, temperature and condensation, if there are no losses."""
    min_ratio, max_ratio = ratio_range
    start_low, start_high = grid.start_nodes
    end_low, end_high = grid.end_nodes
    starts, ends = np.divmod(np.arange((grid.cells + 1) ** 2), grid.cells + 1)
    possible = (starts == grid.cells) == (inlet.stage == 0)  # the first stage, and no other, starts from the suction
    possible &= grid.nodes[end_high[ends]] / inlet.pressures[start_low[starts]] >= min_ratio
    starts, ends = starts[possible], ends[possible]

    # A corner is a suction node and a discharge node. The easiest has the lowest ratio, and the hardest the highest.
    easiest = start_high[starts], end_low[ends]
    hardest = start_low[starts], end_high[ends]
    edges = np.zeros(len(starts), EDGE)
    edges["end"] = ends
    edges["suction"] = inlet.pressures[easiest[0]]
    edges["discharge"] = grid.nodes[easiest[1]]
    edges["compresses"] = edges["discharge"] > edges["suction"]
    edges["flow_share"] = inlet.flow_shares[0, easiest[0]]
    edges["ratio"] = np.maximum(edges["discharge"] / edges["suction"], 1.0)
    edges["hardest_ratio"] = np.maximum(grid.nodes[hardest[1]] / inlet.pressures[hardest[0]], 1.0)
    edges["density_ratio"] = inlet.cold.density_ratio[easiest]
    edges["hardest_density_ratio"] = np.nan_to_num(inlet.warm.density_ratio[hardest], nan=1e3)
    edges["idling_density_ratio"] = np.nan_to_num(inlet.idling.density_ratio[hardest], nan=1e3)
    edges["max_density"] = inlet.cold.density[easiest] * ((1 + SLACK) / edges["flow_share"])
    max_flow_share = inlet.flow_shares[1, hardest[0]]
    idling_density = np.nan_to_num(inlet.idling.density[hardest])
    edges["min_density"] = np.nan_to_num(inlet.warm.density[hardest]) * (1 - SLACK) / max_flow_share
    edges["min_idling_density"] = idling_density * (1 - SLACK) / max_flow_share
    _add_slopes(edges, grid, inlet, starts, ends)
    losses = inlet.losses[easiest]
    losses["idling_density"] = idling_density

    condensed = 1 - np.maximum(inlet.gas_yields[easiest[0]], inlet.gas_yields[hardest[0]])
    kept = np.isfinite(losses["work"] + edges["max_density"])
    kept &= losses["temperature"] <= max_temperature * (1 + SLACK)
    kept &= edges["ratio"] <= max_ratio * (1 + SLACK)
    kept &= condensed <= _CONDENSATION_FACTOR * max_condensed + _CONDENSATION_ALLOWANCE
    return CellPairs(starts[kept], edges[kept], losses[kept])


def _upper_limit(limits: Records, name: str) -> Floats:
    """An upper limit for each option, which is infinite where there is none."""
    values: Floats = np.nan_to_num(limits[name], nan=math.inf)
    return values


def _with_deactivated_heads(loadings: Records) -> Records:
    """Repeat each double-acting loading for every number of its head ends that can be deactivated."""
    is_double_acting = loadings["head_area"] * loadings["crank_area"] > 0
    repeats = np.where(is_double_acting, 1 + loadings["cylinders"], 1)
    first_of_option = np.cumsum(repeats) - repeats
    repeated = np.repeat(loadings, repeats)
    repeated["idle_heads"] = np.arange(len(repeated)) - np.repeat(first_of_option, repeats)
    return repeated


class EdgeBuilder:
    """Builds the edges of one stage, for one family's frame and one case."""

    def __init__(
        self, requirements: Requirements, case_index: int, grid: PressureGrid, stage: int, frame: Frame
    ) -> None:
        self._requirements = requirements
        self._case_index = case_index
        self._case = requirements.cases[case_index]
        self._grid = grid
        self._stage = stage
        self._frame = frame

    def _limits(self, options: Sequence[Option], relief_setting: float = 0.0) -> tuple[Records, Records]:
        """Each option's limits at a relief setting: as they are rated, and as practice and constraints tighten them."""
        requirements, case = self._requirements, self._case
        duty = Duty(1, 1, 1, case.duty.atmospheric_pressure)
        cylinders = [option.cylinder for option in options]
        batch = Batch.of(duty, case.constants, [], case.inlet, self._frame, cylinders)
        batch.cylinders["relief_pressure"] = relief_setting
        rated = requirements.limits.allowed(batch, case.molar_mass)
        advised = requirements.practice.advised(rated, batch.frames, requirements.role(self._case_index), case.relief)
        return rated[0], held_to_constraints(tighter(rated, advised)[0], requirements.scoring)

    def _pairs_within(self, limits: Records) -> CellPairs:
        requirements = self._requirements
        max_stages = len(requirements.tables_at(self._case_index).grids)
        min_ratio = requirements.least_ratio(self._case_index, max_stages)
        max_ratio = float(_upper_limit(limits, "pressure_ratio")[0])
        max_temperature = float(_upper_limit(limits, "discharge_temperature")[0])
        max_condensed = requirements.practice.most("condensed")
        inlet = self._grid.position(self._stage)
        return _cell_pairs(self._grid, inlet, (min_ratio, max_ratio), max_temperature, max_condensed)

    def pairs(self, option: Option) -> CellPairs:
        """The pairs of cells within the limits on temperature and ratio. They are the same for every option."""
        _, limits = self._limits([option])
        return self._pairs_within(limits)

    def _geometry(self, index: int, option: Option, places_per_throw: int) -> tuple[float, ...]:
        """The fields of an option's `LOADING` that come before its limits, in order."""
        cylinder, frame, constants = option.cylinder, self._frame, self._case.constants
        head_area, crank_area = end_areas(frame, cylinder)
        head_clearance, crank_clearance = clearances(cylinder)
        suction_area, discharge_area = valve_areas(frame, cylinder, constants.least_valve_area)
        swept = 2 * frame.stroke * circle_area(cylinder.bore)

        def valve_loss(velocity_heads: float, area: float) -> float:
            return velocity_heads * (swept / area) ** 2 if velocity_heads else 0.0

        return (
            index,
            places_of(option, places_per_throw),
            cylinder.count,
            0,  # idle_heads
            bool(cylinder.tandem),
            head_area if cylinder.head_end == ACTIVE else 0.0,
            crank_area if cylinder.crank_end == ACTIVE else 0.0,
            head_clearance,
            crank_clearance,
            cylinder.pocket,
            slip_per_ratio(constants, cylinder),
            valve_loss(constants.suction_valve_loss, suction_area),
            valve_loss(constants.discharge_valve_loss, discharge_area),
            reciprocating_mass(frame, cylinder) * (2 * math.pi) ** 2 * frame.stroke / 2,
        )

    def _given_settings(self) -> tuple[float, float]:
        """The study's relief settings for this stage and for the last stage. Each is zero if it is not given."""
        relief = self._case.relief
        last_listed = relief.settings[-1] if relief.settings else 0.0
        return relief.given(MAX_STAGES + 1)[self._stage], relief.last_setting or last_listed

    def _loadings(self, options: Sequence[Option], places_per_throw: int, rated: Records, limits: Records) -> Records:
        """A `LOADING` for each option, with no end deactivated."""
        field_count = len(LOADING.names or ())
        rows = [self._geometry(index, option, places_per_throw) for index, option in enumerate(options)]
        loadings = np.array([row + (0.0,) * (field_count - len(row)) for row in rows], LOADING)
        loadings["min_efficiency"] = np.nan_to_num(limits["volumetric_efficiency"]) * (1 - SLACK)
        loadings["max_temperature"] = _upper_limit(limits, "discharge_temperature")
        for field, limit in _LIMIT_OF_FIELD.items():
            loadings[field] = _upper_limit(limits, limit) * (1 + SLACK)
        loadings["max_power"] *= loadings["cylinders"] * self._case.constants.mechanical_efficiency
        given_settings = self._given_settings()
        if any(given_settings):
            _, limits_at_setting = self._limits(options, max(given_settings))
            loadings["max_relief_setting"] = _upper_limit(limits_at_setting, "relief_setting") * (1 + 2 * SLACK)
        default_rating = rod_rating(self._frame.rod_diameter)
        loadings["compression_rating"] = np.nan_to_num(rated["rod_compression"], nan=default_rating)
        loadings["tension_rating"] = np.nan_to_num(rated["rod_tension"], nan=default_rating)
        return loadings

    def _shared(self) -> Records:
        """The stage's `SHARED` record."""
        frame, constants = self._frame, self._case.constants
        shared = np.zeros(1, SHARED)
        shared["stroke"] = frame.stroke
        shared["rod_area"] = circle_area(frame.rod_diameter)
        shared["atmosphere"] = self._case.duty.atmospheric_pressure
        shared["leakage"] = constants.leakage
        shared["leakage_per_ratio"] = constants.leakage_per_ratio
        shared["least_drop"] = constants.least_valve_drop
        shared["flange_basis"] = frame.flange_basis
        shared["connecting_rod"] = frame.connecting_rod
        shared["given_setting"], shared["given_last_setting"] = self._given_settings()
        shared["usual_last_setting"] = self._requirements.last_setting
        shared["last_cell"] = self._grid.cells
        return shared

    def build(self, options: Sequence[Option], may_deactivate: bool, places_per_throw: int) -> Edges:
        """The stage's edges, with every way to load each of `options`."""
        rated, limits = self._limits(options)
        loadings = self._loadings(options, places_per_throw, rated, limits)
        swept = loadings["cylinders"] * (loadings["head_area"] + loadings["crank_area"]) * self._frame.stroke
        if may_deactivate:
            loadings = _with_deactivated_heads(loadings)
        pairs = self._pairs_within(limits)
        first_edges = np.searchsorted(pairs.starts, np.arange(len(self._grid.nodes) + 1))
        return Edges(pairs.edges, first_edges, pairs.losses, swept, loadings, self._shared())
