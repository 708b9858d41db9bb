"""The tables of a run's report."""

from typing import Any

import numpy as np

from optim import wording
from optim.reporting.drivers import RISK, service_driver
from optim.reporting.tables import (
    Column,
    Table,
    described,
    has_prices,
    item_spend,
    item_totals,
    units_bought,
)
from optim.result import Result, SolverReport
from optim.wording import amount, figure, site_label
from problems import Allocation, Problem
from problems.arrays import Ints
from problems.variants import is_cut_off

MOST_SITE_COLUMNS = 20  # what a printed page has room for


def stock_table(result: Result) -> Table:
    """Each item's stock, purchase and share of the down time; the largest cost first."""
    problem, allocation = result.problem, result.allocation
    held, bought = allocation.stock.sum(axis=1), units_bought(problem, allocation).sum(axis=1)
    spend = item_spend(problem, allocation)
    prices = np.divide(spend, bought, out=problem.column("price")[:, 0].copy(), where=bought > 0)
    cells: list[tuple[Column, Any]] = []
    cells += [(Column(title, "stock", True), stock) for title, stock in _stores(result)]
    if (held != bought).any():
        cells.append((Column("Total stock", "count", summed=True), held))
    cells.append((Column("Buy", "count", summed=True), bought))
    if has_prices(problem):
        cells.append((Column("Price", "money"), prices))
        cells.append((Column("Spend", "money", summed=True), spend))
    if (totals := item_totals(problem, allocation)) is not None:
        cells.append((Column(wording.cost_title(problem), "money", summed=True), totals))
    if driver := service_driver(result):
        cells.append(
            (
                Column("Share of risk" if driver.title == RISK else driver.title, "share"),
                driver.shares,
            )
        )
    columns, values = zip(*cells, strict=True)
    rows = list(zip(allocation.items, *(array.tolist() for array in values), strict=True))
    order = np.argsort(-(spend if totals is None else totals), kind="stable")
    table = Table("Allocation", [Column("Item"), *columns], [rows[item] for item in order])
    return described(problem, table)


def sites_fit(result: Result) -> bool:
    """Whether the stock table can tell the sites apart, rather than total each echelon."""
    return len(_alike_stores(result.problem, result.allocation)) <= MOST_SITE_COLUMNS


def _stores(result: Result) -> list[tuple[str, Ints]]:
    problem, stock = result.problem, result.allocation.stock
    if sites_fit(result):
        return [
            (
                site_label(problem, names) + (", each" if len(names) > 1 else ""),
                stock[:, problem.site_index[names[0]]],
            )
            for names in _alike_stores(problem, result.allocation)
        ]
    depths = problem.depths
    stores = []
    for depth in np.unique(depths).tolist():
        sites = np.flatnonzero(depths == depth)
        title = f"{len(sites):,} sites of echelon {depth + 1}, in all"
        name = problem.sites[sites[0]].name
        stores.append((title if len(sites) > 1 else name, stock[:, sites].sum(axis=1)))
    return stores


def _alike_stores(problem: Problem, allocation: Allocation) -> list[list[str]]:
    alike: dict[tuple[str, bytes], list[str]] = {}
    for site, stock in zip(problem.sites, allocation.stock.T, strict=True):
        if site.holds_stock:
            alike.setdefault((site.group or site.name, stock.tobytes()), []).append(site.name)
    return list(alike.values())


def server_table(result: Result) -> Table:
    problem, rows = result.problem, []
    for site in problem.sites:
        if site.repair_servers:
            servers, (fewest, most) = (
                result.allocation.repair_servers[site.name],
                site.repair_servers,
            )
            allowed = "fixed" if fewest == most else f"{fewest:,} to {most:,}"
            rows.append([site.name, servers, allowed, site.server_cost, servers * site.server_cost])
    several = len(rows) > 1
    columns = [
        Column("Shop"),
        Column("Servers", "count", summed=several),
        Column("Allowed", "figure"),
        Column("Cost of one", "money"),
        Column("Cost", "money", summed=several),
    ]
    return Table("Repair servers", columns, rows)


def reorder_table(result: Result) -> Table:
    """The items that are not replaced one for one."""
    allocation = result.allocation
    in_lots = np.flatnonzero(allocation.order_sizes != 1)
    figures = np.column_stack(
        [allocation.reorder_points, allocation.stock[:, 0], allocation.order_sizes]
    )
    titles = ("Reorder point s", "Order-up-to level S", "Least order S − s")
    columns = [Column("Item"), *(Column(title, "count") for title in titles)]
    rows = [[allocation.items[item], *figures[item].tolist()] for item in in_lots]
    if (rates := result.evaluation.items.get("order_rate")) is not None:
        columns.append(Column("Orders a year", "figure"))
        for row, item in zip(rows, in_lots, strict=True):
            row.append(f"{rates[item, 0] * result.problem.year:,.2f}")
    return Table("Reorder points", columns, rows)


def solver_table(result: Result) -> Table:
    problem = result.problem
    on_budget, measure = problem.objective.budget is not None, wording.measure_of(problem)
    rows = [
        [
            report.name,
            amount(report.cost),
            figure(problem, measure, report.bound) if on_budget else amount(report.bound),
            wording.gap(report.gap),
            f"{report.seconds:,.1f}",
            _ending(result, report),
        ]
        for report in result.contenders or (result.solver,)
    ]
    titles = (wording.cost_title(problem), "Proven bound", "Proven gap", "Seconds")
    columns = [Column("Solver"), *(Column(title, "figure") for title in titles), Column("Ended")]
    return Table("Solvers", columns, rows).without_empty_columns()


def _ending(result: Result, report: SolverReport) -> str:
    text = report.stop_reason.replace("_", " ")
    on_budget = result.problem.objective.budget is not None
    promise = wording.promise(result.problem)
    if report.stop_reason == "infeasible":  # the word would claim a proof
        text = "found no plan that fits" if on_budget else f"found no plan that meets {promise}"
    elif not report.feasible:
        text += ", does not fit" if on_budget else f", does not meet {promise}"
    if len(result.contenders) > 1 and report.name == result.solver.name:
        text += ", chosen"
    return text


def site_table(problem: Problem) -> Table:
    """The network as it was stated; a group's like members share a row."""
    groups = {site.name: site.group or site.name for site in problem.sites}
    supplied = not is_cut_off(problem)
    alike: dict[tuple[Any, ...], list[str]] = {}
    for site in problem.sites:
        uses = [use for _, use in site.utilisation]
        span = wording.span(amount(min(uses)), amount(max(uses)))
        limits = [f"{column} at most {amount(limit)}" for column, limit in site.limits.items()]
        cells = (
            groups.get(site.parent or ""),
            site.systems or None,
            span if site.systems else None,
            amount(site.ship_time) if site.parent and supplied else None,
            site.pool if supplied else None,
            "; ".join(limits if site.holds_stock else ["holds no stock"]),
        )
        alike.setdefault((groups[site.name], *cells), []).append(site.name)
    columns = [
        Column("Site"),
        Column("Supplied by"),
        Column("Systems at each", "count"),
        Column("Utilisation", "figure"),
        Column(f"Shipping time, {problem.time_unit}", "figure"),
        Column("Pool"),
        Column("Limits"),
    ]
    rows = [[site_label(problem, names), *cells[1:]] for cells, names in alike.items()]
    return Table("Sites", columns, rows).without_empty_columns()
