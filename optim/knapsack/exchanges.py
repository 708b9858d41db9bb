"""Local search on a menu: first remove any overrun, then lower the cost."""

import numpy as np

from evaluators.compiled import compiled
from optim.knapsack.priced import PricedMenu
from problems.arrays import Floats, Ints

PAIRED_OPTIONS = 300  # those with the least reduced cost are also tried two at a time
NEAR = 1.1  # moves this close to the best are made in the same pass
NOISE = 1e-15


def exchange(menu: PricedMenu, picks: Ints) -> Ints:
    """Change one or two picks at a time for as long as that helps."""
    picks = picks.copy()
    slack = menu.slack(picks)
    core = np.arange(len(menu.costs))
    if len(core) > PAIRED_OPTIONS:
        limit = np.partition(menu.reduced, min(len(picks) + PAIRED_OPTIONS, len(core) - 1))
        near = menu.reduced <= limit[min(len(picks) + PAIRED_OPTIONS, len(core) - 1)]
        contested = np.add.reduceat(near, menu.starts[:-1], dtype=np.int64) > 1
        core = np.flatnonzero(near & contested[menu.groups])[: 2 * PAIRED_OPTIONS]
    shared = menu.groups, menu.costs, menu.losses, menu.weights, picks, slack
    while True:
        _single_moves(menu.reduced, *shared)
        if not _pair_moves(core, *shared):
            return picks


@compiled
def _single_moves(
    reduced: Floats,
    groups: Ints,
    costs: Floats,
    losses: Floats,
    weights: Floats,
    picks: Ints,
    slack: Floats,
) -> None:
    """Buy relief at the least reduced cost per unit; once feasible, take the largest savings."""
    rows = len(slack)
    accepted = -np.inf
    overrun = 0.0
    for row in range(rows):
        overrun += weights[row] * max(-slack[row], 0.0)
    while True:
        best = np.inf
        for option in range(len(costs)):
            held = picks[groups[option]]
            if option == held or (overrun == 0 and costs[option] >= costs[held]):
                continue
            after = 0.0
            for row in range(rows):
                after += weights[row] * max(losses[option, row] - losses[held, row] - slack[row], 0)
                if after > overrun:
                    break
            if overrun == 0:
                score = costs[option] - costs[held] if after == 0 else np.inf
            elif after < overrun * (1 - 1e-9):
                score = max(reduced[option] - reduced[held], 0.0) + 0.1 * max(
                    costs[option] - costs[held], 0.0
                )
                score /= overrun - after
            else:
                continue
            best = min(best, score)
            if score <= accepted:
                for row in range(rows):
                    slack[row] += losses[held, row] - losses[option, row]
                picks[groups[option]] = option
                if after == 0 and overrun > 0:
                    accepted = -np.inf
                    best = -np.inf
                overrun = after
        if best == np.inf:
            return
        accepted = best * NEAR if best > 0 else best / NEAR


@compiled
def _pair_moves(
    core: Ints,
    groups: Ints,
    costs: Floats,
    losses: Floats,
    weights: Floats,
    picks: Ints,
    slack: Floats,
) -> bool:
    """Give each option of the core its best partner, if the pair helps. Say whether any did."""
    rows, moved = len(slack), False
    left = np.empty(rows)
    for position in range(len(core)):
        first = core[position]
        held = picks[groups[first]]
        if first == held:
            continue
        overrun = 0.0
        for row in range(rows):
            overrun += weights[row] * max(-slack[row], 0.0)
            left[row] = slack[row] + losses[held, row] - losses[first, row]
        partner, least_overrun, least_cost = -1, overrun * (1 - 1e-9), -NOISE
        for second in core[position + 1 :]:
            other = picks[groups[second]]
            extra = costs[first] - costs[held] + costs[second] - costs[other]
            if other == held or (least_overrun == 0 and extra >= least_cost):
                continue
            after = 0.0
            for row in range(rows):
                after += weights[row] * max(losses[second, row] - losses[other, row] - left[row], 0)
                if after > least_overrun:
                    break
            if after <= least_overrun:
                partner, least_overrun, least_cost = second, after, extra
        if partner >= 0:
            for row in range(rows):
                slack[row] = left[row] + losses[picks[groups[partner]], row] - losses[partner, row]
            picks[groups[first]], picks[groups[partner]] = first, partner
            moved = True
    return moved
