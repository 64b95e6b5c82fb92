"""What differs on Windows, by simulation: files that are held open, no fork, its consoles and its registry."""

import errno
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
import xarray as xr

from optimizer.runs.storage import held_files
from optimizer.runs.storage.folder import RunFolder
from optimizer.workflows import jobs
from optimizer.workflows.options import Options
from optimizer.workflows.status import run_status
from support import cli, rating_study, run, search_study, write


@pytest.fixture
def held(monkeypatch):
    """How many more times Windows will refuse to move, replace or delete a file of each name, if it exists."""
    refusals = {}

    def explaining_rating_errors(function):
        def call(*paths, **keywords):
            for path in map(Path, paths):
                if refusals.get(path.name, 0) > 0 and path.exists():
                    refusals[path.name] -= 1
                    raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))
            return function(*paths, **keywords)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, explaining_rating_errors(getattr(os, name)))
    monkeypatch.setattr(held_files, "WAITS", (0.0,) * len(held_files.WAITS))
    return refusals


def written(path, text):
    with held_files.replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
    return {one.name: one.read_text(encoding="utf-8") for one in path.parent.iterdir()}


@pytest.mark.parametrize("name", ["a.csv", ".a.csv.draft"])
def test_a_scanner_that_lets_go_leaves_no_trace(tmp_path, held, name):
    written(tmp_path / "a.csv", "old")
    held[name] = 4
    assert written(tmp_path / "a.csv", "new") == {"a.csv": "new"}
    assert held[name] == 0


def test_each_version_goes_beside_those_that_are_held_until_they_are_let_go(tmp_path, held):
    written(path := tmp_path / "a.csv", "1")
    held["a.csv"] = math.inf
    written(path, "2")
    assert written(path, "3") == {"a.csv": "1", "a.new.csv": "3"}
    held["a.new.csv"] = math.inf
    assert written(path, "4") == {"a.csv": "1", "a.new.csv": "3", "a.new-2.csv": "4"}
    held.clear()
    assert written(path, "5") == {"a.csv": "5"}


def test_a_draft_that_stays_held_is_copied(tmp_path, held):
    held[".a.csv.draft"] = math.inf
    for text in ("first", "second"):
        written(tmp_path / "a.csv", text)
        assert held_files.current(tmp_path / "a.csv").read_text(encoding="utf-8") == text


@pytest.mark.slow
def test_a_report_goes_beside_an_open_workbook_and_says_so(tmp_path, held):
    run("rate", rating_study(), tmp_path)
    held["results.xlsx"] = math.inf
    result = jobs.report(tmp_path)
    assert result.files["workbook"] == str(tmp_path / "results.new.xlsx")
    assert openpyxl.load_workbook(result.files["workbook"]).sheetnames
    assert [text for text in result.warnings if "held open" in text and "results.new.xlsx" in text]
    held.clear()
    result = jobs.report(tmp_path)
    assert result.files["workbook"] == str(tmp_path / "results.xlsx")
    assert not [text for text in result.warnings if "held open" in text]


@pytest.mark.slow
def test_a_run_goes_on_with_every_one_of_its_files_held(tmp_path, held):
    run("optimize", search_study(search={"stages": 3}), tmp_path, trials=3)
    held.update({path.name: math.inf for path in tmp_path.iterdir() if path.name != "run.lock"})
    result = jobs.resume(tmp_path, Options(trials=5, workers=0))
    assert {Path(name).name for key, name in result.files.items() if key != "run"} >= {
        "results.new.nc",
        "report.new.html",
        "best.new.yaml",
        "optuna_journal.new.log",
    }
    assert [xr.load_dataset(tmp_path / name).sizes["design"] for name in ("results.nc", "results.new.nc")] == [3, 5]
    stored = RunFolder.open(tmp_path)
    assert (stored.manifest["options"]["trials"], run_status(tmp_path).progress.done) == (5, 5)
    assert (stored.result().files, stored.result().warnings) == (result.files, result.warnings)


def test_a_console_with_an_old_code_page_gets_the_sheet(tmp_path):
    study = write(tmp_path / "s.yaml", rating_study(name="Łódź 東"))
    done = cli("rate", study, cwd=tmp_path, env={"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "0"})
    assert (done.returncode, done.stderr) == (0, "")
    assert "\n?\ufffdd? ?" in done.stdout  # the one letter that it has is no UTF-8


@pytest.mark.cluster
def test_a_search_runs_on_spawned_workers_and_names_the_encoding_of_every_file(tmp_path):
    """A file of ours that is opened in the locale's encoding is an error here: on Windows, that is not UTF-8."""
    script = """import os, warnings
warnings.filterwarnings("error", category=EncodingWarning, module="optimizer|objectives")
from optimizer.cluster import fork_server
fork_server.CAN_FORK = False
fork_server.FORK_SETTINGS.clear()
del os.fork
from optimizer.cli import main
main()"""
    study = write(tmp_path / "s.yaml", search_study(search={"stages": 3}))
    command = [sys.executable, "-X", "warn_default_encoding", "-c", script, "optimize", study, "--json"]
    done = subprocess.run([*command, "--workers", "1", "--trials", "3"], cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["design"]["feasible"]
