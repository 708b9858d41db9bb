"""The list of commands, and the exit status."""

import atexit
import errno
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

import click

from optim.cli import assessing, planning, starting, studying
from optim.cli.options import BAD_INPUT, INTERRUPTED
from optim.cli.printable import printable

NEW_OBJECTS = 100_000  # between searches for cyclic garbage; Python's own figure is 700
NO_MEMORY = (
    "there is not enough memory for this problem. Close other programs, use fewer --jobs, or"
    " split the parts list"
)
# Under a cap on memory, a library may fail to load or a thread to start before any array fails.
_SIGNS_OF_NO_MEMORY = (
    "failed to map segment from shared object",
    "Cannot allocate memory",
    "can't start new thread",
    "std::bad_alloc",
    "paging file is too small",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order of the work, not of the alphabet."""
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args[:1] == ["help"]:
            args = [*(word for word in args[1:2] if word != "help"), "--help"]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.NoSuchOption as unknown:
            if cure := _as_a_key(unknown):
                cause = f"No such option {unknown.option_name!r}"
                raise click.UsageError(f"{cause}. {cure}.", unknown.ctx) from None
            raise
        except KeyboardInterrupt:
            raise SystemExit(INTERRUPTED) from None


def _as_a_key(unknown: click.NoSuchOption) -> str | None:
    """The cure, if the option is a key of the problem file."""
    from problems.building import KEY_HOMES

    typed, known = unknown.option_name, unknown.ctx.command.params if unknown.ctx else []
    key = typed.removeprefix("--").replace("-", "_")
    # `--period` is a slip for `--periods`, and `--format` is about the output.
    is_slip = key == "format" or any(f"{typed}s" in each.opts for each in known)
    if is_slip or key not in KEY_HOMES or all(each.name != "problem_file" for each in known):
        return None
    table = f", {KEY_HOMES[key]}" if KEY_HOMES[key].startswith("under") else ""
    return f"Set {key} in the problem file{table}"


@click.group(
    cls=_Commands,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "max_content_width": 100,
        "show_default": True,
    },
    epilog="Exit status: 0 done, 2 bad input, 3 no plan was found that meets the SLA.",
)
@click.version_option(
    package_name="spareopt", message="spareopt %(version)s", help="Show the version."
)
def app() -> None:
    """Find the cheapest spare stock and repair capacity that meet a service contract.

    Start with `spareopt init`, then `spareopt check fleet.toml` and `spareopt solve fleet.toml`.
    """


for command in (
    starting.init,
    starting.check,
    planning.solve,
    planning.frontier,
    assessing.evaluate,
    assessing.simulate,
    assessing.compare,
    planning.backtest,
    studying.sweep,
    studying.report,
    planning.repeat,
):
    app.add_command(command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. By default it is the process's own command."""
    if arguments is None:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # --jobs says how many cores to use
        _collect_less()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a letter of a part's name
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="spareopt")
    except SystemExit as ended:
        return int(ended.code or 0)
    except Exception as error:
        if (refusal := _refusal(error)) is None:
            raise
    else:
        return 0
    # Only here is the memory of the failed work free again. An import could still fail.
    for line in refusal.splitlines():
        print(printable(f"Error: {line}"), file=sys.stderr)
    return BAD_INPUT


def _collect_less() -> None:
    """Imports and tables make objects that live on, and searching them for garbage is slow."""
    gc.set_threshold(NEW_OBJECTS)
    atexit.register(gc.freeze)  # or else the interpreter searches them again as it ends


def _refusal(error: Exception) -> str | None:
    """What to tell the user, or None if the error is a fault of the program."""
    if _is_lack_of_memory(error):
        return NO_MEMORY
    from problems import InputError
    from problems.writing import is_disk_full

    if isinstance(error, OSError) and is_disk_full(error):
        return f"the output cannot be written ({error.strerror}). Free some space, and run again"
    return str(error) if isinstance(error, InputError) else None


def _is_lack_of_memory(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY):
            return True
        error = error.__cause__ or error.__context__
    return False
