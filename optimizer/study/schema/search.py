"""The keys of `search`."""

from typing import Annotated

from pydantic import Field

from objectives.constants import MAX_STAGES
from optimizer.study.fields import (
    Clearance,
    LengthStep,
    OneOrList,
    OrNone,
    Pressure,
    PressureStep,
    Range,
    Rod,
    Section,
    Text,
    Variable,
)
from optimizer.study.schema.common import Action, Clearances, Count, Counts, Lengths, Speeds, StageNumber


class StageSearch(Section):
    """What can differ from stage to stage."""

    cylinders_per_stage: Counts | None = None
    action: OneOrList[Action] | None = None
    bore: Lengths | None = None
    clearance: Clearances | None = None
    tail_rod: bool | None = None
    """Default: only where rod reversal or rod load needs one."""
    pocket: Clearance | None = None
    """The largest head-end pocket, for a machine with several cases."""


class SearchSection(StageSearch):
    """Each variable is one value, a list of choices, or {min, max, step}."""

    stages: Variable[StageNumber, Range[StageNumber, StageNumber]] | None = None
    frame: OneOrList[Text] | None = None
    """Only these frames of the catalogue, or `machine` for the study's own frame."""
    throws: Count | None = None
    """The most throws that carry cylinders."""
    tandem: bool | None = None
    """Whether two stages may share a rod on a frame with no throw to spare. Default: as the catalogue marks them."""
    interstage_pressures: list[OrNone[Variable[Pressure, Range[Pressure, PressureStep]]] | None] | None = None
    stroke: Lengths | None = None
    speed: Speeds | None = None
    rod_diameter: Variable[Rod, Range[Rod, LengthStep]] | None = None
    parallel_units: Counts | None = None
    lubricated: bool | None = None
    """Default: true, but for oxygen and for a cryogenic suction."""
    deactivate: bool = True
    """Whether head ends may be deactivated in a machine with several cases."""
    by_stage: Annotated[list[StageSearch | None], Field(max_length=MAX_STAGES)] = Field(default_factory=list)
    """Overrides for the first stage, the second, and so on."""
