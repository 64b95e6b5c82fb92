"""A table under a header, in CSV or XLSX as people really save it: among titles, footers and other tables."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from optimizer.errors import InputError, NoTableError
from optimizer.study.io.grids import MAX_COLUMNS, Cell, Grid, Row, grids_of, in_file
from optimizer.study.io.meanings import Meanings, column_place
from optimizer.study.io.money import money_unit
from optimizer.study.io.titles import TableKind, any_unit, takes, units_in

_FIGURE = re.compile(r"\W{0,4}[0-9](?![0-9]*(?:st|nd|rd|th)\b)")
_NO_UNIT = ("", "unit", "units", "einheit", "no.", "#", "qty", "text")
_MOST_TRIED = 500  # rows of words, in the search for a header
_MOST_HEADER_ROWS = 3  # under the titles: a description, a tag and the units


@dataclass(frozen=True)
class Table:
    """The rows under a header, each with its number in the file.

    A table that runs across has been turned: its rows are the file's columns, counted from 1.
    """

    file: str
    header: list[str]
    header_row: int
    rows: list[Row]
    delimiter: str = ""
    above: tuple[str, ...] = ()
    """The lines above the header."""
    title_rows: tuple[int, ...] = ()
    """Of a table that runs across: the file's row of each title."""
    hidden_rows: Sequence[Row] = ()
    """They are not among `rows`."""
    hidden_columns: frozenset[int] = frozenset()
    faults: dict[int, InputError] = field(default_factory=dict)
    """Of rows that do not fit under the header, by their numbers."""

    def row_place(self, row: int) -> str:
        """Where a row is in the file."""
        return column_place(row - 1) if self.title_rows else f"row {row}"

    def column_place(self, column: int) -> str:
        """Where a column is in the file."""
        return f"row {self.title_rows[column]}" if self.title_rows else column_place(column)

    def column_name(self, column: int) -> str:
        """A column by its title, if it has one."""
        place, title = self.column_place(column), self.header[column]
        return place if not title else f"{place}, '{title}'" if self.title_rows else f"column '{title}'"

    def error(self, row: int, column: int | None, fault: str, fix: str) -> InputError:
        """An error that names the file, the row and the column."""
        key = self.row_place(row) + ("" if column is None else f", {self.column_name(column)}")
        return InputError(key, fault, fix, self.file)


def _is_wordy(cells: list[Cell]) -> bool:
    """Whether a row could hold titles: it has several cells, and most are no figures."""
    filled = [cell for cell in cells if cell.text]
    return len(filled) > 1 and 2 * sum(cell.exact or bool(_FIGURE.match(cell.text)) for cell in filled) < len(filled)


def _own_texts(cells: list[Cell]) -> list[str]:
    """Without what a merged cell in the row above has brought down."""
    return ["" if cell.merged == "down" else cell.text for cell in cells]


def _is_unit(text: str) -> bool:
    """Two count too, as in 'in. (mm)'."""
    return bool(any_unit(text) or money_unit(text)) or any(
        second and not re.search(r"\w", label) for label, _, second in units_in(text)
    )


def _units(cells: list[Cell]) -> list[str] | None:
    """The units in a row of units; None for any other row."""
    units = [text.strip("-\u2013\u2014[] ") for text in _own_texts(cells)]
    units = [unit[1:-1] if re.fullmatch(r"\(.*\)", unit) and ") " not in unit else unit for unit in units]
    units = ["" if unit.lower() in _NO_UNIT else unit for unit in units]
    others = [unit for unit in units if unit and not _is_unit(unit)]
    if any(re.match("[-+]?[.,]?[0-9]", unit) for unit in others):
        return None
    return units if not others or 2 * len(others) < sum(map(bool, units)) else None


