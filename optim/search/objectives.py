"""Each kind of objective as a search on the targets or the penalties of the one loop."""

from dataclasses import dataclass, replace

import numpy as np

from optim.search.constraints import NEARLY_PERFECT, Constraints
from optim.search.exchanges import rank_of
from optim.search.optimiser import Optimiser
from optim.search.options import Plan
from optim.search.ranking import COST, OVERRUN, is_feasible
from optim.search.surplus import without_surplus
from problems.arrays import Floats

# In pairs, the second is for a model that samples: finer searches would only fit its noise.
MOST_TRIES = 40, 12
PRECISION = 1e-3, 3e-3  # relative, of the loss above the least that can be reached
EXPLORED = 0.05  # targets this near to some that were explored have their options scored already
NO_LOSS = 1e-9
MARKUP = 1.7  # between the penalties of one scan and the next
MOST_MARKUPS, MARKDOWNS, MOST_ADJUSTMENTS = 14, 3, 8


@dataclass(frozen=True)
class Finding:
    plan: Plan
    bound: float | None = None  # on the cost or, under a budget, on the worst loss
    impossible: bool = False


def best_plan(optimiser: Optimiser) -> Finding:
    """The best plan under the contract or, if none meets it, a cheap one that comes closest."""
    contract, space = optimiser.contract, optimiser.space
    least_usage = space.usage(np.arange(len(space.lowest)), space.bounds[0]).sum(axis=0)
    if (least_usage > space.capacities * (1 + 1e-9)).any():
        return Finding(optimiser.at_stock(space.lowest), impossible=True)
    fits = optimiser.best is not None and not rank_of(contract, optimiser.best)[OVERRUN]
    if optimiser.table.floors and space.limits and not fits:
        plan = optimiser.least_plan()
        if rank_of(contract, plan)[OVERRUN]:
            own = optimiser.own_tables is not None and optimiser.terms.exact
            return Finding(plan, impossible=own and optimiser.paths.overruns_a_limit())
    if contract.banded:
        _weigh_payments(optimiser)
    least = np.zeros(len(contract.targets))
    if optimiser.least_losses is not None:
        least = contract.reached(optimiser.least_losses)
    if contract.budget is not None:
        return _within_budget(optimiser, contract.budget, least)
    out_of_reach = least > contract.targets
    eased = contract.at(np.where(out_of_reach, least + NEARLY_PERFECT, contract.targets))
    plan = optimiser.cheapest(eased if out_of_reach.any() else contract)
    if is_feasible(rank := rank_of(contract, plan)):
        plan = without_surplus(optimiser.table, contract, plan)
        return Finding(plan, None if optimiser.bound is None else min(optimiser.bound, rank[COST]))
    if space.limits and not is_feasible(rank_of(eased, plan)):
        missed = (contract.reached(plan.losses) - eased.targets).max()
        plan = _tightest(optimiser, eased.targets, np.inf, missed)[0]
    assert optimiser.best is not None
    if is_feasible(rank_of(contract, optimiser.best)) or rank_of(contract, plan)[OVERRUN]:
        return Finding(optimiser.best)
    return Finding(plan, impossible=optimiser.terms.exact and bool(out_of_reach.any()))


def _within_budget(optimiser: Optimiser, budget: float, least: Floats) -> Finding:
    contract, base = optimiser.contract, least.max()
    first = 0.1 if optimiser.best is None else contract.reached(optimiser.best.losses).max() - base
    plan, bound = _tightest(optimiser, np.full_like(least, base), budget, first)
    if not is_feasible(rank_of(contract, plan)):
        proven = not (optimiser.space.running or contract.banded)
        if optimiser.table.floors:  # the bound is then that of the cheapest plan that meets them
            proven &= optimiser.bound is not None and optimiser.bound > budget * (1 + 1e-9)
        return Finding(plan, impossible=bool(proven))
    optimiser.polish()
    assert optimiser.best is not None
    return Finding(optimiser.best, None if bound is None else base + max(bound, 0.0))


