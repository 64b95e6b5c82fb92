"""Fuel, electricity and emissions as figures, objectives and constraints; a price on carbon; and spare units."""

import numpy as np
import pytest
import xarray as xr
from CoolProp.CoolProp import PropsSI
from two_services import two_services

import optimizer
from objectives.drivers import Driver
from objectives.supply import BTU, CO2_PER_FUEL, METHANE_PER_FUEL
from support import HP, INCH, merged, one_cylinder, rate, rating_study, recommended, run, search_study

ENGINE = {"engine": {"power": "1380 hp", "speed": "1200 rpm"}}
ANNUITY = sum(1.2**-year for year in range(1, 11))  # for field gas


def test_the_worked_engine_emits_605_kg_of_co2_and_6_5_kg_of_methane_an_hour():
    engine = Driver(kind="engine", rated_power=1380 * HP, efficiency=3600 * HP / (7443 * BTU))
    fuel = engine.fuel(np.array(1380 * HP))
    assert 3600 * CO2_PER_FUEL * fuel == pytest.approx(605, abs=0.5)
    assert 3600 * METHANE_PER_FUEL * fuel == pytest.approx(6.5, abs=0.05)


def test_a_years_fuel_is_what_the_cost_pays_for_and_carbon_is_priced_on_its_emissions():
    cases = [{"name": "slow", "hours": 3, "settings": {"speed": "900 rpm"}}]
    study = rating_study(driver=ENGINE, duty={"hours": 1}, cases=cases, machine={"parallel_units": 2})
    design, taxed = (rate(study | {"economics": prices})["design"] for prices in ({}, {"carbon_price": 80}))
    full, slow = (case["utilities"] for case in design["cases"])
    year = design["annual_utilities"]
    assert year["fuel_J"] == pytest.approx(8000 * 3600 * (full["fuel_W"] + 3 * slow["fuel_W"]) / 4)
    assert design["running_cost"]["energy"] == pytest.approx(4 * year["fuel_J"] / 1e9 * ANNUITY)
    assert year["co2_equivalent_kg"] == pytest.approx(year["co2_kg"] + 28 * year["methane_kg"])
    extra = taxed["objectives"]["life_cycle_cost"] - design["objectives"]["life_cycle_cost"]
    assert extra == pytest.approx(80 * year["co2_equivalent_kg"] / 1e3 * ANNUITY)
    efficiencies = [case["brake_power_W"] / case["utilities"]["fuel_W"] for case in design["cases"]]
    assert 0.25 < efficiencies[1] < efficiencies[0] < 0.34
    assert full["electric_power_W"] == 0


@pytest.mark.parametrize(
    ("driver", "speed", "efficiency"),
    [
        ({"motor": "60 Hz"}, "1188 rpm", 0.95),
        ({"motor": "60 Hz", "variable_speed": True, "motor_efficiency": "90 %"}, "1188 rpm", 0.9 * 0.97),
        ({"propose": "motor"}, "1188 rpm", 0.95),
        ({"propose": "motor", "drive_efficiency": "92 %"}, "1050 rpm", 0.95 * 0.92),
    ],
)
def test_electric_power_has_the_losses_of_the_motor_and_of_any_drive(driver, speed, efficiency):
    study = rating_study(driver=driver, machine={"speed": speed}, site={"cooling": "water"})
    design = rate(study)["design"]
    assert design["utilities"]["electric_power_W"] == pytest.approx(design["brake_power_W"] / efficiency)
    assert design["utilities"]["fuel_W"] == design["utilities"]["co2_kg_s"] == 0
    machine = {
        "stroke": 5 * INCH,
        "speed": design["speed_rpm"],
        "rod_diameter": 2 * INCH,
        "count": ("stage", [2, 1, 1]),
    }
    machine |= {"bore": ("stage", np.array([12.5, 9.5, 6]) * INCH), "clearance": ("stage", [0.21, 0.22, 0.25])}
    scores = optimizer.evaluate(merged(study, {"machine": None}), xr.Dataset(machine))
    assert float(scores["electric_power"]) == pytest.approx(float(scores["brake_power"]) / efficiency)
    assert float(scores["annual_electricity"]) == pytest.approx(8000 * 3600 * float(scores["electric_power"]))


def test_the_fans_of_every_service_are_in_the_electric_power():
    design = rate(two_services(driver={"motor": "50 Hz"}, machine={"speed": "990 rpm"}))["design"]
    fans = 0.95 * design["utilities"]["electric_power_W"] - design["brake_power_W"]
    sized = sum(cooler["fan_power_W"] for cooler in design["package"]["coolers"])
    assert fans == pytest.approx(sized, rel=0.06)


def test_a_blow_down_vents_the_gas_that_settles_out():
    air = {"ideal": {"molar_mass": 28.97, "k": 1.4}}
    design = rate(rating_study(gas=air, machine={"volumes": ["2 m3", "1 m3", "0.5 m3", "0.3 m3"]}))["design"]
    settled = design["settle_out"]
    held = settled["pressure_Pa"] * 3.8 * 0.02897 / (8.314463 * settled["temperature_K"])
    assert design["utilities"]["vented_gas_kg"] == pytest.approx(held - 3.8 * 1.177, rel=0.015)


