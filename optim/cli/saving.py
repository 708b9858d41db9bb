"""Where commands save: the run folder of a solve, with its tables for spreadsheets."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from optim.cli.terminal import command_line
from optim.reporting.exports import MOVES, SURPLUS, save_tables, table_files
from optim.result import Result
from optim.run_folders import save_run
from optim.run_folders.placement import DEFAULT_PARENT, MARKER, check_free, check_writable
from optim.run_folders.staging import EARLIER, recover
from optim.run_folders.storage import FILES, STOCK
from problems import Problem
from problems.errors import Fault, InputError
from problems.writing import write_csv

MONEY = ("cost", "achieved_cost", "investment")
MONEY_DIGITS = 13  # these are long sums, whose last digits are rounding errors


def check_destination(out: Path | None, problem: Problem) -> None:
    check_writable(out or DEFAULT_PARENT)
    if out:
        recover(out)
        check_free(out, (*FILES, *table_files(problem)))


def check_unused(folder: Path, names: Iterable[str]) -> None:
    """For results that are no run, and so never take the place of earlier ones."""
    check_writable(folder)
    recover(folder)
    for path in (folder / name for name in names):
        if os.path.lexists(path):
            raise InputError(Fault("it already exists", "Choose another folder", file=str(path)))


def write_records(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """A CSV file with a column for each key; all records have the same keys in the same order."""
    header = list(records[0]) if records else []

    def cell(key: str, value: Any) -> Any:
        is_money = key in MONEY and isinstance(value, float)
        return float(f"{value:.{MONEY_DIGITS}g}") if is_money else value

    write_csv(path, header, [[cell(*pair) for pair in record.items()] for record in records])


def save(result: Result, out: Path | None) -> tuple[Path, list[str]]:
    """The folder, and what to tell the user about it."""
    lines = []
    if out and (out / MARKER).exists():
        lines.append(f"The run that was in {out} has moved to {out / EARLIER}.")
    folder = save_run(result, out, attach=save_tables)
    more = f", with {MOVES} and {SURPLUS}" if result.problem.objective.redistribute else ""
    lines.append(f"Saved in {folder}; the plan is {STOCK}{more}.")
    return folder, [*lines, f"For a report: {command_line('report', folder)}"]
