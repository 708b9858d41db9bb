"""A mission under each value of the common factor, with the items' own rates averaged out."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evaluators.network.cannibalisation import (
    BEYOND,
    ONE,
    Cannibalisation,
    cannibalised,
    cannibalises,
)
from evaluators.network.rates import gamma_nodes
from evaluators.protocols import Options
from evaluators.stopping import raise_if_cut_short
from evaluators.time_varying.counts import TINY
from evaluators.time_varying.initial import blank_state, initial_state, relays, tree_of
from evaluators.time_varying.kernel import advance
from evaluators.time_varying.mission import (
    TOTALS,
    Coupling,
    Mission,
    coupled,
    like_rows,
    mean_over,
    run_plan,
)
from evaluators.time_varying.records import SHORTAGE, State
from evaluators.time_varying.systems import FEWEST
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

BATCH = 200_000  # options x nodes x sites x times in one pass, to keep them in the CPU's cache
# The work of a solve grows with the product of these.
OWN_NODES, COMMON_NODES = 7, 5
SETTLING_ROUNDS = 2  # damped Newton steps from the mission at the stated rates, which is near
STRIPPING_ROUNDS = 5  # the same for the systems that are stripped, from none
MOST_GATHERED = 4_000_000  # terms of cannibalisation that are held at once


class Parts(NamedTuple):
    """What some options add, averaged over their items' own rates."""

    terms: Floats  # [option, place, time]: -log of the mean availability
    mean_terms: Floats  # the mean of -log availability; kept under passivation only
    items: Mapping[str, Floats]  # [option, site], as in `Mission.items`
    gathered: Floats  # [option, place, step, width]: the terms of `Cannibalisation`, if asked for


