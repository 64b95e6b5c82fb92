"""A plain study is a study of one service, and what works for one service works for several."""

import functools
import json
import re

import numpy as np
import optuna
import pytest
import xarray as xr
from optuna.storages.journal import JournalFileBackend
from two_services import CYLINDERS, WITHIN_REACH, alone, two_services

import optimizer
from optimizer import InputError
from support import cli_here, merged, rate, rating_study, recommended, run, search_study, searched, write

FREE = {"stroke": "5 in", "speed": "900 rpm", "rod_diameter": "2 in", "cylinders_per_stage": 1}
WHOLE = ("brake_power_W", "mass_flow_kg_s", "feasible", "objectives", "stages")


def listed(plain):
    """The same study, with its gas and duty as its one listed service."""
    service = {"name": "gas"} | {key: plain[key] for key in ("gas", "duty", "cases") if key in plain}
    study = merged(plain, {"gas": None, "duty": None, "cases": None, "services": [service]})
    for cylinder in study.get("machine", {}).get("cylinders", ()):
        cylinder["service"] = "gas"
    return study


def free_design(**changes):
    stages = ({"search": {"stages": 2}}, {"search": {"stages": 1}})
    return two_services(*stages, machine=None, **merged({"search": FREE, "practice": "none"}, changes))


def test_one_listed_service_is_rated_as_the_plain_study_is():
    plain = rating_study(cases=[{"name": "low", "suction_pressure": "45 psig"}])
    first, second = optimizer.rate(plain), optimizer.rate(listed(plain))
    xr.testing.assert_identical(first.drop_attrs(), second.drop_attrs())
    designs = [optimizer.summary(dataset)["design"] for dataset in (first, second)]
    assert [designs[0][key] for key in WHOLE] == [designs[1][key] for key in WHOLE]


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"catalog": "generic", "search": None}], ids=["free", "stock"])
def test_one_listed_service_is_searched_as_the_plain_study_is(changes):
    plain = search_study(**changes)
    first, second = (optimizer.optimize(study, trials=4, workers=0, keep=False) for study in (plain, listed(plain)))
    xr.testing.assert_identical(first.drop_attrs(), second.drop_attrs())
    assert first["feasible"].any()


@pytest.mark.slow
def test_a_search_that_is_not_kept_writes_nothing_and_finds_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    passing = optimizer.optimize(search_study(), trials=4, workers=0, keep=False)
    assert not list(tmp_path.iterdir())
    kept = optimizer.optimize(search_study(), trials=4, workers=0, out="run")
    assert optimizer.summary(passing)["design"] == optimizer.summary(kept)["design"]
    xr.testing.assert_allclose(passing["brake_power"], kept["brake_power"])
    assert "margins" in optimizer.figures(passing)
    with pytest.raises(InputError, match="keep=False"):
        optimizer.optimize(search_study(), out="other", keep=False)


@pytest.mark.slow
def test_several_services_have_a_front_and_an_optuna_study(tmp_path):
    speeds = {"min": "700 rpm", "max": "1200 rpm"}
    study = free_design(objectives=["specific_power", "capital_cost"], search={"speed": speeds})
    output = run("optimize", study, tmp_path, trials=10)
    designs = [output["design"], *output["alternatives"]]
    front = sorted(
        (design["objectives"]["specific_power_J_kg"], design["objectives"]["capital_cost"]) for design in designs
    )
    assert len(front) > 1
    assert (np.diff([cost for _, cost in front]) < 0).all()
    least_power = recommended(study | {"objectives": "specific_power"}, trials=2)["objectives"]["specific_power_J_kg"]
    assert front[0][0] == pytest.approx(least_power, rel=5e-4)
    storage = optuna.storages.JournalStorage(JournalFileBackend(output["files"]["optuna"]))
    trials = optuna.load_study(study_name="recipopt", storage=storage).trials
    assert len(trials) == 10
    assert {name.split(".")[0] for name in trials[0].params if "bore" in name} == {"sales gas", "vapour"}


def test_the_price_of_a_limit_on_several_services_is_what_a_search_with_it_eased_gains():
    def least_cost(pounds):
        search = {"stroke": {"min": "3 in", "max": "7 in"}}
        limits = {"rod_load": f"{pounds} lbf"}
        return searched(free_design(objectives="specific_power", search=search, limits=limits), trials=2)

    held, eased = least_cost(20_000), least_cost(22_000)
    (price,) = (entry for entry in held["relaxations"] if entry["name"] == "rod_load")
    powers = [output["design"]["objectives"]["specific_power_J_kg"] for output in (held, eased)]
    assert price["gain"] == pytest.approx(1 - powers[1] / powers[0], abs=2e-4)
    assert price["gain"] > 1e-3


