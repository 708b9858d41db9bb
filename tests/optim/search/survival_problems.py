"""Seeded problems small enough to enumerate, and an enumeration that adds the model's terms."""

from itertools import product

import numpy as np

from evaluators.interval import Interval
from problems import Allocation, build
from tests.brute_force import cheapest_by_enumeration, options_of

KINDS = ("plain", "unlike", "single", "fleet", "limits", "budget", "bands", "hub", "card", "pooled")


def model():
    return Interval(effort=0.01)


def small_problem(seed):
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    sites = [
        {"name": "depot"},
        {
            "name": "ship",
            "parent": "depot",
            "systems": int(random.choice([1, 3])),
            "ship_time": 120,
        },
    ]
    count = {"single": 4, "unlike": 2, "fleet": 2, "hub": 2, "card": 2, "pooled": 2}.get(kind, 3)
    items = [
        {
            "name": f"part {index}",
            "price": int(random.integers(5, 100)) * 100,
            "mtbf": float(random.uniform(6000, 25_000)),
            "repair_time": float(random.uniform(300, 1800)),
            "max_stock": 3 if kind == "single" else 2,
        }
        for index in range(count)
    ]
    level = float(random.choice([0.9, 0.95, 0.98]))
    sla = {"measure": "survival", "availability": level, "period": 8760}
    keys = {"times": {"ship": str(random.choice(["fixed", "exponential", "uniform"]))}}
    if kind == "single":
        sites = [{"name": "plant", "systems": 2}]
    elif kind in ("unlike", "fleet", "pooled"):
        sites.append({"name": "boat", "parent": "depot", "systems": 1, "ship_time": 48})
        sites[-1] |= {"sla": {"availability": 0.93, "probability": 0.7}} if kind == "unlike" else {}
        sla |= {"scope": "each" if kind == "unlike" else kind}
    elif kind == "limits":
        sites[1]["limits"] = {"volume": 3}
        items = [item | {"volume": int(random.integers(1, 4))} for item in items]
        items[0]["owned"], items[1]["min_stock"] = 1, 1
    elif kind == "budget":
        keys["objective"] = {"budget": sum(item["price"] for item in items) * random.uniform(1, 2)}
    elif kind == "bands":
        bands = [{"below": level, "penalty": 20_000}, {"above": 0.995, "bonus": 2000}]
        keys["objective"] = {"annual_rate": 0.3, "bands": bands}
    elif kind == "hub":
        sites.insert(1, {"name": "hub", "parent": "depot", "ship_time": 200})
        sites[2]["parent"] = "hub"
    elif kind == "card":
        card = {"name": "card", "price": 400, "repair_time": 1500, "max_stock": 2}
        items.append(card | {"parent": "part 0", "share": 0.7})
    if kind not in ("budget", "bands"):
        sla["probability"] = float(random.choice([0.7, 0.8, 0.9]))
    return build(items=items, sites=sites, sla=sla, **keys)


def enumerated(problem, evaluator):
    """The best cost or, under a budget, survival; None if no plan is feasible.

    `evaluate` on every plan would be slow, so a plan's survival is read off its summed terms.
    """
    sla, objective = problem.sla, problem.objective
    nothing = Allocation.from_array(problem, problem.lowest_stock)
    terms = evaluator.terms(problem, nothing)
    rows = np.arange(1 if sla.scope == "pooled" else len(problem.operating))
    stocks, totals = np.zeros((1, *problem.shape), int), 0
    for family, members in enumerate(map(list, problem.families)):
        low, high = problem.lowest_stock[members], problem.column("max_stock")[members]
        levels = product(*(range(a, int(b) + 1) for a, b in zip(low.flat, high.flat, strict=True)))
        options = np.array(list(levels)).reshape(-1, *low.shape)
        own = terms.of(options_of(problem, family, options), rows)
        totals = (np.expand_dims(totals, 1) if family else 0) + own
        totals = totals.reshape(-1, *own.shape[1:])
        stocks = np.repeat(stocks, len(options), axis=0)
        stocks[:, members] = np.tile(options, (len(stocks) // len(options), 1, 1))
    chances = terms.link.value(terms.losses(totals, rows))
    costs = (np.maximum(stocks - problem.column("owned"), 0) * problem.column("price")).sum((1, 2))
    allowed = np.ones(len(stocks), bool)
    for index, site in enumerate(problem.sites):
        for column, limit in site.limits.items():
            allowed &= stocks[:, :, index] @ problem.column(column)[:, index] <= limit
    if objective.budget is not None:
        return chances[allowed & (costs <= objective.budget), :, 0].min(axis=1).max()
    if objective.bands:
        paid = objective.payment(0) - chances[..., 1:] @ list(objective.savings().values())
        return (objective.annual_rate * costs + paid.sum(axis=1)).min()
    if sla.scope == "fleet":
        systems = problem.systems[problem.operating]
        allowed &= chances[..., 0] @ systems / systems.sum() >= sla.probability
    else:
        allowed &= (chances[..., 0] >= problem.goals[rows]).all(axis=1)
    return costs[allowed].min() if allowed.any() else None


def by_evaluation(problem, evaluator):
    best = cheapest_by_enumeration(problem, evaluator)
    return best and (best.cost if problem.objective.budget is None else best.value)
