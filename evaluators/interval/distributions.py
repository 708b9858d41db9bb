"""Each family's own distribution of down time in a period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import gammaincinv

from evaluators.interval.binning import binned, moments, tilt_to
from evaluators.interval.cache import Cache
from evaluators.interval.common_factor import CommonFactor
from evaluators.interval.family_network import WARM_UP
from evaluators.interval.guesses import Guesses, blend
from evaluators.interval.overlap import statistics
from evaluators.interval.rate_nodes import FEWEST_PERIODS, Nodes, nodes_of
from evaluators.interval.sample_sizes import sample_sizes
from evaluators.interval.sampler import Sample, Sampler
from evaluators.interval.scale import Scale
from evaluators.stopping import CutShort, raise_if_cut_short
from problems import Problem
from problems.arrays import Floats, Ints

HIGH_PACE = 4  # about the mean factor of a family's nodes, by which their warm-ups are dearer
KEPT_BYTES = 2**30  # of distributions; one that was dropped is sampled again, with the same result
OVERHEAD = 2000  # bytes of a distribution's Python objects
QUANTILES = (np.arange(32) + 0.5) / 32  # that stand for a distribution which was not sampled


@dataclass(frozen=True)
class Distribution:
    """One family with one stock. Rows (operating sites, then the fleet) share a label if alike.

    It is mixed over the family's rates. `common` counts the nodes of the common factor.
    """

    labels: Ints  # [row]
    fine: Floats  # masses on the two grids, [common, label, cell], without trailing zeros
    wide: Floats
    moments: Floats  # [common, row, 3]: P(any down time), and the down share's mean and mean square
    overlap: Floats  # [common, row, statistic]
    missing: Floats  # [member, site]
    demanded: Floats  # [site]
    unfilled: Floats
    sampled: bool  # False if the time was up, so that it rests on the steady-state model alone

    @property
    def nbytes(self) -> int:
        return OVERHEAD + sum(getattr(field, "nbytes", 0) for field in vars(self).values())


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
        self.sizes = sample_sizes(rates, self._resupply, plain, sites, effort)
        self._accounts = np.append(problem.operating, len(problem.sites))  # of the rows
        self._labellings: dict[bytes, Ints] = {}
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

    def of(self, family: int, stock: Ints, lots: Ints, exposure: Floats) -> Distribution:
        """Once the work is cut short, a new one raises `CutShort` or, if it must, is estimated."""
        members, option = self.problem.families[family], (stock, lots, exposure)

        def make() -> tuple[Distribution, int]:
            nodes, size = self.nodes(family), self.sizes[family]
            samples = [
                self.sampler.run(members, *option, size._replace(stretches=count), nodes, node)
                for node, count in enumerate(nodes.share_out(size.stretches).tolist())
            ]
            distribution = self._compute(family, *option, samples)
            return distribution, distribution.nbytes

        try:
            key = family, stock.tobytes() + lots.tobytes() + exposure.tobytes()
            return cast(Distribution, self._known.get(key, make))
        except CutShort:
            raise_if_cut_short()
            return self._compute(family, *option, None)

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
        self, family: int, stock: Ints, lots: Ints, exposure: Floats, samples: list[Sample] | None
    ) -> Distribution:
        """Each node's sample is steadied on its own, and then they are mixed.

        Until then a node has accounts and labels of its own, which follow those of the last node.
        """
        members, nodes, sampled = self.problem.families[family], self.nodes(family), bool(samples)
        samples = samples or [self.sampler.blank(members)] * len(nodes)
        by_account = self._labels(stock, exposure)
        row_labels = by_account[self._accounts]
        alike, numbers = np.bincount(row_labels), np.arange(len(nodes))[:, None]
        labels, rows = row_labels + len(alike) * numbers, self._accounts + len(by_account) * numbers
        accounts, shares = _end_to_end(samples, len(by_account))
        by_account = (by_account + len(alike) * numbers).ravel()
        sizes = np.outer([sample.periods for sample in samples], alike.astype(float)).ravel()
        sums = moments(by_account, accounts, shares, len(sizes))

        means = sums[:, 1] / sizes
        if not sampled:
            means[labels] = self.guesses.overall(family, stock, lots)
            accounts, shares = self._unsampled(rows, means[labels])
        elif (down := self.guesses.by_node(family, stock, lots, nodes)) is not None:
            guessed = np.zeros((len(nodes), len(alike)))
            guessed[:, row_labels] = down
            doubt = self.guesses.doubt(family, lots, guessed.max(axis=1), self.sizes[family].short)
            doubts = np.broadcast_to(doubt, len(nodes)).repeat(len(alike))
            means = blend(sums, sizes, guessed.ravel(), doubts)
            if len(unseen := rows[((sums[:, 0] == 0) & (means > 0))[labels]]):
                accounts = np.append(accounts, unseen.astype(accounts.dtype))
                shares = np.append(shares, np.full(len(unseen), self._typical_outage(members)))

        # The thinned failures stand for the unthinned ones of the time that the system is up.
        exposures = np.ones(len(sizes) if self.scale.passivation else 0)
        if self.scale.passivation:
            exposed = exposure[self.problem.operating]
            exposures[labels] = np.append(exposed, exposed.mean())
        grids = self.scale.fine, self.scale.wide
        fine, wide = (np.zeros((len(sizes), grid.cells)) for grid in grids)
        steps, tilt = (grids[0].step, grids[1].step), tilt_to(means, sums, sizes)
        totals = binned(by_account, accounts, shares, tilt, exposures, steps, (fine, wide))
        total, mean, _ = np.maximum(totals, 1e-300).T
        to_chances = np.minimum(means / mean, 1 / total)[:, None]
        totals *= to_chances

        corrections = (totals[:, 1] - sums[:, 1] / sizes)[labels[:, :-1]]
        lengths = np.array([sample.lengths[self._accounts] for sample in samples])
        lengths = np.bincount(labels.ravel(), lengths.ravel()) / np.tile(alike, len(nodes))
        overlap = nodes.mixed(statistics(totals[:, 1], lengths)[labels])
        overlap[..., 2] = overlap[..., 1] ** 2
        return Distribution(
            row_labels,
            _completed(fine * to_chances, totals[:, 0], nodes),
            _completed(wide * to_chances, totals[:, 0], nodes),
            nodes.mixed(totals[labels]),
            overlap,
            nodes.mean(self._missing(samples, corrections)),
            nodes.mean(np.array([sample.demanded for sample in samples])),
            nodes.mean(np.array([sample.unfilled for sample in samples])),
            sampled,
        )

    def _labels(self, stock: Ints, exposure: Floats) -> Ints:
        """A label for each account, shared by operating sites whose samples can be pooled."""
        problem = self.problem
        traits = [problem.site_classes, self.sampler.networks.servers, exposure, stock]
        seen: dict[bytes, int] = {}
        pattern = [seen.setdefault(site.tobytes(), len(seen)) for site in np.vstack(traits).T]
        key = np.array(pattern).tobytes()
        if key not in self._labellings:
            twins = problem.split_sites(list(pattern))
            labels = np.unique(twins[problem.operating], return_inverse=True)[1]
            by_account = np.full(len(problem.sites) + 1, -1)
            by_account[self._accounts] = np.append(labels, labels.max() + 1)
            self._labellings[key] = by_account
        return self._labellings[key]

    def _typical_outage(self, members: tuple[int, ...]) -> float:
        """The down share to assume of an outage too rare to have been seen."""
        item = self.problem.items[members[0]]
        resupply = max(item.repair_time, item.lead_time, self.sampler.networks.ship_times.max()) / 8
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

    def _missing(self, samples: list[Sample], corrections: Floats) -> Floats:
        """Each node's backorders, moved as far as the blend moved the systems down."""
        operating = self.problem.operating
        missing = np.array([sample.missing for sample in samples])
        missing[:, 0, operating] += corrections * self.problem.systems[operating]
        return np.maximum(missing, 0)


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