@pytest.mark.slow
def test_the_remedy_for_too_little_power_is_the_power_that_several_services_need():
    output = searched(free_design(limits={"power": "600 hp"}), trials=2)
    assert not output["design"]["feasible"]
    (remedy,) = (entry for entry in output["remedies"] if entry["name"] == "power")
    needed = recommended(free_design(), trials=2)["brake_power_W"]
    assert needed <= remedy["limits"][0]["eased"] < 1.01 * needed
    assert rate(two_services(machine=None) | {"machine": remedy["machine"]})["design"]["feasible"]


@pytest.mark.slow
def test_control_in_a_map_takes_the_least_speed_at_which_rate_meets_both_flows(tmp_path):
    speeds, flows = ["1000 rpm", "1100 rpm", "1200 rpm"], ["1.6 MMSCFD", "2.3 MMSCFD"]
    cylinders = [merged(cylinder, {"pocket": None}) for cylinder in CYLINDERS]

    def study(flow, speed=speeds[0], **changes):
        return two_services(
            WITHIN_REACH, {"duty": {"flow": flow}}, machine={"cylinders": cylinders, "speed": speed}, **changes
        )

    def least_power(flow):
        designs = (rate(study(flow, speed))["design"] for speed in speeds)
        return min(design["brake_power_W"] for design in designs if design["feasible"])

    control = {"meet": "flow", "speed": speeds, "deactivate": False}
    run("sweep", study(flows[0], control=control, sweep={"services[1].duty.flow": flows}), tmp_path)
    powers = optimizer.open_run(tmp_path)["brake_power"].to_numpy()
    assert powers == pytest.approx([least_power(flow) for flow in flows], rel=1e-4)
    assert powers[0] < 0.95 * powers[1]


class StopAtTheFirstBlock(optimizer.Watcher):
    def update(self, progress):
        if progress.done:
            self.stopped.set()


@pytest.mark.slow
def test_a_map_of_several_services_goes_on_where_it_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr("optimizer.exploration.operating_map._BLOCK_POINTS", 150)
    monkeypatch.setattr("optimizer.workflows.sweep.NETCDF_POINTS", 100)
    axes = {
        "services[0].duty.suction_pressure": {"min": "180 psig", "max": "220 psig", "points": 20},
        "machine.speed": {"min": "800 rpm", "max": "1200 rpm", "points": 20},
    }
    study = two_services(sweep=axes)
    optimizer.sweep(study, out=tmp_path / "parts", workers=0, watcher=StopAtTheFirstBlock())
    done = optimizer.status(tmp_path / "parts")["progress"]["done"]
    assert 0 < done < 20 * 20
    log = tmp_path / "parts" / "tasks.jsonl"
    before = log.read_bytes()
    resumed = optimizer.resume(tmp_path / "parts", workers=0)
    blocks = [json.loads(line) for line in log.read_bytes().splitlines()]
    assert log.read_bytes().startswith(before)
    assert sum(block["points"] for block in blocks) == 20 * 20
    whole = optimizer.sweep(study, out=tmp_path / "whole", workers=0)
    xr.testing.assert_identical(resumed.drop_attrs().load(), whole.drop_attrs().load())


def test_an_estimate_of_several_services_is_that_of_each_alone():
    study = two_services()
    together = optimizer.estimate(study)["services"]
    assert [service["name"] for service in together] == ["sales gas", "vapour"]
    for number, service in enumerate(together):
        assert service["handbook"] == optimizer.estimate(alone(study, number))["handbook"]


def test_the_order_of_the_services_does_not_change_practice():
    suction = {"min": "30 psig", "design": "40 psig", "max": "50 psig"}
    study = two_services(vapour={"duty": {"suction_pressure": suction}}, machine=None)
    backwards = study | {"services": study["services"][::-1]}
    assert optimizer.load(study).practice == optimizer.load(backwards).practice


def test_each_service_that_is_short_of_its_flow_has_a_row_in_its_own_unit(tmp_path):
    study = write(tmp_path / "study.yaml", two_services(vapour={"duty": {"flow": "3000 Nm3/h"}}))
    for options in ([], ["--full"]):
        lines = [" ".join(line.split()) for line in cli_here("rate", study, *options, cwd=tmp_path).stdout.splitlines()]
        (sales,) = (line for line in lines if re.match(r"Flow(, least)? MMSCFD 6.000 .*!", line))
        (vapour,) = (line for line in lines if re.match(r"Flow(, least)? Nm3/h 3,000 .*!", line))
        assert (sales.endswith("sales gas"), vapour.endswith("vapour")) == (True, True)


def test_the_rating_of_a_proposed_engine_is_not_shown_as_power_with_a_margin(tmp_path):
    @functools.cache
    def sheet(propose):
        study = write(tmp_path / "study.yaml", rating_study(driver={"propose": propose}, machine={"speed": "1400 rpm"}))
        return cli_here("rate", study, "--full", cwd=tmp_path).stdout

    assert ("generic engine" in sheet("any"), "% margin" in sheet("any")) == (True, False)
    assert "Brake power with 10 % margin" in sheet("motor")
