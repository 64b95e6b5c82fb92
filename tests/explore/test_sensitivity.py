"""Tornadoes, Sobol indices and chances."""

import math

import numpy as np
import pytest
from marks import slow
from scipy import optimize, stats

import optimizer
from optimizer import InputError
from optimizer.exploration.sensitivity import FindTornado, sobol_indices
from optimizer.runs.progress import Watcher
from optimizer.study.uncertainty import uncertain_inputs
from support import RICH, rate, rating_study, search_study


def test_sobol_indices_of_the_ishigami_function():
    """Their closed form is in Sobol' and Levitan (1999), here for a = 7 and b = 0.1."""

    def ishigami(chances):
        x = math.pi * (2 * chances - 1)
        return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])

    parts = np.array([(1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * (1 / 18 - 1 / 50)])
    first, total = sobol_indices(ishigami, 3, 8192, seed=0)
    assert first[0] == pytest.approx(np.array([parts[0], parts[1], 0]) / parts.sum(), abs=0.01)
    assert total[0] == pytest.approx(np.array([parts[0] + parts[2], parts[1], parts[2]]) / parts.sum(), abs=0.01)


def test_distributions_equal_scipys():
    spreads = {
        "duty.suction_temperature": {"min": "290 K", "mode": "295 K", "max": "310 K"},
        "duty.cooler_temperature": {"mean": "320 K", "sd": "9 degF"},
    }
    triangular, normal = uncertain_inputs(optimizer.load(rating_study(uncertainty=spreads)))
    chances = np.linspace(0.01, 0.99, 9)
    assert triangular.quantile(chances) == pytest.approx(stats.triang(0.25, 290, 20).ppf(chances))
    assert normal.quantile(chances) == pytest.approx(stats.truncnorm(-3.5, 3.5, 320, 5).ppf(chances))


@pytest.mark.parametrize(
    ("gas", "trials"), [(None, None), slow({"composition": RICH, "water": "saturated"}, 32)], ids=["dry", "wet"]
)
def test_the_chance_of_breaking_a_limit_is_that_of_passing_the_value_that_breaks_it(tmp_path, gas, trials):
    base = {"duty": {"suction_temperature": "110 degF"}} | ({"gas": gas} if gas else {})

    def design(cooler):
        return rate(rating_study(**base | {"duty": base["duty"] | {"cooler_temperature": f"{cooler} K"}}))["design"]

    def hottest(cooler):
        return max(stage["discharge_temperature_K"] for stage in design(cooler)["stages"])

    limit = (2 * hottest(330) + hottest(310)) / 3
    crossing = optimize.brentq(lambda cooler: hottest(cooler) - limit, 310, 330, xtol=1e-3)
    spreads = {"duty.cooler_temperature": {"min": "310 K", "max": "330 K"}}
    study = rating_study(**base, uncertainty=spreads, limits={"discharge_temperature": f"{limit} K"})
    found = optimizer.sensitivity(study, out=tmp_path, workers=0, trials=trials)
    chance = float(found["chance_of_breaking"].sel(limit="discharge_temperature")[0])
    assert chance == pytest.approx((330 - crossing) / 20, abs=0.02)
    assert found["brake_power_swing"].to_numpy()[0] == pytest.approx([design(t)["brake_power_W"] for t in (310, 330)])


def test_an_input_that_an_output_does_not_depend_on_gets_no_share(tmp_path):
    spreads = {
        "machine.speed": {"min": "1000 rpm", "max": "1200 rpm"},
        "model.mechanical_efficiency": {"min": "90 %", "max": "98 %"},
        "gas.composition.CO2": {"min": 1, "max": 6},
    }
    found = optimizer.sensitivity(rating_study(uncertainty=spreads), out=tmp_path, workers=0)
    flow = found["total_order"].sel(output="mass_flow").to_numpy()
    assert flow == pytest.approx([1, 0, 0], abs=0.01)  # a standard flow hardly depends on the molar mass
    assert float(found["total_order"].sel(output="specific_power", input="model.mechanical_efficiency")) > 0.5


@pytest.mark.slow
def test_with_no_ranges_and_no_machine_it_uses_plain_ranges_around_the_winner(tmp_path):
    output = optimizer.summary(
        optimizer.sensitivity(search_study(search={"stages": 3}), out=tmp_path, workers=0, trials=64)
    )
    assert not output["sensitivity"]["ranges_given"]
    assert len(output["sensitivity"]["inputs"]) == 8
    assert rate(output["files"]["best"])["design"]["feasible"]


@pytest.mark.parametrize(
    ("spreads", "words"),
    [
        ({"duty.suction_pressure": {"min": "40 psig"}}, "not a distribution"),
        ({"duty.suction_pressure": {"sd": "30 psi"}}, "reaches -55.* vacuum"),
        ({"model.valve_loss.suction": {"sd": 1}}, "mean: is missing"),
        ({"limits.power": {"min": "1 MW", "max": "2 MW"}}, "cannot be sampled"),
        ({"machine.cylinders[0].count": {"min": 1, "max": 2}}, "whole number"),
    ],
)
def test_faulty_ranges_are_refused(tmp_path, spreads, words):
    with pytest.raises(InputError, match=words):
        optimizer.sensitivity(rating_study(uncertainty=spreads), out=tmp_path, workers=0)


@pytest.mark.slow
def test_a_stopped_analysis_ends_at_once_and_can_be_resumed(tmp_path):
    watcher = Watcher()
    watcher.stopped.set()
    with pytest.raises(optimizer.RunError, match="stopped before it had results"):
        optimizer.sensitivity(rating_study(), out=tmp_path, trials=16, workers=0, watcher=watcher)
    assert optimizer.status(tmp_path)["state"] == "stopped"
    assert optimizer.resume(tmp_path, workers=0)["total_order"].notnull().all()


TWO_CASES = rating_study(cases=[{"name": "low", "suction_pressure": "45 psig"}])


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return optimizer.sensitivity(TWO_CASES, out=tmp_path_factory.mktemp("whole"), trials=16, workers=0)


@pytest.mark.slow
@pytest.mark.parametrize("parts", [1, 2])
def test_a_stopped_analysis_reports_what_it_has_and_a_resumed_one_adds_the_rest(whole, tmp_path, monkeypatch, parts):
    class Stopping(Watcher):
        def update(self, progress):
            if progress.total and progress.done >= (parts - 1) * 20 * 16:
                self.stopped.set()

    part = optimizer.sensitivity(TWO_CASES, out=tmp_path / "run", trials=16, workers=0, watcher=Stopping())
    assert part["mass_flow_swing"].equals(whole["mass_flow_swing"])
    assert part["total_order"].isnull().all()
    assert part["chance_all_limits_hold"].notnull().values.tolist() == [parts == 2, False]
    report = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "The Sobol indices have not been found yet" in report
    assert "Total Sobol indices" not in report
    assert ("All limits hold" in report) == (parts == 2)

    monkeypatch.setattr(FindTornado, "run", lambda *_: pytest.fail("the tornado was made again"))
    assert optimizer.resume(tmp_path / "run", workers=0).equals(whole)
    assert optimizer.status(tmp_path / "run")["state"] == "done"
