"""Draws of uncertain failure rates, and how long each is simulated.

A draw holds for one mission run, or for a few periods after a warm-up of its own. The draws of a
block are stratified, so they depend on each other; blocks stay independent, and give the intervals.
"""

import math

import numpy as np

from evaluators.simulation.network import Network
from problems.arrays import Floats

LEAST_CV = 1e-6  # a smaller one changes no figure, and its shape may overflow
MOST_DRAWS, MOST_FACTORS = 4096, 2**19  # that are held at once
# Inverting a gamma distribution takes about as long as so many failures.
FAILURES_TO_STRATIFY = 5


def setup_work(network: Network) -> float:
    """What it takes to begin a draw, in events."""
    return 5 + 2 * len(network.problem.items) + len(network.routes) / 2 + network.positions / 100


def draws_at_once(network: Network) -> int:
    return min(max(MOST_FACTORS // len(network.problem.items), 1), MOST_DRAWS)


def periods_per_draw(network: Network, warm_up: float) -> int:
    """As many as take the work of beginning the draw and of its warm-up, given in periods.

    The variance for given work is then within a factor 2 of the least, whether it comes from the
    rates or from the failures.
    """
    traffic = network.traffic
    if traffic.transient:
        return 1
    return math.ceil(warm_up + setup_work(network) / (1 + traffic.event_rate * traffic.period))


def draw_factors(network: Network, random: np.random.Generator, draws: int, periods: int) -> Floats:
    """True over stated rates, [draw, item], for draws of so many periods each.

    The common factor and those of the items that fail often form a Latin hypercube (McKay, Beckman
    and Conover, 1979): each takes one value from each of `draws` equally likely ranges, in an order
    of its own. That removes the variance which the factors cause one at a time.
    """
    from scipy.special import gammaincinv

    problem, traffic = network.problem, network.traffic
    cvs = np.append(problem.column("rate_cv")[:, 0], problem.common_cv)
    failures = np.append(traffic.ticks.sum(axis=1) * traffic.period * periods, np.inf)
    often = failures >= FAILURES_TO_STRATIFY
    factors = np.ones((draws, len(cvs)))

    plain = (cvs >= LEAST_CV) & ~often
    shapes = cvs[plain] ** -2.0
    factors[:, plain] = random.standard_gamma(shapes, (draws, len(shapes))) / shapes

    stratified = (cvs >= LEAST_CV) & often
    shapes = cvs[stratified] ** -2.0
    strata = random.permuted(np.tile(np.arange(draws)[:, None], len(shapes)), axis=0)
    chances = np.minimum((strata + random.random(strata.shape)) / draws, np.nextafter(1, 0))
    factors[:, stratified] = gammaincinv(shapes, chances) / shapes
    return np.ascontiguousarray(factors[:, :-1] * factors[:, -1:])
