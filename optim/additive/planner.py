"""The cheapest plan for one goal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evaluators.additive import Losses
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
WORTHWHILE = 5e-4  # relative saving, or gap, that justifies another try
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
        if uneven and self._improvable(plan):
            self._apart.centre = plan.stock
            other = self._apart.cheapest(goal)
            if other.rank < plan.rank:
                plan = replace(other, bound=plan.bound, price=plan.price)
        return plan

    def least_stock(self, goal: Goal) -> Plan:
        stock = self.tree.lowest
        return self._plan(goal, stock, self.losses.total(stock[:, self.tree.positions]))

    def relax(self, rows: Rows) -> tuple[Program, Pricing]:
        """Find the prices, on tables that reach far enough for them."""
        tree, losses = self.tree, np.zeros(len(self.tree.sites))
        losses[tree.operating] = self.floors
        floors = rows.loads(losses)
        pricing = Pricing(first_guess(tree, rows, floors), floors, self.offsets)
        # With few items one unit is a large step, and cheap stock may be worth much more.
        headroom = 10 + 1e5 / len(self.problem.families) ** 2
        while True:
            needed = self._dearest_loss(rows, pricing.prices)
            if self.catalogue is None or needed * headroom / 5 > self.catalogue.ceiling:
                self.search.progress("tables", 0.0)
                self.catalogue = None  # frees the old tables first
                self.catalogue = Catalogue(tree, self.losses, needed * headroom, self.search.jobs)
            program = self._follow_prices(self.catalogue, rows, pricing)
            pricing.settle(program, self.search)
            if self._dearest_loss(rows, pricing.prices) * 2 <= self.catalogue.ceiling:
                break
            if self.search.cut_short():
                break
        self.offsets = pricing.offsets.clip(-5, 5)
        return program, pricing

    @cached_property
    def _apart(self) -> "Planner":
        """Under fleet scope the last few units may go to only some of a set of twins."""
        return Planner(self.problem, self.losses, self.search, merge_twins=False)

    def _improvable(self, plan: Plan) -> bool:
        return (
            not plan.feasible or plan.gap > WORTHWHILE * plan.cost
        ) and not self.search.cut_short()

    def _dearest_loss(self, rows: Rows, prices: Floats) -> float:
        at_positions = np.append(prices, 0.0)[rows.row_of] * rows.coefficients
        return max(float((at_positions / self.tree.copies).max()), 1e-100)

    def _follow_prices(self, catalogue: Catalogue, rows: Rows, pricing: Pricing) -> Program:
        """Move the windows to their best responses while the prices adjust, until few move."""
        if not catalogue.rounds:
            assert catalogue.fixed is not None
            return Program(catalogue.fixed, rows)
        tree, means = self.tree, catalogue.pipelines(self.tree.highest)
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
        program, pricing = self.relax(rows)
        self.search.progress("exchanges", 0.0)
        plan = self._close(goal, program, pricing)
        assert self.catalogue is not None
        if self.catalogue.rounds:
            return self._exchange_in_windows(goal, rows, pricing, plan)
        return plan if goal.curved else replace(plan, bound=self._bound(program, pricing.prices))

    def _exchange_in_windows(self, goal: Goal, rows: Rows, pricing: Pricing, plan: Plan) -> Plan:
        assert self.catalogue is not None
        for sweep in range(EXCHANGE_SWEEPS):
            self.search.progress("exchanges", sweep / EXCHANGE_SWEEPS)
            before = plan
            for index in range(len(self.catalogue.rounds)):
                if self.search.cut_short() and plan.feasible:
                    return plan
                self.centre = centre = plan.stock[:, self.tree.sites]
                program = Program(self.catalogue.around(index, centre, np.ones_like(centre)), rows)
                if plan.feasible:
                    pricing.settle(program, self.search)
                other = self._close(goal, program, pricing)
                plan = other if other.rank < plan.rank or not plan.feasible else plan
            if before.feasible and before.cost - plan.cost <= WORTHWHILE * plan.cost:
                break
        return plan

    def _close(self, goal: Goal, program: Program, pricing: Pricing) -> Plan:
        picks, bound = close_gap(program, pricing.prices, self.search)
        options = program.options
        plan = self._plan(goal, options.stock(picks), options.losses(picks)[self.tree.operating])
        price = pricing.prices[: len(program.rows.allowances)].sum()
        return replace(plan, gap=program.cost(picks) - bound, price=float(price))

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
