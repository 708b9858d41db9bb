"""Seeded problems that are small enough to enumerate, over every feature that milp claims."""

import numpy as np

from evaluators.steady.models import Metric, UnitDemand, VariMetric
from problems import Allocation, build

MEASURES = ("availability", "backorders", "fill_rate")
DEPOT = {"name": "depot"}


def _site(name, parent="depot", **keys):
    return {"name": name, "parent": parent, "systems": 1, "ship_time": 200, **keys}


# Each is (sites, items, most stock of an item at a site).
NETWORKS = {
    "lone": ([DEPOT | {"systems": 3}], 4, 3),
    "twins": ([DEPOT, _site("base", count=2)], 2, 2),
    "triplets": ([DEPOT, _site("base", count=3, systems=2)], 2, 1),
    "unlike": ([DEPOT, _site("near"), _site("far", systems=3, ship_time=500)], 2, 2),
    "deep": ([DEPOT, _site("hub"), _site("ship", "hub", count=2)], 2, 1),
    "chain": ([DEPOT, _site("port"), _site("hub", "port", systems=0), _site("ship", "hub")], 2, 1),
    "deep family": ([DEPOT, _site("hub", systems=0), _site("ship", "hub", systems=2)], 3, 1),
    "family": ([DEPOT, _site("base", systems=2)], 3, 2),
    "twin family": ([DEPOT, _site("base", count=2)], 3, 1),
}


def small_problem(seed):
    """A problem and its model. The goal or budget is near that of a random plan."""
    random = np.random.default_rng(seed)
    network = list(NETWORKS)[seed % len(NETWORKS)]
    sites, count, most = NETWORKS[network]
    items = [
        {
            "name": f"part-{index}",
            "price": int(random.integers(1, 40)) * 100,
            "mtbf": random.uniform(2_000, 15_000),
            "repair_time": random.uniform(300, 1_500),
            "base_repair": random.choice([0, 0.4]),
            "base_repair_time": 150,
            "min_stock": int(random.random() < 0.1),
            "max_stock": most,
            "owned": int(random.random() < 0.2),
        }
        for index in range(count)
    ]
    model = (Metric, VariMetric, UnitDemand)[random.integers(3)]()
    if "family" in network:
        del items[-1]["mtbf"]
        items[-1] |= {"parent": "part-0", "share": 0.7}
        model = VariMetric()
    sla = {
        "measure": MEASURES[seed // len(NETWORKS) % 3],
        "scope": str(random.choice(["each", "fleet"])),
    }
    draft = build(items=items, sites=sites, sla=sla | {"target": 0.5})
    stock = np.maximum(random.binomial(most, 0.6, draft.shape), draft.lowest_stock)
    sample = model.evaluate(draft, Allocation.from_array(draft, stock))
    if random.random() < 0.3:
        volumes = random.integers(1, 4, count)
        items = [item | {"volume": int(v)} for item, v in zip(items, volumes, strict=True)]
        limit = volumes @ stock[:, -1]
        sites = [*sites[:-1], sites[-1] | {"limits": {"volume": float(max(limit, 1))}}]
    if random.random() < 0.3:
        objective = {"budget": max(sample.cost, 100)}
        return build(items=items, sites=sites, sla=sla, objective=objective), model
    target = max(sample.value - 0.003 * draft.sla.sign, 0.01)
    if sla["scope"] == "each" and network == "unlike":
        own = max(float(sample.achieved[0]) - 0.003 * draft.sla.sign, 0.01)
        sites = [sites[0], sites[1] | {"sla": {"target": own}}, sites[2]]
    return build(items=items, sites=sites, sla=sla | {"target": target}), model
