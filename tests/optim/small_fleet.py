"""A small synthetic fleet, quick to solve, for the tests of commands, runs and sweeps."""

from problems import build

ITEMS = [
    {"name": "pump", "price": 4000, "mtbf": 3000, "repair_time": 700},
    {"name": "radar", "price": 25000, "mtbf": 9000, "repair_time": 1400},
    {"name": "valve", "price": 600, "mtbf": 5000, "repair_time": 400},
]
SITES = [
    {"name": "depot"},
    {"name": "ship", "parent": "depot", "count": 3, "systems": 1, "ship_time": 48},
]
MEAN = {"measure": "availability", "target": 0.95}
SURVIVAL = {"measure": "survival", "availability": 0.9, "period": 4000, "probability": 0.8}
HOSTILE = ["=1+1", "<script>alert(1)</script>", "00123 Größe $x^$"]
STOCK = {("pump", "depot"): 2, ("pump", "ship"): 1, ("radar", "depot"): 2, ("valve", "ship"): 1}


def keys(**changes):
    return {"name": "Three ships", "items": ITEMS, "sites": SITES, "sla": MEAN} | changes


def renamed(names):
    return [item | {"name": name} for item, name in zip(ITEMS, names, strict=True)]


def fleet(**changes):
    return build(**keys(**changes))
