"""Successive linearisation with each choice made by MILP, and a bound on the cost."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from evaluators import Evaluator
from optim.interface import CutShort, Search, Solution
from optim.knapsack import choose
from optim.menu import Choice, Menu
from optim.milp.program import choose_exactly
from optim.survival.bound import least_investment
from optim.survival.descent import Descent
from optim.survival.exhaustive import optimum
from optim.survival.greedy import SurvivalGreedy, optimised
from optim.survival.judge import Judge
from optim.survival.lattice import Lattice
from optim.survival.pool import Pool
from problems import InputError, Problem
from problems.variants import chooses_servers

QUICK_FAMILIES = 100  # up to which `auto` pays for the bound
NO_BOUND = "No bound is known for this contract at this size."


class SurvivalMilp:
    name = "milp"

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        if chooses_servers(problem):
            return ["a choice of repair servers"]
        return SurvivalGreedy().obstacles(problem, evaluator)

    def suits(self, problem: Problem, evaluator: Evaluator) -> bool:
        rows = len(Lattice(problem).rows)
        return len(problem.items) * rows <= QUICK_FAMILIES and problem.while_down != "none"

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        def chooser(menu: Menu) -> Choice:
            choice = choose(menu)
            start = choice.picks if choice.feasible else None
            picks = choose_exactly(menu, search, start, nodes=50, options=300).picks
            return choice if picks is None else replace(choice, picks=picks, feasible=True)

        solution, descent = optimised(problem, evaluator, search, chooser)
        # Under passivation the terms hold only near one plan, so they prove nothing of the others.
        if problem.while_down != "none" or len(problem.families) == 1:
            # A model may refuse the large stocks at the corners of the search.
            with suppress(CutShort, InputError):
                solution = _proven(solution, descent)
        if solution.bound is None and solution.stop_reason == "converged":
            solution = replace(solution, notes=(NO_BOUND,))
        return replace(solution, stop_reason=search.cut_short() or solution.stop_reason)


def _proven(solution: Solution, descent: Descent) -> Solution:
    pool, problem = descent.pool, descent.pool.lattice.problem
    untied = Pool(Lattice(problem, tied=False), pool.model, pool.guide, pool.around, pool.search)
    judge = Judge(untied)
    best = optimum(judge, untied.plan(untied.picks_of(solution.allocation.stock)))
    if best is not None:
        if not judge.feasible(best):
            return Solution(untied.allocation(best), "infeasible")
        return Solution(untied.allocation(best), "optimal", _objective(judge, judge.merit(best)))
    objective = problem.objective
    if (
        solution.stop_reason != "converged"
        or objective.cost != "investment"
        or objective.budget is not None
    ):
        return solution
    least = least_investment(pool, descent.best)
    if least is None or not np.isfinite(least):
        return solution
    return replace(solution, bound=min(least, descent.best.investment) + judge.server_cost)


def _objective(judge: Judge, merit: tuple[float, ...]) -> float:
    # A merit rounds the service, which must not take the bound below it.
    return float(merit[2] if judge.objective.budget is None else 1e-9 - merit[2])
