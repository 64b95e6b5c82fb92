"""Practice: the rules, near ties, bending, the bare optimum and a company's own file."""

import math

import numpy as np
import pytest
from small_catalogs import every_machine, in_two_sizes, small_catalog

from objectives.gas.lookup.builder import tables_for
from objectives.kernel.coverage import table_plan
from objectives.kernel.rater import TableRater
from objectives.limits import margins
from optimizer.errors import InputError
from optimizer.search.driving import relax_and_search
from optimizer.search.free.trial import Trial
from optimizer.search.posing import problem_of
from optimizer.study.load import load
from support import (
    AIR,
    DUTY,
    LBF,
    LEAN,
    SHUTDOWN,
    cli_here,
    merged,
    rate,
    rating_study,
    recommended,
    run,
    search_study,
    searched,
    write,
)

HOTTEST = (290 + 459.67) / 1.8
ANY_SPEED = {"preset": "field_gas", "pole_speeds": False}


def within_practice(study):
    """The least power per capacity for each size of machine, by the field-gas rules as the manual states them."""
    case, best = study.services[0].cases[0], {}
    kernel = TableRater(tables_for(table_plan(case, 3, case.batch(next(every_machine(study))))), True, 1e-9)
    slowest = 0.65 * 20
    for machine in every_machine(study):
        batch = case.batch(machine)
        batch.frames["speed"] = slowest
        needed = slowest * case.mass_flow / kernel.rate(batch).totals["mass_flow"][0]
        idle = machine.frame_throws - sum(cylinder.count for cylinder in machine.cylinders)
        if idle > 1 or not slowest / 1.05 <= needed <= 20:
            continue
        batch = batch._replace(frames=np.repeat(batch.frames, 60))
        batch.frames["speed"] = np.linspace(max(needed, slowest), min(1.05 * needed, 20), 60)
        found, rating = kernel.rate(batch), machine.frame.rod_compression
        asked = found.demands
        holds = ~(margins(asked, study.services[0].limits.allowed(batch, case.molar_mass)) < 0).any(axis=(1, 2))
        holds &= ((asked["pressure_ratio"] >= 1.1) & (asked["discharge_temperature"] <= HOTTEST)).all(axis=1)
        for load_, share in (("rod", 0.9), ("combined", 0.9), ("relief", 1.0)):
            for way in ("compression", "tension"):
                holds &= ~(asked[f"{load_}_{way}"] > share * rating).any(axis=1)
        size = machine.stage_count, machine.frame_throws
        scores = (found.totals["brake_power"] / found.totals["mass_flow"])[holds]
        best[size] = np.nanmin(scores, initial=best.get(size, math.inf))
    return {size: score for size, score in best.items() if math.isfinite(score)}


@pytest.mark.slow
def test_selection_within_practice_equals_a_brute_force_and_the_simpler_machine_wins_a_near_tie():
    compared = tied = 0
    for seed in range(10):
        document = in_two_sizes(small_catalog(seed, False), seed) if seed % 2 else small_catalog(seed, False)
        best = within_practice(load(document))
        for tie in (0.02, 0.08) if best else ():
            study = load(document | {"practice": ANY_SPEED | {"near_tie": f"{100 * tie} %"}})
            (found,) = relax_and_search(problem_of(study, 0), None).outcomes
            size = min(size for size, score in best.items() if score <= (1 + tie) * min(best.values()))
            assert (found.size, found.acceptable) == (size, True)
            assert found.scores["specific_power"] == pytest.approx(best[size], rel=1e-4)
            compared, tied = compared + 1, tied + (best[size] > min(best.values()))
    assert compared >= 8
    assert tied


def worst_load(design):
    return max(one["value"] / one["limit"] for one in design["limits"] if one["name"] == "rod_load")


TIGHT = search_study(limits={"rod_load": "24000 lbf"}, search={"stages": 3}, relief=SHUTDOWN)


@pytest.fixture(scope="module")
def practised(tmp_path_factory):
    return run("optimize", TIGHT | {"practice": ANY_SPEED}, tmp_path_factory.mktemp("run"))


def test_the_optimum_is_what_no_practice_recommends_and_the_cost_is_their_difference(practised):
    bare = recommended(TIGHT | {"practice": "none"})
    design, optimum = practised["design"], practised["optimum"]
    assert worst_load(design) <= 0.9 + 1e-6 < worst_load(optimum) <= 1
    assert optimum["specific_power_J_kg"] == pytest.approx(bare["specific_power_J_kg"], rel=1e-3)
    cost = design["specific_power_J_kg"] / optimum["specific_power_J_kg"] - 1
    assert 0 < practised["practice"]["cost"] == pytest.approx(cost, rel=1e-3)
    assert "rod_load" in practised["practice"]["rules"]


def test_the_winner_still_meets_practice_when_it_is_rated(practised):
    rules = rate(practised["files"]["best"])["design"]["practice"]
    assert {"rod_load", "combined_rod_load", "discharge_temperature"} <= {rule["name"] for rule in rules}
    assert all(rule["met"] for rule in rules)


