"""A map whose every point is the machine at its reach: the furthest line pressure that holds every limit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from objectives.machine.design import Machine
from objectives.machine.records import Status
from optimizer.errors import InputError
from optimizer.explore.grid import Axis
from optimizer.explore.operating_map import Block, MapPlan
from optimizer.explore.other_cases import conditions_of
from optimizer.explore.point_rating import Arrays, CaseRater, MapCase, rate_points
from optimizer.explore.subgrid import SubGrid
from optimizer.results.figures import Figure
from optimizer.results.trade import REACHED
from optimizer.search.control import control_speeds
from optimizer.search.reach import reach
from optimizer.study.io.files import Document
from optimizer.study.machines import idle_ends, pockets_open
from optimizer.study.paths import path_text, with_values
from optimizer.study.study import Study

MAX_POINTS = 10_000
_BLOCK_POINTS = 4
_SPEED = ("machine", "speed")
_OF_THE_SPEED = ("piston_speed", "min_speed", "max_speed")  # the machine runs up to these, whatever stops it
_BY_POINT = {REACHED.variable: REACHED, "speed": Figure.of("Speed", "speed", "as `control` has set it")}
_BY_STAGE = {
    "pockets_open": Figure.of("Pockets open", "share", "the mean over the stage's active head ends"),
    "idle_ends": Figure.of("Idle ends", "number", "the stage's cylinders with a deactivated end"),
}


def check_reach_map(study: Study, axes: Sequence[Axis]) -> None:
    """Refuse a grid that sweeps what is to be found, or is too large to search."""
    assert study.typed.control is not None
    control_speeds(study)
    with study.origin.locating():
        for axis in axes:
            key = f"sweep.{path_text(axis.path)}"
            if axis.path[:2] == ("duty", study.typed.control.meet):
                raise InputError(key, "is what control.meet finds", "Sweep another input, or remove control")
            if axis.path == ("control", "meet"):
                raise InputError(key, "cannot vary where a pressure is to be found", "Make a sweep for each")
        if (points := math.prod(map(len, axes))) > MAX_POINTS:
            fault = f"has {points:,} points; at most {MAX_POINTS:,} can be searched for a pressure"
            raise InputError("sweep", fault, "Use fewer points")


@dataclass(frozen=True, eq=False)
class ReachPlan(MapPlan):
    """Each point is a search of its own, so a block has only a few."""

    @classmethod
    def for_reach(cls, study: Study, axes: Sequence[Axis]) -> MapPlan:
        """The plan keeps the study's cases, since one may hold another back through the relief valves."""
        plan = cls.of(study, axes, probe=False)
        return replace(plan, document=plan.document | {"cases": study.document.get("cases") or []})

    @property
    def chunks(self) -> tuple[int, ...]:
        return *(1 for _ in self.axes[1:]), min(self.shape[-1], _BLOCK_POINTS)

    @property
    def by_point(self) -> dict[str, Figure]:
        return super().by_point | _BY_POINT

    @property
    def by_stage(self) -> dict[str, Figure]:
        return super().by_stage | _BY_STAGE

    def blocks(self) -> Iterator[Block]:
        return (ReachBlock(block.slices) for block in super().blocks())


def _study_at(plan: MapPlan, indices: Sequence[int]) -> Study:
    """A speed that is swept is held."""
    values = {axis.path: axis.value(index) for axis, index in zip(plan.axes, indices, strict=True)}
    if _SPEED in values:
        values["control", "speed"] = values[_SPEED]
    return Study(with_values(plan.document, values))


def _settings(machine: Machine) -> Arrays:
    pockets = [math.nan if share is None else share for share in pockets_open(machine)]
    found = {"speed": 60 * machine.frame.speed, "pockets_open": pockets, "idle_ends": idle_ends(machine)}
    return {name: np.array([value]) for name, value in found.items()}


def _rated_case(study: Study, number: int, reached: Document, machine: Machine) -> MapCase:
    """One case of a study, at the pressure that it has reached."""
    values = conditions_of(study, number - 1) if number else {}
    values |= {("duty", key): pressure for key, pressure in reached.items()}
    subgrid = SubGrid(Study(with_values(study.document | {"cases": []}, values)), [])
    return MapCase(CaseRater(subgrid, on_tables=False), subgrid.points([]), subgrid.case.batch(machine))


def _at_its_reach(plan: MapPlan, indices: Sequence[int]) -> Arrays:
    """One point, on the exact path. Where no pressure holds every limit, it is rated at the study's own."""
    try:
        study = _study_at(plan, indices)
        reached, machines = reach(study)
        duty, *others = (_rated_case(study, n, keys, machines[n]) for n, keys in enumerate(reached))
    except InputError:
        return {"status": np.array([Status.INVALID])}
    found = rate_points(plan.fields, duty, others, aside=_OF_THE_SPEED)
    pressure = getattr(duty.subgrid.case.duty, next(iter(reached[0])))
    found[REACHED.variable] = np.where(found["feasible"], pressure, np.nan)
    return found | (_settings(machines[0]) if found["status"][0] == Status.SOLVED else {})


@dataclass(frozen=True, eq=False)
class ReachBlock(Block):
    """A few neighbouring points."""

    def run(self, plan: MapPlan) -> tuple[Arrays, list[float]]:
        arrays = plan.empty(self.shape)
        for place in np.ndindex(self.shape):
            indices = [part.start + index for part, index in zip(self.slices, place, strict=True)]
            for name, values in _at_its_reach(plan, indices).items():
                arrays[name][(*place, *map(slice, values.shape[1:]))] = values[0]
        return arrays, []
