"""One relief setting for each stage, rods that hold there in every case, and what happens after a stop."""

import math

import numpy as np
import pytest
from marks import slow_except
from two_services import two_services

from optimizer.errors import InputError
from optimizer.report.sheets.commands import content_of
from optimizer.results.reading import result_from_json
from optimizer.study.load import load
from support import INCH, LBF, LEAN, PSI, SHUTDOWN, merged, rate, rating_study, recommended, searched

ATMOSPHERE = 101325.0
NO_LINE_LOSSES = {"pressure_drop": {"suction": "0 %", "discharge": "0 %"}}


def area(diameter):
    return math.pi / 4 * diameter**2


def psig(pressure):
    return (pressure - ATMOSPHERE) / PSI


def verdict(study):
    return content_of(load(study), result_from_json(rate(study))).verdict


def end_pressures(travel, clearance, suction, discharge, exponent, is_compressing):
    """Inside one end, as the piston stands `travel` strokes from that end's dead centre."""
    compressed = np.minimum(suction * ((1 + clearance) / (travel + clearance)) ** exponent, discharge)
    expanded = np.maximum(discharge * (clearance / (travel + clearance)) ** exponent, suction)
    return np.where(is_compressing, compressed, expanded) - ATMOSPHERE


def loads_by_hand(design, case, stage, cylinder, setting):
    """The gas loads and the combined loads of a cylinder whose stage discharges at `setting`, compression first."""
    suction = cylinder["internal_suction_pressure_Pa"]
    discharge = setting + cylinder["internal_discharge_pressure_Pa"] - stage["discharge_pressure_Pa"]
    head = area(cylinder["bore_m"]) - area(cylinder["tail_rod_m"])
    crank = area(cylinder["bore_m"]) - area(design["rod_diameter_m"])
    angle = np.linspace(0, 2 * math.pi, 1441)  # from the head end's dead centre; the connecting rod is 5 cranks long
    travel = (1 - np.cos(angle) + 5 - np.sqrt(25 - np.sin(angle) ** 2)) / 2
    heating = stage["discharge_compressibility"] * cylinder["discharge_temperature_K"]
    heating /= stage["suction_compressibility"] * cylinder["internal_suction_temperature_K"]
    ratio = cylinder["internal_discharge_pressure_Pa"] / suction
    states = suction, discharge, math.log(ratio) / math.log(ratio / heating)  # the exponent of p v^n, as it runs
    in_head = end_pressures(travel, cylinder["clearance"]["head"], *states, angle > math.pi)
    in_head = in_head if cylinder["deactivated"] == "none" else stage["suction_pressure_Pa"] - ATMOSPHERE
    gas = in_head * head - end_pressures(1 - travel, cylinder["clearance"]["crank"], *states, angle < math.pi) * crank
    mass = max(
        throw["reciprocating_mass_kg"] + throw["balance_weight_kg"]
        for throw in case["throws"]
        if throw["rod_tension_N"] == pytest.approx(cylinder["rod_tension_N"])
    )
    acceleration = design["stroke_m"] / 2 * (case["speed_rpm"] * math.pi / 30) ** 2
    combined = gas - mass * acceleration * (np.cos(angle) + np.cos(2 * angle) / 5)
    return gas.max(), -gas.min(), combined.max(), -combined.min()


def seeded_study(seed):
    """A field that declines over several cases, or a suction range. Every third is a free design."""
    random = np.random.default_rng(seed)
    suction, flow = random.uniform(110, 260), random.uniform(3, 7)
    duty = {
        "suction_pressure": f"{suction:.0f} psig",
        "suction_temperature": "80 degF",
        "discharge_pressure": f"{random.uniform(800, 1250):.0f} psig",
        "flow": f"{flow:.2f} MMSCFD",
    }
    study = {"gas": {"composition": LEAN}, "duty": duty, "search": {"stages": [2, 3], "tandem": False}}
    if seed % 2:
        ends = {"min": f"{0.8 * suction:.0f} psig", "max": f"{1.3 * suction:.0f} psig"}
        duty["suction_pressure"] = ends | {"design": duty["suction_pressure"]}
        study["search"]["deactivate"] = False
    else:
        shares = sorted(random.uniform(0.5, 0.9, 2), reverse=True)
        study["cases"] = [
            {"suction_pressure": f"{share * suction:.0f} psig", "flow": f"{0.9 * share * flow:.2f} MMSCFD"}
            for share in shares
        ]
    if seed % 3 == 2:
        return merged(study, {"search": {"cylinders_per_stage": 1}, "objectives": "capital_cost"})
    return merged(study, {"catalog": "generic", "search": {"frame": ["Generic H3-4", "Generic H4-4", "Generic H5-4"]}})


