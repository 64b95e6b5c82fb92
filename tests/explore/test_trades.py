"""Sweeping decisions, prices and formulas: each point against `rate`, and each finding against a brute force."""

import csv
import itertools
import json
import re
import shutil

import numpy as np
import openpyxl
import pytest
import xarray as xr
from two_services import two_services

import optimizer
from optimizer import InputError
from optimizer.exploration import operating_map
from optimizer.exploration.stored_grid import StoredGrid
from optimizer.study.input_names import dimension_names, value_labels
from optimizer.study.paths import parse_path
from optimizer.workflows import sweep as sweeping
from support import HP, INCH, merged, rate, rating_study, run, search_study

ENGINE, MOTOR = {"engine": {"power": "1380 hp", "speed": "1200 rpm"}}, {"motor": "60 Hz"}
ROOMY = {"limits": {"rod_load": "50000 lbf"}, "machine": {"frame": None, "speed": "1188 rpm"}}
ONE_LAYOUT = {"stages": 3, "cylinders_per_stage": 1}
FOUR = {
    "machine.cylinders[0].bore": ["12 in", "13 in", "14 in"],
    "machine.stroke": ["4.5 in", "5 in"],
    "machine.speed": {"min": "1000 rpm", "max": "1200 rpm", "points": 3},
    "machine.cylinders[0].clearance": ["18 %", "26 %"],
}


def rows_of(output):
    with open(output["files"]["csv"], encoding="utf-8-sig", newline="") as stream:  # noqa: PTH123
        return list(csv.DictReader(stream))


def findings(output, kind):
    return [finding for finding in output["sweep"]["findings"] if finding["kind"] == kind]


def assert_costs(point, design):
    for name in ("capital_cost", "life_cycle_cost"):
        assert float(point[name]) == pytest.approx(design["objectives"][name], rel=5e-4), name


def test_four_variables_have_the_costs_the_best_point_and_the_steps_that_single_ratings_give(tmp_path):
    study = rating_study(**ROOMY, driver={"propose": "motor"})
    output = run("sweep", study | {"sweep": FOUR}, tmp_path)
    values = list(itertools.product((12, 13, 14), (4.5, 5), (1000, 1100, 1200), (18, 26)))
    designs = []
    for bore, stroke, speed, clearance in values:
        point = merged(study, {"machine": {"stroke": f"{stroke} in", "speed": f"{speed} rpm"}})
        point["machine"]["cylinders"][0] |= {"bore": f"{bore} in", "clearance": f"{clearance} %"}
        designs.append(rate(point)["design"])
    rows = rows_of(output)
    assert [next(iter(row.items())) for row in rows] == [("id", str(number)) for number in range(36)]
    for row, typed, design in zip(rows, values, designs, strict=True):
        assert tuple(map(float, list(row.values())[1:5])) == typed
        assert_costs({name: row[f"{name} [USD]"] for name in ("capital_cost", "life_cycle_cost")}, design)
    assert [cell.value for cell in openpyxl.load_workbook(output["files"]["workbook"])["Data"]["A"][:3]] == ["id", 0, 1]

    feasible = [number for number, design in enumerate(designs) if design["feasible"]]
    best = min(feasible, key=lambda number: designs[number]["objectives"]["life_cycle_cost"])
    assert 1 < len(feasible) < 36
    assert [finding["ids"] for finding in findings(output, "best")] == [[best]]
    assert [step["dimension"] for step in findings(output, "step")] == ["bore", "stroke", "speed", "clearance"]
    for position, step in enumerate(findings(output, "step")):
        start, end = step["ids"]
        assert [a != b for a, b in zip(values[start], values[end], strict=True)] == [n == position for n in range(4)]
        share, way = re.search(r"([\d.]+) % (more|less) power", step["text"]).groups()
        by_hand = 100 * (designs[end]["brake_power_W"] / designs[best]["brake_power_W"] - 1)
        assert float(share) * (1 if way == "more" else -1) == pytest.approx(by_hand, abs=0.06)
    assert findings(output, "step")[0]["text"].startswith("Bore of cylinder 1 from")