def _with_units(header: list[str], units: list[str]) -> list[str] | None:
    """The header with a row of units; None if the two contradict each other."""
    titles = []
    for index, (title, unit) in enumerate(itertools.zip_longest(header, units, fillvalue="")):
        stated = re.fullmatch(r"[^\[(]*[\[(](.*)[\])]", title)
        if not unit or (stated and unit == stated[1].strip()) or (unit == "%" and unit in title):
            titles.append(title)
        elif stated and _is_unit(unit) and _is_unit(stated[1]):
            return None
        else:  # a title over two units stands over the first only, once its workbook is saved as text
            shared = header[index - 1] if not title and 0 < index <= len(header) and units[index - 1] else title
            titles.append(f"{shared} [{unit}]".strip())
    return titles


class _Header(NamedTuple):
    """Titles, and the indexes of the first and the last row that they were read from."""

    titles: list[str]
    first: int
    last: int


@dataclass(frozen=True)
class _Finder:
    """Looks for the header of one kind of table."""

    kind: TableKind
    meanings: Meanings

    def names(self, titles: list[str]) -> set[str]:
        """The columns that these titles name."""
        return {match.column.name for title in titles if (match := self.meanings.match(title, self.kind))}

    def is_header(self, titles: list[str]) -> bool:
        names = self.names(titles)
        return len(names) > 1 and all(names & telling for telling in self.kind.telling)

    def _under_groups(self, upper: list[Cell], lower: list[Cell]) -> list[str]:
        """One header from two rows, where a cell such as 'Rod load' stands over 'Tension' and 'Compression'."""
        titles, group = [], ""
        for top, bottom in itertools.zip_longest((cell.text for cell in upper), _own_texts(lower), fillvalue=""):
            group = top or (group if bottom else "")
            joined = f"{group} {bottom}".strip()
            is_beyond_the_group = not top and self.names([bottom]) and not self.names([joined])
            titles.append(bottom if is_beyond_the_group else joined)
        return titles

    def _headers_at(self, rows: list[Row], index: int) -> Iterator[_Header]:
        """The headers that end in one row. That of two rows comes first, so it wins where both do as well."""
        cells, upper = rows[index][1], rows[index - 1][1] if index else []
        if not _is_wordy(cells):
            return
        if _is_wordy(upper) and _units(cells) is not None:
            return
        if _is_wordy(upper) or (upper and not upper[0].text and not any(_FIGURE.match(c.text) for c in upper)):
            yield _Header(self._under_groups(upper, cells), index - 1, index)
        yield _Header([cell.text for cell in cells], index, index)

    def header_in(self, rows: list[Row]) -> _Header | None:
        """The first header, read from the row or the two rows that name the most columns."""
        wordy = (index for index, (_, cells) in enumerate(rows) if _is_wordy(cells))
        for index in itertools.islice(wordy, _MOST_TRIED):
            if options := [header for header in self._headers_at(rows, index) if self.is_header(header.titles)]:
                later = self._headers_at(rows, index + 1) if index + 1 < len(rows) else ()
                options += [header for header in later if self.is_header(header.titles)]
                return max(options, key=lambda header: len(self.names(header.titles)))
        return None

    def _could_be_header(self, titles: list[str]) -> bool:
        """Whether the units in some titles fit most of what the table needs, whatever their words are."""
        required = {column.kinds: column for column in self.kind.columns if column.required and column.kinds}
        names, units = self.names(titles), {split.unit for title in titles for split in units_in(title)}
        fitting = [
            column
            for column in required.values() or self.kind.columns
            if column.name in names or any(takes(column, unit) for unit in units if len(unit) > 1 or unit == "%")
        ]
        return 2 * len(fitting) > len(required)

    def unknown_header_in(self, rows: list[Row]) -> _Header | None:
        """The row of words above the first figures, for the user to say what its titles mean."""
        for index, (_, cells) in enumerate(rows[: min(len(rows) - 1, MAX_COLUMNS)]):
            if not _is_wordy(cells):
                continue
            titles, units = [cell.text for cell in cells], _units(rows[index + 1][1])
            under = rows[index + 1 + (units is not None) :][:1]
            has_figures = any(_FIGURE.match(cell.text) for _, row in under for cell in row)
            if has_figures and self._could_be_header(_with_units(titles, units or []) or titles):
                return _Header(titles, index, index)
        return None


