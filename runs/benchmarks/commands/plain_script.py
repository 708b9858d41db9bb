"""What a user might write in numpy for one store that buys lumpy items, under a fill rate."""

import numpy as np

from problems import Problem
from problems.arrays import Floats, Ints
from problems.batches import Geometric, size_moments
from problems.fleet import Item

TAIL = 1e-6  # a table ends where so few units are late
BISECTIONS = 40


def late_shares(item: Item) -> Floats:
    """The share of the units demanded that find no stock, at each stock level.

    With B the generating function of a batch, n the mean number of batches in a lead time and v the
    squared cv of the rate, a demand finds a pipeline of (1 + v n (1 - B))^(-1 / v - 1). A unit is
    late if that, and the units ahead of it in its own batch, have used up the stock.
    """
    size, others = size_moments(item.batch_sizes)
    units, v = item.failure_rate * item.lead_time, item.rate_cv**2
    if units == 0:
        return np.zeros(1)
    deviation = np.sqrt(units * (1 + others) + v * units**2)
    length = 2 ** int(np.ceil(np.log2(units * (1 + v) + 12 * deviation + 8 * (1 + others))))
    if isinstance(item.batch_sizes, Geometric):
        chances = (1 - 1 / size) ** np.arange(length - 1) / size
    else:
        chances = np.array(item.batch_sizes)
    rest = units / size * (1 - np.fft.rfft(np.append(0, chances), length))
    found = (1 + v * rest) ** (-1 / v - 1) if v else np.exp(-rest)
    ahead = np.fft.rfft(np.cumsum(chances[::-1])[::-1] / size, length)
    late = np.cumsum(np.fft.irfft(found * ahead, length)[::-1])[::-1]
    return late[: np.count_nonzero(late > TAIL) + 1]


def cheapest_stock(problem: Problem) -> Ints:
    """Each item minimises cost + multiplier x late units; bisect until the target is just met."""
    assert problem.sla is not None
    assert problem.sla.target is not None
    tables = [item.failure_rate * late_shares(item) for item in problem.items]
    lengths = np.array([len(table) for table in tables])
    starts, late = np.cumsum(lengths) - lengths, np.concatenate(tables)
    levels = np.arange(len(late)) - np.repeat(starts, lengths)
    costs = levels * np.repeat([item.price for item in problem.items], lengths)
    allowed = (1 - problem.sla.target) * sum(item.failure_rate for item in problem.items)

    def chosen(multiplier: float) -> Ints:
        values = costs + multiplier * late
        best = np.flatnonzero(values == np.repeat(np.minimum.reduceat(values, starts), lengths))
        return best[np.searchsorted(best, starts)]

    low, high = 1e-6, 1e12
    for _ in range(BISECTIONS):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if late[chosen(middle)].sum() <= allowed else (middle, high)
    return levels[chosen(high)]
