"""Maps of machines whose gas changes on the way, against the exact path."""

import pytest
import xarray as xr

import optimizer
from objectives.kernel.coverage import table_plan
from objectives.kernel.operating_line import machine_plan
from support import LEAN, rate, rating_study, run

RICH = {"C1": 66, "C2": 13, "C3": 11, "nC4": 6, "nC5": 3, "C6": 1}
HEAVY = {"C1": 30, "C2": 20, "C3": 25, "nC4": 15, "nC5": 6, "C6": 4}


def study(gas, bores, suction, **duty):
    cylinders = [{"stage": n, "bore": f"{bore} mm", "clearance": "20 %"} for n, bore in enumerate(bores, start=1)]
    duty |= {"suction_pressure": f"{suction} bara", "suction_temperature": "40 degC", "discharge_pressure": "250 bara"}
    machine = {"stroke": "150 mm", "speed": "480 rpm", "rod_diameter": "40 mm", "cylinders": cylinders}
    return {"gas": {"composition": gas}, "duty": {"cooler_temperature": "45 degC"} | duty, "machine": machine}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gas", "bores", "suctions", "duty"),
    [
        pytest.param(RICH, (211, 200, 66), (9, 14), {}, id="stage ratios far from equal"),
        pytest.param(
            {"CO2": 100},
            (294, 266, 120),
            (4, 7),
            {"side_streams": [{"after_stage": 1, "flow": "1500 Nm3/h", "gas": {"composition": LEAN}}]},
            id="a side stream, and no flow given",
        ),
        pytest.param(HEAVY, (349, 192, 161, 47), (7, 8.5), {"cooler_temperature": "32 degC"}, id="dense beyond liquid"),
    ],
)
def test_a_map_follows_the_gas_of_its_own_machine(tmp_path, gas, bores, suctions, duty):
    sweep = {"duty.suction_pressure": {"min": f"{suctions[0]} bara", "max": f"{suctions[1]} bara", "points": 31}}
    output = run("sweep", study(gas, bores, suctions[0], **duty) | {"sweep": sweep}, tmp_path)
    grid = xr.load_dataset(output["files"]["results"])
    assert not grid["status"].any()
    for index in (7, 24):
        design = rate(study(gas, bores, suctions[0] + index * (suctions[1] - suctions[0]) / 30, **duty))["design"]
        powers = [stage["brake_power_W"] for stage in design["stages"]]
        assert grid["stage_brake_power"][index].to_numpy() == pytest.approx(powers, rel=1e-3)


@pytest.mark.slow
def test_a_map_that_runs_into_blow_through_is_still_right_where_the_machine_works(tmp_path):
    machine = HEAVY, (349, 192, 161, 47)
    sweep = {"duty.suction_pressure": {"min": "7 bara", "max": "15 bara", "points": 17}}
    output = run("sweep", study(*machine, 7, cooler_temperature="32 degC") | {"sweep": sweep}, tmp_path)
    design = rate(study(*machine, 8.5, cooler_temperature="32 degC"))["design"]
    powers = xr.load_dataset(output["files"]["results"])["stage_brake_power"][3].to_numpy()
    assert powers == pytest.approx([stage["brake_power_W"] for stage in design["stages"]], rel=1e-3)


def test_machines_on_lean_wet_gas_share_their_tables():
    loaded = optimizer.load(rating_study(gas={"composition": LEAN, "water": "saturated"}))
    case = loaded.services[0].cases[0]
    assert machine_plan(case, case.batch(loaded.services[0].machines[0])) == table_plan(case, 3)
