"""The keys of `relief`."""

from typing import Annotated, Literal

from pydantic import Field

from objectives.constants import MAX_STAGES
from optimizer.study.fields import OrNone, Pressure, Section, Word


class ReliefSection(Section):
    """Each stage has one relief valve. By default it is set 10 % or 25 psi above the stage's highest pressure."""

    discharge: Pressure | None = None
    """The last stage's setting."""
    settings: Annotated[list[OrNone[Pressure] | None], Field(min_length=1, max_length=MAX_STAGES)] | None = None
    """One for each stage. `none` leaves a stage's setting to the default."""
    protection: Word[Literal["rating", "shutdown"]] = "rating"
    """What saves a rod at relief: its own rating, or a shutdown on the stage's differential pressure."""
    blow_down: bool | None = None
    """Whether the machine is vented after a stop. Default: only where it is needed."""
