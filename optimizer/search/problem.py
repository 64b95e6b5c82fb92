"""All that a worker needs to evaluate designs: a study in SI, with its property tables."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from objectives.constants import Floats
from objectives.costs import Economics
from objectives.gas.lookup.builder import tables_for
from objectives.gas.lookup.interpolation import Tables
from objectives.kernel.coverage import PLACEHOLDER, table_plan
from objectives.limits import FIELDS, Easing, Limits
from objectives.machine.batch import Batch
from objectives.machine.design import Case, Machine
from objectives.machine.relief import usual_setting
from objectives.machine.stage import first_flange, last_flange
from objectives.practice import NO_PRACTICE, Practice, Role
from optimizer.errors import InputError
from optimizer.study.catalog import StockFrame
from optimizer.study.machines import DRY_LEAKAGE
from optimizer.study.space import Domain, Space
from optimizer.study.study import Study

_LEAST_RATIO = 1.1
_RANGE_STEP, _MOST_RANGE_POINTS = 0.2, 7  # the step is in the logarithm of the suction pressure
_RESERVE = 1e-3
_MONOTONIC = ("discharge_temperature", "volumetric_efficiency", "reversal_angle", "reversal_share", "discharge_event")
_PEAKING = tuple(name for name in FIELDS if name.endswith(("power", "compression", "tension", "total")))


class ReliefRange(NamedTuple):
    """For each stage, in Pa: the setting that the rods must carry at least, and the most that a case may call for."""

    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Requirements:
    """What a machine must do, and how it is judged."""

    cases: tuple[Case, ...]
    tables: tuple[Tables, ...]  # one set for each case
    limits: Limits
    economics: Economics
    flow_tolerance: float
    may_recycle: bool
    interstage_pressures: tuple[Domain | None, ...] = ()  # asked for in the first case
    confidence: float | None = None  # the chance with which all limits must hold in each case
    scenarios: tuple[Batch, ...] = ()  # for each case, the sample of conditions that the chance is judged on
    objectives: tuple[str, ...] = ()
    suction_range: "Requirements | None" = None  # its cases, with their tables
    range_points: int = 0  # how many of the last cases are from that range
    flow_window: tuple[float, float] = (math.nan, math.nan)  # kg/s: where the most flow is looked for, if it is
    practice: Practice = NO_PRACTICE
    is_range: bool = False  # whether all its cases are from a suction range
    range_pressures: tuple[float, ...] = ()  # in those cases, where they are not its own but another service's
    needs_flow: bool = True  # false where the question is how much a given machine can do
    relief_range: ReliefRange | None = None  # where the machine's other cases leave this one's relief settings

    @functools.cached_property
    def with_range(self) -> "Requirements":
        """As a search sees them: with a few pressures of the suction range as further cases."""
        if self.suction_range is None:
            return self
        pressures = self.suction_range.suction_pressures
        count = min(max(math.ceil(math.log(pressures[-1] / pressures[0]) / _RANGE_STEP) + 1, 3), _MOST_RANGE_POINTS)
        return self._with_range_at(sorted(set(np.linspace(0, len(pressures) - 1, count).round().astype(int).tolist())))

    @functools.cached_property
    def with_whole_range(self) -> "Requirements":
        """The same with every pressure of the range. A gap between two load steps can lie between the few."""
        return self._with_range_at(range(len(self.suction_range.cases))) if self.suction_range else self

    @property
    def suction_pressures(self) -> Sequence[float]:
        """Those of a suction range's cases."""
        return self.range_pressures or [case.duty.suction_pressure for case in self.cases]

    def _with_range_at(self, picks: Sequence[int]) -> "Requirements":
        ranged = self.suction_range
        assert ranged is not None
        return dataclasses.replace(
            self,
            cases=(*self.cases, *(ranged.cases[i] for i in picks)),
            tables=(*self.tables, *(ranged.tables[i] for i in picks)),
            suction_range=None,
            range_points=len(picks),
            range_pressures=tuple(ranged.suction_pressures[i] for i in picks),
        )

    @property
    def duty_count(self) -> int:
        """The number of cases that are not from the suction range."""
        return len(self.cases) - self.range_points

    def may_recycle_in(self, number: int) -> bool:
        """Whether a case may deliver less than its machine moves. Over a suction range, any with a flow to meet may."""
        return self.may_recycle if self.role(number) is not Role.RANGE else self.cases[number].mass_flow is not None

    def has_flow_in(self, number: int) -> bool:
        """Whether a case has a flow to meet. Over a suction range, one without it is set for the most flow."""
        return self.role(number) is not Role.RANGE or self.cases[number].mass_flow is not None

    @functools.cached_property
    def last_setting(self) -> float:
        """The usual relief setting of the last stage in Pa. Unlike the others, it is known before any machine is."""
        return max(usual_setting(last_flange(case.duty), case.duty.atmospheric_pressure) for case in self.cases)

    def within(self, relief_range: ReliefRange | None) -> "Requirements":
        """The same, with the relief settings held to this range."""
        return dataclasses.replace(self, relief_range=relief_range) if relief_range else self

    def limits_in(self, number: int) -> Limits:
        """A search keeps a reserve in the suction range, for the peaks that lie between its few pressures."""
        if number < self.duty_count:
            return self.limits
        own = [case.duty.suction_pressure for case in self.cases[self.duty_count :]]
        pressures = np.log(self.range_pressures or own)
        peak = float(np.diff(pressures).max()) ** 2 / 4
        reserves = dict.fromkeys(_MONOTONIC, _RESERVE) | dict.fromkeys(_PEAKING, _RESERVE + peak)
        return self.limits.eased(*(Easing(field, -share) for field, share in reserves.items()))

    def role(self, number: int) -> Role:
        """What a case is to practice."""
        if self.is_range or number >= self.duty_count:
            return Role.RANGE
        return Role.OTHER if number else Role.DESIGN

    def speeds_in(self, number: int, speeds: Domain, frame: Machine) -> Domain | None:
        """Those of `speeds` that practice leaves a frame in a case. A motor with one speed has the design case's."""
        role = Role.DESIGN if self.limits.driver.has_one_speed else self.role(number)
        return speeds.within(*self.practice.speeds(frame.frame.stroke, frame.speed_range[1], role))

    def under(self, practice: Practice) -> "Requirements":
        """The same with this practice, over the suction range too."""
        ranged = self.suction_range and self.suction_range.under(practice)
        return dataclasses.replace(self, practice=practice, suction_range=ranged)

    def flow_in(self, number: int) -> float:
        """The flow of all units in a case in kg/s; where the most is searched for, the least that is worth a look."""
        return self.cases[number].mass_flow or self.flow_window[0]

    @property
    def design_case(self) -> Case:
        """The case that the study gives as its duty."""
        return self.cases[0]

    def least_ratio(self, number: int, stages: int) -> float:
        """The lowest stage ratio that a search considers in a case: below it, a stage hardly compresses."""
        duty = self.cases[number].duty
        return min(_LEAST_RATIO, math.pow(last_flange(duty) / first_flange(duty), 0.5 / stages))


