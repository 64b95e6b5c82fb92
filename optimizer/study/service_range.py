"""The suction range of one of several services, through which the others stay at their duty."""

import dataclasses
from collections.abc import Sequence

from objectives.machine.design import Case
from optimizer.errors import InputError
from optimizer.study.schema import StudyFile
from optimizer.study.schema.duty import DesignPressure
from optimizer.study.study import Study


def ranging_service(typed: StudyFile) -> int | None:
    """The service whose duty has a suction range, if one has."""
    found = [n for n, one in enumerate(typed.services or ()) if isinstance(one.duty.suction_pressure, DesignPressure)]
    if len(found) > 1:
        fault = (
            f"is a range, as is that of services[{found[0]}], and the driver would meet every pair of their pressures"
        )
        fix = "Keep one range, and give the pairs that matter as cases of one name"
        raise InputError(f"services[{found[1]}].duty.suction_pressure", fault, fix)
    if found and typed.control and typed.control.finds_a_pressure:
        raise InputError("control.meet", "does not go with a range of suction pressures", "Give one pressure")
    return next(iter(found), None)


def through_the_range(service: Study, ranged: Sequence[Case]) -> tuple[Case, ...]:
    """Any service's conditions at each pressure of the range, with no hours. The others keep their flows to meet."""
    return service.range_cases or tuple(
        dataclasses.replace(service.design_case, name=case.name, hours=0.0) for case in ranged
    )
