"""A workbook's sheet with an analysis, as its reader sees it: without what is hidden, and with its merged cells."""

from optimizer.errors import InputError, quoted
from optimizer.study.io.grids import Cell, Grid, column_letter
from optimizer.study.io.lab.lines import is_figure
from optimizer.study.io.lab.vocabulary import cell_unit, read_label
from optimizer.study.io.shares import read_share


def _names_a_substance(cell: Cell) -> bool:
    return not cell.exact and read_label(cell.text).substance is not None


def _refuse_hidden_component(place: str, cells: list[Cell], grid: Grid) -> None:
    """A hidden component may be an old figure, or a part of the gas that the total still counts."""
    name = next(filter(_names_a_substance, cells), None)
    after = cells[cells.index(name) + 1 :] if name else []
    if name and any((share := read_share(cell.text)) and share.number for cell in after):
        fault = f"is hidden, and gives an amount of {quoted(name.text)}"
        raise InputError(f"sheet '{grid.sheet}', {place}", fault, "Unhide it if it is part of the gas, or delete it")


def _without_hidden(grid: Grid) -> Grid:
    for number, cells in grid.rows:
        if number in grid.hidden_rows:
            _refuse_hidden_component(f"row {number}", cells, grid)
    rows = [(number, cells) for number, cells in grid.rows if number not in grid.hidden_rows]
    for index in sorted(grid.hidden_columns):
        column = [cells[index] for _, cells in rows if index < len(cells)]
        if sum(map(_names_a_substance, column)) == 1:  # more are a second list of names, such as their formulas
            _refuse_hidden_component(f"column {column_letter(index)}", column, grid)
    blanked = [
        (number, [Cell() if index in grid.hidden_columns else cell for index, cell in enumerate(cells)])
        for number, cells in rows
    ]
    return grid._replace(rows=blanked)


def _with_merged_amounts(grid: Grid) -> Grid:
    """Amounts and units reach every place of a merged cell. Names and titles stay in their first place."""
    listing = (cells for _, cells in grid.rows if any(map(_names_a_substance, cells)))
    in_use = {index for cells in listing for index, cell in enumerate(cells) if cell.text and cell.merged != "across"}

    def is_kept(index: int, cell: Cell) -> bool:
        return not cell.merged or (index in in_use and (is_figure(cell) or cell_unit(cell.text) is not None))

    rows = [(n, [cell if is_kept(i, cell) else Cell() for i, cell in enumerate(cells)]) for n, cells in grid.rows]
    return grid._replace(rows=rows)


def as_seen(grid: Grid) -> Grid:
    """Raises `InputError` for a hidden component."""
    if grid.hidden_rows or grid.hidden_columns:
        grid = _without_hidden(grid)
    if grid.sheet and any(cell.merged for _, cells in grid.rows for cell in cells):
        grid = _with_merged_amounts(grid)
    return grid
