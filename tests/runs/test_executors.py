"""Where tasks run by default, and how each executor stops."""

import math
import os
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
import xarray as xr
from processes import Mischief

import optimizer
from objectives.checkpoints import checkpoint
from optimizer.cluster import on_demand
from optimizer.cluster.cluster import Cluster
from optimizer.runs.progress import Watcher
from optimizer.search.executor import InProcess, StoppedError
from optimizer.workflows import jobs
from optimizer.workflows.options import Options, executor_of
from optimizer.workflows.status import run_status
from support import ROOT, cli_here, rating_study, run, search_study, write


@dataclass(frozen=True)
class Endless:
    """Never ends, and takes whatever error it meets for a reason to go on."""

    def run(self, _):
        while True:
            try:
                time.sleep(0.01)
                checkpoint()
            except Exception:
                continue


class Listener(Watcher):
    def __init__(self):
        super().__init__()
        self.heard = []

    def say(self, message):
        self.heard.append(message)


@pytest.fixture
def eager(monkeypatch):
    """Any work at all proves long."""
    from objectives.kernel import compiled

    compiled.load()
    for name in ("HEAD_START_AFTER", "START_AFTER", "LONG"):
        monkeypatch.setattr(on_demand, name, 0.0)


def test_a_short_job_starts_no_cluster_and_no_other_process(monkeypatch):
    monkeypatch.setattr(Cluster, "__enter__", lambda _: pytest.fail("a cluster was started"))
    monkeypatch.setattr(on_demand, "start_fork_server", lambda: pytest.fail("a process was started"))
    with executor_of(Options()) as executor:
        assert executor.sharing(None).map([Mischief(0, "where"), Mischief(1)]) == [os.getpid(), 1]


@pytest.mark.cluster
def test_a_task_that_keeps_the_workers_waiting_is_handed_to_them(eager):
    tasks = [Mischief(0, "where"), Mischief(os.getpid(), "hang here"), Mischief(2), Mischief(3, "where")]
    with executor_of(Options(watcher=(listener := Listener()))) as executor:
        first, *middle, last = executor.sharing(None).map(tasks)
    assert (first, middle) == (os.getpid(), [os.getpid(), 2])
    assert last != os.getpid()
    assert listener.heard[-1].startswith("Dask dashboard")


@pytest.mark.cluster
def test_a_search_that_moves_to_workers_midway_gives_the_same_designs(eager, tmp_path):
    class Patient(Listener):
        def update(self, progress):
            if progress.done and not progress.dashboard:
                time.sleep(1.0)

    study = search_study(objectives=["specific_power", "displacement"])
    moved = run("optimize", study, tmp_path / "moved", trials=40, workers=None, watcher=(watcher := Patient()))
    assert any(line.startswith("Dask dashboard") for line in watcher.heard)
    alone = run("optimize", study, tmp_path / "alone", trials=40)
    assert (moved["design"], moved["shortlist"]) == (alone["design"], alone["shortlist"])
    xr.testing.assert_identical(*(xr.load_dataset(one["files"]["results"]).drop_attrs() for one in (moved, alone)))


def test_a_job_goes_on_here_if_local_workers_cannot_start(eager, monkeypatch):
    monkeypatch.setattr(Cluster, "_start_local", lambda _: 1 / 0)
    monkeypatch.setattr(on_demand, "start_fork_server", lambda: None)
    monkeypatch.setattr(on_demand, "stop_fork_server", lambda: None)
    with executor_of(Options(watcher=(listener := Listener()))) as executor:
        assert executor.sharing("study").map([Mischief(0, "echo")] * 5) == ["study"] * 5
    assert listener.heard == ["Local workers could not be started (division by zero). Going on without them."]


@pytest.mark.parametrize("workers", [0, None])
@pytest.mark.parametrize("on_main_thread", [True, False])
def test_a_stop_ends_a_long_task_in_this_process_and_keeps_the_answers_before_it(monkeypatch, workers, on_main_thread):
    monkeypatch.setattr(on_demand.ClusterOnDemand, "count", lambda *_: None)
    stopped, answers = threading.Event(), []

    def work():
        with executor_of(Options(workers=workers)) as executor:
            executor.on_wait = stopped.set
            answers.extend(executor.map([Mischief(0), Endless(), Mischief(2)], stopped))

    if on_main_thread:
        work()
    else:
        (thread := threading.Thread(target=work, daemon=True)).start()
        thread.join(60)
    assert answers == [0]


def test_a_map_that_must_be_whole_raises_when_it_is_cancelled():
    executor = InProcess()
    executor.on_wait = executor.cancelled.set
    with pytest.raises(StoppedError):
        executor.map([Mischief(0), Endless()])


@pytest.mark.parametrize("budget", [{"trials": 8}, {"time": 1e-6}])
def test_a_stop_during_the_reasons_still_gives_the_report(tmp_path, monkeypatch, budget):
    from optimizer.search.explain.findings import SecondaryObjective

    watcher = Watcher()

    def stop_and_go_on_for_ever(*_):
        watcher.stopped.set()
        Endless().run(None)

    monkeypatch.setattr(SecondaryObjective, "run", stop_and_go_on_for_ever)
    output = run("optimize", search_study(), tmp_path, watcher=watcher, **budget)
    assert (output["state"], output["design"]["feasible"]) == ("stopped", True)
    assert (tmp_path / "report.html").exists()


class StopAtOnce(Watcher):
    def update(self, progress):
        if progress.total:
            self.stopped.set()


