"""A machine with some of its dimensions and settings left open, as a smooth nonlinear program.

Every point is a rating: the variables are hardware and settings, and the interstage pressures follow from them.
Each constraint is a margin that must not be negative. The soft ones are the study's limits, as practice narrows them.
The hard ones are the flow, the pressures asked for, and the guards that keep a search where the model holds.
"""

import abc
import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from objectives.constants import Floats, Indices
from objectives.formula import Records, as_matrix, repeated, unpack
from objectives.kernel.guided import GuidedRater
from objectives.kernel.rater import TableRater, remeasure_at_relief
from objectives.limits import FIELDS, margins
from objectives.machine.batch import Batch, Ratings
from objectives.machine.design import Machine
from objectives.machine.geometry import affordable_valve_area, largest_valve_area
from objectives.machine.records import Cylinder, Status
from objectives.machine.relief import usual_relief_setting
from objectives.protection import RodsAtRelief
from objectives.rated import RatedCase
from objectives.scores import Scorer, ServiceScorer
from optimizer.results.scoring.scored import Scored
from optimizer.search.nlp.case_limits import CaseLimits
from optimizer.search.nlp.variables import (
    BACK_OFF,
    EXACT_BAND,
    FRAME_FIELDS,
    LEAST_BORE,
    RELIEF_ROOM,
    DutyTolerances,
    Variable,
)
from optimizer.search.requirements import Requirements
from optimizer.study.space import slowest_usual

_LINEAR = ("clearance", "pocket_open", "recycle")  # all other variables move in their logarithm
_CYLINDER_FIELDS = {"clearance": ("head_clearance", "crank_clearance"), "valves": ("suction_area",)}
_CONDENSED_SCALE = 10.0  # so that a share of the gas weighs about as a margin does
_ANGLE = FIELDS.index("reversal_angle")


def _margins_in(rated: RatedCase, allowed: Records, cells: Indices) -> Floats:
    by_limit = margins(rated.ratings.demands, allowed)
    # A load that never reverses has no angle to improve, but its share still shows the way.
    by_limit[:, :, _ANGLE] += np.minimum(rated.ratings.demands["reversal_share"], 0.0)
    return by_limit.reshape(len(by_limit), -1).take(cells, axis=1)


def _share_relief(batch: Batch, requirements: Requirements) -> None:
    """Write in what is known of the relief settings from the machine's other cases."""
    cylinders, least = batch.cylinders, np.zeros(batch.stage_count)
    least[-1] = requirements.last_setting
    if requirements.relief_range:
        least = np.maximum(least, requirements.relief_range.least)
    cylinders["shared_relief"] = least[cylinders["stage"]]


