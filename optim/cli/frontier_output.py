"""A frontier on the terminal and in files."""

from pathlib import Path

from optim.cli.saving import write_records
from optim.cli.service_tables import show_notes, show_problem
from optim.cli.terminal import heading, say, table
from optim.frontiers import Frontier
from optim.run_folders.staging import staged
from optim.wording import CUT_SHORT, TITLES, amount, cost_title, figure
from problems import save_stock

POINTS, PURCHASES, PLANS = FILES = ("frontier.csv", "ranked-purchases.csv", "plans")


def show_frontier(frontier: Frontier) -> None:
    problem, chosen = frontier.problem, frontier.chosen
    mark = "first to meet the SLA" if problem.objective.budget is None else "best within the budget"
    rows = [
        [
            str(point.rank),
            amount(point.cost),
            figure(frontier.measure, point.value),
            f"{point.allocation.stock.sum():,}",
            f"<- {mark}" if point is chosen else "",
        ]
        for point in frontier.points
    ]
    show_problem(problem)
    heading(f"Cost against service, by the model {frontier.model}")
    table(["Rank", cost_title(problem), TITLES[frontier.measure], "Units", ""], rows, left=(-1,))
    say()
    if cause := CUT_SHORT.get(frontier.stop_reason):
        say(f"Cut short by {cause}: the frontier goes on from here.", "bold yellow")
    if chosen is None:
        say("None of these plans meets the contract.", "bold red")
    say("These plans are not simulated; spareopt solve may find a cheaper one, and checks it.")
    show_notes(frontier.points[-1].evaluation.notes)


def save(frontier: Frontier, folder: Path) -> None:
    points = frontier.records()
    with staged(folder) as stage:
        for record, point in zip(points, frontier.points, strict=True):
            record["stock_file"] = f"{PLANS}/stock-{point.rank}.csv"
            save_stock(point.allocation, stage / record["stock_file"])
        write_records(stage / PURCHASES, frontier.purchases())
        write_records(stage / POINTS, points)