@pytest.mark.slow
def test_an_engine_against_a_motor_over_a_price(tmp_path):
    prices = [0.02, 0.04, 0.16, 0.32]
    study = rating_study(**ROOMY)
    output = run("sweep", study | {"sweep": {"driver": [ENGINE, MOTOR], "economics.energy_price": prices}}, tmp_path)
    grid, winners = optimizer.open_run(tmp_path), []
    for price in prices:
        costs = {}
        for label, driver in (("engine", ENGINE), ("motor", MOTOR)):
            design = rate(study | {"driver": driver, "economics": {"energy_price": price}})["design"]
            assert_costs(grid.sel(driver=label, energy_price=price), design)
            costs[label] = design["objectives"]["life_cycle_cost"]
        winners.append(min(costs, key=costs.get))
    assert winners == ["motor", "motor", "engine", "engine"]
    assert "motor from 0.02 to 0.04; engine from 0.16 to 0.32." in findings(output, "choice")[0]["text"]
    assert [row["driver"] for row in rows_of(output)] == ["engine"] * 4 + ["motor"] * 4
    assert not [warning for warning in output["warnings"] if "ignored" in warning]


@pytest.mark.slow
def test_each_driver_takes_only_the_load_steps_at_its_own_speeds(tmp_path):
    study = rating_study(**ROOMY, control={"meet": "flow"})
    study["sweep"] = {"duty.flow": ["5 MMSCFD", "6 MMSCFD"]}
    output = run("sweep", merged(study, {"sweep": {"driver": [ENGINE, MOTOR]}}), tmp_path / "both")
    both = optimizer.open_run(tmp_path / "both")
    for label, driver in (("engine", ENGINE), ("motor", MOTOR)):
        alone = optimizer.sweep(study | {"driver": driver}, out=tmp_path / label, workers=0)
        for name in ("speed", "brake_power", "life_cycle_cost"):
            np.testing.assert_allclose(both[name].sel(driver=label), alone[name], rtol=1e-5)
    engine, motor = rows_of(output)[:2]
    assert float(engine["speed [rpm]"]) < float(motor["speed [rpm]"]) == 1188
    assert engine["load_step"].startswith(f"{float(engine['speed [rpm]']):.0f} rpm")


@pytest.mark.slow
def test_a_formula_a_constraint_and_a_limit_are_swept(tmp_path):
    formulas = {"rate_": 1, "bill": {"formula": "rate_ * brake_power", "quantity": "money"}}
    sweep = {
        "formulas.rate_": {"min": 1, "max": 3, "points": 2},
        "formulas.bill": ["rate_ * brake_power", "max(rate_ * brake_power, 1e6)"],
        "constraints.bore.max": {"min": "12 in", "max": "13 in", "step": "1 in"},
        "limits.discharge_temperature": ["240 degF", "300 degF"],
    }
    study = rating_study(**ROOMY, formulas=formulas)
    grid, power = (
        optimizer.sweep(study | {"sweep": sweep}, out=tmp_path, workers=0),
        rate(study)["design"]["brake_power_W"],
    )
    assert grid["bore_max"].to_numpy() == pytest.approx([12 * INCH, 13 * INCH])
    bills = grid["design_bill"].to_numpy()[:, :, 0, 0]
    assert bills == pytest.approx(np.array([[power, 1e6], [3 * power, 3 * power]]), rel=5e-4)
    assert grid["design_bill"].attrs["units"] == "USD"
    margins = grid["margin"].sel(limit="constraints.bore.max")[0, 0, :, 0]
    assert margins.to_numpy() == pytest.approx([1 - 12.5 / 12, 1 - 12.5 / 13], abs=1e-6)
    assert grid["feasible"][0, 0].to_numpy().tolist() == [[False, False], [False, True]]


@pytest.mark.slow
def test_a_map_of_two_services_has_the_costs_of_the_whole_machine(tmp_path):
    sweep = {"driver": [ENGINE, MOTOR], "machine.parallel_units": [1, 2], "machine.stroke": ["4.5 in", "5 in"]}
    grid = optimizer.sweep(two_services(sweep=sweep), out=tmp_path, workers=0)
    for place in np.ndindex(2, 2, 2):
        driver, units, stroke = (values[index] for values, index in zip(sweep.values(), place, strict=True))
        design = rate(two_services(driver=driver, machine={"parallel_units": units, "stroke": stroke}))["design"]
        assert_costs({name: grid[name][place] for name in ("capital_cost", "life_cycle_cost")}, design)


@pytest.mark.slow
def test_searches_say_where_the_stage_count_changes_and_what_each_machine_is(tmp_path):
    sweep = {"duty.discharge_pressure": ["300 psig", "1500 psig"], "search.stages": [2, 3]}
    study = search_study(search=ONE_LAYOUT, duty={"flow": "2 MMSCFD"}, objectives="capital_cost", sweep=sweep)
    output = run("sweep", study, tmp_path, trials=1)
    (choice,) = findings(output, "choice")
    assert "2 stages at 300 psig; 3 stages at 1,500 psig. At 1,500 psig, with 2 stages: no feasible" in choice["text"]
    assert choice["ids"] == [0, 3]
    for row in (row for row in rows_of(output) if row["feasible"] == "True"):
        rating = float(re.fullmatch(r"(\d+) hp motor", row["driver"])[1])
        assert 1 < rating / float(row["brake_power [hp]"]) < 1.4


