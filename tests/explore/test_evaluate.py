"""`evaluate` against `rate`, which rates one typed machine on the equation of state."""

import dask.array
import numpy as np
import pytest
import xarray as xr
from marks import slow_except
from two_services import two_services

import objectives
import optimizer
from objectives.machine.records import Status
from optimizer import InputError
from support import DUTY, INCH, LEAN, PSI, RICH, ROD_RATING, merged, rate, search_study

BASE = {"gas": {"composition": LEAN}, "duty": DUTY, "driver": {"propose": "motor"}}
FRAME = {
    "stroke": "5 in",
    "speed": "1200 rpm",
    "rod_diameter": "2 in",
    "frame": ROD_RATING | {"connecting_rod": "14 in"},
}
ONE_CYLINDER = [{"stage": 1, "bore": "9 in", "clearance": "20 %"}]
STUDIES = {
    "dry": BASE | {"limits": {"rod_load": "45000 lbf"}},
    "wet": BASE | {"gas": {"composition": RICH, "water": "saturated"}, "duty": DUTY | {"flow": "4 MMSCFD"}},
    "cases": BASE
    | {
        "cases": [{"name": "high", "suction_pressure": "65 psig", "flow": "6.5 MMSCFD", "hours": 2000}],
        "duty": DUTY | {"hours": 6000},
        "machine": FRAME | {"cylinders": ONE_CYLINDER, "lubricated": False},
    },
}
FIGURES = ["mass_flow", "recycle", "brake_power", "specific_power", "displacement", "capital_cost", "life_cycle_cost"]
FIGURES += ["peak_discharge_temperature", "rod_load", "discharge_pressure", "discharge_temperature", "bore", "speed"]


def seeded(count, seed=0):
    random = np.random.default_rng(seed)
    return xr.Dataset(
        {
            "stroke": ("design", random.uniform(4.5, 5.5, count) * INCH),
            "speed": ("design", random.uniform(1000, 1200, count)),
            "rod_diameter": ("design", random.uniform(2, 2.75, count) * INCH),
            "count": ("stage", [2, 1, 1]),
            "bore": (("design", "stage"), [13.5, 10, 6.3] * random.uniform(0.93, 1.07, (count, 3)) * INCH),
            "clearance": (("design", "stage"), random.uniform(0.12, 0.3, (count, 3))),
        }
    )


def typed(study, design):
    """The study with one design as its machine."""
    machine = {name: f"{float(design[name])} m" for name in ("stroke", "rod_diameter")}
    machine["speed"] = f"{float(design['speed'])} rpm"
    stages = zip(*(design[name].to_numpy() for name in ("count", "bore", "clearance")), strict=True)
    machine["cylinders"] = [
        {"stage": stage, "count": int(count), "bore": f"{bore} m", "clearance": f"{100 * clearance} %"}
        for stage, (count, bore, clearance) in enumerate(stages, start=1)
    ]
    return merged(study, {"machine": machine})


@pytest.mark.parametrize("name", slow_except(STUDIES, "dry", "cases"))
@pytest.mark.parametrize(("count", "tolerance"), [(3, 1e-6), (300, 3e-3)], ids=["exact", "tables"])
def test_it_equals_rate(name, count, tolerance):
    study, designs = STUDIES[name], seeded(count)
    scores = optimizer.evaluate(study, designs)
    assert scores["exact"].all() if count == 3 else scores["exact"].mean() < 0.5
    by_verdict = (np.flatnonzero(scores["feasible"] == verdict)[:4] for verdict in (True, False))
    for number in np.concatenate(list(by_verdict)):
        rated, scored = optimizer.rate(typed(study, designs.isel(design=number))), scores.isel(design=number)
        assert bool(scored["feasible"]) == bool(rated["feasible"])
        for figure in FIGURES:
            slack = tolerance * float(rated["mass_flow"].max()) * (figure == "recycle")
            assert scored[figure].to_numpy() == pytest.approx(rated[figure].to_numpy(), tolerance, slack), figure
        np.testing.assert_allclose(scored["margin"], rated["margin"], atol=10 * tolerance, rtol=10 * tolerance)


