"""A point of a map is feasible only where `rate` would call the same point sound."""

import csv
import math

import numpy as np
import pytest
import xarray as xr
from marks import slow
from two_services import two_services

import optimizer
from optimizer import InputError
from optimizer.exploration.grid import axes_of
from optimizer.study.paths import with_values
from support import AIR, LBF, LEAN, MACHINE, PSI, merged, one_cylinder, rate, rating_study, run

SUCTION = {"duty.suction_pressure": {"min": "30 psig", "max": "90 psig", "points": 13}}
STRONG = {"frame": {"rod_compression": "45000 lbf", "rod_tension": "45000 lbf"}}
COOL = {"discharge_temperature": "none"}
WET = {"composition": LEAN, "water": "saturated"}
SWEPT = math.pi / 4 * (2 * 0.18**2 - 0.04**2) * 0.15 * 10  # by `one_cylinder`, m3/s


def textbook(**changes):
    return merged(one_cylinder(AIR, "2 bara", "20 degC", "6 bara", {"preset": "textbook"}), changes)


def swept(study, folder):
    output = run("sweep", study, folder)
    return output, xr.load_dataset(output["files"]["results"])


def least_margins(design):
    found = {}
    for limit in design["limits"]:
        name = ".".join(filter(None, (limit["name"], limit["part"])))
        found[name] = min(found.get(name, math.inf), limit["margin"])
    return found


def assert_as_rated(study, grid, places, only=""):
    """The margins whose names start with `only` are those of `rate`. With all of them, so is the verdict."""
    (axis,) = axes_of(optimizer.load(study))
    for place in places:
        design, point = (
            rate(with_values(study, {axis.path: axis.value(place)}))["design"],
            grid.isel({axis.name: place}),
        )
        expected = {name: margin for name, margin in least_margins(design).items() if name.startswith(only)}
        stored = point["margin"].dropna("limit").to_series()
        assert {name: stored[name] for name in stored.index if name.startswith(only)} == pytest.approx(
            expected, abs=2e-3
        )
        assert only or bool(point["feasible"]) == design["feasible"]


@pytest.mark.parametrize(("unit", "margin"), [("kg/s", 0), slow("kg/s", 10), ("Nm3/h", 0), slow("Am3/h", 0)])
def test_a_point_that_falls_short_of_its_flow_is_not_feasible(tmp_path, unit, margin):
    suctions = np.linspace(1e5, 3e5, 21)
    volumes = SWEPT * (1 - 0.15 * ((6e5 / suctions) ** (1 / 1.4) - 1))
    moles = volumes * suctions / (8.314462618 * 293.15)
    flows = {"kg/s": moles * 0.02897, "Nm3/h": 3600 * moles * 0.02241397, "Am3/h": 3600 * volumes}[unit]
    wanted = (flows[9] + flows[10]) / 2
    duty = {"flow": f"{wanted} {unit}", "capacity_margin": f"{margin} %"}
    sweep = {"duty.suction_pressure": {"min": "1 bara", "max": "3 bara", "points": 21}}
    output, grid = swept(textbook(duty=duty, sweep=sweep), tmp_path)
    by_hand = flows / (wanted * (1 + margin / 100)) - 1
    assert grid["feasible"].to_numpy().tolist() == (by_hand > 0).tolist()
    assert grid["margin"].sel(limit="flow.least")[by_hand < 0].to_numpy() == pytest.approx(
        by_hand[by_hand < 0], abs=1e-4
    )
    assert output["sweep"]["broken"] == {"flow.least": (by_hand < 0).sum()}
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{(by_hand > 0).sum()} of 21 points meet the flow within every limit." in report
    assert "Short of the flow" in report


