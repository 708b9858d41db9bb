"""Finds a table's header row, and what each column under it is."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import Any

from problems.errors import Findings, listed, shown, suggestion
from problems.tables.grid import HEADER_SEARCH, Grid, column_letters, is_blank
from problems.tables.headers import Meaning, Unit, Vocabulary, squashed
from problems.units import unit_named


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


def header_text(cell: Any) -> str:
    if isinstance(cell, date):
        return f"{cell:%Y-%m-%d}"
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
    decimal: str | None = None
    rows_read: int = 0

    def place(self, row: int, column: Column | None = None) -> str:
        if self.grid.is_frame:
            where = f"items, row {row}" if row else "items"
            return f"{where}, column {column.header!r}" if column else where
        sheet = f"sheet {self.grid.sheet!r}, " if self.grid.sheet else ""
        if column is None:
            return f"{sheet}row {row + 1}"
        named = f" ({column.header})" if row != self.header_row else ""
        return f"{sheet}cell {column_letters(column.index)}{row + 1}{named}"

    def header_fault(self, column: Column | None, cause: str, cure: str) -> None:
        self.findings.fault(self.place(self.header_row, column), cause, cure)

    def column_headed(self, header: str) -> Column | None:
        exact = (column for column in self.columns if column.header == header_text(header))
        loose = (column for column in self.columns if _is_headed(column.header, header))
        return next(exact, None) or next(loose, None)

    def to_dict(self) -> dict[str, Any]:
        return {
            "file": self.findings.file,
            "sheet": self.grid.sheet,
            "encoding": self.grid.encoding,
            "separator": self.grid.separator,
            "decimal": self.decimal,
            "header_row": self.header_row + 1,
            "rows": self.rows_read,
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


def _is_headed(header: str, wanted: str) -> bool:
    """Whether they agree but for case and spacing, or for a unit that `wanted` leaves out."""
    bare = header.partition("(")[0].partition("[")[0]
    return bool(squashed(wanted)) and squashed(wanted) in (squashed(header), squashed(bare))


@dataclass
class HeaderReader:
    vocabulary: Vocabulary
    choices: Choices
    unit_hours: float

    def score(self, row: list[Any]) -> int:
        """How many different fields a row names."""
        texts = [cell for cell in row[:1000] if isinstance(cell, str) and cell[:1].isprintable()]
        keys = {meaning.key for text in texts if (meaning := self.vocabulary.meaning(text))}
        chosen = self.choices.headers.items()
        return len(keys | {k for k, header in chosen if any(_is_headed(t, header) for t in texts)})

    def best_row(self, grid: Grid) -> tuple[int, int]:
        """The first row that names the most fields, and how many."""
        filled = (n for n, row in enumerate(grid.rows) if not all(map(is_blank, row)))
        scores = {n: self.score(grid.rows[n]) for n in islice(filled, HEADER_SEARCH)}
        return max(scores.items(), key=lambda pair: pair[1], default=(0, 0))

    def lay_out(self, grid: Grid, header_row: int, findings: Findings) -> Layout:
        headers = grid.rows[header_row]
        columns = [Column(index, header_text(cell)) for index, cell in enumerate(headers)]
        layout = Layout(grid, header_row, columns, findings)
        taken = self._take_chosen(layout)
        recognised = [
            (column, meaning)
            for column in columns
            if not column.key and not self.is_ignored(column)
            if (meaning := self.vocabulary.meaning(column.header))
        ]
        for column, meaning in sorted(recognised, key=lambda pair: pair[1].rank):
            self._take(layout, column, meaning, taken)
        for column in taken.values():
            self.set_unit(layout, column, self.choices.units.get(column.key or ""))
        return layout

    def is_ignored(self, column: Column) -> bool:
        return any(_is_headed(column.header, header) for header in self.choices.ignored)

    def _take_chosen(self, layout: Layout) -> dict[str, Column]:
        taken = {}
        for key, header in self.choices.headers.items():
            column = layout.column_headed(header)
            if column is None:
                cure = suggestion(header, (each.header for each in layout.columns if each.header))
                layout.header_fault(None, f"there is no column {header!r}, for {key}", cure)
            elif column.key:
                cause = f"[columns] gives {header!r} to both {column.key} and {key}"
                layout.header_fault(column, cause, "Keep one")
            else:
                column.key, taken[key] = key, column
                column.unit_text = self.vocabulary.unit_in(key, column.header)
                for twin in layout.columns[column.index + 1 :]:
                    if twin.header == column.header:
                        layout.header_fault(twin, f"two columns are {header!r}", "Rename one")
        return taken

    def _take(
        self, layout: Layout, column: Column, meaning: Meaning, taken: dict[str, Column]
    ) -> None:
        rivals = self.vocabulary.rivals(meaning.key)
        rival = next((taken[key] for key in rivals if key in taken), None)
        if rival is None:
            column.key, column.unit_text, taken[meaning.key] = meaning.key, meaning.unit, column
        elif not meaning.rank and rival.key not in self.choices.headers:
            cause = (
                f"both {rival.header!r} (column {column_letters(rival.index)}) and"
                f" {column.header!r} could be {rivals[0]}"
            )
            cure = self._cure("Delete one", f'choose one: {rival.key} = "{rival.header}"')
            layout.header_fault(column, cause, cure)

    def set_unit(self, layout: Layout, column: Column, stated: str | None = None) -> None:
        if stated is not None:
            column.unit_text, column.unit_is_stated = stated, True
        unit = self.vocabulary.unit(column.key or "", column.unit_text, self.unit_hours)
        if unit is None:
            cause = f"{shown(column.unit_text)} is not a known unit for {column.key}"
            example = self.vocabulary.example_unit(column.key or "")
            state = f'state it: {column.key} = {{ unit = "{example}" }}'
            layout.header_fault(column, cause, self._cure("Correct the header", state))
        column.unit = unit or Unit(1.0)

    def question_unknown(self, layout: Layout) -> None:
        """A near miss is an error, since its default would silently stand in for it."""
        present = {key for c in layout.columns if c.key for key in self.vocabulary.rivals(c.key)}
        unknown = []
        for column in layout.columns:
            if column.key or column.is_refused or not column.header or self.is_ignored(column):
                continue
            key = self.vocabulary.resembled(column.header)
            if key and key not in present:
                rename = f"Did you mean {key!r}? Rename it"
                cure = self._cure(rename, column.map_or_skip(key))
                layout.header_fault(column, f"unknown column {shown(column.header)}", cure)
                column.key = key
                present.add(key)
            elif not self.vocabulary.is_expected(column.header):
                unknown.append(column.header)
        if unknown:
            cause = f"these columns are not used: {listed(map(shown, unknown))}"
            cure = self._cure("Rename any that should be", "map them or list them as ignore")
            layout.findings.warn(layout.place(layout.header_row), cause, cure)
        for key in self.choices.units.keys() - present:
            layout.header_fault(None, f"[columns] gives {key} a unit, but no header", "Add it")

    def _cure(self, in_the_file: str, in_columns: str) -> str:
        if "name" not in self.vocabulary.readers:  # [columns] is for the item table alone
            return in_the_file
        return f"{in_the_file}, or under [columns] {in_columns}"


def units_named(rows: Iterable[list[Any]]) -> Mapping[int, str]:
    """The rows that say something like "all times in days", and the unit."""
    found = {}
    for number, row in enumerate(rows):
        words = " ".join(cell for cell in row if isinstance(cell, str)).lower().split()
        for word, following in zip(words, words[1:], strict=False):
            if word == "in" and len(following) > 2 and (unit := unit_named(following.strip(",;)"))):
                found[number] = unit
    return found
