"""Sheets of xlsx, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from problems.decoding import check_size
from problems.errors import BadValue, suggestion
from problems.tables.grid import Grid, check_cells, stripped
from problems.tables.xlsx import XlsxFormats

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ODS_CELL = re.compile(rb"<table:table-cell\b[^<>]*>")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def sheet_grids(data: bytes, sheet: str | None) -> list[Grid]:
    """The chosen sheet, or else every visible one."""
    try:
        return list(_sheet_grids(data, sheet))
    except (BadValue, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the compiled reader is no Exception
        cure = "Open it, remove any password, and save it again as xlsx or CSV"
        raise BadValue(f"the workbook cannot be read ({str(error)[:100]})", cure) from None


def _sheet_grids(data: bytes, sheet: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    formats = None
    if data.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_size(sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" in archive.namelist():
            formats = XlsxFormats(archive)
        elif "content.xml" in archive.namelist():
            data = _ods_as_shown(archive)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if sheet is None:
        names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    else:
        names = [each.name for each in sheets if each.name.strip().lower() == sheet.lower()]
        if not names:
            cure = suggestion(sheet, (each.name for each in sheets))
            raise BadValue(f"there is no sheet {sheet!r}", cure)
    for name in names:
        special = formats.special_cells(name) if formats else {}
        cells = book.get_sheet_by_name(name)
        last_row, last_column = cells.end or (0, 0)
        check_cells((last_row + 1) * (last_column + 1))
        rows: list[list[Any]] = [stripped(row) for row in cells.to_python(skip_empty_area=False)]
        for (row, column), as_shown in special.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = as_shown(rows[row][column])
        yield Grid(rows, name)


def _ods_as_shown(archive: zipfile.ZipFile) -> bytes:
    """Mark percentages and errors, which the reader would turn into bare numbers and blanks."""

    def as_text(match: re.Match[bytes]) -> bytes:
        tag = match[0]
        value = re.search(rb'office:value="([^"]*)"', tag)
        if b'value-type="error"' in tag:
            text = b"#ERROR!"
        elif b'value-type="percentage"' in tag and value:
            text = b"%.14e%%" % (float(value[1]) * 100)
        else:
            return tag
        others = re.sub(rb'\s\w+:(value-type|value|string-value)="[^"]*"', b"", tag)
        typed = b'table-cell office:value-type="string" office:string-value="%s"' % text
        return others.replace(b"table-cell", typed, 1)

    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as marked:
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            if name == "content.xml" and re.search(rb'"(percentage|error)"', content):
                content = _ODS_CELL.sub(as_text, content)
            marked.writestr(name, content)
    return copy.getvalue()