def test_a_broken_limit_is_shown_before_a_flow_that_is_short(tmp_path):
    """The discharge is at 490 K from 1 bara and at 401 K from 2 bara. No point delivers half of the flow."""
    sweep = {"duty.suction_pressure": ["1 bara", "2 bara", "3 bara"]}
    study = textbook(duty={"flow": "1 kg/s"}, limits={"discharge_temperature": "450 K"}, sweep=sweep)
    grid = optimizer.sweep(study, out=tmp_path, workers=0)
    assert optimizer.summary(grid)["sweep"]["broken"] == {"discharge_temperature": 1, "flow.least": 2}
    labels = optimizer.figures(grid)["operating_map"].data[0].text[0]
    assert [label.split(",")[0] for label in labels] == ["Broken: discharge temperature", *["Short of the flow"] * 2]


def test_where_no_load_step_meets_the_flow_the_point_has_the_most_flow_and_is_not_feasible(tmp_path):
    control = {"meet": "flow", "speed": ["300 rpm", "600 rpm"], "deactivate": False}
    full = SWEPT * (1 - 0.15 * (3 ** (1 / 1.4) - 1)) * 2e5 * 0.02897 / (8.314462618 * 293.15)
    sweep = {"duty.flow": [f"{share * full} kg/s" for share in (0.4, 0.9, 4)]}
    _, grid = swept(textbook(duty={"flow": "100 Nm3/h"}, control=control, sweep=sweep), tmp_path)
    assert grid["feasible"].to_numpy().tolist() == [True, True, False]
    assert grid["mass_flow"].to_numpy() == pytest.approx([full / 2, full, full], rel=1e-4)
    assert float(grid["least_margin"][2]) == pytest.approx(-0.75, abs=1e-4)


@pytest.mark.slow
def test_a_flow_of_wet_gas_is_asked_for_and_shown_dry(tmp_path):
    study = rating_study(gas=WET, duty={"suction_temperature": "120 degF"}, machine=STRONG, limits=COOL, sweep=SUCTION)
    _, grid = swept(study, tmp_path)
    assert_as_rated(study, grid, (0, 3, 12))
    psia = np.linspace(30, 90, 13) + 14.696
    enhancement = grid["water_content"].to_numpy() / (1.695 / psia)  # over Raoult's law, from the steam tables
    assert ((enhancement > 1) & (enhancement < 1.05)).all()
    dry = grid["mass_flow"] / grid["molar_mass"] * (1 - grid["water_content"]) / 13.834  # mol/s in one MMSCFD
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as stream:
        shown = [float(row["mass_flow [MMSCFD]"]) for row in csv.DictReader(stream)]
    assert shown == pytest.approx(dry.to_numpy(), rel=1e-3)
    assert grid["margin"].sel(limit="flow.least").notnull().to_numpy().tolist() == (dry < 6).to_numpy().tolist()


def test_the_load_at_relief_is_at_the_setting_that_another_case_calls_for(tmp_path):
    """The other case delivers at 20 barg, so the valve is set at 22 barg, until the duty's own pressure passes that."""
    machine = {"frame": {"rod_compression": "60 kN", "rod_tension": "60 kN"}}
    study = textbook(
        duty={"suction_pressure": "5 barg", "discharge_pressure": "12 barg"},
        machine=machine,
        limits={"relief_rod_load": "50 kN"},
        cases=[{"suction_pressure": "9 barg", "discharge_pressure": "20 barg"}],
        sweep={"duty.discharge_pressure": {"min": "12 barg", "max": "24 barg", "points": 13}},
    )
    _, grid = swept(study, tmp_path)
    settings, head = 1.1e5 * np.maximum(np.arange(12, 25), 20), math.pi / 4 * 0.18**2
    loads = settings * head - 5e5 * (head - math.pi / 4 * 0.04**2)
    margins = grid["margin"].sel(limit="relief_rod_load.compression").to_numpy()
    assert margins == pytest.approx(1 - loads / 50e3, abs=1e-4)
    assert grid["feasible"].to_numpy().tolist() == (loads < 50e3).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {
            "cases": [
                {"suction_pressure": "80 psig", "settings": {"speed": "1000 rpm"}},
                {"suction_pressure": "35 psig"},
            ]
        },
        {"cases": [{"discharge_pressure": "1300 psig"}]},
    ],
    ids=["higher and lower suctions", "a higher discharge"],
)
def test_the_loads_at_relief_are_those_of_all_cases(tmp_path, changes):
    study = rating_study(machine=STRONG, sweep=SUCTION, **changes)
    assert_as_rated(study, swept(study, tmp_path)[1], (0, 5, 12), only="relief")


