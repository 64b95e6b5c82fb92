"""Sweeps, against single ratings and single searches."""

import collections
import csv
import math
import shutil

import numpy as np
import pytest
import xarray as xr
from marks import slow

import optimizer
from objectives.bulk import table_error
from objectives.gas.lookup.builder import tables_for
from objectives.gas.lookup.interpolation import Fields
from objectives.machine.records import Status
from optimizer import InputError
from optimizer.exploration import subgrid
from optimizer.exploration.grid import axes_of
from optimizer.study.paths import with_values
from optimizer.workflows import sweep as sweeping
from support import AIR, LEAN, PSI, RICH, merged, one_cylinder, rate, rating_study, run, search_study

SUCTION = {"duty.suction_pressure": {"min": "30 psig", "max": "90 psig", "points": 13}}
WET = {"gas": {"composition": RICH, "water": "saturated"}, "duty": {"suction_temperature": "105 degF"}}
POCKETED = merged(rating_study(), {})["machine"]
POCKETED["cylinders"][0]["pocket"] = {"size": "250 in3", "open": "50 %"}


@pytest.mark.parametrize(
    ("changes", "sweep"),
    [
        ({}, SUCTION | {"machine.speed": ["900 rpm", "1200 rpm"], "duty.discharge_pressure": ["60 barg", "1300 psig"]}),
        slow(
            {},
            {
                "duty.suction_temperature": {"min": "20 degF", "max": "50 degC", "points": 5},
                "duty.cooler_temperature": {"min": "70 degF", "max": "140 degF", "step": "10 degF"},
            },
        ),
        slow({}, SUCTION | {"site.elevation": ["0 ft", "6000 ft"], "machine.cylinders[0].count": [2, 3]}),
        slow(
            {"machine": POCKETED},
            {
                "machine.cylinders.0.bore": {"min": "11 in", "max": "14 in", "points": 13},
                "machine.cylinders.1.bore": ["9 in", "10 in"],
                "machine.cylinders.0.pocket.open": ["0 %", "40 %", "100 %"],
            },
        ),
        (
            {},
            {
                "limits.discharge_temperature": ["240 degF", "260 degF", "280 degF"],
                "model.valve_loss.suction": {"min": 5, "max": 15, "points": 5},
            },
        ),
        slow({}, SUCTION | {"gas.composition.ethane": [3, 12], "model.equation_of_state": ["reference", "soave"]}),
        slow(WET, SUCTION | {"duty.cooler_temperature": ["110 degF", "125 degF"]}),
    ],
    ids=["pressures", "temperatures", "site and count", "hardware", "limits and model", "gas", "wet"],
)
def test_grid_points_equal_single_ratings(tmp_path, changes, sweep):
    study = optimizer.load(rating_study(**changes, sweep=sweep))
    grid, axes = optimizer.sweep(study, out=tmp_path, workers=0), axes_of(study)
    assert (grid["status"] == 0).all()
    for flat in np.linspace(0, grid["status"].size - 1, 8).astype(int):
        indices = np.unravel_index(flat, grid["status"].shape)
        design = rate(
            with_values(study.document, {axis.path: axis.value(i) for axis, i in zip(axes, indices, strict=True)})
        )["design"]
        point = grid.isel({axis.name: i for axis, i in zip(axes, indices, strict=True)})
        assert float(point["mass_flow"]) == pytest.approx(design["mass_flow_kg_s"], rel=5e-4)
        assert float(point["brake_power"]) == pytest.approx(design["brake_power_W"], rel=5e-4)
        worst = min(design["limits"], key=lambda limit: limit["margin"])
        assert float(point["least_margin"]) == pytest.approx(worst["margin"], abs=1e-3)
        assert str(grid["limit"].to_numpy()[int(point["binding_limit"])]).startswith(worst["name"])
        assert bool(point["feasible"]) == design["feasible"]


@pytest.mark.parametrize("has_witnesses", [True, False])
def test_faulty_tables_are_found_out_and_their_figures_are_not_stored(tmp_path, monkeypatch, has_witnesses):
    def faulty(plan):
        tables = tables_for(plan)
        return tables._replace(nodes=(tables.nodes.reshape(-1, 4) * Fields(1, 1, 1, 1.01)).ravel())

    monkeypatch.setattr(subgrid, "tables_for", faulty)
    if not has_witnesses:  # only the spot checks are left to notice
        monkeypatch.setattr(table_error, "compression_errors", lambda *_: np.zeros(3))
    output = run("sweep", rating_study(sweep=SUCTION), tmp_path)
    grid = xr.load_dataset(output["files"]["results"])
    assert grid["exact"].all()
    assert float(grid["brake_power"][4]) == pytest.approx(rate(rating_study())["design"]["brake_power_W"], rel=1e-6)
    assert "The equation of state itself, with no tables, rated 13 points." in output["assumptions"]
    assert not any("tables agree" in line for line in output["assumptions"])


