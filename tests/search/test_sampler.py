"""The sampler of layouts, with its neighbours, its estimates and the pruning of trials."""

import collections
import itertools
import math

import numpy as np
import optuna
import pytest
import xarray as xr
from optuna.storages.journal import JournalFileBackend, JournalStorage
from scipy.stats import spearmanr

import optimizer
from optimizer.search.free import search as free
from optimizer.search.free.candidates import Estimates
from optimizer.search.free.layout_sampler import LayoutSampler, layout_distributions, suggest_layout
from optimizer.search.free.neighbours import is_allowed, neighbours
from optimizer.search.free.trial import SearchSnapshot, Trial
from optimizer.search.layouts import all_layouts
from optimizer.search.posing import problem_of
from optimizer.study.load import load
from support import layout_of, merged, run, search_study

ACTIONS = ["double", "head", "crank"]
MIDDLING = {"stages": [2, 3], "throws": 6, "cylinders_per_stage": [1, 2], "action": ACTIONS[:2]}  # 80 layouts
LARGE = {"stages": [3, 4], "throws": 6, "cylinders_per_stage": [1, 2], "action": ACTIONS}  # 1,107


def posed(search, seed=0, **changes):
    return problem_of(load(search_study(search=search, **changes)), seed)


def searched(problem, trials, ahead=1):
    """The search and its outcomes, with up to `ahead` trials under way at once."""
    search, waiting, outcomes = free.FreeSearch(problem, trials), collections.deque(), []
    while (trial := len(waiting) < ahead and search.ask()) or waiting:
        if trial:
            waiting.append(trial)
            continue
        search.tell(result := waiting.popleft().run(problem))
        outcomes += result.outcomes
    return search, outcomes


def test_neighbours_keep_to_the_space_and_lead_to_all_of_it():
    search = {"stages": [2, 3, 4], "throws": 4, "cylinders_per_stage": [1, 2], "action": ACTIONS[:2], "tandem": True}
    problem = problem_of(load(search_study(search=search | {"parallel_units": [1, 3]})), 0)
    listed = set(all_layouts(problem))
    conceivable = {
        layout_of(counts, actions, units, tandems)
        for stages in range(1, 5)
        for counts in itertools.product((1, 2, 3), repeat=stages)
        for actions in itertools.product(ACTIONS, repeat=stages)
        for units in (1, 2, 3)
        for tandems in ((), (0,), (1,), (2,), (0, 1), (0, 2))
    }
    assert {one for one in conceivable if is_allowed(problem, one)} == listed
    reached, edge = set(), {layout_of((1, 1))}
    while edge:
        reached |= edge
        edge = {other for one in edge for other in neighbours(problem, one)} - reached
    assert reached == listed
    assert any(len(one.services[0].tandems) == 2 for one in reached)


@pytest.fixture(scope="module")
def every_layout():
    """Each layout of the middling space, solved alone."""
    problem = posed(MIDDLING)
    return {one: Trial(0, SearchSnapshot(), one).run(problem).outcomes[0] for one in all_layouts(problem)}


def test_the_estimates_rank_layouts_much_as_their_solutions_do(every_layout):
    estimate = Estimates(posed(MIDDLING))
    feasible = {layout: one.scores["specific_power"] for layout, one in every_layout.items() if one.acceptable}
    assert len(feasible) > 10
    assert spearmanr([estimate(layout)[0] for layout in feasible], list(feasible.values())).statistic > 0.7
    assert all(layout in feasible for layout in sorted(every_layout, key=estimate)[:5])


@pytest.mark.parametrize(
    "changes",
    [
        {"cases": [{"name": "low", "flow": "3 MMSCFD"}]},
        {"duty": {"suction_pressure": {"min": "40 psig", "design": "50 psig", "max": "70 psig"}}},
        {"search": {"interstage_pressures": [["150 psig", "180 psig"]], "tandem": True, "tail_rod": True}},
        {"search": {"rod_diameter": 0, "pocket": "20 %"}, "model": {"preset": "textbook"}},
    ],
)
def test_every_kind_of_study_has_estimates_of_the_right_size(changes):
    """The first stage displaces more than the volume at the inlet, and the later ones less than that again."""
    study = merged(search_study(search=LARGE | {"stages": 3}, objectives=["displacement"]), changes)
    problem = problem_of(load(study), 0)
    estimates = np.array([*map(Estimates(problem), all_layouts(problem))])
    case = problem.requirements[0].design_case
    duty = case.duty
    inlet_volume = case.mass_flow / case.molar_mass * 8.314 * duty.suction_temperature / duty.suction_pressure
    assert inlet_volume < math.exp(estimates.min()) < 3 * inlet_volume
    assert np.isfinite(estimates).all()


