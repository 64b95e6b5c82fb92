"""A table of enquiries in a file: its columns, and each row's own gas."""

import re
from collections.abc import Callable
from pathlib import PurePath

from objectives.gas.components import COMMON_COMPONENTS
from objectives.handbook import specific_gravity
from optimizer.errors import InputError, quoted
from optimizer.study.io.files import Document
from optimizer.study.io.meanings import Meanings
from optimizer.study.io.numbers import leading_number
from optimizer.study.io.records import Records, read_records
from optimizer.study.io.substances import substance
from optimizer.study.io.titles import Column, Match, TableKind, words_in
from optimizer.study.io.units import FLOWS, GRAMS_A_MOLE
from optimizer.study.reading_tables import LINE_CONDITIONS, warn_of_gaps


def _names_a_gas(text: str) -> bool:
    return PurePath(text).suffix in (".csv", ".txt", ".tsv", ".xlsx") or bool(len(text) > 1 and substance(text))


_HOURS_A_YEAR = r"(?:h|hrs?|hours?)? ?(?:(?:/|per) ?(?:a|y|yr|year|annum))?"
_DUTY = (
    *LINE_CONDITIONS,
    Column("flow", tuple(FLOWS), ("capacity", "mass flow", "flow rate", "gas flow", "rate", "flowrate")),
    Column("flow_tolerance", ("share",), hints="margin"),
    Column("hours", sizes=(10.0, 1e6), like_kinds=("duration",), plain_units=_HOURS_A_YEAR),
)
_ELEVATIONS = (30.0, 6000.0)  # m: nobody gives a lower one to three decimals
_SITE = (
    Column("elevation", ("length",), ("altitude", "site elevation"), sizes=_ELEVATIONS),
    Column("ambient_temperature", ("temperature",), ("ambient", "site ambient temperature"), hints="air site"),
)
_NAMES = ("site name", "site", "enquiry", "inquiry", "station", "well", "location", "tag", "label", "id")
_GRAVITIES = ("gas specific gravity", "gravity", "gas gravity", "sg", "gas sg", "relative density")
_MOLAR_MASSES = ("molecular weight", "mw", "mol wt", "mole weight")
_COLUMNS = (
    Column("name", aliases=_NAMES, holds="text"),
    *(column._replace(aliases=(*column.aliases, f"duty {column.name}")) for column in _DUTY),
    *_SITE,
    Column("min_suction_pressure", ("pressure",), ("min inlet pressure", "min ps")),
    Column("max_suction_pressure", ("pressure",), ("max inlet pressure", "max ps")),
    Column(
        "specific_gravity",
        aliases=_GRAVITIES,
        sizes=(0.05, 10.0),
        like_kinds=("density",),
        plain_units=r".*(?:air|luft) ?= ?1[.,0]*",
    ),
    Column(
        "molar_mass", aliases=_MOLAR_MASSES, sizes=(2.0, 500.0), like_kinds=("molar mass",), plain_units=GRAMS_A_MOLE
    ),
    Column("k", aliases=("cp/cv", "k cp/cv", "k value", "ratio of specific heats"), sizes=(1.0, 2.0), hints="heat"),
    Column("z", aliases=("compressibility", "compressibility factor", "z factor", "z suction"), sizes=(0.3, 2.0)),
    Column(
        "gas",
        aliases=("gas file", "analysis", "gas analysis", "analysis file", "file"),
        holds="text",
        hints="gas analysis composition fluid medium",
        resembles=_names_a_gas,
    ),
    Column("gas_column", aliases=("sample", "stream"), holds="text", hints="sample stream"),
    Column("humidity", ("share",), ("relative humidity",), words=("saturated", "dry")),
)
COMPONENT = "gas.composition."
"""What the name of a component's column starts with."""
_OF_THE_GAS = {"specific_gravity": "specific_gravity", "file": "gas", "column": "gas_column", "water": "humidity"}
_OF_A_DATA_SHEET = ("molar_mass", "k", "z")
GAS_COLUMNS = {f"gas.{key}": name for key, name in _OF_THE_GAS.items()}
"""The column that each key of a row's gas comes from."""
GAS_COLUMNS |= {f"gas.ideal.{name}": name for name in _OF_A_DATA_SHEET}
_SHARE = r"(?:mole?|vol|wt|weight|mass)[ .-]*(?:%|frac\w*)|%(?: ?(?:mol|vol|wt))?|ppm\w*"
_SYMBOLS = ("CO", "He", "Ar", "Ne", "Kr", "Xe")  # 'Co' and 'No' are a company and a number
_WORDS = ("balance", "trace", "saturated", "dry")


def _component_column(title: str) -> Match | None:
    """A title such as 'CO2', 'Methane [mol %]' or 'H2S ppm'."""
    title = title.removeprefix(COMPONENT)
    found = re.fullmatch(rf"(.*?)[ ,_]*[\[(]?({_SHARE})[\])]?", title, re.IGNORECASE)
    name, unit = (found[1], found[2]) if found else (title, "")
    if not substance(name) or (re.fullmatch(r"[A-Za-z]{1,2}\.?", name) and name not in _SYMBOLS):
        return None
    return Match(Column(COMPONENT + name, words=_WORDS), unit, 0)


