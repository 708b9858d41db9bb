"""The steps of one choice: scale, price, exchange, search the core."""

import numpy as np

from optim.knapsack.core import TOLERANCE, search_core
from optim.knapsack.exchanges import exchange
from optim.knapsack.priced import at_prices
from optim.knapsack.prices import best_prices
from optim.menu import Choice, Menu
from problems.arrays import Floats, Ints

WORK = 150_000  # extensions of states in the core search, with several rows
ROUNDING = 1e-12  # a row that is met to within this share of its scale is met


def choose(
    menu: Menu, effort: float = 1.0, negligible: float = 0.0, start: Ints | None = None
) -> Choice:
    """The cheapest choice found. Its cost equals `bound` where it is proven optimal.

    Costs and losses are finite and of any sign; an allowance may be infinite. `effort` scales the
    work spent on closing the gap, and savings below `negligible` are not pursued. The result is no
    dearer than the picks `start`, if those are feasible.
    """
    starts = np.array(menu.starts, dtype=np.int64)
    prices = np.zeros(len(menu.allowances))
    if len(starts) < 2:
        return Choice(starts[:0], bool((menu.allowances >= 0).all()), prices, 0.0)
    costs, least_cost = _above_least(starts, menu.costs)
    losses, least_losses = _above_least(starts, menu.losses)
    room = menu.allowances - least_losses
    noise = ROUNDING * (np.abs(least_losses) + np.abs(room))
    spans = np.maximum.reduceat(losses, starts[:-1]).sum(axis=0)
    hopeless = room + noise < 0
    rows = np.flatnonzero((room < spans) & (spans > 0))

    cost_scale = np.maximum.reduceat(costs, starts[:-1]).sum() or 1.0
    scales = np.maximum(np.abs(room[rows]), 1e-6 * spans[rows])
    scaled = (
        starts,
        costs / cost_scale,
        np.ascontiguousarray(losses[:, rows] / scales),
        np.maximum(room + noise, 0)[rows] / scales,
    )
    priced = at_prices(*scaled, best_prices(*scaled))
    prices[rows] = priced.prices * cost_scale / scales

    picks, proven = exchange(priced, priced.base), True
    if start is not None:
        # With one row the core search finds whatever exchanges from the start would.
        other = exchange(priced, start) if len(rows) > 1 else start
        picks = min(picks, other, key=priced.excess)
    if priced.bound <= 1 + TOLERANCE and len(rows):  # or else no choice at all is feasible
        work = int(effort * WORK * (20 if len(rows) == 1 else 1))
        picks, proven = search_core(priced, picks, work, negligible / cost_scale)
        picks = picks if proven else exchange(priced, picks)
    feasible = bool((priced.slack(picks) >= -ROUNDING).all() and not hopeless.any())
    bound = float(least_cost + cost_scale * priced.bound)
    if proven:
        bound = menu.costs[picks].sum() - negligible if feasible else np.inf
    return Choice(picks, feasible, prices, float(bound))


def _above_least(starts: Ints, values: Floats) -> tuple[Floats, Floats]:
    """Each option's values less the least in its group, and the total taken off."""
    values = np.asarray(values, dtype=float)
    least = np.minimum.reduceat(values, starts[:-1])
    return values - np.repeat(least, np.diff(starts), axis=0), least.sum(axis=0)
