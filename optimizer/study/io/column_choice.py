"""Which column of a table holds what, and the one rule for a column that is not understood.

Such a column is left out only if it cannot be one that the table lacks. Otherwise the study's value or a default
would take its place unseen, so the table is refused until the user has said what the column means.
"""

import difflib
import re
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from optimizer.errors import InputError
from optimizer.study.io.cell_values import is_date_or_time, is_empty, same_quantities
from optimizer.study.io.grids import Cell, Row
from optimizer.study.io.meanings import IGNORE, Meanings
from optimizer.study.io.money import currency_last, money_unit
from optimizer.study.io.numbers import Style, folded, is_several, leading_number
from optimizer.study.io.shares import whole_unit
from optimizer.study.io.spreadsheets import Table
from optimizer.study.io.titles import Column, Match, TableKind, any_unit, changes_plain_number, units_in, words_in
from optimizer.study.io.units import FLOWS

IGNORED_BY_USER = "is ignored, as the study's 'columns' says"
_FILLED_IN = "without it the study's value or a default would be used"
_MOST_NAMED = 8  # columns in one sentence of a message
_SAMPLE = 200  # cells of a column that show what it is like
_ALSO_MEANT = {"pressure drop": "pressure", "temperature difference": "temperature", "frequency": "speed"}
_VOLUME_FLOW = re.compile(r"(?:m3|cf|ft3|cm|tons?|l) ?(?:/|per) ?[smhd]|^\w{0,4}c[fm][mhd]$")
_DENSITY = re.compile(r"(?:k?g|lbm?) ?/ ?[ns]?(?:m3|ft3|cf|l)")
_ROUGHLY = re.compile(r"^(?:[<>~=\u2248\u2264\u2265 ]|(?:approx|about|ca|min|max|up to)\b\.?)+", re.IGNORECASE)
_UNITS_OF_OTHER_THINGS = re.compile(r"[km]?(?:v|vac|vdc|amps?|wh)|ma|volts?|gal(?:lons)?|gpm|qt|dba?|ips|mils|btu.*")
_REST_OF_A_CODE = re.compile(r"-?[A-Za-z][\w-]*[0-9]|-[A-Z]")  # after the number in 12-A or 4HX2
_WORDS_LIKE_UNITS = ("min", "min.", "sec", "day", "pad", "lad")
_COUNTER = frozenset(["number", "item", "row", "line", "index", "id", "pos", "unnamed", "0", "n", "s", "record"])
_WEAK_WORDS = frozenset(["end", "number", "max", "min", "rated", "site", "stage"])  # alone, they suggest nothing
_OF_THE_OTHER_END = {"suction": words_in("discharge delivery"), "discharge": words_in("suction intake")}
_KINDS_BY_WORD = {
    ("pressure",): re.compile(r"pressure|p|p[itd]|pit|druck|pression|presion"),
    ("temperature",): re.compile(r"temperature|t|t[tied]|tit|temperatur|temperatura"),
    FLOWS: re.compile(r"flow|q|f[tiq]|fit|rate|capacity|volume|debit|caudal|menge"),
    ("speed",): re.compile(r"speed|n|s[tie]|drehzahl"),
    ("force",): re.compile("load|force"),
}
"""What a word, a symbol or an instrument's tag suggests that a column holds."""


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


class _Unread(NamedTuple):
    """What can be told of a column that is not read."""

    position: int
    title: str
    label: str
    """The title less its unit."""
    unit: str
    kinds: frozenset[str]
    """Those of its unit; empty if it has none that is known."""
    texts: list[str]
    figures: list[float]


def _kinds_of(unit: str) -> set[str]:
    kinds = {_ALSO_MEANT.get(found.kind, found.kind) for found in any_unit(unit)}
    kinds |= set(FLOWS) if kinds & set(FLOWS) or _VOLUME_FLOW.search(folded(unit)) else set()
    kinds |= {"density"} if _DENSITY.fullmatch(folded(unit)) else set()
    kinds |= {"share"} if (share := whole_unit(unit)) and share.scale else set()
    kinds |= {"money"} if (money := money_unit(unit)) and money.currency else set()
    return kinds or ({"other"} if _UNITS_OF_OTHER_THINGS.fullmatch(folded(unit)) else set())


def _label_and_unit(title: str) -> tuple[str, str]:
    """A short word outside brackets, such as the last of 'P in', is not taken for a unit. Nor is 'min'."""
    for label, unit, _ in units_in(title):
        is_clear = len(unit) > 2 or not unit.isalpha() or re.search(rf"[(\[]{re.escape(unit)}[)\]]", title)
        if is_clear and unit.lower() not in _WORDS_LIKE_UNITS and _kinds_of(unit):
            return " ".join(label.split()).strip(" ,/"), unit
    return title, ""


def _figure(cell: Cell) -> tuple[float, str] | None:
    """The number in a cell that is a figure, and its unit. A date or a sentence with a number in it is none."""
    text = _ROUGHLY.sub("", currency_last(cell.text))
    found = None if is_date_or_time(text) else leading_number(text, Style.COMMA if "," in text else Style.POINT)
    if found is None:
        return (0.0, "") if is_several(text) and not is_date_or_time(text) else None
    is_sentence = len(found[1].split()) > 2 and not _kinds_of(found[1]) and not is_several(text)
    return None if is_sentence else found


