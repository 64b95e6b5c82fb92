"""An operating map of a machine with several services: each is rated over the inputs that reach it, and they add up."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from objectives.constants import Floats
from objectives.machine.geometry import friction_per_throw
from objectives.machine.records import Constants, Status
from objectives.services import whole_frame
from optimizer.errors import InputError
from optimizer.explore.grid import Axis
from optimizer.explore.operating_map import Block, MapPlan
from optimizer.explore.other_cases import OtherCase
from optimizer.explore.point_rating import BY_STAGE, Arrays
from optimizer.results.limits import MAP_KINDS
from optimizer.results.services import service_variable
from optimizer.study.held import held_document
from optimizer.study.paths import Path, path_text
from optimizer.study.services import entries_of, frame_friction
from optimizer.study.study import NEIGHBOURS, Study
from optimizer.study.uncertainty import varied

MAX_POINTS, _MAX_OF_THE_FRAME = 1_000_000, 5_000
_NOT_SWEPT = ("name", "cases", "search", "service", "throw", "hours")
_OF_A_SERVICE = ("status", "mass_flow", "brake_power", "molar_mass", "water_content")
_MOVE_MASSES = ("bore", "count", "tail_rod", "piston_mass")  # and so the balance weights of other services


def _own_path(study: Study, number: int, path: Path) -> Path | None:
    """Where an input stands in one service's study; None if it does not reach that service."""
    if path[0] == "services":
        return path[2:] if path[1] == number else None
    if path[:2] == ("machine", "cylinders"):
        entries = entries_of(study.typed)[number]
        if path[2] in entries:
            return (*path[:2], entries.index(int(path[2])), *path[3:])
        owner, listed = next(pair for pair in enumerate(entries_of(study.typed)) if path[2] in pair[1])
        return (NEIGHBOURS, owner, listed.index(int(path[2])), *path[3:]) if path[-1] in _MOVE_MASSES else None
    overriding = study.document["services"][number]
    for part in path:
        overriding = overriding.get(part) if isinstance(overriding, dict) else overriding
    return None if overriding is not None or path == ("model", "frame_friction") else path


def _moves_the_frame(path: Path) -> bool:
    """Whether an input can change the frame's friction or the limit on power."""
    if path[0] == "services" or path[:2] == ("machine", "cylinders"):
        return path[-1] in ("count", "preset")
    return path[0] not in ("model", "limits") or path[1] in ("frame_friction", "preset", "power")


def check_map(study: Study, axes: Sequence[Axis]) -> None:
    """Refuse a map that cannot be made of a machine with several services."""
    with study.origin.locating():
        if study.typed.control:
            fix = "Remove it to map the machine as it is set, or map one service alone"
            raise InputError("control", "cannot go with services in a sweep", fix)
        for axis in axes:
            if set(axis.path) & set(_NOT_SWEPT):
                fix = "Sweep a service's gas, duty, model or limits, or the machine's sizes and settings"
                raise InputError(f"sweep.{path_text(axis.path)}", "cannot be mapped with services", fix)
        shared = math.prod(len(axis) for axis in axes if _moves_the_frame(axis.path))
        if math.prod(map(len, axes)) > MAX_POINTS or shared > _MAX_OF_THE_FRAME:
            most = f"{MAX_POINTS:,} points, and {_MAX_OF_THE_FRAME:,} over the frame, the site and the power"
            raise InputError("sweep", f"is too large: a map with services has at most {most}", "Use fewer points")


@dataclass(frozen=True, eq=False)
class ServiceBlock:
    """One block of one service's own grid."""

    service: int
    block: Block

    def run(self, plans: Sequence[MapPlan]) -> tuple[Arrays, list[float]]:
        """Every variable for this block, and what its spot checks found."""
        return self.block.run(plans[self.service])


