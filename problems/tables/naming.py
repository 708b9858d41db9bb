"""Finds the column that names the items, where the headers alone do not tell.

A column whose values are unique is taken, with a warning, if it is the only one with a header such
as "Item Ref no", or the first and has no header. Any other is only suggested in the error.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from statistics import median_low

from problems.errors import listed, shown
from problems.tables.dates import date_readings
from problems.tables.grid import column_letters, is_blank
from problems.tables.headers import Meaning, plain_words, squashed
from problems.tables.layout import Column, Layout, header_text, is_headed, quoted
from problems.tables.periods import period_kind
from problems.tables.recognising import HeaderReader

_IDENTIFIER = re.compile(r"\b(?:ref|reference|no|nr|num|number|id|code|sku|key|unnamed)\b")
_NOT_OF_A_PART = re.compile(r"\b(?:line|row|serial|order|of|per|supplier|vendor|bin)\b")
_SAMPLED = 9  # columns that tell how many rows there are; a history may have hundreds
_NEARLY_ALL = 0.9  # of the rows have a name; the others are notes and totals


def is_headed_name(column: Column, reader: HeaderReader) -> bool:
    return is_headed(column.header, "name") and bool(reader.vocabulary.meaning(column.header))


class NamingReader(HeaderReader):
    """Beside a part number, a column headed Name is not the name, and is left to describe it."""

    def _take(
        self, layout: Layout, column: Column, meaning: Meaning, taken: dict[str, Column]
    ) -> None:
        # Until the header's end is found there is no body, and "Part" may yet be "Part cost".
        is_open = layout.body and meaning.key == "name" and "name" not in self.choices.headers
        if is_open and not meaning.rank and (other := taken.get("name")):
            is_name, other_is_name = (is_headed_name(c, self) for c in (column, other))
            if is_name and not other_is_name:
                return
            if other_is_name and not is_name:
                taken.pop("name").key = None
        super()._take(layout, column, meaning, taken)


def _cells(layout: Layout, column: Column) -> list[object]:
    grid, header = layout.grid, layout.grid.rows[layout.header_row]
    rows = (grid.rows[number] for number in layout.body)
    cells = (row[column.index] for row in rows if column.index < len(row) and row != header)
    return [cell for cell in cells if not is_blank(cell)]


def _repeats(cells: Iterable[object]) -> bool:
    texts = [header_text(cell) for cell in cells]
    return len(set(texts)) < len(texts)


def _as_typed(column: Column) -> str:
    return quoted(column.header or column_letters(column.index))


def settle_name(layout: Layout, reader: HeaderReader) -> None:
    """A description that repeats gives way to a part number that does not, with a warning."""
    name = next((column for column in layout.columns if column.key == "name"), None)
    if "name" in reader.choices.headers or (name and not _repeats(_cells(layout, name))):
        return
    unique = _unique_columns(layout, reader)
    likely = [column for column in unique if _is_identifier(layout, column)]
    likely = [column for column in likely if column.header] or likely
    meaning = reader.vocabulary.meaning(name.header) if name else None
    problem = f"{shown(name.header)} repeats" if name else "no header names the items"
    if len(likely) == 1 and (not meaning or meaning.rank):
        [column] = likely
        if name:
            name.key = None
        column.key = "name"
        called = shown(column.header) if column.header else "this column"
        cause = f"{problem}, so {called}, which is unique, is taken as the name"
        cure = f"Confirm it under [columns]: name = {_as_typed(column)}"
        layout.findings.warn(layout.place(layout.header_row, column), cause, cure)
    elif likely or (unique and (not meaning or meaning.rank)):
        choices = listed((f"name = {_as_typed(column)}" for column in likely or unique), 4)
        cure = f"If a column that is unique gives the name, write under [columns]: {choices}"
        layout.header_fault(name, problem, cure)


def _unique_columns(layout: Layout, reader: HeaderReader) -> list[Column]:
    keyed = [column for column in layout.columns if column.key][:_SAMPLED]
    rows = median_low([len(_cells(layout, column)) for column in keyed] or [1])
    free = (c for c in layout.columns if not (c.key or c.is_ignored or period_kind(c.header)))
    return [
        column
        for column in free
        if squashed(column.header) not in reader.vocabulary.unwanted
        if len(cells := _cells(layout, column)) >= max(_NEARLY_ALL * rows, 1)
        if not any(isinstance(cell, float) and not cell.is_integer() for cell in cells)
        if not _repeats(cells)
    ]


def _is_identifier(layout: Layout, column: Column) -> bool:
    if not column.header:  # as R and pandas write the names of rows
        return not any(each.header for each in layout.columns[: column.index])
    words = plain_words(column.header)
    return bool(_IDENTIFIER.search(words)) and not _NOT_OF_A_PART.search(words)


def refuse_log(layout: Layout) -> None:
    """For a table that gives no rates: dates beside names that repeat, or no price, are a log."""
    keyed = {column.key: column for column in layout.columns}
    name = keyed.get("name")
    if not name or ("price" in keyed and not _repeats(_cells(layout, name))):
        return
    for column in layout.columns:
        is_dated = re.search("dat[eau]|fecha|removed|issued|day", column.header.lower())
        cells = _cells(layout, column)[:20] if is_dated and not column.key else []
        if 2 * sum(bool(date_readings(cell)) for cell in cells) > len(cells):
            file = quoted(Path(layout.findings.file).name or "removals.csv")
            cause = "this is a log, with a row for each removal or issue, and not a list of items"
            cure = (
                "Let items name a list with each part's price and times, and write under"
                f" [history]: log = {{ file = {file}, item = {quoted(name.header)},"
                f" date = {quoted(column.header)} }}"
            )
            raise layout.findings.fatal(layout.place(layout.header_row), cause, cure)
