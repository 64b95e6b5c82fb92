"""Fits to the readings of a machine that is simulated independently."""

import numpy as np
import pytest
import worn_machine
from marks import slow
from worn_machine import WORN, Wear, study

from optimizer import InputError
from optimizer.calibration import fit
from optimizer.study.load import load
from support import merged, rate, run

CONDITIONS = ("suction_pressure", "suction_temperature", "discharge_pressure")


def number(text):
    return float(text.split()[0])


def scaled(row, key, factor):
    return row | {key: f"{factor * number(row[key]):.5g} {row[key].split()[1]}"}


def at(document, row):
    return merged(document, {"duty": {key: row[key] for key in CONDITIONS}, "machine": {"speed": row["speed"]}})


def rated_at(document, row):
    return rate(at(document, row))["design"]


def misses(document, rows):
    """In flow and in power, by `rate`."""
    designs = [rated_at(document, row) for row in rows]
    found = [(3600 * design["mass_flow_kg_s"], design["brake_power_W"] / 1e3) for design in designs]
    return np.array(found) / [(number(row["flow"]), number(row["power"])) for row in rows] - 1


def written(output):
    return load(output["files"]["calibrated"]).document


def by_name(output, part):
    return {entry["name"]: entry for entry in output["fit"][part]}


@pytest.mark.parametrize(
    ("wear", "gas", "seed"),
    [
        (WORN, {"composition": {"N2": 100}}, 1),
        slow(Wear((1e-4, 8e-4), (0.5e-4, 3e-4)), {"composition": {"N2": 100}}, 2),
        slow(Wear((2e-4, 3e-4), (1e-4, 1e-4), 0.03, 0.0188, 1.27), {"ideal": {"molar_mass": 18.8, "k": 1.27}}, 3),
    ],
    ids=["both stages worn", "the second stage worn", "a light gas, and fouled valves"],
)
def test_fourteen_noisy_readings_predict_other_conditions_within_one_and_a_half_per_cent(tmp_path, wear, gas, seed):
    document = study(worn_machine.readings(wear, 14, seed), gas=gas)
    truth = worn_machine.readings(wear, 10, seed=99, noise=0)
    assert (np.abs(misses(document, truth)).max(axis=0) > 0.02).all()
    assert np.abs(misses(written(run("calibrate", document, tmp_path)), truth)).max() < 0.015


def test_the_errors_are_those_of_rate_before_and_after(rows, fitted):
    errors = by_name(fitted, "errors")
    for document, field in ((study(rows), "before"), (written(fitted), "fitted")):
        by_rate = np.sqrt((misses(document, rows) ** 2).mean(axis=0))
        assert [errors["flow"][field], errors["power"][field]] == pytest.approx(by_rate, abs=2e-5)
    first, second = rated_at(written(fitted), rows[0])["stages"]
    predicted = fitted["fit"]["readings"][0]["fitted"]
    assert predicted["interstage_pressure_1"] == pytest.approx(first["discharge_pressure_Pa"], rel=1e-4)
    assert predicted["discharge_temperature_2"] == pytest.approx(second["discharge_temperature_K"], abs=0.01)
    assert fitted["fit"]["suspects"] == []
    assert written(fitted)["machine"] == worn_machine.MACHINE


def test_a_flange_temperature_is_compared_with_the_flanges(rows, tmp_path):
    renamed = [{key.replace("discharge_temp", "flange_temp"): value for key, value in row.items()} for row in rows[:4]]
    output = run("calibrate", study(renamed), tmp_path)
    stage = rated_at(written(output), rows[0])["stages"][0]
    predicted = output["fit"]["readings"][0]["fitted"]["flange_temperature_1"]
    assert predicted == pytest.approx(stage["flange_temperature_K"], abs=0.01)
    assert predicted < stage["discharge_temperature_K"] - 1


