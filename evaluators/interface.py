"""The one objective interface, and the base of the built-in models."""

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

from evaluators.evaluation import Evaluation
from evaluators.features import Feature, features_of
from problems import Allocation, Problem
from problems.settings import checked_seed, workers


class Evaluator(Protocol):
    """Any object with this method can be passed as `model`."""

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation: ...


class Model(ABC):
    """An evaluator that says what it covers. Features that it does not list are refused."""

    name: ClassVar[str]
    measures: ClassVar[frozenset[str]]
    represents: ClassVar[frozenset[Feature]]
    approximates: ClassVar[frozenset[Feature]] = frozenset()
    exact: ClassVar[bool] = False  # whether an evaluation without notes is that of the real process
    # If it adds nothing to another model without one of these, it is listed only with one.
    meant_for: ClassVar[frozenset[Feature]] = frozenset()

    def __init__(self, seed: int = 0, jobs: int = 1) -> None:
        self.seed = checked_seed(seed)
        self.jobs = workers(jobs)

    @abstractmethod
    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        """Score an allocation of a problem that has no obstacles."""

    def covers(self, feature: Feature) -> bool:
        return feature in self.represents or feature in self.approximates

    def concerns(self, problem: Problem) -> bool:
        return not self.meant_for or not self.meant_for.isdisjoint(features_of(problem))

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        """What this model cannot represent here. Extend it for limits on size or combinations."""
        found = [f.value for f in features_of(problem, allocation) if not self.covers(f)]
        if problem.sla is not None and problem.sla.measure not in self.measures:
            found.append(f"the measure {problem.sla.measure}")
        return found

    def suits(self, problem: Problem, allocation: Allocation | None = None) -> bool:
        """Whether `auto` should take this model for a problem that it covers."""
        return True

    def likely_error(self, problem: Problem, allocation: Allocation) -> float:
        """About the most by which availability, fill rate or survival is off on this plan.

        It is infinite if the model cannot tell, and 0 if only sampling limits it.
        """
        return 0.0

    def caveats(self, problem: Problem, allocation: Allocation | None = None) -> tuple[str, ...]:
        """The note that an evaluation carries about features that are only approximated."""
        rough = [f.value for f in features_of(problem, allocation) if f in self.approximates]
        return (f"{self.name} approximates {', '.join(rough)}.",) if rough else ()
