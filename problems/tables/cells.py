"""Reads the cells of a column as values, with the decimal mark that the table shows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import Any

from problems.errors import BadValue, shown
from problems.schema.values import Number, scaled
from problems.tables.grid import ERRORS, Formatted, column_letters
from problems.tables.headers import MONEY, Vocabulary
from problems.tables.layout import Column, Layout, header_text
from problems.tables.numerals import (
    NO_VALUE,
    PLAIN,
    Numeral,
    marks_shown,
    parse_numeral,
    spreadsheet_error,
)

# This many numbers like 1,200, and none that says otherwise, are not all chance.
_PATTERN_OF_THOUSANDS = 5
_FLAGS = ("cannibalise", "counts_removals")
_USUAL_MARK = {",": ".", ";": ","}  # by separator


@dataclass
class Cells:
    """A column's cells by row. None is no value; what cannot be read is a `BadValue`."""

    column: Column
    values: list[Any]
    marks: set[str] = field(default_factory=set)

    def numerals(self) -> list[Numeral]:
        return [value for value in self.values if type(value) is Numeral]


@dataclass
class CellReader:
    layout: Layout
    vocabulary: Vocabulary
    unit_hours: float

    def read(self, rows: Sequence[int], columns: list[Column]) -> list[list[Any]]:
        """For each column, what its key's reader takes, in the problem's units."""
        grid = self.layout.grid.rows
        table = []
        for column in columns:
            index = column.index
            raw = [row[index] if index < len(row) else "" for row in map(grid.__getitem__, rows)]
            if self.layout.grid.merged:
                raw = [self._merged_cell(row, column) for row in rows]
            table.append(self._parse(column, raw))
        common = self._common_mark(table)
        self._check_currencies(table, rows)
        for cells in table:
            if cells.column.key in self.vocabulary.numbers:
                self._check_hidden_percent(cells)
                self._resolve(cells, common)
            cells.column.filled = sum(value is not None for value in cells.values)
        if not self.layout.decimal and any(cells.marks for cells in table):
            self.layout.decimal = common
        return [cells.values for cells in table]

    def _merged_cell(self, row: int, column: Column) -> Any:
        grid = self.layout.grid
        top, left = grid.merged.get((row, column.index), (row, column.index))
        cell = grid.cell(top, left)
        if left == column.index:
            return cell
        if column.key == "description" or header_text(cell).lower() in NO_VALUE:
            return ""
        cause = f"the cell is merged with {column_letters(left)}{top + 1}, in another column"
        return BadValue(cause, "Unmerge them, and give each column its own value")

    def _parse(self, column: Column, raw: list[Any]) -> Cells:
        number = self.vocabulary.numbers.get(column.key or "")
        cells = Cells(column, [])
        is_plain = PLAIN.fullmatch if number and self.layout.decimal != "," else None
        for cell in raw:
            value: Any
            try:
                if isinstance(cell, str) and not cell:
                    value = None
                elif isinstance(cell, BadValue) or column.key == "date":
                    value = cell
                elif is_plain and isinstance(cell, str) and is_plain(cell):
                    value = float(cell)
                    if "." in cell:
                        cells.marks.add(".")
                elif number:
                    value = _number(cell, number)
                elif column.key in ("share", "batch_sizes"):
                    value = _chances(cell, column)
                elif column.key == "description":
                    value = header_text(cell)
                else:
                    value = _name(cell, column)
            except BadValue as bad:
                value = bad
            cells.values.append(value)
        cells.marks |= marks_shown(cells.numerals(), bool(number and number.whole))
        return cells

    def _common_mark(self, table: list[Cells]) -> str | None:
        """The decimal mark for columns that do not show their own, as 1,200 and 1.200 do not.

        The `decimal` option decides, or else the other columns. Failing those, 1.200 is 1.2 in a
        comma-separated file. Several numbers like 1,200 in such a file, or like 1.200 in a
        semicolon-separated one, are thousands. None makes each doubtful cell an error.
        """
        grid = self.layout.grid
        marks = set().union(*(cells.marks for cells in table))
        if self.layout.decimal or marks:
            return self.layout.decimal or (marks.pop() if len(marks) == 1 else None)
        doubtful = [n for cells in table for n in cells.numerals() if n.is_ambiguous]
        pointed = [abs(n.with_point or 0) < abs(n.with_comma or 0) for n in doubtful]
        if all(pointed) and (grid.is_frame or grid.separator == ","):
            return "."
        usual = _USUAL_MARK.get(grid.separator or "")
        all_thousands = usual and set(pointed) == {usual == ","}
        if all_thousands and len(doubtful) >= _PATTERN_OF_THOUSANDS:
            example, other = ("1,200", ",") if usual == "." else ("1.200", ".")
            cure = f'If {other!r} is the decimal mark, say so with decimal = "{other}"'
            self.layout.findings.warn("", f"numbers such as {example} are read as 1200", cure)
            return usual
        return None

    def _resolve(self, cells: Cells, common: str | None) -> None:
        own = next(iter(cells.marks)) if len(cells.marks) == 1 else None
        mark = self.layout.decimal or own or common
        if len(cells.marks) > 1 and not self.layout.decimal:
            place = self.layout.place(self.layout.header_row, cells.column)
            cause = f"{cells.column.header!r} mixes decimal points and decimal commas"
            self.layout.findings.warn(place, cause, "Each is read as a decimal mark")
        scale = cells.column.unit.scale
        for index, value in enumerate(cells.values):
            if type(value) is Numeral:
                try:
                    cells.values[index] = self._value(value, cells.column, mark)
                except BadValue as bad:
                    cells.values[index] = bad
            elif scale != 1 and type(value) is float:
                cells.values[index] = scaled(value, scale)

    def _value(self, numeral: Numeral, column: Column, mark: str | None) -> float:
        if numeral.is_ambiguous and mark is None:
            small, large = sorted((numeral.with_point or 0, numeral.with_comma or 0), key=abs)
            written = f"{small:.3f}".replace(".", "." if small == numeral.with_point else ",")
            cause = f"{written!r} is ambiguous: it could be {large:g} or {small:g}"
            cure = 'Write it without a thousands separator, or give the table decimal = "." or ","'
            raise BadValue(cause, cure)
        value = numeral.value(mark or ".")
        if value is None and not self.layout.decimal:
            value = numeral.with_comma if numeral.with_point is None else numeral.with_point
        if value is None:
            raise BadValue(f"the number does not fit decimal = {mark!r}", "Correct one of the two")
        if numeral.currency and column.key not in MONEY:
            raise BadValue("the cell holds money", "Check that the row's cells have not shifted")
        if numeral.unit in ("", column.unit_text.lower()):
            return scaled(value, column.unit.scale)
        unit = self.vocabulary.unit(column.key or "", numeral.unit, self.unit_hours)
        if unit is None or column.key in self.vocabulary.any_unit:
            cause = f"{shown(numeral.unit)} is not a known unit for {column.key}"
            raise BadValue(cause, "Type the number alone")
        return scaled(value, unit.scale)

    def _check_currencies(self, table: list[Cells], rows: Sequence[int]) -> None:
        first: dict[str, str] = {}
        for cells in table:
            column = cells.column
            if column.key in MONEY:
                first.setdefault(
                    column.unit.currency, self.layout.place(self.layout.header_row, column)
                )
                for row, value in zip(rows, cells.values, strict=True):
                    if type(value) is Numeral and value.currency not in first:
                        first[value.currency] = self.layout.place(row, column)
        first.pop("", None)
        # A bare $ or kr may be the short form of the table's other currency.
        for short, longer in (("$", ("$", "D")), ("KR", ("K",)), ("KR.", ("K",))):
            if any(other != short and other.endswith(longer) for other in first):
                first.pop(short, None)
        named = list(first.items())
        for currency, place in named[1:]:
            cause = f"this is in {currency}, but {named[0][1]} is in {named[0][0]}"
            self.layout.findings.fault(place, cause, "Convert all money to one currency")

    def _check_hidden_percent(self, cells: Cells) -> None:
        """Under a header with %, 0.3 may be 30% as a spreadsheet stores it."""
        column = cells.column
        is_percent = self.vocabulary.numbers[column.key or ""].kind == "share"
        if not is_percent or column.unit.scale == 1 or column.unit_is_stated:
            return
        bare = [value for value in cells.values if type(value) is float]
        bare += [min(v for v in n[:2] if v is not None) for n in cells.numerals() if not n.unit]
        if bare and 0 < max(bare) <= 1:
            cause = (
                f"the header says %, but no value is above 1: {max(bare):g} could be"
                f" {max(bare):g}% or {max(bare) * 100:g}%"
            )
            cure = f'Under [columns], write {column.key} = {{ unit = "share" }} or {{ unit = "%" }}'
            self.layout.header_fault(column, cause, cure)


