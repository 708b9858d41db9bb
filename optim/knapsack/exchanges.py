"""Local search on a knapsack: first remove any overrun, then lower the cost."""

import numpy as np

from evaluators.compiled import compiled
from optim.knapsack.relaxation import Relaxation
from problems.arrays import Floats, Ints

PAIRED_OPTIONS = 300  # those with the least reduced cost are also tried two at a time
NEAR = 1.1  # moves this close to the best are made in the same pass
NOISE = 1e-15


def exchange(relaxation: Relaxation, picks: Ints) -> Ints:
    """Change one or two picks at a time for as long as that helps."""
    picks = picks.copy()
    slack = relaxation.slack(picks)
    core = np.arange(len(relaxation.costs))
    if len(core) > PAIRED_OPTIONS:
        limit = np.partition(relaxation.reduced, min(len(picks) + PAIRED_OPTIONS, len(core) - 1))
        near = relaxation.reduced <= limit[min(len(picks) + PAIRED_OPTIONS, len(core) - 1)]
        contested = np.add.reduceat(near, relaxation.starts[:-1], dtype=np.int64) > 1
        core = np.flatnonzero(near & contested[relaxation.groups])[: 2 * PAIRED_OPTIONS]
    shared = relaxation.groups, relaxation.costs, relaxation.loads, relaxation.weights, picks, slack
    while True:
        _single_moves(relaxation.reduced, *shared)
        if not _pair_moves(core, *shared, np.empty_like(slack)):
            return picks


@compiled
def _single_moves(
    reduced: Floats,
    groups: Ints,
    costs: Floats,
    loads: Floats,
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
                after += weights[row] * max(loads[option, row] - loads[held, row] - slack[row], 0)
                if after > overrun:
                    break
            if overrun == 0:
                score = costs[option] - costs[held] if after == 0 else np.inf
            elif after < overrun * (1 - 1e-9):
                score = max(reduced[option] - reduced[held], 0.0)
                score += 0.1 * max(costs[option] - costs[held], 0.0)
                score /= overrun - after
            else:
                continue
            best = min(best, score)
            if score <= accepted:
                for row in range(rows):
                    slack[row] += loads[held, row] - loads[option, row]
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
    loads: Floats,
    weights: Floats,
    picks: Ints,
    slack: Floats,
    left: Floats,
) -> bool:
    """Give each option of the core its best partner, if the pair helps. Say whether any did.

    `left` is scratch.
    """
    rows, moved = len(slack), False
    for position in range(len(core)):
        first = core[position]
        held = picks[groups[first]]
        if first == held:
            continue
        overrun = 0.0
        for row in range(rows):
            overrun += weights[row] * max(-slack[row], 0.0)
            left[row] = slack[row] + loads[held, row] - loads[first, row]
        partner, least_overrun, least_cost = -1, overrun * (1 - 1e-9), -NOISE
        for second in core[position + 1 :]:
            other = picks[groups[second]]
            extra = costs[first] - costs[held] + costs[second] - costs[other]
            if other == held or (least_overrun == 0 and extra >= least_cost):
                continue
            after = 0.0
            for row in range(rows):
                after += weights[row] * max(loads[second, row] - loads[other, row] - left[row], 0)
                if after > least_overrun:
                    break
            if after <= least_overrun:
                partner, least_overrun, least_cost = second, after, extra
        if partner >= 0:
            for row in range(rows):
                slack[row] = left[row] + loads[picks[groups[partner]], row] - loads[partner, row]
            picks[groups[first]], picks[groups[partner]] = first, partner
            moved = True
    return moved
