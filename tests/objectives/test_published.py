"""Ratings against published answers."""

import json
import math

import numpy as np
import pytest

from objectives import handbook
from objectives.gas.coolprop import with_fluids
from objectives.gas.mixture import Gas
from objectives.machine.geometry import travel
from support import AIR, HP, LBF, LEAN, PSI, ROOT, merged, one_cylinder, rate, rating_study

SHEETS = json.loads((ROOT / "tests" / "data" / "run_sheets.json").read_text(encoding="utf-8"))["services"]


def textbook(suction, temperature, discharge, model, stroke, speed, cylinders):
    duty = {"suction_pressure": suction, "suction_temperature": temperature, "discharge_pressure": discharge}
    machine = {"stroke": stroke, "speed": speed, "rod_diameter": 0, "cylinders": cylinders}
    study = {"gas": AIR, "duty": duty | {"cooler_temperature": temperature}, "machine": machine}
    return rate(study | {"model": {"preset": "textbook"} | model})["design"]


def test_joel_example_14_1():
    """Joel, Basic Engineering Thermodynamics, as solved in the FOSSEE Python Textbook Companion."""
    cylinder = {"stage": 1, "bore": "200 mm", "clearance": "5 %", "action": "head"}
    design = textbook("97 kPaa", "293 K", "550 kPaa", {"polytropic_exponent": 1.3}, "300 mm", "500 rpm", [cylinder])
    assert design["brake_power_W"] == pytest.approx(14.0e3, rel=3e-3)
    assert design["stages"][0]["discharge_temperature_K"] == pytest.approx(437.3, abs=0.3)


def test_rajput_example_20_29():
    """Rajput, Thermal Engineering, from the same companions: the bores set the interstage pressures."""
    bores = (350, 179.48, 87.59)
    cylinders = [{"stage": n, "bore": f"{bore} mm", "clearance": "4 %"} for n, bore in enumerate(bores, start=1)]
    model = {
        "polytropic_exponent": [1.2, 1.25, 1.3],
        "pressure_drop": {"interstage": "0.2 bar"},
        "mechanical_efficiency": "80 %",
    }
    design = textbook("1 bara", "293 K", "64 bara", model, "400 mm", "200 rpm", cylinders)
    first, second, _ = design["stages"]
    assert (first["discharge_pressure_Pa"], second["discharge_pressure_Pa"]) == pytest.approx((4e5, 16e5), rel=3e-3)
    assert design["brake_power_W"] == pytest.approx(142.68e3, rel=3e-3)
    assert (first["cooler_duty_W"], second["cooler_duty_W"]) == pytest.approx((21.28e3, 27.32e3), rel=6e-3)
    by_hand = handbook.jacket_heat(0.02897, 1.4, 1.2, 293, first["discharge_temperature_K"])
    assert first["jacket_heat_W"] == pytest.approx(by_hand * first["mass_flow_kg_s"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "kelvin", "load"),
    [("natural gas", 1.75, 0.0235), ("heavy gas", 0.75, 0.0055), ("unloaded", 4.55, 0.0125)],
)
def test_run_sheets(name, kelvin, load):
    """The tolerances are the errors that the README and docs/model.md state, before they were rounded."""
    flow = power = 0.0105
    sheet = SHEETS[name]
    design = rate(sheet["study"])["design"]
    cylinders = [cylinder for stage in design["stages"] for cylinder in stage["cylinders"]]
    molar_flow = sheet["mmscfd"] * 1e6 * 0.3048**3 / 86400 * 14.7 * PSI / (8.314462618 * 288.7056)
    assert design["mass_flow_kg_s"] == pytest.approx(molar_flow * design["stages"][0]["molar_mass_kg_mol"], rel=flow)
    assert sum(stage["brake_power_W"] for stage in design["stages"]) == pytest.approx(sheet["bhp"] * HP, rel=power)
    assert [c["discharge_temperature_K"] for c in cylinders] == pytest.approx(
        (np.array(sheet["discharge_degF"]) + 459.67) / 1.8, abs=kelvin
    )
    assert [c["rod_tension_N"] for c in cylinders] == pytest.approx(np.array(sheet["tension_lbf"]) * LBF, rel=load)