@pytest.mark.parametrize("practice", ["field_gas", "none"])
def test_a_selection_that_is_stopped_early_keeps_its_first_design_and_judges_nothing_that_it_has_not_tried(
    tmp_path, practice
):
    """A design is known before the first task only where practice had to be settled."""
    study = search_study(search=None, catalog="generic", practice=practice)
    output = run("optimize", study, tmp_path, watcher=StopAtOnce())
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (output["state"], output["search"]["tasks"]) == ("stopped", 0)
    assert bool(output["design"] and output["design"]["feasible"]) == (practice != "none")
    assert ("stopped before it found a feasible design" in report) == (practice == "none")
    assert all(one["design"] for one in output["stage_counts"])
    assert not [one for one in output["frames"] if "within the limits" in one["text"]]


@pytest.mark.slow
def test_a_selection_that_is_out_of_time_does_not_call_the_duty_impossible(tmp_path):
    study = optimizer.load(ROOT / "studies" / "two_services.yaml").document | {"practice": "none"}
    done = cli_here("optimize", write(tmp_path / "s.yaml", study), "--time", "0.001s", "--workers", 0, cwd=tmp_path)
    assert (done.returncode, "No feasible design" in done.stdout) == (1, False)
    assert "stopped before it found a feasible design" in done.stdout


def long_waited_for():
    watcher = StopAtOnce()
    watcher.waiting_since = time.process_time() - 100
    return watcher


@pytest.mark.slow
def test_a_person_s_stop_goes_without_a_slow_result_and_says_how_to_get_it(tmp_path, monkeypatch):
    study = search_study(search=None, catalog="generic")
    with monkeypatch.context() as patch:
        patch.setattr("optimizer.evaluation.search_result.design_warnings", lambda *_: Endless().run(None))
        with pytest.raises(StoppedError, match=r"without a report.* so far has \d stages.*resume .* --time 1s"):
            run("optimize", study, tmp_path, watcher=long_waited_for())
    assert optimizer.status(tmp_path)["state"] == "stopped"
    assert optimizer.summary(optimizer.resume(tmp_path, time="1s", workers=0))["design"]["feasible"]
    assert (tmp_path / "report.html").exists()


@pytest.mark.slow
def test_a_person_s_stop_keeps_the_result_without_a_slow_report_and_leaves_no_older_one(tmp_path, monkeypatch):
    run("optimize", search_study(), tmp_path, trials=2)
    with monkeypatch.context() as patch:
        patch.setattr("optimizer.workflows.optimize._RESULT_GRACE", math.inf)
        patch.setattr("optimizer.report.files.write_workbook", lambda *_: Endless().run(None))
        output = jobs.resume(tmp_path, Options(trials=4, workers=0, watcher=long_waited_for())).to_json()
    assert output["design"]["feasible"]
    assert "recipopt report" in output["warnings"][-1]
    assert {"results", "best", "report"} & output["files"].keys() == {"results", "best"}
    assert not [path.name for path in tmp_path.iterdir() if path.suffix in (".html", ".xlsx", ".csv", ".draft")]
    assert optimizer.summary(optimizer.open_run(tmp_path))["design"] == output["design"]
    assert "left out. To write" not in optimizer.rebuild_report(tmp_path).read_text(encoding="utf-8")
    assert (tmp_path / "results.xlsx").exists()


def test_a_stopped_map_says_first_how_few_points_it_has(tmp_path):
    study = rating_study(sweep={"duty.suction_pressure": {"min": "30 psig", "max": "90 psig", "points": 13}})
    report = Path(run("sweep", study, tmp_path, watcher=StopAtOnce())["files"]["report"]).read_text(encoding="utf-8")
    assert "It was stopped after 0 of 13 points." in report


def test_a_stop_ends_the_search_that_comes_before_a_sensitivity(tmp_path, monkeypatch):
    from optimizer.workflows import sensitivity

    watcher = Watcher()
    monkeypatch.setattr(sensitivity, "relax_and_search", lambda *_: watcher.stopped.set() or Endless().run(None))
    with pytest.raises(StoppedError, match="recipopt resume"):
        run("sensitivity", search_study(), tmp_path, watcher=watcher)
    assert run_status(tmp_path).state == "stopped"


def test_a_stop_during_the_curves_gives_the_report_without_them(tmp_path, monkeypatch):
    from optimizer.evaluation import curves

    watcher = Watcher()
    monkeypatch.setattr(curves, "_suction_curve", lambda *_: watcher.stopped.set() or Endless().run(None))
    output = run("optimize", search_study(), tmp_path, watcher=watcher, trials=4)
    assert output["design"]["feasible"]
    assert any("curves against suction pressure" in text for text in output["warnings"])
    assert (tmp_path / "proposal.html").exists()


@pytest.mark.slow
def test_a_stopped_search_leaves_designs_that_it_has_no_time_to_rate_to_the_dataset(tmp_path, monkeypatch):
    class Stopping(Watcher):
        def update(self, progress):
            if progress.done == 12:
                self.stopped.set()

    monkeypatch.setattr("optimizer.workflows.optimize._WIND_UP_SECONDS", 0.0)
    study = search_study(objectives=["specific_power", "displacement"])
    output = run("optimize", study, tmp_path, watcher=Stopping(), trials=14)
    assert (output["state"], output["design"]["feasible"], output["alternatives"]) == ("stopped", True, [])
    assert any("went into the dataset but not the report" in warning for warning in output["warnings"])
    assert [one["stages"] for one in output["stage_counts"]] == [len(output["design"]["stages"])]
    assert run("optimize", study, tmp_path / "whole", trials=12)["alternatives"]