def rows_as_cases(study, design):
    """Each row of the loading table, rated by itself with the settings that it lists."""
    for row in design.get("loading", []):
        machine = merged(design["machine"], {"speed": f"{row['speed_rpm']} rpm"})
        for cylinder in machine["cylinders"]:
            if "pocket" in cylinder:
                cylinder["pocket"]["open"] = f"{100 * row['pockets_open'][cylinder['stage'] - 1]} %"
        duty = study["duty"] | {"suction_pressure": f"{row['suction_pressure_Pa']} Pa a"}
        yield rate({"gas": study["gas"], "duty": duty, "machine": machine})["design"]


@pytest.mark.parametrize("seed", slow_except(range(6), 2))
def test_every_rod_holds_at_every_printed_setting_in_every_case(seed):
    study = seeded_study(seed)
    design = recommended(study, trials=None if "catalog" in study else 2)
    cases = [*(design.get("cases") or [design]), *rows_as_cases(study, design)]
    rating = float(design["machine"]["frame"]["rod_tension"].split()[0]) * LBF
    assert design["feasible"]
    assert len(cases) >= 3
    for number, valve in enumerate(design["relief"]):
        setting = ATMOSPHERE + round(psig(valve["setting_Pa"]), 1) * PSI
        highest = max(case["stages"][number]["discharge_pressure_Pa"] for case in cases)
        assert psig(setting) >= max(1.1 * psig(highest), psig(highest) + 25) - 0.06
        assert design["blow_down"] or setting > max(case["settle_out"]["pressure_Pa"] for case in cases)
        shares = (
            np.array(
                [
                    loads_by_hand(design, case, case["stages"][number], cylinder, setting)
                    for case in cases
                    for cylinder in case["stages"][number]["cylinders"]
                ]
            )
            / rating
        )
        # The gas load is plain arithmetic. The combined load rests on this test's own, simpler card.
        assert shares[:, :2].max() <= 1.0005
        assert shares[:, 2:].max() <= 1.01
        assert valve["rod_load"] == pytest.approx(shares.max(), abs=0.025)
        assert all(
            (one["mawp_Pa"] or math.inf) >= valve["setting_Pa"] for one in cases[0]["stages"][number]["cylinders"]
        )


def booster(**changes):
    """One stage. Its second case has the lower pressures, and the larger difference between them at relief."""
    machine = {"stroke": "4.5 in", "speed": "1000 rpm", "rod_diameter": "2 in"}
    machine["frame"] = {"rod_compression": "40000 lbf", "rod_tension": "40000 lbf", "rod_load_basis": "flange"}
    study = {
        "gas": {"composition": LEAN},
        "duty": {"suction_pressure": "300 psig", "suction_temperature": "80 degF", "discharge_pressure": "700 psig"},
        "cases": [{"name": "late", "suction_pressure": "120 psig", "discharge_pressure": "420 psig"}],
        "model": NO_LINE_LOSSES,
        "machine": machine | {"cylinders": [{"stage": 1, "bore": "9 in", "clearance": "20 %"}]},
    }
    return merged(study, changes)


PISTON, CRANK_END = area(9), area(9) - area(2)  # in2


