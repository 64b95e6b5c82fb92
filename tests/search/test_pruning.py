"""What lets a selection pass over a machine: the bands, the reach within a cell, and a fit that ends early."""

import itertools

import numpy as np
import pytest
from marks import slow
from small_catalogs import in_two_sizes, small_catalog

from objectives.drivers import Driver
from optimizer.search.catalog.bound_cache import bound_cache_of
from optimizer.search.catalog.edges import bands_of
from optimizer.search.catalog.fitting import StockEvaluator
from optimizer.search.catalog.partial_scores import PartialScores
from optimizer.search.outcome import Outcome
from optimizer.search.posing import problem_of
from optimizer.study.load import load
from optimizer.study.space import Domain
from optimizer.workflows import jobs
from optimizer.workflows.options import Options
from support import merged, rate, run, searched

NAMES = ("specific_power", "capital_cost", "life_cycle_cost")


def machines_with_bounds(problem, stages):
    """Each machine whose bores fall from stage to stage: with its speeds, its bounds, and its least power by case."""
    cache = bound_cache_of(problem.services[0])
    for index, family in enumerate(cache.families):
        bounds = cache.bounds(index, 1, stages, NAMES)
        options = [family.options(cache.problem.space, stage) for stage in range(stages)]
        for path in itertools.product(*map(range, map(len, options))):
            chosen = [choices[option] for choices, option in zip(options, path, strict=True)]
            bores, counts = zip(*((option.cylinder.bore, option.cylinder.count) for option in chosen), strict=True)
            if sum(counts) > bounds.throws or list(bores) != sorted(bores, reverse=True):
                continue
            machine = family.build(chosen, 1, problem.economics)
            if not bounds.options[0]:
                yield machine, family.speeds, np.full(len(NAMES), np.inf), None
                continue
            state = bounds.start
            for stage, option in enumerate(path[:-1]):
                state = bounds.advance(state, stage, sum(counts[:stage]), option)
            used = sum(counts[:-1])
            bound = bounds.of_options(state, stages - 1, used)[path[-1]]
            yield machine, family.speeds, bound, bounds.specific_powers(state, used)[:, path[-1]]


def test_no_band_lies_between_two_speeds_of_a_motor():
    (service,) = problem_of(load(small_catalog(1, pockets=True)), 0).services
    flow, speeds = service.requirements.flow_at(0), [12.0, 15.0, 20.0]
    bands = bands_of(service.requirements, 0, Domain.listing(speeds), 1)
    assert set(bands.speed) == set(speeds)
    assert (bands.speed * bands.low >= flow * (1 - 1e-9)).all()
    assert (bands.speed * bands.high <= 1.05 * flow * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"limits": {"discharge_temperature": "235 degF"}},
        slow({"limits": {"rod_load": "24000 lbf"}}),
        slow({"limits": {"combined_rod_load": "19000 lbf"}, "driver": {"motor": "60 Hz"}}),
    ],
)
def test_three_stages_near_a_limit_score_no_less_than_their_bounds(changes):
    """The limit is so tight that it decides which machines the bounds let through."""
    problem = problem_of(load(merged(small_catalog(2, pockets=True), changes)), 0)
    evaluator, feasible, ruled_out = StockEvaluator(problem), 0, 0
    for machine, speeds, bound, _ in machines_with_bounds(problem, 3):
        *_, end = evaluator.steps([machine], speeds)
        if isinstance(end, Outcome) and end.feasible:
            assert (bound <= end.values(NAMES)).all()
            feasible += 1
        ruled_out += bool(np.isinf(bound[0]))
    assert feasible
    assert ruled_out


@pytest.mark.slow
def test_the_first_cases_of_a_fit_bound_its_scores():
    cases = [{"flow": "1.5 MMSCFD", "hours": 3000}, {"suction_pressure": "260 psig", "hours": 500}]
    problem = problem_of(load(merged(small_catalog(4, pockets=True), {"cases": cases})), 0)
    evaluator, gains = StockEvaluator(problem), []
    for machine, speeds, bound, least_powers in machines_with_bounds(problem, 2):
        *steps, end = evaluator.steps([machine], speeds) if np.isfinite(bound[0]) else [None]
        for step in steps if isinstance(end, Outcome) and end.feasible else ():
            if isinstance(step, PartialScores):
                partial = step.bounds(problem.requirements[0], 1, least_powers)
                assert all(partial[name].item() <= end.scores[name] for name in NAMES)
                gains.append(partial["specific_power"].item() / bound[0])
    assert min(gains) > 1


def test_the_runner_up_is_the_best_machine_of_another_kind():
    document = merged(in_two_sizes(small_catalog(1, pockets=False), 1), {"objectives": ["life_cycle_cost"]})
    problem, by_kind = problem_of(load(document), 0), {}
    for stages in (1, 2, 3):
        for machine, speeds, bound, _ in machines_with_bounds(problem, stages):
            if np.isfinite(bound[0]) and (outcome := StockEvaluator(problem).fit([machine], speeds)).feasible:
                by_kind.setdefault((stages, machine.frame_tag.name), []).append(outcome.scores["life_cycle_cost"])
    best, second, *_ = sorted(map(min, by_kind.values()))
    result = searched(document)
    assert result["design"]["objectives"]["life_cycle_cost"] == pytest.approx(best, rel=1e-4)
    assert result["runner_up"]["design"]["objectives"]["life_cycle_cost"] == pytest.approx(second, rel=1e-4)


def test_a_quick_search_gives_the_same_winner_and_resume_adds_the_reasons(tmp_path):
    quick = run("optimize", small_catalog(1, pockets=True), tmp_path, quick=True)
    assert not quick["shortlist"]
    assert "recipopt resume" in " ".join(quick["warnings"])
    assert (tmp_path / "proposal.html").is_file()
    whole = jobs.resume(tmp_path, Options(workers=0)).to_json()
    assert whole["design"]["machine"] == quick["design"]["machine"]
    assert whole["shortlist"]
    assert "left out" not in " ".join(whole["warnings"])


def test_a_selection_for_several_cases_is_on_a_drive_even_at_a_motors_own_speed(tmp_path):
    """A machine that went without one by chance would cost less than its bound."""
    changes = {"cases": [{"name": "again"}], "search": {"speed": ["1188 rpm", "891 rpm"]}}
    result = run("optimize", merged(small_catalog(1, pockets=True), changes), tmp_path, quick=True)
    design, again = result["design"], rate(result["files"]["best"])["design"]
    assert len({case["speed_rpm"] for case in design["cases"]}) == 1
    assert design["driver"]["variable_speed"]
    assert again["objectives"]["capital_cost"] == pytest.approx(design["objectives"]["capital_cost"])


@pytest.mark.parametrize(("rpm", "has_drive"), [((1782, 1782), False), ((1767, 1795), True), ((1500, 1500), True)])
def test_a_proposed_motor_without_a_drive_has_one_speed(rpm, has_drive):
    motor = Driver().sized([speed / 60 for speed in rpm], [1e5, 1e5], gas_is_fuel=False)
    assert motor.variable_speed == has_drive