def _tightest(
    optimiser: Optimiser, base: Floats, budget: float, first: float
) -> tuple[Plan, float | None]:
    """The affordable plan with the least loss above `base`, and a bound on that excess.

    Newton's method within a bracket: the multipliers say what a tighter target would cost.
    """
    contract, space, sampled = optimiser.contract, optimiser.space, optimiser.terms.sampled
    precision, explored = PRECISION[sampled], list[float]()

    def excess(plan: Plan) -> float:
        return float((contract.reached(plan.losses) - base).max())

    def cost(plan: Plan) -> float:
        return rank_of(contract, plan)[COST]

    best = optimiser.visit(optimiser.least_plan())
    if cost(best) > budget and (space.running or contract.banded):
        best = optimiser.cheapest(contract.at(np.inf))
    if cost(best) > budget * (1 + 1e-9):
        return best, None
    low, high, bounds = 0.0, excess(best), []
    extra = min(high / 2, first if first > NO_LOSS else 0.1)
    for attempt in range(MOST_TRIES[sampled]):
        if high - low <= 1.01 * precision * high or high < NO_LOSS:
            break
        if attempt and optimiser.search.cut_short():
            break
        explore = not sampled or all(abs(extra / each - 1) > EXPLORED for each in explored)
        explored += [extra] * explore
        plan = optimiser.cheapest(contract.at(base + extra), explore)
        met, slope = is_feasible(rank_of(optimiser.constraints, plan)), optimiser.slope
        if optimiser.bound is not None and slope > 0:
            bounds.append(extra + (optimiser.lagrangian - budget) / slope)
        if met and cost(plan) <= budget * (1 + 1e-9):
            best, high = plan, min(excess(plan), extra)
        else:
            low = extra
        if low >= high:  # a tighter target was met after all
            low = high / 2
        top, guess = high * (1 - precision), np.sqrt(low * high) if low else high / 10
        if met and np.isfinite(budget) and slope > 0 and attempt % 4 < 3:
            newton = extra * np.exp(np.clip((cost(plan) - budget) / (slope * extra), -3, 3))
            guess = max(newton, low * (1 + precision)) if newton < 2 * high or not low else top
        extra = min(guess, top)
    return best, max(bounds, default=None)


def _weigh_payments(optimiser: Optimiser) -> None:
    """Look for the penalty on each row's loss that equals its marginal payments.

    Payments fall in steps, so the yearly cost need not be convex: a common markup is scanned
    first. Then each row's penalty p moves towards its marginal payments m. If the loss of a band
    grows as the k-th power of the down time, m falls as p^-(k - 1), so Newton's step is
    log p += log(m / p) / k.
    """
    contract, table = optimiser.contract, optimiser.table
    optimiser.aim_at(contract if contract.budget is None else contract.at(np.inf))
    constraints, start = optimiser.constraints, optimiser.incumbent
    assert start is not None

    def estimated(plan: Plan) -> Floats:
        return table.estimates[plan.picks, 0].sum(axis=0) + 1e-12

    def at(penalties: Floats, near: Plan, aim: Constraints = constraints) -> Plan:
        return optimiser.visit(optimiser.step(optimiser.linearised(near, aim), penalties))

    # At the optimum the losses are worth a fair part of the stock.
    shares = constraints.savings.sum(axis=1) / constraints.savings.sum()
    first = 0.2 * max(start.outlay, optimiser.paths.prices.mean()) * shares / estimated(start)
    flat = replace(constraints, savings=constraints.savings * 1e-20)  # no family weighs more
    scans = [(at(first, start, flat), first)]
    for direction, count in ((1, MOST_MARKUPS), (-1, MARKDOWNS)):
        for step in range(1, count + 1):
            optimiser.search.progress("weighing payments", step / MOST_MARKUPS / 2)
            penalties = first * MARKUP ** (direction * step)
            scans.append((at(penalties, scans[-1 if step > 1 else 0][0], flat), penalties))
            costs = [rank_of(constraints, plan)[COST] for plan, _ in scans]
            ideal = scans[-1][0].outlay + constraints.fixed_cost - constraints.savings.sum()
            if ideal > min(costs) if direction > 0 else costs[-1] > 1.2 * abs(min(costs)):
                break
    if table.floors is None:
        optimiser.visit(optimiser.least_plan())

    plan, penalties = min(scans, key=lambda scan: rank_of(constraints, scan[0]))
    gains, moves = np.ones_like(penalties), np.zeros_like(penalties)
    for done in range(MOST_ADJUSTMENTS):
        optimiser.search.progress("weighing payments", (1 + done / MOST_ADJUSTMENTS) / 2)
        linearisation = optimiser.linearised(plan, constraints)
        marginal = np.maximum(linearisation.of_plan()[:, -len(penalties) :].sum(axis=0), 1e-12)
        level = (linearisation.penalties * constraints.of_bands(plan.losses)).sum(axis=1)
        power = np.clip(marginal / (level + 1e-12), 1, 10)
        steps = np.log(marginal / estimated(plan) / penalties) / (1 + power)
        gains *= np.where(steps * moves < 0, 0.6, 1.0)
        moves = gains * np.clip(steps, -0.7, 0.7)
        penalties = penalties * np.exp(moves)
        plan, last = at(penalties, plan), plan
        if np.array_equal(plan.picks, last.picks) and np.abs(moves).max() < 0.05:
            break
