"""The everyday questions: the most flow, a machine's reach, loading over a range, an own frame, and settle-out."""

import math

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import optimizer
from optimizer.errors import InputError
from optimizer.search.driving import relax_and_search
from optimizer.search.posing import problem_of
from optimizer.study.load import load
from support import AIR, HP, INCH, PSI, merged, one_cylinder, rate, rating_study, run, search_study, write

TEXTBOOK = {"preset": "textbook"}
ENGINE = {"power": "1300 hp", "speed": "1200 rpm", "min_speed": "900 rpm", "derate": "0 %", "auxiliaries": "0 hp"}
RANGE = {"min": "30 psig", "design": "50 psig", "max": "90 psig"}


def winner(document, trials=None):
    return relax_and_search(problem_of(load(document), 0), trials).outcomes[0]


@pytest.mark.parametrize(("meet", "sign"), [("discharge_pressure", 1), ("suction_pressure", -1)])
@pytest.mark.parametrize("discharge", [20, 60])
def test_the_reach_is_the_ratio_that_the_temperature_limit_allows(meet, sign, discharge):
    """From a duty that holds the limit, and from one that breaks it."""
    study = one_cylinder(AIR, "10 bara", "300 K", f"{discharge} bara", TEXTBOOK)
    design = rate(study | {"limits": {"discharge_temperature": "420 K"}, "control": {"meet": meet}})["design"]
    expected = (10e5 if sign > 0 else discharge * 1e5) * (420 / 300) ** (sign * 1.4 / 0.4)
    assert design["feasible"]
    assert design["stages"][0][f"{meet}_Pa"] == pytest.approx(expected, rel=5e-4)
    assert design[f"{meet.replace('_', '_line_')}_Pa"] == pytest.approx(expected, rel=5e-4)


def one_stage_power(suction):
    """Of `one_cylinder` on air up to 30 bara, in W."""
    swept, ratio = 0.15 * 10 * math.pi / 4 * (2 * 0.18**2 - 0.04**2), 30e5 / suction
    return 3.5 * suction * swept * (1 - 0.15 * (ratio ** (1 / 1.4) - 1)) * (ratio ** (0.4 / 1.4) - 1)


@pytest.mark.parametrize(("share", "holds"), [(0.99, False), (1.01, True)])
def test_a_limit_must_hold_at_a_peak_inside_the_range(share, holds):
    suctions = np.linspace(6e5, 20e5, 1000)
    peak = one_stage_power(suctions).max()
    assert max(one_stage_power(suctions[[0, -1]])) < 0.95 * peak
    study = one_cylinder(AIR, {"min": "6 bara", "design": "6 bara", "max": "20 bara"}, "300 K", "30 bara", TEXTBOOK)
    study |= {"limits": {"power": f"{share * peak} W"}, "control": {"meet": "power", "deactivate": False}}
    design = rate(study)["design"]
    assert design["feasible"] == holds
    powers = [point["brake_power_W"] for point in design["loading"]]
    assert powers == pytest.approx([one_stage_power(point["suction_pressure_Pa"]) for point in design["loading"]])
    assert max(powers) == pytest.approx(peak, rel=2e-3)


def test_each_row_of_the_loading_table_can_be_set_and_rated():
    cylinders = [one | {"pocket": {"size": "60 %"}} for one in rating_study()["machine"]["cylinders"]]
    study = rating_study(driver={"engine": ENGINE}, machine={"cylinders": cylinders}, duty={"flow": None})
    rows = rate(merged(study, {"duty": {"suction_pressure": RANGE | {"min": "45 psig", "max": "75 psig"}}}))["design"][
        "loading"
    ]
    assert rows[0]["governs"] is None
    assert (rows[-1]["governs"]["name"], rows[-1]["driver_load"]) == ("power", pytest.approx(1, abs=1e-3))
    for row in rows[0], rows[-1]:
        assert row["idle_ends"] == [0, 0, 0]
        opened = [
            merged(c, {"pocket": {"open": f"{100 * x} %"}}) for c, x in zip(cylinders, row["pockets_open"], strict=True)
        ]
        changes = {"machine": {"speed": f"{row['speed_rpm']} rpm", "cylinders": opened}}
        alone = rate(merged(study, changes | {"duty": {"suction_pressure": f"{row['suction_pressure_Pa']} Pa a"}}))[
            "design"
        ]
        assert alone["feasible"]
        assert alone["mass_flow_kg_s"] == pytest.approx(row["mass_flow_kg_s"], rel=1e-6)


