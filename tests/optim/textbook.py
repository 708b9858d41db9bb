"""Marginal analysis as the textbook gives it, to check the optimiser against."""

from typing import Any

import numpy as np

from problems import Problem


def textbook_metric(problem: Problem) -> float:
    """The cost of Sherbrooke's marginal analysis for a fleet's backorders, on scipy.stats.

    For each depot level, add base units one at a time where they help most; keep each item's
    lower convex hull; then buy along the hulls in order of backorders saved for the money.
    """
    from scipy.stats import poisson

    def backorders(stock: Any, mean: Any) -> Any:
        return mean * poisson.sf(stock - 1, mean) - stock * poisson.sf(stock, mean)

    bases, total, segments = problem.sites[1:], 0.0, []
    ship_times = np.array([base.ship_time for base in bases])
    for item in problem.items:
        rates = item.failure_rate * np.array([b.systems * b.utilisation[0][1] for b in bases])
        in_repair, least = rates.sum() * item.repair_time, dict[int, float]()
        for depot in range(int(poisson.ppf(0.9999, in_repair)) + 1):
            means = rates * (ship_times + backorders(depot, in_repair) / rates.sum())
            stock, owed = np.zeros(len(bases), int), means.sum()
            while True:
                units = depot + int(stock.sum())
                least[units] = min(owed, least.get(units, np.inf))
                if owed < 1e-4:
                    break
                gains = poisson.sf(stock, means)
                stock[gains.argmax()] += 1
                owed -= gains.max()
        total, held = total + least[0], 0
        while later := [units for units in least if units > held]:
            best = min(later, key=lambda units: (least[units] - least[held]) / (units - held))
            segments.append((least[held] - least[best], item.price * (best - held)))
            held = best
    cost = 0.0
    assert problem.sla is not None
    assert problem.sla.target is not None
    for saved, price in sorted(segments, key=lambda segment: -segment[0] / segment[1]):
        if total <= problem.sla.target:
            break
        total, cost = total - saved, cost + price
    return cost
