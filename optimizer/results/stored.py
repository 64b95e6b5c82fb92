"""The figures that datasets store, for every trial of a search and every point of a map."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from objectives.constants import Floats
from objectives.limits import FIELDS
from optimizer.results.codec import Json
from optimizer.results.figures import Figure, figures_of
from optimizer.results.operation import Operation, RatedStage
from optimizer.results.sources import Points

PENDING = -1
"""The status of a point that has not been rated yet."""

MACHINE_FIGURES = {one.variable: one for one in figures_of(Operation).values() if one.formula}
STAGE_FIGURES = {one.variable: one for one in figures_of(RatedStage).values() if one.formula}
MARGIN = Figure.of("Margin", "share", "share of the limit, negative when broken; NaN where the limit does not apply")


def evaluate(figures: Mapping[str, Figure], points: Points) -> dict[str, Floats]:
    """These figures, with a row for each point."""
    return {variable: one.formula(points) for variable, one in figures.items() if one.formula}


def margins_by_name(margin: Floats) -> dict[str, list[float]]:
    """One point's (stage, limit) margins, for the limits that apply."""
    columns = zip(FIELDS, margin.T.tolist(), strict=True)
    return {name: column for name, column in columns if any(map(math.isfinite, column))}


@dataclass(frozen=True)
class StoredFigures:
    """One design in one case, by variable. `margins` are by field of `Demands`. A list has an entry for each stage."""

    machine: dict[str, float]
    stages: dict[str, list[float]]
    margins: dict[str, list[float]]

    @classmethod
    def of(cls, points: Points) -> "StoredFigures":
        """The first of `points`."""
        machine, stages = (
            {variable: values[0].tolist() for variable, values in evaluate(figures, points).items()}
            for figures in (MACHINE_FIGURES, STAGE_FIGURES)
        )
        return cls(machine, stages, margins_by_name(points.margins[0]))

    def to_json(self) -> Json:
        """As the task log has it."""
        return {**self.machine, **self.stages, "margin": self.margins}

    @classmethod
    def from_json(cls, data: Json) -> "StoredFigures":
        """The inverse of `to_json`."""
        machine = {variable: value for variable, value in data.items() if isinstance(value, float)}
        stages = {variable: value for variable, value in data.items() if isinstance(value, list)}
        return cls(machine, stages, data["margin"])
