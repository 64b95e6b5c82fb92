"""Rating a machine with several services."""

import json
import math

import numpy as np
import pytest
from two_services import CYLINDERS, SALES, WITHIN_REACH, alone, two_services

import optimizer
from optimizer.errors import InputError
from optimizer.report.sheets.commands import content_of
from optimizer.results.reading import result_from_json
from support import HP, INCH, LEAN, PSI, merged, rate, run

FRICTION = 52 * PSI * math.pi * INCH**2 * (2 * 5 * INCH * 1000 / 60) * 4  # stress, rod area, piston speed, throws


def without_inertia(data):
    """All figures but those that a balance weight has a part in, which depends on what a throw opposes."""
    if isinstance(data, dict):
        return {
            key: without_inertia(one) for key, one in data.items() if not key.startswith(("combined_", "reversal_"))
        }
    return [*map(without_inertia, data)] if isinstance(data, list) else data


def test_services_together_have_their_figures_alone_and_the_friction_once():
    study = two_services(vapour={"model": {"mechanical_efficiency": "93 %"}}, driver={"propose": "motor"})
    design, each = rate(study)["design"], [rate(alone(study, number))["design"] for number in (0, 1)]
    for service, own in zip(design["services"], each, strict=True):
        assert service["mass_flow_kg_s"] == own["mass_flow_kg_s"]
        assert without_inertia(service["stages"]) == without_inertia(own["stages"])
        assert service["brake_power_W"] == pytest.approx(own["brake_power_W"] - FRICTION, rel=1e-9)
    assert [service["name"] for service in design["services"]] == ["sales gas", "vapour"]
    assert design["frame_friction_W"] == pytest.approx(FRICTION, rel=1e-9)
    assert design["brake_power_W"] == pytest.approx(sum(own["brake_power_W"] for own in each) - FRICTION, rel=1e-9)
    costs = [own["capital_cost"] for own in each]
    assert design["capital_cost"]["frame"] == 150e3 + 6e3  # once, with a weight opposite the third cylinder
    assert design["capital_cost"]["cylinders"] == pytest.approx(costs[0]["cylinders"] + costs[1]["cylinders"])
    assert design["capital_cost"]["driver"] == pytest.approx(
        190e3 * (1.1 * design["brake_power_W"] / 1e6) ** 0.6 * 1200 / design["speed_rpm"]
    )


def test_ideal_gases_follow_the_closed_form():
    gases = {"sales gas": (19, 1.27, 5, 14, 11), "vapour": (44, 1.15, 2, 6, 13)}
    services, cylinders, flows, power = [], [], [], 0.0
    for name, (mass, k, low, high, bore) in gases.items():
        duty = {"suction_pressure": f"{low} bara", "suction_temperature": "300 K", "discharge_pressure": f"{high} bara"}
        services.append({"name": name, "gas": {"ideal": {"molar_mass": mass, "k": k}}, "duty": duty})
        cylinders.append({"service": name, "stage": 1, "bore": f"{bore} in", "clearance": "20 %"})
        swept = math.pi / 4 * (2 * bore**2 - 4) * 5 * INCH**3 * 1000 / 60
        drawn = swept * (1 - 0.2 * ((high / low) ** (1 / k) - 1))
        flows.append(drawn * low * 1e5 * mass / 1e3 / (8.314462618 * 300))
        power += k / (k - 1) * low * 1e5 * drawn * ((high / low) ** (1 - 1 / k) - 1)
    design = rate(two_services(services=services, machine={"cylinders": cylinders}, model={"preset": "textbook"}))[
        "design"
    ]
    assert [service["mass_flow_kg_s"] for service in design["services"]] == pytest.approx(flows, rel=1e-6)
    assert design["brake_power_W"] == pytest.approx(power, rel=1e-6)


