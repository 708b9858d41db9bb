"""The service at each site, under one model or several, beside the simulation."""

from collections.abc import Mapping, Sequence
from typing import Any

from evaluators import Evaluation, Service
from evaluators.verdict import Check, Verification
from optim.reporting.tables import Column, Table
from optim.wording import TITLES, figure, interval, is_store, measure_of, site_label
from problems import Problem
from problems.variants import is_cut_off, pools_stock

Place = str | None  # an operating site or, for None, the fleet as one

FEW_ROWS = 20  # up to this many keep the order of the file; more start with the least margin
USUAL = ("availability", "backorders", "fill_rate")
CHECK_TITLES = ("Simulated", "95% interval")


def service_table(evaluation: Evaluation, simulation: Verification | None = None) -> Table:
    """The measures, always in one order; then the SLA's goal and what simulation made of it."""
    problem = evaluation.problem
    measure = measure_of(problem)
    # Means over a period without resupply would be taken for those of the long run.
    shown = [measure] if is_cut_off(problem) else list(dict.fromkeys([*USUAL, measure]))
    if is_store(problem) and "availability" in shown:
        shown.remove("availability")
    # Under floors alone, all that simulation checks at a site is its availability.
    checks = simulation if measure in shown else None
    # If the measures are themselves simulated, the estimate is already among them.
    skipped = int(simulation is not None and simulation.evaluation is evaluation)
    rows = {
        place: [
            *(figure(problem, name, value_at(evaluation, place, name)) for name in shown),
            figure(problem, measure, goal_at(problem, place)),
            *_check_cells(problem, check_at(checks, place), measure)[skipped:],
        ]
        for place in places_of(evaluation)
    }
    checked = ["Goal", *CHECK_TITLES[skipped:]]
    if measure != shown[-1] or not evaluation.judged:  # the column before is another measure's
        first = 0 if any(goal_at(problem, place) is not None for place in rows) else 1
        checked[first] = f"{TITLES[measure]} {checked[first].lower()}"
    return folded(evaluation, simulation, [*(TITLES[name] for name in shown), *checked], rows)


def models_table(models: Mapping[str, Evaluation], simulation: Verification, measure: str) -> Table:
    """One measure at each site under each model."""
    simulated = simulation.evaluation
    problem = simulated.problem
    if measure == measure_of(problem):
        checks = {place: check_at(simulation, place) for place in places_of(simulated)}
    else:
        checks = {site: _estimate(service, measure) for site, service in simulated.sites.items()}
    rows = {
        place: [
            figure(problem, measure, value_at(each, place, measure)) for each in models.values()
        ]
        + _check_cells(problem, check, measure)
        for place, check in checks.items()
    }
    return folded(simulated, simulation, [*models, *CHECK_TITLES], rows)


def _estimate(service: Service, measure: str) -> Check:
    low, high = service.intervals[measure]
    return Check(getattr(service, measure), low, high, None, "no goal")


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


def places_of(evaluation: Evaluation) -> list[Place]:
    if pools_stock(evaluation.problem):  # every site has the fleet's one figure
        return [None]
    return [*evaluation.sites, *[None] * binds_fleet(evaluation.problem)]


def _check_cells(problem: Problem, check: Check | None, measure: str) -> list[str]:
    if check is None:
        return ["", "", ""]
    verdict = "" if check.goal is None else check.verdict
    return [figure(problem, measure, check.estimate), interval(problem, measure, check), verdict]


def folded(
    evaluation: Evaluation,
    simulation: Verification | None,
    titles: Sequence[str],
    cells: Mapping[Any, list[str]],  # by `Place`
    title: str = "Service",
) -> Table:
    """Sites with the same figures share a row.

    So do interchangeable sites, whose figures differ only by sampling: the tightest speaks for all.
    """
    problem = evaluation.problem
    tightest_first = [site for site in by_margin(evaluation, simulation) if site in cells]
    twins = dict(zip(problem.site_index, evaluation.allocation.twin_sites(problem), strict=True))
    shared = {twins[site]: tuple(cells[site]) for site in reversed(tightest_first)}
    alike: dict[tuple[str, ...], list[str]] = {}
    for site in filter(None, cells):
        alike.setdefault(shared[twins[site]], []).append(site)
    order = list(alike)
    if len(order) > FEW_ROWS:
        order = list(dict.fromkeys(shared[twins[site]] for site in tightest_first))
    rows = [[site_label(problem, alike[figures]), *figures] for figures in order]
    if None in cells:
        rows.insert(0, ["whole fleet", *cells[None]])
    columns = [Column("Site"), *(Column(each, "figure") for each in titles), Column("Verdict")]
    return Table(title, columns[: len(rows[0])], rows).without_empty_columns()
