"""Item columns that were added to format 1, and that an older list may use for something else.

A list that loaded before must still load. So unless the header is the key itself, or [columns]
confirms it, such a column is tentative: it is read with a warning, or left out if it does not fit.
"""

import re
from collections import deque
from dataclasses import replace

from problems.errors import Findings, shown
from problems.schema.items import OF_SYSTEMS
from problems.tables.headers import Vocabulary
from problems.tables.layout import Column, Layout, header_text, quoted
from problems.tables.numerals import NO_VALUE
from problems.tables.recognising import HeaderReader
from problems.tables.rows import read_rows

KEYS = ("ship_time", "counts_removals", *OF_SYSTEMS)
_SYNONYMS = {
    "ship_time": "shipping time, order and ship time, order ship time, ost",
    "lateral_time": "lateral supply time, lateral lead time, transshipment time",
    "lateral_cost": "lateral supply cost, transshipment cost",
    "express_time": "express ship time, express shipping time, express lead time, expedite time,"
    " expedited time, expedited ship time, expedited shipping time",
    "express_cost": "express shipping cost, expedite cost, expedited cost, expediting cost",
    "emergency_time": "emergency lead time, emergency supply time",
    "emergency_cost": "emergency supply cost",
    "cannibalise": "cannibalize, cannibalisable, cannibalizable, cannibalisation, cannibalization,"
    " cann",
    "no_fault_found": "nff, nff rate, nff ratio, nff share, no fault found rate, ntf,"
    " no trouble found, retest ok, rtok",
    "test_time": "nff time, nff tat, nff test time, retest time",
    "essentiality": "item essentiality, essentiality factor",
    "min_fill_rate": "minimum fill rate, fill rate floor, target fill rate, fill rate target,"
    " required fill rate",
}
_NUMBER = re.compile(r"[-+]?[\d., ]+(?:e[-+]?\d+)?\D*|inf")
_NO_CODE = re.compile(r"[-+]?\d*[.,]\d+|.*%|-\d+")


def take_added_columns(layout: Layout, reader: HeaderReader) -> list[Column]:
    """Give their keys to the unused columns whose headers name one, and return those columns."""
    readers = {key: reader.vocabulary.readers[key] for key in KEYS}
    known = Vocabulary(readers, reader.vocabulary.numbers, _SYNONYMS)
    free = [c for c in layout.columns if not (c.key or c.is_ignored or c.is_refused)]
    present, taken = {column.key for column in layout.columns}, []
    for column in sorted(free, key=lambda column: not column.header.startswith(KEYS)):
        joined = column.aliases[-1] if column.aliases else column.header
        header = joined if known.meaning(joined) else column.header
        meaning = known.meaning(header)
        if meaning is None or meaning.key in present:
            continue
        if header != column.header:  # it holds all the lines of the header
            column.header, column.lines = header, {}
        column.key, column.unit_text = meaning.key, meaning.unit
        is_confirmed = meaning.key in reader.choices.units
        is_named = header.startswith(meaning.key) and not _holds_codes(layout, column, known)
        column.is_tentative = not (is_confirmed or is_named)
        present.add(meaning.key)
        taken.append(column)
    return taken


def _filled(layout: Layout, column: Column) -> list[str]:
    cells = (header_text(layout.grid.cell(row, column.index)).lower() for row in layout.body)
    return [cell for cell in cells if cell not in NO_VALUE]


def _holds_codes(layout: Layout, column: Column, vocabulary: Vocabulary) -> bool:
    """Text in place of numbers. Essentiality is often graded by whole numbers too."""
    is_graded = column.key == "essentiality" and not column.unit_text
    pattern = _NO_CODE if is_graded else _NUMBER
    is_numeric = column.key in vocabulary.numbers
    return is_numeric and not any(pattern.fullmatch(cell[:99]) for cell in _filled(layout, column))


def settle_added_columns(
    layout: Layout, reader: HeaderReader, added: list[Column], rows: list[int]
) -> None:
    """Leave out the tentative columns that cannot be read, and say how the others are taken."""
    faults = _trial_faults(layout, reader, added, rows)
    for column in added:
        lines = range(layout.header_row, len(layout.grid.rows) if faults else 0)
        places = (layout.place(row, column) for row in lines if column.is_tentative)
        if place := next((place for place in places if place in faults), None):
            cause = f"{shown(column.header)} is not used as {column.key}, since {faults[place]}"
            cure = f"Correct it, or under [columns] skip it: ignore = [{quoted(column.header)}]"
            layout.findings.warn(place, cause, cure)
            column.key = None
        else:
            reader.settle_unit(layout, column)
    if read := [c for c in added if c.key and c.is_tentative and _filled(layout, c)]:
        mapped = ", ".join(f"{c.key} = {quoted(c.header)}" for c in read)
        cause = f"these columns are used, by a guess from their headers: {mapped}"
        cure = "Write that under [columns] to confirm it, or list them there as ignore"
        layout.findings.warn(layout.place(layout.header_row), cause, cure)


def _trial_faults(
    layout: Layout, reader: HeaderReader, added: list[Column], rows: list[int]
) -> dict[str, str]:
    """The cause of each fault by its place, if a copy of the table is read with these columns."""
    if not any(column.is_tentative for column in added):
        return {}
    columns = [replace(column) for column in layout.columns]
    trial = replace(layout, columns=columns, findings=Findings())
    for column in added:
        reader.settle_unit(trial, columns[column.index])
    deque(read_rows(trial, reader, rows), maxlen=0)
    return {fault.place: fault.cause for fault in trial.findings.faults}
