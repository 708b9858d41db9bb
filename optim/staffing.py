"""The number of servers at each shop, where the problem leaves it open."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evaluators import Evaluation, Evaluator
from optim.interface import Search, Solution
from optim.ranking import rank
from problems import Allocation, Problem

PATIENCE = 2  # stock comes in whole units, so cost need not rise steadily away from the best


def best_staffing(
    problem: Problem,
    evaluator: Evaluator,
    search: Search,
    stock_for: Callable[[Allocation], Solution | None],
) -> tuple[Solution, Evaluation]:
    """Vary one shop at a time from full staffing. `stock_for` is None if a shop is overloaded."""
    shops = {site.name: site.repair_servers for site in problem.sites if site.repair_servers}
    tried: dict[tuple[int, ...], tuple[Solution, Evaluation] | None] = {}

    def standing(counts: tuple[int, ...]) -> tuple[float, ...]:
        if counts not in tried:
            servers = dict(zip(shops, counts, strict=True))
            found = stock_for(Allocation.from_array(problem, problem.lowest_stock, None, servers))
            tried[counts] = found and (found, evaluator.evaluate(problem, found.allocation))
        outcome = tried[counts]
        return rank(outcome[1]) if outcome else (np.inf,)

    best, before = tuple(most for _, most in shops.values()), None
    standing(best)
    while best != before and not search.cut_short():
        before = best
        for shop, (fewest, most) in enumerate(shops.values()):
            stride = max((most - fewest) // 4, 1)
            while stride and not search.cut_short():
                reach = range(-PATIENCE, PATIENCE + 1) if stride == 1 else (-stride, 0, stride)
                counts = sorted({min(max(best[shop] + step, fewest), most) for step in reach})
                found = min((best[:shop] + (n,) + best[shop + 1 :] for n in counts), key=standing)
                stride, best = stride // 2 if found == best else stride, found
    outcome = tried[best]
    assert outcome is not None
    if any(fewest < most for fewest, most in shops.values()):
        return replace(outcome[0], bound=None), outcome[1]
    return outcome
