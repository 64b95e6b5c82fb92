"""A valid table of each kind, and what a study makes of it. The figures are made up."""

import csv
import io

import openpyxl
from worn_machine import study as study_with_readings

import optimizer
from support import DUTY, LEAN, write

TABLES = {
    "frames": [
        [
            *("Model", "Stroke (in)", "Rod diameter (in)", "Throws", "Min speed (rpm)", "Rated speed (rpm)"),
            *("Power per throw (hp)", "Compression (lbf)", "Tension (lbf)", "Total rod load (lbf)"),
            *("Combined rod load (lbf)", "Rod load basis", "Connecting rod (in)", "Crosshead mass (lb)", "Price (USD)"),
        ],
        ["Größe 5", 5.5, 2.25, 4, 600, 1200, 1100, 42000, 38000, 76000, 36000, "flange", 15.5, 210, 310000],
        ["F6", 6.25, 2.5, 6, 500, 1000, 1250, 60000, 57000, 114000, 55000, "flange", 18.5, 340, 480000],
    ],
    "cylinders": [
        [
            *("Class", "Frame", "Bore (in)", "MAWP (psig)", "HE clearance (%)", "CE clearance (%)"),
            *("Suction valve area (in2)", "Discharge valve area (in2)", "Pocket (%)", "Tandem", "Piston mass (lb)"),
        ],
        ["Ø 12", "F6", 12.5, 635, 17.5, 19, 24.5, 22, 40, "no", 260],
        ["B7", "Größe 5", 7.25, 1270, 21, 23.5, 9.5, 8.5, 35, "yes", 140],
    ],
    "readings": [
        [
            *("Timestamp", "Engine Speed (RPM)", "Suction Pressure (barg)", "Suction Temp (°C)"),
            *("Discharge Pressure (barg)", "Interstage Pressure (barg)", "Flow Rate (kg/h)", "Brake Power (kW)"),
            "Stage 1 Discharge Temp (°C)",
        ],
        ["2026-03-01 06:00:00", 880, 2.1, 21.5, 18.5, 7.2, 2310.5, 221, 98.5],
        ["2026-03-01 07:00:00", 840, 1.9, 23, 19.5, 7.05, 2050, 208.5, 103],
        ["2026-03-01 08:00:00", 790, 2.4, 24.5, 17, 7.6, 2290, 199, 94],
    ],
    "enquiries": [
        [
            *("Site", "Flow (MMSCFD)", "Suction pressure (psig)", "Suction temperature (°F)"),
            *("Discharge pressure (psig)", "Gas gravity", "Humidity", "Elevation (ft)", "Hours"),
        ],
        ["Süd 1", 3.5, 140, 70, 1150, 0.62, "saturated", 2400, 8400],
        ["North, pad B", 12, 310.5, 95, 1400, 0.7, "dry", 350, 6000],
    ],
}


def as_text(rows, delimiter=",", **options):
    """The rows as a CSV file's text."""
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, **({"lineterminator": "\n"} | options)).writerows(rows)
    return stream.getvalue()


def as_workbook(rows, finish=lambda sheet: None):
    """The rows as an XLSX file. `finish` may merge, hide and format the sheet's cells."""
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    finish(book.active)
    book.save(stream)
    return stream.getvalue()


def study_with(folder, kind, content, **keys):
    """The path of a study whose table of this kind is a file with `content`, which is text or bytes."""
    for name in ("frames", "cylinders"):
        (folder / f"{name}.csv").write_text(as_text(TABLES[name]), encoding="utf-8")
    data = content.encode() if isinstance(content, str) else content
    file = f"{kind}.xlsx" if data.startswith(b"PK") else f"{kind}.csv"
    (folder / file).write_bytes(data)
    document = {"gas": {"composition": LEAN}, "duty": DUTY}
    if kind == "readings":
        document = study_with_readings(file)
    elif kind == "enquiries":
        document |= {"catalog": "generic", "enquiries": file}
    else:
        document["catalog"] = {"frames": "frames.csv", "cylinders": "cylinders.csv", kind: file}
    return write(folder / "study.yaml", document | keys)


def checked(folder, kind, content, **keys):
    """The JSON output of `check` for that study."""
    return optimizer.check(study_with(folder, kind, content, **keys))


def rows_read(folder, kind, content, **keys):
    """What `check` makes of each row, apart from where in the file it stood."""
    output = checked(folder, kind, content, **keys)
    rows = output["catalog"][kind] if kind in ("frames", "cylinders") else output[kind]
    return [{key: value for key, value in row.items() if key not in ("row", "label")} for row in rows]
