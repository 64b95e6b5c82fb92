"""Quantities as people type them."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizer import InputError, load
from optimizer.inputs.numbers import DecimalStyle
from optimizer.inputs.units import FLOWS, UNITS, parse_quantity
from support import AIR, PSI, rating_study


@pytest.mark.parametrize(
    ("text", "kind", "si"),
    [
        ("1,200 psig", "pressure", 1200 * PSI),
        ("50psig", "pressure", 50 * PSI),
        ("3,5 bar(g)", "pressure", 3.5e5),
        ("1\u00a0200 kPaa", "pressure", 1.2e6),
        ("2.5 MPa(a)", "pressure", 2.5e6),
        ("10 kg/cm²g", "pressure", 980665),
        ("1.200,5 BARA", "pressure", 1200.5e5),
        ("1.2e3 psia", "pressure", 1200 * PSI),
        ("120°F", "temperature", 322.0389),
        ("\u221240 F", "temperature", 233.15),
        ("45 ºC", "temperature", 318.15),
        ("13-5/8 in", "length", 0.346075),
        ('13 5/8"', "length", 0.346075),
        ("5½ in", "length", 0.1397),
        ("0,125 in", "length", 0.003175),
        ("1200 RPM", "speed", 20),
        ("21%", "share", 0.21),
        ("40,000 lbf", "force", 177928.9),
        ("1100 ft/min", "velocity", 5.588),
    ],
)
def test_understood(text, kind, si):
    assert parse_quantity(text, kind).si == pytest.approx(si, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "kinds", "words"),
    [
        ("50 psi", ["pressure"], "gauge"),
        ("5 bar", ["pressure"], "barg"),
        (50, ["pressure"], "no unit"),
        ("0.22", ["share"], "no unit"),
        ("5 psig", ["share", "pressure drop"], "5 psi"),
        ("100 m3/h", FLOWS, "Nm3/h"),
        ("80 degF", ["length"], "not a unit of length"),
        ("1,2,3 mm", ["length"], "not a number"),
        ("nan K", ["temperature"], "not a number"),
        ("1e999 K", ["temperature"], "not a number"),
        ("13-9/8 in", ["length"], "holds two values, or a fraction"),
    ],
)
def test_refused(text, kinds, words):
    with pytest.raises(InputError, match=words):
        parse_quantity(text, *kinds)


def test_a_comma_before_three_digits_is_ambiguous_among_decimal_commas():
    with pytest.raises(InputError, match=r"duty\.discharge_pressure.*ambiguous.*1200"):
        load(rating_study(duty={"suction_pressure": "3,5 barg", "discharge_pressure": "1,200 barg"}))


@pytest.mark.parametrize(
    ("flow", "site", "kg_s"),
    [
        ("6 mmscfd", {}, 6e6 / 379.48 * 28.97 * 0.45359237 / 86400),  # 379.48 scf to the lbmol
        (
            "6 MMSCFD",
            {"standard_conditions": {"pressure": "14.65 psia"}},
            6e6 / 379.48 * 14.65 / 14.696 * 28.97 * 0.45359237 / 86400,
        ),
        ("3600 Nm3/h", {}, 28.97 / 22.414),
        ("3600 Sm³/hr", {}, 28.97 / 23.645),
        ("86.4 e3m3/d", {}, 28.97 / 23.645),
        ("60 m3/min FAD", {}, 28.97 / 23.645),
        ("60 am3/min", {}, 2e5 * 0.02897 / 8.314463 / 300),
        ("3600 kmol/h", {}, 28.97),
    ],
)
def test_flows(flow, site, kg_s):
    duty = {"flow": flow, "suction_pressure": "2 bara", "suction_temperature": "300 K"}
    assert load(rating_study(gas=AIR, duty=duty, site=site)).services[0].cases[0].mass_flow == pytest.approx(
        kg_s, rel=5e-5
    )


def test_gauge_uses_the_sites_atmosphere():
    """The 1976 US Standard Atmosphere has 84,556 Pa at 1,500 m."""
    study = load(rating_study(site={"elevation": "1500 m"}, duty={"suction_pressure": "1 barg"}))
    assert study.services[0].cases[0].duty.suction_pressure == pytest.approx(184556, abs=5)
    assert not study.display.field


@pytest.mark.slow
@settings(max_examples=1500)
@given(
    st.one_of(st.text(max_size=30), st.text("0123456789.,-+/e '½", max_size=12).map(lambda number: number + "in")),
    st.sampled_from(["length", *UNITS]),
    st.sampled_from(DecimalStyle),
)
def test_any_text_gives_a_value_or_a_clear_error(text, kind, style):
    try:
        outcome = math.isfinite(parse_quantity(text, kind, style=style).si)
    except InputError as error:
        outcome = bool(error.fault and error.fix)
    assert outcome
