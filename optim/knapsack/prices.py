"""Lagrange multipliers for a menu's rows, by Dantzig-Wolfe decomposition.

At given prices each group takes the point of its lower convex hull where marginal cost meets
marginal loss. A small master program mixes those choices, and its duals are the next prices.
"""

import numpy as np

from evaluators.compiled import compiled
from problems.arrays import Floats, Ints

OVERRUN_PRICE = 1e7  # of a scaled row; it keeps the master program feasible
PRECISION = 1e-7  # relative to the cost above the cheapest choice
SMOOTHING = 0.7  # weight of the best prices so far in the next trial (Wentges, 1997)


def best_prices(starts: Ints, costs: Floats, losses: Floats, allowances: Floats) -> Floats:
    """The prices with the highest Lagrangian bound, for costs and rows scaled to about 1."""
    rows = len(allowances)
    rounds = 60 + 25 * rows
    # A column is (loads, 1, cost). The first are each row's slack, then each row's overrun.
    columns = np.zeros((2 * rows + rounds + 1, rows + 2))
    columns[:rows, :rows] = np.eye(rows)
    columns[rows : 2 * rows, :rows] = -np.eye(rows)
    columns[rows : 2 * rows, -1] = OVERRUN_PRICE
    best, duals = np.zeros(rows), np.zeros(rows + 1)
    count = 2 * rows
    first = columns[count]
    bound = _respond(starts, costs, losses, best, first)

    signs = np.where(first[:rows] > allowances, -1.0, 1.0)
    basis = np.append(np.arange(rows) + rows * (signs < 0), count)
    inverse = np.diag(np.append(signs, 1.0))
    inverse[:rows, rows] = -signs * first[:rows]
    amounts = inverse @ np.append(allowances, 1.0)

    smoothing = 0.0
    for _ in range(rounds):
        count += 1
        ceiling = _reoptimise(columns[:count], basis, inverse, amounts, duals)
        if ceiling - bound <= PRECISION * bound + 1e-14:
            break
        trial = np.maximum(smoothing * best - (1 - smoothing) * duals[:rows], 0.0)
        value = _respond(starts, costs, losses, trial, columns[count]) - float(trial @ allowances)
        if value > bound:
            best, bound = trial, value
        cuts_off = columns[count, -1] - columns[count, :-1] @ duals < -PRECISION * bound
        smoothing = SMOOTHING if cuts_off and rows > 1 else 0.0
    return best


@compiled
def _respond(starts: Ints, costs: Floats, losses: Floats, prices: Floats, column: Floats) -> float:
    """Write the column of the best choice at these prices, and return its priced cost."""
    rows, total = len(prices), 0.0
    column[rows] = 1.0
    for group in range(len(starts) - 1):
        least, pick = np.inf, starts[group]
        for option in range(starts[group], starts[group + 1]):
            value = costs[option]
            for row in range(rows):
                value += prices[row] * losses[option, row]
            if value < least:
                least, pick = value, option
        total += least
        column[rows + 1] += costs[pick]
        for row in range(rows):
            column[row] += losses[pick, row]
    return total


@compiled
def _reoptimise(
    columns: Floats, basis: Ints, inverse: Floats, amounts: Floats, duals: Floats
) -> float:
    """Pivot the master program to its optimum by the revised simplex method; return its cost."""
    size = len(basis)
    direction = np.empty(size)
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
