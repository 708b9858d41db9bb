"""Marginal analysis on the survival probability itself."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from evaluators import Evaluator
from evaluators.evaluation import scoped_goals
from evaluators.guide import Guide
from evaluators.network.flows import flows_of
from evaluators.separable import Separable
from optim.interface import CutShort, Search, Solution
from optim.knapsack import choose
from optim.purchases import PurchasePath
from optim.staffing import best_staffing
from optim.survival.descent import Chooser, Descent
from optim.survival.judge import Judge
from optim.survival.lattice import Lattice
from optim.survival.path import purchase_path
from optim.survival.pool import Pool
from optim.survival.start import mean_plan
from problems import Allocation, Problem
from problems.variants import chooses_servers, with_goals, with_servers

MOST_CONTEXTS = 6
FREE_CONTEXTS = 2  # after these, a plan that its own context finds feasible is kept
RISKS = 0.9 * 0.55 ** np.arange(14)  # of not saving what the bands can save


class SurvivalGreedy:
    """For evaluators whose service is a function of terms that add up over families."""

    name = "greedy"

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        sla, objective = problem.sla, problem.objective
        found = []
        if not isinstance(evaluator, Separable):
            found.append("a model that does not separate by item")
        if sla is None or sla.measure not in ("survival", "availability"):
            found.append("a measure other than survival or availability")
        if objective.cost == "rate":
            found.append('cost = "rate"')
        if objective.cost == "contract" and objective.budget is not None:
            found.append("a budget on a yearly cost")
        return found

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        if not chooses_servers(problem):
            return optimised(problem, evaluator, search)[0]
        work, most = flows_of(problem).work.sum(axis=0), problem.most_servers

        def stock_for(reference: Allocation) -> Solution | None:
            servers = reference.repair_servers
            for name, count in servers.items():
                if count <= work[problem.site_index[name]] and count < most[name]:
                    return None
            return optimised(with_servers(problem, servers), evaluator, search)[0]

        solution = best_staffing(problem, evaluator, search, stock_for)
        return replace(solution, stop_reason=search.cut_short() or solution.stop_reason)

    def path(self, problem: Problem, evaluator: Evaluator, search: Search) -> PurchasePath:
        if chooses_servers(problem):
            servers = self.solve(problem, evaluator, search).allocation.repair_servers
            problem = with_servers(problem, servers)
        return purchase_path(optimised(problem, evaluator, search)[1])


def optimised(
    problem: Problem, evaluator: Evaluator, search: Search, chooser: Chooser = choose
) -> tuple[Solution, Descent]:
    """Where families interact, solve again around each answer until it holds on its own terms."""
    assert isinstance(evaluator, Separable)
    guide = Guide(problem, problem.most_servers)
    search.progress("Finding a first plan", 0.0)
    around = Allocation.from_array(
        problem, (search.start or mean_plan(problem, guide, search)).stock
    )
    aimed = problem
    for count in range(MOST_CONTEXTS):
        descent = descent_from(around, aimed, evaluator, guide, search, chooser)
        with suppress(CutShort):
            _improve(descent)
        around, met = descent.pool.allocation(descent.best), not any(descent.merit[:2])
        if (
            search.cut_short()
            or evaluator.survival_terms(problem, around).context == descent.pool.model.context
        ):
            break
        evaluation = evaluator.evaluate(problem, around)
        if count + 1 >= FREE_CONTEXTS:
            if evaluation.feasible or not met:
                break
            aimed = with_goals(problem, np.minimum(scoped_goals(aimed) - 2 * evaluation.margin, 1))
    return Solution(around, search.cut_short() or ("converged" if met else "infeasible")), descent


def descent_from(
    start: Allocation,
    problem: Problem,
    evaluator: Evaluator,
    guide: Guide,
    search: Search,
    chooser: Chooser = choose,
) -> Descent:
    assert isinstance(evaluator, Separable)
    pool = Pool(Lattice(problem), evaluator.survival_terms(problem, start), guide, start, search)
    return Descent(Judge(pool), pool.plan(pool.picks_of(start.stock), urgent=True), chooser)


def _improve(descent: Descent) -> None:
    judge = descent.judge
    descent.pool.search.progress("Optimising", 0.0)
    aims = None if judge.objective.budget is not None else judge.goals
    if judge.banded:
        aims = _best_aims(descent)
        descent.refine(descent.best, aims)
    else:
        descent.refine(descent.approach(descent.best, aims), aims)


def _best_aims(descent: Descent) -> np.ndarray:
    """Scan the share of the bands' savings, since the yearly cost need not be convex in it."""
    judge, pool = descent.judge, descent.pool
    plan = descent.best
    lowest = pool.plan(pool.picks_of(pool.lattice.problem.lowest_stock))
    descent.visit(lowest)
    rising, last = 0, np.inf
    for risk in RISKS:
        plan = descent.approach(plan, np.append(judge.goals[:-1], 1 - risk))
        cost = judge.merit(plan)[2]
        rising, last = (rising + 1 if cost > last else 0), cost
        if rising >= 2 and risk < 0.2:
            break
    for factor in (0.75, 1.3, 0.9, 1.1):
        risk = 1 - judge.services(descent.best.totals)[-1]
        descent.approach(descent.best, np.append(judge.goals[:-1], max(1 - factor * risk, 0.01)))
    return np.append(judge.goals[:-1], judge.services(descent.best.totals)[-1])