@pytest.mark.slow
def test_a_reading_that_is_left_out_has_no_say_in_its_own_prediction(rows, tmp_path):
    without = rated_at(written(run("calibrate", study(rows[:4]), tmp_path / "four")), rows[4])["mass_flow_kg_s"]
    low, high = (
        run("calibrate", study([*rows[:4], scaled(rows[4], "flow", share)]), tmp_path / str(share))["fit"]["readings"][
            4
        ]
        for share in (1.0, 1.02)
    )
    assert [low["left_out"]["flow"], high["left_out"]["flow"]] == pytest.approx([without] * 2, rel=3e-4)
    assert high["fitted"]["flow"] > low["fitted"]["flow"] * 1.001


@pytest.mark.slow
def test_wrong_readings_are_named_and_do_not_move_the_fit(rows, tmp_path):
    spoilt = list(rows)
    spoilt[2], spoilt[9] = scaled(rows[2], "flow", 1.1), scaled(rows[9], "power", 10) | {"name": "Tuesday"}
    output = run("calibrate", study(spoilt), tmp_path / "spoilt")
    assert output["fit"]["suspects"] == ["reading 3", "reading 10 (Tuesday)"]
    assert [one["suspect"] for one in output["fit"]["readings"] if one["suspect"]] == [["flow"], ["power"]]
    assert any(text.startswith("Reading 3 looks wrong: the others put its flow") for text in output["warnings"])
    spoilt[2], spoilt[9] = rows[2] | {"flow": None}, rows[9] | {"power": None}
    without = run("calibrate", study(spoilt), tmp_path / "without")
    assert misses(written(output), rows) == pytest.approx(misses(written(without), rows), abs=2e-3)
    power = by_name(output, "errors")["power"]
    assert power["left_out"] > 0.2
    assert power["left_out_without_suspects"] < 0.01


def test_five_readings_at_one_point_drag_no_constant_far_and_determine_none(rows, tmp_path):
    row = {key: rows[0][key] for key in (*CONDITIONS, "speed", "flow", "power")}
    five = [scaled(scaled(row, "flow", 1 + n / 200), "power", 1 - n / 200) for n in range(-2, 3)]
    output = run("calibrate", study(five), tmp_path)
    assert by_name(output, "errors")["power"]["left_out"] < 0.015
    assert len(output["fit"]["constants"]) > 5
    for one in output["fit"]["constants"]:
        assert abs(one["value"] - one["before"]) < 2 * one["prior_uncertainty"]
        assert not one["determined"]
    assert any(text.startswith("No reading gives a discharge temperature") for text in output["warnings"])


def test_the_constants_asked_for_are_found_again_within_their_uncertainty(rows, tmp_path):
    """Here the readings are the model's own, at known constants."""
    true, own = study(None, model={"slip": "1.5 %", "mechanical_efficiency": "91 %"}), []
    for row in rows[:8]:
        design = rated_at(true, row)
        own.append({key: row[key] for key in (*CONDITIONS, "speed")})
        own[-1] |= {"flow": f"{design['mass_flow_kg_s']} kg/s", "power": f"{design['brake_power_W']} W"}
    asked = {"constants": ["slip", "mechanical_efficiency", "deactivated_heating"]}
    output = run("calibrate", study(own, calibration=asked), tmp_path)
    found = by_name(output, "constants")
    for name, value in (("slip", 0.015), ("mechanical_efficiency", 0.91)):
        assert abs(found[name]["value"] - value) < found[name]["uncertainty"] < 0.005
        assert found[name]["determined"]
    idle = found["deactivated_heating"]
    assert (idle["determined"], idle["trades_with"]) == (False, None)
    assert idle["uncertainty"] == pytest.approx(idle["prior_uncertainty"])
    assert set(written(output)["model"]) == {"slip", "mechanical_efficiency"}


def with_clearances(rows, *clearances):
    document = study(rows)
    for cylinder, clearance in zip(document["machine"]["cylinders"], clearances, strict=True):
        cylinder["clearance"] = clearance
    return document


@pytest.mark.slow
def test_a_clearance_that_is_not_known_is_fitted(rows, tmp_path):
    output = run("calibrate", with_clearances(rows, "17 %", "unknown"), tmp_path)
    assert by_name(output, "constants")["clearance"]["key"] == "machine.cylinders[1].clearance"
    first, second = written(output)["machine"]["cylinders"]
    assert (first["clearance"], number(second["clearance"])) == ("17 %", pytest.approx(21, abs=4))


