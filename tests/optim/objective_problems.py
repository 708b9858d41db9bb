"""Seeded synthetic problems that cross the objectives and floors with the older features."""

import numpy as np

from evaluators.steady import VariMetric
from problems import Allocation, build
from tests.optim.search.mean_problems import MOST, TWISTS, small_keys


def minimise(keys, random):
    for item in keys["items"]:
        item["mass"] = int(random.integers(1, 30))
    keys["objective"]["minimise"] = "mass"


def weightless(keys, random):
    minimise(keys, random)
    keys["items"][1]["mass"] = 0


def redistribute(keys, random):
    """Units lie at random sites."""
    keys["objective"] |= {"redistribute": True, "move_cost": float(random.choice([0, 5, 40]))}
    places = [site["name"] for site in keys["sites"]]
    cells = {(each["item"], each["site"]): each for each in keys.setdefault("overrides", [])}
    for item in keys["items"]:
        cell = item["name"], str(random.choice(places))
        owned = int(random.integers(1, MOST + 1))
        cells[cell] = cells.get(cell, {"item": cell[0], "site": cell[1]}) | {"owned": owned}
    keys["overrides"] = list(cells.values())


def floors(keys, random):
    """Set once the reference plan is known."""


FEATURES = {
    "minimise": minimise,
    "weightless": weightless,
    "redistribute": redistribute,
    "floors": floors,
    "funds": floors,
}


def crossed(seed, shape, features, measure, scope="each", budget=False, items=None, model=None):
    """The goal, floors and budget are near those of a random plan, so they bind.

    `features` are of `FEATURES` and `TWISTS`; "funds" is a budget beside "minimise". A `measure`
    of None leaves the SLA out.
    """
    keys, random = small_keys(seed, shape), np.random.default_rng(seed + 2000)
    keys["objective"] = {}
    for name in features:
        (FEATURES | TWISTS)[name](keys, random)
    if items:
        keys["items"] = keys["items"][:items]
        names = {item["name"] for item in keys["items"]}
        keys["overrides"] = [each for each in keys.get("overrides", []) if each["item"] in names]
    sla = {"measure": measure or "availability", "scope": scope}
    draft = build(**keys, sla=sla | {"target": 0.5})
    stock = np.maximum(random.integers(1, 3, draft.shape), draft.lowest_stock)
    plan = Allocation.from_array(draft, stock)
    reference = (model or VariMetric()).evaluate(draft, plan)
    if "floors" in features:
        fill_rates = reference.items["fill_rate"][:, draft.operating].min(axis=1)
        for index in random.permutation(min(len(keys["items"]), 3))[:2]:
            keys["items"][index]["min_fill_rate"] = float(
                fill_rates[index] * random.uniform(0.9, 1)
            )
    if "funds" in features or budget:
        keys["objective"]["budget"] = plan.investment(draft) * random.uniform(0.75, 1.05)
    if measure is None:
        return build(**keys)
    shortfall = abs(draft.sla.perfect - reference.value) * random.uniform(1, 1.5)
    target = max(draft.sla.perfect - draft.sla.sign * shortfall, 0.01)
    return build(**keys, sla=sla if budget else sla | {"target": target})
