"""The search for a free design."""

import itertools
import json

import numpy as np
import optuna
import pytest
import xarray as xr
from optuna.storages.journal import JournalFileBackend, JournalStorage
from scipy.optimize import differential_evolution

import optimizer
from objectives.gas.lookup.builder import tables_for
from objectives.kernel.coverage import table_plan
from objectives.kernel.rater import TableRater
from objectives.limits import margins
from optimizer.report.sheets.content import no_design_message
from optimizer.results.reading import result_from_json
from optimizer.study.load import load
from support import (
    AIR,
    INCH,
    PSI,
    ROOT,
    SHUTDOWN,
    imbalance,
    merged,
    rate,
    rating_study,
    recommended,
    run,
    search_study,
    searched,
)

BARE = {"practice": "none"}
TEXTBOOK_SEARCH = {
    "cylinders_per_stage": 1,
    "action": "head",
    "rod_diameter": 0,
    "bore": {"min": "20 mm", "max": "900 mm"},
}


def all_designs(output):
    listed = [output["design"], *output["alternatives"], *(entry["design"] for entry in output["shortlist"])]
    return listed + [
        entry["design"] for entry in output["stage_counts"] if entry["design"] and entry["design"]["feasible"]
    ]


@pytest.fixture(scope="module")
def gathering(tmp_path_factory):
    return run("optimize", ROOT / "studies" / "gas_gathering.yaml", tmp_path_factory.mktemp("run"), seed=3)


def test_every_reported_design_holds_when_rated_afresh(gathering):
    study = load(ROOT / "studies" / "gas_gathering.yaml")
    for design in all_designs(gathering):
        again = rate(study.with_machine_keys(design["machine"], []))["design"]
        assert again["feasible"]
        assert again["brake_power_W"] == pytest.approx(design["brake_power_W"], rel=1e-8)
        assert 1 <= again["mass_flow_kg_s"] / study.services[0].cases[0].mass_flow <= 1.05
        bores = np.array([stage["cylinders"][0]["bore_m"] for stage in design["stages"]]) / (INCH / 8)
        assert bores == pytest.approx(bores.round())
        assert round(design["stroke_m"] / INCH, 9) in (4.5, 5.5)
        assert imbalance(design) < 1e-7
    assert [entry["stages"] for entry in gathering["stage_counts"]] == [2, 3, 4]
    assert "discharge temperature" in gathering["stage_counts"][0]["text"]
    assert "search.stroke" in gathering["on_bounds"]


def test_the_winner_is_a_study_that_rates_the_same(gathering):
    again, design = rate(gathering["files"]["best"])["design"], gathering["design"]
    for key in ("mass_flow_kg_s", "brake_power_W", "speed_rpm"):
        assert again[key] == pytest.approx(design[key], rel=1e-8)
    assert [limit["margin"] for limit in again["limits"]] == pytest.approx(
        [limit["margin"] for limit in design["limits"]], abs=1e-7
    )


def test_the_dataset_and_the_optuna_study_hold_every_trial(gathering):
    trials, best = gathering["search"]["trials"], gathering["design"]["specific_power_J_kg"]
    with xr.open_dataset(gathering["files"]["results"]) as dataset:
        assert dataset["bore"].dims == ("design", "stage")
        assert dataset.sizes["design"] == trials
        assert all("units" in variable.attrs for variable in dataset.data_vars.values())
        assert float(dataset["specific_power"].where(dataset["feasible"]).min()) == pytest.approx(best, rel=1e-6)
        assert ((dataset["margin"].min(["stage", "limit"]) >= 0) | ~dataset["feasible"]).all()
        assert set(dataset["verdict"].to_numpy()) == {"feasible", "infeasible"}
        assert (dataset.attrs["seed"], dataset.attrs["format_version"]) == (3, 3)
        assert load(json.loads(dataset.attrs["study"])).name == "Gas gathering"
        assert "CoolProp" in json.loads(dataset.attrs["versions"])
    study = optuna.load_study(study_name=None, storage=JournalStorage(JournalFileBackend(gathering["files"]["optuna"])))
    assert len(study.trials) == trials
    assert study.best_value == pytest.approx(best, rel=1e-6)
    assert {"stages", "cylinders_1", "interstage_pressure_1", "bore_1", "stroke", "speed", "clearance_1"} <= set(
        study.best_params
    )


