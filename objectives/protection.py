"""Overpressure protection of one service: a relief setting for each stage, and the settle-out pressure. SI units.

A rating knows only its own case. Here the cases come together: the highest discharge pressure sets each valve, and the
rods must carry the load at that setting in every case.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from objectives.constants import Flags, Floats
from objectives.formula import Records, as_matrix, pack, unpack
from objectives.gas.fluid import PropertyError
from objectives.limits import AT_RELIEF, COMBINED_AT_RELIEF, FIELDS
from objectives.machine.batch import Batch, Ratings
from objectives.machine.design import Machine
from objectives.machine.exact import train_of
from objectives.machine.geometry import has_own_rod
from objectives.machine.records import CylinderResult, Demands, StageResult
from objectives.machine.relief import measure_throw_at_relief, usual_relief_setting
from objectives.machine.settle_out import SettledGas, settle_out
from objectives.machine.throw import partner_of
from objectives.rated import RatedCase

SETTLE_OUT_MARGIN = 0.05
"""How far a setting stays above the settle-out pressure, as a share of gauge pressure. Our choice."""
_SECANT_STEPS, _FIRST_STEP, _CLOSE_ENOUGH = 6, 1.2, 1e-5
_LOADS_AT_RELIEF = [*map(FIELDS.index, AT_RELIEF)]
_ROUNDING = 1e-9
FULL_LOAD = 1 + _ROUNDING
"""The share of its rating up to which a rod holds, with an allowance for rounding."""


Remeasure = Callable[[Batch, Ratings, bool], None]
"""Recomputes the loads at relief in one point's ratings, for the settings in its batch, and around the crank or not."""


def remeasure_in_python(batch: Batch, ratings: Ratings, around_crank: bool) -> None:
    """A `Remeasure` that needs no kernel. It skips the throws whose settings have not moved."""
    train = train_of(batch)._replace(
        stages=unpack(StageResult, ratings.stages[0]),
        results=unpack(CylinderResult, ratings.results[0]),
        demands=unpack(Demands, ratings.demands[0]),
    )
    for entry, cylinder in enumerate(train.cylinders):
        on_its_rod = entry, partner_of(train.cylinders, entry)
        has_moved = any(train.demands[i].relief_setting != train.cylinders[i].relief_pressure for i in on_its_rod)
        if has_moved and has_own_rod(cylinder):
            measure_throw_at_relief(train, entry, around_crank)
    ratings.demands[0] = pack(Demands, train.demands)


class RodsAtRelief:
    """The rods of one rated machine in one case, at any relief settings. An array has an entry for each stage.

    `ratings` say what each cylinder's rod may carry, by the fields of `Demands` for the loads at relief.
    """

    def __init__(
        self, rated: RatedCase, ratings: Records | Mapping[str, Floats], remeasure: Remeasure = remeasure_in_python
    ) -> None:
        self.rated, self.atmosphere = rated, rated.case.duty.atmospheric_pressure
        self._ratings = np.column_stack([ratings[field] for field in AT_RELIEF])
        self._remeasure = remeasure
        self._around_crank = bool(np.isfinite(rated.ratings.demands[COMBINED_AT_RELIEF[0]]).any())
        self._batch = rated.batch.point(0)
        self._at_relief = Ratings(*(records[:1].copy() for records in rated.ratings))
        self._stage_of = self._batch.cylinders["stage"][0]
        self.given = self.by_stage(self._batch.cylinders["relief_pressure"][0])
        """The settings that the study gives; zero for the others."""
        self.mawps = self.atmosphere + self.by_stage(rated.batch.cylinders["mawp"][0], np.fmin)
        """The MAWP of each stage's weakest cylinder, as an absolute pressure."""
        self.pressures: Floats = rated.ratings.stages["discharge_pressure"][0].copy()
        self.needed: Floats = np.where(
            self.given > 0, self.given, usual_relief_setting(self.pressures, self.atmosphere)
        )
        """The settings for this case alone."""

    def by_stage(self, by_cylinder: Floats, pick: np.ufunc = np.fmax) -> Floats:
        """Return the highest value among each stage's cylinders, or with `np.fmin` the lowest."""
        by_stage = np.full(self._at_relief.stages.shape[1], math.nan)
        pick.at(by_stage, self._stage_of, by_cylinder)
        return by_stage

    def _load_shares(self, settings: Floats) -> Floats:
        """Return each load at these settings as a share of its rating, as (cylinder, load)."""
        cylinders, demands = self._batch.cylinders[0], self._at_relief.demands[0]
        cylinders["relief_pressure"] = settings[self._stage_of]
        if (demands["relief_setting"] != cylinders["relief_pressure"]).any():
            self._remeasure(self._batch, self._at_relief, self._around_crank)
        shares: Floats = as_matrix(demands)[:, _LOADS_AT_RELIEF] / self._ratings
        return shares

    def loads(self, settings: Floats) -> Floats:
        """Return each stage's highest load, gas or combined, as a share of its rating. NaN if it has no rating."""
        return self.by_stage(np.fmax.reduce(self._load_shares(settings), axis=1))

    def holds(self, settings: Floats) -> bool:
        """Whether every rod is within its ratings. A setting under what this case needs is raised to that."""
        return not (self._load_shares(np.maximum(settings, self.needed)) > FULL_LOAD).any()

    def set_to(self, settings: Floats) -> None:
        """Write the loads at these settings into the rating."""
        self._load_shares(settings)
        self.rated.ratings.demands[0] = self._at_relief.demands[0]

    def highest_setting(self, stage: int) -> float:
        """The discharge pressure of one stage at which its first load reaches its rating; infinite if none does.

        A gas load is almost linear in that pressure, so a few secant steps from the rated pressure find it.
        """
        settings, start = self.needed.copy(), float(self.pressures[stage])
        settings[stage] = start
        at_start = self._load_shares(settings)
        settings[stage] = start * _FIRST_STEP
        for _ in range(_SECANT_STEPS):
            slopes = (self._load_shares(settings) - at_start) / (settings[stage] - start)
            rising = slopes > 0
            if not rising.any():
                return math.inf
            step = float(((1 - at_start[rising]) / slopes[rising]).min())
            if step < _ROUNDING * start:
                return start + step
            before, settings[stage] = settings[stage], start + step
            if abs(settings[stage] / before - 1) < _CLOSE_ENOUGH:
                break
        return float(settings[stage])

    @functools.cached_property
    def highest_settings(self) -> Floats:
        """The `highest_setting` of each stage."""
        return np.array([*map(self.highest_setting, range(len(self.needed)))])


