"""Improve a plan by changing up to three families at once, scoring every try exactly."""

from itertools import combinations

import numpy as np

from optim.survival.judge import Judge, best_of
from optim.survival.pool import Plan
from problems.arrays import Ints

NUMBERS = 1_500_000  # of terms worked through for each size of exchange, in one pass
CANDIDATES = {1: 4000, 2: 120, 3: 30}  # options tried, by the size of the exchange
MOST_PASSES = 20


def exchanged(judge: Judge, plan: Plan, ranked: Ints) -> Plan:
    """`ranked` lists scored options, the most promising first."""
    for _ in range(MOST_PASSES):
        judge.pool.search.raise_if_cut_short()
        others = ranked[~np.isin(ranked, plan.picks)]
        tries = (
            _best_exchange(judge, plan, others[:count], size) for size, count in CANDIDATES.items()
        )
        better = next((found for found in tries if found is not None), None)
        if better is None:
            break
        plan = better
    return plan


def _best_exchange(judge: Judge, plan: Plan, options: Ints, size: int) -> Plan | None:
    pool, merit = judge.pool, judge.merit(plan)
    families = pool.families[options]
    replaced = plan.picks[families]
    sets = np.array(list(combinations(range(len(options)), size)), dtype=int).reshape(-1, size)
    sets = sets[(np.diff(np.sort(families[sets]), axis=1) > 0).all(axis=1)]
    investments = plan.investment + (pool.costs[options] - pool.costs[replaced])[sets].sum(axis=1)
    objective, spend = judge.objective, investments + judge.server_cost
    if objective.cost == "contract" or any(merit[:2]):
        hopeful = np.argsort(sets.max(axis=1, initial=0), kind="stable")
    else:
        # The sets that spend nearly all that they may are the likeliest to serve well enough.
        most = merit[3] * (1 - 1e-12) if objective.budget is None else objective.budget * (1 + 1e-9)
        hopeful = np.argsort(-spend, kind="stable")
        hopeful = hopeful[spend[hopeful] <= most]
    hopeful = hopeful[: max(NUMBERS // plan.totals.size, 20)]
    if not len(hopeful):
        return None
    sets, investments = sets[hopeful], investments[hopeful]
    used, places = np.unique(sets, return_inverse=True)
    changes = pool.stacked(options[used]) - pool.stacked(replaced[used])
    totals = plan.totals + changes[places.reshape(sets.shape)].sum(axis=1)
    usage = plan.usage + (pool.usage[options] - pool.usage[replaced])[sets].sum(axis=1)
    best = sets[best_of(judge.merits(investments, usage, judge.services(totals)))]
    picks = plan.picks.copy()
    picks[families[best]] = options[best]
    found = pool.plan(picks)
    return found if judge.merit(found) < merit else None
