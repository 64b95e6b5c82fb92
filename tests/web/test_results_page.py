"""What is typed on a result is kept, and the figures of a result agree with each other. In headless Chromium."""

import csv
import io
import zipfile

import pytest
from browsing import HOSTILE, downloaded, error_of, field, fill, finished, look, press, sent
from playwright.sync_api import expect
from printed import body_of, number
from sites import SITES, enquiries_study

from support import MACHINE, ROD_RATING, merged, rating_study

pytestmark = pytest.mark.slow

LOW = {"name": "low", "suction_pressure": "45 psig"}


def opened(page, site, study, command="rate"):
    """Run a study, show it, and return its JSON output."""
    run = site.post("/api/runs", json={"command": command, "study": study}).json()["id"]
    page.goto(f"{site.base_url}#run/{run}")
    return finished(page, site)


def row_of(part, label):
    row = part.locator("tr").filter(has=part.page.get_by_role("rowheader", name=label, exact=True))
    expect(row).to_be_visible()
    return row.locator("td").all_inner_texts()[1:]


def test_the_heading_and_the_adjustments_outlive_a_reload_and_a_copy_and_what_was_sent_stays(page, site):
    opened(page, site, study := rating_study(name="Kept", duty={"flow": None}))
    fill(page, {"Customer": HOSTILE, "Reference": "Q-7", "Speed": "1000"})
    _, first = downloaded(page, "Download proposal")
    assert downloaded(page, "Download proposal")[1] == first
    fill(page, {"Revision": "x" * 301})
    assert "300" in error_of(page, "Revision")
    page.evaluate("() => { fetch = () => Promise.reject(new TypeError('Failed to fetch')); }")  # the service is down
    fill(page, {"Revision": "C", "Speed": "1100"})
    expect(page.locator("#failure")).to_contain_text("kept in this tab")
    page.reload()
    expect(page.locator("#design-title")).to_have_text("The machine, adjusted")

    page.evaluate("sessionStorage.removeItem('edits')")  # so that only the run's folder has them
    page.reload()
    for label, text in {"Customer": HOSTILE, "Revision": "C", "Speed": "1100"}.items():
        expect(field(page, label)).to_have_value(text)
    assert "1,100 rpm" in body_of(downloaded(page, "Download proposal")[1].decode()).text
    assert downloaded(page, "Download data sheet")[1].startswith(b"PK")
    rows = page.locator("#sent tbody tr")
    expect(rows).to_have_count(3)
    with page.expect_download() as download:
        rows.last.get_by_text("Save again").click()
    assert (download.value.suggested_filename, download.value.path().read_bytes()) == (
        "Q-7-proposal-adjusted.html",
        first,
    )
    rows.last.get_by_text("View").click()
    expect(page.frame_locator("#preview iframe").locator("body")).to_contain_text("1,000 rpm")
    page.keyboard.press("Escape")
    look(page, "sent")
    assert "Q-7" in site.get(f"/api/runs/{page.url.split('/')[-1]}/proposal").text
    assert [run["project"]["revision"] for run in site.get("/api/runs?q=q-7").json()] == ["C"]

    press(page, "Copy and change")
    expect(page.locator("#copied-adjustments")).to_contain_text("the machine")
    expect(field(page, "Revision")).to_have_value("D")
    look(page, "copied-adjustments")
    copy = sent(page)["study"]
    assert (copy["machine"]["speed"], copy["project"]["customer"]) == ("1100 rpm", HOSTILE)
    press(page, "Leave the adjustments out")
    expect(page.locator("#copied-adjustments")).to_have_count(0)
    copy = sent(page)["study"]
    assert (copy["machine"], copy["project"]["reference"]) == (study["machine"], "Q-7")
    page.go_back()
    rows.last.get_by_text("Rate it again").click()
    expect(page.get_by_role("heading", name="Rate a machine")).to_be_visible()
    assert sent(page)["study"]["machine"]["speed"] == "1000 rpm"
    assert page.evaluate("window.hacked") is None


