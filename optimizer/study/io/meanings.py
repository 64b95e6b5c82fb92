"""The study's `columns`: what its user says that a table's headers mean."""

import math
import re
from collections.abc import Iterable, Mapping

import yaml

from optimizer.study.io.grids import column_letter
from optimizer.study.io.money import money_unit
from optimizer.study.io.numbers import folded
from optimizer.study.io.titles import NAMED_BY_USER, Column, Match, TableKind, any_unit, match_title, takes, units_in

IGNORE = "ignore"


def _comparable(header: str) -> str:
    return re.sub(r"[\W_]", "", folded(header)) or folded(header)


def _labels(title: str) -> list[str]:
    """A title, and each way to leave out its unit."""
    bracketed = re.findall(r"[(\[](.*)[)\]]", title)
    splits = units_in(title)
    return [title, *(label for label, unit, _ in splits if unit in bracketed or any_unit(unit) or money_unit(unit))]


def name_and_unit(meaning: str) -> tuple[str, str]:
    """A meaning may bring the unit that its header lacks, as 'suction_pressure [psig]' does."""
    parts = re.fullmatch(r"(.*?) ?\[(.*)\]", meaning.strip())
    return (parts[1], parts[2]) if parts else (meaning.strip(), "")


def _column(meaning: str, kind: TableKind) -> Column | None:
    name = name_and_unit(meaning)[0]
    return kind.column(name.lower().replace(" ", "_")) or kind.column(name)


def is_meaning(meaning: str, kinds: Iterable[TableKind]) -> bool:
    """Whether a table of one of these kinds can hold it."""
    return meaning.lower() == IGNORE or any(_column(meaning, kind) for kind in kinds)


class Meanings:
    """Headers, less their units, and what each holds. A column can also be named by its place, as 'column D'."""

    def __init__(self, given: Mapping[str, str] | None = None) -> None:
        self.given = dict(given or {})
        self._headers = {_comparable(header): header for header in self.given}
        self.used: set[str] = set()
        """The headers that some table has had."""
        self.has_been_asked = False
        """Whether any table has been read."""

    def without(self, headers: Iterable[str]) -> "Meanings":
        """The other entries. The line that they offer the user still has all of them."""
        others, left_out = Meanings(self.given), set(headers)
        others._headers = {key: header for key, header in self._headers.items() if header not in left_out}
        return others

    def header_for(self, title: str, place: str = "") -> str | None:
        """The entry for a title, or for the place that it stands in."""
        names = [place, *_labels(title)] if self.given else []
        return next(
            (self._headers[key] for name in names if name and (key := _comparable(name)) in self._headers), None
        )

    def note_use(self, title: str, place: str, kind: TableKind) -> None:
        """Record that a table of this kind has such a column."""
        self.has_been_asked = True
        header = self.header_for(title, place)
        if header and (self.ignores(title, place) or _column(self.given[header], kind)):
            self.used.add(header)

    def ignores(self, title: str, place: str = "") -> bool:
        """Whether the user has left this column out."""
        header = self.header_for(title, place)
        return header is not None and self.given[header].lower() == IGNORE

    def match(self, title: str, kind: TableKind, place: str = "") -> Match | None:
        """The column that a title names: as the user says, or else as it reads. The user may mean another table."""
        header = self.header_for(title, place)
        if header is None:
            return match_title(title, kind)
        if self.ignores(title, place):
            return None
        if (column := _column(self.given[header], kind)) is None:
            return match_title(title, kind)
        given_unit = name_and_unit(self.given[header])[1]
        for _, unit, second_unit in () if given_unit else units_in(title):
            if takes(column, unit):
                return Match(column, unit, NAMED_BY_USER, second_unit)
        bracketed = re.findall(r"[(\[](.*)[)\]]", title) or re.findall(r"(?:\w+ ?)?%|ppm\w*", title[len(header) :])
        return Match(column, given_unit or "".join(bracketed[:1]).strip(), NAMED_BY_USER)

    def line_with(self, more: Mapping[str, str]) -> str:
        """The study's `columns` line, with these entries added."""
        entries = yaml.safe_dump(
            self.given | dict(more), default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
        )
        return f"columns: {entries.strip()}"


def column_place(position: int) -> str:
    """Such as 'column D'."""
    return f"column {column_letter(position)}"
