"""The stock table: its columns under their usual names."""

from collections.abc import Iterator, Mapping
from os import PathLike
from os.path import isdir, isfile
from typing import Any

from problems.errors import Findings
from problems.limits import MOST_STOCK_ROWS
from problems.problem import Problem
from problems.schema.reading import Reading
from problems.schema.values import Number, Reader
from problems.tables.headers import DESCRIPTIVE, PART_NUMBER, Vocabulary
from problems.tables.layout import Choices, Layout
from problems.tables.opening import OPTIONS, Source, locate, open_table
from problems.tables.rows import Row, data_rows, read_rows
from problems.tables.wide_stock import StockHeaderReader, read_wide_rows

_IN_RUN_FOLDER = "stock.csv"
_SYNONYMS = {
    "item": PART_NUMBER,
    "site": "location, site name, base, warehouse, store",
    "stock": "stock level, order up to, order up to level, spares",
    "reorder_point": "rop, reorder level",
    "repair_servers": "servers",
}
_FALLBACKS = {"item": "name, part name, item name", "stock": "quantity, qty, level"}


def read_stock_table(
    path: str | PathLike[str],
    options: Mapping[str, Any],
    readers: Mapping[str, Reader],
    problem: Problem,
    findings: Findings,
) -> tuple[Iterator[Row], Layout]:
    """A folder stands for the stock file of the run in it."""
    numbers = {key: each for key, each in readers.items() if isinstance(each, Number)}
    vocabulary = Vocabulary(readers, numbers, _SYNONYMS, _FALLBACKS, DESCRIPTIVE)
    reader = StockHeaderReader(vocabulary, Choices(), 1.0, problem)
    file, sheet = locate(str(path))
    if isdir(file):
        if not isfile(file / _IN_RUN_FOLDER):
            cause = f"this folder holds no {_IN_RUN_FOLDER}"
            raise findings.within(str(file)).fatal("", cause, "Give a stock file or a run folder")
        file /= _IN_RUN_FOLDER
    stated = Reading(findings).table(options, "", OPTIONS).values
    source = Source(file, stated.pop("sheet", sheet), **stated)
    names = [*problem.item_index, *problem.site_index]  # they help to tell the code page
    layout = open_table(source, reader, findings, MOST_STOCK_ROWS, names)
    if reader.is_wide(layout.grid.rows[layout.header_row]):
        return read_wide_rows(layout, reader), layout
    reader.question_unknown(layout)
    present = {column.key for column in layout.columns}
    for key in ("item", "site", "stock"):
        if key not in present:
            cure = f"Add it. For the plan of a run, use its {_IN_RUN_FOLDER}"
            layout.header_fault(None, f"the column {key} is missing", cure)
    if not present >= {"item", "site", "stock"}:
        findings.raise_faults()
    return read_rows(layout, reader, data_rows(layout, MOST_STOCK_ROWS)), layout
