"""The cells of a table, before anything is made of them."""

from dataclasses import dataclass, field
from typing import Any

from problems.errors import BadValue, shown
from problems.limits import MOST_CELLS

Place = tuple[int, int]  # row and column, from 0

HEADER_SEARCH = 200  # rows with content in which the header is looked for
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that has no stored result
# As the binary workbook formats number them.
ERROR_CODES = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
ERRORS = {*ERROR_CODES.values(), "#ERROR!", UNCALCULATED}


class Formatted(float):
    """A number that its format shows as other text, such as 00-123. As a name, it is that text."""

    text: str

    def __new__(cls, value: float, text: str) -> "Formatted":
        number = super().__new__(cls, value)
        number.text = text
        return number


def error_text(shown: str) -> str:
    return shown if shown in ERRORS else "#ERROR!"


@dataclass
class Grid:
    """Text cells are stripped, and an empty cell is ""."""

    rows: list[list[Any]]
    sheet: str | None = None
    encoding: str | None = None
    encoding_assumed: bool = False
    separator: str | None = None
    is_frame: bool = False
    empty_results: set[Place] = field(default_factory=set)  # in xls, maybe never calculated
    # For each cell that a merged cell covers, where that one starts. Covered cells are empty.
    merged: dict[Place, Place] = field(default_factory=dict)

    def cell(self, row: int, column: int) -> Any:
        """A cell that is merged down over several rows gives its value to each."""
        top, left = self.merged.get((row, column), (row, column))
        cells = self.rows[top]
        return cells[column] if left == column < len(cells) else ""


def column_letters(index: int) -> str:
    """A for 0, Z for 25, AA for 26."""
    leading, last = divmod(index, 26)
    return (column_letters(leading - 1) if leading else "") + chr(ord("A") + last)


def check_cells(cells: int) -> None:
    if cells > MOST_CELLS:
        cause = f"the table spans {cells:,} cells, and the limit is {MOST_CELLS:,}"
        raise BadValue(cause, "Delete stray cells far from the list, and unused columns")


def too_many_rows(most: int) -> BadValue:
    cause = f"the table has more than {most:,} rows, which is the limit"
    return BadValue(cause, "Split the list, by system for example")


def is_frame(value: Any) -> bool:
    return hasattr(value, "notna") and hasattr(value, "columns")


def frame_records(frame: Any) -> list[dict[Any, Any]]:
    """The rows of a DataFrame as tables of keys, which leave out its empty cells."""
    header, *rows = frame_grid(frame).rows
    if repeated := [key for key in header if header.count(key) > 1]:
        raise BadValue(f"two columns are {shown(repeated[0])}", "Keep one")
    return [
        # One empty cell makes pandas hold a column's whole numbers, and so names, as floats.
        {
            key: int(cell) if isinstance(cell, float) and cell.is_integer() else cell
            for key, cell in zip(header, row, strict=True)
            if not is_blank(cell)
        }
        for row in rows
    ]


def frame_grid(frame: Any) -> Grid:
    """A pandas DataFrame; a named index is a column like the others."""
    check_cells(frame.size)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [list(frame.columns), *cells]
    return Grid([stripped(row) for row in rows], is_frame=True)


def stripped(row: list[Any]) -> list[Any]:
    return [cell.strip() if isinstance(cell, str) else cell for cell in row]


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell
