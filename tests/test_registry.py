"""The JSON output, the datasets, the sheet and the exports are views of one result."""

import json
import re
import shutil

import numpy as np
import openpyxl
import pytest
import xarray as xr

import optimizer
from optimizer.results.figures import figures_of
from optimizer.results.operation import Operation, RatedStage
from optimizer.results.reading import result_from_json
from optimizer.results.stored import MACHINE_FIGURES, STAGE_FIGURES
from support import PSI, RICH, ROOT, cli, rate, rating_study, run, search_study, write

WET = {
    "gas": {"composition": RICH, "water": "saturated"},
    "duty": {"suction_temperature": "40 degF", "cooler_temperature": "105 degF", "discharge_pressure": "700 psig"},
}


@pytest.mark.slow
def test_a_figure_is_added_as_the_manual_says(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    file, name, added = re.search(r"```diff\n--- (\S+), class (\w+)\n(.*?)```", page, re.DOTALL).groups()
    shutil.copytree(ROOT / "optimizer", tmp_path / "optimizer")
    source = (tmp_path / file).read_text(encoding="utf-8")
    heading = re.search(rf'class {name}\(.*\n    """.*"""\n', source)[0]
    changed = source.replace(heading, heading + re.sub(r"(?m)^\+", "", added))
    (tmp_path / file).write_text(changed, encoding="utf-8")

    study = search_study(machine=rating_study()["machine"], sweep={"machine.speed": ["900 rpm", "1200 rpm"]})
    path = write(tmp_path / "s.yaml", study)  # the command runs in tmp_path, and so takes the changed package
    for command, *options in (("rate",), ("sweep", "--workers", 0), ("optimize", "--workers", 0, "--trials", 2)):
        done = cli(command, path, "--full", "--out", command, *options, cwd=tmp_path)
        dataset = xr.load_dataset(tmp_path / command / "results.nc")
        rise = dataset["discharge_pressure"] - dataset["suction_pressure"]
        assert dataset["pressure_rise"].to_numpy() == pytest.approx(rise.to_numpy(), rel=1e-5, nan_ok=True)
        assert dataset["pressure_rise"].attrs["units"] == "Pa"
        assert "pressure_rise, stage 1 [psi]" in (tmp_path / command / "results.csv").read_text(encoding="utf-8")
        assert ("Pressure rise" in done.stdout) == (command != "sweep")
    stage = json.loads((tmp_path / "rate" / "result.json").read_text(encoding="utf-8"))["design"]["stages"][0]
    assert stage["pressure_rise_Pa"] == stage["discharge_pressure_Pa"] - stage["suction_pressure_Pa"]
    rows = {
        row[0]: row[1]
        for sheet in openpyxl.load_workbook(tmp_path / "rate" / "results.xlsx")
        for row in sheet.values
        if len(row) > 1
    }
    assert rows["Pressure rise [psi]"] == pytest.approx(stage["pressure_rise_Pa"] / PSI)
    assert "Pressure rise" in (tmp_path / "rate" / "report.html").read_text(encoding="utf-8")


def test_no_two_figures_share_a_variable():
    variables = [figure.variable for kind in (Operation, RatedStage) for figure in figures_of(kind).values()]
    assert len(set(variables)) == len(variables)


@pytest.mark.slow
def test_a_wet_machine_has_the_same_figures_from_rate_sweep_and_optimize(tmp_path):
    wet = search_study(**WET, search={"stages": 3, "interstage_pressures": ["170 psig", "450 psig"]})  # it condenses
    searched = optimizer.optimize(wet, out=tmp_path / "search", trials=8, workers=0)
    design, best = optimizer.summary(searched)["design"], optimizer.load(tmp_path / "search" / "best.yaml").document
    winner = searched.isel(
        design=int(searched["specific_power"].where(searched["feasible"] & searched["exact"]).argmin("design"))
    )
    winner = winner.isel(stage=slice(len(design["stages"])))
    rated = optimizer.rate(best)
    few, many = (
        optimizer.sweep(best | {"sweep": {"duty.suction_temperature": values}}, out=tmp_path / name, workers=0)
        .isel(suction_temperature=0)
        .rename(stage_suction_temperature="at_flange")
        for name, values in (
            ("exact", ["40 degF", "60 degF"]),
            ("tables", {"min": "40 degF", "max": "52 degF", "points": 13}),
        )
    )
    removed = [stage["water_removed_kg_s"] + stage["hydrocarbon_removed_kg_s"] for stage in design["stages"]]
    assert min(removed[0], removed[-1]) > 0.01 * design["mass_flow_kg_s"]
    assert rated["liquid_removed"].to_numpy() == pytest.approx(removed, rel=1e-5)
    for name, figure in (MACHINE_FIGURES | STAGE_FIGURES).items():
        assert winner[name].to_numpy() == pytest.approx(rated[name].to_numpy(), rel=1e-5), name
        if figure.in_maps and name != "suction_temperature":
            assert few[name].to_numpy() == pytest.approx(rated[name].to_numpy(), rel=1e-5), name
            # A small part of the flow is as accurate as the flow, as docs/model.md allows.
            slack = 3e-3 * {"liquid_removed": design["mass_flow_kg_s"], "condensed": 1.0}.get(name, 0.0)
            assert many[name].to_numpy() == pytest.approx(rated[name].to_numpy(), rel=3e-3, abs=slack), name


@pytest.mark.slow
def test_a_result_is_the_same_after_it_has_been_json(tmp_path):
    cases = [{"name": "low", "flow": "5 MMSCFD"}]
    for output in (
        rate(rating_study(cases=cases), cards=True),
        run("optimize", search_study(cases=cases), tmp_path, trials=3),
        optimizer.check(search_study()),
        optimizer.estimate(rating_study()),
    ):
        assert result_from_json(json.loads(json.dumps(output, allow_nan=False))).to_json() == output


def test_the_charts_cards_are_those_of_the_rating():
    turn = rate(rating_study(), cards=True)["design"]["stages"][0]["cylinders"][0]["revolution"]
    drawn = optimizer.figures(optimizer.rate(rating_study()))["cards"].data[0]
    assert np.array(drawn.y) * PSI == pytest.approx(turn["head_pressure_Pa"], rel=1e-5)


def test_each_cylinder_has_a_throw_with_its_loads():
    design = rate(rating_study())["design"]
    tensions = [
        one["rod_tension_N"] for stage in design["stages"] for one in stage["cylinders"] for _ in range(one["count"])
    ]
    assert [(throw["number"], throw["rod_tension_N"]) for throw in design["throws"]] == list(enumerate(tensions, 1))
    assert len(tensions) == 4