def test_without_given_volumes_a_blow_down_empties_the_sized_vessels():
    cases = [{"name": "slow", "settings": {"speed": "800 rpm"}}]
    design = rate(rating_study(cases=cases))["design"]
    volumes = np.zeros(4)
    volumes[:3] += [3 * np.pi / 4 * scrubber["diameter_m"] ** 3 for scrubber in design["package"]["scrubbers"]]
    volumes[:3] += [bottles["suction_m3"] for bottles in design["package"]["bottles"]]
    volumes[1:] += [bottles["discharge_m3"] for bottles in design["package"]["bottles"]]
    given = rate(rating_study(cases=cases, machine={"volumes": [f"{volume} m3" for volume in volumes]}))["design"]
    for case, expected in zip(design["cases"], given["cases"], strict=True):
        assert case["utilities"]["vented_gas_kg"] == pytest.approx(expected["utilities"]["vented_gas_kg"])


@pytest.mark.slow
def test_a_map_over_the_coolers_and_the_air_has_the_utilities_of_a_rating(tmp_path):
    study = rating_study(driver={"propose": "motor"}, formulas={"drawn": "electric_power", "lost": "vented_gas"})
    coolers = {"min": "90 degF", "max": "130 degF", "points": 3}
    sweep = {"site.ambient_temperature": ["60 degF", "70 degF", "80 degF"], "duty.cooler_temperature": coolers}
    corner = optimizer.sweep(study | {"sweep": sweep}, out=tmp_path, workers=0)
    corner = corner.isel(ambient_temperature=2, cooler_temperature=0)
    alone = merged(study, {"site": {"ambient_temperature": "80 degF"}, "duty": {"cooler_temperature": "90 degF"}})
    rates = rate(alone)["design"]["utilities"]
    expected = [rates["electric_power_W"], rates["vented_gas_kg"]]
    assert [float(corner["drawn"]), float(corner["lost"])] == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_a_search_minimises_a_years_emissions_and_holds_a_limit_on_them(tmp_path):
    study = search_study(driver=ENGINE, search={"stages": 3, "cylinders_per_stage": 1}, practice="none")
    cleanest = optimizer.optimize(study | {"objectives": ["annual_co2"]}, out=tmp_path, trials=2, workers=0)
    least = optimizer.summary(cleanest)["design"]["annual_utilities"]["co2_kg"]
    assert float(cleanest["annual_co2"].where(cleanest["feasible"] & cleanest["exact"]).min()) == pytest.approx(least)
    smallest = study | {"objectives": ["capital_cost"]}
    unheld = recommended(smallest, trials=2)["annual_utilities"]["co2_kg"]
    assert unheld > 1.004 * least
    cap = (least + unheld) / 2
    held = recommended(smallest | {"constraints": {"annual_co2": {"max": f"{cap / 1e3} tonnes"}}}, trials=2)
    assert held["feasible"]
    assert held["annual_utilities"]["co2_kg"] == pytest.approx(cap, rel=1e-3)


def test_a_rating_is_held_to_a_limit_on_its_electric_power():
    study = rating_study(driver={"motor": "60 Hz"}, machine={"speed": "1188 rpm"}, duty={"flow": None})
    power = rate(study)["design"]["utilities"]["electric_power_W"]
    for share, holds in ((1.01, True), (0.99, False)):
        design = rate(study | {"constraints": {"electric_power": {"max": f"{share * power / 1e3} kW"}}})["design"]
        assert [limit["margin"] > 0 for limit in design["limits"] if "electric" in limit["name"]] == [holds]


@pytest.mark.parametrize("study", [rating_study(machine={"parallel_units": 2}), two_services()])
def test_a_spare_unit_is_bought_and_does_not_run(study):
    design, output = rate(study)["design"], rate(study | {"search": {"spare_units": 1}})
    spared, units = output["design"], design["parallel_units"]
    assert spared["objectives"]["capital_cost"] == pytest.approx(design["objectives"]["capital_cost"] * (1 + 1 / units))
    assert [spared[key] for key in ("running_cost", "utilities")] == [design["running_cost"], design["utilities"]]
    assert not any("ignored" in warning for warning in output["warnings"])


def test_the_winners_study_keeps_its_spares(tmp_path):
    study = search_study(search={"stages": 3, "cylinders_per_stage": 1, "parallel_units": 2, "spare_units": 1})
    design = run("optimize", study, tmp_path, trials=1)["design"]
    again = rate(merged(optimizer.load(tmp_path / "best.yaml").document, {"driver": {"propose": "motor"}}))["design"]
    assert again["objectives"]["capital_cost"] == pytest.approx(design["objectives"]["capital_cost"], rel=1e-4)
    assert "3 x 50 % units, of which 1 spare" in (tmp_path / "proposal.html").read_text(encoding="utf-8")


def test_a_blow_down_counts_the_density_of_a_cooled_dense_gas():
    study = one_cylinder({"composition": {"CO2": 100}}, "60 bara", "45 degC", "150 bara", bore="70 mm")
    study = merged(study, {"duty": {"aftercooler_temperature": "45 degC"}, "machine": {"volumes": ["1e-6 m3", "1 m3"]}})
    design = rate(study)["design"]
    density = PropsSI("D", "P", design["stages"][0]["discharge_pressure_Pa"], "T", 318.15, "CO2")
    assert design["utilities"]["vented_gas_kg"] == pytest.approx(density - 1.7, rel=0.01)
