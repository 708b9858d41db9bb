"""A sweep's table, for people."""

from collections import Counter
from pathlib import Path

from optim.cli.service_tables import show_problem
from optim.cli.terminal import command_line, heading, say, table
from optim.cli.wording import TITLES, amount, cost_title, counted, figure, measure_of
from optim.sweeps import Sweep
from optim.sweeps.folders import TABLE
from optim.sweeps.table import Record
from problems import Problem

MOST_ROWS = 40


def show_sweep(problem: Problem, sweep: Sweep, folder: Path) -> None:
    show_problem(problem)
    statuses = Counter(record["status"] for record in sweep)
    tally = ", ".join(f"{number:,} {status}" for status, number in statuses.items())
    reused = f" ({sweep.reused:,} from an earlier run)" if sweep.reused else ""
    heading(f"{counted(len(sweep), 'case')}{reused}: {tally}")
    same_measure = {record["measure"] for record in sweep} <= {measure_of(problem), None}
    value_title = TITLES[measure_of(problem)] if same_measure else "SLA measure"
    titles = [*sweep.varied, cost_title(problem), value_title, "Simulated", "Outcome"]
    table(titles, [_row(sweep, record) for record in sweep[:MOST_ROWS]], left=(-1,))
    if len(sweep) > MOST_ROWS:
        say(f"  ... and {len(sweep) - MOST_ROWS:,} more")
    say()
    say(f"The whole table is in {folder / TABLE}.")
    say(f"For a report: {command_line('report', folder)}")


def _row(sweep: Sweep, record: Record) -> list[str]:
    outcome = record["verdict"] if record["verdict"] not in (None, "no goal") else "ok"
    if record["reason"]:
        outcome = f"{record['status']}: {record['reason']}"
    if record["stop_reason"] == "time_limit":
        outcome += "; cut short by the time limit"
    return [
        *("" if record[key] is None else str(record[key]) for key in sweep.varied),
        amount(record["cost"]),
        figure(record["measure"], record["value"]),
        figure(record["measure"], record["simulated"]),
        outcome,
    ]