def _unread(table: Table, rows: Sequence[Row], position: int) -> _Unread:
    cells = [row[position] for _, row in rows if row[position].merged != "across" and not is_empty(row[position])]
    figures = [figure for cell in list(dict.fromkeys(cells))[:_SAMPLE] if (figure := _figure(cell))]
    label, unit = _label_and_unit(table.header[position])
    units = [unit] if unit else [typed for _, typed in figures if typed]
    kinds = frozenset().union(*map(_kinds_of, units))
    numbers = [number for number, rest in figures if not _REST_OF_A_CODE.fullmatch(rest)]
    return _Unread(position, table.header[position], label, unit, kinds, [cell.text for cell in cells], numbers)


def _suggested_kinds(column: _Unread) -> set[str]:
    words = words_in(column.label)
    return {kind for kinds, word in _KINDS_BY_WORD.items() if any(map(word.fullmatch, words)) for kind in kinds}


def _is_counter(column: _Unread) -> bool:
    """Whether a column only numbers the rows."""
    is_titled_so = words_in(column.title) <= _COUNTER if column.title else column.position == 0
    counts = ([str(start + step) for step in range(len(column.texts))] for start in (0, 1))
    return is_titled_so and column.texts in counts


def _fits(column: _Unread, meaning: Column) -> bool:
    """Whether a column's cells and its unit allow a meaning."""
    is_hinted = bool(words_in(column.label) & words_in(meaning.hints)) and not is_date_or_time(column.texts[0])
    if meaning.holds == "text":
        sample = column.texts[:_SAMPLE]
        alike = sum(bool(meaning.resembles(folded(text))) for text in sample) if meaning.resembles else 0
        return not column.kinds and (meaning.required or is_hinted or 2 * alike >= len(sample))
    if not column.figures:
        are_its_words = [folded(text) in meaning.words for text in column.texts]
        return all(are_its_words) or (is_hinted and any(are_its_words))
    own_kinds = {"money"} if meaning.holds == "money" else set(meaning.kinds or meaning.like_kinds)
    is_named = own_kinds & words_in(column.label) & {"pressure", "temperature", "speed"}
    return not column.kinds or bool(own_kinds & column.kinds or is_named)


def _likeness(column: _Unread, meaning: Column) -> float:
    """How much speaks for a meaning. Zero is nothing."""
    words, label = words_in(column.label), folded(column.label)
    is_of_the_other_end = any(end in meaning.name and words & others for end, others in _OF_THE_OTHER_END.items())
    if is_of_the_other_end or changes_plain_number(meaning, column.unit):
        return 0.0
    titles = (meaning.name.replace("_", " "), *meaning.aliases)
    alike = [other for other in map(words_in, titles) if words & other - _WEAK_WORDS]
    shared = max((len(words & other) / len(words | other) for other in alike), default=0.0)
    spelling = difflib.SequenceMatcher(None, label, titles[0]).ratio()
    score = max(shared, spelling if spelling > 0.8 and not re.search("[0-9]", label) else 0.0)
    score += 0.3 * bool(words & words_in(meaning.hints)) + 0.2 * bool(_suggested_kinds(column) & set(meaning.kinds))
    is_of_its_size = meaning.sizes and not meaning.kinds and all(meaning.sizes[0] <= x < 2 for x in column.figures)
    return score + 0.1 * bool(column.kinds or meaning.resembles or meaning.required or is_of_its_size)


def _questions(table: Table, doubts: list[tuple[_Unread, list[Column]]], kind: TableKind) -> list[Question]:
    """No two columns get the same likeliest meaning. Of two that are alike, the smaller gets the earlier one."""
    pairs = [
        (-_likeness(column, meaning), statistics.median(column.figures or [0.0]), order, column.position, meaning.name)
        for column, candidates in doubts
        for order, meaning in enumerate(candidates)
    ]
    likeliest: dict[int, str] = {}
    for likeness, _, _, position, name in sorted(pairs):
        if likeness < 0 and position not in likeliest and name not in likeliest.values():
            likeliest[position] = name
    questions, labels = [], [_label_and_unit(title)[0].lower() for title in table.header]
    for column, candidates in doubts:
        place, guess = table.column_place(column.position), likeliest.get(column.position, IGNORE)
        names = [name for *_, position, name in sorted(pairs) if position == column.position] if candidates else []
        names += [other.name for other in (*kind.columns, *kind.further_examples) if _fits(column, other)]
        names += ["name"] * (not column.kinds)
        is_unique = labels.count(column.label.lower()) == 1
        header = column.label if column.label and is_unique else column.title
        header = header if header and table.header.count(column.title) == 1 else place
        questions.append(Question(column.title or place, header, guess, [*dict.fromkeys([guess, *names, IGNORE])]))
    return questions


