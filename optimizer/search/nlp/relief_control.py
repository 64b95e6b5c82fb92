"""Setting fixed hardware in several cases so that all of them can share one relief setting for each stage.

Each case is first set by itself. The case with the highest interstage pressure then sets that valve, and another case's
rods may not carry the setting. Those cases are set again: first under the highest settings that all rods allow, and
then, if a case cannot come down that far, at the lowest that it can reach.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from objectives.constants import Floats
from objectives.protection import RodsAtRelief
from optimizer.search.nlp.capacity_control import Setting
from optimizer.search.requirements import ReliefRange

_ROUNDS = 5
_SETTING_BACK_OFF = 5e-5  # how far under the rods' highest setting to stay, so that rounding cannot break a rating
_LEAST_RISE = 5e-4


CaseRods = Sequence[RodsAtRelief]
"""One case of a machine, with an entry for each service."""


def rods_of(setting: Setting, exact: bool) -> CaseRods | None:
    """Return each service's rods at these settings, or None if they have no rating."""
    program = setting.solver.program
    if not math.isfinite(setting.point.hard):
        return None
    rods = program.rods_by_service(program.snap(setting.point.x), exact)
    return rods if all(np.isfinite(service.needed).all() for service in rods) else None


def _needed(case: CaseRods) -> Floats:
    """Return the relief settings that a case needs, for the stages of each service in turn."""
    return np.concatenate([service.needed for service in case])


def _by_service(case: CaseRods, settings: Floats) -> list[Floats]:
    return np.split(settings, np.cumsum([len(service.needed) for service in case])[:-1])


def _holds(case: CaseRods, settings: Floats) -> bool:
    return all(service.holds(part) for service, part in zip(case, _by_service(case, settings), strict=True))


def _highest(case: CaseRods) -> Floats:
    """The highest settings that a case's rods carry, and never less than it calls for itself."""
    highest = np.concatenate([service.highest_settings for service in case])
    settings: Floats = np.maximum(highest * (1 - _SETTING_BACK_OFF), _needed(case))
    return settings


def _highest_needed(cases: Sequence[CaseRods]) -> Floats:
    settings: Floats = np.max([*map(_needed, cases)], axis=0)
    return settings


class _Sharing:
    """The cases of one machine, while they are set again in rounds.

    A case is *adjustable* if it is feasible and may be set again. The others only put a floor under the settings.
    """

    def __init__(self, settings: Sequence[Setting], exact: bool, fixed: Sequence[CaseRods]) -> None:
        self.settings, self._exact = list(settings), exact
        rated = {number: rods for number, setting in enumerate(settings) if (rods := rods_of(setting, exact))}
        self.adjustable = {number: rods for number, rods in rated.items() if settings[number].point.feasible}
        self._fixed_and_sound = [case for case in fixed if _holds(case, _needed(case))]
        others = [*fixed, *(rods for number, rods in rated.items() if number not in self.adjustable)]
        self._floor = _highest_needed(others) if others else np.zeros(1)

    @property
    def _must_hold(self) -> list[CaseRods]:
        return [*self.adjustable.values(), *self._fixed_and_sound]

    @property
    def _common(self) -> Floats:
        return np.maximum(self._floor, _highest_needed([*self.adjustable.values()]))

    @property
    def holds(self) -> bool:
        """Whether the cases can share their valves as they are set now."""
        return all(_holds(case, self._common) for case in self._must_hold)

    def improve(self, set_again: Callable[[int, list[ReliefRange]], Setting]) -> bool:
        """Set again the cases that overload a rod, for one round. Returns False if no further round can help."""
        floor = np.broadcast_to(self._floor, self._common.shape)
        if not all(_holds(case, floor) for case in self._fixed_and_sound):
            return False
        most = np.maximum(floor, np.min([*map(_highest, self._must_hold)], axis=0))
        least = np.minimum(self._common, most)
        for number, case in self.adjustable.items():
            is_too_high = _needed(case) > most * (1 + _SETTING_BACK_OFF)
            if not is_too_high.any() and _holds(case, least):
                continue
            again = set_again(number, [*map(ReliefRange, _by_service(case, least), _by_service(case, most))])
            again = again.corrected_to_exact() if self._exact else again
            if (rods := rods_of(again, self._exact)) is None:
                return False
            if again.point.feasible:
                self.settings[number], self.adjustable[number] = again, rods
                continue
            # Either it cannot come down that far, so the others must carry more; or its own rods cannot be eased.
            lowest = np.minimum(_needed(rods) * (1 + again.point.soft + _LEAST_RISE), _needed(case))
            self._floor = np.maximum(floor, np.where(is_too_high, lowest, 0.0))
            return bool((is_too_high & (_needed(rods) > most)).any())
        return True


def all_hold(settings: Sequence[Setting]) -> bool:
    """Whether every case is feasible on the tables, with its rods at the settings that the cases call for together."""
    if not all(setting.point.feasible for setting in settings):
        return False
    sharing = _Sharing(settings, exact=False, fixed=())
    return len(sharing.adjustable) == len(settings) and sharing.holds


def share_relief(
    settings: Sequence[Setting],
    set_again: Callable[[int, list[ReliefRange]], Setting],
    exact: bool,
    fixed: Sequence[CaseRods] = (),
) -> list[Setting]:
    """Settings whose rods all hold at the relief settings of all cases together. Where none are found, `settings`.

    `set_again` sets one of the cases within a range of relief settings for each service, on the tables.
    `fixed` are further cases, whose settings may not change. A case that is infeasible by itself is left as it is.
    """
    if len(settings) + len(fixed) < 2:
        return list(settings)
    sharing = _Sharing(settings, exact, fixed)
    for rounds_left in range(_ROUNDS, -1, -1) if sharing.adjustable else ():
        if sharing.holds:
            return sharing.settings
        if not (rounds_left and sharing.improve(set_again)):
            break
    return list(settings)
