"""From a plan to a better one and a bound, where the measure's losses add up over items."""

import numpy as np

from evaluators import Evaluator
from evaluators.evaluation import ROUNDING
from evaluators.protocols import Losses, losses_of
from optim.interface import Search, Solution
from optim.milp.fleet_mean import bound_fleet_mean
from optim.milp.goal import Goal, Incumbent
from optim.milp.program import CLOSED, Effort, Outcome, choose_nested, stop_reason, within
from optim.milp.ranges import highest_stock, tabulate
from optim.milp.stock_menu import Resources, StockMenu, stock_menu
from problems import Allocation, Problem

TURNS = 3  # of a search that is only local, and so starts again from each better plan
SMALL_TABLE = 2_000  # options; so small a problem is solved to the end, whatever the gap

INTERACTING = "milp proves no bound, because a down system stops the failures of its other items."
TOO_MANY = "milp proves no bound, because there are too many stock levels to list them all."


class Improvement:
    """First the plans that stock twin sites alike, then all plans if the gap is still open."""

    def __init__(
        self,
        problem: Problem,
        evaluator: Evaluator,
        search: Search,
        effort: Effort,
        start: Allocation,
    ) -> None:
        self._problem, self._evaluator = problem, evaluator
        self._search, self._effort = search, effort
        self._goal = Goal(problem, self._losses(start).link)
        self._best = Incumbent(self._goal, evaluator, start)
        self._bound: float | None = None
        self._gap = effort.gap
        self._note: str | None = None

    def run(self) -> Solution:
        twins = Resources(self._problem, merge_twins=True)
        self._search.progress("milp", 0.0)
        for turn in range(TURNS):
            if not self._search_among(twins, turn) or self._bound is not None:
                break
        if twins.merged and self._note is None:
            self._search.progress("milp", 0.5)
            self._search_among(Resources(self._problem, merge_twins=False), 0)
        self._search.progress("milp", 1.0)
        return self._solution()

    def _losses(self, reference: Allocation) -> Losses:
        losses = losses_of(self._problem, self._evaluator, reference=reference)
        assert losses is not None, "the solver's obstacles rule this out"
        return losses

    def _over(self) -> bool:
        proven = within(self._best.objective, self._bound or 0.0, self._gap)
        return proven or self._negligible_gap() or bool(self._search.cut_short())

    def _negligible_gap(self) -> bool:
        """Whether a measure is within rounding of its bound, if only that of perfect service."""
        gap = self._best.objective - (self._bound or 0.0)
        return self._goal.budget is not None and gap <= ROUNDING

    def _search_among(self, tree: Resources, turn: int) -> bool:
        """Search the plans with one stock for each position; say if another turn may help."""
        if self._over():
            return False
        problem, goal, best = self._problem, self._goal, self._best
        losses = self._losses(best.plan)
        most_cost = best.objective if goal.budget is None else goal.budget
        highest = highest_stock(tree, losses.ceilings(), most_cost)
        tabulated = tabulate(losses, tree, highest, best.plan.stock, turn, self._search)
        if tabulated is None:
            self._note = None if self._search.cut_short() else TOO_MANY
            return False
        layout, paths, complete = tabulated
        table = stock_menu(tree, layout, paths)
        self._gap = CLOSED if len(table) <= SMALL_TABLE else self._effort.gap
        before = best.objective
        outcome = self._choose(table, losses)
        if not (complete and losses.exact):
            self._note = TOO_MANY if losses.exact else INTERACTING
            return best.objective < before or (not complete and bool(problem.subassemblies))
        self._prove(table, outcome)
        return False

    def _choose(self, table: StockMenu, losses: Losses) -> Outcome:
        """Solve the program; for a curved mean, again with tangents at each better plan."""
        goal, best, tree = self._goal, self._best, table.tree
        for _ in range(TURNS if goal.curved else 1):
            near = tree.summed(losses.total(best.plan.stock)) / tree.copies[tree.served]
            if goal.curved and best.objective == np.inf:  # start from equal service at every site
                near[:] = losses.link.loss(1 - np.array(goal.allowed_shortfall(0.0)))
            demands = goal.demands(tree, goal.tangents(near))
            start = table.nearest(best.plan)
            outcome = choose_nested(
                table.menu, demands, self._search, self._effort, start, best.objective
            )
            if outcome.picks is None or not best.offer(table.allocation(outcome.picks)):
                break
        return outcome

    def _prove(self, table: StockMenu, outcome: Outcome) -> None:
        if not self._goal.curved:
            # At equal prices twins have equal best answers, so the Lagrangian bound of the merged
            # table covers plans that stock them unequally. The bound of its program does not.
            bound = outcome.pricing.bound if table.tree.merged else outcome.bound
        elif table.tree.merged:
            return
        else:
            bound = bound_fleet_mean(self._goal, table, self._best, self._search, self._gap)
        self._bound = max(bound, self._bound or 0.0)

    def _solution(self) -> Solution:
        goal, best, search = self._goal, self._best, self._search
        if self._negligible_gap() or best.objective == 0:
            self._bound = best.objective
        if self._bound is None:
            notes = (self._note,) if self._note else ()
            reason = search.cut_short() or "converged"
            return Solution(best.plan, reason, None, notes)
        bound = min(self._bound, best.objective)
        reason = stop_reason(best.objective, bound, self._effort, search)
        reported = goal.reported(bound) if bound < np.inf else None
        return Solution(best.plan, "infeasible" if bound == np.inf else reason, reported)
