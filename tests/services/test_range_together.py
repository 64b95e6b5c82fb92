"""A range of suction pressures on one of several services."""

import numpy as np
import pytest
from two_services import two_services

import optimizer
from optimizer import InputError
from support import AIR, HP, SHUTDOWN, merged, rate, run, searched

R_AIR, K = 8.314462618 / 0.02897, 1.4
SPEEDS = {"throws": 4, "min_speed": "600 rpm", "max_speed": "1000 rpm"}
RANGE = {"min": "4 bara", "design": "5 bara", "max": "7 bara"}
LINES = {"suction_temperature": "300 K", "discharge_pressure": "14 bara"}
ONE_SPEED = {"control": {"speed": "1000 rpm", "deactivate": False}}
ONE_FRAME = {"stages": 1, "throws": 2, "stroke": "5 in", "rod_diameter": "2 in"}


def ranged(**changes):
    """Air in two single stages, the second of which has the range. Only the first has a pocket."""
    first = {"gas": AIR, "duty": LINES | {"suction_pressure": "6 bara", "flow": "0.8 kg/s"}}
    second = {"gas": AIR, "duty": LINES | {"suction_pressure": RANGE, "flow": "1 kg/s"}}
    cylinders = [
        {"service": "sales gas", "stage": 1, "bore": "9 in", "clearance": "20 %", "pocket": {"size": "45 %"}},
        {"service": "vapour", "stage": 1, "bore": "12 in", "clearance": "20 %"},
    ]
    machine = {"cylinders": cylinders, "frame": SPEEDS}
    return merged(two_services(first, second, machine=machine, model={"preset": "textbook"}), changes)


def textbook(bore, suction, rpm):
    """Flow and power of a double-acting cylinder with 20 % clearance, a 5 in stroke and a 2 in rod."""
    swept, ratio = np.pi / 4 * (2 * bore**2 - 4) * 5 * 0.0254**3 * rpm / 60, 14e5 / suction
    volume = swept * (1 - 0.2 * (ratio ** (1 / K) - 1))
    return suction * volume / (R_AIR * 300), K / (K - 1) * suction * volume * (ratio ** (1 - 1 / K) - 1)


OTHER_WORK = np.divide(*textbook(9, 6e5, 1000)[::-1])  # J/kg, whatever the pocket and the speed


def test_the_speed_falls_to_hold_the_power_of_both_while_the_other_meets_its_flow():
    design = rate(ranged(limits={"power": "270 hp"}))["design"]
    other, own = (service["loading"] for service in design["services"])
    pressures = np.array([row["suction_pressure_Pa"] for row in design["loading"]])
    at_top = textbook(12, pressures, 1000)[1]
    expected = 1000 * np.minimum((270 * HP - 0.8 * OTHER_WORK) / at_top, 1)
    assert (pressures[0], pressures[-1]) == pytest.approx((4e5, 7e5))
    assert expected.min() < 950 < expected.max()
    assert [row["speed_rpm"] for row in design["loading"]] == pytest.approx(expected, rel=1e-3)
    assert [row["mass_flow_kg_s"] for row in own] == pytest.approx(textbook(12, pressures, expected)[0], rel=1e-3)
    assert [row["mass_flow_kg_s"] for row in other] == pytest.approx([0.8] * len(own), rel=1e-3)
    assert all(row["feasible"] for row in design["loading"])


def test_a_limit_that_breaks_only_in_the_range_makes_the_machine_infeasible():
    output = rate(ranged(limits={"discharge_temperature": "415 K"}))
    broken = [limit for limit in output["design"]["limits"] if limit["margin"] < 0]
    assert [(one["service"], one["value"]) for one in broken] == [("vapour", pytest.approx(300 * 3.5 ** (1 - 1 / K)))]
    assert not output["design"]["feasible"]
    assert sum("Limit broken" in line and "in the range at" in line for line in output["warnings"]) == 1


def test_the_driver_is_sized_for_the_peak_of_both_inside_the_range():
    design = rate(ranged(**ONE_SPEED))["design"]
    peak = textbook(12, np.linspace(4e5, 7e5, 301), 1000)[1].max() + 0.8 * OTHER_WORK
    assert design["brake_power_W"] < 0.99 * peak
    assert design["driver_power_W"] == pytest.approx(1.1 * peak, rel=2e-3)


def test_the_other_service_falls_short_where_the_driver_leaves_no_choice(tmp_path):
    output = run("rate", ranged(limits={"power": "282 hp"}, **ONE_SPEED), tmp_path)
    pressures = np.array([row["suction_pressure_Pa"] for row in output["design"]["loading"]])
    left = np.minimum((282 * HP - textbook(12, pressures, 1000)[1]) / OTHER_WORK, 0.8)
    assert [row["mass_flow_kg_s"] for row in output["design"]["services"][0]["loading"]] == pytest.approx(
        left, rel=1e-3
    )
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not output["design"]["feasible"]
    assert f"It delivers {100 * (1 - left.min() / 0.8):.2g} % less of sales gas than is asked for" in report
    assert "Flow, sales gas" in report


def test_each_service_settles_out_from_its_own_highest_pressure():
    design = rate(ranged(machine={"volumes": {name: ["3 m3", "1 m3"] for name in ("sales gas", "vapour")}}))["design"]
    settled = [service["settle_out"]["pressure_Pa"] for service in design["services"]]
    assert settled == pytest.approx([(3 * 6e5 + 14e5) / 4, (3 * 7e5 + 14e5) / 4])


def test_a_second_range_and_a_reach_are_refused_by_name():
    both = ranged()
    both["services"][0]["duty"]["suction_pressure"] = RANGE
    with pytest.raises(InputError, match=r"services\[1\].duty.suction_pressure: is a range, as is"):
        rate(both)
    with pytest.raises(InputError, match=r"control.meet: does not go with a range"):
        rate(ranged(control={"meet": "discharge_pressure", "service": "sales gas"}))


