"""A free design as named parameters: SI, but speed in rpm. Those of a stage end in its number."""

from collections.abc import Sequence
from typing import NamedTuple

from objectives.constants import MAX_STAGES
from objectives.machine.stage import first_flange, last_flange
from optimizer.search.free.starts import Start
from optimizer.search.layouts import Layout
from optimizer.search.outcome import Outcome, Params
from optimizer.search.problem import Problem
from optimizer.study.space import Domain


class Observation(NamedTuple):
    """What the sampler learns from one refined design."""

    params: Params
    values: tuple[float, ...]
    violation: float


def ranges_of(problem: Problem) -> dict[str, Domain | Sequence[int] | Sequence[str]]:
    """Every parameter's range, or its choices."""
    space, duty = problem.space, problem.requirements.design_case.duty
    found: dict[str, Domain | Sequence[int] | Sequence[str]] = {
        "stages": space.stage_counts,
        "parallel_units": space.units,
        "stroke": space.stroke,
        "speed": Domain(60 * space.speed.low, 60 * space.speed.high),
        "rod_diameter": space.rod_diameter,
    }
    for number, stage in enumerate(space.stages, start=1):
        found[f"cylinders_{number}"] = stage.counts
        halves = ("crank", "head") if space.tandems else ()
        found[f"action_{number}"] = [*dict.fromkeys((*stage.actions, *halves))]
        found[f"bore_{number}"], found[f"clearance_{number}"] = stage.bore, stage.clearance
        if number < MAX_STAGES:
            whole = Domain(first_flange(duty), last_flange(duty))
            found[f"interstage_pressure_{number}"] = space.interstage_pressures[number - 1] or whole
    return found


def params_of(problem: Problem, outcome: Outcome) -> Params:
    """A rated design as parameters."""
    layout, start = Layout.of(outcome.machines[0]), Start.of(outcome)
    params: Params = {"stages": outcome.stages, "parallel_units": layout.units, "stroke": start.stroke}
    params |= {"speed": 60 * start.speed, "rod_diameter": start.rod_diameter}
    by_stage: dict[str, Sequence[float | str]] = {
        "cylinders": layout.counts,
        "action": layout.actions,
        "bore": start.bores,
        "clearance": start.clearances,
        "interstage_pressure": start.interstage_pressures,
    }
    params |= {f"{name}_{n}": value for name, values in by_stage.items() for n, value in enumerate(values, start=1)}
    for name, own in ranges_of(problem).items():
        if name in params and isinstance(own, Domain):
            params[name] = min(max(params[name], own.low), own.high)
    return params
