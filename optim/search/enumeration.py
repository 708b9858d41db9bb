"""The proven optimum of a small problem: score every option, then every plan that could win."""

from itertools import product

import numpy as np

from optim.search.exchanges import rank_of
from optim.search.optimiser import Optimiser
from optim.search.options import Plan
from optim.search.ranking import COST, best_of, is_feasible
from problems.arrays import Floats, Ints

MOST_OPTIONS = 5_000, 200  # in all families together, without and with sampling
FEW_OPTIONS = 50  # likewise, where listing them proves nothing
MOST_NUMBERS = 2e7  # of terms, in the plans that are scored
MOST_PLANS = 300_000


def enumerate_plans(optimiser: Optimiser) -> bool:
    """Visit the best of all plans in the search space. False if there are too many."""
    table, contract, best = optimiser.table, optimiser.contract, optimiser.best
    assert best is not None
    spend = contract.budget if contract.budget is not None else np.inf
    if contract.budget is None and is_feasible(rank := rank_of(contract, best)):
        spend = rank[COST]
    spend = (spend - contract.fixed_cost + contract.savings.sum()) * (1 + 1e-9)
    if (groups := _every_option(optimiser, spend, MOST_OPTIONS[table.terms.sampled])) is None:
        return False
    if (found := _ranked_plans(optimiser, groups, spend)) is None:
        return False
    picks, keys = found
    if len(picks):
        optimiser.visit(table.plan(picks[best_of(keys)]))
    return True


def near_misses(optimiser: Optimiser, cost: float, count: int) -> list[Plan]:
    """The plans below this cost that miss the contract least, if they are few enough to list."""
    table, spend = optimiser.table, (cost - optimiser.contract.fixed_cost) * (1 - 1e-9)
    groups = _every_option(optimiser, spend, FEW_OPTIONS)
    if groups is None:
        scored = np.flatnonzero(table.scored)
        groups = [scored[table.families[scored] == each] for each in range(len(optimiser.space))]
    found = _ranked_plans(optimiser, groups, spend)
    if found is None:
        return []
    picks, keys = found
    return [table.plan(picks[k]) for k in np.lexsort(keys.T[::-1])[:count]]


def _ranked_plans(
    optimiser: Optimiser, groups: list[Ints], spend: float
) -> tuple[Ints, Floats] | None:
    """The picks and ranks of all plans within this outlay; None if there are too many."""
    table, contract = optimiser.table, optimiser.contract
    if table.floors:
        table.floors.check(np.concatenate(groups))
        groups = [table.meeting_floors(group) for group in groups]
        if not all(map(len, groups)):
            return np.empty((0, len(groups)), np.int64), np.empty((0, 5))
    if table.cost_estimator is not None:  # an estimate must rule no plan out
        table.score(np.concatenate(groups))
    to_come = np.cumsum([0, *(table.costs[group].min() for group in groups[:0:-1])])[::-1]
    picks, outlays = np.empty((1, 0), np.int64), np.zeros(1)
    for group, rest in zip(groups, to_come, strict=True):
        if len(outlays) * len(group) > 20 * MOST_PLANS:
            return None
        before, option = np.nonzero(outlays[:, None] + table.costs[group] + rest <= spend)
        picks = np.column_stack([picks[before], group[option]])
        outlays = outlays[before] + table.costs[group[option]]
    assert optimiser.best is not None
    size = optimiser.best.totals.size
    if len(picks) > min(MOST_NUMBERS / size, MOST_PLANS):
        return None
    table.score(picks.ravel())

    def ranks(part: Ints) -> Floats:
        optimiser.search.raise_if_cut_short()
        totals = table.terms_of(picks[part]).sum(axis=1)
        losses = table.terms.losses(totals, optimiser.space.rows)
        return contract.ranks(outlays[part], table.usage[picks[part]].sum(axis=1), losses)

    parts = np.array_split(np.arange(len(picks)), picks.size * size // 2**19 + 1)
    return picks, np.vstack([np.empty((0, 5)), *(ranks(part) for part in parts if len(part))])


def _every_option(optimiser: Optimiser, spend: float, most: int) -> list[Ints] | None:
    space = optimiser.space
    low, high = space.bounds
    left = max(spend - space.outlays(np.arange(len(low)), low).sum(), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        affordable = np.nan_to_num(np.floor(left / (space.prices * space.copies)), nan=np.inf)
    affordable += np.outer(space.movable * (space.owned @ space.copies), 1 / space.copies) // 1
    affordable += space.movable[:, None]  # for what the two quotients round away
    counts = np.minimum(high - low, most) + 1.0
    counts[:, :-1] = np.minimum(counts[:, :-1], affordable + 1)
    sizes = np.add.reduceat(np.log(counts[space.members]).sum(axis=1), space.starts[:-1])
    if np.exp(np.minimum(sizes, 100)).sum() > most + 0.5:
        return None
    groups = []
    for family, members in enumerate(map(list, space.problem.families)):
        steps = np.array(list(product(*(range(int(count)) for count in counts[members].flat))))
        levels = low[members] + steps.reshape(len(steps), len(members), -1)
        levels = levels[space.allows(np.array(members), levels).all(axis=-1)]
        families = np.full(len(levels), family)
        groups.append(optimiser.table.add(families, levels.reshape(-1, low.shape[1])))
    return groups
