"""Tail rods in a search with services: a helium booster, whose rod may not reverse without one, beside vapour."""

import functools
import itertools

import pytest
from two_services import two_services

from support import merged, rate, run, searched

HELIUM = {
    "name": "helium",
    "gas": {"composition": {"helium": 100}},
    "duty": {"suction_pressure": "3000 psig", "discharge_pressure": "4200 psig", "flow": "6 MMSCFD"},
}
LOOSE = {"duty": {"flow_tolerance": "70 %"}}
FRAME = {"stroke": "7 in", "rod_diameter": "2 in"}
RATINGS = {"min_speed": "300 rpm", "max_speed": "400 rpm", "power_per_throw": "600 hp", "throws": 2}
RATINGS |= {"rod_compression": "45000 lbf", "rod_tension": "45000 lbf"}
SMALL, LARGE = {3.25: 3.4e4, 3.75: 3e4}, {14: 4e4, 17: 4.6e4, 19: 4.3e4}  # bore in inches: price
ROOMY = 4.25  # the only bore for helium whose load reverses without a tail rod
SEARCH = {"stages": 1, "cylinders_per_stage": 1, "parallel_units": 1, "speed": "400 rpm"}


def services(**keys):
    return two_services(merged(HELIUM, LOOSE), LOOSE, machine=None, economics={"driver_price": 4e4}) | keys


def stock_study(prices, **keys):
    rows = [
        {"name": f"C{bore}", "frame": "A", "bore": f"{bore} in", "price": price}
        | {"clearance_head": "20 %", "clearance_crank": "20 %", "mawp": f"{300 if bore in LARGE else 6000} psig"}
        for bore, price in prices.items()
    ]
    catalog = {"frames": [FRAME | RATINGS | {"name": "A", "price": 1e5}], "cylinders": rows}
    return services(catalog=catalog, search=SEARCH, objectives="capital_cost") | keys


@functools.cache
def cost_without_hardware(small, large, tail_rod):
    """By `rate`, less what the frame and the cylinders add. None if the pair will not do."""
    head = 20 * small**2 / (small**2 - 4) if tail_rod else 20  # it keeps its dead volume, and sweeps less
    booster = {"service": "helium", "bore": f"{small} in", "clearance": {"head": f"{head} %", "crank": "20 %"}}
    cylinders = [
        booster | {"stage": 1} | ({"tail_rod": "2 in"} if tail_rod else {}),
        {"service": "vapour", "stage": 1, "bore": f"{large} in", "clearance": "20 %"},
    ]
    design = rate(services(machine=FRAME | {"speed": "400 rpm", "frame": RATINGS, "cylinders": cylinders}))["design"]
    flows = [one["mass_flow_kg_s"] / one["wanted_flow_kg_s"] for one in design["services"]]
    if not (design["feasible"] and all(1 <= flow <= 1.7 for flow in flows)):
        return None
    assert all(rule["met"] for rule in design["practice"])
    hardware = design["capital_cost"]["frame"] + design["capital_cost"]["cylinders"]
    return design["objectives"]["capital_cost"] - 1.8 * 1.4 * hardware


def least_cost(prices, tail_rod):
    return min(
        rest + 1.8 * 1.4 * (1e5 + prices[small] * (1.15 if tail_rod else 1) + prices[large])
        for small, large in itertools.product(prices.keys() - LARGE.keys(), LARGE)
        if (rest := cost_without_hardware(small, large, tail_rod))
    )


def winner_of(output):
    """Whether the helium has a tail rod, and the cost."""
    (cylinder,) = output["design"]["services"][0]["stages"][0]["cylinders"]
    assert (output["design"]["feasible"], output["search"]["proven"]) == (True, True)
    return bool(cylinder["tail_rod_m"]), pytest.approx(output["design"]["objectives"]["capital_cost"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("practice", ["process", "none"])
def test_a_tail_rod_is_added_where_no_machine_does_without(tmp_path, practice):
    output = run("optimize", stock_study(SMALL | LARGE, practice=practice), tmp_path)
    assert winner_of(output) == (True, least_cost(SMALL | LARGE, True))
    assert rate(output["files"]["best"])["design"]["feasible"]


@pytest.mark.slow
def test_a_tail_rod_that_is_forbidden_leaves_a_miss_on_reversal():
    design = searched(stock_study(SMALL | LARGE, search=SEARCH | {"tail_rod": False}))["design"]
    assert not design["feasible"]
    assert ("rod_reversal", "helium") in [
        (one["name"], one["service"]) for one in design["limits"] if one["margin"] < 0
    ]


@pytest.mark.parametrize(
    ("price", "practice", "is_a_near_tie", "tail_rod"),
    [(6e4, "process", False, True), (1e4, "process", True, False), (6e4, "none", False, False)],
)
def test_beside_a_plain_machine_a_tail_rod_wins_only_beyond_a_near_tie(price, practice, is_a_near_tie, tail_rod):
    prices = SMALL | LARGE | {ROOMY: price}
    plain, tailed = least_cost(prices, False), least_cost(prices, True)
    assert (tailed < plain, plain < 1.02 * tailed) == (True, is_a_near_tie)
    output = searched(stock_study(prices, practice=practice))
    assert winner_of(output) == (tail_rod, tailed if tail_rod else plain)
