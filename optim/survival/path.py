"""The purchases that raise survival from nothing to near certainty, best first."""

from contextlib import suppress

import numpy as np

from optim.purchases import PurchasePath, Step
from optim.survival.descent import Descent
from optim.survival.linear import Linear
from optim.survival.pool import CutShort, Plan
from problems.arrays import Floats

# Each stage is linearised afresh, so its risk is not far below the last one's.
STAGES = (0.3, 0.55, 0.72, 0.83, 0.9, 0.94, 0.965, 0.98, 0.99)
TRIES = 3  # steps towards one stage


def purchase_path(descent: Descent) -> PurchasePath:
    """No family's spend falls along the path, though a purchase may move its units."""
    judge, pool = descent.judge, descent.pool
    problem = pool.lattice.problem
    start = plan = pool.plan(pool.picks_of(problem.lowest_stock), urgent=True)
    steps = [_step(descent, plan, ())]
    stages = np.array(STAGES)
    if problem.sla is not None and problem.sla.measure == "availability":
        stages = np.append(stages[1:], [0.995, 0.998])
    highest = np.nanmax([0, *judge.goals])
    stages = np.unique([*stages, *([highest, (1 + highest) / 2] if highest > stages[0] else [])])
    with suppress(CutShort):
        linear = Linear(judge, descent.best)
        for done, stage in enumerate(stages):
            pool.search.progress("Tracing the frontier", done / len(stages))
            aims = np.where(np.arange(len(judge.goals)) < judge.promised, stage, np.nan)
            for _ in range(TRIES):
                goal = (
                    descent.step(linear, aims, rising=done > 0)
                    if done
                    else descent.approach(linear.plan, aims)
                )
                steps += _purchases(descent, plan, goal, linear.losses() if done else pool.guesses)
                plan, linear = goal, Linear(judge, goal)
                if not done or 1 - steps[-1].value < 1.2 * (1 - stage):
                    break
    return PurchasePath(pool.allocation(start), tuple(steps))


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
