"""`explore`, and picking a design by its ID."""

import math

import numpy as np
import pytest
import xarray as xr
from small_catalogs import rated_machines, small_catalog
from two_services import two_services

import optimizer
from optimizer import InputError
from optimizer.workflows import explore as workflow
from support import MACHINE, RICH, cli_here, merged, rating_study, recommended, search_study, searched, write

FREE = search_study()
STOCK = search_study(search=None, catalog="generic") | {"search": {"stages": 3, "throws": 4, "parallel_units": 1}}
LOW = {"name": "low", "suction_pressure": "42 psig", "flow": "4 MMSCFD"}
STUDIES = {
    "free": FREE,
    "wet": merged(
        FREE, {"gas": {"composition": RICH, "water": "saturated"}, "duty": {"discharge_pressure": "500 psig"}}
    ),
    "cases": FREE | {"cases": [LOW]},
    "stock": STOCK | {"cases": [LOW]},
    "services": two_services(machine=None, search={"throws": 4}),
}


def explored(study, folder, designs, **options):
    return optimizer.explore(study, designs=designs, out=folder, **({"workers": 0} | options))


def unbeaten(*columns):
    """The plain definition of a front."""
    values = np.column_stack(columns)
    return np.array([not ((values <= own).all(axis=1) & (values < own).any(axis=1)).any() for own in values])


