"""A machine with several services on the exact path: each service as it is alone, and then the whole."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from objectives.limits import KINDS, Check
from objectives.machine.design import Machine
from objectives.services import JointScorer
from optimizer.evaluation.cautions import assumptions, broken_text, design_warnings
from optimizer.evaluation.curves import curves_of
from optimizer.evaluation.design import (
    capital_cost,
    drive,
    governing,
    highest_power_at_relief,
    limit_of,
    running_cost,
)
from optimizer.evaluation.inputs import inputs_of, is_a_search
from optimizer.evaluation.points import RatedPoints
from optimizer.evaluation.practice import cases_judged, rules_of
from optimizer.evaluation.throws import rated_throws
from optimizer.results.cylinders import PowerParts
from optimizer.results.design import Design, RatedService, Scores
from optimizer.results.figures import figures_of
from optimizer.results.inputs import CheckResult
from optimizer.results.limits import MOTOR_SPEED, Limit
from optimizer.results.operation import Operation
from optimizer.results.result import Curves
from optimizer.results.wording import limit_text, sentence
from optimizer.search.layouts import Layout
from optimizer.search.services.problem import layout_text, whole_figures, with_whole_power
from optimizer.study.drivers import is_fuel
from optimizer.study.services import by_service, frame_friction, joined_keys
from optimizer.study.study import Study

_OF_THE_FRAME = ("stroke", "rod_diameter", "speed", "piston_speed")
_SUMMED = ("mass_flow", "recycle", "delivered_flow", "frame_loss")


def _is_shared(limit: Limit) -> bool:
    return limit.kind is MOTOR_SPEED or (bool(limit.field) and KINDS[limit.field].whole_machine)


def _whole_operation(study: Study, parts: Sequence[Operation], friction: float, units: int) -> Operation:
    """One case of the whole machine, from each service's. `friction` is that of all units, W."""
    first, power = parts[0], friction + sum(one.brake_power for one in parts)
    limits = [
        limit_of(Check("power", None, power / units, one.limit, 1 - power / units / one.limit))
        if one.field == "power"
        else one
        for one in first.limits
        if _is_shared(one)
    ]
    for service, part in zip(study.services, parts, strict=True):
        limits += [dataclasses.replace(one, service=service.name) for one in part.limits if not _is_shared(one)]
    split = PowerParts(**{name: sum(getattr(p.power_split, name) for p in parts) for name in figures_of(PowerParts)})
    split.friction += friction
    return Operation(
        name=first.name,
        hours=first.hours,
        feasible=all(limit.margin >= 0 for limit in limits),
        brake_power=power,
        frame_friction=friction,
        compression_efficiency=split.adiabatic / power,
        power_split=split,
        limits=limits,
        stages=[],
        throws=None,
        balance=None,
        driver=None,
        settle_out=None,
        **{name: getattr(first, name) for name in _OF_THE_FRAME},
        **{name: sum(getattr(part, name) for part in parts) for name in _SUMMED},
    )


def _own_part(service: Study, alone: Design) -> RatedService:
    """A service without what belongs to the whole machine."""
    cases = []
    for case in alone.cases:
        limits = [limit for limit in case.limits if not _is_shared(limit)]
        feasible = all(limit.margin >= 0 for limit in limits)
        cases.append(
            dataclasses.replace(case, limits=limits, feasible=feasible, throws=None, balance=None, driver=None)
        )
    feasible = all(case.feasible for case in cases)
    relief = [dataclasses.replace(valve, service=service.name) for valve in alone.relief or ()]
    return RatedService(
        name=service.name,
        feasible=feasible,
        layout=alone.layout,
        limits=governing(cases),
        cases=cases,
        relief=relief,
        blow_down=alone.blow_down,
    )


