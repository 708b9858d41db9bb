"""Each family's own distribution of down time in a period."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from evaluators.guide import Guide
from evaluators.interval.binning import binned, moments, tilt_to
from evaluators.interval.cache import Cache
from evaluators.interval.overlap import statistics
from evaluators.interval.sampler import Sample, Sampler
from evaluators.interval.scale import Scale
from problems import Problem
from problems.arrays import Floats, Ints

FAILURES = 6e6  # sampled for one plan, where the bounds below allow
SLOWER = 3  # the general kernel, beside an event trace
FAILURES_PER_FAMILY = 3e4, 4e6
PERIODS = 4e3, 2e5
FEWEST_PERIODS = 100
AMPLE_FAILURES, AMPLE_PERIODS = 2e5, 4e4  # a family that has both needs no more
CORRELATION = 2.0  # variance of a sampled mean, over what independent periods would give
MOST_DOUBT = 0.15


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


class Distributions:
    """Computes and remembers the distributions of one problem with given repair servers."""

    def __init__(
        self, problem: Problem, servers: Mapping[str, int], seed: int, effort: float, cache: Cache
    ) -> None:
        self.problem, self.servers = problem, servers
        self.scale = Scale(problem)
        self.sampler = Sampler(problem, self.scale, servers, seed, cache)
        self.guide = Guide(problem, servers)
        by_item = self.sampler.networks.unit_rates.sum(axis=1) * self.scale.period
        rates = np.array([by_item[list(family)].sum() for family in problem.families])
        plain = self.sampler.networks.plain and not problem.subassemblies
        budget = FAILURES if plain else FAILURES / SLOWER
        self.periods = _periods(rates, budget, len(problem.operating), effort)
        self._accounts = np.append(problem.operating, len(problem.sites))  # of the rows
        self._labellings: dict[bytes, Ints] = {}
        self._known: dict[tuple[int, bytes], Distribution] = {}

    def of(self, family: int, stock: Ints, lots: Ints, exposure: Floats) -> Distribution:
        key = family, stock.tobytes() + lots.tobytes() + exposure.tobytes()
        if key not in self._known:
            self._known[key] = self._compute(family, stock, lots, exposure)
        return self._known[key]

    def _compute(self, family: int, stock: Ints, lots: Ints, exposure: Floats) -> Distribution:
        members = self.problem.families[family]
        sample = self.sampler.run(members, stock, lots, exposure, self.periods[family])
        by_account = self._labels(stock, exposure)
        labels = by_account[self._accounts]
        alike = np.bincount(labels)
        sizes = alike.astype(float) * sample.periods
        accounts, shares = sample.accounts, sample.shares
        sums = moments(by_account, accounts, shares, len(alike))

        guessed = np.zeros(len(alike))
        guessed[labels] = self._guess(family, stock)
        means = _blend(sums, sizes, guessed, self._doubt(family, lots, guessed.max()))
        unseen = self._accounts[((sums[:, 0] == 0) & (means > 0))[labels]]
        if len(unseen):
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

    def _guess(self, family: int, stock: Ints) -> Floats:
        """The steady-state model's mean down share in each row."""
        down = -np.expm1(-self.guide.losses(family, stock[None])[0])
        systems = self.problem.systems[self.problem.operating]
        return np.append(down, down @ systems / systems.sum() if self.scale.pooled else 0.0)

    def _doubt(self, family: int, lots: Ints, down: float) -> float:
        """The relative error to expect of `_guess`."""
        problem, members = self.problem, list(self.problem.families[family])
        if self.scale.passivation or self.servers or (lots > 1).any():
            return 1.0
        if (self.guide.lumps[members] > 1).any() or problem.overrides and self._lumpy(members):
            return 1.0
        if len(members) > 1 or problem.column("replace_time")[members].any():
            return 0.5
        if len(problem.sites) == 1:
            return 0.0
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

    def _missing(self, sample: Sample, correction: Floats) -> Floats:
        """Backorders, moved as far as the blend moved the systems down."""
        operating = self.problem.operating
        missing = sample.missing.copy()
        missing[0, operating] += correction * self.problem.systems[operating]
        return np.maximum(missing, 0)


def _completed(masses: Floats, ever_down: Floats) -> Floats:
    """With the periods that have no down time, and without trailing zeros."""
    masses[:, 0] += np.maximum(1 - ever_down, 0)
    return masses[:, : np.flatnonzero(masses.any(axis=0)).max(initial=0) + 1].copy()


def _periods(rates: Floats, budget: float, sites: int, effort: float) -> list[int]:
    """How long to follow each family. Those that fail more often get more of the failures."""
    rates = np.maximum(rates, 1e-12)
    least, most = FAILURES_PER_FAMILY
    failures = max(budget / len(rates), least) * np.sqrt(rates) / np.sqrt(rates).mean()
    ample = rates * max(AMPLE_PERIODS, PERIODS[1] / sites)
    failures = np.minimum(failures, np.maximum(ample, AMPLE_FAILURES))
    periods = np.minimum(np.clip(failures / rates, *PERIODS), most / rates)
    return np.maximum(effort * periods, FEWEST_PERIODS).astype(int).tolist()


def _blend(sums: Floats, sizes: Floats, guessed: Floats, doubt: float) -> Floats:
    """The mean down share: sample and guess, each weighted by the other's variance."""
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
