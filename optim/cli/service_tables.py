"""The service at each site, under one model or several, beside the simulation."""

from collections.abc import Mapping, Sequence

from evaluators import Evaluation, Service
from evaluators.verdict import Check, Verification
from optim.cli.terminal import heading, say, table
from optim.cli.wording import TITLES, contract, counted, figure, measure_of
from problems import Problem
from problems.errors import listed

MOST_ROWS = 20
FLEET = "whole fleet"
CHECK_TITLES = ("Simulated", "95% interval", "Verdict")


def show_problem(problem: Problem) -> None:
    size = f"{counted(len(problem.items), 'item')}, {counted(len(problem.sites), 'site')}"
    say(f"{problem.name}: {size}" if problem.name else size, "bold")
    say(f"SLA: {contract(problem)}")


def show_notes(notes: Sequence[str]) -> None:
    if notes:
        say()
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")


def show_service(evaluation: Evaluation, simulation: Verification | None = None) -> None:
    """The usual measures, then the SLA's with its goal and what the simulation made of it."""
    problem = evaluation.problem
    measure = measure_of(problem)
    usual = [name for name in ("availability", "backorders", "fill_rate") if name != measure]
    simulated_only = simulation is not None and simulation.evaluation is evaluation
    shown = usual if simulated_only else [*usual, measure]
    goals = _goals(problem)
    rows = {}
    for name, service in _services(evaluation).items():
        values = [figure(each, getattr(service, each)) for each in shown]
        rows[name] = [*values, figure(measure, goals.get(name)), *_check(simulation, name, measure)]
    titles = [*(TITLES[name] for name in shown), "Goal", *CHECK_TITLES]
    sources = [] if simulated_only else [f"the model {evaluation.model}"]
    if simulation:
        sources.append(f"a simulation of {counted(simulation.periods, 'period')}")
    if simulated_only:
        titles[-3] = TITLES[measure]
    heading(f"Service, by {' and '.join(sources)}")
    _show_folded(evaluation, titles, rows)


def show_models(models: Mapping[str, Evaluation], simulation: Verification) -> None:
    """The SLA's measure at each site under each model."""
    problem = simulation.evaluation.problem
    measure = measure_of(problem)
    services = [_services(evaluation) for evaluation in models.values()]
    rows = {
        name: [figure(measure, getattr(each[name], measure)) for each in services]
        + _check(simulation, name, measure)
        for name in _services(simulation.evaluation)
    }
    heading(f"{TITLES[measure]}, beside a simulation of {counted(simulation.periods, 'period')}")
    _show_folded(simulation.evaluation, [*models, *CHECK_TITLES], rows)


def _services(evaluation: Evaluation) -> dict[str | None, Service]:
    """Each operating site and then, under None, the fleet if the SLA binds it as one."""
    services: dict[str | None, Service] = {**evaluation.sites}
    sla = evaluation.problem.sla
    if sla and sla.scope != "each":
        whole: dict = {sla.measure: evaluation.value}
        services[None] = Service(**whole)
    return services


def _goals(problem: Problem) -> dict[str | None, float | None]:
    if problem.sla is None:
        return {}
    if problem.sla.scope != "each":
        return {None: problem.sla.goal}
    common = problem.sla.goal
    return {s.name: common if s.sla_goal is None else s.sla_goal for s in problem.sites}


def _check(simulation: Verification | None, site: str | None, measure: str) -> list[str]:
    check: Check | None = None
    if simulation:
        check = simulation.fleet if site is None else simulation.sites.get(site)
    if check is None:
        return [""] * len(CHECK_TITLES)
    interval = f"{figure(measure, check.low)} to {figure(measure, check.high)}"
    return [figure(measure, check.estimate), interval, "" if check.goal is None else check.verdict]


def _show_folded(
    evaluation: Evaluation, titles: Sequence[str], rows: Mapping[str | None, list[str]]
) -> None:
    """Sites with the same figures share a line. Of very many lines, the worst are shown."""
    problem = evaluation.problem
    alike: dict[tuple[str, ...], list[str]] = {}
    for name in evaluation.sites:
        alike.setdefault(tuple(rows[name]), []).append(name)
    lines = list(alike.items())
    if len(lines) > MOST_ROWS:
        measure, sign = measure_of(problem), problem.sla.sign if problem.sla else 1
        lines.sort(key=lambda line: sign * (getattr(evaluation.sites[line[1][0]], measure) or 0))
    shown = [[site_label(problem, names), *cells] for cells, names in lines[:MOST_ROWS]]
    if None in rows:
        shown.append([FLEET, *rows[None]])
    table(["Site", *titles], shown, left=(0, -1))
    if hidden := sum(len(names) for _, names in lines[MOST_ROWS:]):
        say(f"  ... and {counted(hidden, 'site')} with service no worse; --json lists them all")


def site_label(problem: Problem, names: Sequence[str]) -> str:
    """One site's name, `frigate x6` for a whole group, or the first few names."""
    if len(names) == 1:
        return names[0]
    group = problem.sites[problem.site_index[names[0]]].group
    if group and list(names) == [site.name for site in problem.sites if site.group == group]:
        return f"{group} x{len(names)}"
    return listed(names, 2) + (f" ({len(names)} sites)" if len(names) > 2 else "")
