"""The choice from path tables as a knapsack, and the exchanges that close its gap."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from optim.interface import Search
from optim.knapsack.choosing import choose
from optim.knapsack.problem import Choice, Knapsack
from optim.search.path_kernels import best_response, near_best
from optim.search.path_tables import Paths
from optim.search.redistribution import Redistribution
from problems.arrays import Floats, Ints, spans

CLOSE_ENOUGH = 5e-4  # a gap, as a share of the cost, that is not worth more exchanges
NEGLIGIBLE = 1e-4  # a saving, likewise, that a knapsack need not pursue
MOST_OPTIONS = 12_000  # whole-family options in one knapsack
MOST_ENTRIES = 2_000_000  # those options times their steps
MOST_ROWS = 40  # beyond this the knapsack costs more than it finds
MARKUPS = (1.02, 1.1, 1.5, 4.0, 1e2, 1e5)


@dataclass(frozen=True)
class PathRows:
    """Each family's loss at a position, times its factor, counts in that position's row."""

    row_of: Ints  # [position]; -1 for none
    factors: Floats  # [family, position]
    rhs: Floats  # [row]
    penalties: Floats | None = None  # [family, position]: what a unit of loss costs by itself


@dataclass(frozen=True)
class WholePlans:
    """A knapsack whose options are whole plans of the groups of a path table."""

    knapsack: Knapsack
    listed: Ints  # the path table's options in those plans
    owners: Ints  # the plan of each
    reach: float  # any choice with a plan that is left out costs this much above the bound

    @property
    def held(self) -> Ints:
        return self.knapsack.starts[1:] - 1

    def picks(self, choice: Choice) -> Ints:
        chosen = np.zeros(len(self.knapsack.costs), bool)
        chosen[choice.picks] = True
        return self.listed[chosen[self.owners]]


class PathKnapsack:
    """The rows are the SLA's, then the limits. Costs are those above the least stock."""

    def __init__(self, paths: Paths, rows: PathRows, nominal: bool = True) -> None:
        """Free items have their `nominal` prices, which a bound must leave out."""
        self.paths, space = paths, paths.space
        self.rhs = np.append(rows.rhs, space.capacities)
        self.unit_costs = paths.per_step(
            (space.least_prices + nominal * space.nominal_prices) * space.copies
        )
        self.list_prices = self.unit_costs + paths.per_step(
            (space.prices - space.least_prices) * space.copies
        )
        self.least_cost = float(self.unit_costs @ paths.per_step(space.lowest))
        self.redistribution = Redistribution(paths) if space.redistributes else None
        if self.redistribution:
            self.least_cost += space.money_weight * self.redistribution.spent(space.lowest)
        cells = space.family_of[paths.items], paths.positions
        self.penalties = None if rows.penalties is None else rows.penalties[cells] * paths.counted
        # [term, step]: the row that a term counts in, or -1. Term 0 is the loss, the rest sizes.
        terms = np.ones(len(space.sites), np.int64)
        places = [limit.position for limit in space.limits]
        counts = Counter(places)
        most = counts.pop(None, 0) + max(counts.values(), default=0)
        self._investment_row = np.append(
            np.zeros(len(rows.rhs)), [place is None for place in places]
        )
        self.targets = np.full((1 + most, len(paths.items)), -1)
        self.factors = np.zeros(self.targets.shape)
        self.targets[0], self.factors[0] = rows.row_of[paths.positions], rows.factors[cells]
        for row, limit in enumerate(space.limits, len(rows.rhs)):
            if limit.position is None:
                self.targets[-1], self.factors[-1] = row, paths.per_step(limit.sizes)
                continue
            term, here = terms[limit.position], paths.positions == limit.position
            self.targets[term, here], self.factors[term, here] = row, limit.sizes[paths.items[here]]
            terms[limit.position] += 1
        self.factors *= paths.counted

    def respond(self, multipliers: Floats, excess: Floats | None = None) -> tuple[Ints, float]:
        """The best picks at these multipliers, and their Lagrangian bound.

        `excess` receives what each option adds to the best of its slot.
        """
        paths, table = self.paths, self.paths.table
        charges = np.append(multipliers, 0.0)[self.targets] * self.factors
        if self.penalties is not None:
            charges[0] += self.penalties
        unit_costs = self.unit_costs + charges[1:].sum(axis=0)
        if self.redistribution:
            weight = paths.space.money_weight + float(multipliers @ self._investment_row)
            picks, total = self.redistribution.respond(unit_costs, charges[0], weight, excess)
        else:
            picks, total = best_response(
                table.slots, table.starts, table.levels, table.losses, paths.follows,
                unit_costs, charges[0], paths.scratch, np.empty(0) if excess is None else excess,
            )  # fmt: skip
        return picks, total - float(multipliers @ self.rhs) - self.least_cost

    def outcome(self, multipliers: Floats) -> tuple[float, Floats]:
        picks = self.respond(multipliers)[0]
        return self.cost(picks), self.loads(picks)

    def cost(self, picks: Ints) -> float:
        table = self.paths.table
        cost = self.unit_costs @ table.levels[picks] - self.least_cost
        if self.penalties is not None:
            cost += self.penalties @ table.losses[picks]
        if self.redistribution and (weight := self.paths.space.money_weight):
            cost += weight * self.redistribution.spent(self.paths.stock(picks))
        return max(float(cost), 0.0)

    def loads(self, picks: Ints) -> Floats:
        table, amounts = self.paths.table, self.factors.copy()
        amounts[0] *= table.losses[picks]
        if len(amounts) > 1:
            amounts[1:] *= table.levels[picks]
        loads = sums_by(self.targets.ravel(), amounts.ravel(), len(self.rhs))
        if self.redistribution and self._investment_row.any():
            loads += self._investment_row * self.redistribution.spent(self.paths.stock(picks))
        return loads

    def overrun(self, picks: Ints) -> np.ndarray:
        return self.loads(picks) > self.rhs * (1 + 1e-11)

    def rank(self, picks: Ints) -> tuple[bool, float]:
        return bool(self.overrun(picks).any()), self.cost(picks)

    def tally(
        self, steps: Ints, picks: Ints, owners: Ints, rows: Ints, around: Ints
    ) -> tuple[Floats, Floats]:
        """The cost [owner] and the loads [owner, row] of options that belong to rising owners.

        An item whose units may move is priced as a whole, with its other steps as in `around`.
        """
        table, count, width = self.paths.table, owners[-1] + 1, len(rows) + 1
        column = np.full(len(self.rhs) + 1, len(rows))
        column[rows] = np.arange(len(rows))
        levels, losses, loads = table.levels[picks], table.losses[picks], np.zeros(count * width)
        for term in range(len(self.targets)):
            amounts = self.factors[term, steps] * (levels if term else losses)
            cells = owners * width + column[self.targets[term, steps]]
            loads += np.bincount(cells, amounts, len(loads))
        costs = self.unit_costs[steps] * levels
        if self.penalties is not None:
            costs += self.penalties[steps] * losses
        costs, loads = sums_by(owners, costs, count), loads.reshape(count, width)[:, :-1]
        if self.redistribution:
            money = self.redistribution.tally(steps, picks, owners, self.paths.stock(around))
            costs += self.paths.space.money_weight * money
            loads = loads + np.outer(money, self._investment_row[rows])
        return costs, loads

    def close_gap(
        self, multipliers: Floats, search: Search, held: Ints | None = None, effort: float = 1.0
    ) -> tuple[Ints, float]:
        """The best picks found, which fit if any were found that do, and the bound on their cost.

        `held` is a stock [item, position] to improve on.
        """
        excess = np.empty(len(self.paths.scratch))
        base, bound = self.respond(multipliers, excess)
        picks = self._restocked(base, excess)
        for markup in MARKUPS:
            if not (overrun := self.overrun(picks)).any():
                break
            multipliers = np.where(overrun, multipliers * markup, multipliers)
            picks = self._restocked(self.respond(multipliers)[0], excess)
        if held is not None:
            picks = min(picks, self._restocked(self.paths.picks(held), excess), key=self.rank)
        misfit, cost = self.rank(picks)
        gap = abs(cost - bound) + misfit * (cost + self.list_prices.sum())
        close = not misfit and (gap <= CLOSE_ENOUGH * cost or search.cut_short())
        if len(multipliers) <= MOST_ROWS and effort and not close:
            exchanged = self._exchanged(excess, gap, picks, effort)
            if self.rank(exchanged) < self.rank(picks):
                picks = min(exchanged, self._restocked(exchanged, excess), key=self.rank)
        return picks, bound

    def _restocked(self, picks: Ints, excess: Floats) -> Ints:
        """With all else fixed, the last steps are a knapsack for each row of the SLA."""
        paths, table = self.paths, self.paths.table
        last = np.ones(len(picks) + 1, bool)
        last[paths.follows] = False
        leaves = np.flatnonzero(last[:-1])
        # Sites that draw on the same owned units take turns.
        turns = paths.positions if self.redistribution else self.targets[0]
        leaves = leaves[np.argsort(turns[leaves], kind="stable")]
        slack, picks = self.rhs - self.loads(picks), picks.copy()
        negligible = NEGLIGIBLE * self.cost(picks) / len(leaves)
        for steps in np.split(leaves, np.flatnonzero(np.diff(turns[leaves])) + 1):
            rows = np.flatnonzero(np.bincount(self.targets[:, steps].ravel() + 1)[1:])
            if len(rows) > MOST_ROWS:
                continue
            led = paths.follows[steps]
            slots = table.slots[steps] + (led >= 0) * (picks[led] - table.starts[table.slots[led]])
            sizes = table.starts[slots + 1] - table.starts[slots]
            listed, owners = spans(table.starts[slots], sizes)[1], np.repeat(steps, sizes)
            if len(listed) > 40 * len(steps) + MOST_OPTIONS:  # long tables, as of large batches
                count = 10 * len(steps) + MOST_OPTIONS
                kept = excess[listed] <= np.partition(excess[listed], count)[count]
                kept |= listed == picks[owners]
                listed, owners = listed[kept], owners[kept]
            starts = np.append(np.flatnonzero(np.diff(owners, prepend=-1)), len(owners))
            costs, loads = self.tally(owners, listed, np.arange(len(listed)), rows, picks)
            held = np.flatnonzero(listed == picks[owners])
            knapsack = Knapsack(starts, costs, loads, slack[rows] + loads[held].sum(axis=0))
            chosen = choose(knapsack, 0.1, negligible * len(steps), held).picks
            picks[steps], slack[rows] = listed[chosen], knapsack.rhs - loads[chosen].sum(axis=0)
        return picks

    def whole_plans(self, excess: Floats, gap: float, picks: Ints, effort: float) -> WholePlans:
        """Each group's plans that are within the gap, and last the one that it has in `picks`."""
        paths, table = self.paths, self.paths.table
        sizes = np.diff(paths.groups)
        most = max(int(effort * min(MOST_OPTIONS // len(sizes), MOST_ENTRIES // len(picks))), 8)
        lifts = self.redistribution.lifts if self.redistribution else np.zeros(len(sizes))
        gaps = gap + lifts
        counts, listed = near_best(
            table.slots, table.starts, paths.follows, paths.groups, excess, gaps, most
        )
        listed = np.insert(listed, np.repeat((counts * sizes).cumsum(), sizes), picks)
        group_of = np.repeat(np.arange(len(sizes)), counts + 1)
        owners = np.repeat(np.arange(len(group_of)), sizes[group_of])
        steps = spans(paths.groups[group_of], sizes[group_of])[1]
        costs, loads = self.tally(steps, listed, owners, np.arange(len(self.rhs)), picks)
        knapsack = Knapsack(np.append(0, (counts + 1).cumsum()), costs, loads, self.rhs)
        return WholePlans(knapsack, listed, owners, float((gaps - lifts).min()))

    def _exchanged(self, excess: Floats, gap: float, picks: Ints, effort: float) -> Ints:
        plans = self.whole_plans(excess, gap, picks, effort)
        negligible = NEGLIGIBLE * self.cost(picks)
        return plans.picks(choose(plans.knapsack, effort, negligible, plans.held))


def sums_by(labels: Ints, values: np.ndarray, count: int) -> Floats:
    """The total of the values under each label below `count`. The label -1 counts nowhere."""
    return np.asarray(np.bincount(labels + 1, values, count + 1)[1:], dtype=float)
