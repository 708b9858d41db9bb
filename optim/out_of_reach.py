"""Say what keeps an SLA out of reach."""

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import scoped_goals
from evaluators.measures import sla_measure

NAMED = 3  # items named in one reason


def what_limits(evaluation: Evaluation) -> str:
    """From the plan that comes closest: the constraints that it is up against."""
    if evaluation.breaches:
        return (
            f"Even the least stock allowed breaks a constraint: {'; '.join(evaluation.breaches)}."
        )
    reasons = [*_resources(evaluation), *_capped(evaluation), *_beyond_stock(evaluation)]
    return f"It is limited by {'; and by '.join(reasons or ['what more stock can still add'])}."


def _resources(evaluation: Evaluation) -> list[str]:
    problem, allocation = evaluation.problem, evaluation.allocation
    found = []
    if problem.objective.budget is not None:
        found.append(f"the budget of {problem.objective.budget:,.10g}")
    most = problem.objective.most_investment
    if most is not None and allocation.investment(problem) + problem.column("price").max() > most:
        found.append(f"the budget of {most:,.10g}")
    for index, site in enumerate(problem.sites):
        place = site.group or site.name
        for column, limit in site.limits.items():
            bulk = problem.column(column)[:, index]
            if bulk @ allocation.stock[:, index] + bulk.max() > limit:
                found.append(f"the limit of {limit:g} on {column} at {place}")
        if site.repair_servers:
            found.append(f"the repair servers at {place} (at most {site.repair_servers[1]})")
        if site.systems and not site.holds_stock and site.ship_time:
            found.append(f"the shipping time to {place}, which holds no stock")
    return list(dict.fromkeys(found))


def _capped(evaluation: Evaluation) -> list[str]:
    problem = evaluation.problem
    holding = [site.holds_stock for site in problem.sites]
    at_most = (evaluation.allocation.stock >= problem.column("max_stock")) & holding
    capped = np.asarray(at_most.any(axis=1))
    blame = evaluation.items.get("unavailability", evaluation.items.get("backorders"))
    order = (
        np.arange(len(capped)) if blame is None else np.argsort(-blame.sum(axis=1), kind="stable")
    )
    names = [problem.items[item].name for item in order if capped[item]]
    more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
    return [f"max_stock of {', '.join(names[:NAMED])}{more}"] if names else []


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
