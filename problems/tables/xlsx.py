"""What python-calamine leaves out of an xlsx sheet, and a reader must know.

It gives an error or an uncalculated formula as an empty cell, 30% as 0.3, and 00123 as 123.
"""

import re
import zipfile
from collections.abc import Callable
from functools import cache, partial
from typing import Any
from xml.etree import ElementTree

from problems.tables.grid import check_cells

AsShown = Callable[[Any], Any]

_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_CELL = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)(?<!/)>(<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*<[^<>]*>))?(<(?:\w+:)?v>[^<])?"
)
_REFERENCE = re.compile(rb'\br="([A-Z]{1,3})(\d+)"')
_STYLE = re.compile(rb'\bs="(\d+)"')


class XlsxFormats:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        links = self._xml("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self.members = {
            sheet.get("name"): "xl/" + targets[value].removeprefix("/").removeprefix("xl/")
            for sheet in self._xml("xl/workbook.xml").iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in targets
        }
        self.styles = self._styles() if "xl/styles.xml" in archive.namelist() else {}

    def _xml(self, member: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.archive.read(member))

    def _styles(self) -> dict[int, AsShown]:
        sheet = self._xml("xl/styles.xml")
        codes = _BUILT_IN_FORMATS | {
            each.get("numFmtId", ""): each.get("formatCode", "")
            for each in sheet.iterfind("{*}numFmts/{*}numFmt")
        }
        styles: dict[int, AsShown] = {}
        for index, style in enumerate(sheet.iterfind("{*}cellXfs/{*}xf")):
            code = codes.get(style.get("numFmtId", ""), "")
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code):
                styles[index] = _percentage
            elif re.fullmatch("00+", code):
                styles[index] = partial(_zero_padded, len(code))
        return styles

    def special_cells(self, sheet: str) -> dict[tuple[int, int], AsShown]:
        """How to restore each such cell. Refuses a vast sheet, which the reader would allocate."""
        special: dict[tuple[int, int], AsShown] = {}
        height = width = 0
        for cell in _CELL.finditer(self.archive.read(self.members[sheet])):
            attributes, formula, value = cell.groups()
            if not (reference := _REFERENCE.search(attributes)):
                continue
            row, column = int(reference[2]) - 1, _column_index(reference[1])
            height, width = max(height, row + 1), max(width, column + 1)
            if b't="e"' in attributes:
                special[row, column] = _error
            elif formula and not value and b't="str"' not in attributes:
                special[row, column] = _uncalculated
            elif (style := _STYLE.search(attributes)) and int(style[1]) in self.styles:
                special[row, column] = self.styles[int(style[1])]
        check_cells(height * width)
        return special


@cache
def _column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _error(value: Any) -> str:
    return "#ERROR!"


def _uncalculated(value: Any) -> Any:
    return "#UNCALCULATED!" if value == "" else value


def _percentage(value: Any) -> Any:
    # With an exponent, the digits cannot be mistaken for groups of thousands.
    return f"{value * 100:.14e}%" if type(value) in (int, float) else value


def _zero_padded(digits: int, value: Any) -> Any:
    is_whole = type(value) in (int, float) and float(value).is_integer()
    return f"{int(value):0{digits}d}" if is_whole else value
