"""Selecting and optimising a machine with several services."""

import dataclasses
import functools
import itertools
import json
import math
import threading
from typing import NamedTuple

import numpy as np
import pytest
from marks import slow
from two_services import alone, two_services

import optimizer
from objectives.costs import Economics
from objectives.gas.lookup.builder import tables_for
from objectives.kernel.coverage import table_plan
from objectives.kernel.rater import TableRater
from objectives.limits import margins
from objectives.machine.records import VENTED
from objectives.package.equipment import equipment_of
from objectives.package.stages import StageStates
from objectives.rated import RatedCase
from objectives.supply import Cooling
from optimizer.errors import InputError
from optimizer.runs.progress import Watcher
from optimizer.study.load import load
from support import HP, INCH, PSI, merged, rate, recommended, run, searched

SPEEDS = np.arange(600, 1200.1, 0.25) / 60
FREE = {"throws": 3, "stroke": {"min": "4 in", "max": "6 in"}, "rod_diameter": "2 in", "stages": [1, 2]}


def stock_study(seed, sizes=(3, 4), **changes):
    """Two made-up frames in two sizes each, with cylinders whose clearances and prices follow no pattern."""
    random, frames, cylinders = np.random.default_rng(seed), [], []
    for name, stroke, rod in (("A", 4.5, 1.75), ("B", 6, 2.25)):
        ratings = {"stroke": f"{stroke} in", "rod_diameter": f"{rod} in", "power_per_throw": "600 hp"}
        ratings |= {"min_speed": "600 rpm", "max_speed": "1200 rpm"}
        ratings |= dict.fromkeys(("rod_compression", "rod_tension"), f"{12000 * rod**2:.0f} lbf")
        frames += [
            ratings | {"name": f"{name}{n}", "throws": n, "price": round(random.uniform(6e4, 2e5))} for n in sizes
        ]
        for bore in np.geomspace(4.5, 14, 6) * random.uniform(0.93, 1.07, 6):
            row = {
                "name": f"{name}{bore:.2f}",
                "frame": " | ".join(f"{name}{n}" for n in sizes),
                "bore": f"{bore:.2f} in",
            }
            row |= {f"clearance_{end}": f"{random.uniform(14, 30):.1f} %" for end in ("head", "crank")}
            cylinders.append(row | {"mawp": f"{1.5e5 / bore**2:.0f} psig", "price": round(random.uniform(2e4, 5e4))})
    keys = {"stages": [1, 2], "cylinders_per_stage": [1, 2], "parallel_units": 1}
    loose = {"duty": {"flow_tolerance": "10 %"}}
    catalog = {"frames": frames, "cylinders": cylinders}
    return two_services(loose, loose, machine=None, search=keys, catalog=catalog, **changes)


def every_build(stock, tandems):
    """One service's cylinders, with their price and the throws that they take."""
    for stages in (1, 2):
        for picks in itertools.product(itertools.product(stock.cylinders, (1, 2)), repeat=stages):
            cylinders = [dataclasses.replace(one, stage=n, count=count) for n, ((one, _), count) in enumerate(picks)]
            yield cylinders, sum(tag.price * count for (_, tag), count in picks), sum(count for _, count in picks)
    for (inner, first), (outer, second) in itertools.product(stock.cylinders, repeat=2) if tandems else ():
        if outer.bore <= inner.bore:
            halves = ({"stage": 0, "head_end": VENTED}, {"stage": 1, "crank_end": VENTED})
            cylinders = [
                dataclasses.replace(one, tandem=1, **own) for one, own in zip((inner, outer), halves, strict=True)
            ]
            yield cylinders, first.price + second.price, 1


class Build(NamedTuple):
    """One service's cylinders. At each speed, `power` is infinite if they will not do."""

    stages: int
    throws: int
    cylinders: int
    price: float
    power: np.ndarray
    flow: np.ndarray
    has_margins: np.ndarray  # at each speed: those of practice, on the rod load, at relief and on the temperature
    coolers: np.ndarray  # the price at each speed; these three come from the package, which has tests of its own
    vessels: np.ndarray
    fans: np.ndarray  # W


