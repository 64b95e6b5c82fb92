"""The molar mass of a plus fraction, where a laboratory gives it in a row or a column of its own."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from objectives.gas.components import COMPONENTS
from optimizer.errors import InputError, quoted
from optimizer.study.io.grids import column_letter
from optimizer.study.io.lab.lines import Line
from optimizer.study.io.lab.reading import Item, Reading
from optimizer.study.io.lab.samples import Sample
from optimizer.study.io.lab.vocabulary import names_molar_mass, plus_named_in, plus_weighed_by
from optimizer.study.io.numbers import Style, leading_number
from optimizer.study.io.substances import Substance, own_split, substance

_AGREEMENT = 0.01
_LEAST_A_CARBON = 12.0  # g/mol: no hydrocarbon has less for each of its carbon atoms
_HEAVIEST = "n-decane"
_UNDER_A_HEADING = 4  # rows
_INLINE = re.compile(r"(.*?)[:= ]+([0-9]{2,3}(?:[.,][0-9]+)?)(?: ?[a-z]+/[a-z-]+)?")
_OF_ANOTHER_SAMPLE = "may be that of another sample"
_OR_A_SPLIT = "or say what to rate it as in plus_split"

_Texts = list[tuple[int | None, str]]
"""The texts of a line, each with its place among the line's cells if it has one."""


class _Stated(NamedTuple):
    """A molar mass in g/mol, of the plus fraction with this many carbon atoms. `doubt` is why it may not be that."""

    place: str
    carbons: int
    grams: float
    doubt: str = ""


def _grams(text: str) -> float | None:
    found = leading_number(text, Style.COMMA if "," in text else Style.POINT, fractions=False)
    if found is None or found[0] <= 0 or "%" in found[1]:
        return None
    return found[0] * 1e3 if found[0] < 0.5 else found[0]  # kg/mol


def _lines(sample: Sample) -> Iterator[tuple[str, _Texts]]:
    sheet = sample.block.sheet
    for number, cells in sheet.outside:
        yield f"row {number}", [(None, cell.text) for cell in cells if cell.text]
    for line in sheet.lines:
        labels: _Texts = [(None, text) for text in (*line.before, line.text) if text]
        yield line.place, [*labels, *((at, cell.text) for at, cell in line.cells.items())]


def _figures_after(texts: _Texts) -> list[tuple[int | None, float]]:
    """The figures up to the next label. A unit may stand before them."""
    figures = []
    for index, (at, text) in enumerate(texts):
        if grams := _grams(text):
            figures.append((at, grams))
        elif re.search("[A-Za-z]{2}", text) and (index or "mol" not in text.lower()):
            break
    return figures


def _in_a_line(place: str, texts: _Texts, sample: Sample, is_one_of_several: bool) -> Iterator[_Stated]:
    """What follows a label such as 'C7+ molecular weight'."""
    for index, (_, text) in enumerate(texts):
        inline = _INLINE.fullmatch(text)
        if not (plus := plus_weighed_by(inline[1] if inline else text)):
            continue
        figures = _figures_after(texts[index + 1 :])
        if inline:  # with a figure after it, it is the label of an amount
            figures = [] if figures else _figures_after([(None, inline[2])])
        own = [figure for figure in figures if figure[0] == sample.position]
        doubt = _OF_ANOTHER_SAMPLE if is_one_of_several and not own else ""
        yield from (_Stated(place, plus.carbons, grams, doubt) for _, grams in own or figures)


def _in_own_lines(sample: Sample, rivals: Sequence[Sample]) -> list[_Stated]:
    """Of lists one under another, each has its own figure if there are as many figures as lists."""
    is_one_of_several = any(one.block is sample.block for one in rivals)
    stated = [one for place, texts in _lines(sample) for one in _in_a_line(place, texts, sample, is_one_of_several)]
    firsts = {id(one.block.components[0]) for one in (sample, *rivals)}
    lists = [id(line) for line in sample.block.sheet.lines if id(line) in firsts]
    if len(lists) < 2:
        return stated
    found = []
    for carbons in sorted({one.carbons for one in stated}):
        alike = [one for one in stated if one.carbons == carbons]
        if len(alike) == len(lists):
            found.append(alike[lists.index(id(sample.block.components[0]))])
        else:
            found.append(alike[0]._replace(doubt=_OF_ANOTHER_SAMPLE))
    return found


def _holds_molar_masses(components: list[Line], position: int) -> bool:
    """A column under that title may also hold each component's part of the whole gas's molar mass."""
    for line in components:
        one, cell = line.label.substance, line.cells.get(position)
        if one and one.kind == "component" and not one.generic and cell and (grams := _grams(cell.text)):
            return abs(grams / (1e3 * one.molar_mass) - 1) < 5 * _AGREEMENT
    return True


def _beside_the_amount(sample: Sample, line: Line, carbons: int) -> Iterator[_Stated]:
    """In a column of molar masses; or in such a row, where the components run across."""
    block = sample.block
    for position, cell in line.cells.items():
        is_titled_so = any(map(names_molar_mass, block.titles.get(position, ())))
        if is_titled_so and (grams := _grams(cell.text)) and _holds_molar_masses(block.components, position):
            yield _Stated(f"{line.place}, {block.sheet.place(position)}", carbons, grams)
    for number, cells in block.sheet.outside:
        under = [_grams(cell.text) for at, cell in enumerate(cells) if line.place == f"column {column_letter(at)}"]
        if under and under[0] and under[0] > _LEAST_A_CARBON * carbons and names_molar_mass(cells[0].text):
            yield _Stated(f"row {number}, {line.place}", carbons, under[0])


