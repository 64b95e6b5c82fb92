"""Where the refinement of a free design starts: a cloud of sized machines, and the mirror image of an optimum."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from objectives.constants import Floats
from objectives.kernel.rater import TableRater
from objectives.machine.geometry import affordable_valve_area, largest_valve_area, rod_rating
from objectives.machine.records import Status
from objectives.machine.stage import first_flange, last_flange
from optimizer.search.most_flow import isothermal_work
from optimizer.search.nlp.capacity_control import match_flows, match_relief
from optimizer.search.nlp.program import NonlinearProgram
from optimizer.search.outcome import Outcome
from optimizer.search.problem import Requirements

_CLOUD = 32  # random starts, of which the best are refined
_ISOTHERMAL_EFFICIENCY, _PISTON_SPEEDS = 0.7, (3.0, 5.0)
_POWER_SHARES = (0.2, 0.4)  # a throw's power over its rod's rating x the mean piston speed
_NAMES = ("stroke", "speed", "rod_diameter", "clearance", "bore", "pressure", "pocket_open")


class Start(NamedTuple):
    """A rough design to refine. Its lists have an entry for each stage or interstage."""

    stroke: float
    speed: float
    rod_diameter: float
    interstage_pressures: Sequence[float]
    bores: Sequence[float]
    clearances: Sequence[float]

    @classmethod
    def of(cls, outcome: Outcome) -> "Start":
        """A start at a design that has been rated."""
        machine, stored = outcome.machines[0], outcome.figures[0].stages
        firsts = [next(c for c in machine.cylinders if c.stage == stage) for stage in range(outcome.stages)]
        frame, clearances = machine.frame, [cylinder.head_clearance for cylinder in firsts]
        pressures = stored["discharge_pressure"][:-1]
        return cls(frame.stroke, frame.speed, frame.rod_diameter, pressures, stored["bore"], clearances)


def _pressure_cloud(requirements: Requirements, number: int, stages: int, random: np.random.Generator) -> Floats:
    """Interstage pressures: equal ratios in the first row and uneven ones below, through those asked for."""
    case = requirements.cases[number]
    shares = np.exp(random.normal(0, 0.25, (_CLOUD, stages)) * (np.arange(_CLOUD) > 0)[:, None])
    found, last = np.empty((_CLOUD, stages - 1)), math.log(last_flange(case.duty))
    level = np.full(_CLOUD, math.log(first_flange(case.duty)))
    for index, between in enumerate(case.interstages[: stages - 1]):
        share = shares[:, index] / shares[:, index:].sum(axis=1)  # of the ratio that is left
        wanted = np.exp(level + share * (last - level))
        if between.held_pressure:
            wanted[:] = between.held_pressure
        elif number == 0 and (domain := requirements.interstage_pressures[index]):
            wanted[:] = [*map(domain.nearest, wanted.tolist())]
        found[:, index] = np.minimum(wanted, 0.99 * requirements.tables[number].grids["liquid_pressure"][index + 1])
        level = np.log(found[:, index])
    return found


def _in_proportion(
    program: NonlinearProgram, number: int, values: Floats, named: dict[str, list[int]], random: np.random.Generator
) -> None:
    """Where the rod is free, most of the ranges' corners are absurd. Start from frames that suit the power."""
    assert program.terms.stroke_in_rods is not None
    power = program.wanted_flow(number) * isothermal_work(program.cases[number]) / _ISOTHERMAL_EFFICIENCY
    piston_speed = random.uniform(*_PISTON_SPEEDS, _CLOUD)
    load = power / program.machines[0].throws / piston_speed / random.uniform(*_POWER_SHARES, _CLOUD)
    rods = program.variables[named["rod_diameter"][0]].domain
    rod = np.clip(np.sqrt(load / rod_rating(1.0)), rods.low, rods.high)
    stroke = rod * random.uniform(*program.terms.stroke_in_rods, _CLOUD)
    for name, column in (("rod_diameter", rod), ("stroke", stroke), ("speed", piston_speed / 2 / stroke)):
        values[:, named[name]] = column[:, None]


def _columns(program: NonlinearProgram) -> dict[str, list[int]]:
    return {name: [i for i, v in enumerate(program.variables) if v.name == name] for name in _NAMES}


