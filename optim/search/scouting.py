"""Grow the option table around a plan, and score the options that might improve on it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from evaluators.protocols import Options
from evaluators.surrogate import Surrogate
from optim.knapsack.choosing import choose
from optim.knapsack.problem import Choice, Knapsack
from optim.search.linearisation import Linearisation
from optim.search.neighbours import Neighbourhood
from optim.search.options import OptionTable
from optim.search.pools import transfers
from optim.search.proposals import NEARLY_LEAST
from optim.search.space import SearchSpace
from problems.arrays import Bools, Floats, Ints

Chooser = Callable[[Knapsack], Choice]
Chosen = tuple[Ints, Knapsack, Choice]  # first the options, in the knapsack's order

QUICK = 0.1  # the knapsack's effort while losses are still estimates
MOST_WIDENINGS = 60
FEW_FAMILIES = 20  # so few that one unit is a large step, and runners-up deserve a look too
DETOURS = 1, 3  # through options that miss a floor, in one round; with many families and with few
RUNNER_UP_CELLS = 4_000  # items x sites of the runners-up's neighbours in one round
# Options sampled in a round, for each family and at most, beyond one for every other family:
HOPEFUL_TRIES = 4, 100
SPARE_TRIES = 3, 30  # although they look like losers
MOST_NEW_TERMS = 4e6  # numbers that those may add to the option table
# Options x rows from which a choice takes longer than a round of sampling. Beyond these, the
# neighbours of earlier plans are set aside.
MOST_LOADS = 5e5
REORDERINGS = 2  # scored for each of those: the same stock at other twins, which needs no sample
# In a pool, many placements of a stock are nearly as good, and there is no end of looking on from
# them. Widenings that move the bound by less than this share are idle; with many families and few:
IDLE_GAIN, MOST_IDLE = 2e-4, (1, 3)
SWAPPED = 300  # families, up to which the knapsack needs more swaps of each to balance its rows


def estimates(space: SearchSpace, surrogate: Surrogate, sampled: bool, options: Options) -> Floats:
    """The surrogate's losses, and those with an outage capped where it breaks the contract."""
    problem, sla = space.problem, space.problem.sla
    capped = losses = surrogate.losses(sla.measure if sla else "backorders").of(options)
    if sampled and sla is not None and sla.promise.on_interval:
        outages = surrogate.losses("fill_rate").of(options) * surrogate.demand
        most = outages * (1 - problem.levels) * (sla.period or 0.0) + 1e-300
        capped = -most * np.expm1(-np.minimum(losses, 50 * most) / most)
    return np.stack([losses, capped], axis=1) @ space.to_rows


def chosen(linearisation: Linearisation, among: Bools, chooser: Chooser | None = None) -> Chosen:
    """The choice among some options, with any row that none could meet eased. Quick by default."""
    table = linearisation.table
    table.search.raise_if_cut_short()
    options, knapsack = linearisation.knapsack(table.meeting_floors(np.flatnonzero(among)))
    count = len(knapsack.rhs) - len(table.space.limits)
    least = np.minimum.reduceat(knapsack.loads[:, :count], knapsack.starts[:-1]).sum(axis=0)
    rhs = knapsack.rhs.copy()
    rhs[:count] = np.where(rhs[:count] < least, least * NEARLY_LEAST + 1e-12, rhs[:count])
    knapsack = replace(knapsack, rhs=rhs)
    return options, knapsack, chooser(knapsack) if chooser else choose(knapsack, QUICK)


