"""Headers over several rows: "Lead" above "time" above "(weeks)", or 2024 above its months.

Rows under the main one belong to the header while they have no name and mostly text, or complete
its words. If they hold numbers too, a warning says where the data were taken to start.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from problems.errors import BadValue
from problems.tables.grid import Grid, is_blank
from problems.tables.headers import Vocabulary
from problems.tables.layout import NAMES, TEXTS, Column, Layout, header_text
from problems.tables.numerals import NO_VALUE, parse_numeral
from problems.tables.periods import period_kind, period_of_year
from problems.units import hours_in

_MOST_ABOVE, _MOST_BELOW = 2, 9  # rows of a header, besides its main one
_MOST_JOINED = 4  # lines that make one column's name


class Line(NamedTuple):
    row: int
    text: str
    is_own: bool  # false if it comes from a merged cell that starts further left


def header_end(plain: Layout, vocabulary: Vocabulary) -> int:
    """The first row after the header. `plain` has the columns that its main row alone gives."""
    start = plain.header_row + 1
    stop = min(start + _MOST_BELOW, len(plain.grid.rows))
    return next((n for n in range(start, stop) if not _continues(plain, n, vocabulary)), stop)


def holds_numbers(row: list[Any]) -> bool:
    return any(_is_number(cell) and not period_kind(header_text(cell)) for cell in row)


def _is_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    with suppress(BadValue):
        if numeral := parse_numeral(cell):
            return numeral.unit in ("", "%") or (bool(hours_in(numeral.unit)) and cell[0] != "(")
    return False


def _continues(plain: Layout, number: int, vocabulary: Vocabulary) -> bool:
    """Whether a row is more of the header. A row that only lacks its name must not pass for it."""
    row = plain.grid.rows[number]
    cells = {n: cell for n, cell in enumerate(row) if header_text(cell).lower() not in NO_VALUE}
    kinds = {n: period_kind(header_text(cell)) for n, cell in cells.items()}
    numbers = {n for n in cells if _is_number(cells[n]) and kinds[n] in (None, "periods")}
    values = [c for c in plain.columns if c.index in cells and c.key and c.key not in TEXTS]
    if not cells or (values and all(c.key == "date" or _is_number(row[c.index]) for c in values)):
        return False
    names = [column.index for column in plain.columns if column.key in NAMES]
    first = next((column.index for column in plain.columns if column.header), 0)
    if cells.keys().isdisjoint(names or range(first + 1)):
        return 2 * len(numbers) <= len(cells) or _has_wide_years(plain.columns)
    if numbers:
        return False
    if values and all(_is_unit(header_text(row[c.index]), c, vocabulary) for c in values):
        return True
    fields = [
        {vocabulary.meaning(c.header) for c in stacked_columns(plain, end, vocabulary)}
        for end in (number, number + 1)
    ]
    return len(fields[1] - {None}) > len(fields[0] - {None})


def _is_unit(text: str, column: Column, vocabulary: Vocabulary) -> bool:
    key = column.key or ""
    return key in vocabulary.numbers and bool(vocabulary.unit(key, text.strip("()[] "), 1.0))


def _has_wide_years(columns: list[Column]) -> bool:
    """Whether the first year stands over several columns, which the next row then numbers."""
    year = next((c for c in columns if period_kind(c.header) == "years"), None)
    following = columns[year.index + 1 : year.index + 3] if year else []
    return bool(year and following) and all(
        c.header in ("", year and year.header) for c in following
    )


def stacked_columns(plain: Layout, end: int, vocabulary: Vocabulary) -> list[Column]:
    """The columns under the names that all the rows of the header, up to `end`, give them."""
    grid, main = plain.grid, plain.header_row
    below = range(main, min(end, main + 1 + _MOST_BELOW))
    rows = [*reversed(list(_rows_above(plain))), *below]
    columns, year = [], ""
    for index in range(max(len(grid.rows[number]) for number in below)):
        lines = _lines(grid, rows, index)
        own = next((line.text for line in lines if line.row == main and line.is_own), "")
        words = [line for line in lines if line.row == main or not _is_number(line.text)]
        column = Column(index, own, aliases=(own, " ".join(line.text for line in words)))
        named = _named_lines(words, main, vocabulary)
        periods = [line.text for line in lines if period_kind(line.text)]
        parts = [text for text in periods if period_kind(text) != "years"]
        # A year is often written only above the first of its months.
        year = next((text for text in periods if text not in parts), year if parts else "")
        if named:
            column.header = " ".join(line.text for line in named)
        elif parts and (own in periods or year or period_kind(parts[-1]) != "periods"):
            column.header = period_of_year(own if own in parts else parts[-1], year)
        elif not own:
            column.header = " ".join(line.text for line in words if line.row > main)
        if not (named or parts) and own not in periods and periods and lines[-1].row > main:
            column.header = periods[-1]
        last = named[-1].row if named else main
        column.lines = {w.row: w.text for w in words if w.row > max(last, main) and w.is_own}
        columns.append(column)
    return columns


def _rows_above(plain: Layout) -> Iterator[int]:
    """The rows right above the main one, up to an empty row or a title."""
    first = next((column.index for column in plain.columns if column.header), 0)
    for number in range(plain.header_row - 1, max(plain.header_row - _MOST_ABOVE, 0) - 1, -1):
        filled = [n for n, cell in enumerate(plain.grid.rows[number]) if not is_blank(cell)]
        if filled in ([], [first]):
            return
        yield number


def _lines(grid: Grid, rows: list[int], index: int) -> list[Line]:
    lines = []
    for number in rows:
        top, left = grid.merged.get((number, index), (number, index))
        text = header_text(grid.cell(top, left))
        if top == number and text.lower() not in NO_VALUE:
            lines.append(Line(number, text, left == index))
    return lines


def _named_lines(lines: list[Line], main: int, vocabulary: Vocabulary) -> list[Line]:
    """The longest run of lines that names a field. It includes the main row's, and no unit's."""

    def meaning(run: list[Line]) -> Any:
        return vocabulary.meaning(" ".join(line.text for line in run))

    has_main = any(line.row == main for line in lines)
    for length in range(min(len(lines), _MOST_JOINED), 0, -1):
        for start in range(len(lines) - length + 1):
            run = lines[start : start + length]
            is_placed = any(line.row == main for line in run) or not (has_main or start)
            if not (is_placed and any(line.is_own for line in run) and (found := meaning(run))):
                continue
            shorter = meaning(run[:-1]) if run[-1].row > main else None
            if not (shorter and shorter.key == found.key and shorter.unit != found.unit):
                return run
    return []


def is_bracketed(text: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]", text))
