"""What the page says back: every fault in its own words, and numbers that cannot be misread. In headless Chromium."""

import re

import pytest
from browsing import downloaded, error_of, field, fill, finished, go_to, look, open_study, press, sent
from playwright.sync_api import expect

from support import rating_study, search_study

THOUSANDS = re.compile(r"\d,\d{3}\b")


def test_six_faults_show_in_one_try_and_name_fields(page, site):
    open_study(page, rating_study(name="Faulty"))
    faults = {
        "Flow": "6 furlongs",
        "Discharge pressure": "40",
        "Stroke": "",
        "Bore, cylinder 2": "1",
        "Frame's least speed": "1500",
        "Cooler outlet temperature": "90",
    }
    fill(page, faults | {"Frame's rated speed": "1300", "Hottest ambient": "100"})
    press(page, "Rate the machine")
    said = {label: error_of(page, label) for label in faults}
    expect(page.locator("#study .error")).to_have_count(6)
    expect(page.locator("#summary")).to_contain_text("6 inputs need mending")
    assert said["Frame's least speed"] == "Is above “Frame's rated speed”. Swap them."
    assert "water under “Cooling”" in said["Cooler outlet temperature"]
    assert not any(re.search(r"[a-z][_.][a-z]", words) for words in said.values())
    look(page, "six-faults")

    faulty = rating_study(duty={"flow": "6", "discharge_pressure": "40 psig"})
    error = site.post("/api/runs", json={"command": "rate", "study": faulty}).json()["error"]
    assert [fault["key"] for fault in error["errors"]] == [error["key"], "duty.discharge_pressure"]


@pytest.mark.slow
def test_a_range_and_a_relief_setting_go_with_their_service(page):
    open_study(page, study := search_study(name="Range", relief={"discharge": "1300 psig"}))
    fill(page, {"Lowest suction": "40"})
    press(page, "Add a service")
    first, second = (page.get_by_role("group", name=f"Service {number}") for number in (1, 2))
    fill(second, {"Name of the service": "vapour", "Or only its specific gravity": "0.9", "Flow": "1"})
    fill(second, {"Suction pressure": "50", "Suction temperature": "80", "Discharge pressure": "200"})
    press(page, "Find the best machine")
    expect(field(first, "Highest suction")).to_be_focused()
    fill(first, {"Highest suction": "60"})
    expect(page.locator("#summary")).to_contain_text("The inputs, as understood")
    press(second, "Remove this service")
    study["duty"]["suction_pressure"] = {"min": "40 psig", "design": "50 psig", "max": "60 psig"}
    assert sent(page)["study"] == study


def test_cooling_and_spare_units_have_fields_in_a_search_and_in_a_rating(page):
    open_study(page, rating_study(name="Spare"))
    fill(page, {"Cooling": "Water", "Spare units": "1"})
    for job in ("Rate a machine", "Select a machine"):
        go_to(page, job)
        expect(field(page, "Spare units")).to_have_value("1")
        asked = sent(page)["study"]
        assert (asked["site"], asked["search"]) == ({"cooling": "water"}, {"spare_units": 1})


@pytest.mark.slow
def test_who_types_decimal_commas_sees_no_comma_between_thousands(page, site):
    open_study(page, rating_study(name="Well 2,500"))
    expect(page.locator("#summary")).to_contain_text("1,115 psia")
    fill(page, {"Flow": "5,5"})
    expect(page.locator("#summary")).to_contain_text(re.compile("1\u202f115 psia"))
    press(page, "Rate the machine")
    finished(page, site)
    expect(page.locator("#design-sheet")).to_contain_text("Speed")
    assert THOUSANDS.findall(page.inner_text("main").replace("Well 2,500", "")) == []
    expect(page.locator("#run-name")).to_have_text("Well 2,500")
    proposal = downloaded(page, "Download proposal")[1].decode().partition("<body")[2]
    words = re.sub("<[^>]*>|Well 2,500", " ", proposal)
    assert (THOUSANDS.findall(words), "1\u202f200" in words) == ([], True)

    go_to(page, "Map or trade study")
    fill(page, {"From, input 1": "40", "To, input 1": "60", "From, input 2": "1000", "To, input 2": "1200"})
    fill(page, {"Points, input 1": "3", "Points, input 2": "3"})
    press(page, "Draw the map")
    finished(page, site)
    page.get_by_text("Explore the points").click()
    expect(page.locator(".count")).to_contain_text("9 points")
    shown = "".join(f"{text} " for text in page.locator("#view-run :is(td, text, p, li)").all_text_contents())
    assert (THOUSANDS.findall(shown), "1\u202f100" in shown) == ([], True)
