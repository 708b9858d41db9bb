"""The optimum of a small problem, by scoring every allocation."""

from itertools import product

import numpy as np

from evaluators.evaluation import ROUNDING
from evaluators.protocols import Options
from problems import Allocation, InputError


def every_allocation(problem, lowest_reorder_point=None):
    """All stock and server choices within the problem's bounds, which must be finite.

    Given a `lowest_reorder_point`, items that are bought take every order size down to it.
    """
    bounds = zip(problem.lowest_stock.flat, problem.column("max_stock").flat, strict=True)
    levels = [range(low, int(high) + 1) for low, high in bounds]
    in_lots = (problem.column("condemn")[:, 0] > 0) & (lowest_reorder_point is not None)
    for servers in product(*(range(low, high + 1) for low, high in problem.shops.values())):
        staffed = dict(zip(problem.shops, servers, strict=True))
        for stock in product(*levels):
            tops = zip(stock[:: len(problem.sites)], in_lots, strict=True)
            points = (range(lowest_reorder_point if lots else top - 1, top) for top, lots in tops)
            for reorder_points in product(*points):
                yield Allocation.from_array(problem, np.array(stock), reorder_points, staffed)


def least_possible_cost(problem, allocation):
    """What a plan costs at least, whatever service it gives."""
    objective = problem.objective
    if objective.minimise:
        return (problem.column(objective.minimise) * allocation.stock).sum()
    if objective.cost == "rate":
        return allocation.server_cost(problem)
    if objective.cost == "investment":
        return allocation.investment(problem)
    periods = len(problem.operating) * problem.year / problem.sla.period if objective.bands else 0
    return objective.annual_rate * allocation.investment(problem) + periods * objective.payment(1)


def cheapest_by_enumeration(problem, evaluator, lowest_reorder_point=None):
    """The best feasible evaluation (under a budget, the one that serves best), or None."""
    budget, best = problem.objective.budget, None
    allocations = every_allocation(problem, lowest_reorder_point)
    floors = [(least_possible_cost(problem, allocation), allocation) for allocation in allocations]

    def objective(evaluation):
        return evaluation.cost if budget is None else -problem.sla.sign * evaluation.value

    for floor, allocation in sorted(floors, key=lambda pair: pair[0]):
        if budget is None and best is not None and floor >= best.cost:
            break
        if budget is not None and floor > budget * (1 + ROUNDING):
            break
        try:
            evaluation = evaluator.evaluate(problem, allocation)
        except InputError:
            if allocation.repair_servers == problem.most_servers:
                raise
            continue  # too few servers to keep up
        if evaluation.feasible and (best is None or objective(evaluation) < objective(best)):
            best = evaluation
    return best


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