def test_a_lean_map_stays_on_its_tables_and_says_how_well_they_agree(tmp_path):
    output = run("sweep", rating_study(sweep=SUCTION), tmp_path)
    assert not xr.load_dataset(output["files"]["results"])["exact"].any()
    assert 0 < max(output["sweep"]["table_errors"]) < 1e-4
    assert any("tables agree" in line for line in output["assumptions"])


def test_the_grid_is_labelled(tmp_path):
    output = run(
        "sweep",
        rating_study(limits={"power": "1 MW"}, sweep=SUCTION | {"machine.speed": ["900 rpm", "1200 rpm"]}),
        tmp_path,
    )
    with xr.open_dataset(output["files"]["results"]) as grid:
        assert grid["brake_power"].dims == ("suction_pressure", "speed")
        assert grid["stage_suction_pressure"].dims == ("suction_pressure", "speed", "stage")
        assert (grid["suction_pressure"].units, grid["speed"].units, grid["brake_power"].units) == ("Pa", "rpm", "W")
        assert float(grid["suction_pressure"][0]) == pytest.approx(30 * PSI + 101325)
        assert grid["feasible"].dtype == bool
        assert output["sweep"]["feasible"] == int(grid["feasible"].sum()) < 26


def test_points_that_cannot_be_rated_are_marked_and_the_rest_go_on(tmp_path):
    sweep = {"duty.suction_pressure": {"min": "2 psia", "max": "1500 psia", "points": 30, "scale": "log"}}
    grid = optimizer.sweep(rating_study(sweep=sweep), out=tmp_path, workers=0)
    statuses = list(dict.fromkeys(map(Status, grid["status"].to_numpy())))
    assert statuses == [Status.NO_FLOW, Status.SOLVED, Status.INVALID]
    assert (np.isnan(grid["brake_power"]) == (grid["status"] != 0)).all()
    assert not grid["feasible"][grid["status"] != 0].any()


def test_a_liquid_suction_is_never_given_a_number(tmp_path):
    """Propane boils at 300 K under 9.98 bar, and at 300.5 K under 10.1."""
    study = rating_study(
        gas={"composition": {"propane": 100}}, duty={"suction_temperature": "300 K", "discharge_pressure": "25 bara"}
    )
    study["machine"] |= {"cylinders": study["machine"]["cylinders"][2:], "speed": "500 rpm"}
    study["machine"]["cylinders"][0]["stage"] = 1
    study["sweep"] = {"duty.suction_pressure": {"min": "6 bara", "max": "12 bara", "points": 25}}
    grid = optimizer.sweep(study, out=tmp_path, workers=0)
    assert ((grid["status"] == Status.LIQUID) == (grid["suction_pressure"] > 10.1e5)).all()
    assert ((grid["status"] == 0) == (grid["suction_pressure"] < 10.1e5)).all()


@pytest.mark.slow
def test_a_large_grid_goes_to_zarr_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "NETCDF_POINTS", 1000)
    sweep = {
        "duty.suction_pressure": {"min": "30 psig", "max": "90 psig", "points": 401},
        "machine.speed": {"min": "600 rpm", "max": "1200 rpm", "points": 301},
    }
    output = run("sweep", rating_study(sweep=sweep), tmp_path)
    with xr.open_dataset(output["files"]["results"]) as grid:
        assert output["files"]["results"].endswith(".zarr")
        assert math.prod(grid["mass_flow"].encoding["chunks"]) < grid["mass_flow"].size
        assert (grid["status"] == 0).all()
        per_revolution = (grid["mass_flow"] / grid["speed"]).to_numpy()
        assert per_revolution == pytest.approx(np.broadcast_to(per_revolution[:, :1], per_revolution.shape), rel=1e-4)
        assert (np.diff(per_revolution, axis=0) > 0).all()
    assert "csv" not in output["files"]
    assert any("120,701 rows" in text for text in output["assumptions"])


@pytest.mark.slow
def test_the_best_load_step_keeps_within_a_power_limit(tmp_path):
    limits = {"power": "1000 hp", "rod_reversal": "none", "rod_load": "40000 lbf"}
    study = rating_study(machine=POCKETED, sweep=SUCTION, limits=limits, duty={"flow": None})
    study["machine"]["cylinders"][0]["pocket"]["open"] = "0 %"
    plain = optimizer.sweep(study, out=tmp_path / "plain", workers=0)
    stepped = optimizer.sweep(study | {"control": {"meet": "power"}}, out=tmp_path / "stepped", workers=0)
    assert 0 < plain["feasible"].sum() < stepped["feasible"].sum()
    assert (stepped["brake_power"] <= 745.7e3)[stepped["feasible"]].all()
    assert stepped["mass_flow"][plain["feasible"]].to_numpy() == pytest.approx(
        plain["mass_flow"][plain["feasible"]].to_numpy(), rel=1e-4
    )
    assert (stepped["load_step"][stepped["feasible"] & ~plain["feasible"]] > 0).all()


