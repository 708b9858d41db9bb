"""The evaluator `interval-beta`."""

import numpy as np

from evaluators.evaluation import Evaluation, Service
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.interval_beta import terms
from evaluators.interval_beta.supply import Supplies
from evaluators.interval_beta.terms import BetaTerms
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

CURVE_LEVELS = np.arange(201) / 200


class IntervalBeta(Model):
    """Al Hanbali and van der Heijden (2013): a Beta distribution and a mass at 1, fitted to the
    mean, the variance and P(A = 1) of interval availability."""

    name = "interval-beta"
    measures = frozenset({"survival", "availability"})
    represents = frozenset(
        {
            Feature.SEVERAL_ITEMS,
            Feature.QUANTITY,
            Feature.REDUNDANCY,
            Feature.BASE_REPAIR,
            Feature.EXPONENTIAL_SHIPPING,
            Feature.OTHERS_FAIL,
            Feature.ALL_FAIL,
            Feature.BANDS,
            Feature.ITEM_SHIPPING,
        }
    )
    approximates = frozenset(
        {
            Feature.SEVERAL_SYSTEMS,
            Feature.FIXED_SHIPPING,
            Feature.UNIFORM_SHIPPING,
            Feature.FIXED_REPAIR,
            Feature.PASSIVATION,
            Feature.NO_FAULT_FOUND,
        }
    )

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        found = super().obstacles(problem, allocation)
        redundant = problem.column("redundant")[:, problem.operating].any(axis=0)
        if (redundant & (problem.systems[problem.operating] > 1)).any():
            found.append("redundant units with several systems at a site")
        if redundant.any() and problem.while_down == "all":
            found.append('redundant units with while_down = "all"')
        if found:
            return found
        plan = allocation or Allocation.from_array(problem, problem.lowest_stock)
        supplies, period = Supplies(problem), terms.period_of(problem)
        for site in problem.operating[_twins(problem, plan)[0]].tolist():
            for item, stock in enumerate(plan.stock):
                if (supply := supplies.at(item, site, stock)) and supply.too_large(period):
                    return [terms.oversize(problem, item, site)]
        return []

    def terms(self, problem: Problem, around: Allocation) -> BetaTerms:
        return BetaTerms(problem)

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        rows, twin_of = _twins(problem, allocation)
        source = BetaTerms(problem)
        totals = np.zeros((len(rows), terms.WIDTH))
        missing, unavailability = np.zeros(problem.shape), np.zeros(problem.shape)
        for item, stock in enumerate(allocation.stock):
            own = source.terms(item, stock[None], rows)
            totals += own
            missing[item, problem.operating] = own[twin_of, terms.BACKORDERS]
            unavailability[item, problem.operating] = 0.0 - np.expm1(own[twin_of, terms.MEAN])
        services = [
            _service(problem, total, problem.levels[row])
            for row, total in zip(rows, totals, strict=True)
        ]
        sites = {
            problem.sites[site].name: services[twin]
            for site, twin in zip(problem.operating, twin_of, strict=True)
        }
        items = {"missing": missing, "unavailability": unavailability}
        notes = self.caveats(problem, allocation)
        return Evaluation(problem, allocation, self.name, sites, items, notes=notes)


def _twins(problem: Problem, allocation: Allocation) -> tuple[Ints, Ints]:
    """One row for each set of twin operating sites, and each site's place among those rows."""
    labels = allocation.twin_sites(problem)[problem.operating]
    _, rows, twin_of = np.unique(labels, return_index=True, return_inverse=True)
    return rows, twin_of


def _service(problem: Problem, totals: Floats, level: float) -> Service:
    mean, variance, always_up = map(float, terms.summary(totals))
    promised = [] if np.isnan(level) else [level]
    levels = np.union1d(CURVE_LEVELS, [*promised, *problem.objective.savings()])
    chances = terms.beta_survival(mean, variance, always_up, levels)
    return Service(
        availability=mean,
        backorders=float(totals[terms.BACKORDERS]),
        survival=float(chances[np.searchsorted(levels, level)]) if promised else None,
        variance=variance,
        always_up=always_up,
        curve=np.column_stack([levels, chances]),
    )
