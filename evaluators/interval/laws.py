"""Each family's own distribution of down time in a period."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from evaluators.guide import Guide
from evaluators.interval.binning import binned, moments, reweighted
from evaluators.interval.overlap import statistics
from evaluators.interval.sampler import Sample, Sampler
from evaluators.interval.scale import Scale
from problems import Problem
from problems.arrays import Floats, Ints

FAILURES = 6e6  # sampled for one plan, where the bounds below allow
FAILURES_PER_FAMILY = 6e4, 4e6
PERIODS = 4e3, 2e5
FEWEST_PERIODS = 100
CORRELATION = 2.0  # variance of a sampled mean, over what independent periods would give
MOST_DOUBT = 0.15


@dataclass(frozen=True)
class Law:
    """One family with one stock. Rows (operating sites, then the fleet) share a label if alike."""

    labels: Ints  # [row]
    fine: Floats  # masses on the two grids, [label, cell], without trailing zeros
    wide: Floats
    moments: Floats  # [row, 3]: P(any down time), and the down share's mean and mean square
    overlap: Floats  # [row, statistic]
    missing: Floats  # [member, site]
    demanded: Floats  # [site]
    unfilled: Floats


class Laws:
    """Computes and remembers the laws of one problem, for given numbers of repair servers."""

    def __init__(
        self, problem: Problem, servers: Mapping[str, int], seed: int, effort: float
    ) -> None:
        self.problem, self.servers = problem, servers
        self.scale = Scale(problem)
        self.sampler = Sampler(problem, self.scale, servers, seed)
        self.guide = Guide(problem, servers)
        by_item = self.sampler.unit_rates.sum(axis=1) * self.scale.period
        rates = np.array([by_item[list(family)].sum() for family in problem.families])
        self.scale.periods = _periods(rates, effort)
        self._known: dict[tuple[int, bytes], Law] = {}

    def of(self, family: int, stock: Ints, lots: Ints, exposure: Floats) -> Law:
        key = family, stock.tobytes() + lots.tobytes() + exposure.tobytes()
        if key not in self._known:
            self._known[key] = self._compute(family, stock, lots, exposure)
        return self._known[key]

    def _compute(self, family: int, stock: Ints, lots: Ints, exposure: Floats) -> Law:
        problem = self.problem
        members, operating = problem.families[family], problem.operating
        sample = self.sampler.run(members, stock, lots, exposure, self.scale.periods[family])
        labels = self._labels(stock, exposure)
        count = labels.max() + 1
        by_account = np.full(len(problem.sites) + 1, -1)
        by_account[np.append(operating, -1)] = labels
        sizes = np.bincount(labels) * float(sample.periods)
        entries, shares = by_account[sample.accounts], sample.shares
        sums = moments(entries, shares, np.ones_like(shares), count)

        guessed = np.zeros(count)
        guessed[labels] = self._guess(family, stock)
        means = _blend(sums, sizes, guessed, self._doubt(family, lots, guessed.max()))
        unseen = np.flatnonzero((sums[:, 0] == 0) & (means > 0))
        if len(unseen):
            entries = np.append(entries, unseen)
            shares = np.append(shares, np.full(len(unseen), self._typical_outage(members)))
        weights = reweighted(entries, shares, sums, sizes, means)
        totals = moments(entries, shares, weights, count)

        values = self.scale.value(shares)
        if self.scale.passivation:
            # The thinned failures stand for the unthinned ones of the time that the system is up.
            by_label = np.ones(count)
            by_label[labels] = np.append(exposure[operating], exposure[operating].mean())
            values /= by_label[entries]
        masses = []
        for grid in (self.scale.fine, self.scale.wide):
            cells = np.zeros((count, grid.cells))
            cells[:, 0] = np.maximum(1 - totals[:, 0], 0)
            binned(entries, values, weights, grid.step, cells)
            masses.append(cells[:, : np.flatnonzero(cells.any(axis=0)).max(initial=0) + 1].copy())
        correction = (totals[:, 1] - sums[:, 1] / sizes)[labels[:-1]]
        missing = self._missing(sample, correction)
        lengths = np.bincount(labels, sample.lengths[np.append(operating, -1)]) / np.bincount(
            labels
        )
        overlap = statistics(totals[:, 1], lengths)[labels]
        fine, wide = masses
        return Law(
            labels, fine, wide, totals[labels], overlap, missing, sample.demanded, sample.unfilled
        )

    def _labels(self, stock: Ints, exposure: Floats) -> Ints:
        problem = self.problem
        servers = self.sampler.servers
        traits = np.vstack([problem.site_classes, servers, exposure, stock]).T
        twins = problem.split_sites([row.tobytes() for row in traits])
        labels = np.unique(twins[problem.operating], return_inverse=True)[1]
        return np.append(labels, labels.max() + 1)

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
        resupply = max(item.repair_time, item.lead_time, self.sampler.ship_times.max()) / 8
        return float(np.clip(resupply / self.scale.period, 1e-3, 1) / self.problem.systems.max())

    def _missing(self, sample: Sample, correction: Floats) -> Floats:
        """Backorders, moved as far as the blend moved the systems down."""
        operating = self.problem.operating
        missing = sample.missing.copy()
        missing[0, operating] += correction * self.problem.systems[operating]
        return np.maximum(missing, 0)


def _periods(rates: Floats, effort: float) -> list[int]:
    """How long to follow each family. Those that fail more often get more of the failures."""
    rates = np.maximum(rates, 1e-12)
    least, most = FAILURES_PER_FAMILY
    failures = max(FAILURES / len(rates), least) * np.sqrt(rates) / np.sqrt(rates).mean()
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
