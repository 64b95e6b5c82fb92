"""Rating a design on the exact path, and working out every figure of the registry for it."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from objectives.constants import Floats
from objectives.costs import Economics
from objectives.limits import KINDS, Check, checks
from objectives.machine.cards import revolution
from objectives.machine.design import Machine
from objectives.machine.performance import Performance, RatingError
from objectives.machine.stage import Train
from objectives.machine.throw import partner_of
from objectives.practice import NO_PRACTICE
from objectives.scores import Scorer
from optimizer.evaluation.driver import priced_as, rated_drivers
from optimizer.evaluation.loading import Loading, binding_rule, load_point
from optimizer.evaluation.points import RatedPoints
from optimizer.evaluation.practice import cases_judged, rules_of
from optimizer.evaluation.relief import rated_settle_out, relief_valves
from optimizer.evaluation.throws import rated_throws
from optimizer.results.codec import Record
from optimizer.results.cylinders import PowerParts, RatedCylinder, Revolution
from optimizer.results.design import SCORES, CapitalCost, Design, RunningCost, Scores
from optimizer.results.figures import ABSENT, figures_of
from optimizer.results.limits import FLOW_TOO_LOW, LEAST_SHORTFALL, MOTOR_SPEED, SETTLE_OUT, Limit
from optimizer.results.operation import Operation, RatedStage
from optimizer.results.practice import PracticeRule
from optimizer.results.sources import Place, Points
from optimizer.results.stored import StoredFigures
from optimizer.search.layouts import Layout
from optimizer.search.problem import Problem, Requirements
from optimizer.study.drivers import is_fuel
from optimizer.study.machines import action_of, deactivated_end
from optimizer.study.space import Domain

_BINDS = 0.005
_SAME_SPEED = 1e-3


def _measured(kind: type[Record], place: Place, stored: dict[str, float] | None = None) -> dict[str, float]:
    """Every figure of a class at a place. Those that a dataset stores have been worked out already."""
    found = {}
    for name, figure in figures_of(kind).items():
        value = figure.exact(place) if figure.exact else (stored or {})[figure.variable]
        found[name] = ABSENT if value is ABSENT else float(value) if math.isfinite(value) else math.nan
    return found


def revolution_of(train: Train, entry: int) -> Revolution:
    """One entry of a rated train's cylinders, around the crank."""
    found = revolution(train, entry)
    return Revolution(
        angle_deg=found.angle.tolist(),
        head_volume_m3=found.head_volume.tolist(),
        head_pressure_Pa=found.head_pressure.tolist(),
        crank_volume_m3=found.crank_volume.tolist(),
        crank_pressure_Pa=found.crank_pressure.tolist(),
        gas_load_N=found.gas_load.tolist(),
        combined_load_N=found.combined_load.tolist(),
    )


def limit_of(check: Check) -> Limit:
    kind = KINDS[check.field]
    reach = _BINDS / 5 if kind.quantity == "temperature" else _BINDS  # a share of an absolute temperature
    value, margin = (0.0, -1.0) if kind.is_floor and check.value < 0 else (check.value, check.margin)
    return Limit(
        name=kind.name,
        part=kind.part or None,
        stage=None if check.stage is None else check.stage + 1,
        value=value,
        limit=check.limit,
        margin=margin,
        binds=0 <= margin < reach,
    )


def _cylinder(performance: Performance, entry: int, cards: bool) -> RatedCylinder:
    place = Place(performance, [entry], [1])
    cylinder, cylinders = place.cylinder, performance.machine.cylinders
    return RatedCylinder(
        name=performance.machine.tags[entry].name or None,
        count=cylinder.count,
        tandem_with=cylinders[partner_of(cylinders, entry)].stage + 1 if cylinder.tandem else None,
        action=action_of(cylinder),
        deactivated=deactivated_end(cylinder),
        valve_area_kind="equivalent" if cylinder.equivalent_areas else "lift" if cylinder.suction_area else "fit",
        mass_is_estimate=math.isnan(cylinder.piston_mass + place.frame.crosshead_mass),
        valves_exceed_clearance=entry in performance.assumed_valves,
        power_split=PowerParts(**_measured(PowerParts, place)),
        revolution=revolution_of(performance.train, entry) if cards else None,
        **_measured(RatedCylinder, place),
    )


