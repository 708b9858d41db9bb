"""Runs `spareopt` in a new process, from this checkout or from the first release."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Timer

FIRST_COMMIT = "5b93431"
NO_LIMIT = 86_400  # seconds
CHECKOUT = Path(__file__).resolve().parents[3]


@dataclass(frozen=True)
class Usage:
    """What one process took, and what it printed."""

    seconds: float
    cpu_seconds: float
    megabytes: float  # at its peak
    output: bytes
    stopped: bool = False  # at its limit, before it was done


def first_release() -> Path:
    """Its source, kept in the user's cache so that its loops are compiled only once."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "spareopt")
    folder = cache / FIRST_COMMIT
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", FIRST_COMMIT], cwd=CHECKOUT)
        cache.mkdir(parents=True, exist_ok=True)
        unpacked = tempfile.mkdtemp(dir=cache)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(unpacked, filter="data")
        os.rename(unpacked, folder)
    return folder


def python(
    arguments: Sequence[object],
    release: Path = CHECKOUT,
    compiling: bool = False,
    limit: float = NO_LIMIT,
) -> Usage:
    """Run in an empty folder, with cached bytecode as after an install.

    With `compiling`, it finds no compiled loop on disk. After `limit` seconds it is stopped.
    """
    folder = tempfile.mkdtemp()
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": str(release)}
    if compiling:
        environment["NUMBA_CACHE_DIR"] = os.path.join(folder, "compiled")
    command = [sys.executable, *map(str, arguments)]
    try:
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            began = time.perf_counter()
            child = subprocess.Popen(
                command, cwd=folder, env=environment, stdout=output, stderr=errors
            )
            timer = Timer(limit, child.kill)
            timer.daemon = True
            timer.start()
            _, status, used = os.wait4(child.pid, 0)  # `wait` does not give the child's own usage
            seconds = time.perf_counter() - began
            child.returncode = os.waitstatus_to_exitcode(status)
            timer.cancel()
            stopped = seconds >= limit
            output.seek(0)
            errors.seek(0)
            if child.returncode and not stopped:
                raise RuntimeError(f"{command} failed in {release}:\n{errors.read().decode()}")
            megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            return Usage(seconds, used.ru_utime + used.ru_stime, megabytes, output.read(), stopped)
    finally:
        shutil.rmtree(folder)


def spareopt(
    *arguments: object, release: Path = CHECKOUT, compiling: bool = False, limit: float = NO_LIMIT
) -> Usage:
    return python(["-m", "optim", *arguments], release, compiling, limit)
