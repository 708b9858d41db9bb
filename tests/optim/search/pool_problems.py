"""Seeded synthetic problems on one small pool, with goals near the service of an unequal plan."""

import numpy as np

from evaluators.overflow import Overflow
from problems import Allocation, build

TWISTS = (
    "plain",
    "unlike",
    "express",
    "emergency",
    "limits",
    "floors",
    "budget",
    "owned",
    "redistribute",
    "rate",
    "contract",
    "minimise",
    "uncertain",
    "two parents",
)
SURVIVAL = {"measure": "survival", "availability": 0.9, "period": 100}


def pool_keys(seed, twists=(), items=2, members=3, most=1):
    """A member holds at most `most` units of an item, and the depot two."""
    random = np.random.default_rng(seed)
    parts = [
        {
            "name": f"item-{k}",
            "price": int(random.integers(40, 400)),
            "mtbf": float(random.uniform(150, 900) / most),
            "repair_time": float(random.uniform(15, 45)),
            "max_stock": most,
        }
        for k in range(items)
    ]
    for part, volume in zip(parts, random.integers(1, 4, items).tolist(), strict=True):
        part |= {"volume": volume} if {"limits", "minimise"} & set(twists) else {}
    base = {"parent": "depot", "systems": 2, "ship_time": float(random.uniform(4, 12))}
    base |= {"pool": "all", "lateral_time": float(random.uniform(0.3, 3))}
    base |= {"express_time": 2.0} if "express" in twists else {}
    base |= {"emergency_time": 9.0} if "emergency" in twists else {}
    base |= {"limits": {"volume": items * most + 1}} if "limits" in twists else {}
    sites = [{"name": "depot"}, *(base | {"name": f"base-{k}"} for k in range(members))]
    overrides = [{"item": part["name"], "site": "depot", "max_stock": 2} for part in parts]
    objective = {}
    for site in sites[1:] if "unlike" in twists else ():
        site |= {
            "utilisation": float(random.uniform(0.5, 1)),
            "systems": int(random.integers(1, 4)),
        }
    if "two parents" in twists:
        sites.insert(1, {"name": "hub", "parent": "depot", "ship_time": 5.0})
        sites[-1]["parent"] = "hub"
        overrides += [{"item": part["name"], "site": "hub", "max_stock": 0} for part in parts[1:]]
    if "owned" in twists or "redistribute" in twists:
        overrides.append({"item": "item-0", "site": "base-0", "owned": 1})
        overrides[1]["owned"] = 2
    if "redistribute" in twists:
        objective |= {"redistribute": True, "move_cost": 15}
    if "rate" in twists or "contract" in twists:
        for site in sites[-members:]:
            site["lateral_cost"] = 8
        for part in parts:
            part["holding_cost"] = f"{0.3 * part['price']} per year"
        objective |= (
            {"cost": "rate"} if "rate" in twists else {"cost": "contract", "annual_rate": 0.3}
        )
    if "minimise" in twists:
        objective["minimise"] = "volume"
    if "uncertain" in twists:
        parts[0]["rate_cv"] = 0.6
    keys = {"items": parts, "sites": sites, "overrides": overrides, "objective": objective}
    return keys | {"time_unit": "days"}


def pooled(seed, twists=(), measure="availability", scope="each", model=None, **sizes):
    keys, random = pool_keys(seed, twists, **sizes), np.random.default_rng(seed + 1000)
    sla = (SURVIVAL if measure == "survival" else {"measure": measure}) | {"scope": scope}
    goal = "probability" if measure == "survival" else "target"
    draft = build(**keys, sla=sla | {goal: 0.5})
    most = draft.column("max_stock").astype(int)
    stock = np.maximum(random.binomial(most, 0.55), draft.lowest_stock)
    if "floors" in twists:
        stock[0] = np.maximum(stock[0], most[0].clip(max=1))
    plan = Allocation.from_array(draft, stock)
    reference = (model or Overflow()).evaluate(draft, plan)
    if "floors" in twists:
        least = reference.items["fill_rate"][0, draft.operating].min()
        keys["items"][0]["min_fill_rate"] = float(least * random.uniform(0.9, 1))
    if "budget" in twists:
        keys["objective"]["budget"] = reference.cost * random.uniform(0.8, 1.05)
        return build(**keys, sla=sla)
    shortfall = abs(draft.sla.perfect - reference.value) * random.uniform(0.8, 1.2)
    return build(
        **keys, sla=sla | {goal: max(draft.sla.perfect - draft.sla.sign * shortfall, 0.01)}
    )