@dataclass(frozen=True, eq=False)
class Problem:
    """The requirements, and the machines that may be offered for them."""

    requirements: Requirements
    objectives: tuple[str, ...]
    space: Space
    catalog: tuple[StockFrame, ...] | None
    seed: int = 0
    bare: "Problem | None" = dataclasses.field(default=None, kw_only=True)
    """The problem without practice that it was made from."""

    @property
    def practice(self) -> Practice:
        """What a design must meet beyond the limits."""
        return self.requirements.practice

    def with_practice(self, practice: Practice) -> Self:
        """The same, held to this practice. Call `under_practice`, which also keeps and narrows the result."""
        space, poles = self.space, practice.motor_speeds
        if poles:
            usable = [pole for pole in poles if pole >= practice.speeds(1.0, 0.0, Role.DESIGN)[0]] or [*poles]
            speeds = Domain.listing(usable).within(space.speed.low, space.speed.high)
            speeds = speeds or Domain.listing([*poles]).within(space.speed.low, space.speed.high)
            space = dataclasses.replace(space, speed=speeds or space.speed)
            practice = practice if speeds else dataclasses.replace(practice, pole_speeds=())
        return dataclasses.replace(self, requirements=self.requirements.under(practice), space=space, bare=self)


def require_flows(study: Study, purpose: str) -> None:
    """Refuse a study whose duty has no flow."""
    if study.design_case.mass_flow is None:
        with study.origin.locating():
            raise InputError("duty.flow", f"is missing, and {purpose} needs it", "Add it, such as 'flow: 6 MMSCFD'")


def _spread(study: Study, case: Case, others: Sequence[Batch] = ()) -> Batch:
    """The conditions that a case's tables must cover: its own, and those of `others`."""
    spread = case.batch(PLACEHOLDER)
    if not study.lubricated or (study.typed.machine and not study.typed.machine.lubricated):
        spread.cylinders["leakage_factor"] = DRY_LEAKAGE
    conditions = ("duties", "constants", "interstages", "inlet_compositions") if others else ()
    return spread._replace(
        **{name: np.concatenate([getattr(b, name) for b in (spread, *others)]) for name in conditions}
    )


def range_requirements(study: Study, cases: Sequence[Case], stages: int) -> Requirements:
    """The study's limits in cases that differ only in their line pressures, as over a suction range.

    They share one set of tables, which covers the pressures between them too.
    """
    middle = dataclasses.replace(cases[len(cases) // 2], mass_flow=study.design_case.mass_flow)  # for side streams
    spread = _spread(study, middle, [case.batch(PLACEHOLDER) for case in cases])
    tables = tables_for(table_plan(middle, stages, spread))
    return Requirements(tuple(cases), (tables,) * len(cases), study.limits, study.economics, 0.0, False, is_range=True)


def requirements_of(study: Study, stages: int, may_recycle: bool, scenarios: tuple[Batch, ...] = ()) -> Requirements:
    """The study's requirements, with tables for machines of up to `stages` stages, in each case and its scenarios."""
    spreads = [_spread(study, case, scenarios[number : number + 1]) for number, case in enumerate(study.cases)]
    tables = tuple(
        tables_for(table_plan(case, stages, spread)) for case, spread in zip(study.cases, spreads, strict=True)
    )
    return Requirements(
        study.cases,
        tables,
        study.limits,
        study.economics,
        study.flow_tolerance,
        may_recycle,
        scenarios=scenarios,
        objectives=study.objectives,
    )
