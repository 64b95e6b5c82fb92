"""Rating a machine at every point of a grid, a block at a time."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from objectives.constants import Indices
from objectives.limits import FIELDS
from objectives.machine.records import Status
from optimizer.errors import InputError
from optimizer.explore.grid import Axis
from optimizer.explore.load_steps import LoadStep, load_steps
from optimizer.explore.other_cases import OtherCase
from optimizer.explore.point_rating import BY_STAGE, MAPPED, Arrays, CaseRater, MapCase, rate_points
from optimizer.explore.subgrid import Points, SubGrid, fast_axes
from optimizer.results.figures import Figure
from optimizer.results.limits import MAP_KINDS
from optimizer.results.stored import PENDING
from optimizer.study.held import held_document, swept_valves
from optimizer.study.io.files import Document
from optimizer.study.paths import with_values
from optimizer.study.study import Study
from optimizer.study.uncertainty import varied

_BLOCK_POINTS, _BLOCK_SUBGRIDS = 65_536, 8
_PASS = 2048  # points rated at once, few enough to stay in the processor's cache
_EXACT_BELOW = 12  # a subgrid with fewer points is not worth its tables
_SPOT_CHECKS = 4  # at the start of each block
_PROBES = 8  # along an axis, for the limits that apply
_FLOW = ("duty", "flow")

BY_POINT = MAPPED | {"least_margin": Figure.of("Least margin", "share", "the margin on the binding limit")}
CODES = ("status", "binding_limit", "binding_stage", "load_step")
FLAGS = {
    "feasible": "rated, within every limit, and with at least the flow that is asked for",
    "saturated_suction": "rated, with a suction taken as a saturated vapour",
    "exact": "rated on the equation of state, not on the tables",
}


def _document_of(study: Study, axes: Sequence[Axis]) -> Document:
    """The study of the duty alone, which a point's values are written into."""
    paths = [axis.path for axis in axes]
    document = held_document(study, paths, swept_valves(study, paths)) | study.pinned_driver
    document = {key: value for key, value in document.items() if key not in ("catalog", "cases")}
    if study.range_cases:
        document["duty"]["suction_pressure"] = document["duty"]["suction_pressure"]["design"]
    return with_values(document, {axis.path: axis.value(0) for axis in axes if axis.path == _FLOW})


def _fields_of(studies: Sequence[Study], axes: Sequence[Axis]) -> tuple[str, ...]:
    """The limits that may apply somewhere in the grid."""
    applying: set[str] = set()
    moves_the_speed = any(axis.path[0] in ("machine", "driver") for axis in axes)
    for study in studies:
        case, machine, control = study.design_case, study.machines[0], study.typed.control
        allowed = study.limits.allowed(case.batch(machine), case.molar_mass)
        applying |= {field for field in FIELDS if np.isfinite(allowed[field]).any()}
        slowest, fastest = np.array([machine.speed_range, study.driver.speed_range]).T
        only_where_broken = {
            "min_speed": moves_the_speed and slowest.any(),
            "max_speed": moves_the_speed and np.isfinite(fastest).any(),
            "oxygen": case.duty.oxygen > 0,
            "flow": case.mass_flow and (control is None or control.meet == "flow"),
            "motor_speed": study.driver.has_one_speed,
            "settle_out": case.relief.blow_down is False,
        }
        applying |= {field for field, may_break in only_where_broken.items() if may_break}
    return tuple(field for field in MAP_KINDS if field in applying)


