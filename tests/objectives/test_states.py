"""States at the edges of a gas compressor's work: blow-through, saturation, solids and dense phases."""

import numpy as np
import pytest

import optimizer
from objectives.gas.coolprop import with_fluids
from objectives.gas.lookup.builder import tables_for
from objectives.gas.solids import sublimation_pressure
from objectives.kernel.coverage import table_plan
from objectives.kernel.rater import TableRater
from optimizer import InputError
from optimizer.study.load import load
from support import AIR, MACHINE, RICH, imbalance, merged, missing_figures, one_cylinder, rate, rating_study, run

AMMONIA = {"composition": {"NH3": 100}}


def warns(output, words):
    return any(words in warning for warning in output["warnings"])


def with_bores(bores, **changes):
    cylinders = [{"stage": n, "bore": f"{bore} in", "clearance": "20 %"} for n, bore in enumerate(bores, start=1)]
    duty = {"discharge_pressure": "200 psig", "cooler_temperature": "80 degF"}
    return merged(rating_study(duty=duty, machine=MACHINE | {"cylinders": cylinders}), changes)


@pytest.mark.parametrize(
    ("bores", "idle"),
    [((13, 8, 5), [3]), ((8, 13, 9), [1]), ((13, 6, 9), [2]), ((7, 8, 13), [1, 2]), ((13, 6, 5), [2, 3])],
)
def test_stages_that_blow_through_leave_the_machine_of_the_others(bores, idle):
    ideal = {"gas": AIR, "model": {"preset": "textbook"}}
    output = rate(with_bores(bores, **ideal))
    others = rate(with_bores([bore for n, bore in enumerate(bores, start=1) if n not in idle], **ideal))["design"]
    design = output["design"]
    assert [n for n, stage in enumerate(design["stages"], start=1) if stage["pressure_ratio"] < 1.0001] == idle
    for key in ("mass_flow_kg_s", "brake_power_W"):
        assert design[key] == pytest.approx(others[key], rel=1e-4)
    assert warns(output, "blows through stage")

    study = load(real := with_bores(bores))
    design, case = rate(real)["design"], study.services[0].cases[0]
    fast = TableRater(tables_for(table_plan(case, 3)), True, 1e-9).rate(case.batch(study.services[0].machines[0]))
    assert fast.stages[0]["brake_power"] == pytest.approx([s["brake_power_W"] for s in design["stages"]], rel=5e-4)
    assert min(stage["brake_power_W"] for stage in design["stages"]) > 0  # its pistons still push gas through valves
    assert imbalance(design) < 1e-7
    assert not missing_figures(design)


@pytest.mark.slow
def test_a_map_and_a_sensitivity_study_go_on_into_blow_through(tmp_path):
    sweep = {"duty.discharge_pressure": {"min": "150 psig", "max": "700 psig", "points": 111}}
    grid = optimizer.sweep(with_bores((13, 8, 5), sweep=sweep), out=tmp_path / "map", workers=0)
    blown = (grid["blow_through"].sel(stage=3) > 0).to_numpy()
    assert not grid["status"].any()
    assert (blown[0], blown[-1]) == (True, False)
    assert np.abs(np.diff(np.log(grid["brake_power"]))).max() < 0.03
    assert warns(optimizer.summary(grid), f"blows through a stage at {blown.sum()} points")
    output = run("sensitivity", with_bores((13, 8, 5)), tmp_path / "sensitivity", trials=16)
    assert output["sensitivity"]["chances"][0]["no_rating"] == 0
    assert warns(output, "blows through a stage in 100 %")


def test_control_meets_the_flow_of_a_machine_that_blows_through():
    control = {"meet": "flow", "speed": {"min": "600 rpm", "max": "1200 rpm"}}
    study = with_bores((13, 8, 5), control=control, duty={"flow": "3.5 MMSCFD"}, limits={"rod_reversal": "none"})
    design = rate(study)["design"]
    assert design["stages"][2]["blow_through"] > 0
    assert design["mass_flow_kg_s"] == pytest.approx(design["wanted_flow_kg_s"], rel=1e-4)


@pytest.mark.parametrize(("superheat", "is_saturated"), [(-0.45, True), (-0.02, True), (0.3, True), (0.7, False)])
def test_a_suction_beside_saturation_is_saturated_vapour(superheat, is_saturated):
    dew = with_fluids().PropsSI("T", "P", 2.91e5, "Q", 1, "Ammonia")
    output = rate(one_cylinder(AMMONIA, "2.91 bara", f"{dew + superheat} K", "11 bara", {"preset": "textbook"}))
    assert output["design"]["stages"][0]["suction_temperature_K"] == pytest.approx(dew + max(superheat, 0), abs=0.01)
    assert warns(output, "dew point") == is_saturated
    with pytest.raises(InputError, match="100 % liquid"):
        rate(one_cylinder(AMMONIA, "2.91 bara", f"{dew - 0.6} K", "11 bara"))