def test_least_work_is_at_equal_ratios():
    """Arasu, Thermal Engineering, example 5.18, as solved in the FOSSEE Python Textbook Companion."""
    duty = {"suction_pressure": "1.013 bara", "discharge_pressure": "70 bara", "flow": "8.4 am3/min"}
    duty |= {"suction_temperature": "288 K", "cooler_temperature": "288 K"}
    search = TEXTBOOK_SEARCH | {"stages": 3, "stroke": "200 mm", "speed": "500 rpm", "clearance": 0}
    study = {"gas": AIR, "duty": duty, "search": search, "model": {"preset": "textbook", "polytropic_exponent": 1.2}}
    design = recommended(study, trials=2)
    assert [stage["discharge_pressure_Pa"] for stage in design["stages"]] == pytest.approx(
        [4.157e5, 17.06e5, 70e5], rel=3e-3
    )
    assert design["feasible"]
    assert design["brake_power_W"] == pytest.approx(67.72e3, rel=3e-3)


def test_no_independent_method_finds_less_power():
    """Differential evolution on sized machines, with the real valve law and no local solver."""
    limits = {"discharge_temperature": "255 degF", "rod_load": "24000 lbf"}
    document = search_study(search={"stages": 3, "by_stage": [{"cylinders_per_stage": 2}]}, limits=limits) | BARE
    study = load(merged(document, {"machine": rating_study()["machine"]}))
    case = study.services[0].cases[0]
    kernel, one = TableRater(tables_for(table_plan(case, 3)), True, 1e-9), case.batch(study.services[0].machines[0])

    def penalised(x):
        batch = one._replace(
            frames=np.repeat(one.frames, x.shape[1]), cylinders=np.repeat(one.cylinders, x.shape[1], axis=0)
        )
        batch.frames["stroke"], batch.frames["speed"] = x[0], x[1]
        batch.cylinders["head_clearance"] = batch.cylinders["crank_clearance"] = x[2:5].T
        failed = kernel.size(batch, x[5:].T * 1e5, case.mass_flow)
        found = kernel.rate(batch)
        worst = np.nanmin(
            margins(found.demands, study.services[0].limits.allowed(one, case.molar_mass)), axis=(1, 2), initial=0
        )
        return (
            np.nan_to_num(found.totals["brake_power"] / found.totals["mass_flow"] * (1 - 10 * worst), nan=1e9)
            + 1e9 * failed
        )

    bounds = [(4.5 * INCH, 5.5 * INCH), (15, 20), *[(0.1, 0.6)] * 3, (9, 20), (22, 50)]
    peer = differential_evolution(
        penalised, bounds, rng=1, tol=1e-7, vectorized=True, updating="deferred", polish=False
    )
    design = recommended(document, trials=6)
    assert design["feasible"]
    assert design["specific_power_J_kg"] == pytest.approx(peer.fun, rel=5e-5)
    assert any(limit["binds"] for limit in design["limits"])


def test_stepped_bores_equal_brute_force():
    search = {
        "stages": 2,
        "cylinders_per_stage": 1,
        "stroke": "5 in",
        "speed": ["1000 rpm", "1200 rpm"],
        "clearance": ["18 %", "26 %"],
    }
    duty = {"suction_pressure": "150 psig", "discharge_pressure": "900 psig"}
    document = search_study(search=search, duty=duty) | BARE
    document["search"]["bore"] = {"min": "5 in", "max": "13 in", "step": "0.25 in"}
    cylinders = [{"stage": n, "bore": "8 in", "clearance": "20 %"} for n in (1, 2)]
    study = load(merged(document, {"machine": rating_study()["machine"] | {"cylinders": cylinders}}))
    case, bores = study.services[0].cases[0], np.arange(5, 13.1, 0.25) * INCH
    grid = np.array([*itertools.product((1000 / 60, 20), bores, bores, (0.18, 0.26), (0.18, 0.26))])
    one = case.batch(study.services[0].machines[0])
    batch = one._replace(frames=np.repeat(one.frames, len(grid)), cylinders=np.repeat(one.cylinders, len(grid), axis=0))
    batch.frames["speed"], batch.cylinders["bore"] = grid[:, 0], grid[:, 1:3]
    batch.cylinders["head_clearance"] = batch.cylinders["crank_clearance"] = grid[:, 3:]
    found = TableRater(tables_for(table_plan(case, 2)), True, 1e-9).rate(batch)
    flow = found.totals["mass_flow"] / case.mass_flow
    holds = ~(margins(found.demands, study.services[0].limits.allowed(one, case.molar_mass)) < 0).any(axis=(1, 2))
    best = np.min((found.totals["brake_power"] / found.totals["mass_flow"])[holds & (flow >= 1) & (flow <= 1.05)])
    design = recommended(document, trials=4)
    assert design["feasible"]
    assert design["specific_power_J_kg"] == pytest.approx(best, rel=5e-5)