def _turned(grid: Grid) -> tuple[Grid, tuple[int, ...]]:
    """A grid's columns as rows, and the file's row of each of their cells. Rows of one cell stay out."""
    rows = [row for row in grid.rows[:MAX_COLUMNS] if sum(bool(cell.text) for cell in row[1]) > 1]
    turned: list[Row] = []
    for index, column in enumerate(itertools.zip_longest(*(cells for _, cells in rows), fillvalue=Cell())):
        cells = [cell._replace(merged="down" if cell.merged == "across" else "") for cell in column]
        if any(cell.text and not cell.merged for cell in cells):
            turned.append((index + 1, cells))
    numbers = tuple(number for number, _ in rows)
    hidden_rows = frozenset(index + 1 for index in grid.hidden_columns)
    hidden_columns = frozenset(index for index, number in enumerate(numbers) if number in grid.hidden_rows)
    return Grid(grid.sheet, turned, grid.delimiter, hidden_rows, hidden_columns), numbers


def _shown(grid: Grid) -> list[Row]:
    return [row for row in grid.rows if row[0] not in grid.hidden_rows]


def _line(cells: list[Cell]) -> str:
    return " ".join(cell.text for cell in cells if cell.text)


def _is_plain_comment(cells: list[Cell]) -> bool:
    """One with figures may be a row named '# 2 well', so it is left out by name later."""
    return cells[0].text.startswith("# ") and not any(_FIGURE.match(cell.text) for cell in cells[1:])