def test_a_case_with_a_low_suction_meets_the_setting_that_another_calls_for():
    design = rate(booster())["design"]
    (valve,) = design["relief"]
    assert (psig(valve["setting_Pa"]), valve["case"]) == (pytest.approx(770), "late")
    assert valve["compression_N"] / LBF == pytest.approx(770 * PISTON - 120 * CRANK_END)
    assert {limit["name"] for limit in design["limits"] if limit["margin"] < 0} == {"relief_rod_load"}
    assert "within every limit" not in verdict(booster())


def test_a_shutdown_trips_where_the_rod_reaches_its_rating():
    study = booster(relief=SHUTDOWN, limits={"combined_rod_load": "none"})
    design = rate(study)["design"]
    highest = (40000 + 120 * CRANK_END) / PISTON
    assert design["feasible"]
    assert design["relief"][0]["trip_differential_Pa"] / PSI == pytest.approx(
        highest - 120 - 180 * area(2) / PISTON, rel=1e-4
    )
    assert "A shutdown on differential pressure protects the rod of stage 1." in verdict(study)


def test_each_case_gets_its_own_trip_where_one_would_stop_another_case():
    """The rod's own area carries the suction pressure, so a high suction leaves less for the differential."""
    duty = {"suction_pressure": "2500 psig", "discharge_pressure": "2950 psig"}
    late = [{"name": "late", "suction_pressure": "400 psig", "discharge_pressure": "960 psig"}]
    study = booster(duty=duty, cases=late, relief=SHUTDOWN, limits={"combined_rod_load": "none"})
    (valve,) = rate(study)["design"]["relief"]
    trips = [(40000 - suction * area(2)) / PISTON for suction in (2500, 400)]
    assert trips[0] < 960 - 400
    assert [trip["trip_differential_Pa"] / PSI for trip in valve["trips"]] == pytest.approx(trips, rel=1e-4)
    assert "trip_differential_Pa" not in valve
    assert "Its trip must be set for each operating point" in verdict(study)


def test_a_shutdown_on_one_service_lifts_the_rule_of_practice_for_that_service_alone():
    study = two_services({"relief": SHUTDOWN | {"discharge": "2000 psig"}})
    design = rate(study)["design"]
    (rule,) = (rule for rule in design["practice"] if rule["name"] == "relief_rod_load")
    assert design["relief"][1]["rod_load"] > 1
    assert (rule["service"], rule["met"]) == ("vapour", True)


@pytest.mark.slow
def test_a_stock_machine_is_held_to_practice_between_the_load_steps_of_its_range():
    suction = {"min": "60 psig", "design": "80 psig", "max": "140 psig"}
    duty = {"suction_pressure": suction, "suction_temperature": "100 degF", "discharge_pressure": "800 psig"}
    study = {
        "gas": {"composition": {"methane": 88, "ethane": 8, "propane": 4}},
        "duty": duty | {"flow": "5.2 MMSCFD"},
        "control": {"meet": "flow"},
        "relief": {"discharge": "1000 psig"},
        "catalog": "generic",
        "search": {"frame": ["Generic H4-4"], "stages": 3},
    }
    design = recommended(study)
    assert [rule["name"] for rule in design["practice"] if not rule["met"]] == []


def test_the_power_at_relief_is_that_of_a_rating_against_the_setting():
    design = rate(booster(cases=None))["design"]
    blocked = rate(booster(cases=None, duty={"discharge_pressure": "770 psig"}))["design"]
    assert design["relief_power_W"] == pytest.approx(blocked["brake_power_W"], rel=1e-6)


@pytest.mark.parametrize(("discharge", "holds"), [(174.9, True), (175.1, False)])
def test_a_setting_is_at_least_25_psi_above_and_never_over_the_mawp(discharge, holds):
    duty = {"suction_pressure": "70 psig", "discharge_pressure": f"{discharge} psig"}
    cylinders = [{"stage": 1, "bore": "9 in", "clearance": "20 %", "mawp": "200 psig"}]
    design = rate(booster(cases=None, duty=duty, machine={"cylinders": cylinders}))["design"]
    assert (psig(design["relief"][0]["setting_Pa"]), design["feasible"]) == (pytest.approx(discharge + 25), holds)


