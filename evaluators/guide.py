"""A quick estimate of each family's mean down time, for methods that would otherwise sample."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np

from evaluators.network.flows import flows_of
from evaluators.protocols import Losses
from evaluators.steady.models import UnitDemand, VariMetric
from problems import Problem
from problems.arrays import Floats, FrozenMap, Ints
from problems.contract import SLA, Objective
from problems.variants import with_servers

MOST_ROUNDINGS = 32


class Guide:
    """Steady-state losses, -log availability, of the nearest problem that has them in closed form.

    Batches become units of the variance-to-mean ratio, and passivation is left out.
    """

    def __init__(self, problem: Problem, servers: Mapping[str, int]) -> None:
        self.families = problem.families
        self.lumps = np.array([_variance_to_mean(item.batch_sizes) for item in problem.items])
        self.problem = _simplified(problem, servers, self.lumps)
        self.model = VariMetric() if servers or problem.subassemblies else UnitDemand()
        losses = self.model.losses(self.problem, "availability")
        if losses is None:  # a shop that only a finite fleet keeps from overflowing
            ample = tuple(replace(site, repair_servers=None) for site in problem.sites)
            self.problem = replace(self.problem, sites=ample)
            losses = self.model.losses(self.problem, "availability")
        assert losses is not None
        self._losses = losses

    def losses(self, family: int, stocks: Ints) -> Floats:
        """[plan, operating site] for [plan, member, site] stocks."""
        return self._scored(self._losses, family, stocks)

    def stockouts(self, family: int, stocks: Ints) -> Floats:
        """Like `losses`, but the demands per unit of time that find the shelf empty."""
        losses, demand = self._fill
        return self._scored(losses, family, stocks) * demand

    @cached_property
    def ample(self) -> Ints:
        """The stock [item, site] beyond which more changes nothing."""
        return np.ceil(self._losses.ceilings() * self.lumps[:, None]).astype(np.int64)

    @cached_property
    def _fill(self) -> tuple[Losses, Floats]:
        losses = self.model.losses(self.problem, "fill_rate")
        assert losses is not None
        return losses, flows_of(self.problem).own.sum(axis=0)[self.problem.operating]

    def _scored(self, losses: Losses, family: int, stocks: Ints) -> Floats:
        members = self.families[family]
        lumps = self.lumps[list(members), None]
        if lumps.max() == 1:
            return losses.score(members, stocks)
        # Interpolate between whole lumps: a geometric mean over evenly spread roundings.
        count = min(ceil(2 * lumps.max()), MOST_ROUNDINGS)
        offsets = (np.arange(count) + 0.5)[:, None, None, None] / count
        rounded = (stocks / lumps + offsets).astype(np.int64).reshape(-1, *stocks.shape[1:])
        scores = losses.score(members, rounded).reshape(count, len(stocks), -1)
        return np.exp(np.log(np.maximum(scores, 1e-300)).mean(axis=0))


def _variance_to_mean(batch_sizes: tuple[float, ...]) -> float:
    if len(batch_sizes) == 1:
        return 1.0
    sizes = np.arange(1, len(batch_sizes) + 1)
    return float((sizes**2 @ batch_sizes) / (sizes @ batch_sizes))


def _simplified(problem: Problem, servers: Mapping[str, int], lumps: Floats) -> Problem:
    items = tuple(
        item
        if lump == 1
        else replace(item, failure_rate=item.failure_rate / lump, batch_sizes=(1.0,))
        for item, lump in zip(problem.items, lumps.tolist(), strict=True)
    )
    overrides = []
    for override in problem.overrides:
        values = {key: value for key, value in override.values.items() if key != "batch_sizes"}
        if "failure_rate" in values:
            values["failure_rate"] /= lumps[problem.item_index[override.item]]
        overrides.append(replace(override, values=FrozenMap(values)))
    return replace(
        with_servers(problem, servers),
        items=items,
        overrides=tuple(overrides),
        while_down="others" if problem.while_down == "none" else problem.while_down,
        sla=SLA("availability"),
        objective=Objective(),
    )
