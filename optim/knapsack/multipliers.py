"""Lagrange multipliers for the rows of a knapsack.

For any multipliers m >= 0, no feasible choice costs less than

    L(m) = min over all choices of (cost + m . loads) - m . rhs,

and the minimum is taken group by group. So the bound holds however good or bad the multipliers
are. Proportional steps find good ones quickly for many rows. Cutting planes (Dantzig and Wolfe,
1960) then maximise L: a small master program mixes the choices met, and its duals are tried next.
"""

from collections.abc import Callable

import numpy as np

from evaluators.compiled import compiled
from problems.arrays import Floats, Ints

Respond = Callable[[Floats], tuple[float, Floats]]  # the cost and loads of the best choice

OVERRUN_COST = 1e7  # of a scaled row; it keeps the master program feasible
PRECISION = 1e-7  # of the bound, as a share of it
SMOOTHING = 0.7  # weight of the best multipliers so far in the next trial (Wentges, 1997)
RANGE = 25.0  # natural logarithm of how far steps may take a multiplier from its first guess
MOST_STEPS = 60
STEP_PRECISION = 4e-4  # whole units make the loads jump, so steps seldom get closer than this


class Steps:
    """Moves the logarithm of each multiplier in proportion to that of its row's overrun.

    A loss is roughly inverse to its multiplier, so a gain of 1 nearly solves a large problem at
    once. A row's gain falls when it overshoots, and rises while it does not.
    """

    def __init__(self, guess: Floats, floors: Floats, rhs: Floats, offsets: Floats | None) -> None:
        """`floors` are the least loads; `offsets` are logarithms of factors on the guess."""
        self.guess, self.floors, self.rhs = guess, floors, rhs
        reusable = offsets is not None and len(offsets) == len(guess)
        self.offsets = offsets if offsets is not None and reusable else np.zeros(len(guess))
        self.room = np.maximum(rhs - floors, 1e-100)
        self.gains, self.overruns = np.full(len(guess), 0.8), np.zeros(len(guess))

    @property
    def multipliers(self) -> Floats:
        return self.guess * np.exp(self.offsets)

    def go_to(self, multipliers: Floats) -> None:
        self.offsets = np.log(np.maximum(multipliers / self.guess, np.exp(-RANGE)))
        self.gains = np.maximum(self.gains, 0.4)

    def take(self, loads: Floats, longest: float = 2.0) -> float:
        """Answer these loads with a step, and return the most that it can add to the bound."""
        before = self.multipliers
        overruns = np.log(np.clip((loads - self.floors) / self.room, 1e-2, 1e2))
        turned = overruns * self.overruns
        self.gains *= np.where(turned < 0, 0.5, np.where(turned > 0, 1.25, 1.0))
        moves = np.clip(self.gains * overruns, -longest, longest)
        self.gains = np.minimum(self.gains, longest / np.maximum(np.abs(overruns), 1e-6))
        self.offsets, self.overruns = (self.offsets + moves).clip(-RANGE, RANGE), overruns
        to_come = 0.5 * before * (turned > 0) * (moves != 0)
        reach = np.maximum(np.abs(self.multipliers - before), to_come)
        return float(reach @ np.abs(loads - self.rhs))


def best_multipliers(
    respond: Respond,
    rhs: Floats,
    steps: Steps | None = None,
    precision: float = PRECISION,
    most_trials: int = 10_000,
    stop: Callable[[], object] = bool,
) -> Floats:
    """The multipliers with the highest bound found. Costs are measured from the least.

    Without `steps`, costs and rows must be scaled to about 1.
    """
    rows, tried = len(rhs), list[tuple[float, Floats]]()
    best, bound = np.zeros(rows), -np.inf

    def attempt(multipliers: Floats) -> Floats:
        nonlocal best, bound
        cost, loads = respond(multipliers)
        tried.append((cost, loads))
        if (value := cost + float(multipliers @ (loads - rhs))) > bound:
            best, bound = multipliers, value
        return loads

    if steps is None:
        attempt(best)
    for _ in range(min(MOST_STEPS, most_trials) if steps else 0):
        assert steps is not None
        settled = steps.take(attempt(steps.multipliers)) <= max(precision, STEP_PRECISION) * bound
        if stop() or (settled and precision >= STEP_PRECISION):
            return best
        if settled:
            break

    rounds = min(60 + 25 * rows, most_trials - len(tried))
    if rounds <= rows:
        return best
    unit, scales, floors = 1.0, np.ones(rows), np.zeros(rows)
    if steps is not None:
        scales, floors = np.maximum(steps.room, 1e-12), steps.floors
        unit = max(tried[-1][0], float(steps.guess @ scales))
    master, smoothing = _Master((rhs - floors) / scales, rounds + len(tried)), 0.0
    for cost, loads in tried:
        master.add(cost / unit, (loads - floors) / scales)
    for _ in range(rounds):
        if unit * master.solve() - bound <= precision * bound + 1e-14 * unit or stop():
            break
        duals = -master.duals[:rows] * unit / scales
        loads = attempt(np.maximum(smoothing * best + (1 - smoothing) * duals, 0.0))
        reduced = master.add(tried[-1][0] / unit, (loads - floors) / scales)
        smoothing = SMOOTHING if reduced * unit < -precision * bound and rows > 1 else 0.0
    return best