def _stage(performance: Performance, stored: StoredFigures, index: int, dew_points: bool, cards: bool) -> RatedStage:
    counts = {entry: one.count for entry, one in enumerate(performance.machine.cylinders) if one.stage == index}
    place = Place(performance, list(counts), list(counts.values()), dew_points)
    return RatedStage(
        condenses_in_cylinder=bool(place.detail.condenses_in_cylinder),
        dense_phase=bool(place.detail.is_dense_phase),
        flashes_in_valves=bool(place.detail.flashes_in_valves),
        power_split=PowerParts(**_measured(PowerParts, place)),
        composition=dict(zip(performance.case.path.gas.components, place.detail.composition.tolist(), strict=True)),
        cylinders=[_cylinder(performance, entry, cards) for entry in counts],
        **_measured(RatedStage, place, {variable: values[index] for variable, values in stored.stages.items()}),
    )


def _limits(points: RatedPoints, number: int) -> list[Limit]:
    """How one point stands against each limit. Its flow and a motor's speed are listed only where they are missed."""
    requirements, rated, machine = points.requirements, points.rated[number], points.machines[number]
    stages = [cylinder.stage for cylinder in machine.cylinders]
    limits = [*map(limit_of, checks(rated.ratings.demands[0], rated.allowed[0], stages))]
    for limit in limits:
        limit.is_assumed = requirements.limits.is_assumed(limit.field, machine.frame) or None
    flow, wanted = machine.units * float(rated.ratings.totals["mass_flow"][0]), rated.case.mass_flow
    if wanted and requirements.needs_flow and flow < wanted * (1 - LEAST_SHORTFALL):
        limits.append(Limit.missed(FLOW_TOO_LOW, flow, wanted))
    speed, motor_speed = machine.frame.speed, points.machines[0].frame.speed
    if requirements.limits.driver.has_one_speed and not math.isclose(speed, motor_speed, rel_tol=_SAME_SPEED):
        limits.append(Limit.missed(MOTOR_SPEED, speed, motor_speed))
    if number == 0 and points.protection.violation:
        limits.append(Limit.missed(SETTLE_OUT, points.protection.settle_out, points.protection.lifts_at))
    return limits


def _operation(points: RatedPoints, number: int, stored: StoredFigures, dew_points: bool, cards: bool) -> Operation:
    performance, machine, limits = points.performances[number], points.machines[number], _limits(points, number)
    place = Place(performance, range(len(machine.cylinders)), [machine.units * one.count for one in machine.cylinders])
    split = PowerParts(**_measured(PowerParts, place))
    split.friction += machine.units * performance.train.totals.frame_friction
    throws, balance = rated_throws([performance])
    return Operation(
        name=None,
        feasible=all(limit.margin >= 0 for limit in limits),
        power_split=split,
        limits=limits,
        stages=[_stage(performance, stored, index, dew_points, cards) for index in range(machine.stage_count)],
        throws=throws,
        balance=balance,
        driver=None,
        settle_out=None,
        **_measured(Operation, place, stored.machine),
    )


def _operations(points: RatedPoints, stored: Sequence[StoredFigures], dew_points: bool, cards: bool) -> list[Operation]:
    """Each point, without its driver. The duty's settle-out is the highest of its range."""
    duties, operations = points.requirements.duty_count, []
    for number, performance in enumerate(points.performances):
        operation = _operation(points, number, stored[number], dew_points and number < duties, cards)
        if duties > 1 or number >= duties:
            operation.name, operation.hours = performance.case.name, performance.case.hours
        stops = [points.settled[number], *(() if number else points.settled[duties:])]
        if number < duties and (settled := max(filter(None, stops), default=None)):
            operation.settle_out = rated_settle_out(performance, settled)
        operations.append(operation)
    return operations


def governing(cases: Sequence[Operation]) -> list[Limit]:
    """Each limit on each stage, in the case where its margin is least."""
    worst: dict[tuple[object, ...], Limit] = {}
    for case in cases:
        for limit in case.limits:
            key = limit.kind, limit.stage, limit.service
            if key not in worst or limit.margin < worst[key].margin:
                worst[key] = dataclasses.replace(limit, case=case.name)
    return list(worst.values())


def capital_cost(scorer: Scorer, peak: Floats) -> CapitalCost:
    """Of a design whose unit takes `peak` at the most."""
    prices = {name: float(np.ravel(part)[0]) for name, part in scorer.capital(peak)._asdict().items()}
    return CapitalCost(currency=scorer.economics.currency, **prices)


def running_cost(scorer: Scorer) -> RunningCost:
    """Of a design."""
    return RunningCost(energy=float(scorer.energy()[0]), maintenance=float(scorer.maintenance()[0]))


