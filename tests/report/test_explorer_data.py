"""What the explorer shows of a large run, and the study that its filter becomes."""

import numpy as np
import pytest
import xarray as xr
from explored import exploration, explorer_of, fahrenheit

from optimizer.errors import InputError
from optimizer.report.explorer import rows
from optimizer.report.explorer.narrowing import Filter, Narrowing
from support import rating_study, run, search_study

INCH = 0.0254


def narrowed(**parts):
    return Narrowing(explorer_of(exploration()[0]["files"]["run"]), Filter(**parts))


def test_a_large_run_shows_its_whole_front_and_a_stated_sample_and_reads_no_more(tmp_path, monkeypatch):
    result, dataset = exploration()
    monkeypatch.setattr(rows, "MOST_SHOWN", 50)
    dataset.drop_encoding().to_zarr(tmp_path / "store", zarr_format=2)
    with xr.open_dataset(tmp_path / "store", engine="zarr") as lazy:
        shown = explorer_of(result["files"]["run"], lazy)
        assert not lazy["margin"].variable._in_memory
    front = set(dataset["design"][dataset["pareto"]].to_numpy())
    assert front | {result["design"]["id"]} <= set(shown.ids)
    assert 40 < len(shown.ids) <= 51 + len(front)
    assert shown.ids == explorer_of(result["files"]["run"]).ids
    assert shown.columns["capital_cost"].values == pytest.approx(dataset["capital_cost"].sel(design=shown.ids))
    assert f"the whole front of {len(front)} and a random sample of 50" in shown.sample


@pytest.mark.slow
def test_a_large_grid_is_thinned_and_keeps_its_ids(tmp_path, monkeypatch):
    sweep = {
        "duty.suction_pressure": {"min": "40 psig", "max": "60 psig", "points": 21},
        "limits.discharge_temperature": ["200 degF", "300 degF"],
    }
    files = run("sweep", rating_study(duty={"flow": None}, sweep=sweep), tmp_path)["files"]
    monkeypatch.setattr(rows, "MOST_SHOWN", 6)
    shown, grid = explorer_of(tmp_path), xr.load_dataset(files["results"])
    assert shown.ids == [0, 1, 20, 21, 40, 41]
    assert shown.columns["swept:suction_pressure"].values.tolist() == [40, 40, 50, 50, 60, 60]
    assert "Of 42 points, these are 3 x 2" in shown.sample
    hottest = fahrenheit(grid["stage_discharge_temperature"].max("stage")).to_numpy().ravel()[shown.ids]
    over = shown.columns["limit:discharge_temperature"]  # the limit differs from point to point
    assert (over.limit, over.unit) == (0, "degF")
    assert over.values == pytest.approx(hottest - np.tile([200, 300], 3), abs=0.01)


def test_a_design_that_misses_the_flow_is_stopped_whatever_limit_is_moved():
    result, dataset = exploration()
    short = dataset["design"] == dataset["design"][dataset["feasible"]][3]
    changed = dataset.assign(feasible=dataset["feasible"] & ~short, violation=dataset["violation"].where(~short, 0.04))
    shown = explorer_of(result["files"]["run"], changed)
    assert dict(zip(shown.ids, shown.fixed_faults, strict=True))[short.idxmax().item()] == "Flow"


@pytest.mark.slow
def test_a_search_of_the_narrowed_study_keeps_to_the_filter(tmp_path):
    ranges = {
        "stage_count": [3, 3],
        "bore": [14.125, 21],
        "stage_pressure_ratio:0:2": [None, 2.4],
        "speed": [None, 1100],
    }
    narrowing = narrowed(ranges=ranges, limits={"peak_discharge_temperature": 270, "limit:piston_speed": 900})
    assert narrowing.left_out == []
    assert narrowing.document["constraints"]["bore"] == {"max": "20 in"}  # the study's own is tighter
    assert narrowing.document["limits"]["discharge_temperature"] == "280 degF"  # so practice keeps its margin from that
    found = xr.load_dataset(run("optimize", narrowing.document, tmp_path)["files"]["results"])
    found = found.isel(design=found["feasible"])
    assert set(found["stage_count"].to_numpy()) == {3}
    slack = 1 + 2e-6  # what a constraint allows for rounding
    assert (found["bore"].max("stage") * slack >= 14.125 * INCH).all()
    assert ((found["discharge_pressure"] / found["suction_pressure"]).sel(stage=2) <= 2.4 * slack).all()
    assert (found["speed"] <= 1100 * slack).all()
    assert (fahrenheit(found["peak_discharge_temperature"] / slack) <= 270).all()
    assert (2 * found["stroke"] * found["speed"] / 0.3048 <= 900 * slack).all()


def test_a_relaxed_limit_or_constraint_is_relaxed_in_the_study():
    limits = {"peak_discharge_temperature": 310, "rod_load": 110, "limit:constraints.bore.max": 22}
    study = narrowed(limits=limits).document
    assert study["limits"]["discharge_temperature"] == "310 degF"
    assert study["limits"]["rod_load"] == {"compression": "46200 lbf", "tension": "46200 lbf"}
    assert study["constraints"] == {"bore": {"max": "22 in"}}


@pytest.mark.slow
def test_what_no_study_can_say_is_named_and_left_out(tmp_path):
    cases = [{"name": "summer", "suction_temperature": "110 degF"}]
    run("optimize", search_study(cases=cases, search={"stages": 3, "cylinders_per_stage": 1}), tmp_path, trials=1)
    wanted = Filter(ranges={"discharge_temperature:0:1": [200, 290]}, choices={"layout": ["1-1-1"]})
    narrowing = Narrowing(explorer_of(tmp_path), wanted)
    assert narrowing.carried == ["Discharge temperature, stage 1 at most 290 degF"]
    assert narrowing.left_out == ["Discharge temperature, stage 1 at least 200 degF", "Layout: 1-1-1"]
    assert narrowing.document["constraints"] == {"discharge_temperature_of_stage_1": {"max": "290 degF"}}


@pytest.mark.parametrize(
    ("parts", "key"),
    [
        ({"ranges": {"colour": [1, 2]}}, "ranges"),
        ({"limits": {"speed": 900}}, "limits"),
        ({"ranges": {"stage_count": [7, None]}}, "search.stages"),
    ],
)
def test_a_filter_that_fits_no_design_of_the_run_is_refused(parts, key):
    with pytest.raises(InputError) as refusal:
        narrowed(**parts)
    assert refusal.value.key == key
