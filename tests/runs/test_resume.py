"""Runs that stop, die and go on."""

import errno
import json
import os
import signal
import sys
from pathlib import Path

import httpx
import optuna
import psutil
import pytest
import xarray as xr
from optuna.storages.journal import JournalFileBackend, JournalStorage
from processes import Processes, logged, wait_for

import optimizer
from optimizer import InputError, RunError
from optimizer.runs.storage import datasets as store
from optimizer.runs.storage import journal, task_log
from optimizer.runs.storage.grid_store import MapStore
from support import cli, rating_study, run, search_study, write

TRIALS = 70
STUDY = search_study(search={"bore": {"step": "0.25 in"}}, objectives=["specific_power", "displacement"])
GRID = {
    "duty.suction_pressure": {"min": "30 psig", "max": "90 psig", "points": 400},
    "duty.discharge_pressure": {"min": "800 psig", "max": "1200 psig", "points": 500},
}
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def trials_of(folder):
    return xr.load_dataset(Path(folder) / "results.nc").drop_attrs()


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    return run("optimize", STUDY, folder, trials=TRIALS, seed=5), trials_of(folder)


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.cluster
def test_the_same_seed_gives_the_same_designs_on_any_number_of_workers(tmp_path, undisturbed, workers):
    done = cli(
        "optimize",
        write(tmp_path / "s.yaml", STUDY),
        "--json",
        "--seed",
        5,
        "--trials",
        TRIALS,
        "--workers",
        workers,
        "--out",
        "run",
        cwd=tmp_path,
    )
    output = json.loads(done.stdout)
    for key in ("design", "alternatives", "shortlist"):
        assert output[key] == undisturbed[0][key]
    xr.testing.assert_identical(trials_of(tmp_path / "run"), undisturbed[1])
    assert "Dask dashboard: http://127.0.0.1:" in done.stderr


@pytest.mark.cluster
def test_a_driver_killed_at_several_moments_loses_nothing(tmp_path, processes, undisturbed):
    folder = tmp_path / "run"
    command = [
        "optimize",
        write(tmp_path / "s.yaml", STUDY),
        "--seed",
        5,
        "--trials",
        TRIALS,
        "--out",
        folder,
        "--workers",
        2,
    ]
    for moment in (lambda: (folder / "run.json").exists(), lambda: logged(folder) >= 12, lambda: logged(folder) >= 40):
        coordinator = processes.recipopt(*command)
        wait_for(moment)
        children = psutil.Process(coordinator.pid).children(recursive=True)
        coordinator.kill()
        coordinator.wait()
        wait_for(
            lambda children=children: not any(c.is_running() and c.status() != psutil.STATUS_ZOMBIE for c in children)
        )
        command = ["resume", folder, "--workers", 1]
    assert optimizer.status(folder)["state"] == "interrupted"
    kept = (folder / "tasks.jsonl").read_bytes()
    kept = kept[: kept.rindex(b"\n") + 1]
    for name in ("tasks.jsonl", "optuna_journal.log"):
        with (folder / name).open("ab") as stream:
            stream.write(b'{"task": 9, "outc')
    output = optimizer.summary(optimizer.resume(folder, workers=0))
    assert output["design"] == undisturbed[0]["design"]
    xr.testing.assert_identical(trials_of(folder), undisturbed[1])
    assert (folder / "tasks.jsonl").read_bytes().startswith(kept)
    assert (
        len(
            optuna.load_study(
                study_name=None, storage=JournalStorage(JournalFileBackend(output["files"]["optuna"]))
            ).trials
        )
        == TRIALS
    )


@pytest.mark.slow
def test_a_finished_run_can_be_extended(tmp_path, undisturbed):
    run("optimize", STUDY, tmp_path, trials=30, seed=5)
    with pytest.raises(InputError, match="fewer than the 30"):
        optimizer.resume(tmp_path, trials=20, workers=0)
    optimizer.resume(tmp_path, trials=TRIALS, workers=0)
    xr.testing.assert_identical(trials_of(tmp_path), undisturbed[1])


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.cluster
def test_a_signal_ends_the_run_with_a_report_and_it_can_be_watched_meanwhile(tmp_path, processes, number):

    folder = tmp_path / "run"
    coordinator = processes.recipopt(
        "optimize",
        write(tmp_path / "s.yaml", STUDY),
        "--time",
        "1h",
        "--out",
        folder,
        "--json",
        "--workers",
        1,
        start_new_session=True,
    )
    status = wait_for(
        lambda: (found := optimizer.status(folder))["progress"]["rate"] and found["progress"]["best"] and found
    )
    assert status["state"] == "running"
    assert 3000 < status["progress"]["seconds_left"] < 3600
    assert optuna.load_study(
        study_name=None, storage=JournalStorage(JournalFileBackend(str(folder / "optuna_journal.log")))
    ).trials
    with pytest.raises(InputError, match="another process"):
        optimizer.resume(folder, workers=0)
    if number == signal.SIGINT:
        wait_for(
            lambda: "bokeh" in httpx.get(status["progress"]["dashboard"], trust_env=False, timeout=60).text.lower()
        )
    os.killpg(coordinator.pid, number)  # as a terminal or a batch system does: the workers get it too
    assert coordinator.wait(120) == 0, coordinator.errors()
    assert (coordinator.output()["state"], coordinator.output()["design"]["feasible"]) == ("stopped", True)
    assert "Traceback" not in coordinator.errors()
    assert (folder / "report.html").exists()
    assert "recipopt resume" in cli("status", folder, cwd=tmp_path).stdout


