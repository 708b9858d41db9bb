"""The purchases that raise survival from nothing to near certainty, best first."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from optim.interface import CutShort
from optim.purchases import PurchasePath, Step
from optim.survival.descent import Descent
from optim.survival.linear import Linear
from optim.survival.pool import Plan
from problems.arrays import Floats

# Each stage is linearised afresh, so its risk is not far below the last one's.
STAGES = (0.25, 0.42, 0.58, 0.72, 0.82, 0.89, 0.935, 0.962, 0.978, 0.987, 0.992)
TRIES = 2


def purchase_path(descent: Descent) -> PurchasePath:
    """Outwards from the best plan. No family's spend falls along it, though its units may move."""
    pool, problem = descent.pool, descent.pool.lattice.problem
    least = pool.plan(pool.picks_of(problem.lowest_stock), urgent=True)
    on_mean = problem.sla is not None and problem.sla.measure == "availability"
    stages = np.array([*STAGES[1:], 0.995, 0.998] if on_mean else STAGES)
    served = _step(descent, descent.best, ()).value
    higher = stages[stages > served] if served < stages[-1] else np.array([(1 + served) / 2])
    below, losses_below = _walk(descent, stages[stages < served][::-1], -1)
    above, losses_above = _walk(descent, higher, 1)
    plans = [least, *below[::-1], descent.best, *above]
    steps, answer = [_step(descent, least, ())], 0
    rankings = [pool.guesses, *losses_below[::-1], *losses_above]
    for (plan, goal), losses in zip(pairwise(plans), rankings, strict=True):
        steps += _purchases(descent, plan, goal, losses)
        answer = len(steps) - 1 if goal is descent.best else answer
    return PurchasePath(pool.allocation(least), tuple(steps), answer)


def _walk(descent: Descent, stages: Floats, direction: int) -> tuple[list[Plan], list[Floats]]:
    """A plan for each stage, and the options' losses on the way to it."""
    judge, pool = descent.judge, descent.pool
    plans, losses, plan = [], [], descent.best
    with suppress(CutShort):
        for done, stage in enumerate(stages):
            pool.search.progress("Tracing the frontier", (done / len(stages) + (direction > 0)) / 2)
            aims = np.where(np.arange(len(judge.goals)) < judge.promised, stage, np.nan)
            linear = Linear(judge, plan)
            # A step scores its picks, so choosing again drops those that only looked good.
            for _ in range(TRIES):
                scored = len(pool.terms)
                plan = descent.step(linear, aims, direction)
                if len(pool.terms) == scored:
                    break
            losses.append(linear.losses())
            plans.append(plan)
    return plans, losses


def _purchases(descent: Descent, plan: Plan, goal: Plan, losses: Floats) -> list[Step]:
    """The changes that lead from one plan to another, by gain for the money."""
    pool = descent.pool
    changed = np.flatnonzero(plan.picks != goal.picks)
    old, new = plan.picks[changed], goal.picks[changed]
    gains = (losses[old] - losses[new]).sum(axis=1)
    order = np.argsort(-gains / np.maximum(pool.costs[new] - pool.costs[old], 1e-9), kind="stable")
    steps = []
    for family, before, after in np.column_stack([changed, old, new])[order].tolist():
        plan = pool.swapped(plan, after)
        units = pool.lattice.spread(pool.levels[after] - pool.levels[before])
        members = pool.lattice.members(family)
        changes = tuple(
            (members[m], site, int(units[m, site])) for m, site in np.argwhere(units).tolist()
        )
        steps.append(_step(descent, plan, changes))
    return steps


def _step(descent: Descent, plan: Plan, changes: tuple[tuple[int, int, int], ...]) -> Step:
    judge = descent.judge
    services = judge.services(plan.totals)
    cost = judge.costs(np.array(plan.investment), services)
    return Step(changes, float(cost), float(services[: judge.promised].min()))
