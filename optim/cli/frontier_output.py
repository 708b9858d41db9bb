"""A frontier on the terminal and in files."""

from pathlib import Path

from optim.cli.saving import write_records
from optim.cli.service_tables import show_notes, show_problem
from optim.cli.terminal import heading, say, table
from optim.frontiers import Frontier
from optim.run_folders.documents import FRONTIER_TABLE
from optim.run_folders.staging import staged
from optim.wording import CUT_SHORT, TITLES, amount, cost_title, figure, promise
from problems import save_stock

POINTS, PURCHASES, PLANS = FILES = (FRONTIER_TABLE, "ranked-purchases.csv", "plans")
FURTHER = ("investment", "bought", "moved")


def show_frontier(frontier: Frontier) -> None:
    problem, chosen = frontier.problem, frontier.chosen
    mark = f"first to meet {promise(problem)}"
    mark = mark if problem.objective.budget is None else "best within the budget"
    records = frontier.records()
    further = [key for key in FURTHER if any(record.get(key) for record in records)]
    rows = [
        [
            str(point.rank),
            amount(point.cost),
            figure(problem, frontier.measure, point.value),
            f"{point.allocation.stock.sum():,}",
            *(amount(record[key]) for key in further),
            f"<- {mark}" if point is chosen else "",
        ]
        for point, record in zip(frontier.points, records, strict=True)
    ]
    show_problem(problem)
    spent = cost_title(problem) if problem.objective.minimise else "Cost"
    heading(f"{spent} against service, by the model {frontier.model!r}")
    header = ["Rank", cost_title(problem), TITLES[frontier.measure], "Units"]
    table([*header, *(key.capitalize() for key in further), ""], rows, left=(-1,))
    say()
    if cause := CUT_SHORT.get(frontier.stop_reason):
        say(f"Cut short by {cause}: the frontier goes on from here.", "bold yellow")
    if chosen is None:
        say("None of these plans meets the contract.", "bold red")
    say("These plans are not simulated; spareopt solve may find a better one, and checks it.")
    show_notes(frontier.points[-1].evaluation.notes)


def save(frontier: Frontier, folder: Path) -> None:
    points = frontier.records()
    with staged(folder) as stage:
        for record, point in zip(points, frontier.points, strict=True):
            record["stock_file"] = f"{PLANS}/stock-{point.rank}.csv"
            save_stock(point.allocation, stage / record["stock_file"])
        write_records(stage / PURCHASES, frontier.purchases())
        write_records(stage / POINTS, points)