@pytest.mark.parametrize("step", [None, "0.125 in"])
def test_pressures_can_be_bounded_pinned_and_listed(step):
    asked = [{"min": "130 psig", "max": "150 psig"}, "400 psig", ["600 psig", "700 psig"]]
    search = {
        "stages": {"min": 3, "max": 4},
        "interstage_pressures": asked,
        "bore": {"step": step},
        "rod_diameter": "2.5 in",
    }
    output = searched(search_study(search=search), reasons=False, trials=3)
    first, second, third, _ = (
        stage["discharge_pressure_Pa"] / PSI - 101325 / PSI for stage in output["design"]["stages"]
    )
    assert output["design"]["feasible"]
    assert 130 <= first <= 150
    assert second == pytest.approx(400, abs=0.01)
    assert min(abs(third - 600), abs(third - 700)) < 0.01
    assert any("Fewer than 4 stages" in text for text in output["warnings"])


@pytest.mark.slow
def test_liquids_and_a_side_stream_inside_the_search():
    study = load(ROOT / "studies" / "vapour_recovery.yaml")
    design = recommended(merged(study.document, {"search": {"stages": 3}}), trials=3)
    second, third = design["stages"][1:]
    assert design["feasible"]
    assert third["water_removed_kg_s"] > 0 < third["hydrocarbon_removed_kg_s"]
    assert third["molar_mass_kg_mol"] < second["molar_mass_kg_mol"] < design["stages"][0]["molar_mass_kg_mol"]
    assert 1 <= second["side_stream_mol_s"] / study.services[0].cases[0].interstages[0].side_flow <= 1.05
    assert imbalance(design) < 1e-6


def test_the_search_stops_short_of_a_liquid_interstage():
    """Ammonia condenses at 7.285 bar at 15 degC, just above where equal ratios would put the interstage."""
    duty = {"suction_pressure": "2.8 bara", "suction_temperature": "0 degC", "discharge_pressure": "22 bara"}
    duty |= {"cooler_temperature": "15 degC", "flow": "0.5 kg/s"}
    study = search_study(gas={"composition": {"NH3": 100}}, duty=duty, search={"stages": 2})
    design = recommended(study, trials=4)
    assert design["feasible"]
    assert 7.1e5 < design["stages"][1]["suction_pressure_Pa"] < 7.285e5


@pytest.mark.slow
def test_two_objectives_give_a_front_between_the_two_optima(tmp_path):
    objectives, keys = ["specific_power", "displacement"], ("specific_power_J_kg", "displacement_m3_s")
    output = run("optimize", search_study(objectives=objectives, search={"stages": 3}), tmp_path / "front", trials=48)
    front = np.array(
        [[design["objectives"][key] for key in keys] for design in (output["design"], *output["alternatives"])]
    )
    front = front[front[:, 0].argsort()]  # the recommended design comes first, wherever it lies
    assert len(front) > 12
    assert all(design["feasible"] for design in (output["design"], *output["alternatives"]))
    assert (np.diff(front[:, 0]) > 0).all()
    assert (np.diff(front[:, 1]) < 0).all()
    for column, name in enumerate(objectives):
        alone = recommended(search_study(objectives=[name], search={"stages": 3}), trials=8)
        assert front[:, column].min() == pytest.approx(alone["objectives"][keys[column]], rel=2e-4)


def test_least_peak_temperature_makes_the_stages_equally_hot():
    study = search_study(objectives=["discharge_temperature"], search={"stages": 3})
    design = recommended(study, trials=4)
    assert (design["feasible"], len(design["stages"])) == (True, 3)
    assert np.ptp([stage["discharge_temperature_K"] for stage in design["stages"]]) < 0.01


@pytest.mark.slow
def test_the_stated_gain_of_easing_a_limit_is_that_of_a_second_search():
    study = search_study(limits={"rod_load": "22000 lbf"}, search={"stages": 3})
    first = searched(study, trials=12)
    (entry,) = (entry for entry in first["relaxations"] if entry["name"] == "rod_load")
    eased = merged(study, {"limits": {"rod_load": f"{entry['limits'][0]['eased']} N"}})
    second = searched(eased, reasons=False, trials=12)
    gain = 1 - second["design"]["specific_power_J_kg"] / first["design"]["specific_power_J_kg"]
    assert (first["design"]["feasible"], second["design"]["feasible"]) == (True, True)
    assert gain > 1e-3
    assert entry["gain"] == pytest.approx(gain, abs=5e-5)


