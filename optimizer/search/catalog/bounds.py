"""Lower bounds on the objectives of every machine that starts with given stages, on one family of frames.

`edge_records` and `sweeps` define the terms: cell, edge, band, place, channel, cost so far and cost to go.
"""

import copy
import dataclasses
import functools
import math
import threading
import weakref
from collections.abc import Sequence

import numpy as np

from objectives.checkpoints import checkpoint
from objectives.constants import Flags, Floats, Indices
from objectives.costs import NO_EQUIPMENT, Unit
from objectives.machine.design import Case
from objectives.machine.geometry import friction_per_throw
from objectives.scores import FLOW, case_weights
from optimizer.search.catalog import sweeps
from optimizer.search.catalog.bound_tables import (
    BOUND_SLACK,
    BoundTables,
    brake_over_indicated,
    case_flows,
    hour_shares_of,
)
from optimizer.search.catalog.edge_records import SLACK, CostRates, Stage
from optimizer.search.catalog.edges import Bands, places_of
from optimizer.search.catalog.families import Family, Option
from optimizer.search.catalog.fitting import Step
from optimizer.search.catalog.own_bounds import ObjectiveBounds, allowed_range, rules_out
from optimizer.search.catalog.pressure_grid import PressureGrid
from optimizer.search.catalog.sweeps import BACKWARD, BOUND, FORWARD
from optimizer.search.problem import ServiceProblem
from optimizer.study.schema.common import MAX_THROWS

_TORQUE_STEPS = 64
_CACHED_BOUNDS = 48  # for a problem with one case
_MANY_CASES = 8  # from this many cases on, only the newest problem keeps its bounds
_LIVE_CACHES: "weakref.WeakSet[BoundCache]" = weakref.WeakSet()
_LOCK = threading.Lock()
_CHANNEL_OF_OBJECTIVE = {
    "life_cycle_cost": sweeps.COST,
    "displacement": sweeps.DISPLACEMENT,
    "discharge_temperature": sweeps.TEMPERATURE,
    "rod_load": sweeps.ROD_USE,
}


def _live_bands(cost_to_go: Floats) -> Indices:
    """For each cell, the first band with a finite cost to go, and the band after the last. Both are 0 if none has."""
    is_finite = np.isfinite(cost_to_go[..., sweeps.WORK].min(axis=0))  # (band, cell)
    first = is_finite.argmax(axis=0)
    stop = len(is_finite) - is_finite[::-1].argmax(axis=0)
    return np.column_stack([first, np.where(is_finite.any(axis=0), stop, 0)])


def _least_from_here_on(values: Floats) -> Floats:
    """For each entry, the least of it and all later ones."""
    return np.minimum.accumulate(values[::-1])[::-1]


