"""Saving a result as a run folder, and opening it again."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import problems
from optim.result import Result
from optim.run_folders.documents import header, json_text, read_header, read_json, reading
from optim.run_folders.encoding import decode, encode
from optim.run_folders.placement import MARKER, default_folder, has_users_report, moves_for_run
from optim.run_folders.staging import recover, staged
from problems import Problem
from problems.errors import Fault, InputError

PROBLEM, RESULT, STOCK = "problem.json", "result.json", "stock.csv"
DETAIL, ARRAYS = "detail.json", "arrays.npz"
FILES = (MARKER, PROBLEM, RESULT, STOCK, DETAIL, ARRAYS)


@dataclass(frozen=True)
class Run:
    """A saved run: `solve(run.problem, **run.settings)` repeats it."""

    folder: Path
    created: str  # ISO 8601, with the time zone
    versions: Mapping[str, str]
    settings: Mapping[str, Any]
    problem: Problem
    result: Result


def save_run(
    result: Result,
    folder: str | os.PathLike[str] | None = None,
    *,
    attach: Callable[[Result, Path], object] | None = None,
) -> Path:
    """Save a result in `folder`, or in a new one under runs/, and return the folder.

    A run that is already there moves to the subfolder `earlier`; no other file is touched.
    `attach(result, folder)` may write more files, which are saved as part of the run.
    """
    target = default_folder(result.problem.name) if folder is None else Path(folder)
    tree, arrays = encode(result)
    keys = problems.to_dict(result.problem, complete=True)
    documents = {PROBLEM: keys, RESULT: result.to_dict(), DETAIL: tree}
    with staged(target, partial(moves_for_run, target)) as stage:
        for name, document in documents.items():
            (stage / name).write_text(json_text(document), encoding="ascii")
        np.savez(stage / ARRAYS, **arrays)  # compressing takes as long as all the other files
        problems.save_stock(result.allocation, stage / STOCK)
        if attach:
            attach(result, stage)
        marker = header("run") | {
            "settings": result.settings,
            "warnings": result.problem.warnings,
            "problem_sha256": _checksum(documents[PROBLEM]),
            "files": sorted(os.listdir(stage)),
            "users_report": has_users_report(target),
        }
        (stage / MARKER).write_text(json_text(marker), encoding="ascii")
    return target


def open_run(folder: str | os.PathLike[str]) -> Run:
    """A saved run, with when and by what it was made."""
    folder = Path(folder)
    recover(folder)
    marker = read_header(folder, "run")
    with reading(folder / MARKER):
        facts = marker["created"], dict(marker["versions"]), dict(marker["settings"])
        warnings, solved = tuple(marker["warnings"]), marker["problem_sha256"]
    with reading(folder / PROBLEM):
        keys = read_json(folder / PROBLEM)
    if _checksum(keys) != solved:
        cause = "it has been changed since the run, so the saved result no longer answers it"
        cure = "Undo the change, or give this file to spareopt solve"
        raise InputError(Fault(cause, cure, file=str(folder / PROBLEM)))
    problem = replace(problems.build(**keys), source=str(folder / PROBLEM), warnings=warnings)
    with reading(folder / ARRAYS), (folder / ARRAYS).open("rb") as file:
        arrays = dict(np.load(file, allow_pickle=False))
    with reading(folder / DETAIL):
        result = decode(read_json(folder / DETAIL), arrays, problem)
    return Run(folder, *facts, problem, result)


def load_run(folder: str | os.PathLike[str]) -> Result:
    """The result that a run folder holds, whole."""
    return open_run(folder).result


def _checksum(document: Any) -> str:
    """Of the content, since version control may change a file's line ends."""
    return hashlib.sha256(json.dumps(document).encode()).hexdigest()
