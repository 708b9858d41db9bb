"""The SLA as allowances on losses, and as the linear rows that stand for them."""

from dataclasses import dataclass, replace

import numpy as np

from evaluators.evaluation import fleet_weights, scoped_goals
from evaluators.measures import Link
from optim.additive.sites import SiteTree
from optim.additive.sums import sums_by
from problems import Problem
from problems.arrays import Floats, Ints

ROUNDING = 1e-10


@dataclass(frozen=True)
class Rows:
    """Each position's loss, times its coefficient, counts in one row."""

    row_of: Ints  # [position]; -1 for none
    coefficients: Floats  # [position]
    allowances: Floats  # [row]

    def loads(self, losses: Floats) -> Floats:
        """From the loss at each position to the load of each row."""
        return sums_by(self.row_of, self.coefficients * losses, len(self.allowances))

    def at_positions(self, prices: Floats) -> Floats:
        """From the price of each row to the price of the loss at each position."""
        return np.append(prices, 0.0)[self.row_of] * self.coefficients


@dataclass(frozen=True)
class Goal:
    """The most loss at each operating site or, given weights, the fleet's equivalent of it."""

    link: Link
    allowances: Floats  # infinite where there is no goal
    weights: Floats | None

    @classmethod
    def of(cls, problem: Problem, link: Link) -> "Goal":
        allowances = np.nan_to_num(link.loss(scoped_goals(problem)), nan=np.inf, posinf=np.inf)
        each = problem.sla is not None and problem.sla.scope == "each"
        return cls(link, allowances + ROUNDING, None if each else fleet_weights(problem))

    @property
    def curved(self) -> bool:
        """Whether the goal is not linear in the sites' losses."""
        return self.weights is not None and len(self.weights) > 1 and self.link.curved

    def at(self, allowances: Floats | float) -> "Goal":
        return replace(self, allowances=np.broadcast_to(allowances, self.allowances.shape))

    def reached(self, losses: Floats) -> Floats:
        """From losses [..., operating site] to what is held against the allowances."""
        if self.weights is None:
            return losses
        least = losses.min(axis=-1, keepdims=True) if self.link is Link.PRODUCT else 0.0
        return least + self.link.loss(self.link.value(losses - least) @ self.weights[:, None])

    def met(self, losses: Floats) -> bool:
        return bool((self.reached(losses) <= self.allowances + ROUNDING).all())

    def rows(self, tree: SiteTree, around: Floats | None = None) -> Rows:
        """A curved goal becomes its tangent at the losses `around`, which never asks too little."""
        if self.weights is None:
            allowances = np.full(len(tree.sites), np.inf)
            allowances[tree.operating] = self.allowances
            bound = np.isfinite(allowances)
            return Rows(np.where(bound, bound.cumsum() - 1, -1), bound * 1.0, allowances[bound])
        if around is None or not self.curved:
            return _fleet_row(tree, self.weights, self.allowances)
        link, target = self.link, self.allowances
        slopes = self.weights * link.slope(around)
        room = self.weights @ link.value(around) + slopes @ around - link.value(target)
        return _fleet_row(tree, slopes / link.slope(target), room / link.slope(target))

    def secant_rows(self, tree: SiteTree) -> Rows | None:
        """For a curved goal, a row that never asks too much; None if a site may be written off."""
        assert self.weights is not None
        shortfall = 1 - self.link.value(self.allowances)
        if shortfall >= self.weights.min():
            return None
        worst = self.link.loss(1 - shortfall / self.weights)
        return _fleet_row(tree, shortfall / worst, shortfall)


def _fleet_row(tree: SiteTree, weights: Floats, allowance: Floats) -> Rows:
    coefficients = sums_by(tree.operating, weights, len(tree.sites))
    return Rows(np.where(coefficients > 0, 0, -1), coefficients, allowance)
