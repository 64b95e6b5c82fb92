"""Reading one sample: each row is counted, or left out for a reason."""

import re
from dataclasses import dataclass, field

from optimizer.errors import InputError, quoted
from optimizer.study.io.analysis import check_sum, is_further_isomer
from optimizer.study.io.grids import refuse_formula
from optimizer.study.io.lab.lines import Line
from optimizer.study.io.lab.samples import Entry, Reader, Sample
from optimizer.study.io.lab.vocabulary import is_group, is_property, is_second_best
from optimizer.study.io.numbers import Style, has_decimal, two_way_digits
from optimizer.study.io.shares import (
    PER_CENT,
    UNSTATED,
    Share,
    ShareUnit,
    bare_scale,
    fraction_of,
    is_negligible,
    not_a_share,
    on_one_basis,
    read_share,
)
from optimizer.study.io.substances import Substance, is_described_plus, unknown

MOST_LINES = 400  # with amounts, of one analysis
_MOST_LEFT_OUT = 1e-3  # of the gas, for all substances that are not known
_OFTEN_IN_PPM = ("hydrogen sulfide", "carbonyl sulfide", "water", "oxygen")
_SOME_MOLAR_MASS = 0.05  # kg/mol, to size a concentration of one


def too_many_lines() -> InputError:
    """The error for an analysis past `MOST_LINES`."""
    return InputError("", f"lists more than {MOST_LINES} components in one analysis", "Lump the traces together")


@dataclass
class Item:
    """A line of the file, and what became of it. It counts while it has a `share`."""

    line: Line
    value: str
    substance: Substance | None = None
    share: Share | None = None
    remark: str = ""
    amount: float = 0.0
    is_extra: bool = False
    """Whether it stands outside the list that sums to the whole."""


@dataclass
class Reading:
    """The lines of a sample, and of the lists around it that add to it."""

    sample: Sample
    file: str
    items: list[Item] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    scale: float = PER_CENT

    @property
    def counted(self) -> list[Item]:
        """The items that are part of the gas."""
        return [item for item in self.items if item.share]

    @property
    def has_balance(self) -> bool:
        """Whether one item is the balance, so that the sum proves nothing."""
        return any(item.share and item.share.kind == "balance" for item in self.items)

    def add(self, item: Item) -> None:
        """Take in one more line."""
        if len(self.items) == MOST_LINES:
            raise too_many_lines()
        self.items.append(item)

    def fraction(self, item: Item) -> float:
        """About how much of the gas an item is."""
        mass = item.substance.molar_mass if item.substance else _SOME_MOLAR_MASS
        return fraction_of(item.share, self.scale, mass) if item.share else 0.0

    def miss(self) -> float:
        """By how much the items exceed the total that the file states, or else the whole."""
        if self.has_balance:
            return 0.0
        line = self.sample.block.total
        stated = self.sample.reader.entry(line, self.sample.position).share if line else None
        target = fraction_of(stated, self.scale, 1.0) if stated else 0.0
        return sum(self.fraction(item) for item in self.items if not item.is_extra) - (target if target > 0.9 else 1.0)

    def error(self, line: Line, fault: str, fix: str, at_label: bool = False) -> InputError:
        """An error at a line's figure, or at its label."""
        sample = self.sample
        titles = [line.text for line in sample.block.header if line.text][-1:] if at_label else sample.parts
        kind = "row" if sample.block.sheet.across else "column"
        where = f", {kind} '{' '.join(titles)}'" if titles else "" if at_label else f", {sample.place}"
        return InputError(line.place + where, fault, fix, self.file)

    def leave_out(self, item: Item, remark: str, warn: bool = False) -> None:
        """Take an item out of the gas."""
        item.share, item.remark = None, remark
        if warn:
            self.warnings.append(
                f"{item.line.place}, {quoted(f'{item.line.text} {item.value}')}, is left out: {remark}."
            )


def _in_thousands(reading: Reading, entry: Entry, share: Share, style: Style | None) -> Share:
    """1,200 ppm, unlike 1,200 per cent, may be over a thousand."""
    if entry.cell.exact or not share.unit.is_fine or not (digits := two_way_digits(entry.cell.text)):
        return share
    if style is None:
        fault = f"{quoted(entry.cell.text)} is ambiguous: its separator may mark thousands or decimals"
        raise reading.error(entry.line, fault, f"Write {re.sub('[.,]', '', digits)}, or {digits}0 for the decimal")
    return share._replace(number=(read_share(entry.cell.text, style) or share).number)


