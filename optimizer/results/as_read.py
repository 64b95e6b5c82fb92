"""What a study's tables said, as they were read."""

from dataclasses import dataclass

from optimizer.results.codec import Record, optional
from optimizer.results.figures import figure


@dataclass(kw_only=True)
class RowRead(Record):
    """A row or a column of a file. `taken_as` is None if it was left out, and `remark` then says why."""

    place: str
    label: str
    value: str
    taken_as: str | None
    remark: str | None


@dataclass(kw_only=True)
class StatedFigure(Record):
    """A figure that a file gives for its gas, beside ours for the analysis in it. A molar mass is in g/mol."""

    name: str
    stated: float
    ours: float
    agrees: bool


@dataclass(kw_only=True)
class AnalysisRead(Record):
    """What was read for the gas section at `key`."""

    key: str
    file: str
    column: str
    basis: str
    rows: list[RowRead]
    stated: list[StatedFigure]


@dataclass(kw_only=True)
class TableRead(Record):
    """Where a table of `holds` came from. `columns` has the title in the file of each column that was read."""

    holds: str
    file: str
    columns: dict[str, str]
    skipped: list[RowRead]
    currency: str | None


@dataclass(kw_only=True)
class FrameRead(Record):
    """A row of the frames table. What it leaves empty is not finite."""

    name: str
    rod_load_basis: str
    throws: int
    stroke: float = figure("Stroke", "length")
    min_speed: float = figure("Least speed", "speed")
    max_speed: float = figure("Top speed", "speed")
    power_per_throw: float = figure("Power per throw", "power")
    rod_diameter: float = figure("Rod", "length")
    rod_compression: float = figure("Compression", "force")
    rod_tension: float = figure("Tension", "force")
    rod_total: float = figure("Total load", "force")
    combined_rod_load: float = figure("Combined load", "force")
    connecting_rod: float = figure("Connecting rod", "length")
    crosshead_mass: float = figure("Crosshead", "mass")
    throw_offset: float = figure("Throw offset", "length")
    price: float = figure("Price", "money")


@dataclass(kw_only=True)
class CylinderRead(Record):
    """A row of the cylinders table. Its pocket is a share of the swept volume, or else a volume."""

    name: str
    frames: list[str]
    bore: float = figure("Bore", "length")
    mawp: float = figure("MAWP", "pressure")
    clearance_head: float = figure("Head-end clearance", "share")
    clearance_crank: float = figure("Crank-end clearance", "share")
    suction_valve_area: float = figure("Suction valves", "area")
    discharge_valve_area: float = figure("Discharge valves", "area")
    pocket: float = figure("Pocket", "share")
    pocket_volume: float = figure("Pocket", "volume")
    piston_mass: float = figure("Piston", "mass")
    price: float = figure("Price", "money")
    tandem: bool | None = optional()
    """Whether it can be half of a tandem, where the table says."""


@dataclass(kw_only=True)
class CatalogRead(Record):
    """A catalogue in SI, and the files that its tables came from."""

    is_generic: bool
    frames: list[FrameRead]
    cylinders: list[CylinderRead]
    tables: list[TableRead]


@dataclass(kw_only=True)
class DutyRead(Record):
    """An enquiry's duty, with the gas that enters its first stage."""

    suction_pressure: float = figure("Suction", "pressure")
    suction_temperature: float = figure("Suction temperature", "temperature")
    discharge_pressure: float = figure("Discharge", "pressure")
    mass_flow: float = figure("Flow", "flow")
    specific_gravity: float = figure("Gravity", "number")
    molar_mass: float = figure("Molar mass", "molar mass", row=False)
    density: float = figure("Density", "density", row=False)
    atmospheric_pressure: float = figure("Atmosphere", "absolute pressure", row=False)
    water_content: float = figure("Water, by moles", "share", row=False)
    flow_is_dry: bool | None = optional()
    """Whether its flow was typed, and is shown, without that water."""


@dataclass(kw_only=True)
class ReadingRead(Record):
    """A reading: its conditions, with the study's where it gives none, and what was measured, by its key and in SI."""

    label: str
    row: int | None
    speed: float = figure("Speed", "speed")
    suction_pressure: float = figure("Suction", "pressure")
    suction_temperature: float = figure("Suction temperature", "temperature")
    discharge_pressure: float = figure("Discharge", "pressure")
    measured: dict[str, float]


@dataclass(kw_only=True)
class EnquiryRead(Record):
    """A row of the enquiries: its duty, or its fault."""

    name: str
    row: int | None
    duty: DutyRead | None
    fault: str | None
