"""What a model offers when survival is a function of terms that add up across item families."""

from typing import Protocol, runtime_checkable

import numpy as np

from problems import Allocation, Problem
from problems.arrays import Floats, Ints


class SurvivalTerms(Protocol):
    """One problem under one model. `evaluate` must give the survival that these terms give.

    A row is an operating site, by its place in `problem.operating`; under pooled scope the one
    row 0 is the fleet. Terms of zero stand for a family that is never down.
    """

    # Equal for two objects whose terms are interchangeable.
    context: object

    def terms(self, family: int, stock: Ints, rows: Ints) -> np.ndarray:
        """[row, width] for one of `problem.families` with this [member, site] stock.

        Called from several threads at once.
        """

    def survival(self, totals: np.ndarray, rows: Ints) -> Floats:
        """[..., row, level] from terms summed over families, [..., row, width].

        The levels are the row's promised availability, then those of `objective.savings()`.
        """

    def ceilings(self, terms: np.ndarray, rows: Ints) -> tuple[Floats, Floats]:
        """Losses [..., row, k] and offsets [row, k] of relaxations, for a bound on the cost.

        For every plan and k: log survival <= offset - the losses summed over families.
        """


@runtime_checkable
class Separable(Protocol):
    """An evaluator that the survival solvers can work on."""

    def survival_terms(self, problem: Problem, around: Allocation) -> SurvivalTerms:
        """The terms, with whatever couples the families held as it is under `around`."""
