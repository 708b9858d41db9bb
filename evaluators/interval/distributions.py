"""Each family's own distribution of down time in a period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import gammaincinv

from evaluators.interval.binning import add_masses, add_moments, tilt_to
from evaluators.interval.cache import Cache
from evaluators.interval.common_factor import CommonFactor
from evaluators.interval.family_network import WARM_UP
from evaluators.interval.guesses import Guesses, blend
from evaluators.interval.overlap import statistics
from evaluators.interval.rate_nodes import FEWEST_PERIODS, Nodes, nodes_of
from evaluators.interval.sample_sizes import sample_sizes
from evaluators.interval.sampler import Sample, Sampler
from evaluators.interval.scale import Scale
from evaluators.interval.symmetry import Symmetry, Twins
from evaluators.stopping import CutShort, raise_if_cut_short
from problems import Problem
from problems.arrays import Floats, Ints, ratio
from problems.variants import has_uncertain_rates

HIGH_PACE = 4  # about the mean factor of a family's nodes, by which their warm-ups are dearer
KEPT_BYTES = 2**30  # of distributions; one that was dropped is sampled again, with the same result
OVERHEAD = 2000  # bytes of a distribution's Python objects
QUANTILES = (np.arange(32) + 0.5) / 32  # that stand for a distribution which was not sampled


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


class Distributions:
    """Computes and remembers the distributions of one problem with given repair servers."""

    def __init__(
        self, problem: Problem, servers: Mapping[str, int], seed: int, effort: float, cache: Cache
    ) -> None:
        self.problem, self.servers = problem, servers
        self.scale = Scale(problem)
        self.sampler = Sampler(problem, self.scale, servers, seed, cache)
        by_item = self.sampler.networks.unit_rates.sum(axis=1) * self.scale.period
        rates = np.array([by_item[list(family)].sum() for family in problem.families])
        plain = self.sampler.networks.plain and not problem.subassemblies
        resupply = np.array(list(map(self.sampler.networks.resupply_time, problem.families)))
        sites = len(problem.operating)
        self._resupply = resupply / self.scale.period
        on_mean = problem.sla is None or not problem.sla.promise.on_interval
        # A floor binds each item's own sample, and uncertain rates split it among their nodes.
        shared = on_mean and bool(problem.shipments)
        shared &= not (problem.has_floors or has_uncertain_rates(problem))
        self.sizes = sample_sizes(rates, self._resupply, plain, sites, effort, shared)
        self._accounts = np.append(problem.operating, len(problem.sites))  # of the rows
        self._symmetry = Symmetry(problem, self.sampler.networks.servers)
        self.extended = self.sampler.networks.partners is not None
        self._known = Cache(KEPT_BYTES)
        self.guesses = Guesses(problem, servers, self.scale, rates * self._resupply, self._known)
        self.surrogate = self.guesses.surrogate
        # Failures in the time that decides service: a resupply and, for survival, the period.
        spans = self._resupply + (problem.sla is not None and problem.sla.promise.on_interval)
        self._failures = by_item.copy()
        for members, span in zip(problem.families, spans, strict=True):
            self._failures[list(members)] *= max(span, 1e-9)
        self.common = CommonFactor(problem, self._failures)
        self._nodes: dict[int, Nodes] = {}

    def nodes(self, family: int) -> Nodes:
        if family not in self._nodes:
            members, size = list(self.problem.families[family]), self.sizes[family]
            least = FEWEST_PERIODS + WARM_UP * self._resupply[family] * size.split  # stretches
            cvs = self.problem.column("rate_cv")[members, 0]
            affordable = size.stretches / least / HIGH_PACE
            self._nodes[family] = nodes_of(cvs, self._failures[members], self.common, affordable)
        return self._nodes[family]

    def of(
        self, family: int, stock: Ints, lots: Ints, exposure: Floats, whole: bool = True
    ) -> Distribution:
        """Unless the `whole` distribution is asked for, only its mean is computed.

        Once the work is cut short, a new one raises `CutShort` or, if it must, is estimated.
        """
        order = self._symmetry.order(stock, exposure)
        if order is None:
            return self._remembered(family, stock, lots, exposure, whole)
        in_order = np.ascontiguousarray(stock[:, order])
        found = self._remembered(family, in_order, lots, exposure[order], whole)
        sites = np.append(np.argsort(order), len(order))
        return found.moved(sites[:-1], np.searchsorted(self._accounts, sites[self._accounts]))

    def _remembered(
        self, family: int, stock: Ints, lots: Ints, exposure: Floats, whole: bool
    ) -> Distribution:
        members, option = self.problem.families[family], (stock, lots, exposure)

        def make() -> tuple[Distribution, int]:
            nodes, size = self.nodes(family), self.sizes[family]
            by_period = whole or not self.surrogate.rough[family]  # a blend needs the variance
            samples = [
                self.sampler.run(
                    members, *option, size._replace(stretches=count), nodes, node, by_period
                )
                for node, count in enumerate(nodes.share_out(size.stretches).tolist())
            ]
            distribution = self._compute(family, option, samples, whole)
            return distribution, distribution.nbytes

        try:
            key = family, whole, stock.tobytes() + lots.tobytes() + exposure.tobytes()
            return cast(Distribution, self._known.get(key, make))
        except CutShort:
            raise_if_cut_short()
            return self._compute(family, option, None, whole)

    def notes(self, each: list[Distribution]) -> tuple[str, ...]:
        """What to tell of one plan's distributions."""
        short = [family for family, size in enumerate(self.sizes) if size.short]
        unsampled = [family for family, one in enumerate(each) if not one.sampled]
        coarse = [family for family in range(len(each)) if self.nodes(family).rough]
        causes = {
            "Demand is too high for a full sample of": short,
            "Too few of the possible rates were sampled for": coarse,
            "The search was stopped before it could sample": unsampled,
        }
        return tuple(
            f"{cause} {self._named(families)}, so interval's figures are rough."
            for cause, families in causes.items()
            if families
        )

    def _named(self, families: list[int]) -> str:
        name = self.problem.items[self.problem.families[families[0]][0]].name
        return repr(name) + (f" and {len(families) - 1:,} more" if len(families) > 1 else "")

    def _compute(
        self,
        family: int,
        option: tuple[Ints, Ints, Floats],
        samples: list[Sample] | None,
        whole: bool,
    ) -> Distribution:
        """Each node's sample is steadied on its own, and then they are mixed.

        Until then a node has accounts and labels of its own, which follow those of the last node.
        """
        stock, lots, exposure = option
        members, nodes, sampled = self.problem.families[family], self.nodes(family), bool(samples)
        samples = samples or [self.sampler.blank(members)] * len(nodes)
        twins = self._symmetry.twins(stock, exposure)
        by_account = twins.of_accounts
        row_labels = by_account[self._accounts]
        alike, numbers = np.bincount(row_labels), np.arange(len(nodes))[:, None]
        labels, rows = row_labels + len(alike) * numbers, self._accounts + len(by_account) * numbers
        accounts, shares = _end_to_end(samples, len(by_account))
        by_account = (by_account + len(alike) * numbers).ravel()
        sizes = np.outer([sample.periods for sample in samples], alike.astype(float)).ravel()
        sums = np.zeros((len(sizes), 3))
        add_moments(by_account, accounts, shares, sums)

        seen = sums[:, 1] / sizes
        means = seen.copy()
        if not sampled:
            means[labels] = self.guesses.overall(family, stock, lots)
            accounts, shares = self._unsampled(rows, means[labels])
        elif (down := self.guesses.by_node(family, stock, lots, self.nodes)) is not None:
            guessed = np.zeros((len(nodes), len(alike)))
            guessed[:, row_labels] = down
            doubt = self.guesses.doubt(family, lots, guessed.max(axis=1), self.sizes[family].short)
            doubts = np.broadcast_to(doubt, len(nodes)).repeat(len(alike))
            means = blend(sums, sizes, guessed.ravel(), doubts)
        else:
            for own, sample in zip(labels[:, :-1], samples, strict=True):
                if sample.correction is not None:
                    means[own] = np.maximum(seen[own] + sample.correction[self._accounts[:-1]], 0)

        totals = sums / sizes[:, None]
        fine = wide = overlap = np.empty(0)
        if whole:
            if sampled and len(unseen := rows[((sums[:, 0] == 0) & (means > 0))[labels]]):
                accounts = np.append(accounts, unseen.astype(accounts.dtype))
                shares = np.append(shares, np.full(len(unseen), self._typical_outage(members)))
            periods, tilt = (by_account, accounts, shares), tilt_to(means, sums, sizes)
            totals, masses = self._binned(periods, tilt, means, labels, exposure)
            fine, wide = (_completed(each, totals[:, 0], nodes) for each in masses)
            lengths = np.array([sample.lengths[self._accounts] for sample in samples])
            lengths = np.bincount(labels.ravel(), lengths.ravel()) / np.tile(alike, len(nodes))
            overlap = nodes.mixed(statistics(totals[:, 1], lengths)[labels])
            overlap[..., 2] = overlap[..., 1] ** 2
        if self.extended:  # the same mean, whether or not the whole was asked for
            totals[:, 1] = means
        by_site = self._by_site(samples, (totals[:, 1] - seen)[labels[:, :-1]], nodes, twins)
        moments = nodes.mixed(totals[labels])
        census = None
        if self.sampler.gathered is not None:
            by_node = self._census(
                family, samples, means[labels[:, :-1]], seen[labels[:, :-1]], twins
            )
            census = nodes.mixed(by_node)
        return Distribution(row_labels, fine, wide, moments, overlap, *by_site, sampled, census)

    def _census(
        self, family: int, samples: list[Sample], means: Floats, seen: Floats, twins: Twins
    ) -> Floats:
        """[node, site, kind, count], scaled from the mean shares that were seen to the `means`.

        Where none was seen, the number of systems down is taken as geometric.
        """
        problem, counts, sites = self.problem, self.sampler.counts, self.problem.operating
        assert self.sampler.gathered is not None
        blank = np.zeros((len(counts), 2, counts.shape[1]))
        census = np.array([blank if each.census is None else each.census for each in samples])
        census = twins.averaged(census.swapaxes(1, 3)).swapaxes(1, 3)
        scaled = np.minimum(census[:, sites] * ratio(means, seen)[..., None, None], 1)
        down = (means * problem.systems[sites])[..., None, None]
        guessed = (down / (1 + down)) ** (counts[sites, None] + 1)
        fixed = ~self.sampler.gathered[list(problem.families[family])][:, sites].any(axis=0)
        guessed = guessed * np.column_stack([np.ones(len(sites)), fixed]).astype(float)[..., None]
        census[:, sites] = np.where(seen[..., None, None] > 0, scaled, guessed)
        return np.asarray(census * (counts < problem.systems[:, None])[:, None])

    def _binned(
        self,
        periods: tuple[Ints, Ints, Floats],
        tilt: tuple[Floats, Floats],
        means: Floats,
        labels: Ints,
        exposure: Floats,
    ) -> tuple[Floats, tuple[Floats, Floats]]:
        """Each label's moments and its masses on both grids, reweighted to its mean."""
        # The thinned failures stand for the unthinned ones of the time that the system is up.
        exposures = np.ones(len(means) if self.scale.passivation else 0)
        if self.scale.passivation:
            exposed = exposure[self.problem.operating]
            exposures[labels] = np.append(exposed, exposed.mean())
        grids, totals = (self.scale.fine, self.scale.wide), np.zeros((len(means), 3))
        fine, wide = (np.zeros((len(means), grid.cells)) for grid in grids)
        add_masses(*periods, tilt, exposures, (grids[0].step, grids[1].step), (fine, wide), totals)
        total, mean, _ = np.maximum(totals, 1e-300).T
        to_chances = np.minimum(means / mean, 1 / total)[:, None]
        return totals * to_chances, (fine * to_chances, wide * to_chances)

    def _typical_outage(self, members: tuple[int, ...]) -> float:
        """The down share to assume of an outage too rare to have been seen."""
        item = self.problem.items[members[0]]
        shipping = self.problem.column("ship_time")[members[0]].max()
        resupply = max(item.repair_time, item.lead_time, shipping) / 8
        return float(np.clip(resupply / self.scale.period, 1e-3, 1) / self.problem.systems.max())

    def _unsampled(self, rows: Ints, means: Floats) -> tuple[np.ndarray, Floats]:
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
        self, samples: list[Sample], corrections: Floats, nodes: Nodes, twins: Twins
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """A distribution's last four arrays. Backorders move as far as the systems down did."""
        operating = self.problem.operating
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


def _end_to_end(samples: list[Sample], width: int) -> tuple[np.ndarray, Floats]:
    """The accounts and shares of all the samples, of which each has `width` accounts."""
    if len(samples) == 1:
        return samples[0].accounts, samples[0].shares
    accounts = [sample.accounts + node * width for node, sample in enumerate(samples)]
    return np.concatenate(accounts), np.concatenate([sample.shares for sample in samples])


def _completed(masses: Floats, ever_down: Floats, nodes: Nodes) -> Floats:
    """With the periods that have no down time, mixed, and without trailing zeros."""
    masses[:, 0] += np.maximum(1 - ever_down, 0)
    used = np.flatnonzero(masses.any(axis=0)).max(initial=0) + 1
    return nodes.mixed(masses[:, :used].reshape(len(nodes), -1, used)).astype(np.float32)
