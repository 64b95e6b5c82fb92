"""A flow means what the customer means, and a verdict says whether it is met."""

import pytest
from two_services import two_services

import optimizer
from optimizer.report.sheets.commands import content_of
from optimizer.results.reading import result_from_json
from optimizer.study.load import load
from support import LEAN, MACHINE, merged, rate, rating_study, recommended, run, search_study

MOLES = 4000 * 101325 / (8.314462618 * 273.15) / 3600  # a second, in 4,000 Nm3/h
HYDROGEN, WATER = 2.01588e-3, 18.01528e-3  # kg/mol
VAPOUR = 7384.9 / 1.2e5  # by moles at 40 degC and 1.2 bara, from the steam tables
DRY_BASIS = MOLES * (HYDROGEN + WATER * VAPOUR / (1 - VAPOUR))
WET_BASIS = MOLES * (HYDROGEN * (1 - VAPOUR) + WATER * VAPOUR)
SATURATED = {"composition": {"H2": 100}, "water": "saturated"}


def content(study):
    return content_of(load(study), result_from_json(rate(study)))


@pytest.mark.parametrize(
    ("gas", "keys", "mass_flow"),
    [
        (SATURATED, {}, DRY_BASIS),
        (SATURATED, {"flow_basis": "wet"}, WET_BASIS),
        (SATURATED, {"capacity_margin": "3 %"}, 1.03 * DRY_BASIS),
        (SATURATED, {"flow": "0.1 kg/s"}, 0.1),
        (SATURATED, {"flow": f"{MOLES * HYDROGEN} kg/s", "flow_basis": "dry"}, DRY_BASIS),
        ({"composition": {"H2": 96, "water": 4}}, {}, MOLES * (0.96 * HYDROGEN + 0.04 * WATER)),
    ],
)
def test_a_standard_flow_is_of_the_dry_gas_where_we_add_the_water(gas, keys, mass_flow):
    duty = {"suction_pressure": "1.2 bara", "suction_temperature": "40 degC", "discharge_pressure": "35 barg"}
    study = {"gas": gas, "duty": duty | {"flow": "4000 Nm3/h"} | keys}
    assert optimizer.check(study)["duty"]["mass_flow_kg_s"] == pytest.approx(mass_flow, rel=3e-3)


def test_a_search_sizes_for_the_margin_on_capacity():
    study = search_study(duty={"flow": "1.5 kg/s", "capacity_margin": "3 %"}, search={"stages": 3})
    assert recommended(study, trials=1)["mass_flow_kg_s"] == pytest.approx(1.545, rel=2e-4)


def test_a_stream_that_leaves_by_mass_is_weighed_as_the_gas_that_is_there():
    streams = [
        {"after_stage": 1, "direction": "in", "flow": "0.1 kg/s", "gas": {"composition": {"H2": 100}}},
        {"after_stage": 2, "direction": "out", "flow": "0.3 kg/s"},
    ]
    stages = rate(rating_study(duty={"side_streams": streams}))["design"]["stages"]
    assert stages[2]["molar_mass_kg_mol"] < 0.7 * stages[0]["molar_mass_kg_mol"]
    assert stages[1]["mass_flow_kg_s"] - stages[2]["mass_flow_kg_s"] == pytest.approx(0.3, rel=1e-6)


