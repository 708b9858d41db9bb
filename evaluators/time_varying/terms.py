"""A mission as terms that add up over items."""

import numpy as np

from evaluators.measures import MEASURES
from evaluators.protocols import Options
from evaluators.stopping import raise_if_cut_short
from evaluators.time_varying.counts import TINY
from evaluators.time_varying.initial import initial_state, relays, tree_of
from evaluators.time_varying.kernel import advance
from evaluators.time_varying.mission import coupled, like_rows, mean_over, run_plan
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

BATCH = 200_000  # options x sites x times in one pass, which keeps its arrays in the CPU's cache


class MissionTerms:
    """The `Terms` of `time-varying`: each item's -log availability at each time, or its backorders.

    Without passivation and damage, A(t) is the product of the items' A_i(t), so the terms are
    exact. With them, an option is worked out among the systems alive, up and damaged under
    `around`. If item i then stops d_i of n systems, and all items leave u up under `around`, its
    term is d_i log(n / u) / (n - u). This secant adds up to -log(u / n); a tangent would leave a
    remainder that no stock could remove. Damage is treated likewise. What is left, mainly the
    systems lost in combat, is a constant.
    """

    sampled = False

    def __init__(self, problem: Problem, around: Allocation) -> None:
        self.problem, self.exact = problem, not coupled(problem)
        self.measure = problem.sla.measure if problem.sla else "mission"
        self.link = MEASURES[self.measure].link
        self.linear = self.measure != "availability"
        mission = run_plan(problem, around)
        self.times, self.coupling = mission.times, mission.coupling
        self.width = 1 if self.measure == "backorders" else len(self.times)
        self.twins = problem.site_classes if self.exact else around.twin_sites(problem)
        self.relays = relays(problem) & (self.exact | ~around.stock.any(axis=0))
        self.constant = np.zeros((len(problem.operating), self.width))
        if not self.exact and self.measure != "backorders":
            rows = np.arange(len(problem.operating))
            totals = self.of(Options.of(problem, around), rows).sum(axis=0)
            self.constant = -np.log(np.maximum(mission.availability, TINY)) - totals

    def of(self, options: Options, rows: Ints) -> Floats:
        problem, stock = self.problem, options.stock
        places = problem.operating[rows]
        terms = np.empty((len(options), len(places), self.width))
        _, firsts, labels = np.unique(self.twins, return_index=True, return_inverse=True)
        even = (stock == stock[:, firsts[labels]]).all(axis=1)
        idle = self.relays & (stock == 0)
        size = max(BATCH // (len(problem.sites) * len(self.times)), 1)
        for group in like_rows(np.column_stack([even, idle])):
            twins = self.twins if even[group[0]] else np.arange(len(problem.sites))
            tree = tree_of(problem, twins, idle[group[0]])
            wanted = tree.stand_ins[places]
            for batch in np.split(group, range(size, len(group), size)):
                raise_if_cut_short()
                state = initial_state(problem, tree, options.items[batch], stock[batch])
                room = np.zeros((*state.cells.shape, len(state.times)))
                advance(state._replace(terms=room, **self.coupling._asdict()))
                if self.measure == "backorders":
                    terms[batch, :, 0] = state.cells["total_missing"][:, wanted] / self.times[-1]
                else:
                    terms[batch] = room[:, wanted, 1:]
        return terms

    def losses(self, totals: Floats, rows: Ints) -> Floats:
        losses = totals + self.constant[rows]
        if self.linear:
            return losses
        least = losses.min(axis=-1, keepdims=True)
        return least - np.log(np.exp(least - losses) @ mean_over(self.times))[..., None]

    def running_costs(self, options: Options) -> Floats:
        """There are none, since the model refuses `cost = "rate"`."""
        return np.zeros(len(options))
