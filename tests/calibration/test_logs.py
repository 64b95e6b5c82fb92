"""Logs as a control panel exports them."""

import pytest
from sample_tables import TABLES, as_text, checked, rows_read, study_with

from optimizer import InputError
from support import cli_here

HEADER, *RUNNING = TABLES["readings"]
LATER = "2026-03-01 09:00:00"


def changed(position, value):
    row = [LATER, *RUNNING[0][1:]]
    return [*row[:position], value, *row[position + 1 :]]


def test_the_engines_speed_is_the_compressors(tmp_path):
    assert [row["speed_rpm"] for row in rows_read(tmp_path, "readings", as_text([HEADER, *RUNNING]))] == pytest.approx(
        [880, 840, 790]
    )


def test_a_drivers_speed_behind_a_belt_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 5, column 'Engine Speed \(RPM\)'.*belt or a gear"):
        checked(tmp_path, "readings", as_text([HEADER, *RUNNING, changed(1, 1780)]))


def test_each_stages_discharge_pressure_goes_by_its_number(tmp_path):
    header = [*HEADER[:4], "Stg 2 Disch Press (barg)", "1st Stage Discharge (barg)", *HEADER[6:]]
    assert rows_read(tmp_path, "readings", as_text([header, *RUNNING])) == rows_read(
        tmp_path, "readings", as_text([HEADER, *RUNNING])
    )


@pytest.mark.parametrize(
    ("row", "remark"),
    [
        ([LATER, 0, 8.1, 20, 8.1, 8.1, 0, 0, 25], "is a stop"),
        ([LATER, 2, 0, 20, 0, 0, -1.5, 0, 25], "is a stop"),
        (changed(1, "Stopped"), "is a stop"),
        (changed(2, "Bad Input"), "has no value for 'Suction Pressure (barg)'"),
        (changed(2, -9999), "has no value for 'Suction Pressure (barg)'"),
        (changed(3, ""), "has no value for 'Suction Temp (°C)'"),
        (changed(6, "I/O Timeout"), "has no value for 'Flow Rate (kg/h)'"),
        (changed(7, "#N/A"), "has no value for 'Brake Power (kW)'"),
    ],
)
def test_a_stop_or_a_failed_tag_is_left_out_by_name(tmp_path, row, remark):
    text = as_text([HEADER, *RUNNING[:2], row, RUNNING[2]])
    output = checked(tmp_path, "readings", text)
    assert [reading["row"] for reading in output["readings"]] == [2, 3, 5]
    assert f"readings.csv: row 4, '{LATER}', {remark} and was left out." in output["warnings"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[*row[:-1], "Bad"] for row in RUNNING], "no value for 'Stage 1 Discharge Temp.*write ignore"),
        ([[LATER, 0, 8.1, 20, 8.1, 8.1, 0, 0, 25]], "no row in which the machine runs"),
    ],
)
def test_a_log_with_no_usable_row_says_why(tmp_path, rows, words):
    with pytest.raises(InputError, match=words):
        checked(tmp_path, "readings", as_text([HEADER, *rows]))


def test_check_prints_the_columns_the_readings_and_what_was_left_out(tmp_path):
    study = study_with(tmp_path, "readings", as_text([HEADER, *RUNNING, changed(1, 0)]))
    printed = " ".join(cli_here("check", study, cwd=tmp_path, env={"COLUMNS": "200"}).stdout.split())
    for words in ("Engine Speed (RPM)", "row 3 (2026-03-01 07:00:00) 840", f"row 5, '{LATER}', is a stop"):
        assert words in printed