def _below_the_header(titles: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The titles with their units, and the rows without the rest of the header, wherever that is repeated."""
    for index, (_, cells) in enumerate(rows[:_MOST_HEADER_ROWS]):
        units = _units(cells)
        if units is not None and (with_units := _with_units(titles, units)) and (any(units) or not index):
            heading = [cells for _, cells in rows[: index + 1]]
            return with_units, [row for row in rows if row[1] not in heading]
        if not _is_wordy(cells) or any(cell.exact or cell.text.isdigit() for cell in cells):
            break
    return titles, rows


def _table(
    grid: Grid, header: _Header, file: str, title_rows: tuple[int, ...] = (), above: Sequence[str] = ()
) -> Table:
    shown = _shown(grid)
    heading = [[cell.text for cell in cells] for _, cells in shown[header.first : header.last + 1]]
    rows = [
        (number, cells)
        for number, cells in shown[header.last + 1 :]
        if [cell.text for cell in cells] not in heading and not _is_plain_comment(cells)
    ]
    titles, rows = _below_the_header(header.titles, rows)
    titled, header_row = max(index for index, title in enumerate(titles) if title) + 1, shown[header.last][0]
    width = max([len(titles), *(len(cells) for _, cells in rows)])
    table = Table(
        grid.place(file),
        [*titles, *[""] * (width - len(titles))],
        header_row,
        [(number, cells + [Cell()] * (width - len(cells))) for number, cells in rows],
        grid.delimiter,
        (*above, *(_line(cells) for _, cells in shown[: header.last])),
        title_rows,
        [row for row in grid.rows if row[0] in grid.hidden_rows and row[0] > header_row],
        grid.hidden_columns,
    )
    for number, cells in rows if grid.delimiter == "," and not title_rows else ():
        beyond = [cell.text for cell in cells[titled:] if cell.text]
        if beyond and beyond[0][0].isdigit():
            fix = "If a number holds a comma, put it in quotes or separate the columns with semicolons"
            table.faults[number] = table.error(number, None, "has more cells than the header", fix)
    return table


def _table_in(grid: Grid, finder: _Finder, file: str) -> Table | None:
    if header := finder.header_in(_shown(grid)):
        return _table(grid, header, file)
    turned, title_rows = _turned(grid)
    if not (header := finder.header_in(_shown(turned)[:_MOST_HEADER_ROWS])):
        return None
    remarks = [_line(cells) for number, cells in grid.rows[:MAX_COLUMNS] if number not in title_rows]
    return _table(turned, header, file, title_rows, remarks)


def _unknown_table_in(grid: Grid, finder: _Finder, file: str) -> Table | None:
    """A table with too few known titles to be sure of it."""
    if header := finder.unknown_header_in(_shown(grid)):
        return _table(grid, header, file)
    turned, title_rows = _turned(grid)
    header = finder.unknown_header_in(_shown(turned)) if finder.kind.may_run_across else None
    return _table(turned, header, file, title_rows) if header else None


def _blocks(grid: Grid, finders: Sequence[_Finder]) -> Iterator[list[Row]]:
    """A grid cut where a table may begin: at a header, or at a row of words after a gap or a heading."""
    block: list[Row] = []
    for number, cells in grid.rows:
        follows_a_gap = block and (number > block[-1][0] + 1 or sum(bool(cell.text) for cell in block[-1][1]) == 1)
        titles = [cell.text for cell in cells]
        is_of_names = follows_a_gap and any(finder.names(titles[:1]) == {"name"} for finder in finders)
        may_be_header = block and _is_wordy(cells) and (follows_a_gap or not _is_wordy(block[-1][1]))
        if is_of_names or (may_be_header and any(finder.is_header(titles) for finder in finders)):
            yield block
            block = []
        block.append((number, cells))
    yield block


def _without_neighbour(grid: Grid, finder: _Finder, neighbour: _Finder) -> Grid:
    """A grid without the table of another kind that stands above or under the one that is wanted."""

    def has_table(block: list[Row], of: _Finder) -> bool:
        return _table_in(grid._replace(rows=block[:MAX_COLUMNS]), of, "") is not None

    blocks = list(itertools.islice(_blocks(grid, (finder, neighbour)), MAX_COLUMNS))
    theirs = {n for block in blocks if has_table(block, neighbour) and not has_table(block, finder) for n, _ in block}
    return grid._replace(rows=[row for row in grid.rows if row[0] not in theirs])


def read_table(data: bytes, file: str, kind: TableKind, meanings: Meanings, neighbour: TableKind | None) -> Table:
    """The table of this kind in a file. A table of the `neighbour` kind may share its sheet."""
    finder, tables, grids = _Finder(kind, meanings), list[Table](), list[Grid]()
    with in_file(file):
        for grid in grids_of(data):
            grids.append(_without_neighbour(grid, finder, _Finder(neighbour, meanings)) if neighbour else grid)
            if table := _table_in(grids[-1], finder, file):
                tables.append(table)
                if grid.delimiter:  # the others are the same text, split otherwise
                    break
        if tables and not kind.may_run_across and not (tables := [table for table in tables if not table.title_rows]):
            fix = "Give each a row, under a row of titles. A spreadsheet turns a table with Paste Special, Transpose"
            raise InputError("", f"has its {kind.holds} across the columns", fix)
        if len(tables) > 1:
            fix = "Keep or show only the one that is meant"
            raise InputError("", f"has {len(tables)} sheets with {kind.holds}", fix)
        tables = tables or [table for grid in grids if (table := _unknown_table_in(grid, finder, file))]
        if not tables:
            listed = [f"'{column.name}'" for column in kind.columns if column.kinds][:2]
            fault = f"has no header row with columns of the {kind.holds}, such as {' and '.join(listed)}"
            raise NoTableError("", fault, "Add one above the figures, or say what its titles mean under 'columns'")
    return max(tables, key=lambda table: sum(map(bool, table.header)))
