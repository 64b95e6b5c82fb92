"""The figures of a driver."""

from dataclasses import dataclass

from optimizer.results.codec import Record
from optimizer.results.figures import figure


@dataclass(kw_only=True)
class RatedDriver(Record):
    """One unit's engine or motor in one case. One that `is_proposed` has been sized by us, and limits nothing."""

    kind: str
    name: str | None
    """Of a generic class."""
    variable_speed: bool
    is_proposed: bool
    rated_power: float = figure("Rated power", "power")
    rated_speed: float = figure("Rated speed", "speed")
    frequency: float = figure("Supply", "frequency")
    derate: float = figure("Derate", "share", zeros=False)
    auxiliaries: float = figure("Auxiliaries", "power", zeros=False)
    available_power: float = figure("Available power", "power")
    load: float = figure("Load", "share")
