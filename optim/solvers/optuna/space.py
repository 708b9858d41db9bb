"""The coupling decisions of a problem, and the stock that goes with a choice of them."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.network.flows import flows_of
from evaluators.network.shops import overloaded
from evaluators.separable import separates
from optim.interface import Search, Solver
from optim.search.order_sizes import orders_in_lots, scrap_rates
from optim.search.space import SearchSpace
from optim.search.staffing import may_fall_behind
from optim.solvers.greedy import Greedy
from optim.solvers.local_search import LocalSearch
from problems import Allocation, Problem
from problems.variants import with_servers

Point = tuple[int, ...]  # the servers at each limited shop, then each searched order size
OPEN = 0  # in place of every order size: marginal analysis chooses them with the stock
MOST_LOTS = 8  # Optuna learns little about more order sizes than this, so they are left open
ORDER_RANGE = 3  # Optuna tries up to this many times the economic order size; the polish goes on
EXCHANGES = 200  # evaluations, in a trial whose model offers no tables


@dataclass(frozen=True)
class Dimension:
    """One of Optuna's parameters. It sets several places of a point where shops are alike."""

    name: str
    places: tuple[int, ...]
    low: int
    high: int


class Space:
    def __init__(self, problem: Problem, evaluator: Evaluator) -> None:
        self.problem, self.evaluator = problem, evaluator
        self.shops = {problem.site_index[name]: span for name, span in problem.shops.items()}
        self._flows = flows_of(problem)
        self.condemned = scrap_rates(problem) * orders_in_lots(problem, evaluator)
        stock = SearchSpace(problem)
        largest = stock.highest[:, 0] + 1 + stock.backlog
        self._economic = np.minimum(stock.order_sizes[:, 1], largest)
        traded = problem.column("order_cost")[:, 0] * problem.column("holding_cost")[:, 0]
        lots = np.flatnonzero(self.condemned * traded).tolist()
        self.lots: list[int] = lots if len(lots) <= MOST_LOTS else []
        self._bounds = [*self.shops.values(), *((1, most) for most in largest[self.lots])]

    @cached_property
    def dimensions(self) -> list[Dimension]:
        found, sites = [], list(self.shops)
        labels = self.problem.site_classes[sites]
        for label in np.unique(labels):
            places = tuple(np.flatnonzero(labels == label).tolist())
            site, most = self.problem.sites[sites[places[0]]], self._bounds[places[0]][1]
            found.append(Dimension(f"servers at {site.name}", places, self._fewest(places), most))
        for place, item in enumerate(self.lots, start=len(sites)):
            high = min(ORDER_RANGE * self._economic[item] + 2, self._bounds[place][1])
            name = f"order size of {self.problem.items[item].name}"
            found.append(Dimension(name, (place,), 1, int(high)))
        return found

    def _fewest(self, places: tuple[int, ...]) -> int:
        """The fewest servers with which these shops keep up."""
        low, high = self._bounds[places[0]]
        return low + bisect_left(
            range(low, high), True, key=lambda n: self.allows(moved(self.generous, places, to=n))
        )

    def distributions(self) -> dict[str, Any]:
        """The dimensions as Optuna takes them. Costs change fastest at the low end of each."""
        from optuna.distributions import IntDistribution

        return {d.name: IntDistribution(d.low, d.high, log=True) for d in self.dimensions}

    @property
    def generous(self) -> Point:
        """The most servers, which meet the SLA if any do, and the economic order sizes."""
        return (*(most for _, most in self.shops.values()), *self._economic[self.lots].tolist())

    def opened(self, point: Point) -> Point:
        """The same servers, with the order sizes left open."""
        return point[: len(self.shops)] + (OPEN,) * len(self.lots)

    def point(self, parameters: dict[str, int]) -> Point:
        point = self.generous
        for dimension in self.dimensions:
            point = moved(point, dimension.places, to=parameters[dimension.name])
        return point

    def point_of(self, allocation: Allocation) -> Point:
        servers = (allocation.repair_servers[allocation.sites[site]] for site in self.shops)
        return (*servers, *allocation.order_sizes[self.lots].tolist())

    def parameters(self, point: Point) -> dict[str, int]:
        """The nearest point that Optuna could have suggested."""
        return {d.name: min(max(point[d.places[0]], d.low), d.high) for d in self.dimensions}

    def allows(self, point: Point) -> bool:
        """Whether the point is within bounds, and every shop keeps up with its work."""
        chosen = point[: len(self.shops)] if point == self.opened(point) else point
        if not all(low <= n <= high for n, (low, high) in zip(chosen, self._bounds, strict=False)):
            return False
        model, servers = self.evaluator, self._servers(point)
        endless = self.problem.while_down == "all"
        if isinstance(model, Model):
            if model.obstacles(with_servers(self.problem, servers)):
                return False
            endless |= Feature.LIMITED_REPAIR in model.approximates
        # Only a model that follows a finite fleet through its shops knows that the queue ends.
        swamped = endless and overloaded(self.problem, self._flows, servers)
        return not swamped or may_fall_behind(self.problem)

    def neighbours(self, point: Point, wide: bool) -> Iterator[Point]:
        """One step in one dimension; or if `wide`, at one shop, in two dimensions, or two steps."""
        groups = [dimension.places for dimension in self.dimensions]
        for places in groups:
            for step in (-2, 2) if wide else (-1, 1):
                yield moved(point, places, by=step)
        if not wide:
            return
        shops = [places for places in groups if places[0] < len(self.shops)]
        # Of shops that are alike, only the first and the last of each level need to be tried.
        for places in shops:
            for level in sorted({point[place] for place in places}):
                same = [place for place in places if point[place] == level]
                yield moved(point, (same[0],), by=1)
                yield moved(point, (same[-1],), by=-1)
        for raised, lowered in permutations(shops, 2):
            yield moved(moved(point, raised, by=1), lowered, by=-1)

    def settle(self, point: Point, evaluator: Evaluator, search: Search) -> Evaluation:
        """The best stock that marginal analysis finds for these decisions, reorder points too."""
        problem = with_servers(self.problem, self._servers(point))
        sizes = None
        if point != self.opened(point):
            sizes = self._economic.copy()
            sizes[self.lots] = point[len(self.shops) :]
        solver: Solver = Greedy(sizes)
        if sizes is not None and not separates(evaluator):
            solver = LocalSearch(EXCHANGES, sizes)
        plan = solver.solve(problem, evaluator, search).allocation
        with search.finishing():
            return evaluator.evaluate(self.problem, plan)

    def _servers(self, point: Point) -> dict[str, int]:
        names = (self.problem.sites[site].name for site in self.shops)
        return dict(zip(names, point, strict=False))


def moved(point: Point, places: tuple[int, ...], to: int | None = None, by: int = 0) -> Point:
    """The point with some of its places set to a value, or changed by one."""
    return tuple(
        (value + by if to is None else to) if place in places else value
        for place, value in enumerate(point)
    )