class BoundCache(BoundTables):
    """A problem's tables, with the bounds and the fits that have been computed so far.

    Attributes:
        bounds: Returns the `Bounds` for a family's index, a number of units, a stage count and the objectives.
        fitted: For each machine and range of speeds, the steps of its fit so far, each with the ratings up to it.
    """

    def __init__(self, problem: ServiceProblem) -> None:
        super().__init__(problem)
        self.fitted: dict[object, list[tuple[Step, int]]] = {}
        cache_size = max(_CACHED_BOUNDS // len(self.grids), 1)
        self.bounds = functools.lru_cache(cache_size)(functools.partial(Bounds, self))
        with _LOCK:
            if len(self.grids) >= _MANY_CASES:
                for older in _LIVE_CACHES:
                    older.bounds.cache_clear()
            _LIVE_CACHES.add(self)


@functools.lru_cache(maxsize=3)
def bound_cache_of(problem: ServiceProblem) -> BoundCache:
    """A problem's cache of bounds, which is kept between the tasks that a worker runs for it."""
    return BoundCache(problem)


class Bounds:
    """Lower bounds for the machines of one family, number of units and stage count.

    A *state* stands for the stages chosen so far. It has the cost so far (band, cell, channel) in each case.

    Attributes:
        family: The family.
        throws: The most places that a machine can use. Where there are tandems, each throw has two.
        options: The options of each stage. It is `[[]]` if no machine is possible.
        places: For each stage, the places that each of its options takes.
        start: The state before the first stage.
        of_objectives: Turns bounds on the built-in objectives into bounds on those that were asked for.
    """

    def __init__(
        self, cache: BoundTables, family_index: int, units: int, stages: int, objectives: Sequence[str]
    ) -> None:
        space = cache.problem.space
        self._requirements = cache.problem.requirements
        self._units = units
        self._stage_count = stages
        self._objectives = objectives
        self.of_objectives = ObjectiveBounds(cache.problem, objectives)
        self.family: Family = cache.families[family_index]
        self._places_per_throw = self.family.per_throw(space)
        self.throws = self._places_per_throw * self.family.throws(space)
        self.options = [self.family.options(space, stage) for stage in range(stages)]
        self.places = [self._places_of(options) for options in self.options]
        self.start: list[Floats] = []
        needs = self.of_objectives.needs
        self._channels = max([sweeps.PRICE, *(_CHANNEL_OF_OBJECTIVE.get(name, 0) for name in needs)]) + 1
        self._sweep = sweeps.load()
        self._hour_shares = hour_shares_of(self._requirements)
        self._stages: list[list[Stage]] = []  # by case and stage
        self._cost_to_go: list[list[Floats]] = []  # by case, after each stage
        economics, frame = self._requirements.economics, self.family.frames[0]
        self._frame = dataclasses.replace(frame, units=units)
        self._top_speed = cache.speeds(family_index, 0).high
        self._foundation = economics.foundation(frame, *self.family.sizes)
        is_allowed = all(self.options) and not rules_out(self._requirements.scoring, units, stages)
        if is_allowed and self._add_cases(cache, family_index):
            self._price_frames(None)
        else:
            self.options = [[]]

    def _places_of(self, options: Sequence[Option]) -> Indices:
        return np.array([places_of(option, self._places_per_throw) for option in options], int)

    @property
    def _buys_a_motor_for_one_speed(self) -> bool:
        """Whether the package is new, and the design case's speed is that of every point."""
        requirements = self._requirements
        has_one_point = len(requirements.cases) == 1 and not requirements.range_points
        return not self._frame.existing_stages and (has_one_point or requirements.limits.driver.has_one_speed)

    def _add_cases(self, cache: BoundTables, family_index: int) -> bool:
        """Compute the cost to go in every case. Returns False as soon as one cannot be met."""
        economics, last = self._requirements.economics, self._stage_count - 1
        equivalents = [cache.first_equivalent_stage(stage) for stage in range(self._stage_count)]
        prices = {stage: self._option_prices(stage) for stage in set(equivalents)}
        largest_case = cache.least_powers(self._units, self._stage_count).argmax()
        for case_index, grid in enumerate(cache.grids):
            checkpoint()
            bands = cache.bands(family_index, self._units, case_index)
            frictions = self._frictions(grid.case, bands)
            max_work = self._max_work(grid.case, bands)
            is_possible = self._possible_bands(cache, case_index, bands, max_work)
            work_floors = self._work_floors(grid.case, bands)
            cost_rates = self._cost_rates(case_index, sizes_equipment=case_index == largest_case)
            motor_costs = no_costs = np.zeros((2, len(bands.low)))
            if case_index == 0 and self._buys_a_motor_for_one_speed:
                motor_costs = cache.motor_costs(family_index, self._units, self._stage_count, bands, cost_rates.watt)
            by_stage = [cache.edges(family_index, case_index, stage) for stage in range(self._stage_count)]
            stages = [
                Stage(
                    edges=edges,
                    least_work=grid.least_work(stage, self._stage_count),
                    equipment=cache.equipment_costs(case_index, self._units, stage, stage == last),
                    prices=prices[equivalents[stage]],
                    bottle_factors=edges.swept**economics.package_exponent,
                    speeds=bands.speed,
                    flows=bands.flow,
                    recycle_factors=bands.recycle_factor,
                    frictions=frictions,
                    max_work=max_work,
                    work_floors=work_floors,
                    min_masses=bands.low,
                    max_masses=bands.high,
                    motor_costs=no_costs if stage else motor_costs,
                    frame_throws=np.zeros(self.throws + 1),  # set by `_price_frames`
                    cost_rates=cost_rates,
                )
                for stage, edges in enumerate(by_stage)
            ]
            self._stages.append(stages)
            if not (is_possible.any() and self._add_cost_to_go(grid, stages, bands, is_possible)):
                return False
        return True

    def _option_prices(self, stage: int) -> Floats:
        """The installed price of all the cylinders of each option of a stage."""
        economics = self._requirements.economics
        cylinders, tags = zip(*self.options[stage], strict=True)
        prices: Floats = economics.cylinders(cylinders, tags, self.family.sizes[1])[0]
        prices *= [cylinder.count for cylinder in cylinders]
        return prices * economics.hardware_factor(not self._frame.existing_stages)

    def _cost_rates(self, case_index: int, sizes_equipment: bool) -> CostRates:
        """The rates for one unit. Equipment must serve every case, so one alone is charged with its whole price."""
        economics, share = self._requirements.economics, float(self._hour_shares[case_index])
        brake_watt = np.array([brake_over_indicated(self._requirements.cases[case_index]) * (1 - BOUND_SLACK)])
        maintenance = economics.maintenance(1, 1.0, *self.family.sizes)
        return CostRates(
            share * economics.energy(brake_watt).item(), share * maintenance.item(), share, float(sizes_equipment)
        )

    def _price_frames(self, required_throws: int | None) -> None:
        """Price the frame for each number of places in use, and set each stage's `frame_throws`.

        The price is infinite if the frame has too many idle throws, or does not have `required_throws`.
        """
        economics = self._requirements.economics
        max_idle = self._requirements.practice.most("idle_throws")
        prices = np.full(self.throws + 1, math.inf)
        frame_throws = np.full(self.throws + 1, math.inf)
        for places in range(1, self.throws + 1):
            throws = math.ceil(places / self._places_per_throw)
            frame, price = self.family.frame_for(throws, economics)
            if required_throws in (None, frame.frame_throws) and frame.frame_throws - throws <= max_idle:
                prices[places] = price + economics.weight(throws, frame.frame_throws, *self.family.sizes)[0]
                frame_throws[places] = frame.frame_throws
        self._frame_prices = prices
        self._least_frame_prices = _least_from_here_on(prices)  # for at least so many places
        least_frame_throws = np.minimum(_least_from_here_on(frame_throws), MAX_THROWS)
        used = self.throws - np.arange(self.throws + 1)  # by the places left
        by_stage = []
        for stage in range(self._stage_count):
            later_stages = self._stage_count - 1 - stage  # each takes at least one place
            by_stage.append(least_frame_throws[np.minimum(used + later_stages, self.throws)])
        # The lists are replaced and not changed, since a copy from `on_frame` shares them with the original.
        self._stages = [
            [stage._replace(frame_throws=least) for stage, least in zip(stages, by_stage, strict=True)]
            for stages in self._stages
        ]

    def on_frame(self, throws: int) -> "Bounds":
        """The bounds for only those machines whose frame has this many throws."""
        restricted = copy.copy(self)
        restricted.throws = min(self.throws, self._places_per_throw * throws)
        if self.options[0]:
            restricted._price_frames(throws)
        return restricted

    def _frictions(self, case: Case, bands: Bands) -> Floats:
        """One throw's friction in each band, as indicated work in J/kg. A revolution takes the same at any speed."""
        per_revolution = friction_per_throw(case.constants, dataclasses.replace(self.family.frames[0].frame, speed=1.0))
        return per_revolution / bands.high / brake_over_indicated(case)

    def _max_work(self, case: Case, bands: Bands) -> Floats:
        """The indicated work in J/kg that the power limit allows in each band, at any speed that the band can run at.

        Below its rated speed a driver gives at most the same torque, so that limits the work of a revolution too.
        """
        limits = self._requirements.limits
        assert self.family.speeds is not None
        most_allowed = allowed_range(self._requirements.scoring, "brake_power")[1] / self._units
        if math.isinf(min(limits.most_power(), most_allowed)):
            return np.full(len(bands.low), math.inf)
        rated_speed = self.family.frames[0].speed_range[1]
        speeds = np.geomspace(self.family.speeds.low, self.family.speeds.high, _TORQUE_STEPS + 1)
        powers = np.array([limits.most_power(speed, rated_speed) for speed in speeds.tolist()])
        powers *= min(self._requirements.practice.most("driver_load"), 1.0)
        powers = np.minimum(powers, most_allowed)
        least_flows = np.maximum(bands.flow[:, None], bands.low[:, None] * speeds[:-1])  # (band, step of speed)
        can_run = bands.speed[:, None] <= speeds[1:] * (1 + 1e-9)
        brake_work: Floats = np.where(can_run, powers[1:] / least_flows, 0.0).max(axis=1)
        return brake_work / brake_over_indicated(case) / (1 - BOUND_SLACK)

    def _possible_bands(self, cache: BoundTables, case_index: int, bands: Bands, max_work: Floats) -> Flags:
        """Whether the limits on piston speed and on power leave any machine in each band."""
        case, brake_work = cache.grids[case_index].case, cache.least_work(case_index, self._stage_count)
        has_power = brake_work * bands.flow <= self.family.throws(cache.problem.space) * cache.throw_power(self.family)
        has_driver = brake_work / brake_over_indicated(case) <= max_work
        return (bands.speed <= self._max_speed(case)) & has_power & has_driver

    def _work_floors(self, case: Case, bands: Bands) -> Floats:
        """The least work to count in each band. It is zero unless the objective is the most flow.

        For that objective, the work stands for the power limit over the flow, and a band's top speed limits the flow.
        """
        assert self.family.speeds is not None
        if FLOW not in self._objectives:
            return np.zeros(len(bands.high))
        return self._power_at_top_speed() / (bands.high * self.family.speeds.high) / brake_over_indicated(case)

    def _power_at_top_speed(self) -> float:
        assert self.family.speeds is not None
        rated_speed = self.family.frames[0].speed_range[1]
        return self._requirements.limits.most_power(self.family.speeds.high, rated_speed)

    def _add_cost_to_go(self, grid: PressureGrid, stages: list[Stage], bands: Bands, is_possible: Flags) -> bool:
        """Work back from the discharge to find a case's cost to go after each stage, and set their `live_bands`.

        Returns whether any of it is finite.
        """
        at_discharge = np.full((self.throws + 1, len(bands.low), grid.cells + 1, self._channels), math.inf)
        at_discharge[:, is_possible, -1] = 0.0
        at_suction = at_discharge[0]  # the suction and the discharge have the same index
        reachable = self._reachable(grid, stages, at_suction)
        cost_to_go = [at_discharge]
        for stage in reversed(range(len(stages))):
            stages[stage] = stages[stage]._replace(live_bands=_live_bands(cost_to_go[0]))
            if stage > 0:
                out = np.full((2 * len(at_discharge), *at_discharge.shape[1:]), math.inf)
                self._sweep(BACKWARD, stages[stage], reachable[stage - 1], cost_to_go[0], self.throws - stage, 0, out)
                cost_to_go.insert(0, out[: len(at_discharge)].copy())
        self._cost_to_go.append(cost_to_go)
        self.start.append(at_suction)
        return bool(np.isfinite(cost_to_go[0][..., sweeps.WORK]).any())

    def _reachable(self, grid: PressureGrid, stages: list[Stage], at_suction: Floats) -> list[Floats]:
        """For each interstage, a cost so far of zero in the bands and cells that a machine may reach, else infinity."""
        no_cost = np.zeros((self.throws + 1, *at_suction.shape))
        out = np.full((1, *at_suction.shape), math.inf)
        first_stage = stages[0]._replace(live_bands=_live_bands(no_cost))
        self._sweep(FORWARD, first_stage, at_suction, no_cost, self.throws, -1, out)
        is_reached = np.isfinite(out[0, :, :, sweeps.WORK])  # (band, cell)
        reachable = []
        for interstage, stage in enumerate(stages[1:]):
            is_reached &= np.isfinite(grid.cell_penalties(interstage))
            reachable.append(np.where(is_reached[:, :, None], no_cost[0], math.inf))
            starts = np.repeat(np.arange(grid.cells + 1), np.diff(stage.edges.first_edges))
            adjacency = np.zeros((grid.cells + 1, grid.cells + 1), np.float32)
            adjacency[starts, stage.edges.edges["end"]] = 1
            is_reached = is_reached @ adjacency > 0
        return reachable

    def _max_speed(self, case: Case) -> float:
        """The speed in rev/s that the limit on piston speed allows."""
        machine = dataclasses.replace(self.family.frames[0], cylinders=(self.options[0][0].cylinder,))
        piston_speed = self._requirements.limits.allowed(case.batch(machine), case.molar_mass)["piston_speed"][0, 0]
        return float(np.nan_to_num(piston_speed, nan=math.inf)) * (1 + SLACK) / (2 * machine.frame.stroke)

    def advance(self, state: list[Floats], stage: int, used: int, option: int) -> list[Floats]:
        """The state after an option is chosen for a stage.

        Args:
            state: The state before this stage.
            stage: The stage, counted from 0.
            used: The places that the earlier stages take.
            option: The index in `options[stage]`.
        """
        following = []
        for so_far, stages, cost_to_go in zip(state, self._stages, self._cost_to_go, strict=True):
            out = np.full((1, *so_far.shape), math.inf)
            self._sweep(FORWARD, stages[stage], so_far, cost_to_go[stage], self.throws - used, option, out)
            following.append(out[0])
        return following

    def _channels_of(self, state: list[Floats], stage: int, used: int) -> Floats:
        """Bound each channel for the machines that go on with each option of a stage, as (channel, case, option)."""
        by_case = np.full((len(state), 1, 1, len(self.options[stage]), self._channels), math.inf)
        for out, so_far, stages, cost_to_go in zip(by_case, state, self._stages, self._cost_to_go, strict=True):
            self._sweep(BOUND, stages[stage], so_far, cost_to_go[stage], self.throws - used, 0, out)
        return by_case[:, 0, 0].transpose(2, 0, 1)

    def of_options(self, state: list[Floats], stage: int, used: int) -> Floats:
        """Bound the objectives of the machines that go on with each option of a stage.

        Args:
            state: The state before this stage.
            stage: The stage, counted from 0.
            used: The places that the earlier stages take.

        Returns:
            The lower bounds (option, objective). They are infinite for an option that no machine can go on with.
        """
        checkpoint()
        options = self.options[stage]
        if not options:
            return np.zeros((0, len(self._objectives)))
        channels = self._channels_of(state, stage, used)
        later_stages = len(self.options) - stage - 1
        least_places = np.minimum(self.places[stage] + used + later_stages, self.throws)
        frame_prices = (self._least_frame_prices if later_stages else self._frame_prices)[least_places]
        possible = np.isfinite(channels[sweeps.WORK]).all(axis=0) & np.isfinite(frame_prices)
        bounds = np.full((len(options), len(self._objectives)), math.inf)
        if possible.any():
            bounds[possible] = self._objective_bounds(channels[:, :, possible], frame_prices[possible])
        return bounds

    def _specific_powers(self, work: Floats) -> Floats:
        """Turn bounds on the indicated work (case, option) into bounds on the brake work, in J/kg."""
        brake_factors = np.array([brake_over_indicated(case) for case in self._requirements.cases])
        brake_work: Floats = np.maximum(work, 0.0) * (brake_factors * (1 - BOUND_SLACK))[:, None]
        return brake_work

    def specific_powers(self, state: list[Floats], used: int) -> Floats:
        """Bound the power per capacity (case, option) for each option of the last stage, in J/kg."""
        return self._specific_powers(self._channels_of(state, self._stage_count - 1, used)[sweeps.WORK])

    def _objective_bounds(self, channels: Floats, frame_prices: Floats) -> Floats:
        """Turn bounds on the channels (channel, case, option) into bounds on the objectives (option, objective)."""
        units = self._units
        cases = self._requirements.cases
        economics = self._requirements.economics
        specific_powers = self._specific_powers(channels[sweeps.WORK])
        powers = specific_powers * case_flows(self._requirements)[:, None] / units
        stage_prices = channels[sweeps.PRICE].max(axis=0)
        no_cylinders = np.zeros_like(frame_prices)
        unit = Unit(frame_prices, no_cylinders, self._foundation, NO_EQUIPMENT, powers.max(axis=0), self._top_speed)
        capital = economics.package(self._frame, cases[0], len(self.options), unit).total
        capital += (units + economics.spare_units) * stage_prices
        bounds = {"specific_power": case_weights(cases) @ specific_powers, "capital_cost": capital}
        if len(channels) > sweeps.COST:  # that channel includes the stages' prices, which `capital` has too
            running = channels[sweeps.COST].sum(axis=0) - stage_prices
            running = np.maximum(running, economics.energy(self._hour_shares @ powers)) + economics.standing
            bounds["life_cycle_cost"] = capital + units * running
        if len(channels) > sweeps.DISPLACEMENT:
            bounds["displacement"] = units * self._hour_shares @ channels[sweeps.DISPLACEMENT]
        if len(channels) > sweeps.TEMPERATURE:
            bounds["discharge_temperature"] = channels[sweeps.TEMPERATURE].max(axis=0)
        if len(channels) > sweeps.ROD_USE:
            bounds["rod_load"] = channels[sweeps.ROD_USE].max(axis=0)
        if FLOW in self._objectives:
            bounds[FLOW] = specific_powers[0] / self._power_at_top_speed()
        return self.of_objectives(bounds)