def test_the_seeded_designs_fall_on_both_sides_of_the_limits_and_of_the_blow_down():
    designs = seeded(300)
    scores = optimizer.evaluate(STUDIES["dry"], designs)
    assert 0.05 < scores["feasible"].mean() < 0.95
    always = optimizer.evaluate(STUDIES["dry"] | {"relief": {"blow_down": True}}, designs)
    has_one = np.isclose(always["capital_cost"], scores["capital_cost"], rtol=1e-3)
    for wanted in (True, False):
        number = np.flatnonzero(has_one == wanted)[0]
        assert rate(typed(STUDIES["dry"], designs.isel(design=number)))["design"]["blow_down"] == wanted


def grid():
    return xr.Dataset(
        {
            "count": ("stage", [2, 1, 1]),
            "rod_diameter": 2.5 * INCH,
            "interstage_pressure": (("ratio", "interstage"), np.outer([0.9, 1.0, 1.1], [180 * PSI, 460 * PSI])),
        },
        {"stroke": np.array([4.5, 5, 5.5]) * INCH, "speed": [900, 1200], "clearance": [0.15, 0.25]},
    )


@pytest.mark.parametrize("name", ["dry", "wet"])
def test_a_grid_is_sized_for_the_flow_at_its_pressures(name):
    study, designs = STUDIES[name], grid()
    scores = optimizer.evaluate(study, designs)
    assert dict(scores["brake_power"].sizes) == {"stroke": 3, "speed": 2, "clearance": 2, "ratio": 3}
    place = {"stroke": 2, "speed": 0, "clearance": 1, "ratio": 2}
    design = designs.isel(place).assign(
        bore=("stage", scores["bore"].isel(place).to_numpy()), clearance=("stage", [0.25] * 3)
    )
    rated = rate(typed(study, design))["design"]
    assert rated["mass_flow_kg_s"] == pytest.approx(rated["wanted_flow_kg_s"], rel=3e-3)
    pressures = [stage["discharge_pressure_Pa"] for stage in rated["stages"][:2]]
    assert pressures == pytest.approx(design["interstage_pressure"].to_numpy(), rel=3e-3)
    alone = optimizer.evaluate(study, designs.isel(place))
    assert float(alone["mass_flow"]) == pytest.approx(rated["wanted_flow_kg_s"], rel=1e-6)


def test_dask_arrays_in_give_the_same_scores_as_dask_arrays():
    designs = seeded(120)
    lazy = optimizer.evaluate(STUDIES["dry"], designs.chunk(design=40))
    assert all(isinstance(variable.data, dask.array.Array) for variable in lazy.data_vars.values())
    xr.testing.assert_allclose(lazy.compute(), optimizer.evaluate(STUDIES["dry"], designs), rtol=3e-3, atol=1e-3)


def test_a_search_s_own_designs_score_as_it_scored_them():
    study = search_study(limits={"rod_load": "37700 lbf"}, search={"clearance": {"min": "20 %", "max": "40 %"}})
    trials = optimizer.optimize(study, trials=6, workers=0, keep=False)
    scores = optimizer.evaluate(study, trials)
    assert set(scores.data_vars) == set(trials.data_vars) - {"meets_practice", "pareto"}
    assert set(scores["stage_count"].values.tolist()) == {2, 3}
    assert scores["layout"].equals(trials["layout"])
    for name in ("specific_power", "life_cycle_cost", "bore"):
        xr.testing.assert_allclose(scores[name], trials[name], rtol=3e-3)