@pytest.mark.slow
def test_a_map_and_a_sensitivity_study_take_saturated_vapour_too(tmp_path):
    """Ammonia boils at -9.97 degC under 2.91 bar."""
    study = one_cylinder(AMMONIA, "2.91 bara", "-10 degC", "9 bara")
    sweep = {"duty.suction_temperature": {"min": "-11 degC", "max": "-8 degC", "points": 16}}
    grid = optimizer.sweep(study | {"sweep": sweep}, out=tmp_path / "map", workers=0)
    superheat = grid["suction_temperature"].to_numpy() - (273.15 - 9.97)
    assert ((grid["status"] == 0) == (superheat > -0.5)).all()
    assert (grid["saturated_suction"] == (abs(superheat) < 0.5)).all()
    assert grid["mass_flow"][3:6].to_numpy() == pytest.approx(rate(study)["design"]["mass_flow_kg_s"], rel=2e-4)
    assert warns(optimizer.summary(grid), "saturated vapour at 5 points")
    output = run("sensitivity", study, tmp_path / "sensitivity", trials=16)
    assert output["sensitivity"]["chances"][0]["no_rating"] == 0
    assert warns(output, "saturated vapour")


def test_dry_ice_sublimes_at_194_7_k():
    assert sublimation_pressure("carbon dioxide", 193.2) < 101325 < sublimation_pressure("carbon dioxide", 196.2)


@pytest.mark.parametrize(
    ("fractions", "pressure", "temperature", "solid"),
    [
        ({"CO2": 100}, "1 bara", "-85 degC", "carbon dioxide"),
        ({"CO2": 100}, "20 bara", "-60 degC", "carbon dioxide"),
        ({"CO2": 100}, "1 bara", "-70 degC", None),
        ({"C1": 80, "CO2": 20}, "10 bara", "-85 degC", "carbon dioxide"),
        ({"C1": 99, "CO2": 1}, "10 bara", "-85 degC", None),
        ({"benzene": 100}, "0.1 bara", "0 degC", "benzene"),
        ({"air": 99.8, "water": 0.2}, "1 bara", "-20 degC", None),
    ],
)
def test_a_solid_is_refused(fractions, pressure, temperature, solid):
    study = one_cylinder({"composition": fractions}, pressure, temperature, f"{2 * float(pressure.split()[0])} bara")
    if solid:
        with pytest.raises(InputError, match=f"{solid} is a solid"):
            rate(study)
    else:
        assert rate(study)["design"]["mass_flow_kg_s"] > 0


def test_a_cooler_that_would_freeze_the_gas_is_refused():
    study = one_cylinder({"composition": {"CO2": 100}}, "1 bara", "20 degC", "3 bara")
    with pytest.raises(InputError, match=r"aftercooler_temperature.*is a solid"):
        rate(merged(study, {"duty": {"aftercooler_temperature": "-80 degC"}}))


def impure_co2(nitrogen, pressure, temperature="25 degC"):
    gas = {"composition": {"CO2": 100 - nitrogen} | ({"N2": nitrogen} if nitrogen else {})}
    return merged(
        one_cylinder(gas, pressure, temperature, "220 bara", bore="100 mm"), {"machine": {"speed": "300 rpm"}}
    )


@pytest.mark.parametrize("nitrogen", [0, 2, 4])
def test_a_fluid_above_its_cricondenbar_is_one_dense_phase(nitrogen):
    output = rate(impure_co2(nitrogen, "150 bara"))
    stage = output["design"]["stages"][0]
    assert (stage["dense_phase"], stage["dew_point_margin_K"], stage["liquid_removed_kg_s"]) == (True, None, 0)
    assert warns(output, "density")


@pytest.mark.parametrize(
    "study",
    [
        impure_co2(0, "70 bara"),
        impure_co2(2, "76 bara", "15 degC"),  # over its bubble point, and over CO2's critical pressure, but it can boil
        one_cylinder({"composition": {"propane": 100}}, "60 bara", "20 degC", "100 bara"),
    ],
)
def test_a_liquid_is_still_refused(study):
    with pytest.raises(InputError, match="100 % liquid"):
        rate(study)