def test_the_power_limit_holds_on_the_sum():
    free = rate(two_services(WITHIN_REACH))["design"]
    limit = free["brake_power_W"] - FRICTION / 2
    assert max(service["brake_power_W"] for service in free["services"]) + FRICTION < limit
    output = rate(two_services(WITHIN_REACH, limits={"power": f"{limit} W"}))
    (power,) = (one for one in output["design"]["limits"] if one["name"] == "power")
    assert power["margin"] == pytest.approx(1 - free["brake_power_W"] / limit)
    assert (free["feasible"], output["design"]["feasible"]) == (True, False)
    assert sum("brake power" in warning for warning in output["warnings"]) == 1


def test_an_engine_carries_the_sum_at_its_torque():
    engine = {"power": "800 hp", "speed": "1400 rpm", "min_speed": "900 rpm", "derate": "0 %", "auxiliaries": "0 hp"}
    design = rate(two_services(WITHIN_REACH, driver={"engine": engine}))["design"]
    assert design["driver"]["available_power_W"] == pytest.approx(800 * HP * 1000 / 1400)
    assert design["driver"]["load"] == pytest.approx(design["brake_power_W"] / (800 * HP * 1000 / 1400))
    assert [one["name"] for one in design["limits"] if one["margin"] < 0] == ["power"]
    assert all(service["feasible"] and "driver" not in service for service in design["services"])


def test_a_throw_is_balanced_against_the_other_services_that_it_opposes():
    masses = ("100 kg", "160 kg", "70 kg")
    cylinders = [one | {"piston_mass": mass} for one, mass in zip(CYLINDERS, masses, strict=True)]
    study = two_services(machine={"cylinders": cylinders, "frame": {"crosshead_mass": "50 kg"}})
    design = rate(study)["design"]
    assert [(one.get("service"), one["stages"], one["balance_weight_kg"]) for one in design["throws"]] == [
        ("vapour", [1], 0),
        ("sales gas", [1], 60),
        ("sales gas", [2], 0),
        (None, [], 120),
    ]
    weighted = alone(study, 0)  # with the weight in its piston, and a second stage that opposes nothing
    weighted["machine"]["cylinders"][0] |= {"piston_mass": "160 kg", "throw": 1}
    weighted["machine"]["cylinders"][1] |= {"throw": 3}
    for stage, expected in zip(design["services"][0]["stages"], rate(weighted)["design"]["stages"], strict=True):
        for key in ("combined_compression_N", "combined_tension_N", "reversal_deg"):
            assert stage["cylinders"][0][key] == pytest.approx(expected["cylinders"][0][key], rel=1e-9)


def test_a_tandem_and_another_service_fit_two_throws():
    inner = {"service": "sales gas", "stage": 1, "throw": 2, "action": "crank", "bore": "10 in", "clearance": "20 %"}
    cylinders = [CYLINDERS[1], inner, inner | {"stage": 2, "action": "head", "bore": "6.5 in"}]
    study = two_services(machine={"cylinders": cylinders, "frame": {"throws": 2}})
    design = rate(study)["design"]
    assert [(one["service"], one["stages"]) for one in design["throws"]] == [("vapour", [1]), ("sales gas", [1, 2])]
    assert design["frame_friction_W"] == pytest.approx(FRICTION / 2)
    assert design["throws"][1]["rod_tension_N"] == rate(alone(study, 0))["design"]["throws"][1]["rod_tension_N"]
    again = rate(study | {"machine": design["machine"]})["design"]
    assert [one["stages"] for one in again["throws"]] == [[1], [1, 2]]


def test_a_services_own_limit_is_named_with_it():
    design = rate(two_services(WITHIN_REACH, vapour={"limits": {"discharge_temperature": "150 degF"}}))["design"]
    assert [(one["name"], one["service"]) for one in design["limits"] if one["margin"] < 0] == [
        ("discharge_temperature", "vapour")
    ]
    assert [service["feasible"] for service in design["services"]] == [True, False]


