"""Each family's own distribution of down time in a period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import gammaincinv

from evaluators.interval.binning import binned, moments, tilt_to
from evaluators.interval.cache import Cache
from evaluators.interval.overlap import statistics
from evaluators.interval.sample_sizes import sample_sizes
from evaluators.interval.sampler import Sample, Sampler
from evaluators.interval.scale import Scale
from evaluators.protocols import Options
from evaluators.stopping import CutShort, raise_if_cut_short
from evaluators.surrogate import Surrogate
from problems import Problem
from problems.arrays import Floats, Ints

CORRELATION = 2.0  # variance of a sampled mean, over what independent periods would give
MOST_DOUBT = 0.15
KEPT_BYTES = 2**30  # of distributions; one that was dropped is sampled again, with the same result
OVERHEAD = 2000  # bytes of a distribution's Python objects
QUANTILES = (np.arange(32) + 0.5) / 32  # that stand for a distribution which was not sampled


@dataclass(frozen=True)
class Distribution:
    """One family with one stock. Rows (operating sites, then the fleet) share a label if alike."""

    labels: Ints  # [row]
    fine: Floats  # masses on the two grids, [label, cell], without trailing zeros
    wide: Floats
    moments: Floats  # [row, 3]: P(any down time), and the down share's mean and mean square
    overlap: Floats  # [row, statistic]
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
        self.surrogate = Surrogate(problem, servers)
        by_item = self.sampler.networks.unit_rates.sum(axis=1) * self.scale.period
        rates = np.array([by_item[list(family)].sum() for family in problem.families])
        plain = self.sampler.networks.plain and not problem.subassemblies
        resupply = np.array(list(map(self.sampler.networks.resupply_time, problem.families)))
        sites = len(problem.operating)
        self.sizes = sample_sizes(rates, resupply / self.scale.period, plain, sites, effort)
        self._accounts = np.append(problem.operating, len(problem.sites))  # of the rows
        self._labellings: dict[bytes, Ints] = {}
        self._known = Cache(KEPT_BYTES)

    def of(self, family: int, stock: Ints, lots: Ints, exposure: Floats) -> Distribution:
        """Once the work is cut short, a new one raises `CutShort` or, if it must, is estimated."""
        members, option = self.problem.families[family], (stock, lots, exposure)

        def make() -> tuple[Distribution, int]:
            sample = self.sampler.run(members, *option, self.sizes[family])
            distribution = self._compute(family, *option, sample)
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
        causes = {
            "Demand is too high for a full sample of": short,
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
        self, family: int, stock: Ints, lots: Ints, exposure: Floats, sample: Sample | None
    ) -> Distribution:
        members, sampled = self.problem.families[family], sample is not None
        sample = sample or self.sampler.blank(members)
        by_account = self._labels(stock, exposure)
        labels = by_account[self._accounts]
        alike = np.bincount(labels)
        sizes = alike.astype(float) * sample.periods
        accounts, shares = sample.accounts, sample.shares
        sums = moments(by_account, accounts, shares, len(alike))

        guessed = np.zeros(len(alike))
        guessed[labels] = self._guess(family, stock, lots)
        means = _blend(sums, sizes, guessed, self._doubt(family, lots, guessed.max()))
        unseen = self._accounts[((sums[:, 0] == 0) & (means > 0))[labels]]
        if not sampled:
            accounts, shares = self._unsampled(means[labels])
        elif len(unseen):
            accounts = np.append(accounts, unseen.astype(accounts.dtype))
            shares = np.append(shares, np.full(len(unseen), self._typical_outage(members)))

        # The thinned failures stand for the unthinned ones of the time that the system is up.
        exposures = np.ones(len(alike) if self.scale.passivation else 0)
        if self.scale.passivation:
            exposed = exposure[self.problem.operating]
            exposures[labels] = np.append(exposed, exposed.mean())
        grids = self.scale.fine, self.scale.wide
        fine, wide = (np.zeros((len(alike), grid.cells)) for grid in grids)
        steps, tilt = (grids[0].step, grids[1].step), tilt_to(means, sums, sizes)
        totals = binned(by_account, accounts, shares, tilt, exposures, steps, (fine, wide))
        total, mean, _ = np.maximum(totals, 1e-300).T
        to_chances = np.minimum(means / mean, 1 / total)[:, None]
        totals *= to_chances

        correction = (totals[:, 1] - sums[:, 1] / sizes)[labels[:-1]]
        lengths = np.bincount(labels, sample.lengths[self._accounts]) / alike
        return Distribution(
            labels,
            _completed(fine * to_chances, totals[:, 0]),
            _completed(wide * to_chances, totals[:, 0]),
            totals[labels],
            statistics(totals[:, 1], lengths)[labels],
            self._missing(sample, correction),
            sample.demanded,
            sample.unfilled,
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

    def _guess(self, family: int, stock: Ints, lots: Ints) -> Floats:
        """The steady-state model's mean down share in each row."""
        members = np.array(self.problem.families[family])
        option = Options(np.array([family]), np.array([0, len(members)]), members, stock, lots)
        down = -np.expm1(-self.surrogate.losses().of(option)[0])
        systems = self.problem.systems[self.problem.operating]
        return np.append(down, down @ systems / systems.sum() if self.scale.pooled else 0.0)

    def _doubt(self, family: int, lots: Ints, down: float) -> float:
        """The relative error to expect of `_guess`."""
        problem, members = self.problem, list(self.problem.families[family])
        if self.scale.passivation or self.servers or (lots > 1).any():
            return 1.0
        if self._lumpy(members):
            return 1.0
        if len(members) > 1 or problem.column("replace_time")[members].any():
            return 0.5
        if len(problem.sites) == 1:
            return 0.0
        if self.sizes[family].short:  # in a long pipeline, what follows is no small error
            return 1.0
        # It ignores that a down unit sends nothing to the depot, and that shipments overtake.
        doubt = 0.01 * (problem.ship_law != "fixed")
        if problem.while_down == "others":
            doubt += 5 * down + 0.5 / problem.systems.sum()
        # The guess errs alike in every family, so it does not average out as sampling does.
        return min(doubt * np.sqrt(len(problem.families)), max(MOST_DOUBT, doubt))

    def _lumpy(self, members: list[int]) -> bool:
        sizes = self.problem.batch_sizes
        return any(
            len(sizes(item, site)) > 1 for item in members for site in self.problem.operating
        )

    def _typical_outage(self, members: tuple[int, ...]) -> float:
        """The down share to assume of an outage too rare to have been seen."""
        item = self.problem.items[members[0]]
        resupply = max(item.repair_time, item.lead_time, self.sampler.networks.ship_times.max()) / 8
        return float(np.clip(resupply / self.scale.period, 1e-3, 1) / self.problem.systems.max())

    def _unsampled(self, means: Floats) -> tuple[np.ndarray, Floats]:
        """Accounts and shares of periods with down time, from each row's mean share m alone.

        Take a Poisson number of exponential outages of the typical share d, so n = m / d of them.
        Given any, their sum has the mean m / (1 - exp(-n)), and is about gamma of shape n / 2.
        """
        rows = np.flatnonzero(means > 0)
        outages = (means / self.scale.outage_shares)[rows, None]
        shares = gammaincinv(np.maximum(outages / 2, 1), QUANTILES)
        shares *= means[rows, None] / -np.expm1(-outages) / shares.mean(axis=1, keepdims=True)
        accounts = np.repeat(self._accounts[rows], len(QUANTILES)).astype(np.int32)
        return accounts, np.minimum(shares, 1).ravel()

    def _missing(self, sample: Sample, correction: Floats) -> Floats:
        """Backorders, moved as far as the blend moved the systems down."""
        operating = self.problem.operating
        missing = sample.missing.copy()
        missing[0, operating] += correction * self.problem.systems[operating]
        return np.maximum(missing, 0)


def _completed(masses: Floats, ever_down: Floats) -> Floats:
    """With the periods that have no down time, and without trailing zeros."""
    masses[:, 0] += np.maximum(1 - ever_down, 0)
    return masses[:, : np.flatnonzero(masses.any(axis=0)).max(initial=0) + 1].astype(np.float32)


def _blend(sums: Floats, sizes: Floats, guessed: Floats, doubt: float) -> Floats:
    """The mean down share: sample and guess, each weighted by the other's variance.

    The guess g has the weight v / (v + doubt^2), where v is the sample's variance over g^2
    (inverse-variance weighting).
    """
    sampled = sums[:, 1] / sizes
    with np.errstate(divide="ignore", invalid="ignore"):
        # Judged at the guessed mean, or else a lucky sample would also seem a precise one.
        spread = sums[:, 2] / sums[:, 1] - sampled
        noise = CORRELATION * np.maximum(spread, 0) / (sizes * guessed)
        trust = 1 / (1 + doubt**2 / noise)
    if doubt >= 0.5:
        trust = np.where(sums[:, 0] >= 10, 0.0, trust)
    trust = np.where(sums[:, 0] == 0, 1.0, np.nan_to_num(trust))
    return trust * guessed + (1 - trust) * sampled
