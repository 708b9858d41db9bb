"""The commands that find plans: solve, repeat, frontier and backtest."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from optim.cli.options import (
    INTERRUPTED,
    OUT_OF_REACH,
    Jobs,
    Json,
    Model,
    NoVerify,
    ProblemFile,
    RunFolder,
    Seed,
    Solver,
    TimeLimit,
)

if TYPE_CHECKING:
    from optim.result import Result
    from optim.run_folders import Run
    from problems import Problem


def solve(
    problem_file: ProblemFile,
    model: Model = "auto",
    solver: Solver = "auto",
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    no_verify: NoVerify = False,
    out: RunFolder = None,
    journal: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep Optuna's trials here, to resume.")
    ] = None,
    json: Json = False,
) -> None:
    """Find the cheapest plan for the SLA, checked by simulation."""
    from optim.cli.terminal import load_problem

    settings = {"model": model, "solver": solver, "seed": seed, "jobs": jobs}
    settings |= {"time_limit": time_limit, "verify": not no_verify, "journal": journal}
    _solve_and_save(load_problem(problem_file), settings, out, json)


def repeat(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    jobs: Jobs = None,
    out: RunFolder = None,
    json: Json = False,
) -> None:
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
        raise typer.Exit(INTERRUPTED if stopped else OUT_OF_REACH)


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


def frontier(
    problem_file: ProblemFile,
    model: Model = "auto",
    points: Annotated[int, typer.Option(metavar="N", min=2, help="The most plans to show.")] = 20,
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the plans and ranked purchases here.")
    ] = None,
    json: Json = False,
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


def backtest(
    problem_file: ProblemFile,
    holdout: Annotated[
        int, typer.Option(metavar="N", help="How many of the history's last periods to replay.")
    ],
    targets: Annotated[
        str | None,
        typer.Option(metavar="LIST", help='Further targets, such as 0.9,0.99 or "1 day,3 days".'),
    ] = None,
    model: Model = "auto",
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the tables and a chart here.")
    ] = None,
    json: Json = False,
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
            raise typer.BadParameter(f"{bad.cause}. {bad.cure}", param_hint="--targets") from None
    number = text.strip().removesuffix("%")
    try:
        return float(number) / (100 if "%" in text else 1)
    except ValueError:
        cure = "Write numbers with commas between them, such as 0.9,0.99 or 90%,99%"
        raise typer.BadParameter(f"{text!r} is no number. {cure}", param_hint="--targets") from None
