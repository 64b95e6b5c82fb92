"""The page's forms, in headless Chromium."""

import re

import pytest
from browsing import error_of, field, fill, finished, go_to, look, open_study, press, sent
from playwright.sync_api import expect
from sample_tables import TABLES, as_text

from optimizer.study.load import load
from optimizer.workflows.examples import examples, tables_of
from support import MACHINE, rating_study, search_study

pytestmark = pytest.mark.slow

LINES = {"Suction pressure": "50", "Suction temperature": "80", "Discharge pressure": "1,100"}


def test_every_example_goes_through_its_form_unchanged(page):
    commands = {"operating_map": "sweep", "field_readings": "calibrate"}
    for name, path in examples().items():
        if tables_of(path):
            continue
        field(page, "Start from an example").select_option(name)
        study = load(path).document
        expect(field(page, "Name").first).to_have_value(study["name"])
        page.evaluate("""() => document.querySelectorAll("#cards input[type=text]").forEach(
            (box) => box.value && box.dispatchEvent(new Event("input", {bubbles: true})))""")
        order = sent(page)
        assert order["command"] == commands.get(name, "optimize")
        assert order["study"] == {key: study[key] for key in order["study"]}
        assert set(study) - set(order["study"]) <= {"uncertainty"}


def test_what_has_no_field_is_listed_and_the_yaml_follows_the_form(page):
    open_study(page, search_study(name="Listed", model={"slip": "1 %"}))
    others = page.get_by_role("group", name="Also in this study")
    expect(others).to_contain_text("search.bore min 3 in, max 24 in")
    press(page, "Remove model.slip")
    page.get_by_text("The study as YAML").click()
    fill(page, {"Flow": "7"})
    expect(field(page, "The whole study")).to_have_value(re.compile("7 MMSCFD"))
    fill(page, {"The whole study": field(page, "The whole study").input_value().replace("1100 psig", "70 barg")})
    assert sent(page)["study"] == search_study(
        name="Listed", duty={"flow": "7 MMSCFD", "discharge_pressure": "70 barg"}
    )
    expect(field(page, "Unit of Discharge pressure")).to_have_value("barg")
    page.reload()
    expect(field(page, "Flow")).to_have_value("7")
    fill(page, {"Name": "Kept"})
    page.get_by_text("The study as YAML").click()
    expect(field(page, "The whole study")).to_have_value(re.compile("Kept"))
    fill(page, {"The whole study": "cases: 3"})
    press(page, "Find the best machine")
    assert "wrong shape" in error_of(page, "The whole study")
    expect(field(page, "Name")).to_have_value("Kept")


def test_errors_stand_beside_their_fields(page):
    press(page, "Find the best machine")
    expect(field(page, "Analysis")).to_be_focused()
    assert [error_of(page, label) for label in ("Analysis", *LINES, "Flow")] == ["This is needed."] * 5
    fill(page, {"Analysis": "C1\t88,5\nC2\t7,5\nunobtainium\t4"})
    fill(page, LINES | {"Flow": "6", "Suction pressure": "50 psi"})
    expect(field(page, "Analysis")).to_have_accessible_description(re.compile("unobtainium"))  # once it has been read
    fill(page, {"Analysis": "C1\t88,5\nC2\t7,5\nC3\t4\nH2S\tND"})
    field(page, "Flow").press("Enter")
    expect(field(page, "Suction pressure")).to_be_focused()
    assert "neither gauge nor absolute" in error_of(page, "Suction pressure")
    fill(page, {"Suction pressure": "3 barg"})
    expect(field(page, "Unit of Cooler outlet temperature")).to_have_value("degF")  # as the suction's temperature
    expect(field(page, "Unit of Site elevation")).to_have_value("m")
    press(page, "Add a case")
    fill(page, {"Discharge, case 2": "2"})
    assert error_of(page, "Discharge, case 2").startswith("Discharge: ")  # before anything is run
    look(page, "errors")
    press(page, "Remove case 2")
    expect(page.locator("#summary")).to_contain_text("4.013 bara")
    expect(page.locator(".error")).to_have_count(0)


