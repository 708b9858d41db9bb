"""The plans found so far for each item, from which one each is picked."""

from dataclasses import dataclass

import numpy as np

from optim.knapsack import choose
from optim.menu import Menu
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

Plan = tuple[int, ...]  # one item's stock at each site, and then its order size


@dataclass(frozen=True, eq=False)
class Option:
    plan: Plan
    cost: float
    losses: Floats  # by row of the goal


class Options:
    def __init__(self, items: int) -> None:
        self._found: list[dict[Plan, Option]] = [{} for _ in range(items)]

    def add(self, item: int, option: Option) -> bool:
        """Keep the option, in place of any earlier score of its plan; say whether it is new."""
        new = option.plan not in self._found[item]
        self._found[item][option.plan] = option
        return new

    def pick(self, allowances: Floats, effort: float = 1.0) -> tuple[Ints, Floats]:
        """The cheapest plans within the allowances, or else the nearest; and each row's price."""
        options = [option for found in self._found for option in found.values()]
        menu = Menu(
            starts=np.cumsum([0, *map(len, self._found)]),
            costs=np.array([option.cost for option in options]),
            losses=np.array([option.losses for option in options]),
            allowances=allowances,
        )
        choice = choose(menu, effort)
        return np.array([options[pick].plan for pick in choice.picks]), choice.prices


def allocation_of(problem: Problem, plans: Ints) -> Allocation:
    return Allocation.from_array(problem, plans[:, :-1], plans[:, 0] - plans[:, -1])


def deepest_backlog(problem: Problem) -> Floats:
    """For each item, how far below zero the top site's position may stay without an order.

    Where backorders cost nothing, never to order would be cheapest. Where systems that are down
    stop failing, a deep backlog would never build up.
    """
    charged = (problem.column("backorder_cost")[:, problem.operating] > 0).all(axis=1)
    depth = np.inf if problem.while_down == "all" else problem.systems.sum() // 10
    return np.where(charged, depth, 0.0)


def economic_order_sizes(problem: Problem, condemned: Floats) -> Ints:
    """Harris's formula, for rates of condemnation; a year's worth where holding costs nothing."""
    holding, ordering = problem.column("holding_cost")[:, 0], problem.column("order_cost")[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.where(
            holding > 0, np.sqrt(2 * ordering * condemned / holding), condemned * problem.year
        )
    return np.maximum(np.round(sizes) * (ordering > 0), 1).astype(np.int64)
