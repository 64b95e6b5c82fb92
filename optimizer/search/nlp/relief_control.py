"""Setting fixed hardware in several cases so that all of them can share one relief setting for each stage.

Each case is first set by itself. The case with the highest interstage pressure then sets that valve, and another case's
rods may not carry the setting. Those cases are set again: first under the highest settings that all rods allow, and
then, if a case cannot come down that far, at the lowest that it can reach.
"""

import math
from collections.abc import Callable, Sequence
from typing import Protocol, Self, TypeVar

import numpy as np

from objectives.constants import Floats
from objectives.protection import RodsAtRelief
from optimizer.search.nlp.solver import Point, Solver
from optimizer.search.problem import ReliefRange

_ROUNDS = 5
_INSIDE = 5e-5  # how far under the rods' highest setting to aim, so that rounding cannot break a rating
_LEAST_RISE = 5e-4


class CaseSetting(Protocol):
    """The speed, pockets and idle ends of one case, as a solver has left them."""

    @property
    def solver(self) -> Solver: ...

    @property
    def point(self) -> Point: ...

    def confirmed(self) -> Self: ...


Solved = TypeVar("Solved", bound=CaseSetting)
CaseRods = Sequence[RodsAtRelief]
"""One case of a machine, with an entry for each service."""


def rods_of(setting: CaseSetting, exact: bool) -> CaseRods | None:
    """None if the setting has no rating."""
    program = setting.solver.program
    if not math.isfinite(setting.point.hard):
        return None
    rods = program.rods_by_service(program.snap(setting.point.x), exact)
    return rods if all(np.isfinite(service.needed).all() for service in rods) else None


def _needed(case: CaseRods) -> Floats:
    """Here, an array of settings has the stages of each service in turn."""
    return np.concatenate([service.needed for service in case])


def _by_service(case: CaseRods, settings: Floats) -> list[Floats]:
    return np.split(settings, np.cumsum([len(service.needed) for service in case])[:-1])


def _holds(case: CaseRods, settings: Floats) -> bool:
    return all(service.holds(part) for service, part in zip(case, _by_service(case, settings), strict=True))


def _highest(case: CaseRods) -> Floats:
    """The highest settings that a case's rods carry, and never less than it calls for itself."""
    highest = [service.highest_setting(stage) for service in case for stage in range(len(service.needed))]
    settings: Floats = np.maximum(np.array(highest) * (1 - _INSIDE), _needed(case))
    return settings


def unshared_ratings(settings: Sequence[CaseSetting]) -> list[CaseRods] | None:
    """The cases on the tables, if their rods do not all hold at the settings that they call for together."""
    cases = [rods for setting in settings if len(settings) > 1 and (rods := rods_of(setting, exact=False))]
    if len(cases) < len(settings):
        return None
    common = np.max([*map(_needed, cases)], axis=0)
    return None if all(_holds(case, common) for case in cases) else cases


def share_relief(
    settings: Sequence[Solved],
    set_again: Callable[[int, list[ReliefRange]], Solved],
    exact: bool,
    fixed: Sequence[CaseRods] = (),
) -> list[Solved]:
    """Settings whose rods all hold at the relief settings of all cases together. Where none are found, `settings`.

    `set_again` sets one of the cases within a range of relief settings for each service, on the tables.
    `fixed` are further cases, whose settings may not change. A case that is infeasible by itself is left as it is.
    """
    if len(settings) + len(fixed) < 2:
        return list(settings)
    current, rated = list(settings), [rods_of(setting, exact) for setting in settings]
    free = {number: rods for number, rods in enumerate(rated) if rods and settings[number].point.feasible}
    stuck = [*fixed, *(rods for number, rods in enumerate(rated) if rods and number not in free)]
    sound = [case for case in fixed if _holds(case, _needed(case))]
    floor: Floats | float = np.max([*map(_needed, stuck)], axis=0) if stuck else 0.0
    missed: set[int] = set()
    for round_number in range(_ROUNDS + 1 if free else 0):
        common = np.maximum(floor, np.max([*map(_needed, free.values())], axis=0))
        if not missed and all(_holds(case, common) for case in (*free.values(), *sound)):
            return current
        if round_number == _ROUNDS or not all(_holds(case, floor + 0 * common) for case in sound):
            break
        most = np.maximum(floor, np.min([*map(_highest, (*free.values(), *sound))], axis=0))
        least, missed = np.minimum(common, most), set()
        for number, case in free.items():
            is_too_high = _needed(case) > most * (1 + _INSIDE)
            if not is_too_high.any() and _holds(case, least):
                continue
            ranges = [*map(ReliefRange, _by_service(case, least), _by_service(case, most))]
            again = set_again(number, ranges)
            again = again.confirmed() if exact else again
            if (rods := rods_of(again, exact)) is None:
                return list(settings)
            if again.point.feasible:
                current[number], free[number] = again, rods
                continue
            lowest = np.minimum(_needed(rods) * (1 + again.point.soft + _LEAST_RISE), _needed(case))
            if not (is_too_high & (_needed(rods) > most)).any():  # its rods cannot be eased any further
                return list(settings)
            floor = np.maximum(floor, np.where(is_too_high, lowest, 0.0))
            missed.add(number)
            break
    return list(settings)
