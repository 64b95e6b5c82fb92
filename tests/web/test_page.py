"""Runs and their results on the page, in headless Chromium."""

import re

import pytest
from browsing import HOSTILE, downloaded, error_of, field, fill, finished, go_to, look, open_study, press, sent
from playwright.sync_api import expect
from printed import body_of, number
from processes import wait_for
from proposal_audit import Audit
from two_services import two_services

import optimizer
from support import HP, INCH, MACHINE, merged, rate, rating_study, search_study

pytestmark = pytest.mark.slow

CERTIFICATE = """Certificate of analysis,,
Sample point,Inlet separator,
,,
Component,Mol %,GPM
Nitrogen,1.52,
Carbon Dioxide,1.48,
Methane,86.10,
Ethane,6.95,1.857
Propane,2.95,0.812
n-Butane,1.00,0.315
Total,100.00,2.984
"""
TABLES = {
    "frames.csv": "name,stroke [in],min_speed [rpm],max_speed [rpm],throws,power_per_throw [hp],rod_diameter [in],"
    "rod_compression [lbf],rod_tension [lbf],price\n"
    "Alpha 2,4.5,700,1400,2,500,2,34000,34000,90000\nBeta 2,5.5,600,1200,2,800,2.5,55000,55000,190000\n",
    "cylinders.csv": "name,frame,bore [in],mawp [psig],clearance_head [%],clearance_crank [%],pocket [%],price\n"
    + "".join(f"C{bore},Alpha 2 | Beta 2,{bore},1500,22,24,45,{4000 * bore}\n" for bore in (5, 6, 7, 8, 9, 10)),
}


def margin_row(page, label, group="Limits"):
    return page.locator("#margins tbody").filter(has_text=group).locator("tr").filter(has_text=label).first


def least_margin(design, name, group="limits"):
    worst = min((one for one in design[group] if one["name"] == name), key=lambda one: one["margin"])
    if name == "discharge_temperature":
        return f"{1.8 * (worst['limit'] - worst['value']):.0f} degF"
    return f"{100 * worst['margin']:.1f} %"


def upload_catalogue(page, folder):
    fill(page, {"Catalogue": "My own catalogue"})
    for name, text in TABLES.items():
        (folder / name).write_text(text, encoding="utf-8")
    page.get_by_label("Upload a workbook").set_input_files([folder / name for name in TABLES])
    expect(page.locator("#cards")).to_contain_text("2 frames from frames.csv, 6 cylinders from cylinders.csv")


def tile(page, label):
    return page.locator(".tile").filter(has_text=label).first


