"""A ranked purchase list: the path that marginal analysis takes from little stock to much."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from optim.interface import CutShort
from optim.search.constraints import Constraints
from optim.search.exchanges import in_turn, rank_of
from optim.search.linearisation import Linearisation
from optim.search.optimiser import Optimiser
from optim.search.options import Plan
from optim.search.proposals import calibrated_rows, even_rows, reachable
from optim.search.ranking import MISS, OVERRUN
from optim.search.scouting import chosen
from problems import Allocation

BEYOND_GOAL = 0.1  # the path ends at this share of the loss that more stock could still remove
HIGHEST_END = 0.01  # or at this loss above the least, if that is less
SAMPLED_STRIDE = 0.5  # from one point's logarithm of the loss to the next
LIMITED_STRIDE = 0.25  # upwards under site limits, where few purchases fit between two points
STRIDES = 0.15, 0.4  # the least and the most without sampling
CELLS_PER_STRIDE = 5_000  # items x sites, for each unit of that logarithm
WORST_SAMPLED = 1.4  # a loss: below a chance of a quarter, no point is worth its samples
MOST_POINTS = 120
WIDENINGS = 3  # at a sampled point; more take time with many sites, and gain little
PRECISION = 0.01  # of the multipliers at each point

Changes = tuple[tuple[int, int, int], ...]  # (item, site, units added or, if negative, removed)


@dataclass(frozen=True)
class Step:
    """One purchase, with the plan's cost and value of the SLA's measure once it is made."""

    changes: Changes
    cost: float
    value: float


@dataclass(frozen=True)
class PurchasePath:
    """The first step has no changes: it scores `start`."""

    start: Allocation
    steps: tuple[Step, ...]
    answer: int | None = None  # the step that completes the solver's own plan, if one does


def purchase_path(optimiser: Optimiser, answer: Allocation) -> PurchasePath:
    """From the least stock to the answer and beyond, through frontier points on either side."""
    with optimiser.search.finishing():
        anchor = least = optimiser.visit(optimiser.plan_of(answer))
        with suppress(CutShort):
            least = optimiser.least_plan()
    below, above = list[Plan](), list[Plan]()
    with suppress(CutShort):
        for side, direction in ((below, 1), (above, -1)):
            for plan in _points(optimiser, anchor, least, direction):
                side.append(plan)
    contract = optimiser.contract
    cost = float(contract.costs(np.array(least.outlay), least.losses))
    value = float(contract.link.value(contract.reached(least.losses).max()))
    steps, rank = [Step((), cost, value)], 0
    for lower, upper in pairwise([least, *below[::-1], anchor, *above]):
        with optimiser.search.finishing():
            steps += _purchases(optimiser, lower, upper)
        rank = len(steps) - 1 if upper is anchor else rank
    return PurchasePath(optimiser.allocation_of(least), tuple(steps), rank)


def _points(optimiser: Optimiser, anchor: Plan, least: Plan, direction: int) -> Iterator[Plan]:
    """Plans within the site limits, with ever more loss or, for a `direction` of -1, ever less."""
    space, sampled = optimiser.space, optimiser.terms.sampled
    unpaid = replace(optimiser.contract, savings=0 * optimiser.contract.savings, budget=None)
    best = np.zeros(1) if optimiser.least_losses is None else unpaid.reached(optimiser.least_losses)

    def loss(plan: Plan) -> float:
        return float((unpaid.reached(plan.losses) - best.max()).max())

    reached, worst = unpaid.reached(anchor.losses), loss(least)
    base = np.where(np.isfinite(unpaid.targets), np.maximum(unpaid.targets, reached), reached.max())
    room = np.maximum(np.minimum(base, unpaid.reached(least.losses)) - best, 1e-6)
    end = max(min(BEYOND_GOAL * loss(anchor), HIGHEST_END), 1e-6)
    stride = float(np.clip(space.lowest.size / CELLS_PER_STRIDE, *STRIDES))
    stride = SAMPLED_STRIDE if sampled else stride
    limited = bool(space.limits) and direction < 0 and not optimiser.tabulated
    stride, patience = (LIMITED_STRIDE, 1) if limited else (stride, int(2 / stride) + 1)
    plan, aimed, idle = anchor, max(loss(anchor), 1e-6), 0
    for count in range(MOST_POINTS):
        optimiser.search.raise_if_cut_short()
        optimiser.search.progress("frontier", (1 - 0.9**count + (direction < 0)) / 2)
        # Where the losses are large, even steps in their logarithm would skip most purchases.
        aimed *= np.exp(direction * stride * (1 if sampled else min(1, worst / aimed / 4)))
        finished = aimed >= (min(worst, WORST_SAMPLED) if sampled else worst)
        if finished if direction > 0 else loss(plan) <= end or aimed < end / 4 or idle >= patience:
            return
        found = _point(optimiser, unpaid.at(best + room * aimed / room.max()), plan, direction)
        gains = direction * (plan.outlay - found.outlay) > 0 or bool(space.running)
        gains |= space.redistributes and direction < 0  # owned units serve for nothing
        gains &= direction * (loss(found) - loss(plan)) > 0 and loss(found) < worst
        idle += 1
        rank = rank_of(unpaid, found)
        if (
            gains
            and not rank[OVERRUN]
            and (direction > 0 or rank[MISS] <= rank_of(unpaid, plan)[MISS])
        ):
            idle = 0 if loss(found) < 0.97 * loss(plan) else idle
            yield (plan := found)


def _point(optimiser: Optimiser, constraints: Constraints, plan: Plan, direction: int) -> Plan:
    """A plan for these targets, on the families' convex hulls if the model has its own tables."""
    table, paths = optimiser.table, optimiser.paths
    if optimiser.tabulated:
        rows = even_rows(paths, constraints, constraints.targets)
        if not optimiser.terms.exact:
            rows = calibrated_rows(paths, Linearisation(table, constraints, plan))
        near = table.levels_of(plan)[:, :-1]
        return optimiser.at_stock(paths.respond(reachable(paths, rows), near, PRECISION).stock)
    linearisation = optimiser.linearised(plan, constraints)
    if optimiser.terms.sampled:
        found = _improved(optimiser, constraints, optimiser.step(linearisation))
    else:
        found = optimiser.step_by_neighbours(linearisation)
    if rank_of(constraints, found)[OVERRUN] or (optimiser.space.limits and direction < 0):
        # Close to what the limits allow, one step seldom finds the few plans that fit.
        return optimiser.cheapest(constraints)
    if optimiser.space.limits or optimiser.space.running:
        return found
    # No family's spend goes back along the path, though its units may move.
    onwards = direction * (table.costs[plan.picks] - table.costs[found.picks]) >= 0
    return table.plan(np.where(onwards, found.picks, plan.picks))