@pytest.mark.slow
def test_time_and_patience_end_a_search_that_has_no_other_end(tmp_path):
    timed = run("optimize", search_study(), tmp_path / "timed", time="1s")
    assert (timed["state"], timed["search"]["seconds"] >= 1) == ("done", True)
    search = run("optimize", search_study(), tmp_path / "patient", patience=7)["search"]
    assert search["trials"] == max(search["history"][-1][0], 8) + 7  # there are 8 layouts


def test_a_changed_study_and_a_newer_format_are_refused(tmp_path):
    run("optimize", search_study(), tmp_path, trials=2)
    study = (tmp_path / "input.yaml").read_text(encoding="utf-8")
    (tmp_path / "input.yaml").write_text(study.replace("50 psig", "55 psig"), encoding="utf-8")
    with pytest.raises(InputError, match="has been changed"):
        optimizer.resume(tmp_path, workers=0)
    write(
        tmp_path / "run.json", json.loads((tmp_path / "run.json").read_text(encoding="utf-8")) | {"format_version": 99}
    )
    with pytest.raises(InputError, match=r"format 99.*newer recipopt"):
        optimizer.open_run(tmp_path)


def test_a_run_never_overwrites_another(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (run("optimize", search_study(), None, trials=2)["files"]["run"] for _ in range(2))
    before = (Path(first) / "results.nc").read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        run("optimize", search_study(), Path(first), trials=3)
    assert first != second
    assert (Path(first) / "results.nc").read_bytes() == before


@pytest.mark.slow
def test_a_full_disk_stops_the_run_with_what_was_stored_intact(tmp_path, monkeypatch, undisturbed):
    append = task_log.TaskLog.append

    def filling(log, entry):
        if entry["task"] == 20:
            log._stream.write(b'{"task":20,"sec')
            raise OSError(errno.ENOSPC, "No space left on device")
        append(log, entry)

    with monkeypatch.context() as patch:
        patch.setattr(task_log.TaskLog, "append", filling)
        with pytest.raises(RunError, match=r"disk is full.*intact.*recipopt resume"):
            run("optimize", STUDY, tmp_path, trials=TRIALS, seed=5)
    assert (optimizer.status(tmp_path)["state"], logged(tmp_path)) == ("failed", 20)
    optimizer.resume(tmp_path, workers=0)
    xr.testing.assert_identical(trials_of(tmp_path), undisturbed[1])


@pytest.mark.slow
def test_a_long_run_is_stored_in_blocks_and_bounds_the_optuna_study(tmp_path, monkeypatch, undisturbed):
    monkeypatch.setattr(store, "_BLOCK", 16)
    monkeypatch.setattr(journal, "ALL_KEPT", 10)
    output = run("optimize", STUDY, tmp_path, trials=TRIALS, seed=5)
    xr.testing.assert_identical(trials_of(tmp_path), undisturbed[1])
    study = optuna.load_study(study_name=None, storage=JournalStorage(JournalFileBackend(output["files"]["optuna"])))
    assert 10 < len(study.trials) < TRIALS
    least = min(design["specific_power_J_kg"] for design in (output["design"], *output["alternatives"]))
    assert min(trial.values[0] for trial in study.best_trials) == pytest.approx(least, rel=1e-5)


@pytest.mark.cluster
def test_a_killed_sweep_goes_on_from_its_last_block(tmp_path, processes, monkeypatch):
    study, folder = rating_study(sweep=GRID), tmp_path / "run"
    coordinator = processes.recipopt("sweep", write(tmp_path / "s.yaml", study), "--out", folder, "--workers", 0)
    wait_for(lambda: logged(folder) >= 1)
    coordinator.kill()
    coordinator.wait()
    finished, written, real = logged(folder), [], MapStore.write
    with xr.open_dataset(folder / "results.zarr") as partial:
        assert set(partial["status"].to_numpy().ravel()) == {-1, 0}
    with monkeypatch.context() as patch:
        patch.setattr(MapStore, "write", lambda *arguments: written.append(real(*arguments)))
        resumed = optimizer.resume(folder, workers=0)
    assert finished + len(written) == logged(folder) == 4
    whole = optimizer.sweep(study, out=tmp_path / "whole", workers=2)
    xr.testing.assert_identical(resumed.drop_attrs(), whole.drop_attrs())


def test_a_time_too_short_for_any_trial_does_not_call_the_duty_impossible(tmp_path):
    result = run("optimize", search_study(), tmp_path, time=1e-6)
    assert result["search"]["trials"] == 1
    assert result["design"]["feasible"]
    assert (result["optimum"], result["practice"]["cost"]) == (None, None)  # its first design says nothing of that
    assert any(warning.endswith(f'resume "{tmp_path}" --time 10min') for warning in result["warnings"])
