"""Improving on a plan that meets its goal, where no single move can."""

from dataclasses import replace

import numpy as np

from optim.solvers.local_search.marginal import ROUND_OFF, Goal, MarginalAnalysis
from optim.solvers.local_search.scoring import COST, LOSSES, Scorer
from problems.arrays import Ints, spans

MOST_BRANCHES = 10  # decisions; more make the tree too large to get anywhere


def exchange(
    analysis: MarginalAnalysis, plan: Ints, goal: Goal, last: float, enough: float
) -> Ints:
    """Force one move, make up for it by marginal analysis, and keep the result if it is cheaper.

    Moves are tried in turn, by reduced cost: cost + multiplier x loss, with the multiplier of the
    best purchase. It ends when none helps, the cost is `enough`, or after evaluation `last`.
    """
    scorer, moves = analysis.scorer, analysis.moves
    tried_at, version = np.full(len(moves.prices), -1), 0
    while (cost := scorer(plan)[COST]) > enough and len(scorer.scores) < last:
        allowed = np.flatnonzero(moves.allowed(plan, goal.low, goal.high))
        effects = analysis.effects(plan, allowed)
        price, loss = effects[:, COST], effects[:, LOSSES].sum(axis=1)
        buys = (price > 0) & (loss < 0)
        multiplier = min(price[buys] / -loss[buys], default=0.0)
        for move in allowed[np.lexsort((price + multiplier * loss, tried_at[allowed]))]:
            tried_at[move], forced = version, moves.apply(plan, move)
            low = np.where(forced > plan, forced, goal.low)  # no way back
            high = np.where(forced < plan, forced, goal.high)
            # Making up for a move at far more than it saved will not be won back.
            margin = 2 * max(abs(scorer(forced)[COST] - cost), moves.prices.max())
            held = replace(goal, low=low, high=high, most_cost=cost + margin)
            if not goal.shortfall(scorer(other := analysis.add(forced, held, False))):
                other = analysis.drop(analysis.drop(other, held, False), goal, False)
                if scorer(other)[COST] < cost - ROUND_OFF * abs(cost):
                    plan, version = other, version + 1
                    break
            if len(scorer.scores) >= last:
                break
        else:
            break
    return plan


def branch(scorer: Scorer, goal: Goal, top: Ints, most_cost: float, last: float) -> Ints | None:
    """A plan up to `top` that meets the goal for an investment of at most `most_cost`, if found.

    Implicit enumeration (Lawler and Bell, 1966): decisions are fixed one by one, dearest first. A
    branch is cut if it misses the goal even when each open decision has all the money and room
    that is left. If the decisions are too many, like sites share one.
    """
    free, labels = top > scorer.low, np.arange(top.shape[1])
    if free.sum() > MOST_BRANCHES:
        labels = np.append(scorer.problem.site_classes, labels[-1])
    labels = labels + top.shape[1] * np.arange(len(top))[:, None]
    if not 0 < len(decisions := np.unique(labels[free])) <= MOST_BRANCHES:
        return None
    groups = sorted((labels == label for label in decisions), key=lambda g: -scorer.prices[g].sum())
    lines = np.array([group.any(axis=1).argmax() for group in groups])
    masks, every = np.array(groups)[range(len(groups)), lines], np.arange(len(top))
    counts = np.array([(top - scorer.low)[group].max() + 1 for group in groups])
    starts, added = spans(0 * counts, counts)
    owners = np.repeat(np.arange(len(groups)), counts)
    least = scorer.takes(every, scorer.low).sum(axis=0)
    funds = np.append(most_cost - scorer(scorer.low)[COST], scorer.room(scorer.low))

    def explore(plan: Ints, depth: int) -> Ints | None:
        # What each decision takes at each of its levels, with the others as they are.
        levels = plan[lines[owners]] + added[:, None] * masks[owners]
        takes = scorer.takes(np.append(lines[owners], every), np.vstack([levels, plan]))
        left = funds + least - takes[len(owners) :].sum(axis=0)
        extra = takes[: len(owners)] - takes[starts[owners]]
        affordable = np.add.reduceat((extra <= left).all(axis=1), starts[:-1], dtype=np.int64) - 1
        most = plan.copy()
        for group, units in zip(groups[depth:], affordable[depth:], strict=True):
            most[group] = np.minimum(top[group], plan[group] + max(units, 0))
        if len(scorer.scores) >= last or goal.shortfall(scorer(most)):
            return None
        if depth == len(groups) - 1:
            return most
        for units in range((most - plan)[groups[depth]].min() + 1):
            if (found := explore(plan + units * groups[depth], depth + 1)) is not None:
                return found
        return None

    return explore(scorer.low, 0) if (funds >= 0).all() else None