def test_empty_boxes_show_the_practice_that_holds_and_a_companys_file_changes_it(page, tmp_path):
    def holds(label, text):
        expect(field(page, label)).to_have_attribute("placeholder", text)

    def upload(text):
        (tmp_path / "ours.yaml").write_text(text, encoding="utf-8")
        field(page, file).set_input_files(tmp_path / "ours.yaml")

    file = "Or upload your company's practice file"
    open_study(page, study := rating_study(name="Practice"))
    page.get_by_text("More rules of practice").click()
    expect(page.locator("#summary")).to_contain_text("Practicefield gas")
    holds("Rod load, of its rating", "90")
    holds("Speed, at least", "700")
    fill(page, {"Unit of Margin on temperature": "K", "Rod load, of its rating": "85", "Practice": "Process"})
    holds("Discharge, at most", "275")
    holds("Speed, at least", "none")
    holds("Margin on temperature", "10 \u00b0F")
    fill(page, {"Practice": "None: the limits alone"})
    expect(field(page, "Rod load, of its rating")).to_have_count(0)
    assert sent(page)["study"] == study | {"practice": "none"}
    fill(page, {"Practice": "Air and nitrogen"})
    assert sent(page)["study"]["practice"] == {"preset": "air", "rod_load": "85 %"}

    upload("rod_lode: 80 %")
    assert "rod_load" in error_of(page, file)
    upload("rod_load: 80 %\nfield_gas: {min_speed: 800 rpm}")
    expect(field(page, "Rod load, of its rating")).to_have_value("80")
    holds("Speed, at least", "800")
    expect(page.get_by_role("group", name="Also in this study")).to_contain_text("min speed 800 rpm")
    fill(page, {"Rod load, of its rating": "800"})
    assert "150 %" in error_of(page, "Rod load, of its rating")
    look(page, "practice-form")


def test_a_table_of_sites_is_pasted_and_a_faulty_row_is_named(page):
    go_to(page, "Many sites")
    fill(page, {"Or only its specific gravity": "0.65", "Suction temperature": "80", "Discharge pressure": "900"})
    pasted = page.get_by_label("Enquiries: paste")
    pasted.fill("name\tsuction pressure [psig]\tflow [MMSCFD]\nNorth\t200\t2.6\nSouth\t1000\t3")
    pasted.blur()
    expect(page.locator("#summary")).to_contain_text("Rows that can be used1 of 2")
    expect(page.locator("#summary .caution").filter(has_text="South")).to_be_visible()
    look(page, "sites-form")
    order = sent(page)
    assert (order["command"], [row["name"] for row in order["study"]["enquiries"]]) == ("optimize", ["North", "South"])


def test_the_meaning_of_a_column_is_picked_from_a_list(page):
    go_to(page, "Many sites")
    fill(page, {"Or only its specific gravity": "0.65", "Suction temperature": "80", "Discharge pressure": "900"})
    pasted = page.get_by_label("Enquiries: paste")
    pasted.fill("Site\tP1 (psig)\tFlow (MMSCFD)\tLease no.\nNorth\t200\t2.6\t4471")
    pasted.blur()
    expect(page.locator("[data-key='enquiries.columns']")).to_contain_text("It may be suction_pressure")
    look(page, "columns-asked")
    fill(page, {"Column 'P1 (psig)'": "Suction pressure (likeliest)"})
    expect(page.locator("[data-key='enquiries.columns']")).to_contain_text("column 'Lease no.'")
    fill(page, {"Column 'Lease no.'": "Leave it out"})
    expect(page.locator("#cards")).to_contain_text("Read: 1 enquiries")
    look(page, "columns-answered")
    (row,) = sent(page)["study"]["enquiries"]
    assert row == {"row": 2, "name": "North", "suction_pressure": "200 psig", "flow": "2.6 MMSCFD"}


def test_the_meaning_of_a_catalogues_column_is_picked_too(page, tmp_path):
    field(page, "Start from an example").select_option("gathering_proposal")
    fill(page, {"Catalogue": "My own catalogue"})
    files = [tmp_path / "frames.csv", tmp_path / "cylinders.csv"]
    for file in files:
        file.write_text(as_text(TABLES[file.stem]).replace("Combined rod load", "Pin rating"), encoding="utf-8")
    page.get_by_label("Upload a workbook").set_input_files(files)
    expect(page.locator("[data-key='catalog.columns']")).to_contain_text("It may be combined_rod_load")
    look(page, "catalogue-columns")
    fill(page, {"Column 'Pin rating (lbf)'": "Combined rod load (likeliest)"})
    expect(page.locator("#cards")).to_contain_text("2 frames from frames.csv, 2 cylinders from cylinders.csv")
    assert sent(page)["study"]["catalog"]["frames"][0]["combined_rod_load"] == "36000 lbf"


