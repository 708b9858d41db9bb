"""A solve's result, for people."""

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING
from optim.cli.service_tables import show_notes, show_problem, show_service, site_label
from optim.cli.terminal import heading, say, table
from optim.cli.wording import TITLES, amount, cost_title, counted, figure, measure_of, percent
from optim.result import Result, SolverReport
from problems import Allocation, Problem
from problems.errors import listed

MOST_PURCHASES = 8
CUT_SHORT = {"time_limit": "the time limit", "interrupted": "Ctrl-C"}
VERDICTS = {
    "confirmed": ("Simulation confirms that the plan meets the SLA.", "bold green"),
    "missed": ("Simulation shows that the plan misses the SLA.", "bold red"),
    "inconclusive": ("Simulation cannot tell whether the plan meets the SLA.", "bold yellow"),
}


def show_result(result: Result) -> None:
    problem, simulation = result.problem, result.simulation
    show_problem(problem)
    show_cost(result.evaluation)
    cause = CUT_SHORT.get(result.solver.stop_reason)
    if not result.feasible:
        say(shortfall(result), "bold red")
    elif simulation and simulation.verdict in VERDICTS:
        say(*VERDICTS[simulation.verdict])
    elif not simulation:
        say("The plan was not checked by simulation.", "yellow")
    if cause:
        say(f"Cut short by {cause}: this is the best plan found so far.", "bold yellow")
    show_service(result.evaluation, simulation)
    _show_purchases(problem, result.allocation)
    if mean := result.mean_plan:
        heading("A plan for the mean alone")
        say(
            f"  It would cost {amount(mean.cost)}, give a mean availability of"
            f" {percent(mean.availability)}, and meet the promise with probability"
            f" {percent(mean.survival)}."
        )
    _show_solvers(result)
    show_notes([*result.evaluation.notes, *result.evaluation.breaches, *result.notes])


def shortfall(result: Result) -> str:
    """For a plan that misses the contract: the best that was reached, and what limits it."""
    evaluation, measure = result.evaluation, measure_of(result.problem)
    sentences = []
    if not evaluation.feasible:
        if result.solver.stop_reason not in CUT_SHORT:
            sentences.append("The SLA cannot be met." if result.problem.sla else "No plan fits.")
        if evaluation.value is not None:
            best = figure(measure, evaluation.value)
            sentences.append(f"The best plan found reaches {best} ({TITLES[measure].lower()}).")
    return " ".join(filter(None, [*sentences, result.obstacle]))


def show_cost(evaluation: Evaluation) -> None:
    problem, allocation = evaluation.problem, evaluation.allocation
    held = counted(int(allocation.stock.sum()), "unit")
    heading(f"{cost_title(problem)}: {amount(evaluation.cost)}, with {held} in stock")
    if problem.objective.cost != "investment":
        say(f"Investment: {amount(allocation.investment(problem))}")
    if problem.objective.cost == "contract":
        say(f"Expected penalties less bonuses: {amount(evaluation.yearly_payments)} a year")
    if allocation.repair_servers:
        shops = _by_site(problem, dict(allocation.repair_servers))
        say(f"Repair servers: {shops}; they cost {amount(allocation.server_cost(problem))}")


def show_goal(evaluation: Evaluation) -> None:
    """Whether the model scores a given plan as meeting the SLA's goal."""
    if evaluation.margin < -ROUNDING:
        say("By this model, the plan misses the SLA.", "bold red")
    elif np.isfinite(evaluation.margin):
        say("By this model, the plan meets the SLA.", "bold green")


def _show_purchases(problem: Problem, allocation: Allocation) -> None:
    bought = np.maximum(allocation.stock - problem.column("owned"), 0)
    units, spend = bought.sum(axis=1), (bought * problem.column("price")).sum(axis=1)
    largest = [item for item in np.argsort(-spend, kind="stable") if units[item]]
    if not largest:
        heading("There is nothing to buy")
        return
    rows = []
    for item in largest[:MOST_PURCHASES]:
        stock = dict(zip(allocation.sites, allocation.stock[item].tolist(), strict=True))
        in_lots = allocation.order_sizes[item] != 1
        rows.append(
            [
                allocation.items[item],
                f"{units[item]:,.0f}",
                amount(spend[item]),
                f"{spend[item] / spend.sum():.0%}" if spend.any() else "",
                str(allocation.reorder_points[item]) if in_lots else "",
                _by_site(problem, stock),
            ]
        )
    heading(f"Largest purchases, of {counted(len(largest), 'item')} to buy")
    table(["Item", "Buy", "Spend", "Share", "Reorder at", "Stock"], rows, left=(0, -1))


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


def _show_solvers(result: Result) -> None:
    def row(report: SolverReport) -> list[str]:
        outcome = report.stop_reason.replace("_", " ")
        if not report.feasible and report.stop_reason != "infeasible":
            outcome += ", misses the SLA"
        if len(result.contenders) > 1 and report.name == result.solver.name:
            outcome += ", chosen"
        gap = "" if report.gap is None else f"{report.gap:.2%}"
        return [report.name, amount(report.cost), f"{report.seconds:.1f} s", gap, outcome]

    heading("Solvers")
    reports = result.contenders or (result.solver,)
    table(["Solver", "Cost", "Time", "Proven gap", "Ended"], map(row, reports), left=(0, -1))
