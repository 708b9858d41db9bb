"""Forecasts each item's demand from its own record and from the whole list (empirical Bayes).

Orders arise as a Poisson process with a gamma rate, and their sizes are geometric with a beta
parameter. The list shares both priors, whose means follow an item's price and installed units,
and old periods are discounted. Priors and discounts maximise the likelihood of the last third of
the history, given the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import betaln, chdtri, gammaln, xlogy

from problems.arrays import Floats, ratio
from problems.limits import MOST_CV
from problems.schema.demand import SIGNIFICANCE, last_third
from problems.schema.uncertainty import JEFFREYS_SHAPE

# Bounds of the search. They keep it finite where the data say little.
_LOG_SHAPE = (np.log(0.1), np.log(100.0))  # a prior weighs as this many orders
_LOG_MEAN = (-30.0, 30.0)
_SLOPE = (-3.0, 3.0)  # in the log of a prior's mean, for one standard deviation of a trait
_DECAY = (0.0, 20.0)  # the oldest period weighs exp(-decay) times the newest
_BIAS = (0.5, 2.0)  # the factor by which all forecasts are off
_DRIFT = (0.0, 1.0)  # the squared cv by which a rate moves on from its past


@dataclass(frozen=True)
class _Record:
    """Arrays are [item, period], with 0 where there is no record."""

    units: Floats
    orders: Floats
    known: Floats  # 1 where there is a record
    traits: Floats  # [item, trait]

    @property
    def periods(self) -> int:
        return int(self.units.shape[1])

    @property
    def split(self) -> int:
        return last_third(self.periods)

    def discounted(self, values: Floats, decay: float, end: int) -> Floats:
        weights = np.exp(-decay * np.arange(end)[::-1] / self.periods)
        return np.einsum("it,t->i", values[:, :end], weights)

    def late(self, values: Floats) -> Floats:
        return values[:, self.split :].sum(axis=1)

    def prior_means(self, coefficients: Floats) -> Floats:
        return np.exp(coefficients[0] + np.einsum("ik,k->i", self.traits, coefficients[1:]))

    @cached_property
    def levels(self) -> Floats:
        """The whole list's demand in each period, relative to the last third.

        Each item counts in orders of its mean size, so that no bulk item sets the level.
        """
        orders = self.orders.sum(axis=1)
        scaled = np.einsum("it,i->t", self.units, ratio(orders, self.units.sum(axis=1)))
        usual = np.einsum("it,i->t", self.known, ratio(orders, self.known.sum(axis=1)))
        return ratio(scaled, usual) * usual[self.split :].sum() / scaled[self.split :].sum()

    @cached_property
    def exposure(self) -> Floats:
        return self.known * self.levels


def pool(counts: Floats, traits: Floats, resupply: Floats) -> tuple[Floats, Floats, Floats]:
    """Each item's mean demand in a period, its mean batch size, and the cv of that demand.

    `counts` is [item, period], oldest first, with NaN for no record. Its last third and the rest
    must both show demand. `traits` is [item, trait]: positive figures such as the price.
    `resupply` is the time in periods that each item takes to be repaired or bought.
    """
    units, known = np.nan_to_num(counts), 1.0 - np.isnan(counts)
    is_lumpy = _is_lumpy(units, known)
    orders = _orders(units, known) if is_lumpy else units
    record = _Record(units, orders, known, _standardised(traits))
    rates = _rate_posterior(record)
    sizes = _size_posterior(record) if (units > orders).any() else None

    def forecast(end: int) -> tuple[Floats, Floats, Floats]:
        return _as_batches(*rates(end), *(sizes(end) if sizes else (np.ones(len(units)), 0.0)))

    bias, drift = _errors(record, *forecast(record.split))
    means, batch_means, variances = forecast(record.periods)
    cvs = np.sqrt((1 + variances) * (1 + drift) - 1)
    means = means * bias * _present_level(record)
    if sizes:
        batch_means = batch_means + _bunching(record, means, batch_means, resupply)
    return means, batch_means, np.minimum(cvs, MOST_CV)


def _standardised(traits: Floats) -> Floats:
    """Logarithms with mean 0 and variance 1. A figure of 0 is unknown, and counts as average."""
    columns = []
    for trait in traits.T:
        logs = np.log(trait[trait > 0])
        if logs.size and np.ptp(logs) > 1e-9:
            column = np.zeros(len(trait))
            column[trait > 0] = (logs - logs.mean()) / logs.std()
            columns.append(column)
    return np.reshape(columns, (len(columns), len(traits))).T


def _is_lumpy(units: Floats, known: Floats) -> bool:
    """Whether the list rejects Poisson demand. Periods are paired, so that drift is no cause.

    For Poisson counts x and y of one mean, (x - y)^2 / (x + y) has the mean 1, and at most the
    variance of chi-squared with one degree of freedom.
    """
    first, second = np.s_[:, :-1:2], np.s_[:, 1::2]
    totals = (units[first] + units[second]) * known[first] * known[second]
    pairs = np.count_nonzero(totals)
    statistic = ratio((units[first] - units[second]) ** 2, totals).sum()
    return bool(not pairs or statistic > chdtri(pairs, SIGNIFICANCE))


def _dispersions(units: Floats, known: Floats) -> Floats:
    """Each item's variance over its mean.

    A moving rate would pass for large orders, unless the variance is taken from the differences
    of successive periods (von Neumann). Those are noisy where most periods are empty, so they
    count by the share of periods with demand.
    """
    periods = known.sum(axis=1)
    means = ratio(units.sum(axis=1), periods)
    overall = ratio((known * (units - means[:, None]) ** 2).sum(axis=1), means * (periods - 1))
    paired = known[:, 1:] * known[:, :-1]
    totals = (paired * (units[:, 1:] + units[:, :-1])).sum(axis=1)
    successive = ratio((paired * np.diff(units) ** 2).sum(axis=1), totals)
    weights = ratio((units > 0).sum(axis=1), periods) * (totals > 0)
    return overall + weights * (successive - overall)


def _orders(units: Floats, known: Floats) -> Floats:
    """The expected number of orders behind each period's units.

    An item's variance over its mean is 2m - 1 for orders of mean size m. Given x units, the orders
    N then satisfy E[N (N - 1)] = z E[x - N], with z = mean / (m (m - 1)). Taking Var N = E[N] - 1,
    which is exact for rare orders, leaves n^2 - 1 = z (x - n). One unit or less is its own order.
    """
    means = ratio(units.sum(axis=1), known.sum(axis=1))[:, None]
    sizes = (_dispersions(units, known)[:, None] + 1) / 2
    z = ratio(means, sizes * (sizes - 1))
    constant = 1 + z * units
    orders = 2 * constant / (z + np.sqrt(z**2 + 4 * constant))
    return np.where(sizes > 1, np.minimum(orders, units), units)


Posterior = Callable[[int], tuple[Floats, Floats]]  # of the first so many periods: means, cv^2


def _rate_posterior(record: _Record) -> Posterior:
    """Orders in a period. The gamma prior (a, b) becomes (a + orders, b + periods)."""
    orders, exposure = record.late(record.orders), record.late(record.exposure)

    def posterior(values: Floats, end: int) -> tuple[Floats, Floats]:
        shape, decay = np.exp(values[0]), values[1]
        a = shape + record.discounted(record.orders, decay, end)
        b = shape / record.prior_means(values[2:]) + record.discounted(record.exposure, decay, end)
        return a / b, 1 / a

    def likelihood(values: Floats) -> Floats:
        means, variances = posterior(values, record.split)
        return _negative_binomial(orders, means * exposure, variances)

    best = _most_likely(record, likelihood, orders.sum() / exposure.sum())
    return lambda end: posterior(best, end)


def _size_posterior(record: _Record) -> Posterior:
    """The mean size 1 / p. The beta prior (a, b) of p becomes (a + orders, b + further units).

    1 / p - 1 then has the mean u = b / (a - 1) and the variance u (u + 1) / (a - 2). Both are
    infinite for an item with next to no orders, so the divisors are at least Jeffreys' 0.5.
    """
    further = record.units - record.orders
    orders, late_further = record.late(record.orders), record.late(further)

    def parameters(values: Floats, end: int) -> tuple[Floats, Floats]:
        shape, decay = np.exp(values[0]), values[1]
        a = 1 + shape + record.discounted(record.orders, decay, end)
        return a, shape * record.prior_means(values[2:]) + record.discounted(further, decay, end)

    def likelihood(values: Floats) -> Floats:
        a, b = parameters(values, record.split)
        return np.asarray(betaln(a + orders, b + late_further) - betaln(a, b))

    best = _most_likely(record, likelihood, further.sum() / record.orders.sum())

    def posterior(end: int) -> tuple[Floats, Floats]:
        a, b = parameters(best, end)
        sizes = 1 + b / np.maximum(a - 1, JEFFREYS_SHAPE)
        return sizes, (1 - 1 / sizes) / np.maximum(a - 2, JEFFREYS_SHAPE)

    return posterior


def _most_likely(record: _Record, likelihood: Callable[[Floats], Floats], mean: float) -> Floats:
    """A prior's log shape, its decay, its log mean and its slopes.

    The slopes have a standard normal prior, which holds them near 0 on a short list.
    """
    items, slopes = record.traits.shape

    def loss(values: Floats) -> float:
        return float(((values[3:] ** 2).sum() / 2 - likelihood(values).sum()) / items)

    start = [0.0, 1.0, np.clip(np.log(mean), *_LOG_MEAN), *[0.0] * slopes]
    bounds = [_LOG_SHAPE, _DECAY, _LOG_MEAN, *[_SLOPE] * slopes]
    return np.asarray(minimize(loss, start, method="L-BFGS-B", bounds=bounds).x)


def _negative_binomial(counts: Floats, means: Floats, variances: Floats) -> Floats:
    """The log chance of Poisson counts whose gamma means have these cv^2, less a constant."""
    shapes, odds = 1 / variances, means * variances
    chances = xlogy(counts, odds) - (counts + shapes) * np.log1p(odds)
    return np.asarray(gammaln(counts + shapes) - gammaln(shapes) + chances)


def _as_batches(
    rates: Floats, rate_variances: Floats, sizes: Floats, size_variances: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """The mean, batch mean and cv^2 that give demand its mean and variance over any time.

    With an uncertain order rate r and mean size m, demand in the time t has the mean t E[r] E[m]
    and the variance t E[r] (2 E[m^2] - E[m]) + t^2 Var(r m). So has demand in geometric batches
    of the mean E[m^2] / E[m], at a rate in units that is distributed as r m.
    """
    spread = 1 + size_variances
    return rates * sizes, sizes * spread, (1 + rate_variances) * spread - 1


def _errors(record: _Record, means: Floats, batch_means: Floats, variances: Floats) -> Floats:
    """How the last third differed from this forecast of it: by a factor, and by a further cv^2.

    Many orders pin a fast mover's past rate down, but not its future one. Units are divided by
    their variance-to-mean ratio, so that they vary as Poisson counts do (quasi-likelihood).
    """
    dispersion = 2 * batch_means - 1
    counts = record.late(record.units) / dispersion
    expected = means * record.late(record.exposure) / dispersion

    def loss(values: Floats) -> float:
        spread = (1 + variances) * (1 + values[1]) - 1
        return -float(_negative_binomial(counts, expected * values[0], spread).mean())

    return np.asarray(minimize(loss, [1.0, 0.1], method="L-BFGS-B", bounds=[_BIAS, _DRIFT]).x)


def _bunching(record: _Record, means: Floats, batch_means: Floats, resupply: Floats) -> Floats:
    """What to add to the batch mean m, since the several orders of a period may have come together.

    If a period's d units come at one random time, the demand that a unit finds ahead of it within
    a resupply time L has a further variance of d^2 / 3. One more unit in the batch mean adds about
    2 (L d + m) to that variance. This applies to the share of orders that follow another in their
    period, and fades for L below one period, of which the history can tell nothing.
    """
    following = ratio(np.maximum(record.orders - 1, 0).sum(axis=1), record.orders.sum(axis=1))
    whole = means**2 / (6 * (np.maximum(resupply, 1) * means + batch_means))
    return whole * following * np.minimum(resupply, 1)


def _present_level(record: _Record) -> float:
    """The list's level at the end of the history: the last third's, moved on along the trend.

    The slope is shrunk by its standard error, so that noise makes no trend. Nothing is
    extrapolated beyond the history.
    """
    times = np.flatnonzero(record.known.any(axis=0))
    levels, centred = record.levels[times] / record.levels[times].mean(), times - times.mean()
    squares = centred @ centred
    slope = centred @ levels / squares
    error = ((levels - 1 - slope * centred) ** 2).sum() / max(len(times) - 2, 1) / squares
    if len(times) < 3 or slope**2 <= error:
        return 1.0
    since = times[-1] - times[times >= record.split].mean()
    return float(np.exp((slope - error / slope) * since))
