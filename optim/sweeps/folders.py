"""A sweep's folder: what was asked, each finished case, and the table."""

import json
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from optim.run_folders import save_run
from optim.run_folders.documents import json_text, read_header, read_json, reading
from optim.run_folders.placement import MARKER, check_writable
from optim.run_folders.staging import recover
from optim.sweeps.study import Outcome
from optim.sweeps.table import CASES, COLUMNS, Record, Sweep, optional_columns
from problems.errors import Fault, InputError
from problems.writing import write_csv, write_text

OUTLINE, TABLE = "sweep.json", "results.csv"


def resume(folder: Path, outline: Mapping[str, Any]) -> dict[str, Record]:
    """Make the folder this sweep's, and return the records of the cases that it has finished."""
    _check_folder(folder)
    write_text(folder / OUTLINE, json_text(outline))
    done = {name: each.record for name, each in _saved(folder, outline).items() if each.final}
    # At once, so that an older table is never left beside this outline.
    save_table(folder, tabulate(outline, done, folder))
    return done


def _check_folder(folder: Path) -> None:
    check_writable(folder)
    recover(folder)
    if (folder / OUTLINE).exists():
        read_header(folder, "sweep")
        return
    for name in (TABLE, CASES, MARKER):
        if os.path.lexists(folder / name):
            cause = f"this folder holds no sweep, but it has its own {name}"
            raise InputError(Fault(cause, "Choose another folder", file=str(folder)))


def save_case(folder: Path, name: str, outcome: Outcome) -> None:
    """The record comes last, and its presence is what marks the case as finished."""
    if outcome.result is not None:
        run = folder / CASES / name
        if not (run / MARKER).exists():
            shutil.rmtree(run, ignore_errors=True)  # what a sweep that was killed here has left
        save_run(outcome.result, run)
    saved = {"final": outcome.final, "record": outcome.record}
    write_text(folder / CASES / f"{name}.json", json_text(saved))


def _saved(folder: Path, outline: Mapping[str, Any]) -> dict[str, Outcome]:
    """The outline's finished cases. One whose file is damaged counts as not yet run."""
    found = {}
    for case in outline["cases"]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = read_json(folder / CASES / f"{case['name']}.json")
            found[case["name"]] = Outcome(dict(saved["record"]), final=saved["final"])
    return found


def save_table(folder: Path, table: Sweep) -> None:
    def cell(value: Any) -> Any:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value

    write_csv(folder / TABLE, table.columns, [list(map(cell, row.values())) for row in table])


def tabulate(
    outline: Mapping[str, Any], done: Mapping[str, Record], folder: Path | None, reused: int = 0
) -> Sweep:
    """The outline's cases in order, each with its record if it has one."""
    varied = tuple(outline["varied"])
    finished = [done[case["name"]] for case in outline["cases"] if case["name"] in done]
    columns, records = varied + COLUMNS + optional_columns(finished), []
    for case in outline["cases"]:
        found = case["changes"] | done.get(case["name"], {"status": "pending"})
        found["case"] = case["name"]
        records.append({column: found.get(column) for column in columns})
    problem, fixed_plan = outline["problem"], outline["stock"] is not None
    return Sweep(problem, varied, records, fixed_plan, outline["settings"], folder, reused)


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """The sweep that a folder holds, as far as it has come."""
    folder = Path(folder)
    outline = read_header(folder, "sweep")
    with reading(folder / OUTLINE):
        done = {name: outcome.record for name, outcome in _saved(folder, outline).items()}
        return tabulate(outline, done, folder)
