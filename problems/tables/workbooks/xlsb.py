"""The errors, formats and merged cells of an xlsb workbook. Record numbers are from [MS-XLSB]."""

import struct
import zipfile
from collections.abc import Iterator

from problems.tables.grid import ERROR_CODES, error_text
from problems.tables.workbooks.formats import AsShown
from problems.tables.workbooks.office import Package, Survey, styles_shown, surveyed_sheets
from problems.tables.workbooks.sheets import Area, Sheet

WORKBOOK, _STYLES = "xl/workbook.bin", "xl/styles.bin"
_ROW, _FORMAT, _STYLE, _SHEET, _MERGED, _CELL_STYLES = 0, 44, 47, 156, 176, 617
_VALUES, _ERRORS = range(2, 12), (3, 11)


def sheets(data: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    package = Package(archive, WORKBOOK)
    styles, links = _styles(package), {}
    for kind, record in _records(package, WORKBOOK):
        if kind == _SHEET:
            link, end = _text(record, 8)
            links[_text(record, end)[0]] = link
    return surveyed_sheets(
        data, lambda name: _survey(package, package.targets[links[name]], styles)
    )


def _records(package: Package, part: str) -> Iterator[tuple[int, bytes]]:
    with package.open(part) as file:
        data = file.read()
    at = 0
    while at < len(data):
        kind, at = _varying(data, at, 2)
        size, at = _varying(data, at, 4)
        if at + size > len(data):
            raise ValueError(f"{part} is cut short")
        yield kind, data[at : at + size]
        at += size


def _varying(data: bytes, at: int, most_bytes: int) -> tuple[int, int]:
    """A number with seven bits to a byte, whose top bit says that more follow; and its end."""
    number = 0
    for count in range(most_bytes):
        number |= (data[at + count] & 0x7F) << 7 * count
        if data[at + count] < 0x80:
            break
    return number, at + count + 1


def _text(record: bytes, at: int) -> tuple[str, int]:
    [length] = struct.unpack_from("<i", record, at)  # -1 is no text
    end = at + 4 + 2 * max(length, 0)
    return record[at + 4 : end].decode("utf-16-le"), end


def _styles(package: Package) -> dict[int, AsShown]:
    codes: dict[int, str] = {}
    styles: list[int] = []
    for kind, record in _records(package, _STYLES) if _STYLES in package else ():
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", record)[0]] = _text(record, 2)[0]
        elif kind == _CELL_STYLES:
            styles = []  # those before were named styles
        elif kind == _STYLE:
            styles += struct.unpack_from("<H", record, 2)
    return styles_shown(codes, styles)


def _survey(package: Package, part: str, styles: dict[int, AsShown]) -> Survey:
    found, row = Survey(), 0
    for kind, record in _records(package, part):
        if kind == _ROW:
            [row] = struct.unpack_from("<I", record)
        elif kind == _MERGED:
            found.merged.append(Area(*struct.unpack_from("<4I", record)))
        elif kind in _VALUES:
            column, style = struct.unpack_from("<2I", record)
            found.height, found.width = max(found.height, row + 1), max(found.width, column + 1)
            if kind in _ERRORS:
                found.errors[row, column] = error_text(ERROR_CODES.get(record[8], ""))
            elif shown := styles.get(style & 0xFFFFFF):
                found.formats[row, column] = shown
    return found
