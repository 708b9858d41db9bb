"""The solver `milp`."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from evaluators import Evaluator
from evaluators.protocols import losses_of
from evaluators.separable import separates, terms_of
from optim.interface import CutShort, Search, Solution, StopReason
from optim.knapsack.choosing import choose
from optim.knapsack.integer_program import CLOSED, Effort, choose_exactly, within
from optim.search.bounds import JUST_BETTER, Prover
from optim.search.constraints import Constraints
from optim.search.enumeration import enumerate_plans
from optim.search.exchanges import rank_of
from optim.search.objectives import best_plan
from optim.search.optimiser import Optimiser
from optim.search.path_tables import LEAST_TOLERANCE, PathTables, table_work
from optim.search.ranking import COST, is_feasible, rank
from optim.search.space import SearchSpace, running_weight
from optim.search.surplus import without_surplus
from optim.solvers.greedy import Greedy
from problems import Allocation, InputError, Problem
from problems.variants import chooses_servers

# Up to these a proof takes about 10 seconds or less. Each site's row slows the multipliers.
QUICK_OPTIONS = 8_000_000
QUICK_SITES = 100
SITES_THAT_DOUBLE_THE_WORK = 20
QUICK_CELLS = 12  # items x sites, without tables: beyond, there are too many plans to list
LINEARISED = Effort(nodes=50, options=300)  # for a choice that proves nothing by itself

INTERACTING = "milp proves no bound, because the items interact while a system is down."
TOO_MANY = "milp proves no bound, because there are too many stock levels to list them all."


class Milp:
    """Improves a plan by mixed-integer programming, and proves how far from optimal it is.

    It stops at the relative `gap`, or when a program of `options` doubtful stock levels has had
    `nodes` nodes of branch and bound.
    """

    name = "milp"

    def __init__(
        self, gap: float = Effort.gap, nodes: int = Effort.nodes, options: int = Effort.options
    ) -> None:
        self.effort = Effort(gap, nodes, options)

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        found = {
            'cost = "rate"': problem.objective.cost == "rate",
            "a choice of repair servers": chooses_servers(problem),
            "a model in which service does not add up over items": not separates(evaluator),
        }
        return [obstacle for obstacle, present in found.items() if present]

    def suits(self, problem: Problem, evaluator: Evaluator) -> bool:
        """Whether `auto` should run this solver: it can prove a bound, and soon."""
        if self.obstacles(problem, evaluator):
            return False
        losses, sites = losses_of(problem, evaluator), len(problem.operating)
        cells = len(problem.items) * len(problem.sites)
        if losses is None or running_weight(problem):
            return cells <= QUICK_CELLS and problem.while_down != "none"
        most = QUICK_OPTIONS / (1 + sites / SITES_THAT_DOUBLE_THE_WORK)
        if not losses.exact or sites > QUICK_SITES or cells > most:
            return False
        tolerances = np.full(len(problem.items), LEAST_TOLERANCE)
        return bool(table_work(SearchSpace(problem, False), losses, tolerances).sum() <= most)

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        start = search.start
        with search.finishing():
            usable = start is not None and evaluator.evaluate(problem, start).feasible
        if start is None or not usable:
            exactly = partial(choose_exactly, search=search, effort=LINEARISED)
            chooser = exactly if losses_of(problem, evaluator) is None else choose
            first = Greedy().solve(problem, evaluator, search, chooser)
            start = first.allocation
            if first.impossible:
                return Solution(start, search.cut_short() or "infeasible", impossible=True)
        solution = Solution(start)
        # A model may refuse the large stocks at the corners of the search.
        with suppress(CutShort, InputError):
            solution = self.improved(problem, evaluator, search, start)
        return replace(solution, stop_reason=search.cut_short() or solution.stop_reason)

    def improved(
        self, problem: Problem, evaluator: Evaluator, search: Search, start: Allocation
    ) -> Solution:
        """The best plan from this start, with its bound. The model itself has the last word."""
        terms = terms_of(problem, evaluator, start)
        assert terms is not None
        if not terms.exact:
            return Solution(start, notes=(INTERACTING,))
        if stopped := search.cut_short():
            return Solution(start, stopped)
        search.progress("milp", 0.0)
        optimiser = Optimiser(SearchSpace(problem, False), terms, start, search)
        if (floors := optimiser.table.floors) and floors.out_of_reach.any():
            return Solution(start, "infeasible", impossible=floors.ruled_out)
        optimiser.visit(optimiser.plan_of(start))
        bound = self._bound(optimiser)
        contract, best = optimiser.contract, optimiser.best
        assert best is not None
        found = claimed = optimiser.allocation_of(without_surplus(optimiser.table, contract, best))
        if found != start:
            found = min(found, start, key=lambda plan: rank(evaluator.evaluate(problem, plan)))
        if bound is None:
            if optimiser.tabulated:  # windows are all that can improve on the start
                found = optimiser.allocation_of(best_plan(optimiser).plan)
            return Solution(found, notes=(TOO_MANY,))
        if not is_feasible(rank_of(contract, best)):
            return Solution(
                found, search.cut_short() or "infeasible", impossible=bool(bound == np.inf)
            )
        reached = _objective(optimiser)
        reason = self._stop_reason(contract, reached, bound)
        if reason == "optimal":
            bound = reached
        else:
            reason = search.cut_short() or reason
        if contract.budget is not None:
            bound = float(contract.link.value(np.array(bound)))
        return Solution(found, reason if found == claimed else "converged", bound)

    def _stop_reason(self, contract: Constraints, reached: float, bound: float) -> StopReason:
        closed = CLOSED if contract.budget is None else 2 * JUST_BETTER
        if within(reached, bound, closed) or reached <= CLOSED:
            return "optimal"
        return "gap" if within(reached, bound, self.effort.gap) else "effort_limit"

    def _bound(self, optimiser: Optimiser) -> float | None:
        """On the cost or, under a budget, the worst loss. Better plans are visited on the way."""
        contract, problem = optimiser.contract, optimiser.space.problem
        if enumerate_plans(optimiser):
            return _objective(optimiser)
        if optimiser.own_tables is None or not optimiser.tabulated:
            return None
        # If each site has its own goal, like sites can all copy the cheapest of them.
        tied = optimiser
        apart = contract.weights is None and not optimiser.space.shares_money
        if apart and (space := SearchSpace(problem)).merged:
            tied = Optimiser(space, optimiser.terms, optimiser.around, optimiser.search)
            tied.visit(tied.plan_of(optimiser.around))
        tolerances = np.zeros(len(problem.items))
        tables = PathTables(tied.space, optimiser.own_tables, tolerances, optimiser.search)
        tables.require(tied.table.floors.for_tables() if tied.table.floors else None)
        if tables.rounds or tables.complete is None:
            return None
        prover = Prover(tied, tables.complete, self.effort)
        on_budget = contract.budget is not None
        bound = prover.least_loss() if on_budget else prover.least_cost(tied.contract.targets)
        assert tied.best is not None
        optimiser.visit(optimiser.plan_of(tied.allocation_of(tied.best)))
        return bound


def _objective(optimiser: Optimiser) -> float:
    """The best plan's cost or, under a budget, its worst loss; infinite if it is not feasible."""
    contract, best = optimiser.contract, optimiser.best
    assert best is not None
    if not is_feasible(rank := rank_of(contract, best)):
        return np.inf
    return rank[COST] if contract.budget is None else float(contract.reached(best.losses).max())