def join(study: Study, alone: Sequence[Design], points: Sequence[RatedPoints]) -> Design:
    """The whole machine, from the design that each service is alone. Each sequence has an entry for each service."""
    requirements, machines = [service.requirements for service in points], [service.machines for service in points]
    units, performances = machines[0][0].units, [service.performances for service in points]
    rated = [service.rated for service in points]
    scorer = JointScorer.of([own[0] for own in machines], study.economics, rated, frame_friction(study))
    cases = [
        _whole_operation(study, [one.cases[number] for one in alone], units * float(friction[0]), units)
        for number, friction in enumerate(scorer.frictions)
    ]
    gas_is_fuel = any(is_fuel(service.design_case) for service in study.services)
    economics = drive(requirements[0], study.economics, cases, machines[0][0], gas_is_fuel)
    scorer = JointScorer.of([own[0] for own in machines], economics, rated, frame_friction(study))
    scorer = scorer.with_blow_downs([bool(service.blow_down) for service in alone])
    for case, each in zip(cases, zip(*performances, strict=True), strict=True):
        case.throws, case.balance = rated_throws(each, [one.name for one in study.services])
    services = [_own_part(*pair) for pair in zip(study.services, alone, strict=True)]
    peak = np.max(scorer.powers, axis=0)
    practice = dataclasses.replace(requirements[0].practice.as_stated(), idle_throws=study.practice.idle_throws)
    places = [(case.name, service.name) for service in study.services for case in cases]
    duties = requirements[0].duty_count
    judged = [one for own in scorer.services for one in with_whole_power(cases_judged(practice, own, duties), scorer)]
    machine, settings = joined_keys(study, [own[: len(study.cases)] for own in machines])
    return Design(
        feasible=all(case.feasible for case in cases),
        layout=layout_text([Layout.of(own[0]) for own in machines]),
        frame=alone[0].frame,
        parallel_units=units,
        driver_power=float(economics.driver_power(peak)[0]),
        objectives=Scores(**scorer.scores(study.objectives)),
        capital_cost=capital_cost(scorer, peak),
        running_cost=running_cost(scorer),
        practice=rules_of(practice, judged, places, scorer.frame, scorer.throws_in_use),
        limits=governing(cases),
        cases=cases,
        services=services,
        relief=[valve for service in services for valve in service.relief or ()],
        blow_down=any(service.blow_down for service in services),
        relief_power=highest_power_at_relief(cases, points),
        machine=machine,
        settings=settings,
        stored=(*(stored for one in alone for stored in one.stored or ()), *whole_figures(scorer)[: len(study.cases)]),
    )


def joint_inputs(study: Study) -> CheckResult:
    """The study in SI, with each service's gas, cases, limits and model under `services`."""
    own = [inputs_of(service) for service in study.services]
    for one in own:
        one.model["frame_friction"] = frame_friction(study)
    return dataclasses.replace(
        own[0],
        name=study.name,
        services=own,
        machine=joined_keys(study, [one.machines for one in study.services])[0] if study.machines else None,
        assumptions=joint_assumptions(study, searching=any(map(is_a_search, study.services))),
        warnings=study.notes,
    )


def joint_curves(study: Study, design: Design, same_model: bool) -> list[Curves]:
    """Each service's curves. Along its suction pressure, the others stay at their duty and keep their power."""
    assert design.machine is not None
    own, found = Study(study.with_machine_keys(design.machine, design.settings or [])), []
    limit = next((one.limit for one in design.design_case.limits if one.field == "power"), math.inf)
    for service, alone in zip(own.services, design.by_service(), strict=True):
        alone.machine, alone.settings = service.machine_keys(service.machines)
        found.append(curves_of(service, alone, same_model))
        if curve := found[-1].suction:
            others = design.design_case.brake_power - alone.design_case.brake_power
            margins = 1 - (np.array(curve.brake_power_W) + others) / (design.parallel_units * limit)
            curve.least_margin = np.fmin(curve.least_margin, margins).tolist()
    return found


def _over_the_range(study: Study, design: Design) -> Iterator[str]:
    """What one service's suction range does to the frame, the driver and the other services."""
    names, others = [case.name for case in study.range_cases], [one for one in study.services if not one.range_cases]
    for limit in design.limits:
        if limit.margin < 0 and limit.case in names and limit.service in (None, *(one.name for one in others)):
            display = next((one.display for one in others if one.name == limit.service), study.display)
            yield broken_text(limit, display)


def joint_warnings(study: Study, design: Design, machines: Sequence[Sequence[Machine]]) -> list[str]:
    """Everything about the whole machine and its services that needs a second look."""
    broken = [
        (f"{sentence(case.name)}: " if case.name else "") + f"Limit broken: {limit_text(limit, study.display)}."
        for case in design.cases
        for limit in case.limits
        if limit.margin < 0 and limit.service is None
    ]
    own = [design_warnings(*each) for each in zip(study.services, design.by_service(), machines, strict=True)]
    return [*broken, *_over_the_range(study, design), *by_service(study.services, own)]


def joint_assumptions(study: Study, design: Design | None = None, searching: bool = False) -> list[str]:
    """The defaults and the bases that the figures rest on."""
    designs: Sequence[Design | None] = design.by_service() if design else [None] * len(study.services)
    own = [assumptions(service, one, searching) for service, one in zip(study.services, designs, strict=True)]
    found = by_service(study.services, own)
    if frame_friction(study):
        found.append("A service's power leaves out the frame's friction, which the whole machine's counts once.")
    if len(study.cases) > 1:
        found.append("Cases of one name run together. A service that does not list a case is at its duty in it.")
    if study.typed.control and study.typed.control.meet == "power":
        found.append("The power is shared so that the product of the flows is greatest: 1 % of each counts the same.")
    return found
