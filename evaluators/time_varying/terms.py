"""A mission as terms that add up over items."""

from dataclasses import replace

import numpy as np

from evaluators.measures import MEASURES
from evaluators.protocols import Options
from evaluators.time_varying.mission import coupled, mean_over
from evaluators.time_varying.scenarios import scenarios_of
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

ON_BACKORDERS = ("backorders", "waiting_time")
AMPLE = 2**30
MOST_WIDTH, FEWEST_TIMES = 6_000, 48  # of a row's terms under cannibalisation, and their times


class MissionTerms:
    """The `Terms` of `time-varying`: each item's -log availability at each time, or its backorders.

    `Scenario` derives them. A common factor does not average out over the items, so each of its
    values has terms of its own, side by side, and the availabilities of their sums are averaged.

    The waiting time is backorders over demand, so it has a second term: the demand that an item's
    shortage prevents.
    """

    sampled = False

    def __init__(self, problem: Problem, around: Allocation) -> None:
        self.problem, self.exact = problem, not coupled(problem)
        self.measure = problem.sla.measure if problem.sla else "mission"
        self.link = MEASURES[self.measure].link
        self.scenarios = scenarios_of(problem, around)
        self.times = self.scenarios[0].known.times
        self.weights = np.array([scenario.weight for scenario in self.scenarios])
        self.linear = self.measure == "backorders" or (
            self.measure == "mission" and len(self.scenarios) == 1
        )
        self.constant = np.zeros((len(problem.operating), 1))
        if self.measure not in ON_BACKORDERS:
            self.constant = np.hstack([scenario.constant for scenario in self.scenarios])
        if self.measure == "waiting_time":
            ample = replace(Options.of(problem, around), stock=np.full(problem.shape, AMPLE))
            self.demand = self._means(ample)[1]

    def of(self, options: Options, rows: Ints) -> Floats:
        places = self.problem.operating[rows]
        if self.measure not in ON_BACKORDERS:
            return np.concatenate([s.parts(options, places).terms for s in self.scenarios], axis=-1)
        missing, demand = self._means(options)
        if self.measure == "backorders":
            return np.asarray(missing[:, places, None])
        return np.stack([missing, self.demand[options.items] - demand], axis=-1)[:, places]

    def _means(self, options: Options) -> Floats:
        """The backorders and the demand of each site's systems, [2, option, site]."""
        means = ((s.weight, s.means(options)) for s in self.scenarios)
        parts = [weight * np.array([each["missing"], each["demand"]]) for weight, each in means]
        return np.asarray(np.sum(parts, axis=0))

    def losses(self, totals: Floats, rows: Ints) -> Floats:
        if self.measure == "waiting_time":
            demand = self.demand.sum(axis=0)[self.problem.operating[rows], None]
            return np.asarray(
                totals[..., :1] / np.maximum(demand - totals[..., 1:], 1e-9 * demand + 1e-300)
            )
        losses = totals + self.constant[rows]
        if self.linear:
            return losses
        if len(self.scenarios) > 1:
            each = losses.reshape(*losses.shape[:-1], len(self.scenarios), -1)
            losses = _mean_loss(each.swapaxes(-1, -2), self.weights)
        if self.measure == "mission":
            return losses
        return _mean_loss(losses, mean_over(self.times))[..., None]

    def running_costs(self, options: Options) -> Floats:
        """There are none, since the model refuses `cost = "rate"`."""
        return np.zeros(len(options))


class GatheredTerms(MissionTerms):
    """For availability under cannibalisation: the terms of `Cannibalisation` at each time.

    A long timeline is thinned out, and the terms then hold only approximately.
    """

    def __init__(self, problem: Problem, around: Allocation) -> None:
        super().__init__(problem, around)
        combination, count = self.scenarios[0].combination, len(self.times)
        assert combination is not None
        self.linear, self.dear, self.width = False, True, combination.width
        kept = min(max(MOST_WIDTH // self.width, FEWEST_TIMES), count)
        attacks = np.searchsorted(self.times, [event.time for event in problem.damage])
        even = np.linspace(0, count - 1, kept).round().astype(np.int64)
        self.steps = np.union1d(even, attacks.clip(max=count - 1))
        self.exact &= len(self.steps) == count

    def of(self, options: Options, rows: Ints) -> Floats:
        places = self.problem.operating[rows]
        terms = np.stack([s.parts(options, places, self.steps).gathered for s in self.scenarios], 2)
        return terms.reshape(len(options), len(rows), np.prod(terms.shape[2:]))

    def losses(self, totals: Floats, rows: Ints) -> Floats:
        shape = *totals.shape[:-1], len(self.scenarios), len(self.steps), self.width
        by_node = zip(self.scenarios, np.moveaxis(totals.reshape(shape), -3, 0), strict=True)
        values = np.sum([s.weight * s.gathered(each, rows, self.steps) for s, each in by_node], 0)
        if self.measure != "mission":
            values = (values @ mean_over(self.times[self.steps]))[..., None]
        return np.maximum(self.link.loss(values), 0)


def _mean_loss(losses: Floats, weights: Floats) -> Floats:
    """-log of the mean of exp(-loss) along the last axis, without underflow."""
    least = losses.min(axis=-1, keepdims=True)
    return np.asarray(least[..., 0] - np.log(np.exp(least - losses) @ weights))
