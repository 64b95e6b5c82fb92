"""Selection from a catalogue."""

import dataclasses
import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from marks import slow
from small_catalogs import in_two_sizes, rated_machines, small_catalog, with_dry_rings

from objectives.formula import repeated
from objectives.gas.lookup.builder import tables_for
from objectives.kernel.coverage import table_plan
from objectives.kernel.rater import TableRater
from objectives.limits import margins
from objectives.machine.records import ACTIVE, VENTED
from optimizer.evaluation.explanation import stage_count_reason
from optimizer.search.catalog.branch_and_bound import BranchAndBound
from optimizer.search.catalog.families import families_of
from optimizer.search.catalog.fitting import StockEvaluator
from optimizer.search.driving import relax_and_search
from optimizer.search.posing import problem_of
from optimizer.study.load import load
from support import AIR, DUTY, LEAN, RICH, ROOT, merged, rate, recommended, run, search_study, searched

SPARES_AND_CARBON = {
    "search": {"spare_units": 1},
    "driver": {"engine": {"power": "2000 hp", "speed": "1200 rpm", "min_speed": "600 rpm"}},
    "economics": {"carbon_price": 150},
}
DEAR_EQUIPMENT = {  # so that the bounds on the equipment and on the motor are all that there is to the costs
    "economics": {"air_cooler_price": 1e9, "stage_price": 1e9, "driver_price": 1e9, "skid_price": 0, "years": 0.01},
}


def brute_force(study):
    """The least power per capacity among all machines, each at the least speed that gives the flow."""
    return min((each.power for each in rated_machines(study)), default=math.inf)


@pytest.mark.parametrize(("sizes", "dry"), [(False, False), slow(True, False), slow(False, True), slow(True, True)])
def test_selection_equals_an_independent_brute_force(sizes, dry):
    """Where the brute force finds no machine, the selection must find none. Those seeds do not count as compared."""
    compared = 0
    for seed in range(10 * sizes + 20 * dry, 100):
        document = small_catalog(seed, pockets=False)
        study = load(with_dry_rings(in_two_sizes(document, seed) if sizes else document, dry))
        found = [outcome for outcome in relax_and_search(problem_of(study, 0), None).outcomes if outcome.feasible]
        if math.isinf(best := brute_force(study)):
            assert not found
            continue
        assert found[0].scores["specific_power"] == pytest.approx(best, rel=1e-4)
        if (compared := compared + 1) == 3:
            break
    assert compared == 3


@pytest.mark.parametrize(
    ("seed", "cases", "dry", "prices"),
    [
        (1, [], False, {}),
        *(slow(seed, [], False, {}) for seed in (2, 3)),
        slow(1, [], True, {}),
        slow(4, [{"flow": "1.5 MMSCFD"}], False, {}),
        slow(4, [{"flow": "1.5 MMSCFD"}], True, {}),
        slow(6, [{"suction_pressure": "70 psig"}], False, {}),
        (2, [], False, SPARES_AND_CARBON),
        (1, [], False, DEAR_EQUIPMENT),
        (
            1,
            [],
            False,
            {"gas": {"composition": LEAN, "water": "saturated"}, "duty": {"suction_temperature": "120 degF"}},
        ),
        slow(4, [{"flow": "1.5 MMSCFD"}], False, DEAR_EQUIPMENT | {"site": {"ambient_temperature": "60 degF"}}),
    ],
)
def test_no_feasible_machine_scores_below_its_bound(seed, cases, dry, prices):
    """With pockets, deactivated ends and recycle, and for every objective: so pruning can lose nothing."""
    objectives = [
        "specific_power",
        "capital_cost",
        "life_cycle_cost",
        "displacement",
        "discharge_temperature",
        "rod_load",
    ]
    document = merged(
        small_catalog(seed, pockets=True), {"cases": cases, "objectives": objectives, "search": {"stages": 2}}
    )
    document = with_dry_rings(in_two_sizes(document, seed), True) if dry else document
    problem, checked = problem_of(load(merged(document, prices)), 0), 0
    (service,) = problem.services
    for index, family in enumerate(families_of(service)):
        bounds, evaluator = BranchAndBound(service, index, 1, 2)._bounds, StockEvaluator(problem)
        for (i, first), (j, second) in itertools.product(
            *(enumerate(family.options(service.space, n)) for n in (0, 1))
        ):
            if (
                first.cylinder.count + second.cylinder.count > bounds.throws
                or second.cylinder.bore > 1.1 * first.cylinder.bore
            ):
                continue
            outcome = evaluator.fit([family.build([first, second], 1, problem.economics)], family.speeds)
            if outcome.feasible:
                state = bounds.advance(bounds.start, 0, 0, i)
                for bound in (
                    bounds.of_options(bounds.start, 0, 0)[i],
                    bounds.of_options(state, 1, first.cylinder.count)[j],
                ):
                    assert (bound[:6] <= outcome.values(objectives)).all()
                # Slip grows so steeply with the ratio that a cell's easiest corner bounds it less closely.
                assert cases or bound[0] > (0.9 if dry else 0.97) * outcome.scores["specific_power"]
                checked += 1
    assert checked


