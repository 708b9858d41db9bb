"""The nearest steady-state problem, whose quick figures steer the methods that are slower."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from evaluators.exact import Exact
from evaluators.network.flows import flows_of
from evaluators.network.shops import overloaded
from evaluators.protocols import Losses, PositionTables
from evaluators.steady.models import SteadyModel, VariMetric
from problems import Allocation, Problem
from problems.arrays import Bools, Floats
from problems.contract import SLA, Objective
from problems.fleet import Site
from problems.variants import with_servers, without_cannibalisation


class Surrogate:
    """The problem under a steady-state model, less what none of those can represent.

    That is passivation, combat damage and schedules; and in the losses each item gathers only its
    own holes. `rough` [family] marks those whose means may steer a search, but are too far off to
    be blended with a sample. With shipments the losses see a whole pool, and their tables are a
    stand-in (`OverflowNetwork.tabulate`).
    """

    def __init__(self, problem: Problem, servers: Mapping[str, int]) -> None:
        self.problem = _steady(with_servers(problem, servers))
        rough = np.asarray(problem.column("cannibalise")[:, problem.systems > 1].any(axis=1))
        for kind in problem.shipments:
            rough |= np.isfinite(problem.column(f"{kind}_time")).any(axis=1)
        self.rough: Bools = np.array([rough[list(family)].any() for family in problem.families])
        shops = self.problem.most_servers
        if shops and overloaded(self.problem, flows_of(self.problem), shops):
            # Only the finite fleet keeps this shop from overflowing.
            ample = tuple(replace(site, repair_servers=None) for site in self.problem.sites)
            self.problem = replace(self.problem, sites=ample)
        exact = Exact()
        self.model: SteadyModel = VariMetric() if exact.obstacles(self.problem) else exact
        if problem.shipments:
            from evaluators.overflow import Overflow

            self.model = Overflow()
        self._losses: dict[tuple[str, float | None], Losses] = {}
        self._stated = problem

    def losses(self, measure: str = "availability", common: float | None = None) -> Losses:
        """Availability stands in for a measure that has no long-run mean, such as survival.

        Each family is averaged over its own rates and, as if it were its own, the common factor.
        For availability, `common` may give that factor's value: 1 leaves it out. Then
        1 - exp(-loss) is the mean share of time that a family keeps a system down.
        """
        if measure == "sufficiency":  # no long-run mean says how long the stock lasts
            from evaluators.sufficiency import Sufficiency

            if (measure, common) not in self._losses:
                self._losses[measure, common] = Sufficiency().family_losses(self._stated, common)
            return self._losses[measure, common]
        measure = measure if measure in self.model.measures else "availability"
        if (measure, common) not in self._losses:
            losses = self.model.family_losses(self.problem, measure, None, common)
            assert losses is not None
            self._losses[measure, common] = losses
        return self._losses[measure, common]

    @cached_property
    def demand(self) -> Floats:
        """Units demanded per unit of time at each operating site."""
        return flows_of(self.problem).own.sum(axis=0)[self.problem.operating]

    def items(self, allocation: Allocation) -> Mapping[str, Floats]:
        """The figures of each item and site, as in `Evaluation.items`."""
        return self.model.evaluate(self.problem, allocation.fitted_to(self.problem)).items

    def position_tables(self, problem: Problem, item: int) -> PositionTables | None:
        """As `Exact` offers them, but of the surrogate's own problem."""
        if not isinstance(self.model, Exact):
            return None
        return self.model.position_tables(self.problem, item)


def _steady(problem: Problem) -> Problem:
    if problem.shipments:  # `overflow` does not gather holes
        problem = without_cannibalisation(problem)
    sla, items = problem.sla, problem.items
    period = sla.period if sla and sla.period else problem.year
    scheduled = any(len(site.utilisation) > 1 for site in problem.sites)
    if scheduled or problem.damage or (sla and sla.promise.from_full_start):
        # From full shelves, a pipeline holds no more than the demand of the period.
        items = tuple(
            replace(
                item,
                repair_time=min(item.repair_time, period),
                lead_time=min(item.lead_time, period),
            )
            for item in items
        )
    return replace(
        problem,
        items=items,
        sites=tuple(_evenly_used(site, period) for site in problem.sites),
        damage=(),
        while_down="others" if problem.while_down == "none" else problem.while_down,
        sla=SLA("availability"),
        objective=Objective(problem.objective.cost),
    )


def _evenly_used(site: Site, period: float) -> Site:
    if len(site.utilisation) == 1:
        return site
    steps = [*((min(time, period), use) for time, use in site.utilisation), (period, 0.0)]
    used = sum(use * (end - start) for (start, use), (end, _) in pairwise(steps))
    return replace(site, utilisation=((0.0, used / period),))
