"""The proven optimum of a small problem: score every option, then branch and bound."""

from itertools import product

import numpy as np

from optim.survival.judge import Judge, best_of
from optim.survival.pool import Plan, Pool
from problems.arrays import Floats, Ints

MOST_OPTIONS = 200
NUMBERS = 2e7  # of terms, in the partial plans that are still alive


def optimum(judge: Judge, incumbent: Plan) -> Plan | None:
    """The best of all plans on the pool's lattice, or None if there are too many."""
    pool, objective = judge.pool, judge.objective
    spend = np.inf
    if objective.budget is not None:
        spend = objective.budget - judge.server_cost
    elif objective.cost == "investment" and judge.feasible(incumbent):
        spend = incumbent.investment
    spend *= 1 + 1e-9
    menus = _every_option(pool, spend)
    if menus is None:
        return None
    pool.score(np.concatenate(menus))
    to_come = np.cumsum([0, *(pool.costs[menu].min() for menu in menus[:0:-1])])[::-1]
    # Where no plan is known to be feasible, the closest one matters too, so none is ruled out.
    prunable = judge.feasible(incumbent) and judge.promised == len(pool.rows)
    with np.errstate(divide="ignore"):
        wanted = (
            np.log(np.nan_to_num(judge.goals[: judge.promised] - 1e-9).clip(0))
            if prunable
            else None
        )

    picks, costs = np.empty((1, 0), dtype=np.int64), np.zeros(1)
    used: Floats | float = 0.0
    for menu, rest in zip(menus, to_come, strict=True):
        losses, offsets = pool.model.ceilings(pool.stacked(menu), pool.rows)
        if len(costs) * losses.size > NUMBERS:
            return None
        before, option = np.nonzero(costs[:, None] + pool.costs[menu] + rest <= spend)
        sums = losses[option] + (used if isinstance(used, float) else used[before])
        alive = (
            np.ones(len(sums), bool)
            if wanted is None
            else (offsets - sums >= wanted[:, None]).all(axis=(1, 2))
        )
        picks = np.column_stack([picks[before], menu[option]])[alive]
        costs, used = (costs[before] + pool.costs[menu[option]])[alive], sums[alive]
    if len(picks) * incumbent.totals.size > NUMBERS:
        return None
    found = pool.plan(picks[best_of(_merits(judge, picks, costs))]) if len(picks) else incumbent
    return min(incumbent, found, key=judge.merit)


def _every_option(pool: Pool, spend: float) -> list[Ints] | None:
    lattice = pool.lattice
    least = (np.maximum(lattice.low - lattice.owned, 0) * lattice.prices).sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        affordable = np.nan_to_num(np.floor(max(spend - least, 0) / lattice.prices), nan=np.inf)
    counts = np.minimum(lattice.high - lattice.low, np.minimum(affordable, MOST_OPTIONS)) + 1
    families = range(len(lattice.problem.families))
    if sum(np.prod(counts[lattice.members(family)]) for family in families) > MOST_OPTIONS:
        return None
    menus = []
    for family in families:
        members = lattice.members(family)
        steps = np.array(list(product(*(range(int(count)) for count in counts[members].flat))))
        menus.append(
            pool.add(
                family, lattice.low[members] + steps.reshape(-1, len(members), counts.shape[1])
            )
        )
    return menus


def _merits(judge: Judge, picks: Ints, costs: Floats) -> Floats:
    pool = judge.pool
    options, places = np.unique(picks, return_inverse=True)
    terms, places = pool.stacked(options), places.reshape(picks.shape)
    parts = np.array_split(places, len(places) // 512 + 1)
    services = np.vstack([judge.services(terms[part].sum(axis=1)) for part in parts])
    return judge.merits(costs, pool.usage[picks].sum(axis=1), services)
