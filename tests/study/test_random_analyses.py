"""Random analyses in random layouts are read back or refused. None comes back as another gas."""

import csv
import io
import random

import openpyxl
import pytest

from optimizer import InputError
from optimizer.inputs.analysis import mole_fractions
from optimizer.inputs.lab.analysis_file import read_analysis

# Molar masses in g/mol from the standard atomic weights, and names as they are met.
SUBSTANCES = {
    "methane": (16.043, "Methane|C1|CH4|Methan|M\u00e9thane|Metano|Methane (C1)|Methan CH4"),
    "ethane": (30.069, "Ethane|C2|C2H6|Ethan|\u00c9thane|Etano|Ethane, C2H6"),
    "propane": (44.096, "Propane|C3|C3H8|Propan|Propano"),
    "isobutane": (58.122, "i-Butane|iC4|Isobutane|iso-Butan|Isobutano|i-C4H10"),
    "n-butane": (58.122, "n-Butane|nC4|Normal Butane|n-Butan|n-Butano"),
    "isopentane": (72.149, "i-Pentane|iC5|Isopentane|2-Methylbutane"),
    "n-pentane": (72.149, "n-Pentane|nC5|n-Pentan"),
    "n-hexane": (86.175, "n-Hexane|nC6|Hexanes"),
    "nitrogen": (28.013, "Nitrogen|N2|Stickstoff|Azote|Nitr\u00f3geno"),
    "carbon dioxide": (44.010, "Carbon dioxide|CO2|Kohlendioxid|Dioxyde de carbone|Di\u00f3xido de carbono"),
    "hydrogen": (2.016, "Hydrogen|H2|Wasserstoff|Hydrog\u00e8ne"),
    "helium": (4.003, "Helium|He|Helio"),
    "ethylene": (28.053, "Ethylene|C2H4|Ethen"),
    "hydrogen sulfide": (34.081, "H2S|Hydrogen sulphide|Schwefelwasserstoff"),
}
TITLES = {
    (False, 100): ["Mol %", "mole percent", "% molaire", "Vol.-%", "Mol-%", "Concentration (mol %)"],
    (False, 1): ["Mole fraction", "Mol frac", "mol/mol", "Fracci\u00f3n molar"],
    (True, 100): ["Wt %", "Mass %", "% en peso", "Gew.-%", "% w/w"],
    (True, 1): ["Mass fraction", "Weight fraction", "kg/kg"],
}
LETTERHEAD = [["Certificate of Analysis"], ["Sample:", "Separator 2"], ["Pressure:", 98.6, "psig"], ["Job", 1.0], []]
FOOTER = [["Gross heating value", 1012.5], ["Z", 0.9975], ["Wobbe index", 50.2], ["Signed"], ["Page", 1], []]


def random_gas(rng):
    names = rng.sample([name for name in SUBSTANCES if name != "hydrogen sulfide"], rng.randint(2, 11))
    sizes = [rng.random() ** 4 + 1e-3 for _ in names]
    return {name: size / sum(sizes) for name, size in zip(names, sizes, strict=True)}


def amounts(gas, by_mass, whole):
    sizes = {name: share * (SUBSTANCES[name][0] if by_mass else 1) for name, share in gas.items()}
    return [round(whole * size / sum(sizes.values()), 4 if whole == 100 else 6) for size in sizes.values()]


