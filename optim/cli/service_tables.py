"""The parts that the summaries share: the problem, the service at each site, and notes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from evaluators import Evaluation
from evaluators.verdict import Verification
from optim.cli.terminal import heading, say, show_table, table
from optim.reporting.service import FEW_ROWS, models_table, service_table
from optim.reporting.supply_sections import shows_shipments
from optim.reporting.tables import Table
from optim.wording import TITLES, amount, contract, cost_title, counted, is_store, measure_of
from problems import Problem

MEANS = ("availability", "backorders")  # to compare models that cannot judge the SLA


def show_problem(problem: Problem) -> None:
    size = f"{counted(len(problem.items), 'item')}, {counted(len(problem.sites), 'site')}"
    say(f"{problem.name}: {size}" if problem.name else size, "bold")
    say(f"SLA: {contract(problem) or 'none'}")


def show_notes(notes: Sequence[str]) -> None:
    if notes:
        say()
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")


def show_service(evaluation: Evaluation, simulation: Verification | None = None) -> None:
    sources = []
    if simulation is None or simulation.evaluation is not evaluation:
        sources.append(f"the model {evaluation.model!r}")
    if simulation:
        sources.append(f"a simulation of {counted(simulation.periods, 'period')}")
    heading(f"Service, by {' and '.join(sources)}")
    _show_tightest(service_table(evaluation, simulation))


def show_models(models: Mapping[str, Evaluation], simulation: Verification) -> None:
    problem = simulation.evaluation.problem
    measures = [measure_of(problem)]
    if not all(evaluation.judged for evaluation in models.values()):
        measures += MEANS
    if problem.has_floors:
        measures.append("fill_rate")
    if shows_shipments(simulation.evaluation):
        measures += [f"{kind}_share" for kind in problem.shipments]
    if is_store(problem):
        measures = [measure for measure in measures if measure != "availability"]
    periods = counted(simulation.periods, "period")
    for measure in dict.fromkeys(measures):
        heading(f"{TITLES[measure]}, beside a simulation of {periods}")
        _show_tightest(models_table(models, simulation, measure))
    if problem.objective.cost != "investment":  # the one cost that no model affects
        costs = [*models.items(), ("simulation", simulation.evaluation)]
        say()
        table(["Model", cost_title(problem)], [(name, amount(e.cost)) for name, e in costs])


def _show_tightest(service: Table) -> None:
    shown = FEW_ROWS + 1  # the fleet may have a row too
    show_table(replace(service, rows=service.rows[:shown]))
    if hidden := len(service.rows[shown:]):
        say(f"  ... and {counted(hidden, 'row')} with more to spare; --json lists every site")