@pytest.mark.slow
def test_without_a_machine_each_point_is_optimised(tmp_path):
    study = search_study(
        objectives="capital_cost", sweep={"duty.suction_pressure": ["50 psig", "200 psig", "2000 psig"]}
    )
    grid = optimizer.sweep(study, out=tmp_path / "grid", workers=0)
    assert grid["stage_count"].to_numpy().tolist() == [3, 2, 0]
    assert grid["status"].to_numpy().tolist() == [0, 0, Status.INVALID]
    alone = run("optimize", merged(study, {"duty": {"suction_pressure": "200 psig"}}), tmp_path / "alone", trials=14)
    assert (bool(grid["feasible"][1]), alone["design"]["feasible"]) == (True, True)
    assert float(grid["capital_cost"][1]) == pytest.approx(alone["design"]["objectives"]["capital_cost"], rel=2e-4)


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"duty.sucton_pressure": ["1 barg"]}, "Did you mean 'duty.suction_pressure'"),
        ({"speed": ["900 rpm"]}, "Did you mean 'machine.speed'"),
        ({"machine.cylinders[3].bore": ["5 in"]}, r"Did you mean 'machine.cylinders\[\d\].bore'"),
        ({"duty.suction_pressure": ["30 psi"]}, r"sweep.duty.suction_pressure\[0\].*gauge"),
        ({"duty.suction_pressure": {"min": "30 psig", "max": "40 psig"}}, "points or step"),
        (
            {
                path: {"min": "1 barg", "max": "2 barg", "points": 10**5}
                for path in ("duty.suction_pressure", "duty.discharge_pressure")
            },
            "10,000,000,000 points",
        ),
        (None, "sweep: is missing"),
    ],
)
def test_a_faulty_sweep_is_refused_before_it_starts(tmp_path, sweep, words):
    with pytest.raises(InputError, match=words):
        run("sweep", rating_study(sweep=sweep), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_grid_beyond_the_free_disk_is_refused_with_its_size(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: collections.namedtuple("Usage", "free")(50e6))
    sweep = {"duty.suction_pressure": {"min": "30 psig", "max": "90 psig", "points": 10**6}}
    with pytest.raises(InputError, match=r"\d+ MB for 1,000,000 points; the disk has 50 MB free"):
        run("sweep", rating_study(gas={"composition": LEAN}, sweep=sweep), tmp_path)


@pytest.mark.slow
def test_suctions_below_a_fixed_pressure_drop_are_invalid_and_the_rest_are_rated(tmp_path):
    sweep = {"duty.suction_pressure": {"min": "0.2 bara", "max": "6.7 bara", "points": 14}}
    output = run("sweep", rating_study(model={"pressure_drop": {"suction": "0.5 bar"}}, sweep=sweep), tmp_path)
    statuses = xr.load_dataset(output["files"]["results"])["status"].to_numpy().tolist()
    assert statuses[:2] == [Status.INVALID] * 2
    assert statuses[8:] == [Status.SOLVED] * 6


@pytest.mark.slow
def test_a_swept_key_may_share_its_name_with_a_figure(tmp_path):
    sweep = {"search.parallel_units": [1, 2], "duty.cooler_temperature": ["100 degF", "130 degF"]}
    study = search_study(search={"stages": 3, "cylinders_per_stage": 1}, duty={"flow": "2 MMSCFD"}, sweep=sweep)
    grid = optimizer.sweep(study, out=tmp_path, workers=0, trials=1)
    assert grid["design_parallel_units"].to_numpy().tolist() == [[1, 1], [2, 2]]
    assert "2 x 3 stages" in (tmp_path / "report.html").read_text(encoding="utf-8")
    xr.testing.assert_equal(optimizer.resume(tmp_path, workers=0), grid)


def test_a_map_over_the_molar_mass_shows_each_flow_in_its_own_gas(tmp_path):
    study = one_cylinder(AIR, "1 bara", "20 degC", "3 bara", {"preset": "textbook"})
    optimizer.sweep(study | {"sweep": {"gas.ideal.molar_mass": [4, 44]}}, out=tmp_path, workers=0)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as stream:
        flows = [float(row["mass_flow [Nm3/h]"]) for row in csv.DictReader(stream)]
    swept = math.pi / 4 * (2 * 0.18**2 - 0.04**2) * 0.15 * 600 * 60
    by_hand = swept * (1 - 0.15 * (3 ** (1 / 1.4) - 1)) * (1 / 1.01325) * (273.15 / 293.15)
    assert flows == pytest.approx([by_hand] * 2, rel=1e-5)


@pytest.mark.slow
def test_a_point_keeps_the_supply_that_the_duty_implies(tmp_path):
    """A duty in psig is on 60 Hz, whose motors run at 3,600 rpm over a whole number, less 1 % or so of slip."""
    search = {"stages": 3, "cylinders_per_stage": 1, "speed": {"min": "1050 rpm", "max": "1200 rpm"}}
    study = search_study(search=search, duty={"flow": "2 MMSCFD"}, practice="field_gas")
    grid = optimizer.sweep(study | {"sweep": {"duty.suction_pressure": ["3.5 barg"]}}, out=tmp_path, workers=0)
    assert float(grid["speed"][0]) == pytest.approx(1190, abs=10)