def one_service_at_every_speed(study, stock):
    case = study.services[0].design_case
    rater = TableRater(tables_for(table_plan(case, 2)), True, 1e-9)
    for cylinders, price, throws in every_build(stock, study.typed.search.tandem):
        if throws >= stock.machine.frame_throws:
            continue
        batch = case.batch(dataclasses.replace(stock.machine, cylinders=tuple(cylinders)))
        at_top = rater.rate(batch).totals["mass_flow"][0]  # a stock frame comes at its top speed
        if not 0.98 < at_top / case.mass_flow < 2.3:
            continue
        near = np.abs(at_top * SPEEDS / 20 / case.mass_flow - 1.05) < 0.1  # the flow is all but in proportion
        if not near.any():
            continue
        batch = batch._replace(frames=np.repeat(batch.frames, near.sum()))
        batch.frames["speed"] = SPEEDS[near]
        found = rater.rate(batch)
        flow, asked = found.totals["mass_flow"], found.demands
        allowed = study.services[0].limits.allowed(batch, case.molar_mass)
        will_do = (flow >= case.mass_flow) & (flow <= 1.1 * case.mass_flow)
        will_do &= (asked["pressure_ratio"] >= 1.1).all(axis=1) & ~(margins(asked, allowed) < 0).any(axis=(1, 2))
        bent = asked["discharge_temperature"] > allowed["discharge_temperature"] - 10 / 1.8
        for way in ("compression", "tension"):
            bent |= np.maximum(asked[f"rod_{way}"] / 0.9, asked[f"relief_{way}"]) > allowed[f"rod_{way}"]
        assert near[0] or not flow[0] >= case.mass_flow
        assert near[-1] or not flow[-1] <= 1.1 * case.mass_flow
        if will_do.any():
            power, flows, has_margins = np.full(len(SPEEDS), np.inf), np.ones(len(SPEEDS)), near.copy()
            power[near] = np.where(will_do, found.stages["brake_power"].sum(axis=1), np.inf)
            flows[near], has_margins[near] = flow, ~bent.any(axis=1)
            sizes = equipment_of(StageStates(RatedCase(case, batch, found, allowed, flow)), Cooling())
            prices, equipment = Economics().equipment(sizes), np.zeros((3, len(SPEEDS)))
            equipment[:, near] = np.sum([prices.coolers, prices.scrubbers + prices.bottles, sizes.fan_power], axis=2)
            yield Build(
                len(cylinders), throws, sum(c.count for c in cylinders), price, power, flows, has_margins, *equipment
            )


@functools.cache
def every_pair(text):
    """Each frame with each pair of builds that fits it, and the flows that are wanted. `text` is a study's JSON."""
    studies, found = [load(alone(json.loads(text), number)) for number in (0, 1)], []
    for stock in studies[0].catalog:
        for pair in itertools.product(*(list(one_service_at_every_speed(study, stock)) for study in studies)):
            spare = stock.machine.frame_throws - sum(one.throws for one in pair)
            if spare == 0 or (spare > 0 and all(one.cylinders == one.throws for one in pair)):
                found.append((stock.machine, pair))
    return found, [study.services[0].design_case.mass_flow for study in studies]


