"""A design's protection: its relief settings, the loads and the power there, any shutdown, and its settle-out."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from objectives.gas.fluid import PropertyError
from objectives.machine.exact import rate_exactly
from objectives.machine.performance import Performance
from objectives.machine.records import Status
from objectives.machine.settle_out import SettledGas, settle_out
from objectives.practice import ratings_at_relief
from objectives.protection import Protection, RodsAtRelief, common_settings
from objectives.rated import RatedCase
from optimizer.results.codec import Record, optional
from optimizer.results.figures import figure

_ROUNDING = 1e-6
LEAST_TRIP_ROOM = 0.05
"""The share by which a trip should lie above the differential pressure that the stage runs at. Our choice."""


@dataclass(kw_only=True)
class Trip(Record):
    """A stage's shutdown in one case. A differential pressure is from flange to flange."""

    case: str
    suction_pressure: float = figure("Suction pressure", "pressure")
    differential: float = figure("Differential pressure", "pressure drop")
    trip_differential: float = figure("Shut down at a differential of", "pressure drop")


@dataclass(kw_only=True)
class RatedRelief(Record):
    """One stage's relief valve, over all cases and the suction range. `stage` counts from 1."""

    stage: int
    service: str | None = optional()
    highest_pressure: float = figure("Highest discharge pressure", "pressure")
    setting: float = figure("Relief setting", "pressure")
    basis: str
    """What gives the setting: `given`, `discharge` with its margin, or `settle_out`."""
    mawp: float = figure("MAWP", "pressure")
    compression: float = figure("Gas load at relief, compression", "force")
    tension: float = figure("Gas load at relief, tension", "force")
    combined_compression: float = figure("With inertia, compression", "force")
    combined_tension: float = figure("With inertia, tension", "force")
    rod_load: float = figure("Highest share of the rod's rating", "share")
    case: str
    """The case in which that share is reached."""
    highest_differential: float = figure("Highest differential pressure", "pressure drop")
    trip_differential: float = figure("Shut down at a differential of", "pressure drop")
    """The two differentials are set only where a shutdown protects the rod, with one trip for all cases."""
    trips: list[Trip] | None = optional()
    """A trip for each case instead, where one case runs at or near the differential at which another must trip."""

    @property
    def has_shutdown(self) -> bool:
        """Whether a shutdown on differential pressure protects the rod."""
        return self.trip_differential > 0 or bool(self.trips)

    @property
    def is_overloaded(self) -> bool:
        """Whether a rod is over its rating at the setting, with nothing to protect it."""
        return self.rod_load > 1 + _ROUNDING and not self.has_shutdown

    @property
    def may_trip_in_service(self) -> bool:
        """Whether a case runs close to its trip."""
        pairs = [(trip.differential, trip.trip_differential) for trip in self.trips or ()]
        pairs = pairs or [(self.highest_differential, self.trip_differential)]
        return any(trip < (1 + LEAST_TRIP_ROOM) * differential for differential, trip in pairs)


@dataclass(kw_only=True)
class SettleOut(Record):
    """What every cylinder sees after a stop with the block valves shut, if nothing is blown down."""

    pressure: float = figure("Settle-out pressure", "pressure")
    temperature: float = figure("Settle-out temperature", "temperature")
    volumes_m3: list[float]
    volumes_are_estimates: bool
    stages_over_mawp: list[int]


_LOADS = ("compression", "tension", "combined_compression", "combined_tension")


def exact_settle_out(performance: Performance) -> SettledGas | None:
    """Return the gas of one case after a stop, or None if the equation of state has no solution."""
    gases = np.array([stage.composition for stage in performance.stages])
    outlet = performance.stages[-1].flange_temperature
    try:
        return settle_out(performance.case, performance.machine, performance.train.stages, gases, outlet)
    except PropertyError:
        return None


def rated_settle_out(performance: Performance, settled: SettledGas) -> SettleOut:
    """Report a settle-out state, with the stages whose MAWP it exceeds."""
    machine = performance.machine
    gauge = settled.pressure - performance.case.duty.atmospheric_pressure
    return SettleOut(
        pressure=settled.pressure,
        temperature=settled.temperature,
        volumes_m3=list(settled.volumes),
        volumes_are_estimates=not machine.volumes,
        stages_over_mawp=sorted({cylinder.stage + 1 for cylinder in machine.cylinders if gauge > cylinder.mawp}),
    )


def _add_shutdown(valve: RatedRelief, cases: Sequence[RodsAtRelief], stage: int) -> None:
    """Give a stage one trip for all cases if it can have one, and else a trip for each."""
    trips = []
    for case in cases:
        suction = float(case.rated.ratings.stages["suction_pressure"][0, stage])
        trips.append(
            Trip(
                case=case.rated.case.name,
                suction_pressure=suction,
                differential=float(case.pressures[stage]) - suction,
                trip_differential=case.highest_setting(stage) - suction,
            )
        )
    highest = max(trip.differential for trip in trips)
    lowest_trip = min(trip.trip_differential for trip in trips)
    if len(trips) > 1 and lowest_trip < (1 + LEAST_TRIP_ROOM) * highest:
        valve.trips = trips
    else:
        valve.highest_differential, valve.trip_differential = highest, lowest_trip


def relief_valves(rated: Sequence[RatedCase], protection: Protection) -> list[RatedRelief]:
    """Report each stage's relief valve. The ratings must already have their loads at the relief settings."""
    cases = [RodsAtRelief(case, ratings_at_relief(case.allowed[0])) for case in rated]
    first = cases[0]
    discharge_settings = common_settings(cases)
    shares = np.array([case.loads(protection.settings) for case in cases])
    pressures = np.max([case.pressures for case in cases], axis=0)
    loads = {
        name: np.max([case.by_stage(case.rated.ratings.demands[f"relief_{name}"][0]) for case in cases], axis=0)
        for name in _LOADS
    }
    valves = []
    for stage, setting in enumerate(protection.settings.tolist()):
        basis = "settle_out" if setting > discharge_settings[stage] else "discharge"
        worst = int(np.nan_to_num(shares[:, stage]).argmax())
        valve = RatedRelief(
            stage=stage + 1,
            service=None,
            highest_pressure=float(pressures[stage]),
            setting=setting,
            basis="given" if first.given[stage] else basis,
            mawp=float(first.mawps[stage]),
            rod_load=float(shares[worst, stage]),
            case=rated[worst].case.name,
            trips=None,
            **{name: float(by_stage[stage]) for name, by_stage in loads.items()},
        )
        if rated[0].case.relief.by_shutdown and valve.is_overloaded:
            _add_shutdown(valve, cases, stage)
        valves.append(valve)
    return valves


def power_at_relief(performance: Performance, setting: float) -> float:
    """Return one unit's brake power in W against a blocked discharge, whose valve has this setting in Pa.

    NaN if the machine has no rating there, as when its last stage cannot reach that pressure.
    """
    case = performance.case
    duty = dataclasses.replace(case.duty, discharge_pressure=setting, discharge_drop_share=0.0, discharge_drop=0.0)
    stays_dry = not any(any(stage.knockout) for stage in performance.stages[1:])
    train, _ = rate_exactly(case.path, dataclasses.replace(case, duty=duty).batch(performance.machine), stays_dry)
    return train.totals.brake_power if train.totals.status == Status.SOLVED else math.nan