def unsized(program: NonlinearProgram, random: np.random.Generator) -> tuple[Floats, Floats, int]:
    """Values for many machines but for their bores, their interstage pressures, and the case that takes most room."""
    requirements, named = program.requirements, _columns(program)
    lower, upper = program.lower, program.upper
    values = program.decode(lower + (upper - lower) * random.random((_CLOUD, len(lower))))
    values[:, named["pocket_open"]] = 0.0
    values[:, named["speed"]] = values[:, named["speed"][:1]]
    low = program.decode(lower)[named["clearance"]]
    values[:, named["clearance"]] = np.clip(random.uniform(0.05, 0.35, (_CLOUD, 1)), low, None)
    volumes = [
        requirements.flow_in(n) * c.duty.suction_temperature / c.duty.suction_pressure / c.molar_mass
        if requirements.has_flow_in(n)
        else 0.0
        for n, c in enumerate(requirements.cases)
    ]
    number = int(np.argmax(volumes))
    if program.terms.stroke_in_rods:
        _in_proportion(program, number, values, named, random)
    return values, _pressure_cloud(requirements, number, program.machines[0].stage_count, random), number


def size(program: NonlinearProgram, values: Floats, pressures: Floats, number: int) -> Floats:
    """Give `values` the bores that pass a case's flow at `pressures`, within their bounds or not. Returns statuses."""
    named = _columns(program)
    np.clip(values, program.decode(program.lower), program.decode(program.upper), out=values)
    batch, tables = program.batches(values)[number][0], program.requirements.tables[number]
    statuses = TableRater(tables, False).size(batch, pressures, program.wanted_flow(number))
    values[:, named["bore"]] = batch.cylinders["bore"]
    values[:, named["pressure"]] = pressures[:, [program.variables[i].entries[0] for i in named["pressure"]]]
    return statuses


def cloud(program: NonlinearProgram, start: Start | None, random: np.random.Generator) -> tuple[Floats, list[Status]]:
    """Points for many machines, sized for the case that takes the most room, and why any could not be sized.

    With a `start`, the first is sized at its pressures and the second has its bores.
    """
    named, lower, upper = _columns(program), program.lower, program.upper
    values, pressures, number = unsized(program, random)
    if start:
        for name, given in zip(_NAMES, map(np.asarray, (*start[:3], start.clearances)), strict=False):
            values[:2, named[name]] = given
        pressures[0] = sorted(start.interstage_pressures)
    statuses = size(program, values, pressures, number)
    if start:
        values[1, named["bore"]] = start.bores
    # Bores beyond their bounds are scaled together, which keeps the stages in balance, and then clipped.
    bores, (least, most) = values[:, named["bore"]], (program.decode(end)[named["bore"]] for end in (lower, upper))
    scale = np.minimum(np.maximum((least / bores).max(axis=1), 1), (most / bores).min(axis=1))
    values[:, named["bore"]] = np.clip(bores * np.where(np.arange(_CLOUD) % 4 == 3, scale, 1)[:, None], least, most)
    values = match_relief(program, match_flows(program, values))
    return with_valves(program, values), [Status(int(status)) for status in statuses if status]


def with_valves(program: NonlinearProgram, values: Floats) -> Floats:
    """`values` with the valves that the real law gives, as points for the solver."""
    batch = program.batches(values)[0][0]
    bores, stroke = batch.cylinders["bore"], batch.frames["stroke"][:, None]
    shares = affordable_valve_area(bores, stroke, batch.cylinders["head_clearance"]) / largest_valve_area(bores, stroke)
    for index, variable in enumerate(program.variables):
        if variable.name == "valves":
            values[:, index] = shares[:, variable.entries[0]]
    return np.clip(program.encode(values), program.lower, program.upper)


def mirrored(program: NonlinearProgram, point: Floats) -> Floats:
    """`point` with the stroke and the clearances at the far ends of their ranges, and the same swept volumes.

    Where a layout has several optima, they mostly differ in this: a bore is on a bound, and there are several ways
    to make up for it. Random starts near the best of the cloud tend to share one of them.
    """
    names = np.array([variable.name for variable in program.variables])
    far = np.where(point - program.lower > program.upper - point, program.lower, program.upper)
    if program.terms.stroke_in_rods:
        stroke, ends = (
            point[names == "stroke"][0],
            point[names == "rod_diameter"] + np.log(program.terms.stroke_in_rods),
        )
        far = np.clip(
            np.where(names == "stroke", ends[np.abs(ends - stroke).argmax()], far), program.lower, program.upper
        )
    shortening = float((point - far)[names == "stroke"][0])
    return np.where((names == "stroke") | (names == "clearance"), far, point + (names == "bore") * shortening / 2)
