"""The plan that `--stock` names or, without it, the stock that is owned."""

from pathlib import Path

import numpy as np

from optim.cli.terminal import tell, warn
from optim.run_folders.staging import recover
from optim.wording import counted, some_of
from problems import Allocation, Problem, load_stock
from problems.errors import Fault, InputError


def read_plan(problem: Problem, stock: Path | None) -> tuple[Allocation, list[str]]:
    """The plan, and all the warnings on the input. Those on the plan are shown at once."""
    if stock is not None:
        recover(stock)
        recover(stock.parent)
    plan = _owned_stock(problem) if stock is None else load_stock(problem, stock)
    lack = _less_than_owned(problem, plan)
    warnings = [f"{stock}: {lack}" if stock else lack] if lack else []
    warn(warnings)
    return plan, [*problem.warnings, *warnings]


def _owned_stock(problem: Problem) -> Allocation:
    # Under `redistribute`, units may lie at a site that holds no stock.
    owned = problem.column("owned") * [site.holds_stock for site in problem.sites]
    if not problem.column("owned").any():
        cause = "no plan is given, and the problem has no owned stock"
        raise InputError(Fault(cause, "Name a stock file or a run folder", "--stock"))
    tell(f"Without --stock, the plan is the {counted(int(owned.sum()), 'unit')} already owned.")
    return Allocation.from_array(problem, owned)


def _less_than_owned(problem: Problem, plan: Allocation) -> str:
    if problem.objective.redistribute:
        left = [f"{r['units']} of {r['item']} at {r['site']}" for r in plan.surplus(problem)]
        cause = f"the plan leaves owned units unused: {some_of(left, 4)}"
        return f"{cause}. They are surplus, and its service does not count them" if left else ""
    owned = problem.column("owned")
    pairs = [
        f"{plan.items[item]} at {plan.sites[site]}"
        f" ({plan.stock[item, site]} of {owned[item, site]:.0f})"
        for item, site in np.argwhere(plan.stock < owned).tolist()
    ]
    if not pairs:
        return ""
    return (
        f"the plan holds fewer units than are owned: {some_of(pairs, 4)}. Stock includes owned"
        " units, so give the whole stock and not only what to buy"
    )
