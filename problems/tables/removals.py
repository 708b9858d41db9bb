"""Tells a rate of removals, such as an MTBUR, from a rate of true failures by its header."""

import re
from collections.abc import Sequence

from problems.schema.uncertainty import RATES
from problems.tables.headers import Meaning, squashed
from problems.tables.layout import Column, Layout, header_text
from problems.tables.naming import NamingReader
from problems.tables.numerals import NO_VALUE
from problems.tables.rows import Row


def _counts_removals(column: Column) -> bool:
    return bool(re.search("mtbu?r|mtbd|removal|demand", squashed(column.header)))


def _overlap(layout: Layout, *columns: Column) -> bool:
    """Whether some row has a value in all of these columns."""
    return any(
        all(header_text(layout.grid.cell(row, c.index)).lower() not in NO_VALUE for c in columns)
        for row in layout.body
    )


class ItemHeaderReader(NamingReader):
    """An MTBUR column is the `mtbf`, unless some rows use it and others an MTBF column."""

    def _take(
        self, layout: Layout, column: Column, meaning: Meaning, taken: dict[str, Column]
    ) -> None:
        if meaning.key == "mtbf" and "mtbf" not in self.choices.headers:
            other, is_removals = taken.get("mtbur") or taken.get("mtbf"), _counts_removals(column)
            is_apart = other is not None and not _overlap(layout, column, other)
            if "mtbur" in self.choices.headers and not is_apart:
                return
            if is_removals and (is_apart or "mtbur" in self.choices.units):
                meaning = meaning._replace(key="mtbur")
            elif other and is_apart and other.key == "mtbf" and _counts_removals(other):
                other.key, taken["mtbur"] = "mtbur", taken.pop("mtbf")
        super()._take(layout, column, meaning, taken)


def mark_removals(layout: Layout, rows: Sequence[Row], has_default_rates: bool) -> None:
    """Evidence counts as the rate that it updates, so its header matters only without one."""
    sources = RATES if has_default_rates else (*RATES, "observed_failures")
    marked = {c.key for c in layout.columns if c.key in sources and _counts_removals(c)}
    for row in rows if marked else ():
        if next(filter(row.has, sources), None) in marked and not row.has("counts_removals"):
            row.given = {**row.given, "counts_removals": True}
            row.values["counts_removals"] = True
