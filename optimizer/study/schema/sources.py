"""What was read from a file. recipopt writes these keys when it puts a table into a study, so that the study stands
alone and its reports can still say where each figure came from."""

from typing import Annotated, Literal

from pydantic import Field

from optimizer.study.fields import Section, Text, number

MAX_HEADERS = 1000  # under `columns`

Figure = Annotated[float, number(0, 1e9)]


class SourceRow(Section):
    """A row or a column of a file: its place, its words, and what became of it."""

    place: Text
    label: Text = ""
    value: Text = ""
    component: Text | None = None
    amount: Figure | None = None
    """What it adds to that entry of `composition`."""
    remark: Text | None = None
    """Why it was left out, or how it was understood."""


class AnalysisSource(Section):
    """Where `composition` came from."""

    file: Text
    column: Text
    basis: Text
    rows: Annotated[list[SourceRow], Field(max_length=1000)] = Field(default_factory=list)
    stated: dict[Literal["molar_mass", "specific_gravity"], Figure] = Field(default_factory=dict)
    """The file's own figures for the whole gas; g/mol."""
    warnings: Annotated[list[str], Field(max_length=1000)] = Field(default_factory=list)


class TableSource(Section):
    """Where the rows of a table came from."""

    file: Text
    columns: dict[str, Text] = Field(default_factory=dict)
    """The title in the file of each column that was read."""
    skipped: Annotated[list[SourceRow], Field(max_length=1000)] = Field(default_factory=list)
    currency: Text | None = None
    warnings: Annotated[list[str], Field(max_length=1000)] = Field(default_factory=list)
