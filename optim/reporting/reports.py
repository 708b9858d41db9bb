"""`report`: a result, a sweep or the folder of one, as a single HTML file."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from optim.reporting.tradeoff import TIME_LIMIT
from optim.result import Result
from optim.run_folders import open_run
from optim.run_folders.documents import header, read_header, wrong_folder
from optim.run_folders.placement import MARKER, REPORT, check_writable, is_report
from optim.run_folders.staging import recover
from optim.sweeps import Sweep, load_sweep
from optim.sweeps.folders import OUTLINE
from problems.errors import Fault, InputError, shown
from problems.writing import write_text


def report(
    source: Result | Sweep | str | os.PathLike[str],
    path: str | os.PathLike[str] | None = None,
    *,
    time_limit: float = TIME_LIMIT,
) -> Path:
    """Write the report, and return its path.

    By default it is report.html in the source's folder or, without one, in the working directory.
    It replaces an earlier report, but no other file.
    Tracing a run's frontier takes about `time_limit` seconds at most; 0 leaves the frontier out.
    """
    from optim.reporting.pages import render
    from optim.reporting.run_page import run_page
    from optim.reporting.sweep_page import sweep_page

    if not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(Fault(f"the time limit is {time_limit!r}", "Give seconds, 0 or more"))
    subject, folder, made = _open(source)
    target = _target(path, folder)
    origin = [made["created"][:10], f"spareopt {made['versions'].get('spareopt', '')}".strip()]
    if folder:
        origin.append(folder.resolve().name)
    if isinstance(subject, Sweep):
        page = sweep_page(subject, origin)
    else:
        page = run_page(subject, origin, time_limit)
    write_text(target, render(page))
    return target


def _open(source: object) -> tuple[Result | Sweep, Path | None, Mapping[str, Any]]:
    """What to report on, its folder, and when and by which versions it was made."""
    if isinstance(source, Result | Sweep):
        return source, getattr(source, "folder", None), header("report")
    if not isinstance(source, str | os.PathLike):
        cure = "Give what solve or sweep returned, or its folder"
        raise InputError(Fault(f"there can be no report on {shown(source)}", cure))
    folder = Path(source)
    recover(folder)
    if (folder / OUTLINE).is_file():
        return load_sweep(folder), folder, read_header(folder, "sweep")
    if (folder / MARKER).is_file():
        run = open_run(folder)
        return run.result, folder, {"created": run.created, "versions": run.versions}
    raise wrong_folder(folder, "run", "sweep")


def _target(path: str | os.PathLike[str] | None, folder: Path | None) -> Path:
    target = Path(folder or "", REPORT) if path is None else Path(path)
    if target.is_dir():
        target /= REPORT
    if target.suffix.lower() not in (".html", ".htm"):
        # This also keeps a slip from replacing a parts list or a run's own files.
        cure = "Give a name that ends in .html; a browser can print it to PDF"
        raise InputError(Fault("a report is an HTML file", cure, file=str(target)))
    check_writable(target.parent)
    if os.path.isfile(target) and target.stat().st_size and not is_report(target):
        cause = "the report would replace this file, which spareopt did not write"
        cure = "Move it, or give the report another name with --out"
        raise InputError(Fault(cause, cure, file=str(target)))
    return target
