"""The rates at which each item of a network is evaluated, if they are uncertain."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from evaluators.network.rates import combined_cv, gauss_nodes, with_cvs
from evaluators.steady.network import Network
from evaluators.steady.records import CHANCES, SOME_SYSTEM_DOWN, STOCKOUT, SYSTEM_DOWN
from problems.arrays import Bools, Floats, Ints, ratio

HIGHEST_ORDER = 400  # of an item's own quadrature: up to about 60 nodes
# The far nodes cost most. A long list needs them, as each item may seldom be short.
LEAST_WEIGHT, LEAST_WEIGHT_OF_ALL = 1e-6, 3e-4
COARSEST = 1e-2  # the least weight, at a value of the common factor that hardly counts
HIGHEST_COMMON_ORDER, LEAST_COMMON_WEIGHT = 60, 1e-5  # each node costs a whole evaluation
ORDER_BESIDE_CLOSED_FORM = 6  # for the narrower of two factors, which the wider one smooths


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Each item's nodes, end to end. The members of a family have the same `weights`."""

    starts: Ints  # item i has the nodes starts[i]:starts[i + 1]
    factors: Floats  # on the rate
    residuals: Floats  # the squared cv of a gamma factor that the pipeline's distribution carries
    weights: Floats
    demand_weights: Floats  # each node's share of the item's demand

    def as_demand_finds_it(self) -> "Quadrature":
        """Weighting a gamma distribution by its value adds 1 to its shape, and keeps its scale."""
        higher = 1 + self.residuals
        return replace(self, factors=self.factors * higher, residuals=self.residuals / higher)


