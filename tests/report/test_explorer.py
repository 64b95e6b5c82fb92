"""The offline explorer in Chromium, checked against the run's dataset."""

import csv
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from browsing import HOSTILE, downloaded, field, fill, press
from explored import NAME, best, exploration, fahrenheit, kept, least, listed, number
from playwright.sync_api import expect
from stored_runs import STORED_RUNS
from two_services import two_services

from optimizer.inputs.files import parse_yaml
from optimizer.workflows import jobs
from support import rate, rating_study, run

HORSEPOWER, INCH = 745.69987, 0.0254
INK = """(canvas) => {
    const {width, height} = canvas, copy = new OffscreenCanvas(width, height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    return copy.getImageData(0, 0, width, height).data.filter(Boolean).length;
}"""


@pytest.fixture
def open_file(window):
    """Opens an explorer, which must log no fault and ask for nothing beyond its own file."""
    page, faults = window.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
    )

    def opened(path):
        page.goto(Path(path).as_uri())
        expect(page.locator(".count")).to_contain_text(" of ", timeout=40_000)
        return page

    yield opened
    page.close()
    assert faults == []


@pytest.fixture
def page(open_file):
    return open_file(exploration()[0]["files"]["explorer"])


@pytest.fixture
def designs():
    dataset = exploration()[1]
    return dataset.isel(design=dataset["brake_power"].notnull())


def drag(page, target, start, end):
    """Drag between two places in an element, given as shares of its width and its height."""
    target.scroll_into_view_if_needed()
    box = target.bounding_box()
    first, last = np.array([start, end]) * [box["width"], box["height"]] + [box["x"], box["y"]]
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=2)
    page.mouse.up()


def within(page, label, values):
    """Whether each value lies between the numbers in the boxes under an axis."""
    low, high = (float(field(page, f"{label}, {end}").input_value()) for end in ("min", "max"))
    return (values.astype("f4") >= np.float32(low)) & (values.astype("f4") <= np.float32(high))


def row_of(page, label):
    row = page.locator(".comparison tr").filter(has=page.get_by_role("rowheader", name=label, exact=True))
    return row.locator("td").all_inner_texts()[1:]


def test_it_opens_on_the_feasible_designs_with_their_front_and_the_best(page, designs):
    feasible = designs["feasible"]
    assert 0 < kept(page) == feasible.sum() < designs.sizes["design"]
    assert listed(page) == least(designs, feasible, count=10)
    assert best(page, "Best within practice") == least(designs, feasible & designs["meets_practice"]) != best(page)
    assert best(page, "The run recommends") == exploration()[0]["design"]["id"]
    ringed = page.locator("circle.front").evaluate_all("(rings) => rings.map((ring) => Number(ring.dataset.id))")
    powers = designs["specific_power"]
    assert designs["pareto"].sel(design=ringed).all()
    for power in powers[designs["pareto"]]:  # designs that tie in single precision share a ring
        assert abs(powers.sel(design=ringed) / power - 1).min() < 2e-7
    field(page, "Within practice").check()
    assert kept(page) == (feasible & designs["meets_practice"]).sum()


@pytest.mark.slow
def test_a_brush_on_an_axis_or_on_the_scatter_plot_filters_every_view(page, designs):
    lines = page.locator(".parallel canvas").last
    all_ink = lines.evaluate(INK)
    drag(page, page.locator('.axis[data-key="speed"] .overlay'), (0.5, 0.04), (0.5, 0.8))
    inside = designs["feasible"] & within(page, "Speed", designs["speed"])
    assert 10 < kept(page) == inside.sum() < designs["feasible"].sum()
    assert listed(page) == least(designs, inside, count=10)
    assert 0 < lines.evaluate(INK) < all_ink

    fill(page, {"Vertical axis": "Bore, largest"})
    drag(page, page.locator(".scatter .overlay"), (0.1, 0.4), (0.7, 0.9))
    bores = designs["bore"].max("stage") / INCH
    both = inside & within(page, "Capital cost", designs["capital_cost"]) & within(page, "Bore, largest", bores)
    assert 0 < kept(page) == both.sum() < inside.sum()
    assert best(page) == least(designs, both)
    press(page, "Clear the filter")
    assert kept(page) == designs["feasible"].sum()