class Program(abc.ABC):
    """What the solver needs of a program. *Values* are those of the variables, and a *point* is their encoding.

    Attributes:
        variables: What may be moved.
        lower: The point with the least value of each variable, and `upper` that with the greatest.
        soft_count: How many of the constraints are soft.
        confidence: The chance with which the limits must hold, if one is asked for.
        columns: For each service, where its variables are among all.
    """

    soft_count: int
    confidence: float | None = None
    columns: Sequence[Indices]

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = tuple(variables)
        self._logarithmic = np.array([v.name not in _LINEAR and v.domain.low > 0 for v in variables], dtype=bool)
        self.lower = self.encode(np.array([variable.domain.low for variable in variables]))
        self.upper = self.encode(np.array([variable.domain.high for variable in variables]))
        self._named = {(v.name, v.case, v.entries[:1]): index for index, v in enumerate(variables)}

    def index(self, name: str, case: int | None = None, entry: int | None = None) -> int | None:
        """Return the index of a variable, or None if the program does not have it."""
        return self._named.get((name, case, () if entry is None else (entry,)))

    def encode(self, values: Floats) -> Floats:
        """Values of the variables as a point for the solver."""
        return np.where(self._logarithmic, np.log(np.maximum(values, 1e-300)), values)

    def decode(self, points: Floats) -> Floats:
        """The inverse of `encode`."""
        return np.where(self._logarithmic, np.exp(points), points)

    def snap(self, point: Floats) -> Floats:
        """The values at `point`, each moved to the nearest that its domain allows."""
        values = []
        for variable, value in zip(self.variables, self.decode(point).tolist(), strict=True):
            ends = [end for end in (variable.domain.low, variable.domain.high) if abs(value - end) < 1e-9 * max(end, 1)]
            values.append(ends[0] if ends else variable.domain.nearest(value))
        return np.array(values)

    def columns_named(self, name: str) -> list[int]:
        """Return the indices of all variables with this name."""
        return [index for index, variable in enumerate(self.variables) if variable.name == name]

    def split(self, values: Floats) -> list[Floats]:
        """A copy of each service's part of these values."""
        return [values[..., columns] for columns in self.columns]

    def joined(self, by_service: Sequence[Floats]) -> Floats:
        """The inverse of `split`. For the variables of the frame, the first service's values count."""
        values = np.zeros((*by_service[0].shape[:-1], len(self.variables)))
        for columns, part in reversed(list(zip(self.columns, by_service, strict=True))):
            values[..., columns] = part
        return values

    def scored(self, scorer: Scorer) -> Scored:
        """What `rate` has given, with the study's objectives, formulas and constraints."""
        first = self.parts[0]
        return Scored(first.requirements.scoring, scorer, first.numbers[0])

    def rods_by_service(self, values: Floats, exact: bool) -> list[RodsAtRelief]:
        """Each service's rods at one point's values, in a program of one case. They last until it rates again."""
        scorers = self.rate(values[None], exact).services
        return [part.rods_at_relief(scorer)[0] for part, scorer in zip(self.parts, scorers, strict=True)]

    @property
    @abc.abstractmethod
    def parts(self) -> Sequence["ServiceProgram"]:
        """The program of each service."""

    @property
    @abc.abstractmethod
    def evaluations(self) -> int:
        """The ratings made so far."""

    @abc.abstractmethod
    def rate(self, values: Floats, exact: bool = False, real_valves: bool = True) -> Scorer:
        """Rate the machines at `values` (point, variable) in every case.

        Args:
            values: A row for each machine.
            exact: Whether to rate on the equation of state, and not on the tables.
            real_valves: Whether the valves follow the law for their size, and not the variables.
        """

    @abc.abstractmethod
    def constraints(self, scorer: Scorer, values: Floats) -> Floats:
        """All constraints (point, constraint), the soft ones first. With real valves, their own are NaN."""

    @abc.abstractmethod
    def limit_margins(self, scorer: Scorer) -> Floats:
        """The margins on the limits alone, without practice."""

    @abc.abstractmethod
    def back_off(self, count: int) -> Floats:
        """Return how far the solver must stay inside each of the first `count` constraints."""

    @abc.abstractmethod
    def by_service(self, values: Floats) -> list[tuple[Machine, ...]]:
        """Each service's machine in each case, at one point's values."""


