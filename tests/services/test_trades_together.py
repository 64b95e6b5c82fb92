"""Sweeps and sensitivity of a machine with several services."""

import itertools

import numpy as np
import pytest
from two_services import two_services

import optimizer
from optimizer.errors import InputError
from support import rate, run


def test_a_map_agrees_with_a_rating_of_each_point(tmp_path):
    speeds, sales, vapour = (800, 1100), (170, 200, 230), (30, 40, 50, 60)
    sweep = {
        "machine.speed": [f"{one} rpm" for one in speeds],
        "services[0].duty.suction_pressure": [f"{one} psig" for one in sales],
        "services[1].duty.suction_pressure": [f"{one} psig" for one in vapour],
    }
    limits = {"power": "650 hp"}
    wanted = ({"flow": "4.5 MMSCFD"}, {"flow": "1.2 MMSCFD"})
    output = run("sweep", two_services(*({"duty": own} for own in wanted), sweep=sweep, limits=limits), tmp_path)
    dataset, feasible = optimizer.open_run(tmp_path), 0
    for place in itertools.product(*map(range, (2, 3, 4))):
        speed, first, second = (values[i] for values, i in zip(sweep.values(), place, strict=True))
        duties = ({"duty": own | {"suction_pressure": one}} for own, one in zip(wanted, (first, second), strict=True))
        design = rate(two_services(*duties, machine={"speed": speed}, limits=limits))["design"]
        assert dataset["brake_power"][place] == pytest.approx(design["brake_power_W"], rel=5e-4)
        flows = [service["mass_flow_kg_s"] for service in design["services"]]
        np.testing.assert_allclose(dataset["service_mass_flow"][place], flows, rtol=5e-4)
        assert dataset["least_margin"][place] == pytest.approx(min(x["margin"] for x in design["limits"]), abs=1e-3)
        feasible += design["feasible"]
    assert 0 < output["sweep"]["feasible"] == feasible < 24
    assert {"power", "flow.least"} <= set(output["sweep"]["broken"])
    assert {"operating_map", "brake_power", "mass_flow_1", "mass_flow_2"} <= set(optimizer.figures(dataset))


@pytest.mark.slow
def test_an_input_of_one_service_leaves_the_other_as_it_is(tmp_path):
    run("sweep", two_services(sweep={"machine.cylinders[2].bore": ["5.5 in", "6.5 in"]}), tmp_path)
    flows = optimizer.open_run(tmp_path)["service_mass_flow"].to_numpy()
    assert flows[0, 0] < flows[1, 0]
    assert flows[0, 1] == flows[1, 1]


@pytest.mark.slow
def test_a_map_follows_the_balance_weight_that_another_services_piston_needs(tmp_path):
    masses = ["100 kg", "400 kg"]
    run("sweep", two_services(sweep={"machine.cylinders[1].piston_mass": masses}), tmp_path)
    margins = optimizer.open_run(tmp_path)["margin"].sel(service="sales gas", limit="combined_rod_load.tension")
    for mass, margin in zip(masses, margins.to_numpy(), strict=True):
        study = two_services()
        study["machine"]["cylinders"][1]["piston_mass"] = mass
        limits = rate(study)["design"]["services"][0]["limits"]
        rated = (one["margin"] for one in limits if (one["name"], one["part"]) == ("combined_rod_load", "tension"))
        assert margin == pytest.approx(min(rated), abs=1e-5)
    assert abs(margins[0] - margins[1]) > 0.01


@pytest.mark.slow
def test_a_sweep_without_a_machine_optimises_both_services_at_each_point(tmp_path):
    search = {"stroke": "5 in", "rod_diameter": "2 in", "cylinders_per_stage": 1}
    study = two_services({"search": {"stages": 2}}, {"search": {"stages": 1}}, machine=None, search=search)
    run("sweep", study | {"sweep": {"services[1].duty.flow": ["1 MMSCFD", "2 MMSCFD"]}}, tmp_path / "sweep", trials=1)
    dataset, single = optimizer.open_run(tmp_path / "sweep"), run("optimize", study, tmp_path / "one", trials=1)
    assert dataset["brake_power"][1] == pytest.approx(single["design"]["brake_power_W"], rel=1e-6)
    flows = dataset["service_mass_flow"].to_numpy()
    np.testing.assert_allclose(flows[1] / flows[0], [1, 2], rtol=1e-4)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"sweep": {"duty.suction_pressure": ["50 psig"]}}, "sweep.duty.suction_pressure"),
        ({"sweep": {"services[0].search.stages": [1, 2]}}, "sweep.services[0].search.stages"),
    ],
)
def test_what_cannot_be_mapped_is_refused_by_name(tmp_path, changes, key):
    with pytest.raises(InputError) as caught:
        run("sweep", two_services(**changes), tmp_path)
    assert caught.value.key == key


def test_the_chance_of_too_much_power_is_that_of_the_sum(tmp_path):
    def power_at(pressure):
        return rate(two_services(vapour={"duty": {"discharge_pressure": pressure}}))["design"]["brake_power_W"]

    spread = {"services[1].duty.discharge_pressure": {"min": "120 psig", "max": "160 psig"}}
    study = two_services(uncertainty=spread, limits={"power": f"{power_at('150 psig')} W"})
    found = run("sensitivity", study, tmp_path, trials=256)["sensitivity"]
    (chance,) = (one["chance"] for one in found["chances"][0]["limits"] if one["name"] == "power")
    assert chance == pytest.approx(0.25, abs=0.02)  # three standard errors of 5,120 samples
    assert found["inputs"][0]["swing"]["brake_power"] == pytest.approx([power_at("120 psig"), power_at("160 psig")])


@pytest.mark.slow
def test_without_ranges_every_services_duty_varies(tmp_path):
    inputs = run("sensitivity", two_services(), tmp_path, trials=16)["sensitivity"]["inputs"]
    paths = {one["path"] for one in inputs}
    assert {"services[0].duty.suction_pressure", "services[1].duty.suction_pressure", "model.suction_heating"} <= paths