@pytest.mark.parametrize(
    ("index", "flanges", "degrees", "bhp"), [(0, (373.5, 631.22), 100.0, 965.3), (1, (621.22, 1079.33), 193.98, 887.0)]
)
def test_the_ethane_sheet_stage_by_stage(index, flanges, degrees, bhp):
    """The sheet feeds its second stage at the first one's internal temperature, which the next test shows it cannot."""
    sheet = SHEETS["ethane"]
    duty = {"suction_pressure": f"{flanges[0]} psig", "discharge_pressure": f"{flanges[1]} psig"}
    changes = {
        "duty": duty | {"suction_temperature": f"{degrees} degF"},
        "model": {"pressure_drop": {"interstage": None}},
    }
    changes["machine"] = {"cylinders": [sheet["study"]["machine"]["cylinders"][index] | {"stage": 1}]}
    stage = rate(merged(sheet["study"], changes))["design"]["stages"][0]
    molar_flow = sheet["mmscfd"] * 1e6 * 0.3048**3 / 86400 * 14.7 * PSI / (8.314462618 * 288.7056)
    assert stage["mass_flow_kg_s"] == pytest.approx(molar_flow * stage["molar_mass_kg_mol"], rel=0.0535)
    assert stage["brake_power_W"] == pytest.approx(bhp * HP, rel=0.0385)
    assert stage["discharge_temperature_K"] == pytest.approx((sheet["discharge_degF"][index] + 459.67) / 1.8, abs=2.95)
    assert stage["cylinders"][0]["rod_tension_N"] == pytest.approx(sheet["tension_lbf"][index] * LBF, rel=0.0055)


def test_our_second_ethane_stage_is_no_hotter_than_the_sheets_own_power_allows():
    """From 100 to 194 degF, the sheet's 13.14 kg/s would gain 1,576 hp of enthalpy in a stage that takes 965 hp."""
    state = "P", (373.5 + 14.659) * PSI, "T", 559.67 / 1.8, "Ethane"
    most = with_fluids().PropsSI("H", *state) + 965.3 * HP / 13.144
    hottest = with_fluids().PropsSI("T", "P", (621.22 + 14.659) * PSI, "H", most, "Ethane")
    ours = rate(SHEETS["ethane"]["study"])["design"]["stages"][1]["suction_temperature_K"]
    assert hottest - 3 < ours < hottest < (193.98 + 459.67) / 1.8 - 12


@pytest.mark.parametrize(
    ("stroke", "rod", "throws", "rpm", "horsepower"),
    [(3.5, 1.5, 6, 1200, 12), (5, 2, 4, 1400, 19), (6.5, 2.5, 6, 892, 51), (6.75, 2.875, 4, 890, 41)],
)
def test_frame_friction_is_each_sheets_total_less_its_cylinders(stroke, rod, throws, rpm, horsepower):
    machine = {
        "stroke": f"{stroke} in",
        "rod_diameter": f"{rod} in",
        "speed": f"{rpm} rpm",
        "frame": {"throws": throws},
    }
    assert rate(rating_study(machine=machine))["design"]["frame_friction_W"] == pytest.approx(horsepower * HP, rel=0.25)


def test_discharge_events_of_the_natural_gas_sheet():
    stages = rate(SHEETS["natural gas"]["study"])["design"]["stages"]
    found = [1e3 * time for stage in stages for time in stage["cylinders"][0]["discharge_event_s"].values()]
    assert found == pytest.approx([6.0, 6.8, 7.5, 8.5, 7.9, 8.0], abs=0.5)


def test_synthesis_gas_by_hand():
    """Dresser-Rand's compressor theory works this mixture through, with whole-number weights."""
    fractions = {"hydrogen": 61.4, "nitrogen": 19.7, "carbon dioxide": 17.5, "carbon monoxide": 1.4}
    gas = Gas(tuple(fractions))
    composition = gas.composition(fractions)
    molar_mass, (temperature, pressure) = composition @ gas.molar_masses, handbook.pseudo_critical(gas, composition)
    assert 1e3 * molar_mass == pytest.approx(14.84, abs=0.02)
    assert handbook.specific_gravity(molar_mass) == pytest.approx(0.512, abs=1e-3)
    assert handbook.ideal_k(gas, composition) == pytest.approx(1.37, abs=0.005)
    assert (1.8 * temperature, pressure / PSI) == pytest.approx((195, 493), rel=6e-3)


