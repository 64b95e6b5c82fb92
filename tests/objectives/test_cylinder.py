"""One cylinder against the model's equations worked by hand, and its revolution against brute force."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import AIR, LEAN, PSI, card_power, merged, one_cylinder, rate

ATMOSPHERE, PISTON, ROD = 101325, math.pi / 4 * 0.18**2, math.pi / 4 * 0.04**2
NO_DROPS = {"pressure_drop": {"suction": 0, "discharge": 0}}


def air(model=None, cards=False, machine=None, discharge="30 bara", **cylinder):
    study = one_cylinder(AIR, "10 bara", "300 K", discharge, NO_DROPS | (model or {}), **cylinder)
    design = rate(merged(study, {"machine": machine or {}}), cards)["design"]
    return design["stages"][0]["cylinders"][0] | {"design": design}


def test_calibrated_cylinder_by_hand():
    density, rise = 10e5 * 0.02897 / 8.314462618 / 300, 3 ** (1 / 1.4)
    efficiency = 1 - 0.15 * (rise - 1) - 0.021 * 3
    flow = density * 0.15 * 10 * (2 * PISTON - ROD) * efficiency
    standard = 0.070 * (180 / 25.4) ** 1.66 * (150 / 25.4) ** 0.79 * 0.0254**2
    area = np.clip(0.15 * PISTON * 0.15 / (7.5 * 0.0254), 0.7 * standard, 1.2 * standard)
    suction = 10e5 - 9.4 * density * (PISTON * 3 / area) ** 2 / 2
    discharge = 30e5 + 13.2 * density * rise * (PISTON * 3 / (1.13 * area)) ** 2 / 2
    warmed = 300 + 2.5 + 0.02 * 300 * (3 / rise - 1)
    hot = warmed * (discharge / suction) ** (0.4 / 1.4)
    found = air()
    assert found["mass_flow_kg_s"] == pytest.approx(flow)
    assert found["discharge_temperature_K"] == pytest.approx(hot)
    assert found["brake_power_W"] == pytest.approx(flow * 3.5 * 8.314462618 / 0.02897 * (hot - warmed) / 0.967)
    assert found["rod_compression_N"] == pytest.approx(
        (discharge - ATMOSPHERE) * PISTON - (suction - ATMOSPHERE) * (PISTON - ROD)
    )
    assert found["rod_tension_N"] == pytest.approx(
        (discharge - ATMOSPHERE) * (PISTON - ROD) - (suction - ATMOSPHERE) * PISTON
    )


def test_unloading_and_variants():
    plain, rise = air(), 3 ** (1 / 1.4) - 1
    head = plain["volumetric_efficiency"]["head"]
    litres = 1e3 * 0.2 * PISTON * 0.15
    pocket = air(pocket={"size": f"{litres} l", "open": "50 %"}, spacer={"crank": "5 %"})
    assert pocket["volumetric_efficiency"] == pytest.approx({"head": head - 0.1 * rise, "crank": head - 0.05 * rise})
    assert pocket["valve_area_m2"] == plain["valve_area_m2"]
    assert air(machine={"lubricated": False})["volumetric_efficiency"]["head"] == pytest.approx(head - 0.063)
    balanced = air(tail_rod="40 mm")
    assert balanced["rod_compression_N"] == pytest.approx(balanced["rod_tension_N"])
    with_loss = air({"frame_loss": "2 %", "frame_friction": 0})["design"]
    assert with_loss["brake_power_W"] == pytest.approx(1.02 * plain["brake_power_W"])
    flange = air(machine={"frame": {"rod_load_basis": "flange"}}, relief_pressure="36 bara")
    assert flange["relief_compression_N"] - flange["rod_compression_N"] == pytest.approx(6e5 * PISTON)
    relieved = air(relief_pressure="36 bara")  # the discharge valves' loss grows with the density
    inside = 36e5 + (plain["internal_discharge_pressure_Pa"] - 30e5) * (36 / 30) ** (1 / 1.4)
    rise_inside = inside - plain["internal_discharge_pressure_Pa"]
    assert relieved["relief_compression_N"] - relieved["rod_compression_N"] == pytest.approx(rise_inside * PISTON)
    assert flange["rod_total_N"] == pytest.approx(20e5 * (2 * PISTON - ROD))


@pytest.mark.parametrize(("model", "lubricated", "slip"), [({}, False, 0.063), ({"slip": "1 %"}, True, 0.03)])
def test_slip_takes_full_work_and_comes_back_hot(model, lubricated, slip):
    tight, found = air(), air(model, machine={"lubricated": lubricated})
    drawn = tight["volumetric_efficiency"]["head"]
    rise = (tight["internal_discharge_pressure_Pa"] / tight["internal_suction_pressure_Pa"]) ** (0.4 / 1.4) - 1
    warmed = tight["internal_suction_temperature_K"] / (1 - slip / (drawn - slip) * rise)
    assert found["mass_flow_kg_s"] == pytest.approx(tight["mass_flow_kg_s"] * (1 - slip / drawn))
    assert found["internal_suction_temperature_K"] == pytest.approx(warmed, abs=0.03)
    hotter = warmed / tight["internal_suction_temperature_K"]
    assert found["brake_power_W"] == pytest.approx(tight["brake_power_W"] * hotter, rel=1e-4)
    assert found["power_split"]["slip_W"] == pytest.approx(found["indicated_power_W"] * slip / drawn)
    assert air({"slip": 0}, machine={"lubricated": False})["brake_power_W"] == tight["brake_power_W"]


@pytest.mark.parametrize(("frame", "throws"), [({}, 1), ({"throws": 4}, 4)])
def test_every_throw_of_the_frame_has_friction_whatever_the_load(frame, throws):
    for discharge in ("15 bara", "30 bara"):
        design = air(machine={"frame": frame, "parallel_units": 2}, discharge=discharge)["design"]
        assert design["frame_friction_W"] == pytest.approx(2 * throws * 52 * PSI * ROD * 3)
        assert design["brake_power_W"] == pytest.approx(
            2 * design["stages"][0]["brake_power_W"] + design["frame_friction_W"]
        )


def test_valves_lose_at_least_one_per_cent():
    slow = air(machine={"speed": "100 rpm"})
    assert (slow["internal_suction_pressure_Pa"], slow["internal_discharge_pressure_Pa"]) == pytest.approx(
        (9.9e5, 30.3e5)
    )
    assert air({"least_valve_drop": 0}, machine={"speed": "100 rpm"})["valve_pressure_drop"] < 0.002


def test_low_clearance_gets_workable_valves_and_a_warning():
    standard = 0.070 * (180 / 25.4) ** 1.66 * (150 / 25.4) ** 0.79 * 0.0254**2
    for clearance, is_assumed in (("3 %", True), ("20 %", False)):
        output = rate(one_cylinder(AIR, "10 bara", "300 K", "30 bara", clearance=clearance))
        area = output["design"]["stages"][0]["cylinders"][0]["valve_area_m2"]["suction"]
        assert area == pytest.approx(0.7 * standard if is_assumed else 0.2 * PISTON * 0.15 / (7.5 * 0.0254))
        assert any("clearance could not hold" in warning for warning in output["warnings"]) == is_assumed


def test_a_deactivated_end_wastes_power_and_warms_the_other():
    idle, single = air(deactivated="head"), air(action="crank")
    assert idle["mass_flow_kg_s"] == pytest.approx(single["mass_flow_kg_s"] * 300 / 311)
    drop = 10e5 - idle["internal_suction_pressure_Pa"]
    assert idle["power_split"]["deactivated_ends_W"] == pytest.approx(2 * drop * PISTON * 0.15 * 10)
    assert single["power_split"]["deactivated_ends_W"] == 0
    assert single["rod_tension_N"] == pytest.approx(
        (single["internal_discharge_pressure_Pa"] - ATMOSPHERE) * (PISTON - ROD)
    )
    assert single["volumetric_efficiency"]["head"] is None


def test_an_end_with_too_much_clearance_delivers_nothing():
    found = air(clearance={"head": "150 %", "crank": "15 %"}, valve_area={"suction": "30 cm2"})
    assert found["mass_flow_kg_s"] == pytest.approx(air(action="crank")["mass_flow_kg_s"])
    assert not found["design"]["feasible"]


@pytest.mark.parametrize(
    ("gas", "suction", "temperature", "discharge", "model"),
    [
        (AIR, "1 bara", "300 K", "5 bara", {"polytropic_exponent": 1.3}),
        ({"composition": LEAN}, "35 bara", "290 K", "90 bara", {}),
        ({"composition": {"CO2": 1}}, "118.6 bara", "319.3 K", "237 bara", {}),
    ],
)
def test_textbook_card_encloses_the_indicated_power(gas, suction, temperature, discharge, model):
    study = one_cylinder(gas, suction, temperature, discharge, {"preset": "textbook"} | model)
    cylinder = rate(study, cards=True)["design"]["stages"][0]["cylinders"][0]
    assert card_power(cylinder, 600) == pytest.approx(cylinder["indicated_power_W"], rel=1e-3)


def test_calibrated_card_is_larger_by_the_leakage_less_the_thinner_charge():
    found = air(cards=True)
    ratio = found["internal_discharge_pressure_Pa"] / found["internal_suction_pressure_Pa"]
    thinning = found["internal_suction_pressure_Pa"] / 10e5 * 300 / found["internal_suction_temperature_K"]
    moved = thinning * (1 - 0.15 * (ratio ** (1 / 1.4) - 1)) / found["volumetric_efficiency"]["head"]
    assert card_power(found, 600) / found["indicated_power_W"] == pytest.approx(moved, rel=1e-3)


@settings(max_examples=40)
@given(st.floats(1.5, 4), st.floats(0.05, 0.4), st.floats(5, 600), st.sampled_from(["double", "head", "crank"]))
def test_combined_load_and_reversal_equal_brute_force(ratio, clearance, mass, action):
    cylinder = {"clearance": f"{100 * clearance} %", "action": action, "piston_mass": f"{mass} kg"}
    found = air(
        {"preset": "textbook"}, machine={"frame": {"crosshead_mass": 0}}, discharge=f"{10 * ratio} bara", **cylinder
    )
    angles = np.linspace(0, 2 * math.pi, 36000, endpoint=False)
    position = 0.075 * (1 - np.cos(angles) + 5 - np.sqrt(25 - np.sin(angles) ** 2))
    acceleration = (np.roll(position, 1) - 2 * position + np.roll(position, -1)) / (0.1 / 36000) ** 2

    def gauge(distance, pushing):
        volume = clearance + distance
        pressure = np.where(
            pushing, 10e5 * ((1 + clearance) / volume) ** 1.4, 10e5 * ratio * (clearance / volume) ** 1.4
        )
        return np.clip(pressure, 10e5, 10e5 * ratio) - ATMOSPHERE

    load = -mass * acceleration + (action != "crank") * PISTON * gauge(position / 0.15, angles > math.pi)
    load -= (action != "head") * (PISTON - ROD) * gauge(1 - position / 0.15, angles < math.pi)
    scale = np.abs(load).max()
    assert (found["combined_compression_N"], found["combined_tension_N"]) == pytest.approx(
        (load.max(), -load.min()), abs=5e-3 * scale
    )
    changes = np.flatnonzero((load > 0) != (np.roll(load, 1) > 0))
    spans = np.diff(np.append(changes, changes[:1] + 36000)) / 100
    if len(spans) == 0 or spans.min() > 16:  # a briefer excursion can fall between the kernel's samples
        expected = min(spans[0::2].max(), spans[1::2].max()) if len(spans) else 0.0
        assert found["reversal_deg"] == pytest.approx(expected, abs=1.0)
