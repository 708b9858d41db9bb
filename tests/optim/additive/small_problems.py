"""Seeded problems small enough to enumerate, and their optimum."""

from itertools import product

import numpy as np

from evaluators.additive import losses_of
from evaluators.evaluation import fleet_weights
from problems import build

MEASURES = ("availability", "backorders", "fill_rate", "full_strength")
SHAPES = ("twins", "unlike", "deep", "family", "single")


def small_keys(seed, shape):
    random = np.random.default_rng(seed)

    def base(name, parent="depot", **keys):
        systems, ship_time = int(random.integers(1, 4)), float(random.uniform(1, 10))
        return {"name": name, "parent": parent, "systems": systems, "ship_time": ship_time, **keys}

    sites = {
        "twins": [{"name": "depot"}, base("base", count=2)],
        "unlike": [{"name": "depot"}, base("north"), base("south")],
        "deep": [{"name": "depot"}, base("hub"), base("base", "hub")],
        "family": [{"name": "depot"}, base("base")],
        "single": [{"name": "depot", "systems": 3}],
    }[shape]
    items = [
        {
            "name": f"item-{index}",
            "price": int(random.integers(10, 200)),
            "failure_rate": float(random.uniform(0.002, 0.02)),
            "repair_time": float(random.uniform(10, 40)),
            "base_repair": 0.3,
            "base_repair_time": 5,
            "max_stock": 3,
        }
        for index in range({"family": 4, "single": 6}.get(shape, 3))
    ]
    links = []
    if shape == "family":
        items[3] |= {"failure_rate": 0, "quantity": 0}
        links = [{"item": "item-3", "parent": f"item-{k}", "share": 0.6} for k in (0, 1)]
    return {"time_unit": "days", "items": items, "sites": sites, "subassemblies": links}


def small_problem(seed, shape, measure, scope, model, budget=False):
    """The goal is the service of a random plan, so it is neither idle nor out of reach."""
    keys, random = small_keys(seed, shape), np.random.default_rng(seed + 1000)
    scope = "fleet" if measure == "backorders" else scope
    draft = build(**keys, sla={"measure": measure, "scope": scope, "target": 0.5})
    losses = losses_of(draft, model)
    stock = random.integers(1, 3, draft.shape)
    values = losses.link.value(losses.total(stock) ** random.uniform(0.7, 1))
    sla = {"measure": measure, "scope": scope}
    if budget:
        funds = float((stock * draft.column("price")).sum() * random.uniform(0.3, 0.9))
        return build(**keys, sla=sla, objective={"budget": funds})
    target = values.min() if scope == "each" else values @ fleet_weights(draft)
    return build(**keys, sla=sla | {"target": float(target)})


def optimum(problem, model):
    """The least cost or, under a budget, the best value, over every allocation."""
    losses, sla = losses_of(problem, model), problem.sla
    costs, totals = np.zeros(1), np.zeros((1, len(problem.operating)))
    for family in problem.families:
        members = list(family)
        levels = [range(4)] * (len(members) * len(problem.sites))
        stocks = np.array(list(product(*levels))).reshape(-1, len(members), len(problem.sites))
        costs = np.add.outer(costs, (stocks * problem.column("price")[members]).sum((1, 2))).ravel()
        totals = (totals[:, None] + losses.score(family, stocks)).reshape(len(costs), -1)
    values = losses.link.value(totals)
    merits = sla.sign * (values.min(1) if sla.scope == "each" else values @ fleet_weights(problem))
    if problem.objective.budget is not None:
        return sla.sign * merits[costs <= problem.objective.budget].max()
    return costs[merits >= sla.sign * sla.target - 1e-9].min()
