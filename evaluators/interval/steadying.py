"""From samples to distributions, for many options at once.

Each sample's mean is steadied by the steady-state model, its periods are reweighted to that mean
and laid on the grids, and then the samples at an option's nodes are mixed. Until then every sample
has accounts and labels of its own, which follow those of the sample before.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from evaluators.interval.binning import add_masses, add_moments, tilt_to
from evaluators.interval.guesses import Guess, blend
from evaluators.interval.overlap import statistics
from evaluators.interval.rate_nodes import Nodes
from evaluators.interval.sampler import Sample, Sampler
from evaluators.interval.scale import Scale
from evaluators.interval.symmetry import Twins
from problems.arrays import Bools, Floats, Ints, ratio

OVERHEAD = 2000  # bytes of a distribution's Python objects
QUANTILES = (np.arange(32) + 0.5) / 32  # that stand for a distribution which was not sampled

Periods = tuple[np.ndarray, Floats]  # the account and the down share of each period with down time


@dataclass(frozen=True)
class Distribution:
    """One family with one stock. Rows (operating sites, then the fleet) share a label if alike.

    It is mixed over the family's rates. `common` counts the nodes of the common factor.
    If only its mean was asked for, `fine`, `wide` and `overlap` are empty, and of the `moments`
    only that mean holds.
    """

    labels: Ints  # [row]
    fine: Floats  # masses on the two grids, [common, label, cell], without trailing zeros
    wide: Floats
    moments: Floats  # [common, row, 3]: P(any down time), and the down share's mean and mean square
    overlap: Floats  # [common, row, statistic]
    missing: Floats  # [member, site]
    demanded: Floats  # [site]
    unfilled: Floats
    tallies: Floats  # as in `Sample`
    sampled: bool  # False if the time was up, so that it rests on the steady-state model alone
    census: Floats | None = None  # under cannibalisation: [common, site, ...], as in `Sample`

    @property
    def nbytes(self) -> int:
        return OVERHEAD + sum(getattr(field, "nbytes", 0) for field in vars(self).values())

    def moved(self, sites: Ints, rows: Ints) -> "Distribution":
        """The distribution in which each site and row has the figures of the one listed for it."""
        return Distribution(
            self.labels[rows],
            self.fine,
            self.wide,
            self.moments[:, rows],
            self.overlap[:, rows] if self.overlap.size else self.overlap,
            self.missing[..., sites],
            self.demanded[sites],
            self.unfilled[sites],
            self.tallies[..., sites],
            self.sampled,
            None if self.census is None else self.census[:, sites],
        )


class Sampled(NamedTuple):
    """One option, with a sample for each node. They are blank unless they were `taken` in time."""

    members: tuple[int, ...]
    exposure: Floats
    nodes: Nodes
    twins: Twins
    samples: list[Sample]
    guess: Guess | None
    taken: bool = True


class Steadying:
    """For one problem."""

    def __init__(self, scale: Scale, sampler: Sampler) -> None:
        self.problem, self.scale, self.sampler = sampler.problem, scale, sampler
        self.extended = sampler.networks.partners is not None
        self.accounts = np.append(self.problem.operating, len(self.problem.sites))  # of the rows

    def distributions(self, options: list[Sampled], whole: bool) -> list[Distribution]:
        """Unless the `whole` distributions are asked for, only their means are computed."""
        samples = [sample for option in options for sample in option.samples]
        counts = [len(option.samples) for option in options]
        spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *counts]).tolist())]
        by_account = np.repeat([option.twins.of_accounts for option in options], counts, axis=0)
        widths = by_account[:, -1] + 1
        by_account += (widths.cumsum() - widths)[:, None]
        labels = by_account[:, self.accounts]  # [sample, row]
        alike = np.bincount(labels.ravel())
        sizes = alike * np.repeat([float(sample.periods) for sample in samples], widths)
        periods, sums = _end_to_end(samples, by_account.shape[1]), np.zeros((len(sizes), 3))
        add_moments(by_account.ravel(), *periods, sums)

        totals = sums / sizes[:, None]
        seen = totals[:, 1].copy()
        means = self._means(options, spans, labels, sums, sizes)
        if whole:
            unseen = ((sums[:, 0] == 0) & (means > 0))[labels]
            periods = self._with_unseen(periods, options, spans, unseen, means[labels])
            exposures = np.ones(len(means) if self.scale.passivation else 0)
            if self.scale.passivation:
                exposed = [option.exposure[self.problem.operating] for option in options]
                exposures[labels] = np.repeat([[*each, each.mean()] for each in exposed], counts, 0)
            tilt = tilt_to(means, sums, sizes)
            totals, masses = self._binned((by_account.ravel(), *periods), tilt, means, exposures)
            lengths = np.array([sample.lengths for sample in samples])[:, self.accounts]
            lengths = np.bincount(labels.ravel(), lengths.ravel()) / alike
            overlaps = statistics(totals[:, 1], lengths)[labels]
        if self.extended:  # the same mean, whether or not the whole was asked for
            totals[:, 1] = means
        sites = labels[:, :-1]
        moments, corrections = totals[labels], (totals[:, 1] - seen)[sites]

        found = []
        for option, span in zip(options, spans, strict=True):
            nodes, census = option.nodes, None
            fine = wide = overlap = np.empty(0)
            if whole:
                own = slice(labels[span.start].min(), labels[span.stop - 1, -1] + 1)
                fine, wide = (_mixed(each[own], nodes) for each in masses)
                overlap = nodes.mixed(overlaps[span]).copy()
                overlap[..., 2] = overlap[..., 1] ** 2
            if self.sampler.gathered is not None:
                census = nodes.mixed(self._census(option, means[sites[span]], seen[sites[span]]))
            by_row = fine, wide, nodes.mixed(moments[span]).copy(), overlap
            by_site = self._by_site(option, corrections[span])
            own_labels = option.twins.of_accounts[self.accounts]
            found.append(Distribution(own_labels, *by_row, *by_site, option.taken, census))
        return found

    def _means(
        self, options: list[Sampled], spans: list[slice], labels: Ints, sums: Floats, sizes: Floats
    ) -> Floats:
        """Each label's mean share: the sample's, blended with a guess or moved by a control."""
        means = sums[:, 1] / sizes
        guessed, doubts = np.full((2, len(means)), np.nan)
        for option, span in zip(options, spans, strict=True):
            if option.guess is not None:
                guessed[labels[span]], doubts[labels[span]] = option.guess
                continue
            for own, sample in zip(labels[span, :-1], option.samples, strict=True):
                if sample.correction is not None:
                    means[own] = np.maximum(means[own] + sample.correction[self.accounts[:-1]], 0)
        return np.where(np.isnan(guessed), means, blend(sums, sizes, guessed, doubts))

    def _with_unseen(
        self,
        periods: Periods,
        options: list[Sampled],
        spans: list[slice],
        unseen: Bools,
        means: Floats,
    ) -> Periods:
        """With periods made up for each [sample, row] that has a mean but no down time."""
        if not unseen.any():
            return periods
        rows = self.accounts + (len(self.problem.sites) + 1) * np.arange(len(unseen))[:, None]
        parts = [periods]
        for option, span in zip(options, spans, strict=True):
            if not option.taken:
                parts.append(self._unsampled(rows[span], means[span]))
            elif len(own := rows[span][unseen[span]]):
                parts.append((own, np.full(len(own), self._typical_outage(option.members))))
        accounts, shares = map(np.concatenate, zip(*parts, strict=True))
        return accounts.astype(np.int32), shares

    def _census(self, option: Sampled, means: Floats, seen: Floats) -> Floats:
        """[node, site, kind, count], scaled from the mean shares that were seen to the `means`.

        Where none was seen, the number of systems down is taken as geometric.
        """
        problem, counts, sites = self.problem, self.sampler.counts, self.problem.operating
        assert self.sampler.gathered is not None
        blank = np.zeros((len(counts), 2, counts.shape[1]))
        census = np.array(
            [blank if each.census is None else each.census for each in option.samples]
        )
        census = option.twins.averaged(census.swapaxes(1, 3)).swapaxes(1, 3)
        scaled = np.minimum(census[:, sites] * ratio(means, seen)[..., None, None], 1)
        down = (means * problem.systems[sites])[..., None, None]
        guessed = (down / (1 + down)) ** (counts[sites, None] + 1)
        fixed = ~self.sampler.gathered[list(option.members)][:, sites].any(axis=0)
        guessed = guessed * np.column_stack([np.ones(len(sites)), fixed]).astype(float)[..., None]
        census[:, sites] = np.where(seen[..., None, None] > 0, scaled, guessed)
        return np.asarray(census * (counts < problem.systems[:, None])[:, None])

    def _binned(
        self,
        periods: tuple[Ints, Ints, Floats],
        tilt: tuple[Floats, Floats],
        means: Floats,
        exposures: Floats,
    ) -> tuple[Floats, tuple[Floats, Floats]]:
        """Each label's moments and its masses on both grids, reweighted to its mean.

        Under passivation, the thinned failures stand for the unthinned ones of the time that the
        system is up, whose shares are the `exposures`.
        """
        grids, totals = (self.scale.fine, self.scale.wide), np.zeros((len(means), 3))
        fine, wide = (np.zeros((len(means), grid.cells)) for grid in grids)
        add_masses(*periods, tilt, exposures, (grids[0].step, grids[1].step), (fine, wide), totals)
        total, mean, _ = np.maximum(totals, 1e-300).T
        to_chances = np.minimum(means / mean, 1 / total)[:, None]
        totals *= to_chances
        for masses in (fine, wide):
            masses *= to_chances
            masses[:, 0] += np.maximum(1 - totals[:, 0], 0)  # the periods without down time
        return totals, (fine, wide)

    def _typical_outage(self, members: tuple[int, ...]) -> float:
        """The down share to assume of an outage too rare to have been seen."""
        item = self.problem.items[members[0]]
        shipping = self.problem.column("ship_time")[members[0]].max()
        resupply = max(item.repair_time, item.lead_time, shipping) / 8
        return float(np.clip(resupply / self.scale.period, 1e-3, 1) / self.problem.systems.max())

    def _unsampled(self, rows: Ints, means: Floats) -> Periods:
        """Accounts and shares of periods with down time, from each row's mean share m alone.

        `rows` are the accounts, and like `means` are [node, row].

        Take a Poisson number of exponential outages of the typical share d, so n = m / d of them.
        Given any, their sum has the mean m / (1 - exp(-n)), and is about gamma of shape n / 2.
        """
        down = means > 0
        outages = (means / self.scale.outage_shares)[down][:, None]
        shares = gammaincinv(np.maximum(outages / 2, 1), QUANTILES)
        shares *= means[down][:, None] / -np.expm1(-outages) / shares.mean(axis=1, keepdims=True)
        accounts = np.repeat(rows[down], len(QUANTILES)).astype(np.int32)
        return accounts, np.minimum(shares, 1).ravel()

    def _by_site(
        self, option: Sampled, corrections: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """A distribution's last four arrays. Backorders move as far as the systems down did."""
        operating, samples = self.problem.operating, option.samples
        nodes, twins = option.nodes, option.twins
        missing = np.array([sample.missing for sample in samples])
        missing = twins.averaged(missing) if self.extended else missing
        missing[:, 0, operating] += corrections * self.problem.systems[operating]
        missing = nodes.mean(np.maximum(missing, 0))
        if not self.extended:
            demanded = nodes.mean(np.array([sample.demanded for sample in samples]))
            unfilled = nodes.mean(np.array([sample.unfilled for sample in samples]))
            return missing, demanded, unfilled, samples[0].tallies
        tallies = twins.averaged(nodes.mean(np.array([sample.tallies for sample in samples])))
        tallies[0] = missing
        return missing, tallies[1].sum(axis=0), tallies[2].sum(axis=0), tallies


def _end_to_end(samples: list[Sample], width: int) -> Periods:
    """The accounts and shares of all the samples, of which each has `width` accounts."""
    if len(samples) == 1:
        return samples[0].accounts, samples[0].shares
    accounts = [sample.accounts + node * width for node, sample in enumerate(samples)]
    return np.concatenate(accounts), np.concatenate([sample.shares for sample in samples])


def _mixed(masses: Floats, nodes: Nodes) -> Floats:
    """One option's masses over its nodes, without trailing zeros."""
    used = np.flatnonzero(masses.any(axis=0)).max(initial=0) + 1
    return nodes.mixed(masses[:, :used].reshape(len(nodes), -1, used)).astype(np.float32)
