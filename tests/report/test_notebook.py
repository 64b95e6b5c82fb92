"""Results in a notebook: their sheet, their units, and the example notebooks."""

import csv
import json
import runpy
import subprocess
import sys

import numpy as np
import pint
import pytest
from two_services import two_services

import optimizer
from support import HP, INCH, PSI, ROOT, rating_study, search_study, write

RICH_CASE = {"name": "rich", "gas": {"specific_gravity": 0.8}}
SWEEP = {"duty.suction_pressure": ["40 psig", "50 psig"], "machine.speed": ["900 rpm", "1200 rpm"]}
SCF = 101325 * 0.3048**3 / (8.314462618 * 288.7056)  # mol, at 14.696 psia and 60 degF


def test_a_rating_has_each_cylinders_figures():
    for study in (rating_study(cases=[RICH_CASE]), two_services()):
        dataset = optimizer.rate(study)
        design = optimizer.summary(dataset)["design"]
        for number, service in enumerate(design.get("services", [design])):
            part = dataset.isel(service=number, case=0, missing_dims="ignore").dropna(
                "cylinder", subset=["cylinder_bore"]
            )
            listed = [(n, cylinder) for n, stage in enumerate(service["stages"], 1) for cylinder in stage["cylinders"]]
            assert part["cylinder_stage"].values.tolist() == [stage for stage, _ in listed]
            for variable, key in (("cylinder_count", "count"), ("cylinder_combined_tension", "combined_tension_N")):
                assert part[variable].values.tolist() == [cylinder[key] for _, cylinder in listed]


@pytest.mark.slow
def test_every_physical_unit_parses_in_pint(tmp_path):
    units = pint.UnitRegistry()
    swept = SWEEP | {
        "machine.cylinders[0].valve_area.suction": ["9 in2", "10 in2"],
    }
    study = rating_study(sweep=swept)
    study["machine"]["cylinders"][0]["valve_area"] = {"suction": "9 in2"}
    datasets = [optimizer.rate(study), optimizer.sweep(study, out=tmp_path, workers=0)]
    names = {variable.attrs.get("units", "1") for dataset in datasets for variable in dataset.variables.values()}
    assert len(names) > 15
    for name in names - {"USD"}:
        assert np.isfinite(units.Quantity(1.0, name).to_base_units().magnitude), name
    assert units.Quantity(1.0, datasets[0]["displacement"].attrs["units"]).to("litre/s").magnitude == pytest.approx(
        1000
    )


def test_a_dataset_in_the_studys_units_has_each_flow_on_its_own_gas():
    si = optimizer.rate(rating_study(cases=[RICH_CASE]))
    shown = optimizer.in_study_units(si)
    names = ("mass_flow", "brake_power", "bore", "discharge_pressure", "discharge_temperature", "speed", "margin")
    assert [shown[name].attrs["units"] for name in names] == ["MMSCFD", "hp", "in", "psig", "degF", "rpm", "%"]
    expected = {
        "mass_flow": si["mass_flow"] / si["molar_mass"] * 86400 / SCF / 1e6,
        "brake_power": si["brake_power"] / HP,
        "bore": si["bore"] / INCH,
        "discharge_pressure": (si["discharge_pressure"] - 101325) / PSI,
        "discharge_temperature": si["discharge_temperature"] * 1.8 - 459.67,
        "speed": si["speed"],
    }
    for name, values in expected.items():
        assert shown[name].to_numpy() == pytest.approx(values.to_numpy(), rel=1e-4), name
    assert optimizer.in_study_units(shown).identical(shown)


def test_a_map_in_the_studys_units_has_its_axes_as_typed_and_agrees_with_its_csv(tmp_path):
    grid = optimizer.sweep(rating_study(sweep=SWEEP), out=tmp_path, workers=0)
    shown = optimizer.in_study_units(grid)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as stream:
        last = list(csv.DictReader(stream))[-1]
    point = shown.sel(suction_pressure=50, speed=1200)
    assert float(point["mass_flow"]) == pytest.approx(float(last["mass_flow [MMSCFD]"]), rel=1e-6)
    assert float(optimizer.in_study_units(grid.isel(suction_pressure=1))["suction_pressure"]) == 50
    assert optimizer.in_study_units(shown).identical(shown)


def in_ipython(code, cwd):
    shell = "from IPython.core.interactiveshell import InteractiveShell; shell = InteractiveShell.instance()"
    done = subprocess.run([sys.executable, "-c", f"{shell}\n{code}"], cwd=cwd, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_a_result_shows_its_sheet_and_a_slice_of_it_does_not(tmp_path):
    write(tmp_path / "study.yaml", search_study(name="<b>North</b>"))
    code = """
import json, recipopt
html = shell.display_formatter.formatters["text/html"]
html.enabled = True
trials = recipopt.optimize("study.yaml", trials=2, workers=0, keep=False)
print(json.dumps([html(trials).split("<div")[0], html(trials.isel(design=0)).split("<div")[0]]))
"""
    whole, part = json.loads(in_ipython(code, tmp_path))
    assert ("MMSCFD" in whole, "&lt;b&gt;North" in whole, "<b>North" in whole, part) == (True, True, False, "")


@pytest.mark.slow
@pytest.mark.parametrize("notebook", sorted((ROOT / "studies").glob("*.ipynb")), ids=lambda path: path.stem)
def test_an_example_notebook_runs(tmp_path, notebook):
    in_ipython(f"shell.safe_execfile_ipy({str(notebook)!r}, raise_exceptions=True)", tmp_path)


def test_the_reference_is_what_the_code_gives():
    maker = runpy.run_path(str(ROOT / "docs" / "reference.py"))
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["text"](), "run: python docs/reference.py"
