"""Improving on a plan that meets its aim, where no single move can."""

from dataclasses import replace

import numpy as np

from optim.solvers.local_search.scoring import Scorer
from optim.solvers.local_search.walker import COST, LOSSES, ROUND_OFF, Aim, Walker
from problems.arrays import Floats, Ints

MOST_BRANCHES = 10  # decisions; more make the tree too large to get anywhere


def exchange(walker: Walker, plan: Ints, aim: Aim, last_evaluation: float, enough: float) -> Ints:
    """Force one move, and let marginal analysis make up for it; keep what comes out cheaper.

    Stops when no move helps, the cost is down to `enough`, or the evaluations are spent.
    """
    scorer, moves = walker.scorer, walker.moves
    tried_at = np.full(len(moves), -1)
    version = 0
    while scorer(plan).cost > enough and scorer.evaluations < last_evaluation:
        allowed = moves.allowed(plan, aim.lowest, aim.highest)
        if not (untried := allowed & (tried_at < version)).any():
            break
        # Moves that have waited longest come first, and among them the most promising.
        order = np.lexsort((_reduced_costs(walker, plan, aim), tried_at))
        for move in order[untried[order]]:
            tried_at[move] = version
            other = _made_up_for(walker, plan, moves.apply(plan, move), aim)
            if other is not None and _cheaper(scorer, other, plan):
                plan, version = other, version + 1
                break
            if scorer.evaluations >= last_evaluation:
                break
    return plan


def _reduced_costs(walker: Walker, plan: Ints, aim: Aim) -> Floats:
    """Each move's cost, with its loss charged at the price of the best purchase."""
    effects = walker.effects(plan, walker.moves.allowed(plan, aim.lowest, aim.highest))
    cost, loss = effects[:, COST], effects[:, LOSSES].sum(axis=1)
    buys = (cost > 0) & (loss < 0)
    price = (cost[buys] / -loss[buys]).min() if buys.any() else 0.0
    return cost + price * loss


def _made_up_for(walker: Walker, plan: Ints, forced: Ints, aim: Aim) -> Ints | None:
    scorer = walker.scorer
    # Making up for a move at far more than it saved will not be won back.
    cost, prices = scorer(plan).cost, walker.moves.prices
    margin = 2 * max(abs(scorer(forced).cost - cost), prices.max())
    held = replace(aim.holding(plan, forced), most_cost=cost + margin)
    other = walker.climbed(forced, held, thorough=False)
    if not aim.met(scorer(other)):
        return None
    return walker.descend(walker.descend(other, held, thorough=False), aim, thorough=False)


def _cheaper(scorer: Scorer, plan: Ints, than: Ints) -> bool:
    return scorer(plan).cost < scorer(than).cost - ROUND_OFF * abs(scorer(than).cost)


def branch(
    scorer: Scorer, aim: Aim, top: Ints, most_cost: float, last_evaluation: float
) -> Ints | None:
    """A plan up to `top` that meets the aim for an investment of at most `most_cost`, if found.

    Decisions are fixed one by one, dearest first. A branch is cut if it misses the aim even when
    each open decision has all the money and room that is left.
    """
    decisions = scorer.decisions
    groups = _open_decisions(scorer, top)

    def explore(plan: Ints, depth: int, money: float) -> Ints | None:
        most, room = plan.copy(), decisions.room(plan)
        for places in groups[depth:]:
            takes = np.r_[decisions.prices[places].sum(), decisions.usage[places].sum(axis=0)]
            affordable = (np.r_[money, room][takes > 0] / takes[takes > 0]).min(initial=np.inf)
            most[places] = np.minimum(top[places], plan[places] + np.floor(affordable))
        if scorer.evaluations >= last_evaluation or not aim.met(scorer(most)):
            return None
        if depth >= len(groups) - 1:
            return most
        places = groups[depth]
        for added in range(int((most - plan)[places].min()) + 1):
            child = plan.copy()
            child[places] += added
            left = max(money - added * decisions.prices[places].sum(), 0.0)
            if (found := explore(child, depth + 1, left)) is not None:
                return found
        return None

    money = most_cost - scorer(decisions.lowest).cost
    return explore(decisions.lowest, 0, money) if groups and money >= 0 else None


def _open_decisions(scorer: Scorer, top: Ints) -> list[Ints]:
    """Each decision alone if they are few, else those of interchangeable sites as one."""
    decisions = scorer.decisions
    free = top > decisions.lowest
    groups = list(np.flatnonzero(free)[:, None])
    if len(groups) > MOST_BRANCHES:
        classes = decisions.classes()
        groups = [row[members] for row in decisions.stock for members in classes]
        groups += [decisions.servers[np.isin(decisions.shops, members)] for members in classes]
        groups = [places for places in groups if free[places].any()]
    if len(groups) > MOST_BRANCHES:
        return []
    return sorted(groups, key=lambda places: -decisions.prices[places].sum())