class ServiceProgram(Program):
    """One service's program.

    Args:
        requirements: What the service asks for.
        machines: The template for each case. All have the same entries.
        variables: What may be moved.
        tolerances: How closely the duty must be met.
        numbers: The places of its cases among the requirements' points. By default, the first ones.
    """

    def __init__(
        self,
        requirements: Requirements,
        machines: Sequence[Machine],
        variables: Sequence[Variable],
        tolerances: DutyTolerances,
        numbers: Sequence[int] | None = None,
    ) -> None:
        super().__init__(variables)
        self.requirements, self.machines, self.tolerances = requirements, tuple(machines), tolerances
        self.numbers = tuple(range(len(machines)) if numbers is None else numbers)
        self.cases = [requirements.cases[number] for number in self.numbers]
        self.confidence = requirements.confidence
        self.columns = [np.arange(len(variables))]
        self.blow_down = False
        """Whether its machines are priced with a blow-down. Only a finished design is known to need one."""
        self._evaluations = 0
        self._templates = [case.batch(machine) for case, machine in zip(self.cases, machines, strict=True)]
        for variable, (position, template) in itertools.product(variables, enumerate(self._templates)):
            if variable.name in FRAME_FIELDS and variable.domain.is_fixed and variable.case in (None, position):
                template.frames[variable.name] = variable.domain.low  # the limits may depend on it
        for template in self._templates:
            _share_relief(template, requirements)
        names = {variable.name for variable in variables}
        moving = {variable.name for variable in variables if not variable.domain.is_fixed}
        self.limits = [
            CaseLimits(requirements, number, template, names, moving)
            for number, template in zip(self.numbers, self._templates, strict=True)
        ]
        self._raters = [
            TableRater(requirements.tables_at(number), limits.needs_crank, tolerance=1e-11)
            for number, limits in zip(self.numbers, self.limits, strict=True)
        ]
        may_condense = math.isfinite(requirements.practice.most("condensed"))
        self._wet = [
            i for i, number in enumerate(self.numbers) if may_condense and requirements.tables_at(number).varies
        ]
        self.soft_count = sum(len(limits.held_cells) for limits in self.limits) + len(self._wet)
        self._has_valves = any(variable.name == "valves" for variable in variables)
        self._writes = [self._plan_writes(position) for position in range(len(self.cases))]
        self._buffers: dict[int, list[tuple[Batch, Ratings]]] = {}

    @property
    def parts(self) -> Sequence["ServiceProgram"]:
        return (self,)

    @property
    def evaluations(self) -> int:
        return self._evaluations

    @functools.cached_property
    def exact_raters(self) -> list[GuidedRater]:
        """The exact rater of each case. Another program of the same machine may reuse them, with their warm starts."""
        return [GuidedRater(case.path, guide) for case, guide in zip(self.cases, self._raters, strict=True)]

    def _plan_writes(self, position: int) -> list[Indices]:
        """Map the variables to the words of a point's records that they set, for the frame and for the cylinders."""
        template, plans = self._templates[position], [list[tuple[int, int]]() for _ in range(2)]
        frame_words, words = (array.dtype.names or () for array in (template.frames, template.cylinders))
        tailed = [i for i, cylinder in enumerate(self.machines[position].cylinders) if cylinder.tail_rod]
        for index, (name, _, entries, case) in enumerate(self.variables):
            follows_duty = (name, case) == ("speed", 0) and self.index("speed", position) is None
            if case not in (None, position) and not follows_duty:
                continue
            if name in FRAME_FIELDS:
                plans[0].append((frame_words.index(name), index))
            if name == "rod_diameter":
                name, entries = "tail_rod", tuple(tailed)
            for field in _CYLINDER_FIELDS.get(name, (name,)):
                plans[1].extend((entry * len(words) + words.index(field), index) for entry in entries if field in words)
        return [np.array(plan, dtype=np.intp).reshape(-1, 2).T.copy() for plan in plans]

    def batches(self, values: Floats, real_valves: bool = True) -> list[tuple[Batch, Ratings]]:
        """The machines at `values` (point, variable) in each case, with room for results. The next call reuses both."""
        count = len(values)
        if count not in self._buffers:
            batches = [
                template._replace(
                    frames=repeated(template.frames, count), cylinders=repeated(template.cylinders, count)
                )
                for template in self._templates
            ]
            self._buffers[count] = [(batch, Ratings.empty(batch)) for batch in batches]
        for (batch, _), writes in zip(self._buffers[count], self._writes, strict=True):
            for records, (words, indices) in zip((batch.frames, batch.cylinders), writes, strict=True):
                if len(words):
                    as_matrix(records).reshape(count, -1)[:, words] = values.take(indices, axis=1)
            if self._has_valves:  # so far, their areas are the variables' shares
                batch.cylinders["suction_area"] *= (
                    0.0 if real_valves else largest_valve_area(batch.cylinders["bore"], batch.frames["stroke"][:, None])
                )
        return self._buffers[count]

    def machines_at(self, values: Floats) -> tuple[Machine, ...]:
        """The machine in each case at one point's values."""
        machines = []
        for machine, (batch, _) in zip(self.machines, self.batches(values[None]), strict=True):
            frame = dataclasses.replace(machine.frame, **{name: batch.frames[name].item() for name in FRAME_FIELDS})
            cylinders = unpack(Cylinder, batch.cylinders[0])
            for cylinder, template in zip(cylinders, machine.cylinders, strict=True):  # these belong to the cases
                cylinder.relief_pressure, cylinder.shared_relief = template.relief_pressure, 0.0
            machines.append(dataclasses.replace(machine, frame=frame, cylinders=tuple(cylinders)))
        return tuple(machines)

    def by_service(self, values: Floats) -> list[tuple[Machine, ...]]:
        return [self.machines_at(values)]

    def wanted_flow(self, position: int) -> float:
        """The flow that one unit must deliver in a case, kg/s."""
        return self.requirements.flow_at(self.numbers[position]) / self.machines[0].units

    def meets_flow(self, position: int) -> bool:
        """Whether a case has a flow to meet."""
        return self.requirements.meets_flow_at(self.numbers[position])

    def may_recycle(self, position: int) -> bool:
        """Whether a case has a flow to meet, and may lead what is over back to the suction."""
        return self.requirements.may_recycle_at(self.numbers[position])

    def _window(self) -> float:
        return max(self.tolerances.flow, EXACT_BAND)

    def rate(self, values: Floats, exact: bool = False, real_valves: bool = True) -> ServiceScorer:
        rated = []
        for position, (batch, out) in enumerate(self.batches(values, real_valves)):
            case, rater = self.cases[position], (self.exact_raters if exact else self._raters)[position]
            delivered = rater.rate(batch, out).totals["mass_flow"]
            if not self.tolerances.any_ratio and np.count_nonzero(out.stages["blow_through"] > 0):
                out.totals["status"][out.blows_through] = Status.BLOW_THROUGH
                out.blank_unsolved()
            if (recycle := self.index("recycle", position)) is not None:
                delivered = delivered * (1 - values[:, recycle])
            elif self.may_recycle(position):
                delivered = np.minimum(delivered, self.wanted_flow(position) * (1 + self._window() * (1 - 1e-9)))
            rated.append(RatedCase(case, batch, out, self.limits[position].allowed(batch), delivered))
        self._evaluations += len(values) * len(rated)
        return ServiceScorer(self.machines[0], self.requirements.economics, rated, self.blow_down)

    def rods_at_relief(self, scorer: ServiceScorer) -> list[RodsAtRelief]:
        """Return the rods at relief in each case, for a scorer with one point."""
        return [
            RodsAtRelief(rated, self.limits[position].held(rated)[0], remeasure_at_relief)
            for position, rated in enumerate(scorer.rated)
        ]

    def limit_margins(self, scorer: Scorer) -> Floats:
        cases = zip(scorer.services[0].rated, self.limits, strict=True)
        by_case = [_margins_in(rated, rated.allowed, limits.limit_cells) for rated, limits in cases]
        return np.concatenate(by_case, axis=1)

    def _soft_constraints(self, scorer: ServiceScorer) -> list[Floats]:
        constraints = [
            _margins_in(rated, self.limits[i].held(rated), self.limits[i].held_cells)
            for i, rated in enumerate(scorer.rated)
        ]
        most = self.requirements.practice.most("condensed") if self._wet else 0.0
        return constraints + [
            _CONDENSED_SCALE * (most - 1 + scorer.rated[i].ratings.totals["gas_yield"]) for i in self._wet
        ]

    def soft_reserves(self, values: Floats, reserves: Sequence[Floats]) -> Floats:
        """Convert each case's reserves on its limits to reserves on the soft constraints.

        The margin that practice already keeps counts towards them.
        """
        by_case = []
        for rated, limits, reserve in zip(self.rate(values[None]).rated, self.limits, reserves, strict=True):
            demands = rated.ratings.demands
            from_practice = margins(demands, rated.allowed) - margins(demands, limits.held(rated))
            needed = np.zeros(from_practice.size)
            needed[limits.limit_cells] = np.maximum(reserve - from_practice.ravel()[limits.limit_cells], 0.0)
            by_case.append(needed[limits.held_cells])
        return np.concatenate([*by_case, np.zeros(len(self._wet))])

    def sampled_margins(self, values: Floats) -> list[tuple[Floats, Floats]]:
        """For each case, one point's margins on the limits at nominal conditions and in each of the scenarios."""
        by_case = []
        for position, rated_case in enumerate(self.rate(values[None]).rated):
            number, cells = self.numbers[position], self.limits[position].limit_cells
            sample = self.requirements.scenarios[number]._replace(
                frames=rated_case.batch.frames, cylinders=rated_case.batch.cylinders
            )
            if self.machines[0].units > 1:
                sample = sample._replace(interstages=sample.interstages.copy())
                sample.interstages["side_flow"] /= self.machines[0].units
            ratings = TableRater(self.requirements.tables_at(number), self._raters[position].around_crank).rate(sample)
            self._evaluations += sample.size
            nominal, sampled = (
                margins(demands, rated_case.allowed).reshape(len(demands), -1)[:, cells]
                for demands in (rated_case.ratings.demands, ratings.demands)
            )
            by_case.append((nominal[0], sampled))
        return by_case

    def duty_constraints(self, scorer: ServiceScorer, values: Floats) -> list[Floats]:
        """The hard constraints that the study asks for: the flows and the interstage pressures."""
        constraints = []
        for position, rated_case in enumerate(scorer.rated):
            if not self.meets_flow(position):
                continue
            excess = rated_case.delivered / self.wanted_flow(position) - 1
            constraints += [excess, self._window() - excess]
            for index, interstage in enumerate(rated_case.case.interstages[: rated_case.ratings.stages.shape[1] - 1]):
                if interstage.held_pressure and interstage.side_flow:
                    following = rated_case.ratings.stages[:, index + 1]
                    excess = following["side_flow"] / following["asked_side_flow"] - 1
                    constraints += [excess] if self.may_recycle(position) else [excess, self._window() - excess]
        if self.numbers[0] != 0 or not any(self.requirements.interstage_pressures):
            return constraints
        pressures = scorer.rated[0].ratings.stages["discharge_pressure"][:, :-1].T
        for index, (pressure, domain) in enumerate(
            zip(pressures, self.requirements.interstage_pressures, strict=False)
        ):
            if domain is None:
                continue
            if domain.is_continuous:
                constraints += [pressure / domain.low - 1, 1 - pressure / domain.high]
                continue
            chosen = self.index("pressure", entry=index)
            target = (
                np.array([domain.nearest(p) for p in np.nan_to_num(pressure)]) if chosen is None else values[:, chosen]
            )
            deviation = pressure / target - 1
            constraints += [self.tolerances.pin_bands[index] + deviation, self.tolerances.pin_bands[index] - deviation]
        return constraints

    def _relief_constraints(self, scorer: ServiceScorer) -> list[Floats]:
        """Where a relief setting is a variable, it lies above what each case calls for."""
        entries = [variable.entries[0] for variable in self.variables if variable.name == "shared_relief"]
        constraints = []
        for number, rated in zip(self.numbers, scorer.rated if entries else (), strict=False):
            pressures = rated.ratings.demands["discharge_pressure"][:, entries]
            needed = usual_relief_setting(pressures, rated.case.duty.atmospheric_pressure)
            room = RELIEF_ROOM[number >= self.requirements.duty_count]
            constraints.append(rated.batch.cylinders["shared_relief"][:, entries] / needed - 1 - room)
        return constraints

    def _guard_constraints(self, scorer: ServiceScorer) -> list[Floats]:
        constraints = []
        for number, rated_case in zip(self.numbers, scorer.rated, strict=True):
            stages, demands = rated_case.ratings.stages, rated_case.ratings.demands
            count = stages.shape[1]
            if not self.tolerances.any_ratio:
                constraints.append(demands["pressure_ratio"] / self.requirements.least_ratio(number, count) - 1)
            constraints += [demands["volumetric_efficiency"] - 0.01, 0.5 - demands["valve_pressure_drop"]]
            tables = self.requirements.tables_at(number)
            if tables.varies:
                constraints.append(0.998 - stages["suction_pressure"] / tables.grids["liquid_pressure"][:count])
        constraints += self._relief_constraints(scorer)
        batch = scorer.rated[0].batch
        cylinders, frames = batch.cylinders, batch.frames[:, None]
        if self.index("bore", entry=0) is not None:
            constraints.append(1 - LEAST_BORE * frames["rod_diameter"] / cylinders["bore"])
            for inner, outer in itertools.pairwise(range(cylinders.shape[1])):
                if cylinders[0, inner]["tandem"] == cylinders[0, outer]["tandem"] != 0:
                    constraints.append(1 - cylinders["bore"][:, [outer]] / cylinders["bore"][:, [inner]])
            if math.isfinite(self.tolerances.bore_ratio):
                constraints.append(1 - cylinders["bore"] / frames["stroke"] / self.tolerances.bore_ratio)
            if self.tolerances.stroke_in_rods:
                shortest, longest = self.tolerances.stroke_in_rods
                length = frames["stroke"] / frames["rod_diameter"]
                constraints += [length / shortest - 1, 1 - length / longest]
            if self.tolerances.usual_speeds:  # it may sit on the slowest of its range
                slowest = slowest_usual(batch.frames["stroke"]) * (1 - 2 * BACK_OFF)
                constraints += [rated_case.batch.frames["speed"] / slowest - 1 for rated_case in scorer.rated]
        if self._has_valves:
            affordable = affordable_valve_area(cylinders["bore"], frames["stroke"], cylinders["head_clearance"])
            used = cylinders["suction_area"]
            constraints.append(np.divide(affordable - used, used, out=np.full(used.shape, np.nan), where=used > 0))
        return constraints

    def constraints(self, scorer: Scorer, values: Floats) -> Floats:
        (service,) = scorer.services
        groups = (
            *self._soft_constraints(service),
            *self.duty_constraints(service, values),
            *self._guard_constraints(service),
        )
        return np.concatenate([group if group.ndim > 1 else group[:, None] for group in groups], axis=1)

    def back_off(self, count: int) -> Floats:
        """Piston speed needs no back-off: it is exact, and may sit on its limit."""
        back_offs = np.full(count, BACK_OFF)
        cells = np.concatenate([limits.held_cells for limits in self.limits])
        back_offs[np.flatnonzero(cells % len(FIELDS) == FIELDS.index("piston_speed"))] = 0.0
        return back_offs
