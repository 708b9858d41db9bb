"""Picks the rows of data out of a table, and reads each as an entry that knows its cells."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from problems.decoding import doubt_about
from problems.errors import BadValue, shown
from problems.schema.reading import Entry
from problems.tables.cells import CellReader
from problems.tables.grid import is_blank, too_many_rows
from problems.tables.layout import TEXTS, Column, Layout, header_text, quoted
from problems.tables.recognising import HeaderReader

_RULE = re.compile(r"[-=_+: ]*|```[a-z]*")
_ALTERNATIVES = {"mtbf": "failure_rate", "base_repair": "nrts"}
_INSTEAD = {
    "mtbf": "A failure_rate will also do, or columns of past demand under [history]",
    "repair_time": "Parts that are bought and never repaired need a lead_time instead",
}


@dataclass(slots=True)
class Row(Entry):
    layout: Layout
    columns: Mapping[str, Column]
    number: int

    def _column(self, key: str) -> Column | None:
        return self.columns.get(key) or self.columns.get(_ALTERNATIVES.get(key, ""))

    def where(self, key: str) -> str:
        return self.layout.place(self.number, self._column(key))

    def reject(self, key: str, cause: str, cure: str) -> None:
        column = self._column(key)
        if column and column.is_tentative:
            self.findings.warn(self.where(key), f"{cause}, so it is not used", cure)
        else:
            self.fault(key, cause, cure)

    def missing(self, key: str, cure: str = "Fill it in, or delete the row") -> None:
        if self._column(key):
            self._mention_unused()
            self.fault(key, f"{key} is missing", cure)
        else:
            self.layout.header_fault(None, f"the column {key} is missing", self.ask_for_column(key))

    def _mention_unused(self) -> None:
        """An error hides the warnings, of which this one may be its cause."""
        if self.layout.unused:
            self.findings.clues.add(self.layout.unused)

    def ask_for_column(self, key: str) -> str:
        if self._column(key):
            return "Fill its column in"
        if column := self.layout.likely.get(key):
            mapping = f"{key} = {quoted(column.header)}"
            return f"If {shown(column.header)} holds it, write under [columns]: {mapping}"
        self._mention_unused()
        cure = "Add it"
        if "name" in self.columns or key == "name":
            cure += f', or name yours under [columns]: {key} = "Your header"'
        if "name" in self.columns:
            cure += f", or give all items one {key} under [defaults]"
        return f"{cure}. {_INSTEAD[key]}" if key in _INSTEAD else cure


def data_rows(layout: Layout, most: int) -> list[int]:
    """The numbers of the rows under the header, less blank ones, rules and repeated headers."""
    grid, merged = layout.grid.rows, layout.grid.merged
    # A row with nothing but a description is a heading or a note.
    keyed = (c for c in layout.columns if c.key not in (None, "description"))
    used = [column.index for column in keyed if not column.is_tentative]
    header, rows = grid[layout.header_row], []
    for number in layout.body:
        row = grid[number]
        cells = [row[index] for index in used if index < len(row) and not is_blank(row[index])]
        # So is one cell that is merged across all the columns.
        is_heading = len(cells) == 1 < len(used) and all((number, n) in merged for n in used[1:])
        if not cells or (is_heading and merged[number, used[-1]][0] == number):
            if notes := [cell for cell in row if not is_blank(cell)]:
                _skip_note(layout, number, notes[0])
        elif not (all(type(cell) is str for cell in cells) and _is_furniture(row, cells, header)):
            rows.append(number)
    rows = _without_footer(layout, rows)
    if len(rows) > most:
        raise layout.findings.fatal("", *too_many_rows(most).args)
    return _unshifted(layout, rows) if layout.grid.separator else rows


def _without_footer(layout: Layout, rows: list[int]) -> list[int]:
    """Figures with no name, set apart under the table by an empty row, are sums or statistics."""
    grid = layout.grid
    texts = [column.index for column in layout.columns if column.key in (*TEXTS, "date")]
    named = (row for row in reversed(rows) if not all(is_blank(grid.cell(row, n)) for n in texts))
    last = next(named, None)
    if last is None or last == rows[-1] or not all(map(is_blank, grid.rows[last + 1])):
        return rows
    cause = "the rows from here on have no name, and stand apart from the table"
    cure = f"They are skipped; confirm it with last_row = {last + 1}"
    layout.findings.warn(layout.place(rows[rows.index(last) + 1]), cause, cure)
    return [row for row in rows if row <= last]


def _skip_note(layout: Layout, number: int, note: Any) -> None:
    if "\n" in str(note) and layout.grid.separator:
        _unshifted(layout, [number])
    cause = f"the row holds {shown(note)} but nothing in the columns that are used"
    layout.findings.warn(layout.place(number), cause, "It is skipped")


def _is_furniture(row: list[Any], cells: list[str], header: list[Any]) -> bool:
    if cells[0][0] in "-=_+`":
        return all(_RULE.fullmatch(cell) for cell in cells)
    if cells[0][0] == "#" and len(cells) == 1:
        return cells[0].startswith("# ")
    return cells[-1] in header and all(cell in header for cell in cells) and row == header


def _unshifted(layout: Layout, rows: list[int]) -> list[int]:
    """Drop and report rows that a stray separator or quotation mark has put out of line."""
    grid, separator = layout.grid.rows, layout.grid.separator or ","
    width = len(layout.columns)
    named = max((column.index + 1 for column in layout.columns if column.header), default=0)
    exact = sum(len(grid[number]) == width for number in rows) > len(rows) / 2
    sound = []
    for number in rows:
        row = grid[number]
        swallowing = [cell for cell in row if "\n" in cell and _holds_rows(cell, separator, named)]
        if swallowing:
            cause = f"the cell {shown(swallowing[0])} runs on over the next rows"
            cure = 'Close its quotation mark ("), or remove it'
            layout.findings.fault(layout.place(number), cause, cure)
        elif len(row) > width and (exact or any(row[width:])):
            cause = f"the row has {len(row)} cells, but the header has {width}"
            cure = f"Put quotes around any value with {separator!r} in it, or add the header"
            layout.findings.fault(layout.place(number), cause, cure)
        else:
            sound.append(number)
            if exact and len(row) < named:
                cause = f"the row has {len(row)} cells, but most have {width}"
                layout.findings.warn(layout.place(number), cause, "The last are taken as empty")
    return sound


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    first, *rest = cell.split("\n")
    if len(rest) == 1:  # it may have closed again within the next row
        return first.count(separator) + rest[0].count(separator) >= max(width - 1, 2)
    return any(line.count(separator) >= max(width - 1, 1) for line in rest)


def read_rows(layout: Layout, reader: HeaderReader, rows: list[int]) -> Iterator[Row]:
    """The cells of the history columns, which share a key, are given as a list."""
    used = [column for column in layout.columns if column.key]
    columns = {column.key: column for column in used if column.key}
    values = CellReader(layout, reader.vocabulary, reader.unit_hours).read(rows, used)
    readers = [(c, c.key or "", reader.vocabulary.readers[c.key or ""]) for c in used]
    _question_encoding(layout, values)
    _question_empty_results(layout, [c for c in used if c.key != "description"], rows)
    layout.rows_read = len(rows)
    for number, cells in zip(rows, zip(*values, strict=True), strict=False):
        given: dict[str, Any] = {}
        row = Row({}, given, "", layout.findings, layout, columns, number)
        for (column, key, read), cell in zip(readers, cells, strict=True):
            value = None
            if cell is not None:
                given[key] = cell
                try:
                    if isinstance(cell, BadValue):
                        raise cell
                    value = read(cell, reader.unit_hours)
                except BadValue as bad:
                    cause = _as_typed(bad.cause, cell, layout.grid.cell(number, column.index))
                    layout.findings.fault(layout.place(number, column), cause, bad.cure)
                    value = float("nan") if key == "history" else None
            if key == "history":
                row.values.setdefault(key, []).append(value)
            elif value is not None:
                row.values[key] = value
        yield row


def _as_typed(cause: str, converted: Any, typed: Any) -> str:
    """-2 under "TAT (days)" is -48 by the time that it is checked."""
    is_of_number = isinstance(converted, float) and cause == f"{shown(converted)} is negative"
    text = header_text(typed)
    return f"{text} is negative" if is_of_number and text.startswith("-") else cause


def _question_empty_results(layout: Layout, columns: list[Column], rows: list[int]) -> None:
    if empty := layout.grid.empty_results:
        places = (layout.place(n, c) for n in rows for c in columns if (n, c.index) in empty)
        cause = "in an xls file, a formula that was never calculated looks like the empty text in"
        layout.findings.warn_of(places, cause, "They are taken as empty; recalculate to be sure")


def _question_encoding(layout: Layout, values: list[list[Any]]) -> None:
    """An assumed code page can only garble names, so it matters only where one is not ASCII."""
    if not layout.grid.encoding_assumed:
        return
    names = (cell for cells in values for cell in cells if isinstance(cell, str))
    if word := next((name for name in names if not name.isascii()), None):
        cause = doubt_about(word, layout.grid.encoding or "")
        layout.findings.warn("", cause, "If that is wrong, save it as UTF-8 or give its encoding")
