"""What every command's result has, and the result of `rate`."""

import importlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self, TypedDict

from optimizer.results.bids import RatedBid
from optimizer.results.codec import Json, Record, apart, decode, optional, strict
from optimizer.results.cylinders import Revolution
from optimizer.results.design import Design
from optimizer.study.study import Study

if TYPE_CHECKING:
    from optimizer.results.inputs import CheckResult

_HOMES = {
    "check": "inputs.CheckResult",
    "estimate": "estimate.EstimateResult",
    "rate": "result.RatingResult",
    "optimize": "search.SearchResult",
    "enquiries": "enquiries.EnquiriesResult",
    "calibrate": "calibration.CalibrationResult",
    "sweep": "trade.SweepResult",
    "sensitivity": "trade.SensitivityResult",
}
"""Each command's result. They are imported late, to keep every other command's start short."""


@dataclass(kw_only=True)
class SuctionCurve(Record):
    """A machine's flow and power as its suction pressure moves, at the settings of its duty."""

    pressure_Pa: list[float]
    mass_flow_kg_s: list[float]
    brake_power_W: list[float]
    molar_mass_kg_mol: list[float]
    least_margin: list[float]
    water_content: list[float] = field(default_factory=list)


@dataclass(kw_only=True)
class Curves(Record):
    """What the charts of a design draw. There is a revolution for each cylinder of the design case."""

    revolutions: list[Revolution]
    suction: SuctionCurve | None


@dataclass(kw_only=True)
class Effort(Record):
    """What a run has taken."""

    trials: int
    evaluations: int
    seconds: float
    seed: int
    failures: int | None = optional()


class Heading(TypedDict):
    """The fields that a result takes from its study."""

    name: str
    units: str


def heading_of(study: Study) -> Heading:
    """The study's name, and the units that its results are shown in."""
    return {"name": study.name, "units": "field" if study.display.field else "metric"}


@dataclass(kw_only=True)
class Result(Record):
    """What a command gives. One that is kept in a run's folder has a `state`, `inputs` and perhaps `curves`."""

    command: ClassVar[str]

    name: str
    units: str
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cautions: list[str] | None = optional()
    """Those of the warnings that are about its design itself, and so stand in the proposal."""
    files: dict[str, str | None] | None = optional()
    state: str | None = optional()
    inputs: "CheckResult | None" = apart()
    curves: Curves | None = apart()
    service_curves: list[Curves] | None = apart()

    @property
    def charted_design(self) -> Design | None:
        """The design whose curves the report draws."""
        return None

    def file(self, key: str) -> str:
        """The path of one of its files; empty if it has none such."""
        return (self.files or {}).get(key) or ""

    def add_files(self, **paths: str | None) -> None:
        """Record what has been written."""
        self.files = (self.files or {}) | paths

    def move_to(self, folder: Path) -> None:
        """Put any paths beyond `files` into the run's folder."""

    def details(self) -> Json:
        """What a report shows beyond the JSON output."""
        found: Json = strict({"inputs": self.inputs, "curves": self.curves})
        return found | ({"service_curves": strict(self.service_curves)} if self.service_curves else {})

    def add_details(self, data: Json | None) -> None:
        """The inverse of `details`."""
        from optimizer.results.inputs import CheckResult

        if data:
            self.inputs, self.curves = decode(CheckResult, data["inputs"]), decode(Curves, data["curves"])
            self.service_curves = decode(list[Curves], data.get("service_curves"))

    def to_json(self) -> Json:
        data = super().to_json()
        last = {key: data.pop(key) for key in ("files", "assumptions", "cautions", "warnings") if key in data}
        return {"command": self.command} | data | last

    @classmethod
    def from_json(cls, data: Json) -> Self:
        if cls is not Result:
            return super().from_json(data)
        has_many = data["command"] == "optimize" and "enquiries" in data
        module, name = _HOMES["enquiries" if has_many else data["command"]].split(".")
        found: Self = getattr(importlib.import_module(f"optimizer.results.{module}"), name).from_json(data)
        return found


@dataclass(kw_only=True)
class RatingResult(Result):
    """The performance of the study's machine."""

    command = "rate"

    design: Design
    bids: list[RatedBid] | None = optional()
    shown_bid: str | None = optional()
    """The bid that `design` is, in a study with no machine of its own."""

    @property
    def charted_design(self) -> Design:
        return self.design
