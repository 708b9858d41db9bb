"""Writes tables as an Excel workbook that is ready to filter and to print."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range
from xlsxwriter.worksheet import Worksheet

from optim.reporting.tables import Column, Table
from problems.writing import replacing

HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3A5F", "valign": "vcenter"}
NARROWEST, WIDEST = 9, 60  # columns, in characters
LONGEST_TEXT = 32_767  # that a cell can hold
CUT = " ... [cut short: the CSV file has the whole text]"


def write_workbook(path: Path, caption: Sequence[str], tables: Sequence[Table]) -> None:
    """A sheet for each table, under the lines of `caption`."""
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        for table in tables:
            _write_sheet(book, caption, table)
    with replacing(path) as scratch:
        scratch.write_bytes(content.getvalue())


def _write_sheet(book: Workbook, caption: Sequence[str], table: Table) -> None:
    sheet = book.add_worksheet(table.title)
    for row, line in enumerate(caption):
        _write_text(sheet, row, 0, line, book.add_format({"bold": row == 0}))
    # The totals stand above the header, where sorting and filtering leave them alone.
    totals, header = len(caption) + 1, len(caption) + 2
    last = header + max(len(table.rows), 1)
    sheet.write_string(totals, 0, "Total", book.add_format({"bold": True}))
    for index, (column, total) in enumerate(zip(table.columns, table.totals(), strict=True)):
        cells = [row[index] for row in table.rows]
        style = {"num_format": _number_format(column, cells)}
        sheet.set_column(index, index, _width(column, cells, total), book.add_format(style))
        side = {"align": "left", "indent": 1 if index else 0}
        if column.kind != "text":
            side = {"align": "right", "indent": 2}  # clear of the filter's button
        _write_text(sheet, header, index, column.title, book.add_format(HEADER | side))
        if total is not None:
            formula = f"=SUBTOTAL(109,{xl_range(header + 1, index, last, index)})"
            bold = book.add_format(style | {"bold": True})
            sheet.write_formula(totals, index, formula, bold, total)
        for row, cell in enumerate(cells, header + 1):
            if isinstance(cell, str):
                _write_text(sheet, row, index, cell)
            elif cell or (cell == 0 and column.kind != "stock"):
                sheet.write_number(row, index, cell)
    sheet.autofilter(header, 0, last, len(table.columns) - 1)
    sheet.freeze_panes(header + 1, 1)
    sheet.ignore_errors({"number_stored_as_text": xl_range(header, 0, last, 0)})
    sheet.set_landscape()
    sheet.repeat_rows(header)
    sheet.repeat_columns(0)
    sheet.set_footer("&CPage &P of &N")
    if len(table.columns) <= 15:
        sheet.fit_to_pages(1, 0)


def _write_text(sheet: Worksheet, row: int, column: int, text: str, *style: Any) -> None:
    units = text.encode("utf-16-le", "surrogatepass")  # what Excel counts, two bytes to a unit
    if len(units) > 2 * LONGEST_TEXT:
        text = units[: 2 * (LONGEST_TEXT - len(CUT))].decode("utf-16-le", "ignore") + CUT
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take it for its own markup and write it unescaped.
        sheet.write_rich_string(row, column, *text.partition("r"), *style)
    else:
        sheet.write_string(row, column, text, *style)


def _number_format(column: Column, cells: Sequence[Any]) -> str:
    if column.kind == "money" and any(cell % 1 for cell in cells):
        return "#,##0.00"
    return {"text": "@", "share": "0.0%"}.get(column.kind, "#,##0")


def _width(column: Column, cells: Sequence[Any], total: float | None) -> int:
    if column.kind == "text":
        longest = max(map(len, cells), default=0)
    else:
        longest = len(f"{max(total or 0, max(filter(None, cells), default=0)):,.2f}")
    return min(max(longest + 2, len(column.title) + 5, NARROWEST), WIDEST)
