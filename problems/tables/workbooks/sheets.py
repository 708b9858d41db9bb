"""What the readers of all workbook formats give back."""

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any, NamedTuple

from problems.tables.grid import Grid, check_cells, is_blank


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    read: Callable[[], Grid]


class Area(NamedTuple):
    """A merged cell's rows and columns, from 0, with both ends included."""

    top: int
    bottom: int
    left: int
    right: int


def sheet_grid(name: str, rows: list[list[Any]], merged: Iterable[Area]) -> Grid:
    """A merged cell shows its first cell's value. What the others still hold is hidden."""
    grid, width, covered = Grid(rows, name), max(map(len, rows), default=0), 0
    for top, bottom, left, right in merged:
        down, across = range(top, min(bottom + 1, len(rows))), range(left, min(right + 1, width))
        check_cells(covered := covered + len(down) * len(across))
        for row, column in product(down, across):
            if (row, column) != (top, left):
                grid.merged[row, column] = top, left
                if column < len(rows[row]) and not is_blank(rows[row][column]):
                    rows[row] = [*rows[row]]  # rows that repeat may share one list
                    rows[row][column] = ""
    return grid
