"""What do lending between the frigates and express shipping from the depot save?

A normal shipment takes five days. The data, and the times and costs below, are synthetic.
"""

import sys

from optim import sweep
from problems import examples, load, to_dict

POOL = {"pool": "squadron", "lateral_time": "1 day", "lateral_cost": 1500}
EXPRESS = {"express_time": "2 days", "express_cost": 800}
OFFERS = {"neither": {}, "express": EXPRESS, "a pool": POOL, "both": POOL | EXPRESS}


def main(small: bool = False) -> None:
    path = examples.path("frigates")
    problem = load(path)
    if small:
        mean = {"measure": "availability", "target": 0.995}
        problem = load(path, items=to_dict(problem)["items"][:3], sla=mean)
    offers = {name: OFFERS[name] for name in (("neither", "both") if small else OFFERS)}
    cases = [{f"sites.frigate.{k}": v for k, v in offer.items()} for offer in offers.values()]
    table = sweep(
        problem,
        cases=cases,
        solver="greedy",
        verify=not small,
        out="runs/pooling-and-express",
        jobs=1 if small else None,
    )

    print("Offered    Investment  Saving  Shipments a year  Their yearly cost  Verdict")
    for name, row in zip(offers, table, strict=True):
        outcome = row["reason"] or (
            f"{row['cost']:>12,.0f}  {1 - row['cost'] / table[0]['cost']:>6.1%}"
            f"  {row['yearly_shipments'] or 0:>16.1f}  {row['yearly_shipment_cost'] or 0:>17,.0f}"
            f"  {row['verdict'] or 'not simulated'}"
        )
        print(f"{name:<9}{outcome}")


if __name__ == "__main__":
    main(small="--small" in sys.argv)
