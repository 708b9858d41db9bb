"""The number of servers at each shop, where the problem leaves it open."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.network.flows import flows_of
from evaluators.traffic import traffic_of
from optim.interface import CutShort, Search, Solution
from optim.search.ranking import Rank, rank
from optim.search.scouting import FEW_FAMILIES
from problems import Problem
from problems.variants import with_servers

PATIENCE = 2  # stock comes in whole units, so cost need not rise steadily away from the best
SHORT_RANGE = 12  # with few items the cost is jagged throughout: try up to so many numbers
STOCK_DOUBT = 0.05  # how far the optimiser is taken to be from the cheapest stock, at most

Staffing = tuple[int, ...]  # the servers at each limited shop


def too_dear(problem: Problem, counts: Staffing, tried: Mapping[Staffing, Evaluation]) -> bool:
    """Whether these servers cannot give the least investment, in view of the staffings tried.

    Fewer servers need no less stock, so each fuller staffing bounds the cost of stock from below.
    """
    met = {key: each.cost for key, each in tried.items() if each.feasible}
    if not (met and minimises_investment(problem)):
        return False
    wages = np.array([problem.sites[problem.site_index[n]].server_cost for n in problem.shops])
    stocks = [cost - wages @ key for key, cost in met.items() if np.all(np.less_equal(counts, key))]
    return bool((1 - STOCK_DOUBT) * max(stocks, default=0.0) + wages @ counts > min(met.values()))


def may_fall_behind(problem: Problem) -> bool:
    """Whether a shop may do with fewer servers than its work with every system up would take.

    So it may if only one period from a full start counts, or if systems that are down send none.
    """
    return problem.while_down == "none" or traffic_of(problem).transient


def minimises_investment(problem: Problem) -> bool:
    objective = problem.objective
    return objective.cost == "investment" and objective.budget is None and not objective.minimise


def best_staffing(
    problem: Problem,
    evaluator: Evaluator,
    search: Search,
    stock_for: Callable[[Problem], Solution | None],
    first: Mapping[str, int] | None = None,
) -> Solution:
    """Vary one shop at a time, from full staffing or, by single servers, from a good `first` one.

    `stock_for` gives None if a shop is overloaded.
    """
    shops, fullest = problem.shops, tuple(problem.most_servers.values())
    sites = [problem.site_index[name] for name in shops]
    work = flows_of(problem).work.sum(axis=0)[sites]
    must_keep_up = not may_fall_behind(problem)
    tried: dict[Staffing, tuple[Solution, Evaluation] | None] = {}

    def hopeless(counts: Staffing) -> bool:
        """Whether a shop cannot keep up, or the servers cost more than they could save."""
        if must_keep_up and ((counts <= work) & np.less(counts, fullest)).any():
            return True
        return too_dear(problem, counts, {key: each[1] for key, each in tried.items() if each})

    def standing(counts: Staffing) -> Rank:
        if counts not in tried:
            if tried:
                search.raise_if_cut_short()
            servers = dict(zip(shops, counts, strict=True))
            found = (
                None if tried and hopeless(counts) else stock_for(with_servers(problem, servers))
            )
            with search.finishing():
                tried[counts] = (
                    (found, evaluator.evaluate(problem, found.allocation)) if found else None
                )
        outcome = tried[counts]
        if outcome and problem.objective.minimise:  # servers add nothing to a column's total
            return (*rank(outcome[1]), outcome[1].allocation.investment(problem))
        return rank(outcome[1]) if outcome else (np.inf,)

    best, before = fullest, None
    if first is not None:
        best = tuple(first[name] for name in shops)
    with suppress(CutShort):
        standing(best)
        while best != before:
            before = best
            for shop, (fewest, most) in enumerate(shops.values()):
                every = len(problem.items) <= FEW_FAMILIES and most - fewest <= SHORT_RANGE
                stride = 1 if every or first else max((most - fewest) // 4, 1)
                while stride:
                    reach = most - fewest if every else 1 if first else PATIENCE
                    steps = range(-reach, reach + 1) if stride == 1 else (-stride, 0, stride)
                    near = sorted({min(max(best[shop] + step, fewest), most) for step in steps})
                    found = min((best[:shop] + (n,) + best[shop + 1 :] for n in near), key=standing)
                    stride, best = stride // 2 if found == best else stride, found
    outcome = tried[min(tried, key=standing)]
    assert outcome is not None
    # Other numbers of servers are not ruled out.
    return replace(outcome[0], bound=None, impossible=False)
