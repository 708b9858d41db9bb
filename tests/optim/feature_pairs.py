"""Seeded synthetic problems for each pair of features and each measure, small enough to enumerate.

A problem has its pair, what those features need, and the `USUAL` ones that they leave room for.
"""

from itertools import combinations
from math import prod
from typing import NamedTuple
from zlib import crc32

import numpy as np

from evaluators.catalog import choose_model
from evaluators.features import Feature
from evaluators.measures import MEASURES
from evaluators.traffic import traffic_of
from problems import Allocation, build

# What a solver must handle, although it makes no difference to a model.
TERMS = {
    "budget": "a budget",
    "site_limits": "site limits",
    "owned": "owned stock",
    "stock_bounds": "stock bounds",
    "server_range": "a range of servers",
    "fleet_scope": 'scope = "fleet"',
    "order_costs": "order costs",
    "free_items": "free items",
    "one_item": "one item",
    "like_bases": "like bases",
}
FEATURES = {feature.name.lower(): feature.value for feature in Feature} | TERMS
USUAL = ("several_items", "several_systems", "fixed_shipping", "others_fail")
NEEDS = {
    "redundancy": {"quantity"},
    "lot_ordering": {"cost_rate", "order_costs", "condemnation"},  # so that lots pay
    "order_costs": {"condemnation"},
    "server_range": {"limited_repair"},
    "subassemblies": {"several_items"},
}
# The problem format allows at most one of each set.
EXCLUSIVE = {
    "one distribution holds for all shipping": {
        "fixed_shipping",
        "uniform_shipping",
        "exponential_shipping",
    },
    "while_down has one value": {"others_fail", "passivation", "all_fail"},
    "an objective has one kind of cost": {"cost_rate", "bands"},
    "an SLA has one scope": {"fleet_scope", "pooled"},
    "a list has one item or several": {"one_item", "several_items"},
}
SURVIVAL_ONLY = {
    "bands": "bands are paid on interval availability",
    "pooled": "only survival can be pooled",
}
MOST_STOCKS = 108  # ways to hold stock; a third as many where each comes in several versions
PERIOD = 60
LEAST_SHORTFALL = 0.002  # that a goal allows; perfect service is out of reach
HOLDING_RATE = 0.002  # of a price, each day


def ruled_out(features, measure):
    """Why no problem has these features under this measure, or None."""
    features = with_needs(features)
    reasons = [reason for reason, group in EXCLUSIVE.items() if len(group & features) > 1]
    if measure != "survival":
        reasons += [reason for name, reason in SURVIVAL_ONLY.items() if name in features]
    return reasons[0] if reasons else None


def with_needs(features):
    return set(features).union(*(NEEDS.get(name, ()) for name in features))


class Case(NamedTuple):
    pair: tuple[str, str]
    measure: str

    def __str__(self):
        return "-".join([*self.pair, self.measure])

    @property
    def features(self):
        usual = (name for name in USUAL if not ruled_out([*self.pair, name], "survival"))
        return frozenset(with_needs(self.pair).union(usual))


def every_case():
    """One case for each set of features that a pair leads to, under each measure."""
    pairs = combinations(FEATURES, 2)
    cases = (Case(pair, measure) for pair in pairs for measure in MEASURES)
    return list({(c.features, c.measure): c for c in cases if not ruled_out(*c)}.values())


def problem_of(case, seed=0):
    """The goal, budget and limit are those of a random plan, so they bind and can be met."""
    random, has = np.random.default_rng([seed, crc32(str(case).encode())]), case.features
    keys = {"time_unit": "days", "items": _items(random, has), "sites": _sites(random, has)}
    keys |= _assumptions(random, has, keys["sites"][-1]) | _contract(has, case.measure)
    _add_shop(random, has, keys)
    keys["overrides"] = _stock_bounds(random, has, keys)
    problem = build(**keys)
    reference = _reference(random, problem)
    sla = problem.sla
    shortfall = 1.02 * abs(reference.value - sla.perfect)  # so that there is no tie
    goal = max(sla.perfect - sla.sign * max(shortfall, LEAST_SHORTFALL), 0)
    keys["sla"]["probability" if case.measure == "survival" else "target"] = goal
    if "budget" in has:
        keys["objective"]["budget"] = 1.02 * reference.cost
    if "site_limits" in has:
        site = problem.operating[-1]
        used = problem.column("volume")[:, site] @ reference.allocation.stock[:, site]
        keys["sites"][-1]["limits"] = {"volume": used + 0.5}
    return build(**keys)


def _items(random, has):
    """A feature of items goes to one of them, so that odd and plain items meet."""
    items = [
        {
            "name": name,
            "price": round(random.uniform(100, 900)),
            "failure_rate": random.uniform(0.006, 0.02),
            "repair_time": random.uniform(6, 20),
        }
        for name in ("pump", "valve")[: 1 if "one_item" in has else 2]
    ]
    columns = {
        "quantity": {"quantity": 2, "redundant": int("redundancy" in has)},
        "base_repair": {"base_repair": 0.4, "base_repair_time": random.uniform(2, 6)},
        "condemnation": {"condemn": random.choice([0.5, 1]), "lead_time": random.uniform(8, 20)}
        | ({"order_cost": random.uniform(40, 200)} if "order_costs" in has else {}),
        "batches": {"batch_sizes": [0.6, 0.4]},
        "renewal": {"arrival_shape": 3},
        "replace_time": {"replace_time": random.uniform(0.3, 1)},
        "free_items": {"price": 0},
        "uncertain_rates": {"rate_cv": 0.5},
    }
    for feature, values in columns.items():
        if feature in has:
            items[random.integers(len(items))] |= values
    if "subassemblies" in has:
        card = {"name": "card", "price": round(random.uniform(20, 150)), "repair_time": 10}
        parent = min(items, key=lambda item: item.get("condemn", 0))
        items.append(card | {"parent": parent["name"], "share": 0.7})
    for item in items:
        if "cost_rate" in has:
            item["holding_cost"] = item["price"] * HOLDING_RATE
            item["backorder_cost"] = random.choice([0, 4])
        if "site_limits" in has:
            item["volume"] = int(random.integers(1, 4))
    return items


