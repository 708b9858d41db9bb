"""The solver `milp`."""

from evaluators import Evaluator
from evaluators.additive import losses_of
from evaluators.separable import Separable
from optim.interface import Search, Solution
from optim.milp.improving import Improvement
from optim.milp.program import Effort
from problems import Allocation, Problem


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
        found = _additive_obstacles(problem, evaluator)
        if found and isinstance(evaluator, Separable):
            from optim.survival import SurvivalMilp

            return SurvivalMilp().obstacles(problem, evaluator)
        return found

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        if _additive_obstacles(problem, evaluator):
            from optim.survival import SurvivalMilp

            return SurvivalMilp().solve(problem, evaluator, search)
        start = _starting_plan(problem, evaluator, search)
        return Improvement(problem, evaluator, search, self.effort, start).run()


def _additive_obstacles(problem: Problem, evaluator: Evaluator) -> list[str]:
    if problem.objective.cost != "investment":
        return [f'cost = "{problem.objective.cost}"']
    if problem.sla is None:
        return ["a problem without an SLA"]
    found = []
    if any(len(set(site.repair_servers or ())) > 1 for site in problem.sites):
        found.append("a choice of repair servers")
    if losses_of(problem, evaluator) is None:
        found.append(
            f"a model in which the measure {problem.sla.measure} does not add up over items"
        )
    return found


def _starting_plan(problem: Problem, evaluator: Evaluator, search: Search) -> Allocation:
    if search.start is not None and evaluator.evaluate(problem, search.start).feasible:
        return search.start
    from optim.greedy import Greedy

    return Greedy().solve(problem, evaluator, search).allocation
