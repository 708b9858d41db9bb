"""The multiple-choice knapsack that separable problems reduce to."""

from dataclasses import dataclass

from problems.arrays import Floats, Ints


@dataclass(frozen=True)
class Menu:
    """Pick one option of each group, at least cost, with each row's losses within its allowance."""

    starts: Ints  # group g owns the options starts[g]:starts[g + 1]
    costs: Floats  # [option]
    losses: Floats  # [option, row]
    allowances: Floats  # [row]


@dataclass(frozen=True)
class Choice:
    """An option for each group, as indices into the menu's options."""

    picks: Ints
    feasible: bool  # if not, the picks overrun the allowances as little as was found possible
    prices: Floats  # each row's Lagrange multiplier
    bound: float  # no feasible choice from this menu costs less
