"""Seeded problems that are small enough to enumerate, and a user's own evaluator."""

from functools import cache

import numpy as np
from scipy.special import pdtr

from evaluators import Evaluation, Service
from evaluators.closed_loop import ClosedLoop
from evaluators.time_varying import TimeVarying
from problems import build


class OneShelf:
    """A lone site with Poisson pipelines. A period survives if many looks find the systems up."""

    def evaluate(self, problem, allocation):
        column, stock = problem.column, allocation.stock
        pipeline = column("failure_rate") * column("repair_time") * problem.systems
        up = float(pdtr(stock, pipeline).prod())
        below = np.where(stock > 0, pdtr(stock - 1, pipeline), 0)
        missing = np.maximum(pipeline * (1 - below) - stock * (1 - pdtr(stock, pipeline)), 0)
        levels = np.linspace(0, 1, 101)
        curve = np.column_stack([levels, 1 / (1 + np.exp(60 * (levels - up)))])
        service = Service(
            availability=up,
            backorders=missing.sum(),
            survival=float(np.clip((up - 0.7) / 0.3, 0, 1)),
            curve=curve,
        )
        items = {"missing": missing, "on_hand": stock - pipeline + missing, "order_rate": 0 * stock}
        return Evaluation(problem, allocation, "own", {problem.sites[0].name: service}, items)


class Remembering:
    """Spares the solver and the enumeration each other's evaluations."""

    def __init__(self, evaluator):
        self.evaluate = cache(evaluator.evaluate)


def objective_keys(random, kind, sla, typical_cost):
    if kind == "budget":
        sla = {key: value for key, value in sla.items() if key not in ("target", "probability")}
        return {"sla": sla, "objective": {"budget": typical_cost * random.uniform(0.4, 1.2)}}
    if kind == "contract":
        bands = [
            {"below": 0.6, "penalty": typical_cost * random.uniform(0.25, 0.6)},
            {"below": 0.9, "penalty": typical_cost * random.uniform(0.03, 0.25)},
        ]
        return {"sla": sla, "objective": {"cost": "contract", "annual_rate": 0.3, "bands": bands}}
    return {"sla": sla, "objective": {"cost": kind}}


def one_shelf(seed, kind="investment"):
    """Four items; `kind` is investment, limit, budget, rate or contract."""
    random = np.random.default_rng(seed)
    items = [
        {
            "name": f"item-{number}",
            "price": round(np.exp(random.uniform(2, 5))),
            "failure_rate": random.uniform(0.2, 1.5),
            "repair_time": 1,
            "holding_cost": random.uniform(1, 10),
            "backorder_cost": random.uniform(5, 40),
            "max_stock": 5,
        }
        for number in range(4)
    ]
    site = {"name": "plant", "systems": 1}
    if kind == "limit":
        for item in items:
            item["volume"] = round(100 / item["price"] ** 0.5)
        site["limits"] = {"volume": sum(item["volume"] for item in items) * random.uniform(2, 3)}
    survival = {"measure": "survival", "availability": 0.9, "period": 8760}
    slas = [
        survival | {"probability": random.uniform(0.3, 0.8)},
        {"measure": "availability", "target": random.uniform(0.6, 0.95)},
        {"measure": "backorders", "target": random.uniform(0.1, 0.6), "scope": "fleet"},
    ]
    sla = slas[0 if kind == "contract" else seed % 3]
    typical = 3 * sum(item["price"] for item in items)
    keys = objective_keys(random, "investment" if kind == "limit" else kind, sla, typical)
    return build(items=items, sites=[site], **keys), OneShelf()


def small_loop(seed, kind="investment"):
    """Two alike or unlike bases and a choice of servers; `kind` is investment, budget or rate."""
    random = np.random.default_rng(seed)
    item = {
        "name": "machine",
        "price": 100,
        "failure_rate": 1,
        "repair_time": random.uniform(0.2, 0.5),
        "base_repair": random.uniform(0, 0.6),
        "base_repair_time": 0.2,
        "holding_cost": 20,
        "backorder_cost": random.uniform(50, 400),
        "max_stock": 5,
    }
    servers = {
        "repair_servers": {"min": 1, "max": 4},
        "server_cost": random.integers(20, 250).item(),
    }
    base = {"parent": "depot", "systems": 3, "ship_time": random.uniform(0, 0.2)}
    other = base if seed % 2 else base | {"systems": 2, "utilisation": 0.7}
    sites = [{"name": "depot", **servers}, {"name": "north", **base}, {"name": "south", **other}]
    measure, low, high = [
        ("availability", 0.85, 0.99),
        ("full_strength", 0.7, 0.97),
        ("fill_rate", 0.6, 0.95),
    ][seed % 3]
    sla = {"measure": measure, "target": random.uniform(low, high)}
    sla["scope"] = random.choice(["each", "fleet"]).item()
    keys = objective_keys(random, kind, sla, 700 + 2 * servers["server_cost"])
    return build(items=[item], sites=sites, **keys), ClosedLoop()


def small_mission(seed, kind="investment"):
    """Two items through a surge and an attack; `kind` is investment, limit or budget."""
    random = np.random.default_rng(seed)
    items = [
        {
            "name": name,
            "price": round(np.exp(random.uniform(3, 5.5))),
            "mtbf": random.uniform(60, 200),
            "repair_time": random.uniform(10, 30),
            "volume": random.integers(1, 4).item(),
            "max_stock": 4,
        }
        for name in ("engine", "radar")
    ]
    base = {"name": "base", "parent": "depot", "systems": 6, "ship_time": random.uniform(1, 6)}
    base["utilisation"] = [[0, 0.3], [10, 1], [30, 0.3]]
    if kind == "limit":
        base["limits"] = {"volume": 1.5 * sum(item["volume"] for item in items)}
    else:
        items = [{key: value for key, value in item.items() if key != "volume"} for item in items]
    sla = {"measure": "mission", "period": 40, "target": random.uniform(0.65, 0.85)}
    typical = 4 * sum(item["price"] for item in items)
    problem = build(
        items=items,
        sites=[{"name": "depot"}, base],
        failures={"while_down": ["none", "others"][seed % 2]},
        damage_types=[{"name": "flak", "breaks": {"engine": 0.4, "radar": 0.6}}],
        damage=[{"time": random.uniform(5, 35), "site": "base", "hit": 2}],
        **objective_keys(random, "investment" if kind == "limit" else kind, sla, typical),
    )
    return problem, TimeVarying()