def brute_force(document, objective, available):
    """The best of every pair of machines at every speed, from the manual's formulas and its rules of practice."""
    pairs, wanted = every_pair(json.dumps({key: document[key] for key in ("services", "search", "catalog")}))
    annuity, least, has_practice = (1 - 1.2**-10) / 0.2, {}, document["practice"] != "none"
    for machine, pair in pairs:
        frame, throws, in_use = machine.frame, machine.frame_throws, sum(one.throws for one in pair)
        friction = 52 * PSI * math.pi / 4 * frame.rod_diameter**2 * 2 * frame.stroke * SPEEDS * throws
        total = sum(one.power for one in pair) + friction
        size = ((frame.rod_diameter / (2 * INCH)) ** 2 * frame.stroke / (5 * INCH)) ** 0.6
        weight = 6e3 * size if in_use % 2 and in_use < throws else 0
        hardware = machine.frame_tag.price + weight + sum(one.price + one.coolers for one in pair)
        own = sum(one.stages * 50e3 * (one.power / 1e6) ** 0.5 + one.vessels for one in pair)
        motor = 190e3 * (1.1 * total / 1e6) ** 0.6 * 20 / SPEEDS
        capital = 1.4 * (1.8 * hardware + own + 130e3 * (total / 1e6) ** 0.5 + motor)
        yearly = (total + sum(one.fans for one in pair)) / 1e3 * 8000 * 0.08
        yearly += 8e3 * sum(one.cylinders for one in pair) * SPEEDS * 60 / 1000 * size
        at_wanted = sum(flow * one.power / one.flow for flow, one in zip(wanted, pair, strict=True)) + friction
        values = {
            "capital_cost": capital,
            "life_cycle_cost": capital + yearly * annuity,
            "specific_power": at_wanted / sum(wanted),
        }[objective]
        will_do = np.isfinite(total) & (total <= available)
        if has_practice:
            will_do &= pair[0].has_margins & pair[1].has_margins & (SPEEDS >= 0.65 * 20) & (throws - in_use <= 1)
            will_do &= "driver" in document or np.isin(SPEEDS, (891 / 60, 1188 / 60))  # a 60 Hz motor's
        kind = sum(one.stages for one in pair), throws
        least[kind] = values[will_do].min(initial=least.get(kind, math.inf))
    bar = min(least.values()) * (1.02 if has_practice else 1)
    return least[min(kind for kind, value in least.items() if value <= bar)]


@pytest.mark.parametrize(
    ("seed", "objective", "power", "practice"),
    [
        (1, "life_cycle_cost", None, "field_gas"),
        slow(2, "specific_power", None, "field_gas"),
        slow(2, "specific_power", None, "none"),
        slow(3, "capital_cost", None, "none"),
        slow(3, "capital_cost", 675, "none"),
    ],
)
def test_selection_equals_a_brute_force(tmp_path, seed, objective, power, practice):
    study = stock_study(seed, objectives=objective, limits={"power": f"{power} hp"} if power else {}, practice=practice)
    output = run("optimize", study, tmp_path)
    expected = brute_force(study, objective, power * HP if power else math.inf)
    assert score_of(output["design"], objective) == pytest.approx(expected, rel=5e-4)
    if practice != "none":
        bare = brute_force(study | {"practice": "none"}, objective, math.inf)
        assert score_of(output.get("optimum") or output["design"], objective) == pytest.approx(bare, rel=5e-4)
    if power:
        assert expected > 1.002 * brute_force(study, objective, math.inf)
    assert output["search"]["proven"]
    assert_best_rates_the_same(output)


def test_two_units_with_a_spare_cost_half_as_much_again_and_are_the_same_machine():
    study = stock_study(3, objectives="capital_cost", practice="none")
    for service in study["services"]:
        service["duty"]["flow"] = f"{2 * float(service['duty']['flow'].split()[0])} MMSCFD"
    study["search"]["parallel_units"] = 2
    plain, spared = (recommended(merged(study, {"search": {"spare_units": spares}})) for spares in (0, 1))
    assert score_of(spared, "capital_cost") == pytest.approx(1.5 * score_of(plain, "capital_cost"), rel=1e-6)


def score_of(design, objective):
    return {key.removesuffix("_J_kg"): value for key, value in design["objectives"].items()}[objective]


