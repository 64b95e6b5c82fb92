"""Lower bounds on the objectives of every machine that starts with given stages, on one family of frames."""

import copy
import dataclasses
import functools
import math
import threading
import weakref
from collections.abc import Sequence

import numpy as np

from objectives.checkpoints import checkpoint
from objectives.constants import Floats, Indices
from objectives.machine.design import NO_TAG, Case
from objectives.machine.geometry import circle_area, friction_per_throw
from objectives.machine.records import Cylinder
from objectives.scores import FLOW, case_weights
from optimizer.search.catalog import sweeps
from optimizer.search.catalog.edges import Bands, EdgeBuilder, bands_of, places_of
from optimizer.search.catalog.families import Family, Option, families_of
from optimizer.search.catalog.pressure_grid import PressureGrid
from optimizer.search.catalog.sweeps import BACKWARD, BOUND, FORWARD, Edges, Stage
from optimizer.search.outcome import Outcome
from optimizer.search.problem import Problem, Requirements
from optimizer.study.machines import DRY_LEAKAGE
from optimizer.study.schema.common import MAX_THROWS
from optimizer.study.space import Domain

_SLACK = 5e-4  # for the curvature of the work within a cell, and the tables' error
_TORQUE_STEPS = 64
_KEPT_BOUNDS, _SPARE_GRIDS = 48, 4  # the first is for one case
_GRIDS: dict[object, tuple[object, PressureGrid]] = {}
_MANY_CASES = 8  # from which only the newest problem keeps its bounds
_MAPS: "weakref.WeakSet[Maps]" = weakref.WeakSet()
_LOCK = threading.Lock()
_CHANNELS = {
    "life_cycle_cost": sweeps.COST,
    "displacement": sweeps.DISPLACEMENT,
    "discharge_temperature": sweeps.TEMPERATURE,
    "rod_load": sweeps.ROD_USE,
}


def _brake_over_indicated(case: Case) -> float:
    return (1 + case.constants.frame_loss) / case.constants.mechanical_efficiency


def _hours(requirements: Requirements) -> Floats:
    """Each case's share of them."""
    hours: Floats = np.array([case.hours for case in requirements.cases], dtype=float)
    return hours / float(hours.sum())


def _going_on(to_come: Floats) -> Indices:
    """`Stage.going_on`, from what is still to come after the stage."""
    finite = np.isfinite(to_come[..., sweeps.WORK].min(axis=0))
    return np.column_stack([finite.argmax(axis=0), (len(finite) - finite[::-1].argmax(axis=0)) * finite.any(axis=0)])


def _grid_of(requirements: Requirements, number: int) -> PressureGrid:
    """A case's grid, which problems that differ only in their limits and their practice share."""
    parts = requirements.cases[number], requirements.tables[number], requirements.interstage_pressures
    key = *map(id, parts), number
    with _LOCK:
        _GRIDS[key] = _GRIDS.pop(key) if key in _GRIDS else (parts, PressureGrid(requirements, number))
        while len(_GRIDS) > len(requirements.cases) + _SPARE_GRIDS:
            del _GRIDS[next(iter(_GRIDS))]
        return _GRIDS[key][1]


def _with_ends_of_the_range(problem: Problem) -> Problem:
    """Where a suction range must meet the flow, its two ends size the machine, and so they bound it as cases do."""
    requirements, ranged = problem.requirements, problem.requirements.suction_range
    if ranged is None or not (requirements.may_recycle and ranged.has_flow_in(0)):
        return problem
    cases = (*requirements.cases, ranged.cases[0], ranged.cases[-1])
    tables = (*requirements.tables, ranged.tables[0], ranged.tables[-1])
    requirements = dataclasses.replace(requirements, cases=cases, tables=tables, suction_range=None, range_points=2)
    return dataclasses.replace(problem, requirements=requirements)


