"""A table with its header found: its columns, and the places of its cells."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from problems.errors import Fault, Findings
from problems.tables.grid import Formatted, Grid, column_letters
from problems.tables.headers import Unit, squashed
from problems.units import unit_named

NAMES = ("name", "item")  # the keys that say which item a row is about
TEXTS = (*NAMES, "site", "description", "parent", "class")


@dataclass
class Column:
    index: int
    header: str
    key: str | None = None  # None is ignored
    unit_text: str = ""
    unit: Unit = Unit(1.0)
    unit_is_stated: bool = False  # in the problem file, so beyond doubt
    filled: int = 0
    is_refused: bool = False  # an error already says why it is not used
    is_ignored: bool = False  # at the user's wish
    aliases: tuple[str, ...] = ()  # other ways to call a header of several rows
    lines: dict[int, str] = field(default_factory=dict)  # the rest of such a header, by row
    is_tentative: bool = False  # its key is a guess, which must not make the table an error

    def map_or_skip(self, key: str) -> str:
        header = quoted(self.header)
        return f"map it: {key} = {header}, or skip it: ignore = [{header}]"


def quoted(header: str) -> str:
    """As it is typed in a problem file."""
    return json.dumps(header, ensure_ascii=False)


@dataclass
class Choices:
    """What the user has said about the columns."""

    headers: dict[str, str] = field(default_factory=dict)  # by key
    units: dict[str, str] = field(default_factory=dict)  # by key
    ignored: list[str] = field(default_factory=list)
    table: str = ""  # where the user can say such things, as in "under [columns]"


def header_text(cell: Any) -> str:
    if isinstance(cell, date):
        return f"{cell:%Y-%m-%d}"
    if isinstance(cell, Formatted):
        return cell.text
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.0f}"
    return " ".join(str(cell).split())


@dataclass
class Layout:
    """A grid with its header found."""

    grid: Grid
    header_row: int  # counted from 0
    columns: list[Column]
    findings: Findings
    body: range = range(0)  # the rows under the header
    decimal: str | None = None
    rows_read: int = 0
    covers: str | None = None  # the days of a log
    likely: dict[str, Column] = field(default_factory=dict)  # unused columns, by a key they may be
    unused: Fault | None = None  # names the unused columns, for an error about a missing value

    def place(self, row: int, column: Column | None = None) -> str:
        if self.grid.is_frame:
            where = f"items, row {row}" if row else "items"
            return f"{where}, column {column.header!r}" if column else where
        sheet = f"sheet {self.grid.sheet!r}, " if self.grid.sheet else ""
        if column is None:
            return f"{sheet}row {row + 1}"
        named = f" ({column.header})" if row != self.header_row and column.header else ""
        return f"{sheet}cell {column_letters(column.index)}{row + 1}{named}"

    def header_fault(self, column: Column | None, cause: str, cure: str) -> None:
        self.findings.fault(self.place(self.header_row, column), cause, cure)

    def column_headed(self, header: str) -> Column | None:
        return next(iter(self.columns_headed(header)), None)

    def columns_headed(self, header: str) -> list[Column]:
        """Those with exactly this header, or else nearly, or else the one with this letter."""
        columns, text = self.columns, header_text(header)
        return (
            [column for column in columns if column.header == text]
            or [c for c in columns if any(is_headed(h, header) for h in (c.header, *c.aliases))]
            or [column for column in columns if column_letters(column.index) == header]
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "file": self.findings.file,
            "sheet": self.grid.sheet,
            "encoding": self.grid.encoding,
            "separator": self.grid.separator,
            "decimal": self.decimal,
            "header_row": self.header_row + 1,
            "rows": self.rows_read,
            **({"covers": self.covers} if self.covers else {}),
            "columns": [
                {
                    "column": column_letters(column.index),
                    "header": column.header,
                    "field": column.key,
                    "unit": column.unit_text or None,
                    "factor": column.unit.scale,
                    "filled": column.filled,
                }
                for column in self.columns
                if column.key
            ],
            "ignored_columns": [c.header for c in self.columns if c.header and not c.key],
        }


def is_headed(header: str, wanted: str) -> bool:
    """Whether they agree but for case and spacing, or for a unit that `wanted` leaves out."""
    bare = header.partition("(")[0].partition("[")[0]
    return bool(squashed(wanted)) and squashed(wanted) in (squashed(header), squashed(bare))


def units_named(rows: Iterable[list[Any]]) -> Mapping[int, str]:
    """The rows that say something like "all times in days", and the unit."""
    found = {}
    for number, row in enumerate(rows):
        words = " ".join(cell for cell in row if isinstance(cell, str)).lower().split()
        for word, following in zip(words, words[1:], strict=False):
            if word == "in" and len(following) > 2 and (unit := unit_named(following.strip(",;)"))):
                found[number] = unit
    return found