def _style(reading: Reading, entries: list[Entry]) -> Style | None:
    """The decimal mark of a column. Shares under 100 show it even in 90,125."""
    texts = [entry.cell.text for entry in entries if not entry.cell.exact]
    marks = {mark for mark in ".," if has_decimal(mark, texts)}
    for entry in entries:
        digits = None if entry.cell.exact else two_way_digits(entry.cell.text)
        if digits and len(marks) > 1:
            fault = f"{quoted(digits)} is ambiguous among both decimal commas and points"
            raise reading.error(entry.line, fault, "Use one decimal mark throughout")
    coarse = (e for e in entries if e.share and not e.cell.exact and not e.share.unit.over(reading.sample.unit).is_fine)
    marks = marks or {mark for entry in coarse for mark in ".," if mark in entry.cell.text}
    return None if len(marks) != 1 else Style.POINT if marks == {"."} else Style.COMMA


def _item(reading: Reading, entry: Entry, unit: ShareUnit, style: Style | None) -> Item:
    """A component's line. `unit` is what its column says."""
    line, cell, share, foreign = entry
    item = Item(line, cell.text, line.label.substance)
    try:
        refuse_formula(cell)
    except InputError as error:
        raise reading.error(line, error.fault, error.fix) from None
    if foreign and cell.text:
        reading.leave_out(item, f"{quoted(foreign)} is not a share of the gas", warn=True)
        return item
    if share is None:
        raise reading.error(line, not_a_share(cell.text).fault, not_a_share(cell.text).fix)
    if share.number and cell.merged == ("across" if reading.sample.block.sheet.across else "down"):
        fault = f"{quoted(cell.text)} is one merged cell for several components"
        raise reading.error(line, fault, "Unmerge it, and give each component its own amount")
    own = share.unit
    share = _in_thousands(reading, entry, share._replace(unit=own.over(unit)), style)
    if share.kind == "trace" and not is_negligible(share):
        raise reading.error(line, f"{quoted(cell.text)} is a limit, not an amount", "Give the amount that was measured")
    if share.unit.basis == "liquid volume":
        raise reading.error(line, "is a share of liquid volume", "Give it by mole or by mass")
    item.share = share
    if share.kind != "figure":
        item.remark = {"trace": "a trace, taken as none", "absent": "not given, taken as none"}.get(share.kind, "")
    elif share.unit.is_fine and share.unit != reading.sample.unit:
        item.remark = "a mass in a standard volume" if share.unit.basis == "concentration" else _unit_words(share.unit)
    return item


def _unit_words(unit: ShareUnit) -> str:
    name = {1e-6: "ppm", 1e-9: "ppb"}.get(unit.scale or 0.0, "per thousand")
    return f"in {name} by {unit.basis}" if unit.basis else f"in {name}"


def _read_components(reading: Reading, fine: list[Sample]) -> Style | None:
    """`fine` are the list's columns in ppm, where a trace may stand in place of the sample's own column."""
    sample, entries = reading.sample, reading.sample.entries()
    style, unit = _style(reading, entries), sample.unit if sample.unit.is_fine else ShareUnit(None, sample.unit.basis)
    for entry in entries:
        item = _item(reading, entry, unit, style)
        if item.share and item.share.kind != "balance" and not reading.fraction(item) and len(fine) == 1:
            other = sample.reader.entry(entry.line, fine[0].position)
            if other.share and other.share.kind == "figure" and other.share.number:
                item = _item(reading, other, fine[0].unit, style)
        reading.add(item)
    reading.scale = sample.scale if sample.unit.scale and not sample.unit.is_fine else PER_CENT
    if not sample.unit.scale:
        counted = [(item.share, item.substance.molar_mass) for item in reading.items if item.share and item.substance]
        is_whole = not reading.has_balance and abs(sample.total - 1) < 0.2
        try:
            reading.scale = sample.scale if is_whole else bare_scale(*zip(*counted, strict=True)) if counted else 1.0
        except InputError as error:
            raise InputError(
                f"column '{sample.name}'", error.fault, "Write its unit in the header, as in mol %"
            ) from None
        if {share.unit.scale for share, _ in counted if share.number} == {1.0}:
            reading.scale = 1.0
    return style


