"""The ranked purchase list: each family's best response as the price of loss rises."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from evaluators.additive import Losses
from optim.additive.goals import Goal, Rows
from optim.additive.options import Program
from optim.additive.planner import Planner
from optim.interface import Search
from optim.purchases import PurchasePath, Step
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

BEYOND_GOAL = 0.1  # the path ends at this share of the loss that the goal allows
END_WITHOUT_GOAL = 1e-3
WORK = 1e8  # options priced along the path
WIDEST_RUNG, NARROWEST_RUNG = 0.5, 0.03  # in the logarithm of the prices


@dataclass(frozen=True)
class Rung:
    """The best response at one set of prices."""

    stock: Ints  # [item, position]
    losses: Floats  # [item, position]
    prices: Floats  # of the loss at each position


def purchase_path(
    problem: Problem, losses: Losses, search: Search, servers: Mapping[str, int]
) -> PurchasePath:
    planner, goal = Planner(problem, losses, search), Goal.of(problem, losses.link)
    start = Allocation.from_array(problem, problem.lowest_stock, None, servers)
    floors = goal.reached(planner.floors)
    room = np.where(np.isfinite(goal.allowances), BEYOND_GOAL * (goal.allowances - floors), -1.0)
    end = goal.at(floors + np.where(room > 0, room, END_WITHOUT_GOAL))
    purchases = [*_purchases(planner, end)][::-1]

    tree, at_sites = planner.tree, planner.least_stock(goal).losses
    members = [np.flatnonzero(tree.positions == place).tolist() for place in range(len(tree.sites))]
    cost = start.investment(problem)
    steps = [Step((), cost, float(losses.link.value(goal.reached(at_sites).max())))]
    worst, waiting = goal.reached(at_sites).max(), dict[tuple[int, int], int]()
    for changes, extra_costs, extra_losses in purchases:
        costs, site_losses = cost + extra_costs.cumsum(), at_sites + extra_losses.cumsum(axis=0)
        cost, at_sites = costs[-1], site_losses[-1]
        levels = goal.reached(site_losses).max(axis=1).clip(min=0)
        values = losses.link.value(levels).tolist()
        for changed, total, level, value in zip(
            changes, costs.tolist(), levels, values, strict=True
        ):
            for item, place, units in changed:
                waiting[item, place] = waiting.get((item, place), 0) + units
            # A move that only shifts stock between sites waits for the purchase that it serves.
            if total >= steps[-1].cost and level <= worst and any(waiting.values()):
                made = [(i, s, n) for (i, at), n in waiting.items() if n for s in members[at]]
                steps.append(Step(tuple(made), total, value))
                worst, waiting = level, {}
    return PurchasePath(start, tuple(steps))


def _purchases(
    planner: Planner, end: Goal
) -> Iterator[tuple[list[list[list[int]]], Floats, Floats]]:
    """From the top rung down: each family's changes, cost and losses, best value first."""
    tree, problem = planner.tree, planner.problem
    family_of = np.empty(len(problem.items), np.int64)
    for index, family in enumerate(problem.families):
        family_of[list(family)] = index
    rungs = _descend(planner, end.rows(tree))
    upper = next(rungs)
    for lower in rungs:
        added = upper.stock - lower.stock
        families = np.unique(family_of[added.any(axis=1)])
        if len(families):
            items = np.flatnonzero(np.isin(family_of, families))
            owners = np.searchsorted(families, family_of[items])
            costs = np.bincount(owners, (added[items] * tree.real_prices[items]) @ tree.copies)
            losses = np.zeros((len(families), len(tree.sites)))
            np.add.at(losses, owners, upper.losses[items] - lower.losses[items])
            order = np.argsort(losses @ upper.prices / np.maximum(costs, 1e-100), kind="stable")
            rows, places = np.nonzero(added[items])
            changes: list[list[list[int]]] = [[] for _ in families]
            cells = np.column_stack([items[rows], places, added[items[rows], places]]).tolist()
            for owner, cell in zip(owners[rows].tolist(), cells, strict=True):
                changes[owner].append(cell)
            yield [changes[k] for k in order], costs[order], losses[order][:, tree.operating]
        upper = lower


def _descend(planner: Planner, rows: Rows) -> Iterator[Rung]:
    """Best responses at falling prices that keep the rows in proportion, then the least stock."""
    tree, count = planner.tree, len(rows.allowances)
    program, pricing = planner.relax(rows)
    catalogue, prices, stock = planner.catalogue, pricing.prices, planner.centre
    assert catalogue is not None
    span = max(np.log(prices[:count].sum() / tree.prices.min()), 1.0)
    work = len(program.options.scratch) * (1 + 100 * len(catalogue.rounds))
    fall = np.exp(-np.clip(span * work / WORK, NARROWEST_RUNG, WIDEST_RUNG))
    while prices[:count].sum() > 1e-3 * tree.prices.min():
        picks = program.respond(prices)[0]
        stock = program.options.stock(picks)
        for index in range(len(catalogue.rounds)):
            strides = np.maximum(np.sqrt(stock) / 8, 1).astype(np.int64)
            program = Program(catalogue.around(index, stock, strides), rows)
            picks = program.respond(prices)[0]
            stock = program.options.stock(picks)
        shares = (program.loads(picks) + 1e-12) / (program.allowances + 1e-12)
        if tree.within_limits(stock):
            at_positions = np.append(prices, 0.0)[rows.row_of] * rows.coefficients
            yield Rung(
                stock, program.options.cells(program.options.table.losses[picks]), at_positions
            )
        if (stock == tree.lowest).all() or planner.search.cut_short():
            break
        tilt = np.log(shares[:count])
        tilt -= np.average(tilt, weights=prices[:count])
        prices[:count] *= fall * np.exp(
            np.clip(-2 * np.log(fall) * tilt, np.log(fall), -np.log(fall) / 2)
        )
        prices[count:] *= np.where(shares[count:] > 1, 1.2, fall)
    lowest = catalogue.only(tree.lowest)
    yield Rung(tree.lowest, lowest.cells(lowest.table.losses), np.zeros(len(tree.sites)))
