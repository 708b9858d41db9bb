"""Where a run goes, and how it gets there without harming what is there already."""

import os
import re
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from optim.run_folders.documents import read_header, reading
from optim.run_folders.staging import EARLIER, Moves, writing_to
from problems.errors import Fault, InputError

MARKER = "run.json"
REPORT = "report.html"  # made later than the run, but it belongs with it
DEFAULT_PARENT = Path("runs")
# What the reports of every release start with.
_REPORT_SIGNS = (b"style-src 'unsafe-inline'; script-src 'sha256-", b'<p class="kind"><b>')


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


def is_report(path: Path) -> bool:
    """Whether spareopt wrote this page."""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(100_000)
        return all(sign in start for sign in _REPORT_SIGNS)
    return False


def has_users_report(folder: Path) -> bool:
    """Whether a report.html in the folder is the user's own, and belongs with no run."""
    return os.path.lexists(folder / REPORT) and REPORT not in _files_of_run(folder)


def _files_of_run(folder: Path) -> list[str]:
    """The files of the run in `folder`, if there is one; its marker comes first."""
    if not (folder / MARKER).exists():
        return []
    with reading(folder / MARKER):
        marker = read_header(folder, "run")
        listed = set(marker["files"]) - {MARKER}
    if not marker.get("users_report") or is_report(folder / REPORT):
        listed.add(REPORT)
    return [MARKER, *sorted(listed.intersection(os.listdir(folder)))]


def _numbered(stem: str) -> Iterator[str]:
    return (stem if number == 1 else f"{stem}-{number}" for number in count(1))


def default_folder(name: str) -> Path:
    """A new folder under runs/, named for the time and the problem."""
    words = re.findall(r"[a-z0-9]+", name.lower())
    names = _numbered("-".join([time.strftime("%Y%m%d-%H%M%S"), *words])[:60].rstrip("-"))
    with writing_to(DEFAULT_PARENT):
        DEFAULT_PARENT.mkdir(exist_ok=True)
        while True:
            with suppress(FileExistsError):
                (folder := DEFAULT_PARENT / next(names)).mkdir()
                return folder


def moves_for_run(folder: Path, names: list[str]) -> Moves:
    """How a run with these files takes the place of an earlier one, which moves to `earlier/`.

    The marker leaves first and arrives last, so a reader finds one whole run or none.
    """
    check_free(folder, names)
    leaving, archive = _files_of_run(folder), ""
    if leaving:
        saved = time.strftime("%Y%m%d-%H%M%S", time.localtime((folder / MARKER).stat().st_mtime))
        archive = next(n for n in _numbered(saved) if not os.path.lexists(folder / EARLIER / n))
    return Moves(sorted(names, key=lambda name: name == MARKER), leaving, archive)
