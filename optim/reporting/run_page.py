"""The report on one solve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evaluators.measures import sla_measure
from optim import wording
from optim.reporting import charts, plan_tables
from optim.reporting.assumptions import method_facts, problem_facts
from optim.reporting.charts.bars import MOST_BARS
from optim.reporting.charts.costs import draw_frontier
from optim.reporting.charts.style import drawn
from optim.reporting.drivers import cost_driver, service_driver
from optim.reporting.item_sections import floors_section, worst_section
from optim.reporting.pages import Page
from optim.reporting.rate_sections import rate_sections
from optim.reporting.sections import Section
from optim.reporting.service import binds_fleet, service_table
from optim.reporting.standing import key_figures, recommendation, standing
from optim.reporting.supply_sections import (
    limits_section,
    redistribution_sections,
    run_out_section,
    shipments_section,
)
from optim.reporting.tradeoff import TIME_LIMIT, Tradeoff, trace
from optim.result import Result
from optim.wording import amount, figure
from problems import InputError
from problems.variants import pools_stock


def run_page(result: Result, origin: Sequence[str], time_limit: float) -> Page:
    problem, notes = result.problem, list[str]()
    curve = None
    if problem.sla:
        try:
            curve = trace(result, time_limit)
        except InputError as error:
            notes.append(f"The cost-service frontier is left out: {error.faults[0].cause}.")
    sections = [
        _service(result),
        limits_section(result.evaluation),
        floors_section(result.evaluation, result.simulation),
        _run_out(result),
        shipments_section(result.evaluation, result.simulation),
        _worst_served(result),
        *rate_sections(result, max(time_limit, TIME_LIMIT)),
        _frontier(result, curve),
        _survival(result),
        _drivers(result),
        _timeline(result),
        _allocation(result),
        *redistribution_sections(result.evaluation),
        _servers(result),
        _reorder_points(result),
        _solvers(result),
        _assumptions(result, notes),
    ]
    return Page(
        "Spares plan",
        problem.name,
        wording.contract(problem),
        standing(result),
        recommendation(result),
        key_figures(result),
        [section for section in sections if section],
        origin,
        signed=result.feasible,
    )


def _service(result: Result) -> Section:
    meaning = sla_measure(result.problem).meaning
    text = list(filter(None, [meaning, wording.overruled(result)]))
    table = service_table(result.evaluation, result.simulation)
    title = "Service" if pools_stock(result.problem) else "Service at each site"
    return Section(title, text, tables=[table])


def _run_out(result: Result) -> Section | None:
    section = run_out_section(result.evaluation, result.simulation)
    if section is None:
        return None
    return replace(section, charts=drawn(section.title, charts.run_out, result))


def _worst_served(result: Result) -> Section:
    section = worst_section(result.evaluation)
    if not section.tables:
        return section
    source = f"The figures are by the model {result.evaluation.model!r}"
    if section.tables[0].columns[-1].title == "At":
        source += ", at the site that serves the item worst"
    return replace(section, text=[*section.text, f"{source}."])


def _frontier(result: Result, curve: Tradeoff | None) -> Section | None:
    text = [wording.mean_plan(result)] if result.mean_plan else []
    if curve is None:
        return Section("Planning for the mean", text) if text else None
    text = [*_next_step(result, curve), *text]
    if wording.overruled(result):
        text.append("The curve is the model's. Simulation puts the plan at the goal or beyond it.")
    if not curve.complete:
        text.append("Tracing the curve was cut short, so it is partial or coarser than usual.")
    column = result.problem.objective.minimise
    description = f"Service against {column or 'cost'}, with the chosen plan"
    chart = drawn(description, draw_frontier, result, curve)
    return Section(
        f"What each step of service {f'adds in {column}' if column else 'costs'}", text, chart
    )


def _next_step(result: Result, curve: Tradeoff) -> list[str]:
    """The price of halving the distance from perfect service."""
    measure, value = sla_measure(result.problem), result.evaluation.value or 0.0
    perfect = measure.perfect
    halved = np.abs(perfect - curve.values) <= abs(perfect - value) / 2
    further = np.flatnonzero(halved & (curve.costs > result.cost))
    if not len(further) or result.cost <= 0:
        return []
    extra, reached = curve.costs[further[0]] - result.cost, curve.values[further[0]]
    what, name = measure.shortfall, measure.name
    several = len(result.problem.operating) > 1 and not binds_fleet(result.problem)
    then, now = (figure(result.problem, name, each) for each in (reached, value))
    return [
        f"Halving the {what} would add about {amount(extra)} ({extra / result.cost:.0%}) to the"
        f" {wording.cost_title(result.problem).lower()}, for {then} in place of {now}, by the"
        f" model{' at its worst site' if several else ''}."
    ]


def _survival(result: Result) -> Section | None:
    chart = drawn("The chance of reaching each availability", charts.survival, result)
    text = "Availability varies from one period to the next. The curve gives the chance of each"
    text += " level or better"
    if np.isfinite(result.problem.goals).any():
        curve = "the simulated curve" if wording.overruled(result) else "it"
        text += f"; the SLA is met where {curve} passes through or above the marked point"
    return Section("How sure the availability is", [f"{text}."], chart) if chart else None


def _drivers(result: Result) -> Section | None:
    chart = drawn("The items with the largest shares", charts.drivers, result)
    if not chart:
        return None
    found = [driver for driver in (cost_driver(result), service_driver(result)) if driver]
    text = []
    if len(result.problem.items) > MOST_BARS:
        shares = [
            f"{np.sort(driver.shares)[-MOST_BARS:].sum():.0%} of the {driver.title.lower()}"
            for driver in found
        ]
        items = len(result.problem.items)
        text = [f"Of {items:,} items, the {MOST_BARS} largest make up {' and '.join(shares)}."]
    titles = " and ".join("cost" if d.title == "Spend" else d.title.lower() for d in found)
    return Section(f"The items that drive {titles}", text, chart)


def _timeline(result: Result) -> Section | None:
    if wording.is_store(result.problem):
        return None
    chart = drawn("Availability over time", charts.timeline, result)
    return Section("Availability over time", charts=chart) if chart else None


def _allocation(result: Result) -> Section:
    text = "The units to hold at each site, and what that leaves to buy."
    if driver := service_driver(result):
        text += f" The last column is the item's share of the fleet's {driver.title.lower()}."
    if not plan_tables.sites_fit(result):
        text += " There are too many sites for a column each: allocation.csv has them all."
    return Section("Allocation", [text], tables=[plan_tables.stock_table(result)], sortable=True)


def _servers(result: Result) -> Section | None:
    table = plan_tables.server_table(result)
    return Section(table.title, tables=[table]) if table.rows else None


def _reorder_points(result: Result) -> Section | None:
    table, problem = plan_tables.reorder_table(result), result.problem
    order = "up to S" if problem.order_policy == "sS" else "in whole multiples of S − s"
    text = (
        f"When stock on hand, in repair and on order, less backorders, falls to s or below at"
        f" {problem.sites[0].name}, order {order}. Items not listed are replaced one for one."
    )
    return Section(table.title, [text], tables=[table], sortable=True) if table.rows else None


def _solvers(result: Result) -> Section:
    problem, solver = result.problem, result.solver
    column = problem.objective.minimise
    better = f"has a lower total {column}" if column else "costs less"
    better = better if problem.objective.budget is None else "serves better"
    text = []
    if solver.stop_reason == "optimal":
        text = [f"Under the model, it is proven that no plan {better}."]
    elif solver.bound is not None:
        limit = f"can cost less than {wording.cost(problem, solver.bound)}"
        if column:
            limit = f"can have a total {column} below {amount(solver.bound)}"
        if problem.objective.budget is not None:
            best = figure(problem, wording.measure_of(problem), solver.bound)
            limit = f"within the budget can do better than {best}"
        text = [f"Under the model, it is proven that no plan {limit}."]
    elif result.feasible:
        text = ["No bound was proven, so a better plan may exist."]
    if remark := wording.first_round(result):
        text.append(remark)
    return Section("How the plan was found", text, tables=[plan_tables.solver_table(result)])


def _assumptions(result: Result, more: Sequence[str]) -> Section:
    problem, evaluation = result.problem, result.evaluation
    simulated = result.simulation.evaluation.notes if result.simulation else ()
    notes = [*evaluation.breaches, *problem.warnings, *result.notes, *evaluation.notes, *simulated]
    return Section(
        "Assumptions and notes",
        tables=[plan_tables.site_table(problem)],
        facts=problem_facts(problem) + method_facts(result),
        notes=list(dict.fromkeys([*notes, *more])),
    )
