"""The allocation and the purchase list, for spreadsheets."""

import os
from pathlib import Path

from optim.reporting.tables import allocation_table, purchase_table
from optim.result import Result
from problems.writing import write_csv

WORKBOOK, PURCHASES, ALLOCATION = TABLE_FILES = ("plan.xlsx", "purchases.csv", "allocation.csv")


def save_tables(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write the files named in `TABLE_FILES`: a workbook with both tables, and each as CSV."""
    from optim.reporting.workbook import write_workbook

    problem, allocation = result.problem, result.allocation
    tables = {
        PURCHASES: purchase_table(problem, allocation),
        ALLOCATION: allocation_table(problem, allocation),
    }
    write_workbook(Path(folder, WORKBOOK), [problem.name], list(tables.values()))
    for name, table in tables.items():
        write_csv(Path(folder, name), [column.title for column in table.columns], table.rows)
