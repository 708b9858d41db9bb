"""The number of servers at each shop, where the problem leaves it open."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from evaluators import Evaluation, Evaluator
from optim.interface import Search, Solution
from optim.ranking import rank
from problems import Allocation, Problem

PATIENCE = 2  # stock comes in whole units, so cost need not rise steadily away from the best
FEW_ITEMS, SHORT_RANGE = 20, 12  # with so few items it is jagged throughout: try every number


def best_staffing(
    problem: Problem,
    evaluator: Evaluator,
    search: Search,
    stock_for: Callable[[Allocation], Solution | None],
) -> Solution:
    """Vary one shop at a time from full staffing. `stock_for` is None if a shop is overloaded."""
    shops = problem.shops
    tried: dict[tuple[int, ...], tuple[Solution, Evaluation] | None] = {}

    def standing(counts: tuple[int, ...]) -> tuple[float, ...]:
        if counts not in tried:
            servers = dict(zip(shops, counts, strict=True))
            found = stock_for(Allocation.from_array(problem, problem.lowest_stock, None, servers))
            tried[counts] = (
                (found, evaluator.evaluate(problem, found.allocation)) if found else None
            )
        outcome = tried[counts]
        return rank(outcome[1]) if outcome else (np.inf,)

    def best_of(shop: int, counts: Iterable[int]) -> tuple[int, ...]:
        def staffings() -> Iterator[tuple[int, ...]]:
            for count in counts:
                staffing = best[:shop] + (count,) + best[shop + 1 :]
                if staffing in tried or not search.cut_short():
                    yield staffing

        return min(staffings(), key=standing)

    best, before = tuple(problem.most_servers.values()), None
    standing(best)
    while best != before and not search.cut_short():
        before = best
        for shop, (fewest, most) in enumerate(shops.values()):
            if len(problem.items) <= FEW_ITEMS and most - fewest <= SHORT_RANGE:
                best = best_of(shop, range(fewest, most + 1))
                continue
            stride = max((most - fewest) // 4, 1)
            while stride and not search.cut_short():
                reach = range(-PATIENCE, PATIENCE + 1) if stride == 1 else (-stride, 0, stride)
                near = {min(max(best[shop] + step, fewest), most) for step in reach}
                found = best_of(shop, sorted(near))
                stride, best = stride // 2 if found == best else stride, found
    outcome = tried[best]
    assert outcome is not None
    return replace(outcome[0], bound=None)  # other numbers of servers are not ruled out
