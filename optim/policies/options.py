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
