"""A user's formulas, functions, constraints and costs, in every command that takes them."""

import functools
import math
import threading

import numpy as np
import pytest
import xarray as xr
from small_catalogs import rated_machines, small_catalog
from two_services import WITHIN_REACH, two_services

import optimizer
from optimizer import Constraint, CostModel, InputError, Objective
from optimizer.results.design import SCORES
from support import INCH, cli_here, merged, rate, rating_study, recommended, search_study, searched, write

SWEPT = "sum(count * bore**2) * stroke"
FREE = search_study(practice="none")
GRID = xr.Dataset(
    {"rod_diameter": 0.0508, "count": ("stage", [2, 1, 1]), "interstage_pressure": ("interstage", [13e5, 33e5])},
    coords={"stroke": [0.12, 0.13, 0.14], "speed": [950.0, 1050, 1150], "clearance": [0.2, 0.25]},
)


def swept(designs):
    return (designs["count"] * designs.bore**2).sum("stage") * designs.stroke


def bores(design):
    return [stage["cylinders"][0]["bore_m"] for stage in design["stages"]]


def winner(study, **given):
    """The JSON output of a search with functions, without the further searches behind its reasons."""
    return searched(optimizer.load(study, **given), reasons=False)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (SWEPT, (2 * 12.5**2 + 9.5**2 + 6**2) * 5 * INCH**3),
        ("first(bore) / last(bore) + at_stage(count, 1)", 12.5 / 6 + 2),
        ("max(bore) - min(bore) + max(stroke, 1, -2)", 6.5 * INCH + 1),
        ("-abs(log(exp(2)) - sqrt(9)) * pi ** 2 / speed", -(math.pi**2) / 1200),
        ("bore", 12.5 * INCH),
    ],
)
def test_a_formula_is_worked_out_as_by_hand(formula, expected):
    design = rate(rating_study(formulas={"own": formula}, objectives=["own"]))["design"]
    assert design["objectives"]["own"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("__import__('os').system('true')", "not allowed"),
        ("bore.__class__", "not allowed"),
        ("open('study.yaml')", "open"),
        ("[bore for bore in (1, 2)]", "not allowed"),
        ("(lambda: 1)()", "not allowed"),
        ("'a' * 10", "not allowed"),
        ("bore[0]", "not allowed"),
        ("bore ^ 2", r"\*\*"),
        ("boar * 2", "bore"),
        ("sum(bore, 2)", "sum"),
        ("own + 1", "own"),
        ("sum(brake_power)", "stage_count"),
        ("bore + " * 100 + "1", "500"),
        ("-" * 40 + "bore", "deep"),
        ("(" * 240 + "1" + ")" * 240, "deep"),
    ],
)
def test_a_bad_formula_is_refused_by_name_before_the_search(formula, words, tmp_path):
    study = write(tmp_path / "study.yaml", FREE | {"formulas": {"own": formula}, "objectives": ["own"]})
    done = cli_here("optimize", study, "--workers", 0, cwd=tmp_path)
    assert done.returncode == 2
    assert "formulas.own" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]
    with pytest.raises(InputError, match=words):
        optimizer.optimize(study, workers=0, keep=False)


@pytest.mark.parametrize("formula", ["9 ** 9 ** 9 ** 9", "log(-bore)", "at_stage(bore, 3) / 0"])
def test_a_formula_that_gives_no_number_ends_the_search_by_name(formula):
    with pytest.raises(InputError, match=r"formulas\.own"):
        optimizer.optimize(FREE | {"formulas": {"own": formula}, "objectives": ["own"]}, workers=0, keep=False)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"constraints": {"capital": {"max": 1}}}, "capital_cost"),
        ({"constraints": {"bore": {"max": 13}}}, "unit"),
        ({"constraints": {"bore": {"max": "13 psig"}}}, "length"),
        ({"constraints": {"bore": {}}}, "neither min nor max"),
        ({"constraints": {"bore": {"min": "13 in", "max": "9 in"}}}, "constraints.bore"),
        ({"formulas": {"bore": "2 * stroke"}}, "formulas.bore"),
        ({"formulas": {"a": "b", "b": "a + 1"}}, "depends on itself"),
        ({"formulas": {"installed": "1.3 * capital_cost", "capital_cost": "installed"}}, "depends on itself"),
    ],
)
def test_a_bad_name_or_constraint_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        optimizer.load(FREE | changes)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda d: 1 / 0, "ZeroDivisionError"),
        (lambda d: d.speed * math.nan, "own"),
        (lambda d: np.ones((2, 3, 5)), "shape"),
        (lambda d: d.colour, "colour"),
        (lambda d, lock=threading.Lock(): d.speed, "worker"),  # noqa: B008
    ],
)
def test_a_bad_function_is_refused_by_name_before_the_search(function, words, tmp_path):
    with pytest.raises(InputError, match=words) as caught:
        optimizer.optimize(FREE, objectives=[Objective("own", function)], out=tmp_path / "run", workers=0)
    assert "own" in str(caught.value)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("name", SCORES)
