"""The families' distributions as terms that add up, and the service that their sum gives."""

from functools import cached_property

import numpy as np

from evaluators.interval.distributions import Distribution, Distributions
from evaluators.interval.figures import ItemFigures
from evaluators.interval.survival import read_survival
from evaluators.measures import LEAST_CHANCE, Link
from evaluators.protocols import Options
from evaluators.stopping import in_threads
from problems import Allocation
from problems.arrays import Floats, Ints

EXPOSURE_STEP = 0.002  # coarse enough that neighbouring plans share their samples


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
        if not self.exact:
            self._settle_exposure(around)

    @property
    def figures(self) -> ItemFigures:
        return ItemFigures(self.distributions, self.distribution)

    def distribution(self, family: int, stock: Ints, order_sizes: Ints) -> Distribution:
        return self.distributions.of(family, stock, order_sizes, self.exposure[family], self.whole)

    def distributions_of(self, allocation: Allocation) -> list[Distribution]:
        options = Options.of(self.problem, allocation)
        batch = 1 + len(options) // 64
        return [*in_threads(lambda each: self.distribution(*each), options, self.jobs, batch)]

    def mean_values(self, down: Floats) -> Floats:
        """[..., family, row] on the adding scale, from mean down shares."""
        exposure = self.exposure[:, self.problem.operating]
        return self.scale.value(down) / np.column_stack([exposure, exposure.mean(axis=1)])

    def _settle_exposure(self, around: Allocation) -> None:
        """A family can fail only for the share of time that the others keep its system up."""
        losses = self.distributions.surrogate.losses().of(Options.of(self.problem, around))
        self._expose(np.expm1(np.minimum(losses, 30)))
        found = self.distributions_of(around)
        down = np.array([self.common.mean(each.moments[..., 1]) for each in found])
        self._expose(self.mean_values(down)[:, :-1])

    def _expose(self, odds: Floats) -> None:
        shares = 1 / (1 + odds.sum(axis=0) - odds)
        self.exposure = np.ones(self.exposure.shape)
        steps = np.maximum(np.round(shares / EXPOSURE_STEP), 1)
        self.exposure[:, self.problem.operating] = steps * EXPOSURE_STEP

    def of(self, options: Options, rows: Ints) -> np.ndarray:
        rows, found = (
            self.scale.rows_in_scope(rows),
            [self.distribution(*option) for option in options],
        )
        transforms = [self.scale.fine.terms(each.fine[:, each.labels[rows]]) for each in found]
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
        return read_survival(totals, self._readers[rows], self.common)

    @cached_property
    def _readers(self) -> np.ndarray:
        return self.scale.fine.reader(self.scale.weights)


class MeanTerms(SurvivalTerms):
    """For an SLA on the long-run availability: the terms are the losses themselves."""

    def __init__(self, distributions: Distributions, around: Allocation, jobs: int) -> None:
        # Without extended points, the mean is that of the reweighted distribution.
        self.whole = not distributions.extended
        super().__init__(distributions, around, jobs)
        self.link = Link.ODDS if self.scale.passivation else Link.PRODUCT
        self.linear = len(self.common) == 1

    def of(self, options: Options, rows: Ints) -> np.ndarray:
        down = np.array([self.distribution(*option).moments[:, rows, 1] for option in options])
        exposure = self.exposure[np.ix_(options.families, self.problem.operating[rows])]
        return self.common.joined((self.scale.value(down) / exposure[:, None])[..., None])

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        return self.common.mean_loss(self.link, self.common.split(np.maximum(totals, 0)))