@pytest.mark.slow
def test_selection_for_an_engine_equals_a_brute_force(tmp_path):
    engine = {"power": "900 hp", "speed": "1200 rpm", "min_speed": "600 rpm", "derate": "0 %", "auxiliaries": "20 hp"}
    study = stock_study(2, objectives="specific_power", driver={"engine": engine}, practice="field_gas")
    output = run("optimize", study, tmp_path)
    expected = brute_force(study, "specific_power", (900 * HP * SPEEDS / 20 - 20 * HP) / 1.03)
    assert expected > 1.002 * brute_force(study, "specific_power", math.inf)
    assert output["design"]["objectives"]["specific_power_J_kg"] == pytest.approx(expected, rel=5e-4)
    assert output["search"]["proven"]
    assert_best_rates_the_same(output)


@pytest.mark.slow
def test_selection_with_tandems_equals_a_brute_force(tmp_path):
    study = stock_study(4, (2, 4), objectives="capital_cost", practice="none")
    study["search"]["tandem"] = True
    for frame in study["catalog"]["frames"]:
        frame["price"] = 6e4 * frame["throws"]
    output = run("optimize", study, tmp_path)
    expected = brute_force(study, "capital_cost", math.inf)
    assert output["design"]["objectives"]["capital_cost"] == pytest.approx(expected, rel=5e-4)
    assert (output["design"]["layout"], output["search"]["proven"]) == ("1c+1h | 1", True)
    assert_best_rates_the_same(output)


@pytest.mark.slow
def test_a_free_design_fits_both_services_on_the_frame_that_is_owned(tmp_path):
    frame = {"cylinders": None, "stroke": "6 in", "rod_diameter": "2.5 in"}
    frame["frame"] = {"throws": 2, "rod_compression": "58900 lbf", "rod_tension": "58900 lbf"}
    keys = {"frame": "machine", "tandem": True, "stages": [1, 2]}
    output = run("optimize", two_services(machine=frame, search=keys), tmp_path, trials=4)
    assert (output["design"]["layout"], output["design"]["stroke_m"]) == ("1c+1h | 1", pytest.approx(6 * 0.0254))
    assert_best_rates_the_same(output)


@pytest.mark.slow
def test_a_free_design_holds_a_combined_load_with_the_weights_that_the_other_service_needs(tmp_path):
    keys = FREE | {"stroke": "6 in", "speed": "1200 rpm", "cylinders_per_stage": 1}
    study = two_services({"search": {"stages": 2}}, {"search": {"stages": 1}}, machine=None, search=keys)
    study["practice"] = "none"
    free = recommended(study, trials=1)
    limit = 0.97 * max(max(one["combined_compression_N"], one["combined_tension_N"]) for one in free["throws"])
    output = run("optimize", study | {"limits": {"combined_rod_load": f"{limit} N"}}, tmp_path, trials=1)
    assert_best_rates_the_same(output)
    loads = (one[f"combined_{way}_N"] for one in output["design"]["throws"] for way in ("compression", "tension"))
    assert max(loads) == pytest.approx(limit, rel=1e-4)


def assert_best_rates_the_same(output):
    design, again = output["design"], rate(output["files"]["best"])
    assert again["design"]["feasible"]
    assert again["design"]["brake_power_W"] == pytest.approx(design["brake_power_W"], rel=1e-6)
    assert again["design"]["objectives"] == pytest.approx(design["objectives"], rel=1e-6)
    for own, rated in zip(design["services"], again["design"]["services"], strict=True):
        assert rated["mass_flow_kg_s"] == pytest.approx(own["mass_flow_kg_s"], rel=1e-6)
        assert own["mass_flow_kg_s"] >= own["wanted_flow_kg_s"]


def test_a_selection_that_is_cut_short_is_not_proven():
    assert not searched(stock_study(1), reasons=False, trials=2)["search"]["proven"]


@pytest.mark.slow
def test_too_little_power_for_both_gives_a_nearest_miss_that_says_so(tmp_path):
    output = run("optimize", stock_study(1, limits={"power": "600 hp"}), tmp_path)
    assert not output["design"]["feasible"]
    assert "power" in [one["name"] for one in output["design"]["limits"] if one["margin"] < 0]
    assert output["files"]["best"] is None