@pytest.mark.parametrize(("ratio", "fall"), [(1.5, 0.04), (3, 0.19)])
def test_clearance_costs_capacity(ratio, fall):
    """Phillippi's Basic Thermodynamics of Reciprocating Compression: from 20 to 30 % clearance, on natural gas."""
    model = {"preset": "textbook"}
    flows = [
        rate(one_cylinder({"composition": LEAN}, "10 bara", "300 K", f"{10 * ratio} bara", model, clearance=c))[
            "design"
        ]["mass_flow_kg_s"]
        for c in ("20 %", "30 %")
    ]
    assert 1 - flows[1] / flows[0] == pytest.approx(fall, abs=0.006)


def test_peak_piston_speed_is_1_6_times_the_mean():
    angles = np.linspace(0, math.pi, 2001)
    assert np.diff([travel(math.cos(angle), 5.0) for angle in angles]).max() * 2000 == pytest.approx(1.6, abs=0.01)


def test_hydrogen_has_89_per_cent_less_valve_loss():
    """Phillippi, against a molar mass of 18, with the same valves."""

    def loss(molar_mass):
        study = one_cylinder(
            {"ideal": {"molar_mass": molar_mass, "k": 1.3}}, "10 bara", "300 K", "25 bara", {"least_valve_drop": 0}
        )
        split = rate(study)["design"]["power_split"]
        return split["suction_valves_W"] + split["discharge_valves_W"]

    assert 1 - loss(2.016) / loss(18) == pytest.approx(0.89, abs=0.005)


def test_rising_suction_raises_flow_while_power_peaks():
    designs = [
        rate(one_cylinder({"composition": LEAN}, f"{p} bara", "300 K", "60 bara"))["design"] for p in range(10, 56, 5)
    ]
    flows, powers = ([design[key] for design in designs] for key in ("mass_flow_kg_s", "brake_power_W"))
    assert (np.diff(flows) > 0).all()
    assert 0 < np.argmax(powers) < len(powers) - 1


def test_equivalent_area_uses_the_speed_while_the_valves_are_open():
    """The suction valves are open for the 40 % of the stroke nearest the crank. Phillippi's chart has about 87 %."""
    valves = {"suction": "120 cm2", "kind": "pocket", "resistance_factor": 36}
    clearance = f"{100 * 0.6 / (4 ** (1 / 1.4) - 1)} %"
    study = one_cylinder(
        AIR, "1 bara", "300 K", "4 bara", {"preset": "textbook"}, action="head", clearance=clearance, valve_area=valves
    )
    cylinder = rate(study)["design"]["stages"][0]["cylinders"][0]
    velocity = math.sqrt(2 * (1e5 - cylinder["internal_suction_pressure_Pa"]) / (1e5 * 0.02897 / 8.314462618 / 300))
    angles = np.linspace(0, math.pi, 100_000)
    time_open = np.mean(1 - np.cos(angles) + 5 - np.sqrt(25 - np.sin(angles) ** 2) > 2 * 0.6)
    assert velocity * 20e-4 / (math.pi / 4 * 0.18**2) / 3.0 == pytest.approx(0.4 / time_open, rel=1e-4)


def test_line_losses_give_the_sheets_flange_pressures():
    """The natural-gas sheet has 50 and 1,400 psig in the lines, and 49.36 and 1,414.14 psig at the flanges."""
    changes = {"site": {"atmospheric_pressure": "14.035 psia"}, "duty": {"discharge_pressure": "1400 psig"}}
    stages = rate(merged(rating_study(), changes))["design"]["stages"]
    flanges = np.array([stages[0]["suction_pressure_Pa"], stages[-1]["discharge_pressure_Pa"]]) / PSI - 14.035
    assert flanges == pytest.approx([49.36, 1414.14], abs=0.005)
