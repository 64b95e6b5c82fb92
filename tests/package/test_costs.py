"""Costs against the printed sizes and the published correlations, and the trades that they must show."""

import math

import numpy as np
import pytest
import xarray as xr

import optimizer
from objectives.gas.exact import models_of
from objectives.gas.fluid import gas_state
from objectives.gas.mixture import Gas
from objectives.package.enthalpy import enthalpy_of
from optimizer.study.load import load
from support import AIR, DUTY, HP, INCH, LEAN, merged, one_cylinder, rate, rating_study, searched

SQUARE_FOOT = 0.3048**2
TOWLER_TO_2024 = 757 * 1500 / (260_000 + 2700 * (1500 * HP / 1e3) ** 0.75)
FIELD_GAS = {"gas": {"specific_gravity": 0.65}, "duty": DUTY, "catalog": "generic"}


def design_of(**changes):
    return rate(rating_study(**changes))["design"]


def one_stage(gas, suction, discharge, cooler="40 degC"):
    study = one_cylinder(gas, suction, "40 degC", discharge)
    return merged(study, {"duty": {"aftercooler_temperature": cooler}})


@pytest.mark.parametrize(
    ("fractions", "bar", "tolerance"),
    [({"methane": 0.9, "ethane": 0.1}, 100, 0.03), ({"hydrogen": 1}, 300, 0.03), ({"carbon dioxide": 1}, 150, 0.05)],
)
def test_the_quick_enthalpy_gives_a_coolers_heat_as_the_equation_of_state_does(fractions, bar, tolerance):
    gas, composition = Gas(tuple(fractions)), tuple(map(float, fractions.values()))
    fluid = models_of(gas)[0](np.array(composition))
    hot, cold = (gas_state(fluid, bar * 1e5, temperature).enthalpy for temperature in (410.0, 318.0))
    quick = enthalpy_of(gas, composition)(np.full(2, bar * 1e5), np.array([410.0, 318.0]))
    assert quick[0] - quick[1] == pytest.approx(hot - cold, rel=tolerance)


@pytest.mark.parametrize(
    ("study", "tolerance"),
    [
        (rating_study(), 0.03),
        (rating_study(cases=[{"name": "high", "suction_pressure": "70 psig"}]), 0.03),
        (
            rating_study(
                gas={"composition": {"air": 100}, "water": "saturated"}, duty={"cooler_temperature": "105 degF"}
            ),
            0.03,
        ),
        (one_stage({"composition": {"H2": 100}}, "50 bara", "120 bara"), 0.03),
        (one_stage({"composition": {"CO2": 100}}, "60 bara", "150 bara"), 0.08),
    ],
)
def test_the_coolers_cost_what_seiders_correlation_gives_for_their_printed_areas(study, tolerance):
    design = rate(study)["design"]
    seider = sum(63_000 * (cooler["area_m2"] / SQUARE_FOOT / 1000) ** 0.4 for cooler in design["package"]["coolers"])
    assert design["capital_cost"]["coolers"] == pytest.approx(seider, rel=tolerance)


def test_a_stages_equipment_costs_what_its_printed_vessels_give():
    design = design_of()
    price = 0.0
    for stage, scrubber, bottles in zip(
        design["stages"], design["package"]["scrubbers"], design["package"]["bottles"], strict=True
    ):
        suction, discharge = (stage[f"{side}_pressure_Pa"] / 1e5 + 20 for side in ("suction", "discharge"))
        volume = 3 * math.pi / 4 * scrubber["diameter_m"] ** 3
        price += 50_000 * math.sqrt(design["brake_power_W"] / 1e6) + 20_000 * math.sqrt(suction * volume / 10)
        price += 30_000 * math.sqrt((suction * bottles["suction_m3"] + discharge * bottles["discharge_m3"]) / 20)
    assert design["capital_cost"]["stage_equipment"] == pytest.approx(price)


