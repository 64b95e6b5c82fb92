"""What the limits and practice allow in one case of a program."""

import math
from collections.abc import Collection

import numpy as np

from objectives.constants import Indices
from objectives.formula import Records, as_matrix, repeated
from objectives.limits import FIELDS, KINDS, SPEED_RANGE, needs_crank
from objectives.machine.batch import Batch
from objectives.machine.relief import highest_pressure
from objectives.practice import Role, tighter
from objectives.rated import RatedCase
from optimizer.search.requirements import Requirements

_SETTING_SLACK = 1e-5  # so that a case may call for just the relief setting that it has set
_OF_A_CYLINDER = np.array([not KINDS[name].whole_machine for name in FIELDS])


def _applicable(allowed: Records) -> Indices:
    """The cells of the (cylinder, limit) matrix that are constraints."""
    applies = as_matrix(allowed[0]) > 0
    applies[1:] &= _OF_A_CYLINDER
    return np.flatnonzero(applies)


class CaseLimits:
    """The values allowed in one case. They are computed for the `template`, and again only if a variable moves them.

    `variables` are the names of all the program's variables, and `moving` those that are not fixed.
    """

    def __init__(
        self,
        requirements: Requirements,
        number: int,
        template: Batch,
        variables: Collection[str],
        moving: Collection[str],
    ) -> None:
        self._requirements, self._case = requirements, requirements.cases[number]
        self._limits, self._role = requirements.limits_at(number), requirements.role(number)
        self._has_free_speed = "speed" in variables
        self.nominal = self._allow(template)
        """What the limits allow the template itself."""
        self._held = self._hold(self.nominal, template)
        self.limit_cells, self.held_cells = _applicable(self.nominal), _applicable(self._held)
        self.needs_crank = needs_crank(self.nominal)
        self._all_vary = "rod_diameter" in moving
        self._power_varies = "speed" in moving and requirements.limits.driver.is_rated
        follows_stroke = "stroke" in moving and requirements.practice.speed_share > 0
        self._least_speed_varies = follows_stroke and self._role is Role.DESIGN and self._held["min_speed"][0, 0] > 0

    def _allow(self, batch: Batch) -> Records:
        allowed = self._limits.allowed(batch, self._case.molar_mass)
        for name in SPEED_RANGE if self._has_free_speed else ():  # its domain lies within the frame's speeds
            allowed[name] = math.nan
        return allowed

    def allowed(self, batch: Batch) -> Records:
        """What the limits allow at these points."""
        if self._all_vary:
            return self._allow(batch)
        if not self._power_varies:
            return self.nominal
        allowed = repeated(self.nominal, len(batch.frames))
        allowed["power"] = self._limits.allowed_power(batch.frames)[:, None]
        return allowed

    def advised(self, allowed: Records, batch: Batch) -> Records:
        """What practice allows."""
        allowed = allowed if len(allowed) >= len(batch.frames) else repeated(allowed, len(batch.frames))
        return self._requirements.practice.advised(allowed, batch.frames, self._role, self._case.relief)

    def _hold(self, allowed: Records, batch: Batch) -> Records:
        held = tighter(allowed, self.advised(allowed, batch)) if self._requirements.practice.applies else allowed
        if relief_range := self._requirements.relief_range:
            cylinders, atmosphere = batch.cylinders[0], self._case.duty.atmospheric_pressure
            most = highest_pressure(relief_range.most * (1 + _SETTING_SLACK), atmosphere)
            most = np.where(np.isinf(most), math.nan, most)[cylinders["stage"]]
            most[cylinders["relief_pressure"] > 0] = math.nan
            held = held.copy()
            held["discharge_pressure"] = np.fmin(held["discharge_pressure"], most)
        return held

    def held(self, rated: RatedCase) -> Records:
        """What the limits and practice allow together."""
        if self._all_vary:
            return self._hold(rated.allowed, rated.batch)
        if not (self._power_varies or self._least_speed_varies):
            return self._held
        held = repeated(self._held, len(rated.batch.frames))
        if self._power_varies:  # practice takes a fixed share of it
            held["power"] *= rated.allowed["power"] / self.nominal["power"]
        if self._least_speed_varies:
            least = self._requirements.practice.least_speed(rated.batch.frames)
            held["min_speed"] = np.fmax(rated.allowed["min_speed"], least[:, None])
        return held
