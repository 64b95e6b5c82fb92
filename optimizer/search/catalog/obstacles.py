"""Why a family of frames has no machine for a duty."""

import dataclasses
import math

from objectives.machine.geometry import displacement
from optimizer.search.catalog.bound_cache import bound_cache_of
from optimizer.search.catalog.own_bounds import why_without_speeds
from optimizer.search.problem import Problem

_LOW_EFFICIENCY = 0.3


def obstacle_of(problem: Problem, family: int, units: int) -> str:
    """Why a family may have no machine: `excluded`, `speed`, `too small`, `too weak`, `too large` or `limits`."""
    (service,) = problem.services
    cache = bound_cache_of(service)
    frame_family, space, requirements = cache.families[family], cache.problem.space, service.requirements
    options = frame_family.options(space, 0)
    if frame_family.speeds is None:
        return why_without_speeds(problem, family)
    if not options:
        return "excluded"
    frame, later_throws = (
        frame_family.frames[0].frame,
        space.fewest_throws(min(space.stage_counts)) - space.fewest_throws(1),
    )
    unit_speed = dataclasses.replace(frame, speed=1.0)
    swept = [
        option.cylinder.count * displacement(unit_speed, option.cylinder)
        for option in options
        if option.cylinder.count + later_throws <= frame_family.throws(space)
    ]
    for number, grid in enumerate(cache.grids):
        flow, density = cache.problem.requirements.flow_at(number) / units, grid.position(0).cold.density[0, 0]
        isothermal = flow * grid.nodes[0] / density * math.log(grid.nodes[-1] / grid.nodes[0])
        if max(swept, default=0.0) * frame_family.speeds.high * density < flow:
            return "too small"
        if isothermal > frame_family.throws(space) * frame.throw_power:
            return "too weak"
        if not requirements.may_recycle and _LOW_EFFICIENCY * min(swept) * frame_family.speeds.low * density > flow:
            return "too large"
    return "limits"
