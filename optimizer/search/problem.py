"""All that a worker needs to evaluate designs: a study in SI, with its property tables."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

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
from objectives.scores import FLOW
from optimizer.errors import InputError
from optimizer.search.most_flow import check_most_flow, isothermal_work
from optimizer.study.catalog import StockFrame
from optimizer.study.drivers import require_common_speeds
from optimizer.study.lubrication import check_oil_with_oxygen
from optimizer.study.machines import DRY_LEAKAGE
from optimizer.study.space import Domain, Space
from optimizer.study.study import Study

_LEAST_RATIO = 1.1
_RANGE_STEP, _MOST_RANGE_POINTS = 0.2, 7  # the step is in the logarithm of the suction pressure
_RESERVE = 1e-3
_MONOTONIC = ("discharge_temperature", "volumetric_efficiency", "reversal_angle", "reversal_share", "discharge_event")
_PEAKING = tuple(name for name in FIELDS if name.endswith(("power", "compression", "tension", "total")))
_FLOW_WINDOW = (0.6, 2.0)  # of the flow that the power would compress isothermally
_SCENARIOS = (2048, 40)  # at least so many, and so many for each that may fail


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
        if (own := self.suction_range) is None:
            return self
        pressures = own.range_pressures or [case.duty.suction_pressure for case in own.cases]
        span = math.log(pressures[-1] / pressures[0])
        count = min(max(math.ceil(span / _RANGE_STEP) + 1, 3), _MOST_RANGE_POINTS)
        picks = sorted(set(np.linspace(0, len(own.cases) - 1, count).round().astype(int).tolist()))
        cases, tables = (*self.cases, *(own.cases[i] for i in picks)), (*self.tables, *(own.tables[i] for i in picks))
        found = dataclasses.replace(self, cases=cases, tables=tables, suction_range=None, range_points=len(picks))
        return dataclasses.replace(found, range_pressures=tuple(pressures[i] for i in picks))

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
    """What `under` has made it from."""

    @property
    def practice(self) -> Practice:
        """What a design must meet beyond the limits."""
        return self.requirements.practice

    def _with(self, practice: Practice) -> Self:
        space, poles = self.space, practice.motor_speeds
        if poles:
            usable = [pole for pole in poles if pole >= practice.speeds(1.0, 0.0, Role.DESIGN)[0]] or [*poles]
            speeds = Domain.listing(usable).within(space.speed.low, space.speed.high)
            speeds = speeds or Domain.listing([*poles]).within(space.speed.low, space.speed.high)
            space = dataclasses.replace(space, speed=speeds or space.speed)
            practice = practice if speeds else dataclasses.replace(practice, pole_speeds=())
        return dataclasses.replace(self, requirements=self.requirements.under(practice), space=space, bare=self)

    def under(self, practice: Practice) -> Self:
        """The study's problem with this practice, in place of any that it has."""
        found: Self = _under(self.bare or self, practice)
        return found


@functools.lru_cache(maxsize=4)
def _under(bare: Problem, practice: Practice) -> Any:
    problem = bare._with(practice)
    if FLOW not in problem.objectives or problem.catalog is None:
        return problem
    from optimizer.search.catalog.flow_window import narrowed

    return narrowed(problem)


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


def scenarios_of(study: Study, seed: int) -> list[Batch]:
    """For each case, the sample of conditions on which `limits.confidence` is judged."""
    from optimizer.study.uncertainty import Sampler, uncertain_inputs

    assert study.typed.limits.confidence is not None
    inputs = [one for one in uncertain_inputs(study) if one.input.path[0] != "machine"]
    if study.range_cases:
        raise InputError("limits.confidence", "does not go with a range of suction pressures", "Keep one of the two")
    if not inputs or len(inputs) < len(study.typed.uncertainty):
        fix = "Give an 'uncertainty' section with the gas, the conditions or the model, and none of the machine"
        raise InputError("limits.confidence", "needs uncertain inputs that apply to any machine", fix)
    count = max(_SCENARIOS[0], round(_SCENARIOS[1] / (1 - study.typed.limits.confidence.si)))
    return Sampler(study, inputs).sample(count, seed)


def check_searchable(study: Study) -> None:
    """Refuse a study that `optimize` cannot search."""
    study.require_one_service("a search for one service")
    if FLOW in study.objectives:
        with study.origin.locating():
            check_most_flow(study)
    else:
        require_flows(study, "a search")
    space = study.space
    stages = space.stages[: max(space.stage_counts)]
    with study.origin.locating():
        for case in study.cases:
            if any(between.held_pressure and not between.side_flow for between in case.interstages):
                raise InputError(
                    "duty.side_streams", "holds a pressure but gives no flow", "A search needs the flow too"
                )
        if study.typed.limits.confidence:
            scenarios_of(study, 0)
        check_oil_with_oxygen(study.typed, study.cases, study.limits)
        if study.typed.relief.blow_down is False and study.offered is None:
            fix = "Remove it, or select from a catalogue, or check the design that is found with 'recipopt rate'"
            raise InputError("relief.blow_down", "is false, which a free design cannot be held to", fix)
        if study.offered is not None:
            require_common_speeds(study.driver, [stock.machine.speed_range for stock in study.offered], "the frames'")
            return
        if study.design_case.constants.has_valve_loss and any(stage.clearance.high == 0 for stage in stages):
            fix = "Allow a real clearance (10 % or more), or use the textbook preset"
            raise InputError("search.clearance", "of zero leaves no room for valves", fix)
        if any(stage.bore.high <= space.rod_diameter.low for stage in stages):
            raise InputError("search.bore", "allows no bore that is larger than the rod", "Check the bores and the rod")
        if (
            "rod_load" in study.objectives
            and space.rod_diameter.low == 0
            and "rod_tension" not in dict(study.limits.given)
        ):
            fix = "Give limits.rod_load, or a real rod_diameter"
            raise InputError("objectives", "has rod_load, but nothing says what the rod can carry", fix)


def problem_of(study: Study, seed: int) -> Problem:
    """The search that a study asks for."""
    check_searchable(study)
    space, confidence = study.space, study.typed.limits.confidence
    scenarios = tuple(scenarios_of(study, seed)) if confidence else ()
    may_recycle = len(study.cases) > 1 or study.meets_flow_over_range
    requirements = requirements_of(study, max(space.stage_counts), may_recycle, scenarios)
    on_a_motor = dataclasses.replace(study.limits, driver=dataclasses.replace(study.driver, may_be_engine=False))
    requirements = dataclasses.replace(
        requirements,
        limits=on_a_motor,
        interstage_pressures=space.interstage_pressures,
        confidence=confidence and confidence.si,
    )
    if study.range_cases:
        ranged = range_requirements(study, study.range_cases, max(space.stage_counts))
        requirements = dataclasses.replace(requirements, suction_range=ranged)
    if FLOW in study.objectives:
        ideal = study.limits.most_power() / isothermal_work(study.design_case)
        requirements = dataclasses.replace(requirements, flow_window=(_FLOW_WINDOW[0] * ideal, _FLOW_WINDOW[1] * ideal))
    return Problem(requirements, study.objectives, space, study.offered, seed).under(study.practice)
