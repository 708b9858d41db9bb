"""A plan's tables, apart from the format that they are written in."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from math import fsum
from operator import itemgetter
from typing import Any, Literal

import numpy as np

from optim.wording import amount, cost_title
from problems import Allocation, Problem
from problems.allocation import acquisitions
from problems.arrays import Floats, Ints

# A `figure` is a number that is already text. A `stock` of 0 may be left blank.
Kind = Literal["text", "figure", "count", "stock", "money", "share"]
SERVER = "Repair server"
DIGITS = 15  # of a decimal number, that a float always keeps
SHARE_STEPS = 1_000_000  # in the whole, so that a share has six decimals
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # those that are exact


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


DESCRIPTION = Column("Description")


@dataclass(frozen=True)
class Table:
    """None is an empty cell."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]

    def totals(self) -> list[float | None]:
        return [
            sum(filter(None, map(itemgetter(index), self.rows))) if column.summed else None
            for index, column in enumerate(self.columns)
        ]

    def total(self, title: str) -> float:
        return self.totals()[[column.title for column in self.columns].index(title)] or 0

    def without_empty_columns(self) -> "Table":
        indices = range(len(self.columns))
        kept = [n for n in indices if any(row[n] not in (None, "") for row in self.rows)]
        rows = [[row[n] for n in kept] for row in self.rows]
        return Table(self.title, [self.columns[n] for n in kept], rows)


def without_noise(amounts: Floats) -> Floats:
    """Rounded to `DIGITS` significant digits: 3 x 0.3 would be written as 0.8999999999999999."""
    decimals = DIGITS - 1 - np.floor(np.log10(np.where(amounts > 0, amounts, 1))).astype(int)
    scale = _POWERS_OF_TEN.take(decimals, mode="clip")
    in_range = (decimals >= 0) & (decimals < len(_POWERS_OF_TEN))
    return np.where(in_range, np.rint(amounts * scale) / scale, amounts)


def rounded_shares(amounts: Floats) -> Floats:
    """Shares that still add up to 1: those with the largest remainders are rounded up."""
    steps, remainders = np.divmod(SHARE_STEPS * (amounts / amounts.sum()), 1)
    steps[np.argsort(-remainders, kind="stable")[: SHARE_STEPS - int(steps.sum())]] += 1
    return np.asarray(steps / SHARE_STEPS)


def units_bought(problem: Problem, allocation: Allocation) -> Ints:
    """What each site must get beyond what it owns and what is moved to it: [item, site]."""
    return acquisitions(problem, allocation.stock)[0]


def item_spend(problem: Problem, allocation: Allocation) -> Floats:
    return (units_bought(problem, allocation) * problem.column("price")).sum(axis=1)


def item_totals(problem: Problem, allocation: Allocation) -> Floats | None:
    """Each item's part of the total that is minimised, if that is a column's."""
    column = problem.objective.minimise
    return (problem.column(column) * allocation.stock).sum(axis=1) if column else None


def has_prices(problem: Problem) -> bool:
    """They may be left out where another column is minimised."""
    return not problem.objective.minimise or bool(problem.column("price").any())


def described(problem: Problem, table: Table) -> Table:
    """A table of items, with their descriptions after their names if any item has one."""
    texts = {item.name: item.description for item in problem.items}
    if not any(texts.values()):
        return table
    name, *others = table.columns
    rows = [[row[0], texts.get(row[0], ""), *row[1:]] for row in table.rows]
    return Table(table.title, [name, DESCRIPTION, *others], rows)


def allocation_table(problem: Problem, allocation: Allocation) -> Table:
    """A row for each item and a column for each site that can hold stock.

    The description comes last, so that programs may count on the places of the other columns.
    """
    stores = [index for index, site in enumerate(problem.sites) if site.holds_stock]
    columns = [Column("Item"), Column("Total stock", "count", summed=True)]
    columns += [Column(allocation.sites[site], "stock", summed=True) for site in stores]
    stock = allocation.stock[:, stores].tolist()
    rows = [[name, sum(held), *held] for name, held in zip(allocation.items, stock, strict=True)]
    if (allocation.order_sizes != 1).any():
        columns.append(Column(f"Reorder point at {allocation.sites[0]}", "count"))
        for row, point in zip(rows, allocation.reorder_points.tolist(), strict=True):
            row.append(point)
    texts = [item.description for item in problem.items]
    # Beside a site of that name, the table could not be read back as stock.
    if any(texts) and DESCRIPTION.title not in (
        *allocation.sites,
        *(s.group for s in problem.sites),
    ):
        columns.append(DESCRIPTION)
        for row, text in zip(rows, texts, strict=True):
            row.append(text)
    return Table("Allocation", columns, rows)


