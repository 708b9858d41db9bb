"""The best choice from a menu, with a proven bound.

Prices on the rows give a lower bound L, and for each option a reduced cost r: any feasible choice
that includes it has an objective of at least L + r. So the mixed-integer program needs only the
options of small r, and the smallest r left out bounds everything that it did not see.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from optim.interface import Search, StopReason
from optim.menu import Menu
from optim.milp.core import Core
from optim.milp.nested import Demands, NestedMenu
from optim.milp.prices import Pricing, price
from problems.arrays import Floats, Ints
from problems.errors import Fault, InputError

CLOSED = 1e-9  # a relative gap this small is rounding
SMALL = 150  # a program with at most this many options in doubt is solved to the end


@dataclass(frozen=True)
class Effort:
    """Limits that do not depend on the clock, so that a run can be repeated."""

    gap: float = 1e-4  # relative
    nodes: int = 200  # of branch and bound, in each program
    options: int = 450  # in doubt, in the largest program; 0 solves only small programs

    def __post_init__(self) -> None:
        counts = self.nodes, self.options
        if not (0 <= self.gap < 1 and all(isinstance(n, int) and 0 <= n < 2**31 for n in counts)):
            cure = "Give a gap from 0 to below 1 (0.001 is 0.1%) and whole numbers from 0"
            raise InputError(Fault(f"milp cannot work with {self}", cure))


@dataclass(frozen=True)
class Outcome:
    """`picks` is None if no feasible choice was found. No feasible choice is below `bound`."""

    picks: Ints | None
    stop_reason: StopReason
    bound: float
    pricing: Pricing


def choose_exactly(
    menu: Menu,
    search: Search,
    start: Ints | None = None,
    gap: float = Effort.gap,
    nodes: int = Effort.nodes,
    options: int = Effort.options,
) -> Outcome:
    """The cheapest choice from a flat menu, never dearer than a feasible `start`.

    Losses may be negative or infinite. The bound is infinite if the menu is proven infeasible.
    """
    binding = menu.allowances < np.inf
    losses, allowances = menu.losses[:, binding], menu.allowances[binding]
    finite = np.where(np.isfinite(losses), np.abs(losses), 0.0)
    beyond = np.abs(allowances) + np.maximum.reduceat(finite, menu.starts[:-1]).sum(axis=0) + 1
    loads = csr_array(np.column_stack([menu.costs, np.minimum(losses, beyond)]))
    count = len(menu.starts) - 1
    nested = NestedMenu(menu.starts, np.full(count, -1), np.array([0, count]), loads)
    resources = np.eye(loads.shape[1])
    demands = Demands(resources[0], resources[1:], allowances, np.zeros(len(allowances), bool))
    return choose_nested(nested, demands, search, Effort(gap, nodes, options), start)


def choose_nested(
    menu: NestedMenu,
    demands: Demands,
    search: Search,
    effort: Effort,
    start: Ints | None = None,
    cutoff: float = np.inf,
) -> Outcome:
    """The best choice found. `cutoff` is an objective reached by other means: the search aims to
    beat it or to show that nothing does, and the stop reason counts it as the best so far."""
    value = np.inf if start is None else demands.objective(menu.totals(start))
    best = start if value < np.inf else None
    size = _size(menu, demands, min(value, cutoff))
    pricing = price(menu, demands, size, search, start)
    reduced = menu.reduced_costs(pricing.excess)
    doubts = np.sort(reduced[pricing.excess > 0])
    bound, count = pricing.bound, min(SMALL, effort.options) or SMALL
    while not search.cut_short():
        upper = min(value, cutoff)
        room = upper - pricing.bound + CLOSED * size
        in_doubt = np.searchsorted(doubts, room, "right")
        gap = CLOSED if in_doubt <= SMALL else max(effort.gap, CLOSED)
        if within(upper, bound, gap) or (in_doubt > SMALL and not effort.options):
            break
        kept = reduced <= (room if in_doubt <= count else doubts[count - 1])
        if best is not None:
            kept[best] = True
        slack = 0.5 * gap * abs(bound)
        picks, answer = Core(menu, kept).solve(demands, size, search, best, slack, effort.nodes)
        if picks is not None and (found := demands.objective(menu.totals(picks))) < value:
            best, value = picks, found
        unseen = pricing.bound + reduced.min(where=~kept, initial=np.inf)
        bound = max(bound, min(answer.bound, unseen))
        if in_doubt <= count or count >= effort.options or answer.status == "stopped":
            break
        count = min(3 * count, effort.options)
    bound = float(min(bound, value))
    return Outcome(best, stop_reason(min(value, cutoff), bound, effort, search), bound, pricing)


def within(value: float, bound: float, gap: float) -> bool:
    """Whether a bound proves a value to be within a relative gap of the least."""
    return bound >= value or (value < np.inf and value - bound <= gap * abs(value))


def stop_reason(value: float, bound: float, effort: Effort, search: Search) -> StopReason:
    if bound == np.inf and value == np.inf:
        return "infeasible"
    if within(value, bound, CLOSED):
        return "optimal"
    return search.cut_short() or ("gap" if within(value, bound, effort.gap) else "effort_limit")


def _size(menu: NestedMenu, demands: Demands, known: float) -> float:
    """The objective's order of magnitude."""
    if 0 < abs(known) < np.inf:
        return abs(known)
    weights: Floats = demands.costs + demands.elastic @ demands.rows
    return float(np.abs(menu.loads @ weights).max()) or 1.0
