"""Sheets of xlsx, xlsb, xls and ods workbooks, as a spreadsheet program shows them."""

import io
import zipfile

from problems.decoding import check_size
from problems.errors import BadValue, suggestion
from problems.tables.grid import Grid
from problems.tables.workbooks import ods, xls, xlsb, xlsx
from problems.tables.workbooks.sheets import Sheet

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def sheet_grids(data: bytes, sheet: str | None) -> list[Grid]:
    """The chosen sheet, or else every visible one."""
    try:
        return [each.read() for each in _chosen(_sheets(data), sheet)]
    except (BadValue, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the compiled reader is no Exception
        cure = "Open it, remove any password, and save it again as xlsx or CSV"
        raise BadValue(f"the workbook cannot be read ({str(error)[:100]})", cure) from None


def _sheets(data: bytes) -> list[Sheet]:
    if data.startswith(_COMPOUND_FILE):
        return xls.sheets(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(sum(member.file_size for member in archive.infolist()))
    if ods.CONTENT in archive.namelist():
        return ods.sheets(archive)
    is_binary = xlsb.WORKBOOK in map(str.lower, archive.namelist())
    return (xlsb if is_binary else xlsx).sheets(data, archive)


def _chosen(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    if name is None:
        return [each for each in sheets if each.is_visible]
    if named := [each for each in sheets if each.name.strip().lower() == name.lower()]:
        return named
    raise BadValue(f"there is no sheet {name!r}", suggestion(name, (s.name for s in sheets)))