@pytest.mark.parametrize(
    "relief",
    [
        {},
        slow({"blow_down": False}),
        slow({"blow_down": True}),
        slow({"protection": "shutdown"}),
        slow({"settings": ["300 psig", "none", "1400 psig"]}),
    ],
    ids=str,
)
@pytest.mark.parametrize("rating", [30000, slow(45000)])
def test_a_map_follows_the_relief_keys(tmp_path, relief, rating):
    machine = {"frame": {"rod_compression": f"{rating} lbf", "rod_tension": f"{rating} lbf"}}
    study = rating_study(machine=machine, limits=COOL, duty={"flow": None}, relief=relief, sweep=SUCTION)
    assert_as_rated(study, swept(study, tmp_path)[1], (0, 4, 8, 12))


@pytest.mark.slow
def test_a_discharge_above_the_given_setting_is_no_valid_study(tmp_path):
    sweep = {"duty.discharge_pressure": {"min": "1000 psig", "max": "1300 psig", "points": 13}}
    _, grid = swept(rating_study(relief={"discharge": "1250 psig"}, sweep=sweep), tmp_path / "discharge")
    flanges = 1.01 * (np.linspace(1000, 1300, 13) + 14.696) - 14.696
    assert (grid["status"] == 0).to_numpy().tolist() == (flanges < 1250).tolist()
    sweep = {"relief.discharge": {"min": "1000 psig", "max": "1300 psig", "points": 13}}
    _, grid = swept(rating_study(sweep=sweep), tmp_path / "setting")
    assert (grid["status"] == 0).to_numpy().tolist() == (np.linspace(1000, 1300, 13) > flanges[4]).tolist()


@pytest.mark.slow
def test_a_suction_range_sets_the_valves_of_a_map(tmp_path):
    suction = {"min": "40 psig", "design": "50 psig", "max": "75 psig"}
    study = rating_study(machine=STRONG, limits=COOL, relief={"blow_down": True}, duty={"suction_pressure": suction})
    design = rate(study)["design"]
    _, grid = swept(study | {"sweep": SUCTION}, tmp_path / "ranged")
    settings = [f"{valve['setting_Pa'] / PSI} psia" for valve in design["relief"]]
    typed = rating_study(machine=STRONG, limits=COOL, relief={"settings": settings})
    worst = max(
        cylinder["relief_compression_N"] for one in rate(typed)["design"]["stages"] for cylinder in one["cylinders"]
    )
    margin = float(grid["margin"].sel(limit="relief_rod_load.compression")[4])
    assert margin == pytest.approx(1 - worst / (45000 * LBF), abs=1e-3)
    with pytest.raises(InputError, match="is a part of a range"):
        run("sweep", study | {"sweep": {"duty.suction_pressure.max": ["60 psig", "70 psig"]}}, tmp_path / "part")


@pytest.mark.slow
def test_oil_and_oxygen_break_a_limit_in_a_map(tmp_path):
    shares = [10, 12, 14, 16, 18, 20, 22, 23, 24, 30]
    study = one_cylinder({"composition": {"N2": 90, "O2": 10}}, "2 bara", "20 degC", "5 bara")
    output, grid = swept(study | {"sweep": {"gas.composition.O2": shares}}, tmp_path)
    assert grid["feasible"].to_numpy().tolist() == [share < 23.5 for share in shares]
    assert output["sweep"]["broken"] == {"oxygen": 2}


def test_a_speed_that_the_motor_lacks_is_not_feasible(tmp_path):
    sweep = {"machine.speed": ["740 rpm", "850 rpm", "990 rpm"]}
    output, grid = swept(textbook(driver={"motor": "50 Hz"}, sweep=sweep), tmp_path)
    assert grid["feasible"].to_numpy().tolist() == [True, False, True]
    assert output["sweep"]["broken"] == {"speed.motor": 1}


