"""Each item's terms, which add up across items, and the measures as functions of their sum.

With a = E[up] and c(t) = E[up(0) up(t)] for each of the independent items,

    E[A] = prod a,    E[A^2] = (2 / T^2) integral over [0, T] of (T - t) prod c(t) dt.
"""

from functools import lru_cache

import numpy as np

from evaluators.interval_beta.supply import Supplies, Supply
from evaluators.markov.beta import beta_survival
from evaluators.measures import LEAST_CHANCE, Link
from evaluators.protocols import Options
from problems import InputError, Problem
from problems.arrays import Floats, Ints, read_only
from problems.errors import Fault

NODES = 32
CROWDING = 4  # lags are T x^4 at Gauss-Legendre nodes x, since c(t) falls fastest near 0
_points, _weights = np.polynomial.legendre.leggauss(NODES)
_points = (_points + 1) / 2
LAGS = _points**CROWDING
WEIGHTS = _weights * CROWDING * _points ** (CROWDING - 1) * (1 - LAGS)

# The terms: log a, log P(never down), backorders, and log(c / a^2) at each lag.
MEAN, ALWAYS_UP, BACKORDERS, LAGGED = 0, 1, 2, slice(3, None)
WIDTH = 3 + NODES
FLOOR = 1e-100  # keeps logarithms finite


def period_of(problem: Problem) -> float:
    return problem.sla.period if problem.sla and problem.sla.period else problem.year


@lru_cache(maxsize=50_000)
def item_terms(supply: Supply, period: float) -> Floats:
    from evaluators.interval_beta import kernels

    failure_rates, up, missing = supply.by_outstanding()
    targets, rates, outstanding = kernels.build_chain(supply.flows, failure_rates)
    shares, up = kernels.steady_state(targets, rates), up[outstanding]
    lagged, always_up = kernels.over_time(targets, rates, shares, up, np.append(LAGS, 1) * period)
    mean = min(max(float(shares @ up), FLOOR), 1.0)
    terms = np.empty(WIDTH)
    terms[MEAN], terms[ALWAYS_UP] = np.log([mean, min(max(always_up, FLOOR), mean)])
    terms[BACKORDERS] = shares @ missing[outstanding]
    terms[LAGGED] = np.log1p(np.maximum(lagged[:-1] / mean**2, -1 + 1e-15))
    return read_only(terms)


def summary(totals: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of A, and P(A = 1)."""
    mean, lagged = totals[..., MEAN], totals[..., LAGGED]
    covariances = np.exp(2 * mean[..., None] + lagged) * -np.expm1(-np.maximum(lagged, -700))
    return np.exp(mean), np.maximum(covariances @ WEIGHTS, 0.0), np.exp(totals[..., ALWAYS_UP])


class BetaTerms:
    """Implements `Terms`. Under an SLA on mean availability, the mean stands in for survival."""

    link, linear, exact, sampled = Link.PRODUCT, False, True, False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._supplies = Supplies(problem)
        self._period = period_of(problem)
        self._on_mean = problem.sla is not None and problem.sla.measure == "availability"
        bands = np.tile(list(problem.objective.savings()), (len(problem.operating), 1))
        self._levels = np.column_stack([problem.levels, bands])

    def terms(self, family: int, stock: Ints, rows: Ints) -> Floats:
        (item,) = self._problem.families[family]
        found = np.zeros((len(rows), WIDTH))
        for place, site in enumerate(self._problem.operating[rows].tolist()):
            if supply := self._supplies.at(item, site, stock[0]):
                self._check_size(supply, item, site)
                found[place] = item_terms(supply, self._period)
        return found

    def of(self, options: Options, rows: Ints) -> Floats:
        return np.array([self.terms(family, stock, rows) for family, stock, _ in options])

    def losses(self, totals: Floats, rows: Ints) -> Floats:
        mean, variance, always_up = (figure[..., None] for figure in summary(totals))
        chances = beta_survival(mean, variance, always_up, self._levels[rows])
        if self._on_mean:
            chances[..., :1] = mean
        return -np.log(np.maximum(chances, LEAST_CHANCE))

    def running_costs(self, options: Options) -> Floats:
        raise NotImplementedError('interval-beta refuses cost = "rate"')

    def _check_size(self, supply: Supply, item: int, site: int) -> None:
        if supply.too_large(self._period):
            cause = (
                f"the model interval-beta cannot represent {oversize(self._problem, item, site)}"
            )
            raise InputError(Fault(cause, "Use the model interval", file=self._problem.source))


def oversize(problem: Problem, item: int, site: int) -> str:
    return f"a chain as large as that of {problem.items[item].name} at {problem.sites[site].name}"
