"""The commands that judge a given plan: evaluate, simulate and compare."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from optim.cli import options

if TYPE_CHECKING:
    from problems import Allocation, Problem


@click.command()
@options.problem_argument
@options.stock_option
@options.model_option
@options.seed_option
@options.jobs_option
@options.json_option
def evaluate(
    problem_file: Path, stock: Path | None, model: str, seed: int, jobs: int | None, json: bool
) -> None:
    """Work out the cost and service of a plan with a model."""
    import evaluators
    from optim.cli import details, plan_summary, service_tables, terminal
    from optim.item_service import item_findings, limit_findings
    from problems.settings import workers

    problem, allocation, warnings = _read(problem_file, stock)
    with terminal.working() as progress:
        progress("evaluating", 0)
        evaluation = evaluators.evaluate(problem, allocation, model, seed=seed, jobs=workers(jobs))
        document = evaluation.to_dict() | item_findings(evaluation) | limit_findings(evaluation)
    if json:
        terminal.write_json(document, warnings)
        return
    service_tables.show_problem(problem)
    plan_summary.show_cost(evaluation)
    plan_summary.show_goal(evaluation)
    service_tables.show_service(evaluation)
    details.show_details(evaluation)
    details.show_redistribution(evaluation)
    service_tables.show_notes(document["notes"])


@click.command()
@options.problem_argument
@options.stock_option
@options.periods_option
@options.seed_option
@options.jobs_option
@options.json_option
def simulate(
    problem_file: Path,
    stock: Path | None,
    periods: int | None,
    seed: int,
    jobs: int | None,
    json: bool,
) -> None:
    """Simulate a plan, and say whether it meets the SLA."""
    from evaluators.simulation import verify
    from optim.cli import details, plan_summary, service_tables, terminal
    from optim.item_service import item_findings, limit_findings
    from problems.settings import workers
    from problems.variants import without_floors

    problem, allocation, warnings = _read(problem_file, stock)
    with terminal.working() as progress:
        simulation = verify(problem, allocation, seed, workers(jobs), periods, progress)
    evaluation = simulation.evaluation
    document = evaluation.to_dict() | item_findings(evaluation)
    # An estimate may fall a hair short of a goal or a floor that its interval confirms.
    breaches = replace(evaluation, problem=without_floors(problem)).breaches
    missed = simulation.sla_verdict == "missed" and problem.objective.budget is None
    document |= {
        "feasible": not (missed or simulation.missed_floors or breaches),
        "notes": [*evaluation.notes, *breaches],
        "simulation": simulation.to_dict(),
        **limit_findings(evaluation),
    }
    if json:
        terminal.write_json(document, warnings)
        return
    service_tables.show_problem(problem)
    plan_summary.show_cost(evaluation)
    plan_summary.show_verdict(simulation, periods)
    service_tables.show_service(evaluation, simulation)
    details.show_details(evaluation, simulation)
    details.show_redistribution(evaluation)
    service_tables.show_notes(document["notes"])


@click.command()
@options.problem_argument
@options.stock_option
@options.periods_option
@options.seed_option
@options.jobs_option
@options.json_option
def compare(
    problem_file: Path,
    stock: Path | None,
    periods: int | None,
    seed: int,
    jobs: int | None,
    json: bool,
) -> None:
    """Show every model that applies to a plan, beside simulation."""
    from optim import comparison
    from optim.cli import details, plan_summary, service_tables, terminal
    from optim.reporting.item_sections import floors_section
    from problems.settings import workers

    problem, allocation, warnings = _read(problem_file, stock)
    with terminal.working() as progress:
        compared = comparison.compare(
            problem, allocation, periods=periods, seed=seed, jobs=workers(jobs), progress=progress
        )
    if json:
        terminal.write_json(compared.to_dict(), warnings)
        return
    service_tables.show_problem(problem)
    plan_summary.show_verdict(compared.simulation, periods)
    service_tables.show_models(compared.models, compared.simulation)
    details.show_sections([floors_section(compared.simulation.evaluation, compared.simulation)])
    if compared.refusals:
        terminal.heading("Models that do not apply")
        terminal.table(["Model", "Why"], compared.refusals.items(), left=(0, 1))
    evaluations = [*compared.models.values(), compared.simulation.evaluation]
    service_tables.show_notes([note for each in evaluations for note in each.notes])


def _read(problem_file: Path, stock: Path | None) -> tuple["Problem", "Allocation", list[str]]:
    from optim.cli.given_plan import read_plan
    from optim.cli.terminal import load_problem

    problem = load_problem(problem_file)
    return problem, *read_plan(problem, stock)
