"""Gas analyses and catalogues in tables, as people really save them."""

import csv
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optimizer
from optimizer import InputError, load
from optimizer.inputs.lab.analysis_file import read_analysis
from optimizer.study.catalog_tables import read_catalog_table
from support import DUTY, LEAN, write

CLEAN = "component,mol %\nmethane,90.125\nethane,7.5\nCO2,2.375\n"
EXPECTED = {"methane": 0.90125, "ethane": 0.075, "carbon dioxide": 0.02375}
FRAMES = (
    "name,stroke [in],max_speed [rpm],throws,power_per_throw [hp],"
    "rod_diameter [in],rod_compression [lbf],rod_tension [lbf]\n"
    "A,5.5,1200,4,500,2,40000,37000\n"
)
CYLINDERS = (
    "name,frame,Bore (in),mawp [psig],clearance_head [%],clearance_crank [%]\n"
    "c1,A,13.625,600,20.5,21\nc2,A,7,1500,25,28\n"
)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([cell[0] if isinstance(cell, tuple) else cell for cell in row])
            for column, cell in enumerate(row, start=1):
                if isinstance(cell, tuple):
                    sheet.cell(sheet.max_row, column).number_format = cell[1]
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def analysis_of(tmp_path, data):
    (tmp_path / "gas.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return optimizer.check(write(tmp_path / "study.yaml", {"gas": {"file": "gas.csv"}, "duty": DUTY}))["gas"][
        "composition"
    ]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("Prüfbericht 17°\n\n" + CLEAN).encode("cp1252"),
        ("\u0421\u043a\u0432\u0430\u0436\u0438\u043d\u0430 5\n" + CLEAN).encode("cp1251"),
        CLEAN.replace("9", "\uff19"),
        CLEAN.replace(",", ";").replace(".", ","),
        "Sample 12, well 4\n,,\nNo,Component ,Mole %,GPM\n1,METHANE,90.125,0\n,,,\n"
        '2,Ethane\u00a0,7.5 %,2\n3,CO2,"2.375",0\n,Total,100,2\n,Gravity,0.61,\n',
        CLEAN + "H2S,ND\nhelium,<0.01\n",
        "component,mole fraction\nC1,0.90125\nC2,7.5E-02\nCO2,0.02375\n",
        workbook(
            lab=[
                ["Report"],
                [],
                ["Component", "Mol %"],
                ["C1", (0.90125, "0.0%")],
                ["C2", (0.075, "0%")],
                ["CO2", "2.375"],
            ]
        ),
    ],
    ids=[
        "clean",
        "bom",
        "utf-16",
        "code page",
        "another code page",
        "full width",
        "semicolons",
        "laboratory",
        "traces",
        "fractions",
        "xlsx",
    ],
)
def test_an_analysis_reads_the_same_however_it_was_saved(tmp_path, data):
    assert analysis_of(tmp_path, data) == pytest.approx(EXPECTED)


def test_mass_per_cent(tmp_path):
    assert analysis_of(tmp_path, "component,mass %\nhydrogen,50\nhelium,50\n")["hydrogen"] == pytest.approx(
        4.0026 / (4.0026 + 2.01588)
    )


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (CLEAN.replace("7.5", "7,5"), "row 3: has more cells"),
        (CLEAN.replace("7.5", "lots"), "row 3, column 'mol %'"),
        (CLEAN.replace("7.5", ""), "row 3, column 'mol %': is empty"),
        (CLEAN.replace("ethane,7", "etane,7"), "row 3, column 'component'"),
        (CLEAN + "C1,1\n", "row 5.*second time"),
        ("component;mol %\nC1;90,125\nC2;7,5\nCO2;2.37\n", "ambiguous"),
        ("component,amount\nsome,1\n", "no table of components"),
        ("component,mol % (wet),mol % (dry)\nC1,100,100\n", "several columns"),
        (CLEAN.replace("90.125", "70"), "sums to 79.875"),
        (CLEAN + "x,\n" * 20001, "20,000 rows"),
        (CLEAN + "x," * 201, "200 columns"),
        (workbook(lab=[["C1", 100], [1] * 201]), "200 columns"),
        (b"PK\x03\x04 torn", "not a readable workbook"),
    ],
    ids=range(13),
)
def test_a_faulty_analysis_is_named(tmp_path, data, words):
    with pytest.raises(InputError, match=rf"gas\.csv.*{words}"):
        analysis_of(tmp_path, data)