def _drop_double_counts(reading: Reading) -> None:
    """A row such as 'Total C6+' may be a component, the sum of other rows, or have other rows as its breakdown."""
    sums = [
        (item, one)
        for item in reading.counted
        if (one := item.substance)
        and one.carbons > 3
        and (one.kind == "plus" or one.generic or item.line.label.says_total)
    ]
    for item, one in sorted(sums, key=lambda pair: (-pair[1].carbons, pair[1].kind == "plus")):
        members = [
            other
            for other in reading.counted
            if other is not item and other.substance and reading.fraction(other)
            if other.substance.carbons == one.carbons or (one.kind == "plus" and other.substance.carbons > one.carbons)
        ]
        own, theirs, miss = reading.fraction(item), sum(map(reading.fraction, members)), reading.miss()
        if not members or not own:
            continue
        is_equal = abs(own - theirs) <= 0.02 * own + 1e-6 * len(members)
        is_surely_sum = (len(members) > 1 or item.line.label.says_total) and abs(miss) > min(own / 4, 1e-4)
        if is_equal and (is_surely_sum or reading.has_balance or abs(miss - own) < abs(miss) / 4):
            reading.leave_out(item, "the sum of other rows")
        elif theirs < own and abs(miss - theirs) < abs(miss) / 4:
            for member in members:
                reading.leave_out(member, f"already part of {quoted(item.line.text)}")


def _check_repeats(reading: Reading) -> None:
    seen: dict[str, Substance] = {}
    for item in reading.counted:
        if (
            (one := item.substance) is None
            or not item.share
            or (item.share.kind != "balance" and not reading.fraction(item))
        ):
            continue
        if one.name in seen and not is_further_isomer(one, seen[one.name]):
            raise reading.error(item.line, f"gives {one.name} a second time", "Keep one row, with the sum", True)
        seen[one.name] = one


def _read_others(reading: Reading) -> None:
    """The lines among and around the components that name none. The sum shows if one is part of the gas."""
    sample, left_out = reading.sample, 0.0
    lines = sample.block.lines
    named = [index for index, line in enumerate(lines) if line.label.substance]
    for index, line in enumerate(lines):
        entry = sample.reader.entry(line, sample.position)
        if line.label.substance or entry.share is None or entry.share.kind == "absent" or entry.foreign_unit:
            continue
        item = Item(line, entry.cell.text, None, entry.share)
        size = reading.fraction(item)
        if size and is_described_plus(line.text):
            raise reading.error(line, *unknown(line.text), at_label=True)
        nearness = size / 10 if is_group(line.text) else 1e-5
        is_beside = named[0] - 1 <= index <= named[-1] + 1 or is_group(line.text)
        if is_beside and is_property(line.text) and size > _MOST_LEFT_OUT and abs(reading.miss() + size) < nearness:
            fault = f"{quoted(line.text)} is needed to make the sum whole, but does not say which components it is"
            raise reading.error(line, fault, "List them, or name the one to rate it as", at_label=True)
        if is_property(line.text) or line.text.endswith(":") or line is sample.block.total:
            continue
        miss, is_among = reading.miss(), named[0] < index < named[-1]
        is_part = entry.share.unit.is_fine or abs(miss + size) < abs(miss) or (reading.has_balance and size < 1)
        if not (is_part or is_among or entry.share.kind == "balance"):
            continue
        left_out += size if is_part else 0.0
        if left_out > _MOST_LEFT_OUT or entry.share.kind == "balance":
            raise reading.error(line, *unknown(line.text), at_label=True)
        reading.add(item)
        reading.leave_out(item, "not a known component", warn=size > 0)


def _refuse_unmarked_traces(reading: Reading) -> None:
    """A figure for H2S or water, beside a list that is whole without it, may be in ppm or another unit of its own."""
    miss = reading.miss()
    for item in reading.counted:
        is_bare = item.share and not item.share.unit.scale and item.substance and item.substance.name in _OFTEN_IN_PPM
        if is_bare and miss > 2.5 * _MOST_LEFT_OUT and abs(miss - reading.fraction(item)) < 1e-4:
            fault = f"the list is whole without {quoted(f'{item.line.text} {item.value}')}, which may be in ppm"
            raise reading.error(item.line, fault, "Write ppm or % after the number")


def _warn_of_gaps(reading: Reading) -> None:
    """A sum that falls short may have lost a figure, where a cell is empty or the file's own total is another."""
    if abs(miss := reading.miss()) <= 2 * _MOST_LEFT_OUT:
        return
    if miss < 0 and (blank := [item.line for item in reading.counted if item.share and item.share.kind == "absent"]):
        names = ", ".join(f"{line.text} ({line.place})" for line in blank[:5])
        reading.warnings.append(f"{100 * -miss:.2g} % of the gas is missing, and there is no figure for {names}.")
    elif total := reading.sample.block.total:
        reading.warnings.append(
            f"the components as read differ by {100 * miss:+.2g} % from the total in {total.place}."
        )


