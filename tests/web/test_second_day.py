"""What a team finds when it comes back: after a reload, in a new tab, and beside a colleague. In headless Chromium."""

import re

import pytest
from browsing import TOKEN, downloaded, error_of, field, fill, finished, go_to, open_study, press, sent
from playwright.sync_api import expect

from support import rating_study

pytestmark = pytest.mark.slow


def opened(page, site, study):
    """Rate a study, show its run, and return that run's address in the API."""
    run = site.post("/api/runs", json={"command": "rate", "study": study}).json()["id"]
    page.goto(f"{site.base_url}#run/{run}")
    finished(page, site)
    return f"/api/runs/{run}"


def as_in_a_new_tab(page):
    page.add_init_script(f"sessionStorage.clear(); sessionStorage.setItem('token', '{TOKEN}')")
    page.reload()


def test_a_yaml_text_with_a_fault_outlasts_a_reload_and_so_does_what_was_typed_meanwhile(page):
    open_study(page, rating_study(name="Pending"))
    page.get_by_text("The study as YAML", exact=True).click()
    expect(yaml := field(page, "The whole study")).to_have_value(re.compile("Pending"))
    text = yaml.input_value().replace("1100 psig", "1050 psig")
    yaml.fill(text + "}")
    field(page, "Flow").focus()
    assert "not valid YAML" in error_of(page, "The whole study")
    fill(page, {"Flow": "7"})
    page.reload()
    assert "not valid YAML" in error_of(page, "The whole study")
    expect(yaml).to_have_value(text + "}")
    yaml.fill(text)
    duty = sent(page)["study"]["duty"]
    assert (duty["flow"], duty["discharge_pressure"]) == ("7 MMSCFD", "1050 psig")


def test_an_unread_analysis_the_budget_and_the_style_of_numbers_come_back_in_a_new_tab(page):
    typed = {"Flow": "5,5", "Time limit": "5 min", "Analysis": "methane 95\nunobtainium 5"}
    fill(page, typed)
    page.reload()  # with the cursor still in the analysis
    assert "unobtainium" in error_of(page, "Analysis")
    as_in_a_new_tab(page)
    open_study(page, rating_study(name="Another"))
    expect(page.locator("#summary")).to_contain_text(re.compile("1\u202f115 psia"))
    press(page, "Bring back what I had typed")
    assert "unobtainium" in error_of(page, "Analysis")
    assert {label: field(page, label).input_value() for label in typed} == typed


def test_a_typed_heading_joins_a_colleagues_names_the_downloads_and_is_no_change_in_the_next_revision(page, site):
    run = opened(page, site, rating_study(name="Shared", duty={"flow": None}))
    site.post(run.replace("api", "api/page") + "/edits/heading/engineer", json={"text": "Åsa"}).raise_for_status()
    fill(page, {"Customer": "x" * 301, "Reference": "Q-9", "Revision": "A", "Discharge pressure": "1000"})
    assert downloaded(page, "Download workbook")[0] == "Q-9-rev-A-results.xlsx"
    assert site.get(run).json()["project"] == {"engineer": "Åsa", "reference": "Q-9", "revision": "A"}
    fill(page, {"Customer": "Acme"})
    expect(page.locator("#run-about")).to_contain_text("Acme · Q-9 · revision A")
    downloaded(page, "Download proposal")

    press(page, "Copy and change")
    fill(page.locator("#study"), {"Discharge pressure": "950"})
    press(page, "Rate the machine")
    finished(page, site)
    changes = page.locator("#run-changes")
    expect(changes.locator("tbody tr")).to_have_text([re.compile("Discharge pressure.*1000 psig.*950 psig")])
    expect(changes).to_contain_text("Revision A is shown as it was adjusted")

    go_to(page, "Runs")
    fill(page, {"Find a run": "asa q-9 revision b"})
    expect(page.locator("#runs tbody tr")).to_have_text([re.compile("revision B")])
    site.delete(run)
    page.goto(f"{site.base_url}#run/{run.split('/')[-1]}")
    expect(page.locator("#failure")).to_contain_text("This run is in the bin")


def test_warnings_name_fields_in_the_form_and_on_the_result(page, site):
    study = rating_study(name="Warned", gas={"composition": {"C1": 98.9, "C6+": 0.1}}, machine={"frame": None})
    open_study(page, study | {"site": {"altitude": "9 ft"}})
    expect(page.locator(".others .error")).to_contain_text("ambient_temperature")  # this one is mended in the YAML
    press(page, "Remove site.altitude")
    for part in ("#summary", ".as-read"):
        expect(page.locator(part)).to_contain_text("“Analysis” sums to 99")
    opened(page, site, study)
    expect(page.locator("#design-sheet")).to_contain_text("Speed")
    shown = page.inner_text("#view-run")
    assert "“What C6+ is made of” changes that" in shown
    assert re.search("The rod's rating is assumed.* Give “.*” and “.*”", shown)
    assert re.findall(r"\S*[a-z][_.][a-z]\S*", shown) == []
