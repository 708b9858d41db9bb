"""Puts several files in a folder as one step, which a kill cannot leave half done.

The files are written in a hidden folder. Then the list of the moves to make is written beside
them, as in a write-ahead log. Whoever next finds that list finishes the moves. Without it, nothing
has moved yet, and the hidden folder is thrown away.
"""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from optim.run_folders.documents import json_text, read_json, reading
from optim.run_folders.locks import LOCK, locked
from problems.errors import Fault, InputError
from problems.writing import cure_for, flush_to_disk, write_text

HIDDEN = Path(".spareopt-saving")
STAGE, LOG = HIDDEN / "files", HIDDEN / "moves.json"
EARLIER = "earlier"


@dataclass(frozen=True)
class Moves:
    """First the files `leaving` go to earlier/`archive`, then those `arriving` come in."""

    arriving: list[str]
    leaving: list[str]
    archive: str

    def __post_init__(self) -> None:
        for name in (*self.arriving, *self.leaving, self.archive):
            if name == ".." or Path(name).name != name:
                raise ValueError(f"{name!r} is not in the folder")


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Report a folder that cannot be written as bad input."""
    try:
        yield
    except OSError as error:
        cause = f"cannot write here ({error.strerror or error})"
        cure = "Choose a folder that you can write to, and close its files in other programs"
        raise InputError(Fault(cause, cure_for(error, cure), file=str(folder))) from error


@contextmanager
def staged(
    folder: Path, arrange: Callable[[list[str]], Moves] = lambda names: Moves(names, [], "")
) -> Iterator[Path]:
    """A hidden folder to write in. Its files move to `folder` if the block succeeds.

    `arrange` is given their names, and says in which order they come and what makes way for them.
    """
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder / LOCK):
            _finish(folder)
            try:
                (folder / STAGE).mkdir(parents=True)
                yield folder / STAGE
                _commit(folder, arrange(sorted(os.listdir(folder / STAGE))))
            finally:
                _finish(folder)


def recover(folder: Path) -> None:
    """Finish or clear away a save that was killed. Call it before looking in the folder."""
    if os.path.exists(folder / LOG):
        with writing_to(folder), locked(folder / LOCK):
            _finish(folder)
    elif os.path.exists(folder / HIDDEN) or os.path.exists(folder / LOCK):
        # The files in place are whole, so neither a live save nor a read-only folder is a fault.
        with suppress(InputError, OSError), locked(folder / LOCK, wait=False):
            _finish(folder)


def _commit(folder: Path, moves: Moves) -> None:
    """Make every move or none: Windows refuses to move a workbook that is open."""
    for file in (folder / STAGE).rglob("*"):
        if file.is_file() and os.access(file, os.W_OK):
            flush_to_disk(file)
    write_text(folder / LOG, json_text(asdict(moves)))
    made = []
    try:
        for source, target in _moves_to_make(folder, moves):
            source.rename(target)
            made.append((source, target))
    except (OSError, InputError):
        for source, target in reversed(made):
            target.rename(source)
        (folder / LOG).unlink()
        if moves.leaving:
            with suppress(OSError):
                (folder / EARLIER / moves.archive).rmdir()
                (folder / EARLIER).rmdir()
        raise
    (folder / LOG).unlink()


def _finish(folder: Path) -> None:
    if (folder / LOG).exists():
        with reading(folder / LOG):
            moves = Moves(**read_json(folder / LOG))
        for source, target in _moves_to_make(folder, moves):
            source.rename(target)
        (folder / LOG).unlink()
    shutil.rmtree(folder / HIDDEN, ignore_errors=True)


def _moves_to_make(folder: Path, moves: Moves) -> Iterator[tuple[Path, Path]]:
    """The moves that are still to be made, each after the one before."""
    exists, archive = os.path.lexists, folder / EARLIER / moves.archive
    waiting = [name for name in moves.arriving if exists(folder / STAGE / name)]
    if moves.leaving and waiting == moves.arriving:
        archive.mkdir(parents=True, exist_ok=True)
        for name in moves.leaving:
            if exists(folder / name) and not exists(archive / name):
                yield folder / name, archive / name
    for name in waiting:
        if exists(folder / name):
            cause = "this file is in the way of one that is being saved"
            raise InputError(Fault(cause, "Move it, and try again", file=str(folder / name)))
        yield folder / STAGE / name, folder / name