def drive(
    requirements: Requirements, economics: Economics, cases: Sequence[Operation], machine: Machine, gas_is_fuel: bool
) -> Economics:
    """Give the cases of a whole machine their driver. Returns the prices of a machine with that driver."""
    given = requirements.limits.driver
    speeds, powers = [case.speed / 60 for case in cases], [case.brake_power / machine.units for case in cases]
    driver = given.sized(speeds, powers, gas_is_fuel)
    for case, rated in zip(
        cases, rated_drivers(driver, not given.is_rated, speeds, powers, machine.speed_range[1]), strict=True
    ):
        case.driver = rated
    return priced_as(driver, given, economics)


def highest_power_at_relief(cases: Sequence[Operation], services: Sequence[RatedPoints]) -> float:
    """One unit's brake power in W in the worst of a whole machine's cases, with any one service's discharge blocked."""
    units = services[0].machines[0].units
    extras = (entry for service in services for entry in service.extra_power_at_relief().items())
    return float(np.fmax.reduce([cases[number].brake_power / units + extra for number, extra in extras]))


def describe_points(points: RatedPoints, dew_points: bool = True, cards: bool = False) -> Design:
    """One service as a design, whose `cases` still include the pressures of its suction range."""
    requirements, first, protection = points.requirements, points.machines[0], points.protection
    stored = tuple(StoredFigures.of(Points(rated, first.units)) for rated in points.rated)
    cases = _operations(points, stored, dew_points, cards)
    economics = drive(requirements, requirements.economics, cases, first, is_fuel(requirements.design_case))
    scorer = Scorer(first, economics, points.rated, blow_down=protection.blow_down)
    peak = np.max([rated.ratings.totals["brake_power"] for rated in points.rated], axis=0)
    scores, practice = scorer.scores(requirements.objectives), requirements.practice.as_stated()
    judged = cases_judged(practice, scorer, requirements.duty_count)
    return Design(
        feasible=all(case.feasible for case in cases),
        layout=str(Layout.of(first)),
        frame=first.frame_tag.name or None,
        parallel_units=first.units,
        driver_power=float(economics.driver_power(peak)[0]),
        objectives=Scores(**{name: scores[name] for name in SCORES}),
        capital_cost=capital_cost(scorer, peak),
        running_cost=running_cost(scorer),
        relief=relief_valves(points.rated, protection),
        blow_down=protection.blow_down,
        practice=rules_of(practice, judged, [(case.name, None) for case in cases], first, first.throws),
        limits=governing(cases),
        cases=cases,
        stored=stored[: requirements.duty_count],
    )


def rules_over_the_range(points: RatedPoints, service: str | None = None) -> list[list[PracticeRule]]:
    """How each pressure of the suction range stands against practice."""
    first, duties = points.machines[0], points.requirements.duty_count
    practice = points.requirements.practice.as_stated()
    judged = cases_judged(practice, Scorer(first, points.requirements.economics, points.rated), duties)
    return [rules_of(practice, [case], [(None, service)], first, first.throws) for case in judged[duties:]]


def describe(
    requirements: Requirements,
    machines: Sequence[Machine],
    dew_points: bool = True,
    cards: bool = False,
    loading: Loading | None = None,
) -> Design:
    """A machine as set in each case, and as it can be loaded over a suction range. Raises `RatingError`."""
    points, duties = RatedPoints.of(requirements, machines), len(machines)
    if loading:
        points = points.with_range(loading.requirements, loading.settings(machines[0], points.rods))
    design = describe_points(points, dew_points, cards)
    design.relief_power = highest_power_at_relief(design.cases, [points])
    if loading:
        binding = [binding_rule(rules, loading.requirements.practice) for rules in rules_over_the_range(points)]
        design.loading = [*map(load_point, design.cases[duties:], points.machines[duties:], binding)]
    design.cases = design.cases[:duties]
    return design


@dataclass(frozen=True, eq=False)
class Describe:
    """`describe`, as a task for a worker."""

    machines: Sequence[Machine]
    flow_tolerance: float
    dew_points: bool
    bare: bool = False
    """Whether it has been set with no regard to practice, which it is still judged by."""

    def run(self, problem: Problem) -> Design | None:
        """None if the machine turns out to have no rating."""
        try:
            requirements = dataclasses.replace(problem.requirements, flow_tolerance=self.flow_tolerance)
            first, loading = self.machines[0], None
            if requirements.suction_range:
                free_speed = problem.catalog is not None or requirements.limits.driver.kind == "engine"
                speeds = problem.space.speed.within(*first.speed_range) if free_speed else None
                speeds = speeds or Domain.listing([first.frame.speed])
                ranged = requirements.suction_range.under(NO_PRACTICE) if self.bare else requirements.suction_range
                loading = Loading(ranged, speeds, problem.space.deactivate)
            return describe(requirements, self.machines, self.dew_points, loading=loading)
        except RatingError:
            return None
