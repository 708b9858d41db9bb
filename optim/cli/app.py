"""The list of commands, and the exit status."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from optim.cli import assessing, planning, starting, studying
from optim.cli.options import BAD_INPUT

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done, 2 bad input, 3 the SLA cannot be met.",
)
for command in (
    starting.init,
    starting.check,
    planning.solve,
    planning.frontier,
    assessing.evaluate,
    assessing.simulate,
    assessing.compare,
    studying.sweep,
    studying.report,
    planning.repeat,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"spareopt {version('spareopt')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find the cheapest spare stock and repair capacity that meet a service contract.

    Start with `spareopt init`, then `spareopt solve fleet.toml`.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a letter of a part's name
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="spareopt")
    except SystemExit as ended:
        return int(ended.code or 0)
    except ValueError as error:
        from optim.cli.terminal import tell
        from problems import InputError

        if not isinstance(error, InputError):
            raise
        for line in str(error).splitlines():
            tell(f"Error: {line}")
        return BAD_INPUT
    return 0
