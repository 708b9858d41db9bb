"""Where a run goes, and how it gets there without harming what is there already."""

import os
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from optim.run_folders.documents import read_header, reading
from problems.errors import Fault, InputError

MARKER = "run.json"
REPORT = "report.html"  # made later than the run, but it belongs with it
EARLIER = "earlier"
LOCK = ".saving"
DEFAULT_PARENT = Path("runs")
LOCK_SECONDS = 5


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Report a folder that cannot be written as bad input."""
    try:
        yield
    except OSError as error:
        cause = f"cannot write here ({error.strerror or error})"
        cure = "Choose a folder that you can write to, and close its files in other programs"
        raise InputError(Fault(cause, cure, file=str(folder))) from error


def check_writable(folder: Path) -> None:
    """Fail now, rather than after the work, if files cannot be made in `folder`."""
    with writing_to(folder):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(Fault("this is not a folder", "Choose another", file=str(nearest)))
        with tempfile.TemporaryDirectory(dir=nearest, prefix=".") as probe:
            # Trying the names that are still to be made finds those that the system refuses.
            names = [part for part in folder.relative_to(nearest).parts if part != ".."]
            Path(probe, *names).mkdir(parents=True, exist_ok=True)


def check_free(folder: Path, names: Collection[str]) -> None:
    """Refuse to put a run where it would replace a file that is not part of an earlier run."""
    if (folder / "sweep.json").exists():
        raise InputError(Fault("this folder holds a sweep", "Choose another", file=str(folder)))
    movable = _files_of_run(folder)
    for name in names:
        if name not in movable and os.path.lexists(folder / name):
            cause = "saving the run would replace this file, which is not part of a run"
            raise InputError(Fault(cause, "Choose another folder", file=str(folder / name)))


def _files_of_run(folder: Path) -> list[str]:
    """The files of the run in `folder`, if there is one; its marker comes first."""
    if not (folder / MARKER).exists():
        return []
    with reading(folder / MARKER):
        listed = {*read_header(folder, "run")["files"], REPORT} - {MARKER}
    return [MARKER, *sorted(listed.intersection(os.listdir(folder)))]


def new_folder(parent: Path, stem: str) -> Path:
    """Make a folder named `stem`, or `stem-2` and so on if another run has that name."""
    parent.mkdir(parents=True, exist_ok=True)
    number = count(2)
    folder = parent / stem
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = parent / f"{stem}-{next(number)}"
        else:
            return folder


def default_folder(name: str) -> Path:
    """A new folder under runs/, named for the time and the problem."""
    words = re.findall(r"[a-z0-9]+", name.lower())
    stem = "-".join([time.strftime("%Y%m%d-%H%M%S"), *words])[:60].rstrip("-")
    with writing_to(DEFAULT_PARENT):
        return new_folder(DEFAULT_PARENT, stem)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A hidden folder to write a run in. Its files move to `folder` if the block succeeds.

    An earlier run in `folder` moves to `earlier/`. The marker leaves first and arrives last, so
    a reader finds one whole run or none.
    """
    stage = folder / f".unsaved-{uuid.uuid4().hex[:8]}"
    with writing_to(folder):
        stage.mkdir(parents=True)
        try:
            yield stage
            names = sorted(os.listdir(stage), key=lambda name: name == MARKER)
            with _locked(folder):
                check_free(folder, names)
                moves = _moves_of_earlier_run(folder)
                _move_all(moves + [(stage / name, folder / name) for name in names])
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def _moves_of_earlier_run(folder: Path) -> list[tuple[Path, Path]]:
    names = _files_of_run(folder)
    if not names:
        return []
    saved = time.localtime((folder / MARKER).stat().st_mtime)
    archive = new_folder(folder / EARLIER, time.strftime("%Y%m%d-%H%M%S", saved))
    return [(folder / name, archive / name) for name in names]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move or none: Windows refuses to move a workbook that is open."""
    made = []
    try:
        for source, target in moves:
            source.rename(target)
            made.append((source, target))
    except BaseException:
        for source, target in reversed(made):
            target.rename(source)
        raise


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep two runs that end together from mixing their files."""
    lock = folder / LOCK
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            lock.mkdir()
            break
        except FileExistsError:
            if time.monotonic() > deadline:
                cause, cure = "another run is being saved here", "If none is, delete this folder"
                raise InputError(Fault(cause, cure, file=str(lock))) from None
            time.sleep(0.02)
    try:
        yield
    finally:
        lock.rmdir()