@dataclass(frozen=True, eq=False)
class UncertainRates:
    """How the figures of one problem are averaged over its rates.

    At a single site, a Poisson number of whole batches with a gamma rate is negative binomial
    (Greenwood and Yule 1920), which the recursion fits exactly. Elsewhere the recursion runs at
    each node of a quadrature.
    """

    textbook: Network
    _made: dict[tuple[int, float | None], Quadrature] = field(default_factory=dict, repr=False)

    @cached_property
    def cvs(self) -> Floats:
        """Of each item's demand, apart from the common factor."""
        cvs = self.textbook.problem.column("rate_cv")[:, 0].copy()
        for item, shares in self._sources.items():
            cvs[item] = math.hypot(*(share * self._own_cv(k) for k, share in shares.items()))
        return cvs

    @cached_property
    def total_cvs(self) -> Floats:
        return combined_cv(self.cvs, self.textbook.problem.common_cv)

    @cached_property
    def shares_subassemblies(self) -> bool:
        """Whether some item's demand follows several rates, of which one is uncertain."""
        return any(len(shares) > 1 and self.cvs[item] for item, shares in self._sources.items())

    @cached_property
    def too_sharp(self) -> Bools:
        """The items whose fill rate is more like a step than the most nodes can follow."""
        return (_order_for(self.total_cvs, self._lengths) > 2 * HIGHEST_ORDER) & ~self._closed

    @cached_property
    def common_nodes(self) -> tuple[Floats, Floats]:
        """The factors and weights of the outer mixture. An item's own factor smooths its part."""
        common_cv, lengths = self.textbook.problem.common_cv, self._lengths
        smoothed = (lengths / (1 + self.cvs**2 * lengths)).max()
        # Many short pipelines together make availability as steep as a pipeline of a few units.
        order = int(_order_for(np.array(common_cv), smoothed + 4))
        return gauss_nodes(common_cv, min(order, HIGHEST_COMMON_ORDER), LEAST_COMMON_WEIGHT)

    def weight_of(self, common: float | None) -> float:
        """How much a value of the common factor counts: all, unless it is one of `common_nodes`."""
        if common is None:
            return 1.0
        factors, weights = self.common_nodes
        return float(weights[factors == common].sum()) or 1.0

    def quadrature(self, figure: int, common: float | None) -> Quadrature:
        """One object for all the figures that can be computed together.

        It covers the common factor too, unless `common` gives that factor's value.
        """
        on_systems = figure in (SYSTEM_DOWN, SOME_SYSTEM_DOWN) or figure >= CHANCES
        if figure == STOCKOUT and self._closed.any():
            kind = STOCKOUT
        elif on_systems and self._closed_down is not self._closed:
            kind = SYSTEM_DOWN
        else:
            kind = -1
        if (kind, common) not in self._made:
            problem = self.textbook.problem
            closed = self._closed_down if kind == SYSTEM_DOWN else self._closed
            least = min(LEAST_WEIGHT, LEAST_WEIGHT_OF_ALL / len(problem.items))
            least = min(least / self.weight_of(common), COARSEST)
            made = self._nodes(closed, problem.common_cv if common is None else 0.0, least)
            self._made[kind, common] = made.as_demand_finds_it() if kind == STOCKOUT else made
        return self._made[kind, common]

    def _nodes(self, closed: Bools, common_cv: float, least: float) -> Quadrature:
        """The members of a family take powers of one factor, each with its own variance.

        The product of two gamma factors with the variances u and v is taken as a gamma factor to
        the power (u + v)^2 / (u^2 + v^2), which gives its logarithm the same skewness.
        """
        cvs = combined_cv(self.cvs, common_cv)
        own, common = self._largest_in_family(self.cvs) ** 2, common_cv**2
        bases = ratio(own**2 + common**2, (own + common) ** 1.5)
        orders = self._largest_in_family(_order_for(cvs, self._lengths)).clip(max=HIGHEST_ORDER)
        residuals = closed * np.maximum(self.cvs, common_cv) ** 2
        bases[closed] = cvs[closed] = np.minimum(self.cvs, common_cv)[closed]
        orders[closed] = ORDER_BESIDE_CLOSED_FORM

        pairs = zip(bases.tolist(), orders.tolist(), strict=True)
        rules = [gauss_nodes(cv, order, least) for cv, order in pairs]
        counts = np.array([len(factors) for factors, _ in rules])
        starts = np.r_[0, np.cumsum(counts)]
        factors, weights = map(np.concatenate, zip(*rules, strict=True))
        for count in np.unique(counts[counts > 1]).tolist():
            items = np.flatnonzero(counts == count)
            nodes = starts[items, None] + np.arange(count)
            factors[nodes] = with_cvs(factors[nodes], weights[nodes], cvs[items])
        return Quadrature(starts, factors, np.repeat(residuals, counts), weights, weights * factors)

    @cached_property
    def _closed(self) -> Bools:
        """The items whose pipeline is a negative binomial number of whole batches."""
        network, problem = self.textbook, self.textbook.problem
        if len(problem.sites) > 1:
            return np.zeros(len(problem.items), bool)
        cells, patterns = network.cells[:, 0], network.arrivals.cells[:, 0]
        of_whole_batches = cells["mean"] * (1 + patterns["others"])
        closed = np.isclose(cells["variance"], of_whole_batches, rtol=1e-9, atol=0)
        closed &= (patterns["regularity"] == 0) & (self._sizes_of_family == 1)
        return closed & (network.flows.work[:, 0] == 0) if problem.shops else closed

    @cached_property
    def _closed_down(self) -> Bools:
        """Of those, the items whose chance of a system down is linear in that distribution."""
        problem = self.textbook.problem
        linear = (problem.while_down == "all") & (problem.column("replace_time")[:, 0] == 0)
        return self._closed if linear[self._closed].all() else self._closed & linear

    @cached_property
    def _lengths(self) -> Floats:
        """The mean of the Poisson count that is as steady as all of an item's pipelines."""
        cells = self.textbook.cells
        return ratio(cells["mean"].sum(axis=1) ** 2, cells["variance"].sum(axis=1))

    @cached_property
    def _sources(self) -> dict[int, dict[int, float]]:
        """For each item of a larger family, the share of its failures that follows each rate."""
        flows, (starts, children, chances) = self.textbook.flows, self.textbook.needs
        rates: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        shares = {}
        for family in self.textbook.problem.families:
            for item in family if len(family) > 1 else ():
                rates[item][item] += flows.own[item].sum()
                total = sum(rates[item].values())
                shares[item] = {k: rate / total for k, rate in rates[item].items() if rate}
                for link in range(starts[item], starts[item + 1]):
                    found = chances[link] * flows.repaired[item].sum()
                    for source, share in shares[item].items():
                        rates[int(children[link])][source] += found * share
        return shares

    def _own_cv(self, item: int) -> float:
        return self.textbook.problem.items[item].rate_cv

    @cached_property
    def _sizes_of_family(self) -> Ints:
        _, starts, items = self.textbook.whole
        sizes = np.empty_like(items)
        sizes[items] = np.repeat(np.diff(starts), np.diff(starts))
        return sizes

    def _largest_in_family(self, values: np.ndarray) -> np.ndarray:
        _, starts, items = self.textbook.whole
        largest = np.empty_like(values)
        largest[items] = np.repeat(np.maximum.reduceat(values[items], starts[:-1]), np.diff(starts))
        return largest


def _order_for(cvs: Floats, lengths: Floats) -> Ints:
    """The order that gives a fill rate to within 1e-4.

    With t = cv^2 x length, the rate's spread of a pipeline is sqrt(t) standard deviations of the
    pipeline at a known rate. Nodes of the order n are pi sqrt(t / n) such deviations apart.
    """
    sharpness = cvs**2 * lengths
    return (6 + 3 * np.sqrt(sharpness) + 3 * sharpness).astype(np.int64)
