"""What if the parts fail more often than the list says?

Shows what becomes of the plan that was bought, and what the right plan would have cost.
"""

import sys

from optim import solve, sweep
from problems import examples, load, to_dict


def main(small: bool = False) -> None:
    path = examples.path("frigates")
    problem = load(path, items=to_dict(load(path))["items"][: 3 if small else None])
    vary = {"scale.failure_rate": [1.0, 1.5] if small else [0.8, 0.9, 1.0, 1.1, 1.2, 1.5]}
    common = {"verify": not small, "jobs": 1 if small else None}

    bought = solve(problem, solver="greedy", **common).allocation
    kept = sweep(problem, vary, stock=bought, out="runs/failure-rates/plan-kept", **common)
    redone = sweep(problem, vary, solver="greedy", out="runs/failure-rates/replanned", **common)

    print("Failure rates  Survival of the plan bought  Cost of the right plan")
    for old, new in zip(kept, redone, strict=True):
        cost = f"{new['cost']:,.0f}" if new["feasible"] else new["reason"]
        print(f"{old['scale.failure_rate']:>13.0%}  {old['value']:>27.1%}  {cost:>22}")


if __name__ == "__main__":
    main(small="--small" in sys.argv)
