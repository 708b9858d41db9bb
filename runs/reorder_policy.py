"""How should the depot reorder as more failed units are scrapped?

Finds the (s, S) policy of least cost a day for each share condemned. The data is synthetic.
"""

import sys

from optim import sweep
from problems import build

WHEEL = {
    "name": "wheel",
    "price": 2_000,
    "mtbf": 100,
    "repair_time": 30,
    "condemn": 0.2,
    "lead_time": 60,
    "order_cost": 900,
    "holding_cost": 1.5,
    "backorder_cost": 120,
}
SITES = [
    {"name": "depot"},
    {"name": "base", "parent": "depot", "count": 3, "systems": 10, "ship_time": 4},
]


def main(small: bool = False) -> None:
    problem = build(
        name="Reordering under condemnation",
        time_unit="days",
        items=[WHEEL],
        sites=SITES,
        failures={"while_down": "all"},
        objective={"cost": "rate"},
    )
    table = sweep(
        problem,
        {"items.wheel.condemn": [0.1, 0.6] if small else [0, 0.1, 0.2, 0.4, 0.6, 0.8, 1]},
        solver="greedy",
        verify=not small,
        out="runs/reorder-policy",
        jobs=1 if small else None,
    )

    print("Condemned  Reorder at (s)  Up to (S)  At each base  Cost a day")
    for index, row in enumerate(table):
        plan = table.result(index).allocation
        print(
            f"{row['items.wheel.condemn']:>9.0%}  {plan.reorder_points[0]:>14}"
            f"  {plan['wheel', 'depot']:>9}  {plan['wheel', 'base-1']:>12}  {row['cost']:>10.2f}"
        )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
