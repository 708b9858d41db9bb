"""Dynamic programming over the core: the options whose reduced cost is below the gap.

After Pisinger (1995), a state is a whole choice that departs from the base in the groups seen so
far, and groups come in order of reduced cost per unit of load moved. That rate bounds what it
costs to remove a state's overrun or use its slack. If states outgrow the work allowed, only the
most promising go on, and the result is no longer a proof.
"""

import numpy as np

from evaluators.compiled import compiled
from optim.knapsack.relaxation import Relaxation
from problems.arrays import Floats, Ints

LOOKAHEAD = 40  # groups among which the remaining work is shared
LEAST_WIDTH = 12
RANKING_RATE = 0.4  # least share of its multiplier at which imbalance counts when states are ranked
TOLERANCE = 1e-9  # savings below this share of the cost are not pursued


def search_core(
    relaxation: Relaxation, picks: Ints, work: int, negligible: float
) -> tuple[Ints, bool]:
    """The best choice found in about `work` extensions of states, and whether it is proven."""
    gap = relaxation.excess(picks)
    tolerance = max(TOLERANCE * abs(relaxation.bound), negligible)
    if gap <= tolerance:
        return picks, True
    options, starts, rates, shifts = _core(relaxation, gap - tolerance)
    reduced = relaxation.reduced[options]
    # The most slack that later groups can free.
    relief = np.zeros((len(starts), len(relaxation.multipliers)))
    if len(options):
        freed = np.maximum(np.maximum.reduceat(shifts, starts[:-1]), 0)
        relief[:-1] = np.cumsum(freed[::-1], axis=0)[::-1]

    # A state is the slack of each row, then the reduced cost.
    states = np.append(relaxation.slack(relaxation.base), 0.0)[None]
    trail: list[Ints] = []  # for each stage and state: the state before, and the option taken
    found = None
    proven = True
    for stage in range(len(starts) - 1):
        first, last = starts[stage], starts[stage + 1]
        last = first + np.searchsorted(reduced[first:last], gap - tolerance)
        if last == first:
            continue
        if work < 0 or not len(states):
            proven &= not len(states)
            break
        work -= len(states) * (last - first)
        room = len(states) * (last - first + 1)
        grown = np.empty((room, states.shape[1])), np.empty((room, 2), np.int64), np.empty(room)
        count, state, option, gap = _extend(
            states, first, last, reduced, shifts, relaxation.multipliers, relaxation.weights,
            rates[stage + 1], relief[stage + 1], gap, tolerance, *grown,
        )  # fmt: skip
        states, links, ranks = (array[:count] for array in grown)
        if state >= 0:
            found = len(trail), np.array([state, option])
        ahead = starts[min(stage + 1 + LOOKAHEAD, len(starts) - 1)] - starts[stage + 1]
        width = max(work // max(ahead, 1), LEAST_WIDTH)
        kept = _undominated(states, relaxation.multipliers, ranks)
        if len(kept) > width:
            kept, proven = kept[np.argsort(ranks[kept], kind="stable")[:width]], False
        states = states[kept]
        trail.append(links[kept])
    if found is None:
        return picks, proven
    return _retrace(relaxation, options, trail[: found[0]], found[1]), proven


def _core(relaxation: Relaxation, gap: float) -> tuple[Ints, Ints, Floats, Floats]:
    """The departures from the base, by stage, with each stage's rate and the slack they free."""
    open_options = relaxation.reduced < gap
    open_options[relaxation.base] = False
    options = np.flatnonzero(open_options)
    groups = relaxation.groups[options]
    shifts = relaxation.loads[relaxation.base[groups]] - relaxation.loads[options]
    rates = np.full(len(relaxation.base), np.inf)
    moved = np.maximum(np.abs(shifts) @ relaxation.weights, 1e-100)
    np.minimum.at(rates, groups, relaxation.reduced[options] / moved)
    order = np.lexsort((relaxation.reduced[options], groups, rates[groups]))
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    stage_rates = np.append(rates[groups[order][firsts]], 1e100)
    return options[order], np.append(firsts, len(order)), stage_rates, shifts[order]


def _undominated(states: Floats, multipliers: Floats, ranks: Floats) -> Ints:
    """With one row, the states on the Pareto front; with more, those that are not repeats."""
    if len(states) < 2:
        return np.arange(len(states))
    if len(multipliers) == 1:
        order = np.argsort(-states[:, 0], kind="stable")
        costs = (states[:, 1] + multipliers[0] * states[:, 0])[order]
        return order[np.append(True, costs[1:] < np.minimum.accumulate(costs)[:-1])]
    order = np.argsort(ranks)
    differs = np.append(True, np.diff(ranks[order]) > 1e-15)
    ties = np.flatnonzero(~differs)
    differs[ties] = (np.abs(states[order[ties]] - states[order[ties - 1]]) > 1e-15).any(axis=1)
    return order[differs]


def _retrace(relaxation: Relaxation, options: Ints, trail: list[Ints], link: Ints) -> Ints:
    taken = [link[1]]
    for links in reversed(trail):
        link = links[link[0]]
        taken.append(link[1])
    departures = options[[position for position in taken if position >= 0]]
    picks = relaxation.base.copy()
    picks[relaxation.groups[departures]] = departures
    return picks


@compiled
def _extend(
    states: Floats,
    first: int,
    last: int,
    reduced: Floats,
    shifts: Floats,
    multipliers: Floats,
    weights: Floats,
    rate: float,
    relief: Floats,
    gap: float,
    tolerance: float,
    grown: Floats,
    links: Ints,
    ranks: Floats,
) -> tuple[int, int, int, float]:
    """Each state with each option of one group, or none, as far as it may still close the gap.

    Returns how many it wrote, the link of any that narrows the gap (or else -1), and the new gap.
    """
    rows, count, best_state, best_option = len(multipliers), 0, -1, -1
    for state in range(len(states)):
        for option in range(first - 1, last):
            departs = option >= first
            spent = states[state, rows] + (reduced[option] if departs else 0.0)
            if spent >= gap - tolerance:
                break
            excess = least = rank = spent
            for row in range(rows):
                slack = states[state, row] + (shifts[option, row] if departs else 0.0)
                grown[count, row] = slack
                if slack >= 0:
                    excess += multipliers[row] * slack
                    least += min(multipliers[row], rate * weights[row]) * slack
                    rank += min(multipliers[row], max(rate, RANKING_RATE) * weights[row]) * slack
                else:
                    excess = np.inf
                    least += -rate * weights[row] * slack if -slack <= relief[row] else np.inf
                    rank -= max(rate, RANKING_RATE) * weights[row] * slack
            if excess < gap - tolerance:
                gap, best_state, best_option = excess, state, option if departs else -1
            if least < gap - tolerance:
                grown[count, rows], ranks[count] = spent, rank
                links[count, 0], links[count, 1] = state, option if departs else -1
                count += 1
    return count, best_state, best_option, gap
