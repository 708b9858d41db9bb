"""The JSON documents in run and sweep folders, and their format version."""

import json
import math
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import cache, partial
from importlib import metadata
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from problems.errors import Fault, InputError
from problems.writing import by_row, formatted

FORMAT = 1
LIBRARIES = ("spareopt", "numpy", "scipy", "numba", "pulp", "highspy", "optuna", "joblib")
# What the commands that save no run put in their folders.
BACKTEST_TABLE, BACKTEST_CHART, FRONTIER_TABLE = "backtest.csv", "backtest.png", "frontier.csv"
_SCALARS = frozenset({str, int, float, bool, type(None)})


def plain(value: Any) -> Any:
    """The value in JSON's types. JSON has no NaN or infinity, so those become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def json_text(document: Any) -> str:
    """Strict JSON in ASCII, which every console and every reader takes."""
    return _indented(document, "\n") + "\n"


def _indented(value: Any, margin: str) -> str:
    """`json.dumps(plain(value), indent=1)`, with each further line after this margin.

    With an indent, json does without its compiled encoder and is five times slower. So scalars are
    encoded a list at a time, and records a column at a time.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if not (isinstance(value, Mapping | list | tuple) and value):
        return json.dumps(plain(value))
    inner = margin + " "
    if isinstance(value, Mapping):
        pairs = (f"{json.dumps(str(k))}: {_indented(entry, inner)}" for k, entry in value.items())
        return "{" + inner + f",{inner}".join(pairs) + margin + "}"
    if set(map(type, value)) != {dict}:
        return f"[{inner}{f',{inner}'.join(_each(value, inner))}{margin}]"
    runs = (_records(list(run), keys, inner) for keys, run in groupby(value, tuple))
    return f"[{''.join(runs)[1:]}{margin}]"


def _each(values: Sequence[Any], margin: str) -> list[str]:
    """The text of each value. Within a string, a line break is always escaped."""
    if _SCALARS.issuperset(map(type, values)):
        with suppress(ValueError):  # a number that is not finite
            return json.dumps(values, separators=("\n", ""), allow_nan=False)[1:-1].split("\n")
    return [_indented(value, margin) for value in values]


def _records(records: list[dict[Any, Any]], keys: tuple[Any, ...], margin: str) -> str:
    """Records that have the same keys, each after a comma and the margin."""
    if len(records) == 1 or not keys:
        return "".join(f",{margin}{_indented(record, margin)}" for record in records)
    inner = margin + " "

    def texts(values: Sequence[Any], place: int) -> list[str]:
        opening = "," if place else "," + margin + "{"
        start = f"{opening}{inner}{json.dumps(str(keys[place]))}: "
        end = margin + "}" if place == len(keys) - 1 else ""
        return [start + text + end for text in _each(values, inner)]

    columns = (list(map(itemgetter(key), records)) for key in keys)
    return by_row([formatted(cells, partial(texts, place=n)) for n, cells in enumerate(columns)])


@cache
def versions() -> dict[str, str]:
    """The releases that can affect an answer."""
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def header(kind: str) -> dict[str, Any]:
    """What the document that marks a folder as a run or a sweep starts with."""
    created = datetime.now().astimezone().isoformat(timespec="seconds")
    return {"format": FORMAT, "kind": kind, "created": created, "versions": versions()}


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def read_header(folder: Path, kind: str) -> dict[str, Any]:
    """The document that marks `folder` as a run or a sweep."""
    path = folder / f"{kind}.json"
    if not path.is_file():
        raise wrong_folder(folder, kind)
    with reading(path):
        document = read_json(path)
        newer = document["format"] > FORMAT
    if newer:
        cause = f"it has format {document['format']}, and this release reads up to {FORMAT}"
        raise InputError(Fault(cause, "Upgrade spareopt", file=str(path)))
    return dict(document)


def wrong_folder(folder: Path, *kinds: str) -> InputError:
    """The error for a folder that is none of these kinds; it says what else the folder is."""
    wanted = " or ".join(kinds)
    cause = f"it has no {' or '.join(f'{kind}.json' for kind in kinds)}"
    cure = f"Name the folder of a saved {wanted}"
    solve = "To save a run, use spareopt solve PROBLEM --out DIR"
    if not folder.is_dir():
        cause = "it is a file, not a folder" if folder.is_file() else "there is no such folder"
    elif (folder / BACKTEST_TABLE).is_file():
        cause = f"it holds a back-test, not a {wanted}"
        cure = f"Open its chart {BACKTEST_CHART} or its table {BACKTEST_TABLE}. {solve}"
    elif (folder / FRONTIER_TABLE).is_file():
        cause = f"it holds a frontier, not a {wanted}"
        cure = f"Open its table {FRONTIER_TABLE}. {solve}; the report on a run charts the frontier"
    return InputError(Fault(cause, cure, file=str(folder)))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a saved file that is missing or damaged as bad input."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # JSON, zip and numpy each have several ways to say so
        detail = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
        cure = "Restore it from a copy, or run again"
        raise InputError(Fault(f"cannot be read ({detail})", cure, file=str(path))) from error