def test_every_objective_keeps_the_same_contract(name):
    """Built in, restated as a formula, or as a function: one value for each design, whatever else is in the batch."""
    variable = SCORES[name].variable
    study = FREE | {"formulas": {"restated": f"1 * {variable}"}}
    scores = optimizer.evaluate(study, GRID, objectives=["restated", Objective("own", lambda d: 1 * d[variable])])
    assert np.isfinite(scores[variable]).all()
    assert set(scores[variable].dims) == {"stroke", "speed", "clearance"}
    for own in ("restated", "own"):
        np.testing.assert_allclose(scores[own], scores[variable], rtol=1e-12)
    place = {"stroke": 1, "speed": 2, "clearance": 0}
    alone = optimizer.evaluate(study, GRID.isel(place))
    assert float(alone["restated"]) == pytest.approx(float(scores[variable].isel(place)), rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("study", [FREE, small_catalog(3, pockets=False)], ids=["free", "stock"])
@pytest.mark.parametrize("name", ["specific_power", "life_cycle_cost"])
def test_a_formula_that_restates_an_objective_finds_the_same_winner(study, name):
    built_in = recommended(study | {"objectives": [name]})
    restated = recommended(study | {"formulas": {"own": f"2 * {name}"}, "objectives": ["own"]})
    assert restated["objectives"]["own"] == pytest.approx(2 * built_in["objectives"][SCORES[name].key], rel=1e-4)
    assert bores(restated) == pytest.approx(bores(built_in), rel=0.02)


@functools.cache
def feasible_machines(seed):
    return [
        each for each in rated_machines(optimizer.load(small_catalog(seed, pockets=False))) if each.power < math.inf
    ]


@pytest.mark.slow
@pytest.mark.parametrize("in_python", [False, True])
def test_an_objective_and_a_constraint_give_what_a_brute_force_gives(in_python):
    compared = 0
    for seed in range(100):
        document, machines = small_catalog(seed, pockets=False), feasible_machines(seed)
        if len(machines) < 4:
            continue
        volumes = [
            sum(c.count * c.bore**2 for c in each.machine.cylinders) * each.machine.frame.stroke for each in machines
        ]
        most_power = machines[int(np.argmin(volumes))].power * 0.998  # which rules out the smallest machine
        if not (allowed := [volume for volume, each in zip(volumes, machines, strict=True) if each.power < most_power]):
            continue
        if in_python:
            cap = Constraint("cap", lambda d: 1 * d.specific_power, max=most_power)
            own = {"objectives": [Objective("swept", swept)], "constraints": [cap]}
            result = optimizer.summary(optimizer.optimize(document, workers=0, keep=False, **own))
        else:
            own = {"formulas": {"swept": SWEPT}, "objectives": ["swept"]}
            result = searched(document | own | {"constraints": {"specific_power": {"max": f"{most_power} J/kg"}}})
            largest = {"formulas": {"swept": SWEPT}, "constraints": {"swept": {"max": min(allowed) * 1.0001}}}
            least_power = searched(document | largest, reasons=False)
            assert least_power["search"]["proven"]
            expected = min(each.power for v, each in zip(volumes, machines, strict=True) if v < min(allowed) * 1.0001)
            assert least_power["design"]["objectives"]["specific_power_J_kg"] == pytest.approx(expected, rel=1e-3)
        assert result["design"]["objectives"]["swept"] == pytest.approx(min(allowed), rel=1e-9)
        if (compared := compared + 1) == 3:
            break
    assert compared == 3


@pytest.mark.slow
def test_a_constraint_binds_and_shows_in_the_margins_the_reasons_and_the_exports(tmp_path):
    largest = max(bores(recommended(FREE)))
    study = write(tmp_path / "study.yaml", FREE | {"constraints": {"bore": {"max": f"{0.9 * largest} m"}}})
    done = cli_here("optimize", study, "--out", "run", "--workers", 0, cwd=tmp_path)
    assert max(bores(optimizer.summary(optimizer.open_run(tmp_path / "run"))["design"])) <= 0.9 * largest + 1e-9
    assert "bore of stage 1" in " ".join(done.stdout.split())
    assert "constraints.bore.max" in (tmp_path / "run" / "results.csv").read_text(encoding="utf-8-sig")


@pytest.mark.slow
def test_only_an_objective_with_a_bound_is_proven():
    study = {key: value for key, value in FREE.items() if key != "search"} | {"catalog": "generic"}
    study |= {"search": {"stages": 3, "throws": 4}}
    function = lambda d: 2 * d.specific_power  # noqa: E731
    bounded, unbounded = (winner(study, objectives=[Objective("own", function, bound=b)]) for b in (function, None))
    assert (bounded["search"]["proven"], unbounded["search"]["proven"]) == (True, False)
    assert bores(bounded["design"]) == bores(recommended(study | {"objectives": ["specific_power"]}))


@pytest.mark.slow
def test_a_cost_model_replaces_the_costs_and_moves_the_winner():
    study = FREE | {"objectives": ["life_cycle_cost"], "limits": {"discharge_temperature": "400 degF"}}
    usual = recommended(study)
    per_stage = CostModel(
        "by the stage", capital_cost=lambda d: 1e7 * (4 - d.stage_count) ** (1 if len(usual["stages"]) == 2 else -1)
    )
    design = optimizer.summary(optimizer.optimize(study, costs=per_stage, workers=0, keep=False))["design"]
    stages = len(design["stages"])
    assert stages == 5 - len(usual["stages"])
    assert design["objectives"]["capital_cost"] == pytest.approx(1e7 if stages == 3 else 5e6)
    assert design["objectives"]["life_cycle_cost"] > design["objectives"]["capital_cost"]


@pytest.mark.slow
def test_a_run_opens_without_its_functions_and_resume_asks_for_them(tmp_path):
    own = [Objective("swept", swept)]
    first = optimizer.optimize(FREE, objectives=own, out=tmp_path, trials=6, workers=0)
    xr.testing.assert_equal(optimizer.open_run(tmp_path), first)
    assert cli_here("report", tmp_path, cwd=tmp_path).returncode == 0
    with pytest.raises(InputError, match="swept"):
        optimizer.resume(tmp_path, trials=9, workers=0)
    more = optimizer.resume(tmp_path, trials=9, workers=0, objectives=own)
    np.testing.assert_allclose(more["swept"].where(more["feasible"]), swept(more).where(more["feasible"]), rtol=1e-9)


@pytest.mark.cluster
def test_functions_reach_dask_workers():
    factor = 2.0
    own = [Objective("swept", lambda d: factor * (d["count"] * d.bore**2).sum("stage") * d.stroke)]
    here, there = (optimizer.optimize(FREE, objectives=own, trials=8, workers=n, keep=False) for n in (0, 2))
    np.testing.assert_allclose(there["swept"], here["swept"])


@pytest.mark.slow
def test_a_constraint_holds_in_every_case():
    study = FREE | {"cases": [{"name": "low", "suction_pressure": "42 psig", "flow": "5 MMSCFD"}]}
    hottest = lambda design: max(s["discharge_temperature_K"] for case in design["cases"] for s in case["stages"])  # noqa: E731
    cap = hottest(recommended(study)) - 1
    cool = Constraint("cool", lambda d: d.discharge_temperature - cap, max=0)
    design = winner(study, constraints=[cool])["design"]
    assert design["feasible"]
    assert hottest(design) <= cap + 1e-6


def test_a_map_has_formulas_and_is_judged_on_constraints(tmp_path):
    own = {"formulas": {"per_speed": "brake_power / speed"}, "constraints": {"speed": {"max": "1050 rpm"}}}
    study = merged(rating_study(sweep={"machine.speed": ["1000 rpm", "1100 rpm"]}, **own), {"duty": {"flow": None}})
    points = optimizer.sweep(study, out=tmp_path, workers=0)
    np.testing.assert_allclose(points["per_speed"], points["brake_power"] / [1000, 1100], rtol=1e-6)
    assert points["feasible"].values.tolist() == [True, False]


def test_formulas_sum_over_all_services():
    study = two_services(sales=WITHIN_REACH, formulas={"swept": SWEPT}, objectives=["swept"])
    design = rate(study)["design"]
    cylinders = [each for service in design["services"] for stage in service["stages"] for each in stage["cylinders"]]
    expected = sum(each["count"] * each["bore_m"] ** 2 for each in cylinders) * 5 * INCH
    assert design["objectives"]["swept"] == pytest.approx(expected)
    in_python = optimizer.rate(
        two_services(sales=WITHIN_REACH), objectives=[Objective("own", lambda d: swept(d).sum("service"))]
    )
    assert float(in_python["own"]) == pytest.approx(expected)


STOCK = search_study(search=None, catalog="generic") | {"search": {"stages": 3, "throws": 4, "parallel_units": 1}}


def test_a_bound_that_a_design_disproves_ends_the_run():
    too_high = Objective("own", lambda d: 2 * d.specific_power, bound=lambda least: 3 * least.specific_power)
    with pytest.raises(InputError, match="Make it a lower bound"):
        winner(STOCK, objectives=[too_high])


@pytest.mark.slow
def test_a_cap_that_is_just_too_tight_is_named_as_the_remedy():
    least = recommended(STOCK | {"objectives": ["capital_cost"], "practice": "none"})["objectives"]["capital_cost"]
    result = searched(STOCK | {"constraints": {"capital_cost": {"max": 0.99 * least}}})
    assert not result["design"]["feasible"]
    assert any("capital cost" in remedy["text"] for remedy in result["remedies"])
