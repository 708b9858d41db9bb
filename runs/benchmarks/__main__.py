"""Run the benchmarks: `python -m runs.benchmarks [TOPIC ...]`."""

import os
import pkgutil
import platform
import subprocess
import sys
from importlib import import_module
from pathlib import Path

HELPERS = {"__main__", "harness"}


def topics() -> list[str]:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    return [module.name for module in modules if module.name not in HELPERS]


def main(chosen: list[str]) -> int:
    if unknown := [name for name in chosen if name not in topics()]:
        print(f"Unknown topic {unknown[0]}. Choose from: {', '.join(topics())}", file=sys.stderr)
        return 2
    if len(chosen) != 1:
        print(
            f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}",
            flush=True,
        )
        # A process for each topic, so that none inherits another's caches or peak memory.
        command = [sys.executable, "-m", "runs.benchmarks"]
        return max(subprocess.run([*command, name]).returncode for name in chosen or topics())
    print(f"\n{chosen[0]}", flush=True)
    for row in import_module(f"runs.benchmarks.{chosen[0]}").measure():
        print(row)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
