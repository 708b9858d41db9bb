"""A solve's result, for people."""

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING
from evaluators.verdict import Verification
from optim import wording
from optim.cli.details import show_details, show_redistribution
from optim.cli.service_tables import show_notes, show_problem, show_service
from optim.cli.terminal import heading, say, show_table
from optim.reporting.plan_tables import solver_table
from optim.reporting.supply_sections import limits_section
from optim.reporting.tables import (
    Column,
    Table,
    described,
    has_prices,
    item_spend,
    item_totals,
    units_bought,
)
from optim.result import Result
from optim.wording import CUT_SHORT, amount, cost_title, counted, site_label
from problems import Allocation, Problem
from problems.errors import listed

MOST_PURCHASES = 8
STYLES = {"confirmed": "bold green", "missed": "bold red", "inconclusive": "bold yellow"}


def show_result(result: Result) -> None:
    problem, simulation = result.problem, result.simulation
    show_problem(problem)
    show_cost(result.evaluation)
    cause = CUT_SHORT.get(result.solver.stop_reason)
    if not result.feasible:
        say(wording.shortfall(result), "bold red")
    else:
        _show_checks(result)
    if cause:
        say(f"Cut short by {cause}: this is the best plan found so far.", "bold yellow")
    show_service(result.evaluation, simulation)
    show_details(result.evaluation, simulation)
    say()
    say(wording.what_if(result, result.what_if) if result.what_if else wording.uncertainty(problem))
    _show_purchases(problem, result.allocation, result.feasible)
    show_redistribution(result.evaluation)
    if result.mean_plan:
        say()
        say(wording.mean_plan(result))
    heading("Solvers")
    show_table(solver_table(result))
    if remark := wording.first_round(result):
        say(remark)
    show_notes([*result.evaluation.notes, *result.evaluation.breaches, *result.notes])


def _show_checks(result: Result) -> None:
    if advice := wording.budget_advice(result):
        say(f"{wording.sentence(wording.SHORT_FOR_THE_BUDGET)} {advice}", "bold yellow")
    if result.simulation is None:
        say("The plan was not checked by simulation.", "yellow")
    elif result.simulation.verdict != "missed":  # the advice has said so
        show_verdict(result.simulation)
    if remark := wording.overruled(result):
        say(remark)


def show_verdict(simulation: Verification, periods: int | None = None) -> None:
    """`periods` is what the user asked for, if anything."""
    if simulation.verdict in STYLES:
        say(wording.verdict(simulation), STYLES[simulation.verdict])
    if simulation.verdict == "inconclusive":
        asked = "Raise --periods, or leave it out to simulate for as long as a verdict needs."
        say(asked if periods else wording.more_periods(simulation))
    if remark := wording.narrowly(simulation):
        say(remark)


def show_cost(evaluation: Evaluation) -> None:
    problem, allocation = evaluation.problem, evaluation.allocation
    held = counted(int(allocation.stock.sum()), "unit")
    heading(f"{cost_title(problem)}: {amount(evaluation.cost)}, with {held} in stock")
    if problem.objective.cost != "investment" or (
        problem.objective.minimise and has_prices(problem)
    ):
        say(f"Investment: {amount(allocation.investment(problem))}")
    if problem.objective.bands:
        say(f"Expected {wording.payments(evaluation)}")
    if allocation.repair_servers:
        shops = _by_site(problem, dict(allocation.repair_servers))
        say(f"Repair servers: {shops}; they cost {amount(allocation.server_cost(problem))}")
    if limits := limits_section(evaluation):
        say(" ".join(limits.text))


def show_goal(evaluation: Evaluation) -> None:
    """Whether the model scores a given plan as meeting the SLA's goal and the floors."""
    if not evaluation.judged:
        say(wording.sentence(wording.cannot_judge(evaluation)), "bold yellow")
    elif evaluation.margin < -ROUNDING:
        say("By this model, the plan misses the SLA.", "bold red")
    elif np.isfinite(evaluation.margin):
        say("By this model, the plan meets the SLA.", "bold green")
    if missed := int(np.count_nonzero(evaluation.floor_shortfalls)):
        say(f"By this model, the plan misses {counted(missed, 'floor')}.", "bold red")
    elif evaluation.problem.has_floors:
        say("By this model, the plan meets every floor.", "bold green")


def _show_purchases(problem: Problem, allocation: Allocation, feasible: bool) -> None:
    units, spend = units_bought(problem, allocation).sum(axis=1), item_spend(problem, allocation)
    totals = item_totals(problem, allocation)
    sizes = spend if totals is None else totals
    largest = [item for item in np.argsort(-sizes, kind="stable") if units[item]]
    if not largest:
        heading("There is nothing to buy" if feasible else "The closest plan buys nothing")
        return
    rows = []
    for item in largest[:MOST_PURCHASES]:
        stock = dict(zip(allocation.sites, allocation.stock[item].tolist(), strict=True))
        in_lots = allocation.order_sizes[item] != 1
        rows.append(
            [
                allocation.items[item],
                f"{units[item]:,.0f}",
                amount(spend[item]) if has_prices(problem) else "",
                "" if totals is None else amount(totals[item]),
                f"{sizes[item] / sizes.sum():.0%}" if sizes.any() else "",
                str(allocation.reorder_points[item]) if in_lots else "",
                _by_site(problem, stock),
            ]
        )
    whose = "" if feasible else " in the closest plan"
    heading(f"Largest purchases{whose}, of {counted(len(largest), 'item')} to buy")
    titles = "Buy", "Spend", cost_title(problem), "Share", "Reorder at"
    columns = [Column("Item"), *(Column(title, "figure") for title in titles), Column("Stock")]
    show_table(described(problem, Table("Purchases", columns, rows)))


def _by_site(problem: Problem, numbers: dict[str, int]) -> str:
    """As in `4 at depot, 1 each at frigate x6`."""
    alike: dict[tuple[str, int], list[str]] = {}
    for site in problem.sites:
        if number := numbers.get(site.name):
            alike.setdefault((site.group or site.name, number), []).append(site.name)
    return listed(
        (
            f"{number} {'each at' if len(names) > 1 else 'at'} {site_label(problem, names)}"
            for (_, number), names in alike.items()
        ),
        most=4,
    )
