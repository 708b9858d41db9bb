"""The SLA as allowances for losses that add up over items."""

from functools import cached_property

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING, fleet_weights, scoped_goals
from problems import Problem
from problems.arrays import Floats, Ints

MEASURES = ("backorders", "availability", "fill_rate")
_ALMOST_SURE = 1 - 1e-12  # keeps the logarithm of no availability finite


class Goal:
    """A row for each set of interchangeable operating sites, one for the fleet, or none."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        goals = scoped_goals(problem)
        self.measure = problem.sla.measure if problem.sla and np.isfinite(goals).any() else None
        fleet = self.measure is not None and problem.sla is not None and problem.sla.scope != "each"
        # Interchangeable sites can do no better apart, unless one may make up for another.
        labels = np.arange(len(problem.sites)) if fleet else problem.site_classes
        self.groups: list[Ints] = [np.flatnonzero(labels == label) for label in np.unique(labels)]

        first = np.unique(labels[problem.operating], return_index=True)[1]
        self._rows = np.array([0] if fleet else [k for k in first if self._binds(k)], np.int64)
        self.weights = np.zeros((len(problem.sites), len(self._rows)))  # [site, row]
        if fleet:
            self.weights[problem.operating, 0] = fleet_weights(problem)
        else:
            self.weights[problem.operating[self._rows], np.arange(len(self._rows))] = 1.0
        self.allowances = self._loss(goals[self._rows]) + ROUNDING / 2

    def _binds(self, operating_site: int) -> bool:
        return self.measure is not None and bool(np.isfinite(self.problem.goals[operating_site]))

    def _loss(self, values: Floats) -> Floats:
        if self.measure == "backorders":
            return values
        return self.additive(1 - values)

    def additive(self, shortfalls: Floats) -> Floats:
        """Availabilities multiply, so their logarithms add."""
        if self.measure == "availability":
            return -np.log1p(-np.minimum(shortfalls, _ALMOST_SURE))
        return shortfalls

    @cached_property
    def shares(self) -> Floats:
        """How much each item's loss counts at each site: by its demand, for the fill rate."""
        if self.measure != "fill_rate":
            return np.ones(self.problem.shape)
        demand = self.problem.column("failure_rate") * self.problem.column("quantity")
        return demand / np.maximum(demand.sum(axis=0), np.finfo(float).tiny)

    def losses(self, evaluation: Evaluation) -> Floats:
        """[item, row]."""
        items = evaluation.items
        if self.measure == "fill_rate":
            shortfalls = np.nan_to_num(1 - items["fill_rate"])
        else:
            shortfalls = items["unavailability" if self.measure == "availability" else "missing"]
        return (self.additive(shortfalls) * self.shares) @ self.weights

    def allowances_around(self, evaluation: Evaluation) -> Floats:
        """The allowances, corrected by what adding up the losses gets wrong for this plan."""
        reached = self._loss(evaluation.achieved[self._rows])
        return self.allowances + self.losses(evaluation).sum(axis=0) - reached
