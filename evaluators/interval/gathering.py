"""Sampled families under cannibalisation: their terms, and the service that the sums give.

The mean availability is that of `network.cannibalisation`. A period's down time is the time average
of a maximum over the families, which no convolution gives. So its mean and variance are worked out,
and its shape is taken from the convolution, in which no holes are gathered across families.

With w_k = P(D <= k), and o_ik the odds that family i takes up more than k systems, the part of
Var(D) that is due to that family alone is the sum of w_k w_l o_i,max(k,l) over all k and l
(Hoeffding's projection). Averaging over a period is taken to shrink that part as much as it shrinks
the variance of the family's own down time.
"""

import numpy as np
from scipy.special import gammainc

from evaluators.interval.census import DOWN, FAULTY
from evaluators.interval.scale import Scale
from evaluators.measures import Link
from evaluators.network.cannibalisation import BEYOND, ONE, Cannibalisation
from evaluators.network.stripping import pair_chance
from problems import Problem
from problems.arrays import Floats, Ints, ratio

MOST_ODDS = 1e6  # which keeps their sums precise when a family is taken out again
FADING = 0.7  # of the grid: from here to its end, a gamma distribution takes over from it
PERIOD_TERMS = 3  # of a row: the mean and variance on the adding scale, and the plain variance
TINY = 1e-300


