"""The arguments, options and exit statuses that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

BAD_INPUT = 2
OUT_OF_REACH = 3
INTERRUPTED = 130

ProblemFile = Annotated[Path, Argument(metavar="PROBLEM", help="The problem file.")]
StockFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="A stock file or a run folder; by default, the owned stock."),
]
Model = Annotated[
    str,
    Option(
        metavar="M",
        help="auto, interval, interval-beta, metric, vari-metric, exact, overflow, closed-loop,"
        " closed-loop-exact, time-varying, sufficiency, family-simulation or simulation.",
    ),
]
Solver = Annotated[str, Option(metavar="S", help="auto, greedy, milp or optuna.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same answer.")]
Jobs = Annotated[int | None, Option(metavar="N", min=1, help="Cores to use; all by default.")]
TimeLimit = Annotated[
    float | None, Option(metavar="S", help="Take the best plan after so many seconds.")
]
Periods = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Periods to simulate; by default, enough for a verdict."),
]
NoVerify = Annotated[bool, Option("--no-verify", help="Do not check the plan by simulation.")]
RunFolder = Annotated[
    Path | None, Option(metavar="DIR", help="Where to save the run; by default, under runs/.")
]
Json = Annotated[bool, Option("--json", help="Write JSON, and nothing else, to standard output.")]
