"""A plan's tables, apart from the format that they are written in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from optim.wording import amount
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

# A `figure` is a number that is already text. A `stock` of 0 may be left blank.
Kind = Literal["text", "figure", "count", "stock", "money", "share"]
SERVER = "Repair server"


@dataclass(frozen=True)
class Column:
    title: str
    kind: Kind = "text"
    summed: bool = False

    def text(self, value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        if self.kind == "share":
            return f"{value:.1%}"
        if self.kind == "stock" and not value:
            return ""
        return amount(value) if self.kind == "money" else f"{value:,}"


@dataclass(frozen=True)
class Table:
    """None is an empty cell."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]

    def totals(self) -> list[float | None]:
        return [
            sum(row[index] or 0 for row in self.rows) if column.summed else None
            for index, column in enumerate(self.columns)
        ]

    def without_empty_columns(self) -> "Table":
        indices = range(len(self.columns))
        kept = [n for n in indices if any(row[n] not in (None, "") for row in self.rows)]
        rows = [[row[n] for n in kept] for row in self.rows]
        return Table(self.title, [self.columns[n] for n in kept], rows)


def units_bought(problem: Problem, allocation: Allocation) -> Ints:
    """What each site must get beyond what it owns: [item, site]."""
    return np.maximum(allocation.stock - problem.column("owned"), 0).astype(np.int64)


def item_spend(problem: Problem, allocation: Allocation) -> Floats:
    return (units_bought(problem, allocation) * problem.column("price")).sum(axis=1)


def described(problem: Problem, table: Table) -> Table:
    """A table of items, with their descriptions after their names if any item has one."""
    texts = {item.name: item.description for item in problem.items}
    if not any(texts.values()):
        return table
    name, *others = table.columns
    rows = [[row[0], texts.get(row[0], ""), *row[1:]] for row in table.rows]
    return Table(table.title, [name, Column("Description"), *others], rows)


def allocation_table(problem: Problem, allocation: Allocation) -> Table:
    """A row for each item and a column for each site that can hold stock."""
    stores = [index for index, site in enumerate(problem.sites) if site.holds_stock]
    columns = [Column("Item"), Column("Total stock", "count", summed=True)]
    columns += [Column(allocation.sites[site], "stock", summed=True) for site in stores]
    stock = allocation.stock[:, stores].tolist()
    rows = [[name, sum(held), *held] for name, held in zip(allocation.items, stock, strict=True)]
    if (allocation.order_sizes != 1).any():
        columns.append(Column(f"Reorder point at {allocation.sites[0]}", "count"))
        for row, point in zip(rows, allocation.reorder_points.tolist(), strict=True):
            row.append(point)
    return Table("Allocation", columns, rows)


def purchase_table(problem: Problem, allocation: Allocation) -> Table:
    """What to buy, largest spend first. The spend adds up to the plan's investment.

    An item whose price differs by site has a row for each price.
    """
    bought, prices = units_bought(problem, allocation), problem.column("price")
    orders: list[tuple[str, float, dict[str, int]]] = []
    for item in np.flatnonzero(bought.any(axis=1)).tolist():
        by_price: dict[float, dict[str, int]] = {}
        at_sites = zip(allocation.sites, bought[item].tolist(), prices[item].tolist(), strict=True)
        for site, units, price in at_sites:
            if units:
                by_price.setdefault(price, {})[site] = units
        orders += [(allocation.items[item], *order) for order in by_price.items()]
    for shop, servers in allocation.repair_servers.items():
        cost = problem.sites[problem.site_index[shop]].server_cost
        if cost and problem.objective.cost != "rate":  # a cost per time is no purchase
            orders.append((SERVER, cost, {shop: servers}))

    investment = allocation.investment(problem)
    rows: list[list[Any]] = []
    for name, price, places in orders:
        units = sum(places.values())
        share = units * price / investment if investment else None
        where = ", ".join(f"{number} at {site}" for site, number in places.items())
        rows.append([name, units, price, units * price, share, where])
    columns = [
        Column("Item"),
        Column("Buy", "count", summed=True),
        Column("Price", "money"),
        Column("Spend", "money", summed=True),
        Column("Share of spend", "share", summed=True),
        Column("Deliver to"),
    ]
    rows.sort(key=lambda row: -row[1] * row[2])
    return described(problem, Table("Purchases", columns, rows))
