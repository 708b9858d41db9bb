"""The families' distributions as terms that add up, and the service that their sum gives."""

from functools import cached_property
from itertools import chain

import numpy as np
from scipy.special import bdtrc

from evaluators.interval.census import DOWN, FAULTY
from evaluators.interval.distributions import Distributions
from evaluators.interval.figures import ItemFigures
from evaluators.interval.gathering import GatheredSamples
from evaluators.interval.steadying import Distribution
from evaluators.interval.survival import read_survival
from evaluators.measures import LEAST_CHANCE, Link
from evaluators.network.arrivals import batch_means
from evaluators.network.cannibalisation import cannibalised
from evaluators.network.flows import failure_rates
from evaluators.protocols import Options
from evaluators.stopping import in_threads
from problems import Allocation
from problems.arrays import Floats, Ints

EXPOSURE_STEP = 0.002  # coarse enough that neighbouring plans share their samples
PARTS = 32  # of a plan: enough to share out evenly among threads, and still batches


class SurvivalTerms:
    """Implements `Terms`; a family's terms are its log transform, then its overlap statistics.

    They have such a block for each node of the common factor.
    """

    link, linear, sampled = Link.PRODUCT, False, True
    whole = True  # whether the terms need more of a distribution than its mean

    def __init__(self, distributions: Distributions, around: Allocation, jobs: int) -> None:
        self.distributions, self.scale, self.jobs = distributions, distributions.scale, jobs
        self.problem, self.common = distributions.problem, distributions.common
        self.exact = not self.scale.passivation or len(self.problem.families) == 1
        self.symmetric = self.exact  # or else the members' exposures differ with their stock
        self.exposure = np.broadcast_to(1.0, (len(self.problem.families), len(around.sites)))
        self._readers: dict[tuple[int, ...], np.ndarray] = {}  # by the rows that they read
        if not self.exact:
            self._settle_exposure(around)

    @property
    def figures(self) -> ItemFigures:
        return ItemFigures(self.distributions, self.distributions_of)

    def distributions_of(self, options: Options) -> list[Distribution]:
        return self.distributions.of(options, self.exposure, self.whole)

    def of_plan(self, allocation: Allocation) -> list[Distribution]:
        options = Options.of(self.problem, allocation)
        parts = map(options.part, np.array_split(options.families, min(len(options), PARTS)))
        return [*chain(*in_threads(self.distributions_of, parts, self.jobs))]

    def mean_values(self, down: Floats) -> Floats:
        """[..., family, row] on the adding scale, from mean down shares."""
        exposure = self.exposure[:, self.problem.operating]
        return self.scale.value(down) / np.column_stack([exposure, exposure.mean(axis=1)])

    def _settle_exposure(self, around: Allocation) -> None:
        """A family can fail only for the share of time that the others keep its system up."""
        losses = self.distributions.surrogate.losses().of(Options.of(self.problem, around))
        self._expose(np.expm1(np.minimum(losses, 30)))
        found = self.of_plan(around)
        down = np.array([self.common.mean(each.moments[..., 1]) for each in found])
        self._expose(self.mean_values(down)[:, :-1])

    def _expose(self, odds: Floats) -> None:
        shares = 1 / (1 + odds.sum(axis=0) - odds)
        self.exposure = np.ones(self.exposure.shape)
        steps = np.maximum(np.round(shares / EXPOSURE_STEP), 1)
        self.exposure[:, self.problem.operating] = steps * EXPOSURE_STEP

    def of(self, options: Options, rows: Ints) -> np.ndarray:
        rows, found = self.scale.rows_in_scope(rows), self.distributions_of(options)
        transforms = self.scale.fine.terms_by_row(
            [(each.fine, each.labels[rows]) for each in found]
        )
        overlaps = [each.overlap[:, rows] for each in found]
        return self.common.joined(np.concatenate([transforms, overlaps], axis=-1))

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        survival = self.survival_at(self.common.split(totals), self.scale.rows_in_scope(rows))
        return -np.log(np.maximum(survival, LEAST_CHANCE))

    def running_costs(self, options: Options) -> Floats:
        return self.figures.running_costs(options)

    def fill_rates(self, options: Options) -> Floats:
        return self.figures.fill_rates(options)

    def survival_at(self, totals: np.ndarray, rows: Ints) -> Floats:
        """P(A >= level) as [..., row, level], from totals [common node, ..., row, width].

        Any site's row can be read, in any scope.
        """
        if (key := tuple(rows.tolist())) not in self._readers:
            self._readers[key] = self.scale.fine.reader(self.scale.weights[rows])
        return read_survival(totals, self._readers[key], self.common)