def test_bids_side_by_side_have_their_quoted_prices_and_the_csv_has_every_bid(page, site):
    def bid(name, price, *bores):
        cylinders = [one | {"bore": f"{bore} in"} for one, bore in zip(MACHINE["cylinders"], bores, strict=False)]
        frame = ROD_RATING | {"min_speed": "600 rpm", "max_speed": "1200 rpm"}
        return {"name": name, "price": price, "machine": MACHINE | {"cylinders": cylinders, "frame": frame}}

    bids = [bid("choked", 5, 9), bid("large", 2_400_000, 14, 10.5, 6.5), bid("cheap", 900_000, 12.5, 9.5, 6)]
    bids[0]["machine"]["cylinders"][0]["clearance"] = "60 %"
    study = rating_study(machine=None, bids=bids, objectives=["life_cycle_cost"], limits={"rod_load": "60000 lbf"})
    output = opened(page, site, study)
    expect(page.locator("#design-title")).to_have_text("cheap")
    field(page, "Compare with").select_option("2")
    compared = page.locator("#comparison")
    assert row_of(compared, "Price") == ["900,000", "2,400,000"]
    for label in ("Meets the cases", "Life-cycle cost", "Brake power"):
        assert row_of(compared, label) == row_of(page.locator("#run-bids"), label)[::-1]
    look(page, "bids-compared")
    proposal = body_of(downloaded(page, "Download proposal")[1].decode()).text
    assert not any(word in proposal for word in ("900,000", "900000", "capital"))

    rows = list(csv.DictReader(io.StringIO(downloaded(page, "Download CSV")[1].decode("utf-8-sig"))))
    assert [(row["bid"], float(row["price [USD]"])) for row in rows] == [(b["name"], b["price"]) for b in bids[::-1]]
    costs = [bid["design"]["objectives"]["life_cycle_cost"] for bid in output["bids"][:0:-1]]
    assert [float(row["life_cycle_cost [USD]"]) for row in rows[:2]] == pytest.approx(costs)
    assert (rows[2]["life_cycle_cost [USD]"], "no rating" in rows[2]["why"]) == ("", True)

    fill(page, {"Bore, stage 3": "6.25"})
    press(page, "Copy and change")
    expect(page.locator("#copied-adjustments")).to_contain_text("(cheap): the machine, at the same price")
    copied = sent(page)["study"]["bids"]
    assert (copied[:2], copied[2]["machine"]["cylinders"][2]["bore"]) == (bids[:2], "6.25 in")


def test_a_motor_with_one_speed_keeps_one_and_a_proposed_motor_stays_a_motor(page, site):
    study = rating_study(cases=[LOW], duty={"flow": None}, machine={"speed": "1188 rpm"})
    opened(page, site, merged(study, {"driver": {"motor": "60 Hz"}}))
    fill(page, {"Speed": "891"})
    expect(page.locator(".tile").filter(has_text="891 rpm")).to_have_count(2)
    expect(field(page, "Speed in low")).to_have_count(0)

    assert opened(page, site, study)["design"]["driver"]["kind"] == "motor"
    expect(field(page, "Speed in low")).to_be_visible()
    fill(page, {"Speed": "1050"})  # which a generic engine would suit
    expect(page.locator("#design-verdict")).to_contain_text("It is now a motor on a variable-speed drive")
    expect(page.locator("#design-verdict")).to_contain_text("and was a motor with one speed")


def test_the_headline_has_the_settings_and_the_recycle_that_were_asked_about(page, site):
    pocketed = [MACHINE["cylinders"][0] | {"pocket": {"size": "10 %"}}, *MACHINE["cylinders"][1:]]
    control = {"meet": "flow", "deactivate": False}
    study = rating_study(machine={"cylinders": pocketed}, duty={"flow": "4 MMSCFD"}, control=control)
    design = opened(page, site, study)["design"]
    verdict = page.locator("#run-story .verdict")
    expect(verdict).to_contain_text("Settings: pockets 100 % open in stage 1.")
    recycled = number(verdict.inner_text().partition("(")[2].split()[0])
    assert recycled == pytest.approx(4 * design["recycle_kg_s"] / design["wanted_flow_kg_s"], rel=0.01)


def test_the_short_list_has_the_proposals_power_per_capacity_and_a_copy_has_the_adjusted_design(page, site):
    duty = {key: SITES[0][key] for key in ("suction_pressure", "flow")}
    study = enquiries_study(None, duty=duty, cases=[{"name": "high", "suction_pressure": "150 psig"}])
    opened(page, site, study, "optimize")
    in_duty, mean = (
        row_of(page.locator("#short-list"), f"Power per capacity, {of}")[0] for of in ("duty", "all cases")
    )
    proposal = body_of(downloaded(page, "Download proposal")[1].decode())
    assert in_duty in proposal.find("table", table="duty")[0].text
    assert number(mean) < 0.99 * number(in_duty)

    page.get_by_role("radio", name="Design 2").check()
    expect(page.locator("#design-title")).to_have_text("Design 2")
    fill(page, {"Discharge pressure": "650", "Speed": "777"})
    page.reload()
    expect(page.locator("#design-title")).to_have_text("Design 2, adjusted")
    press(page, "Copy and change")
    expect(page.locator("#copied-adjustments")).to_contain_text("(Design 2): the discharge pressure and the machine")
    copy = sent(page)["study"]
    assert (copy["duty"]["discharge_pressure"], copy["machine"]["speed"]) == ("650 psig", "777 rpm")
    assert copy["catalog"] == study["catalog"]
    assert site.post("/api/check", json=copy).status_code == 200


def test_each_row_of_a_table_of_sites_links_to_its_proposal(page, site):
    opened(page, site, enquiries_study([SITES[1] | {"name": "Süd #1"}, {"name": "Typo", "flow": "2 degF"}]), "optimize")
    links = page.locator("#run-tables").get_by_role("link")
    expect(links).to_have_text(["Süd #1"])
    with page.expect_download() as download:
        links.click()
    with zipfile.ZipFile(io.BytesIO(downloaded(page, "Download proposals")[1])) as archive:
        assert archive.read(download.value.suggested_filename) == download.value.path().read_bytes()
    expect(page.locator("#sent tbody tr")).to_have_count(2)
    look(page, "sites-linked")
    assert 'href="proposals/001-S%C3%BCd-1.html"' in downloaded(page, "Download report")[1].decode()
