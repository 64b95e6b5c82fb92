"""Cautions that follow from the service."""

import re

import pytest
from CoolProp.CoolProp import PropsSI

from tests.support import LEAN, merged, one_cylinder, rate, rating_study

SUBJECTS = {
    "hydrogen": "holds hydrogen",
    "H2S": "H2S",
    "CO2": "CO2",
    "oxygen": "oxygen",
    "cryogenic": "cryogenic",
    "oil": "oil meets air",
    "dew point": "near its dew point",
}
SOUR = {"composition": {"methane": 98, "H2S": 2}}


def cautions(document):
    output = rate(document)
    about_the_gas = [text for text in output["cautions"] if not text.startswith("Limit broken")]
    found = [(subject, text) for text in about_the_gas for subject, words in SUBJECTS.items() if words in text]
    assert all(text in output["warnings"] and subject in text for subject, text in found)
    assert len(dict(found)) == len(found)
    return dict(found)


def booster(composition, suction=10, discharge=25, temperature=30, water=None, dry=False):
    gas = {"composition": composition} | ({"water": water} if water else {})
    document = one_cylinder(gas, f"{suction} bara", f"{temperature} degC", f"{discharge} bara")
    return merged(document, {"machine": {"lubricated": not dry}})


@pytest.mark.parametrize(
    "document",
    [
        rating_study(),
        rating_study(gas={"composition": LEAN, "water": "saturated"}),
        booster({"methane": 99.9996, "H2S": 0.0004}, 100, 250),
        booster({"air": 100}, 3, 9, water="saturated"),
        booster({"air": 100}, 15, 40, dry=True),
        booster({"CO2": 100}),
        booster({"nitrogen": 100}, 15, 40, temperature=-40),
    ],
)
def test_plain_services_get_none(document):
    assert cautions(document) == {}


@pytest.mark.parametrize(
    ("document", "subject", "figure"),
    [
        (booster({"H2": 80, "methane": 20}), "hydrogen", "80 mol %"),
        (booster({"H2": 10, "methane": 90}, 50, 100), "hydrogen", "10 mol %"),
        (booster({"methane": 99.98, "H2S": 0.02}, 2, 5), "H2S", "200 ppm"),
        (booster({"methane": 99.995, "H2S": 0.005}, 50, 100), "H2S", "50 ppm"),
        (booster({"methane": 60, "CO2": 40}, water="saturated"), "CO2", "39.8 mol %"),
        (booster({"oxygen": 30, "nitrogen": 70}, 15, 40), "oxygen", "are lubricated"),
        (booster({"methane": 100}, 1.1, 3, temperature=-140), "cryogenic", "-140 degC"),
        (booster({"air": 100}, 15, 40), "oil", "air at up to 4"),
    ],
)
def test_each_subject_is_named_with_its_figure(document, subject, figure):
    found = cautions(document)
    assert list(found) == [subject]
    assert figure in found[subject]


def test_advice_follows_the_machine():
    assert "lubricated" not in cautions(booster({"oxygen": 100}, dry=True))["oxygen"]
    assert "135 degC" in cautions(booster({"H2": 100}, 10, 32))["hydrogen"]
    assert "135 degC" not in cautions(booster({"H2": 100}, 10, 20))["hydrogen"]


def test_the_worst_of_several_cases_is_given_once():
    cases = [{"name": "sour", "gas": SOUR}, {"name": "late", "gas": {"composition": {"methane": 96, "H2S": 4}}}]
    assert re.search(r"4 mol %.* in stage 3 in late\.", cautions(rating_study(cases=cases))["H2S"])


def test_a_side_stream_counts_before_it_is_diluted():
    stream = {"after_stage": 1, "flow": "0.1 MMSCFD", "gas": {"composition": {"H2": 100}}}
    assert "side stream after stage 1" in cautions(rating_study(duty={"side_streams": [stream]}))["hydrogen"]


@pytest.mark.parametrize("above", [4, 14])
def test_the_margin_to_a_pure_fluids_dew_point(above):
    outlet = f"{PropsSI('T', 'P', 12e5, 'Q', 1, 'Ammonia') + above} K"
    found = cautions(merged(booster({"ammonia": 100}, 4, 12), {"duty": {"aftercooler_temperature": outlet}}))
    assert [("4 K above it after the aftercooler" in text) for text in found.values()] == [True] * (above < 10)


def test_a_heavy_gas_is_near_its_dew_point_as_it_leaves_the_cylinder():
    document = merged(booster({"n-butane": 100}, 2, 6, temperature=27), {"duty": {"aftercooler_temperature": "none"}})
    document["model"] = {"preset": "textbook"}
    assert "at the discharge of stage 1" in cautions(document)["dew point"]


def test_an_interstage_that_drops_condensate_is_saturated():
    rich = {"composition": {"C1": 70, "C3": 15, "nC4": 8, "nC5": 4, "C6": 3}}
    assert (
        "saturated ahead of stage 3"
        in cautions(rating_study(gas=rich, duty={"suction_temperature": "120 degF"}))["dew point"]
    )