class Scout:
    def __init__(self, table: OptionTable, spreads: Floats) -> None:
        """`spreads` are as a `Neighbourhood` takes them."""
        self.table, self.space, self.few = table, table.space, len(table.space) <= FEW_FAMILIES
        self.neighbourhood = Neighbourhood(self.space, spreads, self.few or not self.space.pools)

    @cached_property
    def selective(self) -> bool:
        """Whether terms are so dear, or so large, that only promising options are scored."""
        if self.table.terms.sampled or self.table.estimator is None or self.table.scores_at_once:
            return self.table.terms.sampled
        if getattr(self.table.terms, "dear", False) and not self.few:
            return True
        return self.neighbourhood.cells() // len(self.space.positions) > self.table.room

    def widen(self, linearisation: Linearisation, most: int = MOST_WIDENINGS) -> Chosen:
        """Choose by estimated losses, looking on from every option that gets picked."""
        self._explore(linearisation.plan.picks)
        bound, idle = np.inf, 0
        for count in range(most):
            found = *_, choice = chosen(linearisation, self.table.current)
            if self.space.pools and choice.feasible:
                idle = idle + 1 if abs(bound - choice.bound) <= IDLE_GAIN * abs(choice.bound) else 0
                bound = choice.bound
            if count + 1 == most or idle == MOST_IDLE[self.few]:
                break
            grown = self._explore(centres := self._promising(*found))
            if self.space.pools:
                centres = centres if count else np.append(centres, linearisation.plan.picks)
                grown |= self._transfer(linearisation, np.unique(centres), choice.multipliers)
            if not grown:
                break
        return found

    def _transfer(self, linearisation: Linearisation, centres: Ints, multipliers: Floats) -> bool:
        """Add the `transfers` of explored options. False if there were none to add."""
        table, count, before = self.table, len(self.table), self.table.current.sum()
        options, knapsack = linearisation.knapsack(np.arange(count))
        values = np.empty(count)
        values[options] = knapsack.reduced_costs(multipliers)
        if table.floors:
            values += (values.max() + 1) * (table.floors.shortfalls(np.arange(count)) > 0)
        found = transfers(table, centres, values, 4 if len(self.space) <= SWAPPED else 2)
        if not self.selective:
            table.score(found)
        return bool(table.current.sum() > before)

    def survey(self, linearisation: Linearisation) -> None:
        """Add and score the options that might improve on the linearised plan."""
        table, families = self.table, len(self.space)
        if self.selective and table.current.sum() * len(self.space.rows) > MOST_LOADS:
            table.set_aside()
        most = 2 if self.selective and not self.space.running else MOST_WIDENINGS
        options, knapsack, choice = self.widen(linearisation, most)
        for _ in range(DETOURS[self.few] if table.floors else 0):
            if not self._explore(self._just_below_floors(linearisation, choice.multipliers)):
                break
            options, knapsack, choice = self.widen(linearisation, most)
        if self.few:
            ranked = options[np.argsort(knapsack.reduced_costs(choice.multipliers), kind="stable")]
            count = RUNNER_UP_CELLS * families // self.neighbourhood.cells()
            count = min(count, families) if self.selective else count
            self._explore(ranked[~table.explored[ranked]][:count])
        if self.selective:
            hopeful = self._worth_scoring(linearisation, choice.multipliers)
            table.score(np.append(hopeful, options[choice.picks]))

    def _just_below_floors(self, linearisation: Linearisation, multipliers: Floats) -> Ints:
        """For each family, the option that misses its floors least, of those that would else win.

        The way to a better option may lead through it, as when a base gives a unit up and the
        depot needs several to make up for that.
        """
        table = self.table
        assert table.floors is not None
        options, knapsack = linearisation.knapsack(np.flatnonzero(table.current))
        picks = np.flatnonzero(np.isin(options, linearisation.plan.picks))
        misses = table.floors.shortfalls(options)
        tempting = (knapsack.reduced_costs(multipliers, picks) < 0) & (misses > 0)
        tempting &= ~table.explored[options]
        options = options[tempting][np.argsort(misses[tempting], kind="stable")]
        return options[np.unique(table.families[options], return_index=True)[1]]

    def _worth_scoring(self, linearisation: Linearisation, multipliers: Floats) -> Ints:
        table, picks = self.table, linearisation.plan.picks
        options = table.meeting_floors(np.flatnonzero(table.current), hopeful=True)
        options, hopeful = linearisation.knapsack(options, hopeful=True)
        reduced = hopeful.reduced_costs(multipliers, np.flatnonzero(np.isin(options, picks)))
        unscored = ~table.scored[options]
        options, reduced = options[unscored], reduced[unscored]
        if not (self.space.pools and getattr(table.terms, "symmetric", False)):
            return self._likeliest(linearisation, options, reduced)
        order, keys = np.argsort(reduced, kind="stable"), table.sample_keys()
        options, reduced = options[order], reduced[order]
        firsts = np.unique(keys[options], return_index=True)[1]
        firsts = np.sort(firsts[~np.isin(keys[options[firsts]], keys[table.scored])])
        sampled = self._likeliest(linearisation, options[firsts], reduced[firsts])
        free = np.isin(keys[options], np.append(keys[table.scored], keys[sampled]))
        count = REORDERINGS * min(HOPEFUL_TRIES[0] * len(picks), HOPEFUL_TRIES[1]) + len(picks)
        return np.append(sampled, options[free & ~np.isin(options, sampled)][:count])

    def _likeliest(self, linearisation: Linearisation, options: Ints, reduced: Floats) -> Ints:
        """As many of these options as one round may sample, by their hopeful reduced costs."""
        table, picks = self.table, linearisation.plan.picks
        tries, spare = (min(n * len(picks), most) for n, most in (HOPEFUL_TRIES, SPARE_TRIES))
        count = min(int((reduced < 0).sum()), len(picks) // 2 + tries) + spare // 2
        count = min(count, len(picks) // 2 + int(MOST_NEW_TERMS / linearisation.plan.totals.size))
        best, rest = np.split(np.argsort(reduced, kind="stable"), [count])
        # An estimate errs in proportion to the change, so a dear loser may be near to winning.
        change = np.abs(table.costs[options] - table.costs[picks[table.families[options]]]) + 1e-30
        rest = rest[np.argsort((reduced / change)[rest], kind="stable")]
        return options[np.append(best, rest[: spare - spare // 2])]

    def _explore(self, options: Ints) -> bool:
        """Add the neighbours of these options. False if there were none to add."""
        table, before = self.table, self.table.current.sum()
        options = np.unique(options[~table.explored[options]])
        for part in np.array_split(options, len(options) // 2000 + 1) if len(options) else ():
            table.search.raise_if_cut_short()
            found = table.add(*self.neighbourhood.of(table.families[part], table.levels(part)))
            if not self.selective:
                table.score(found)
            table.explored[part] = True
        return bool(table.current.sum() > before)

    def _promising(self, options: Ints, knapsack: Knapsack, choice: Choice) -> Ints:
        """The picks and each family's best at the multipliers, with its best moves made at once."""
        picks = options[choice.picks]
        found = np.append(picks, options[knapsack.reduced_costs(choice.multipliers) == 0])
        if (self.space.leaves & ~self.space.lends).sum() > 2:
            gains = -knapsack.reduced_costs(choice.multipliers, choice.picks)
            together = self.neighbourhood.combined(self.table, picks, options, gains)
            if not self.selective:
                self.table.score(together)
            found = np.append(found, together)
        return found
