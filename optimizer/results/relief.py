"""The figures of a stage's relief valve."""

from dataclasses import dataclass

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
    """These two are there only where a shutdown protects the rod, with one trip for all cases."""
    trips: list[Trip] | None = optional()
    """In their place, where one case runs at or near the differential at which another must trip."""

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