def catalog_of(tmp_path, frames=FRAMES, cylinders=CYLINDERS):
    (tmp_path / "f.csv").write_text(frames, encoding="utf-8")
    (tmp_path / "c.csv").write_text(cylinders, encoding="utf-8")
    study = {"gas": {"composition": LEAN}, "duty": DUTY, "catalog": {"frames": "f.csv", "cylinders": "c.csv"}}
    return load(write(tmp_path / "study.yaml", study)).catalog


def test_a_catalogue_reads_the_same_in_every_form(tmp_path):
    clean = catalog_of(tmp_path)
    assert clean[0].cylinders[0][0].bore == pytest.approx(13.625 * 0.0254)
    european = [f"Price list\n\n{text}".replace(",", ";").replace(".", ",") for text in (FRAMES, CYLINDERS)]
    assert repr(catalog_of(tmp_path, *european)) == repr(clean)
    assert repr(
        catalog_of(
            tmp_path, FRAMES.replace("40000", '"40,000"'), CYLINDERS.replace("13.625", "13-5/8") + "Total,,,,,\n"
        )
    ) == repr(clean)
    frames, cylinders = ([*csv.reader(text.splitlines())] for text in (FRAMES, CYLINDERS))
    cylinders[1][2], cylinders[1][4] = 13.625, (0.205, "0.0%")
    (tmp_path / "book.xlsx").write_bytes(workbook(Frames=frames, Cylinders=cylinders))
    study = {"gas": {"composition": LEAN}, "duty": DUTY, "catalog": {"file": "book.xlsx"}}
    assert repr(load(write(tmp_path / "study.yaml", study)).catalog) == repr(clean)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("c2,A,7,", "c2,A,seven,", r"row 3, column 'Bore \(in\)'"),
        ("c2,A,7,", "c2,A,-7,", r"row 3, column 'Bore \(in\)'"),
        ("c2,A,7,", "c2,A,1.5,", r"row 3, column 'Bore \(in\)'.*rod"),
        ("c2,A", "c2,B", "row 3, column 'frame'.*not among the frames"),
        ("c2,A", "c1,A", "row 3, column 'name'.*twice"),
        (",1500,", ",,", r"row 3, column 'mawp \[psig\]': is empty"),
        ("mawp [psig]", "mawp", "row 2, column 'mawp'.*no unit"),
        ("mawp [psig]", "rating [psig]", "no column 'mawp'"),
    ],
)
def test_a_faulty_row_is_named_by_file_row_and_column(tmp_path, old, new, words):
    with pytest.raises(InputError, match=rf"c\.csv.*{words}"):
        catalog_of(tmp_path, cylinders=CYLINDERS.replace(old, new))


def test_the_generic_catalogue_and_its_template(tmp_path):
    study = {"gas": {"composition": LEAN}, "duty": DUTY}
    generic = load(study | {"catalog": "generic"}).catalog
    optimizer.init("catalog", out=tmp_path)
    written = load(
        write(tmp_path / "study.yaml", study | {"catalog": {"frames": "frames.csv", "cylinders": "cylinders.csv"}})
    )
    assert repr(written.catalog) == repr(generic)
    powers = [stock.machine.frame.throw_power * stock.machine.frame_throws / 745.7 for stock in generic]
    assert len(generic) >= 24
    assert min(powers) < 70
    assert max(powers) > 7500
    assert all(len(stock.cylinders) >= 12 for stock in generic)


@pytest.mark.slow
@settings(max_examples=500)
@given(
    st.sampled_from([CLEAN, FRAMES, CYLINDERS]),
    st.integers(0, 180),
    st.text(max_size=10) | st.text('",;\t\n.%<-0\x00', max_size=6),
    st.binary(max_size=3),
)
def test_any_text_gives_a_table_or_a_clear_error(table, place, junk, noise):
    data = noise + (table[:place] + junk + table[place:]).encode()
    try:
        kind = "frames" if table == FRAMES else "cylinders"
        outcome = bool(read_analysis(data, "x", []) if table == CLEAN else read_catalog_table(kind, data, "x").rows)
    except InputError as error:
        outcome = error.file.startswith("x") and bool(error.fix)
    assert outcome


def test_units_may_stand_in_a_row_of_their_own():
    head, body = CYLINDERS.split("\n", 1)
    split = f"name,frame,bore,mawp,clearance_head,clearance_crank\n-,,in,(psig),%,[%]\n{body}"
    assert (
        read_catalog_table("cylinders", split.encode(), "x").rows
        == read_catalog_table("cylinders", CYLINDERS.encode(), "x").rows
    )
    with pytest.raises(InputError, match="row 2"):
        read_catalog_table("cylinders", f"{head}\n,,mm,psig,%,%\n{body}".encode(), "x")