@pytest.mark.slow
def test_each_point_is_searched_for_its_own_objective(tmp_path):
    sweep = {"objectives": ["specific_power", "capital_cost"], "search.parallel_units": [1, 2]}
    study = search_study(search=ONE_LAYOUT, duty={"flow": "2 MMSCFD"}, sweep=sweep)
    grid = optimizer.sweep(study, out=tmp_path, workers=0, trials=1)
    assert (grid["specific_power"][0] < grid["specific_power"][1]).all()
    assert (grid["capital_cost"][0] > grid["capital_cost"][1]).all()
    best = [int(grid["specific_power"][0].to_numpy().argmin()), 2 + int(grid["capital_cost"][1].to_numpy().argmin())]
    points = optimizer.summary(grid)["sweep"]["shown"]
    assert points[best[0]]["objective"] == pytest.approx(float(grid["specific_power"][0].min()))
    assert points[best[1]]["objective"] == pytest.approx(float(grid["capital_cost"][1].min()))
    assert optimizer.summary(grid)["sweep"]["reference"] == best[0]


@pytest.mark.slow
def test_a_large_map_finds_its_best_point_without_reading_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "NETCDF_POINTS", 100)
    monkeypatch.setattr(operating_map, "_BLOCK_POINTS", 2500)
    sizes, read = [], StoredGrid._read
    monkeypatch.setattr(
        StoredGrid, "_read", lambda *given: sizes.append(np.prod([*map(len, given[2])])) or read(*given)
    )
    monkeypatch.setattr("optimizer.report.files.charts_of", lambda *_: [])
    sweep = {
        "machine.speed": {"min": "900 rpm", "max": "1200 rpm", "points": 61},
        "machine.cylinders[0].bore": {"min": "12 in", "max": "14 in", "points": 81},
    }
    grid = optimizer.sweep(rating_study(**ROOMY, sweep=sweep), out=tmp_path, workers=0)
    best = int(np.nanargmin(grid["life_cycle_cost"].where(grid["feasible"])))
    assert (optimizer.summary(grid)["sweep"]["reference"], max(sizes)) == (best, 2)

    log = tmp_path / "tasks.jsonl"  # as an earlier release left it, when it was stopped before the last block
    entries = [json.loads(line) for line in log.read_text(encoding="utf-8").splitlines()]
    older = [{key: value for key, value in entry.items() if key != "best"} for entry in entries[:-1]]
    log.write_text("".join(json.dumps(entry) + "\n" for entry in older), encoding="utf-8")
    assert optimizer.summary(optimizer.resume(tmp_path, workers=0))["sweep"]["reference"] == best


@pytest.mark.slow
def test_cylinders_count_from_one_in_names_and_an_earlier_map_still_opens(tmp_path):
    sweep = {"machine.cylinders[0].bore": ["12 in", "13 in"], "machine.cylinders[2].bore": ["5.5 in", "6 in", "6.5 in"]}
    grid = optimizer.sweep(rating_study(sweep=sweep), out=tmp_path, workers=0)
    assert grid["brake_power"].dims == ("cylinder_1_bore", "cylinder_3_bore")
    assert grid["bore"][1, 0].to_numpy() == pytest.approx(np.array([13, 9.5, 5.5]) * INCH)
    stored = xr.load_dataset(tmp_path / "results.nc")
    stored.rename(cylinder_1_bore="cylinders_0_bore", cylinder_3_bore="cylinders_2_bore").to_netcdf(tmp_path / "old.nc")
    shutil.move(tmp_path / "old.nc", tmp_path / "results.nc")
    assert "Bore of cylinder 3" in optimizer.rebuild_report(tmp_path).read_text(encoding="utf-8")
    xr.testing.assert_equal(optimizer.open_run(tmp_path), grid)


def test_names_and_labels():
    paths = ["services[1].duty.flow", "services[0].duty.flow", "search.interstage_pressures[0]", "constraints.bore.max"]
    names = ["service_2_duty_flow", "service_1_duty_flow", "interstage_pressure_1", "bore_max"]
    assert dimension_names([*map(parse_path, paths)]) == names
    assert value_labels([{}, {"power": "900 hp", "motor": "60 Hz"}, {"engine": "E1000"}]) == [
        "default",
        "motor",
        "engine",
    ]
    assert value_labels([MOTOR, MOTOR | {"variable_speed": True}]) == ["motor 60 Hz", "variable speed True"]
    assert value_labels([{"engine": "E1000"}, {"engine": "E1500"}]) == ["engine E1000", "engine E1500"]
    assert value_labels([{"name": "x" * 50 + "a"}, {"name": "x" * 50 + "b"}]) == ["choice 1", "choice 2"]