def test_from_a_laboratorys_file_to_the_proposal_for_the_second_design_with_no_yaml(page, site, tmp_path):
    yaml = []
    page.on("request", lambda request: request.url.endswith(("/yaml", "/parse")) and yaml.append(request.url))
    (tmp_path / "certificate.csv").write_text(CERTIFICATE, encoding="utf-8")
    page.get_by_label("Or upload the laboratory's file").set_input_files(tmp_path / "certificate.csv")
    for words in ("certificate.csv", "Carbon Dioxide1.48carbon dioxide", "left out", "specific gravity 0.651"):
        expect(page.locator(".as-read")).to_contain_text(words)
    fill(page, {"Name": HOSTILE, "Customer": "Prairie & Sons", "Site elevation": "1,250"})
    fill(page, {"Suction pressure": "200", "Suction temperature": "80", "Discharge pressure": "900", "Flow": "6"})
    press(page, "Add a case")
    fill(page, {"Further case, case 2": "year 5", "Suction, case 2": "170", "Flow, case 2": "4.5"})
    fill(page, {"Driver": "Gas engine, generic", "Engine": "700 hp at 1,400 rpm"})
    upload_catalogue(page, tmp_path)
    fill(page, {"Aim": "Least capital cost", "Traded against": "Least specific power"})
    look(page, "select")
    with page.expect_request("**/api/runs") as request:
        press(page, "Find the best machine")
    study, output = request.value.post_data_json["study"], finished(page, site)
    assert study["cases"] == [{"name": "year 5", "suction_pressure": "170 psig", "flow": "4.5 MMSCFD"}]
    first, second = (entry["design"] for entry in output["shortlist"][:2])
    assert first["machine"] != second["machine"]

    powers = page.locator("#short-list tr").filter(has_text="Brake power").locator("td").all_inner_texts()[1:3]
    assert [*map(number, powers)] == pytest.approx([one["brake_power_W"] / HP for one in (first, second)], abs=0.06)
    page.get_by_role("radio", name="Design 1").focus()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#design-title")).to_have_text("Design 2")
    expect(margin_row(page, "Discharge temperature")).to_contain_text(least_margin(second, "discharge_temperature"))
    fill(page, {"Reference": "Q-1042"})
    look(page, "short-list")
    name, content = downloaded(page, "Download proposal")
    assert name == "Q-1042-proposal-2.html"
    page.get_by_role("radio", name="Design 2").focus()
    page.keyboard.press("Tab")
    with page.expect_download() as download:
        page.keyboard.press("Enter")  # the short list's own button
    assert download.value.path().read_bytes() == content
    as_built = merged(study, {"machine": second["machine"], "catalog": None, "search": None})
    as_built["cases"][0]["settings"] = second["settings"][0]
    alone = rate(as_built)
    for case, rated in zip(second["cases"], alone["design"]["cases"], strict=True):
        for stage, own in zip(case["stages"], rated["stages"], strict=True):
            stage["dew_point_margin_K"] = own["dew_point_margin_K"]  # a search stores it for its winner alone
    second["stages"] = second["cases"][0]["stages"]
    Audit(content.decode(), second, optimizer.check(study)).run(output, alone["cautions"])
    for words in ("Prairie & Sons", "Q-1042", HOSTILE, "year 5", second["frame"]):
        assert words in body_of(content.decode()).text

    chosen = field(page, "Cylinder, stage 1").input_value()
    names = field(page, "Cylinder, stage 1").locator("option").evaluate_all("(all) => all.map((one) => one.value)")
    field(page, "Cylinder, stage 1").select_option(smaller := names[names.index(chosen) - 1])
    expect(page.locator("#design-title")).to_have_text("Design 2, adjusted")
    expect(page.locator("#design-verdict .bad")).to_contain_text("less than is asked for")
    expect(tile(page, "Flow")).to_contain_text("was 6")
    name, content = downloaded(page, "Download proposal")
    assert name == "Q-1042-proposal-2-adjusted.html"
    assert smaller in body_of(content.decode()).text
    look(page, "adjusted")
    with page.expect_request("**/api/page/design") as request:
        field(page, "Cylinder, stage 1").select_option(chosen)
        fill(page, {"Suction temperature": "80.0"})
    assert request.value.post_data_json["machine"] == second["machine"]  # a stock cylinder is as the search has it
    assert yaml == []

    go_to(page, "Runs")
    look(page, "runs")
    page.get_by_role("button", name=f"Copy and change {HOSTILE}").first.click()  # the newest run
    press(page, "Leave the adjustments out")
    expect(page.locator("#copied-adjustments")).to_have_count(0)
    expect(page.locator(".as-read").first).to_contain_text("certificate.csv")
    fill(page, {"Discharge pressure": "950"})
    assert sent(page)["study"] == merged(
        study, {"duty": {"discharge_pressure": "950 psig"}, "project": {"reference": "Q-1042", "revision": "B"}}
    )
    assert page.evaluate("window.hacked") is None


