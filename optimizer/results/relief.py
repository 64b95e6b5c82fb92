"""The figures of a stage's relief valve."""

from dataclasses import dataclass

from optimizer.results.codec import Record, optional
from optimizer.results.figures import figure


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
    """These two are there only where a shutdown protects the rod. They are from flange to flange."""
