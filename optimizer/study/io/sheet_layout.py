"""The merged cells and the hidden rows and columns of a workbook's sheets.

openpyxl gives these only when it holds a whole workbook in memory, with an object for every place of a merged cell.
"""

import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

_MERGED = re.compile(rb"<(?:\w{1,8}:)?mergeCell\s[^>]*?ref=[\"']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})")
_HIDDEN = re.compile(rb"<(?:\w{1,8}:)?(row|col)(\s[^<>]*?\bhidden=[\"'](?:1|true)[^<>]*)")
_WHOLE_NUMBER = re.compile(rb"\s(r|min|max)=[\"']([0-9]{1,7})")


class Area(NamedTuple):
    """A merged cell. Rows are by their numbers and columns by their places from 0, and the ends belong to it."""

    top: int
    bottom: int
    left: int
    right: int


class SheetLayout(NamedTuple):
    """What a sheet shows that its cells' values do not."""

    merged: list[Area]
    hidden_rows: frozenset[int]
    hidden_columns: frozenset[int]


def _layout(xml: bytes, most_columns: int) -> SheetLayout:
    from openpyxl.utils import range_boundaries  # openpyxl takes a while to import, and most tables are text

    bounds = (range_boundaries(reference.decode()) for reference in _MERGED.findall(xml))
    merged = [Area(top, bottom, left - 1, right - 1) for left, top, right, bottom in bounds]
    rows, columns = set[int](), set[int]()
    for element, attributes in _HIDDEN.findall(xml) if b"hidden" in xml else ():
        numbers = {name: int(number) for name, number in _WHOLE_NUMBER.findall(attributes)}
        if element == b"row":
            rows.add(numbers[b"r"])
        else:
            columns.update(range(numbers[b"min"] - 1, min(numbers[b"max"], most_columns)))
    return SheetLayout(merged, frozenset(rows), frozenset(columns))


def layouts_of(archive: zipfile.ZipFile, most_columns: int) -> dict[str, SheetLayout]:
    """The layout of each sheet, by its name."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    layouts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        target = next(targets[value] for name, value in sheet.items() if name.endswith("}id"))
        path = target[1:] if target.startswith("/") else f"xl/{target}"
        layouts[sheet.attrib["name"]] = _layout(archive.read(path), most_columns)
    return layouts
