"""A machine with several services on the exact path, over the suction range of one of them."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence

from objectives.machine.design import Machine
from optimizer.evaluation.design import rules_over_the_range
from optimizer.evaluation.loading import binding_rule, load_point
from optimizer.evaluation.points import RatedPoints
from optimizer.evaluation.services import join
from optimizer.results.design import Design
from optimizer.results.loading import LoadPoint
from optimizer.results.operation import Operation
from optimizer.results.practice import PracticeRule
from optimizer.search.joint_loading import JointLoading, joint_loading
from optimizer.search.nlp.loading import range_speeds
from optimizer.search.nlp.relief_control import share_relief
from optimizer.search.problem import ReliefRange
from optimizer.search.services.control import JointSetting, by_service
from optimizer.study.space import Domain
from optimizer.study.study import Study


def own_joint_loading(study: Study) -> tuple[JointLoading, Domain] | None:
    """For the study's own machine, with the speeds that it may take, if a service has a suction range.

    It keeps only to a practice that is named.
    """
    from optimizer.search.control import control_speeds

    stages, control = [service.machines[0].stage_count for service in study.services], study.typed.control
    loading = joint_loading(study, stages, control is None or control.deactivate)
    if loading is None:
        return None
    return loading.under(study.practice) if study.typed.practice else loading, control_speeds(study.services[0])


def _own_point(whole: Operation, own: Operation, machine: Machine, rule: PracticeRule | None) -> LoadPoint:
    """A service's row. Its driver and its limits are the whole machine's."""
    own = dataclasses.replace(own, feasible=whole.feasible, limits=whole.limits, driver=whole.driver)
    return load_point(own, machine, rule)


def _whole_point(whole: Operation, own: Sequence[LoadPoint], ranging: int) -> LoadPoint:
    return dataclasses.replace(
        own[ranging],
        mass_flow=whole.mass_flow,
        wanted_flow=math.nan,
        recycle=whole.recycle,
        molar_mass=whole.mass_flow / sum(one.mass_flow / one.molar_mass for one in own),
        brake_power=whole.brake_power,
        discharge_temperature=max(one.discharge_temperature for one in own),
        rod_load=max(one.rod_load for one in own),
        pockets_open=[share for one in own for share in one.pockets_open],
        idle_ends=[count for one in own for count in one.idle_ends],
        discharge_pressures_Pa=None,
        relief_compression_N=None,
        relief_tension_N=None,
    )


def _loaded(points: Sequence[RatedPoints], loading: JointLoading, speeds: Domain) -> list[RatedPoints]:
    """Each service's points, with those of the suction range."""
    hardware = [service.machines[0] for service in points]
    driver = points[0].requirements.limits.driver
    speeds = range_speeds(speeds, hardware[0].frame.speed, driver, loading.meets_every_flow)

    def best(number: int, relief: Sequence[ReliefRange] = ()) -> JointSetting:
        return loading.within(relief).best_setting(number, hardware, speeds)

    alone = [best(number).confirmed() for number in range(len(loading.requirements[0].cases))]
    duties = list(zip(*(service.rods for service in points), strict=True))
    as_set = by_service(share_relief(alone, best, True, duties))
    return [*map(RatedPoints.with_range, points, loading.requirements, as_set)]


def join_and_load(
    study: Study,
    points: Sequence[RatedPoints],
    over: tuple[JointLoading, Domain] | None,
    describe: Callable[[int, RatedPoints], Design],
) -> Design:
    """As `join`, with the limits, the driver and the costs taken over a suction range too. Raises `RatingError`.

    `describe` makes a design of one service's points, given its place among the services.
    """
    duties, points = len(points[0].machines), _loaded(points, *over) if over else points
    alone = [*itertools.starmap(describe, enumerate(points))]
    design = join(study, alone, points)
    if over is None:
        return design
    loading = over[0]
    rules = [rules_over_the_range(own, service.name) for service, own in zip(study.services, points, strict=True)]
    kept_to = loading.requirements[0].practice
    binding = [binding_rule(itertools.chain(*row), kept_to) for row in zip(*rules, strict=True)]
    ranged, as_set = [own.cases[duties:] for own in alone], [own.machines[duties:] for own in points]
    wholes, rows = design.cases[duties:], []
    for service, own, each in zip(design.services or (), ranged, as_set, strict=True):
        rows.append([*map(_own_point, wholes, own, each, binding)])
        service.cases, service.loading = service.cases[:duties], rows[-1]
    design.loading = [_whole_point(whole, own, loading.ranging) for whole, *own in zip(wholes, *rows, strict=True)]
    design.cases = design.cases[:duties]
    return design