class Maps:
    """What the bounds of one problem share, built as it is needed."""

    def __init__(self, problem: Problem) -> None:
        problem = _with_ends_of_the_range(problem)
        self.problem, self.families = problem, families_of(problem)
        self.grids = [_grid_of(problem.requirements, number) for number in range(len(problem.requirements.cases))]
        self.fitted: dict[object, tuple[Outcome, list[dict[str, float]], int]] = {}
        """Machines that have been set, what was put off in that, and the ratings that each took."""
        self._edges = functools.cache(self._build)
        self.least_work = functools.cache(self._least_work)
        self.bounds = functools.lru_cache(max(_KEPT_BOUNDS // len(self.grids), 1))(functools.partial(Bounds, self))
        with _LOCK:
            for other in _MAPS if len(self.grids) >= _MANY_CASES else ():
                other.bounds.cache_clear()
            _MAPS.add(self)

    def speeds(self, family: int, number: int) -> Domain:
        """Those that a family may run at in a case."""
        own = self.families[family]
        speeds = own.speeds and self.problem.requirements.speeds_in(number, own.speeds, own.frames[0])
        assert speeds is not None
        return speeds

    def bands(self, family: int, units: int, number: int) -> Bands:
        """A case's bands on a family."""
        return bands_of(self.problem.requirements, number, self.speeds(family, number), units)

    def _builder(self, family: Family, number: int, stage: int) -> EdgeBuilder:
        return EdgeBuilder(self.problem.requirements, number, self.grids[number], stage, family.frames[0].frame)

    def _build(self, family: int, number: int, stage: int) -> Edges:
        space, own = self.problem.space, self.families[family]
        deactivate = space.deactivate and self.problem.requirements.may_recycle
        return self._builder(own, number, stage).build(own.options(space, stage), deactivate, own.per_throw(space))

    def alike(self, stage: int, number: int | None = None) -> int:
        """The first stage that has the same options as this one, and in the case `number` meets the same gas too."""

        def kind(index: int) -> object:
            setting = self.problem.requirements.design_case.relief.settings[index : index + 1]
            return self.problem.space.stages[index], setting, number is None or self.grids[number].position(index)

        return next(index for index in range(min(stage, 1), stage + 1) if kind(index) == kind(stage))

    def edges(self, family: int, units: int, number: int, stage: int) -> Edges:
        """A stage's edges, which are the same for any number of units."""
        return self._edges(family, number, self.alike(stage, number))

    def _least_work(self, number: int, stages: int) -> float:
        """A lower bound on the brake work for each kg in a case, whatever the frame and the cylinders."""
        grid, family = self.grids[number], self.families[0]
        sample = Option(
            Cylinder(0, 1, 1.0, 0.0, 0.0, leakage_factor=1.0 if self.problem.space.lubricated else DRY_LEAKAGE), NO_TAG
        )
        reached = np.append(np.full(grid.cells, math.inf), 0.0)
        for stage in range(stages):
            starts, edges, losses = self._builder(family, number, stage).pairs(sample)
            valves = (losses["work_by_suction"] + losses["work_by_discharge"]) * grid.case.constants.least_valve_drop
            works = grid.least_work(stage, stages)[starts, edges["end"]] + 0.9 * edges["share"] * (
                losses["heating"] + valves
            )
            before, reached = reached[starts], np.full(grid.cells + 1, math.inf)
            np.minimum.at(reached, edges["end"], before + works)
            reached += grid.open_cells(stage) if stage < stages - 1 else 0.0
        return max(float(reached[-1]), 0.0) * _brake_over_indicated(grid.case) * (1 - _SLACK)

    def rough_bound(self, family: int, units: int, stages: int, objectives: Sequence[str]) -> Floats:
        """What `Bounds` cannot come under, at almost no cost. It is infinite if the family is plainly too small."""
        own, space, requirements = self.families[family], self.problem.space, self.problem.requirements
        frame, economics, numbers = own.frames[0].frame, requirements.economics, range(len(self.grids))
        specific = np.array([self.least_work(number, stages) for number in numbers])
        flows = np.array([*map(requirements.flow_in, numbers)]) / units
        powers, speeds = specific * flows, [self.speeds(family, number) for number in numbers]
        fewest = math.ceil(sum(min(stage.counts) for stage in space.stages[:stages]) / own.per_throw(space))
        eased = max([1.0, *(1 + easing.share for easing in requirements.limits.easings)])
        throws = max(fewest, powers.max() / (frame.throw_power * eased))
        largest = 2 * circle_area(max(cylinder.bore for cylinder, _ in own.cylinders)) * frame.stroke
        filled = [one.high * grid.position(0).cold.density[0, 0] for one, grid in zip(speeds, self.grids, strict=True)]
        most_power = requirements.limits.most_power(max(one.high for one in speeds), own.frames[0].speed_range[1])
        if (
            throws > own.throws(space)
            or (flows > own.throws(space) * largest * np.array(filled)).any()
            or powers.max() > most_power
        ):
            return np.full(len(objectives), math.inf)
        cheapest, price = own.frame_for(math.ceil(throws), economics)
        stock, tags = zip(*own.cylinders, strict=True)
        cylinders = stages * economics.cylinders(stock, tags, own.sizes[1]).min(axis=1)
        prices, hours = (np.array([price]), cylinders, economics.foundation(cheapest, *own.sizes)), _hours(requirements)
        capital = economics.package(
            cheapest, units, requirements.design_case, stages, prices, powers.max(keepdims=True)
        ).total
        upkeep = economics.maintenance(stages, float(hours @ [one.low for one in speeds]), *own.sizes)
        found = {
            "specific_power": case_weights(requirements.cases) @ specific,
            "capital_cost": capital[0],
            "life_cycle_cost": (capital + units * (economics.energy(hours @ powers) + upkeep + economics.standing))[0],
            FLOW: specific[0] / most_power,
        }
        return np.array([found.get(name, 0.0) for name in objectives])


@functools.lru_cache(maxsize=3)
def maps_of(problem: Problem) -> Maps:
    """The maps of a problem, kept between the tasks that a worker runs for it."""
    return Maps(problem)


class Bounds:
    """Bounds for the machines of one family, number of units and stage count. A state is one array for each case."""

    def __init__(self, maps: Maps, family: int, units: int, stages: int, objectives: Sequence[str]) -> None:
        self._problem, self._units, self._objectives = maps.problem, units, objectives
        self.family: Family = maps.families[family]
        space, economics = maps.problem.space, maps.problem.requirements.economics
        self._per_throw, self._stage_count = self.family.per_throw(space), stages
        self.throws = self._per_throw * self.family.throws(space)  # in places, as `used` is
        self.options = [self.family.options(space, stage) for stage in range(stages)]
        self.places = [np.array([places_of(option, self._per_throw) for option in own], int) for own in self.options]
        self._channels = max([sweeps.PRICE, *(_CHANNELS.get(name, 0) for name in objectives)]) + 1
        self._sweep, self._hours = sweeps.load(), _hours(maps.problem.requirements)
        self._stages: list[list[Stage]] = []
        self._to_come: list[list[Floats]] = []
        self.start: list[Floats] = []
        self._hardware_factor = economics.hardware_factor(not self.family.frames[0].existing_stages)
        self._foundation = economics.foundation(self.family.frames[0], *self.family.sizes)
        if not all(self.options):
            self.options = [[]]
            return
        prices = {stage: self._prices(stage) for stage in set(map(maps.alike, range(stages)))}
        for number, grid in enumerate(maps.grids):
            checkpoint()
            bands, own = maps.bands(family, units, number), []
            by_band = bands.speed, bands.flow, bands.waste, self._frictions(grid.case, bands)
            limits = self._most_work(grid.case, bands), self._floors(grid.case, bands), bands.low, bands.high
            for stage in range(stages):
                edges, work = maps.edges(family, units, number, stage), grid.least_work(stage, stages)
                no_frame, rates = np.zeros(self.throws + 1), self._rates(number)
                own.append(Stage(edges, work, prices[maps.alike(stage)], *by_band, no_frame, *limits, rates))
            self._stages.append(own)
            if not (len(bands.low) and self._add_case(grid, own, bands)):
                self.options = [[]]
                return
        self._take_frames(None)

    def _prices(self, stage: int) -> Floats:
        cylinders, tags = zip(*self.options[stage], strict=True)
        each: Floats = self._problem.requirements.economics.cylinders(cylinders, tags, self.family.sizes[1])[0]
        each *= [cylinder.count for cylinder in cylinders]
        return each

    def _rates(self, number: int) -> Floats:
        """A case's share of the life-cycle cost of one unit, as `Stage.rates`."""
        requirements, economics = self._problem.requirements, self._problem.requirements.economics
        watt = np.array([_brake_over_indicated(requirements.cases[number]) * (1 - _SLACK)])
        upkeep = economics.maintenance(1, 1.0, *self.family.sizes)
        rates: Floats = np.concatenate([economics.energy(watt), upkeep, [self._hardware_factor]])
        return rates * float(self._hours[number])

    def _take_frames(self, only: int | None) -> None:
        """Price the frame for each number of places in use; infinite unless it has `only` so many throws."""
        requirements = self._problem.requirements
        economics, most_idle = requirements.economics, requirements.practice.most("idle_throws")
        prices, sizes = np.full((2, self.throws + 1), math.inf)
        for places in range(1, self.throws + 1):
            frame, price = self.family.frame_for(throws := math.ceil(places / self._per_throw), economics)
            if only in (None, frame.frame_throws) and frame.frame_throws - throws <= most_idle:
                prices[places] = price + economics.weight(throws, frame.frame_throws, *self.family.sizes)[0]
                sizes[places] = frame.frame_throws
        self._frame_prices = prices
        self._least_prices, fewest = (np.minimum.accumulate(values[::-1])[::-1] for values in (prices, sizes))
        used = self.throws - np.arange(self.throws + 1)
        by_stage = [fewest[np.minimum(used + self._stage_count - 1 - n, self.throws)] for n in range(self._stage_count)]
        self._stages = [
            [
                stage._replace(frame_throws=np.minimum(own, MAX_THROWS))
                for stage, own in zip(case, by_stage, strict=True)
            ]
            for case in self._stages
        ]

    def on_frame(self, throws: int) -> "Bounds":
        """For just the machines whose frame has this many throws."""
        own = copy.copy(self)
        own.throws = min(self.throws, self._per_throw * throws)
        if self.options[0]:
            own._take_frames(throws)
        return own

    def _frictions(self, case: Case, bands: Bands) -> Floats:
        """One throw's friction for each kg, as indicated work. It is the same in every revolution, at any speed."""
        each_turn = friction_per_throw(case.constants, dataclasses.replace(self.family.frames[0].frame, speed=1.0))
        return each_turn / bands.high / _brake_over_indicated(case)

    def _most_work(self, case: Case, bands: Bands) -> Floats:
        """The indicated work for each kg that the power limit leaves, at any speed that a band can run at.

        Below its rated speed a driver gives the same torque at most, so that limits the work of a revolution too.
        """
        limits, fastest = self._problem.requirements.limits, self.family.frames[0].speed_range[1]
        assert self.family.speeds is not None
        if math.isinf(limits.most_power()):
            return np.full(len(bands.low), math.inf)
        speeds = np.geomspace(self.family.speeds.low, self.family.speeds.high, _TORQUE_STEPS + 1)
        powers = np.array([limits.most_power(speed, fastest) for speed in speeds.tolist()])
        powers *= min(self._problem.practice.most("driver_load"), 1.0)
        flows = np.maximum(bands.flow[:, None], bands.low[:, None] * speeds[:-1])  # the least in each step of speed
        reaches = bands.speed[:, None] <= speeds[1:] * (1 + 1e-9)
        most: Floats = np.where(reaches, powers[1:] / flows, 0.0).max(axis=1)
        return most / _brake_over_indicated(case) / (1 - _SLACK)

    def _floors(self, case: Case, bands: Bands) -> Floats:
        """For the most flow, the work stands for the power limit over the flow, which a band's top speed bounds too."""
        assert self.family.speeds is not None
        if FLOW not in self._objectives:
            return np.zeros(len(bands.high))
        return self._top_power() / (bands.high * self.family.speeds.high) / _brake_over_indicated(case)

    def _top_power(self) -> float:
        assert self.family.speeds is not None
        fastest = self.family.frames[0].speed_range[1]
        return self._problem.requirements.limits.most_power(self.family.speeds.high, fastest)

    def _add_case(self, grid: PressureGrid, stages: list[Stage], bands: Bands) -> bool:
        """Work back from the discharge, for the least that is still to come after each stage. False if nothing is."""
        last = np.full((self.throws + 1, len(bands.low), grid.cells + 1, self._channels), math.inf)
        last[:, bands.speed <= self._fastest(grid.case), -1] = 0.0
        to_come, reached = [last], self._reached(grid, stages, last[0])
        for stage in range(len(stages) - 1, -1, -1):
            stages[stage] = stages[stage]._replace(going_on=_going_on(to_come[0]))
            if stage:
                out = np.full((2 * len(last), *last.shape[1:]), math.inf)
                self._sweep(BACKWARD, stages[stage], reached[stage - 1], to_come[0], self.throws - stage, 0, out)
                to_come.insert(0, out[: len(last)].copy())
        self._to_come.append(to_come)
        self.start.append(last[0])
        return bool(np.isfinite(to_come[0][:, :, :, sweeps.WORK]).any())

    def _reached(self, grid: PressureGrid, stages: list[Stage], start: Floats) -> list[Floats]:
        """For each interstage, a state that is finite in the bands and cells that a machine may come to."""
        anywhere, out = np.zeros((self.throws + 1, *start.shape)), np.full((1, *start.shape), math.inf)
        first = stages[0]._replace(going_on=_going_on(anywhere))
        self._sweep(FORWARD, first, start, anywhere, self.throws, -1, out)
        reached, states = np.isfinite(out[0, :, :, sweeps.WORK]), []
        for number, stage in enumerate(stages[1:]):
            reached &= np.isfinite(grid.open_cells(number))
            states.append(np.where(reached[:, :, None], anywhere[0], math.inf))
            starts = np.repeat(np.arange(grid.cells + 1), np.diff(stage.edges.first_edges))
            leads_to = np.zeros((grid.cells + 1, grid.cells + 1), np.float32)
            leads_to[starts, stage.edges.edges["end"]] = 1
            reached = reached @ leads_to > 0
        return states

    def _fastest(self, case: Case) -> float:
        """The speed that the limit on piston speed leaves."""
        bare = dataclasses.replace(self.family.frames[0], cylinders=(self.options[0][0].cylinder,))
        most = self._problem.requirements.limits.allowed(case.batch(bare), case.molar_mass)["piston_speed"][0, 0]
        return float(np.nan_to_num(most, nan=math.inf)) * (1 + sweeps.SLACK) / (2 * bare.frame.stroke)

    def advance(self, state: list[Floats], stage: int, used: int, option: int) -> list[Floats]:
        """The state after choosing an option for a stage, with `used` throws taken before it."""
        following = []
        for before, stages, to_come in zip(state, self._stages, self._to_come, strict=True):
            out = np.full((1, *before.shape), math.inf)
            self._sweep(FORWARD, stages[stage], before, to_come[stage], self.throws - used, option, out)
            following.append(out[0])
        return following

    def of_options(self, state: list[Floats], stage: int, used: int) -> Floats:
        """For each option of a stage, a lower bound on each objective; infinite if no machine can follow."""
        checkpoint()
        options = self.options[stage]
        if not options:
            return np.zeros((0, len(self._objectives)))
        by_case = np.full((len(state), 1, 1, len(options), self._channels), math.inf)
        for out, before, stages, to_come in zip(by_case, state, self._stages, self._to_come, strict=True):
            self._sweep(BOUND, stages[stage], before, to_come[stage], self.throws - used, 0, out)
        channels = by_case[:, 0, 0].transpose(2, 0, 1)  # channel, case, option
        counts = np.minimum(self.places[stage] + used + len(self.options) - stage - 1, self.throws)
        frame_prices = (self._least_prices if stage < len(self.options) - 1 else self._frame_prices)[counts]
        possible = np.isfinite(channels[sweeps.WORK]).all(axis=0) & np.isfinite(frame_prices)
        bounds = np.full((len(options), len(self._objectives)), math.inf)
        if possible.any():
            bounds[possible] = self._objective_bounds(channels[:, :, possible], frame_prices[possible])
        return bounds

    def _objective_bounds(self, channels: Floats, frame_prices: Floats) -> Floats:
        requirements, units = self._problem.requirements, self._units
        cases, economics = requirements.cases, requirements.economics
        losses = np.array([*map(_brake_over_indicated, cases)])
        specific = np.maximum(channels[sweeps.WORK], 0.0) * (losses * (1 - _SLACK))[:, None]
        powers = specific * np.array([*map(requirements.flow_in, range(len(cases)))])[:, None] / units
        hours, cylinders = self._hours, channels[sweeps.PRICE].max(axis=0)
        frame, prices = self.family.frames[0], (frame_prices, cylinders, self._foundation)
        capital = economics.package(frame, units, cases[0], len(self.options), prices, powers.max(axis=0)).total
        found = {"specific_power": case_weights(cases) @ specific, "capital_cost": capital}
        if len(channels) > sweeps.COST:  # it has the cylinders' price in it
            running = channels[sweeps.COST].sum(axis=0) - self._hardware_factor * cylinders
            running = np.maximum(running, economics.energy(hours @ powers)) + economics.standing
            found["life_cycle_cost"] = capital + units * running
        if FLOW in self._objectives:
            found[FLOW] = specific[0] / self._top_power()
        for name, channel in _CHANNELS.items():
            if sweeps.COST < channel < len(channels):
                found[name] = (
                    units * hours @ channels[channel] if name == "displacement" else channels[channel].max(axis=0)
                )
        return np.column_stack([found[name] for name in self._objectives])