@pytest.mark.parametrize(
    ("changes", "sweep", "words"),
    [
        ({}, {"driver": [ENGINE, ENGINE | MOTOR]}, "sweep.driver: gives no valid study.*both an engine and a motor"),
        ({}, {"driver": [MOTOR, {"motor": "60.0 Hz"}]}, "lists a value twice"),
        ({}, {"driver": [MOTOR, {"engin": "E1000"}]}, r"sweep.driver\[1\].*Did you mean 'engine'"),
        ({}, {"driver": [MOTOR, None]}, r"sweep.driver\[1\]: is empty"),
        ({}, {"gas": [{"file": "gas.csv"}]}, "names a file"),
        ({}, {"economics": [{"currency": "EUR"}]}, "changes the currency"),
        ({}, {"objectives": ["capital_cost"]}, "has no effect on the rating"),
        ({}, {"constraints.bor.max": ["12 in"]}, "Did you mean 'bore'"),
        ({}, {"constraints.bore.max": ["12 psig"]}, "sweep.constraints.bore.max"),
        ({"formulas": {"size": "stroke"}}, {"formulas.size": ["stroke", "strok"]}, "Did you mean 'stroke'"),
        ({"formulas": {"size": "stroke"}}, {"formulas.size": ["stroke", "bore"]}, "vary by stage at 'bore'"),
    ],
)
def test_a_faulty_value_is_refused_before_the_sweep_starts(tmp_path, changes, sweep, words):
    with pytest.raises(InputError, match=words):
        run("sweep", rating_study(**changes, sweep=sweep), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_the_offline_report_shows_any_slice_with_its_ids(tmp_path, window):
    grid = optimizer.sweep(rating_study(**ROOMY, sweep=FOUR), out=tmp_path, workers=0)
    page, faults = window.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.goto((tmp_path / "report.html").as_uri())
    page.get_by_label("Across").select_option(label="Speed")
    page.get_by_label("Up, or a line for each").select_option(label="Stroke")
    page.get_by_label("Bore of cylinder 1").select_option("0")
    page.get_by_label("Clearance of cylinder 1").select_option(label="26 %")
    lines = page.evaluate("document.getElementById('chart-brake_power').data.map(({y, customdata}) => [y, customdata])")
    assert [ids for _, ids in lines[:2]] == np.arange(36).reshape(3, 2, 3, 2)[0, :, :, 1].tolist()
    np.testing.assert_allclose([y for y, _ in lines[:2]], grid["brake_power"][0, :, :, 1] / HP, rtol=1e-4)
    crossed = [[value is not None for value in y] for y, _ in lines[2:]]
    assert crossed == (~grid["feasible"][0, :, :, 1]).to_numpy().tolist()
    assert (
        page.inner_text("#chart-brake_power + figcaption")
        == "Bore of cylinder 1: 12 in. Clearance of cylinder 1: 26 %."
    )
    first = optimizer.figures(grid)["brake_power"].data[1]
    assert first.y == pytest.approx(grid["brake_power"].to_numpy().ravel()[list(first.customdata)] / HP, rel=1e-4)
    page.close()
    assert faults == []


@pytest.mark.slow
def test_a_sweep_prefers_a_choice_within_practice_as_a_search_does(tmp_path):
    """Two stages cost less here, and are within the limit on temperature but not within practice's margin on it."""
    duty = {"suction_pressure": "3.5 barg", "suction_temperature": "27 degC", "discharge_pressure": "70 barg"}
    study = {"gas": {"specific_gravity": 0.65}, "duty": duty | {"flow": "1000 Nm3/h"}, "objectives": "capital_cost"}
    study["economics"] = {"stage_price": 300_000}
    study |= {"search": {"cylinders_per_stage": 1}, "sweep": {"search.stages": [2, 3]}}
    points = optimizer.sweep(study, out=tmp_path, trials=4, workers=0)
    assert points["feasible"].all()
    assert points["capital_cost"][0] < points["capital_cost"][1]
    assert points["meets_practice"].values.tolist() == [False, True]
    assert "best choice is 3 stages" in optimizer.summary(points)["sweep"]["findings"][0]["text"]