class Scenario:
    """One value of the common factor, around one plan.

    Without passivation and damage, A(t) is the product of the items' A_i(t), and their rates are
    independent. So item i's term is exactly -log E[A_i(t)], with the mean over its rate.

    With them, an option is worked out among the systems alive, up and damaged under `around`. If
    item i then stops d_i of n systems, and all items leave u up under `around`, its term is
    d_i log(n / u) / (n - u). This secant adds up to -log(u / n); a tangent would leave a remainder
    that no stock could remove. Damage is treated likewise. What is left, mainly the systems lost in
    combat, is a constant.

    Under passivation and uncertain rates, u is first moved to where the means of the d_i leave u
    up. A rate that stops d_i - E[d_i] more also slows all failures, so it divides the systems up by
    1 + (d_i - E[d_i]) / n. That is exact in the long run for one item without spares.

    Under cannibalisation all this is of the fixed holes, and `gathered` adds the others. `running`
    is as in `initial_state`.
    """

    def __init__(
        self,
        problem: Problem,
        around: Allocation,
        factor: float,
        weight: float,
        running: Floats | None = None,
    ) -> None:
        self.problem, self.around, self.factor, self.weight = problem, around, factor, weight
        self.running = running
        self.combination = Cannibalisation.of(problem) if cannibalises(problem) else None
        self.known = run_plan(problem, around, factor, running)  # with no item's own factor
        self.exact, self.cvs = not coupled(problem), problem.column("rate_cv")[:, 0]
        self.twins = problem.site_classes if self.exact else around.twin_sites(problem)
        self.relays = relays(problem) & (self.exact | ~around.stock.any(axis=0))

    def parts(self, options: Options, places: Ints, steps: Ints | None = None) -> Parts:
        """`steps` are the times, by their index, at which to give the terms of cannibalisation."""
        return self._parts(options, places, self._coupling, self.cvs, steps)

    def gathered(self, totals: Floats, rows: Ints, steps: Ints) -> Floats:
        """The availability [..., row, step] from the sums of `Parts.gathered`."""
        assert self.combination is not None
        sites, alive = self.problem.operating[rows, None], self._alive[np.ix_(rows, steps)]
        # The combination counts among the systems alive, but `constant` has the lost ones too.
        lost = -np.log(np.maximum(alive, 1) / self.problem.systems[sites])
        totals = totals.copy()
        totals[..., ONE] += self.constant[np.ix_(rows, steps)] - lost
        return self.combination.availability(totals, sites, alive)

    def stripped(self) -> "Scenario":
        """One damped Newton step towards the share of the systems that is left running."""
        places, totals = self.problem.operating, self._summed()[0]
        rows, steps = np.arange(len(places)), np.arange(totals.shape[1])
        up = self.gathered(totals, rows, steps)
        totals[..., BEYOND:] = 0
        loss = np.log((self.gathered(totals, rows, steps) + FEWEST) / (up + FEWEST)).T
        loss = (loss + np.vstack([loss[:1], loss[:-1]])) / 2  # midway through each step
        running = np.ones((len(loss) + 1, len(self.problem.sites)))
        before = 0 if self.running is None else -np.log(self.running[1:, places])
        # The stripped systems grow about as the square of the failure rate.
        running[1:, places] = np.exp(-before - (loss - before) / (1 + 2 * loss))
        return Scenario(self.problem, self.around, self.factor, self.weight, running)

    def means(self, options: Options) -> Mapping[str, Floats]:
        """[option, site]. Timelines take much room, and are made only where they bear on these."""
        needed = self.problem.while_down == "none" and self.cvs.any()
        places = self.problem.operating if needed else np.arange(0)
        return self.parts(options, places).items

    def mission(self) -> Mission:
        """The plan `around`, averaged over the items' own rates."""
        if self.combination is not None:
            totals, items = self._summed()
            availability = self.gathered(totals, *map(np.arange, totals.shape[:2]))
            return Mission(self.known.times, availability, items, self._coupling)
        if not self.cvs.any():
            return self.known
        parts = self.parts(self._plan, self.problem.operating)
        availability = np.exp(-np.maximum(parts.terms.sum(axis=0) + self.constant, 0))
        return Mission(self.known.times, availability, dict(parts.items), self._coupling)

    def _summed(self) -> tuple[Floats, dict[str, Floats]]:
        """The terms of cannibalisation summed over the plan `around`, and its items' figures."""
        assert self.combination is not None
        problem, plan, times = self.problem, self._plan, self.known.times
        places, steps = problem.operating, np.arange(len(times))
        totals = np.zeros((len(places), len(times), self.combination.width))
        items = {name: np.empty(problem.shape) for name in TOTALS}
        size = max(MOST_GATHERED // totals.size, 1)
        left = self._alive / problem.systems[places, None]
        for part in np.split(np.arange(len(plan)), range(size, len(plan), size)):
            chosen = plan.items[part]
            by_member = chosen, plan.stock[part], plan.order_sizes[part]
            options = Options(plan.families[part], np.arange(len(part) + 1), *by_member)
            parts = self.parts(options, places, steps)
            totals += parts.gathered.sum(axis=0)
            for name, figures in parts.items.items():
                items[name][chosen] = figures
            alone = self.combination.availability(parts.gathered, places[:, None], self._alive)
            cells, down = np.ix_(chosen, places), np.maximum(left - alone, 0) @ mean_over(times)
            stopped = items["unavailability"]
            stopped[cells] = np.where(cannibalised(problem)[cells], down, stopped[cells])
        return totals, items

    @cached_property
    def _alive(self) -> Ints:
        """[operating site, time]"""
        alive = self.known.coupling.counts["alive"][1:, self.problem.operating].T
        return np.asarray(np.rint(alive), np.int64)

    @cached_property
    def constant(self) -> Floats:
        """The part of -log availability that is no item's: [operating site, time]."""
        known = self.known
        if self.exact:
            return np.zeros(known.availability.shape)
        certain = np.zeros_like(self.cvs)
        parts = self._parts(self._plan, self.problem.operating, known.coupling, certain)
        return np.asarray(-np.log(np.maximum(known.availability, TINY)) - parts.terms.sum(axis=0))

    @cached_property
    def _plan(self) -> Options:
        return Options.of(self.problem, self.around)

    @cached_property
    def _coupling(self) -> Coupling:
        problem, coupling = self.problem, self.known.coupling
        if problem.while_down != "none" or not self.cvs.any():
            return coupling
        places, counts = problem.operating, coupling.counts.copy()
        coupling, systems = coupling._replace(counts=counts), problem.systems[places]
        undamaged = (counts["alive"] - counts["damaged"])[1:, places]
        loss = -np.log(np.maximum(self.known.availability, TINY))
        for _ in range(SETTLING_ROUNDS):
            total = self._parts(self._plan, places, coupling, self.cvs).mean_terms.sum(axis=0)
            # The sum falls about in proportion to the systems that are up.
            loss += (self.constant + total - loss) / (1 + total)
            counts["up"][1:, places] = np.minimum(np.exp(-loss).T * systems, undamaged)
        return coupling

    def _parts(
        self,
        options: Options,
        places: Ints,
        coupling: Coupling,
        cvs: Floats,
        steps: Ints | None = None,
    ) -> Parts:
        problem, stock, times = self.problem, options.stock, self.known.times
        nodes = OWN_NODES if cvs.any() else 1
        passivated = problem.while_down == "none" and nodes > 1
        terms = np.empty((len(options), len(places), len(times)))
        mean_terms = np.empty(terms.shape if passivated else 0)
        items = {name: np.empty(stock.shape) for name in TOTALS}
        combination = None if steps is None else self.combination
        shape = (0, 0) if steps is None or not combination else (len(steps), combination.width)
        gathered = np.empty((len(options), len(places), *shape))

        _, firsts, labels = np.unique(self.twins, return_index=True, return_inverse=True)
        even = (stock == stock[:, firsts[labels]]).all(axis=1)
        idle, uncertain = self.relays & (stock == 0), cvs[options.items] > 0
        size = max(BATCH // (nodes * len(problem.sites) * len(times)), 1)
        size = min(size, MOST_GATHERED // (nodes * gathered[:1].size + 1) + 1)
        for group in like_rows(np.column_stack([even, idle, uncertain])):
            twins = self.twins if even[group[0]] else np.arange(len(problem.sites))
            tree = tree_of(problem, twins, idle[group[0]])
            count = nodes if uncertain[group[0]] else 1
            for batch in np.split(group, range(size, len(group), size)):
                raise_if_cut_short()
                factors, weights = gamma_nodes(cvs[options.items[batch]], count)
                rows = np.repeat(batch, count)
                rates = self.factor, factors.ravel(), self.running
                state = initial_state(problem, tree, options.items[rows], stock[rows], *rates)
                room = np.zeros((*state.cells.shape, len(state.times)))
                if combination:
                    state = state._replace(shortages=np.zeros(room.shape, SHORTAGE))
                advance(state._replace(terms=room, **coupling._asdict()))

                each = room[:, tree.stand_ins[places], 1:]
                each = each.reshape(len(batch), count, *terms.shape[1:])
                shares = np.repeat(weights[..., None], len(problem.sites), axis=-1)
                if passivated:
                    mean_terms[batch] = mean = np.einsum("on,onpt->opt", weights, each)
                    left = _left_up(each - mean[:, None], coupling, places)
                    kept = np.einsum("on,onpt->opt", weights, left)
                    terms[batch] = np.maximum(mean - np.log(kept), 0) if count > 1 else mean
                    shares[..., places] *= left @ mean_over(times)
                elif count > 1:
                    down = np.einsum("on,onpt->opt", weights, -np.expm1(-each))
                    terms[batch] = -np.log1p(-np.minimum(down, 1 - TINY))
                else:
                    terms[batch] = each[:, 0]
                if combination and steps is not None:
                    chances = _chances(combination, state, tree.stand_ins[places], steps)
                    chances = chances.reshape(len(batch), count, *gathered.shape[1:])
                    gathered[batch] = combination.terms(
                        np.einsum("on,on...->o...", weights, chances)
                    )
                    gathered[batch, ..., ONE] = terms[batch][..., steps]
                for name, total in TOTALS.items():
                    totals = state.cells[total][:, tree.stand_ins].reshape(shares.shape)
                    items[name][batch] = (shares * totals).sum(axis=1) / times[-1]
        systems = np.maximum(problem.systems, 1)
        items["unavailability"] = np.clip(items["unavailability"] / systems, 0, 1)
        return Parts(terms, mean_terms, items, gathered)


def _chances(combination: Cannibalisation, state: State, places: Ints, steps: Ints) -> Floats:
    """[item, place, step, width], after a run that has noted its shortages."""
    from evaluators.time_varying.gathering import fill_chances

    distinct, back = np.unique(places, return_inverse=True)
    chances = np.zeros((len(state.cells), len(distinct), len(steps), combination.width))
    scratch = np.empty((2, int(state.shortages["mean"].max()) + len(state.weights) + 2))
    fill_chances(state, distinct, steps + 1, combination.counts, scratch, chances)
    return chances[:, back]


def _left_up(excess: Floats, coupling: Coupling, places: Ints) -> Floats:
    """1 / (1 + (d - E[d]) / n), from the excess of a term over its mean: [..., place, time]."""
    counts = coupling.counts[1:, places].T
    undamaged = np.maximum(counts["alive"] - counts["damaged"], FEWEST)
    share = np.clip(counts["up"] / undamaged, FEWEST, 1 - 1e-6)
    stopped = excess * (1 - share) / -np.log(share)
    return np.asarray(1 / np.maximum(1 + stopped, share))  # no more than all can be up


def scenarios_of(problem: Problem, around: Allocation) -> list[Scenario]:
    factors, weights = gamma_nodes(problem.common_cv, COMMON_NODES)
    scenarios = [Scenario(problem, around, *node) for node in zip(factors, weights, strict=True)]
    for _ in range(STRIPPING_ROUNDS * (problem.while_down == "none" and cannibalises(problem))):
        scenarios = [scenario.stripped() for scenario in scenarios]
    return scenarios


def mean_mission(
    problem: Problem, allocation: Allocation
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """The times, availability and items of a `Mission`, averaged over all the rates."""
    times = blank_state(problem).times[1:]
    availability = np.zeros((len(problem.operating), len(times)))
    items = {name: np.zeros(problem.shape) for name in TOTALS}
    for scenario in scenarios_of(problem, allocation):
        mission = scenario.mission()
        availability += scenario.weight * mission.availability
        for name, figures in mission.items.items():
            items[name] += scenario.weight * figures
    return times, np.minimum(availability, 1.0), items
