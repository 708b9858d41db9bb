"""Sheets of xlsx, xls and ods workbooks."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

from problems.decoding import check_size
from problems.errors import BadValue, suggestion
from problems.tables.grid import Grid, check_cells, stripped
from problems.tables.ods import CONTENT, ods_as_shown
from problems.tables.xlsx import XlsxFormats

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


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
        elif CONTENT in archive.namelist():
            data = ods_as_shown(archive)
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
        yield Grid(rows, name, hides_errors=data.startswith(_COMPOUND_FILE))
