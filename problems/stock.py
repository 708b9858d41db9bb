"""Stock files, and the same plans built in code."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.allocation import Allocation, stock_columns
from problems.errors import Findings, shown
from problems.problem import Problem
from problems.schema.reading import Entry, Reading
from problems.schema.sites import site_members
from problems.schema.values import COUNT, LARGEST_COUNT, POSITIVE_COUNT, Number, Reader, label
from problems.writing import write_columns

if TYPE_CHECKING:
    from problems.tables.layout import Layout

COLUMNS: dict[str, Reader] = {
    "item": label,
    "site": label,
    "stock": COUNT,
    "reorder_point": Number(whole=True, least=-LARGEST_COUNT, most=LARGEST_COUNT),
    "repair_servers": POSITIVE_COUNT,
}


def build_stock(
    problem: Problem,
    stock: Any = (),
    repair_servers: Mapping[str, int] | None = None,
) -> Allocation:
    """Make a plan from stock rows (dicts or a DataFrame), or from {(item, site): stock}.

    A group's name stands for each member. A limited shop that is not named has its most servers.
    """
    reading = Reading(Findings())
    rows: list[Any] = []
    if isinstance(stock, Mapping):
        for pair, level in stock.items():
            if isinstance(pair, tuple) and len(pair) == 2:
                rows.append({"item": pair[0], "site": pair[1], "stock": level})
            else:
                reading.findings.fault("stock", f"{shown(pair)} is no pair", "Use (item, site)")
    elif hasattr(stock, "to_dict"):
        rows += stock.astype(object).where(stock.notna(), None).to_dict("records")
    elif isinstance(stock, Iterable) and not isinstance(stock, str):
        rows += stock
    else:
        cure = "Give rows or {(item, site): stock}; load_stock reads a file"
        reading.findings.fault("stock", f"{shown(stock)} is no plan", cure)
    rows += [{"site": site, "repair_servers": n} for site, n in (repair_servers or {}).items()]
    entries = [reading.table(row, f"row {n}", COLUMNS) for n, row in enumerate(rows, 1)]
    return _allocation(problem, entries, reading.findings)


def load_stock(problem: Problem, path: str | PathLike[str], **options: Any) -> Allocation:
    """Read a stock file in any table format, or the stock.csv of a run folder.

    `options` are those of an item table, such as sheet, encoding and decimal.
    """
    return read_stock(problem, path, options, Findings())[0]


def read_stock(
    problem: Problem, path: str | PathLike[str], options: Mapping[str, Any], findings: Findings
) -> tuple[Allocation, "Layout"]:
    from problems.tables.stock_table import read_stock_table

    rows, layout = read_stock_table(path, options, COLUMNS, problem, findings)
    return _allocation(problem, rows, findings), layout


def save_stock(allocation: Allocation, path: str | PathLike[str]) -> None:
    """Write a CSV stock file that `load_stock` reads back as the same plan."""
    columns, shops = stock_columns(allocation), allocation.repair_servers
    if set(columns["reorder_point"]) <= {None}:
        del columns["reorder_point"]
    if shops:
        columns["repair_servers"] = [None] * len(columns["item"])
        of_shops: dict[str, Iterable[Any]] = {"site": shops, "repair_servers": shops.values()}
        for name, cells in columns.items():
            cells += of_shops.get(name, [None] * len(shops))
    write_columns(path, list(columns), list(columns.values()))


def _allocation(problem: Problem, entries: Iterable[Entry], findings: Findings) -> Allocation:
    members = site_members(problem.sites)
    stock = np.zeros(problem.shape, dtype=np.int64)
    points: dict[int, int] = {}
    servers: dict[str, int] = {}
    first: dict[tuple[int | None, int], Entry] = {}

    def is_new(entry: Entry, item: int | None, site: int) -> bool:
        earlier = first.setdefault((item, site), entry)
        if earlier is not entry:
            what = "the shop" if item is None else repr(problem.items[item].name)
            cause = f"{what} at {problem.sites[site].name!r} is also in {earlier.where('')}"
            entry.fault("site", cause, "Keep one row")
        return earlier is entry

    for entry in entries:
        values = entry.values
        sites = []
        if entry.require("site") and entry.is_known("site", "site", values["site"], members):
            sites = members[values["site"]]
        if entry.has("repair_servers") and not entry.has("item") and not values.get("stock"):
            for site in sites:
                if _has_shop(problem, entry, site) and is_new(entry, None, site):
                    servers[problem.sites[site].name] = values.get("repair_servers", 1)
        elif (item := _stocked_item(problem, entry)) is not None:
            for site in sites:
                if _may_hold(problem, entry, site) and is_new(entry, item, site):
                    stock[item, site] = values["stock"]
                    if site == 0 and "reorder_point" in values:
                        points[item] = values["reorder_point"]
    findings.raise_faults()
    reorder_points = stock[:, 0] - 1
    reorder_points[list(points)] = list(points.values())
    return Allocation.from_array(problem, stock, reorder_points, servers)


def _has_shop(problem: Problem, entry: Entry, site: int) -> bool:
    if not problem.sites[site].repair_servers:
        cause = f"the repair capacity of {entry.values['site']!r} is ample"
        entry.fault("repair_servers", cause, "Give the site repair_servers in the problem first")
    return bool(problem.sites[site].repair_servers)


def _stocked_item(problem: Problem, entry: Entry) -> int | None:
    if entry.has("repair_servers") and entry.has("item"):
        cure = "Put them in a row of their own, with the site and no item"
        entry.fault("repair_servers", "servers belong to a site, not to an item", cure)
    if not entry.require("item", "stock"):
        return None
    name = entry.values["item"]
    known = entry.is_known("item", "item", name, problem.item_index)
    return problem.item_index[name] if known else None


def _may_hold(problem: Problem, entry: Entry, site: int) -> bool:
    level, name = entry.values["stock"], entry.values["site"]
    point = entry.values.get("reorder_point", level - 1)
    if level and not problem.sites[site].holds_stock:
        entry.fault("site", f"{name!r} holds no stock", "Move the stock to another site")
    elif point >= level:
        cause = f"the reorder point {point} is not below the stock {level}"
        entry.fault("reorder_point", cause, f"Lower it; {level - 1} orders one for one")
    elif site and point != level - 1:
        cause = f"only the top site orders in lots, and {name!r} orders one for one"
        entry.fault("reorder_point", cause, "Leave it empty")
    else:
        return True
    return False
