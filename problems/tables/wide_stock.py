"""A stock table with a column for each site, as in a run's allocation.csv and plan.xlsx.

An empty cell is 0. Totals and descriptions are not read, and any other column is an error. The
layout has no place for servers, so it is refused where a site's `repair_servers` is a range.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

from problems.errors import listed, shown, suggestion
from problems.limits import MOST_STOCK_ROWS
from problems.problem import Problem
from problems.schema.sites import site_members
from problems.tables.headers import Vocabulary, squashed
from problems.tables.layout import Column, Layout, header_text
from problems.tables.recognising import HeaderReader
from problems.tables.rows import Row, data_rows, read_rows
from problems.variants import chooses_servers

_STOCK_AT = "stock at "
_OUR_START = ["Item", "Total stock"]
_NOT_STOCK = ("totalstock", "nomenclature", "price")


@dataclass
class StockHeaderReader(HeaderReader):
    """Knows the wide header as well as item, site, stock."""

    usual_sheet: ClassVar[str] = "Allocation"
    problem: Problem
    sites: dict[str, str] = field(init=False)  # by header

    def __post_init__(self) -> None:
        self.sites = {header_text(name): name for name in site_members(self.problem.sites)}

    def _key(self, header: str) -> str | None:
        meaning = self.vocabulary.meaning(header)
        return meaning.key if meaning else None

    def is_wide(self, row: list[Any]) -> bool:
        headers = [header_text(cell) for cell in row]
        keys = [self._key(header) for header in headers]
        if "item" not in keys:
            return False
        # A site may have any name, even site or stock, but only this layout starts as ours does.
        is_ours = [header for header in headers if header][:2] == _OUR_START
        del headers[keys.index("item")]
        has_sites = not self.sites.keys().isdisjoint(headers)
        return has_sites and (is_ours or not {"site", "stock"} <= set(keys))

    def score(self, row: list[Any]) -> int:
        return 3 if self.is_wide(row) else super().score(row)  # it has item, site and stock

    def columns_of(self, plain: Layout, end: int) -> list[Column]:
        if self.is_wide(plain.grid.rows[plain.header_row]):  # sites go by their exact names
            return [Column(column.index, column.header) for column in plain.columns]
        return super().columns_of(plain, end)

    def take_columns(self, layout: Layout) -> None:
        if not self.is_wide(layout.grid.rows[layout.header_row]):
            super().take_columns(layout)
            return
        columns = [column for column in layout.columns if column.header]
        headers = [column.header for column in columns]
        if headers[:2] == _OUR_START and headers.count(_OUR_START[1]) > 1:
            del columns[1]  # the total, beside a site of that name
        named = [
            (m.rank, c.index, m.key) for c in columns if (m := self.vocabulary.meaning(c.header))
        ]
        layout.columns[next(n for _, n, key in sorted(named) if key == "item")].key = "item"
        taken: set[str] = set()
        for column in columns:
            if not column.key and (key := self._wide_key(layout, column, taken)):
                if key in taken:
                    layout.header_fault(column, f"two columns give the {key}", "Keep one")
                column.key = key
                taken.add(key)

    def _wide_key(self, layout: Layout, column: Column, taken: set[str]) -> str | None:
        header, key = column.header, self._key(column.header)
        at_top = squashed(f"reorder point at {self.problem.sites[0].name}")
        is_point = key == "reorder_point" or squashed(header) == at_top
        if header in self.sites and not (is_point and _STOCK_AT + self.sites[header] in taken):
            return _STOCK_AT + self.sites[header]
        if is_point:
            return "reorder_point"
        bare = squashed(header)
        if key != "item" and bare not in _NOT_STOCK and bare not in self.vocabulary.unwanted:
            # Not a warning: the stock of a misspelt site would be lost.
            cure = suggestion(header, self.sites)
            layout.header_fault(column, f"unknown site {shown(header)}", cure)
        return None


def read_wide_rows(layout: Layout, reader: StockHeaderReader) -> Iterator[Row]:
    """An entry for each item and site, as the rows of a long table would give."""
    problem, known = reader.problem, reader.vocabulary
    if chooses_servers(problem):
        shops = listed(site.name for site in problem.sites if site.repair_servers)
        cause = f"a table with a column for each site does not give the repair servers at {shops}"
        cure = "Use the run's stock.csv, or a table with the columns item, site and stock"
        raise layout.findings.fatal("", cause, cure)
    columns = {column.key: column for column in layout.columns if column.key}
    stores = [key for key in columns if key.startswith(_STOCK_AT)]
    top = _STOCK_AT + problem.sites[0].name
    if "reorder_point" in columns and top not in columns:
        cause = f"there are reorder points, but no column for {problem.sites[0].name!r}"
        layout.header_fault(columns["reorder_point"], cause, "Add it")
    levels = dict.fromkeys(stores, known.numbers["stock"])
    vocabulary = Vocabulary({**known.readers, **levels}, {**known.numbers, **levels}, {})
    cells = HeaderReader(vocabulary, reader.choices, 1.0)
    shared = {key: column for key, column in columns.items() if key not in levels}
    places = {key: shared | {"site": columns[key], "stock": columns[key]} for key in stores}
    for row in read_rows(layout, cells, data_rows(layout, MOST_STOCK_ROWS)):
        if not row.require("item"):
            continue
        for key in stores:
            values = {"item": row.values["item"], "site": key.removeprefix(_STOCK_AT)}
            values["stock"] = row.values.get(key, 0)
            if key == top and "reorder_point" in row.values:
                values["reorder_point"] = row.values["reorder_point"]
            yield Row(values, values, "", row.findings, layout, places[key], row.number)
