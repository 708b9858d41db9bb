"""The commands that come before a solve: init and check."""

from pathlib import Path

import click

from optim.cli import options


@click.command()
@click.argument("example", default="frigates")
@click.option("--out", metavar="DIR", type=options.PATH, default=".", help="Where to copy it.")
@click.option("--list", "list_only", is_flag=True, help="List the examples instead.")
def init(example: str, out: Path, list_only: bool) -> None:
    """Copy an example problem into this folder.

    EXAMPLE is frigates by default. No file is overwritten.
    """
    from optim.cli import terminal
    from problems import examples

    if list_only:
        rows = [(name, examples.describe(name)) for name in examples.names()]
        terminal.table(["Example", "What it shows"], rows, left=(0, 1))
        return
    files = examples.copy(example, out)
    terminal.say(examples.describe(example))
    terminal.say(f"Wrote {', '.join(map(str, files))}.")
    terminal.say(f"Next: {terminal.command_line('check', files[0])}")
    terminal.say(f"Then: {terminal.command_line('solve', files[0])}")
    if others := [name for name in examples.names() if name != example]:
        terminal.say(f"Other examples (spareopt init --list): {', '.join(others)}")


@click.command()
@options.problem_argument
@click.option("--stock", metavar="FILE", type=options.PATH, help="A stock file to check too.")
@options.json_option
def check(problem_file: Path, stock: Path | None, json: bool) -> None:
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
