"""A rich gas near its critical point, where the tables fail and the stages can balance in two ways."""

import numpy as np
import pytest

import optimizer
from objectives.bulk.rater import CheckedRater
from objectives.gas.lookup.builder import tables_for
from objectives.kernel.operating_line import machine_plan
from objectives.machine.exact import ExactRater
from support import merged, rate, run

STUDY = {
    "gas": {"composition": {"C1": 60, "C2": 16, "C3": 13, "nC4": 6, "nC5": 3, "CO2": 2}},
    "duty": {
        "suction_pressure": "36 barg",
        "suction_temperature": "75 degC",
        "discharge_pressure": "250 barg",
        "cooler_temperature": "35 degC",
    },
    "machine": {
        "stroke": "5 in",
        "speed": "700 rpm",
        "rod_diameter": "2 in",
        "cylinders": [
            {"stage": 1, "bore": "7.5 in", "clearance": "15 %"},
            {"stage": 2, "bore": "3.3 in", "clearance": "15 %"},
        ],
    },
}


def at(suction, **duty):
    return merged(STUDY, {"duty": {"suction_pressure": f"{suction} barg"} | duty})


def exactly(document):
    study = optimizer.load(document)
    return ExactRater(study.services[0].design_case.path).rate(
        study.services[0].design_case.batch(study.services[0].machines[0])
    )


@pytest.mark.slow
def test_a_map_of_a_nearly_critical_gas_stores_what_rate_gives(tmp_path):
    sweep = {"duty.suction_pressure": {"min": "25 barg", "max": "49 barg", "points": 13}}
    grid = optimizer.sweep(STUDY | {"sweep": sweep}, out=tmp_path, workers=0)
    assert grid["exact"].any()
    for index, suction in enumerate(range(25, 50, 2)):
        stages = exactly(at(suction)).stages[0]
        for variable, field in (("stage_mass_flow", "mass_flow"), ("discharge_pressure", "discharge_pressure")):
            assert grid[variable][index].to_numpy() == pytest.approx(stages[field], rel=1e-3)


@pytest.mark.slow
def test_of_two_balances_both_paths_take_the_one_at_the_higher_pressure():
    """A header that holds the interstage pressure passes no gas where the stages balance by themselves."""
    held = np.arange(100.0, 118.0, 2.0)
    headers = ([{"after_stage": 1, "pressure": f"{bar} bara"}] for bar in held)
    joining = [exactly(at(41.5, side_streams=header)).stages["side_flow"][0, 1] for header in headers]
    balances = [(held[i], held[i + 1]) for i in range(len(held) - 1) if joining[i] < 0 < joining[i + 1]]
    assert len(balances) == 2
    low, high = balances[-1]
    assert low < rate(at(41.5))["design"]["stages"][0]["discharge_pressure_Pa"] / 1e5 < high

    study = optimizer.load(at(41.5))
    case = study.services[0].design_case
    batch = case.batch(study.services[0].machines[0])
    batch = batch._replace(duties=np.repeat(batch.duties, 2))
    batch.duties["suction_pressure"][0] = 36e5  # so that the second point starts from a balance with condensate
    mapped = CheckedRater(case.path, tables_for(machine_plan(case, batch)), spot_checks=0).rate(batch, False).ratings
    assert low < mapped.stages["discharge_pressure"][1, 0] / 1e5 < high


@pytest.mark.slow
def test_samples_of_a_nearly_critical_gas_have_the_power_that_rate_gives(tmp_path):
    """Power rises with the suction, so its quantiles are the power at those of the suction."""
    spread = {"duty.suction_pressure": {"min": "41 barg", "max": "42 barg"}}
    found = run("sensitivity", at(41.5) | {"uncertainty": spread}, tmp_path, trials=16)["sensitivity"]
    expected = [exactly(at(suction)).totals["brake_power"][0] for suction in (41.05, 41.5, 41.95)]
    assert found["chances"][0]["quantiles"]["brake_power"] == pytest.approx(expected, rel=2e-3)
