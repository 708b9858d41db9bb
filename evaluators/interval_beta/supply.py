"""What one item's chain at one operating site depends on, and how large that chain is."""

from bisect import bisect_left
from functools import cache
from math import ceil, comb, sqrt
from typing import NamedTuple

import numpy as np

from problems import Problem
from problems.arrays import Floats, Ints, ratio

TAIL = 1e-10  # the chance of a count beyond those that the chain keeps
MOST_STATES = 100_000
MOST_WORK = 3e9  # multiplications for one chain: a few seconds


class Flows(NamedTuple):
    """Rates per unit of time, and the largest counts that the chain keeps.

    A stage whose largest count is zero takes no time.
    """

    base_repair: float  # share of the failures
    other_demand: float  # on the depot, from the other bases
    depot_rate: float  # of one repair
    transit_rate: float
    shop_rate: float  # of one repair at the base
    depot_stock: int
    most_in_repair: int  # at the depot
    most_owed: int  # by the depot to this base
    most_owed_to_others: int
    most_in_transit: int
    most_in_shop: int


class Supply(NamedTuple):
    """One item at one operating site. Equal supplies have equal chains."""

    flows: Flows
    stock: int
    most_outstanding: int  # owed, in transit and in the base's shop together
    failure_rate: float  # of one installed unit, per calendar time
    systems: int
    quantity: int
    redundant: int
    while_down: str

    def by_outstanding(self) -> tuple[Floats, Floats, Floats]:
        """The failure rate, mean share of systems up and backorders, by units outstanding."""
        missing = np.maximum(np.arange(self.most_outstanding + 1.0) - self.stock, 0.0)
        positions = self.systems * self.quantity
        if self.while_down == "all":
            running, up = np.full_like(missing, positions), (1 - 1 / self.systems) ** missing
        elif self.systems == 1:
            up = (missing <= self.redundant).astype(float)
            running = (positions - missing) * (up if self.while_down == "none" else 1.0)
        elif self.while_down == "none":
            up = 1 - missing / self.systems
            running = positions * up
        else:  # the empty positions are a random subset, and each must miss a given system
            running = positions - missing
            up = np.where(missing > 0, 1 - self.quantity / (running + 1), 1.0).cumprod()
        return self.failure_rate * running, up, missing

    def too_large(self, period: float) -> bool:
        """Whether solving the chain would take too much time or memory."""
        flows, most = self.flows, self.most_outstanding
        stages = [n for n in (flows.most_owed, flows.most_in_transit, flows.most_in_shop) if n]
        alone = flows.most_owed_to_others == 0  # then the repairs fix what is owed
        layer = min(
            comb(most + len(stages) - alone * bool(flows.most_owed), most),
            (1 if alone else flows.most_owed + 1)
            * (flows.most_in_transit + 1)
            * (flows.most_in_shop + 1),
        )
        states = (flows.most_in_repair + 1) * layer
        rate = self.failure_rate * self.systems * self.quantity + flows.other_demand
        rate += flows.most_in_repair * flows.depot_rate + flows.most_in_shop * flows.shop_rate
        jumps = (rate + flows.most_in_transit * flows.transit_rate) * period
        return states > MOST_STATES or max(states, 10) * (10 * jumps + layer**2) > MOST_WORK


class Supplies:
    """Reads a problem once, to give each item's `Supply` at each operating site for any stock."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._failure_rates = problem.column("failure_rate") * problem.utilisations
        self._positions = (problem.column("quantity") * problem.systems).astype(np.int64)
        self._local, self._shop_times = _kept_at_base(problem)
        self._to_depot = self._failure_rates * self._positions * (1 - self._local)

    def at(self, item: int, site: int, stock: Ints) -> Supply | None:
        """`stock` is the item's at every site. None if the item never keeps a system waiting."""
        problem = self._problem
        rate, positions = float(self._failure_rates[item, site]), int(self._positions[item, site])
        local, shop_time = float(self._local[item, site]), float(self._shop_times[item, site])
        repair_time = float(problem.column("repair_time")[item, 0])
        ship_time = float(problem.column("ship_time")[item, site])
        own = float(self._to_depot[item, site])
        others = self._to_depot[item].copy()
        others[site] = 0.0
        other_demand = float(np.sort(others).sum())  # sorted, so that twins agree to the last bit

        # A lone site is a base whose depot holds nothing and is no distance away.
        depot_stock = int(stock[0]) if site else 0
        shortage = poisson_end((own + other_demand) * repair_time) - depot_stock
        if shortage <= 0 or own == 0:
            depot_stock, other_demand, repair_time, shortage = 0, 0.0, 0.0, 0
        loads = own * repair_time, own * ship_time, rate * positions * local * shop_time
        level, quantity = int(stock[site]), positions // problem.sites[site].systems
        redundant = int(problem.column("redundant")[item, site])
        most, owed_to_others = poisson_end(sum(loads)), shortage if other_demand else 0
        if problem.while_down != "all":
            stops_at = problem.sites[site].systems * (redundant + 1)
            most = min(most, level + (stops_at if problem.while_down == "none" else positions))
            # A base cannot be owed more than its stock and its installed units.
            capacity = (stock + self._positions[item])[others > 0].sum()
            owed_to_others = min(owed_to_others, int(capacity))
        if most <= level:
            return None
        owed, in_transit, in_shop = (min(poisson_end(load), most) for load in loads)
        owed = min(owed, shortage)
        flows = Flows(
            local,
            other_demand,
            _rate(repair_time),
            _rate(ship_time),
            _rate(shop_time),
            depot_stock,
            depot_stock + min(shortage, owed + owed_to_others),
            owed,
            owed_to_others,
            in_transit,
            in_shop,
        )
        systems = problem.sites[site].systems
        return Supply(flows, level, most, rate, systems, quantity, redundant, problem.while_down)


def _kept_at_base(problem: Problem) -> tuple[Floats, Floats]:
    """The share of removals that a base tests or repairs, and their mean time, as one stage."""
    column = problem.column
    sound, share, time = column("no_fault_found"), column("base_repair"), column("base_repair_time")
    kept = sound + (1 - sound) * share
    return kept, time + ratio(sound, kept) * (column("test_time") - time)


def _rate(time: float) -> float:
    return 1 / time if time else 0.0


def poisson_end(mean: float) -> int:
    """A count that a Poisson variable exceeds with a chance below `TAIL`."""
    means = _largest_means()
    return bisect_left(means, mean) if mean <= means[-1] else ceil(mean + 6.5 * sqrt(mean) + 7)


@cache
def _largest_means() -> list[float]:
    from scipy.special import gammaincinv

    return gammaincinv(np.arange(1, 201), TAIL).tolist()
