"""The command line."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from marks import slow

from objectives import cache
from objectives.gas.lookup import builder as table_builder
from objectives.kernel.coverage import table_plan
from optimizer.search.catalog import sweeps
from optimizer.study.load import load
from support import AIR, cli, cli_here, rating_study, search_study, write


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_a_sheet_for_a_machine_that_breaks_a_limit(tmp_path):
    study = write(
        tmp_path / "s.yaml",
        rating_study(name="Unit [bold]7[/bold] \x1b[31m", limits={"discharge_temperature": "240 degF"}),
    )
    for options in ((), ("--full",)):
        done = cli_here("rate", study, *options, cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        assert "Unit [bold]7[/bold]" in done.stdout
        assert "\x1b" not in done.stdout
    assert "It breaks 3 limits: discharge temperature of stage 2" in done.stdout  # the worst comes first
    row = next(
        line for line in done.stdout.splitlines() if line.startswith("Discharge temperature") and "%" not in line
    )
    assert row.split()[2] == "degF"
    assert row.count("!") == 3
    assert "sea level" in done.stdout
    assert "14.696 psia and 60 degF" in done.stdout
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
def test_metric_units_on_a_narrow_console_that_is_not_utf_8(tmp_path):
    folder = tmp_path / "Étude n° 2"
    folder.mkdir()
    study = write(folder / "s.yaml", rating_study(name="圧縮機", units="metric", duty={"flow": "7000 Nm3/h"}))
    done = cli(
        "rate", study, "--out", folder / "résultat 1", cwd=folder, env={"PYTHONIOENCODING": "ascii", "COLUMNS": "60"}
    )
    assert done.returncode == 0, done.stderr
    assert all(word in done.stdout for word in ("barg", "degC", "kW/(Nm3/h)", "Stage 3", "317.5"))
    assert "psig" not in done.stdout
    assert (folder / "résultat 1" / "report.html").exists()


@pytest.mark.parametrize("command", [slow("check"), slow("estimate"), "rate"])
def test_json_is_one_strict_document_and_the_sheet_prints_too(tmp_path, command):
    study = write(tmp_path / "s.yaml", rating_study(gas={"composition": {"H2": 100}}, limits={"rod_load": "none"}))
    assert strict_json(cli(command, study, "--json", cwd=tmp_path).stdout)["command"] == command
    sheet = cli_here(command, study, *["--full"] * (command == "rate"), cwd=tmp_path)
    assert (sheet.returncode, sheet.stderr) == (0, "")
    assert re.search(r"\bZ\b.* 1\.00\d", sheet.stdout)  # hydrogen at 50 psig


def test_a_library_that_prints_as_it_loads_stays_off_a_buffered_standard_output():
    script = "from objectives.gas.coolprop import *; claim_process(); with_fluids(); print([])"
    done = subprocess.run([sys.executable, "-E", "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout == "[]\n"


def test_a_rating_that_is_kept_has_its_cards(tmp_path):
    done = cli_here(
        "rate", write(tmp_path / "s.yaml", rating_study()), "--out", "kept", "--cards", "--json", cwd=tmp_path
    )
    assert max(strict_json(done.stdout)["design"]["stages"][0]["cylinders"][0]["revolution"]["angle_deg"]) == 360


def test_the_interfaces_keys(tmp_path):
    output = strict_json(
        cli_here(
            "optimize",
            write(tmp_path / "s.yaml", search_study(gas=AIR, limits={"discharge_temperature": "400 degF"})),
            "--json",
            "--workers",
            0,
            "--trials",
            9,
            cwd=tmp_path,
        ).stdout
    )
    design, stage = output["design"], output["design"]["stages"][0]
    for part, keys in (
        (output, "design alternatives search files warnings"),
        (output["search"], "trials evaluations seconds seed"),
        (output["files"], "results best report"),
        (design, "feasible stroke_m speed_rpm rod_diameter_m mass_flow_kg_s brake_power_W specific_power_J_kg"),
        (design["limits"][0], "name stage value limit margin"),
        (stage, "suction_pressure_Pa discharge_pressure_Pa suction_temperature_K discharge_temperature_K"),
        (stage, "mass_flow_kg_s brake_power_W cooler_duty_W liquid_removed_kg_s"),
        (stage["cylinders"][0], "count bore_m clearance volumetric_efficiency discharge_temperature_K"),
        (stage["cylinders"][0], "mass_flow_kg_s brake_power_W rod_compression_N rod_tension_N"),
    ):
        assert set(keys.split()) <= set(part)
    assert (
        strict_json(cli_here("status", output["files"]["run"], "--json", cwd=tmp_path).stdout)["search"]
        == output["search"]
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rate", "missing.yaml"], "missing.yaml: cannot be read"),
        (["rate", "search.yaml"], "search.yaml: machine: is missing"),
        (["optimize", "search.yaml", "--time", "soon"], "--time"),
        (["optimize", "search.yaml", "--trials", "0"], "--trials"),
        (["optimize", "search.yaml", "--out", "search.yaml"], "cannot be used as a folder"),
        (["optimize", "search.yaml", "--cluster", "search.yaml"], "gas: is not a known key"),
        (["status", "."], "not a run's folder"),
        (["init", "hydrogn"], "Did you mean 'hydrogen'"),
    ],
)
def test_bad_input_gets_exit_2_and_one_message(tmp_path, arguments, words):
    write(tmp_path / "search.yaml", search_study())
    done = cli_here(*arguments, "--json", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert words in done.stderr
    assert strict_json(done.stdout)["error"]["fix"]
    assert not (tmp_path / "runs").exists()


def test_an_impossible_duty_gets_exit_3_and_the_limit_in_the_way(tmp_path):
    done = cli_here(
        "optimize",
        write(tmp_path / "s.yaml", search_study(search={"stages": 2}, limits={"rod_load": "none"})),
        "--workers",
        0,
        "--trials",
        4,
        cwd=tmp_path,
    )
    assert done.returncode == 3
    assert "The nearest miss has 2 stages: the discharge temperature" in done.stderr
    assert "What would give a design" in done.stdout


def test_init_never_overwrites(tmp_path):
    (tmp_path / "gas_gathering.yaml").write_text("mine", encoding="utf-8")
    assert cli_here("init", cwd=tmp_path).returncode == 2
    assert (tmp_path / "gas_gathering.yaml").read_text(encoding="utf-8") == "mine"
    assert strict_json(cli_here("init", "co2", "--json", cwd=tmp_path).stdout)["files"] == {"study": "co2.yaml"}


def test_help_and_a_rating_load_no_heavy_library(tmp_path):
    script = (
        "import sys, optimizer.cli.commands; light = set(sys.modules); import optimizer.workflows.rate as r;"
        "from optimizer.study.load import load; r.rate(load(sys.argv[1]));"
        "print([m for m in ('numba', 'scipy', 'optuna', 'dask', 'xarray') if m in sys.modules], 'numpy' in light)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, write(tmp_path / "s.yaml", rating_study())],
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.strip() == "[] False"


@pytest.mark.cluster
def test_a_script_without_a_main_guard_can_use_local_workers(tmp_path):
    write(tmp_path / "s.yaml", search_study())
    (tmp_path / "script.py").write_text(
        "import optimizer\nprint(optimizer.optimize('s.yaml', trials=3, workers=1).sizes['design'])\n", encoding="utf-8"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200, check=False
    )
    assert (done.stdout, done.returncode) == ("3\n", 0), done.stderr


def test_damaged_tables_in_the_cache_are_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("RECIPOPT_CACHE", str(tmp_path))
    plan = table_plan(load(rating_study(gas=AIR)).services[0].cases[0], 2)
    first = table_builder.tables_for.__wrapped__(plan)
    (file,) = tmp_path.rglob("*.npz")
    whole = file.read_bytes()
    for damaged in (whole[:100], b"", whole[:9000] + b"\xff" * 64 + whole[9064:]):
        file.write_bytes(damaged)
        assert table_builder.tables_for.__wrapped__(plan).nodes.tobytes() == first.nodes.tobytes()
        assert file.read_bytes() != damaged


@pytest.mark.slow
def test_damaged_compiled_code_is_made_again(tmp_path):
    script = "from optimizer.search.catalog import sweeps; print(len(sweeps.load().signatures))"
    sweeps.load()
    compiled = cache.cache_folder("compiled")
    shutil.copytree(compiled, tmp_path / compiled.parent.name / compiled.name, ignore=shutil.ignore_patterns("_run-*"))
    for file in (files := list(tmp_path.rglob("*.nbc"))):
        file.write_bytes(file.read_bytes()[:500])
    environment = os.environ | {"RECIPOPT_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=False)
    assert done.stdout == "1\n", done.stderr
    assert any(file.stat().st_size > 500 for file in files)


def test_a_cache_that_cannot_be_written_falls_back_on_a_temporary_one(tmp_path, monkeypatch):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("RECIPOPT_CACHE", str(tmp_path / "a file"))
    (cache.cache_folder("tables") / "proof").write_text("written", encoding="utf-8")
    assert not cache.cache_folder("tables").is_relative_to(tmp_path)
