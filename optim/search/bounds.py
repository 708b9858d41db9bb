"""Proofs on complete path tables, by Lagrangian relaxation and branch and bound."""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from optim.knapsack.integer_program import CLOSED, Effort, Nested, choose_exactly, improve, within
from optim.knapsack.multipliers import best_multipliers
from optim.search.exchanges import rank_of
from optim.search.optimiser import Optimiser
from optim.search.path_knapsack import PathKnapsack
from optim.search.path_tables import Paths
from optim.search.proposals import even_rows
from optim.search.ranking import COST, is_feasible
from problems.arrays import Floats, Ints

PRECISION = 1e-6  # of the Lagrangian bound
WORK = 2e9  # options gone through in one search for multipliers
SMALL_TABLE = 2_000  # options; so small a problem is solved to the end, whatever the gap
MOST_BOXES = 200
BOX_WORK = 2_000_000  # boxes times options
MOST_TARGETS = 40  # tried under a budget
JUST_BETTER = 4e-7  # a share of the loss that HiGHS can still tell from none


@dataclass(frozen=True, order=True)
class _Box:
    """A range of losses for each row, and a bound on the cost of the plans within it."""

    bound: float
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)


class Prover:
    """Every plan that it finds on the way goes to the optimiser's `visit`."""

    def __init__(self, optimiser: Optimiser, paths: Paths, effort: Effort) -> None:
        self.optimiser, self.paths, self.effort = optimiser, paths, effort
        self.contract, self.search = optimiser.contract, optimiser.search
        self.slope = 0.0  # the sum of the last multipliers on the SLA's rows
        self._lagrangian = -np.inf  # the bound at those multipliers
        table = paths.table
        self._steps = np.repeat(np.arange(len(paths.items)), np.diff(table.starts[table.slots]))
        self._slots = np.repeat(np.arange(len(table.starts) - 1), np.diff(table.starts))
        self._openers = paths.openers[self._slots]

    def _cutoff(self) -> float:
        """The cost that a plan must beat to matter."""
        if self.contract.budget is not None:
            return self.contract.budget * (1 + 2 * CLOSED) + 1e-9
        best = self.optimiser.best
        rank = rank_of(self.contract, best) if best else (1.0,)
        return rank[COST] if is_feasible(rank) else np.inf

    def least_cost(self, targets: Floats) -> float:
        """A cost that no plan which meets these targets is below; infinite if there is none."""
        if self.contract.curved:
            return self._branch_on_losses(targets)
        return self._choose(self.contract.weights, targets, self.effort)[0]

    def least_loss(self) -> float:
        """Under a budget: a worst loss that no affordable plan is below."""
        contract, optimiser = self.contract, self.optimiser
        assert optimiser.least_losses is not None
        assert contract.budget is not None
        low = float(contract.reached(optimiser.least_losses).max())

        def reached() -> float:
            assert optimiser.best is not None
            return float(contract.reached(optimiser.best.losses).max())

        for attempt in range(MOST_TARGETS):
            high = reached()
            if high - low <= max(CLOSED, 2 * JUST_BETTER * high) or self.search.cut_short():
                break
            # Ask for a hair better than the best plan, and by turns for much better.
            target = (low + high) / 2 if attempt % 2 else high * (1 - JUST_BETTER)
            bound = self.least_cost(np.full(len(contract.targets), target))
            if bound > contract.budget * (1 + CLOSED):
                low = target
            elif not contract.curved and self.slope > 0:
                low = max(low, target + (self._lagrangian - contract.budget) / self.slope)
            if low < target < reached():
                break
        return min(low, reached())

    def _choose(
        self, coefficients: Floats | None, rhs: Floats, effort: Effort
    ) -> tuple[float, Floats]:
        """The bound for linear rows, and the rows' losses in the plan that comes nearest to it."""
        optimiser, paths, search = self.optimiser, self.paths, self.search
        rows = even_rows(optimiser.paths, replace(self.contract, weights=coefficients), rhs)
        if (optimiser.paths.least_loads(rows) > rows.rhs + 1e-12).any():
            return np.inf, rhs
        knapsack, steps = PathKnapsack(paths, rows, nominal=False), optimiser.paths.steps_for(rows)
        trials = max(int(WORK / len(self._steps)), 60)
        multipliers = np.empty(0)  # where floors are all that binds
        if len(knapsack.rhs):
            multipliers = best_multipliers(
                knapsack.outcome, knapsack.rhs, steps, PRECISION, trials, search.cut_short
            )
        excess = np.empty(len(self._steps))
        base, bound = knapsack.respond(multipliers, excess)
        offset = optimiser.paths.outlay(0.0) + self.contract.fixed_cost
        self.slope, self._lagrangian = float(multipliers[: len(rows.rhs)].sum()), bound + offset
        fixed = offset - knapsack.least_cost  # what the options' own costs leave out

        def tally(options: Ints) -> tuple[Floats, Floats]:
            owners, every = np.arange(len(options)), np.arange(len(knapsack.rhs))
            costs, loads = knapsack.tally(self._steps[options], options, owners, every, base)
            return costs + fixed * (self._steps[options] == 0), loads

        dearest = knapsack.list_prices @ paths.table.levels[paths.picks(optimiser.space.highest)]
        most = knapsack.list_prices.max() * paths.table.levels.max() * len(base) + dearest
        if bound > most:  # more than any plan costs
            return np.inf, rhs
        start = None
        if optimiser.best is not None:
            start = paths.picks(optimiser.table.levels_of(optimiser.best)[:, :-1])
            start = None if knapsack.overrun(start).any() else start
        picks: Ints | None
        if knapsack.redistribution:  # an item's cost is no sum over its steps
            gap = min(self._cutoff() - offset, most) - bound
            plans = knapsack.whole_plans(excess, max(gap, 0), base if start is None else start, 1)
            choice = choose_exactly(plans.knapsack, search, effort, plans.held)
            picks = plans.picks(choice) if choice.feasible else None
            listed = choice.bound - knapsack.least_cost
            # Beyond `most` there is no plan at all.
            unlisted = (
                np.inf if plans.reach >= (most - bound) * (1 - CLOSED) else bound + plans.reach
            )
            bound = max(bound, min(listed, unlisted)) + offset
        else:
            nested = Nested(self._slots, self._openers, excess, bound + offset, knapsack.rhs, tally)
            picks, bound = improve(nested, search, effort, self._cutoff(), start)
        plan = optimiser.visit(optimiser.at_stock(paths.stock(base if picks is None else picks)))
        return bound, plan.losses[:, 0]

    def _branch_on_losses(self, targets: Floats) -> float:
        """A row's shortfall, such as 1 - exp(-loss), is concave: it can pay to neglect one site.

        Within a range of losses the chord lies below the shortfall, so a row of chords is a
        relaxation. Splitting the ranges makes it as tight as we like (Falk and Soland, 1969).
        """
        link, weights, space = self.contract.link, self.contract.weights, self.optimiser.space
        assert weights is not None

        def shortfall(losses: Floats) -> Floats:
            return 1 - link.value(losses)

        # Like sites under one parent can swap stock, so let the earlier have the greater loss.
        problem, allowed = space.problem, float(shortfall(targets)[0])
        kinds = (problem.site_classes * len(problem.sites) + problem.parents)[problem.operating]
        worse = np.tril(kinds[space.rows, None] == kinds[space.rows])
        gap = CLOSED if len(self._steps) <= SMALL_TABLE else self.effort.gap
        effort, settled = Effort(gap, options=0), np.inf
        boxes = [_Box(0.0, np.zeros(len(weights)), np.full(len(weights), np.inf))]
        for _ in range(int(np.clip(BOX_WORK // len(self._steps), 1, MOST_BOXES))):
            if not boxes or within(self._cutoff(), boxes[0].bound, effort.gap):
                break
            best = self.optimiser.best  # under a budget, any plan that meets the target will do
            done = (
                self.contract.budget is not None
                and best
                and self.contract.reached(best.losses) <= targets
            )
            if done or self.search.cut_short():
                break
            box = heapq.heappop(boxes)
            # Lower each row's highest loss to what the other rows' lowest leave room for.
            low = np.where(worse, box.low[:, None], 0.0).max(axis=0)
            used = weights * shortfall(low)
            most = (allowed - used.sum() + worse @ used) / (worse @ weights)
            high = np.where(most < 1, link.loss(1 - np.minimum(most, 1.0)), np.inf) + CLOSED
            high = np.where(worse, np.minimum(box.high, high), np.inf).min(axis=1)
            if (low > high).any():
                continue
            slopes = (shortfall(high) - shortfall(low)) / np.maximum(high - low, 1e-300)
            intercepts = shortfall(low) - slopes * low
            rhs = np.array([allowed - weights @ intercepts])
            bound, losses = self._choose(weights * slopes, rhs, effort)
            if (bound := max(bound, box.bound)) == np.inf:
                continue
            errors = weights * (shortfall(losses) - intercepts - slopes * losses)
            errors *= (low < losses) & (losses < high)
            if errors[row := errors.argmax()] <= 0:
                settled = min(settled, bound)
                continue
            point = losses[row] if high[row] < np.inf else min(losses[row], 2 * low[row] + 1)
            here = np.arange(len(low)) == row
            heapq.heappush(boxes, _Box(bound, low, np.where(here, point, high)))
            heapq.heappush(boxes, _Box(bound, np.where(here, point, low), high))
        return min([settled, *(box.bound for box in boxes)])