class GatheredTerms(SurvivalTerms):
    """Under cannibalisation: the blocks of `GatheredSamples`, after any `whole` log transform."""

    def __init__(
        self, distributions: Distributions, around: Allocation, jobs: int, whole: bool = True
    ) -> None:
        super().__init__(distributions, around, jobs)
        self.whole, self.samples = whole, GatheredSamples(self.problem, self.scale, whole)

    def of(self, options: Options, rows: Ints) -> np.ndarray:
        rows = self.scale.rows_in_scope(rows)
        found = zip(options.families.tolist(), self.distributions_of(options), strict=True)
        each = [self.of_family(family, one, rows) for family, one in found]
        return self.common.joined(np.array(each))

    def of_family(self, family: int, found: Distribution, rows: Ints) -> np.ndarray:
        """[common node, row, :]"""
        assert found.census is not None
        sites, moments = self.problem.operating, found.moments[..., 1:]
        census, down = found.census[:, sites], moments[:, :-1, 0]
        if (fitting := self._stopped_by_fitting(family)).any():
            counts, spans = (
                self.samples.combination.counts[sites],
                self.samples.combination.spans[sites],
            )
            fixed = bdtrc(counts, self.samples.systems[:, None], fitting[..., None])
            faulty = 1 - (1 - census[:, :, FAULTY]) * (1 - fixed)
            more = np.maximum(faulty - census[:, :, DOWN], 0)
            census = np.stack([census[:, :, DOWN] + more, faulty], axis=2)
            down = down + (more * spans).sum(axis=-1) / self.samples.systems
        chances = self.samples.chances(down[..., None], census[:, :, None])
        blocks = self.samples.blocks(chances, census[:, :, None], moments, rows)
        if not self.whole:
            return blocks
        transforms = self.scale.fine.terms(found.fine[:, found.labels[rows]])
        return np.concatenate([transforms, blocks], axis=-1)

    def _stopped_by_fitting(self, family: int) -> Floats:
        """[common node, operating site]: the chance that a family's replace times stop a system.

        Those positions do not move, but the sampler moves them with the holes.
        """
        cells = np.ix_(np.array(self.problem.families[family]), self.problem.operating)
        if not self._fittings[cells].any():
            return np.zeros(1)
        loads, column = (
            np.multiply.outer(self.common.factors, self._fittings[cells]),
            self.problem.column,
        )
        redundant, quantity = (
            column(name)[cells].astype(int) for name in ("redundant", "quantity")
        )
        chances = column("essentiality")[cells] * loads / (1 + loads)
        return np.asarray(
            1 - np.prod(1 - bdtrc(np.minimum(redundant, quantity), quantity, chances), axis=1)
        )

    @cached_property
    def _fittings(self) -> Floats:
        """[item, site]: a cannibalised position's replace time per unit of running time."""
        problem = self.problem
        rates = failure_rates(problem) / batch_means(problem)
        return np.asarray(rates * problem.column("replace_time") * cannibalised(problem))

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        rows, totals = self.scale.rows_in_scope(rows), self.common.split(totals)
        if self.whole:
            values = self._reached(totals, rows, self.scale.limits[rows])
        else:
            values = self.common.mean(self.samples.timelines(totals, rows))
        return np.maximum(-np.log(np.maximum(values, LEAST_CHANCE)), 0)

    def service(self, each: list[Distribution]) -> list[Floats]:
        """A plan's mean and variance [row], survival [row, level] and curve [row, point]."""
        found, scale, common = [], self.scale, self.common
        for rows in self.samples.every_row[: 1 + scale.pooled]:
            totals = np.asarray(sum(self.of_family(k, one, rows) for k, one in enumerate(each)))
            down, variance = self.samples.moments(
                totals[..., -self.samples.width(rows) :].real, rows
            )
            mean, curve_limits = common.mean(down), np.tile(scale.curve_limits, (len(rows), 1))
            chances = (self._reached(totals, rows, at) for at in (scale.limits[rows], curve_limits))
            found.append((1 - mean, common.mean(variance + (down - mean) ** 2), *chances))
        return [np.concatenate(parts) for parts in zip(*found, strict=True)]

    def _reached(self, totals: np.ndarray, rows: Ints, limits: Floats) -> Floats:
        return self.common.mean_chance(self.samples.reached(totals, rows, limits))


class MeanTerms(SurvivalTerms):
    """For an SLA on the long-run availability: the terms are the losses themselves."""

    def __init__(self, distributions: Distributions, around: Allocation, jobs: int) -> None:
        # Without extended points, the mean is that of the reweighted distribution.
        self.whole = not distributions.extended
        super().__init__(distributions, around, jobs)
        self.link = Link.ODDS if self.scale.passivation else Link.PRODUCT
        self.linear = len(self.common) == 1

    def of(self, options: Options, rows: Ints) -> np.ndarray:
        down = np.array([each.moments[:, rows, 1] for each in self.distributions_of(options)])
        exposure = self.exposure[np.ix_(options.families, self.problem.operating[rows])]
        return self.common.joined((self.scale.value(down) / exposure[:, None])[..., None])

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        return self.common.mean_loss(self.link, self.common.split(np.maximum(totals, 0)))
