"""A sweep whose `control` finds a pressure."""

import json

import numpy as np
import pytest
import xarray as xr
from marks import slow

from optimizer import InputError
from optimizer.workflows import jobs
from optimizer.workflows.options import Options
from support import AIR, merged, one_cylinder, rate, rating_study, run

SPEEDS, LIMITS = np.array([500, 600]), np.array([250, 380, 400, 420, 440])


def ideal(meet):
    study = one_cylinder(AIR, "10 bara", "300 K", "20 bara", {"preset": "textbook"})
    sweep = {
        "machine.speed": [f"{one} rpm" for one in SPEEDS],
        "limits.discharge_temperature": [f"{one} K" for one in LIMITS],
    }
    return study | {"limits": {"discharge_temperature": "420 K"}, "control": {"meet": meet}, "sweep": sweep}


@pytest.mark.parametrize(("meet", "workers"), [slow("discharge_pressure", 1), ("suction_pressure", 0)])
def test_each_point_reaches_the_ratio_that_its_temperature_limit_allows(tmp_path, meet, workers):
    output = run("sweep", ideal(meet), tmp_path, workers=workers)
    grid, ratios = xr.load_dataset(output["files"]["results"]), np.tile((LIMITS / 300) ** 3.5, (2, 1))
    expected = np.where(ratios > 1, 10e5 * ratios if meet == "discharge_pressure" else 20e5 / ratios, np.nan)
    assert grid["reached_pressure"].to_numpy() == pytest.approx(expected, rel=5e-4, nan_ok=True)
    flows = grid["mass_flow"].to_numpy()
    assert flows[0] / flows[1] == pytest.approx(500 / 600)
    assert (grid["feasible"].to_numpy() == (ratios > 1)).all()
    assert output["sweep"]["reached_Pa"] == pytest.approx([np.nanmin(expected), np.nanmax(expected)], rel=5e-4)
    assert "reached_pressure [bara]" in (tmp_path / "results.csv").read_text(encoding="utf-8")
    assert f"est {meet.replace('_', ' ')}" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_run_that_died_goes_on_from_its_last_block(tmp_path):
    whole = xr.load_dataset(run("sweep", ideal("discharge_pressure"), tmp_path)["files"]["results"])
    log = next(tmp_path.glob("tasks.*"))
    first, *_ = lines = log.read_text(encoding="utf-8").splitlines(keepends=True)
    log.write_text(first, encoding="utf-8")
    for chunk in (tmp_path / "results.zarr" / "reached_pressure").glob("1.*"):
        chunk.unlink()
    output = jobs.resume(tmp_path, Options(workers=0)).to_json()
    again = log.read_text(encoding="utf-8").splitlines(keepends=True)
    assert (again[0], len(again), json.loads(first)["points"]) == (first, len(lines), 4)
    xr.testing.assert_equal(xr.load_dataset(output["files"]["results"]), whole)


@pytest.mark.slow
def test_a_point_is_what_rate_finds_at_that_speed(tmp_path):
    frame = {"min_speed": "600 rpm", "max_speed": "1200 rpm"}
    study = rating_study(control={"meet": "discharge_pressure", "deactivate": False}, machine={"frame": frame})
    grid = xr.load_dataset(
        run("sweep", study | {"sweep": {"machine.speed": ["900 rpm"]}}, tmp_path)["files"]["results"]
    )
    design, point = rate(merged(study, {"control": {"speed": "900 rpm"}}))["design"], grid.isel(speed=0)
    assert float(point["design_speed"]) == pytest.approx(900)
    assert float(point["reached_pressure"]) == pytest.approx(design["discharge_line_pressure_Pa"], rel=1e-5)
    assert float(point["brake_power"]) == pytest.approx(design["brake_power_W"], rel=1e-5)
    tightest = min(design["limits"], key=lambda limit: limit["margin"])
    assert str(grid["limit"][int(point["binding_limit"])].item()).startswith(tightest["name"])


@pytest.mark.parametrize(
    ("sweep", "fault"),
    [
        ({"duty.suction_pressure": ["40 psig", "50 psig"]}, "is what control.meet finds"),
        ({"duty.suction_temperature": {"min": "60 degF", "max": "90 degF", "points": 10_001}}, "at most 10,000"),
    ],
)
def test_what_cannot_be_swept_is_named(tmp_path, sweep, fault):
    with pytest.raises(InputError, match=fault):
        run("sweep", rating_study(control={"meet": "suction_pressure"}, sweep=sweep), tmp_path)