def test_a_data_sheets_figures_take_the_place_of_the_analysis(page):
    field(page, "Start from an example").select_option("field_package")
    expect(page.locator(".as-read").first).to_contain_text("methane")
    page.get_by_text("Or a data sheet's molar mass, k and Z").first.click()
    fill(page, {"Molar mass, g/mol": "19.5", "k": "1.27", "Z": "0.97"})
    expect(page.locator(".as-read").first).to_contain_text("Molar mass 19.5")
    look(page, "data-sheet-gas")
    assert sent(page)["study"]["gas"] == {"ideal": {"molar_mass": 19.5, "k": 1.27, "z": 0.97}}
    fill(page, {"Or only its specific gravity": "0.65"})
    expect(field(page, "k")).to_have_value("")
    assert sent(page)["study"]["gas"] == {"specific_gravity": 0.65}


def test_one_of_several_samples_is_picked_and_the_most_flow_is_asked_for(page, tmp_path):
    field(page, "Start from an example").select_option("gathering_proposal")
    text = "Komponente;Nord;S\u00fcd\n;Mol-%;Mol-%\nMethan;90;80\nEthan;9,5;19,5\nC6+;0,5;0,5\nSumme;100;100\n"
    (tmp_path / "labor.csv").write_text(text, encoding="cp1252")
    page.get_by_label("Or upload the laboratory's file").first.set_input_files(tmp_path / "labor.csv")
    assert "several samples" in error_of(page, "Sample or stream")
    press(page, "Check inputs")
    expect(field(page, "Sample or stream")).to_be_focused()  # the example's gas is not used in its place
    fill(page, {"Sample or stream": "S\u00fcd Mol-%"})
    expect(field(page, "Analysis")).to_have_value(re.compile("methane\t80\n"))
    for words in ("labor.csv", "S\u00fcd Mol-%", "60 % n-hexane", "a total"):
        expect(page.locator(".as-read").first).to_contain_text(words)

    fill(page, {"Aim": "Most flow from the driver", "Driver": "Electric motor", "Rated power": "500"})
    look(page, "analysis-as-read")
    study = sent(page)["study"]
    assert (study["objectives"], study["driver"]) == (["flow"], {"motor": "60 Hz", "power": "500 hp"})
    assert "flow" not in study["duty"]


def test_a_machine_is_typed_and_rated_with_the_keyboard_alone(page, site):
    def tab_to(name):
        words = """() => { const one = document.activeElement;
            return one.ariaLabel ?? one.labels?.[0]?.textContent ?? one.textContent; }"""
        for _ in range(80):
            if page.evaluate(words) == name:
                return
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {name}")

    def typed(entries):
        for name, text in entries.items():
            tab_to(name)
            page.keyboard.type(text)

    tab_to("Rate a machine")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Rate a machine")).to_be_focused()
    typed({"Analysis": "nitrogen 100"})
    page.keyboard.press("Tab")
    expect(page.locator(".as-read")).to_contain_text("28.01 g/mol")
    typed({"Suction pressure": "3", "Unit of Suction pressure": "bara", "Suction temperature": "25"})
    typed({"Discharge pressure": "20", "Stroke": "125", "Speed": "900", "Rod diameter": "45"})
    typed({"Bore, cylinder 1": "300", "Clearance, head, cylinder 1": "17"})
    tab_to("Add a cylinder")
    page.keyboard.press("Enter")
    expect(field(page, "Stage, cylinder 2")).to_be_focused()
    typed({"Bore, cylinder 2": "180", "Clearance, head, cylinder 2": "21", "Clearance, crank, cylinder 2": "23"})
    look(page, "rate")
    with page.expect_request("**/api/runs") as request:
        page.keyboard.press("Enter")
    study = request.value.post_data_json["study"]
    assert study["duty"] == {
        "suction_pressure": "3 bara",
        "suction_temperature": "25 degC",
        "discharge_pressure": "20 bara",
    }
    assert study["machine"]["cylinders"] == [
        {"stage": 1, "bore": "300 mm", "clearance": "17 %"},
        {"stage": 2, "bore": "180 mm", "clearance": {"head": "21 %", "crank": "23 %"}},
    ]
    finished(page, site)
    expect(page.locator("#designs")).to_be_visible()
    tab_to("Download proposal")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.suggested_filename == "proposal.html"


