"""A seeded synthetic problem for each case of `feature_cases`, small enough to enumerate."""

from math import prod
from zlib import crc32

import numpy as np

from evaluators.catalog import choose_model
from evaluators.traffic import traffic_of
from problems import Allocation, build
from problems.contract import PROMISES

MOST_STOCKS = 108  # ways to hold stock; a third as many where each comes in several versions
PERIOD, KIT_PERIOD = 60, 15  # so few spares would not last the longer one without resupply
LEAST_SHORTFALL = 0.002  # that a goal allows; perfect service is out of reach
DISMAL_SHORTFALL, DISMAL_WAIT = 0.6, 6
HOLDING_RATE = 0.002  # of a price, each day


def problem_of(case, seed=0):
    """The goal, budget, limit and floors are a random plan's, so they bind and can be met."""
    random, has = np.random.default_rng([seed, crc32(str(case).encode())]), case.features
    period = KIT_PERIOD if case.measure == "sufficiency" else PERIOD
    keys = {"time_unit": "days", "items": _items(random, has), "sites": _sites(random, has, period)}
    keys |= _assumptions(random, has, keys["sites"][-1], period)
    keys |= {"sla": _sla(has, case.measure, period), "objective": _objective(random, has)}
    _add_shop(random, has, keys)
    keys["overrides"] = _stock_bounds(random, has, keys)
    problem = build(**keys)
    reference = _reference(random, problem)
    sla, plan = problem.sla, reference.allocation
    shortfall = 1.02 * abs(reference.value - sla.perfect)  # so that there is no tie
    goal = max(sla.perfect - sla.sign * max(shortfall, LEAST_SHORTFALL), 0)
    keys["sla"]["probability" if case.measure == "survival" else "target"] = goal
    if "budget" in has:
        spent = plan.investment(problem) if "minimise" in has else reference.cost
        keys["objective"]["budget"] = 1.02 * spent
    if "site_limits" in has:
        used = (problem.column("volume") * plan.stock).sum(axis=0)[_members(problem, "base")]
        keys["sites"][-1]["limits"] = {"volume": used.max() + 0.5}
    if "floors" in has:
        _set_floors(keys, reference)
    return build(**keys)


def _members(problem, name):
    return [place for place, site in enumerate(problem.sites) if name in (site.name, site.group)]


def _set_floors(keys, reference):
    """Just below the plan's fill rates, at each site where it has some."""
    problem = reference.problem
    item = next(item for item in keys["items"] if item.pop("min_fill_rate", None))
    rates = reference.items["fill_rate"][problem.item_index[item["name"]]]
    for cell in keys["overrides"]:
        places = _members(problem, cell["site"])
        if cell["item"] == item["name"] and problem.systems[places].all():
            rate = min(rates[places].min(), 1 - LEAST_SHORTFALL)
            cell["min_fill_rate"] = round(rate - 0.02 * rate * (1 - rate), 6)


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
        "item_shipping": {"ship_time": random.uniform(6, 9)},
        "cannibalisation": {"cannibalise": True},
        "no_fault_found": {"no_fault_found": 0.3, "test_time": random.uniform(1, 4)},
        "essentiality": {"essentiality": 0.6},
        "floors": {"min_fill_rate": 0.5},  # for now
    }
    for feature, values in columns.items():
        if feature in has:
            items[random.integers(len(items))] |= values
    if "cannibalisation" in has:  # half the time the other too, so that their holes are gathered
        items[random.integers(len(items))] |= columns["cannibalisation"]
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
        if "minimise" in has:
            item["mass"] = round(random.uniform(1, 9), 1) if item["price"] else 0
    return items


def _sites(random, has, period):
    """The last one is a base, or a group of two."""
    sites = [{"name": "depot", "systems": 2 * ("operating_parent" in has)}]
    if "deep_tree" in has:
        sites.append({"name": "hub", "parent": "depot", "ship_time": random.uniform(1, 4)})
    supplier, names = sites[-1]["name"], ["base"]
    for_a_fleet = has & {"fleet_scope", "pooled"} and "operating_parent" not in has
    if (for_a_fleet or "lateral" in has) and "like_bases" not in has:
        names.insert(0, "outpost")
    for name in names:
        base = {"name": name, "parent": supplier, "systems": int(random.integers(2, 5))}
        sites.append(base | {"ship_time": random.uniform(1, 5)})
        if "lateral" in has:
            sites[-1] |= {"pool": "bases"} | _shipment(random, "lateral", 0.2, 1)
    if "express" in has:
        sites[-1] |= _shipment(random, "express", 0.2, sites[-1]["ship_time"] / 2)
    if "emergency" in has:
        sites[-1] |= _shipment(random, "emergency", 2, 6)
    if "like_bases" in has:
        sites[-1] |= {"count": 2, "systems": 2}
    if "site_limits" in has:
        sites[-1]["limits"] = {"volume": 100}  # for now
    if "schedule" in has:
        sites[-1]["utilisation"] = [[0, 0.5], [period / 4, 1], [period * 3 / 4, 0.7]]
    return sites


