"""The performance of one machine: a study's own, or a bid."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

from objectives.machine.design import Machine
from objectives.machine.performance import RatingError
from optimizer.errors import InputError, UnsolvedError
from optimizer.evaluation.cautions import assumptions, design_warnings
from optimizer.evaluation.design import describe, describe_points
from optimizer.evaluation.loading import own_loading
from optimizer.evaluation.points import RatedPoints
from optimizer.results.design import Design
from optimizer.results.result import RatingResult, heading_of
from optimizer.results.wording import FAILURES, flow_shortfalls, in_case
from optimizer.search.problem import Requirements
from optimizer.study.io.files import Document
from optimizer.study.study import Study


@contextlib.contextmanager
def refusing(study: Study, key: str) -> Iterator[None]:
    """Turn a machine that has no rating into a message."""
    try:
        yield
    except RatingError as error:
        fault, fix = FAILURES[error.status]
        fault = f"stage {error.stage + 1} {fault}" + in_case(error.case if len(study.cases) > 1 else None)
        if not error.status.is_physical:
            detail = f" ({error.detail})" if error.detail else ""
            raise UnsolvedError(f"The machine could not be rated: {fault}{detail}", fix) from None
        with study.origin.locating():
            raise InputError(key, fault, fix) from None


def require_machine(study: Study, purpose: str) -> None:
    """Refuse a study that has no machine."""
    if not study.machines:
        with study.origin.locating():
            fix = "Add one, or run 'recipopt optimize' and use the best.yaml that it writes"
            raise InputError(
                "machine.cylinders" if study.typed.machine else "machine", f"is missing, and {purpose} needs it", fix
            )


def machines_to_rate(study: Study) -> Sequence[Machine]:
    """The study's machine in each case, with the settings that `control` finds if the study has that."""
    require_machine(study, "a rating")
    study.require_clearances()
    if study.typed.control is None:
        return study.machines
    from optimizer.search.control import controlled

    return controlled(study)


def at_its_reach(study: Study) -> tuple[Study, list[Document] | None]:
    """Where `control` meets a pressure: the study at those pressures, as it is set there, and their keys."""
    if study.typed.control is None or not study.typed.control.finds_a_pressure:
        return study, None
    from optimizer.search.reach import reach

    require_machine(study, "a rating")
    study.require_clearances()
    reached, machines = reach(study)
    keys = study.machine_keys(machines)
    return Study(study.with_machine_keys(*keys, reached), study.origin, study.notes), reached


def _requirements(study: Study) -> Requirements:
    control = study.typed.control
    recycles = control.meet == "flow" if control else len(study.cases) > 1
    return Requirements(
        study.cases,
        (),
        study.limits,
        study.economics,
        0.0 if control else study.flow_tolerance,
        recycles,
        objectives=study.objectives,
        needs_flow=control is None or control.meet == "flow",
        practice=dataclasses.replace(study.practice, pole_speeds=()),
    )


def _result(study: Study, design: Design, assumed: list[str], cautions: list[str]) -> RatingResult:
    warnings = study.notes + cautions
    return RatingResult(
        **heading_of(study), design=design, files={}, assumptions=assumed, cautions=cautions, warnings=warnings
    )


def _joint_result(
    study: Study, requirements: Sequence[Requirements], machines: Sequence[Sequence[Machine]], cards: bool
) -> RatingResult:
    from optimizer.evaluation.services import joint_assumptions, joint_warnings
    from optimizer.evaluation.services_range import join_and_load, own_joint_loading

    points = []
    for service, own, as_set in zip(study.services, requirements, machines, strict=True):
        with refusing(service, "machine.cylinders"):
            points.append(RatedPoints.of(own, as_set))
    with refusing(study, "machine.cylinders"):
        design = join_and_load(
            study, points, own_joint_loading(study), lambda _, own: describe_points(own, cards=cards)
        )
    return _result(study, design, joint_assumptions(study, design), joint_warnings(study, design, machines))


def _reach_of_one(study: Study, reaching: int, cards: bool) -> RatingResult:
    """One service at its reach, which is no answer unless the others meet their flows."""
    from optimizer.search.joint_reach import joint_reach
    from optimizer.study.services import joined_keys

    reached, machines = joint_reach(study)
    moved = Study(study.with_machine_keys(*joined_keys(study, machines), reached), study.origin, study.notes)
    requirements = [
        dataclasses.replace(_requirements(given), cases=own.cases, may_recycle=number != reaching)
        for number, (given, own) in enumerate(zip(study.services, moved.services, strict=True))
    ]
    result = _joint_result(moved, requirements, machines, cards)
    design, name = result.design, study.services[reaching].name
    for service, own in zip(study.services, design.by_service(), strict=True):
        if service.name != name and (short := flow_shortfalls(own)):
            with service.origin.locating():
                fault = f"cannot be met within the limits at any pressure of {name}: {service.name} {short[0]}"
                raise InputError("duty.flow", fault, "Lower it, or allow more speed or power")
    design.reached = reached
    for whole, its in zip(design.cases, design.by_service()[reaching].cases, strict=True):
        whole.suction_line_pressure = its.suction_line_pressure
        whole.discharge_line_pressure = its.discharge_line_pressure
    return result


def _joint_performance(study: Study, cards: bool) -> RatingResult:
    from optimizer.search.services.control import controlled
    from optimizer.study.services import reaching_service

    require_machine(study, "a rating")
    if (reaching := reaching_service(study.typed)) is not None:
        return _reach_of_one(study, reaching, cards)
    machines = controlled(study) if study.typed.control else [service.machines for service in study.services]
    return _joint_result(study, [*map(_requirements, study.services)], machines, cards)


def performance_of(study: Study, cards: bool = False) -> RatingResult:
    """The performance of the study's machine, on the exact path. `cards` adds each cylinder's whole revolution."""
    if study.services:
        return _joint_performance(study, cards)
    study, reached = at_its_reach(study)
    machines, requirements = machines_to_rate(study), _requirements(study)
    if reached:
        requirements = dataclasses.replace(requirements, may_recycle=False, needs_flow=False)
    with refusing(study, "machine.cylinders"):
        design = describe(requirements, machines, cards=cards, loading=own_loading(study))
    design.reached = reached
    design.machine, design.settings = study.machine_keys(machines)
    return _result(study, design, assumptions(study, design), design_warnings(study, design, machines))
