"""OpenDocument spreadsheets.

They are read here, since python-calamine hides their errors, formats and merged cells, and
allocates every sheet on opening.
"""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from problems.tables.grid import UNCALCULATED, check_cells, error_text, is_blank
from problems.tables.workbooks.formats import percentage, shown_as
from problems.tables.workbooks.sheets import Area, Sheet, sheet_grid

CONTENT = "content.xml"
_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def sheets(archive: zipfile.ZipFile) -> list[Sheet]:
    found, hidden, table, cells = [], set(), _Table(), 0
    with archive.open(CONTENT) as file:
        for _, element in iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                table.add_row(element, cells)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                name = element.get(f"{_TABLE}name", "")
                is_visible = element.get(f"{_TABLE}style-name") not in hidden
                read = partial(sheet_grid, name, table.rows, table.merged)
                found.append(Sheet(name, is_visible, read))
                table, cells = _Table(), cells + len(table.rows) * table.width
            elif element.tag == f"{_STYLE}style" and _hides_its_table(element):
                hidden.add(element.get(f"{_STYLE}name", ""))
    return found


def _hides_its_table(style: Element) -> bool:
    return any(each.get(f"{_TABLE}display") == "false" for each in style)


class _Table:
    """Empty rows and cells come in runs of up to a million, and are made only if more follows."""

    def __init__(self) -> None:
        self.rows: list[list[Any]] = []
        self.merged: list[Area] = []
        self.next_row = self.width = 0

    def add_row(self, element: Element, cells_before: int) -> None:
        top, repeats = self.next_row, _count(element, "rows-repeated")
        self.next_row += repeats
        row: list[Any] = []
        column = 0
        for cell in (each for each in element if each.tag in _CELLS):
            value, count = _value(cell), _count(cell, "columns-repeated")
            down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
            if down * across > 1:
                self.merged.append(Area(top, top + down - 1, column, column + across - 1))
            if not is_blank(value):
                self.width = max(self.width, column + count)
                check_cells(cells_before + self.next_row * self.width)
                row += [""] * (column - len(row)) + [value] * count
            column += count
        if row:
            self.rows += [[]] * (top - len(self.rows))
            self.rows += [row] * repeats  # shared, so that a long run takes little memory


def _count(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", 1)), 1)


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    text = "\n".join("".join(_pieces(each)) for each in cell.iterfind(f"{_TEXT}p")).strip()
    # LibreOffice marks an error in an attribute of its own; others only show it.
    is_marked = any(key.endswith("}value-type") and v == "error" for key, v in cell.items())
    if is_marked or (f"{_TABLE}formula" in cell.attrib and _ERROR.fullmatch(text)):
        return error_text(text)
    if kind in ("float", "percentage", "currency") and cell.get(f"{_OFFICE}value"):
        number = float(cell.attrib[f"{_OFFICE}value"])
        if kind == "percentage":
            return percentage(number)
        return shown_as(number, text) if kind == "float" else number
    if kind == "date":
        return _date(cell.get(f"{_OFFICE}date-value", "")) or text
    if kind == "time" and (parts := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        sign, days, hours, minutes, seconds = parts.groups("0")
        length = timedelta(int(days), float(seconds), hours=int(hours), minutes=int(minutes))
        return -length if sign == "-" else length
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    has_result = kind == "string" or cell.find(f"{_TEXT}p") is not None
    if f"{_TABLE}formula" in cell.attrib and not has_result:
        return UNCALCULATED
    return cell.get(f"{_OFFICE}string-value", text).strip()


def _pieces(element: Element) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if child.tag in _SPACES:
            yield _SPACES[child.tag] * min(int(child.get(f"{_TEXT}c", 1)), 100)
        elif child.tag != f"{_OFFICE}annotation":
            yield from _pieces(child)
        yield child.tail or ""


def _date(text: str) -> Any:
    try:
        moment = datetime.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        return None
    return moment if "T" in text else moment.date()