def _is_identifier(words: frozenset[str]) -> bool:
    rest = words - {"number", "site", "deg"}
    return bool(rest) and rest <= words_in("latitude longitude lat lon year revision page serial phone")


ENQUIRIES = TableKind(
    "enquiries",
    _COLUMNS,
    qualifiers=words_in("required operating normal gas compressor line"),
    is_about_something_else=_is_identifier,
    may_have_conditions_in_words=True,
    further_column=_component_column,
    further_examples=tuple(
        Column(COMPONENT + name, aliases=(name,), like_kinds=("share",), words=_WORDS) for name in COMMON_COMPONENTS
    ),
)


def _named_gas(text: str) -> Document:
    """What a cell of the column `gas` says: a file, one substance, a gravity, or a sample of the study's file."""
    if PurePath(text).suffix[1:].isalpha():
        return {"file": text}
    if re.fullmatch(r"[0-9]?[.,][0-9]+", text):
        return {"specific_gravity": text.replace(",", ".")}
    return {"composition": {text: 100}} if substance(text) else {"column": text}


def _data_sheet_gas(values: Document) -> Document:
    """Take a row's molar mass, k and Z out of its `values`. A molar mass alone says what a gravity says."""
    given = {name: values.pop(name) for name in _OF_A_DATA_SHEET if name in values}
    if set(given) == {"molar_mass"} and (found := leading_number(given["molar_mass"])) and not found[1]:
        return {"specific_gravity": round(specific_gravity(found[0] / 1e3), 5)}
    return {"ideal": given} if given else {}


def _own_gas(records: Records, values: Document) -> Document:
    """Take a row's gas out of its `values`."""
    gas = _named_gas(values.pop("gas")) if "gas" in values else {}
    gas |= {key: values.pop(name) for key, name in _OF_THE_GAS.items() if name in values}
    for name in [name for name in values if name.startswith(COMPONENT)]:
        text, unit, component = values.pop(name), records.columns[name].unit, name.removeprefix(COMPONENT)
        if text.lower() in ("saturated", "dry") and (one := substance(component)) and one.name == "water":
            gas["water"] = text
        else:
            has_unit = not re.fullmatch(r"[-+0-9.e]+", text)
            gas.setdefault("composition", {})[component] = text if has_unit else f"{text} {unit}".strip()
    by_data_sheet = _data_sheet_gas(values)
    if by_data_sheet and set(gas) - {"water"}:
        records.warn("a row that has an analysis or a gravity takes its molar mass, k and Z from that.")
        return gas
    return gas | by_data_sheet


def enquiries_keys(data: bytes, file: str, meanings: Meanings) -> Document:
    """The keys of a study that say the same as the table of enquiries in a file, and where it came from."""
    records = read_records(data, file, ENQUIRIES, meanings, lenient=True)
    warn_of_gaps(records, [column.name for column in (*_DUTY, *_SITE)])
    rows = []
    for number, values in zip(records.numbers, records.rows, strict=True):
        row: Document = {"row": number, **values}
        if gas := _own_gas(records, row):
            row["gas"] = gas
        if fault := records.faults.get(number):
            row = {key: row[key] for key in ("row", "name") if key in row}
            row["fault"] = str(InputError(fault.key, fault.fault, fault.fix, records.name))
        rows.append(row)
    return {"enquiries": rows, "enquiries_source": records.source()}


def inline_gases(document: Document, folder: PurePath, inline: Callable[[Document, str], None]) -> None:
    """Have `inline` write in each analysis that an enquiry names, from `folder`. A faulty one is its row's fault.

    A row that names only a `column` takes it from the study's own file.
    """
    rows = [row for row in document["enquiries"] if isinstance(row, dict)]
    shared = document["gas"] if isinstance(document.get("gas"), dict) else {}
    read: dict[tuple[str, str, str, str], Document | InputError] = {}
    samples = 0
    for row in rows:
        gas = row.get("gas")
        if not isinstance(gas, dict) or {"composition", "specific_gravity", "ideal"} & set(gas):
            continue
        if isinstance(gas.get("file"), str):
            gas["file"] = str(folder / gas["file"].replace("\\", "/"))
        elif gas.get("column") is None:
            continue
        elif isinstance(shared.get("file"), str):
            gas = {key: value for key, value in shared.items() if key != "water"} | gas
            samples += 1
        else:
            fix = "Give an analysis file, a gravity or one component; or give the study a gas.file with such a sample"
            row["fault"] = str(InputError("gas", f"{quoted(gas['column'])} is no gas that is known", fix))
            continue
        key = gas["file"], str(gas.get("column")), str(gas.get("basis")), str(gas.get("plus_split"))
        if key not in read:
            try:
                inline(gas, "gas")
                # What was read from the file is kept once: thousands of copies would not fit into a study.
                read[key] = {name: value for name, value in gas.items() if name not in ("source", "water")}
            except InputError as error:
                read[key] = error
        if isinstance(found := read[key], InputError):
            row["fault"] = str(found)
            del row["gas"]
        else:
            row["gas"] = {name: value for name, value in gas.items() if name not in ("file", "column")} | found
    if samples and shared.get("column") is None and all("gas" in row or "fault" in row for row in rows):
        del shared["file"]  # it holds several samples, and none of them is the study's own
