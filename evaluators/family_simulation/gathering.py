"""The families' samples as terms, where some items are cannibalised."""

from dataclasses import replace

import numpy as np

from evaluators.family_simulation.sampler import Sample, Sampler
from evaluators.family_simulation.terms import LEAST_SURVIVAL, Outcome, Terms
from evaluators.interval.cache import Cache
from evaluators.interval.gathering import GatheredSamples
from evaluators.protocols import Options
from evaluators.time_varying.mission import mean_over
from problems.arrays import Floats, Ints, ratio

ON_SYSTEMS = ("availability", "mission", "survival")  # full strength is a product all the same


class GatheredTerms(Terms):
    """Availability, missions and survival are those of `GatheredSamples`."""

    def __init__(self, sampler: Sampler, cache: Cache, jobs: int) -> None:
        super().__init__(sampler, cache, jobs)
        self.linear &= self.measure not in ON_SYSTEMS
        self.sites = np.arange(len(self.problem.operating))
        alive = weights = None
        if sampler.traffic.transient:
            alive = np.rint((1 - sampler.lost) * sampler.systems[:, None]).astype(np.int64)[:-1]
            weights = mean_over(sampler.times)
        self.samples = GatheredSamples(self.problem, self.scale, self.of_survival, alive, weights)
        self.lost = self.constants["availability"][:, 0]

    def _outcome(self, family: int, sample: Sample) -> Outcome:
        samples, transient = self.samples, self.sampler.traffic.transient
        down = sample.timeline - self.sampler.lost if transient else sample.down[..., None]
        systems_down = np.asarray(np.maximum(down[:, :-1], 0) * samples.systems[:, None], float)
        down = ratio(systems_down, samples.alive.astype(float))
        moments = np.stack([sample.down, sample.squares], axis=-1)
        chances = samples.chances(down, sample.census)
        blocks = tuple(
            samples.blocks(chances, sample.census, moments, rows, self.lost)
            for rows in samples.every_row[: 1 + self.scale.pooled]
        )
        return replace(super()._outcome(family, sample), blocks=blocks)

    def _blocks(self, outcomes: list[Outcome], rows: Ints) -> Floats:
        """[outcome, common node, row, :]"""
        shape = len(outcomes), len(self.common), len(rows), self.samples.width(rows)
        return np.reshape([each.blocks[int(rows.min() < 0)][:, rows] for each in outcomes], shape)

    def of(self, options: Options, rows: Ints) -> np.ndarray:
        if self.measure not in ON_SYSTEMS:
            return super().of(options, rows)
        return self.common.joined(
            self._terms(self.outcomes(options), self.scale.rows_in_scope(rows))
        )

    def _terms(self, outcomes: list[Outcome], rows: Ints) -> np.ndarray:
        """Under survival, the log transform comes before the block."""
        blocks = self._blocks(outcomes, rows)
        if not self.of_survival:
            return blocks
        return np.concatenate([self.log_transforms(outcomes, rows), blocks], axis=-1)

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        if self.measure not in ON_SYSTEMS:
            return super().losses(totals, rows)
        rows, totals = self.scale.rows_in_scope(rows), self.common.split(totals)
        if self.of_survival:
            return -np.log(self._reached(totals, rows, self.scale.limits[rows]))
        values = self.common.mean(self.samples.timelines(totals, rows))
        if self.measure == "availability":
            values = (values @ self.samples.weights)[..., None]
        return np.maximum(self.link.loss(np.maximum(values, 1e-12)), 0)

    def _reached(self, totals: np.ndarray, rows: Ints, limits: Floats) -> Floats:
        by_node = self.samples.reached(totals, rows, limits, self.lost[rows], self.attrition[rows])
        return np.clip(self.common.mean_chance(by_node), LEAST_SURVIVAL, 1.0)

    def figures(self, outcomes: list[Outcome]) -> dict[str, Floats]:
        values, systems = super().figures(outcomes), self.samples.systems
        blocks = sum(each.blocks[0] for each in outcomes)
        sites = self.common.mean(self.samples.timelines(np.asarray(blocks), self.sites))
        timelines = np.vstack([sites, systems @ sites / systems.sum()])
        values["availability"] = (timelines @ self.samples.weights)[:, None]
        return values | {"mission": timelines} if self.sampler.traffic.transient else values

    def survival_curves(self, outcomes: list[Outcome], limits: Floats) -> tuple[Floats, Floats]:
        found = []
        for rows in self.samples.every_row:
            totals = sum(self._terms([outcome], rows)[0] for outcome in outcomes)
            every = np.hstack([self.scale.limits[rows], np.tile(limits, (len(rows), 1))])
            found.append(self._reached(np.asarray(totals), rows, every))
        named, curves = np.hsplit(np.vstack(found), [-len(limits)])
        return named, curves