def test_the_energy_pays_for_the_fans_of_a_motors_package():
    design = design_of(driver={"motor": "60 Hz"}, economics={"years": 1, "discount_rate": "0 %"})
    fans = sum(cooler["fan_power_W"] for cooler in design["package"]["coolers"])
    paid_for = design["running_cost"]["energy"] / (8000 * 0.08) * 1e3
    assert paid_for - design["brake_power_W"] == pytest.approx(fans, rel=0.06)


@pytest.mark.parametrize(
    ("driver", "speed", "factor"),
    [
        ({"motor": "60 Hz"}, 1188, 1200 / 1188),
        ({"motor": "60 Hz"}, 891, 1200 / 891),
        ({"motor": "60 Hz", "variable_speed": True}, 1000, 1200 / 1000 + 1),
        ({"motor": "60 Hz", "variable_speed": True, "speed": "1188 rpm"}, 1000, 1200 / 1188 + 1),
    ],
)
def test_a_motor_costs_what_towler_gives_at_1200_rpm_and_more_if_it_is_slower_or_has_a_drive(driver, speed, factor):
    design = design_of(driver=driver, machine={"speed": f"{speed} rpm"})
    towler = TOWLER_TO_2024 * (-1100 + 2100 * (1.1 * design["brake_power_W"] / 1e3) ** 0.6)
    assert design["capital_cost"]["driver"] == pytest.approx(factor * towler, rel=0.01)


@pytest.mark.parametrize(("speed", "other_speed", "drives"), [(1188, 1188, 0), (1188, 1000, 1), (1000, 1000, 1)])
def test_a_proposed_motor_is_priced_with_a_drive_if_its_cases_need_one(speed, other_speed, drives):
    cases = [{"name": "other", "suction_pressure": "45 psig", "settings": {"speed": f"{other_speed} rpm"}}]
    design = design_of(driver={"propose": "motor"}, machine={"speed": f"{speed} rpm"}, cases=cases)
    motor = 190_000 * (design["driver_power_W"] / 1e6) ** 0.6
    assert design["capital_cost"]["driver"] == pytest.approx(motor * (1200 / speed + drives))


@pytest.mark.slow
@pytest.mark.parametrize(("suction", "flow"), [(50, 2), (50, 20), (200, 80)])
def test_a_selected_compressor_costs_about_what_towler_gives(suction, flow):
    duty = {"suction_pressure": f"{suction} psig", "discharge_pressure": "1000 psig", "flow": f"{flow} MMSCFD"}
    design = searched(merged(FIELD_GAS, {"duty": duty}), reasons=False)["design"]
    ours = sum(design["capital_cost"][part] for part in ("frame", "cylinders", "stage_equipment", "skid"))
    assert ours == pytest.approx(TOWLER_TO_2024 * (260_000 + 2700 * (design["brake_power_W"] / 1e3) ** 0.75), rel=0.3)


@pytest.mark.parametrize(
    ("changes", "horizon"),
    [
        ({}, (10, 0.2)),
        ({"practice": "none"}, (10, 0.2)),
        ({"practice": "process"}, (15, 0.12)),
        ({"gas": AIR}, (10, 0.12)),
        ({"economics": {"years": 25}}, (25, 0.2)),
    ],
)
def test_the_horizon_follows_the_preset_of_practice(changes, horizon):
    economics = load({"gas": {"composition": LEAN}, "duty": DUTY} | changes).economics
    assert (economics.years, economics.discount_rate) == horizon


def test_a_colder_cooler_costs_more_and_the_life_cycle_cost_is_least_at_a_usual_approach():
    """The machine is sized for the flow at each temperature. The air is at 90 degF, so 70 degF is beyond it."""
    capital, life_cycle, temperatures = [], [], (70, 100, 110, 120, 150)
    for temperature in temperatures:
        study = merged(FIELD_GAS, {"catalog": None, "duty": {"cooler_temperature": f"{temperature} degF"}})
        machine = {
            "stroke": 0.114,
            "speed": 1188.0,
            "rod_diameter": 0.044,
            "interstage_pressure": ("interstage", [12e5, 30e5]),
        }
        scores = optimizer.evaluate(study, xr.Dataset(machine | {"count": ("stage", [2, 1, 1]), "clearance": 0.2}))
        capital.append(float(scores["capital_cost"]))
        life_cycle.append(float(scores["life_cycle_cost"]))
    assert capital == sorted(capital, reverse=True)
    assert temperatures[np.argmin(life_cycle)] in (110, 120)


