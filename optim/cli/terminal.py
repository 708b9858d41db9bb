"""Text, tables, JSON and progress on the terminal. Nothing here reads text as markup."""

import ctypes
import os
import shlex
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from evaluators.compiled.notices import on_compiling
from optim.cli.printable import printable
from optim.interface import Progress
from optim.reporting.tables import DESCRIPTION, Table
from optim.run_folders.documents import json_text
from optim.run_folders.staging import recover
from optim.wording import capitalised, shortened
from problems import Problem, load

# Before the first line of progress and between the others, when standard error is a file or a pipe.
FIRST_LOG_SECONDS, LOG_SECONDS = 2, 10
LONGEST_DESCRIPTION = 30  # letters; the files have the whole text
GAP = "  "
STARTING = "Starting"
COMPILING_NOTICE = "Compiling the loops that this problem needs. They are kept for later runs."


def say(text: str = "", style: str = "", stderr: bool = False) -> None:
    Console(stderr=stderr, soft_wrap=True).print(Text(printable(text), style))


def tell(text: str) -> None:
    """Say something that is not part of the answer."""
    say(text, stderr=True)


def streams_are_joined() -> bool:
    """Whether standard output and standard error go to one place, as they do on a terminal."""
    return os.path.sameopenfile(1, 2)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow", stderr=True)


def load_problem(path: Path, **changes: Any) -> Problem:
    """Warnings come at once, so that the user can stop a long solve of a misread file."""
    recover(path.parent)  # it may be the problem.json of a run
    problem = load(path, **changes)
    warn(problem.warnings)
    return problem


def heading(text: str) -> None:
    say()
    say(text, "bold")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Iterable[int] = (0,)) -> None:
    """Columns are flush right, but for those in `left`; those without a value are dropped.

    A narrow terminal wraps the lines, where rich's own tables would cut figures short.
    """
    flush_left = {index % len(header) for index in left}
    columns = []
    for index, cells in enumerate(zip(header, *rows, strict=True)):
        if any(cells[1:]):
            width = max(map(cell_len, cells))
            pads = [(cell, " " * (width - cell_len(cell))) for cell in cells]
            columns.append(
                [cell + pad if index in flush_left else pad + cell for cell, pad in pads]
            )
    for number, line in enumerate(zip(*columns, strict=True)):
        say(GAP + GAP.join(line).rstrip(), "" if number else "dim")


def show_table(shown: Table) -> None:
    columns = shown.columns
    rows = [[c.text(cell) for c, cell in zip(columns, row, strict=True)] for row in shown.rows]
    for index in (n for n, column in enumerate(columns) if column is DESCRIPTION):
        for row in rows:
            row[index] = shortened(row[index], LONGEST_DESCRIPTION)
    left = [index for index, column in enumerate(columns) if column.kind == "text"]
    table([column.title for column in columns], rows, left)


def command_line(*arguments: object) -> str:
    """A command to suggest, quoted so that it can be pasted."""
    quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return quote(["spareopt", *map(str, arguments)])


def write_json(document: dict[str, Any], warnings: Sequence[str]) -> None:
    sys.stdout.write(json_text(document | {"warnings": warnings}))
    sys.stdout.flush()


@contextmanager
def working() -> Iterator[Progress]:
    """Show progress, and keep whatever libraries print away from standard output."""
    console = Console(stderr=True)
    with _stdout_to_stderr():
        if not console.is_interactive:
            with on_compiling(lambda: tell(COMPILING_NOTICE)), _logged_progress() as progress:
                yield progress
            return
        from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
        from rich.progress import Progress as Bar

        label = TextColumn("{task.description}", markup=False)
        columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        with (
            Bar(*columns, console=console, transient=True) as bar,
            on_compiling(lambda: console.print(Text(COMPILING_NOTICE))),
        ):
            task = bar.add_task(STARTING, total=None)
            # rich stops the clock at 100%, which here only ends a stage.
            yield lambda stage, done: bar.update(
                task, description=capitalised(stage), total=1, completed=min(done, 0.999)
            )


@contextmanager
def _logged_progress() -> Iterator[Progress]:
    """A thread writes the lines, since compiling and some stages report nothing for a while."""
    line, ended, began = STARTING, threading.Event(), time.monotonic()

    def note(stage: str, done: float) -> None:
        nonlocal line
        line = f"{capitalised(stage)}: {done:.0%}"

    def log() -> None:
        wait, last = FIRST_LOG_SECONDS, STARTING
        with suppress(OSError):  # a pipe that is closed is no reason to stop the work
            while not ended.wait(wait):
                now, seconds = line, time.monotonic() - began
                tell(f"{now} (still working, {seconds:,.0f} s so far)" if now == last else now)
                wait, last = LOG_SECONDS, now

    writer = threading.Thread(target=log, daemon=True)
    writer.start()
    try:
        yield note
    finally:
        ended.set()
        writer.join()


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """HiGHS prints from C++, so the file descriptor must move as well as `sys.stdout`."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, AttributeError):
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
