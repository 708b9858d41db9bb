"""The families' distributions as terms that add up, and the service that their sum gives."""

from functools import cached_property

import numpy as np
from joblib import Parallel, delayed

from evaluators.interval.ceilings import Ceiling
from evaluators.interval.distributions import Distribution, Distributions
from evaluators.interval.overlap import WIDTH, mixture
from problems import Allocation
from problems.arrays import Floats, Ints

EXPOSURE_STEP = 0.002  # coarse enough that neighbouring plans share their samples


class Terms:
    """Implements `SurvivalTerms`; the terms are log transforms, then the overlap statistics."""

    def __init__(self, distributions: Distributions, around: Allocation, jobs: int) -> None:
        self.distributions, self.scale, self.jobs = distributions, distributions.scale, jobs
        self.lots = around.order_sizes
        self.exposure = np.broadcast_to(
            1.0, (len(distributions.problem.families), len(around.sites))
        )
        if distributions.scale.passivation:
            self._settle_exposure(around)
        thinning = self.exposure.tobytes() if distributions.scale.passivation else None
        self._ceilings: dict[int, Ceiling] = {}
        self.context = distributions, self.lots.tobytes(), thinning

    def distribution(self, family: int, stock: Ints) -> Distribution:
        lots = self.lots[list(self.distributions.problem.families[family])]
        return self.distributions.of(family, stock, lots, self.exposure[family])

    def distributions_of(self, allocation: Allocation) -> list[Distribution]:
        families = self.distributions.problem.families
        return Parallel(self.jobs, backend="threading", batch_size=1 + len(families) // 64)(
            delayed(self.distribution)(index, allocation.stock[list(family)])
            for index, family in enumerate(families)
        )

    def mean_values(self, down: Floats) -> Floats:
        """[family, row] on the adding scale, from mean down shares."""
        exposure = self.exposure[:, self.distributions.problem.operating]
        return self.scale.value(down) / np.column_stack([exposure, exposure.mean(axis=1)])

    def _settle_exposure(self, around: Allocation) -> None:
        """A family can fail only for the share of time that the others keep its system up."""
        distributions, problem = self.distributions, self.distributions.problem
        odds = np.array(
            [
                np.expm1(
                    np.minimum(
                        distributions.guide.losses(index, around.stock[None, list(family)])[0], 30
                    )
                )
                for index, family in enumerate(problem.families)
            ]
        )
        self._expose(odds)
        sampled = self.mean_values(
            np.array([distribution.moments[:, 1] for distribution in self.distributions_of(around)])
        )
        self._expose(sampled[:, :-1])

    def _expose(self, odds: Floats) -> None:
        shares = 1 / (1 + odds.sum(axis=0) - odds)
        self.exposure = np.ones(self.exposure.shape)
        steps = np.maximum(np.round(shares / EXPOSURE_STEP), 1)
        self.exposure[:, self.distributions.problem.operating] = steps * EXPOSURE_STEP

    def _rows(self, rows: Ints) -> Ints:
        return np.full_like(rows, -1) if self.scale.pooled else rows

    def terms(self, family: int, stock: Ints, rows: Ints) -> np.ndarray:
        distribution, rows = self.distribution(family, stock), self._rows(rows)
        return np.hstack(
            [
                self.scale.fine.terms(distribution.fine[distribution.labels[rows]]),
                distribution.overlap[rows],
            ]
        )

    def survival(self, totals: np.ndarray, rows: Ints) -> Floats:
        return self.survival_at(totals, self._rows(rows))

    def survival_at(self, totals: np.ndarray, rows: Ints) -> Floats:
        """Like `survival`, but any site's row can be read under pooled scope too."""
        readers = self._readers[rows]
        flat = _read(totals, readers.reshape(len(rows), -1, readers.shape[-1]))
        by_intensity = flat.reshape(*flat.shape[:-1], *readers.shape[1:3])
        return (by_intensity * mixture(totals[..., None, -WIDTH:].real)).sum(axis=-1)

    @cached_property
    def _readers(self) -> np.ndarray:
        return self.scale.fine.reader(self.scale.weights)

    def ceilings(self, terms: np.ndarray, rows: Ints) -> tuple[Floats, Floats]:
        ceilings = [self._ceiling(row) for row in self._rows(rows).tolist()]
        flat = terms[..., :-WIDTH].reshape(-1, len(rows), terms.shape[-1] - WIDTH)
        losses = [[c.losses(row) for c, row in zip(ceilings, each, strict=True)] for each in flat]
        offsets = np.array([ceiling.offsets for ceiling in ceilings])
        return np.reshape(losses, (*terms.shape[:-1], -1)), offsets

    def _ceiling(self, row: int) -> Ceiling:
        if row not in self._ceilings:
            scale, distribution = self.scale, self.distributions.problem.ship_law
            outage = scale.outage_shares[row] * (
                1 - (distribution == "uniform") * self.distributions.problem.ship_spread / 2
            )
            most = scale.weights[row, 0].max(axis=0)
            self._ceilings[row] = Ceiling(scale.fine, most, outage, distribution == "exponential")
        return self._ceilings[row]


class MeanTerms(Terms):
    """For an SLA on the mean: `survival` gives the long-run availability."""

    def terms(self, family: int, stock: Ints, rows: Ints) -> np.ndarray:
        down = self.distribution(family, stock).moments[rows, 1]
        exposure = self.exposure[family, self.distributions.problem.operating[rows]]
        return (self.scale.value(down) / exposure)[:, None]

    def survival(self, totals: np.ndarray, rows: Ints) -> Floats:
        return self.scale.availability(np.maximum(totals, 0))

    def ceilings(self, terms: np.ndarray, rows: Ints) -> tuple[Floats, Floats]:
        # Odds add, and the log of their sum is concave: no sum of losses bounds it usefully.
        losses = np.zeros_like(terms) if self.scale.passivation else terms
        return losses, np.zeros((len(rows), 1))


def _read(totals: np.ndarray, readers: np.ndarray) -> Floats:
    """Probabilities [..., row, k] from totals [..., row, width] and readers [row, k, width]."""
    transforms = np.exp(totals[..., :-WIDTH]).reshape(-1, *readers.shape[::2])
    read = (transforms.swapaxes(0, 1) @ readers.swapaxes(1, 2)).real.swapaxes(0, 1)
    return np.clip(read, 0.0, 1.0).reshape(*totals.shape[:-1], -1)
