"""Seeded problems small enough to enumerate, and their optimum."""

from itertools import product

import numpy as np

from evaluators.evaluation import fleet_weights
from evaluators.protocols import Options, losses_of
from problems import Allocation, build
from tests.brute_force import options_of

MEASURES = ("availability", "backorders", "fill_rate", "full_strength")
SHAPES = ("twins", "unlike", "deep", "family", "single")
MOST = 3  # units of an item at a site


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
            "max_stock": MOST,
        }
        for index in range({"family": 4, "single": 6}.get(shape, 3))
    ]
    links = []
    if shape == "family":
        items[3] |= {"failure_rate": 0, "quantity": 0}
        links = [{"item": "item-3", "parent": f"item-{k}", "share": 0.6} for k in (0, 1)]
    return {"time_unit": "days", "items": items, "sites": sites, "subassemblies": links}


def _own(keys, random):
    keys["items"][0]["owned"] = 2
    keys["items"][1]["min_stock"] = 1
    keys["overrides"] = [{"item": "item-2", "site": keys["sites"][-1]["name"], "owned": 1}]


def _limit(keys, random):
    """Room for about one unit of each item, and at the depot a cap on value too."""
    for item in keys["items"]:
        item["volume"] = int(random.integers(1, 10))
    room = sum(item["volume"] for item in keys["items"])
    keys["sites"][0]["limits"] = {"price": 2 * sum(item["price"] for item in keys["items"])}
    keys["sites"][-1]["limits"] = {"volume": room * random.uniform(1, 1.5)}


def _staff(keys, random):
    keys["sites"][0] |= {"repair_servers": {"min": 1, "max": 5}, "server_cost": 40}
    for item in keys["items"]:
        item["repair_time"] /= 2


def _give_away(keys, random):
    keys["items"][0]["price"] = 0


TWISTS = {"owned": _own, "limits": _limit, "servers": _staff, "free": _give_away}


def small_problem(seed, shape, measure, scope, model, budget=False, twist=None):
    """The goal is near the service of a random plan, so it is not idle, and seldom out of reach."""
    keys, random = small_keys(seed, shape), np.random.default_rng(seed + 1000)
    if twist:
        TWISTS[twist](keys, random)
    sla = {"measure": measure, "scope": scope}
    draft = build(**keys, sla=sla | {"target": 0.5})
    stock = random.integers(1, 3, draft.shape)
    if budget:
        least = Allocation.from_array(draft, draft.lowest_stock).investment(draft)
        funds = least + (stock * draft.column("price")).sum() * random.uniform(0.3, 0.9)
        return build(**keys, sla=sla, objective={"budget": float(funds)})
    losses = losses_of(draft, model)
    values = losses.link.value(
        losses.of(Options.of(draft, Allocation.from_array(draft, stock))).sum(axis=0)
        ** random.uniform(0.7, 1)
    )
    return build(
        **keys, sla=sla | {"target": float(draft.sla.sign * _signed_service(draft, values))}
    )


def _signed_service(problem, values):
    """From the measure [..., operating site] to the SLA's value, signed so that more is better."""
    service = problem.sla.sign * values
    return service.min(axis=-1) if problem.sla.scope == "each" else service @ fleet_weights(problem)


def optimum(problem, model):
    """The least cost or, under a budget, the best value, over every allocation; None if none fits.

    This is `tests.brute_force` on arrays, for problems with too many plans to score one by one.
    """
    top, sla, objective = problem.sites[0], problem.sla, problem.objective
    fewest, most = top.repair_servers or (0, 0)
    found, budget = [], objective.budget
    for count in range(fewest, most + 1):
        servers = {top.name: count} if count else {}
        staffed = Allocation.from_array(problem, problem.lowest_stock, None, servers)
        if losses := losses_of(problem, model, reference=staffed):
            money, totals, values = _every_plan(problem, losses)
            money = money + staffed.server_cost(problem)
            costs = totals if objective.minimise else money
            if budget is not None:
                service = _signed_service(problem, values)
                found.append(-service[costs <= budget].max(initial=-np.inf))
                continue
            fits = money <= (
                np.inf if objective.most_investment is None else objective.most_investment
            )
            if sla is not None:
                fits &= _signed_service(problem, values) >= sla.sign * sla.target - 1e-9
            found.append(costs[fits].min(initial=np.inf))
    if np.isinf(min(found)):
        return None
    return min(found) if budget is None else -sla.sign * min(found)


def _every_plan(problem, losses):
    """Of each plan within the site limits and floors: its money, its total of the minimised column,
    and the measure at each operating site.
    """
    limits = [
        (place, problem.column(column)[:, place], capacity)
        for place, site in enumerate(problem.sites)
        for column, capacity in site.limits.items()
    ]
    totals = np.zeros((1, 2 + len(limits) + len(problem.operating)))
    for family, members in enumerate(map(list, problem.families)):
        levels = [range(lowest, MOST + 1) for lowest in problem.lowest_stock[members].flat]
        stocks = np.array(list(product(*levels))).reshape(-1, len(members), len(problem.sites))
        options = options_of(problem, family, stocks)
        column = problem.column(problem.objective.minimise or "price")[members]
        used = [stocks[..., place] @ sizes[members] for place, sizes, _ in limits]
        money = _money(problem, members, stocks)
        own = np.column_stack(
            [money, (stocks * column).sum(axis=(1, 2)), *used, losses.of(options)]
        )
        if problem.has_floors:
            floors = problem.column("min_fill_rate")[options.items][:, problem.operating]
            met = losses.fill_rates(options) >= floors - 1e-9
            own = own[met.reshape(len(own), -1).all(axis=1)]
        totals = (totals[:, None] + own).reshape(-1, own.shape[1])
    fits = (totals[:, 2 : 2 + len(limits)] <= [limit[2] for limit in limits]).all(axis=1)
    return totals[fits, 0], totals[fits, 1], losses.link.value(totals[fits, 2 + len(limits) :])


def _money(problem, members, stocks):
    """[option], where an item has one price at all sites: move what there is, and buy the rest."""
    lacking, prices = stocks - problem.column("owned")[members], problem.column("price")[members, 0]
    needed, spare = lacking.clip(min=0).sum(axis=2), (-lacking).clip(min=0).sum(axis=2)
    savings = np.maximum(prices - problem.objective.move_cost, 0)
    return needed @ prices - np.minimum(needed, spare) @ savings
