"""What the bounds of one problem share: its families, pressure grids and edges. They also give a rough bound."""

import dataclasses
import functools
import math
import threading
from collections.abc import Callable, Sequence

import numpy as np

from objectives.constants import Floats
from objectives.costs import NO_EQUIPMENT, Unit
from objectives.machine.design import NO_TAG, Case
from objectives.machine.geometry import circle_area
from objectives.machine.records import Cylinder
from objectives.points import Goal
from objectives.scores import FLOW, QUANTITIES, case_weights
from optimizer.search.catalog.edge_records import Edges
from optimizer.search.catalog.edges import Bands, CellPairs, EdgeBuilder, bands_of
from optimizer.search.catalog.families import Family, Option, families_of
from optimizer.search.catalog.least_equipment import least_costs, slow_motor_costs
from optimizer.search.catalog.own_bounds import ObjectiveBounds, rules_out, within_constraints
from optimizer.search.catalog.pressure_grid import PressureGrid
from optimizer.search.problem import ServiceProblem
from optimizer.search.requirements import Requirements
from optimizer.study.machines import DRY_LEAKAGE
from optimizer.study.space import Domain

BOUND_SLACK = 5e-4  # allows for the curvature of the work within a cell, and the tables' error
_SPARE_GRIDS = 4  # cached beyond those of the current problem
_GRIDS: dict[object, tuple[object, PressureGrid]] = {}  # the least recently used comes first
_LOCK = threading.Lock()


def brake_over_indicated(case: Case) -> float:
    return (1 + case.constants.frame_loss) / case.constants.mechanical_efficiency


def hour_shares_of(requirements: Requirements) -> Floats:
    """Each case's share of the running hours."""
    hours: Floats = np.array([case.hours for case in requirements.cases], dtype=float)
    return hours / float(hours.sum())


def case_flows(requirements: Requirements) -> Floats:
    """Each case's flow through all units, in kg/s."""
    return np.array([requirements.flow_at(index) for index in range(len(requirements.cases))])


def _grid_of(requirements: Requirements, case_index: int) -> PressureGrid:
    """A case's grid. Problems that differ only in their limits and their practice share it."""
    # The cache keeps these inputs alive, so that their ids cannot be reused.
    inputs = requirements.cases[case_index], requirements.tables_at(case_index), requirements.interstage_pressures
    key = *map(id, inputs), case_index
    with _LOCK:
        if key in _GRIDS:
            _GRIDS[key] = _GRIDS.pop(key)  # moves it to the end
        else:
            _GRIDS[key] = inputs, PressureGrid(requirements, case_index)
        while len(_GRIDS) > len(requirements.cases) + _SPARE_GRIDS:
            del _GRIDS[next(iter(_GRIDS))]
        return _GRIDS[key][1]


def _with_range_ends_as_cases(problem: ServiceProblem) -> ServiceProblem:
    """Where a suction range must meet the flow, its two ends size the machine, and so they bound it as cases do."""
    requirements, points = problem.requirements, problem.requirements.range_points
    if not (points and requirements.may_recycle and points[0].goal is Goal.MEET_FLOW):
        return problem
    return dataclasses.replace(problem, requirements=requirements.with_points([points[0], points[-1]]))