class _Master:
    """The cheapest mixture of choices that fits the rows, by the revised simplex method.

    HiGHS would do, but takes longer to import and to call than these small programs take.
    """

    def __init__(self, rhs: Floats, room: int) -> None:
        self.rhs, rows = rhs, len(rhs)
        # A column is (loads, 1, cost). The first are each row's slack, then each row's overrun.
        self.columns, self.count = np.zeros((2 * rows + room, rows + 2)), 2 * rows
        self.columns[:rows, :rows] = np.eye(rows)
        self.columns[rows : 2 * rows, :rows] = -np.eye(rows)
        self.columns[rows : 2 * rows, -1] = OVERRUN_COST
        self.duals = np.zeros(rows + 1)

    def add(self, cost: float, loads: Floats) -> float:
        """Add a choice, and return its reduced cost."""
        rows, column = len(loads), self.columns[self.count]
        column[:rows], column[rows], column[-1] = loads, 1.0, cost
        if self.count == 2 * rows:
            signs = np.where(loads > self.rhs, -1.0, 1.0)
            self.basis = np.append(np.arange(rows) + rows * (signs < 0), self.count)
            self.inverse = np.diag(np.append(signs, 1.0))
            self.inverse[:rows, rows] = -signs * loads
            self.amounts = self.inverse @ np.append(self.rhs, 1.0)
        self.count += 1
        return float(cost - column[:-1] @ self.duals)

    def solve(self) -> float:
        """The mixture's cost, which no Lagrangian bound exceeds."""
        columns = self.columns[: self.count]
        direction = np.empty(len(self.basis))
        return _reoptimise(columns, self.basis, self.inverse, self.amounts, self.duals, direction)


@compiled
def _reoptimise(
    columns: Floats, basis: Ints, inverse: Floats, amounts: Floats, duals: Floats, direction: Floats
) -> float:
    """Pivot the master program to its optimum by the revised simplex method; return its cost.

    `direction` is scratch.
    """
    size = len(basis)
    for _ in range(20 * size):
        scale = 0.0
        for j in range(size):
            duals[j] = 0.0
            for i in range(size):
                duals[j] += columns[basis[i], size] * inverse[i, j]
            scale += abs(duals[j])
        entering, steepest = -1, -1e-13 * scale
        for k in range(len(columns)):
            reduced = columns[k, size]
            for j in range(size):
                reduced -= duals[j] * columns[k, j]
            if reduced < steepest:
                entering, steepest = k, reduced
        if entering < 0:
            break
        leaving, step = -1, np.inf
        for i in range(size):
            direction[i] = 0.0
            for j in range(size):
                direction[i] += inverse[i, j] * columns[entering, j]
            if direction[i] > 1e-11 and amounts[i] < step * direction[i]:
                leaving, step = i, amounts[i] / direction[i]
        if leaving < 0 or basis[leaving] == entering:
            break
        for j in range(size):
            inverse[leaving, j] /= direction[leaving]
        for i in range(size):
            if i != leaving:
                amounts[i] = max(amounts[i] - step * direction[i], 0.0)
                for j in range(size):
                    inverse[i, j] -= direction[i] * inverse[leaving, j]
        amounts[leaving], basis[leaving] = step, entering
    cost = 0.0
    for i in range(size):
        cost += columns[basis[i], size] * amounts[i]
    return cost
