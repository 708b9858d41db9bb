"""Seeded synthetic problems of policies and repair capacity, small enough to enumerate."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from evaluators import Evaluation, Evaluator
from problems import Allocation, Problem, build

ORDER_SIZES = range(1, 13)  # no optimum of these problems orders more


def policy_problem(seed: int, sla: bool | None = None) -> Problem:
    """One item with condemnation, at a single location or a depot and one or two bases."""
    random = np.random.default_rng(seed)
    item: dict[str, Any] = {
        "name": "pump",
        "price": 1,
        "failure_rate": random.uniform(0.01, 0.04),
        "repair_time": random.uniform(5, 30),
        "condemn": random.choice([0.3, 0.6, 1.0]),
        "lead_time": random.uniform(5, 30),
        "holding_cost": 1,
        "backorder_cost": random.uniform(2, 30),
        "order_cost": random.uniform(10, 120),
        "max_stock": 8,
    }
    keys: dict[str, Any] = {"sites": [{"name": "depot", "systems": 3}]}
    if bases := int(random.integers(0, 3)):
        base = {"name": "base", "parent": "depot", "count": bases, "systems": 3 - bases}
        keys["sites"] = [{"name": "depot"}, base | {"ship_time": random.uniform(1, 8)}]
        keys["overrides"] = [{"item": "pump", "site": "base", "max_stock": 4 - bases}]
    if random.random() < 0.4:
        item["batch_sizes"] = [0.6, 0.4]
        keys["times"] = {"repair": "fixed"}
        keys["ordering"] = {"policy": "snQ" if bases else "sS"}
    if random.random() < 0.5 if sla is None else sla:
        measure, target = [("backorders", 0.05), ("fill_rate", 0.75), ("availability", 0.97)][
            seed % 3
        ]
        keys["sla"] = {"measure": measure, "target": target}
        keys["sla"]["scope"] = str(random.choice(["each", "fleet"]))
    failures = {"while_down": "all"}
    return build(
        time_unit="days", items=[item], objective={"cost": "rate"}, failures=failures, **keys
    )


def capacity_problem(seed: int) -> Problem:
    """By turns: a closed loop with two shops, and two items that share the depot's shop."""
    random = np.random.default_rng(seed)
    depot = {"name": "depot", "repair_servers": {"min": 1, "max": 6}}
    depot["server_cost"] = round(random.uniform(20, 300))
    base = {"name": "base", "parent": "depot", "systems": 4, "ship_time": random.uniform(1, 4)}
    items = [
        {
            "name": f"part-{number}",
            "price": round(random.uniform(50, 400)),
            "failure_rate": random.uniform(0.01, 0.03),
            "repair_time": random.uniform(5, 15),
            "max_stock": 3,
        }
        for number in range(1 + seed % 2)
    ]
    keys: dict[str, Any] = {"failures": {"while_down": "all"}}
    if len(items) == 1:
        items[0] |= {"base_repair": 0.5, "base_repair_time": random.uniform(10, 30), "max_stock": 5}
        base |= {
            "repair_servers": {"min": 1, "max": 4},
            "server_cost": round(random.uniform(20, 200)),
        }
        keys = {"times": {"ship": "exponential"}}
    sla = {"measure": "availability", "target": random.uniform(0.85, 0.98)}
    return build(time_unit="days", items=items, sites=[depot, base], sla=sla, **keys)


def cheapest_policy(
    problem: Problem, evaluator: Evaluator, order_sizes: Iterable[int] = ORDER_SIZES
) -> Evaluation | None:
    """The best of all stocks and order sizes of a one-item problem.

    One evaluation of as many copies of the item gives every plan's cost. Plans are then scored
    alone, cheapest first, until one is feasible.
    """
    levels = (range(int(most) + 1) for most in problem.column("max_stock")[0])
    plans = np.array(list(product(*levels, order_sizes)))
    stock, points = plans[:, :-1], plans[:, 0] - plans[:, -1]
    items = tuple(replace(problem.items[0], name=str(index)) for index in range(len(plans)))
    copies = replace(problem, items=items, overrides=())  # the overrides only bound the stock
    costs = evaluator.evaluate(copies, Allocation.from_array(copies, stock, points)).running_costs
    scored = (
        evaluator.evaluate(problem, Allocation.from_array(problem, stock[index], points[[index]]))
        for index in np.argsort(costs)
    )
    return next((evaluation for evaluation in scored if evaluation.feasible), None)