class BoundTables:
    """The tables that the bounds of one problem share. Each part is built when it is first needed.

    Attributes:
        problem: The problem, with the ends of its suction range as cases, and without what its constraints rule out.
        families: The catalogue's families. The methods take an index into this list.
        grids: The pressure grid of each case.
    """

    def __init__(self, problem: ServiceProblem) -> None:
        problem = within_constraints(_with_range_ends_as_cases(problem))
        self.problem = problem
        self.families = families_of(problem)
        self.grids = [_grid_of(problem.requirements, index) for index in range(len(problem.requirements.cases))]
        self._cached_edges = functools.cache(self._build_edges)
        self._cached_pairs = functools.cache(self._pairs)
        self.least_work = functools.cache(self._least_work)
        self.equipment_costs = functools.cache(self._equipment_costs)
        self._cached_least_equipment = functools.cache(self._least_equipment)

    def speeds(self, family_index: int, case_index: int) -> Domain:
        """The speeds that a family may run at in a case."""
        family = self.families[family_index]
        assert family.speeds is not None
        speeds = self.problem.requirements.speeds_at(case_index, family.speeds, family.frames[0])
        assert speeds is not None
        return speeds

    def bands(self, family_index: int, units: int, case_index: int) -> Bands:
        """The bands of a case, for this many parallel units of a family."""
        return bands_of(self.problem.requirements, case_index, self.speeds(family_index, case_index), units)

    def _edge_builder(self, family: Family, case_index: int, stage: int) -> EdgeBuilder:
        return EdgeBuilder(self.problem.requirements, case_index, self.grids[case_index], stage, family.frames[0].frame)

    def _build_edges(self, family_index: int, case_index: int, stage: int) -> Edges:
        space = self.problem.space
        family = self.families[family_index]
        may_deactivate = space.deactivate and self.problem.requirements.may_recycle
        builder = self._edge_builder(family, case_index, stage)
        return builder.build(family.options(space, stage), may_deactivate, family.per_throw(space))

    def first_equivalent_stage(self, stage: int, case_index: int | None = None) -> int:
        """The first stage that has the same options as this one and, if a case is given, meets the same gas in it.

        No later stage is equivalent to stage 0.
        """

        def signature(index: int) -> object:
            relief_setting = self.problem.requirements.design_case.relief.settings[index : index + 1]
            inlet = None if case_index is None else self.grids[case_index].position(index)
            return self.problem.space.stages[index], relief_setting, inlet

        return next(index for index in range(min(stage, 1), stage + 1) if signature(index) == signature(stage))

    def edges(self, family_index: int, case_index: int, stage: int) -> Edges:
        """A stage's edges, which are the same for any number of units."""
        return self._cached_edges(family_index, case_index, self.first_equivalent_stage(stage, case_index))

    def _pairs(self, case_index: int, stage: int) -> CellPairs:
        """The pairs of cells that a stage can run between, on any frame."""
        leakage_factor = 1.0 if self.problem.space.lubricated else DRY_LEAKAGE
        any_option = Option(Cylinder(0, 1, 1.0, 0.0, 0.0, leakage_factor=leakage_factor), NO_TAG)
        return self._edge_builder(self.families[0], case_index, stage).pairs(any_option)

    def _shortest_path(self, case_index: int, stages: int, lengths: Callable[[int, CellPairs], Floats]) -> float:
        """The least sum over the stages, from the suction to the discharge. `lengths` has a stage's for each pair."""
        grid = self.grids[case_index]
        so_far = np.append(np.full(grid.cells, math.inf), 0.0)  # by cell; the last is the suction
        for stage in range(stages):
            pairs = self._cached_pairs(case_index, stage)
            totals = so_far[pairs.starts] + lengths(stage, pairs)
            so_far = np.full(grid.cells + 1, math.inf)
            np.minimum.at(so_far, pairs.edges["end"], totals)
            if stage < stages - 1:
                so_far += grid.cell_penalties(stage)
        return max(float(so_far[-1]), 0.0)

    def _least_work(self, case_index: int, stages: int) -> float:
        """A lower bound on a case's brake work in J/kg, for any frame and cylinders."""
        grid = self.grids[case_index]

        def work(stage: int, pairs: CellPairs) -> Floats:
            starts, edges, losses = pairs
            work_by_valve_drop = losses["work_by_suction"] + losses["work_by_discharge"]
            valve_work = work_by_valve_drop * grid.case.constants.least_valve_drop
            extra_work = 0.9 * edges["flow_share"] * (losses["heating"] + valve_work)
            edge_work: Floats = grid.least_work(stage, stages)[starts, edges["end"]] + extra_work
            return edge_work

        return self._shortest_path(case_index, stages, work) * brake_over_indicated(grid.case) * (1 - BOUND_SLACK)

    def least_powers(self, units: int, stages: int) -> Floats:
        """A lower bound on one unit's brake power in each case, in W, for any frame and cylinders."""
        works = [self.least_work(index, stages) for index in range(len(self.grids))]
        powers: Floats = case_flows(self.problem.requirements) / units * np.array(works)
        return powers

    def motor_costs(self, family_index: int, units: int, stages: int, bands: Bands, watt_cost: float) -> Floats:
        """Bound what a slow motor adds in each band of the design case. `watt_cost` is that case's `CostRates.watt`."""
        power = self.least_powers(units, stages).max()
        if math.isinf(power):  # no machine has this many stages
            return np.zeros((2, len(bands.low)))
        recycling = watt_cost * self.least_work(0, stages) / brake_over_indicated(self.grids[0].case)
        economics, speeds = self.problem.requirements.economics, self.speeds(family_index, 0)
        return slow_motor_costs(economics, power, bands, speeds, recycling)

    def _equipment_costs(self, case_index: int, units: int, stage: int, is_last: bool) -> Floats:
        """The fields of a stage's `LeastCosts` in one array."""
        requirements, existing = self.problem.requirements, self.families[0].frames[0].existing_stages
        flow = requirements.flow_at(case_index) / units
        return np.array(least_costs(self.grids[case_index], requirements.economics, stage, is_last, flow, existing))

    def _least_equipment(self, units: int, stages: int) -> tuple[float, float]:
        """Lower bounds on the installed price of one unit's coolers and scrubbers, and on the cost of its fans."""

        def least(case_index: int, field: int) -> float:
            def cost(stage: int, pairs: CellPairs) -> Floats:
                costs = self.equipment_costs(case_index, units, stage, stage == stages - 1)
                of_pairs: Floats = costs[field, pairs.starts, pairs.edges["end"]]
                return of_pairs

            return self._shortest_path(case_index, stages, cost)

        prices, fans = ([least(index, field) for index in range(len(self.grids))] for field in (0, 2))
        return max(prices), float(hour_shares_of(self.problem.requirements) @ fans)

    def throw_power(self, family: Family) -> float:
        """The most of a unit's brake power, in W, that one throw of this family can account for."""
        requirements = self.problem.requirements
        shares = (easing.share for easing in requirements.limits.easings if easing.field == "throw_power")
        frame_loss = max(case.constants.frame_loss for case in requirements.cases)
        return family.frames[0].frame.throw_power * math.prod(1 + share for share in shares) * (1 + frame_loss)

    def _least_throws(self, family: Family, stages: int, power: float) -> float:
        """The throws that a unit needs for its cylinders and for this brake power. It may be a fraction."""
        space = self.problem.space
        cylinders = sum(min(stage.counts) for stage in space.stages[:stages])
        return max(math.ceil(cylinders / family.per_throw(space)), power / self.throw_power(family))

    def _most_flows(self, family: Family, speeds: Sequence[Domain]) -> Floats:
        """For each case, the flow in kg/s that a unit would sweep with the largest bore on every throw."""
        largest_bore = max(cylinder.bore for cylinder, _ in family.cylinders)
        swept_per_throw = 2 * circle_area(largest_bore) * family.frames[0].frame.stroke
        top_speeds = np.array([domain.high for domain in speeds])
        densities = np.array([grid.position(0).cold.density[0, 0] for grid in self.grids])
        flows: Floats = family.throws(self.problem.space) * swept_per_throw * (top_speeds * densities)
        return flows

    def _least_capital_cost(self, family_index: int, units: int, stages: int, throws: int) -> Floats:
        """The capital cost with the cheapest frame of this many throws, and the cheapest cylinder for each stage."""
        family, requirements = self.families[family_index], self.problem.requirements
        economics = requirements.economics
        frame, frame_price = family.frame_for(throws, economics)
        cylinders, tags = zip(*family.cylinders, strict=True)
        unit = Unit(
            frame=np.array([frame_price]),
            cylinders=stages * economics.cylinders(cylinders, tags, family.sizes[1]).min(axis=1),
            foundation=economics.foundation(frame, *family.sizes),
            equipment=NO_EQUIPMENT,
            power=self.least_powers(units, stages).max(keepdims=True),
            speed=self.speeds(family_index, 0).high,
        )
        rest = economics.package(dataclasses.replace(frame, units=units), requirements.design_case, stages, unit).total
        return rest + (units + economics.spare_units) * self._cached_least_equipment(units, stages)[0]

    def rough_bound(self, family_index: int, units: int, stages: int, objectives: Sequence[str]) -> Floats:
        """A lower bound on each objective that is looser than that of `Bounds`, but takes almost no time.

        Args:
            family_index: The index in `families`.
            units: The number of parallel units.
            stages: The stage count.
            objectives: The objectives' names. One that has no rough bound gets 0.

        Returns:
            The bounds, which are all infinite if the family is plainly too small.
        """
        family = self.families[family_index]
        requirements = self.problem.requirements
        cases = range(len(self.grids))
        specific_powers = np.array([self.least_work(index, stages) for index in cases])
        flows = case_flows(requirements) / units
        powers = specific_powers * flows
        speeds = [self.speeds(family_index, index) for index in cases]
        throws = self._least_throws(family, stages, powers.max())
        top_speed = max(domain.high for domain in speeds)
        max_power = requirements.limits.most_power(top_speed, family.frames[0].speed_range[1])
        if (
            throws > family.throws(self.problem.space)
            or (flows > self._most_flows(family, speeds)).any()
            or powers.max() > max_power
            or rules_out(requirements.scoring, units, stages)
        ):
            return np.full(len(objectives), math.inf)
        economics = requirements.economics
        hour_shares = hour_shares_of(requirements)
        capital = self._least_capital_cost(family_index, units, stages, math.ceil(throws))
        least_mean_speed = float(hour_shares @ [domain.low for domain in speeds])
        maintenance = economics.maintenance(stages, least_mean_speed, *family.sizes)
        running = economics.energy(hour_shares @ powers) + maintenance + economics.standing
        running += self._cached_least_equipment(units, stages)[1]
        bounds = {
            "specific_power": case_weights(requirements.cases) @ specific_powers,
            "capital_cost": capital[0],
            "life_cycle_cost": (capital + units * running)[0],
            FLOW: specific_powers[0] / max_power,
        }
        built_in = {name: np.array([bounds.get(name, 0.0)]) for name in (*QUANTITIES, FLOW)}
        by_objective: Floats = ObjectiveBounds(self.problem, objectives)(built_in)[0]
        return by_objective