@pytest.mark.slow
def test_a_clearance_that_the_readings_refute_is_fitted_with_a_warning_unless_it_is_held(rows, tmp_path):
    document = with_clearances(rows, "17 %", "45 %")
    output = run("calibrate", document, tmp_path / "freed")
    assert any("do not agree with machine.cylinders[1].clearance" in text for text in output["warnings"])
    assert number(written(output)["machine"]["cylinders"][1]["clearance"]) == pytest.approx(21, abs=5)
    held = run("calibrate", document | {"calibration": {"constants": ["slip", "leakage"]}}, tmp_path / "held")
    assert written(held)["machine"]["cylinders"][1]["clearance"] == "45 %"
    assert any("does not follow the stage 1 interstage pressure" in text for text in held["warnings"])


@pytest.mark.slow
def test_electric_power_needs_the_motors_efficiency_or_says_so(rows, tmp_path):
    electric = [scaled(row, "power", 1 / 0.88) for row in rows]
    for row in electric:
        row["electric_power"] = row.pop("power")
    known = run("calibrate", study(electric, calibration={"motor_efficiency": "88 %"}), tmp_path / "known")
    assert np.abs(misses(written(known), rows)[:, 1]).max() < 0.015
    unknown = run("calibrate", study(electric), tmp_path / "unknown")
    assert not by_name(unknown, "constants")["motor_efficiency"]["determined"]
    assert ["cannot tell the motor's loss" in " ".join(one["warnings"]) for one in (known, unknown)] == [False, True]
    (line,) = (text for text in rate(at(written(unknown), rows[0]))["assumptions"] if "the duty takes" in text)
    assert number(line.split("takes ")[1]) == pytest.approx(number(electric[0]["electric_power"]), rel=0.015)


@pytest.mark.slow
def test_parallel_units_share_the_flow_and_power_that_were_read(rows, fitted, tmp_path):
    doubled = [scaled(scaled(row, "flow", 2), "power", 2) for row in rows]
    output = run("calibrate", study(doubled, machine={"parallel_units": 2}), tmp_path)
    values = [[one["value"] for one in found["fit"]["constants"]] for found in (output, fitted)]
    assert values[0] == pytest.approx(values[1], rel=0.02, abs=1e-4)


@pytest.mark.slow
def test_a_dry_machine_is_written_with_the_slip_that_was_fitted(rows, tmp_path):
    output = run("calibrate", study(rows[:6], machine={"lubricated": False}), tmp_path)
    assert by_name(output, "constants")["slip"]["before"] == pytest.approx(0.021)
    by_rate = np.sqrt((misses(written(output), rows[:6])[:, 0] ** 2).mean())
    assert by_name(output, "errors")["flow"]["fitted"] == pytest.approx(by_rate, abs=2e-5)


def test_readings_beyond_the_most_that_are_fitted_only_test_the_fit(rows, tmp_path, monkeypatch):
    monkeypatch.setattr(fit, "MOST_FITTED", 5)
    output = run("calibrate", study(rows), tmp_path)
    assert sum(one["in_fit"] for one in output["fit"]["readings"]) == 5
    assert by_name(output, "errors")["flow"]["readings"] == 14


def test_a_reading_with_no_rating_is_named_and_a_machine_with_none_is_refused(rows, tmp_path):
    def impossible(row):
        return row | {"discharge_pressure": "600 bara", "suction_pressure": "0.1 bara"}

    output = run("calibrate", study([*rows[:5], impossible(rows[5])]), tmp_path / "one")
    assert [one["in_fit"] for one in output["fit"]["readings"]] == [True] * 5 + [False]
    assert any("no rating for reading 6" in text for text in output["warnings"])
    with pytest.raises(InputError, match="no rating at 4 of the 4 readings"):
        run("calibrate", study([*map(impossible, rows[:4])], calibration={"constants": "slip"}), tmp_path / "all")