def purchase_table(problem: Problem, allocation: Allocation) -> Table:
    """What to buy, largest spend first. With the moves, the spend adds up to the investment.

    An item whose price differs by site has a row for each price.
    """
    bought, prices = units_bought(problem, allocation), problem.column("price")
    orders: list[tuple[str, float, dict[str, int]]] = []
    one_price = (prices == prices[:, :1]).all(axis=1)
    for item in np.flatnonzero(bought.any(axis=1)).tolist():
        name, at_sites = allocation.items[item], bought[item].tolist()
        places = dict(compress(zip(allocation.sites, at_sites, strict=True), at_sites))
        if one_price[item]:  # the usual case, which a long list needs to be quick
            orders.append((name, float(prices[item, 0]), places))
            continue
        by_price: dict[float, dict[str, int]] = {}
        for site, price in zip(places, compress(prices[item].tolist(), at_sites), strict=True):
            by_price.setdefault(price, {})[site] = places[site]
        orders += [(name, *order) for order in by_price.items()]
    for shop, servers in allocation.repair_servers.items():
        cost = problem.sites[problem.site_index[shop]].server_cost
        if cost and problem.objective.cost != "rate":  # a cost per time is no purchase
            orders.append((SERVER, cost, {shop: servers}))

    units = [sum(places.values()) for _, _, places in orders]
    paid = without_noise(np.array([price for _, price, _ in orders], float))
    spend = without_noise(paid * units)
    shares = rounded_shares(spend).tolist() if spend.any() else [None] * len(orders)
    rows: list[list[Any]] = []
    figures = zip(units, paid.tolist(), spend.tolist(), shares, strict=True)
    for (name, _, places), cells in zip(orders, figures, strict=True):
        where = ", ".join([f"{number} at {site}" for site, number in places.items()])
        rows.append([name, *cells, where])
    columns = [
        Column("Item"),
        Column("Buy", "count", summed=True),
        Column("Price", "money"),
        Column("Spend", "money", summed=True),
        Column("Share of spend", "share", summed=True),
        Column("Deliver to"),
    ]
    if column := problem.objective.minimise:
        columns.append(Column(f"{cost_title(problem)} bought", "money", summed=True))
        each = problem.column(column)
        for row, (name, _, places) in zip(rows, orders, strict=True):
            values = each[problem.item_index[name]] if name in problem.item_index else 0 * each[0]
            row.append(fsum(n * values[problem.site_index[site]] for site, n in places.items()))
        _round_last(rows)
    rows.sort(key=itemgetter(3), reverse=True)
    return described(problem, Table("Purchases", columns, rows))


def move_table(problem: Problem, allocation: Allocation) -> Table:
    """The owned units that change site."""
    rows = [
        [*move.values(), move["units"] * problem.objective.move_cost]
        for move in allocation.moves(problem)
    ]
    _round_last(rows)
    columns = [Column("Item"), Column("From"), Column("To"), Column("Units", "count", summed=True)]
    return described(problem, Table("Moves", [*columns, Column("Cost", "money", True)], rows))


def surplus_table(problem: Problem, allocation: Allocation) -> Table:
    """The owned units that the plan does not use, largest value first."""
    prices, rows = problem.column("price"), []
    for left in allocation.surplus(problem):
        price = prices[problem.item_index[left["item"]], problem.site_index[left["site"]]]
        rows.append([*left.values(), left["units"] * float(price)])
    _round_last(rows)
    rows.sort(key=lambda row: -row[-1])
    columns = [Column("Item"), Column("Site"), Column("Units", "count", summed=True)]
    return described(problem, Table("Surplus", [*columns, Column("Value", "money", True)], rows))


def _round_last(rows: list[list[Any]]) -> None:
    amounts = without_noise(np.array([row[-1] for row in rows], float))
    for row, rounded in zip(rows, amounts.tolist(), strict=True):
        row[-1] = rounded