def test_cases_of_one_name_run_together_at_one_speed():
    winter = {"name": "winter", "suction_pressure": "220 psig", "settings": {"speed": "900 rpm"}}
    study = two_services(sales={"cases": [winter]}, vapour={"cases": [{"name": "peak", "suction_pressure": "50 psig"}]})
    design = rate(study)["design"]
    assert [(case["name"], round(case["speed_rpm"])) for case in design["cases"]] == [
        ("duty", 1000),
        ("winter", 900),
        ("peak", 1000),
    ]
    slowed = rate(alone(two_services(machine={"speed": "900 rpm"}), 1))["design"]
    assert design["services"][1]["cases"][1]["mass_flow_kg_s"] == slowed["mass_flow_kg_s"]


def test_control_meets_both_flows_at_one_speed_and_the_least_power():
    study = two_services(control={"speed": {"min": "600 rpm", "max": "1200 rpm"}, "deactivate": False})
    design = rate(study)["design"]
    for service in design["services"]:
        assert service["mass_flow_kg_s"] - service["recycle_kg_s"] == pytest.approx(
            service["wanted_flow_kg_s"], rel=1e-4
        )

    def power_at(speed):
        each = [rate(merged(alone(study, n), {"control": {"speed": f"{speed} rpm"}}))["design"] for n in (0, 1)]
        met = all(own["mass_flow_kg_s"] >= own["wanted_flow_kg_s"] * (1 - 1e-6) for own in each)
        return sum(own["brake_power_W"] for own in each) - each[0]["frame_friction_W"] if met else math.inf

    speed = design["speed_rpm"]
    assert design["brake_power_W"] == pytest.approx(power_at(speed), rel=1e-4)
    assert design["brake_power_W"] < min(power_at(0.99 * speed), power_at(1.02 * speed))


def test_control_deactivates_an_end_of_the_service_that_has_too_much():
    study = two_services(
        vapour={"duty": {"flow": "0.9 MMSCFD"}}, control={"speed": {"min": "600 rpm", "max": "1200 rpm"}}
    )
    study["limits"] = {"rod_reversal": "none"}
    idle, recycling = rate(study)["design"], rate(merged(study, {"control": {"deactivate": False}}))["design"]
    assert idle["services"][1]["stages"][0]["cylinders"][0]["deactivated"] == "head"
    assert idle["brake_power_W"] < recycling["brake_power_W"]


def test_control_loads_both_services_up_to_the_power_limit():
    control = {"meet": "power", "speed": {"min": "600 rpm", "max": "1200 rpm"}}
    design = rate(two_services(control=control, limits={"power": "650 hp"}))["design"]
    assert design["feasible"]
    assert design["brake_power_W"] == pytest.approx(650 * HP, rel=1e-4)


