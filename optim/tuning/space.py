"""The coupling decisions of a problem, and the stock that goes with a choice of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.steady.flows import flows_of
from evaluators.steady.shops import overloaded
from optim.interface import Search
from optim.marginal import MarginalGreedy
from optim.policies import PolicyGreedy
from optim.policies.options import economic_order_sizes
from problems import Allocation, Problem

Point = tuple[int, ...]  # the servers at each limited shop, then each searched order size
ORDER_RANGE = 4  # Optuna tries up to this many times the economic order size; the polish goes on


@dataclass(frozen=True)
class Dimension:
    """One of Optuna's parameters. It sets several places of a point where shops are alike."""

    name: str
    places: tuple[int, ...]
    low: int
    high: int


def items_bought_in_lots(problem: Problem) -> list[int]:
    """The items whose order size matters: a larger one never lowers an investment."""
    costly = (problem.column("condemn") * problem.column("order_cost"))[:, 0] > 0
    return np.flatnonzero(costly).tolist() if problem.objective.cost == "rate" else []


class Space:
    def __init__(self, problem: Problem, evaluator: Evaluator, effort: int) -> None:
        self.problem, self.evaluator, self.effort = problem, evaluator, effort
        self.shops = {
            index: site.repair_servers
            for index, site in enumerate(problem.sites)
            if site.repair_servers
        }
        self._flows = flows_of(problem)
        self._most = tuple(most for _, most in self.shops.values())
        # Order sizes are left to the search for each item wherever that applies.
        takes_lots = not isinstance(evaluator, Model) or (
            Feature.LOT_ORDERING in evaluator.represents | evaluator.approximates
        )
        searched = takes_lots and PolicyGreedy().obstacles(self._staffed(self._most), evaluator)
        self.lots = items_bought_in_lots(problem) if searched else []
        self._economic = economic_order_sizes(problem, self._flows.condemned[:, 0])[self.lots]

    @cached_property
    def dimensions(self) -> list[Dimension]:
        found, sites = [], list(self.shops)
        labels = self.problem.site_classes[sites]
        for label in np.unique(labels):
            places = tuple(np.flatnonzero(labels == label).tolist())
            site, (low, high) = self.problem.sites[sites[places[0]]], self.shops[sites[places[0]]]
            while low < high and not self.allows(moved(self.generous, places, to=low)):
                low += 1
            found.append(Dimension(f"servers at {site.name}", places, low, high))
        for place, (item, size) in enumerate(zip(self.lots, self._economic, strict=True)):
            name = f"order size of {self.problem.items[item].name}"
            found.append(Dimension(name, (len(sites) + place,), 1, int(ORDER_RANGE * size + 2)))
        return found

    @property
    def generous(self) -> Point:
        """The most servers, which meet the SLA if any do, and the economic order sizes."""
        return (*self._most, *self._economic.tolist())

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
        bounds = [*self.shops.values(), *[(1, np.inf)] * len(self.lots)]
        if not all(low <= value <= high for value, (low, high) in zip(point, bounds, strict=True)):
            return False
        if isinstance(self.evaluator, Model) and self.evaluator.obstacles(self._staffed(point)):
            return False
        # A fleet whose broken systems stop failing cannot overload a shop.
        endless = self.problem.while_down == "all"
        return not (endless and overloaded(self.problem, self._flows, self._servers(point)))

    def neighbours(self, point: Point, wide: bool) -> Iterator[Point]:
        """One step in one dimension; or if `wide`, at one shop, in two dimensions, or two steps."""
        groups = [dimension.places for dimension in self.dimensions]
        for places in groups:
            for step in (-2, 2) if wide else (-1, 1):
                yield moved(point, places, by=step)
        if not wide:
            return
        # Of shops that are alike, only the first and the last of each level need to be tried.
        for places in groups:
            for level in sorted({point[place] for place in places}):
                same = [place for place in places if point[place] == level]
                yield moved(point, (same[0],), by=1)
                yield moved(point, (same[-1],), by=-1)
        shops = [places for places in groups if places[0] < len(self.shops)]
        for raised in shops:
            for lowered in shops:
                yield moved(moved(point, raised, by=1), lowered, by=-1)

    def settle(self, point: Point, search: Search) -> Evaluation:
        """The best stock that marginal analysis finds for these decisions, reorder points too."""
        from optim.greedy import Greedy

        sizes = np.ones(len(self.problem.items), np.int64)
        sizes[self.lots] = point[len(self.shops) :]
        solver = MarginalGreedy(self.effort, sizes) if self.lots else Greedy()
        plan = solver.solve(self._staffed(point), self.evaluator, search).allocation
        return self.evaluator.evaluate(self.problem, plan)

    def _servers(self, point: Point) -> dict[str, int]:
        names = (self.problem.sites[site].name for site in self.shops)
        return dict(zip(names, point, strict=False))

    def _staffed(self, point: Point) -> Problem:
        fixed = {name: (count, count) for name, count in self._servers(point).items()}
        sites = (replace(site, repair_servers=fixed.get(site.name)) for site in self.problem.sites)
        return replace(self.problem, sites=tuple(sites))


def moved(point: Point, places: tuple[int, ...], to: int | None = None, by: int = 0) -> Point:
    """The point with some of its places set to a value, or changed by one."""
    return tuple(
        (value + by if to is None else to) if place in places else value
        for place, value in enumerate(point)
    )