def random_table(rng, gas):
    """The rows of a table, and the `gas.column` that picks `gas` if there is another sample."""
    by_mass, whole = rng.choice(list(TITLES))
    title, own = rng.choice(TITLES[by_mass, whole]), amounts(gas, by_mass, whole)
    if rng.random() < 0.15:
        own[own.index(max(own))] = "balance"
    columns, column = [(title, own)], None
    if rng.random() < 0.3:
        other = dict(zip(gas, rng.sample(list(gas.values()), len(gas)), strict=True))
        columns, column = [(f"North {title}", own), (f"South {title}", amounts(other, by_mass, whole))], "North"
    elif rng.random() < 0.4:
        columns.append((rng.choice(TITLES[not by_mass, whole]), amounts(gas, not by_mass, whole)))
    elif rng.random() < 0.2:
        columns.append((f"Unnormalized {title}", [round(0.99 * x, 5) for x in amounts(gas, by_mass, whole)]))
    for name in rng.sample(["GPM", "BTU", "Molecular weight", "Uncertainty"], rng.randint(0, 2)):
        columns.append((name, [round(rng.choice([1, 100]) * 2 * rng.random() / len(gas), 3) for _ in gas]))
    rng.shuffle(columns)
    names = [rng.choice(SUBSTANCES[name][1].split("|")) for name in gas]
    rows = [[name, *(values[i] for _, values in columns)] for i, name in enumerate(names)]
    if rng.random() < 0.3:
        rows.insert(rng.randint(0, len(rows)), ["Argon", *(rng.choice(["", "ND", "-", "n/a"]) for _ in columns)])
    if rng.random() < 0.3:
        rows.insert(rng.randint(0, len(rows)), ["H2S", *("12 ppm" for _ in columns)])
    if rng.random() < 0.5:
        rows.append([rng.choice(["Total", "Summe", "TOTALS", ""]), *(whole for _ in columns)])
    if len(columns) > 1 or by_mass or "balance" in own or rng.random() < 0.7:
        rows.insert(0, [rng.choice(["Component", "Komponente", "Name", ""]), *(title for title, _ in columns)])
    return [list(row) for row in zip(*rows, strict=True)] if rng.random() < 0.3 else rows, column


def spoilt(rng, rows):
    """One fault that a reader must notice, or read through."""
    cells = [(row, i) for row in rows for i, cell in enumerate(row) if isinstance(cell, float) and cell]
    row, index = rng.choice(cells)
    fault = rng.choice(["name", "range", "pair", "letter", "twice"])
    if fault == "name" and any(row[0] in names.split("|") for _, names in SUBSTANCES.values()):
        row[0] = "Unobtainium"
    elif fault == "twice":
        rows.insert(rows.index(row), list(row))
    else:
        row[index] = {"range": f"{row[index]}-99", "pair": "28/33"}.get(fault, f"{row[index]}x")


def saved(rng, rows):
    indent = [""] * rng.choice([0, 0, 1, 2])
    rows = [*rng.sample(LETTERHEAD, rng.randint(0, 4)), *rows, [], *rng.sample(FOOTER, rng.randint(0, 3))]
    case = rng.choice([str, str, str.upper, str.lower])
    rows = [indent + [case(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    if rng.random() < 0.1:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(stream := io.BytesIO())
        return stream.getvalue()
    mark = rng.choice(".,")
    writer = csv.writer(text := io.StringIO(), delimiter=rng.choice(",;\t"), lineterminator=rng.choice(["\n", "\r\n"]))
    writer.writerows(
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def outcome(seed, is_spoilt):
    """The largest error in a mole fraction; None if the file is refused."""
    rng = random.Random(seed)
    rows, column = random_table(rng, gas := random_gas(rng))
    if is_spoilt:
        spoilt(rng, rows)
    try:
        keys = read_analysis(saved(rng, rows), "gas.csv", [], column)
    except InputError:
        return None
    found = mole_fractions(keys["composition"], keys.get("basis") == "mass", None, "gas", [])
    if any("Unobtainium" in text.title() for text in keys["source"].get("warnings", ())):
        assert min(gas.values()) < 0.02  # left out by name, as what is under 0.1 % by mole or by mass may be
        return 0.0
    return max(abs(found.get(name, 0.0) - gas.get(name, 0.0)) for name in {*gas, *found})


def test_a_sound_analysis_is_read_back():
    errors = {seed: outcome(seed, False) for seed in range(600)}
    assert [seed for seed, error in errors.items() if error is None or error > 3e-4] == []  # rounding, and 12 ppm


@pytest.mark.slow
def test_a_spoilt_analysis_is_refused_or_read_back():
    errors = {seed: outcome(seed, True) for seed in range(600)}
    assert [seed for seed, error in errors.items() if error and error > 3e-4] == []
    assert None in errors.values()