def _extra(reading: Reading, reader: Reader, line: Line, style: Style | None) -> Item | None:
    """A component outside the list, such as a field test for H2S under the total."""
    sample, one = reading.sample, line.label.substance
    entries = [reader.entry(line, position) for position in (sample.position, *line.cells)]
    usable = [(at, e) for at, e in zip((sample.position, *line.cells), entries, strict=True) if e.share and e.cell.text]
    if one is None or not usable:
        return None
    position, entry = usable[0]
    same = [item for item in reading.counted if item.substance and item.substance.name == one.name]
    heavier = [
        i for i in reading.counted if i.substance and i.substance.kind == "plus" and i.substance.carbons <= one.carbons
    ]
    lumps = [
        i for i in reading.counted if i.substance and i.substance.generic and i.substance.carbons == one.carbons > 5
    ]
    members = [
        i
        for i in reading.counted
        if i.substance and one.kind in ("plus", "isomers") and i.substance.carbons >= one.carbons
    ]
    item = Item(line, entry.cell.text, one, is_extra=True)
    if holder := next((other for other in (*same, *heavier, *lumps, *members) if reading.fraction(other)), None):
        is_repeat = holder in same or holder in members
        reading.leave_out(
            item,
            f"already given in {holder.line.place}" if is_repeat else f"already part of {quoted(holder.line.text)}",
        )
        return item
    unit = reader.title_unit(position) if reader.block.has_own_header else UNSTATED
    item = _item(reading, entry, unit, style)
    item.is_extra, size = True, reading.fraction(item)
    if item.share and item.share.kind == "balance":
        raise reading.error(line, "gives a balance outside the list of components", "Move it into the list")
    if item.share and size and not item.share.unit.scale:
        if size > _MOST_LEFT_OUT and abs(reading.miss() + size) >= abs(reading.miss()):
            fault = f"{quoted(f'{line.text} {item.value}')} stands outside the list of components, and gives no unit"
            raise reading.error(line, fault, "Write ppm or mol % after the number", at_label=True)
        item.remark = "gives no unit, so taken in that of the list"
    if size:
        how = f" ({item.remark})" if item.remark else ""
        reading.warnings.append(
            f"{line.place}, {quoted(f'{line.text} {item.value}')}{how}, is outside the list and is added to it."
        )
    return item


def read_sample(sample: Sample, siblings: list[Sample], around: list[Reader], file: str) -> Reading:
    """A sample's items. `siblings` are the other columns of its list, and `around` the lists that are no sample."""
    reading = Reading(sample, file)
    fine = [one for one in siblings if one.unit.is_fine and not is_second_best(" ".join(one.parts))]
    style = _read_components(reading, fine)
    _drop_double_counts(reading)
    _check_repeats(reading)
    _read_others(reading)
    _refuse_unmarked_traces(reading)
    _warn_of_gaps(reading)
    for reader in around:
        for line in reader.block.components:
            if item := _extra(reading, reader, line, style):
                reading.add(item)
    return reading


def fill_amounts(reading: Reading, by_mass: bool) -> None:
    """Give each item its amount, on one scale and basis, and refuse a sum that is not whole."""
    counted = [(item, item.share, item.substance) for item in reading.items if item.share and item.substance]
    key, whole = f"column '{reading.sample.name}'", 1 / reading.scale
    try:
        shares, masses = [share for _, share, _ in counted], [one.molar_mass for _, _, one in counted]
        amounts = on_one_basis(shares, masses, reading.scale, by_mass, by_mass)
    except InputError as error:
        raise InputError(key, error.fault, error.fix) from None
    extra = sum(amount for (item, _, _), amount in zip(counted, amounts, strict=True) if item.is_extra)
    listed = sum(amounts) - extra
    is_on_top = 1e-4 * whole < extra < whole and abs(listed - whole) < abs(listed + extra - whole)
    for (item, _, _), amount in zip(counted, amounts, strict=True):
        item.amount = float(f"{amount * (1 - extra / whole):.12g}") if is_on_top and not item.is_extra else amount
    if is_on_top:
        reading.warnings.append(f"the list is scaled down to make room for the {100 * extra / whole:.3g} % outside it.")
    try:
        check_sum(sum(item.amount for item in reading.items), whole, key)
    except InputError as error:
        if listed < whole and (blank := next((i for i, share, _ in counted if share.kind == "absent"), None)):
            raise reading.error(blank.line, f"is empty, and the rest {error.fault}", error.fix) from None
        raise
