"""What does it cost to promise a year's availability, rather than its long-run mean?

Plans the frigates for ever higher means, and sets each plan beside the one made for the contract.
"""

import sys

from evaluators import evaluate
from optim import solve, sweep
from problems import examples, load, to_dict


def main(small: bool = False) -> None:
    path = examples.path("frigates")
    items = to_dict(load(path))["items"][: 3 if small else None]
    contract = load(path, items=items)
    by_mean = load(path, items=items, sla={"measure": "availability", "target": 0.95})

    targets = [0.95, 0.99] if small else [0.95, 0.96, 0.97, 0.98, 0.99]
    table = sweep(
        by_mean,
        {"sla.target": targets},
        solver="greedy",
        verify=False,
        out="runs/survival-against-mean",
        jobs=1 if small else None,
    )
    plans = {f"a mean of {t:.0%}": table.result(n).allocation for n, t in enumerate(targets)}
    plans["the contract"] = solve(contract, solver="greedy", verify=not small).allocation

    print(f"{'Planned for':<16}{'Cost':>12}  Chance of a year at 95% or more (90% is promised)")
    for name, plan in plans.items():
        outcome = evaluate(contract, plan)
        print(f"{name:<16}{outcome.cost:>12,.0f}  {outcome.value:.1%}")


if __name__ == "__main__":
    main(small="--small" in sys.argv)
