"""The terms of any model whose item families are independent, or nearly so."""

from dataclasses import dataclass

import numpy as np

from evaluators.measures import Link
from evaluators.protocols import Losses, Options, Terms, losses_of
from problems import Allocation, Problem
from problems.arrays import Floats, Ints


@dataclass
class TabulatedTerms:
    """The `Terms` of a steady-state model: its losses, which it can also tabulate."""

    tables: Losses
    link: Link
    exact: bool
    offsets: Floats  # [operating site]: what the items' interaction adds to their losses
    linear: bool = True
    sampled: bool = False

    def of(self, options: Options, rows: Ints) -> Floats:
        return self.tables.of(options)[:, rows, None]

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        return totals + self.offsets[rows, None]

    def running_costs(self, options: Options) -> Floats:
        return self.tables.running_costs(options)

    def fill_rates(self, options: Options) -> Floats:
        return self.tables.fill_rates(options)


def separates(evaluator: object) -> bool:
    """Whether the evaluator offers terms, or losses that can serve as terms."""
    return hasattr(evaluator, "terms") or hasattr(evaluator, "losses")


def terms_of(problem: Problem, evaluator: object, around: Allocation) -> Terms | None:
    """With whatever ties the families together held as it is under `around`.

    None if the evaluator does not separate, or if the servers of `around` cannot keep up.
    """
    terms: Terms | None = evaluator.terms(problem, around) if hasattr(evaluator, "terms") else None
    if terms is not None:
        return terms
    measure = problem.sla.measure if problem.sla else "backorders"
    tables = losses_of(problem, evaluator, measure, around)
    if tables is None:
        return None
    offsets = np.zeros(len(problem.operating))
    if not tables.exact and hasattr(evaluator, "evaluate"):
        true = tables.link.loss(evaluator.evaluate(problem, around).measure(measure))
        offsets = true - tables.of(Options.of(problem, around)).sum(axis=0)
    return TabulatedTerms(tables, tables.link, tables.exact, offsets)
