"""A knapsack as a mixed-integer program, over the options that are worth a look.

Multipliers give a lower bound L, and each option a reduced cost r: any feasible choice that
includes the option costs at least L + r. So the program needs only the options of small r, and
the smallest r left out bounds everything that it did not see (reduced-cost fixing).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optim.interface import Search
from optim.knapsack.choosing import choose
from optim.knapsack.problem import Choice, Knapsack
from problems.arrays import Floats, Ints
from problems.errors import Fault, InputError

CLOSED = 1e-9  # a relative gap this small is rounding
SMALL = 150  # a program with at most this many options in doubt is solved to the end
LARGEST = 1e3  # each row's largest coefficient, far above the solver's tolerance of 1e-6
OBJECTIVE = 1e6  # the objective's size as the solver sees it, for the same reason
FAR_OVER = 100.0  # times the room in a row


@dataclass(frozen=True)
class Effort:
    """Limits that do not depend on the clock, so that a run can be repeated."""

    gap: float = 1e-4  # relative
    nodes: int = 200  # of branch and bound, in each program
    options: int = 450  # in doubt, in the largest program; 0 solves only small programs

    def __post_init__(self) -> None:
        counts = self.nodes, self.options
        if not (0 <= self.gap < 1 and all(isinstance(n, int) and 0 <= n < 2**31 for n in counts)):
            cure = "Give a gap from 0 to below 1 (0.001 is 0.1%) and whole numbers from 0"
            raise InputError(Fault(f"milp cannot work with {self}", cure))


@dataclass(frozen=True)
class Nested:
    """A relaxed knapsack whose options may open further groups, as a depot level opens a base's."""

    groups: Ints  # [option]
    openers: Ints  # [option]: the option that opens its group, or -1
    excess: Floats  # [option]: what it adds to the best of its group, at the multipliers
    bound: float
    rhs: Floats
    tally: Callable[[Ints], tuple[Floats, Floats]]  # some options' costs and loads [option, row]

    def reduced_costs(self) -> Floats:
        """The excess of each option and of those that lead to it, by pointer doubling."""
        reduced, above = np.append(self.excess, 0.0), np.append(self.openers, -1)
        while (above >= 0).any():
            reduced, above = reduced + reduced[above], above[above]
        return reduced[:-1]


def within(cost: float, bound: float, gap: float) -> bool:
    """Whether a bound proves a cost to be within a relative gap of the least."""
    return bound >= cost or (cost < np.inf and cost - bound <= gap * abs(cost))


def choose_exactly(
    knapsack: Knapsack, search: Search, effort: Effort, start: Ints | None = None
) -> Choice:
    """The choice of `choose`, improved and bounded by HiGHS."""
    choice, rows = choose(knapsack, start=start), knapsack.rhs < np.inf
    cost = knapsack.costs[choice.picks].sum() if choice.feasible else np.inf
    if within(cost, choice.bound, effort.gap):
        return choice
    groups = np.repeat(np.arange(len(choice.picks)), np.diff(knapsack.starts))
    excess, multipliers = knapsack.reduced_costs(choice.multipliers), choice.multipliers[rows]
    values = knapsack.costs + knapsack.loads @ choice.multipliers - excess
    nested = Nested(
        groups,
        np.full(len(groups), -1),
        excess,
        values[choice.picks].sum() - multipliers @ knapsack.rhs[rows],
        knapsack.rhs[rows],
        lambda options: (knapsack.costs[options], knapsack.loads[options][:, rows]),
    )
    picks, bound = improve(nested, search, effort, cost, choice.picks if choice.feasible else None)
    choice = replace(choice, bound=max(bound, choice.bound))
    return choice if picks is None else replace(choice, picks=picks, feasible=True)


