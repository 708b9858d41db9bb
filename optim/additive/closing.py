"""From prices to a plan: exchanges through the knapsack close the gap that prices leave."""

import numpy as np

from optim.additive.kernels import near_best
from optim.additive.options import Program
from optim.interface import Search
from optim.knapsack import choose
from optim.menu import Menu
from problems.arrays import Floats, Ints

CLOSE_ENOUGH = 5e-4  # a gap, as a share of the outlay, that is not worth more exchanges
NEGLIGIBLE = 1e-4  # a saving, likewise, that a knapsack need not pursue
MENU_OPTIONS = 12_000
MENU_ENTRIES = 2_000_000  # its options times their steps
MOST_ROWS = 40  # beyond this the knapsack costs more than it finds
MARKUPS = (1.02, 1.1, 1.5, 4.0, 1e2, 1e5)


def close_gap(
    program: Program, prices: Floats, search: Search, held: Ints | None = None
) -> tuple[Ints, float]:
    """The best picks found, which fit if any were found that do, and the bound on their cost.

    `held` is a plan [item, position] to improve on.
    """
    reduced = np.empty(len(program.options.scratch))
    base, bound = program.respond(prices, reduced=reduced)
    picks = _first_fit(program, prices, base)
    if held is not None:
        restocked = _restock_leaves(program, program.options.picks(held))
        picks = min(picks, restocked, key=lambda p: _rank(program, p))
    gap = program.cost(picks) - bound
    if not program.fits(picks):
        gap = abs(gap) + program.cost(picks) + program.options.unit_costs.sum()
    elif gap <= CLOSE_ENOUGH * program.outlay(picks) or search.cut_short():
        return picks, bound
    if len(prices) <= MOST_ROWS:
        exchanged = _exchange_groups(program, reduced, gap, picks)
        if _rank(program, exchanged) < _rank(program, picks):
            picks = exchanged
            picks = min(picks, _restock_leaves(program, picks), key=lambda p: _rank(program, p))
    return picks, bound


def _rank(program: Program, picks: Ints) -> tuple[bool, float]:
    return not program.fits(picks), program.cost(picks)


def _first_fit(program: Program, prices: Floats, base: Ints) -> Ints:
    """Restock the leaves; if that is not enough, mark up the prices of the rows overrun."""
    picks = _restock_leaves(program, base)
    for markup in MARKUPS:
        overrun = program.loads(picks) > program.allowances * (1 + 1e-11)
        if not overrun.any():
            break
        prices = np.where(overrun, prices * markup, prices)
        picks = _restock_leaves(program, program.respond(prices)[0])
    return picks


def _restock_leaves(program: Program, picks: Ints) -> Ints:
    """With all else fixed, the last steps are a knapsack for each row of the goal."""
    options, table = program.options, program.options.table
    last = np.ones(len(picks) + 1, bool)
    last[options.follows] = False
    leaves = np.flatnonzero(last[:-1])
    leaves = leaves[np.argsort(program.targets[0, leaves], kind="stable")]
    slack, picks = program.allowances - program.loads(picks), picks.copy()
    negligible = NEGLIGIBLE * program.outlay(picks) / len(leaves)
    for steps in np.split(leaves, np.flatnonzero(np.diff(program.targets[0, leaves])) + 1):
        led = options.follows[steps]
        slots = table.slots[steps] + np.where(
            led < 0, 0, picks[led] - table.starts[table.slots[led]]
        )
        sizes = table.starts[slots + 1] - table.starts[slots]
        starts = np.append(0, sizes.cumsum())
        listed = np.arange(starts[-1]) + np.repeat(table.starts[slots] - starts[:-1], sizes)
        rows = np.flatnonzero(np.bincount(program.targets[:, steps].ravel() + 1)[1:])
        if len(rows) > MOST_ROWS:
            continue
        costs, loads = program.tally(np.repeat(steps, sizes), listed, np.arange(len(listed)), rows)
        held = starts[:-1] + picks[steps] - table.starts[slots]
        menu = Menu(starts, costs, loads, slack[rows] + loads[held].sum(axis=0))
        picks[steps] = listed[choose(menu, 0.1, negligible * len(steps), held).picks]
    return picks


def _exchange_groups(program: Program, reduced: Floats, gap: float, picks: Ints) -> Ints:
    """Choose among each group's whole plans that are within the gap, and the plan it has."""
    options, table = program.options, program.options.table
    sizes = np.diff(options.groups)
    most = max(min(MENU_OPTIONS // len(sizes), MENU_ENTRIES // len(picks)), 8)
    counts, listed = near_best(
        table.slots, table.starts, options.follows, options.groups, reduced, gap, most
    )
    listed = np.insert(listed, np.repeat((counts * sizes).cumsum(), sizes), picks)
    group_of = np.repeat(np.arange(len(sizes)), counts + 1)
    owners = np.repeat(np.arange(len(group_of)), sizes[group_of])
    firsts = sizes[group_of].cumsum() - sizes[group_of]
    steps = np.arange(len(listed)) + (options.groups[group_of] - firsts)[owners]
    costs, loads = program.tally(steps, listed, owners, np.arange(len(program.allowances)))
    menu = Menu(np.append(0, (counts + 1).cumsum()), costs, loads, program.allowances)
    choice = choose(menu, negligible=NEGLIGIBLE * program.outlay(picks), start=menu.starts[1:] - 1)
    chosen = np.zeros(len(costs), bool)
    chosen[choice.picks] = True
    return listed[chosen[owners]]