def _sites(random, has):
    """The last one is a base, or a group of two."""
    sites = [{"name": "depot", "systems": 2 * ("operating_parent" in has)}]
    if "deep_tree" in has:
        sites.append({"name": "hub", "parent": "depot", "ship_time": random.uniform(1, 4)})
    supplier, names = sites[-1]["name"], ["base"]
    if has & {"fleet_scope", "pooled"} and not has & {"like_bases", "operating_parent"}:
        names.insert(0, "outpost")
    for name in names:
        base = {"name": name, "parent": supplier, "systems": int(random.integers(2, 5))}
        sites.append(base | {"ship_time": random.uniform(1, 5)})
    if "like_bases" in has:
        sites[-1] |= {"count": 2, "systems": 2}
    if "site_limits" in has:
        sites[-1]["limits"] = {"volume": 100}  # for now
    if "schedule" in has:
        sites[-1]["utilisation"] = [[0, 0.5], [PERIOD / 4, 1], [PERIOD * 3 / 4, 0.7]]
    return sites


def _assumptions(random, has, base):
    ship = next(kind for kind in ("fixed", "uniform", "exponential") if f"{kind}_shipping" in has)
    rule = "none" if "passivation" in has else "all" if "all_fail" in has else "others"
    keys = {
        "times": {"ship": ship, "repair": "fixed" if "fixed_repair" in has else "exponential"},
        "failures": {"while_down": rule} | ({"common_cv": 0.3} if "common_factor" in has else {}),
    }
    if "damage" in has:
        breaks = {"pump": 0.5} | ({} if "one_item" in has else {"valve": 0.3})
        keys["damage_types"] = [{"name": "blast", "breaks": breaks}]
        keys["damage"] = [{"time": PERIOD / 3, "site": base["name"], "hit": 1}]
        if random.random() < 0.3:
            keys["damage"].append({"time": 0.9 * PERIOD, "site": base["name"], "lost": 1})
    return keys


def _contract(has, measure):
    """With a goal that is set later."""
    scope = "pooled" if "pooled" in has else "fleet" if "fleet_scope" in has else "each"
    sla = {"measure": measure, "scope": scope}
    sla |= {"availability": 0.87, "probability": 0.5} if measure == "survival" else {"target": 0.5}
    if measure in ("survival", "mission") or has & {"schedule", "damage"}:
        sla["period"] = PERIOD
    objective = {"cost": "rate"} if "cost_rate" in has else {}
    if "bands" in has:
        bands = [{"below": 0.87, "penalty": 150}, {"above": 0.97, "bonus": 5}]
        objective = {"annual_rate": 0.3, "bands": bands}
    return {"sla": sla, "objective": objective}


def _add_shop(random, has, keys):
    """A range starts at a number of servers that may not keep up."""
    if "limited_repair" in has:
        enough = int(traffic_of(build(**keys)).load[0] / 0.8) + 1
        servers = {"min": max(enough - 1, 1), "max": enough + 1}
        keys["sites"][0]["repair_servers"] = servers if "server_range" in has else enough
        per_time = HOLDING_RATE if "cost_rate" in has else 1
        keys["sites"][0]["server_cost"] = random.uniform(50, 300) * per_time


def _stock_bounds(random, has, keys):
    """Overrides that widen each range in turn, the bases' first, up to `MOST_STOCKS` in all."""
    most = MOST_STOCKS / (3 if has & {"server_range", "lot_ordering"} else 1)
    fitted = [item["name"] for item in keys["items"] if "parent" not in item]
    depot, *others = keys["sites"]
    cells = [(name, site["name"]) for site in (others[-1], depot) for name in fitted]
    cells += [(item["name"], "depot") for item in keys["items"] if "parent" in item]
    cells += [(name, site["name"]) for site in others[-2::-1] for name in fitted]
    copies = {site["name"]: site.get("count", 1) for site in keys["sites"]}
    widths = dict.fromkeys(cells, 0)
    for cell in cells * 4:
        wider = widths | {cell: widths[cell] + 1}
        if prod((width + 1) ** copies[site] for (_, site), width in wider.items()) <= most:
            widths = wider
    for item in keys["items"]:
        item["max_stock"] = 0
    bounds = {cell: {"max_stock": width} for cell, width in widths.items()}
    for feature, column in ("owned", "owned"), ("stock_bounds", "min_stock"):
        if feature in has:
            cell = cells[random.integers(2 * len(fitted))]
            bounds[cell] |= {column: 1, "max_stock": widths[cell] + 1}
    return [{"item": item, "site": site} | values for (item, site), values in bounds.items()]


def _reference(random, problem):
    """A random plan's evaluation; if possible, one whose service is neither perfect nor dismal."""
    model, low = choose_model(problem, to_optimise=True), problem.lowest_stock
    for richness in (0.55, 0.7, 0.4, 0.85, 0.25, 0.1, 1):
        stock = low + random.binomial((problem.column("max_stock") - low).astype(int), richness)
        evaluation = model.evaluate(problem, Allocation.from_array(problem, stock))
        if LEAST_SHORTFALL < abs(evaluation.value - problem.sla.perfect) < 0.6:
            break
    return evaluation