@pytest.fixture(scope="module")
def proposal(tmp_path_factory):
    return run(
        "optimize", {"gas": {"composition": LEAN}, "duty": DUTY, "catalog": "generic"}, tmp_path_factory.mktemp("run")
    )


def test_gas_duty_and_the_generic_catalogue_give_a_sensible_proposal(proposal):
    design = proposal["design"]
    assert proposal["search"]["proven"]
    assert 3 <= len(design["stages"]) <= 4
    assert design["parallel_units"] == 1
    assert design["driver_power_W"] == pytest.approx(1.1 * design["brake_power_W"])
    loading = [limit["value"] / limit["limit"] for limit in design["limits"] if limit["name"] == "rod_load"]
    assert 0.6 < max(loading) <= 1
    assert {"discharge_pressure", "throw_power"} <= {limit["name"] for limit in design["limits"]}
    again = rate(proposal["files"]["best"])["design"]
    assert (again["feasible"], again["frame"]) == (True, design["frame"])
    assert again["objectives"] == pytest.approx(design["objectives"], rel=1e-7)


def test_the_proposal_says_why(proposal):
    assert {role for entry in proposal["shortlist"] for role in entry["roles"]} == {
        "recommended",
        "least power",
        "least cost",
        "best compromise",
        "most margin",
    }
    assert (
        len({json.dumps(entry["design"]["machine"]) for entry in proposal["shortlist"]})
        == len(proposal["shortlist"])
        > 2
    )
    texts = [entry["text"] for entry in proposal["frames"]]
    assert (len(texts), texts.count("the best")) == (15, 1)
    assert "too small" in texts[0]
    assert [entry["stages"] for entry in proposal["stage_counts"]] == [1, 2, 3, 4, 5, 6]


def test_catalogue_prices_override_the_defaults():
    document = small_catalog(1, pockets=False) | {
        "objectives": ["capital_cost"],
        "economics": dict.fromkeys(("driver_price", "cooler_price", "cooler_price_per_kw", "weight_price"), 0)
        | dict.fromkeys(("stage_price", "skid_price", "skid_share", "installation_share"), 0),
    }
    design = recommended(document)
    prices = {row["name"]: row["price"] for rows in document["catalog"].values() for row in rows}
    listed = prices[design["frame"]] + sum(
        c["count"] * prices[c["name"]] for stage in design["stages"] for c in stage["cylinders"]
    )
    assert design["feasible"]
    assert design["objectives"]["capital_cost"] == pytest.approx(listed)


@pytest.mark.slow
def test_a_duty_too_large_for_one_frame_gets_units_in_parallel_at_a_motors_speed(tmp_path):
    document = merged(
        small_catalog(1, pockets=True),
        {"duty": {"flow": "22 MMSCFD"}, "search": {"parallel_units": None}, "driver": {"motor": "50 Hz"}},
    )
    output = run("optimize", document, tmp_path)
    design = output["design"]
    assert design["feasible"]
    assert design["parallel_units"] > 1
    report = Path(output["files"]["report"]).read_text(encoding="utf-8")
    assert f"No machine was found that does the duty in {design['parallel_units'] - 1} unit" in report
    assert round(design["speed_rpm"], 6) in (990, 742.5)
    assert design["mass_flow_kg_s"] == pytest.approx(design["parallel_units"] * design["stages"][0]["mass_flow_kg_s"])
    assert 1 <= rate(output["files"]["best"])["design"]["mass_flow_kg_s"] / design["wanted_flow_kg_s"] <= 1.05