ENGINE = {"power": "280 hp", "speed": "1000 rpm", "min_speed": "600 rpm", "derate": "0 %", "auxiliaries": "0 hp"}


def test_a_driver_that_is_fully_loaded_only_in_the_range_is_within_practice():
    design = rate(ranged(driver={"engine": ENGINE}, practice={"driver_load": "99 %"}))["design"]
    (rule,) = (one for one in design["practice"] if one["name"] == "driver_load")
    assert max(row["driver_load"] for row in design["loading"]) == pytest.approx(1, abs=1e-3)
    assert (rule.get("case"), rule["value"]) == (None, pytest.approx(design["brake_power_W"] / (280 * HP)))


@pytest.mark.slow
def test_the_loading_keeps_to_a_practice_that_is_named_and_says_which_rule_governs(tmp_path):
    output = run("rate", ranged(practice={"max_speed": "950 rpm"}), tmp_path)
    rows = output["design"]["loading"]
    assert [row["speed_rpm"] for row in rows] == pytest.approx([950] * len(rows), rel=1e-3)
    assert {(row["governs"], row["governing_rule"]["name"]) for row in rows} == {(None, "max_speed")}
    assert "practice: speed" in (tmp_path / "report.html").read_text(encoding="utf-8")


def compression(bore, suction):
    """The gas load of a double-acting cylinder on a 2 in rod that delivers 14 bara, N."""
    return np.pi / 4 * 0.0254**2 * (bore**2 * (14e5 - 101325) - (bore**2 - 4) * (suction - 101325))


@pytest.mark.slow
def test_a_selection_takes_the_frame_that_holds_over_the_range(tmp_path):
    ratings = {"Weak": (compression(12, 5e5) * 1.01, 1e5), "Strong": (compression(12, 4e5) * 1.01, 2e5)}
    frames = [
        SPEEDS
        | {"name": name, "stroke": "5 in", "rod_diameter": "2 in", "throws": 2, "power_per_throw": "400 hp"}
        | {"rod_compression": f"{rating} N", "rod_tension": f"{rating} N", "price": price}
        for name, (rating, price) in ratings.items()
    ]
    clearances = {"clearance_head": "20 %", "clearance_crank": "20 %", "mawp": "30 bara", "frame": "Weak | Strong"}
    catalog = {"frames": frames, "cylinders": [clearances | {"name": f"C{n}", "bore": f"{n} in"} for n in (9, 12)]}
    study = ranged(machine=None, catalog=catalog, search={"stages": 1}, objectives="capital_cost")
    for service in study["services"]:
        service["duty"]["flow_tolerance"] = "30 %"
    output = run("optimize", study, tmp_path / "range")
    design, rpm = output["design"], 1000 * max(0.8 / textbook(9, 6e5, 1000)[0], 1 / textbook(12, 5e5, 1000)[0])
    assert (design["frame"], design["feasible"], output["search"]["proven"]) == ("Strong", True, True)
    assert design["speed_rpm"] == pytest.approx(rpm, rel=1e-3)
    peak = textbook(12, np.linspace(4e5, 7e5, 301), rpm)[1].max() + textbook(9, 6e5, rpm)[1]
    assert design["driver_power_W"] == pytest.approx(1.1 * peak, rel=2e-3)
    again = rate(output["files"]["best"])["design"]
    assert again["objectives"] == pytest.approx(design["objectives"], rel=1e-5)
    study["services"][1]["duty"]["suction_pressure"] = RANGE["design"]
    assert searched(study)["design"]["frame"] == "Weak"


@pytest.mark.slow
def test_a_free_design_is_as_large_as_the_rod_allows_at_the_end_of_the_range(tmp_path):
    keys = ONE_FRAME | {"deactivate": False}
    study = ranged(machine=None, model=None, practice="none", search=keys, objectives="specific_power")
    output = run("optimize", study | {"limits": {"rod_load": "80 kN"}, "relief": SHUTDOWN}, tmp_path, trials=1)
    design = output["design"]
    assert design["feasible"]
    loads = [row["rod_load_N"] for row in design["services"][1]["loading"]]
    assert 0.98 * 80e3 < loads[0] == max(loads) < 80e3  # a search keeps up to 2 % in reserve
    assert design["services"][1]["stages"][0]["rod_compression_N"] < 0.95 * 80e3
    assert rate(output["files"]["best"])["design"]["feasible"]


@pytest.mark.slow
def test_a_sweep_without_a_machine_holds_the_range_at_each_point(tmp_path):
    keys = ONE_FRAME | {"speed": "1000 rpm"}
    hottest = 300 * 3.5 ** (1 - 1 / K)  # at the end of the range
    sweep = {"limits.discharge_temperature": [f"{hottest - 2} K", f"{hottest + 2} K"]}
    output = run("sweep", ranged(machine=None, search=keys, sweep=sweep), tmp_path, trials=1)
    assert optimizer.open_run(output["files"]["run"])["feasible"].values.ravel().tolist() == [False, True]


@pytest.mark.slow
def test_sensitivity_finds_a_machine_that_holds_the_range_first(tmp_path):
    keys = ONE_FRAME | {"speed": "1000 rpm", "deactivate": False, "action": "double"}
    spread = {"services[0].duty.suction_temperature": {"sd": "2 K", "mean": "300 K"}}
    output = run("sensitivity", ranged(machine=None, search=keys, uncertainty=spread), tmp_path, trials=16)
    rows = rate(output["files"]["best"])["design"]["loading"]
    assert (rows[0]["suction_pressure_Pa"], {row["feasible"] for row in rows}) == (pytest.approx(4e5), {True})
