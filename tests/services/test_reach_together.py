"""`control.meet` of a pressure, for one of several services."""

import pytest
from two_services import two_services

from optimizer import InputError
from support import AIR, HP, rate, run

TEXTBOOK = {"preset": "textbook"}
SPEEDS = {"min": "600 rpm", "max": "1100 rpm"}


def reaching(service, meet="discharge_pressure", **changes):
    control = {"meet": meet, "service": service, "speed": SPEEDS, "deactivate": False}
    sales = {"gas": AIR, "duty": {"flow": "5 MMSCFD"}, "cases": changes.pop("cases", [])}
    vapour = {"gas": AIR, "duty": {"suction_pressure": "4 bara", "suction_temperature": "300 K", "flow": "1.5 MMSCFD"}}
    return two_services(sales, vapour, control=control, model=TEXTBOOK, **changes)


def test_one_service_reaches_its_temperature_limit_while_the_other_meets_its_flow(tmp_path):
    study = reaching("vapour", limits={"discharge_temperature": "440 K"}, cases=[{"name": "low", "flow": "4 MMSCFD"}])
    output = run("rate", study, tmp_path)
    (sales, vapour), expected = output["design"]["services"], 4e5 * (440 / 300) ** 3.5
    assert output["design"]["feasible"]
    assert [case["discharge_line_pressure_Pa"] for case in vapour["cases"]] == pytest.approx([expected] * 2, rel=5e-4)
    for case in sales["cases"]:
        assert case["delivered_flow_kg_s"] == pytest.approx(case["wanted_flow_kg_s"], rel=2e-3)
    assert "The highest discharge pressure in low is" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_what_the_other_service_takes_of_the_driver_lowers_the_reach():
    study = reaching("sales gas", limits={"power": "600 hp", "discharge_temperature": "500 K"})
    study["machine"]["frame"] = {"throws": 4}  # and no rating of the rods
    reached = []
    for flow in ("1.5 MMSCFD", "2 MMSCFD"):
        study["services"][1]["duty"]["flow"] = flow
        design = rate(study)["design"]
        sales, vapour = design["services"]
        assert design["feasible"]
        assert vapour["mass_flow_kg_s"] == pytest.approx(vapour["wanted_flow_kg_s"], rel=2e-3)
        assert sales["brake_power_W"] + vapour["brake_power_W"] == pytest.approx(600 * HP, rel=1e-3)
        reached.append(sales["discharge_line_pressure_Pa"])
    assert reached[1] < 0.95 * reached[0]


def test_a_service_that_cannot_meet_its_flow_leaves_no_reach():
    study = reaching("vapour", "suction_pressure")
    study["services"][0]["duty"]["flow"] = "50 MMSCFD"
    with pytest.raises(InputError, match=r"services\[0\].duty.flow: cannot be met"):
        rate(study)


@pytest.mark.slow
def test_sensitivity_is_around_the_reach(tmp_path):
    study = reaching("vapour", limits={"discharge_temperature": "440 K"})
    vapour = run("sensitivity", study, tmp_path, trials=64)["design"]["services"][1]
    assert vapour["discharge_line_pressure_Pa"] == pytest.approx(4e5 * (440 / 300) ** 3.5, rel=5e-4)
