"""The model `sufficiency`: what it covers, and what it offers the solvers."""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from evaluators.evaluation import Evaluation
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.measures import Link
from evaluators.protocols import Losses, Terms
from problems import Allocation, Problem
from problems.useful_stock import spreads_pool
from problems.variants import is_cut_off, with_goals

if TYPE_CHECKING:
    from evaluators.sufficiency.figures import Figures

APPROXIMATED = frozenset({Feature.FIXED_REPAIR, Feature.REPLACE_TIME})
REFUSED = frozenset(
    {
        Feature.LIMITED_REPAIR,
        Feature.SUBASSEMBLIES,
        Feature.DAMAGE,
        Feature.COST_RATE,
        Feature.BANDS,
        Feature.POOLED,
    }
)


class Sufficiency(Model):
    """The chance that the stock lasts the period, from full shelves and without resupply.

    Until the first stop no item affects another, so that chance is a product over the items.
    """

    name = "sufficiency"
    measures = frozenset({"sufficiency"})
    represents = frozenset(Feature) - APPROXIMATED - REFUSED
    approximates = APPROXIMATED
    exact = True
    _last: "tuple[Problem, Figures] | None" = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.seed, self.jobs)

    def concerns(self, problem: Problem) -> bool:
        return is_cut_off(problem)

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        found = super().obstacles(problem, allocation)
        if problem.sla is None:
            found.append("a problem without a sufficiency SLA")
        return found or self._figures(problem).obstacles

    def caveats(self, problem: Problem, allocation: Allocation | None = None) -> tuple[str, ...]:
        rough = self._figures(problem).approximations
        return (f"{self.name} approximates {'; '.join(rough)}.",) if rough else ()

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        from evaluators.sufficiency.summary import summarise

        notes = self.caveats(problem, allocation)
        return summarise(problem, allocation, self._figures(problem), self.name, notes)

    def losses(
        self, problem: Problem, measure: str, reference: Allocation | None = None
    ) -> Losses | None:
        """See `evaluators.protocols.losses_of`. None where only `terms` will do."""
        usable = measure in self.measures and _has_tables(problem)
        return self.family_losses(problem) if usable else None

    def family_losses(self, problem: Problem, common: float | None = None) -> Losses:
        """For this value of the common factor, or with each item averaged over it alone.

        They can steer a search on a problem that the model refuses, too.
        """
        from evaluators.sufficiency.losses import SufficiencyLosses

        return SufficiencyLosses(self._figures(problem), common)

    def terms(self, problem: Problem, around: Allocation) -> Terms | None:
        """None where `losses` serve as terms."""
        from evaluators.steady.losses import CommonFactorTerms

        if _has_tables(problem):
            return None
        factors, weights = self._figures(problem).common_nodes
        parts = [self.family_losses(problem, factor) for factor in factors.tolist()]
        offsets = np.zeros((len(problem.operating), len(parts)))
        return CommonFactorTerms(parts, weights, offsets, Link.PRODUCT, exact=True, dear=False)

    def _figures(self, problem: Problem) -> "Figures":
        last = self._last
        if last is None or last[0] is not problem:
            objective = replace(problem.objective, budget=None)
            physical = replace(with_goals(problem, None), objective=objective)
            last = self._last = problem, _figures_of(physical, self.seed)
        return last[1]


@lru_cache(maxsize=3)
def _figures_of(problem: Problem, seed: int) -> "Figures":
    from evaluators.sufficiency.figures import Figures

    return Figures(problem, seed)


def _has_tables(problem: Problem) -> bool:
    """A table books a loss at an operating site, which must follow all stock that counts."""
    return not (problem.common_cv or (not problem.systems[-1] and spreads_pool(problem)))
