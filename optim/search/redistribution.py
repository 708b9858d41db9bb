"""What the picks of a path table cost, for the items whose owned units may move."""

import numpy as np

from optim.search.path_tables import Paths
from problems.arrays import Floats, Ints


class Redistribution:
    """Its money is that of purchases and moves, for the search space's `movable` items alone."""

    def __init__(self, paths: Paths) -> None:
        self.paths, self.space = paths, paths.space
        space, cells = self.space, (paths.items, self.space.sites[paths.positions])
        self._copies = paths.per_step(np.outer(space.movable, space.copies).astype(float))
        self._owned = space.problem.column("owned")[cells]
        self._prices = space.problem.column("price")[cells]
        self._reduced = np.empty(len(paths.scratch))
        # What a group's best plan costs beyond the best by the reduced costs last given.
        self.lifts = np.zeros(len(paths.groups) - 1)

    def respond(
        self, unit_costs: Floats, loss_costs: Floats, weight: float, excess: Floats | None
    ) -> tuple[Ints, float]:
        """As `best_response`, with `weight` times the money added."""
        from optim.search.redistribution_kernel import Choices, Holdings, best_response_with_moves

        paths, table = self.paths, self.paths.table
        choices = Choices(
            table.slots, table.starts, table.levels, table.losses, paths.follows,
            unit_costs, loss_costs, paths.scratch,
        )  # fmt: skip
        move_cost = weight * self.space.problem.objective.move_cost
        holdings = Holdings(
            self._owned, weight * self._prices, self._copies, move_cost, len(self.space.sites)
        )
        reduced = self._reduced if excess is None else excess
        picks, total, lifts = best_response_with_moves(
            choices, holdings, paths.groups, reduced, excess is not None
        )
        self.lifts = self.lifts if excess is None else lifts
        return picks, total

    def spent(self, stock: Ints) -> float:
        """The money for a stock [item, position]."""
        items = np.flatnonzero(self.space.movable)
        return float(self.space.investments(items, stock[items]).sum())

    def tally(self, steps: Ints, picks: Ints, owners: Ints, around: Ints) -> Floats:
        """The money [owner] for each owner's items, with its picks changing the stock `around`."""
        paths, count, width = self.paths, owners[-1] + 1, len(around)
        moving = self._copies[steps] > 0
        steps, picks, owners = steps[moving], picks[moving], owners[moving]
        pairs, lines = np.unique(owners * width + paths.items[steps], return_inverse=True)
        owners, items = np.divmod(pairs, width)
        stock = around[items]
        stock[lines, paths.positions[steps]] = paths.table.levels[picks]
        return np.bincount(owners, self.space.investments(items, stock), count).astype(float)
