"""Which column of a table holds what, and the one rule for a column that is not understood.

Such a column is left out only if it cannot be one that the table lacks. Otherwise the study's value or a default
would take its place unseen, so the table is refused until the user has said what the column means.
"""

import statistics
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from optimizer.errors import InputError
from optimizer.study.io.cell_values import same_quantities
from optimizer.study.io.grids import Row
from optimizer.study.io.meanings import IGNORE, Meanings
from optimizer.study.io.spreadsheets import Table
from optimizer.study.io.titles import NAMED_BY_USER, Column, Match, TableKind
from optimizer.study.io.unread_columns import (
    Unread,
    candidates_for,
    fits,
    has_tell_tale,
    label_and_unit,
    likeness,
    unread_column,
)

IGNORED_BY_USER = "is ignored, as the study's 'columns' says"
_FILLED_IN = "without it the study's value or a default would be used"
_MOST_NAMED = 8  # columns in one sentence of a message


class Skipped(NamedTuple):
    """A row or a column that was left out, and why."""

    place: str
    label: str
    remark: str


class Question(NamedTuple):
    """A column that the user must explain. `header` is its entry under `columns`."""

    title: str
    header: str
    likeliest: str
    meanings: list[str]
    """All that its unit allows, the likeliest first."""


class UnclearColumnsError(InputError):
    """A table has columns that only its user can explain."""

    questions: Sequence[Question] = ()

    def to_json(self) -> dict[str, Any]:
        """With the questions, for the page to ask."""
        return super().to_json() | {"columns": [question._asdict() for question in self.questions]}


class _Doubt(NamedTuple):
    """A column that is not read, and the columns that the table lacks and that it could be."""

    column: Unread
    candidates: list[Column]


class _Guess(NamedTuple):
    """A meaning for a column. Guesses sort with the likeliest first, and then with the smaller figures first."""

    unlikeness: float
    size: float
    order: int
    position: int
    meaning: str


def _entry_for(table: Table, column: Unread) -> str:
    """The shortest key under `columns` that fits only this column: its label, its title, or its place."""
    labels = [label_and_unit(title)[0].lower() for title in table.header]
    if not column.title or table.header.count(column.title) > 1:
        return table.column_place(column.position)
    return column.label if column.label and labels.count(column.label.lower()) == 1 else column.title


def _questions(table: Table, doubts: list[_Doubt], kind: TableKind) -> list[Question]:
    """No two columns get the same likeliest meaning. Of two that are alike, the smaller gets the earlier one."""
    guesses = sorted(
        _Guess(
            -likeness(column, meaning), statistics.median(column.figures or [0.0]), order, column.position, meaning.name
        )
        for column, candidates in doubts
        for order, meaning in enumerate(candidates)
    )
    likeliest: dict[int, str] = {}
    for guess in guesses:
        if guess.unlikeness < 0 and guess.position not in likeliest and guess.meaning not in likeliest.values():
            likeliest[guess.position] = guess.meaning
    questions = []
    for column, _ in doubts:
        names = [likeliest.get(column.position, IGNORE)]
        names += [guess.meaning for guess in guesses if guess.position == column.position]
        names += [other.name for other in (*kind.columns, *kind.further_examples) if fits(column, other)]
        names += [IGNORE] if column.kinds else ["name", IGNORE]
        title = column.title or table.column_place(column.position)
        questions.append(Question(title, _entry_for(table, column), names[0], [*dict.fromkeys(names)]))
    return questions


def _asking(place: str, fault: str, questions: list[Question], meanings: Meanings, file: str) -> UnclearColumnsError:
    line = meanings.line_with({question.header: question.likeliest for question in questions})
    fix = f"Put the line `{line}` into the study, and correct what is wrong in it. A column with {IGNORE} is left out"
    error = UnclearColumnsError(place, fault, fix, file)
    error.questions = questions
    return error


def _refusal(
    table: Table, doubts: list[_Doubt], kind: TableKind, meanings: Meanings, fault_of: Callable[[str], str]
) -> UnclearColumnsError:
    """`fault_of` words the first column's fault, given what it may hold."""
    first, *others = questions = _questions(table, doubts, kind)

    def may_hold(question: Question) -> str:
        if question.likeliest != IGNORE:
            return question.likeliest
        return f"any column that the table lacks, such as {question.meanings[1]}"

    fault = fault_of(may_hold(first))
    if others:
        listed = ", ".join(f"'{question.title}' may be {may_hold(question)}" for question in others[:_MOST_NAMED])
        fault += f". Likewise, {listed}" + (" and so on" if len(others) > _MOST_NAMED else "")
    position = doubts[0].column.position
    place = (
        table.column_name(position) if table.title_rows else f"row {table.header_row}, {table.column_name(position)}"
    )
    return _asking(place, fault, questions, meanings, table.file)


def ask_about(table: Table, match: Match, names: list[str], meanings: Meanings, fault: str, row: int) -> InputError:
    """The refusal of a column whose title is understood, but whose figure in `row` suggests the first of `names`."""
    title = table.header[match.position]
    question = Question(title, label_and_unit(title)[0], names[0], [*names, IGNORE])
    place = table.error(row, match.position, "", "").key
    return _asking(place, fault, [question], meanings, table.file)


