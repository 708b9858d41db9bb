"""What must be in stock to get through a surge with combat damage?

Flying triples on day 10, and each squadron is hit on day 15. The data is synthetic.
"""

import sys

from optim import sweep
from problems import build

ITEMS = [
    {"name": "engine", "price": 400_000, "mtbf": 60, "repair_time": 25},
    {"name": "radar", "price": 150_000, "mtbf": 35, "repair_time": 12},
    {"name": "actuator", "price": 20_000, "mtbf": 45, "repair_time": 8},
]
SQUADRONS = {
    "name": "squadron",
    "parent": "depot",
    "count": 2,
    "systems": 12,
    "ship_time": 2,
    "utilisation": [[0, 0.05], [10, 0.15], [25, 0.05]],
}


def main(small: bool = False) -> None:
    problem = build(
        name="A surge with combat damage",
        time_unit="days",
        items=[item | {"lead_time": 90} for item in ITEMS],
        sites=[{"name": "depot"}, SQUADRONS],
        failures={"while_down": "none"},
        damage_types=[{"name": "flak", "breaks": {"engine": 0.2, "radar": 0.3, "actuator": 0.5}}],
        damage=[{"time": 15, "site": "squadron", "hit": 2}],
        sla={"measure": "mission", "target": 0.85, "period": 40},
    )
    table = sweep(
        problem,
        {"damage.hit": [0, 4] if small else [0, 2, 4, 6, 8]},
        solver="greedy",
        verify=not small,
        out="runs/surge",
        jobs=1 if small else None,
    )

    print("Aircraft hit  Spares        Cost  Lowest availability")
    for row in table:
        outcome = row["reason"] or f"{row['units']:>6}  {row['cost']:>10,.0f}  {row['value']:.1%}"
        print(f"{row['damage.hit']:>12}  {outcome}")


if __name__ == "__main__":
    main(small="--small" in sys.argv)