class JointMap:
    """The grid of a study with services. Each of `plans` has only the axes that reach its service.

    `others` has each service's other cases.
    """

    def __init__(self, study: Study, axes: Sequence[Axis], others: Sequence[Sequence[OtherCase]]) -> None:
        study = Study(held_document(study, [axis.path for axis in axes], {}) | study.pinned_driver, study.origin)
        self._study, self._axes, self.shape = study, axes, tuple(map(len, axes))
        self.plans: list[MapPlan] = []
        self._shapes: list[tuple[int, ...]] = []
        for number, service in enumerate(study.services):
            paths = [_own_path(study, number, axis.path) for axis in axes]
            own = [
                dataclasses.replace(axis, path=path, input=axis.input and dataclasses.replace(axis.input, path=path))
                for axis, path in zip(axes, paths, strict=True)
                if path
            ]
            as_it_is = Axis("speed", ("machine", "speed"), None, np.zeros(0), (study.document["machine"]["speed"],))
            self.plans.append(MapPlan.of(service, own or [as_it_is], others[number]))
            self._shapes.append(tuple(len(axis) if path else 1 for axis, path in zip(axes, paths, strict=True)))
        self._arrays = [plan.empty(plan.shape) for plan in self.plans]
        self.stages = max(plan.stages for plan in self.plans)
        self.fields = tuple(field for field in MAP_KINDS if any(field in plan.fields for plan in self.plans))

    def blocks(self) -> Iterator[ServiceBlock]:
        """Every block, in a fixed order."""
        return (ServiceBlock(number, block) for number, plan in enumerate(self.plans) for block in plan.blocks())

    def take(self, task: ServiceBlock, arrays: Arrays) -> None:
        """Keep a block that has been rated."""
        for name, values in arrays.items():
            self._arrays[task.service][name][task.block.slices] = values

    def _of_the_frame(self) -> tuple[Floats, Floats]:
        """At each point, all units' friction and the most power that they may take, W. NaN if it is invalid."""
        moving = [axis if _moves_the_frame(axis.path) else None for axis in self._axes]
        shape, found = [len(axis) if axis else 1 for axis in moving], []
        for indices in itertools.product(*map(range, shape)):
            try:
                study = varied(self._study, {a.path: a.value(i) for a, i in zip(moving, indices, strict=True) if a})
            except InputError:
                found.append((math.nan, math.nan))
                continue
            first, frame = study.services[0], whole_frame([one.machines[0] for one in study.services])
            friction = friction_per_throw(Constants(frame_friction=frame_friction(study)), frame.frame)
            allowed = first.limits.allowed(first.design_case.batch(frame), first.design_case.molar_mass)
            found.append((frame.units * frame.frame_throws * friction, frame.units * allowed["power"][0, 0]))
        frictions, limits = (np.broadcast_to(np.reshape(one, shape), self.shape) for one in np.array(found).T)
        return frictions, limits

    def _stacked(self, name: str, columns: int = 0) -> NDArray[np.generic]:
        """A variable as (*grid, service), or with `columns` for the stages or the limits."""
        parts = []
        for plan, shape, arrays in zip(self.plans, self._shapes, self._arrays, strict=True):
            if not columns:
                parts.append(np.broadcast_to(arrays[name].reshape(shape), self.shape))
                continue
            places = [self.fields.index(field) for field in plan.fields] if name == "margin" else [*range(plan.stages)]
            parts.append(np.full((*self.shape, columns), np.nan, np.float32))
            if places:
                parts[-1][..., places] = arrays[name].reshape(*shape, -1)
        return np.stack(parts, axis=len(self.shape))

    def joined(self) -> Arrays:
        """The whole machine's variables, each service's (*grid, service), and its stages' (*grid, service, stage)."""
        own: Arrays = {name: self._stacked(name) for name in _OF_A_SERVICE}
        found: Arrays = {name: self._stacked(name, self.stages) for name in BY_STAGE}
        friction, most = self._of_the_frame()
        status = np.where(np.isnan(friction), Status.INVALID, own["status"].max(axis=-1)).astype(np.int8)
        solved, power = status == Status.SOLVED, own["brake_power"].sum(axis=-1) + friction
        found |= {service_variable(name): values for name, values in own.items()}
        found |= {"status": status, "brake_power": power, "frame_friction": np.where(solved, friction, np.nan)}
        found |= {"mass_flow": own["mass_flow"].sum(axis=-1), "feasible": solved}
        found["saturated_suction"] = solved & self._stacked("saturated_suction").any(axis=-1)
        found["exact"] = np.asarray(self._stacked("exact").all(axis=-1))
        found |= {"binding_limit": np.full(self.shape, -1, np.int8), "least_margin": np.full(self.shape, np.nan)}
        if self.fields:
            margin: Floats = self._stacked("margin", len(self.fields)).astype(float)
            if "power" in self.fields:
                margin[..., self.fields.index("power")] = (1 - power / most)[..., None]
            flat = np.where(np.isnan(margin), np.inf, margin).reshape(*self.shape, -1)
            least = flat.min(axis=-1)
            known = solved & (least < np.inf)
            found |= {
                "margin": margin,
                "least_margin": np.where(known, least, np.nan),
                "feasible": solved & (least >= 0),
            }
            found["binding_limit"] = np.where(known, flat.argmin(axis=-1) % len(self.fields), -1).astype(np.int8)
        return found