def test_a_map_of_services_holds_each_to_its_flow(tmp_path):
    plain = textbook()
    full = SWEPT * (1 - 0.15 * (3 ** (1 / 1.4) - 1)) * 2e5 * 0.02897 / (8.314462618 * 293.15)
    duty = plain["duty"] | {"flow": f"{0.5 * full} kg/s"}
    cylinders = [plain["machine"]["cylinders"][0] | {"service": name} for name in "ab"]
    study = {
        "services": [{"name": name, "gas": AIR, "duty": duty} for name in "ab"],
        "model": plain["model"],
        "machine": plain["machine"] | {"cylinders": cylinders},
        "sweep": {"services[1].duty.flow": [f"{share * full} kg/s" for share in (0.9, 1.25)]},
    }
    output, grid = swept(study, tmp_path)
    assert grid["feasible"].to_numpy().tolist() == [True, False]
    assert float(grid["margin"].sel(service="b", limit="flow.least")[1]) == pytest.approx(-0.2, abs=1e-4)
    assert output["sweep"]["broken"] == {"flow.least": 1}
    assert not grid["service_water_content"].any()


@pytest.mark.slow
def test_a_wet_services_flow_is_drawn_dry(tmp_path):
    study = two_services(vapour={"gas": WET}, sweep={"services[1].duty.suction_pressure": ["20 psig", "50 psig"]})
    grid = optimizer.sweep(study, out=tmp_path, workers=0)
    vapour = grid.sel(service="vapour")
    dry = vapour["service_mass_flow"] / vapour["service_molar_mass"] * (1 - vapour["service_water_content"]) / 13.834
    assert float(vapour["service_water_content"][0]) == pytest.approx(0.95 / 34.7, rel=0.03)  # steam at 100 degF
    assert list(optimizer.figures(grid)["mass_flow_2"].data[0].y) == pytest.approx(dry.to_numpy(), rel=1e-3)


def test_a_sample_whose_valve_lifts_after_a_stop_does_not_hold(tmp_path):
    """Equal volumes at one temperature settle at the mean of their pressures."""
    study = textbook(
        duty={"aftercooler_temperature": "20 degC"},
        machine={
            "volumes": ["100 l"] * 3,
            "cylinders": [
                {"stage": 1, "bore": "180 mm", "clearance": "15 %"},
                {"stage": 2, "bore": "150 mm", "clearance": "15 %"},
            ],
        },
        relief={"blow_down": False, "settings": ["4.5 bara", "none"]},
        uncertainty={"duty.discharge_pressure": {"min": "6 bara", "max": "10 bara"}},
    )
    study["duty"] |= {"cooler_temperature": "20 degC"}
    discharges = np.linspace(6, 10, 9)
    pressures = [
        rate(with_values(study, {("duty", "discharge_pressure"): f"{p} bara"}))["design"]["stages"][0][
            "discharge_pressure_Pa"
        ]
        / 1e5
        for p in discharges
    ]
    highest = np.interp(4.5, (2 + np.array(pressures) + discharges) / 3, discharges)
    chances = run("sensitivity", study, tmp_path, trials=256)["sensitivity"]["chances"][0]
    assert 7 < highest < 9
    assert chances["all_limits_hold"] == pytest.approx((highest - 6) / 4, abs=0.02)


@pytest.mark.slow
def test_a_map_of_the_reach_shares_its_valves_with_the_other_cases(tmp_path):
    cases = [{"discharge_pressure": "1250 psig"}]
    study = rating_study(cases=cases, limits=COOL, control={"meet": "suction_pressure", "deactivate": False})
    study = merged(study, {"machine": {"frame": {"rod_compression": "33000 lbf", "rod_tension": "33000 lbf"}}})
    _, grid = swept(study | {"sweep": {"duty.discharge_pressure": ["1100 psig"]}}, tmp_path)
    duty = rate(study)["design"]["cases"][0]
    assert float(grid["reached_pressure"][0]) == pytest.approx(duty["suction_line_pressure_Pa"], rel=1e-5)
    margin = grid["margin"].sel(limit="relief_rod_load.compression")[0]
    assert float(margin) == pytest.approx(least_margins(duty)["relief_rod_load.compression"], abs=1e-4)


