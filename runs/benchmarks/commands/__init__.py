"""Whole commands, each beside the same command of the first release.

`python -m runs.benchmarks.commands --help` says how to measure single rows.
"""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from runs.benchmarks.commands.releases import first_release
from runs.benchmarks.commands.rows import ROWS, Setting
from runs.benchmarks.harness import Row

REPEATS = 3


def measure(
    names: Iterable[str] = ROWS,
    first: Path | None = None,
    repeats: int = REPEATS,
    raf: Path | None = None,
) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        setting = Setting(Path(folder), (first or first_release()).resolve(), repeats, raf)
        for name in names:
            yield from ROWS[name](setting)