@pytest.mark.slow
def test_a_dense_phase_has_a_map(tmp_path):
    sweep = {"duty.suction_pressure": {"min": "130 bara", "max": "160 bara", "points": 31}}
    grid = optimizer.sweep(impure_co2(2, "150 bara") | {"sweep": sweep}, out=tmp_path, workers=0)
    assert not grid["status"].any()
    exact = rate(impure_co2(2, "150 bara"))["design"]
    assert float(grid["brake_power"][20]) == pytest.approx(exact["brake_power_W"], rel=5e-4)


@pytest.mark.parametrize("cooler", ["30.5 degC", "31 degC", "31.5 degC"])
def test_wet_co2_is_cooled_to_its_critical_temperature(cooler):
    """The dry gas's duty is CoolProp's. The trace of water changes it by under 1 %."""
    study = one_cylinder({"composition": {"CO2": 100}, "water": "saturated"}, "35 bara", "40 degC", "100 bara")
    stage = rate(merged(study, {"duty": {"aftercooler_temperature": cooler}}))["design"]["stages"][0]
    states = (stage["discharge_pressure_Pa"], stage["flange_temperature_K"]), (100e5, float(cooler.split()[0]) + 273.15)
    hot, cold = (with_fluids().PropsSI("H", "P", p, "T", t, "CO2") for p, t in states)
    assert stage["cooler_duty_W"] == pytest.approx(stage["mass_flow_kg_s"] * (hot - cold), rel=0.01)


def test_objectives_are_for_the_gas_that_is_delivered_and_water_does_not_count():
    duty = {"suction_temperature": "115 degF", "cooler_temperature": "105 degF"}
    design = (output := rate(rating_study(gas={"composition": RICH, "water": "saturated"}, duty=duty)))["design"]
    first = design["stages"][0]
    water = first["composition"]["water"] * 0.01801527 / first["molar_mass_kg_mol"]
    kept = (
        1
        - sum(stage["hydrocarbon_removed_kg_s"] for stage in design["stages"][1:])
        / (1 - water)
        / first["mass_flow_kg_s"]
    )
    parts = ("frame", "cylinders", "coolers", "driver", "stage_equipment", "skid", "blow_down", "installation")
    price = sum(design["capital_cost"][part] for part in parts)
    assert kept < 0.9
    for power in (design["objectives"]["specific_power_J_kg"], design["specific_power_J_kg"]):
        assert power == pytest.approx(design["brake_power_W"] / design["mass_flow_kg_s"] / kept)
    assert design["objectives"]["capital_cost"] == pytest.approx(price / kept)
    assert design["objectives"]["discharge_temperature_K"] == max(
        s["discharge_temperature_K"] for s in design["stages"]
    )
    assert design["delivered_flow_kg_s"] == pytest.approx(design["stages"][-1]["mass_flow_kg_s"], rel=1e-15, abs=0)
    assert warns(output, "condenses between the stages")
    wet = rate(rating_study(gas={"composition": {"air": 100}, "water": "saturated"}, duty=duty))["design"]
    assert wet["delivered_flow_kg_s"] < 0.995 * wet["mass_flow_kg_s"]
    assert wet["objectives"]["specific_power_J_kg"] == pytest.approx(wet["brake_power_W"] / wet["mass_flow_kg_s"])


@pytest.mark.parametrize(("rpm", "part"), [(499, "min"), (500, None), (1000, None), (1001, "max")])
def test_a_speed_beyond_the_frames_range_breaks_a_limit(rpm, part):
    machine = {"speed": f"{rpm} rpm", "frame": {"min_speed": "500 rpm", "max_speed": "1000 rpm"}}
    design = rate(rating_study(machine=machine, duty={"flow": None}, model={"preset": "textbook"}))["design"]
    assert [limit["part"] for limit in design["limits"] if limit["name"] == "speed"] == ([part] if part else [])
    assert design["feasible"] == (part is None)


@pytest.mark.slow
def test_the_frames_speeds_hold_in_a_map_and_in_a_sensitivity_study(tmp_path):
    machine = {"speed": "1000 rpm", "frame": {"min_speed": "500 rpm", "max_speed": "1000 rpm"}}
    study = rating_study(machine=machine, model={"preset": "textbook"}, duty={"flow": None})
    sweep = {"machine.speed": {"min": "400 rpm", "max": "1200 rpm", "step": "50 rpm"}}
    grid = optimizer.sweep(study | {"sweep": sweep}, out=tmp_path / "map", workers=0)
    assert optimizer.summary(grid)["sweep"]["broken"] == {"speed.max": 4, "speed.min": 2}
    uncertain = study | {"uncertainty": {"machine.speed": {"min": "700 rpm", "max": "1100 rpm"}}}
    chances = run("sensitivity", uncertain, tmp_path / "sensitivity", trials=256)["sensitivity"]["chances"][0]
    assert chances["all_limits_hold"] == pytest.approx(0.75, abs=0.02)