def _number(cell: Any, number: Number) -> Any:
    if isinstance(cell, str):
        return parse_numeral(cell)
    if isinstance(cell, timedelta) and number.kind == "time":
        return Numeral(cell.total_seconds(), cell.total_seconds(), "seconds")
    _refuse_dates(cell, "Format the column as numbers, and type the value again")
    if isinstance(cell, float):
        return float(cell)
    return Number(least=-float("inf"), most=float("inf"))(cell)


def _refuse_dates(cell: Any, cure: str) -> None:
    if isinstance(cell, date | time | timedelta):
        raise BadValue(f"the cell holds a date or a time of day ({cell})", cure)


def _name(cell: Any, column: Column) -> Any:
    cure = "Format the column as text, and type the value again"
    _refuse_dates(cell, cure)
    if isinstance(cell, Formatted):
        return cell.text
    if isinstance(cell, float):
        if abs(cell) >= 1e15:
            raise BadValue(f"the number {cell:g} has lost its last digits", cure)
        return f"{cell:.15g}"
    if not isinstance(cell, str):
        return cell
    if cell in ERRORS and column.key in ("name", "class", *_FLAGS):  # others must be known names
        raise spreadsheet_error(cell)
    return None if column.key in ("parent", *_FLAGS) and cell.lower() in NO_VALUE else cell


def _chances(cell: Any, column: Column) -> Any:
    """One chance or several: "0.5 0.3 0.2", "0,3|0,2", "30%; 20%"."""
    if isinstance(cell, float):
        cell = repr(float(cell))
    if not isinstance(cell, str):
        return cell
    if cell in ERRORS:
        raise spreadsheet_error(cell)
    if cell.lower() in NO_VALUE:
        return None
    text = re.sub(r"\s+%", "%", cell.strip("[]"))
    parts = re.split(r"[\s|;,]+" if "." in text else r",?[\s|;]+", text)
    unit = "%" if "%" in column.unit_text else ""
    return [part.replace(",", ".") + ("" if "%" in part else unit) for part in parts]
