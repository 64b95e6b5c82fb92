"""What was read from a user's files reaches `check`, the stored study and the report."""

import pytest

import optimizer
from optimizer import InputError, load
from optimizer.report.sheets.commands import content_of
from optimizer.runs.storage.folder import RunFolder
from optimizer.workflows.check import check
from support import DUTY, HP, INCH, LBF, PSI, rating_study, write

ANALYSIS = (
    "Certificate 17\nComponent,North mol %,South mol %\nMethane,89,79\nEthane,6,16\nNitrogen,4,4\nTotal C6+,0.9,0.9\n"
    "Neopentane,0.05,0.05\nHelium,ND,ND\nTotal,99.95,99.95\nMolecular weight,18.1,25.0\n"
)
FRAMES = (
    "Model,Stroke (in),Max RPM,Throws,HP per throw,Rod dia. (in),Rod load (lbf),Price (kEUR),Colour\n"
    "A 2,4.5,1200,2,450,1.75,30000,95.5,grey\nA 4,4.5,1200,4,450,1.75,30000,,grey\n"
)
CYLINDERS = "name,frame,bore [in],mawp [psig],clearance [%],pocket [in3]\nc1,A 2/A 4,7.25,1270,22,60\n"


def study_file(tmp_path, **gas):
    (tmp_path / "lab.csv").write_text(ANALYSIS, encoding="utf-8")
    return write(tmp_path / "study.yaml", rating_study(gas={"file": "lab.csv", **gas}))


def test_check_gives_the_file_the_column_the_basis_and_every_row(tmp_path):
    output = optimizer.check(study_file(tmp_path, column="north"))
    (read,) = output["analyses"]
    assert (read["key"], read["file"], read["column"], read["basis"]) == (
        "gas",
        "lab.csv",
        "North mol %",
        "mole per cent",
    )
    rows = {row["label"]: (row["taken_as"], row["remark"]) for row in read["rows"]}
    assert rows["Methane"] == ("methane", None)
    assert rows["Total C6+"] == ("60 % n-hexane, 30 % n-heptane, 10 % n-octane", "lumped in the file")
    assert rows["Neopentane"][0] == "isopentane"
    assert rows["Total"] == (None, "a total")
    mass = (89 * 16.043 + 6 * 30.069 + 4 * 28.013 + 0.9 * 93.19 + 0.05 * 72.149) / 99.95
    assert read["stated"] == [
        {"name": "molar mass", "stated": 18.1, "ours": pytest.approx(mass, rel=1e-4), "agrees": True}
    ]
    assert not any("states a molar mass" in warning for warning in output["warnings"])


def test_a_stated_molar_mass_that_is_not_ours_is_a_warning(tmp_path):
    warnings = load(study_file(tmp_path, column="South")).notes
    assert any("states a molar mass of 25, but its analysis as read gives 19.49" in text for text in warnings)


@pytest.mark.slow
def test_a_run_stands_alone_and_its_rebuilt_report_says_what_was_read(tmp_path):
    optimizer.rate(study_file(tmp_path, column="South"), out=tmp_path / "run")
    for path in (tmp_path / "lab.csv", tmp_path / "study.yaml", tmp_path / "run" / "report.html"):
        path.unlink()
    optimizer.rebuild_report(tmp_path / "run")
    report = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("lab.csv", "South mol %", "Total C6+", "a total", "states a molar mass"))
    stored = tmp_path / "run" / "input.yaml"
    assert optimizer.check(stored)["analyses"][0]["column"] == "South mol %"

    document = load(stored).document
    document["gas"]["composition"] |= {"methane": 80, "ethane": 15}
    edited = optimizer.check(document)
    assert "analyses" not in edited
    assert "gas.composition has been changed since it was read from lab.csv." in edited["warnings"]


def test_a_column_needs_a_file():
    with pytest.raises(InputError, match=r"gas\.column: picks from a file"):
        load(rating_study(gas={"specific_gravity": 0.6, "column": "North"}))


def test_check_shows_the_columns_for_tandems_and_balance(tmp_path):
    (tmp_path / "f.csv").write_text(
        FRAMES.replace("Colour", "throw offset [in]").replace("grey", "6"), encoding="utf-8"
    )
    (tmp_path / "c.csv").write_text(
        CYLINDERS.replace("3]\n", "3],tandem\n").replace("60\n", "60,yes\n"), encoding="utf-8"
    )
    keys = {"gas": {"specific_gravity": 0.6}, "duty": DUTY, "catalog": {"frames": "f.csv", "cylinders": "c.csv"}}
    result = check(study := load(write(tmp_path / "study.yaml", keys)))
    read = result.to_json()["catalog"]
    assert (read["frames"][0]["throw_offset_m"], read["cylinders"][0]["tandem"]) == (pytest.approx(6 * INCH), True)
    sheets = content_of(study, result).sheets[-2:]
    shown = {name: cell.text for one in sheets for name, cell in zip(one.columns, one.rows[0].cells, strict=True)}
    assert (shown["Throw offset, in"], shown["Tandem"]) == ("6.000", "yes")


def test_check_gives_the_catalogue_as_read(tmp_path):
    (tmp_path / "f.csv").write_text(FRAMES, encoding="utf-8")
    (tmp_path / "c.csv").write_text(CYLINDERS, encoding="utf-8")
    keys = {"gas": {"specific_gravity": 0.6}, "duty": DUTY, "catalog": {"frames": "f.csv", "cylinders": "c.csv"}}
    study = load(write(tmp_path / "study.yaml", keys))
    output = optimizer.check(study)
    (first, second), (cylinder,) = output["catalog"]["frames"], output["catalog"]["cylinders"]
    frame = {"stroke_m": 4.5 * INCH, "max_speed_rpm": 1200, "power_per_throw_W": 450 * HP, "rod_tension_N": 3e4 * LBF}
    assert {key: first[key] for key in frame} == pytest.approx(frame)
    assert (first["name"], first["price"], second["price"], first["min_speed_rpm"]) == ("A 2", 95500, None, None)
    assert (cylinder["frames"], cylinder["pocket"]) == (["A 2", "A 4"], None)
    assert cylinder["mawp_Pa"] == pytest.approx(1270 * PSI + 101325)
    assert cylinder["pocket_volume_m3"] == pytest.approx(60 * INCH**3)
    for words in (
        "gives prices in EUR, but costs are shown in USD",
        "'Colour' is not used",
        "taken as rod_compression",
    ):
        assert any(words in warning for warning in output["warnings"])
    sheets = {sheet.title: sheet for sheet in content_of(study, check(study)).sheets}
    shown = dict(zip(sheets["Frames"].columns, (cell.text for cell in sheets["Frames"].rows[0].cells), strict=True))
    assert (shown["Stroke, in"], shown["Price, EUR"]) == ("4.500", "95,500")


@pytest.mark.slow
def test_a_run_opens_whose_catalogue_makes_its_study_larger_than_a_typed_one_may_be(tmp_path):
    (tmp_path / "f.csv").write_text(FRAMES, encoding="utf-8")
    rows = "".join(f"{number} {'x' * 200},A 2,7.25,1270,22,60\n" for number in range(6500))
    (tmp_path / "c.csv").write_text(CYLINDERS + rows, encoding="utf-8")
    study = write(tmp_path / "study.yaml", rating_study(catalog={"frames": "f.csv", "cylinders": "c.csv"}))
    optimizer.rate(study, out=tmp_path / "run")
    assert (tmp_path / "run" / "input.yaml").stat().st_size > 2_000_000
    assert len(RunFolder.open(tmp_path / "run").study().catalog[0].cylinders) == 6501