@dataclass(frozen=True, eq=False)
class MapPlan:
    """All that a worker needs to rate blocks of the grid."""

    document: Document
    axes: tuple[Axis, ...]
    fast: tuple[int, ...]
    stages: int
    fields: tuple[str, ...]
    """The limits that have a margin in the grid."""
    steps: tuple[LoadStep, ...]
    others: tuple[OtherCase, ...]

    @classmethod
    def of(cls, study: Study, axes: Sequence[Axis], others: Sequence[OtherCase] = (), probe: bool = True) -> "MapPlan":
        """The plan for a study's sweep. Without `probe`, every axis counts as slow."""
        document = _document_of(study, axes)
        studies = [Study(document, study.origin)]
        for axis in axes:
            if axis.path[0] != "duty" or "side_streams" in axis.path:
                places = np.unique(np.linspace(0, len(axis) - 1, _PROBES).round().astype(int)).tolist()
                studies += filter(None, (_valid(studies[0], {axis.path: axis.value(place)}) for place in places))
        has_steps = study.typed.control and not study.typed.control.finds_a_pressure
        steps = load_steps(study, any(axis.path == ("machine", "speed") for axis in axes)) if has_steps else []
        stages = max(one.machines[0].stage_count for one in studies)
        fast = fast_axes(studies[0], axes) if probe else ()
        return cls(document, tuple(axes), tuple(fast), stages, _fields_of(studies, axes), tuple(steps), tuple(others))

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(map(len, self.axes))

    @property
    def by_point(self) -> dict[str, Figure]:
        """The figures that each point has once."""
        return BY_POINT

    @property
    def by_stage(self) -> dict[str, Figure]:
        """The figures that it has for each stage."""
        return BY_STAGE

    @property
    def chunks(self) -> tuple[int, ...]:
        """The shape of a block: the last axes whole, as far as they fit."""
        chunks, points, subgrids = [], _BLOCK_POINTS // max(len(self.steps) // 4, 1), _BLOCK_SUBGRIDS
        for index in sorted(range(len(self.axes)), key=lambda i: (i not in self.fast, -i)):
            room = points if index in self.fast else min(points, subgrids)
            length = math.ceil(self.shape[index] / math.ceil(self.shape[index] / max(room, 1)))
            chunks.append((index, length))
            points //= length
            subgrids //= 1 if index in self.fast else length
        return tuple(length for _, length in sorted(chunks))

    def blocks(self) -> Iterator["Block"]:
        """Every block, in a fixed order."""
        starts = [range(0, length, chunk) for length, chunk in zip(self.shape, self.chunks, strict=True)]
        for corner in itertools.product(*starts):
            slices = (slice(a, min(a + n, end)) for a, n, end in zip(corner, self.chunks, self.shape, strict=True))
            yield Block(tuple(slices))

    def empty(self, shape: tuple[int, ...]) -> Arrays:
        """Every variable for points of this shape, as it is before they are rated."""
        arrays: Arrays = {name: np.full(shape, np.nan, np.float32) for name in self.by_point}
        arrays |= {name: np.full((*shape, self.stages), np.nan, np.float32) for name in self.by_stage}
        arrays |= {name: np.full(shape, PENDING, np.int8) for name in CODES if self.steps or name != "load_step"}
        margin = {"margin": np.full((*shape, len(self.fields)), np.nan, np.float32)} if self.fields else {}
        return arrays | margin | {name: np.zeros(shape, dtype=bool) for name in FLAGS}


def _valid(study: Study, values: dict[Any, Any]) -> Study | None:
    try:
        return varied(study, values)
    except InputError:
        return None


class _CaseGrid(NamedTuple):
    """One case of a subgrid, and the places in the plan of the fast axes that reach it."""

    subgrid: SubGrid
    axes: list[int]
    case: OtherCase


@functools.lru_cache(maxsize=32)
def _subgrids(plan: MapPlan, slow: tuple[tuple[int, int], ...]) -> list[_CaseGrid] | None:
    """The duty and the other cases at these indices of the slow axes; None if the rest cannot be filled in at once."""
    base, found = Study(plan.document), list[_CaseGrid]()
    for case in (OtherCase({}), *plan.others):
        values = {plan.axes[axis].path: plan.axes[axis].value(i) for axis, i in slow}
        study = _valid(base, case.values | {path: value for path, value in values.items() if case.follows(path)})
        free = [axis for axis in plan.fast if axis not in dict(slow) and case.follows(plan.axes[axis].path)]
        if study is None and found and not free:  # that case is no duty here, so it sets no valve
            continue
        try:
            subgrid = SubGrid(study, [plan.axes[axis] for axis in free]) if study else None
        except ValueError:
            return None
        if subgrid is None or subgrid.cools_wet_gas_variably:
            return None
        found.append(_CaseGrid(subgrid, free, case))
    return found


