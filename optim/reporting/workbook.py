"""Writes tables as an Excel workbook that is ready to filter and to print.

The XML (ECMA-376) is written here, a column at a time: a library's call for each cell made the
workbook of a long list take longer than its solve.
"""

import re
import zipfile
from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

from optim.reporting import workbook_parts as parts
from optim.reporting.tables import Column, Table
from optim.reporting.workbook_parts import STYLES
from problems.tables.grid import column_letters
from problems.writing import by_row, formatted, replacing

NARROWEST, WIDEST = 9, 60  # columns, in characters
MOST_FITTED = 15  # columns that are printed on one page's width
MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # that a sheet can hold
LONGEST_TEXT = 32_767  # that a cell can hold
CUT = " ... [cut short: the CSV file has the whole text]"
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# What XML cannot hold is written as _xHHHH_, and so is the underscore of text that looks like that.
_SPECIAL = re.compile(
    "[&<>\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff_]((?<!_)|(?=x[0-9A-Fa-f]{4}))"
)


def write_workbook(path: Path, caption: Sequence[str], tables: Sequence[Table]) -> None:
    """A sheet for each table, under the lines of `caption`."""
    # The totals stand above the header, where sorting and filtering leave them alone.
    header = len(caption) + 3
    tables = [_fitted(table, MOST_ROWS - header) for table in tables]
    corners = [(column_letters(len(t.columns) - 1), header + max(len(t.rows), 1)) for t in tables]
    files = parts.package([_escaped(table.title) for table in tables], header, corners)
    for number, (table, corner) in enumerate(zip(tables, corners, strict=True), 1):
        files[parts.sheet_file(number)] = _sheet(caption, table, header, *corner)
    with (
        replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, xml in files.items():
            archive.writestr(name, parts.DECLARATION + xml)


def _fitted(table: Table, most_rows: int) -> Table:
    """As much as a sheet can hold, with a last row that says if there is more."""
    if len(table.rows) <= most_rows and len(table.columns) <= MOST_COLUMNS:
        return table
    columns = table.columns[:MOST_COLUMNS]
    rows = [row[:MOST_COLUMNS] for row in table.rows[: most_rows - 1]]
    note = ["[cut short: the CSV file has the whole table]", *[None] * (len(columns) - 1)]
    return Table(table.title, columns, [*rows, note])


def _sheet(caption: Sequence[str], table: Table, header: int, right: str, last: int) -> str:
    """`header` and `last` are row numbers, from 1, and `right` is the last column's letters."""
    widths, aboves, titles, pieces = [], [], [], []
    numbers = [str(header + 1 + row) for row in range(len(table.rows))]
    for index, (column, total) in enumerate(zip(table.columns, table.totals(), strict=True)):
        letters, cells = column_letters(index), list(map(itemgetter(index), table.rows))
        style = _number_format(column, cells)
        widths.append(
            f'<col min="{index + 1}" max="{index + 1}" width="{_width(column, cells, total)}.71"'
            f' style="{STYLES[style]}" customWidth="1"/>'
        )
        above = "" if index else _text_cell(f"A{header - 1}", "bold", "Total")
        if total is not None:
            formula = f"<f>SUBTOTAL(109,{letters}{header + 1}:{letters}{last})</f>"
            bold = STYLES[f"bold {style}"]
            above = f'<c r="{letters}{header - 1}" s="{bold}">{formula}<v>{total:.15g}</v></c>'
        side = "right" if column.kind != "text" else "indented" if index else "left"
        title = _text_cell(f"{letters}{header}", f"{side} header", column.title)
        aboves.append(above)
        titles.append(title)
        ends = formatted(cells, partial(_cell_ends, column, style))
        pieces += [[f'<c r="{letters}'] * len(cells), numbers, ends]
    rows = [
        f'<row r="{n}">{_text_cell(f"A{n}", "plain" if n > 1 else "bold", line)}</row>'
        for n, line in enumerate(caption, 1)
    ]
    rows += [
        f'<row r="{n}">{"".join(row)}</row>' for n, row in enumerate([aboves, titles], header - 1)
    ]
    rows.append(by_row([[f'<row r="{n}">' for n in numbers], *pieces, ["</row>"] * len(numbers)]))
    fitted = len(table.columns) <= MOST_FITTED
    return parts.sheet("".join(widths), "".join(rows), header, right, last, fitted)


def _cell_ends(column: Column, style: str, cells: Sequence[Any]) -> list[str]:
    """What follows each cell's reference."""
    blank, styled = (None, 0) if column.kind == "stock" else (None,), f'" s="{STYLES[style]}"'

    def end(cell: Any) -> str:
        if isinstance(cell, str):
            return f'" {_text(style, cell)}'
        return f"{styled}/>" if cell in blank else f"{styled}><v>{cell}</v></c>"

    return list(map(end, cells))


def _text_cell(reference: str, style: str, text: str) -> str:
    return f'<c r="{reference}" {_text(style, text)}'


def _text(style: str, text: str) -> str:
    """An inline string, which no spreadsheet takes for a formula, a number or a link."""
    if 2 * len(text) > LONGEST_TEXT:  # Excel counts some letters twice
        units = text.encode("utf-16-le", "surrogatepass")  # two bytes to each that it counts
        if len(units) > 2 * LONGEST_TEXT:
            text = units[: 2 * (LONGEST_TEXT - len(CUT))].decode("utf-16-le", "ignore") + CUT
    content = f'<is><t xml:space="preserve">{_escaped(text)}</t></is>'
    return f's="{STYLES[style]}" t="inlineStr">{content}</c>'


def _escaped(text: str) -> str:
    return _SPECIAL.sub(_escape, text)


def _escape(found: re.Match[str]) -> str:
    return _ENTITIES.get(found[0]) or f"_x{ord(found[0]):04X}_"


def _number_format(column: Column, cells: Sequence[Any]) -> str:
    if column.kind == "money" and any(cell % 1 for cell in cells if cell):
        return "cents"
    return column.kind if column.kind in ("text", "share") else "whole"


def _width(column: Column, cells: Sequence[Any], total: float | None) -> int:
    if column.kind == "text":
        longest = max(map(len, filter(None, cells)), default=0)
    else:
        longest = len(f"{max(total or 0, max(filter(None, cells), default=0)):,.2f}")
    return min(max(longest + 2, len(column.title) + 5, NARROWEST), WIDEST)