def test_a_few_trials_with_pruning_find_the_best_of_every_layout(every_layout, monkeypatch):
    monkeypatch.setattr(free, "MOST_COVERED", 20)
    search, outcomes = searched(posed(MIDDLING, seed=1), 36)
    best = min(one.scores["specific_power"] for one in every_layout.values() if one.acceptable)
    assert search.leader.scores["specific_power"] == pytest.approx(best, rel=5e-5)
    alone = {str(layout): one for layout, one in every_layout.items()}
    pruned = [alone[one.layout] for one in outcomes if one.verdict == "pruned"]
    assert pruned
    assert not any(one.acceptable and one.scores["specific_power"] < 1.005 * best for one in pruned)
    assert not search.covered


@pytest.mark.slow
def test_in_a_plain_study_it_climbs_where_the_estimates_mislead_and_repeats_no_solved_layout():
    problem, wanted = posed(LARGE), layout_of((1, 2, 1, 2), ("crank", "head", "head", "crank"))
    known, tried = layout_distributions(problem), collections.Counter()

    def closeness(trial):
        layout, _ = suggest_layout(problem, trial, known)
        assert 0 <= trial.suggest_float("another", 0, 1) <= 1
        tried[layout] += 1
        trial.set_constraint("double-acting first stage", float(layout.services[0].actions[0] == "double"))
        choices = [service.counts + service.actions[::-1] for service in (*layout.services, *wanted.services)]
        pairs = itertools.zip_longest(*choices)
        return 10.0 - sum(own != other for own, other in pairs)

    study = optuna.create_study(sampler=LayoutSampler(problem), direction="maximize")
    study.optimize(closeness, n_trials=400)
    assert study.best_value == 10
    assert tried[wanted] == max(tried.values()) == 3  # three starts that agree solve a layout
    assert set(tried) <= set(all_layouts(problem))


def test_every_layout_is_solved_before_any_gets_a_further_start():
    problem = posed({"stages": [2, 3]})
    known, tried, count = layout_distributions(problem), [], len(list(all_layouts(problem)))

    def cylinders(trial):
        tried.append(suggest_layout(problem, trial, known)[0])
        return tried[-1].throws

    optuna.create_study(sampler=LayoutSampler(problem)).optimize(cylinders, n_trials=3 * count + 2)
    assert collections.Counter(tried[:-2]) == dict.fromkeys(all_layouts(problem), 3)


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [["life_cycle_cost"], ["specific_power", "displacement"]])
def test_the_trials_do_not_depend_on_how_many_are_under_way(objectives):
    (_, alone), (_, together) = (searched(posed(LARGE, objectives=objectives), 34, ahead) for ahead in (1, 100))
    assert [(one.layout, one.verdict, one.scores) for one in alone] == [
        (one.layout, one.verdict, one.scores) for one in together
    ]
    assert any(one.acceptable for one in alone[16:])


@pytest.mark.slow
def test_a_large_search_resumes_as_if_it_had_never_stopped(tmp_path):
    study = search_study(search=LARGE, practice="field_gas")
    whole = run("optimize", study, tmp_path / "whole", trials=36)
    run("optimize", study, tmp_path / "parts", trials=21)
    resumed = optimizer.resume(tmp_path / "parts", trials=36, workers=0)
    with xr.open_dataset(whole["files"]["results"]) as dataset:
        assert "pruned" in dataset["verdict"]
        for name in ("layout", "verdict", "specific_power"):
            np.testing.assert_array_equal(resumed[name], dataset[name])
    assert (whole["design"]["feasible"], whole["search"]["covered"]) == (True, False)


@pytest.mark.slow
def test_the_most_flow_is_found_in_a_large_space():
    """Single-acting cylinders have half the valves, so the best of the few double-acting layouts is the answer."""
    found = []
    for search in (LARGE, LARGE | {"action": "double"}):
        study = merged(search_study(search=search, objectives=["flow"]), {"limits": {"power": "600 kW"}})
        del study["duty"]["flow"]
        found.append(searched(problem_of(load(study), 0), 24)[0].leader.scores["flow"])
    assert found[0] == pytest.approx(found[1], rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("practice", ["none", "field_gas"])
def test_a_reader_that_ignores_constraints_sees_no_infeasible_trial_as_the_best(tmp_path, practice):
    """Two stages cost the least, and run too hot. optuna-dashboard asks the storage for the best."""
    study = search_study(search={"stages": [2, 3]}, objectives=["capital_cost"], practice=practice)
    study = merged(study, {"limits": {"discharge_temperature": "280 degF"}})
    output = run("optimize", study, tmp_path, trials=8)
    storage = JournalStorage(JournalFileBackend(output["files"]["optuna"]))
    best = storage.get_best_trial(0)
    assert best.value == pytest.approx(output["design"]["objectives"]["capital_cost"], rel=1e-6)
    lower = [one for one in storage.get_all_trials(0) if (one.value or math.inf) < best.value]
    assert lower
    assert all(one.constraints["violation"] > 0 and one.params["stages"] == 2 for one in lower)
