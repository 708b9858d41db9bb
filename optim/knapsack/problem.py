"""The multiple-choice knapsack that the choice of one option for each family reduces to."""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Floats, Ints


@dataclass(frozen=True)
class Knapsack:
    """Pick one option of each group, at least cost, with each row's loads at most its `rhs`."""

    starts: Ints  # group g owns the options starts[g]:starts[g + 1]
    costs: Floats  # [option]
    loads: Floats  # [option, row]
    rhs: Floats  # [row]: the right-hand sides

    def reduced_costs(self, multipliers: Floats, picks: Ints | None = None) -> Floats:
        """Each option's cost + multipliers . loads, less that of its group's pick or best."""
        values = self.costs + self.loads @ multipliers
        base = np.minimum.reduceat(values, self.starts[:-1]) if picks is None else values[picks]
        return values - np.repeat(base, np.diff(self.starts))


@dataclass(frozen=True)
class Choice:
    """An option for each group, as indices into the knapsack's options."""

    picks: Ints
    feasible: bool  # if not, the picks overrun the rows as little as was found possible
    multipliers: Floats  # [row]
    bound: float  # no feasible choice from this knapsack costs less