@pytest.mark.slow
def test_the_stated_gain_of_easing_a_limit_is_that_of_a_second_selection():
    document = {"gas": {"composition": LEAN}, "duty": DUTY, "catalog": "generic", "objectives": "capital_cost"}
    document |= {
        "search": {"stages": 3, "stroke": {"min": "3.5 in", "max": "4.5 in"}},
        "limits": {"discharge_temperature": "245 degF"},
        "practice": "none",
    }
    first = searched(document)
    (entry,) = (entry for entry in first["relaxations"] if entry["name"] == "discharge_temperature")
    second = searched(merged(document, {"limits": {"discharge_temperature": "255 degF"}}), reasons=False)
    costs = [output["design"]["objectives"]["capital_cost"] for output in (first, second)]
    assert (first["design"]["feasible"], second["design"]["feasible"]) == (True, True)
    assert costs[1] < 0.999 * costs[0]
    assert entry["gain"] == pytest.approx(1 - costs[1] / costs[0], abs=1e-4)


def test_when_no_stock_machine_will_do_the_nearest_miss_is_shown(tmp_path):
    output = run(
        "optimize", merged(small_catalog(1, pockets=True), {"limits": {"discharge_temperature": "140 degF"}}), tmp_path
    )
    assert not output["design"]["feasible"]
    assert min(output["design"]["limits"], key=lambda limit: limit["margin"])["name"] == "discharge_temperature"
    assert "discharge_temperature" in [entry["name"] for entry in output["remedies"]]


def test_water_that_drops_out_does_not_cost_the_proof():
    wet = {"gas": {"composition": LEAN, "water": "saturated"}, "duty": {"suction_temperature": "115 degF"}}
    output = searched(merged(small_catalog(1, pockets=True), wet), reasons=False)
    assert output["design"]["feasible"]
    assert output["design"]["stages"][1]["water_removed_kg_s"] > 0
    assert output["search"]["proven"]


@pytest.mark.slow
def test_a_gas_that_drops_much_condensate_is_searched_and_not_called_proven():
    duty = {"suction_pressure": "30 psig", "suction_temperature": "120 degF", "discharge_pressure": "700 psig"}
    study = merged(small_catalog(1, pockets=True), {"gas": {"composition": RICH}, "duty": duty})
    search = searched(study, reasons=False)["search"]
    assert not search["proven"]
    assert "most_gain" not in search


@pytest.mark.slow
def test_a_selection_that_runs_out_of_budget_gives_a_gain_that_the_full_one_does_not_exceed():
    study = {"gas": {"composition": LEAN}, "duty": DUTY, "catalog": "generic", "search": {"stages": 4}}
    short, full = (searched(study, reasons=False, trials=trials) for trials in (1, None))
    assert (short["search"]["proven"], full["search"]["proven"]) == (False, True)
    found, best = (output["design"]["objectives"]["life_cycle_cost"] for output in (short, full))
    assert 1 - best / found <= short["search"]["most_gain"] < 0.1


@pytest.mark.slow
def test_the_winner_beats_the_run_sheets_bores_under_the_same_valve_law(tmp_path):
    study = json.loads((ROOT / "tests" / "data" / "run_sheets.json").read_text(encoding="utf-8"))["services"][
        "natural gas"
    ]["study"]
    for cylinder in study["machine"]["cylinders"]:
        del cylinder["valve_area"]
    study["limits"] = {"rod_load": {"compression": "50000 lbf", "tension": "46000 lbf", "total": "92000 lbf"}}
    sheet = rate(study)["design"]
    search = {
        "stages": 3,
        "throws": 4,
        "stroke": "5 in",
        "speed": "1400 rpm",
        "rod_diameter": "2 in",
        "bore": {"min": "3 in", "max": "16 in", "step": "0.125 in"},
    }
    output = run(
        "optimize",
        merged(study, {"search": search, "duty": {"flow": f"{sheet['mass_flow_kg_s']} kg/s"}}),
        tmp_path,
        trials=8,
    )
    winner = rate(output["files"]["best"])["design"]
    assert (output["design"]["feasible"], winner["feasible"]) == (True, True)
    assert winner["mass_flow_kg_s"] >= sheet["mass_flow_kg_s"]
    assert winner["specific_power_J_kg"] <= sheet["specific_power_J_kg"]


def test_a_stage_count_that_is_far_too_low_is_told_by_its_temperature():
    study = load(search_study(gas=AIR, catalog="generic") | {"search": {}})
    by_hand = 539.67 * (1114.696 / 64.696) ** (0.4 / 1.4) - 459.67
    assert f"about {by_hand:.0f} degF" in stage_count_reason(study, 1, None, None, None)
    assert "temperature" not in stage_count_reason(study, 4, None, None, None)


