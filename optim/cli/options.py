"""The arguments, options and exit statuses that commands share."""

from collections.abc import Callable
from inspect import cleandoc
from pathlib import Path
from typing import Any, TypeVar

import click
from click import IntRange, option

BAD_INPUT = 2
OUT_OF_REACH = 3
INTERRUPTED = 130

PATH = click.Path(path_type=Path, readable=False)  # the readers give their own, fuller errors

Command = TypeVar("Command", bound=Callable[..., Any])


def seconds(text: str) -> float:
    """The type of a time limit."""
    try:
        return float(text)
    except ValueError:
        cure = "Give a number of seconds, such as 300 for five minutes"
        raise click.BadParameter(f"{text!r} is no number. {cure}") from None


def path_argument(name: str, metavar: str, meaning: str) -> Callable[[Command], Command]:
    """click has no help for an argument, so its meaning is added to that of the command."""

    def declare(command: Command) -> Command:
        command.__doc__ = f"{cleandoc(command.__doc__ or '')}\n\n{metavar} is {meaning}."
        return click.argument(name, metavar=metavar, type=PATH)(command)

    return declare


problem_argument = path_argument(
    "problem_file",
    "PROBLEM",
    "a problem file, such as the fleet.toml that `spareopt init` writes. It names the parts list,"
    " and gives the sites and the SLA",
)
stock_option = option(
    "--stock",
    metavar="FILE",
    type=PATH,
    help="A stock file or a run folder; by default, the owned stock.",
)
model_option = option(
    "--model",
    metavar="M",
    default="auto",
    help="auto, interval, interval-beta, metric, vari-metric, exact, overflow, closed-loop,"
    " closed-loop-exact, time-varying, sufficiency, family-simulation or simulation.",
)
solver_option = option(
    "--solver", metavar="S", default="auto", help="auto, greedy, milp or optuna."
)
seed_option = option(
    "--seed", metavar="N", type=IntRange(0), default=0, help="The same seed gives the same answer."
)
jobs_option = option("--jobs", metavar="N", type=IntRange(1), help="Cores to use; all by default.")
time_limit_option = option(
    "--time-limit", metavar="S", type=seconds, help="Take the best plan after so many seconds."
)
periods_option = option(
    "--periods",
    metavar="N",
    type=IntRange(1),
    help="Periods to simulate; by default, enough for a verdict.",
)
no_verify_option = option("--no-verify", is_flag=True, help="Do not check the plan by simulation.")
run_folder_option = option(
    "--out", metavar="DIR", type=PATH, help="Where to save the run; by default, under runs/."
)
json_option = option(
    "--json", is_flag=True, help="Write JSON, and nothing else, to standard output."
)
