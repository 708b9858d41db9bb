"""The commands that find plans: solve, repeat, frontier and backtest."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from optim.cli import options

if TYPE_CHECKING:
    from optim.result import Result
    from optim.run_folders import Run
    from problems import Problem


@click.command()
@options.problem_argument
@options.model_option
@options.solver_option
@options.seed_option
@options.jobs_option
@options.time_limit_option
@options.no_verify_option
@options.run_folder_option
@click.option(
    "--journal", metavar="FILE", type=options.PATH, help="Keep Optuna's trials here, to resume."
)
@options.json_option
def solve(
    problem_file: Path,
    model: str,
    solver: str,
    seed: int,
    jobs: int | None,
    time_limit: float | None,
    no_verify: bool,
    out: Path | None,
    journal: Path | None,
    json: bool,
) -> None:
    """Find the cheapest plan for the SLA, checked by simulation."""
    from optim.cli.terminal import load_problem

    settings = {"model": model, "solver": solver, "seed": seed, "jobs": jobs}
    settings |= {"time_limit": time_limit, "verify": not no_verify, "journal": journal}
    _solve_and_save(load_problem(problem_file), settings, out, json)


@click.command()
@options.path_argument("folder", "DIR", "the folder in which `spareopt solve` saved the run")
@options.jobs_option
@options.run_folder_option
@options.json_option
def repeat(folder: Path, jobs: int | None, out: Path | None, json: bool) -> None:
    """Solve a saved run again, and compare the plans."""
    from optim.run_folders import open_run

    run = open_run(folder)
    _solve_and_save(run.problem, {**run.settings, "jobs": jobs, "journal": None}, out, json, run)


def _solve_and_save(
    problem: "Problem",
    settings: dict[str, Any],
    out: Path | None,
    json: bool,
    earlier: "Run | None" = None,
) -> None:
    from optim import solving, wording
    from optim.cli import plan_summary, saving, terminal
    from optim.cli.compiling_ahead import compiling_ahead

    saving.check_destination(out, problem)
    ahead = settings.get("verify", True) and settings["jobs"] != 1
    with terminal.working() as progress, compiling_ahead(problem, ahead):
        result = solving.solve(problem, progress=progress, **settings)
    extra, lines = _compared(result, earlier) if earlier else ({}, [])
    try:
        folder, saved = saving.save(result, out)
        extra["run"] = str(folder)
        lines += saved
    finally:  # an answer that cannot be saved is still shown
        if json:
            terminal.write_json(result.to_dict() | extra, problem.warnings)
        else:
            plan_summary.show_result(result)
            terminal.say()
        for line in lines:
            terminal.say(line, stderr=json)
    if not result.feasible:
        if json or not terminal.streams_are_joined():  # or else the summary has just said it
            terminal.tell(wording.shortfall(result))
        stopped = result.solver.stop_reason == "interrupted"
        raise SystemExit(options.INTERRUPTED if stopped else options.OUT_OF_REACH)


def _compared(result: "Result", earlier: "Run") -> tuple[dict[str, Any], list[str]]:
    """What a repeat adds to the JSON, and to the summary."""
    from optim.run_folders.documents import versions
    from optim.wording import cost

    same = result.allocation == earlier.result.allocation
    if same:
        return {"same_plan": True}, [f"The plan is the same as in {earlier.folder}."]
    verb = "had" if result.problem.objective.minimise else "cost"
    before = f"{verb} {cost(result.problem, earlier.result.cost)}"
    lines = [f"The plan differs from {earlier.folder}, which {before}."]
    lines += [
        f"That run had {name} {was}; this one has {now}."
        for name, was in earlier.versions.items()
        if (now := versions().get(name)) != was
    ]
    if earlier.settings.get("time_limit") or earlier.result.solver.stop_reason == "interrupted":
        lines.append("A search that is cut short may end at a different plan each time.")
    return {"same_plan": False}, lines


@click.command()
@options.problem_argument
@options.model_option
@click.option(
    "--points", metavar="N", type=click.IntRange(2), default=20, help="The most plans to show."
)
@options.seed_option
@options.jobs_option
@options.time_limit_option
@click.option(
    "--out", metavar="DIR", type=options.PATH, help="Save the plans and ranked purchases here."
)
@options.json_option
def frontier(
    problem_file: Path,
    model: str,
    points: int,
    seed: int,
    jobs: int | None,
    time_limit: float | None,
    out: Path | None,
    json: bool,
) -> None:
    """Show what each step of service costs."""
    from optim import frontiers
    from optim.cli import frontier_output, saving, terminal

    problem = terminal.load_problem(problem_file)
    if out:
        saving.check_unused(out, frontier_output.FILES)
    with terminal.working() as progress:
        traced = frontiers.frontier(
            problem,
            model,
            points=points,
            seed=seed,
            jobs=jobs,
            time_limit=time_limit,
            progress=progress,
        )
    if json:
        terminal.write_json(traced.to_dict(), problem.warnings)
    else:
        frontier_output.show_frontier(traced)
    if out:
        frontier_output.save(traced, out)
        terminal.say(f"Saved in {out}, with a stock file for each plan.", stderr=json)


@click.command()
@options.problem_argument
@click.option(
    "--holdout",
    metavar="N",
    type=int,
    required=True,
    help="How many of the history's last periods to replay.",
)
@click.option(
    "--targets", metavar="LIST", help='Further targets, such as 0.9,0.99 or "1 day,3 days".'
)
@options.model_option
@options.seed_option
@options.jobs_option
@options.time_limit_option
@click.option("--out", metavar="DIR", type=options.PATH, help="Save the tables and a chart here.")
@options.json_option
def backtest(
    problem_file: Path,
    holdout: int,
    targets: str | None,
    model: str,
    seed: int,
    jobs: int | None,
    time_limit: float | None,
    out: Path | None,
    json: bool,
) -> None:
    """Test the promise on demand that the fit has not seen."""
    from optim.backtesting import running
    from optim.cli import backtest_output, saving, terminal

    problem = terminal.load_problem(problem_file)
    if out:
        saving.check_unused(out, backtest_output.FILES)
    with terminal.working() as progress:
        tested = running.backtest(
            problem,
            holdout,
            targets=None if targets is None else [_target(problem, t) for t in targets.split(",")],
            model=model,
            seed=seed,
            jobs=jobs,
            time_limit=time_limit,
            progress=progress,
        )
    if json:
        terminal.write_json(tested.to_dict(), problem.warnings)
    else:
        backtest_output.show_backtest(tested)
    if out:
        backtest_output.save(tested, out, problem.warnings)
        terminal.say(f"Saved in {out}; the chart is {backtest_output.CHART}.", stderr=json)


def _target(problem: "Problem", text: str) -> float:
    from problems.errors import BadValue
    from problems.schema.values import DURATION
    from problems.units import HOURS

    if problem.sla and problem.sla.promise.unit == "time":
        try:
            return float(DURATION(text, HOURS[problem.time_unit]))
        except BadValue as bad:
            raise click.BadParameter(f"{bad.cause}. {bad.cure}", param_hint="--targets") from None
    number = text.strip().removesuffix("%")
    try:
        return float(number) / (100 if "%" in text else 1)
    except ValueError:
        cure = "Write numbers with commas between them, such as 0.9,0.99 or 90%,99%"
        raise click.BadParameter(f"{text!r} is no number. {cure}", param_hint="--targets") from None