@pytest.mark.slow
def test_ten_degrees_more_saves_a_stage(tmp_path):
    output = run(
        "optimize",
        search_study(limits={"discharge_temperature": "305 degF"}, relief=SHUTDOWN) | BARE,
        tmp_path / "first",
        trials=10,
    )
    (entry,) = (entry for entry in output["relaxations"] if entry["name"] == "discharge_temperature")
    assert (len(output["design"]["stages"]), entry["fewest_stages"]) == (3, 2)
    eased = search_study(limits={"discharge_temperature": "315 degF"}, search={"stages": 2}, relief=SHUTDOWN)
    assert recommended(eased, trials=4)["feasible"]


@pytest.mark.slow
def test_an_impossible_duty_gives_the_nearest_miss_and_the_least_changes(tmp_path):
    study = search_study(search={"stages": 2}, limits={"discharge_temperature": "280 degF", "rod_load": "none"})
    output = run("optimize", study, tmp_path / "miss", trials=6)
    broken = {limit["name"] for limit in output["design"]["limits"] if limit["margin"] < 0}
    assert (output["design"]["feasible"], broken, output["files"]["best"]) == (False, {"discharge_temperature"}, None)
    remedies = {entry["name"]: entry for entry in output["remedies"]}
    hottest = max(stage["discharge_temperature_K"] for stage in output["design"]["stages"])
    assert remedies["discharge_temperature"]["limits"][0]["eased"] == pytest.approx(hottest, abs=0.6)
    pressure = remedies["duty.discharge_pressure"]["value"]
    for share, works in ((1.0, True), (1.02, False)):
        changed = merged(study, {"duty": {"discharge_pressure": f"{share * pressure} Pa(a)"}})
        assert recommended(changed, trials=4)["feasible"] == works


@pytest.mark.slow
def test_a_flow_that_no_bore_can_pass_is_named(tmp_path):
    document = search_study(duty={"flow": "60 MMSCFD"}, limits={"rod_load": "none"})
    output = run("optimize", document, tmp_path, trials=8)
    assert "the flow is" in no_design_message(load(document), result_from_json(output))


def test_the_winner_is_compared_with_the_studys_machine():
    study = search_study(machine=rating_study()["machine"])
    output = searched(study, trials=8)
    saving = 1 - output["design"]["specific_power_J_kg"] / rate(rating_study())["design"]["specific_power_J_kg"]
    assert output["design"]["feasible"]
    assert f"{100 * saving:.1f} % less power per capacity" in output["baseline"]["text"]
    roles = {role: entry["design"] for entry in output["shortlist"] for role in entry["roles"]}
    assert roles["least cost"]["objectives"]["capital_cost"] < 0.99 * roles["least power"]["objectives"]["capital_cost"]
    least_margins = {role: min(limit["margin"] for limit in design["limits"]) for role, design in roles.items()}
    assert least_margins["most margin"] > max(least_margins.values()) - 0.011


@pytest.mark.slow
def test_several_cases_share_hardware_and_each_has_its_settings(tmp_path):
    cases = [
        {"name": "low", "flow": "2.2 MMSCFD", "hours": 3000},
        {"name": "rich", "gas": {"specific_gravity": 0.75}, "hours": 1000},
    ]
    output = run("optimize", search_study(cases=cases, duty={"hours": 4000}, search={"stages": 3}), tmp_path, trials=4)
    design, again = output["design"], rate(output["files"]["best"])["design"]
    assert design["feasible"]
    assert again["feasible"]
    for case, rated in zip(design["cases"], again["cases"], strict=True):
        assert case["mass_flow_kg_s"] - case["recycle_kg_s"] == pytest.approx(case["wanted_flow_kg_s"], rel=2e-4)
        assert rated["brake_power_W"] == pytest.approx(case["brake_power_W"], rel=1e-7)
    duty, low, _ = design["cases"]
    assert low["brake_power_W"] < 0.45 * duty["brake_power_W"]
    assert any(cylinder["deactivated"] == "head" for cylinder in low["stages"][0]["cylinders"])
    energy = sum(case["hours"] * case["brake_power_W"] for case in design["cases"])
    delivered = sum(case["hours"] * case["wanted_flow_kg_s"] for case in design["cases"])
    assert design["objectives"]["specific_power_J_kg"] == pytest.approx(energy / delivered, rel=2e-4)
    for limit in design["limits"]:
        same = [
            (one["margin"], case["name"])
            for case in design["cases"]
            for one in case["limits"]
            if all(one[k] == limit[k] for k in ("name", "part", "stage"))
        ]
        assert (limit["margin"], limit["case"]) in same
        assert limit["margin"] == min(same)[0]