def _improved(optimiser: Optimiser, constraints: Constraints, plan: Plan) -> Plan:
    """Sample the neighbours that look best, and choose among all that are sampled.

    The tables know only means, and at a low chance of survival the best plans are far from theirs.
    """
    table, linearisation = optimiser.table, optimiser.linearised(plan, constraints)
    options, _, choice = optimiser.scout.widen(linearisation, WIDENINGS)
    table.score(options[choice.picks])
    options, _, choice = chosen(linearisation, table.scored)
    return table.plan(options[choice.picks])


def _purchases(optimiser: Optimiser, lower: Plan, upper: Plan) -> Iterator[Step]:
    """Each family's change, best value for money first.

    A change that alone would lower the investment or the service, overtake the upper plan or break
    a site limit waits, and is made together with the next.
    """
    space, table, contract = optimiser.space, optimiser.table, optimiser.contract
    changed = np.flatnonzero(lower.picks != upper.picks)
    if not len(changed):
        return
    old, new = lower.picks[changed], upper.picks[changed]
    if table.terms.linear:
        gains = (table.terms_of(old) - table.terms_of(new)).sum(axis=(1, 2))
    else:
        linearisation = Linearisation(table, contract, upper)
        gains = linearisation.of_scored(old) - linearisation.of_scored(new)
        gains = gains[:, linearisation.worst].sum(axis=1)
        if linearisation.blind.any() or contract.reached(lower.losses).max() > 2 * WORST_SAMPLED:
            gains = (table.estimates[old, 0] - table.estimates[new, 0]).sum(axis=1)
    spent = table.costs[new] - table.costs[old]
    order = np.argsort(-gains / np.maximum(spent, 1e-100), kind="stable")
    old, new = old[order], new[order]
    outlays, usage, losses = in_turn(table, lower, new)
    costs, worst = contract.costs(outlays, losses), contract.reached(losses).max(axis=1)
    broken = contract.ranks(outlays, usage, losses)[:, [OVERRUN, MISS]]
    allowed = (broken <= np.array([0, rank_of(contract, lower)[MISS]])).all(axis=1)
    allowed &= worst > worst[-1]
    allowed &= (outlays < outlays[-1]) | bool(space.running)

    starts, items = space.members_of(table.families[new])
    added = (table.levels(new) - table.levels(old))[:, space.positions]
    lines, sites = np.nonzero(added)
    cells = list(
        zip(items[lines].tolist(), sites.tolist(), added[lines, sites].tolist(), strict=True)
    )
    ends, values = np.searchsorted(lines, starts[1:]).tolist(), contract.link.value(worst).tolist()
    first, outlay, loss = 0, lower.outlay, contract.reached(lower.losses).max()
    for index, end in enumerate(ends):
        rises = (outlays[index] >= outlay or bool(space.running)) and worst[index] <= loss
        if (allowed[index] and rises) or index + 1 == len(ends):
            yield Step(tuple(cells[first:end]), float(costs[index]), values[index])
            first, outlay, loss = end, outlays[index], worst[index]
