"""The study file: what it accepts, and what it says when it does not."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optimizer
from optimizer import InputError, load
from optimizer.study.load import from_text
from support import LEAN, ROOT, merged, rate, rating_study, search_study

EXAMPLE = (ROOT / "studies" / "gas_gathering.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("suction_pressure:", "suction_presure:", ["duty.suction_presure", "Did you mean 'suction_pressure'"]),
        ("50 psig ", "50 psi ", ["duty.suction_pressure", "gauge"]),
        ("1100 psig", "20 psig", ["duty.discharge_pressure", "not above the suction"]),
        ("methane: 86", "methene: 86", ["gas.composition.methene", "'methane'"]),
        ("methane: 86", "methane: 66", ["gas.composition", "sums to 80"]),
        ("methane: 86", "methane: 43, C1: 43", ["gas.composition.C1", "second time"]),
        ("CO2: 1.5", "CO2: 1,5", ["gas.composition.5", "point"]),
        ("  flow: 6 MMSCFD", "  flow: 6 MMSCFD\n  flow: 7 MMSCFD", ["duty.flow", "twice"]),
        ("min: 900 rpm", "min: 1300 rpm", ["search.speed", "above its max"]),
        ("max: 1200 rpm", "max: 1,200 rpm", ["search.speed", "comma"]),
        ("[4.5 in, 5.5 in]", "[4.5 in, 5.5]", ["search.stroke[1]", "no unit"]),
        ("[specific_power]", "[power]", ["objectives[0]", "specific_power"]),
        ("  throws: 4 ", "  throws: 1 ", ["search.throws", "too few"]),
        ("  elevation", "\televation", ["not valid YAML", "tabs"]),
        ("30 %", "130 %", ["limits.volumetric_efficiency", "at most 100 %"]),
    ],
)
def test_bad_input_names_the_file_the_line_the_key_and_the_fix(tmp_path, old, new, words):
    assert old in EXAMPLE
    path, text = tmp_path / "study.yaml", EXAMPLE.replace(old, new, 1)
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        optimizer.check(path)
    message = str(caught.value)
    assert message.startswith(f"{path}, line ")
    assert all(word in message.removeprefix(str(path)) for word in words), message
    assert new.split("\n")[-1] in text.splitlines()[caught.value.line - 1]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"duty": {"suction_temperature": None}}, "duty.suction_temperature"),
        ({"duty": {"suction_pressure": "-20 psig"}}, "duty.suction_pressure"),
        ({"duty": {"cooler_temperature": ["120 degF"]}}, "duty.cooler_temperature"),
        ({"gas": {"composition": LEAN, "specific_gravity": 0.6}}, "gas"),
        ({"gas": {"ideal": {"molar_mass": 29, "k": 1.4}, "water": "saturated"}}, "gas.water"),
        ({"machine": {"rod_diameter": "7 in"}}, "machine.cylinders[2].bore"),
        ({"machine": {"cylinders": [{"stage": 2, "bore": "5 in", "clearance": "9 %"}]}}, "machine.cylinders"),
        ({"machine": {"cylinders": [{"stage": 1, "bore": "5 in", "clearance": 0}]}}, "machine.cylinders[0].clearance"),
        ({"cases": [{"name": "a", "settings": {"pockets_open": ["0 %"]}}]}, "cases[0].settings.pockets_open"),
        ({"duty": {"side_streams": [{"after_stage": 3, "flow": "1 kg/s"}]}}, "duty.side_streams[0].after_stage"),
        ({"site": {"atmospheric_pressure": "14 psig"}}, "site.atmospheric_pressure"),
    ],
)
def test_contradictions_are_refused(changes, key):
    with pytest.raises(InputError) as caught:
        load(rating_study(**changes))
    assert caught.value.key == key


def test_a_search_needs_a_flow_and_with_the_textbook_model_a_frame():
    with pytest.raises(InputError, match=r"limits\.rod_load"):
        optimizer.check(search_study(search={"rod_diameter": None}, model={"preset": "textbook"}))
    with pytest.raises(InputError, match=r"duty\.flow"):
        optimizer.check(search_study(duty={"flow": None}))
    rod = (
        load(search_study(search={"rod_diameter": None}, limits={"rod_load": "37699 lbf"}))
        .services[0]
        .space.rod_diameter
    )
    assert rod.low == pytest.approx(0.0508, rel=1e-5)  # 12,000 psi on a 2 in rod


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("degF", "°F").encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").replace(" ", "\u00a0").encode(),
        lambda text: text.upper().encode(),
        lambda text: json.dumps(from_text(text, None).document, indent="\t").encode(),
    ],
)
def test_a_study_reads_the_same_however_it_was_saved(tmp_path, save):
    (tmp_path / "study.yaml").write_bytes(save(EXAMPLE))
    saved, clean = load(tmp_path / "study.yaml"), from_text(EXAMPLE, None)
    (saved,), (clean,) = saved.services, clean.services
    assert (repr(saved.cases), saved.space, saved.limits) == (repr(clean.cases), clean.space, clean.limits)


def test_laboratory_names_and_the_plus_fraction():
    analysis = {"C1": 80, "Ethane (C2)": 8, "iC4": 2, "neoC5": 0.1, "C6+": 1, "H2S": 2, "He": "ND", "air": 6}
    output = optimizer.check(rating_study(gas={"composition": analysis, "plus_split": {"C6": 50, "C7": 50}}))
    shares = {name: share * 99.1 for name, share in output["gas"]["composition"].items()}
    expected = {"n-hexane": 0.5, "n-heptane": 0.5, "isopentane": 0.1, "oxygen": 6 * 0.20946}
    assert {name: shares[name] for name in expected} == pytest.approx(expected)
    assert "helium" not in shares
    assert all(any(word in text for text in output["warnings"]) for word in ("normalised", "C6+ is taken as 50 %"))


def test_a_pair_without_parameters_is_rated_with_a_warning():
    output = rate(rating_study(gas={"composition": {"H2": 60, "propylene": 5, "ethylene": 30, "chlorine": 5}}))
    assert any("Lorentz-Berthelot" in text and "chlorine" in text for text in output["warnings"])


@pytest.mark.parametrize(
    ("gas", "machine", "degf"),
    [(LEAN, {}, 300), ({"H2": 100}, {}, 275), (LEAN, {"lubricated": False}, 275)],
)
def test_default_limits(gas, machine, degf):
    limits = rate(rating_study(gas={"composition": gas}, machine=machine | {"frame": None}))["design"]["limits"]
    found = {(limit["name"], limit["part"]): limit["limit"] for limit in limits}
    assert found["discharge_temperature", None] == pytest.approx((degf + 459.67) / 1.8)
    assert (
        found["rod_load", "tension"]
        == found["combined_rod_load", "tension"]
        == pytest.approx(7500 * 3.1415927 * 4.448222)
    )
    assert (found["volumetric_efficiency", None], found["rod_reversal", "angle"]) == (0.2, 30)


def test_limits_have_signed_margins_and_can_be_switched_off():
    limits = {
        "discharge_temperature": "200 degF",
        "rod_load": "none",
        "rod_reversal": "None",
        "piston_speed": "1000 fpm",
    }
    design = rate(rating_study(limits=limits))["design"]
    by_name = {limit["name"]: limit for limit in design["limits"]}
    assert set(by_name) == {"discharge_temperature", "volumetric_efficiency", "piston_speed", "valve_pressure_drop"}
    hot, filling = by_name["discharge_temperature"], by_name["volumetric_efficiency"]
    assert hot["margin"] == pytest.approx(1 - hot["value"] / hot["limit"])
    assert hot["margin"] < 0 < filling["margin"] == pytest.approx(filling["value"] / 0.2 - 1)
    assert by_name["piston_speed"]["margin"] == 0  # 5 in at 1,200 rpm
    assert not design["feasible"]
    assert rate(rating_study(model={"preset": "textbook"}, machine={"frame": None}))["design"]["limits"] == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "a: &a [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\n"
            + "".join(
                f"{n}: &{n} [{', '.join(['*' + p] * 10)}]\n" for p, n in zip("abcdefgh", "bcdefghi", strict=True)
            ),
            "300,000",
        ),
        ("a: &a [*a]", "deep"),
        ("a: " + "[" * 5000 + "]" * 5000, "deep"),
        ("#" * 2_000_001, "2 MB"),
        (json.dumps(rating_study(cases=[{}] * 31)), "more than 30"),
        ("cases: [" + "1," * 22_000 + "]", "more than 20,000 entries"),
        ("", "is empty"),
        ("just words", "sections"),
        (json.dumps(rating_study(gas={"composition": {f"x{i}": 1 for i in range(101)}})), "more than 100 components"),
    ],
    ids=["aliases", "cycle", "nesting", "size", "cases", "entries", "empty", "prose", "components"],
)
def test_limits_on_a_file(tmp_path, text, words):
    (tmp_path / "study.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        load(tmp_path / "study.yaml")
    assert words in caught.value.fault  # the whole message has the folder's name in it, which has the test's


def _places(data, path=()):
    children = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    return [place for key, child in children for place in ((*path, key), *_places(child, (*path, key)))]


FULL = merged(from_text(EXAMPLE, None).document, rating_study(cases=[{"name": "late", "flow": "4 MMSCFD"}]))
JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text(max_size=8)
    | st.sampled_from(["none", "0 %", "1e9 psig", "1 K"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["min", "max", "step", "head", "x"]), inner, max_size=2)
    ),
    max_leaves=3,
)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(_places(FULL)), JUNK)
def test_junk_anywhere_gives_a_study_or_a_clear_error(place, junk):
    document = parent = merged(FULL, {})
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = junk
    try:
        outcome = bool(load(document).services[0].space.stage_counts)
    except InputError as error:
        outcome = bool(error.fault and error.fix)
    assert outcome


def test_a_study_in_another_code_page_keeps_its_figures(tmp_path):
    text = "name: \u0413\u0430\u0437\n" + EXAMPLE.replace("name:", "#")
    (tmp_path / "study.yaml").write_bytes(text.encode("cp1251"))
    assert repr(load(tmp_path / "study.yaml").services[0].cases) == repr(from_text(EXAMPLE, None).services[0].cases)
