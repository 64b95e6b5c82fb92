"""The explorer on the page: from a duty to any design's proposal, and searching again within the filter."""

import io

import pytest
import xarray as xr
from browsing import HOSTILE, downloaded, field, fill, finished, go_to, look, open_study, press
from explored import best, kept, least, listed
from playwright.sync_api import expect

from support import search_study

pytestmark = pytest.mark.slow

SEARCH = {"stages": 3, "frame": ["Generic H4-4", "Generic H5-4", "Generic H6-4"]}


def dataset_of(site, result):
    return xr.load_dataset(io.BytesIO(site.get(result["files"]["results"]).content), engine="h5netcdf")


def test_an_exploration_ends_in_a_proposal_and_in_a_search_within_its_filter(page, site):
    def with_few_designs(route):
        route.continue_(post_data=route.request.post_data_json | {"options": {"designs": 150}})

    go_to(page, "Explore")
    open_study(page, search_study(name=HOSTILE, catalog="generic", search=None) | {"search": SEARCH})
    page.route("**/api/runs", with_few_designs, times=1)
    press(page, "Explore the designs")
    result = finished(page, site)
    designs, chosen = dataset_of(site, result), page.get_by_role("region", name="Chosen design")
    assert result["command"] == "explore"
    expect(page.locator(".count")).to_contain_text(f"{int(designs['feasible'].sum())} of ")
    look(page, "explorer")

    is_fast = result["design"]["speed_rpm"] > 950  # the filter shuts out the winner, whichever that is
    end, bound = ("max", "at most") if is_fast else ("min", "at least")
    fill(page, {"Best on": "Capital cost", f"Speed, {end}": "950"})
    inside = designs["feasible"] & (designs["speed"] <= 950 if is_fast else designs["speed"] >= 950)
    assert kept(page) == inside.sum() < designs["feasible"].sum()
    assert best(page) == listed(page)[0] == least(designs, inside, "capital_cost")
    design = designs.sel(design=listed(page)[1])
    fill(page, {"Find an ID": str(design["design"].item())})
    name, proposal = downloaded(chosen, "Download proposal")
    assert name == f"proposal-id-{design['design'].item()}.html"
    assert design["frame"].item() in proposal.decode()
    assert f"{design['speed'].item():,.0f} rpm" in proposal.decode()

    broken = designs["violation"].where(designs["violation"] < 0.5).idxmax().item()
    fill(page, {"Find an ID": str(int(broken))})
    press(chosen, "Download proposal")
    expect(chosen.get_by_role("alert")).to_contain_text("fails on the equation of state, so it has no proposal")

    press(page, "Choose: Frame")
    press(page, "None")
    field(page, design["frame"].item()).check()
    page.keyboard.press("Escape")
    press(page, "Search here")
    expect(page.locator("#narrowed")).to_contain_text(f"Speed {bound} 950 rpm")
    first_run = page.url
    press(page, "Find its best machine")
    expect(page).not_to_have_url(first_run)
    narrowed = finished(page, site)
    assert narrowed["design"]["frame"] == design["frame"].item()
    speed = narrowed["design"]["speed_rpm"]
    assert speed <= 950 if is_fast else speed >= 950

    page.get_by_text("Explore the designs").locator("visible=true").click()
    expect(page.locator(".count")).to_contain_text(f"{int(dataset_of(site, narrowed)['feasible'].sum())} of ")
    assert b"recipopt explorer" in downloaded(page, "Download explorer")[1]
    assert page.evaluate("window.hacked") is None

    routes = f"/api/page/runs/{page.url.split('/')[-1]}"
    site.post(f"{routes}/edits/heading/reference", json={"text": "Q-3"})
    assert site.post(f"{routes}/narrowed", json={}).json()["study"]["project"] == {"reference": "Q-3"}
    for design_id, fix in (("99999", "from 0 to"), ("first", "ID")):
        error = site.post(f"{routes}/picks/{design_id}/proposal").json()["error"]
        assert (error["key"], fix in error["fix"]) == ("design", True)
    for body in ({"ranges": {"speed": [1]}}, {"ranges": {"speed": [1200, 900]}}, {"limits": {"rod_load": "high"}}):
        assert site.post(f"{routes}/narrowed", json=body).status_code == 422
