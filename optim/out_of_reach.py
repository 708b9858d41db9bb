"""Say what keeps an SLA out of reach."""

from dataclasses import replace

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import scoped_goals
from evaluators.measures import sla_measure
from evaluators.shortages import floors_of
from evaluators.verdict import FloorCheck
from optim.item_service import limit_uses
from optim.wording import some_of
from problems import Allocation
from problems.arrays import Bools, Floats, ratio
from problems.contract import Objective
from problems.variants import without_floors

NAMED = 3  # items named in one reason


def what_limits(evaluation: Evaluation) -> str:
    """From the plan that comes closest: the constraints that it is up against."""
    breaches = "; ".join(evaluation.breaches)
    if evaluation.floor_shortfalls.any():
        missed = evaluation.floor_shortfalls > 0
        reasons = [*_resources(evaluation), *_capped(evaluation, np.asarray(missed.any(axis=1)))]
        if (evaluation.problem.column("min_fill_rate")[missed] == 1).any():
            reasons.append("a min_fill_rate of 1, which no finite stock gives")
        return f"In the closest plan, {breaches}. {_limited_by(reasons)}"
    if floors_at_fault(evaluation):
        return f"With stock for the min_fill_rate of {_bulkiest(evaluation)}, {breaches}."
    if breaches:
        return f"Even the least stock allowed breaks a constraint: {breaches}."
    every = np.ones(len(evaluation.problem.items), bool)
    reasons = [*_resources(evaluation), *_capped(evaluation, every), *_beyond_stock(evaluation)]
    return _limited_by(reasons)


def what_simulation_misses(evaluation: Evaluation, missed: tuple[FloorCheck, ...]) -> str:
    """The worst of the floors that simulation finds missed, and what their items are up against."""
    worst = missed[0]
    more = f", and {len(missed) - 1:,} more fall short" if len(missed) > 1 else ""
    items = np.isin(evaluation.allocation.items, [each.item for each in missed])
    return (
        f"The fill rate of {worst.item} at {worst.site} is {worst.check.estimate:.4g}, below its "
        f"min_fill_rate {worst.check.goal:g}{more}. "
        + _limited_by([*_resources(evaluation), *_capped(evaluation, items)])
    )


def floors_at_fault(evaluation: Evaluation) -> bool:
    """Whether the plan misses a floor, or breaks a constraint that less stock would not."""
    problem, plan = evaluation.problem, evaluation.allocation
    if not (problem.has_floors and evaluation.breaches):
        return False
    least = Allocation.from_array(problem, problem.lowest_stock, None, plan.repair_servers)
    bare = replace(evaluation, problem=without_floors(problem), allocation=least)
    if problem.objective.cost != "investment":  # where the cost is not the stock's alone
        bare = replace(bare, problem=replace(bare.problem, objective=Objective()))
    return bool(evaluation.floor_shortfalls.any()) or not bare.breaches


def _limited_by(reasons: list[str]) -> str:
    return f"It is limited by {'; and by '.join(reasons or ['what more stock can still add'])}."


def _named(evaluation: Evaluation, among: Bools, blame: Floats) -> str:
    """Some of these items, those with most blame first."""
    order = np.argsort(-blame, kind="stable")
    names = [evaluation.problem.items[item].name for item in order[among[order]]]
    return some_of(names, NAMED)


def _bulkiest(evaluation: Evaluation) -> str:
    """The items with floors that take most of the site limits that are broken, or of the money."""
    problem, stock = evaluation.problem, evaluation.allocation.stock
    shares = np.zeros(len(problem.items))
    for index, site in enumerate(problem.sites):
        for column, limit in site.limits.items():
            used = problem.column(column)[:, index] * stock[:, index]
            shares += ratio(used, used.sum()) * (used.sum() > limit)
    floored = floors_of(problem).max(axis=1) > 0
    if shares[floored].any():
        return _named(evaluation, floored & (shares > 0), shares)
    return _named(evaluation, floored, (problem.column("price") * stock).sum(axis=1))


def _resources(evaluation: Evaluation) -> list[str]:
    problem, allocation = evaluation.problem, evaluation.allocation
    found = []
    if problem.objective.budget is not None:
        found.append(f"the budget of {problem.objective.budget:,.10g}")
    most = problem.objective.most_investment
    if most is not None and allocation.investment(problem) + problem.column("price").max() > most:
        found.append(f"the budget of {most:,.10g}")
    shipping = problem.column("ship_time") > 0
    if sla_measure(problem).name != "fill_rate" and not evaluation.floor_shortfalls.any():
        for kind in ("express", "emergency"):  # no system waits for a shipment that takes no time
            shipping &= problem.column(f"{kind}_time") > 0
    places = {site.name: site.group or site.name for site in problem.sites}
    for use in limit_uses(evaluation):
        if use.is_tight:
            found.append(f"the limit of {use.limit:g} on {use.column} at {places[use.site]}")
    for index, site in enumerate(problem.sites):
        place = places[site.name]
        if site.repair_servers:
            found.append(f"the repair servers at {place} (at most {site.repair_servers[1]})")
        if site.systems and not site.holds_stock and shipping[:, index].any():
            found.append(f"the shipping time to {place}, which holds no stock")
    return list(dict.fromkeys(found))


def _capped(evaluation: Evaluation, among: Bools) -> list[str]:
    problem = evaluation.problem
    holding = [site.holds_stock for site in problem.sites]
    at_most = (evaluation.allocation.stock >= problem.column("max_stock")) & holding
    capped = at_most.any(axis=1) & among
    blame = evaluation.items.get("unavailability", evaluation.items.get("backorders"))
    totals = np.zeros(len(capped)) if blame is None else blame.sum(axis=1)
    return [f"max_stock of {_named(evaluation, capped, totals)}"] if capped.any() else []


def _beyond_stock(evaluation: Evaluation) -> list[str]:
    problem = evaluation.problem
    on_up_time = problem.sla is not None and sla_measure(problem).on_up_time
    found = []
    if on_up_time and problem.column("replace_time").any():
        found.append("replace_time, which keeps a system down although the spare is on the shelf")
    if on_up_time and any(event.lost for event in problem.damage):
        found.append("the systems lost in combat")
    if problem.sla is not None and (scoped_goals(problem) == problem.sla.perfect).any():
        found.append("a goal of perfect service, which no finite stock gives")
    return found
