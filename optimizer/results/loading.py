"""The rows of a loading table."""

from dataclasses import dataclass

from optimizer.results.codec import Record, optional
from optimizer.results.figures import figure
from optimizer.results.limits import Limit
from optimizer.results.practice import PracticeRule


@dataclass(kw_only=True)
class LoadPoint(Record):
    """A machine at one pressure of its suction range, set for its flow or else for the most within the limits."""

    feasible: bool
    suction_pressure: float = figure("Suction", "pressure")
    speed: float = figure("Speed", "speed")
    mass_flow: float = figure("Flow", "flow")
    wanted_flow: float = figure("Flow asked for", "flow", row=False)
    """NaN where it is set for the most flow."""
    recycle: float = figure("Recycled", "flow", row=False)
    molar_mass: float = figure("Molar mass", "molar mass", row=False)
    water_content: float = figure("Water", "share", row=False)
    brake_power: float = figure("Brake power", "power")
    driver_load: float = figure("Driver load", "share")
    discharge_temperature: float = figure("Hottest", "temperature")
    rod_load: float = figure("Gas rod load", "force")
    pockets_open: list[float | None]
    """For each stage, the mean opening of the pockets on its active head ends; None if it has none."""
    idle_ends: list[int]
    """For each stage."""
    governs: Limit | None
    """The limit that is broken most, or else one that binds. None where no limit holds the machine back."""
    governing_rule: PracticeRule | None = optional()
    """The rule of practice that holds it back, where no limit does."""
    discharge_pressures_Pa: list[float] | None = optional()
    relief_compression_N: list[float] | None = optional()
    relief_tension_N: list[float] | None = optional()
    """These three are for each stage: at its flange, and its largest rod loads at relief."""
