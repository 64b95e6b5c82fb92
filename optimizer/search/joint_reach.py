"""How far one of several services can go, while the others meet their flows on the same frame and driver."""

import dataclasses
import functools
from collections.abc import Sequence

from objectives.machine.design import Machine
from objectives.services import JOINT_FLOW, unweighed
from optimizer.search.control import control_speeds
from optimizer.search.joint_loading import FlowOfOne
from optimizer.search.nlp.capacity_control import loaded, regrouped
from optimizer.search.nlp.program import Terms
from optimizer.search.problem import ReliefRange, Requirements, require_flows, requirements_of
from optimizer.search.reach import Reach, reach_in_each_case
from optimizer.search.services.control import JointControl, JointSetting, by_service, within
from optimizer.study.io.files import Document
from optimizer.study.services import frame_friction, reaching_service
from optimizer.study.study import Study


def joint_reach(study: Study) -> tuple[list[Document], list[tuple[Machine, ...]]]:
    """For each case, the pressure that `control.service` reaches; and each service's machine as it is set there."""
    control, services, reaching = study.typed.control, study.services, reaching_service(study.typed)
    assert control is not None
    assert reaching is not None
    machines, speeds = (
        [regrouped([loaded(unweighed(one.machines[0]))])[0] for one in services],
        control_speeds(services[0]),
    )
    fixed = {}
    for number, service in enumerate(services):
        if number != reaching:
            require_flows(service, f"finding the reach of {control.service}")
            own = requirements_of(service, machines[number].stage_count, may_recycle=True)
            fixed[number] = dataclasses.replace(own, flow_tolerance=0.0)
    terms = [Terms(0.0 if number in fixed else None, ()) for number in range(len(services))]
    cases, aim = len(services[0].cases), FlowOfOne((JOINT_FLOW,), service=reaching)

    def best(case: int, relief: Sequence[ReliefRange], moved: Requirements) -> JointSetting:
        moved = dataclasses.replace(moved, cases=moved.cases * cases, tables=moved.tables * cases)
        requirements = within([fixed.get(number, moved) for number in range(len(services))], relief)
        shared = study.economics, frame_friction(study), case, aim, control.deactivate
        return JointControl(requirements, terms, *shared).best(machines, speeds)

    def furthest(case: int, relief: Sequence[ReliefRange]) -> tuple[Document, JointSetting]:
        return Reach(services[reaching], case, functools.partial(best, case, relief)).furthest()

    reached, settings = reach_in_each_case(cases, furthest)
    return [{"service": control.service} | keys for keys in reached], by_service(settings)