def test_a_map_and_a_sensitivity_are_asked_of_the_same_machine(page, site):
    open_study(page, study := rating_study(name="Mapped"))
    go_to(page, "Map or trade study")
    fill(page, {"From, input 1": "30", "To, input 1": "70", "Points, input 1": "5", "Input, input 2": "Speed"})
    fill(page, {"From, input 2": "1300", "To, input 2": "1200", "Points, input 2": "4"})
    press(page, "Draw the map")
    expect(page.locator("[data-key='sweep'] .error")).to_contain_text("Put them in order")
    fill(page, {"From, input 2": "900"})
    look(page, "map-form")
    press(page, "Draw the map")
    finished(page, site)
    expect(page.locator("#run-story")).to_contain_text("of 20 points")
    expect(page.locator("#chart-operating_map .main-svg").first).to_be_visible()
    look(page, "map")

    go_to(page, "Sensitivity")
    fill(page, {"Or a standard deviation, input 1": "2"})
    look(page, "sensitivity-form")
    doubts = {"uncertainty": {"duty.suction_pressure": {"sd": "2 psi"}}}
    assert sent(page) == {"command": "sensitivity", "study": study | doubts}


def test_bids_are_typed_and_compared(page, site):
    go_to(page, "Compare bids")
    fill(page, {"Or only its specific gravity": "0.65", **LINES, "Discharge pressure": "150", "Flow": "2"})
    fill(page, {"Bidder": "Maker A", "Price of the whole offer": "400,000", "Stroke": "5", "Speed": "1000"})
    fill(page, {"Rod diameter": "2", "Bore, cylinder 1": "11", "Clearance, head, cylinder 1": "20"})
    fill(page, {"Pocket, cylinder 1": "60"})
    press(page, "Add a copy of the last")
    fill(page.get_by_role("group", name="Bid 2"), {"Bidder": "Maker B", "Bore, cylinder 1": "8"})
    press(page, "Compare the bids")
    expect(field(page, "Price of the whole offer").nth(1)).to_be_focused()
    page.keyboard.type("300000")
    look(page, "bids-form")
    press(page, "Compare the bids")
    bids = finished(page, site)["bids"]
    assert [(one["price"], one["is_best"]) for one in bids] == [(400_000, True), (300_000, False)]
    expect(page.locator("#run-bids thead")).to_contain_text("Maker B")
    expect(page.locator("#run-reasons")).to_contain_text("less than is asked for")
    expect(page.locator("#design-title")).to_have_text("Maker A")
    look(page, "bids")


def test_a_second_service_is_added_and_taken_away_again(page):
    open_study(page, study := rating_study(name="Services"))
    press(page, "Add a service")
    fill(page.get_by_role("group", name="Service 1"), {"Name of the service": "sales"})
    second = page.get_by_role("group", name="Service 2")
    fill(second, {"Name of the service": "vapour", "Or only its specific gravity": "0.9", **LINES})
    asked = sent(page)["study"]
    assert asked["services"][0] == {"name": "sales", "gas": study["gas"], "duty": study["duty"]}
    assert asked["machine"]["cylinders"] == [one | {"service": "sales"} for one in MACHINE["cylinders"]]
    press(second, "Remove this service")
    assert sent(page)["study"] == study


def test_pasted_readings_are_fitted_and_the_fitted_model_goes_into_the_rating_form(page, site):
    readings = load(examples()["field_readings"]).document["readings"][:4]
    header = [f"{name} [{value.split()[1]}]" for name, value in readings[0].items()]
    rows = [[value.split()[0] for value in reading.values()] for reading in readings]
    field(page, "Start from an example").select_option("field_readings")
    pasted = page.get_by_label("Readings: paste")
    pasted.fill("\n".join(map("\t".join, [header, *rows])).replace("3.49", "three"))
    pasted.blur()
    expect(page.locator("[data-key='readings'] .error")).to_contain_text("row 3")
    pasted.fill("\n".join(map("\t".join, [header, *rows])))
    pasted.blur()
    expect(page.locator("#cards")).to_contain_text("Read: 4 readings")
    look(page, "calibrate-form")
    press(page, "Fit to the readings")
    finished(page, site)
    expect(page.locator("#chart-parity_flow .main-svg").first).to_be_visible()
    look(page, "calibration")
    press(page, "Rate with the fitted model")
    expect(page.get_by_role("heading", name="Rate a machine")).to_be_visible()
    assert sent(page)["study"]["calibration"]["fitted"]["readings"] == 4
