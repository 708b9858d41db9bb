"""The commands for studies: sweep and report."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from optim.cli.options import (
    BAD_INPUT,
    Jobs,
    Json,
    Model,
    NoVerify,
    ProblemFile,
    Seed,
    Solver,
    TimeLimit,
)


def sweep(
    problem_file: ProblemFile,
    out: Annotated[Path, Option(metavar="DIR", help="Where to save it; run again to resume.")],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=V1,V2",
            help="A key and its values: sla.probability=0.8,0.9 or sites.NAME.ship_time=24:120:24"
            " or scale.failure_rate=1,1.2 or model=metric,exact. Several keys make a grid.",
        ),
    ] = None,
    more: Annotated[list[str] | None, Argument(metavar="KEY=V1,V2", help="More to vary.")] = None,
    cases: Annotated[
        Path | None, Option(metavar="FILE", help="A table with a row per case, a column per key.")
    ] = None,
    stock: Annotated[
        Path | None, Option(metavar="FILE", help="Evaluate this plan instead of solving.")
    ] = None,
    model: Model = "auto",
    solver: Solver = "auto",
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    no_verify: NoVerify = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    json: Json = False,
) -> None:
    """Solve many variants of a problem, or evaluate one plan in each."""
    from optim import sweeps
    from optim.cli import sweep_summary, terminal
    from optim.cli.given_plan import read_plan
    from optim.cli.vary import columns_to_read, read_cases, read_grid

    grid = read_grid([*(vary or ()), *(more or ())])
    listed = read_cases(cases) if cases else None
    problem = terminal.load_problem(problem_file, **columns_to_read(problem_file, grid, listed))
    plan, warnings = read_plan(problem, stock) if stock else (None, list(problem.warnings))
    try:
        with terminal.working() as progress:
            table = sweeps.sweep(
                problem,
                grid,
                cases=listed,
                stock=plan,
                out=out,
                model=model,
                solver=solver,
                seed=seed,
                jobs=jobs,
                time_limit=time_limit,
                verify=not no_verify,
                scheduler=scheduler,
                isolate=True,
                progress=progress,
            )
    except KeyboardInterrupt:
        terminal.tell("Stopped. The finished cases are saved: run the same command to resume.")
        raise
    if json:
        terminal.write_json(table.to_dict(), warnings)
    else:
        sweep_summary.show_sweep(problem, table, out)
    if all(record["status"] == "failed" for record in table):
        terminal.tell(f"Error: every case failed. The first: {table[0]['reason']}")
        raise typer.Exit(BAD_INPUT)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run or a sweep.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write it; DIR/report.html by default.")
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(metavar="S", help="Seconds for tracing a run's frontier; 0 leaves it out."),
    ] = None,
) -> None:
    """Write a report on a run or a sweep, as one HTML file."""
    from optim import reporting
    from optim.cli import terminal
    from optim.reporting.tradeoff import TIME_LIMIT

    seconds = TIME_LIMIT if time_limit is None else time_limit
    with terminal.working() as progress:
        progress("writing the report", 0)
        path = reporting.report(folder, out, time_limit=seconds)
    terminal.say(f"Wrote {path}")