@pytest.mark.slow
def test_a_rule_that_nothing_meets_is_bent_least_and_the_others_are_kept(tmp_path):
    """One stage of an ideal gas: the temperature follows from the duty, whatever the machine."""
    duty = {"discharge_pressure": "160 psig", "flow": "1 MMSCFD"}
    study = search_study(gas=AIR, duty=duty, search={"stages": 1})
    coolest = recommended(study | {"practice": "none", "objectives": "discharge_temperature"})
    least = coolest["stages"][0]["discharge_temperature_K"]
    output = run("optimize", merged(study, {"limits": {"discharge_temperature": f"{least + 3} K"}}), tmp_path / "b")
    design = output["design"]
    assert design["feasible"]
    assert output["practice"]["bent"] == ["discharge_temperature"]
    assert design["stages"][0]["discharge_temperature_K"] < least + 1
    assert any("comes closest" in warning and "temperature" in warning for warning in output["warnings"])


def test_a_rating_names_the_rule_that_it_bends_and_stays_feasible():
    load_ = max(throw["rod_compression_N"] for throw in rate(rating_study())["design"]["throws"])
    design = rate(rating_study(limits={"rod_load": f"{load_ / 0.95 / LBF} lbf"}, relief=SHUTDOWN))["design"]
    (rule,) = (rule for rule in design["practice"] if rule["name"] == "rod_load")
    assert (design["feasible"], rule["met"], rule["limit"]) == (True, False, pytest.approx(0.9))
    assert rule["value"] == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("gas", "duty", "preset"),
    [
        ({"composition": LEAN}, {}, "field_gas"),
        ({"composition": {"CO2": 70, "H2S": 30}}, {}, "field_gas"),
        ({"composition": LEAN}, {"flow": "120 MMSCFD"}, "process"),
        ({"composition": {"C1": 95, "N2": 5}}, {"suction_temperature": "-120 degC"}, "process"),
        ({"composition": {"H2": 90, "C1": 10}}, {}, "process"),
        ({"composition": {"ethylene": 100}}, {}, "process"),
        ({"composition": {"air": 100}}, {}, "air"),
        ({"composition": {"N2": 60, "O2": 40}}, {}, "process"),
    ],
)
def test_the_preset_follows_the_gas_and_the_duty(gas, duty, preset):
    assert load({"gas": gas, "duty": DUTY | duty}).practice.preset == preset


def test_a_companys_file_changes_the_preset_and_the_study_changes_that(tmp_path):
    own = {"rod_load": "80 %", "near_tie": "4 %", "field_gas": {"min_speed": "900 rpm"}, "air": {"idle_throws": 3}}
    write(tmp_path / "ours.yaml", own)
    study = write(tmp_path / "study.yaml", search_study(practice={"file": "ours.yaml", "near_tie": "none"}))
    practice = load(study).practice
    assert (practice.rod_load, practice.near_tie, practice.min_speed, practice.idle_throws) == (0.8, 0, 15, 1)


def test_a_fault_in_a_companys_file_names_that_file(tmp_path):
    write(tmp_path / "ours.yaml", {"rod_lode": "80 %"})
    with pytest.raises(InputError, match=r"(?s)ours\.yaml.*rod_load"):
        load(write(tmp_path / "study.yaml", search_study(practice="ours.yaml")))


@pytest.mark.parametrize("gas", [LEAN, {"H2": 100}, {"air": 100}])
def test_the_template_holds_the_defaults(gas, tmp_path):
    assert cli_here("init", "practice", cwd=tmp_path).returncode == 0
    study = search_study(gas={"composition": gas})
    named = load(write(tmp_path / "study.yaml", study | {"practice": "practice.yaml"})).practice
    assert vars(named) == {
        name: pytest.approx(value) if isinstance(value, float) else value
        for name, value in vars(load(study).practice).items()
    }


@pytest.mark.slow
def test_a_gas_and_four_quantities_give_a_free_design_of_real_proportions():
    design = recommended({"gas": {"composition": LEAN}, "duty": DUTY})
    stroke, rod = design["stroke_m"], design["rod_diameter_m"]
    assert design["feasible"]
    assert all(rule["met"] for rule in design["practice"])
    assert len(design["stages"]) == 3
    assert 2.19 <= stroke / rod <= 3.51
    assert max(one["bore_m"] for stage in design["stages"] for one in stage["cylinders"]) <= 4.001 * stroke
    assert 0.6 < worst_load(design) <= 0.9 + 1e-6
    assert round(design["speed_rpm"]) in (713, 891, 1188, 1782)  # a 60 Hz motor's, less 1 % of slip


def test_a_task_that_fails_beside_the_search_is_warned_of(monkeypatch):
    usual = Trial.run

    def fail_without_practice(trial, problem):
        return usual(trial, problem) if problem.practice.applies else 1 / 0

    monkeypatch.setattr(Trial, "run", fail_without_practice)
    output = searched(search_study(practice="field_gas"), trials=8)
    assert output["design"]["feasible"]
    assert any("may cost more than is stated: ZeroDivisionError" in warning for warning in output["warnings"])
