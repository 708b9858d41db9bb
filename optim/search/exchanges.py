"""Improve a plan by changing a few families at once, scoring every try exactly."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np

from optim.search.constraints import Constraints
from optim.search.options import OptionTable, Plan
from optim.search.ranking import COST, Rank, best_of, is_feasible
from problems.arrays import Floats, Ints

NUMBERS = 1_500_000  # of terms worked through for each size of exchange, in one pass
CANDIDATES = {1: 4000, 2: 120, 3: 30}  # options tried, by the size of the exchange
MOST_PASSES = 20


def rank_of(constraints: Constraints, plan: Plan) -> Rank:
    if plan.ranked[0] is not constraints:
        keys = constraints.ranks(np.array([plan.outlay]), plan.usage[None], plan.losses[None])
        plan.ranked[:] = constraints, tuple(keys[0].tolist())
    return plan.ranked[1]


def exchanged(table: OptionTable, constraints: Constraints, plan: Plan, ranked: Ints) -> Plan:
    """`ranked` lists scored options, the most promising first."""
    for _ in range(MOST_PASSES):
        others = ranked[plan.picks[table.families[ranked]] != ranked]
        rank = rank_of(constraints, plan)
        tries = (
            _best_exchange(table, constraints, plan, others[:count], size)
            for size, count in CANDIDATES.items()
        )
        better = next((found for found in tries if rank_of(constraints, found) < rank), None)
        if better is None:
            break
        plan = better
        if table.search.cut_short():
            break
    return plan


def each_alone(table: OptionTable, plan: Plan, options: Ints) -> tuple[Floats, Floats, Floats]:
    """The outlay, usage and losses if just one of these options is taken."""
    return _taken(table, plan, options, False)


def in_turn(table: OptionTable, plan: Plan, options: Ints) -> tuple[Floats, Floats, Floats]:
    """The outlay, usage and losses once each of these options of distinct families is taken."""
    return _taken(table, plan, options, True)


def _taken(
    table: OptionTable, plan: Plan, options: Ints, together: bool
) -> tuple[Floats, Floats, Floats]:
    replaced = plan.picks[table.families[options]]

    def summed(changes: np.ndarray) -> np.ndarray:
        return changes.cumsum(axis=0) if together else changes

    def losses() -> Iterator[Floats]:
        totals, step = plan.totals, max(NUMBERS // 8 // plan.totals.size, 1)
        for first in range(0, len(options), step):
            part = slice(first, first + step)
            changes = table.terms_of(options[part]) - table.terms_of(replaced[part])
            sums = totals + summed(changes)
            totals = sums[-1] if together else totals
            yield table.terms.losses(sums, table.space.rows)

    return (
        plan.outlay + summed(table.costs[options] - table.costs[replaced]),
        plan.usage + summed(table.usage[options] - table.usage[replaced]),
        np.concatenate([*losses()]),
    )


@cache
def _subsets(count: int, size: int) -> Ints:
    return np.array(list(combinations(range(count), size)), dtype=np.int64).reshape(-1, size)


def _best_exchange(
    table: OptionTable, constraints: Constraints, plan: Plan, options: Ints, size: int
) -> Plan:
    rank, families = rank_of(constraints, plan), table.families[options]
    replaced = plan.picks[families]
    sets = np.arange(len(options))[:, None] if size == 1 else _subsets(len(options), size)
    sets = sets[(np.diff(np.sort(families[sets]), axis=1) > 0).all(axis=1)]
    outlays = plan.outlay + (table.costs[options] - table.costs[replaced])[sets].sum(axis=1)
    if constraints.banded or not is_feasible(rank):
        hopeful = np.argsort(sets.max(axis=1, initial=0), kind="stable")
    else:
        # The sets that spend nearly all that they may are the likeliest to serve well enough.
        budget = constraints.budget
        most = rank[COST] * (1 - 1e-12) if budget is None else budget * (1 + 1e-9)
        hopeful = np.argsort(-outlays, kind="stable")
        hopeful = hopeful[outlays[hopeful] + constraints.fixed_cost <= most]
    hopeful = hopeful[: max(NUMBERS // plan.totals.size, 20)]
    if not len(hopeful):
        return plan
    sets, outlays = sets[hopeful], outlays[hopeful]
    used, places = np.unique(sets, return_inverse=True)
    changes = table.terms_of(options[used]) - table.terms_of(replaced[used])
    totals = plan.totals + changes[places.reshape(sets.shape)].sum(axis=1)
    usage = plan.usage + (table.usage[options] - table.usage[replaced])[sets].sum(axis=1)
    keys = constraints.ranks(outlays, usage, table.terms.losses(totals, table.space.rows))
    order = np.lexsort(keys.T[::-1])
    if tuple(keys[order[0]]) >= rank:
        return plan
    taken = options[sets[order[0]]]
    if size == 1:  # several changes that help alone may help together
        helping = options[sets[[k for k in order.tolist() if tuple(keys[k]) < rank], 0]]
        taken = helping[np.sort(np.unique(table.families[helping], return_index=True)[1])]
        taken = taken[: best_of(constraints.ranks(*in_turn(table, plan, taken))) + 1]
    picks = plan.picks.copy()
    picks[table.families[taken]] = taken
    return table.plan(picks)