@pytest.mark.parametrize("count", [5, 40])
def test_a_design_with_no_rating_has_a_status_and_no_number(count):
    designs = seeded(count)
    designs["bore"][0, 2] = INCH  # smaller than the rod
    designs["speed"][1] = np.nan
    designs["clearance"][2] = 4.9
    designs["stroke"][3] = -1
    scores = optimizer.evaluate(STUDIES["dry"], designs)
    statuses = [Status.INVALID, Status.INVALID, Status.NO_FLOW, Status.INVALID, Status.SOLVED]
    assert scores["status"][:5].values.tolist() == statuses
    assert scores["verdict"][:3].values.tolist() == ["unsolved", "unsolved", "infeasible"]
    assert not scores["feasible"][:4].any()
    for name, variable in scores.data_vars.items():
        if variable.dtype.kind == "f":
            assert variable[:4].isnull().all(), name
    assert scores["brake_power"][4:].notnull().all()


@pytest.mark.parametrize(
    ("change", "key", "words"),
    [
        (lambda d: d.rename(bore="bores"), "designs.bores", "bore"),
        (lambda d: d.drop_vars("speed"), "designs.speed", "missing"),
        (lambda d: d.drop_vars("bore"), "designs", "either"),
        (lambda d: d.assign(stroke=d["stroke"] * 1000), "designs.stroke", "'m'"),
        (lambda d: d.assign(clearance=d["clearance"] * 100), "designs.clearance", "fraction"),
        (lambda d: d.assign(bore=d["bore"].assign_attrs(units="in")), "designs.bore", "'in'"),
        (lambda d: d.assign(speed=("stage", [900, 900, 900])), "designs.speed", "'stage'"),
        (lambda d: d.assign(speed=("case", [900, 900])), "designs.speed", "cases"),
        (lambda d: d.assign(count=("stage", [1.5, 1, 1])), "designs.count", "cylinders"),
        (lambda d: d.drop_vars("bore").assign(interstage_pressure=1e6), "designs.interstage_pressure", "each stage"),
        (lambda d: d.isel(stage=0), "designs", "'stage'"),
        (lambda d: d.assign(layout="2-1-1h"), "designs.layout", "single-acting"),
        (
            lambda d: d.assign_coords(trial=np.arange(3e6)).assign(speed=lambda d: 900 + 0 * d["trial"]),
            "designs",
            "chunk",
        ),
        (lambda d: d.assign(frame="Generic H5-4"), "designs.frame", "stock"),
        (lambda d: d.assign_coords(stage=[3, 2, 1]), "designs.stage", "sortby"),
        (lambda d: d.rename(design="layout").assign_coords(layout=["a", "b"]), "designs.layout", "Rename"),
        (lambda d: d.to_dict(), "designs", "xarray.Dataset"),
    ],
)
def test_bad_designs_are_refused_by_name(change, key, words):
    with pytest.raises(InputError, match=words) as caught:
        optimizer.evaluate(BASE, change(seeded(2)))
    assert caught.value.key == key


@pytest.mark.parametrize(
    ("study", "key"),
    [
        (two_services(), "services"),
        (BASE | {"driver": {"motor": "60 Hz", "variable_speed": True, "power": "900 kW"}}, "driver.speed"),
        (
            merged(BASE, {"duty": {"suction_pressure": {"min": "40 psig", "design": "50 psig", "max": "60 psig"}}}),
            "duty.suction_pressure",
        ),
        (merged(BASE, {"duty": {"side_streams": [{"after_stage": 3, "flow": "1 MMSCFD"}]}}), "duty.side_streams"),
    ],
)
def test_a_study_that_the_designs_cannot_serve_is_refused_by_name(study, key):
    with pytest.raises(InputError) as caught:
        optimizer.evaluate(study, seeded(2))
    assert caught.value.key.startswith(key)