def _in_a_column_of_properties(sample: Sample, rivals: Sequence[Sample]) -> Iterator[_Stated]:
    """A row 'Molecular weight' under titles such as 'Total' and 'C6+'."""
    doubt = _OF_ANOTHER_SAMPLE if any(one.block.sheet is sample.block.sheet for one in rivals) else ""
    titled: dict[int, int] = {}
    for line in sample.block.sheet.lines:
        named = {at: substance(cell.text) for at, cell in line.cells.items()}
        titled = {at: one.carbons for at, one in named.items() if one and one.kind == "plus"} or titled
        if titled and names_molar_mass(line.text) and not plus_named_in(line.text):
            for at, carbons in titled.items():
                if at in line.cells and (grams := _grams(line.cells[at].text)) and grams > _LEAST_A_CARBON * carbons:
                    yield _Stated(line.place, carbons, grams, doubt)


def _under_a_heading(reading: Reading, carbons: int) -> Iterator[_Stated]:
    """A plain 'Molecular weight' under 'Properties of C7+', which may be meant of either the fraction or the gas."""
    listed, rows_left = {item.line.place for item in reading.counted if reading.fraction(item)}, 0
    for place, texts in _lines(reading.sample):
        rows_left -= 1
        for index, (_, text) in enumerate(texts if place not in listed else ()):
            if rows_left > 0 and names_molar_mass(text) and not plus_named_in(text):
                inline = _INLINE.fullmatch(text)
                for _, grams in _figures_after([(None, inline[2])] if inline else texts[index + 1 :]):
                    if grams > _LEAST_A_CARBON * carbons:
                        yield _Stated(place, carbons, grams, "may be that of the whole gas")
            elif (plus := plus_named_in(text)) and plus.carbons == carbons:
                rows_left = _UNDER_A_HEADING + 1


def _own_grams(item: Item, plus: Substance) -> float | None:
    """The molar mass that the fraction's own label gives it."""
    if split := own_split(item.line.text):
        return 10 * sum(share * COMPONENTS[name].molar_mass for name, share in split.items())
    return None if plus.name.endswith("+") else 1e3 * plus.molar_mass


def _weigh(reading: Reading, item: Item, plus: Substance, stated: list[_Stated]) -> None:
    def refusal(one: _Stated, fault: str, fix: str) -> InputError:
        return InputError(one.place, f"gives a molar mass of {one.grams:g}, which {fault}", fix, reading.file)

    name, first, own = f"C{plus.carbons}+", stated[0], _own_grams(item, plus)
    in_its_name = f"Put the one that is meant in the fraction's name alone, as in '{name} (MW 110)', {_OR_A_SPLIT}"
    for one in stated:
        if abs(one.grams / (own or first.grams) - 1) > _AGREEMENT:
            other = quoted(item.line.text) if own else f"the {first.grams:g} in {first.place}"
            raise refusal(one, f"differs from {other}", in_its_name)
    if own:
        return
    if all(one.doubt for one in stated):
        raise refusal(first, f"{first.doubt}, or of this {name}", in_its_name)
    is_heaviest = abs(first.grams / (1e3 * COMPONENTS[_HEAVIEST].molar_mass) - 1) < _AGREEMENT
    weighed = substance(f"{name} (MW {first.grams:.2f})") or (is_heaviest and substance(f"{name} (as {_HEAVIEST})"))
    if not weighed or first.grams < _LEAST_A_CARBON * plus.carbons:
        raise refusal(first, f"no {name} up to {_HEAVIEST} has", f"Correct it, {_OR_A_SPLIT}")
    item.substance = weighed
    item.remark = "; ".join(filter(None, (item.remark, f"with the molar mass in {first.place}")))


def weigh_plus_fractions(reading: Reading, rivals: Sequence[Sample] = ()) -> None:
    """Give each plus fraction the molar mass that its sheet states. `rivals` are the file's other samples."""
    fractions = [
        (item, one)
        for item in reading.counted
        if (one := item.substance) and one.kind == "plus" and reading.fraction(item)
    ]
    if not fractions:
        return
    in_lines = [*_in_own_lines(reading.sample, rivals), *_in_a_column_of_properties(reading.sample, rivals)]
    most = max(plus.carbons for _, plus in fractions)
    for item, plus in fractions:
        stated = [one for one in in_lines if one.carbons == plus.carbons]
        stated += _beside_the_amount(reading.sample, item.line, plus.carbons)
        if stated := stated or list(_under_a_heading(reading, plus.carbons)):
            _weigh(reading, item, plus, stated)
        elif (part := next((one for one in in_lines if one.carbons > most), None)) and not _own_grams(item, plus):
            fault = f"gives the molar mass of C{part.carbons}+, but the list has {plus.name}"
            raise InputError(part.place, fault, f"Give that of {plus.name}, {_OR_A_SPLIT}", reading.file)