@pytest.mark.slow
def test_a_selection_holds_in_every_case(tmp_path):
    study = stock_study(1, objectives="life_cycle_cost")
    study["services"][1]["cases"] = [{"name": "summer", "flow": "1.5 MMSCFD"}]
    study["search"]["cylinders_per_stage"] = 1
    output = run("optimize", study, tmp_path)
    assert_best_rates_the_same(output)
    for case in (case for service in output["design"]["services"] for case in service["cases"]):
        assert 1 <= (case["mass_flow_kg_s"] - case["recycle_kg_s"]) / case["wanted_flow_kg_s"] <= 1.1 + 2e-4


@pytest.mark.slow
def test_on_a_fixed_frame_each_service_gets_the_machine_that_it_would_get_alone(tmp_path):
    keys = FREE | {"stroke": "5 in", "speed": "900 rpm", "cylinders_per_stage": 1}
    study = two_services({"search": {"stages": 2}}, {"search": {"stages": 1}}, machine=None, search=keys)
    output = run("optimize", study, tmp_path, trials=2)
    each = [recommended(alone(study, n), trials=2) for n in (0, 1)]
    assert output["design"]["brake_power_W"] == pytest.approx(sum(own["brake_power_W"] for own in each), rel=2e-4)
    assert_best_rates_the_same(output)


@pytest.mark.slow
def test_a_free_design_keeps_the_sum_within_the_power_limit(tmp_path):
    study = two_services(machine=None, search=FREE, objectives="capital_cost", practice="none")
    free = recommended(study, trials=6)
    limit = 0.97 * free["brake_power_W"]
    output = run("optimize", study | {"limits": {"power": f"{limit} W"}}, tmp_path, trials=6)
    assert output["design"]["brake_power_W"] == pytest.approx(limit, rel=1e-4)
    assert output["design"]["objectives"]["capital_cost"] > free["objectives"]["capital_cost"]
    assert_best_rates_the_same(output)


class StopAfter(Watcher):
    def __init__(self, tasks):
        self.stopped, self._tasks = threading.Event(), tasks

    def update(self, progress):
        if progress.done >= self._tasks:
            self.stopped.set()


@pytest.mark.slow
@pytest.mark.parametrize("study", [stock_study(1), two_services(machine=None, search=FREE)], ids=["stock", "free"])
def test_a_stopped_run_resumes_to_the_same_design(tmp_path, study):
    trials = None if "catalog" in study else 7
    whole = searched(study, trials=trials)
    stopped = run("optimize", study, tmp_path / "run", trials=trials, watcher=StopAfter(1))
    assert (stopped["state"], stopped["search"]["proven"]) == ("stopped", False)
    dataset = optimizer.resume(tmp_path / "run", workers=0)
    assert optimizer.summary(dataset)["design"] == whole["design"]
    assert list(dataset["service"].values) == ["sales gas", "vapour"]


@pytest.mark.slow
def test_a_stopped_search_rates_no_alternatives_once_its_time_is_up(monkeypatch):
    study = two_services(machine=None, search=FREE | {"throws": 4})
    assert searched(study, trials=4)["alternatives"]
    monkeypatch.setattr("optimizer.workflows.optimize._WIND_UP_SECONDS", 0.0)
    stopped = searched(study, trials=7, watcher=StopAfter(4))
    assert (stopped["state"], stopped["design"]["feasible"], stopped["alternatives"]) == ("stopped", True, [])
    assert any("went into the dataset but not the report" in warning for warning in stopped["warnings"])


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"objectives": ["specific_power", "capital_cost"], "catalog": "generic"}, "objectives"),
        ({"limits": {"confidence": "90 %"}}, "limits.confidence"),
        ({"search": {"throws": 1, "stages": 1}}, "search.throws"),
        ({"vapour": {"duty": {"flow": None}}}, "services[1].duty.flow"),
    ],
)
def test_what_cannot_be_searched_is_refused_by_name(tmp_path, changes, key):
    with pytest.raises(InputError) as caught:
        run("optimize", two_services(**merged({"search": FREE}, changes), machine=None), tmp_path)
    assert caught.value.key == key
