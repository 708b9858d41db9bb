"""How the items of a site combine when some of them are cannibalised.

*Fixed* holes stay on the system where they arose: those of items that are not cannibalised, and all
positions in their replace time. They keep F systems down. The holes of a cannibalised item i go on
those systems first, and take up S_i systems. So the number down is D = max(F, S_1, S_2, ...), and

    P(D <= k) = P(F <= k) x product over i of P(S_i <= k)

(Sherbrooke, Optimal Inventory Modeling of Systems, for F = 0). Each -log P(S_i <= k) adds over the
items. So do the logarithms of the chances that one and that two given systems have no fixed hole,
which give the mean and the variance of F. It is taken as Polya's distribution with those moments.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from evaluators.measures import Link
from problems import Problem
from problems.arrays import Bools, Floats, Ints

# An item's *chances* at a site: that its fixed holes stop one given system, and two given systems,
# and from `BEYOND` on P(S > k) for each of the site's `counts` k. Its terms have the same columns.
ONE, TWO, BEYOND = range(3)
# A larger site gets this many counts. They crowd towards 0, where the spread of D is smallest.
MOST_COUNTS, CROWDING = 48, 2.5
NEARLY_ONE = 1 - 1e-12


def cannibalised(problem: Problem) -> Bools:
    """[item, site]: where gathering an item's holes can make a difference."""
    column = problem.column
    can_stop = (problem.systems > 1) & (column("quantity") > column("redundant"))
    return np.asarray(can_stop & (column("cannibalise") > 0))


def cannibalises(problem: Problem) -> bool:
    return bool(problem.column("cannibalise").any() and cannibalised(problem).any())


@dataclass(frozen=True, eq=False)
class Cannibalisation:
    """For the sites of one problem.

    Methods take terms that are summed over the items, [..., width]. `sites` and the systems `alive`
    broadcast against the leading axes; by default no system is lost.
    """

    systems: Ints  # [site]
    counts: Ints  # [site, count]: rising from 0, and filled up with the site's systems
    spans: Floats  # [site, count]: how many values of k each stands for, by the trapezoidal rule
    link: Link = Link.PRODUCT  # from the summed column `ONE` to the share without a fixed hole

    @classmethod
    def of(cls, problem: Problem, link: Link = Link.PRODUCT) -> "Cannibalisation":
        size = int(min(problem.systems.max(), MOST_COUNTS))
        counts, spans = zip(*(_counts(n, size) for n in problem.systems.tolist()), strict=True)
        return cls(problem.systems, np.array(counts), np.array(spans), link)

    @property
    def width(self) -> int:
        return BEYOND + self.counts.shape[1]

    def terms(self, chances: Floats) -> Floats:
        """From chances [..., width] that are already averaged over the item's rate."""
        chances = np.clip(chances, 0, NEARLY_ONE)
        terms, up = -np.log1p(-chances), 1 - chances[..., ONE]
        covariance = chances[..., TWO] - chances[..., ONE] ** 2
        if self.link is Link.PRODUCT:
            terms[..., TWO] = np.log1p(np.clip(covariance / up**2, -NEARLY_ONE, 1e6))
        else:  # under passivation the items' fixed holes never share a system, so their counts add
            terms[..., ONE], terms[..., TWO] = self.link.loss(up), covariance
        return terms

    def availability(self, totals: Floats, sites: Ints, alive: Ints | None = None) -> Floats:
        """The mean share of all systems that is up: the sum of P(D <= k) over k < alive, over N.

        It is scaled so that the fit leaves the mean of F as it is.
        """
        up, fixed = self.fixed(totals, sites, alive)
        fixed *= self.spans[sites]
        kept = (fixed * self.gathered(totals)).sum(axis=-1) / (fixed.sum(axis=-1) + 1e-300)
        return np.asarray(up * kept * (1 if alive is None else alive / self.systems[sites]))

    def alone(self, chances: Floats, sites: Ints, alive: Ints | None = None) -> Floats:
        """The availability that each item would give by itself."""
        product = replace(self, link=Link.PRODUCT)
        return product.availability(product.terms(chances), sites, alive)

    def gathered(self, totals: Floats) -> Floats:
        """P(every S_i <= k), [..., count]."""
        return np.exp(-np.maximum(totals[..., BEYOND:], 0))

    def fixed(
        self, totals: Floats, sites: Ints, alive: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """1 - E[F] / alive, and P(F <= k) as [..., count]; 0 for a k that is not below `alive`."""
        from evaluators.network.polya import polya_at_most

        alive = self.systems[sites] if alive is None else alive
        up = np.clip(self.link.value(totals[..., ONE]), 0, 1)
        covariance = totals[..., TWO]
        if self.link is Link.PRODUCT:
            covariance = up**2 * np.expm1(np.minimum(covariance, 200))
        correlation = covariance / (up * (1 - up) + 1e-300)
        alive, sites = (
            np.broadcast_to(each, up.shape).astype(np.int64).ravel() for each in (alive, sites)
        )
        at_most = np.empty((up.size, self.counts.shape[1]))
        polya_at_most((1 - up).ravel(), correlation.ravel(), alive, sites, self.counts, at_most)
        return up, at_most.reshape(*up.shape, self.counts.shape[1])


@lru_cache(maxsize=256)
def _counts(systems: int, size: int) -> tuple[Ints, Floats]:
    counts, spans, used = np.full(size, systems), np.zeros(size), min(systems, size)
    if used:
        spread = np.round((systems - 1) * np.linspace(0, 1, used) ** CROWDING)
        counts[:used] = np.maximum(np.arange(used), spread)
        edges = np.r_[-1, counts[:used], systems]
        spans[:used] = (edges[2:] - edges[:-2]) / 2
    return counts, spans