@pytest.mark.slow
def test_a_search_holds_its_limits_over_the_range(tmp_path):
    search = {"stages": 3, "cylinders_per_stage": 1, "speed": "1200 rpm", "stroke": "5 in", "deactivate": False}
    study = search_study(search=search, duty={"flow": "3 MMSCFD"}, limits={"power": "560 hp"})
    plain = load(study).with_machine(winner(study, 1).machines) | {"control": {"deactivate": False, "meet": "power"}}
    ranged = {"duty": {"suction_pressure": RANGE | {"min": "45 psig", "max": "70 psig"}}}
    assert rate(plain)["design"]["feasible"]
    assert not rate(merged(plain, ranged))["design"]["feasible"]
    result = run("optimize", merged(study, ranged), tmp_path, trials=1)
    assert result["design"]["feasible"]
    assert result["design"]["mass_flow_kg_s"] == pytest.approx(result["design"]["wanted_flow_kg_s"], rel=1e-4)
    assert all(row["feasible"] for row in result["design"]["loading"])
    assert rate(tmp_path / "best.yaml")["design"]["feasible"]
    assert "Loading" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("pressures", "key"),
    [
        (RANGE | {"min": "60 psig"}, "duty.suction_pressure"),
        (RANGE | {"max": "1200 psig"}, "duty.suction_pressure.max"),
        ({"min": "30 psig", "max": "60 psig"}, "duty.suction_pressure.design"),
    ],
)
def test_a_faulty_range_is_named(pressures, key):
    with pytest.raises(InputError) as caught:
        load(rating_study(duty={"suction_pressure": pressures}))
    assert caught.value.key == key


def test_the_most_flow_is_the_power_over_the_least_work(tmp_path):
    """Two loss-free stages on air share the ratio of 9 evenly."""
    duty = {"suction_pressure": "2 bara", "suction_temperature": "300 K", "discharge_pressure": "18 bara"}
    study = {"gas": AIR, "model": TEXTBOOK, "duty": duty | {"cooler_temperature": "300 K"}, "objectives": ["flow"]}
    study |= {"limits": {"power": "500 kW"}, "search": {"stages": 2, "cylinders_per_stage": 1, "rod_diameter": "2 in"}}
    result = run("optimize", study, tmp_path, trials=2)
    flow = 500e3 / (2 * 3.5 * 8.314462 / 0.02897 * 300 * (3 ** (0.4 / 1.4) - 1))
    assert result["design"]["mass_flow_kg_s"] == pytest.approx(flow, rel=1e-4)
    assert result["search"]["history"][-1][1] == pytest.approx(flow, rel=1e-4)
    assert result["relaxations"][0]["gain"] == pytest.approx(0.1, abs=1e-3)
    stored = optuna.load_study(study_name=None, storage=JournalStorage(JournalFileBackend(result["files"]["optuna"])))
    assert stored.best_value == pytest.approx(flow, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"driver": None}, "objectives"),
        ({"duty": {"flow": "5 MMSCFD"}}, "duty.flow"),
        ({"objectives": ["flow", "capital_cost"]}, "objectives"),
        ({"cases": [{"suction_pressure": "40 psig"}]}, "cases"),
    ],
)
def test_what_does_not_go_with_the_most_flow_is_named(changes, key):
    with pytest.raises(InputError) as caught:
        winner(merged(search_study(objectives=["flow"], duty={"flow": None}, driver={"engine": ENGINE}), changes))
    assert caught.value.key == key


OWN = {"stroke": "4.5 in", "speed": "1200 rpm", "rod_diameter": "2 in"}
OWN["frame"] = {"name": "Ours", "throws": 4, "rod_compression": "33000 lbf", "rod_tension": "31000 lbf"}


@pytest.mark.parametrize("catalog", [None, "generic"])
def test_cylinders_are_chosen_for_the_studys_own_frame(catalog):
    study = search_study(search=None, machine=OWN, catalog=catalog) | {"search": {"frame": "machine", "stages": 3}}
    found = winner(study, None if catalog else 4)
    machine = found.machines[0][0]
    assert (machine.frame_tag.name, machine.units, machine.frame.stroke) == ("Ours", 1, pytest.approx(4.5 * INCH))
    assert machine.throws <= 4
    assert 10 <= machine.frame.speed <= 20 + 1e-9
    design = rate(load(study).with_machine(found.machines))["design"]
    assert design["feasible"]
    assert {round(one["limit"] / 4.4482216) for one in design["limits"] if one["name"] == "rod_load"} == {33000, 31000}


def test_a_search_keeps_to_the_frame_that_it_names():
    study = search_study(search=None, catalog="generic") | {"search": {"frame": "generic h6-4", "stages": 3}}
    assert winner(study).machines[0][0].frame_tag.name == "Generic H6-4"
    with pytest.raises(InputError, match="Generic H6-4"):
        winner(merged(study, {"search": {"frame": "Generic H6-44"}}))
    with pytest.raises(InputError, match="no catalogue"):
        winner(search_study(search={"frame": "Alpha 4"}))
    with pytest.raises(InputError, match=r"machine\.cylinders"):
        load(search_study(machine=OWN))