def test_a_tighter_limit_says_which_designs_it_removes_and_which_is_then_best(page, designs):
    feasible, hottest = designs["feasible"], fahrenheit(designs["discharge_temperature"].max("stage"))
    limit = int(hottest.sel(design=least(designs, feasible)))
    fill(page, {"Limit on discharge temperature": str(limit)})
    removed = feasible & (hottest > limit)
    expect(page.locator(".effect")).to_contain_text(f"at {limit} degF, {int(removed.sum())} designs are removed")
    assert best(page) == least(designs, feasible & ~removed) != least(designs, feasible)
    press(page, "Show the removed")
    assert listed(page) == least(designs, removed, count=10)
    press(page, "Back to 280 degF")
    assert kept(page) == feasible.sum()


def test_a_relaxed_limit_admits_only_what_no_other_limit_stops(page, designs):
    margins = designs["margin"].min("stage")
    at_relief = margins["limit"].str.startswith("relief_rod_load")
    passes = margins.where(at_relief).min("limit") >= -0.15
    admitted = passes & ~designs["feasible"] & (margins.where(~at_relief).min("limit") >= 0)
    fill(page, {"Limit on rod load at relief": "115"})
    assert 1 < admitted.sum() < (passes & ~designs["feasible"]).sum()
    assert kept(page) == (designs["feasible"] | admitted).sum()
    expect(page.locator(".effect")).to_contain_text(f"{int(admitted.sum())} designs are admitted. Other limits still")
    press(page, "Show the admitted")
    assert listed(page) == least(designs, admitted, count=10)
    assert best(page, "Best within practice") == least(designs, designs["feasible"] & designs["meets_practice"])


def test_four_designs_are_pinned_with_their_drawings_and_margins(page, designs):
    ids = listed(page)
    for design_id in ids[:4]:
        field(page, f"Pin ID {design_id}").check()
    expect(field(page, f"Pin ID {ids[4]}")).to_be_disabled()
    pinned = designs.sel(design=ids[:4])
    assert [*map(number, row_of(page, "Brake power"))] == pytest.approx(pinned["brake_power"] / HORSEPOWER, abs=0.51)
    assert row_of(page, "Layout") == pinned["layout"].to_numpy().tolist()
    for cell, design_id in zip(row_of(page, "Discharge temperature"), ids, strict=False):
        design = pinned.sel(design=design_id)
        temperatures = fahrenheit(design["discharge_temperature"])
        assert f"{280 - temperatures.max().item():.1f} under in stage {temperatures.idxmax().item():.0f}" in cell
        barrels = page.get_by_role("img", name=f"Plan of ID {design_id}", exact=True).locator(".barrel")
        assert barrels.count() == design["count"].sum()


def test_the_study_that_is_downloaded_rates_as_the_design_that_was_shown(page, designs):
    design = designs.isel(design=designs["feasible"] & ~designs["exact"]).isel(design=-1)
    fill(page, {"Find an ID": str(design_id := design["design"].item())})
    folder = exploration()[0]["files"]["run"]
    expect(page.locator("code")).to_have_text(f"recipopt report {folder} --pick {design_id}")
    name, text = downloaded(page.get_by_role("region", name="Chosen design"), "Download study")
    study = parse_yaml(text.decode())[0]
    assert (name, study["name"]) == (f"design-{design_id}.yaml", NAME)
    rated = rate(study)["design"]
    assert rated["brake_power_W"] == pytest.approx(design["brake_power"].item(), rel=3e-3)
    assert rated["layout"] == design["layout"].item()


