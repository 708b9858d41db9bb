"""How long the command takes to start."""

import os
import subprocess
import sys

from runs.benchmarks.harness import Row, timed

TARGET = 0.3  # seconds


def spareopt(*arguments: str) -> bytes:
    """Run the command in a new process, with cached bytecode as after an install."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "optim", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, check=True).stdout


def measure() -> list[Row]:
    seconds, _ = timed(lambda: spareopt("--help"), repeats=10)
    return [Row("`spareopt --help`", f"{seconds:.2f} s", f"about {TARGET} s", seconds <= TARGET)]