def test_an_ideal_gas_settles_out_at_the_mean_pressure_by_volume():
    """Its internal energy is in proportion to p V, whatever the temperatures."""
    study = rating_study(gas=AIR, machine={"volumes": ["3 m3", "1 m3", "500 L", "0.2 m3"]})
    design = rate(study)["design"]
    pressures = [design["suction_line_pressure_Pa"], *(stage["discharge_pressure_Pa"] for stage in design["stages"])]
    expected = np.average(pressures, weights=[3, 1, 0.5, 0.2])
    assert design["settle_out"]["pressure_Pa"] == pytest.approx(expected, rel=1e-6)
    for share, is_over in ((0.98, True), (1.02, False)):
        study["machine"]["cylinders"][0]["mawp"] = f"{share * expected / PSI} psia"
        design = rate(study)["design"]
        assert (design["settle_out"]["stages_over_mawp"], design["blow_down"]) == ([1] * is_over, is_over)
    with pytest.raises(InputError, match="lists 2, and this machine has 4"):
        rate(rating_study(machine={"volumes": ["3 m3", "1 m3"]}))


def test_a_free_design_takes_a_tandem_only_where_the_throws_run_out():
    study = search_study(duty={"flow": "1.5 MMSCFD"}, search={"stages": 3, "throws": 2, "bore": {"min": "2.5 in"}})
    with pytest.raises(InputError, match="tandem: true"):
        winner(study)
    found = winner(merged(study, {"search": {"tandem": True}}), 4)
    design = rate(load(merged(study, {"search": {"tandem": True}})).with_machine(found.machines))["design"]
    assert design["feasible"]
    assert sorted(len(throw["stages"]) for throw in design["throws"]) == [1, 2]
    assert design["brake_power_W"] == pytest.approx(found.figures.services[0][0].machine["brake_power"])
    assert design["brake_power_W"] > 100 * HP


BOOSTER = {
    "gas": {"composition": {"helium": 100}},
    "duty": {"suction_pressure": "3000 psig", "suction_temperature": "80 degF", "discharge_pressure": "4200 psig"},
    "search": {"stages": 1, "cylinders_per_stage": 1, "parallel_units": 1},
}
BOOSTER["duty"]["flow"] = "2 MMSCFD"
BOOSTER_PARTS = {
    "free": {"search": {"rod_diameter": "2 in", "stroke": "7 in", "speed": {"min": "300 rpm", "max": "400 rpm"}}},
    "stock": {"catalog": "generic", "search": {"frame": "Generic P1-2"}},
}


@pytest.mark.slow
@pytest.mark.parametrize("parts", BOOSTER_PARTS)
def test_a_tail_rod_is_taken_where_the_rod_would_not_reverse(parts, tmp_path):
    study = merged(BOOSTER, BOOSTER_PARTS[parts])
    found = winner(study)
    assert found.feasible
    assert found.machines[0][0].cylinders[0].tail_rod == found.machines[0][0].frame.rod_diameter
    refused = run("optimize", merged(study, {"search": {"tail_rod": False}}), tmp_path)
    assert not (refused["design"] and refused["design"]["feasible"])
    assert "search.tail_rod" in [remedy["name"] for remedy in refused["remedies"]]


def test_the_settle_out_of_a_range_is_that_of_its_highest_pressure():
    study = one_cylinder(AIR, {"min": "6 bara", "design": "8 bara", "max": "12 bara"}, "300 K", "30 bara", TEXTBOOK)
    study["machine"]["volumes"] = ["3 m3", "1 m3"]
    assert rate(study)["design"]["settle_out"]["pressure_Pa"] == pytest.approx((3 * 12e5 + 30e5) / 4)


def test_the_written_catalogue_offers_the_generic_ones_tandems(tmp_path):
    optimizer.init("catalog", out=tmp_path)
    tables = {name: str(tmp_path / f"{name}.csv") for name in ("frames", "cylinders")}
    own, generic = (
        load(write(tmp_path / "s.yaml", search_study(search=None, catalog=one))) for one in (tables, "generic")
    )
    assert {name.split()[0] for name in generic.services[0].space.tandems} == {"H1", "H1B", "H2", "H3"}
    assert own.services[0].space.tandems == generic.services[0].space.tandems
    assert not [note for note in own.notes if "column" in note]


def test_new_cylinders_for_a_dry_machine_are_dry():
    study = search_study(search=None, machine=OWN | {"lubricated": False}) | {"search": {"frame": "machine"}}
    assert not load(study).services[0].space.lubricated