@pytest.fixture(scope="module")
def cloud(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cloud")
    return folder, explored(FREE, folder, 1500)


def test_the_designs_differ_cover_the_space_and_include_the_optimum(cloud):
    _, designs = cloud
    assert 1450 <= designs.sizes["design"] <= 1500
    hardware = np.column_stack([designs[name].fillna(0) for name in ("stroke", "bore", "clearance", "count")])
    assert len(np.unique(hardware, axis=0)) == len(hardware)
    assert set(designs["stage_count"].values) == {2, 3}
    assert {"1-1-1", "2-1-1", "1-2-1", "1-1-2"} <= set(designs["layout"].values)
    assert np.ptp(designs["stroke"].values) > 0.9 * 0.0254
    assert np.ptp(designs["speed"].values) > 270
    optimum = recommended(FREE)
    assert float(designs["specific_power"][0]) == pytest.approx(optimum["objectives"]["specific_power_J_kg"], rel=1e-9)
    assert (designs["mass_flow"] >= optimizer.load(FREE).services[0].design_case.mass_flow * (1 - 1e-4)).all()


def test_most_are_feasible_and_the_rest_show_the_limit_that_stops_them(cloud):
    _, designs = cloud
    assert 0.5 < designs["feasible"].mean() < 0.95
    least = designs["margin"].min(["stage", "limit"])
    assert (least[designs["feasible"]] >= -1e-6).all()
    assert (least[~designs["feasible"]] < 0).all()


def test_the_front_is_that_of_the_feasible_designs_and_they_crowd_near_it(cloud):
    _, designs = cloud
    feasible = designs.isel(design=designs["feasible"].values)
    assert (feasible["pareto"].values == unbeaten(feasible["specific_power"], feasible["capital_cost"])).all()
    assert int(designs["pareto"].sum()) == int(feasible["pareto"].sum())
    power = feasible["specific_power"].values
    assert np.median(power) < power.min() + 0.3 * np.ptp(power)


@pytest.mark.slow
@pytest.mark.parametrize("kind", STUDIES)
def test_picks_agree_with_their_stored_figures(kind, tmp_path):
    """Five studies with ten picks each."""
    designs = explored(STUDIES[kind], tmp_path, 300, trials=None if kind == "stock" else 8)
    random = np.random.default_rng(0)
    feasible, infeasible = (np.flatnonzero(designs["feasible"].values == flag) for flag in (True, False))
    for design_id in [*random.choice(feasible, 8, replace=False), *infeasible[-2:]]:
        picked, stored = optimizer.pick(tmp_path, design_id), designs.sel(design=design_id)
        for name in ("specific_power", "capital_cost", "life_cycle_cost", "brake_power", "mass_flow", "rod_load"):
            np.testing.assert_allclose(picked[name], stored[name], rtol=3e-3, err_msg=f"{name} of {design_id}")
        bores = (each["bore"].values.ravel() for each in (picked, stored))
        np.testing.assert_allclose(*(each[np.isfinite(each)] for each in bores), rtol=1e-6)
        assert bool(picked["feasible"]) == bool(stored["feasible"])
        assert (tmp_path / f"proposal-id-{design_id}.html").exists() == bool(stored["feasible"])


@pytest.mark.slow
def test_a_small_catalogue_gives_the_designs_and_the_front_of_a_brute_force(tmp_path):
    compared = 0
    for seed in range(100):
        document = small_catalog(seed, pockets=False)
        machines = list(rated_machines(optimizer.load(document)))
        expected = {
            (each.machine.frame_tag.name, *((c.count, round(c.bore, 6)) for c in each.machine.cylinders)): each.power
            for each in machines
            if each.power < math.inf
        }
        if len(expected) < 5:
            continue
        designs = explored(document, tmp_path / str(seed), 5000)
        assert designs.sizes["design"] < 5000
        feasible, found = designs.isel(design=designs["feasible"].values), {}
        for row in (feasible.isel(design=index) for index in range(feasible.sizes["design"])):
            stages = zip(row["count"].values, row["bore"].values, strict=True)
            key = (row["frame"].item(), *((int(n), round(float(bore), 6)) for n, bore in stages if n > 0))
            found[key] = float(row["specific_power"])
        assert found == pytest.approx(expected, rel=3e-3)
        front = unbeaten([expected[key] for key in found], feasible["capital_cost"])
        assert (feasible["pareto"].values == front).all()
        if (compared := compared + 1) == 2:
            break
    assert compared == 2


@pytest.mark.parametrize("design_id", ["1500", "-1"])
def test_an_unknown_id_is_refused_with_the_range(cloud, design_id):
    folder, designs = cloud
    done = cli_here("report", folder, "--pick", design_id, cwd=folder)
    assert done.returncode == 2
    assert f"from 0 to {designs.sizes['design'] - 1}" in " ".join(done.stderr.split())


def test_a_pick_that_fails_says_why_and_gets_no_proposal(cloud):
    folder, designs = cloud
    design_id = int(designs["violation"].argmax("design"))
    done = cli_here("report", folder, "--pick", design_id, cwd=folder)
    assert done.returncode == 3
    assert "has no proposal" in " ".join(done.stdout.split())
    assert not (folder / f"proposal-id-{design_id}.html").exists()
    assert not optimizer.rate(folder / f"study-id-{design_id}.yaml")["feasible"]


@pytest.mark.slow
def test_a_point_of_a_map_is_picked_by_its_place_in_c_order(tmp_path):
    sweep = {
        "machine.speed": ["1000 rpm", "1100 rpm"],
        "duty.discharge_pressure": ["900 psig", "950 psig", "1000 psig"],
    }
    points = optimizer.sweep(merged(rating_study(sweep=sweep), {"duty": {"flow": None}}), out=tmp_path, workers=0)
    picked = optimizer.pick(tmp_path, 4)
    assert float(picked["brake_power"]) == pytest.approx(points["brake_power"].values[1, 1], rel=3e-3)
    assert float(picked["speed"]) == pytest.approx(1100)


class StopsWhileDrawing(optimizer.Watcher):
    def update(self, progress):
        if progress.unit == "designs" and progress.done > 500:
            self.stopped.set()


@pytest.mark.slow
def test_a_stopped_exploration_resumes_to_the_same_designs_and_can_be_extended(cloud, tmp_path):
    _, whole = cloud
    assert explored(FREE, tmp_path, 1500, watcher=StopsWhileDrawing()).sizes["design"] < 1450
    xr.testing.assert_equal(optimizer.resume(tmp_path, workers=0), whole)
    more = optimizer.resume(tmp_path, designs=2000, workers=0)
    assert more.sizes["design"] > 1950
    xr.testing.assert_equal(more["bore"].sel(design=whole["design"]), whole["bore"])


@pytest.mark.slow
def test_a_large_exploration_stays_in_zarr(cloud, tmp_path, monkeypatch):
    monkeypatch.setattr(workflow, "NETCDF_DESIGNS", 1000)
    designs = explored(FREE, tmp_path, 1500)
    assert not (tmp_path / "results.nc").exists()
    xr.testing.assert_equal(designs.load(), cloud[1])
    assert float(optimizer.pick(tmp_path, 1400)["speed"]) == pytest.approx(float(designs["speed"][1400]), rel=3e-3)


@pytest.mark.slow
def test_an_impossible_duty_still_shows_its_walls(tmp_path):
    study = write(tmp_path / "study.yaml", FREE | {"limits": {"discharge_temperature": "150 degF"}})
    done = cli_here("explore", study, "--designs", 200, "--workers", 0, "--out", "run", cwd=tmp_path)
    assert done.returncode == 3
    designs = optimizer.open_run(tmp_path / "run")
    assert designs.sizes["design"] > 20
    assert not designs["feasible"].any()


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (
            merged(FREE, {"duty": {"suction_pressure": {"min": "40 psig", "design": "50 psig", "max": "60 psig"}}}),
            "range",
        ),
        (merged(FREE, {"machine": MACHINE, "search": None, "objectives": ["flow"]}), "flow"),
    ],
)
def test_what_cannot_be_explored_is_refused_by_name(study, words, tmp_path):
    with pytest.raises(InputError, match=words):
        explored(study, tmp_path / "run", 100)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_with_several_objectives_the_balanced_point_is_recommended_beside_the_ends():
    result = searched(FREE | {"objectives": ["specific_power", "capital_cost"]})

    def scores(designs):
        return np.array(
            [[each["objectives"][key] for key in ("specific_power_J_kg", "capital_cost")] for each in designs]
        )

    front, shown = (
        scores([result["design"], *result["alternatives"]]),
        scores(entry["design"] for entry in result["shortlist"]),
    )
    regrets = (front / front.min(axis=0) - 1).sum(axis=1)
    assert scores([result["design"]])[0] == pytest.approx(front[regrets.argmin()])
    assert shown.min(axis=0) == pytest.approx(front.min(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("study", [FREE, STOCK], ids=["free", "stock"])
def test_any_design_of_a_search_and_any_point_of_a_chart_of_searches_can_be_picked(study, tmp_path):
    trials = optimizer.optimize(study, out=tmp_path / "search", workers=0)
    chart = study | {"sweep": {"duty.discharge_pressure": ["900 psig", "1100 psig"]}}
    points = optimizer.sweep(chart, out=tmp_path / "chart", workers=0)
    for name, stored in (("search", trials), ("chart", points)):
        design_id = int(np.flatnonzero(stored["feasible"].values)[-1])
        picked = optimizer.pick(tmp_path / name, design_id)
        assert float(picked["capital_cost"]) == pytest.approx(stored["capital_cost"].values[design_id], rel=3e-3)
        assert (tmp_path / name / f"proposal-id-{design_id}.html").exists()