def common_settings(cases: Sequence[RodsAtRelief]) -> Floats:
    """Return the lowest settings that serve all these cases."""
    settings: Floats = np.max([case.needed for case in cases], axis=0)
    return settings


class Protection(NamedTuple):
    """The relief settings by stage, and the highest settle-out pressure of any case, or NaN if it was not found."""

    settings: Floats
    settle_out: float = math.nan
    blow_down: bool = False
    lifts_at: float = math.inf
    """Where the study rules out a blow-down that is needed: the lowest setting or MAWP."""

    @property
    def violation(self) -> float:
        """How far the settle-out pressure is over `lifts_at`, as a share of that."""
        return max(self.settle_out / self.lifts_at - 1, 0.0) if math.isfinite(self.lifts_at) else 0.0


def settled_gas(machine: Machine, case: RodsAtRelief) -> SettledGas | None:
    """Find the settle-out state from a kernel rating, taking every stage to hold the inlet gas. None if it fails."""
    stages = unpack(StageResult, case.rated.ratings.stages[0])
    gases = np.tile(case.rated.case.inlet, (len(stages), 1))
    try:
        return settle_out(case.rated.case, machine, stages, gases, stages[-1].mixed_temperature)
    except PropertyError:
        return None


def raised_settings(
    settings: Floats, given: Floats, mawps: Floats, settle_out: Floats | float, atmosphere: Floats | float
) -> Floats:
    """The settings, raised clear of the settle-out pressure as far as the MAWPs allow. All pressures are in Pa.

    A setting stays as it is where the study gives it, which is where `given` is above zero.
    """
    clear = settle_out + SETTLE_OUT_MARGIN * np.maximum(settle_out - atmosphere, 0.0)
    return np.where(given > 0, settings, np.maximum(settings, np.minimum(clear, mawps)))


def stays_shut(settings: Floats, mawps: Floats, settle_out: Floats | float) -> Flags:
    """Whether each stage's setting and MAWP are both above the settle-out pressure. All pressures are in Pa."""
    return np.minimum(settings, mawps) > settle_out


def protect(cases: Sequence[RodsAtRelief], settled: Sequence[SettledGas | None]) -> Protection:
    """Set the relief valves for all cases, and write the loads at those settings into their ratings.

    After a stop, no valve may lift. The settings are raised above the settle-out pressure where the rods and the
    cylinders allow it. Otherwise the machine gets a blow-down.
    """
    first, settings = cases[0], common_settings(cases)
    pressure = max((gas.pressure if gas else math.inf for gas in settled), default=math.inf)
    raised = raised_settings(settings, first.given, first.mawps, pressure, first.atmosphere)
    all_stay_shut = bool(stays_shut(raised, first.mawps, pressure).all())
    can_do_without = all_stay_shut and ((raised == settings).all() or all(case.holds(raised) for case in cases))
    asked_for = first.rated.case.relief.blow_down
    blow_down = not can_do_without if asked_for is None else asked_for
    lifts_at = math.inf
    if not blow_down and can_do_without:
        settings = raised
    elif not blow_down:
        lifts_at = float(np.minimum(settings, first.mawps).min())
    for case in cases:
        case.set_to(settings)
    return Protection(settings, pressure if math.isfinite(pressure) else math.nan, blow_down, lifts_at)
