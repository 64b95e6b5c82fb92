"""The HTML report, the exports and the figures."""

import csv
from pathlib import Path

import openpyxl
import pytest

import optimizer
from support import HP, PSI, rating_study, run, search_study

HOSTILE = '=1+1</script><img src=x onerror="window.hacked=1">'
SWEEP = {"duty.suction_pressure": {"min": "30 psig", "max": "90 psig", "points": 9}, "gas.composition.ethane": [3, 20]}
JOBS = {
    "optimize": (
        search_study(objectives=["specific_power", "displacement"], cases=[{"name": HOSTILE, "flow": "5 MMSCFD"}]),
        20,
    ),
    "sweep": (rating_study(sweep=SWEEP, limits={"power": "1200 hp"}), None),
    "sensitivity": (rating_study(), 64),
    "rate": (rating_study(), None),
}
CHARTS = {
    "optimize": {
        "margins",
        "pareto",
        "parallel",
        "convergence",
        "cards",
        "rod_load",
        "flow_against_suction",
        "power_against_suction",
    },
    "sweep": {"operating_map", "mass_flow", "brake_power", "capital_cost", "life_cycle_cost"},
    "sensitivity": {
        "sobol",
        "margins",
        *(f"tornado_{n}" for n in ("mass_flow", "brake_power", "discharge_temperature", "rod_load")),
    },
    "rate": {"margins", "cards", "rod_load", "flow_against_suction", "power_against_suction"},
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return {
        name: run(name, study | {"name": HOSTILE}, tmp_path_factory.mktemp(name), trials=trials)
        for name, (study, trials) in JOBS.items()
    }


@pytest.mark.slow
def test_every_report_draws_offline_with_no_error_and_keeps_text_as_text(outputs, window):
    for command, output in outputs.items():
        page, faults = window.new_page(), []
        page.on("console", lambda message, faults=faults: faults.append(message.text))
        page.on("pageerror", lambda error, faults=faults: faults.append(error))
        page.on("request", lambda request, faults=faults: request.url.startswith("file:") or faults.append(request.url))
        page.goto(Path(output["files"]["report"]).as_uri())
        page.wait_for_selector(".main-svg")
        drawn = page.eval_on_selector_all(".js-plotly-plot", "plots => plots.map(plot => plot.id.slice(6))")
        assert (set(drawn), faults) == (CHARTS[command], [])
        assert page.inner_text("h1") == HOSTILE
        assert page.evaluate("window.hacked") is None
        assert page.pdf().startswith(b"%PDF")
        page.close()


def test_figures_come_one_by_one_in_python(outputs):
    for command, output in outputs.items():
        assert set(optimizer.figures(optimizer.open_run(output["files"]["run"]))) == CHARTS[command]
    rated = optimizer.rate(rating_study())
    power = optimizer.figures(rated)["power_against_suction"].data[0]
    assert power.y[6] == pytest.approx(float(rated["brake_power"]) / HP)
    assert power.x[6] == pytest.approx(50)
    assert rated["cooler_duty"].dims == ("stage",)


def test_the_workbook_has_real_numbers_and_no_formula(outputs):
    book = openpyxl.load_workbook(outputs["optimize"]["files"]["workbook"])
    assert book["Summary"]["A1"].value == HOSTILE
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    machine = {row[0]: row[1] for row in next(sheet for sheet in book if sheet.title.endswith("Machine")).values}
    assert machine["Brake power [hp]"] == pytest.approx(outputs["optimize"]["design"]["brake_power_W"] / HP)
    assert book["Data"].max_row == 21


def test_the_csv_is_in_the_users_units_with_each_points_own_gas(outputs):
    with Path(outputs["sweep"]["files"]["csv"]).open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    grid = optimizer.open_run(outputs["sweep"]["files"]["run"]).isel(suction_pressure=0, ethane=1)
    assert (len(rows), rows[1]["suction_pressure [psig]"], rows[1]["ethane"], rows[1]["status"]) == (
        18,
        "30",
        "20",
        "solved",
    )
    pound_moles = float(grid["mass_flow"] / grid["molar_mass"]) / 453.59237 * 86400
    assert float(rows[1]["mass_flow [MMSCFD]"]) == pytest.approx(pound_moles * 379.48e-6, rel=1e-4)
    assert float(rows[1]["discharge_pressure, stage 1 [psig]"]) == pytest.approx(
        (float(grid["discharge_pressure"][0]) - 101325) / PSI, rel=1e-6
    )


def test_report_rebuilds_the_same_file(outputs):
    path = Path(outputs["optimize"]["files"]["report"])
    before = path.read_bytes()
    path.unlink()
    assert optimizer.rebuild_report(path.parent).read_bytes() == before
