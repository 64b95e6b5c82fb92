"""The choice of packages, and of the groups that candidates are selected for, on made-up figures."""

import itertools
import math
import threading

import numpy as np
import pytest

from optimizer.fleet import p_median
from optimizer.fleet.candidates import groups_of, most_unlike_first
from optimizer.fleet.choice import Choice, Choose, choose, never_worse
from optimizer.results.as_read import DutyRead
from optimizer.search.executor import InProcess


def outcome(costs, chosen):
    """Fewer sites left out, and then less cost, is better."""
    each = [min((row[index] for index in chosen), default=math.inf) for row in costs.tolist()]
    return each.count(math.inf), sum(cost for cost in each if cost < math.inf)


@pytest.mark.parametrize("seed", range(40))
def test_the_choice_equals_a_brute_force_and_one_more_package_never_does_worse(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(p_median, "_MILP_CELLS", 0)  # by branching alone
    random = np.random.default_rng(seed)
    shape = random.integers(1, 14), random.integers(1, 10)
    costs = random.lognormal(14, 1.5, (shape[0], 1)) * (1 + random.choice([1e-4, 0.05, 2]) * random.random(shape))
    costs = np.where(random.random(shape) < random.uniform(0.15, 1), costs.round(-2 * (seed % 3)), np.inf)
    found = []
    for most in range(1, 5):
        chosen, *doubts = choose(costs, most)
        best = min(outcome(costs, own) for own in itertools.combinations(range(shape[1]), min(most, shape[1])))
        assert (len(chosen) <= most, doubts) == (True, [0, 0])
        assert outcome(costs, chosen) == pytest.approx(best, rel=1e-9)
        found.append(outcome(costs, chosen))
    assert found == sorted(found, reverse=True)


def scattered(seed, sites, candidates, share):
    """With no order in it, a grid has weak bounds, and its first good choice is often not the best."""
    random = np.random.default_rng(seed)
    return np.where(random.random((sites, candidates)) < share, random.uniform(1, 3, (sites, candidates)), np.inf)


def brute_force(costs, most):
    each = costs[:, [*itertools.combinations(range(costs.shape[1]), most)]].min(axis=2)
    return min(zip(np.isinf(each).sum(axis=0), np.where(np.isinf(each), 0, each).sum(axis=0), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "share"), [(15, 0.15), (0, 0.5), (0, 1)])
def test_a_grid_too_large_for_one_milp_equals_a_brute_force_or_says_how_far_it_may_be(seed, share, monkeypatch):
    """Swapping one candidate for another does not find the best on these grids."""
    costs = scattered(seed, 90, 26, share)
    (fewest, least), (chosen, *doubts) = brute_force(costs, 4), choose(costs, 4)
    assert (outcome(costs, chosen), doubts) == (pytest.approx((fewest, least), rel=1e-9), [0, 0])
    monkeypatch.setattr(p_median, "_MAX_EFFORT", 0)
    left, cost = outcome(costs, (hurried := choose(costs, 4)).chosen)
    assert (left, cost) > (fewest, least * 1.000001)
    assert 0 <= left - hurried.more_served <= fewest
    assert left > fewest or cost * (1 - hurried.saving) <= least


def test_a_choice_that_is_not_proven_is_no_worse_than_that_of_fewer_packages():
    costs = np.array([[1.0, 2.0, 9.0], [1.0, 9.0, 2.0]])
    assert never_worse(costs, [Choice([0]), Choice([1, 2], saving=0.6)]) == [Choice([0]), Choice([0], saving=0.6)]


def test_a_choice_that_would_never_end_can_be_stopped(monkeypatch):
    stopped, explore = threading.Event(), p_median._Search._explore
    monkeypatch.setattr(p_median, "_MAX_EFFORT", math.inf)
    monkeypatch.setattr(p_median._Search, "_explore", lambda *given: (stopped.set(), explore(*given)))
    assert InProcess(scattered(0, 400, 300, 0.5)).map([Choose(12)], stopped) == []


def test_serving_one_more_site_comes_before_any_cost():
    costs = np.array([[1.0, 1e9], [1.0, 1e9], [np.inf, 1e9]])
    assert (choose(costs, 1).chosen, choose(costs, 2).chosen) == ([1], [0, 1])
    assert choose(np.full((2, 3), np.inf), 2) == choose(np.zeros((2, 0)), 2) == Choice([])


def test_groups_are_of_like_sites_and_an_outlier_comes_early():
    sizes = [(1.0, 5e5), (1.1, 4e5), (40.0, 5e5), (44.0, 4e5), (0.9, 5e5), (1.0, 3e6)]
    duties = [DutyRead(mass_flow=v, density=1.0, suction_pressure=p, discharge_pressure=6e6) for v, p in sizes]
    groups = groups_of(duties, 100)
    assert groups[0] == (3, 2, 5)  # the most volume and ratio, the most power, and the least ratio
    assert {2, 3} in map(set, groups)
    assert len(groups_of(duties, 4)) == 1
    order = list(most_unlike_first(duties))
    assert (order[:2], sorted(order)) == ([3, 5], list(range(6)))
