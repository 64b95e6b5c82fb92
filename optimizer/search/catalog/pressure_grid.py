"""The pressure grid of one case: cells of interstage pressure, and the gas at the nodes between them.

A stage runs from one cell to a higher one. Flow rises with suction pressure and falls with ratio and temperature, so
the four corners of a pair of cells bound everything in between. The machine's suction and discharge are cells of no
width, and both have the last index.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats, Indices
from objectives.formula import Records, unpack
from objectives.gas.lookup.interpolation import Grid, Tables, look_up_scrubber
from objectives.kernel.rater import TableRater
from objectives.machine.batch import Batch, Ratings, new_compositions
from objectives.machine.design import Case
from objectives.machine.exact import flange_temperature
from objectives.machine.records import TEXTBOOK, Cylinder, Duty, Frame
from objectives.machine.stage import first_flange, last_flange
from optimizer.search.catalog.edge_records import LOSS
from optimizer.search.nlp.variables import LOOSE_PIN
from optimizer.search.requirements import Requirements

_CELL_WIDTH = 0.05  # in ln p
_MIN_CELLS, _MAX_CELLS = 12, 90
_MIN_CORNER_RATIO = 1.0005
_LOSS_STEP = 0.02  # the size of each loss, for the finite differences
_UNCOOLED_WARMING = 1.15  # a factor on the isentropic temperature, without an intercooler
_BEYOND_TABLES = 1e4  # K; stands for a temperature beyond the tables
_SCRUBBER_SLACK, _SIDE_STREAM_SLACK = 1e-3, 0.03  # on the flow that reaches a stage after each of these
_MOST_SPREAD = 0.01  # of that flow; beyond it, one composition no longer stands for all the ways to a node


class _Stream(NamedTuple):
    """The gas that enters a stage, after a scrubber and any side stream."""

    composition: Floats
    flow_share: float  # of the first stage's mass flow
    gas_yield: float


class Corners(NamedTuple):
    """Loss-free compression between each pair of nodes (suction node, discharge node)."""

    density: Floats  # kg/m3, at suction
    density_ratio: Floats
    temperature: Floats  # K, at discharge
    work: Floats  # J/kg


class StageInletStates:
    """The gas that can enter one stage at each node of the grid, and its compression from there.

    Attributes:
        pressures: The stage's suction pressure for each node in Pa, after the interstage pressure drop.
        flow_shares: The least and the most share of the first stage's flow that reaches each node.
        gas_yields: The most of the gas other than water that can have escaped condensing on the way to each node.
        spread: The largest share by which the flow at a node depends on the pressures of the earlier scrubbers.
        cold: Compression from the lowest suction temperature that is possible.
        warm: Compression from the highest.
        idling: Compression from the highest, with a deactivated end's heating added.
    """

    def __init__(self, grid: "PressureGrid", stage: int) -> None:
        case = grid.case
        self.stage = stage
        self._case = case
        self._nodes = grid.nodes
        self._tables = grid.tables._replace(grids=grid.tables.grids[stage:].copy())
        self._compositions = np.array([case.inlet])  # one for all nodes, or one for each
        self.flow_shares = np.ones((2, len(grid.nodes)))
        self.gas_yields = np.ones(len(grid.nodes))
        self.spread = 0.0
        if stage == 0:
            self.pressures = grid.nodes
            coldest = warmest = np.full(len(grid.nodes), flange_temperature(case, case.duty))
        else:
            interstage = case.interstages[stage - 1]
            self.pressures = np.maximum(grid.nodes * (1 - interstage.drop_share) - interstage.drop, grid.nodes[0] / 2)
            coldest, warmest = self._temperature_range(grid.position(0))
            if grid.tables.varies or any(earlier.has_side_stream for earlier in case.interstages[:stage]):
                self._estimate_changed_gas(grid.position(stage - 1))
        self._coldest = coldest
        self.cold: Corners = self._corners(coldest)
        self.warm = self.cold if np.array_equal(warmest, coldest) else self._corners(warmest)
        self.idling = self._corners(warmest + case.constants.deactivated_heating)

    def _temperature_range(self, first_stage: "StageInletStates") -> tuple[Floats, Floats]:
        """The lowest and the highest suction temperature at each node, for a stage after the first."""
        coolers = [interstage.cooler_temperature for interstage in self._case.interstages[: self.stage]]
        isentropic = np.nan_to_num(first_stage.cold.temperature[0], nan=math.inf)
        # Throttling cannot lower the entropy, so after the line's loss uncooled gas is no colder than the isentrope.
        uncooled = np.interp(np.log(self.pressures), np.log(self._nodes), np.minimum(isentropic, _BEYOND_TABLES))
        coldest = np.minimum(uncooled, min(coolers))
        if math.isinf(coolers[-1]):
            return coldest, _UNCOOLED_WARMING * isentropic
        return coldest, np.full(len(self._nodes), coolers[-1])

    def _scrubbed(self, tables: Tables, previous: "StageInletStates", previous_node: int, node: int) -> _Stream:
        """The gas that enters this stage at a node, if the stage before took in its gas at `previous_node`."""
        case, pressure = self._case, float(self.pressures[node])
        interstage, molar_masses = case.interstages[self.stage - 1], tables.molar_masses
        dry_masses = molar_masses * (np.arange(len(molar_masses)) != tables.water)
        side_moles = interstage.side_flow / (case.mass_flow or math.inf)  # mol/kg; negative if it is drawn off
        arriving = previous._compositions[min(previous_node, len(previous._compositions) - 1)]
        amounts = arriving * previous.flow_shares[:, previous_node].mean() / (arriving @ molar_masses)
        amounts = amounts + max(side_moles, 0.0) * case.path.side_matrix[self.stage - 1]
        moles = float(amounts.sum())
        composition = amounts / moles
        if pressure < tables.grids[0].liquid_pressure:
            scrubbed = new_compositions(len(molar_masses))
            scrubbed[0] = composition
            vapour_share = look_up_scrubber(tables, scrubbed, 0, pressure, interstage.cooler_temperature)
            if not math.isnan(vapour_share):
                composition = scrubbed[0]
                moles *= vapour_share
        gas_yield = previous.gas_yields[previous_node] * moles * (composition @ dry_masses) / (amounts @ dry_masses)
        remaining_moles = max(moles + min(side_moles, 0.0), 1e-3 * moles)
        return _Stream(composition, remaining_moles * float(composition @ molar_masses), gas_yield)

    def _estimate_changed_gas(self, previous: "StageInletStates") -> None:
        """Set the composition and the flow at each node, after side streams and scrubbers.

        The composition is that after earlier stages of equal ratios. What a scrubber leaves depends a little on what
        the one before has drained, so the flow's range covers the most and the least that that one could have left.
        """
        tables = self._tables._replace(grids=unpack(Grid, self._tables.grids))
        left_before = previous.flow_shares.mean(axis=0)
        usual, shares = [], []
        for node in range(len(self._nodes)):
            usual_node, reachable = round(node * (self.stage - 1) / self.stage), left_before[: node + 1]
            extremes = {int(reachable.argmin()), int(reachable.argmax())} if np.ptp(reachable) else set()
            streams = [self._scrubbed(tables, previous, before, node) for before in (usual_node, *extremes)]
            usual.append(streams[0])
            shares.append([stream.flow_share for stream in streams])
            self.gas_yields[node] = max(stream.gas_yield for stream in streams)
        self._compositions = np.array([stream.composition for stream in usual])
        share = np.array([stream.flow_share for stream in usual])
        spreads = np.array([*map(np.ptp, shares)]) / share
        self.spread = max(previous.spread, float(spreads.max()))
        slack = _SCRUBBER_SLACK + np.minimum(spreads + previous.spread, _MOST_SPREAD)
        if any(interstage.has_side_stream for interstage in self._case.interstages[: self.stage]):
            slack = _SIDE_STREAM_SLACK * (1 + np.abs(share - 1))
        self.flow_shares = np.array([share * (1 - slack), share * (1 + slack)])

    def _node_pairs(self) -> tuple[Indices, Indices]:
        """The suction and discharge nodes to rate. An easiest corner may end a node or two below its start."""
        count = len(self._nodes)
        suction_nodes = count if self.stage else 1
        starts, ends = np.divmod(np.arange(suction_nodes * count), count)
        is_needed = ends >= starts - 2
        return starts[is_needed], ends[is_needed]

    def _batch(self, template: Batch, starts: Indices, discharge_pressures: Floats, temperatures: Floats) -> Batch:
        """A one-stage machine from each node in `starts`, at that node's entry in `temperatures`."""
        duties = np.repeat(template.duties, len(starts))
        duties["suction_pressure"] = self.pressures[starts]
        duties["suction_temperature"] = temperatures[starts]
        duties["discharge_pressure"] = np.maximum(discharge_pressures, _MIN_CORNER_RATIO * self.pressures[starts])
        compositions = self._compositions[starts] if len(self._compositions) > 1 else self._compositions
        return template._replace(duties=duties, inlet_compositions=compositions)

    def _rate(self, batch: Batch) -> Ratings:
        return TableRater(self._tables, False).rate(batch)

    def _corners(self, temperatures: Floats) -> Corners:
        """Rate loss-free compression from each node, at these suction temperatures, to each node."""
        starts, ends = self._node_pairs()
        template = Batch.of(Duty(1, 1, 1), TEXTBOOK, [], self._case.inlet, Frame(1, 1, 0), [Cylinder(0, 1, 1, 0, 0)])
        ratings = self._rate(self._batch(template, starts, self._nodes[ends], temperatures))
        results, stages = ratings.results[:, 0], ratings.stages[:, 0]
        # Below a ratio of 1 the work is extrapolated in the logarithm of the ratio, so that it stays smooth.
        rated_log_ratio = np.log(ratings.demands["pressure_ratio"][:, 0])
        log_ratio = np.log(self._nodes[ends] / self.pressures[starts])
        work = stages["brake_power"] / stages["mass_flow"] * log_ratio / rated_log_ratio
        density = results["density"] * stages["molar_mass"]
        count = len(self._nodes)
        tables = np.full((4, count if self.stage else 1, count), math.nan)
        tables[:, starts, ends] = density, results["density_ratio"], results["isentropic_temperature"], work
        return Corners(*tables)

    def with_heating_only(self, starts: Indices, ends: Indices) -> tuple[Batch, Ratings]:
        """Rate a cylinder between these nodes, from the coldest suction, with no loss but suction heating."""
        constants, duty = self._case.constants, Duty(1, 1, 1, self._case.duty.atmospheric_pressure)
        cylinder = Cylinder(0, 1, 1, 0, 0, suction_area=math.pi / 4, discharge_area=math.pi / 4)
        heating_only = dataclasses.replace(
            TEXTBOOK, suction_heating=constants.suction_heating, fixed_heating=constants.fixed_heating
        )
        template = Batch.of(duty, heating_only, [], self._case.inlet, Frame(1, 0.5, 0), [cylinder])
        batch = self._batch(template, starts, self._nodes[ends], self._coldest)
        return batch, self._rate(batch)

    @functools.cached_property
    def losses(self) -> Records:
        """A `LOSS` for each pair of nodes, from a rating without valve losses or slip and one with a little of each."""
        constants = self._case.constants
        starts, ends = self._node_pairs()
        batch, heated = self.with_heating_only(starts, ends)
        suction, discharge = batch.duties["suction_pressure"], batch.duties["discharge_pressure"]
        density = self.cold.density[starts, ends]
        losses = np.zeros(len(starts), LOSS)
        losses["suction_head"] = density / suction / 2
        losses["discharge_head"] = density * self.cold.density_ratio[starts, ends] / discharge / 2

        def work_of(ratings: Ratings) -> tuple[Floats, Records]:
            """The work for each kg that is compressed, and the cylinder's results."""
            results = ratings.results[:, 0]
            compressed = results["mass_flow"] * (1 + results["head_slip"] / results["head_efficiency"])
            return results["indicated_power"] / compressed, results

        losses["work"], results = work_of(heated)
        losses["temperature"] = results["discharge_temperature"]
        steps: list[tuple[str, str, Floats]] = [
            ("suction", "suction_valve_loss", _LOSS_STEP / losses["suction_head"]),
            ("discharge", "discharge_valve_loss", _LOSS_STEP / losses["discharge_head"]),
        ]
        if constants.slip or constants.dry_slip:
            steps.append(("slip", "slip", _LOSS_STEP * suction / discharge))
        for name, constant, values in steps:
            changed = np.repeat(batch.constants, len(starts))
            changed[constant] = np.nan_to_num(values)
            work, results = work_of(self._rate(batch._replace(constants=changed)))
            internal_discharge = results["internal_discharge_pressure"]
            loss_size = np.log(internal_discharge / discharge * suction / results["internal_suction_pressure"])
            loss_size += results["head_slip"] / results["head_efficiency"]
            temperature_rise = results["discharge_temperature"] - losses["temperature"]
            losses[f"work_by_{name}"] = np.fmax((work - losses["work"]) / loss_size, 0.0)
            losses[f"temperature_by_{name}"] = np.fmax(temperature_rise / loss_size, 0.0)
        heating = np.maximum(losses["work"] - self.cold.work[starts, ends], 0.0)
        losses["heating"] = np.where(self._nodes[ends] > suction, heating, 0.0)
        table = np.zeros(self.cold.work.shape, LOSS)
        table["work"] = math.nan
        table[starts, ends] = losses
        return table