def with_cylinder(entry, **changes):
    return {"machine": {"cylinders": [merged(one, changes if n == entry else {}) for n, one in enumerate(CYLINDERS)]}}


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"machine": {"cylinders": CYLINDERS[::2]}}, "services[1]", "has no cylinder"),
        (with_cylinder(1, service="vapor"), "machine.cylinders[1].service", "Did you mean 'vapour'"),
        (with_cylinder(1, service=None), "machine.cylinders[1].service", "sales gas or vapour"),
        (with_cylinder(2, bore="1 in"), "machine.cylinders[2].bore", "no larger than the rod"),
        (with_cylinder(1, stage=2), "machine.cylinders", "for vapour, has no cylinder for stage 1"),
        ({"gas": {"composition": LEAN}}, "gas", "beside services"),
        ({"duty": SALES["duty"]}, "duty", "beside services"),
        ({"cases": [{"flow": "1 MMSCFD"}]}, "cases", "beside services"),
        ({"vapour": {"name": "sales gas"}}, "services[1].name", "twice"),
        ({"sales": {"duty": None}}, "services[0].duty", "is missing"),
        ({"vapour": {"duty": {"discharge_pressure": "9 psig"}}}, "services[1].duty.discharge_pressure", "not above"),
        ({"vapour": {"model": {"frame_friction": "9 psi"}}}, "services[1].model.frame_friction", "the frame"),
        ({"machine": {"frame": {"throws": 2}}}, "machine.frame.throws", "fewer than the 3"),
        ({"objectives": "flow"}, "objectives", "cannot go with services"),
        ({"control": {"meet": "discharge_pressure"}}, "control.meet", "each service has its own"),
        ({"control": {"meet": "suction_pressure", "service": "vapor"}}, "control.service", "is not a service"),
        ({"control": {"service": "vapour"}}, "control.service", "has no meaning"),
        ({"machine": {"volumes": ["1 m3"] * 3}}, "machine.volumes", "is one list"),
        ({"machine": {"volumes": {"vapor": ["1 m3"] * 2}}}, "machine.volumes.vapor", "is not a service"),
        ({"machine": {"volumes": {"vapour": ["1 m3"] * 3}}}, "machine.volumes.vapour", "lists 3"),
        (
            {"machine": {"cylinders": [one | {"throw": 1 + n // 2} for n, one in enumerate(CYLINDERS)]}},
            "machine.cylinders[1].throw",
            "a tandem cannot join two services",
        ),
        ({"vapour": {"duty": {"flow": None}}, "control": {"meet": "flow"}}, "services[1].duty.flow", "is missing"),
        (
            {"sales": {"cases": [{"name": "a"}]}, "vapour": {"cases": [{"name": "b", "suction_pressure": "900 psig"}]}},
            "services[1].cases[0].discharge_pressure",
            "not above",
        ),
        (
            {name: {"cases": [{"settings": {"speed": f"{n} rpm"}}]} for name, n in (("sales", 900), ("vapour", 800))},
            "services[1].cases[0].settings.speed",
            "share their speed",
        ),
    ],
)
def test_bad_input_is_named_by_its_key(changes, key, words):
    with pytest.raises(InputError) as caught:
        rate(two_services(**changes))
    assert caught.value.key == key
    assert words in str(caught.value)


def test_a_cylinder_names_no_service_in_a_study_without_services():
    study = alone(two_services(), 1)
    study["machine"]["cylinders"][0]["service"] = "vapour"
    with pytest.raises(InputError, match=r"machine.cylinders\[0\].service"):
        rate(study)


def test_calibrate_refuses_several_services_by_name():
    with pytest.raises(InputError, match="services: cannot go with 'calibrate'"):
        optimizer.calibrate(two_services())


def test_check_gives_each_services_inputs_and_names_what_is_ignored():
    output = optimizer.check(two_services(vapour={"gas": {"specific_gravity": 0.9, "basis": "mass"}}))
    assert "gas" not in output
    assert output["services"][1]["gas"]["specific_gravity"] == pytest.approx(0.9, rel=1e-3)
    assert [w.split()[0] for w in output["warnings"] if " ignored: " in w] == ["services[1].gas.basis"]


@pytest.mark.slow
def test_a_kept_rating_has_every_service_in_its_report_and_its_dataset(tmp_path):
    study = two_services(sales={"cases": [{"name": "winter", "suction_pressure": "220 psig"}]})
    output = run("rate", study, tmp_path)
    dataset, services = optimizer.open_run(tmp_path), output["design"]["services"]
    assert optimizer.summary(dataset) == json.loads(json.dumps(output))
    flows = [[case["mass_flow_kg_s"] for case in service["cases"]] for service in services]
    np.testing.assert_allclose(dataset["service_mass_flow"].transpose("service", "case"), flows)
    np.testing.assert_allclose(dataset["brake_power"], [case["brake_power_W"] for case in output["design"]["cases"]])
    titles = [sheet.title for sheet in content_of(optimizer.load(study), result_from_json(output)).sheets]
    assert {"Machine", "Vapour: performance: winter", "Limits"} <= set(titles)
    assert {"cards_1", "cards_2", "margins"} <= set(optimizer.figures(dataset))
    first = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert optimizer.rebuild_report(tmp_path).read_text(encoding="utf-8") == first
