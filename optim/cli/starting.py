"""The commands that come before a solve: init and check."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from optim.cli.options import Json, ProblemFile


def init(
    example: Annotated[str, Argument(metavar="[EXAMPLE]", help="Which example.")] = "frigates",
    out: Annotated[Path, Option(metavar="DIR", help="Where to copy it.")] = Path(),
    list_only: Annotated[bool, Option("--list", help="List the examples instead.")] = False,
) -> None:
    """Copy an example problem into this folder. No file is overwritten."""
    from optim.cli import terminal
    from problems import examples

    if list_only:
        rows = [(name, examples.describe(name)) for name in examples.names()]
        terminal.table(["Example", "What it shows"], rows, left=(0, 1))
        return
    files = examples.copy(example, out)
    terminal.say(examples.describe(example))
    terminal.say(f"Wrote {', '.join(map(str, files))}.")
    terminal.say(f"Next: {terminal.command_line('solve', files[0])}")
    if others := [name for name in examples.names() if name != example]:
        terminal.say(f"Other examples (spareopt init --list): {', '.join(others)}")


def check(
    problem_file: ProblemFile,
    stock: Annotated[Path | None, Option(metavar="FILE", help="A stock file to check too.")] = None,
    json: Json = False,
) -> None:
    """Show how the files were understood.

    Lists each column with its unit, the first items, the sites, the models that apply, and every
    warning.
    """
    from optim.cli import check_summary, terminal
    from problems.inspection import inspect

    inspection = inspect(problem_file, stock)
    document = check_summary.describe(inspection)
    if json:
        terminal.write_json(document, inspection.warnings)
    else:
        check_summary.show_inspection(inspection.problem, document)
