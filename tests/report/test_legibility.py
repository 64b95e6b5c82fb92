"""Colours and tables that stay readable however much they must hold."""

import io
import zipfile
from pathlib import Path

import pytest
from rich.console import Console

import optimizer
from optimizer.report.plots.chart import distinct_colours
from optimizer.report.screen import screen_lines
from optimizer.report.sheet import Cell, Row, Sheet
from optimizer.report.sheets.brief import Brief, Excerpt
from support import MACHINE, rating_study, run


@pytest.mark.parametrize("count", [0, 3, 21, 2000])
def test_no_colour_is_used_twice(count):
    colours = distinct_colours(count)
    assert len(set(colours)) == len(colours) == count


@pytest.mark.parametrize(("width", "lines_for_a_row"), [(100, 1), (80, 2)])
def test_the_roles_of_a_short_list_stay_with_their_rows(width, lines_for_a_row):
    columns = ["Cylinders", "Speed [rpm]", "Power [hp]", "Life-cycle cost [USD]", "Capital [USD]", "Least margin", ""]
    cells = tuple(map(Cell, ("1-1", "1,170", "259.9", "1,490,000", "483,000", "76 degF", "recommended")))
    rows = [Row("1. ID 10, Generic H3-2", "", cells)]
    sheet = Sheet("Short list", columns, optimizer.load(rating_study()).display, rows, ends_in_words=True)
    brief = Brief("", True, [Excerpt(sheet, usual=1)], 0)
    lines = [line.plain for line in screen_lines(Console(file=io.StringIO(), width=width), brief, {})]
    assert sum("Short list" in line for line in lines) == 1
    assert (lines[-lines_for_a_row].startswith("1. ID 10"), lines[-1].endswith("recommended")) == (True, True)
    assert max(map(len, lines)) <= width


@pytest.mark.slow
def test_a_map_has_a_colour_for_each_load_step(tmp_path):
    cylinders = [one | {"pocket": {"size": "40 %"}} for one in MACHINE["cylinders"]]
    machine = {"cylinders": cylinders, "frame": {"min_speed": "600 rpm", "max_speed": "1200 rpm"}}
    sweep = {
        "duty.suction_pressure": {"min": "30 psig", "max": "90 psig", "points": 10},
        "duty.flow": {"min": "2 MMSCFD", "max": "8 MMSCFD", "points": 10},
    }
    run("sweep", rating_study(machine=machine, control={"meet": "flow"}, sweep=sweep), tmp_path)
    _, *legend = optimizer.figures(optimizer.open_run(tmp_path))["load_steps"].data
    assert len({entry.marker.color for entry in legend}) == len(legend) > 21


@pytest.mark.slow
def test_a_large_maps_rows_are_in_the_csv_file_alone_and_a_picked_proposal_has_its_id(tmp_path):
    sweep = {"duty.suction_pressure": {"min": "50 psig", "max": "51 psig", "points": 2070}}
    files = run("sweep", rating_study(sweep=sweep), tmp_path)["files"]
    optimizer.pick(tmp_path, 1234)
    assert "<dd>ID 1234</dd>" in (tmp_path / "proposal-id-1234.html").read_text(encoding="utf-8")
    assert len(Path(files["csv"]).read_text(encoding="utf-8").splitlines()) == 1 + 2070
    with zipfile.ZipFile(files["workbook"]) as workbook:
        assert b'name="Data"' not in workbook.read("xl/workbook.xml")
        assert b"The 2,070 rows of data are in the CSV file" in workbook.read("xl/sharedStrings.xml")