def test_practice_is_set_in_the_form_and_its_cost_and_margins_are_shown(page, site, tmp_path):
    fill(page, {"Or only its specific gravity": "0.65", "Suction pressure": "200", "Suction temperature": "80"})
    fill(page, {"Discharge pressure": "900", "Flow": "6", "Aim": "Least capital cost"})
    upload_catalogue(page, tmp_path)
    fill(page, {"Practice": "Field gas", "Rod load, of its rating": "50"})
    press(page, "Find the best machine")
    output = finished(page, site)
    design, optimum, practice = output["design"], output["optimum"], output["practice"]
    assert (design["frame"], optimum["frame"], practice["rules"][0]) == ("Beta 2", "Alpha 2", "rod_load")
    cost = page.get_by_role("region", name="What practice cost")
    expect(cost).to_contain_text(f"adds {100 * practice['cost']:.1f}".removesuffix(".0") + " % to the capital cost")
    expect(page.get_by_text(practice["text"])).to_have_count(1)
    loads = [next(one for one in own["practice"] if one["name"] == "rod_load") for own in (design, optimum)]
    shown = cost.locator("tr").filter(has_text="Gas rod load").locator("td").all_inner_texts()[1:]
    assert [number(text.split()[0]) for text in shown] == pytest.approx([100 * one["value"] for one in loads], abs=0.05)
    row = margin_row(page, "Gas rod load", "Practice: field gas")
    expect(row).to_contain_text(f"50 %{least_margin(design, 'rod_load', 'practice')}")
    look(page, "practice")

    fill(page, {"Discharge pressure": "1,200"})
    expect(page.locator("#design-verdict")).to_contain_text("It is outside field gas practice on gas rod load")
    expect(row).to_have_class("broken")
    press(page, "Look at the optimum")
    expect(page.get_by_role("heading", name="Without practice", exact=True)).to_be_focused()
    expect(row).to_contain_text(least_margin(optimum, "rod_load", "practice"))
    assert "Alpha 2" in body_of(downloaded(page, "Download proposal")[1].decode()).text


def test_the_margins_follow_the_speed_and_a_bore_and_a_fault_stands_beside_its_field(page, site):
    open_study(page, study := rating_study(name="Adjusted", duty={"flow": None}))
    press(page, "Rate the machine")
    before = finished(page, site)["design"]
    fill(page, {"Speed": "1000", "Bore, stage 2": "9"})
    study["machine"]["speed"], study["machine"]["cylinders"][1]["bore"] = "1000 rpm", "9 in"
    study["driver"] = {"propose": "motor"}  # as before the change
    after = rate(study)["design"]
    for label, name in (("Discharge temperature", "discharge_temperature"), ("piston speed", "piston_speed")):
        expected = f"{least_margin(after, name)}was {least_margin(before, name)}"
        expect(margin_row(page, label)).to_contain_text(expected)
    content = downloaded(page, "Download proposal")[1].decode()
    Audit(content, after, optimizer.check(study)).run(rate(study))
    press(page, "Preview")
    expect(page.frame_locator("#preview iframe").locator("body")).to_contain_text("1,000 rpm")
    page.keyboard.press("Escape")

    fill(page, {"Bore, stage 3": "1"})
    assert "rod" in error_of(page, "Bore, stage 3")
    expect(page.locator(".tile")).to_have_count(0)  # no figure of another machine stays on show
    press(page, "Download proposal")
    expect(field(page, "Bore, stage 3")).to_be_focused()
    press(page, "Undo the changes")
    expect(tile(page, "Speed")).to_contain_text("1,200 rpm")
    for label, start in (("report", b"<!DOCTYPE html>"), ("workbook", b"PK"), ("design as a study", b"name:")):
        assert downloaded(page, f"Download {label}")[1].lstrip().startswith(start)


def test_a_design_is_picked_from_the_pareto_front_and_compared(page, site):
    study = search_study(duty={"discharge_pressure": "500 psig"}, objectives=["specific_power", "displacement"])
    run = site.post("/api/runs", json={"command": "optimize", "study": study, "options": {"trials": 12}}).json()["id"]
    page.goto(f"{site.base_url}#run/{run}")
    output = finished(page, site)
    expect(page.locator("#design-title")).to_have_text("Design 1")
    point = page.locator("#chart-pareto .scatterlayer .trace").first.locator(".point").last
    point.scroll_into_view_if_needed()
    box, place = point.bounding_box(), point.evaluate("(one) => one.__data__.data")
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#chart-pareto .hovertext")).to_contain_text("Bores")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#design-title")).not_to_have_text("Design 1")
    bore = output["alternatives"][place - 1]["stages"][0]["cylinders"][0]["bore_m"] / INCH
    assert float(field(page, "Bore, stage 1").input_value()) == pytest.approx(bore, rel=1e-4)
    field(page, "Compare with").select_option("1")
    expect(page.locator("#comparison")).to_contain_text("Design 1")
    page.get_by_text("Charts of the run's own design").click()
    expect(page.locator("#more-charts .main-svg").first).to_be_visible()
    look(page, "front")


