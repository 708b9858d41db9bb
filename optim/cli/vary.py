"""The values of `--vary KEY=V1,V2`, and the cases of `--cases FILE`."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from typing import Any

from problems.decoding import decode, read_bytes
from problems.errors import BadValue, Fault, Findings, InputError, shown
from problems.limits import MOST_SWEEP_CASES
from problems.loading import read_keys
from problems.schema.items import RESERVED
from problems.tables.delimited import delimited_grid
from problems.tables.grid import Grid, is_blank
from problems.tables.opening import locate
from problems.tables.workbooks import is_workbook, sheet_grids

_NUMBER = r"\s*(-?\d{1,15}(?:\.\d{1,15})?)\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}:{_NUMBER}")
_PIECE = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


def read_grid(options: Iterable[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for option in options:
        key, _, values = (part.strip() for part in option.partition("="))
        place = f"--vary {option}"
        parts = [part.strip() for part in _split(values)]
        if not key or not all(parts):
            cure = "Write KEY=V1,V2, as in sla.probability=0.8,0.9"
            raise InputError(Fault("a key or a value is missing", cure, place))
        if key in grid:
            raise InputError(Fault(f"{key} is varied twice", "List its values once", place))
        grid[key] = [value for part in parts for value in _values(part, place)]
    return grid


def columns_to_read(
    problem_file: Path, grid: dict[str, list[Any]], cases: list[dict[str, Any]] | None
) -> dict[str, Any]:
    """The change to the problem file that also reads the columns that some case minimises."""
    key = "objective.minimise"
    named = [*grid.get(key, ()), *(case.get(key) for case in cases or ())]
    columns = [name for name in named if isinstance(name, str) and name.lower() not in RESERVED]
    if not columns:
        return {}
    stated = read_keys(problem_file, Findings(str(problem_file)))[0].get("own_columns", [])
    return {"own_columns": [*(stated if isinstance(stated, list) else [stated]), *columns]}


def _split(text: str) -> Iterator[str]:
    """At each comma outside quotes, brackets and braces."""
    depth, part = 0, ""
    for piece in _PIECE.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            yield part
            part = ""
        else:
            part += piece
    yield part


def _values(part: str, place: str) -> list[Any]:
    if not (match := _RANGE.fullmatch(part)):
        return [read_value(part)]
    first, last, step = map(Decimal, match.groups())
    if not step or not 0 <= (last - first) / step < MOST_SWEEP_CASES:
        cause = f"{part} does not get from first to last within {MOST_SWEEP_CASES:,} steps"
        raise InputError(Fault(cause, "Write FIRST:LAST:STEP, as in 0.8:0.95:0.05", place))
    kind = float if "." in part else int
    return [kind(first + n * step) for n in range(int((last - first) / step) + 1)]


def read_value(text: str) -> Any:
    """A value as a problem file would give it, except that text needs no quotes."""
    if text == "null":
        return None
    try:
        value = tomllib.loads(f"value = {text}")["value"]
        json.dumps(value, allow_nan=False)  # dates and inf stay text
    except (ValueError, TypeError, RecursionError):
        return float(text) if re.fullmatch(r"-?\.\d+", text) else text
    return value


def read_cases(path: Path) -> list[dict[str, Any]]:
    """A table whose header holds keys and whose rows are cases. An empty cell changes nothing."""
    try:
        header, *rows = [row for row in _grid(path).rows if not all(map(is_blank, row))] or [[]]
        keys = [str(cell) for cell in header if not is_blank(cell)]
        if not rows or len(set(keys)) < len(keys):
            cause = "a key heads two columns" if rows else "there are no cases"
            raise BadValue(cause, "Give each key one column, and each case a row below the header")
        return [_case(header, row) for row in rows]
    except BadValue as bad:
        raise InputError(Fault(bad.cause, bad.cure, file=str(path))) from None


def _grid(path: Path) -> Grid:
    file, sheet = locate(str(path))
    data = read_bytes(file)
    if is_workbook(data):
        return next(iter(sheet_grids(data, sheet)), Grid([]))
    return delimited_grid(decode(data), None, _bare_keys, MOST_SWEEP_CASES)


def _bare_keys(row: list[str]) -> int:
    return sum(cell[:1].isalpha() and not re.search("[,;\t]", cell) for cell in row)


def _case(header: list[Any], row: list[Any]) -> dict[str, Any]:
    case = {}
    for key, cell in zip_longest(header, row, fillvalue=""):
        if is_blank(cell):
            continue
        if is_blank(key):
            raise BadValue(f"{shown(cell)} has no key above it", "Put text with commas in quotes")
        # A workbook holds every number as a float, and true as True.
        text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
        case[str(key)] = cell if isinstance(cell, bool) else read_value(text)
    return case