class GatheredSamples:
    """`alive` [operating site, time] are the systems not lost, and `weights` [time] add up to 1.

    A *block* holds a row's terms: those of each of its sites at each time. If they are `by_period`,
    those of the variance follow at each time, and at the end the row's `PERIOD_TERMS`.
    Rows are operating sites, or else -1 for the fleet.
    """

    def __init__(
        self,
        problem: Problem,
        scale: Scale,
        by_period: bool,
        alive: Ints | None = None,
        weights: Floats | None = None,
    ) -> None:
        self.scale, self.by_period, self.sites = scale, by_period, problem.operating
        self.link = Link.ODDS if scale.passivation else Link.PRODUCT
        self.combination = Cannibalisation.of(problem, self.link)
        self.systems = problem.systems[self.sites]
        self.alive = self.systems[:, None] if alive is None else alive
        self.weights = np.ones(1) if weights is None else weights
        self._spans = self.combination.spans[self.sites, None]
        self._depth = self.combination.width + by_period * (self._spans.shape[-1] + 2)

    def chances(self, down: Floats, census: Floats) -> Floats:
        """A family's [..., site, time, width], from its sample.

        `down` is its mean share of the systems alive, and `census` [..., site, time, kind, count]
        the chance that more than each count is `DOWN`, or `FAULTY`.
        """
        counts = self.combination.counts[self.sites, None]
        beyond, faulty = census[..., DOWN, :], census[..., FAULTY, :]
        fixed = (faulty * self._spans).sum(axis=-1)
        dispersion = ratio((2 * counts * faulty * self._spans).sum(axis=-1), fixed**2)
        total = (beyond * self._spans).sum(axis=-1)
        one = np.where(total > 1e-12, down * ratio(fixed, total), down)
        two = pair_chance(one, one, np.where(fixed > 1e-12, dispersion, 1.0), self.alive)
        given = ratio(np.maximum(beyond - faulty, 0), 1 - faulty)
        return np.concatenate([one[..., None], two[..., None], given], axis=-1)

    def blocks(
        self, chances: Floats, census: Floats, moments: Floats, rows: Ints, lost: Floats | float = 0
    ) -> Floats:
        """[..., row, :] of one family.

        `moments` [..., site or fleet, 2] are the mean and the mean square of its share of a period,
        of which lost systems take `lost` on the adding scale.
        """
        terms, ends = self.combination.terms(chances), np.empty((*moments.shape[:-1], 0))
        if self.by_period:
            mean, square = np.moveaxis(moments, -1, 0)
            variance, value = np.maximum(square - mean**2, 0), self.scale.value(mean)
            ends = np.stack([value - lost, variance / self.link.slope(value) ** 2, variance], -1)
            spreads = self._spreads(terms, census, variance[..., :-1, None])
            terms = np.concatenate([terms, spreads], axis=-1)
        terms = terms[..., self._members(rows), :, :]
        return np.concatenate([terms.reshape(*terms.shape[:-3], -1), ends[..., rows, :]], axis=-1)

    def _spreads(self, terms: Floats, census: Floats, variance: Floats) -> Floats:
        """The odds, the variance of the fixed holes, both as a period shrinks them; the plain."""
        at_once = _variance(1 - census, census, self._spans[..., None, :])
        at_once /= self.systems[:, None, None] ** 2
        shrunk = ratio(variance, (at_once[..., DOWN] @ self.weights)[..., None]).clip(max=1)
        odds = np.minimum(np.expm1(terms[..., BEYOND:]), MOST_ODDS)
        fixed = np.minimum(at_once[..., FAULTY] / self.link.slope(terms[..., ONE]) ** 2, MOST_ODDS)
        others = np.stack(np.broadcast_arrays(shrunk * fixed, variance), axis=-1)
        return np.concatenate([shrunk[..., None] * odds, others], axis=-1)

    @property
    def every_row(self) -> tuple[Ints, Ints]:
        """The sites, and the fleet. Unless that is pooled no one reads it, and a site stands in."""
        return np.arange(len(self.sites)), np.array([-1 if self.scale.pooled else 0])

    def width(self, rows: Ints) -> int:
        sites = self._members(rows).shape[1]
        return int(sites * len(self.weights) * self._depth + PERIOD_TERMS * self.by_period)

    def timelines(self, blocks: Floats, rows: Ints) -> Floats:
        """The availability [..., row, time], from blocks that are summed over the families."""
        terms, sites, alive, shares = self._parts(blocks, rows)
        each = self.combination.availability(terms[..., : self.combination.width], sites, alive)
        return np.asarray((each * shares[..., None]).sum(axis=-2))

    def moments(self, blocks: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """The mean and the variance of a period's share of down time, [..., row]."""
        (terms, sites, alive, shares), combination = self._parts(blocks, rows), self.combination
        totals, spans = terms[..., : combination.width], combination.spans[sites]
        odds, spread, plain = terms[..., combination.width : -2], terms[..., -2], terms[..., -1]
        fixed, gathered = combination.fixed(totals, sites, alive)[1], combination.gathered(totals)
        at_most, beyond = fixed * gathered, (1 - fixed) * (fixed > 0)
        stripped = _variance(at_most, at_most * np.maximum(odds, 0), spans)
        # Of the variance of the fixed holes, this share shows above the gathered ones.
        shown = ratio(_variance(at_most, beyond * gathered, spans), _variance(fixed, beyond, spans))
        variance = stripped / combination.systems[sites] ** 2
        variance += shown * np.maximum(spread, 0) * self.link.slope(totals[..., ONE]) ** 2
        apart = (variance @ self.weights * shares**2).sum(axis=-1)
        # The sites are short together as much as they are within each family.
        together = ratio(blocks[..., -1], (plain[..., 0] * shares**2).sum(axis=-1))
        mean = 1 - self.timelines(blocks, rows) @ self.weights
        return np.maximum(mean, 0), apart * np.clip(together, 0, shares.shape[-1] ** 2)

    def reached(
        self,
        totals: np.ndarray,
        rows: Ints,
        limits: Floats,
        lost: Floats | float = 0,
        attrition: np.ndarray | float = 0,
    ) -> Floats:
        """P(a period is within each of the `limits` [row, level]), as [..., row, level].

        `totals` are log transforms followed by blocks. Lost systems add `attrition` to the former,
        and `lost` to the down time, which like the limits is on the adding scale.

        A limit that is z standard deviations above the true mean is read from the convolution at z
        of its own. Below the mean a power with the same slope takes the line's place, so that the
        chance of no down time stays as it is.
        """
        scale, grid, blocks = self.scale, self.scale.fine, totals[..., -self.width(rows) :].real
        mean, variance = (each[..., None] + TINY for each in self.moments(blocks, rows))
        value = np.maximum(blocks[..., -3] + lost, 0)[..., None]
        loose = 1 - scale.availability(value) + TINY
        deviation = np.sqrt(np.maximum(blocks[..., -2, None], 0)) * self.link.slope(value)
        stretch, allowed = deviation / np.sqrt(variance), 1 - scale.availability(limits)
        stretch = np.where(variance > 1e-18, stretch, 1.0)
        below = loose * np.minimum(allowed / mean, 1) ** (stretch * mean / loose)
        read_at = np.where(allowed < mean, below, loose + (allowed - mean) * stretch)
        # Gathering never adds to the down time.
        place = scale.value(np.maximum(read_at, allowed)) / grid.step
        masses = grid.masses(totals[..., : -self.width(rows)] + attrition)
        cell = np.clip(place + 0.5, 1, grid.cells - 1)
        whole = cell.astype(np.int64)
        convolved = np.take_along_axis(masses.cumsum(axis=-1), whole - 1, -1)
        convolved += (cell - whole) * np.take_along_axis(masses, whole, -1)
        shape = np.clip(mean**2 / variance, 1e-9, 1e9)
        fitted = gammainc(shape, shape * np.minimum(allowed / mean, 1e12))
        faded = np.clip((place / grid.cells - FADING) / (1 - FADING), 0, 1)
        return np.asarray(np.clip(convolved + faded * (fitted - convolved), 0, 1))

    def _members(self, rows: Ints) -> Ints:
        """The operating sites of each row."""
        fleet = np.tile(np.arange(len(self.sites)), (len(rows), 1))
        return fleet if (rows < 0).any() else rows[:, None]

    def _parts(self, blocks: Floats, rows: Ints) -> tuple[Floats, Ints, Ints, Floats]:
        """The terms [..., row, member, time, :], with their sites, systems alive and shares."""
        members = self._members(rows)
        terms = blocks[..., : blocks.shape[-1] - PERIOD_TERMS * self.by_period]
        terms = terms.reshape(*blocks.shape[:-1], members.shape[1], len(self.weights), self._depth)
        shares = self.systems[members] / self.systems[members].sum(axis=1, keepdims=True)
        return terms, self.sites[members, None], self.alive[members], shares


def _variance(at_most: Floats, beyond: Floats, spans: Floats) -> Floats:
    """The sum of at_most[min(k, l)] x beyond[max(k, l)] over all k and l, on the last axis.

    For P(X <= k) and P(X > k), that is the variance of X.
    """
    below = at_most * spans
    return np.asarray((beyond * spans * (2 * below.cumsum(axis=-1) - below)).sum(axis=-1))
