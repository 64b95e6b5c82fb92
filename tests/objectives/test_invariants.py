"""What must hold for any gas and any machine."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from objectives.gas.coolprop import with_fluids
from objectives.gas.lookup.builder import tables_for
from objectives.kernel.coverage import table_plan
from objectives.kernel.guided import GuidedRater
from objectives.kernel.rater import TableRater
from objectives.machine.batch import Batch
from objectives.machine.exact import ExactRater
from objectives.machine.records import TEXTBOOK, Cylinder, Duty, Frame, Status
from optimizer import InputError
from optimizer.study.load import load
from support import AIR, LEAN, RICH, imbalance, merged, missing_figures, one_cylinder, rate, rating_study, varied_study

WET = {"composition": RICH, "water": "saturated"}
SERVICES = {
    "lean": {},
    "hydrogen": {
        "gas": {"composition": {"H2": 100}},
        "duty": {"suction_pressure": "25 bara", "discharge_pressure": "450 bara"},
    },
    "CO2": {
        "gas": {"composition": {"CO2": 100}},
        "duty": {"suction_pressure": "12 bara", "discharge_pressure": "220 bara"},
        "machine": {"speed": "500 rpm"},
    },
    "polytropic": {"gas": AIR, "model": {"polytropic_exponent": [1.2, 1.3, 1.35]}},
    "cubic, one cooler": {
        "model": {"equation_of_state": "soave"},
        "duty": {"cooler_temperature": ["none", "100 degF"]},
    },
    "cold suction": {"duty": {"suction_temperature": "-120 degF"}, "gas": {"composition": {"C1": 99, "N2": 1}}},
    "wet": {"gas": WET, "duty": {"suction_temperature": "115 degF", "cooler_temperature": "105 degF"}},
    "side stream": {
        "duty": {"side_streams": [{"after_stage": 1, "flow": "1 MMSCFD", "gas": {"composition": {"CO2": 100}}}]}
    },
}
STUDIES = {}
CONDENSABLE = ("rich", "heavy", "CO2", "pure CO2", "olefins")
scales = st.lists(st.floats(0.85, 1.15), min_size=3, max_size=3)
clearances = st.lists(st.floats(0.12, 0.3), min_size=3, max_size=3)


def variant(name, bores, dead):
    if name not in STUDIES:
        study = load(rating_study(**SERVICES[name]))
        STUDIES[name] = study, TableRater(tables_for(table_plan(study.services[0].cases[0], 3)), True, tolerance=1e-10)
    study, kernel = STUDIES[name]
    batch = study.services[0].cases[0].batch(study.services[0].machines[0])
    batch.cylinders["bore"] *= bores
    batch.cylinders["head_clearance"] = batch.cylinders["crank_clearance"] = dead
    return study.services[0].cases[0], batch, kernel


@pytest.mark.parametrize("name", SERVICES)
@settings(max_examples=12)
@given(bores=scales, dead=clearances)
def test_tables_agree_with_the_exact_path(name, bores, dead):
    case, batch, kernel = variant(name, bores, dead)
    fast, exact = kernel.rate(batch), ExactRater(case.path).rate(batch)
    tolerance = 3e-3 if name == "wet" else 5e-4
    assert fast.totals["status"] == exact.totals["status"] == Status.SOLVED
    assert (exact.stages["vapour_share"].min() < 0.95) == (name == "wet")
    for field in ("mass_flow", "brake_power", "discharge_pressure", "discharge_temperature"):
        assert fast.stages[field] == pytest.approx(exact.stages[field], rel=tolerance)
    assert fast.demands["combined_tension"] == pytest.approx(exact.demands["combined_tension"], rel=4 * tolerance)


@pytest.mark.parametrize("name", SERVICES)
def test_a_rating_does_not_depend_on_what_was_rated_before(name):
    case, one, kernel = variant(name, 1.0, 0.2)
    batch = one._replace(cylinders=np.repeat(one.cylinders, 6, axis=0))
    batch.cylinders["bore"] *= np.random.default_rng(1).uniform(0.85, 1.15, (6, 3))
    batch.cylinders[4] = batch.cylinders[3]
    in_a_row, guided = kernel.rate(batch), GuidedRater(case.path, kernel).rate(batch)
    for index in range(6):
        for found, alone in ((in_a_row, kernel), (guided, ExactRater(case.path))):
            expected = alone.rate(batch.point(index)).stages[0]
            for field in ("mass_flow", "brake_power", "discharge_pressure"):
                assert found.stages[index][field] == pytest.approx(expected[field], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gas", "suction", "cooler"), [("CO2", "9 bara", 318.15), ("CO2", "19 bara", 318.15), ("ethane", "5 bara", 313.15)]
)
def test_tables_hold_beside_the_critical_point(gas, suction, cooler):
    """Just above the cooler's temperature and the critical pressure, the gas's density falls most steeply."""
    duty = {"suction_pressure": suction, "discharge_pressure": "250 bara", "cooler_temperature": f"{cooler} K"}
    case = (
        load(rating_study(gas={"composition": {gas: 100}}, duty=duty | {"suction_temperature": "30 degC"}))
        .services[0]
        .cases[0]
    )
    tables, random = tables_for(table_plan(case, 2)), np.random.default_rng(0)
    one = Batch.of(Duty(1, 1, 1), TEXTBOOK, [], case.inlet, Frame(0.1, 5, 0), [Cylinder(0, 1, 0.1, 0.1, 0.1)])
    batch = one._replace(duties=np.repeat(one.duties, 200))
    batch.duties["suction_pressure"] = random.uniform(50e5, 120e5, 200)
    batch.duties["suction_temperature"] = cooler + random.uniform(0, 5, 200)
    batch.duties["discharge_pressure"] = 2 * batch.duties["suction_pressure"]
    fast = TableRater(tables._replace(grids=tables.grids[1:].copy()), False).rate(batch)
    exact = ExactRater(case.path).rate(batch)
    for field in ("mass_flow", "brake_power"):
        assert fast.totals[field] == pytest.approx(exact.totals[field], rel=2e-4)


@pytest.mark.parametrize("name", SERVICES)
@settings(max_examples=25)
@given(shifts=scales, dead=clearances, flow=st.floats(0.5, 3))
def test_sizing_then_rating_returns_the_same_pressures(name, shifts, dead, flow):
    case, batch, kernel = variant(name, 1.0, dead)
    pressures = np.geomspace(case.duty.suction_pressure, case.duty.discharge_pressure, 4)[None, 1:3] * shifts[:2]
    flow *= kernel.rate(batch).totals["mass_flow"][0]
    assert kernel.size(batch, pressures, flow) == Status.SOLVED
    rated = kernel.rate(batch)
    assert rated.stages["discharge_pressure"][:, :2] == pytest.approx(pressures, rel=1e-8)
    assert rated.totals["mass_flow"] == pytest.approx(flow, rel=1e-8)


@settings(max_examples=15)
@given(st.sampled_from(["Methane", "CO2", "Hydrogen"]), st.floats(2, 8), st.floats(10, 25), st.booleans())
def test_energy_balances_over_the_whole_machine(fluid, suction, ratio, is_textbook):
    """From line to line. No cylinder has a jacket, so only the coolers take heat. test_conservation has each step."""
    duty = {
        "suction_pressure": f"{suction} bara",
        "discharge_pressure": f"{suction * ratio} bara",
        "suction_temperature": "300 K",
        "cooler_temperature": "305 K",
    }
    model = {"preset": "textbook" if is_textbook else "calibrated"}
    design = rate(rating_study(gas={"composition": {fluid: 1}}, duty=duty, model=model))["design"]
    assume(design["stages"][-1]["cooler_duty_W"] > 0)
    ends = [
        with_fluids().PropsSI("H", "P", 1e5 * p, "T", t, fluid) for p, t in ((suction, 300), (suction * ratio, 305))
    ]
    work = sum(c["count"] * c["indicated_power_W"] for stage in design["stages"] for c in stage["cylinders"])
    heat = sum(stage["cooler_duty_W"] for stage in design["stages"])
    assert work - heat == pytest.approx(design["mass_flow_kg_s"] * (ends[1] - ends[0]), abs=1e-4 * work)
    assert [stage["jacket_heat_W"] for stage in design["stages"]] == [0, 0, 0]
    assert sum(design["power_split"].values()) == pytest.approx(design["brake_power_W"])
    assert design["brake_power_W"] > design["isothermal_power_W"]
    assert imbalance(design) < 1e-7


def test_cooler_duty_includes_latent_heat():
    """Condensing water at 30 degC gives up 2,430 kJ/kg; air has about 1,010 J/(kg K) and steam 1,880."""
    gas, model = {"composition": {"air": 95, "water": 5}}, {"preset": "textbook"}
    study = merged(one_cylinder(gas, "1 bara", "310 K", "3 bara", model), {"duty": {"cooler_temperature": "30 degC"}})
    design = rate(study)["design"]
    stage, water = design["stages"][0], 0.05 * 18.015 / (0.05 * 18.015 + 0.95 * 28.965)
    sensible = (
        stage["mass_flow_kg_s"] * (1010 * (1 - water) + 1880 * water) * (stage["discharge_temperature_K"] - 303.15)
    )
    assert stage["cooler_duty_W"] == pytest.approx(sensible + 2430e3 * design["aftercooler_water_kg_s"], rel=5e-3)
    assert design["aftercooler_water_kg_s"] > 0.6 * water * stage["mass_flow_kg_s"]


def test_the_ideal_gas_never_takes_less_than_isothermal_work():
    for exponent in (1.0, 1.1, 1.4):
        design = rate(
            one_cylinder(AIR, "1 bara", "300 K", "5 bara", {"preset": "textbook", "polytropic_exponent": exponent})
        )["design"]
        isothermal = 8.314462618 / 0.02897 * 300 * math.log(5)
        assert design["specific_power_J_kg"] / isothermal > (1.05 if exponent > 1 else 1 - 1e-9)
        assert design["isothermal_power_W"] == pytest.approx(isothermal * design["mass_flow_kg_s"])


@pytest.mark.slow
def test_varied_duties_mostly_end_in_a_balanced_rating_and_else_in_a_refusal():
    """Only the heavy gases and CO2 may turn liquid."""
    refused = {}
    for study in map(varied_study, range(33)):
        try:
            design = rate(study)["design"]
        except InputError as error:
            refused[study["name"]] = error.fault
            continue
        assert not missing_figures(design), study["name"]
        assert imbalance(design) < 1e-6, study["name"]
        assert 0 < design["isothermal_efficiency"] < 1, study["name"]
    assert len(refused) <= 8, refused
    for name, fault in refused.items():
        assert "delivers nothing" in fault or ("liquid" in fault and name.startswith(CONDENSABLE)), name


def test_a_figure_that_is_not_a_number_is_found():
    design = rate(rating_study())["design"]
    design["stages"][1]["cylinders"][0]["rod_tension_N"] = None
    design["power_split"]["heating_W"] = math.nan
    assert sorted(missing_figures(design)) == ["power_split.heating_W", "stages.1.cylinders.0.rod_tension_N"]


def test_outside_the_tables_is_a_status_and_no_number():
    _, batch, kernel = variant("lean", 1.0, 0.2)
    batch.duties["suction_pressure"] *= 3
    found = kernel.rate(batch)
    assert found.totals["status"] == Status.NO_PROPERTIES
    assert not Status(int(found.totals["status"][0])).is_physical
    assert np.isnan([found.totals["brake_power"][0], *found.stages["discharge_pressure"][0]]).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"duty": {"suction_pressure": "1 psia", "discharge_pressure": "9000 psig"}}, "delivers nothing"),
        ({"gas": {"composition": {"propane": 100}}}, "mostly liquid"),
        ({"machine": {"speed": "5900 rpm"}, "gas": {"composition": LEAN | {"methane": 6, "argon": 80}}}, "valves"),
    ],
)
def test_a_machine_that_cannot_work_is_refused_with_the_cause(changes, words):
    with pytest.raises(InputError, match=words):
        rate(rating_study(**changes))


def test_a_held_pressure_finds_the_side_flow_that_gives_that_pressure():
    stream = {"after_stage": 1, "gas": {"composition": {"nitrogen": 100}}}
    for direction, sign in (("in", 1), ("out", -1)):
        given_flow = {"after_stage": 1, "direction": direction, "flow": "100 kmol/h"} | (stream if sign > 0 else {})
        first = rate(rating_study(duty={"side_streams": [given_flow]}))["design"]
        held = stream | {"pressure": f"{first['stages'][0]['discharge_pressure_Pa']} Pa(a)"}
        second = rate(rating_study(duty={"side_streams": [held]}))["design"]["stages"][1]
        assert second["side_stream_mol_s"] == pytest.approx(sign * 100 / 3.6, rel=1e-6)
        assert (second["composition"]["nitrogen"] > 0.2) == (sign > 0)
        assert imbalance(first) < 1e-7


def test_tables_hold_gas_that_its_valves_cool_below_a_cooler_much_warmer_than_the_inlet():
    duty = {"suction_pressure": "5 bara", "suction_temperature": "38 degC", "discharge_pressure": "70 bara"}
    cylinders = [{"stage": n, "bore": bore, "clearance": "20 %"} for n, bore in ((1, "300 mm"), (2, "115 mm"))]
    machine = {"stroke": "150 mm", "speed": "900 rpm", "rod_diameter": "40 mm", "cylinders": cylinders}
    study = {"gas": {"composition": {"C1": 95, "N2": 5}}, "model": {"fixed_heating": "0 K", "suction_heating": "0 %"}}
    study = load(study | {"duty": duty | {"cooler_temperature": "54 degC"}, "machine": machine})
    case, batch = study.services[0].cases[0], study.services[0].cases[0].batch(study.services[0].machines[0])
    exact, fast = ExactRater(case.path).rate(batch), TableRater(tables_for(table_plan(case, 2)), False).rate(batch)
    assert exact.results["internal_suction_temperature"][0, 1] < 327.15
    assert fast.stages["brake_power"] == pytest.approx(exact.stages["brake_power"], rel=2e-4)