def test_the_library_rates_a_machine_as_a_study_does():
    case = objectives.operating_case({"methane": 80, "ethane": 12, "n-hexane": 8}, 5e5, 300.0, 40e5)
    cylinders = (objectives.Cylinder(0, 2, 0.3, 0.2, 0.2), objectives.Cylinder(1, 1, 0.25, 0.25, 0.25))
    rating = objectives.rate(case, objectives.Machine(objectives.Frame(0.127, 15.0, 0.05), cylinders))
    design = xr.Dataset({"stroke": 0.127, "speed": 900, "rod_diameter": 0.05})
    design = design.assign(count=("stage", [2, 1]), bore=("stage", [0.3, 0.25]), clearance=("stage", [0.2, 0.25]))
    duty = {"suction_pressure": "5 bara", "suction_temperature": "300 K", "discharge_pressure": "40 bara"}
    rated = rate(typed({"gas": {"composition": {"C1": 80, "C2": 12, "nC6": 8}}, "duty": duty}, design))["design"]
    assert (rating.mass_flow, rating.brake_power) == pytest.approx((rated["mass_flow_kg_s"], rated["brake_power_W"]))
    margins = [check.margin for check in rating.limits if check.field == "discharge_temperature"]
    assert margins == pytest.approx(
        [limit["margin"] for limit in rated["limits"] if limit["name"] == "discharge_temperature"]
    )
    with pytest.raises(ValueError, match="'C1' is not a component"):
        objectives.operating_case({"C1": 100}, 5e5, 300.0, 40e5)


@pytest.mark.parametrize(
    ("cylinder", "speed", "words"),
    [
        ((1, 1, 0.3, 0.2, 0.2), 15, "from 0"),
        ((0, 1, 0.04, 0.2, 0.2), 15, "rod"),
        ((0, 1, 0.3, 0.2, 0.2), 900, "a second"),
    ],
)
def test_the_library_refuses_a_machine_that_could_not_be_built(cylinder, speed, words):
    case = objectives.operating_case({"methane": 100}, 5e5, 300.0, 12e5)
    with pytest.raises(ValueError, match=words):
        objectives.rate(
            case, objectives.Machine(objectives.Frame(0.127, speed, 0.05), (objectives.Cylinder(*cylinder),))
        )


def test_bores_are_not_sized_against_a_pressure_that_a_side_stream_holds():
    study = merged(BASE, {"duty": {"side_streams": [{"after_stage": 1, "flow": "1 MMSCFD", "pressure": "200 psig"}]}})
    with pytest.raises(InputError, match="side stream"):
        optimizer.evaluate(study, grid())


def test_an_old_score_among_the_coordinates_does_not_hide_the_new_one():
    designs = seeded(2)
    labelled = designs.assign_coords(specific_power=("design", [1.0, 2.0]), note=("design", ["cheap", "big"]))
    scores = optimizer.evaluate(BASE, labelled)
    assert (
        scores["specific_power"].values.tolist() == optimizer.evaluate(BASE, designs)["specific_power"].values.tolist()
    )
    assert scores["note"].values.tolist() == ["cheap", "big"]


@pytest.mark.parametrize(
    "driver", [{"motor": "60 Hz"}, {"motor": "60 Hz", "variable_speed": True, "power": "1100 kW", "speed": "1185 rpm"}]
)
@pytest.mark.parametrize("second_speed", [1100, 1180])
def test_a_motor_is_judged_as_rate_judges_it(driver, second_speed):
    study = STUDIES["dry"] | {
        "driver": driver,
        "duty": DUTY | {"flow": "5 MMSCFD"},
        "relief": {"protection": "shutdown"},
    }
    design = seeded(1).isel(design=0).assign(bore=("stage", np.array([13, 9.8, 6.2]) * INCH), speed=1100)
    rated = optimizer.rate(typed(study | {"cases": [{"settings": {"speed": f"{second_speed} rpm"}}]}, design))
    scored = optimizer.evaluate(study | {"cases": [{}]}, design.assign(speed=("case", [1100, second_speed])))
    assert float(scored["violation"]) == pytest.approx(float(rated["violation"]), abs=1e-6)
    np.testing.assert_allclose(scored["margin"], rated["margin"], atol=1e-6)
    assert bool(scored["feasible"]) == (second_speed == 1100 or "variable_speed" in driver)
