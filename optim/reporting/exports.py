"""The purchase list, the allocation, and any moves and surplus, for spreadsheets."""

import os
from pathlib import Path

from optim.reporting.tables import allocation_table, move_table, purchase_table, surplus_table
from optim.result import Result
from problems import Problem
from problems.writing import write_csv

WORKBOOK, PURCHASES, ALLOCATION = TABLE_FILES = ("plan.xlsx", "purchases.csv", "allocation.csv")
MOVES, SURPLUS = "moves.csv", "surplus.csv"


def table_files(problem: Problem) -> tuple[str, ...]:
    return (*TABLE_FILES, MOVES, SURPLUS) if problem.objective.redistribute else TABLE_FILES


def save_tables(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write the files that `table_files` names: a workbook with all the tables, and each as CSV."""
    from optim.reporting.workbook import write_workbook

    problem, allocation = result.problem, result.allocation
    tables = {
        PURCHASES: purchase_table(problem, allocation),
        ALLOCATION: allocation_table(problem, allocation),
    }
    if problem.objective.redistribute:
        tables[MOVES] = move_table(problem, allocation)
        tables[SURPLUS] = surplus_table(problem, allocation)
    write_workbook(Path(folder, WORKBOOK), [problem.name], list(tables.values()))
    for name, table in tables.items():
        write_csv(Path(folder, name), [column.title for column in table.columns], table.rows)
