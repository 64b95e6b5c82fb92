"""Trade studies and comparisons, by the page alone."""

import pytest
from browsing import HOSTILE, field, fill, finished, go_to, look, open_study, press, sent
from playwright.sync_api import expect
from processes import wait_for

from support import rating_study, search_study

pytestmark = pytest.mark.slow


def test_an_engine_is_swept_against_a_motor_and_any_slice_is_shown(page, site):
    open_study(
        page,
        rating_study(name="Drivers", limits={"rod_load": "50000 lbf"}, machine={"speed": "1188 rpm", "frame": None}),
    )
    go_to(page, "Map or trade study")
    fill(page, {"Input, input 1": "Driver", "Input, input 2": "Price of electricity, per kWh"})
    fill(page, {"Rated power, driver 1": "1380", "Rated speed, driver 1": "1200", "Or a list, input 2": "0.02; 0.3"})
    press(page, "Add an input")
    fill(page, {"Or a list, input 3": "50; 52; 54 psig"})
    look(page, "drivers-form")
    assert sent(page)["study"]["sweep"] == {
        "driver": [{"engine": {"power": "1380 hp", "speed": "1200 rpm"}}, {"motor": "60 Hz"}],
        "economics.energy_price": [0.02, 0.3],
        "duty.suction_pressure": ["50 psig", "52 psig", "54 psig"],
    }
    press(page, "Draw the map")
    finished(page, site)
    expect(page.locator("#run-reasons")).to_contain_text("the best choice is motor at 0.02; engine at 0.3")
    fill(page, {"Across": "Energy price", "Up, or a line for each": "Driver", "Suction pressure": "54 psig"})
    ids = page.evaluate("document.getElementById('chart-operating_map').data[0].customdata")
    assert ids == [[2, 5], [8, 11]]
    look(page, "drivers")


def test_stage_counts_units_and_aims_are_asked_of_a_search(page):
    open_study(page, search_study(name="Stages"))
    go_to(page, "Map or trade study")
    press(page, "Remove this machine")
    fill(page, {"Input, input 1": "Stages", "From, input 2": "400", "To, input 2": "1200", "Points, input 2": "3"})
    for number, caption in ((3, "Units in parallel"), (4, "Aim"), (5, "Most capital cost")):
        press(page, "Add an input")
        fill(page, {f"Input, input {number}": caption})
    fill(page, {"Aim, aim 2": "Least life-cycle cost", "Or a list, input 5": "1200000; 1500000"})
    look(page, "stages-form")
    assert sent(page)["study"]["sweep"] == {
        "search.stages": [2, 3],
        "duty.discharge_pressure": {"min": "400 psig", "max": "1200 psig", "points": 3},
        "search.parallel_units": [1, 2],
        "objectives": ["specific_power", "life_cycle_cost"],
        "constraints.capital_cost.max": [1200000, 1500000],
    }


def test_runs_are_compared_from_the_list(page, site):
    ids = []
    for name, pressure in (("As quoted", "1100 psig"), (f"Lower {HOSTILE}", "900 psig")):
        study = rating_study(name=name, duty={"discharge_pressure": pressure})
        ids.append(site.post("/api/runs", json={"command": "rate", "study": study}).json()["id"])
    wait_for(lambda: not {site.get(f"/api/runs/{run}").json()["state"] for run in ids} & {"queued", "running"}, 300)
    output = site.get("/api/compare", params={"runs": ",".join(ids)}).json()
    assert [(one["key"], one["values"]) for one in output["inputs"]] == [
        ("duty.discharge_pressure", ["1100 psig", "900 psig"])
    ]
    assert [site.get("/api/compare", params={"runs": runs}).status_code for runs in (ids[0], "none,such")] == [422, 404]

    go_to(page, "Runs")
    expect(page.get_by_role("button", name="Compare", exact=True)).to_be_disabled()
    for run in ids:
        page.locator(f"#tick-{run}").check()
    press(page, "Compare")
    expect(page.locator("#compared .verdict")).to_have_text(output["verdict"])
    page.reload()
    expect(page.locator("#compared")).to_contain_text(
        f"'Lower {HOSTILE}' changes discharge pressure from 1100 psig to 900 psig"
    )
    expect(field(page, "Compare As quoted")).to_be_checked()
    assert page.evaluate("window.hacked") is None
    look(page, "compared")