def test_it_works_by_keyboard(page, designs):
    def keys(label, *names):
        field(page, label).focus()
        for name in names:
            page.keyboard.press(name)

    keys("Stages, max", "3", "Tab", "3")
    inside = designs["feasible"] & (designs["stage_count"] == 3)
    assert kept(page) == inside.sum()
    keys("Limit on volumetric efficiency, slider", "End", "PageDown", "PageDown", "PageDown", "ArrowLeft")
    floor = float(field(page, "Limit on volumetric efficiency").input_value()) / 100
    within_floor = inside & (designs["volumetric_efficiency"].min("stage") >= floor)
    assert 2 < kept(page) == within_floor.sum() < inside.sum()
    keys("Sort by Capital cost", "Enter", "Enter")
    dearest = least(designs, within_floor, "capital_cost", count=10**6)[::-1]
    assert listed(page) == dearest[:10]
    keys(f"Pin ID {dearest[0]}", "Space", "Tab", "Enter")
    expect(page.get_by_role("region", name="Chosen design")).to_contain_text(f"ID {dearest[0]}: ")
    expect(field(page, f"Unpin ID {dearest[0]} here")).to_be_visible()
    rows = list(csv.DictReader(io.StringIO(downloaded(page, "Download these designs as CSV")[1].decode("utf-8-sig"))))
    assert [int(row["ID"]) for row in rows] == dearest


def test_an_axis_of_words_or_of_a_formula_can_be_added_and_filtered(page, designs):
    for label in ("Layout", "Swept"):
        fill(page, {"Axis to add": label})
        press(page, "Add the axis")
    press(page, "Choose: Layout")
    press(page, "None")
    assert kept(page) == 0
    field(page, "2-1-1").check()
    page.keyboard.press("Escape")
    inside = designs["feasible"] & (designs["layout"] == "2-1-1")
    fill(page, {"Swept, max": str(most := round(designs["swept"][inside].median().item(), 5))})
    assert 0 < kept(page) == (inside & (designs["swept"] <= most)).sum()


@pytest.mark.slow
def test_a_maps_points_are_counted_in_c_order(open_file, tmp_path):
    sweep = {"duty.suction_pressure": ["40 psig", "50 psig", "150 psig"], "machine.speed": ["900 rpm", "1200 rpm"]}
    files = run("sweep", rating_study(duty={"flow": None}, sweep=sweep), tmp_path)["files"]
    grid, page = xr.load_dataset(files["results"]), open_file(files["explorer"])
    fill(page, {"Suction pressure, min": "45", "Suction pressure, max": "55", "Speed, min": "1000"})
    assert listed(page) == [3]
    fill(page, {"Find an ID": "3"})
    assert number(row_of(page, "Brake power")[0]) == pytest.approx(
        grid["brake_power"][1, 1].item() / HORSEPOWER, abs=0.51
    )
    press(page, "Clear the filter")
    field(page, "Within the limits").check()
    assert sorted(listed(page)) == np.flatnonzero(grid["feasible"]).tolist() != [*range(6)]


def test_users_text_stays_text(open_file, tmp_path):
    study = two_services(vapour={"name": HOSTILE}, name=NAME, sweep={"machine.speed": ["900 rpm", "1000 rpm"]})
    study["machine"]["cylinders"][1]["service"] = HOSTILE
    page = open_file(run("sweep", study, tmp_path)["files"]["explorer"])
    fill(page, {"Vertical axis": f"Discharge temperature, {HOSTILE}, stage 1"})
    expect(page.get_by_role("heading", level=1)).to_have_text(NAME)
    expect(page.locator(".scatter text.title").last).to_contain_text(HOSTILE)
    expect(page.locator(".comparison")).to_contain_text(HOSTILE)
    assert (page.locator("img").count(), page.evaluate("window.hacked")) == (0, None)


@pytest.mark.slow
@pytest.mark.parametrize("stored", ["format-1/search", "format-3/services", "format-3/chart", "format-3/map"])
def test_a_report_gives_a_run_of_an_earlier_release_its_explorer(open_file, tmp_path, stored):
    result = jobs.report(shutil.copytree(STORED_RUNS / stored, tmp_path / "run"))
    page = open_file(result.file("explorer"))
    field(page, "Within the limits").check()
    assert kept(page) == xr.load_dataset(result.file("results"))["feasible"].sum()
    expect(field(page, "Sort by Power per capacity")).to_be_visible()


def test_a_run_with_no_rating_says_so(window, tmp_path):
    study = rating_study(sweep={"duty.discharge_pressure": ["20 psig", "30 psig"]})
    with window.new_page() as page:
        page.goto(Path(run("sweep", study, tmp_path)["files"]["explorer"]).as_uri())
        expect(page.get_by_text("This run has no point with a rating")).to_be_visible()
        expect(page.get_by_text("2 points without a rating are left out.")).to_be_visible()
