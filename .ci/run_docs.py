"""Run the examples of the README and docs/, or of the pages named.

Each page runs in an empty folder, after `spareopt init` unless it does that itself. Its `python`
blocks share one namespace. In `console` blocks, the lines that start with `spareopt` are run. A
block with a title, as in `title="parts.csv"`, is saved under that name.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:\$ )?spareopt (.*)", re.MULTILINE)


def script_of(page: Path) -> str:
    """The page's examples as one Python program."""
    lines, text = ["import pathlib as _pathlib, subprocess as _subprocess"], page.read_text("utf-8")

    def command(arguments: str) -> str:
        words = [sys.executable, "-m", "optim", *shlex.split(arguments, comments=True)]
        return f"_subprocess.run({words!r}, check=True)"

    for language, title, body in BLOCK.findall(text):
        if title:
            lines.append(f"_pathlib.Path({title!r}).write_text({body!r}, 'utf-8')")
        elif language == "python":
            lines.append(body)
        elif language == "console":
            lines += map(command, COMMAND.findall(body.replace("\\\n", " ")))
    starts_itself = any("write_text" in line or "'init'" in line for line in lines[1:2])
    if len(lines) > 1 and not starts_itself:
        lines.insert(1, command("init"))
    return "\n".join(lines)


def failed(page: Path) -> bool:
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "page.py")
        script.write_text(script_of(page), "utf-8")
        ran = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    outcome = f"FAILED\n{ran.stderr[-2000:]}" if ran.returncode else "ok"
    print(f"{page.name} ({time.perf_counter() - began:.0f} s): {outcome}", flush=True)
    return ran.returncode != 0


if __name__ == "__main__":
    every = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        sys.exit(any(list(pool.map(failed, [Path(name) for name in sys.argv[1:]] or every))))