def test_the_best_design_so_far_is_shown_while_a_search_goes_on(page, site):
    order = {"command": "optimize", "study": search_study(), "options": {"time": "1h"}}
    run = site.post("/api/runs", json=order).json()["id"]
    try:
        wait_for(lambda: site.get(f"/api/runs/{run}").json()["progress"]["leading"], 300)
        page.goto(f"{site.base_url}#run/{run}")
        expect(page.locator("#leading")).to_contain_text(re.compile(r"[23] stages laid out .* at [\d,]+ rpm"))
        expect(page.locator("#chart-convergence .main-svg").first).to_be_visible()
        look(page, "running")
        press(page, "Stop, and keep the best so far")
        assert finished(page, site)["state"] == "stopped"
        expect(page.locator("#leading")).to_be_hidden()
    finally:
        site.post(f"/api/runs/{run}/cancel")


def test_two_services_have_their_own_flows_and_conditions(page, site):
    open_study(page, study := two_services(name="Two streams", sales={"cases": [{"name": "winter"}]}))
    look(page, "two-services-form")
    press(page, "Rate the machine")
    finished(page, site)
    expect(tile(page, "Flow of vapour")).to_contain_text("2 MMSCFD asked for")
    expect(page.locator("#design-sheet")).to_contain_text("Sales gas: performance")
    fill(page, {"Speed in winter": "900"})
    study["services"][0]["cases"][0]["settings"] = {"speed": "900 rpm"}
    power = rate(study)["design"]["cases"][1]["brake_power_W"] / HP
    expect(page.locator(".tiles").nth(1)).to_contain_text(f"{power:.1f}".removesuffix(".0") + " hp")
    look(page, "two-services")


def test_a_tandem_on_an_engine_shows_its_loading_table_and_its_reach(page, site):
    halves = [{"throw": 3, "action": "crank", "bore": "11 in"}, {"throw": 3, "action": "head", "bore": "6.5 in"}]
    cylinders = [MACHINE["cylinders"][0] | {"bore": "11 in"}, *map(merged, MACHINE["cylinders"][1:], halves)]
    study = rating_study(name="Tandem", machine={"cylinders": cylinders}, duty={"flow": None})
    open_study(page, merged(study, {"duty": {"discharge_pressure": "700 psig"}}))
    fill(page, {"Lowest suction": "45", "Highest suction": "55", "Driver": "Gas engine, by its rating"})
    fill(page, {"Rated power": "1250", "Rated speed": "1200"})
    press(page, "Rate the machine")
    loading = finished(page, site)["design"]["loading"]
    table = page.locator("#design-sheet section").filter(has=page.get_by_role("heading", name="Loading"))
    expect(table.locator("tbody tr")).to_have_count(len(loading))
    expect(page.locator("#design-sheet")).to_contain_text("In tandem with")
    expect(tile(page, "Driver load")).to_contain_text("from the engine")
    look(page, "tandem")

    press(page, "Copy and change")
    fill(page, {"Lowest suction": "", "Highest suction": "", "Question": "How high can its discharge go?"})
    press(page, "Rate the machine")
    reached = finished(page, site)["design"]["reached"][0]["discharge_pressure"]
    shown = re.search(r"[\d,.]+", tile(page, "Discharge reached").locator("strong").inner_text())[0]
    assert number(shown) == pytest.approx(float(reached.split()[0]), abs=0.06)
    look(page, "reach")
