"""Proposals for machines of every shape: each figure against the JSON output, and each page on paper."""

import functools
import re
from pathlib import Path

import openpyxl
import pytest
from marks import slow, slow_except
from offered import HOSTILE, STUDIES
from printed import Flow, body_of, number, read_table
from proposal_audit import Audit

import optimizer
from optimizer.report.proposal.document import proposal_html
from optimizer.results.figures import ABSENT
from optimizer.runs.storage.folder import RunFolder
from optimizer.workflows.proposals import offer_of_run
from support import merged, rate, run

every_shape = pytest.mark.parametrize("name", slow_except(STUDIES, "booster", "tandem", "three cases"))
PRINTABLE_WIDTH = 710  # CSS pixels: A4, which is the narrower, less the margins
FAULTS = """() => {
    const faults = [], box = node => {
        const {left, right, top, bottom, width} = node.getBoundingClientRect();
        if (node.tagName !== 'text') return {left, right, top, bottom, width};
        const middle = (top + bottom) / 2, size = parseFloat(getComputedStyle(node).fontSize) * node.getScreenCTM().d;
        return {left, right, width, top: middle - size / 2, bottom: middle + size / 2};  // the letters, not their line
    };
    const ink = node => { const range = document.createRange(); range.selectNodeContents(node); return box(range); };
    const sticksOut = (part, all) => part.width && (part.left < all.left - 0.5 || part.right > all.right + 0.5);
    const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.3
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 0.3;
    for (const node of document.querySelectorAll('th, td, p, dt, dd, h1, li, figcaption'))
        if (sticksOut(ink(node), box(node))) faults.push('overflows: ' + node.textContent);
    for (const node of document.querySelectorAll('table, svg, header, dl'))
        if (sticksOut(box(node), box(node.parentNode))) faults.push('too wide: ' + node.outerHTML.slice(0, 60));
    for (const svg of document.querySelectorAll('svg')) {
        const texts = [...svg.querySelectorAll('text')], edge = box(svg);
        for (const node of svg.children)
            if (sticksOut(box(node), edge) || box(node).top < edge.top - 0.5 || box(node).bottom > edge.bottom + 0.5)
                faults.push('clipped: ' + node.outerHTML);
        const shapes = [...svg.querySelectorAll('.barrel, .casing, .vessel, .pipe.thin')];
        texts.forEach((text, at) => [...texts.slice(at + 1), ...shapes].forEach(other => {
            if (overlap(box(text), box(other))) faults.push(text.textContent + ' overlaps ' + other.outerHTML);
        }));
    }
    return faults;
}"""


@pytest.fixture(scope="module")
def rated(tmp_path_factory):
    return functools.cache(lambda name: run("rate", STUDIES[name], tmp_path_factory.mktemp("rated"), cards=True))


def html_of(output):
    return Path(output["files"]["proposal"]).read_text(encoding="utf-8")


def audit(name, output, html=None):
    return Audit(html or html_of(output), output["design"], optimizer.check(STUDIES[name]))


@every_shape
def test_every_figure_is_that_of_the_json_output(rated, name):
    assert audit(name, rated(name)).run(rated(name)) > 150


@pytest.mark.parametrize(
    ("shown", "changed"),
    [
        (">225.0<", ">225.1<"),
        (">Atmosphere<", ">Elevation<"),
        ('"unit">barg<', '"unit">bara<'),
        ("</footer>", "<p>Weight 12 t</p></footer>"),
        (">45 barg<", ">46 barg<"),
        (">Stage 1, 225 mm<", ">Stage 1, 225 mm, 3 valves<"),
        ("<figcaption>Plan", "<figcaption>Plan, 1:20"),
    ],
)
def test_a_wrong_or_an_unknown_figure_would_be_noticed(rated, shown, changed):
    output = rated("booster")
    assert shown in html_of(output)
    with pytest.raises(AssertionError):
        audit("booster", output, html_of(output).replace(shown, changed, 1)).run(output)


def test_the_curves_end_where_the_machine_is_rated_at_those_pressures(rated):
    checker = audit("booster", rated("booster"))
    for share, end in ((0.7, 0), (1.3, -1)):
        pressure = share * rated("booster")["design"]["suction_line_pressure_Pa"]
        moved = rate(merged(STUDIES["booster"], {"duty": {"suction_pressure": f"{pressure / 1e5} bara"}}))["design"]
        flow = Flow(moved["mass_flow_kg_s"], moved["molar_mass_kg_mol"])
        for name, value in (("flow-curve", flow), ("power-curve", moved["brake_power_W"])):
            (drawing,) = checker.body.find("svg", drawing=name)
            piece = drawing.find("polyline", "curve")[end]
            checker.chart(drawing)[1](piece.points[end], pressure, value)
            assert moved["feasible"] or "beyond" in piece.classes


def test_a_curve_is_dashed_where_a_proposed_driver_would_be_overloaded(rated):
    design, checker = rated("three cases")["design"], audit("three cases", rated("three cases"))
    moved = {"cases": None, "duty": {"suction_pressure": f"{1.3 * design['suction_line_pressure_Pa'] / 1e5} bara"}}
    highest = rate(merged(STUDIES["three cases"], moved))["design"]
    assert highest["feasible"]
    assert highest["brake_power_W"] > design["driver"]["available_power_W"]
    pieces = checker.body.find("svg", drawing="power-curve")[0].find("polyline", "curve")
    assert ["beyond" in pieces[at].classes for at in (0, 6, -1)] == [False, False, True]


