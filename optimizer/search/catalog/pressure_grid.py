"""The pressure grid of one case: cells of interstage pressure, and the gas at their corners.

A stage runs from one cell to a higher one. Flow rises with suction pressure and falls with ratio and temperature,
so the corners of a pair of cells bound everything in between. The suction and the discharge are cells of no width,
and share the last index.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats, Indices
from objectives.formula import Records, unpack
from objectives.gas.components import WATER
from objectives.gas.lookup.interpolation import Grid, look_up_scrubber
from objectives.kernel.rater import TableRater
from objectives.machine.batch import Batch, Ratings, new_compositions
from objectives.machine.design import Case
from objectives.machine.exact import flange_temperature
from objectives.machine.records import TEXTBOOK, Cylinder, Duty, Frame
from objectives.machine.stage import first_flange, last_flange
from optimizer.search.catalog.sweeps import LOSS
from optimizer.search.nlp.program import LOOSE_PIN
from optimizer.search.problem import Requirements

_CELL = 0.05  # in ln p
_CELLS = (12, 90)
_LEAST_CORNER_RATIO = 1.0005
_LOSS_STEP = 0.02
_UNCOOLED_WARMING = 1.15  # on the isentropic temperature, without an intercooler
_HOTTEST = 1e4  # K; stands for a temperature beyond the tables
_NOMINAL_SLACK = 0.03  # on the flow that reaches a stage, where the gas changes along the machine


class Corners(NamedTuple):
    """The path of compression for each pair of suction and discharge nodes."""

    density: Floats  # kg/m3
    density_ratio: Floats
    temperature: Floats
    work: Floats  # J/kg


class Position:
    """The gas that one stage can meet, at each node of the grid that it can start from."""

    def __init__(self, grid: "PressureGrid", stage: int) -> None:
        case, self.stage = grid.case, stage
        self._tables = grid.tables._replace(grids=grid.tables.grids[stage:].copy())
        self.nodes, self._case = grid.nodes, case
        self.compositions, self.flow_shares = np.array([case.inlet]), np.ones((2, len(self.nodes)))
        self.gas_yields = np.ones(len(self.nodes))
        """Roughly, the share of the gas that has not condensed on the way to each node, water aside."""
        if stage == 0:
            self.pressures = self.nodes
            self.coldest = self.warmest = np.full(len(self.nodes), flange_temperature(case, case.duty))
        else:
            between = case.interstages[stage - 1]
            self.pressures = np.maximum(self.nodes * (1 - between.drop_share) - between.drop, self.nodes[0] / 2)
            uncooled = np.nan_to_num(grid.position(0).cold.temperature[0], nan=math.inf)
            # No throttle lowers the entropy, so the gas is no colder than on the isentrope, after the line's loss.
            arriving = np.interp(np.log(self.pressures), np.log(self.nodes), np.minimum(uncooled, _HOTTEST))
            self.coldest = np.minimum(arriving, min(one.cooler_temperature for one in case.interstages[:stage]))
            self.warmest = np.full(len(self.nodes), between.cooler_temperature)
            if math.isinf(between.cooler_temperature):
                self.warmest = _UNCOOLED_WARMING * uncooled
            if grid.tables.varies or any(one.has_side_stream for one in case.interstages[:stage]):
                self._follow_the_usual_gas(grid.position(stage - 1))
        self.cold: Corners = self.corners(self.coldest)
        self.warm = self.cold if np.array_equal(self.warmest, self.coldest) else self.corners(self.warmest)
        self.idling = self.corners(self.warmest + case.constants.deactivated_heating)

    def _follow_the_usual_gas(self, before: "Position") -> None:
        """Take the gas and the share of the flow that reach each node when the earlier stages have equal ratios."""
        case, between = self._case, self._case.interstages[self.stage - 1]
        masses, tables = case.path.gas.molar_masses, self._tables._replace(grids=unpack(Grid, self._tables.grids))
        side = between.side_flow / (case.mass_flow or math.inf)  # mol/kg
        compositions, shares, scrubbed = [], [], new_compositions(len(masses))
        dry = masses * [name != WATER for name in case.path.gas.components]
        for node, pressure in enumerate(self.pressures.tolist()):
            earlier = round(node * (self.stage - 1) / self.stage)
            arriving = before.compositions[min(earlier, len(before.compositions) - 1)]
            amounts = arriving * before.flow_shares[:, earlier].mean() / (arriving @ masses)
            amounts = amounts + max(side, 0.0) * case.path.side_matrix[self.stage - 1]
            composition, moles = amounts / amounts.sum(), float(amounts.sum())
            if pressure < tables.grids[0].liquid_pressure:
                scrubbed[0] = composition
                if not math.isnan(left := look_up_scrubber(tables, scrubbed, 0, pressure, between.cooler_temperature)):
                    composition, moles = scrubbed[0].copy(), moles * left
            compositions.append(composition)
            self.gas_yields[node] = before.gas_yields[earlier] * moles * (composition @ dry) / (amounts @ dry)
            shares.append(max(moles + min(side, 0.0), 1e-3 * moles) * float(composition @ masses))
        self.compositions = np.array(compositions)
        slack = _NOMINAL_SLACK * (1 + np.abs(np.array(shares) - 1)) if between.has_side_stream else _NOMINAL_SLACK / 3
        self.flow_shares = np.array([shares * np.asarray(1 - slack), shares * np.asarray(1 + slack)])

    def rate(self, template: Batch, starts: Indices, ends: Floats, temperatures: Floats) -> Ratings:
        """Rate the one-stage machines of `template` from the nodes `starts` to the pressures `ends`."""
        duties = np.repeat(template.duties, len(starts))
        duties["suction_pressure"], duties["suction_temperature"] = self.pressures[starts], temperatures[starts]
        duties["discharge_pressure"] = np.maximum(ends, _LEAST_CORNER_RATIO * self.pressures[starts])
        compositions = self.compositions[starts] if len(self.compositions) > 1 else self.compositions
        return TableRater(self._tables, False).rate(template._replace(duties=duties, inlet_compositions=compositions))

    @functools.cached_property
    def losses(self) -> Records:
        """A `LOSS` for each pair of nodes, from a rating with no valve loss and one with a little of each loss."""
        constants, (starts, ends) = self._case.constants, self._pairs()
        frame, cylinder = (
            Frame(1, 0.5, 0),
            Cylinder(0, 1, 1, 0, 0, suction_area=math.pi / 4, discharge_area=math.pi / 4),
        )
        plain = dataclasses.replace(
            TEXTBOOK, suction_heating=constants.suction_heating, fixed_heating=constants.fixed_heating
        )
        template = Batch.of(Duty(1, 1, 1), plain, [], self._case.inlet, frame, [cylinder])
        density, low = self.cold.density[starts, ends], self.pressures[starts]
        high = np.maximum(self.nodes[ends], _LEAST_CORNER_RATIO * low)
        found = np.zeros(len(starts), LOSS)
        found["suction_head"] = density / low / 2
        found["discharge_head"] = density * self.cold.density_ratio[starts, ends] / high / 2

        def rated(name: str, values: Floats | float) -> tuple[Floats, Floats, Records]:
            own = np.repeat(template.constants, len(starts))
            own[name] = np.nan_to_num(values)
            results = self.rate(template._replace(constants=own), starts, high, self.coldest).results[:, 0]
            compressed = results["mass_flow"] * (1 + results["head_slip"] / results["head_efficiency"])
            return results["indicated_power"] / compressed, results["discharge_temperature"], results

        found["work"], found["temperature"], _ = rated("slip", 0.0)
        steps: list[tuple[str, str, Floats]] = [
            ("suction", "suction_valve_loss", _LOSS_STEP / found["suction_head"]),
            ("discharge", "discharge_valve_loss", _LOSS_STEP / found["discharge_head"]),
        ]
        steps += [("slip", "slip", _LOSS_STEP * low / high)] if constants.slip or constants.dry_slip else []
        for loss, constant, values in steps:
            work, temperature, results = rated(constant, values)
            size = np.log(results["internal_discharge_pressure"] / high * low / results["internal_suction_pressure"])
            size += results["head_slip"] / results["head_efficiency"]
            found[f"work_by_{loss}"] = np.fmax((work - found["work"]) / size, 0.0)
            found[f"heat_by_{loss}"] = np.fmax((temperature - found["temperature"]) / size, 0.0)
        loss_free = self.cold.work[starts, ends]
        found["heating"] = np.where(self.nodes[ends] > low, np.maximum(found["work"] - loss_free, 0.0), 0.0)
        square = np.zeros(self.cold.work.shape, LOSS)
        square["work"], square[starts, ends] = math.nan, found
        return square

    def _pairs(self) -> tuple[Indices, Indices]:
        """The nodes that a stage can run between. Its easiest corner may end a node or two below its start."""
        count = len(self.nodes)
        starts, ends = np.divmod(np.arange(count * (count if self.stage else 1)), count)
        return starts[ends >= starts - 2], ends[ends >= starts - 2]

    def corners(self, temperatures: Floats) -> Corners:
        """Loss-free compression from each node at these temperatures, to each node."""
        count, (starts, ends) = len(self.nodes), self._pairs()
        plain = Batch.of(Duty(1, 1, 1), TEXTBOOK, [], self._case.inlet, Frame(1, 1, 0), [Cylinder(0, 1, 1, 0, 0)])
        found = self.rate(plain, starts, self.nodes[ends], temperatures)
        results, stages = found.results[:, 0], found.stages[:, 0]
        # Where the ratio is below 1, the work goes on in a straight line, so that it stays smooth.
        rated, real = np.log(found.demands["pressure_ratio"][:, 0]), np.log(self.nodes[ends] / self.pressures[starts])
        work = stages["brake_power"] / stages["mass_flow"] * real / rated
        parts = results["density"] * stages["molar_mass"], results["density_ratio"], results["isentropic_temperature"]
        squares = np.full((4, count if self.stage else 1, count), math.nan)
        squares[:, starts, ends] = (*parts, work)
        return Corners(*squares)


class PressureGrid:
    """The cells of one case, and each stage's position on them."""

    def __init__(self, requirements: Requirements, number: int) -> None:
        self.case: Case = requirements.cases[number]
        self.tables = requirements.tables[number]
        self._asked = requirements.interstage_pressures if number == 0 else ()
        low, high = first_flange(self.case.duty), last_flange(self.case.duty)
        self.cells = min(max(math.ceil(math.log(high / low) / _CELL), _CELLS[0]), _CELLS[1])
        self.nodes: Floats = np.geomspace(low, high, self.cells + 1)
        self._positions: dict[int, Position] = {}
        self._least_works: dict[tuple[Position, int], Floats] = {}
        inner = np.arange(self.cells)
        self.start_nodes = np.append(inner, 0), np.append(inner + 1, 0)
        """The lower and the upper node of each cell that a stage starts from."""
        self.end_nodes = np.append(inner, self.cells), np.append(inner + 1, self.cells)

    def is_rigorous(self, stages: int) -> bool:
        """Whether the corners bound every machine of this many stages. If not, they are near enough for a search."""
        between = self.case.interstages[: stages - 1]
        changes = self.tables.varies and stages > 1
        return not changes and not any(one.has_side_stream or math.isinf(one.cooler_temperature) for one in between)

    def position(self, stage: int) -> Position:
        """Where a stage can start. Later stages that meet the same gas share one."""
        case = self.case

        def kind(index: int) -> object:
            coldest = min(between.cooler_temperature for between in case.interstages[:index])
            return case.interstages[index - 1], coldest, case.path.exponents[index]

        if stage not in self._positions and stage > 1 and self.is_rigorous(stage + 1):
            first = next(index for index in range(1, stage + 1) if kind(index) == kind(stage))
            if first < stage:
                self._positions[stage] = self.position(first)
        if stage not in self._positions:
            self._positions[stage] = Position(self, stage)
        return self._positions[stage]

    def open_cells(self, interstage: int) -> Floats:
        """0 for each cell that an interstage pressure may lie in, and infinity for the others."""
        low, high = 0.0, math.inf
        if held := self.case.interstages[interstage].held_pressure:
            low = high = held
        elif interstage < len(self._asked) and (domain := self._asked[interstage]):
            low, high = domain.low * (1 - LOOSE_PIN), domain.high * (1 + LOOSE_PIN)
        return np.append(np.where((self.nodes[1:] >= low) & (self.nodes[:-1] <= high), 0.0, math.inf), math.inf)

    def least_work(self, stage: int, stages: int) -> Floats:
        """A lower bound on a stage's loss-free work between each pair of cells, in J per kg of the first stage's flow.

        A potential is added at the start and taken off at the end. It cancels along the machine, and leaves a
        function so flat that its least corner is close to all of it.
        """
        position, span = self.position(stage), max(round(self.cells / stages), 1)
        if (position, stages) in self._least_works:
            return self._least_works[position, stages]
        typical = self.position(min(1, stages - 1)).cold.work
        rises = [
            np.diff(typical[min(max(node - span, 0), len(typical) - 1), node : node + 2])[0]
            for node in range(self.cells)
        ]
        potential = np.append(0.0, np.cumsum(np.nan_to_num(rises)))
        rows = len(position.cold.work)
        reduced = position.cold.work * position.flow_shares[0, :rows, None] + potential[:rows, None] - potential
        corners = [reduced[np.minimum(start, rows - 1)][:, end] for start in self.start_nodes for end in self.end_nodes]
        least: Floats = np.nan_to_num(np.fmin.reduce(corners), nan=math.inf)
        least[:, -1] += potential[-1]
        self._least_works[position, stages] = least
        return least