@pytest.mark.parametrize("search", [{"catalog": "generic"}, {"search": {"cylinders_per_stage": 1}}])
def test_a_search_holds_the_rods_at_the_users_own_setting(search):
    duty = {"suction_pressure": "250 psig", "discharge_pressure": "900 psig", "flow": "6 MMSCFD"}
    keys = {"machine": None, "cases": None, "duty": duty, "search": {"stages": 2}, "objectives": "capital_cost"}
    study = merged(booster(**keys, relief={"discharge": "1500 psig"}), search)
    design = recommended(study, trials=None if "catalog" in study else 1)
    stage, rating = design["stages"][1], 12000 * area(design["rod_diameter_m"] / INCH) * LBF
    assert psig(design["relief"][1]["setting_Pa"]) == pytest.approx(1500)
    assert (
        max(loads_by_hand(design, design, stage, stage["cylinders"][0], ATMOSPHERE + 1500 * PSI)[:2]) < 1.005 * rating
    )


def test_where_relief_governs_the_reasons_say_what_a_shutdown_would_save():
    duty = {"flow": "12 MMSCFD"}
    late = [{"name": "late", "suction_pressure": "120 psig", "discharge_pressure": "420 psig", "flow": "3 MMSCFD"}]
    keys = {"stages": 1, "cylinders_per_stage": 2}
    study = booster(machine=None, duty=duty, cases=late, search=keys, objectives="capital_cost")
    output = searched(study, trials=1)
    protected = recommended(study | {"relief": SHUTDOWN}, trials=1)
    saving = 1 - protected["objectives"]["capital_cost"] / output["design"]["objectives"]["capital_cost"]
    (reason,) = (entry["text"] for entry in output["relaxations"] if entry["name"] == "relief_rod_load")
    assert saving > 0.01
    assert "shutdown" in reason
    assert f"{100 * saving:.1f} %" in reason


def settling(volumes, **changes):
    return rating_study(machine={"volumes": [f"{volume} m3" for volume in volumes]}, **changes)


def test_a_setting_is_raised_over_the_settle_out_pressure_where_the_rods_allow():
    design = rate(settling((1, 1, 0.4, 0.3)))["design"]
    first, settled = design["relief"][0], psig(design["settle_out"]["pressure_Pa"])
    assert 1.1 * psig(first["highest_pressure_Pa"]) < settled < psig(first["setting_Pa"])
    assert (first["basis"], design["blow_down"], design["capital_cost"]["blow_down"]) == ("settle_out", False, 0)
    assert first["rod_load"] <= 1


def test_otherwise_a_blow_down_is_included_and_priced():
    study = settling((1, 1, 1, 3))
    design = rate(study)["design"]
    assert design["settle_out"]["pressure_Pa"] > design["relief"][0]["setting_Pa"]
    assert (design["blow_down"], design["feasible"]) == (True, True)
    assert design["capital_cost"]["blow_down"] == pytest.approx(15e3 * (design["brake_power_W"] / 1e6) ** 0.5)
    assert "automatic blow-down" in verdict(study)


def test_ruling_out_a_blow_down_that_is_needed_breaks_a_limit():
    design = rate(settling((1, 1, 1, 3), relief={"blow_down": False}))["design"]
    assert (design["blow_down"], design["feasible"]) == (False, False)
    assert [limit["name"] for limit in design["limits"] if limit["margin"] < 0] == ["settle_out"]


@pytest.mark.parametrize(
    ("relief", "words"),
    [
        ({"discharge": "1100 psig"}, "is not above the discharge pressure"),
        ({"settings": ["300 psig", "1300 psig"]}, "lists 2, and the machine has 3 stages"),
        ({"settings": ["700 psig", "300 psig", "1300 psig"]}, "falls from one stage to the next"),
        ({"discharge": "1300 psig", "settings": ["none", "none", "1300 psig"]}, "has both"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(relief, words):
    with pytest.raises(InputError, match=words):
        rate(rating_study(relief=relief))
