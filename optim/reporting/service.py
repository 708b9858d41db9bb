"""The service at each site, under one model or several, beside the simulation."""

from collections.abc import Mapping, Sequence

from evaluators import Evaluation
from evaluators.verdict import Check, Verification
from optim.reporting.tables import Column, Table
from optim.wording import TITLES, figure, interval, measure_of, site_label
from problems import Problem

Place = str | None  # an operating site or, for None, the fleet as one

FEW_ROWS = 20  # up to this many keep the order of the file; more start with the least margin
USUAL = ("availability", "backorders", "fill_rate")
CHECK_TITLES = ("Simulated", "95% interval")


def service_table(evaluation: Evaluation, simulation: Verification | None = None) -> Table:
    """The usual measures, then the SLA's with its goal and what the simulation made of it."""
    problem = evaluation.problem
    measure = measure_of(problem)
    simulated_only = simulation is not None and simulation.evaluation is evaluation
    shown = [name for name in USUAL if name != measure] + [measure] * (not simulated_only)
    rows = {
        place: [
            *(figure(name, value_at(evaluation, place, name)) for name in shown),
            figure(measure, goal_at(problem, place)),
            *_check_cells(check_at(simulation, place), measure),
        ]
        for place in _places(evaluation)
    }
    checked = (TITLES[measure], CHECK_TITLES[1]) if simulated_only else CHECK_TITLES
    titles = [*(TITLES[name] for name in shown), "Goal", *checked]
    return _folded(evaluation, simulation, titles, rows)


def models_table(models: Mapping[str, Evaluation], simulation: Verification) -> Table:
    """The SLA's measure at each site under each model."""
    measure = measure_of(simulation.evaluation.problem)
    rows = {
        place: [figure(measure, value_at(each, place, measure)) for each in models.values()]
        + _check_cells(check_at(simulation, place), measure)
        for place in _places(simulation.evaluation)
    }
    return _folded(simulation.evaluation, simulation, [*models, *CHECK_TITLES], rows)


def binds_fleet(problem: Problem) -> bool:
    return problem.sla is not None and problem.sla.scope != "each"


def value_at(evaluation: Evaluation, place: Place, measure: str) -> float | None:
    if place is None:
        return evaluation.value if measure == measure_of(evaluation.problem) else None
    value: float | None = getattr(evaluation.sites[place], measure)
    return value


def goal_at(problem: Problem, place: Place) -> float | None:
    if problem.sla is None or binds_fleet(problem) != (place is None):
        return None
    own = None if place is None else problem.sites[problem.site_index[place]].sla_goal
    return problem.sla.goal if own is None else own


def check_at(simulation: Verification | None, place: Place) -> Check | None:
    if simulation is None:
        return None
    return simulation.fleet if place is None else simulation.sites.get(place)


def by_margin(evaluation: Evaluation, simulation: Verification | None) -> list[str]:
    """The operating sites, from the one with the least to spare; simulation's word counts first."""
    problem = evaluation.problem
    measure, sign = measure_of(problem), problem.sla.sign if problem.sla else 1

    def margin(site: str) -> tuple[bool, float]:
        check, goal = check_at(simulation, site), goal_at(problem, site)
        value = check.estimate if check else value_at(evaluation, site, measure)
        return goal is None, sign * ((value or 0) - (goal or 0))

    return sorted(evaluation.sites, key=margin)


def _places(evaluation: Evaluation) -> list[Place]:
    return [*evaluation.sites, *[None] * binds_fleet(evaluation.problem)]


def _check_cells(check: Check | None, measure: str) -> list[str]:
    if check is None:
        return ["", "", ""]
    verdict = "" if check.goal is None else check.verdict
    return [figure(measure, check.estimate), interval(measure, check), verdict]


def _folded(
    evaluation: Evaluation,
    simulation: Verification | None,
    titles: Sequence[str],
    cells: Mapping[Place, list[str]],
) -> Table:
    """Sites with the same figures share a row.

    So do interchangeable sites, whose figures differ only by sampling: the tightest speaks for all.
    """
    problem, tightest_first = evaluation.problem, by_margin(evaluation, simulation)
    twins = dict(zip(problem.site_index, evaluation.allocation.twin_sites(problem), strict=True))
    shared = {twins[site]: tuple(cells[site]) for site in reversed(tightest_first)}
    alike: dict[tuple[str, ...], list[str]] = {}
    for site in evaluation.sites:
        alike.setdefault(shared[twins[site]], []).append(site)
    order = list(alike)
    if len(order) > FEW_ROWS:
        order = list(dict.fromkeys(shared[twins[site]] for site in tightest_first))
    rows = [[site_label(problem, alike[figures]), *figures] for figures in order]
    if None in cells:
        rows.insert(0, ["whole fleet", *cells[None]])
    columns = [Column("Site"), *(Column(title, "figure") for title in titles), Column("Verdict")]
    return Table("Service", columns, rows).without_empty_columns()
