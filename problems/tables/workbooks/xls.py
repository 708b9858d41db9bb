"""The old xls format, read by xlrd: python-calamine hides its errors and its number formats."""

import io
from datetime import timedelta
from functools import partial
from typing import Any

from problems.tables.grid import ERROR_CODES, Grid, error_text
from problems.tables.workbooks.formats import as_shown
from problems.tables.workbooks.sheets import Area, Sheet, sheet_grid


def sheets(data: bytes) -> list[Sheet]:
    import xlrd

    _refuse_endless_chains(data)
    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # exports often share a sector, and Excel opens them
    )
    return [Sheet(s.name, s.visibility == 0, partial(_grid, book, s)) for s in book.sheets()]


def _refuse_endless_chains(data: bytes) -> None:
    """xlrd follows a small stream's chain of sectors without looking for a cycle."""
    from xlrd.compdoc import CompDoc

    file = CompDoc(data, logfile=io.StringIO(), ignore_workbook_corruption=True)
    for stream in file.dirlist:
        if (
            stream.name.lower() in ("workbook", "book")
            and stream.tot_size < file.min_size_std_stream
        ):
            sector, seen = stream.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise ValueError("its sectors form a cycle")
                seen.add(sector)
                sector = file.SSAT[sector]


def _grid(book: Any, sheet: Any) -> Grid:
    import xlrd

    codes = {
        n: getattr(book.format_map.get(style.format_key), "format_str", None) or ""
        for n, style in enumerate(book.xf_list)
    }
    formats = {style: shown for style, code in codes.items() if (shown := as_shown(code))}
    rows, unsure = [], set()
    for row in range(sheet.nrows):
        cells = sheet.row_values(row)
        for column, kind in enumerate(sheet.row_types(row)):
            cell = cells[column]
            if kind == xlrd.XL_CELL_NUMBER:
                if formats and (shown := formats.get(sheet.cell_xf_index(row, column))):
                    cells[column] = shown(cell)
            elif kind == xlrd.XL_CELL_TEXT:
                cells[column] = cell.strip()
                if not cell:
                    unsure.add((row, column))
            elif kind == xlrd.XL_CELL_DATE:
                code = codes.get(sheet.cell_xf_index(row, column), "")
                cells[column] = _moment(cell, code, book.datemode)
            elif kind == xlrd.XL_CELL_BOOLEAN:
                cells[column] = bool(cell)
            elif kind == xlrd.XL_CELL_ERROR:
                cells[column] = error_text(ERROR_CODES.get(cell, ""))
        rows.append(cells)
    areas = (Area(top, end - 1, left, stop - 1) for top, end, left, stop in sheet.merged_cells)
    grid = sheet_grid(sheet.name, rows, areas)
    grid.empty_results = unsure
    return grid


def _moment(days: float, code: str, date_system: int) -> Any:
    from xlrd import xldate_as_datetime

    if not 0 <= days < 2_900_000:  # past the year 9999; the sheet shows ####
        return error_text("")
    if code.lower().startswith(("[h", "[m]", "[mm]", "[s")):
        return timedelta(days)
    moment = xldate_as_datetime(days, date_system)
    return moment.time() if days < 1 else moment if days % 1 else moment.date()
