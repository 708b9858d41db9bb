"""The optimum of a small problem, by scoring every allocation."""

from itertools import product

import numpy as np

from evaluators.protocols import Options
from problems import Allocation


def every_allocation(problem):
    """All stock and server choices within the problem's bounds, which must be finite."""
    bounds = zip(problem.lowest_stock.flat, problem.column("max_stock").flat, strict=True)
    levels = [range(low, int(high) + 1) for low, high in bounds]
    shops = {site.name: site.repair_servers for site in problem.sites if site.repair_servers}
    for servers in product(*(range(low, high + 1) for low, high in shops.values())):
        staffed = dict(zip(shops, servers, strict=True))
        for stock in product(*levels):
            yield Allocation.from_array(problem, np.array(stock), repair_servers=staffed)


def cheapest_by_enumeration(problem, evaluator):
    """The best feasible evaluation (under a budget, the one that serves best), or None."""
    allocations = every_allocation(problem)
    if problem.objective.cost == "investment" and problem.objective.budget is None:
        # The cost is known without the model, so the first feasible plan is the cheapest.
        allocations = sorted(allocations, key=lambda allocation: allocation.investment(problem))
        scored = (evaluator.evaluate(problem, allocation) for allocation in allocations)
        return next((evaluation for evaluation in scored if evaluation.feasible), None)
    scored = (evaluator.evaluate(problem, allocation) for allocation in allocations)
    feasible = [evaluation for evaluation in scored if evaluation.feasible]
    if problem.objective.budget is None:
        return min(feasible, key=lambda evaluation: evaluation.cost, default=None)
    return max(feasible, key=lambda evaluation: problem.sla.sign * evaluation.value, default=None)


def least_cost(knapsack):
    """Of one option from each group of a knapsack, within its rows; else infinity."""
    picks = np.array(list(product(*map(range, knapsack.starts[:-1], knapsack.starts[1:]))))
    fits = (knapsack.loads[picks].sum(axis=1) <= knapsack.rhs).all(axis=1)
    return knapsack.costs[picks].sum(axis=1)[fits].min(initial=np.inf)


def options_of(problem, family, stocks):
    """One family's options, ordering one for one, from stocks [option, member, site]."""
    count, size, sites = stocks.shape
    items, starts = np.tile(problem.families[family], count), np.arange(count + 1) * size
    stock = np.ascontiguousarray(stocks.reshape(-1, sites))
    return Options(np.full(count, family), starts, items, stock, np.ones_like(items))


def summed_losses(losses, problem, stock):
    """The loss at each operating site of a plan that orders one for one."""
    return losses.of(Options.of(problem, Allocation.from_array(problem, stock))).sum(axis=0)
