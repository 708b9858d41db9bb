"""From a problem to its best plan, with a fixed point on whatever ties the families together."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.evaluation import scoped_goals
from evaluators.separable import terms_of
from evaluators.shortages import floors_of
from optim.interface import CutShort, Search, Solution
from optim.knapsack.choosing import choose
from optim.search.constraints import Constraints
from optim.search.enumeration import near_misses
from optim.search.exchanges import rank_of
from optim.search.objectives import Finding, best_plan
from optim.search.optimiser import SMALL_GAIN, Optimiser
from optim.search.options import Plan
from optim.search.order_sizes import fixed_order_sizes
from optim.search.policies import cheapest_policies
from optim.search.ranking import COST, is_feasible, rank
from optim.search.scouting import FEW_FAMILIES, Chooser
from optim.search.space import SearchSpace
from problems import Allocation, Problem
from problems.arrays import Floats, Ints
from problems.variants import with_goals, without_floors

HIGHEST_MEAN = 0.9995  # a promise of 100% still needs a finite start
REMEMBERED = 4  # optimisers that a search keeps, with their tables
MOST_FIXED_POINTS = 8
REFITS = 4, 1  # of the terms around a new plan, without and with sampling; then the targets move
EASINGS = (0.16, 0.08, 0.04, 0.02, 0.01)  # of the targets, tried once the fixed point is found
NEAR_MISSES = 12  # of a very small problem, which the model scores as a whole
# Items x sites up to which like sites may hold unlike stock under a constraint on the fleet:
UNTIED_CELLS = 20_000, 60  # with the model's own tables, and without


def optimised(
    problem: Problem,
    evaluator: Evaluator,
    search: Search,
    order_sizes: Ints | None = None,
    chooser: Chooser = choose,
) -> tuple[Solution, Optimiser] | None:
    """The best plan for the most servers that the problem allows; None if they cannot keep up."""
    order_sizes = fixed_order_sizes(problem, evaluator, order_sizes)
    tied = _Run(problem, evaluator, search, SearchSpace(problem, True, order_sizes), chooser)
    if (solution := tied.solve()) is None:
        return None
    optimiser, best = tied.optimiser, tied.optimiser.best
    on_fleet = problem.sla is not None and problem.sla.scope != "each"
    shared = (on_fleet or optimiser.space.shares_money) and optimiser.space.merged
    small = np.prod(problem.shape) <= UNTIED_CELLS[not optimiser.tabulated]
    if not (shared and small and best) or solution.stop_reason not in ("converged", "infeasible"):
        return solution, optimiser
    cost = rank_of(optimiser.contract, best)[COST]
    on_cost = problem.objective.budget is None and solution.bound is not None
    if solution.impossible or (on_cost and cost - (solution.bound or 0) <= SMALL_GAIN * cost):
        return solution, optimiser
    # The last few units may go to only some of a set of like sites.
    start = replace(search, start=solution.allocation)
    untied = _Run(problem, evaluator, start, SearchSpace(problem, False, order_sizes), chooser)
    other = untied.solve()
    assert other is not None
    if untied.rank >= tied.rank:
        return solution, optimiser
    return replace(other, bound=None if other.bound is None else solution.bound), untied.optimiser


def promised_levels(problem: Problem) -> Floats:
    """The value of a long-run measure that the contract turns on, in line with its goals."""
    sla, levels = problem.sla, scoped_goals(problem)
    if sla is not None and sla.promise.on_interval:
        common = np.array([sla.availability], dtype=float)
        levels = problem.levels if sla.scope == "each" else common
    return levels


class _Run:
    """One search space. Its optimiser stays in the search's memory, for other goals."""

    def __init__(
        self,
        problem: Problem,
        evaluator: Evaluator,
        search: Search,
        space: SearchSpace,
        chooser: Chooser,
    ) -> None:
        self.problem, self.evaluator, self.search = problem, evaluator, search
        self.space, self.chooser = space, chooser
        self.rank: tuple[float, ...] = (np.inf,)
        self._slot = len(space.sites), problem.most_servers
        self._key = (
            with_goals(without_floors(problem), None),
            space.floored.tobytes(),
            evaluator,
            space.positions.tobytes(),
            space.order_sizes.tobytes(),
        )

    def solve(self) -> Solution | None:
        search, space = self.search, self.space
        known = search.memory.get(self._slot)
        recalled = isinstance(known, tuple) and known[0] == self._key
        # Ample stock keeps systems running, so the terms around it err on the safe side.
        ample = Allocation.from_array(self.problem, space.highest[:, space.positions])
        self._levels = space.bounds[0] if search.start is None else space.levels_of(search.start)
        if isinstance(known, tuple) and recalled:
            self.optimiser = known[1]
        else:
            with search.finishing():
                around = ample if search.start is None else space.allocation(self._levels, ample)
                if not self._fit(around):
                    return None
        self.contract = Constraints.of(self.problem, space, self.optimiser.terms.link, ample)
        self.optimiser.begin(self.contract)
        self._scored: dict[Allocation, Evaluation] = {}
        solution = None
        with suppress(CutShort):
            if self.optimiser.table.floors:
                self.optimiser.require(floors_of(self.problem)[:, self.problem.operating])
            solution = self._start(ample)
            if solution is None and self.optimiser.terms.exact:
                solution = self._solution(self._best(self.contract))
                if self.optimiser.surrogate and self._raise_floors(solution.allocation):
                    self._fixed_point(0)
            elif solution is None:
                self._fixed_point(0 if recalled else REFITS[self.optimiser.terms.sampled])
        search.memory.pop(self._slot, None)
        search.memory[self._slot] = self._key, self.optimiser
        if len(search.memory) > REMEMBERED:
            del search.memory[next(iter(search.memory))]
        if self._scored:
            best = min(self._scored.values(), key=rank)
            self.rank = rank(best)
            solution = Solution(best.allocation, "converged" if best.feasible else "infeasible")
        elif solution is None and self.optimiser.best is not None:
            solution = self._solution(Finding(self.optimiser.best))
        solution = solution or Solution(space.allocation(self._levels, ample))
        return replace(solution, stop_reason=search.cut_short() or solution.stop_reason)

    def _fit(self, around: Allocation) -> bool:
        terms = terms_of(self.problem, self.evaluator, around)
        if terms is not None:
            self.optimiser = Optimiser(self.space, terms, around, self.search)
        return terms is not None

    def _start(self, like: Allocation) -> Solution | None:
        """Set the levels to begin from. If they are proven optimal already, say so."""
        optimiser, space, contract = self.optimiser, self.space, self.contract
        self._begun = self.search.start is not None or not optimiser.tabulated
        if self.search.start is not None or optimiser.tabulated:
            return None
        self.search.progress("first plan", 0.0)
        binding = np.isfinite(contract.targets).any() or contract.budget is not None
        if space.by_rate:
            tables_of = getattr(
                optimiser.surrogate or self.evaluator, "position_tables", lambda *_: None
            )
            first = optimiser.first_levels(contract.targets * np.inf)
            self._levels, proven = cheapest_policies(
                space, lambda item: tables_of(self.problem, item), first, self.search
            )
            if proven and optimiser.own_tables is not None and contract.budget is None:
                found = self.evaluator.evaluate(self.problem, space.allocation(self._levels, like))
                if found.feasible:
                    return Solution(found.allocation, "optimal", found.cost)
            optimiser.visit(optimiser.table.plan_at(self._levels))
        if self.problem.sla is None:
            if optimiser.table.floors or not space.by_rate:
                self._levels = optimiser.first_levels(contract.targets)
        elif binding or not space.by_rate:
            # About half of the mean plan's periods meet a promise, so the slopes there are clear.
            link, levels = optimiser.paths.losses.link, promised_levels(self.problem)
            levels = levels[space.rows] if len(levels) > 1 else levels
            targets = link.loss(levels)
            targets = np.where(targets > 0, targets, 1 - HIGHEST_MEAN)
            self._levels = optimiser.first_levels(np.where(np.isnan(levels), 0.1, targets))
        if not optimiser.terms.exact:
            self._fit(space.allocation(self._levels, like))
        return None

    def _best(self, contract: Constraints) -> Finding:
        optimiser = self.optimiser
        earlier = optimiser.best
        optimiser.begin(contract)
        optimiser.chooser = self.chooser
        if earlier is not None:
            optimiser.visit(earlier)
        if self._begun:
            optimiser.visit(optimiser.table.plan_at(self._levels))
        finding = best_plan(optimiser)
        self._levels, self._begun = optimiser.table.levels_of(finding.plan), True
        return finding

    def _solution(self, finding: Finding) -> Solution:
        allocation, bound = self.optimiser.allocation_of(finding.plan), finding.bound
        self.rank = rank_of(self.contract, finding.plan)
        if (floors := self.optimiser.table.floors) and floors.out_of_reach.any():
            return Solution(allocation, "infeasible", impossible=floors.ruled_out)
        if not is_feasible(self.rank):
            return Solution(allocation, "infeasible", impossible=finding.impossible)
        if bound is not None and self.contract.budget is not None:
            bound = float(self.contract.link.value(np.array(bound)))
        return Solution(allocation, bound=bound)

    def _fixed_point(self, refits: int) -> None:
        """Solve on terms that hold near the last plan, and have the model score each answer."""
        targets = np.nan_to_num(self.contract.targets, posinf=0)
        shift = np.zeros(len(targets))
        for count in range(MOST_FIXED_POINTS):
            known = len(self._scored)
            evaluation, error = self._scored_plan(shift)
            repeated = len(self._scored) == known
            if count < refits and not repeated:
                self._fit(evaluation.allocation)
            elif self._raise_floors(evaluation.allocation):
                continue
            elif not targets.any():
                return
            elif not evaluation.feasible:
                shift = np.minimum(shift, error) - 2**count * 1e-4 * targets
            elif repeated or (error - shift <= SMALL_GAIN * targets).all():
                break
            else:
                shift = error
        if len(self.space) > FEW_FAMILIES:
            return
        # With few items, a much cheaper plan may just meet the goal and yet seem to miss it.
        for easing in EASINGS:
            best = min(self._scored.values(), key=rank)
            if self._scored_plan(shift + easing * targets)[0] is best:
                break
        cost = min(self._scored.values(), key=rank).cost
        for plan in near_misses(self.optimiser, cost, NEAR_MISSES):
            self._evaluation(plan)

    def _raise_floors(self, allocation: Allocation) -> bool:
        """Ask more of the terms, where the model finds that the plan misses a floor after all."""
        floors = self.optimiser.table.floors
        if floors is None or floors.out_of_reach.any():
            return False
        evaluation = self._scored.get(allocation) or self.evaluator.evaluate(
            self.problem, allocation
        )
        plan = self.optimiser.plan_of(allocation)
        misses = evaluation.floor_shortfalls[:, self.problem.operating]
        raised = np.minimum(floors.of_picks(plan.picks) + misses + 1e-6, 1 - 1e-9)
        self.optimiser.require(np.where(misses > 0, raised, floors.asked))
        return bool(misses.any())

    def _scored_plan(self, shift: Floats) -> tuple[Evaluation, Floats]:
        """The model's score of the best plan for shifted targets, and how the terms err on it."""
        contract = self.contract
        shifted = replace(contract, targets=np.maximum(contract.targets + shift, 1e-9))
        plan = self._best(shifted).plan
        evaluation = self._evaluation(plan)
        if not len(achieved := evaluation.achieved):
            return evaluation, shift
        true = contract.link.loss(achieved[self.space.rows] if len(achieved) > 1 else achieved)
        return evaluation, contract.reached(plan.losses) - true

    def _evaluation(self, plan: Plan) -> Evaluation:
        allocation = self.optimiser.allocation_of(plan)
        if allocation not in self._scored:
            self._scored[allocation] = self.evaluator.evaluate(self.problem, allocation)
        return self._scored[allocation]
