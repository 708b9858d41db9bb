"""A sweep's table, for people."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from optim.cli.service_tables import show_problem
from optim.cli.terminal import command_line, heading, say, show_table
from optim.reporting.cases import case_table, falls_short
from optim.sweeps import Sweep
from optim.sweeps.folders import TABLE
from optim.wording import counted
from problems import Problem

MOST_ROWS = 40


def show_sweep(problem: Problem, sweep: Sweep, folder: Path) -> None:
    show_problem(problem)
    statuses = Counter("short of the goal" if falls_short(r) else r["status"] for r in sweep)
    tally = ", ".join(f"{number:,} {status}" for status, number in statuses.items())
    reused = f" ({sweep.reused:,} from an earlier run)" if sweep.reused else ""
    heading(f"{counted(len(sweep), 'case')}{reused}: {tally}")
    show_table(case_table(replace(sweep, records=sweep[:MOST_ROWS])))
    if len(sweep) > MOST_ROWS:
        say(f"  ... and {len(sweep) - MOST_ROWS:,} more")
    say()
    say(f"The whole table is in {folder / TABLE}.")
    say(f"For a report: {command_line('report', folder)}")