def _at_best_step(plan: MapPlan, rater: CaseRater, points: Points, others: Sequence[MapCase]) -> Arrays:
    """The step that meets the flow with the least power; else the most flow within the other limits; else the nearest.

    A step at which a stage blows through meets the flow only where no other does.
    """
    best: Arrays = {}
    not_the_flow = [field != "flow" for field in plan.fields]
    for number, step in enumerate(plan.steps):
        found = rate_points(plan.fields, MapCase(rater, points, step.apply(points.batch)), others)
        is_rated, margins = found["status"] == Status.SOLVED, found.get("margin", np.zeros((len(points.valid), 0)))
        least = np.fmin.reduce(margins[:, not_the_flow], axis=1, initial=np.inf)
        enough, compresses = found["feasible"] & ("flow" in plan.fields), ~(found["blow_through"] > 0).any(axis=1)
        found["tier"] = np.select([enough & compresses, enough, is_rated & (least >= 0), is_rated], [0, 1, 2, 3], 4)
        merits = [found["brake_power"], found["brake_power"], -found["mass_flow"], -least, found["status"]]
        found |= {"merit": np.choose(found["tier"], merits), "load_step": np.full(len(enough), number)}
        best = best or {name: np.array(values) for name, values in found.items()}
        better = (found["tier"] < best["tier"]) | ((found["tier"] == best["tier"]) & (found["merit"] < best["merit"]))
        for name, values in found.items():
            best[name][better] = values[better]
    return {name: values for name, values in best.items() if name not in ("tier", "merit")}


def _rate_pass(plan: MapPlan, grids: Sequence[_CaseGrid], raters: Sequence[CaseRater], at: list[Indices]) -> Arrays:
    """The points whose indices along each axis of the plan are `at`."""
    duty, *rest = (grid.subgrid.points([at[axis] for axis in grid.axes], len(at[0])) for grid in grids)
    others, as_typed = [], []
    for grid, rater, points in zip(grids[1:], raters[1:], rest, strict=True):
        step = grid.case.step
        others.append(MapCase(rater, points, step.apply(points.batch) if step else points.batch))
        as_typed += [] if step else others[-1:]
    if plan.steps:
        return _at_best_step(plan, raters[0], duty, others)
    return rate_points(plan.fields, MapCase(raters[0], duty, duty.batch), others, as_typed)


@dataclass(frozen=True, eq=False)
class Block:
    """One chunk of the grid."""

    slices: tuple[slice, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """Its length along each axis."""
        return tuple(part.stop - part.start for part in self.slices)

    def _fill(self, plan: MapPlan, out: Arrays, slow: tuple[tuple[int, int], ...], where: Indices) -> list[float]:
        """Rate the points `where` of the flattened block, which share these slow indices. Returns the spot checks."""
        grids, free = _subgrids(plan, slow), [axis for axis in plan.fast if axis not in dict(slow)]
        indices = [own + part.start for own, part in zip(np.unravel_index(where, self.shape), self.slices, strict=True)]
        differences: list[float] = []
        if grids is None and free:  # take one more axis value by value
            axis = min(free, key=lambda i: len(plan.axes[i]))
            for index in np.unique(indices[axis]).tolist():
                differences += self._fill(plan, out, (*slow, (axis, index)), where[indices[axis] == index])
        elif grids is None:
            out["status"][where] = Status.INVALID
        if grids is None:
            return differences
        on_tables = math.prod(len(plan.axes[axis]) for axis in free) >= _EXACT_BELOW
        checks = math.ceil(_SPOT_CHECKS * len(where) / math.prod(self.shape))
        raters, start = [CaseRater(grid.subgrid, on_tables, checks) for grid in grids], 0
        while start < len(where):
            distrust, rows = [one.rater.distrust for one in raters], where[start : start + _PASS]
            found = _rate_pass(plan, grids, raters, [own[start : start + _PASS] for own in indices])
            run = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows
            for name, values in found.items():
                out[name][(run, *map(slice, values.shape[1:]))] = values
            has_failed_a_check = distrust != [one.rater.distrust for one in raters]
            start = 0 if has_failed_a_check and (start or plan.steps) else start + _PASS
        return raters[0].rater.differences

    def run(self, plan: MapPlan) -> tuple[Arrays, list[float]]:
        """Every variable for this block, and the largest difference that its spot checks found, if it had any."""
        out, numbers = plan.empty((math.prod(self.shape),)), np.arange(math.prod(self.shape)).reshape(self.shape)
        slow, differences = [axis for axis in range(len(plan.axes)) if axis not in plan.fast], []
        for own in itertools.product(*(range(self.shape[axis]) for axis in slow)):
            picked = dict(zip(slow, own, strict=True))
            where = np.ravel(numbers[tuple(picked.get(axis, slice(None)) for axis in range(len(plan.axes)))])
            in_the_grid = tuple((axis, self.slices[axis].start + i) for axis, i in picked.items())
            differences += self._fill(plan, out, in_the_grid, where)
        arrays = {name: values.reshape(*self.shape, *values.shape[1:]) for name, values in out.items()}
        return arrays, sorted(differences)[-1:]
