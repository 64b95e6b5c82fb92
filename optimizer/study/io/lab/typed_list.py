"""An analysis that is typed into a study, sorted out as the same list in a file is."""

import re
from collections.abc import Mapping

from optimizer.errors import InputError
from optimizer.study.io.analysis import typed_share
from optimizer.study.io.files import Document
from optimizer.study.io.grids import Cell, Grid
from optimizer.study.io.lab.blocks import blocks_in
from optimizer.study.io.lab.lines import Line, Sheet
from optimizer.study.io.lab.plus_mass import weigh_plus_fractions
from optimizer.study.io.lab.reading import Item, Reading, read_sample
from optimizer.study.io.lab.samples import columns_of
from optimizer.study.io.lab.vocabulary import is_property, read_label
from optimizer.study.io.numbers import Style
from optimizer.study.io.shares import UNSTATED, ShareUnit, read_share
from optimizer.study.io.substances import own_split, substance, unknown

_SCALE_NAMES = {1e-2: "%", 1e-6: "ppm", 1e-9: "ppb", 1.0: "fraction"}
_BASIS_NAMES = {"mole": "mol", "volume": "vol", "mass": "wt"}


def _sheet(typed: Mapping[str, object]) -> Sheet:
    """The list as a sheet of two columns. The place of a line is the name that was typed."""
    lines = [
        Line(name, name, read_label(name), {1: Cell(str(amount), exact=not isinstance(amount, str))})
        for name, amount in typed.items()
    ]
    return Sheet(Grid("", []), lines)


def _read(typed: Mapping[str, object], key: str, has_split: bool) -> Reading | None:
    """None if the list holds no amount of any component."""
    samples = [columns_of(block) for block in blocks_in(_sheet(typed))]
    if not (samples and samples[0]):
        return None
    try:
        reading = read_sample(samples[0][0], [], [others[0].reader for others in samples[1:] if others], "")
        if not has_split:
            weigh_plus_fractions(reading)
    except InputError as error:
        name = re.sub(r",? ?column ('.*'|B)$", "", error.key)
        raise InputError(f"{key}.{name}".rstrip("."), error.fault, error.fix.replace("row", "entry")) from None
    return reading


def _amount_with_unit(item: Item, amount: object, unit: ShareUnit, key: str) -> object:
    """The amount, with the unit that its name carries, as in 'H2S (ppmv)'."""
    share = read_share(item.value)
    if unit == UNSTATED or share is None or share.kind != "figure" or share.unit != UNSTATED:
        return amount
    if unit.scale not in _SCALE_NAMES or (unit.basis and unit.basis not in _BASIS_NAMES):
        raise InputError(f"{key}.{item.line.text}", "has its unit in its name", "Write the unit after the amount")
    return f"{amount} {_SCALE_NAMES[unit.scale]} {_BASIS_NAMES.get(unit.basis or '', '')}".strip()


def sort_out(gas: Document, style: Style, key: str, notes: list[str]) -> None:
    """Leave in the `composition` of the gas section at `key` only what is part of the gas, under names that are known.

    Totals, properties, breakdowns and unknown traces go, each with a note. The amounts stay as they were typed.
    """
    typed, key = gas["composition"], f"{key}.composition"
    for name, amount in typed.items():
        if amount is None or substance(name):
            typed_share(amount, style, f"{key}.{name}")
    if (reading := _read(typed, key, bool(gas.get("plus_split")))) is None:
        return
    items = {item.line.place: item for item in reading.items}
    kept: Document = {}
    for name, amount in typed.items():
        item = items.get(name)
        if item is None and not is_property(name):
            if not substance(name):
                raise InputError(f"{key}.{name}", *unknown(name))
            kept[name] = amount
        elif item is None or item.share is None or item.substance is None:
            notes.append(f"{key}.{name} is left out: {item.remark if item else 'a total or a property'}.")
        elif substance(name) and item.substance == item.line.label.substance:
            kept[name] = amount
        elif item.substance.name in typed or item.substance.name in kept:
            raise InputError(f"{key}.{name}", f"gives {item.substance.name} a second time", "Keep one of them")
        else:
            kept[item.substance.name] = _amount_with_unit(item, amount, item.line.label.unit, key)
        if (split := own_split(name) if item and item.share else None) and not gas.get("plus_split"):
            gas["plus_split"] = split
    gas["composition"] = kept