class PressureGrid:
    """The cells of one case, and the gas that each stage meets on them.

    Attributes:
        cells: How many cells lie between the suction and the discharge.
        nodes: The pressures at their ends, in Pa.
        start_nodes: The lower and the upper node of each cell that a stage can start from. The last is the suction.
        end_nodes: The same for each cell that a stage can end in. The last is the discharge.
    """

    def __init__(self, requirements: Requirements, case_index: int) -> None:
        self.case: Case = requirements.cases[case_index]
        self.tables = requirements.tables_at(case_index)
        self._interstage_ranges = requirements.interstage_pressures if case_index == 0 else ()
        suction, discharge = first_flange(self.case.duty), last_flange(self.case.duty)
        cells = math.ceil(math.log(discharge / suction) / _CELL_WIDTH)
        self.cells = min(max(cells, _MIN_CELLS), _MAX_CELLS)
        self.nodes: Floats = np.geomspace(suction, discharge, self.cells + 1)
        inner = np.arange(self.cells)
        self.start_nodes = np.append(inner, 0), np.append(inner + 1, 0)
        self.end_nodes = np.append(inner, self.cells), np.append(inner + 1, self.cells)
        self._inlets: dict[int, StageInletStates] = {}
        self._least_works: dict[tuple[StageInletStates, int], Floats] = {}

    def _is_cooled_and_closed(self, stages: int) -> bool:
        """Whether a machine of this many stages has every intercooler, and no side stream."""
        return not any(
            interstage.has_side_stream or math.isinf(interstage.cooler_temperature)
            for interstage in self.case.interstages[: stages - 1]
        )

    def is_rigorous(self, stages: int) -> bool:
        """Whether the corners bound every machine of this many stages. If not, they are near enough for a search."""
        if not self._is_cooled_and_closed(stages):
            return False
        return not self.tables.varies or 2 * self.position(stages - 1).spread <= _MOST_SPREAD

    def _first_with_same_inlet(self, stage: int) -> int:
        """The first stage that meets the same gas as this one. It may be this one."""
        if stage <= 1 or self.tables.varies or not self._is_cooled_and_closed(stage + 1):
            return stage
        case = self.case

        def inlet_conditions(index: int) -> object:
            coldest = min(interstage.cooler_temperature for interstage in case.interstages[:index])
            return case.interstages[index - 1], coldest, case.path.exponents[index]

        return next(index for index in range(1, stage + 1) if inlet_conditions(index) == inlet_conditions(stage))

    def position(self, stage: int) -> StageInletStates:
        """The inlet states of a stage, counted from 0. Stages that meet the same gas share one object."""
        if stage not in self._inlets:
            first = self._first_with_same_inlet(stage)
            self._inlets[stage] = self.position(first) if first < stage else StageInletStates(self, stage)
        return self._inlets[stage]

    def cell_penalties(self, interstage: int) -> Floats:
        """Zero for each cell that an interstage's pressure may lie in, and infinity for the others."""
        low, high = 0.0, math.inf
        if held_pressure := self.case.interstages[interstage].held_pressure:
            low = high = held_pressure
        elif interstage < len(self._interstage_ranges) and (domain := self._interstage_ranges[interstage]):
            low = domain.low * (1 - LOOSE_PIN)
            high = domain.high * (1 + LOOSE_PIN)
        is_allowed = (self.nodes[1:] >= low) & (self.nodes[:-1] <= high)
        return np.append(np.where(is_allowed, 0.0, math.inf), math.inf)

    def _potential(self, stages: int) -> Floats:
        """For each node, about the work of reaching it from the suction in stages of the machine's mean ratio."""
        cells_per_stage = max(round(self.cells / stages), 1)
        work = self.position(min(1, stages - 1)).cold.work
        increments = []
        for node in range(self.cells):
            start = min(max(node - cells_per_stage, 0), len(work) - 1)
            increments.append(work[start, node + 1] - work[start, node])
        return np.append(0.0, np.cumsum(np.nan_to_num(increments)))

    def least_of_corners(self, at_nodes: Floats) -> Floats:
        """Turn values (suction node, discharge node) into the least at the corners of each pair of cells, NaN aside."""
        from_cells = np.fmin(*(at_nodes[np.minimum(starts, len(at_nodes) - 1)] for starts in self.start_nodes))
        least: Floats = np.fmin(*(from_cells.take(ends, axis=1) for ends in self.end_nodes))
        return least

    def least_work(self, stage: int, stages: int) -> Floats:
        """A lower bound on a stage's loss-free work between each pair of cells, in J per kg of the first stage's flow.

        A potential is added at the stage's suction and subtracted at its discharge. It cancels along the machine, and
        leaves a function so flat that its lowest corner is a close bound for the whole pair of cells.
        """
        inlet = self.position(stage)
        if (inlet, stages) in self._least_works:
            return self._least_works[inlet, stages]
        potential = self._potential(stages)
        rows = len(inlet.cold.work)
        reduced_work = inlet.cold.work * inlet.flow_shares[0, :rows, None] + potential[:rows, None] - potential
        least: Floats = np.nan_to_num(self.least_of_corners(reduced_work), nan=math.inf)
        least[:, -1] += potential[-1]
        self._least_works[inlet, stages] = least
        return least