def improve(
    nested: Nested, search: Search, effort: Effort, cutoff: float, start: Ints | None = None
) -> tuple[Ints | None, float]:
    """The cheapest feasible picks found, if any, and a cost that no feasible choice is below.

    The search aims to beat the cost `cutoff`, or to show that nothing does.
    """
    reduced = nested.reduced_costs()
    size = abs(cutoff) if 0 < abs(cutoff) < np.inf else max(abs(nested.bound), 1.0)
    doubts = np.sort(reduced[(nested.excess > 0) & (reduced <= cutoff - nested.bound + size)])
    best, cost = start, np.inf if start is None else float(nested.tally(start)[0].sum())
    bound, count = nested.bound, min(SMALL, effort.options) or SMALL
    while not search.cut_short():
        upper = min(cost, cutoff)
        room = upper - nested.bound + CLOSED * size
        in_doubt = np.searchsorted(doubts, room, "right")
        gap = CLOSED if in_doubt <= SMALL else max(effort.gap, CLOSED)
        if within(upper, bound, gap) or (in_doubt > SMALL and not effort.options):
            break
        kept = reduced <= (room if in_doubt <= count else doubts[count - 1])
        if best is not None:
            kept[best] = True
        from optim.knapsack.highs import minimise  # many a gap closes without PuLP and HiGHS

        core = _Core(nested, np.flatnonzero(kept), size / OBJECTIVE)
        answer = minimise(
            core.program, search, core.values(best), gap * abs(bound) / core.unit / 2, effort.nodes
        )
        if answer.values is not None and (found := core.checked(answer.values))[1] < cost:
            best, cost = found
        unseen = nested.bound + reduced.min(where=~kept, initial=np.inf)
        bound = max(bound, min(answer.bound * core.unit + core.constant, unseen))
        if in_doubt <= count or count >= effort.options or answer.status == "stopped":
            break
        count = min(3 * count, effort.options)
    return best, float(min(bound, cost))


class _Core:
    """A binary for each kept option that has a rival; each group's binaries sum to its opener's.

    An option alone in its group shares its opener's binary. Column 0 is fixed at 1, and opens the
    top groups.
    """

    def __init__(self, nested: Nested, options: Ints, unit: float) -> None:
        from scipy import sparse

        from optim.knapsack.highs import Program

        self.options, self.unit, self.rhs = options, unit, nested.rhs
        self.costs, self.loads = nested.tally(options)
        _, groups, sizes = np.unique(nested.groups[options], False, True, True)
        rivalled, openers = sizes[groups] > 1, nested.openers[options]
        above = np.searchsorted(options, openers)
        self.columns, self.count = np.cumsum(rivalled) * rivalled, 1 + int(rivalled.sum())
        while True:
            opening = np.where(openers < 0, 0, self.columns[above])
            if (opening == self.columns)[~rivalled].all():
                break
            self.columns = np.where(rivalled, self.columns, opening)
        _, firsts, rows = np.unique(groups[rivalled], return_index=True, return_inverse=True)
        cells = (
            np.r_[0, 1 + rows, 1 + np.arange(len(firsts))],
            np.r_[np.arange(self.count), opening[rivalled][firsts]],
        )
        choices = sparse.csr_array((np.r_[np.ones(self.count), -np.ones(len(firsts))], cells))
        shares = sparse.csr_array((np.ones(len(options)), (self.columns, np.arange(len(options)))))
        costs, loads = shares @ self.costs, shares @ self.loads
        self.constant, room = float(costs[0]), self.rhs - loads[0]
        costs[0] = loads[0] = 0.0
        # A coefficient that can never fit is cut down, so that it does not set its row's scale.
        reach = np.abs(room) - np.minimum(loads, 0).sum(axis=0)
        loads = np.minimum(loads, np.where(reach > 0, FAR_OVER * reach, np.inf))
        largest = np.abs(loads).max(axis=0)
        scales = np.where(largest > 0, largest, np.abs(self.rhs) + unit) / LARGEST
        self.program = Program(
            costs / unit,
            sparse.csr_array(sparse.vstack([choices, sparse.csr_array((loads / scales).T)])),
            np.r_[1.0, np.zeros(len(firsts)), room / scales],
            np.arange(1 + len(firsts) + len(room)) <= len(firsts),
        )

    def values(self, picks: Ints | None) -> Floats | None:
        if picks is None:
            return None
        values = np.zeros(self.count)
        values[np.r_[0, self.columns[np.searchsorted(self.options, picks)]]] = 1.0
        return values

    def checked(self, values: Floats) -> tuple[Ints, float]:
        """The picks and their cost, which is infinite if they fit only within HiGHS's tolerance."""
        picked = values[self.columns] > 0.5
        loads = self.loads[picked]
        fits = (loads.sum(axis=0) - self.rhs <= 1e-10 * np.abs(loads).sum(axis=0)).all()
        return self.options[picked], float(self.costs[picked].sum()) if fits else np.inf
