"""A solve's result, for people."""

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING
from evaluators.verdict import Verification
from optim import wording
from optim.cli.service_tables import show_notes, show_problem, show_service
from optim.cli.terminal import heading, say, show_table, table
from optim.reporting.plan_tables import solver_table
from optim.reporting.tables import item_spend, units_bought
from optim.result import Result
from optim.wording import CUT_SHORT, VERDICTS, amount, cost_title, counted, site_label
from problems import Allocation, Problem
from problems.errors import listed

MOST_PURCHASES = 8
LONGEST_DESCRIPTION = 30  # letters; the files have the whole text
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
    say()
    say(wording.what_if(result, result.what_if) if result.what_if else wording.uncertainty(problem))
    _show_purchases(problem, result.allocation, result.feasible)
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
    if simulation.verdict in VERDICTS:
        say(VERDICTS[simulation.verdict], STYLES[simulation.verdict])
    if simulation.verdict == "inconclusive":
        asked = "Raise --periods, or leave it out to simulate for as long as a verdict needs."
        say(asked if periods else wording.more_periods(simulation))
    if remark := wording.narrowly(simulation):
        say(remark)


def show_cost(evaluation: Evaluation) -> None:
    problem, allocation = evaluation.problem, evaluation.allocation
    held = counted(int(allocation.stock.sum()), "unit")
    heading(f"{cost_title(problem)}: {amount(evaluation.cost)}, with {held} in stock")
    if problem.objective.cost != "investment":
        say(f"Investment: {amount(allocation.investment(problem))}")
    if problem.objective.cost == "contract":
        say(f"Expected {wording.payments(evaluation)}")
    if allocation.repair_servers:
        shops = _by_site(problem, dict(allocation.repair_servers))
        say(f"Repair servers: {shops}; they cost {amount(allocation.server_cost(problem))}")


def show_goal(evaluation: Evaluation) -> None:
    """Whether the model scores a given plan as meeting the SLA's goal."""
    if not evaluation.judged:
        say(wording.sentence(wording.cannot_judge(evaluation)), "bold yellow")
    elif evaluation.margin < -ROUNDING:
        say("By this model, the plan misses the SLA.", "bold red")
    elif np.isfinite(evaluation.margin):
        say("By this model, the plan meets the SLA.", "bold green")


def _show_purchases(problem: Problem, allocation: Allocation, feasible: bool) -> None:
    units, spend = units_bought(problem, allocation).sum(axis=1), item_spend(problem, allocation)
    largest = [item for item in np.argsort(-spend, kind="stable") if units[item]]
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
                _shortened(problem.items[item].description),
                f"{units[item]:,.0f}",
                amount(spend[item]),
                f"{spend[item] / spend.sum():.0%}" if spend.any() else "",
                str(allocation.reorder_points[item]) if in_lots else "",
                _by_site(problem, stock),
            ]
        )
    whose = "" if feasible else " in the closest plan"
    heading(f"Largest purchases{whose}, of {counted(len(largest), 'item')} to buy")
    header = ["Item", "Description", "Buy", "Spend", "Share", "Reorder at", "Stock"]
    table(header, rows, left=(0, 1, -1))


def _shortened(description: str) -> str:
    text = " ".join(description.split())
    return text if len(text) <= LONGEST_DESCRIPTION else f"{text[: LONGEST_DESCRIPTION - 3]}..."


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