def test_a_motor_wins_on_cheap_electricity_and_an_engine_on_dear():
    def cost(driver, **economics):
        design = design_of(driver=driver, machine={"speed": "1188 rpm"}, economics=economics)
        return design["objectives"]["life_cycle_cost"]

    engine = cost({"engine": {"power": "1500 hp", "speed": "1200 rpm"}})
    assert cost({"motor": "60 Hz"}, energy_price=0.04) < engine < cost({"motor": "60 Hz"}, energy_price=0.12)


def test_the_order_of_the_cases_does_not_change_the_motor():
    def driver(first, second):
        cases = [{"name": "other", "settings": {"speed": second}}]
        return design_of(driver={"propose": "motor"}, machine={"speed": first}, cases=cases)["capital_cost"]["driver"]

    assert driver("1188 rpm", "600 rpm") == pytest.approx(driver("600 rpm", "1188 rpm"))


@pytest.mark.parametrize(("speed", "drives"), [(1188.0, 0), (1000.0, 1)])
def test_evaluate_prices_a_drive_as_a_rating_does(speed, drives):
    study = rating_study(
        driver={"propose": "motor"}, machine={"speed": f"{speed} rpm"}, economics={"drive_share": "300 %"}
    )
    study |= {"cases": [{"name": "other", "suction_pressure": "45 psig"}], "relief": {"blow_down": True}}
    design = rate(study)["design"]
    motor = 190_000 * (design["driver_power_W"] / 1e6) ** 0.6
    assert design["capital_cost"]["driver"] == pytest.approx(motor * (1200 / speed + 3 * drives))
    machine = {"stroke": 5 * INCH, "speed": speed, "rod_diameter": 2 * INCH, "count": ("stage", [2, 1, 1])}
    machine |= {"bore": ("stage", np.array([12.5, 9.5, 6]) * INCH), "clearance": ("stage", [0.21, 0.22, 0.25])}
    scores = optimizer.evaluate(merged(study, {"machine": None}), xr.Dataset(machine))
    assert float(scores["capital_cost"]) == pytest.approx(design["objectives"]["capital_cost"], rel=1e-3)


def test_a_sweep_of_the_gas_keeps_one_horizon(tmp_path):
    """With 20 % of hydrogen alone, the gas would have the horizon of a process machine."""
    study = rating_study(driver={"motor": "60 Hz"}, machine={"speed": "1188 rpm"})
    study |= {"gas": {"composition": {"methane": 94, "hydrogen": 6}}, "sweep": {"gas.composition.hydrogen": [6, 20]}}
    lean, rich = optimizer.sweep(study, out=tmp_path, workers=0)["life_cycle_cost"].values
    assert rich == pytest.approx(lean, rel=0.03)


def test_coolers_are_priced_in_one_way_only():
    by_area = design_of()["capital_cost"]["coolers"]
    assert design_of(economics={"air_cooler_price": 63_000, "cooler_price": 0})["capital_cost"]["coolers"] == by_area
    on_water = design_of(site={"cooling": "water"}, economics={"air_cooler_price": 63_000})
    assert on_water["capital_cost"]["coolers"] == pytest.approx(3 * 15_000 + 50 * on_water["brake_power_W"] / 1e3)


def test_a_cooler_that_has_nothing_to_cool_is_not_priced():
    design = rate(one_stage({"composition": LEAN}, "50 bara", "60 bara", cooler="70 degC"))["design"]
    assert design["package"]["coolers"] == []
    assert design["capital_cost"]["coolers"] == 0