def _shipment(random, kind, quickest, slowest):
    """At such a cost, the shipments that a unit saves are worth about as much as it costs."""
    time, cost = random.uniform(quickest, slowest), random.uniform(10, 60)
    return {f"{kind}_time": time, f"{kind}_cost": cost}


def _assumptions(random, has, base, period):
    ship = next(kind for kind in ("fixed", "uniform", "exponential") if f"{kind}_shipping" in has)
    rule = "none" if "passivation" in has else "all" if "all_fail" in has else "others"
    keys = {
        "times": {"ship": ship, "repair": "fixed" if "fixed_repair" in has else "exponential"},
        "failures": {"while_down": rule} | ({"common_cv": 0.3} if "common_factor" in has else {}),
    }
    if "damage" in has:
        breaks = {"pump": 0.5} | ({} if "one_item" in has else {"valve": 0.3})
        keys["damage_types"] = [{"name": "blast", "breaks": breaks}]
        keys["damage"] = [{"time": period / 3, "site": base["name"], "hit": 1}]
        if random.random() < 0.3:
            keys["damage"].append({"time": 0.9 * period, "site": base["name"], "lost": 1})
    return keys


def _sla(has, measure, period):
    """With a goal that is set later."""
    scope = "pooled" if "pooled" in has else "fleet" if "fleet_scope" in has else "each"
    sla = {"measure": measure, "scope": scope}
    sla |= {"availability": 0.87, "probability": 0.5} if measure == "survival" else {"target": 0.5}
    if PROMISES[measure].needs_period or has & {"schedule", "damage"}:
        sla["period"] = period
    return sla


def _objective(random, has):
    bands = [{"below": 0.87, "penalty": 150}, {"above": 0.97, "bonus": 5}]
    keys = {
        "bands": {"annual_rate": 0.3, "bands": bands},
        "shipment_contract": {"cost": "contract", "annual_rate": 0.3},
        "cost_rate": {"cost": "rate"},
        "minimise": {"minimise": "mass"},
        "redistribute": {"redistribute": True, "move_cost": round(random.uniform(10, 150))},
    }
    return {key: value for name in keys if name in has for key, value in keys[name].items()}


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
    first = [site for site in others[::-1] if "pool" in site] or others[-1:]
    cells = [(name, site["name"]) for site in (*first, depot) for name in fitted]
    cells += [(item["name"], "depot") for item in keys["items"] if "parent" in item]
    cells += [(name, site["name"]) for site in others[::-1][len(first) :] for name in fitted]
    copies = {site["name"]: site.get("count", 1) for site in keys["sites"]}
    widths = dict.fromkeys(cells, 0)
    for cell in cells * 4:
        wider = widths | {cell: widths[cell] + 1}
        if prod((width + 1) ** copies[site] for (_, site), width in wider.items()) <= most:
            widths = wider
    for item in keys["items"]:
        item["max_stock"] = 0
    bounds = {cell: {"max_stock": width} for cell, width in widths.items()}
    if "redistribute" in has:  # often more than may stay at the site
        for name in fitted:
            cell = name, "depot" if random.random() < 0.6 else "base"
            bounds[cell]["owned"] = int(random.integers(1, 4))
    for feature, column in ("owned", "owned"), ("stock_bounds", "min_stock"):
        if feature in has and not (feature == "owned" and "redistribute" in has):
            cell = cells[random.integers(2 * len(fitted))]
            bounds[cell] |= {column: 1, "max_stock": widths[cell] + 1}
    return [{"item": item, "site": site} | values for (item, site), values in bounds.items()]


def _reference(random, problem):
    """A random plan's evaluation; if possible, one whose service is neither perfect nor dismal."""
    model, low = choose_model(problem, to_optimise=True), problem.lowest_stock
    floored = problem.column("min_fill_rate") > 0
    floored &= np.isin(np.arange(len(problem.sites)), _members(problem, "base"))
    dismal = DISMAL_WAIT if problem.sla.promise.unit == "time" else DISMAL_SHORTFALL
    for richness in (0.55, 0.7, 0.4, 0.85, 0.25, 0.1, 1):
        stock = low + random.binomial((problem.column("max_stock") - low).astype(int), richness)
        stock = np.maximum(stock, floored)  # an empty shelf meets no floor
        evaluation = model.evaluate(problem, Allocation.from_array(problem, stock))
        if LEAST_SHORTFALL < abs(evaluation.value - problem.sla.perfect) < dismal:
            break
    return evaluation
