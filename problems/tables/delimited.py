"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

from problems.decoding import Text
from problems.errors import BadValue
from problems.tables.grid import HEADER_SEARCH, Grid, check_cells, too_many_rows
from problems.writing import unguard_text

SEPARATORS = (",", ";", "\t", "|")
_ROWS_IN_A_SHEET = 2**20  # an export may pad the list with empty rows up to this
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports stop Excel from dropping leading zeros


def delimited_grid(
    decoded: Text, separator: str | None, score: Callable[[list[str]], int], most_rows: int
) -> Grid:
    """The separator is the one under which some row looks most like a header, by `score`."""
    text = decoded.text
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        cure = "Open it in a spreadsheet program, and save it as xlsx or CSV"
        raise BadValue("this is a web page or XML, not a table", cure)
    if declared := _DECLARED.match(text):
        # Excel hides this line, so row numbers start after it.
        separator, text = separator or declared[1], text[declared.end() :]
        if separator not in SEPARATORS:
            raise BadValue(f"{separator!r} cannot separate columns", "Use commas or semicolons")
    if separator is None:
        start = text[:1_000_000]
        separator = max(SEPARATORS, key=lambda each: _best_header(start, each, score))
    check_cells(text.count(separator) + text.count("\n"))
    rows: list[list[str]] = []
    filled = 0
    try:
        for row in _records(text.rstrip("\n"), separator):
            rows.append(row if any(row) else [])
            filled += bool(rows[-1])
            if filled > most_rows + HEADER_SEARCH or len(rows) > most_rows + _ROWS_IN_A_SHEET:
                raise too_many_rows(most_rows)
    except csv.Error:
        cause = f"row {len(rows) + 1} has a cell that does not end"
        raise BadValue(cause, 'Look for a quotation mark (") that is not closed') from None
    return Grid(rows, None, decoded.encoding, decoded.assumed, separator)


def _records(text: str, separator: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    is_plain = "'" not in text and '="' not in text
    for row in reader:
        yield [cell.strip() for cell in row] if is_plain else [_unwrapped(cell) for cell in row]


def _unwrapped(cell: str) -> str:
    cell = cell.strip()
    quoted = _AS_TEXT.fullmatch(cell)
    return quoted[1].strip() if quoted else unguard_text(cell)


def _best_header(text: str, separator: str, score: Callable[[list[str]], int]) -> tuple[int, int]:
    """The best score of any row, and then the most cells in one."""
    try:
        rows = list(islice(filter(any, _records(text, separator)), HEADER_SEARCH))
    except csv.Error:
        rows = [text.partition("\n")[0].split(separator)]
    return max(map(score, rows), default=0), max(map(len, rows), default=0)
