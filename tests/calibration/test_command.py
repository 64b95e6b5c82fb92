"""`calibrate` as a command, and the study that it writes in the other commands."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from worn_machine import study

import optimizer
from optimizer.study.load import load
from support import ROOT, cli_here, merged, rate, run, write

FAR, OTHER = "far outside the range of the readings", "readings of another machine"


def warned(output, words):
    return " ".join(text for text in output["warnings"] if words in text)


@pytest.fixture
def calibrated(fitted):
    return load(fitted["files"]["calibrated"]).document


def test_the_example_names_its_wrong_reading_on_the_terminal(tmp_path):
    done = cli_here("calibrate", ROOT / "studies" / "field_readings.yaml", "--out", "fit", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    printed = " ".join(done.stdout.split())
    assert "Reading 7 looks wrong" in printed
    assert "What the readings cannot determine" in printed
    assert load(tmp_path / printed.split("The fitted study: ")[1].split()[0]).typed.calibration.fitted.readings == 10


@pytest.mark.slow
def test_a_run_from_a_table_stands_alone(rows, tmp_path):
    with (tmp_path / "log.csv").open("w", newline="", encoding="utf-8") as stream:
        table = csv.writer(stream)
        table.writerow(f"{key} [{value.split()[1]}]" for key, value in rows[0].items())
        table.writerows([value.split()[0] for value in row.values()] for row in rows[:5])
    done = cli_here("calibrate", write(tmp_path / "s.yaml", study("log.csv")), "--json", "--out", "first", cwd=tmp_path)
    output = json.loads(done.stdout)
    assert [one["row"] for one in output["fit"]["readings"]] == [2, 3, 4, 5, 6]
    (tmp_path / "log.csv").unlink()
    folder = Path(shutil.move(tmp_path / "first", tmp_path / "moved"))
    before = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    assert optimizer.rebuild_report(folder).read_bytes() == before
    assert optimizer.status(folder)["state"] == "done"
    assert optimizer.summary(optimizer.resume(folder))["fit"] == output["fit"]
    assert Path(optimizer.summary(optimizer.open_run(folder))["files"]["calibrated"]).parent == folder


def test_a_stopped_fit_can_be_resumed(rows, tmp_path):
    watcher = optimizer.Watcher()
    watcher.stopped.set()
    with pytest.raises(optimizer.RunError, match="stopped before it had results"):
        optimizer.calibrate(study(rows[:3]), out=tmp_path, watcher=watcher)
    assert optimizer.status(tmp_path)["state"] == "stopped"
    assert optimizer.resume(tmp_path).sizes["reading"] == 3


def test_the_dataset_the_table_and_the_parity_plot_hold_the_readings(rows, fitted):
    flows = [float(row["flow"].split()[0]) for row in rows]
    dataset = optimizer.open_run(fitted["files"]["run"])
    assert 3600 * dataset["flow_measured"].to_numpy() == pytest.approx(flows)
    with Path(fitted["files"]["csv"]).open(encoding="utf-8-sig", newline="") as stream:
        assert [float(row["flow_measured [kg/h]"]) for row in csv.DictReader(stream)] == pytest.approx(flows)
    _, before, left_out = optimizer.figures(dataset)["parity_flow"].data
    assert list(left_out.x) == pytest.approx(flows)
    assert list(left_out.y) == pytest.approx(3600 * dataset["flow_left_out"].to_numpy())
    assert list(before.y) == pytest.approx(3600 * dataset["flow_before"].to_numpy())


@pytest.mark.slow
def test_the_report_draws_its_parity_plots(fitted, browser):
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(Path(fitted["files"]["report"]).as_uri())
    page.wait_for_selector(".main-svg")
    drawn = page.eval_on_selector_all(".js-plotly-plot", "plots => plots.map(plot => plot.id.slice(13))")
    page.close()
    assert (drawn, faults) == (["flow", "power", "interstage_pressure", "discharge_temperature"], [])


@pytest.mark.parametrize("verb", [optimizer.check, optimizer.estimate, rate])
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ""),
        ({"duty": {"suction_pressure": "6 bara"}}, "suction pressure is 6 bara here"),
        ({"machine": {"speed": "400 rpm"}}, "speed is 400 rpm here"),
        ({"duty": {"suction_temperature": "70 degC"}}, "suction temperature is 70 degC here"),
        ({"gas": {"composition": {"methane": 100}}}, "specific gravity is 0.55 here"),
    ],
)
def test_the_written_study_warns_only_far_from_the_readings(calibrated, verb, changes, words):
    output = verb(merged(calibrated, changes))
    assert (words in warned(output, FAR), bool(warned(output, FAR)), warned(output, OTHER)) == (True, bool(words), "")
    assert any("fitted to 14 readings" in text for text in output["assumptions"])
    assert not warned(output, "ignored")


def test_a_further_case_is_held_to_the_range_too(calibrated):
    assert "pressure ratio" in warned(rate(calibrated | {"cases": [{"discharge_pressure": "36 bara"}]}), FAR)


@pytest.mark.slow
def test_a_sweep_uses_the_fit_and_warns_of_its_far_points(rows, tmp_path):
    sweep = {"machine.speed": ["900 rpm", "1000 rpm"]}
    near = load(run("calibrate", study(rows, sweep=sweep), tmp_path / "fit")["files"]["calibrated"]).document
    grid = optimizer.sweep(near, out=tmp_path / "near", workers=0)
    assert float(grid["brake_power"][0]) == pytest.approx(rate(near)["design"]["brake_power_W"], rel=5e-4)
    assert not warned(optimizer.summary(grid), FAR)
    far = {"machine.speed": ["900 rpm", "1400 rpm"], "machine.cylinders[0].bore": ["300 mm", "330 mm"]}
    output = run("sweep", near | {"sweep": far}, tmp_path / "far")
    assert "speed is 900 rpm to 1,400 rpm here" in warned(output, FAR)
    assert warned(output, OTHER)


def test_a_sensitivity_study_warns_of_its_far_ranges(calibrated, tmp_path):
    spreads = {"duty.suction_pressure": {"min": "2.8 bara", "max": "5 bara"}}
    output = run("sensitivity", calibrated | {"uncertainty": spreads}, tmp_path, trials=16)
    assert "suction pressure is 2.8 bara to 5 bara here" in warned(output, FAR)


@pytest.mark.slow
def test_a_search_keeps_the_constants_and_says_that_they_are_another_machines(calibrated, tmp_path):
    search = {"stages": 2, "cylinders_per_stage": 1, "stroke": "150 mm", "speed": "800 rpm", "rod_diameter": "50 mm"}
    changes = {"search": search, "duty": {"flow": "2000 kg/h"}, "limits": {"discharge_temperature": "200 degC"}}
    output = run("optimize", merged(calibrated, changes), tmp_path, trials=1)
    assert output["design"]["feasible"]
    assert warned(output, OTHER)
    assert (
        load(output["files"]["best"]).services[0].design_case.constants
        == load(calibrated).services[0].design_case.constants
    )


def test_other_commands_say_that_they_make_no_fit(rows):
    assert "only 'recipopt calibrate' makes the fit" in warned(rate(study(rows)), "readings is ignored")