def test_rate_finds_the_settings_for_a_flow_or_a_power():
    machine = rating_study()["machine"]
    machine["cylinders"][0]["pocket"] = {"size": "40 %"}
    control = {"speed": {"min": "900 rpm", "max": "1200 rpm"}}
    for flow, recycles in (("5.5 MMSCFD", False), ("4 MMSCFD", False), ("0.5 MMSCFD", True)):
        design = rate(rating_study(machine=machine, control=control, duty={"flow": flow}))["design"]
        assert design["mass_flow_kg_s"] - design["recycle_kg_s"] == pytest.approx(design["wanted_flow_kg_s"], rel=2e-4)
        assert (design["feasible"], design["recycle_kg_s"] > 0) == (True, recycles)
    design = rate(rating_study(machine=machine, control=control | {"meet": "power"}, limits={"power": "600 kW"}))[
        "design"
    ]
    assert design["brake_power_W"] == pytest.approx(600e3, rel=1e-4)
    assert design["feasible"]


@pytest.mark.slow
def test_a_demanded_chance_holds_on_a_fresh_sample(tmp_path):
    uncertainty = {
        "duty.suction_pressure": {"sd": "3 psi"},
        "duty.cooler_temperature": {"min": "110 degF", "max": "130 degF"},
    }
    study = search_study(
        limits={"discharge_temperature": "265 degF", "rod_load": "24500 lbf"},
        search={"stages": 3},
        uncertainty=uncertainty,
        **BARE,
    )
    chances = {}
    for name, limits in (("plain", {}), ("robust", {"confidence": "95 %"})):
        best = run("optimize", merged(study, {"limits": limits}), tmp_path / name, trials=4)["files"]["best"]
        chances[name] = float(
            optimizer.sensitivity(best, out=tmp_path / f"{name} again", seed=7, workers=0)["chance_all_limits_hold"][0]
        )
    assert chances["plain"] < 0.6
    assert 0.95 <= chances["robust"] < 0.975


PROPANE = {
    "gas": {"composition": {"R290": 100}},
    "duty": {
        "suction_pressure": "1000 mbarg",
        "suction_temperature": "-15 degC",
        "discharge_pressure": "17 bara",
        "flow": "8 t/h",
        "cooler_temperature": "45 degC",
    },
    "limits": {"rod_load": "10 t"},
    "search": {"stages": [1, 2], "cylinders_per_stage": [2, 4]},
}


@pytest.mark.slow
def test_a_bare_study_gives_a_buildable_shape_and_says_what_is_odd(tmp_path):
    result = run("optimize", PROPANE, tmp_path, trials=6)
    design, warnings = result["design"], " ".join(result["warnings"])
    assert design["stages"][0]["cylinders"][0]["bore_m"] <= 4.001 * design["stroke_m"]
    assert "clearance" in result["stage_counts"][0]["text"]  # 15 % of it, at a ratio of 8.5 and a k near 1
    assert "aftercooler condenses 100 %" in warnings
    assert "would turn liquid or dense" in warnings
    assert load(PROPANE).display.text("pressure", 17e5).endswith(" barg")


@pytest.mark.slow
def test_a_free_design_pays_for_low_clearance_with_small_valves_and_rates_the_same_again(tmp_path):
    """A typed machine would be given 70 % of the standard area."""
    output = run("optimize", search_study(search={"stages": 3, "clearance": "12 %"}), tmp_path, trials=4)
    design, again = output["design"], rate(output["files"]["best"])["design"]
    last = design["stages"][-1]["cylinders"][0]
    bore, stroke = last["bore_m"] / 0.0254, design["stroke_m"] / 0.0254
    affordable = 0.12 * np.pi / 4 * bore**2 * stroke / 7.5
    assert last["valve_area_m2"]["suction"] / 0.0254**2 == pytest.approx(affordable)
    assert affordable < 0.6 * 0.070 * bore**1.66 * stroke**0.79
    assert again["objectives"] == pytest.approx(design["objectives"], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["specific_power", "displacement", "capital_cost", "discharge_temperature"])
def test_no_objective_is_served_by_draining_the_gas(objective):
    duty = {"suction_pressure": "1.2 bara", "suction_temperature": "20 degC", "discharge_pressure": "18 bara"}
    study = {"gas": {"composition": {"C2": 10, "C3": 60, "nC4": 30}}, "limits": {"rod_load": "200 kN"}}
    study |= {"duty": duty | {"flow": "3 t/h", "cooler_temperature": "40 degC"}, "search": {"stages": [2, 3]}}
    design = recommended(study | {"objectives": objective}, trials=8)
    assert design["feasible"]
    assert design["delivered_flow_kg_s"] > 0.97 * design["mass_flow_kg_s"]