def with_tandems_and_an_engine(seed):
    """Two-throw frames, so that three stages need a tandem, and an engine that is short of torque for some."""
    document, random = small_catalog(seed, pockets=False), np.random.default_rng([seed, 2])
    for frame in document["catalog"]["frames"]:
        frame["throws"] = 2
    duty = {"suction_pressure": "70 psig", "discharge_pressure": f"{random.uniform(600, 900):.0f} psig"}
    duty |= {"flow": f"{random.uniform(1.2, 2.4):.2f} MMSCFD"}
    engine = {"power": f"{random.uniform(300, 500):.0f} hp", "speed": "1200 rpm", "min_speed": "600 rpm"}
    return merged(document, {"duty": duty, "driver": {"engine": engine}, "search": {"tandem": True}})


def every_two_throw_machine(study):
    """Each throw has a double-acting cylinder or a tandem. The frame is full wherever there is a tandem."""
    for stock, layout in itertools.product(study.catalog, ("d", "D", "dd", "dch", "chd")):
        for picks in itertools.product(stock.cylinders, repeat=len(layout)):
            cylinders = tuple(
                dataclasses.replace(
                    one,
                    stage=stage,
                    count=2 if kind == "D" else 1,
                    head_end=VENTED if kind == "c" else ACTIVE,
                    crank_end=VENTED if kind == "h" else ACTIVE,
                    tandem=int(kind in "ch"),
                )
                for stage, (kind, (one, _)) in enumerate(zip(layout, picks, strict=True))
            )
            if "c" not in layout or cylinders[layout.index("h")].bore <= cylinders[layout.index("c")].bore:
                yield dataclasses.replace(stock.machine, cylinders=cylinders)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["specific_power", "flow"])
def test_selection_with_tandems_and_an_engine_equals_a_brute_force(objective):
    winners = []
    for seed in range(8):
        changes = {"objectives": objective} | ({"duty": {"flow": None}} if objective == "flow" else {})
        study = load(merged(with_tandems_and_an_engine(seed), changes))
        case, best = study.services[0].cases[0], math.inf
        kernel = TableRater(tables_for(table_plan(case, 3)), True, 1e-9)
        for machine in every_two_throw_machine(study):
            batch = case.batch(machine)
            batch.frames["speed"] = 20
            most = kernel.rate(batch).totals["mass_flow"][0]  # and at half that speed, about half
            if 1.1 * most < (case.mass_flow or 1 / best) or 0.4 * most > (case.mass_flow or math.inf):
                continue
            batch = batch._replace(frames=repeated(batch.frames, 400))
            batch.frames["speed"] = np.linspace(10, 20, 400)
            found = kernel.rate(batch)
            flow, power = found.totals["mass_flow"], found.totals["brake_power"]
            holds = ~(margins(found.demands, study.services[0].limits.allowed(batch, case.molar_mass)) < 0).any(
                axis=(1, 2)
            )
            holds &= (found.demands["pressure_ratio"] >= 1.1).all(axis=1)
            if case.mass_flow:
                holds &= (case.mass_flow <= flow) & (flow <= 1.05 * case.mass_flow)
            best = np.nanmin((power / flow if case.mass_flow else 1 / flow)[holds], initial=best)
        found = [one for one in relax_and_search(problem_of(study, 0), None).outcomes if one.feasible]
        score = found[0].scores[objective] if found else math.inf
        assert best * (1 - 3e-3) <= score <= best * (1 + 1e-4)  # the brute force's speeds are up to 0.25 % apart
        winners += [one.layout for one in found]
    assert any("+" in layout for layout in winners)
    assert len(winners) >= 4  # so that most of what is compared is a machine, and not the lack of one


@pytest.mark.slow
def test_a_remedy_may_lower_the_pressure_to_where_no_tail_rods_are_on_offer():
    document = merged(small_catalog(1, pockets=True), {"duty": {"discharge_pressure": "3000 psig"}})
    output = searched(merged(document, {"search": {"stages": 2}}))
    assert not output["design"]["feasible"]
    assert "duty.discharge_pressure" in [entry["name"] for entry in output["remedies"]]


@pytest.mark.slow
def test_the_nearest_miss_is_no_further_off_than_the_machine_of_a_remedy():
    duty = {"suction_pressure": "5 barg", "discharge_pressure": "70 barg", "flow": "300 Nm3/h"}
    search = {"stages": {"min": 2, "max": 3}, "stroke": "3 in", "tandem": False}
    document = {"gas": {"composition": {"He": 100}}, "duty": DUTY | duty, "catalog": "generic", "search": search}
    output = searched(document)
    (remedy,) = (entry for entry in output["remedies"] if entry["name"] == "discharge_temperature")
    assert output["design"]["objectives"]["discharge_temperature_K"] <= remedy["limits"][0]["eased"]
