"""The stock table: its columns under their usual names."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import Any

from problems.errors import Findings
from problems.limits import MOST_STOCK_ROWS
from problems.schema.reading import Reading
from problems.schema.values import Number, Reader
from problems.tables.headers import Vocabulary
from problems.tables.item_table import DESCRIPTIVE, PART_NUMBER
from problems.tables.layout import Choices, HeaderReader, Layout
from problems.tables.opening import OPTIONS, Source, locate, open_table
from problems.tables.rows import Row, data_rows, read_rows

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
    names: Iterable[str],
    findings: Findings,
) -> tuple[Iterator[Row], Layout]:
    """`names` are the problem's items and sites, which help to tell the code page."""
    numbers = {key: each for key, each in readers.items() if isinstance(each, Number)}
    vocabulary = Vocabulary(readers, numbers, _SYNONYMS, _FALLBACKS, DESCRIPTIVE)
    reader = HeaderReader(vocabulary, Choices(), 1.0)
    file, sheet = locate(str(path))
    stated = Reading(findings).table(options, "", OPTIONS).values
    source = Source(file, stated.pop("sheet", sheet), **stated)
    layout = open_table(source, reader, findings, MOST_STOCK_ROWS, names)
    reader.question_unknown(layout)
    present = {column.key for column in layout.columns}
    for key in ("item", "site", "stock"):
        if key not in present:
            layout.header_fault(None, f"the column {key} is missing", "Add it")
    return read_rows(layout, reader, data_rows(layout, reader, MOST_STOCK_ROWS)), layout
