"""A lower bound on the cost of meeting a survival SLA.

Three relaxations make it separable. Survival gives way to the model's `ceilings`. Each operating
site buys the stock on its own path, paying a share of what it has in common with others. And the
levels on that path are grouped in boxes, each charged the cost of its lowest corner and the loss
of its highest. Boxes that the relaxation picks are split until the work allowed is spent.
"""

from dataclasses import dataclass

import numpy as np

from evaluators.evaluation import fleet_weights
from optim.knapsack import choose
from optim.menu import Menu
from optim.survival.pool import Plan, Pool
from problems.arrays import Floats, Ints

# A corner stands for its box if more stock never adds loss and other sites' stock changes nothing.
# Sampling noise and finite fleets bend both by a few per cent, which this discount covers.
DISCOUNT = 0.85
SPLITS_PER_FAMILY, MORE_SPLITS = 3, 40
MOST_ROUNDS = 60
OPEN = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Box:
    """Levels [member, tier] from `low` to `high`, which may be `OPEN`."""

    low: Ints
    high: Ints
    costs: Floats  # [row]
    corner: int | None  # the option at `high`; without one, the box has no loss
    span: float  # the most cost that splitting it can add


class Relaxation:
    def __init__(self, pool: Pool, plan: Plan) -> None:
        self.pool, self.lattice = pool, pool.lattice
        self.shares = self._cost_shares()
        self._losses: dict[int, Floats] = {}
        nothing, self.offsets = pool.model.ceilings(np.zeros_like(plan.totals), pool.rows)
        self.no_loss = np.zeros_like(nothing)
        self.boxes = [self._around(family, pool.levels[o]) for family, o in enumerate(plan.picks)]

    def _cost_shares(self) -> Floats:
        """[row, class]: each class's cost, split by systems among the rows that it serves."""
        lattice, problem = self.lattice, self.lattice.problem
        served = np.zeros((len(lattice.rows), len(lattice.leaders)))
        for row, site in enumerate(problem.operating[lattice.rows]):
            own = place = lattice.classes[site]
            while place >= 0:
                served[row, place] = problem.systems[site] * lattice.sizes[own]
                place = lattice.parents[place]
        return served / np.maximum(served.sum(axis=0), 1)

    def _levels(self, family: int, tiers: Ints) -> Ints:
        lattice, members = self.lattice, self.lattice.members(family)
        levels = np.clip(tiers[:, lattice.depths], lattice.low[members], lattice.high[members])
        return levels.astype(np.int64)

    def _by_tier(self, values: np.ndarray, reduce: np.ufunc) -> np.ndarray:
        depths = self.lattice.depths
        tiers = range(depths.max() + 1)
        return np.column_stack([reduce.reduce(values[:, depths == tier], axis=1) for tier in tiers])

    def _box(self, family: int, low: Ints, high: Ints) -> Box:
        lattice, members = self.lattice, self.lattice.members(family)
        bought = np.maximum(self._levels(family, low) - lattice.owned[members], 0)
        costs = self.shares @ (bought * lattice.prices[members]).sum(axis=0)
        corner = None
        # An ample shelf where the systems are leaves next to no loss, and is not worth scoring.
        if high[0, -1] < OPEN:
            ample = self._by_tier(self.pool.guide.ample[members][:, lattice.leaders], np.maximum)
            closed = np.where(high == OPEN, np.maximum(ample, low), high)
            corner = int(self.pool.add(family, self._levels(family, closed)[None])[0])
        return Box(low, high, costs, corner, float(self._spans(family, low, high).sum()))

    def _spans(self, family: int, low: Ints, high: Ints) -> Floats:
        prices = self._by_tier(self.lattice.prices[self.lattice.members(family)], np.add)
        return prices * (np.where(high == OPEN, 2 * low + 3, high) - low)

    def _around(self, family: int, levels: Ints) -> list[Box]:
        """The box below the plan's own levels, and one for each first coordinate above them."""
        members = self.lattice.members(family)
        low = self._by_tier(self.lattice.low[members], np.minimum)
        most = self._by_tier(self.lattice.high[members], np.maximum)
        high = np.where(np.isfinite(most), np.minimum(most, 2**50).astype(np.int64), OPEN)
        own, boxes = self._by_tier(levels, np.maximum), []
        for cell in reversed(list(np.ndindex(own.shape))):
            if own[cell] < high[cell]:
                boxes.append(self._box(family, _with(low, cell, int(own[cell]) + 1), high))
            high = _with(high, cell, int(own[cell]))
        return [*boxes, self._box(family, low, high)]

    def split(self, family: int, place: int) -> None:
        box = self.boxes[family].pop(place)
        spans = self._spans(family, box.low, box.high)
        widest = np.unravel_index(np.argmax(spans), spans.shape)
        cell = (0, -1) if box.corner is None else widest
        low, high = box.low[cell], box.high[cell]
        middle = low + low // 2 if high == OPEN else (low + high) // 2
        self.boxes[family] += [
            self._box(family, box.low, _with(box.high, cell, middle)),
            self._box(family, _with(box.low, cell, middle + 1), box.high),
        ]

    def menus(self, floors: Floats) -> list[Menu]:
        """For each row, given the least log survival that it may have."""
        pool = self.pool
        boxes = [box for family in self.boxes for box in family]
        new = [b.corner for b in boxes if b.corner is not None and b.corner not in self._losses]
        pool.score(new)
        for corner in new:
            self._losses[corner] = DISCOUNT * pool.model.ceilings(pool.terms[corner], pool.rows)[0]
        starts = np.cumsum([0, *map(len, self.boxes)])
        costs = np.array([box.costs for box in boxes])
        losses = np.array(
            [self.no_loss if b.corner is None else self._losses[b.corner] for b in boxes]
        )
        return [
            Menu(starts, costs[:, row], np.minimum(losses[:, row], 50), self.offsets[row] - floor)
            for row, floor in enumerate(floors)
        ]


def _with(levels: Ints, cell: tuple, value: int) -> Ints:
    changed = levels.copy()
    changed[cell] = value
    return changed


def least_investment(pool: Pool, plan: Plan) -> float | None:
    """None where the contract does not bind each site's own path."""
    problem = pool.lattice.problem
    sla = problem.sla
    if sla is None or sla.scope == "pooled" or np.isnan(problem.goals).any():
        return None
    floors = problem.goals
    if sla.scope == "fleet":  # one site may take all of the fleet's risk
        floors = 1 - (1 - floors) / fleet_weights(problem)
    floors = np.log(np.maximum(floors[pool.rows] - 1e-9, 1e-300))
    relaxation = Relaxation(pool, plan)
    most = len(pool.terms) + SPLITS_PER_FAMILY * len(plan.picks) + MORE_SPLITS
    bound = 0.0
    for _ in range(MOST_ROUNDS):
        pool.search.progress("Proving a bound", min(len(pool.terms) / most, 1.0))
        menus = relaxation.menus(floors)
        choices = [choose(menu, 0.05) for menu in menus]
        bound = max(bound, sum(choice.bound for choice in choices))
        picked = {
            (family, int(place)): relaxation.boxes[family][place].span
            for menu, choice in zip(menus, choices, strict=True)
            for family, place in enumerate(choice.picks - menu.starts[:-1])
        }
        widest = max(picked.values())
        if not widest or len(pool.terms) >= most or pool.search.cut_short():
            break
        # From the last place down, since a split moves the boxes after it.
        for (family, place), span in sorted(picked.items(), reverse=True):
            if span > widest / 8:
                relaxation.split(family, place)
    return bound