FUEL_GAS = {
    "gas": {"composition": LEAN},
    "duty": {
        "suction_pressure": {"min": "12 barg", "design": "15 barg", "max": "24 barg"},
        "suction_temperature": "15 degC",
        "discharge_pressure": "32 barg",
        "flow": "9500 kg/h",
    },
    "control": {"meet": "flow"},
    "driver": {"motor": "50 Hz"},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "search", [{"catalog": "generic"}, {"search": {"cylinders_per_stage": 2}}], ids=["stock", "free"]
)
def test_a_suction_range_meets_the_flow_in_every_row_and_sizes_the_motor_for_that(tmp_path, search):
    study = merged(FUEL_GAS | {"search": {"stages": 1}}, search)
    output = run("optimize", study, tmp_path, trials=None if "catalog" in study else 1)
    for design in output["design"], rate(output["files"]["best"])["design"]:
        rows = design["loading"]
        assert design["feasible"]
        assert [row["mass_flow_kg_s"] - row["recycle_kg_s"] for row in rows] == pytest.approx(
            [9500 / 3600] * len(rows), rel=5e-4
        )
        assert 1.1 <= design["driver"]["rated_power_W"] / max(row["brake_power_W"] for row in rows) < 1.1 * 1.27
    assert "Recycled" in (tmp_path / "proposal.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_joint_search_holds_the_other_services_flow_over_the_range():
    suction = {"min": "30 psig", "design": "40 psig", "max": "70 psig"}
    keys = {"stages": [1, 2], "cylinders_per_stage": 1, "frame": ["Generic H4-4"]}
    study = two_services(vapour={"duty": {"suction_pressure": suction}}, machine=None, catalog="generic", search=keys)
    design = recommended(study)
    sales = design["services"][0]
    assert design["feasible"]
    assert min(row["mass_flow_kg_s"] for row in sales["loading"]) >= sales["wanted_flow_kg_s"] * (1 - 1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"duty": {"flow": "8 MMSCFD"}}, "less than is asked for"),
        ({"limits": {"relief_rod_load": "none", "rod_load": "26000 lbf"}}, "At relief, the rod load is over"),
        ({"driver": {"motor": "60 Hz"}, "machine": {"speed": "1300 rpm"}}, "No 60 Hz motor runs at 1,300 rpm"),
    ],
)
def test_a_machine_that_does_not_do_its_job_is_not_called_within_every_limit(changes, words):
    sound, faulty = content(rating_study()), content(rating_study(**changes))
    assert (sound.good, "within every limit" in sound.verdict) == (True, True)
    assert (faulty.good, "within every limit" in faulty.verdict) == (False, False)
    assert words in faulty.verdict


@pytest.mark.parametrize("side", ["suction", "discharge"])
def test_the_pressure_that_can_be_reached_holds_as_it_is_printed(side):
    study = rating_study(duty={"flow": None})
    verdict = content(study | {"control": {"meet": f"{side}_pressure"}}).verdict
    printed = next(word for word, unit in zip(verdict.split(), verdict.split()[1:], strict=False) if unit[:4] == "psig")
    assert rate(merged(study, {"duty": {f"{side}_pressure": f"{printed} psig"}}))["design"]["feasible"]


def test_a_margin_on_temperature_is_in_degrees():
    hottest = rate(rating_study())["design"]["objectives"]["discharge_temperature_K"] * 1.8 - 459.67
    (limits,) = (sheet for sheet in content(rating_study()).sheets if sheet.title == "Limits")
    (row,) = (row for row in limits.rows if row.label == "Discharge temperature")
    assert row.cells[2].text == f"{300 - hottest:.0f} degF"


def test_a_bid_is_held_to_the_confidence():
    hottest = rate(rating_study())["design"]["objectives"]["discharge_temperature_K"]
    study = rating_study(
        machine=None,
        bids=[{"name": "tight", "machine": MACHINE, "price": 1e6}],
        limits={"discharge_temperature": f"{hottest + 0.5} K"},
        uncertainty={"duty.cooler_temperature": {"min": "100 degF", "max": "140 degF"}},
    )
    (plain,), (held,) = rate(study)["bids"], rate(merged(study, {"limits": {"confidence": "95 %"}}))["bids"]
    assert (plain["acceptable"], held["acceptable"]) == (True, False)
    assert 0.4 < held["design"]["chance_all_limits_hold"] < 0.65  # the limit is passed from about the middle on


def test_new_cylinders_on_a_frame_that_exists_are_charged_for_nothing_else():
    keys = {"frame": "machine", "stages": 3, "cylinders_per_stage": 1}
    study = rating_study(machine={"frame": {"throws": 4}}, search=keys, duty={"flow": "4 MMSCFD"})
    costs = recommended(study, trials=1)["capital_cost"]
    assert [costs[part] for part in ("frame", "driver", "skid", "coolers", "stage_equipment")] == [0] * 5
    assert costs["installation"] == pytest.approx(0.4 * (costs["cylinders"] + costs["blow_down"]))


@pytest.mark.slow
def test_a_remedy_names_the_engine_that_sets_the_power_and_holds_when_it_is_made(tmp_path):
    engine = {"power": "600 hp", "speed": "1200 rpm"}
    keys = {"frame": ["Generic H4-4"], "stages": 3, "parallel_units": 1}
    study = search_study(search=None, catalog="generic", driver={"engine": engine}) | {"search": keys}
    output = run("optimize", study, tmp_path / "first")
    (remedy,) = (entry for entry in output["remedies"] if "engine" in entry["name"])
    rating = remedy["text"].partition("from 600 hp to ")[2].partition(" gives")[0]
    assert not any("limit" in entry["text"] and "power" in entry["text"] for entry in output["remedies"])
    assert recommended(merged(study, {"driver": {"engine": {"power": rating}}}))["feasible"]
