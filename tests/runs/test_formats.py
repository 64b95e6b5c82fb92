"""Runs that were stored by earlier releases, or under another model."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from marks import slow_except
from stored_runs import STORED_RUNS

import optimizer
from objectives import constants
from objectives.machine.records import Constants
from optimizer.runs.storage.folder import RunFolder
from optimizer.runs.storage.task_log import result_of
from optimizer.study import cases
from support import HP, rate, rating_study, run, search_study

# Never make these folders again: they stand for what users have on their disks.
STORED = sorted(STORED_RUNS.glob("*/*"))
QUICK = [STORED_RUNS / name for name in ("format-1/search", "format-2/rating", "format-3/chart")]


def name_of(stored):
    return f"{stored.parent.name}-{stored.name}"


every_stored_run = pytest.mark.parametrize("stored", slow_except(STORED, *QUICK), ids=name_of)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def leaves(data, path=""):
    if isinstance(data, dict | list) and data:
        for key, child in data.items() if isinstance(data, dict) else enumerate(data):
            yield from leaves(child, f"{path}/{key}")
    else:
        yield path, data


@functools.cache
def stored_dataset(folder):
    return xr.load_dataset(folder / ("results.nc" if (folder / "results.nc").exists() else "results.zarr"))


@pytest.fixture
def change_the_model(monkeypatch):
    """As a release with another default would."""

    def change():
        monkeypatch.setattr(cases, "Constants", lambda: Constants(mechanical_efficiency=0.9))

    return change


@every_stored_run
def test_a_stored_run_opens_whole_and_its_report_shows_its_own_figures(tmp_path, stored, change_the_model):
    folder, before = shutil.copytree(stored, tmp_path / "moved"), read(stored / "result.json")
    dataset = optimizer.open_run(folder)
    xr.testing.assert_identical(dataset.drop_attrs().load(), stored_dataset(stored).drop_attrs())
    summary = dict(leaves(optimizer.summary(dataset)))
    for path, value in leaves(before | {"files": None}):
        moved = value.replace(f"runs/{stored.name}", str(folder)) if isinstance(value, str) else value
        assert path == "/files" or summary[path] == value or Path(summary[path]) == Path(moved), path
    assert optimizer.status(folder)["state"] == "done"

    change_the_model()
    report, charts = optimizer.rebuild_report(folder).read_text(encoding="utf-8"), optimizer.figures(dataset)
    assert (folder / "result.json").read_bytes() == (stored / "result.json").read_bytes()
    if design := before.get("design"):
        assert f"{design['brake_power_W'] / HP:,.4g}".replace(",", "") in report.replace(",", "")
        assert "the best." not in report
    if "cards" in charts:
        highest = design["stages"][0]["cylinders"][0]["internal_discharge_pressure_Pa"]
        assert max(charts["cards"].data[0].y) * 6894.757293168 == pytest.approx(highest, rel=1e-5)
    if stored.name == "services":
        assert sum(name.startswith("cards") for name in charts) == len(design["services"])
    else:
        assert ("cards" in charts) == (before["command"] in ("rate", "optimize") and stored.name != "fleet")


@every_stored_run
def test_a_stored_run_resumes_with_todays_figures(tmp_path, stored):
    folder, before = shutil.copytree(stored, tmp_path / "moved"), read(stored / "result.json")
    more = before["search"]["trials"] + 4 if stored.name == "search" else None
    dataset = optimizer.resume(folder, workers=0, trials=more)
    after, study = optimizer.summary(dataset), optimizer.load(stored / "input.yaml").document
    assert after["state"] == "done"
    assert more is None or after["search"]["trials"] == dataset.sizes["design"] == more
    if "design" in after:
        today = rate(study | {"machine": after["design"]["machine"]})["design"]
        assert after["design"]["brake_power_W"] == pytest.approx(today["brake_power_W"], rel=1e-7)
    else:
        trials = read(stored / "run.json")["options"]["trials"]
        if stored.name == "calibration":
            name, fresh = "power_fitted", optimizer.calibrate(study, out=tmp_path / "fresh")
        else:
            verb = optimizer.optimize if stored.name == "fleet" else optimizer.sweep
            name, fresh = "brake_power", verb(study, out=tmp_path / "fresh", workers=0, trials=trials)
        assert dataset[name].to_numpy() == pytest.approx(fresh[name].to_numpy(), rel=1e-5)
    if (stored / "tasks.jsonl").exists():
        assert (folder / "tasks.jsonl").read_bytes().startswith((stored / "tasks.jsonl").read_bytes())
    assert optimizer.summary(optimizer.open_run(folder)) == after


def test_a_run_stores_its_resolved_constants(tmp_path):
    run("rate", rating_study(model={"valve_loss": {"suction": 7}}), tmp_path)
    stored = read(tmp_path / "run.json")["model"]
    assert stored["version"] == constants.MODEL_VERSION
    assert (stored["constants"]["suction_valve_loss"], stored["constants"]["line.suction_drop_share"]) == (7, 0.01)
    assert stored["constants"]["mechanical_efficiency"] == Constants().mechanical_efficiency
    assert json.loads(stored_dataset(tmp_path).attrs["model"]) == stored


@pytest.mark.slow
@pytest.mark.parametrize("budget", [{"trials": 12}, {"time": "1s"}], ids=["trials", "time"])
def test_a_search_that_is_resumed_under_another_model_mixes_no_figures(tmp_path, change_the_model, budget):
    before = run("optimize", search_study(), tmp_path, **budget)
    old_dataset, old_log = (tmp_path / "results.nc").read_bytes(), (tmp_path / "tasks.jsonl").read_bytes()
    change_the_model()
    total = before["search"]["trials"] + (4 if "trials" in budget else 0)
    dataset = optimizer.resume(tmp_path, workers=0, trials=total if "trials" in budget else None)
    after = optimizer.summary(dataset)
    assert after["search"]["trials"] == dataset.sizes["design"] == total
    assert any("mechanical_efficiency 0.967 to 0.9)" in warning for warning in after["warnings"])
    # The same duty takes 0.967 / 0.9 times the power in the cylinders, so no figure of the old model can pass.
    least = before["design"]["specific_power_J_kg"] * 1.06
    assert least < after["design"]["specific_power_J_kg"] < least * 1.02
    assert float(dataset["specific_power"].where(dataset["feasible"]).min()) > least
    assert (tmp_path / "tasks.jsonl").read_bytes().startswith(old_log)
    assert (tmp_path / "earlier-1" / "results.nc").read_bytes() == old_dataset
    assert optimizer.summary(optimizer.open_run(tmp_path / "earlier-1"))["design"] == before["design"]
    again = optimizer.resume(tmp_path, workers=0)
    xr.testing.assert_identical(again.drop_attrs(), dataset.drop_attrs())
    assert not (tmp_path / "earlier-2").exists()


@pytest.mark.slow
def test_a_selection_under_another_model_rates_its_best_machines_first(tmp_path, change_the_model):
    folder = shutil.copytree(STORED_RUNS / "format-1" / "selection", tmp_path / "run")
    before = read(folder / "result.json")["design"]
    change_the_model()
    after = optimizer.summary(optimizer.resume(folder, workers=0, time=1e-6))
    assert after["search"]["proven"] is False
    (first,) = result_of(next(RunFolder.open(folder).entries())).outcomes
    assert first.machines[0][0].tags[0].name == before["machine"]["cylinders"][0]["name"]
    assert first.scores["specific_power"] > 1.05 * before["specific_power_J_kg"]
    # It is outside practice, which its run did not know, so another is recommended.
    assert (first.acceptable, {rule["met"] for rule in after["design"]["practice"]}) == (False, {True})
    assert optimizer.summary(optimizer.resume(folder, workers=0, time="1h"))["search"]["proven"] is True


@pytest.mark.slow
def test_a_map_under_another_model_is_rated_again_even_if_the_move_was_cut_short(
    tmp_path, change_the_model, monkeypatch
):
    study = rating_study(sweep={"machine.speed": ["900 rpm", "1200 rpm"]})
    before = optimizer.sweep(study, out=tmp_path, workers=0)
    change_the_model()
    with monkeypatch.context() as patch:
        patch.setattr(RunFolder, "adopt", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            optimizer.resume(tmp_path, workers=0)
    after = optimizer.resume(tmp_path, workers=0)
    assert (after["stage_brake_power"] / before["stage_brake_power"]).to_numpy() == pytest.approx(0.967 / 0.9, rel=1e-6)
    xr.testing.assert_identical(optimizer.open_run(tmp_path / "earlier-1").drop_attrs(), before.drop_attrs())


@pytest.mark.slow
def test_a_report_draws_what_its_run_stored_whatever_the_model_is_now(tmp_path, change_the_model):
    power = run("rate", rating_study(), tmp_path)["design"]["brake_power_W"]
    change_the_model()
    assert "earlier model" in optimizer.rebuild_report(tmp_path).read_text(encoding="utf-8")
    curve = optimizer.figures(optimizer.open_run(tmp_path))["power_against_suction"].data[0]
    assert np.interp(50, curve.x, curve.y) == pytest.approx(power / HP)


@pytest.mark.slow
def test_a_figure_that_an_old_run_lacks_is_absent(tmp_path):
    run("optimize", search_study(), tmp_path, trials=2)
    for name, key in (("result.json", "cooler_duty_W"), ("tasks.jsonl", "rod_tension")):
        text = (tmp_path / name).read_text(encoding="utf-8")
        (tmp_path / name).write_text(text.replace(f'"{key}": ', '"gone": ').replace(f'],"{key}":', '],"gone":', 1))
    assert "cooler_duty_W" not in optimizer.summary(optimizer.open_run(tmp_path))["design"]["stages"][0]
    assert "Duty of the cooler" not in optimizer.rebuild_report(tmp_path).read_text(encoding="utf-8")
    tension = optimizer.resume(tmp_path, workers=0, trials=3)["rod_tension"].isel(stage=0)
    assert np.isnan(tension).to_numpy().tolist() == [True, False, False]


def has_ids(stored):
    manifest, is_a_batch = read(stored / "run.json"), "enquiries" in read(stored / "result.json")
    return manifest["command"] in ("optimize", "sweep") and not is_a_batch


@pytest.mark.parametrize("stored", slow_except([*filter(has_ids, STORED)], QUICK[0]), ids=name_of)
def test_a_design_of_a_stored_run_can_be_picked(tmp_path, stored):
    folder, dataset = shutil.copytree(stored, tmp_path / "moved"), stored_dataset(stored)
    powers = dataset["specific_power"].values.ravel()
    design_id = int(np.flatnonzero(np.isfinite(powers))[-1])
    picked = optimizer.pick(folder, design_id)
    if "displacement" in dataset:  # which no change of the model moves
        assert float(picked["displacement"]) == pytest.approx(dataset["displacement"].values.flat[design_id], rel=1e-3)
    else:
        duty = optimizer.load(folder / f"study-id-{design_id}.yaml").services[0].design_case.duty
        assert duty.suction_pressure == pytest.approx(dataset["suction_pressure"].values[-1])
    if stored.parent.name == "format-1":
        assert any("earlier model" in warning for warning in optimizer.summary(picked)["warnings"])
