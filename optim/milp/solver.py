"""The solver `milp`."""

from evaluators import Evaluator
from evaluators.protocols import losses_of
from evaluators.separable import Separable
from optim.additive.sites import SiteTree
from optim.interface import Search, Solution
from optim.milp.improving import Improvement
from optim.milp.program import Effort
from optim.milp.ranges import estimated_options
from problems import Allocation, Problem
from problems.variants import chooses_servers

# Up to these a proof takes about 10 seconds or less. Each site's row slows the search for prices.
QUICK_OPTIONS = 8_000_000
QUICK_SITES = 100
SITES_THAT_DOUBLE_THE_WORK = 20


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

    def suits(self, problem: Problem, evaluator: Evaluator) -> bool:
        """Whether `auto` should run this solver: it can prove a bound, and soon."""
        if self.obstacles(problem, evaluator):
            return False
        if _additive_obstacles(problem, evaluator):
            from optim.survival import SurvivalMilp

            return SurvivalMilp().suits(problem, evaluator)
        return _is_quick_to_prove(problem, evaluator)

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
    if chooses_servers(problem):
        found.append("a choice of repair servers")
    if losses_of(problem, evaluator) is None:
        found.append(
            f"a model in which the measure {problem.sla.measure} does not add up over items"
        )
    return found


def _is_quick_to_prove(problem: Problem, evaluator: Evaluator) -> bool:
    losses, sites = losses_of(problem, evaluator), len(problem.operating)
    if losses is None or not losses.exact or sites > QUICK_SITES:
        return False
    most = QUICK_OPTIONS / (1 + sites / SITES_THAT_DOUBLE_THE_WORK)
    if len(problem.items) * len(problem.sites) > most:
        return False
    return estimated_options(losses, SiteTree(problem, merge_twins=False)) <= most


def _starting_plan(problem: Problem, evaluator: Evaluator, search: Search) -> Allocation:
    if search.start is not None and evaluator.evaluate(problem, search.start).feasible:
        return search.start
    from optim.greedy import Greedy

    return Greedy().solve(problem, evaluator, search).allocation
