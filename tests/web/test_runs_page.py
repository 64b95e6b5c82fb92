"""A week's work on the page: the list of runs, going on with one, and revisions."""

import re

import pytest
from browsing import HOSTILE, TOKEN, downloaded, error_of, field, fill, finished, go_to, look, open_study, press
from playwright.sync_api import expect
from processes import wait_for

from support import rating_study, search_study

pytestmark = pytest.mark.slow

ONE_STAGE = search_study(search={"stages": 1, "cylinders_per_stage": 1}, duty={"discharge_pressure": "120 psig"})


def start(site, study, command="rate", **options):
    return site.post("/api/runs", json={"command": command, "study": study, "options": options}).json()["id"]


def ended(site, run):
    return wait_for(lambda: site.get(f"/api/runs/{run}").json()["state"] not in ("queued", "running"), 300)


def altered(page, address, change):
    """Change the service's answers, to hold still a state that would pass too quickly, or take too long to reach."""
    page.route(address, lambda route: route.fulfill(json=change(route.fetch().json())))


def test_a_copy_is_the_next_revision_shows_what_changed_and_names_its_downloads(page, site):
    project = {"reference": "Q/77", "revision": "A", "customer": HOSTILE}
    first = start(site, rating_study(name="Revised", project=project))
    page.goto(f"{site.base_url}#run/{first}")
    press(page, "Copy and change")
    expect(field(page, "Revision")).to_have_value("B")
    fill(page, {"Discharge pressure": "950", "Name": "Revised, lower"})
    press(page, "Rate the machine")
    finished(page, site)
    changes = page.locator("#run-changes")
    expect(changes.locator("tbody tr")).to_have_text([re.compile("Discharge pressure.*1100 psig.*950 psig")])
    names = [downloaded(page, f"Download {kind}")[0] for kind in ("proposal", "workbook", "design as a study")]
    assert names == ["Q-77-rev-B-proposal.html", "Q-77-rev-B-results.xlsx", "Q-77-rev-B-design.yaml"]
    look(page, "revision")
    changes.get_by_role("link", name="Open revision A").click()
    expect(page.locator("#run-about")).to_contain_text("revision A")
    press(page, "Copy and change")
    expect(field(page, "Revision")).to_have_value("C")  # B is taken
    assert page.evaluate("window.hacked") is None


def test_a_search_gets_its_trials_from_the_form_and_then_searches_longer(page, site):
    open_study(page, ONE_STAGE | {"name": "Longer"})
    fill(page, {"Trials": "3", "Time limit": "2 days"})
    press(page, "Find the best machine")
    assert error_of(page, "Time limit")
    look(page, "budget")
    fill(page, {"Time limit": "20 min"})
    press(page, "Find the best machine")
    assert finished(page, site)["search"]["trials"] == 3
    page.get_by_text("Give it more time or work").click()
    fill(page, {"Trials in all": "2"})
    press(page, "Search longer")
    assert "fewer than the 3" in error_of(page, "Trials in all")
    look(page, "longer")
    fill(page, {"Trials in all": "5"})
    with page.expect_response("**/resume"):
        press(page, "Search longer")
    assert finished(page, site)["search"]["trials"] == 5


def test_a_run_says_its_place_what_it_does_and_that_stop_was_heard_and_can_go_on(page, site):
    run = start(site, ONE_STAGE, "optimize", time="1h")
    words = page.locator("#progress-text")
    try:
        altered(page, f"**/api/page/runs/{run}", lambda view: view | {"state": "queued", "place": 3})
        page.goto(f"{site.base_url}#run/{run}")
        expect(words).to_contain_text("It is number 3 in the queue")
        page.unroute_all(behavior="wait")
        expect(words).to_contain_text(re.compile(r"(Searching for|while the search goes on).* \d+ trials in"))
        unanswered = []
        page.route("**/cancel", lambda route: unanswered.append(route))
        press(page, "Stop, and keep the best so far")
        expect(words).to_contain_text("Stopping")
        wait_for(lambda: page.wait_for_timeout(10) or unanswered)[0].continue_()
        trials = finished(page, site)["search"]["trials"]
        look(page, "stopped")
        fill(page, {"Trials in all": str(trials + 1)})
        with page.expect_response("**/resume"):
            press(page, "Go on")
        result = finished(page, site)
        assert (result["state"], result["search"]["trials"]) == ("done", trials + 1)
    finally:
        site.post(f"/api/runs/{run}/cancel")


def test_the_list_stays_fresh_finds_an_engineer_and_has_a_bin(page, site):
    go_to(page, "Runs")
    fill(page, {"Find a run": "okonkwo BINNED"})
    expect(page.locator("#runs")).to_have_text("No run has all of these words.")
    page.route("**/api/page/runs?*", lambda route: route.fulfill(status=503), times=1)
    expect(page.locator("#failure")).to_contain_text("does not answer")
    run = start(site, rating_study(name="To be binned", project={"engineer": "N. Okonkwo"}))
    row = page.locator("#runs tbody tr")
    expect(row).to_have_text([re.compile("To be binned.*N. Okonkwo.*done")])
    expect(page.locator("#failure")).to_be_hidden()

    press(page, "Remove To be binned")
    expect(row).to_have_count(0)
    press(page, "Undo")
    press(page, "Remove To be binned")
    expect(row).to_have_count(0)
    assert site.get(f"/api/runs/{run}").status_code == 404
    press(page, "Show the bin")
    expect(row).to_have_count(1)
    look(page, "bin")
    press(page, "Bring back To be binned")
    expect(row).to_have_count(0)
    press(page, "Back to the runs")
    expect(row.get_by_role("link")).to_have_text("To be binned")


def test_the_list_turns_its_pages(page, site):
    ended(site, start(site, rating_study(name="Paged")))
    altered(page, "**/api/page/runs?*offset=0*", lambda found: found | {"total": 51})
    go_to(page, "Runs")
    expect(page.get_by_role("button", name="Newer")).to_be_disabled()
    look(page, "runs-paged")
    with page.expect_request("**/api/page/runs?*offset=50*"):
        press(page, "Older")
    page.unroute_all(behavior="ignoreErrors")


def test_a_wrong_token_is_said_to_be_wrong(page):
    page.evaluate("sessionStorage.clear()")
    page.reload()
    box = field(page, "This service needs its token")
    expect(box).not_to_have_attribute("aria-invalid", "true")
    box.fill("not-the-token")
    box.press("Enter")
    assert "token is wrong" in error_of(page, "This service needs its token")
    box.fill(TOKEN)
    box.press("Enter")
    expect(page.get_by_role("heading", name="Select a machine")).to_be_visible()
