"""The steps of one choice: scale, relax, exchange, search the core."""

import numpy as np

from optim.knapsack.dynamic_programme import TOLERANCE, search_core
from optim.knapsack.exchanges import exchange
from optim.knapsack.multipliers import PRECISION
from optim.knapsack.problem import Choice, Knapsack
from optim.knapsack.relaxation import relaxed
from problems.arrays import Floats, Ints

WORK = 150_000  # extensions of states in the core search, with several rows
ROUGH_PRECISION = 1e-4  # of the multipliers of several rows, where the effort is small
ROUNDING = 1e-12  # a row that is met to within this share of its scale is met


def choose(
    knapsack: Knapsack, effort: float = 1.0, negligible: float = 0.0, start: Ints | None = None
) -> Choice:
    """The cheapest choice found. Its cost equals `bound` where it is proven optimal.

    Costs and loads are finite and of any sign; a right-hand side may be infinite. `effort` scales
    the work spent on closing the gap, and savings below `negligible` are not pursued. The result is
    no dearer than the picks `start`, if those are feasible.
    """
    starts = np.array(knapsack.starts, dtype=np.int64)
    multipliers = np.zeros(len(knapsack.rhs))
    if len(starts) < 2:
        return Choice(starts[:0], bool((knapsack.rhs >= 0).all()), multipliers, 0.0)
    costs, least_cost = _above_least(starts, knapsack.costs)
    loads, least_loads = _above_least(starts, knapsack.loads)
    room = knapsack.rhs - least_loads
    noise = ROUNDING * (np.abs(least_loads) + np.abs(room))
    spans = np.maximum.reduceat(loads, starts[:-1]).sum(axis=0)
    hopeless = room + noise < 0
    rows = np.flatnonzero((room < spans) & (spans > 0))

    cost_scale = np.maximum.reduceat(costs, starts[:-1]).sum() or 1.0
    scales = np.maximum(np.abs(room[rows]), 1e-6 * spans[rows])
    scaled = (
        starts,
        costs / cost_scale,
        np.ascontiguousarray(loads[:, rows] / scales),
        np.maximum(room + noise, 0)[rows] / scales,
    )
    relaxation = relaxed(*scaled, PRECISION if effort >= 1 or len(rows) == 1 else ROUGH_PRECISION)
    multipliers[rows] = relaxation.multipliers * cost_scale / scales

    picks, proven = exchange(relaxation, relaxation.base), True
    if start is not None:
        # With one row the core search finds whatever exchanges from the start would.
        other = exchange(relaxation, start) if len(rows) > 1 else start
        picks = min(picks, other, key=relaxation.excess)
    if relaxation.bound <= 1 + TOLERANCE and len(rows):  # or else no choice at all is feasible
        work = int(effort * WORK * (20 if len(rows) == 1 else 1))
        picks, proven = search_core(relaxation, picks, work, negligible / cost_scale)
        picks = picks if proven else exchange(relaxation, picks)
    feasible = bool((relaxation.slack(picks) >= -ROUNDING).all() and not hopeless.any())
    bound = float(least_cost + cost_scale * relaxation.bound)
    if proven:
        bound = knapsack.costs[picks].sum() - negligible if feasible else np.inf
    return Choice(picks, feasible, multipliers, float(bound))


def _above_least(starts: Ints, values: Floats) -> tuple[Floats, Floats]:
    """Each option's values less the least in its group, and the total taken off."""
    values = np.asarray(values, dtype=float)
    least = np.minimum.reduceat(values, starts[:-1])
    return values - np.repeat(least, np.diff(starts), axis=0), least.sum(axis=0)