def _asking(place: str, fault: str, questions: list[Question], meanings: Meanings, file: str) -> UnclearColumnsError:
    line = meanings.line_with({question.header: question.likeliest for question in questions})
    fix = f"Put the line `{line}` into the study, and correct what is wrong in it. A column with {IGNORE} is left out"
    error = UnclearColumnsError(place, fault, fix, file)
    error.questions = questions
    return error


def _refusal(
    table: Table, doubts: list[tuple[_Unread, list[Column]]], kind: TableKind, meanings: Meanings, fault: str
) -> UnclearColumnsError:
    """`fault` is that of the first column, and has a place for what it may hold."""
    first, *others = questions = _questions(table, doubts, kind)

    def may_hold(question: Question) -> str:
        if question.likeliest != IGNORE:
            return question.likeliest
        return f"any column that the table lacks, such as {question.meanings[1]}"

    fault = fault.replace("{}", may_hold(first))
    if others:
        listed = ", ".join(f"'{question.title}' may be {may_hold(question)}" for question in others[:_MOST_NAMED])
        fault += f". Likewise, {listed}" + (" and so on" if len(others) > _MOST_NAMED else "")
    position = doubts[0][0].position
    place = (
        table.column_name(position) if table.title_rows else f"row {table.header_row}, {table.column_name(position)}"
    )
    return _asking(place, fault, questions, meanings, table.file)


def ask_about(table: Table, match: Match, names: list[str], meanings: Meanings, fault: str, row: int) -> InputError:
    """The refusal of a column whose title is understood, but whose figure in `row` suggests the first of `names`."""
    title = table.header[match.position]
    question = Question(title, _label_and_unit(title)[0], names[0], [*names, IGNORE])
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


def choose_columns(table: Table, rows: Sequence[Row], kind: TableKind, meanings: Meanings) -> Choice:
    """Which column holds what. `rows` are those that hold data. Raises `UnclearColumnsError`."""
    columns: dict[str, Match] = {}
    remarks: dict[int, str] = {}
    repeats = set()
    matches = _matches(table, kind, meanings)
    named = {match.column.name for match in matches}
    for match in matches:
        if match.column.stands_for and set(match.column.stands_for) <= named and not match.column.is_a_limit_too:
            continue  # it has nothing to fill in, so it may be meant as something else
        first = columns.setdefault(match.column.name, match)
        if first is match:
            continue
        remarks[match.position] = f"is passed over for '{table.header[first.position]}'"
        if same_quantities(rows, first, match) or match.column.name == "name":
            repeats.add(match.position)
        elif first.rank == match.rank:
            twins = [(_unread(table, rows, twin.position), [twin.column]) for twin in (first, match)]
            raise _refusal(
                table, [twin for twin in twins if twin[0].texts], kind, meanings, "gives {}, which is given twice"
            )
    covered = {name for match in columns.values() for name in (match.column.name, *match.column.stands_for)}
    missing = [column for column in kind.columns if column.required and column.name not in covered]
    lacking, read = _lacking(columns, kind), {match.position for match in columns.values()}
    doubts, skipped = [], []
    for position, title in enumerate(table.header):
        place = table.column_place(position)
        meanings.note_use(title, place, kind)
        if position in read:
            continue
        column = _unread(table, rows, position)
        if meanings.ignores(title, place):
            skipped.append(Skipped(place, title, IGNORED_BY_USER))
        elif column.texts and position not in repeats and (candidates := _candidates(column, lacking, kind)):
            doubts.append((column, candidates))
        elif "name" not in columns and column.texts and not column.figures and position not in table.hidden_columns:
            columns["name"] = Match(kind.columns[0], "", 0, position=position)
        elif title:
            hidden = "is hidden" if position in table.hidden_columns else ""
            skipped.append(Skipped(place, title, hidden or remarks.get(position, "is not one that is read")))
    missing = [column for column in missing if column.name not in columns]
    if doubts:
        state = "is hidden" if doubts[0][0].position in table.hidden_columns else "is not understood"
        outcome = f"the table has no column '{missing[0].name}'" if missing else _FILLED_IN
        raise _refusal(table, doubts, kind, meanings, f"{state}. It may be {{}}, and {outcome}")
    if missing:
        fix = "Add it with its unit in the header, or say under 'columns' which column holds it"
        raise InputError(table.row_place(table.header_row), f"has no column '{missing[0].name}'", fix, table.file)
    return Choice(dict(sorted(columns.items(), key=lambda item: item[1].position)), skipped)


def _candidates(column: _Unread, lacking: list[Column], kind: TableKind) -> list[Column]:
    """The columns that the table lacks and that this one could be. Words that are no figures are simply the name."""
    if _is_counter(column):
        return []
    words = words_in(column.label)
    if kind.is_about_something_else(words):
        kinds = set(column.kinds) or _suggested_kinds(column)
        kinds -= {"force"} if "mass" in words else set()  # a weight in lb is no load
        lacking = [meaning for meaning in lacking if meaning.is_vital and kinds & set(meaning.kinds)]
    return [meaning for meaning in lacking if _fits(column, meaning) and (meaning.name != "name" or column.figures)]
