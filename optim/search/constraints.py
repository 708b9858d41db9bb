"""The contract as constraints on the rows' losses, and the objective that goes with them."""

from dataclasses import dataclass, replace

import numpy as np

from evaluators.evaluation import ROUNDING, fleet_weights, scoped_goals
from evaluators.measures import Link
from optim.search.ranking import ranks
from optim.search.space import SearchSpace
from problems import Allocation, Problem
from problems.arrays import Floats

NEARLY_PERFECT = 1e-6  # the loss to aim for where the goal is perfect service
RESOLUTION = 3e-3  # a miss that shrinks by less than this share of itself plus this is unchanged


@dataclass(frozen=True)
class Constraints:
    """One constraint for each row or, given `weights`, one for the fleet's mean.

    Losses come as [..., row, k], as `Terms.losses` gives them.
    """

    link: Link
    targets: Floats  # [constraint]: the most loss; infinite where there is no goal
    weights: Floats | None  # [row]
    capacities: Floats  # [limit]: those of the sites, and any on the investment
    budget: float | None
    fixed_cost: float  # of the servers, and of the bands if no level were ever reached
    savings: Floats  # [row, band]: the yearly payment that is saved by reaching each level

    @classmethod
    def of(
        cls, problem: Problem, space: SearchSpace, link: Link, staffed: Allocation
    ) -> "Constraints":
        sla, objective = problem.sla, problem.objective
        targets, weights = np.full(len(space.rows), np.inf), None
        if sla is not None:
            goals = scoped_goals(problem)
            targets = link.loss(goals - sla.sign * ROUNDING / 2)
            targets[goals == sla.perfect] = NEARLY_PERFECT
            targets[np.isnan(goals) | (objective.budget is not None)] = np.inf
            if sla.scope == "each":
                targets = targets[space.rows]
            elif sla.pools_stock:  # every row has the fleet's loss
                weights = np.eye(1, len(space.rows), len(space.rows) - 1)[0]
            elif sla.scope == "fleet":
                weights = np.bincount(space.row_of, fleet_weights(problem)).astype(float)
        payments = np.zeros(len(space.rows))  # that each row makes in a year
        if objective.bands and objective.cost == "contract" and sla and sla.period:
            payments += (1 if space.pooled else np.bincount(space.row_of)) * problem.year
            payments /= sla.period
        savings = np.outer(payments, list(objective.savings().values()))
        fixed = space.annuity * staffed.server_cost(problem)
        fixed += objective.payment(0.0) * payments.sum()
        return cls(link, targets, weights, space.capacities, objective.budget, fixed, savings)

    @property
    def curved(self) -> bool:
        """Whether a constraint is not linear in the rows' losses."""
        several = self.weights is not None and np.count_nonzero(self.weights) > 1
        return bool(several and self.link.curved)

    @property
    def banded(self) -> bool:
        return bool(self.savings.any())

    def at(self, targets: Floats | float) -> "Constraints":
        """The least cost for other targets, without a budget."""
        return replace(self, targets=np.broadcast_to(targets, self.targets.shape), budget=None)

    def of_sla(self, losses: Floats) -> Floats:
        """The columns that the SLA binds, without those of the bands."""
        return losses[..., : losses.shape[-1] - self.savings.shape[1]]

    def of_bands(self, losses: Floats) -> Floats:
        return losses[..., losses.shape[-1] - self.savings.shape[1] :]

    def reached(self, losses: Floats) -> Floats:
        """[..., constraint]: what is held against the targets."""
        return self.combined(self.of_sla(losses).max(axis=-1))

    def combined(self, losses: Floats) -> Floats:
        """[..., constraint], from one loss for each row."""
        if self.weights is None:
            return losses
        least = losses.min(axis=-1, keepdims=True) if self.link is Link.PRODUCT else 0.0
        return least + self.link.loss(self.link.value(losses - least) @ self.weights[:, None])

    def tangent(self, losses: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """Coefficients c [row] and a right-hand side b for the fleet, such that c . loss <= b.

        The measure is convex in each loss, so its tangent at these `losses` never asks too little.
        """
        assert self.weights is not None
        if not self.curved or np.isinf(targets).any():
            return self.weights, targets
        link, scale = self.link, self.link.slope(targets)
        slopes = self.weights * link.slope(losses)
        room = self.weights @ link.value(losses) + slopes @ losses - link.value(targets)
        return slopes / scale, room / scale

    def costs(self, outlays: Floats, losses: Floats) -> Floats:
        """The objective, from what the options cost."""
        saved = (self.savings * np.exp(-self.of_bands(losses))).sum(axis=(-2, -1))
        return outlays + self.fixed_cost - saved

    def ranks(self, outlays: Floats, usage: Floats, losses: Floats) -> Floats:
        """[plan, key], as in `ranking`."""
        overruns = np.maximum(usage - self.capacities * (1 + ROUNDING), 0)
        reached = self.reached(losses)
        misses = np.maximum(reached - self.targets, 0).sum(axis=1)
        return ranks(
            self.budget,
            overruns @ (1 / (np.abs(self.capacities) + 1e-9)),
            np.ceil(np.log1p(misses / RESOLUTION) / RESOLUTION),
            np.round(reached.max(axis=1), 10),
            self.costs(outlays, losses),
        )
