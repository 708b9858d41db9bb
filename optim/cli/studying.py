"""The commands for studies: sweep and report."""

from pathlib import Path

import click

from optim.cli import options


@click.command()
@options.problem_argument
@click.option(
    "--out",
    metavar="DIR",
    type=options.PATH,
    required=True,
    help="Where to save it; run again to resume.",
)
@click.option(
    "--vary",
    metavar="KEY=V1,V2",
    multiple=True,
    help="A key and its values: sla.probability=0.8,0.9 or sites.NAME.ship_time=24:120:24"
    " or scale.failure_rate=1,1.2 or model=metric,exact. Several keys make a grid.",
)
@click.argument("more", metavar="[KEY=V1,V2]...", nargs=-1)
@click.option(
    "--cases",
    metavar="FILE",
    type=options.PATH,
    help="A table with a row per case, a column per key.",
)
@click.option(
    "--stock", metavar="FILE", type=options.PATH, help="Evaluate this plan instead of solving."
)
@options.model_option
@options.solver_option
@options.seed_option
@options.jobs_option
@options.time_limit_option
@options.no_verify_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.json_option
def sweep(
    problem_file: Path,
    out: Path,
    vary: tuple[str, ...],
    more: tuple[str, ...],
    cases: Path | None,
    stock: Path | None,
    model: str,
    solver: str,
    seed: int,
    jobs: int | None,
    time_limit: float | None,
    no_verify: bool,
    scheduler: str | None,
    json: bool,
) -> None:
    """Solve many variants of a problem, or evaluate one plan in each."""
    from optim import sweeps
    from optim.cli import sweep_summary, terminal
    from optim.cli.given_plan import read_plan
    from optim.cli.vary import columns_to_read, read_cases, read_grid

    grid = read_grid([*vary, *more])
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
        raise SystemExit(options.BAD_INPUT)


@click.command()
@options.path_argument(
    "folder", "DIR", "the folder that `spareopt solve` or `spareopt sweep` saved"
)
@click.option(
    "--out",
    metavar="FILE",
    type=options.PATH,
    help="Where to write it; DIR/report.html by default.",
)
@click.option(
    "--time-limit",
    metavar="S",
    type=options.seconds,
    help="Seconds for tracing a run's frontier; 0 leaves it out.",
)
def report(folder: Path, out: Path | None, time_limit: float | None) -> None:
    """Write a report on a run or a sweep, as one HTML file."""
    from optim import reporting
    from optim.cli import terminal
    from optim.reporting.tradeoff import TIME_LIMIT

    seconds = TIME_LIMIT if time_limit is None else time_limit
    with terminal.working() as progress:
        progress("writing the report", 0)
        path = reporting.report(folder, out, time_limit=seconds)
    terminal.say(f"Wrote {path}")
