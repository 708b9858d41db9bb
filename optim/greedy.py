"""The solver `greedy`: marginal analysis, in the fastest form that the evaluator allows."""

from collections.abc import Iterator
from typing import Protocol

from evaluators import Evaluator
from optim.interface import Search, Solution, Solver
from optim.purchases import PurchasePath
from problems import Problem


class Strategy(Solver, Protocol):
    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]: ...

    def path(self, problem: Problem, evaluator: Evaluator, search: Search) -> PurchasePath: ...


class Greedy:
    name = "greedy"

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        return _strategy(problem, evaluator).obstacles(problem, evaluator)

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        return _strategy(problem, evaluator).solve(problem, evaluator, search)

    def path(self, problem: Problem, evaluator: Evaluator, search: Search) -> PurchasePath:
        return _strategy(problem, evaluator).path(problem, evaluator, search)


def _strategy(problem: Problem, evaluator: Evaluator) -> Strategy:
    for strategy in _strategies():
        if not strategy.obstacles(problem, evaluator):
            break
    return strategy


def _strategies() -> Iterator[Strategy]:
    """The most specialised first; each is imported only if those before it do not apply."""
    from optim.additive import AdditiveGreedy

    yield AdditiveGreedy()
    from optim.survival import SurvivalGreedy

    yield SurvivalGreedy()
    from optim.policies import PolicyGreedy

    yield PolicyGreedy()
    from optim.marginal import MarginalGreedy

    yield MarginalGreedy()