class Choice(NamedTuple):
    """The columns that are read, by their names, and those that are left out."""

    columns: dict[str, Match]
    skipped: list[Skipped]


def _matches(table: Table, kind: TableKind, meanings: Meanings) -> list[Match]:
    """The titles that name a column, the surest first. A hidden column counts only if the user names it."""
    matches = []
    for position, title in enumerate(table.header):
        place = table.column_place(position)
        is_shown = position not in table.hidden_columns or meanings.header_for(title, place)
        if is_shown and (match := meanings.match(title, kind, place)):
            matches.append(match._replace(position=position))
    return sorted(matches, key=lambda match: match.rank)


def _lacking(columns: dict[str, Match], kind: TableKind) -> list[Column]:
    """What a column that is not read could be. One that only stands for others cannot, if those are all there.

    Those that another column fills in come last, as they are the least likely.
    """
    absent = [column for column in (*kind.columns, *kind.further_examples) if column.name not in columns]
    lacking = [column for column in absent if not column.stands_for or not set(column.stands_for) <= set(columns)]
    filled_in = {name for match in columns.values() for name in match.column.stands_for}
    return sorted(lacking, key=lambda column: column.name in filled_in)


class _Named(NamedTuple):
    """What the titles alone say."""

    columns: dict[str, Match]
    passed_over: dict[int, Match]
    """By the position of a column: the surer one that has the same meaning."""
    repeats: set[int]
    """The positions of those that add nothing to it."""


def _may_be_names(column: Unread, kind: TableKind) -> bool:
    return not any(has_tell_tale(column, meaning) for meaning in kind.columns)


def _named_columns(table: Table, rows: Sequence[Row], kind: TableKind, meanings: Meanings) -> _Named:
    """The surest title for each meaning. Two that are as sure, over different figures, are refused."""
    found = _Named({}, {}, set())
    matches = _matches(table, kind, meanings)
    named = {match.column.name for match in matches}
    for match in matches:
        if match.column.stands_for and set(match.column.stands_for) <= named and not match.column.is_a_limit_too:
            continue  # it has nothing to fill in, so it may be meant as something else
        is_name_by_title = match.column.name == "name" and match.rank != NAMED_BY_USER
        if is_name_by_title and not _may_be_names(unread_column(table, rows, match.position), kind):
            continue
        first = found.columns.setdefault(match.column.name, match)
        if first is match:
            continue
        found.passed_over[match.position] = first
        if same_quantities(rows, first, match) or match.column.name == "name":
            found.repeats.add(match.position)
        elif first.rank == match.rank:
            twins = [_Doubt(unread_column(table, rows, twin.position), [twin.column]) for twin in (first, match)]
            filled = [twin for twin in twins if twin.column.texts]
            raise _refusal(table, filled, kind, meanings, lambda meaning: f"gives {meaning}, which is given twice")
    return found


def _why_left_out(table: Table, position: int, surer: Match | None) -> str:
    if position in table.hidden_columns:
        return "is hidden"
    return f"is passed over for '{table.header[surer.position]}'" if surer else "is not one that is read"


def choose_columns(table: Table, rows: Sequence[Row], kind: TableKind, meanings: Meanings) -> Choice:
    """Which column holds what. `rows` are those that hold data. Raises `UnclearColumnsError`."""
    columns, passed_over, repeats = _named_columns(table, rows, kind, meanings)
    covered = {name for match in columns.values() for name in (match.column.name, *match.column.stands_for)}
    missing = [column for column in kind.columns if column.required and column.name not in covered]
    lacking, read = _lacking(columns, kind), {match.position for match in columns.values()}
    doubts, skipped = [], []
    for position, title in enumerate(table.header):
        place = table.column_place(position)
        meanings.note_use(title, place, kind)
        if position in read:
            continue
        column = unread_column(table, rows, position)
        is_of_words = column.texts and not column.figures and position not in table.hidden_columns
        if meanings.ignores(title, place):
            skipped.append(Skipped(place, title, IGNORED_BY_USER))
        elif column.texts and position not in repeats and (candidates := candidates_for(column, lacking, kind)):
            doubts.append(_Doubt(column, candidates))
        elif "name" not in columns and is_of_words and _may_be_names(column, kind):
            columns["name"] = Match(kind.columns[0], "", 0, position=position)
        elif title:
            skipped.append(Skipped(place, title, _why_left_out(table, position, passed_over.get(position))))
    missing = [column for column in missing if column.name not in columns]
    if doubts:
        state = "is hidden" if doubts[0].column.position in table.hidden_columns else "is not understood"
        outcome = f"the table has no column '{missing[0].name}'" if missing else _FILLED_IN
        raise _refusal(table, doubts, kind, meanings, lambda meaning: f"{state}. It may be {meaning}, and {outcome}")
    if missing:
        fix = "Add it with its unit in the header, or say under 'columns' which column holds it"
        raise InputError(table.row_place(table.header_row), f"has no column '{missing[0].name}'", fix, table.file)
    return Choice(dict(sorted(columns.items(), key=lambda item: item[1].position)), skipped)