def with_first_cylinder(**keys):
    return rating_study(machine={"cylinders": [MACHINE["cylinders"][0] | keys, *MACHINE["cylinders"][1:]]})


@pytest.mark.slow
def test_a_cylinder_keeps_its_valves_when_its_clearance_varies(tmp_path):
    """Its assumed valves are those whose dead volume is its own clearance, at 7.5 in3 for each in2."""
    area = {"suction": f"{0.17 * math.pi / 4 * 12.5**2 * 5 / 7.5} in2"}
    expected = [
        rate(with_first_cylinder(clearance=end, valve_area=area))["design"]["brake_power_W"] for end in ("14 %", "20 %")
    ]
    resized = rate(with_first_cylinder(clearance="20 %"))["design"]["brake_power_W"]
    assert resized != pytest.approx(expected[1], rel=3e-3)

    study, path = with_first_cylinder(clearance="17 %"), "machine.cylinders[0].clearance"
    output, grid = swept(study | {"sweep": {path: {"min": "14 %", "max": "20 %", "points": 13}}}, tmp_path / "map")
    assert grid["brake_power"][[0, -1]].to_numpy() == pytest.approx(expected, rel=1e-4)
    assert any("keeps its assumed valves" in line for line in output["assumptions"])
    output = run(
        "sensitivity", study | {"uncertainty": {path: {"min": "14 %", "max": "20 %"}}}, tmp_path / "s", trials=16
    )
    assert output["sensitivity"]["inputs"][0]["swing"]["brake_power"] == pytest.approx(expected, rel=1e-6)


def test_a_sample_has_the_relief_setting_of_all_cases(tmp_path):
    """At 22 barg the rod carries 44 kN with a suction of 4.95 barg, and more below it."""
    head = math.pi / 4 * 0.18**2
    least = (22e5 * head - 44e3) / (head - math.pi / 4 * 0.04**2) / 1e5
    study = textbook(
        duty={"suction_pressure": "5 barg", "discharge_pressure": "12 barg"},
        limits={"relief_rod_load": "44 kN"},
        cases=[{"suction_pressure": "9 barg", "discharge_pressure": "20 barg"}],
        uncertainty={"duty.suction_pressure": {"min": "4 barg", "max": "6 barg"}},
    )
    chances = run("sensitivity", study, tmp_path, trials=256)["sensitivity"]["chances"][0]
    assert chances["all_limits_hold"] == pytest.approx((6 - least) / 2, abs=0.02)


@pytest.mark.slow
def test_each_sample_counts_its_own_water_out_of_the_flow(tmp_path):
    def hot(temperature):
        return one_cylinder(WET, "1 bara", temperature, "2.5 bara")

    def dry_moles(temperature):
        design = rate(hot(temperature))["design"]
        gas = design["stages"][0]
        return design["mass_flow_kg_s"] / gas["molar_mass_kg_mol"] * (1 - gas["composition"]["water"])

    study = merged(hot("40 degC"), {"duty": {"flow": f"{3.6 * dry_moles('50 degC')} kmol/h"}})
    study["uncertainty"] = {"duty.suction_temperature": {"min": "20 degC", "max": "60 degC"}}
    found = run("sensitivity", study, tmp_path, trials=256)["sensitivity"]
    swing = np.array(found["inputs"][0]["swing"]["mass_flow"]) / found["nominal"]["mass_flow"]
    assert swing == pytest.approx(
        np.array([dry_moles("20 degC"), dry_moles("60 degC")]) / dry_moles("40 degC"), rel=1e-6
    )
    assert found["chances"][0]["short_of_flow"] == pytest.approx(0.25, abs=0.02)
