"""The cheapest plan for one goal."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evaluators.protocols import Losses
from optim.additive.catalogue import Catalogue
from optim.additive.closing import close_gap
from optim.additive.goals import Goal, Rows
from optim.additive.options import Program
from optim.additive.pricing import Pricing, first_guess
from optim.additive.sites import SiteTree
from optim.interface import Search
from problems import Problem
from problems.arrays import Floats, Ints

PRICED_SWEEPS = 25  # of all rounds, while windows follow the prices
EXCHANGE_SWEEPS = 6
RESETTLING = 15  # price steps after the windows have moved
WORTHWHILE = 5e-4  # relative saving, or gap, that justifies another try
DEAR_SHARE = 0.1  # of a plan's cost; windows try to do without a unit that costs more
DEAR_UNITS = 3
MOST_CELLS_APART = 20_000  # items times sites, for a search that tells twins apart
RESTARTS = (2.0, 5.0)  # logarithms of markups on the first prices
TANGENTS = 4
EASINGS = (0.15, 0.6)


@dataclass(frozen=True)
class Plan:
    stock: Ints  # [item, site]
    losses: Floats  # [operating site]
    cost: float  # of the stock that is bought
    feasible: bool  # within the goal and the site limits
    gap: float = np.inf  # to the bound on the options that were searched
    bound: float | None = None  # on the cost of any plan that meets the goal
    price: float = 0.0  # what a unit more of every allowance would save

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.feasible, self.cost


class Planner:
    """Keeps tables, prices and windows from one goal to the next."""

    def __init__(
        self, problem: Problem, losses: Losses, search: Search, merge_twins: bool = True
    ) -> None:
        self.problem, self.losses, self.search = problem, losses, search
        self.tree = tree = SiteTree(problem, merge_twins)
        self.floors = losses.total(tree.highest[:, tree.positions])  # the least losses
        self.catalogue: Catalogue | None = None
        self.centre: Ints | None = None  # of the windows, [item, position]
        self.offsets: Floats | None = None  # of the last prices from their first guess

    def cheapest(self, goal: Goal) -> Plan:
        plan = (
            self._along_tangents(goal) if goal.curved else self._solve(goal, goal.rows(self.tree))
        )
        uneven = goal.weights is not None and self.tree.merged
        if uneven and plan.stock.size <= MOST_CELLS_APART and self._improvable(plan):
            self.apart.centre = plan.stock
            other = self.apart.cheapest(goal)
            if other.rank < plan.rank:
                plan = replace(other, bound=plan.bound, price=plan.price)
        return plan

    def least_stock(self, goal: Goal) -> Plan:
        return self._scored(goal, self.tree.lowest)

    def relax(self, rows: Rows) -> tuple[Program, Pricing]:
        """Find the prices, on tables that reach far enough for them."""
        tree, floors = self.tree, self._loads(rows, self.floors)
        pricing = Pricing(first_guess(tree, rows, floors, self._pipelines), floors, self.offsets)
        while True:
            catalogue = self.cover(rows, pricing.prices, self._headroom / 5)
            program = self._follow_prices(catalogue, rows, pricing)
            pricing.settle(program, self.search)
            if self._dearest_loss(rows, pricing.prices) * 2 <= catalogue.ceiling:
                break
            if self.search.cut_short():
                break
        self.offsets = pricing.offsets.clip(-5, 5)
        return program, pricing

    def cover(self, rows: Rows, prices: Floats, margin: float) -> Catalogue:
        """Tables that hold every level worth buying at `margin` times these prices."""
        needed = self._dearest_loss(rows, prices)
        if self.catalogue is None or needed * margin > self.catalogue.ceiling:
            self.search.progress("tables", 0.0)
            self.catalogue = None  # frees the old tables first
            ceiling = needed * self._headroom
            self.catalogue = Catalogue(self.tree, self.losses, ceiling, self.search.jobs)
        return self.catalogue

    @cached_property
    def _pipelines(self) -> Floats:
        """The mean number in resupply [item, position], with the most stock allowed."""
        tree = self.tree
        return self.losses.pipelines(tree.highest[:, tree.positions])[:, tree.sites]

    @property
    def _headroom(self) -> float:
        """With few items one unit is a large step, and cheap stock may be worth much more."""
        return 10 + 1e5 / len(self.problem.families) ** 2

    @cached_property
    def apart(self) -> "Planner":
        """Under fleet scope the last few units may go to only some of a set of twins."""
        return Planner(self.problem, self.losses, self.search, merge_twins=False)

    def _improvable(self, plan: Plan) -> bool:
        return (
            not plan.feasible or plan.gap > WORTHWHILE * plan.cost
        ) and not self.search.cut_short()

    def _dearest_loss(self, rows: Rows, prices: Floats) -> float:
        return max(float((rows.at_positions(prices) / self.tree.copies).max()), 1e-100)

    def _follow_prices(self, catalogue: Catalogue, rows: Rows, pricing: Pricing) -> Program:
        """Move the windows to their best responses while the prices adjust, until few move."""
        if not catalogue.rounds:
            assert catalogue.fixed is not None
            return Program(catalogue.fixed, rows)
        tree, means = self.tree, self._pipelines
        if self.centre is None:
            self.centre = np.clip(
                np.round(means + np.sqrt(means)), tree.lowest, tree.highest
            ).astype(np.int64)
        centre, spans = self.centre, np.sqrt(means) / 2
        for sweep in range(PRICED_SWEEPS):
            self.search.progress("prices", sweep / PRICED_SWEEPS)
            before, strides = centre, np.maximum(spans, 1).astype(np.int64)
            for index in range(len(catalogue.rounds)):
                program = Program(catalogue.around(index, centre, strides), rows)
                picks = program.respond(pricing.prices)[0]
                self.centre = centre = program.options.stock(picks)
                pricing.step(program, picks, longest=0.5)
                if self.search.cut_short():
                    return program
            moved = centre != before
            spans *= np.where(moved.any(axis=1), 0.85, 0.5)[:, None]
            balanced = np.abs(pricing.overruns[: len(rows.allowances)]).clip(max=1)
            worth = pricing.prices[: len(rows.allowances)] * rows.allowances
            still = moved.mean() < 0.01 and strides.max() == 1
            if still and (sweep > 5 or balanced @ worth < 0.05 * worth.sum()):
                break
        return program

    def _solve(self, goal: Goal, rows: Rows) -> Plan:
        """Far below a long pipeline one unit gains nothing, so a window that sinks there stays."""
        plan = self._solve_once(goal, rows)
        assert self.catalogue is not None
        reachable = not self.tree.limits and goal.met(self.floors)
        for offset in RESTARTS if self.catalogue.rounds and reachable else ():
            fits = (self._loads(rows, plan.losses) <= rows.allowances).all()
            if plan.feasible or fits or self.search.cut_short():
                break
            self.centre, self.offsets = None, np.full(len(rows.allowances), offset)
            plan = self._solve_once(goal, rows)
        return plan

    def _loads(self, rows: Rows, at_sites: Floats) -> Floats:
        losses = np.zeros(len(self.tree.sites))
        losses[self.tree.operating] = at_sites
        return rows.loads(losses)

    def _solve_once(self, goal: Goal, rows: Rows) -> Plan:
        program, pricing = self.relax(rows)
        self.search.progress("exchanges", 0.0)
        plan = self._close(goal, program, pricing)
        assert self.catalogue is not None
        if self.catalogue.rounds:
            plan = self._exchange_in_windows(goal, rows, pricing, plan, self.tree.highest)
            return self._without_dear_units(goal, rows, pricing, plan)
        return plan if goal.curved else replace(plan, bound=self._bound(program, pricing.prices))

    def _without_dear_units(self, goal: Goal, rows: Rows, pricing: Pricing, plan: Plan) -> Plan:
        """Sub-assemblies may stand in for an assembly only together, which no one window sees."""
        tree = self.tree
        assert self.catalogue is not None
        bought = (plan.stock[:, tree.sites] > tree.lowest) & self.catalogue.windowed[:, None]
        prices = tree.real_prices * tree.copies * bought
        dear = np.argwhere(prices > DEAR_SHARE * plan.cost)
        for item, place in sorted(dear.tolist(), key=lambda at: -prices[*at])[:DEAR_UNITS]:
            stock, highest = plan.stock[:, tree.sites], tree.highest.copy()
            stock[item, place] -= 1
            highest[item] = stock[item]
            if self.search.cut_short() or stock[item, place] < tree.lowest[item, place]:
                continue
            if goal.met(self.losses.total(highest[:, tree.positions])):
                start = self._scored(goal, stock)
                other = self._exchange_in_windows(goal, rows, deepcopy(pricing), start, highest)
                plan = replace(other, price=plan.price) if other.rank < plan.rank else plan
        self.centre = plan.stock[:, tree.sites]
        return plan

    def _exchange_in_windows(
        self, goal: Goal, rows: Rows, pricing: Pricing, plan: Plan, highest: Ints
    ) -> Plan:
        assert self.catalogue is not None
        for sweep in range(EXCHANGE_SWEEPS):
            self.search.progress("exchanges", sweep / EXCHANGE_SWEEPS)
            before = plan
            for index in range(len(self.catalogue.rounds)):
                if self.search.cut_short() and plan.feasible:
                    return plan
                centre = plan.stock[:, self.tree.sites]
                windows = self.catalogue.around(index, centre, np.ones_like(centre), highest)
                program = Program(windows, rows)
                if plan.feasible:
                    pricing.settle(program, self.search, RESETTLING)
                other = self._close(goal, program, pricing, centre)
                plan = other if other.rank < plan.rank or not plan.feasible else plan
            if before.feasible and before.cost - plan.cost <= WORTHWHILE * plan.cost:
                break
        return plan

    def _close(
        self, goal: Goal, program: Program, pricing: Pricing, held: Ints | None = None
    ) -> Plan:
        picks, bound = close_gap(program, pricing.prices, self.search, held)
        options = program.options
        plan = self._plan(goal, options.stock(picks), options.losses(picks)[self.tree.operating])
        price = pricing.prices[: len(program.rows.allowances)].sum()
        return replace(plan, gap=program.cost(picks) - bound, price=float(price))

    def _scored(self, goal: Goal, stock: Ints) -> Plan:
        return self._plan(goal, stock, self.losses.total(stock[:, self.tree.positions]))

    def _plan(self, goal: Goal, stock: Ints, losses: Floats) -> Plan:
        tree = self.tree
        feasible = goal.met(losses) and tree.within_limits(stock)
        return Plan(stock[:, tree.positions], losses, tree.cost(stock, tree.real_prices), feasible)

    def _along_tangents(self, goal: Goal) -> Plan:
        """The fleet's mean availability is curved in the losses: solve its tangent, and repeat."""
        even = goal.rows(self.tree)
        best = self._follow_tangents(goal, self._solve(goal, even))
        # A tangent asks too much of an uneven plan, by up to about the square of the loss.
        for easing in np.minimum(goal.allowances, 1) * EASINGS:
            if len(set(self.tree.operating)) > 1 and self._improvable(best):
                eased = replace(even, allowances=even.allowances * (1 + easing))
                other = self._follow_tangents(goal, self._solve(goal, eased))
                best = min(best, other, key=lambda plan: plan.rank)
        return best

    def _follow_tangents(self, goal: Goal, best: Plan) -> Plan:
        for _ in range(TANGENTS):
            even = np.ptp(best.losses) ** 2 <= WORTHWHILE * best.losses.mean()
            if (even and best.feasible) or self.search.cut_short():
                break
            plan, before = self._solve(goal, goal.rows(self.tree, best.losses)), best
            best = plan if plan.rank < best.rank or not best.feasible else best
            if before.feasible and before.cost - best.cost <= WORTHWHILE * best.cost:
                break
        return best

    def secant_bound(self, goal: Goal) -> float | None:
        """A bound on the cost of a curved goal."""
        rows = goal.secant_rows(self.tree)
        if rows is None or self.catalogue is None or self.catalogue.rounds:
            return None
        program, pricing = self.relax(rows)
        return None if self.catalogue.rounds else self._bound(program, pricing.prices)

    def _bound(self, program: Program, prices: Floats) -> float:
        """The Lagrangian bound at the real prices, less what higher levels could save."""
        tree = self.tree
        assert self.catalogue is not None
        bound = program.respond(prices, program.options.per_step(tree.real_prices))[1]
        at_stake = self._dearest_loss(program.rows, prices) * self.catalogue.tolerances[:, None]
        unseen = np.maximum(at_stake - tree.real_prices, 0) * (tree.highest > tree.lowest)
        bought = (
            bound + tree.cost(0 * tree.lowest, tree.real_prices) - unseen.sum(axis=0) @ tree.copies
        )
        return float(bought)