@pytest.mark.parametrize("name", ["tandem", slow("two services"), "three cases"])
def test_a_design_without_stored_curves_cautions_or_dew_points_gets_the_same_proposal(rated, name):
    folder = RunFolder.open(Path(rated(name)["files"]["run"]))
    result = folder.result()
    result.curves = result.service_curves = result.cautions = None
    for stage in (s for own in result.design.services or [result.design] for case in own.cases for s in case.stages):
        stage.dew_point_margin = ABSENT
    assert proposal_html(offer_of_run(folder, folder.study(), result)) == html_of(rated(name))


def test_the_loads_at_relief_are_those_at_the_settings_that_are_proposed(rated):
    lines = read_table(body_of(html_of(rated("tandem"))).find("table", table="relief")[0])[2]
    shown = {line.label: line.cells for line in lines}
    study = merged(STUDIES["tandem"], {})
    for cylinder, setting in zip(study["machine"]["cylinders"], shown["Relief setting"], strict=True):
        cylinder["relief_pressure"] = f"{number(setting)} psig"
    loads = [stage["cylinders"][0]["relief_tension_N"] / 4.44822 for stage in rate(study)["design"]["stages"]]
    assert loads == pytest.approx([*map(number, shown["Gas load at relief, tension"])], rel=1e-3)


@pytest.mark.parametrize("name", ["three cases", "side streams", "two services"])
def test_the_data_sheet_has_the_same_tables_with_real_numbers_and_no_formula(rated, name):
    (sheet,) = openpyxl.load_workbook(rated(name)["files"]["data_sheet"]).worksheets
    rows, body = list(sheet.iter_rows(values_only=True)), body_of(html_of(rated(name)))
    assert {cell.data_type for row in sheet.iter_rows() for cell in row} == {"s", "n"}
    texts = {value for row in rows for value in row}
    assert all(node.text in texts for node in (*body.find("dd"), *body.find("li"), *body.find("p", "standing")))

    def is_shown(value, text):
        if isinstance(value, int | float):
            digits = text.split()[0]  # a margin has its unit
            return abs(value - number(digits)) <= 0.5001 * 10 ** -len(digits.partition(".")[2])
        return "…" in text or ((value or "") == text and not re.fullmatch(r"[\d,.]+", text))

    for line in (line for table in body.find("table") for line in read_table(table)[2]):
        own = [row for row in rows if (row[0], (row[1] or "")[-1:]) == (line.label, line.unit[-1:])]
        assert any(
            all(text == "" or is_shown(v, text) for v, text in zip(row[2:], line.cells, strict=False)) for row in own
        ), line


def test_the_data_sheet_has_an_enquirys_rows_for_each_stage_in_each_case(rated):
    output = rated("three cases")
    rows = list(openpyxl.load_workbook(output["files"]["data_sheet"])["Data sheet"].iter_rows(values_only=True))
    volumes = [row[2:5] for row in rows if row[0] == "Volume flow at the suction flange"]
    for shown, case in zip(volumes, output["design"]["cases"], strict=True):
        for cubic_feet, stage in zip(shown, case["stages"], strict=True):
            thermal = stage["suction_compressibility"] * 8.314463 * stage["suction_temperature_K"]
            density = stage["suction_pressure_Pa"] * stage["molar_mass_kg_mol"] / thermal
            assert cubic_feet * 0.3048**3 / 60 * density == pytest.approx(stage["mass_flow_kg_s"])
    assert ("Highest ambient temperature", None, "by purchaser") in [row[:3] for row in rows]


@pytest.mark.slow
def test_the_guarantee_point_is_the_case_that_is_named_with_its_tolerances(tmp_path):
    terms = {"case": "year 3", "flow_tolerance": "3 %", "power_tolerance": "4 %"}
    output = run("rate", STUDIES["three cases"] | {"guarantee": terms}, tmp_path)
    title, _, lines = read_table(body_of(html_of(output)).find("table", table="guarantee")[0])
    shown = {line.label: number(line.cells[0]) for line in lines}
    assert (title, shown["Suction pressure"], shown["Speed"]) == ("year 3", 40, 1100)
    delivered = shown["Flow"] - shown.get("of which recycled", 0)
    assert shown["Least flow, on the basis of the duty"] == pytest.approx(0.97 * delivered, rel=1e-3)
    assert shown["Most brake power"] * 745.7 == pytest.approx(
        1.04 * output["design"]["cases"][1]["brake_power_W"], 1e-3
    )
    with pytest.raises(optimizer.InputError, match="is not a case"):
        optimizer.load(STUDIES["three cases"] | {"guarantee": {"case": "year 4"}})


def test_a_machine_that_breaks_limits_says_so_first_and_marks_the_cells(rated):
    (first,) = body_of(html_of(rated("side streams"))).find("section", "first")
    assert first.find("p", "standing")[0].text.startswith("This machine breaks 3 limits: the discharge temperature")
    (line,) = [row for row in first.find("tr") if row.find("td", "broken")]
    assert (line.find("th")[0].text, len(line.find("td", "broken"))) == ("Discharge temperature", 4)


@every_shape
def test_the_first_page_is_one_page_and_nothing_overflows_or_is_fetched(rated, window, name):
    page, fetched = window.new_page(), []
    page.set_viewport_size({"width": PRINTABLE_WIDTH, "height": 900})
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(address := Path(rated(name)["files"]["proposal"]).as_uri())
    page.emulate_media(media="print")
    assert page.evaluate(FAULTS) == []
    assert fetched == [address]
    assert page.locator("script, img, link").count() == 0
    if name == "side streams":
        assert page.inner_text("h1") == page.inner_text("dd") == HOSTILE
    page.evaluate("document.querySelector('.later').remove()")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1, paper
    page.close()
