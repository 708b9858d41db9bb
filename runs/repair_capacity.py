"""More repair benches, or more spares?

Finds the cheapest stock for each size of the depot's shop. The data is synthetic.
"""

import sys

from optim import sweep
from problems import build

ITEMS = [
    {"name": "engine", "price": 90_000, "mtbf": 2_400, "repair_time": 160},
    {"name": "gearbox", "price": 35_000, "mtbf": 3_600, "repair_time": 120},
    {"name": "pump", "price": 6_000, "mtbf": 1_500, "repair_time": 40},
]
SITES = [
    {"name": "depot", "repair_servers": 4, "server_cost": 60_000},
    {"name": "base", "parent": "depot", "count": 3, "systems": 7, "ship_time": 48},
]


def main(small: bool = False) -> None:
    problem = build(
        name="Benches against spares",
        items=ITEMS,
        sites=SITES,
        sla={"measure": "availability", "target": 0.95},
    )
    table = sweep(
        problem,
        {"sites.depot.repair_servers": [4, 6] if small else range(3, 10)},
        solver="greedy",
        verify=not small,
        out="runs/repair-capacity",
        jobs=1 if small else None,
    )

    print("Benches  Spares  Total cost")
    for row in table:
        outcome = f"{row['units']:>6}  {row['cost']:>10,.0f}" if row["feasible"] else row["reason"]
        print(f"{row['sites.depot.repair_servers']:>7}  {outcome}")
    best = min((row for row in table if row["feasible"]), key=lambda row: row["cost"])
    print(f"The cheapest shop has {best['servers']} benches.")


if __name__ == "__main__":
    main(small="--small" in sys.argv)
