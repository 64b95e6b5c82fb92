"""Comparing bids."""

import pytest
from two_services import two_services

import optimizer
from optimizer.errors import InputError
from optimizer.report.sheets.commands import content_of
from optimizer.results.reading import result_from_json
from support import LBF, MACHINE, ROD_RATING, merged, rate, rating_study, run, search_study

CASES = [{"name": "turndown", "flow": "4.5 MMSCFD"}]


def machine(*bores, **frame):
    cylinders = [one | {"bore": f"{bore} in"} for one, bore in zip(MACHINE["cylinders"], bores, strict=True)]
    return MACHINE | {
        "cylinders": cylinders,
        "frame": ROD_RATING | {"min_speed": "600 rpm", "max_speed": "1200 rpm"} | frame,
    }


BIDS = [
    {"name": "large", "machine": machine(14, 10.5, 6.5), "price": 2_400_000},
    {"name": "cheap", "machine": machine(12.5, 9.5, 6), "price": 900_000},
    {"name": "small", "machine": machine(9, 7, 4.5), "price": 500_000},
    {"name": "weak", "machine": machine(14, 10.5, 6.5, rod_compression="9000 lbf"), "price": 400_000},
    {
        "name": "choked",
        "machine": merged(MACHINE, {"cylinders": [{"stage": 1, "bore": "9 in", "clearance": "60 %"}]}),
        "price": 1,
    },
]


def study_of(**changes):
    return rating_study(
        **{"machine": None, "cases": CASES, "bids": BIDS, "limits": {"rod_load": "60000 lbf"}} | changes
    )


def test_each_bid_is_set_as_control_would_and_costs_its_price():
    output = rate(study_of(objectives="life_cycle_cost", site={"cooling": "water"}))  # so that it has no fans
    bids = {bid["name"]: bid for bid in output["bids"]}
    for given in BIDS[:2]:
        own = rate(study_of(bids=None) | {"machine": given["machine"], "control": {"meet": "flow"}})["design"]
        design = bids[given["name"]]["design"]
        powers = [case["brake_power_W"] for case in own["cases"]]
        assert [case["brake_power_W"] for case in design["cases"]] == powers
        maintenance = 4 * 8000 * sum(case["speed_rpm"] for case in own["cases"]) / 2e3  # on the reference frame
        running = (sum(powers) / 2e3 * 8000 * 0.08 + maintenance) * (1 - 1.2**-10) / 0.2
        assert design["objectives"]["capital_cost"] == given["price"]
        assert design["objectives"]["life_cycle_cost"] == pytest.approx(given["price"] + running)
    assert [name for name, bid in bids.items() if bid["acceptable"]] == ["large", "cheap"]
    assert [name for name, bid in bids.items() if bid["is_best"]] == [output["shown_bid"]] == ["cheap"]
    assert output["design"] == bids["cheap"]["design"]
    for name, words in (
        ("large", "more life-cycle cost"),
        ("small", "less than is asked for"),
        ("weak", "breaks a limit"),
        ("choked", "has no rating"),
    ):
        assert words in bids[name]["text"]


@pytest.mark.slow
def test_the_objective_decides_and_the_sheet_says_where_price_would_change_it(tmp_path):
    study = study_of(bids=BIDS[:2])
    content = content_of(optimizer.load(study), result_from_json(run("rate", study, tmp_path)))
    assert content.verdict == "The best bid for the least power per capacity is large."
    assert any("cheap leads" in line for line in content.reasons[0].lines)
    assert (content.sheets[0].title, content.sheets[0].columns) == ("Bids", ["large", "cheap"])
    assert optimizer.open_run(tmp_path)["parallel_units"] == 1


def test_a_search_compares_the_bids_too_and_its_winner_leaves_them_out(tmp_path):
    output = run("optimize", search_study(bids=BIDS[:3]), tmp_path, trials=2)
    assert [bid["acceptable"] for bid in output["bids"]] == [True, True, False]
    assert "bids" not in rate(output["files"]["best"])


def test_a_bid_that_does_not_suit_the_study_is_reported_and_the_others_are_compared():
    two_stages = {"name": "short", "machine": MACHINE | {"cylinders": MACHINE["cylinders"][:2]}, "price": 1}
    study = study_of(bids=[two_stages, BIDS[1]], cases=None, model={"pressure_drop": {"interstage": ["2 %", "3 %"]}})
    first, second = rate(study)["bids"]
    assert (first["design"], second["is_best"]) == (None, True)
    assert "model.pressure_drop.interstage lists 2 values" in first["text"]


def test_bids_may_have_several_services():
    study = two_services(control={"speed": {"min": "600 rpm", "max": "1200 rpm"}})
    bids = [{"name": name, "machine": study["machine"], "price": price} for name, price in (("a", 2e6), ("b", 1e6))]
    output = rate(study | {"bids": bids, "objectives": "capital_cost"})
    assert [bid["is_best"] for bid in output["bids"]] == [False, True]
    assert output["bids"][0]["design"]["brake_power_W"] == output["design"]["brake_power_W"]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"bids": [BIDS[0], BIDS[0]]}, "bids[1].name"),
        ({"bids": [BIDS[0], BIDS[1] | {"machine": machine(12, 9, 1)}]}, "bids[1].machine.cylinders[2].bore"),
        ({"bids": [merged(BIDS[0], {"price": None})]}, "bids[0].price"),
        ({"bids": BIDS[4:]}, "bids"),
        ({"duty": {"flow": None}}, "duty.flow"),
        ({"control": {"meet": "power"}}, "control.meet"),
        ({"objectives": "flow"}, "objectives"),
    ],
)
def test_bad_bids_are_named_by_their_key(changes, key):
    with pytest.raises(InputError) as caught:
        rate(study_of(**changes))
    assert caught.value.key == key


@pytest.mark.slow
def test_a_best_bid_that_bends_practice_is_named_beside_the_best_that_does_not(tmp_path):
    tight = {"name": "tight", "machine": machine(12.5, 9.5, 6, rod_compression="25000 lbf"), "price": 800_000}
    study = study_of(bids=[BIDS[1], tight], objectives="capital_cost", cases=None, relief={"protection": "shutdown"})
    output = run("rate", study, tmp_path)
    load = max(one["rod_compression_N"] for one in output["design"]["throws"]) / (25000 * LBF)
    lines = content_of(optimizer.load(study), result_from_json(output)).reasons[0].lines
    assert (output["shown_bid"], 0.9 < load < 1) == ("tight", True)
    assert lines[1].startswith(f"Tight is outside practice: the gas rod load of stage 2 is {100 * load:.1f} %")
    assert lines[2] == "The best within practice is cheap."
