"""What each step of service costs: the frontier and the ranked purchase list."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.catalog import choose_model
from evaluators.evaluation import ROUNDING
from optim.interface import Progress, silent
from optim.search.purchases import PurchasePath
from optim.searching import searching
from optim.solvers.greedy import Greedy
from problems import Allocation, InputError, Problem
from problems.allocation import acquisitions
from problems.arrays import Floats, Ints
from problems.contract import SLA
from problems.errors import Fault
from problems.settings import checked_problem

ANY_SERVICE = 1e-6  # a goal that leaves the plan to the floors


@dataclass(frozen=True, eq=False)
class Point:
    """One plan on the frontier, scored by the model."""

    evaluation: Evaluation
    rank: int  # it holds the purchases up to this one

    @property
    def allocation(self) -> Allocation:
        return self.evaluation.allocation

    @property
    def cost(self) -> float:
        return self.evaluation.cost

    @property
    def value(self) -> float:
        """The SLA's measure for the fleet, or at the worst site."""
        return self.evaluation.value or 0.0

    @property
    def feasible(self) -> bool:
        return self.evaluation.feasible


@dataclass(frozen=True, eq=False)
class Frontier:
    """Plans of rising cost and service, and the purchases that lead from each to the next."""

    problem: Problem
    model: str
    measure: str
    points: tuple[Point, ...]
    path: PurchasePath
    stop_reason: str = "converged"

    def __repr__(self) -> str:
        return f"<Frontier: {len(self.points)} plans, cost against {self.measure}>"

    @property
    def chosen(self) -> Point | None:
        """The cheapest point that meets the SLA or, under a budget, the best within it."""
        feasible = [point for point in self.points if point.feasible]
        if not feasible:
            return None
        if self.problem.objective.budget is not None:
            return feasible[-1]
        return min(feasible, key=lambda point: point.cost)

    def records(self) -> list[dict[str, Any]]:
        """A row for each point, as `pandas.DataFrame` takes them."""
        return [
            {
                "rank": point.rank,
                "cost": point.cost,
                "value": point.value,
                "feasible": point.feasible,
                "units": int(point.allocation.stock.sum()),
                **self._further(point.allocation),
            }
            for point in self.points
        ]

    def _further(self, plan: Allocation) -> dict[str, Any]:
        """What the cost and the units do not say under `minimise` or `redistribute`."""
        objective, found = self.problem.objective, dict[str, Any]()
        if objective.minimise:
            found["investment"] = plan.investment(self.problem)
        if objective.redistribute:
            bought, moved = acquisitions(self.problem, plan.stock)
            found |= {"bought": int(bought.sum()), "moved": int(moved.sum())}
        return found

    def purchases(self) -> list[dict[str, Any]]:
        """A row for each item and site of each purchase, best value for money first.

        Negative units move stock elsewhere. `cost` and `value` hold once that rank is bought.
        Under `redistribute`, `bought` is the part of `units` that owned stock does not cover.
        """
        items, sites = self.problem.items, self.problem.sites
        rows = [
            {
                "rank": rank,
                "item": items[item].name,
                "site": sites[site].name,
                "units": int(units),
                "cost": float(step.cost),
                "value": float(step.value),
            }
            for rank, step in enumerate(self.path.steps)
            for item, site, units in step.changes
        ]
        if self.problem.objective.redistribute:
            for row, bought in zip(rows, self._bought(), strict=True):
                row["bought"] = bought
        return rows

    def _bought(self) -> Iterator[int]:
        """By how many units each change along the path raises its item's purchases."""
        problem, stock = self.problem, self.path.start.stock.copy()
        totals = acquisitions(problem, stock)[0].sum(axis=1).tolist()
        movable = problem.column("owned").max(axis=1) > 0
        for item, site, units in (change for step in self.path.steps for change in step.changes):
            stock[item, site] += units
            before, row = totals[item], slice(item, item + 1)
            if movable[item]:
                totals[item] = int(acquisitions(problem, stock[row], row)[0].sum())
            yield totals[item] - before if movable[item] else int(units)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of `spareopt frontier --json`."""
        return {
            "format": 1,
            "model": self.model,
            "measure": self.measure,
            "stop_reason": self.stop_reason,
            "points": [
                record | {"stock": list(point.allocation.rows())}
                for record, point in zip(self.records(), self.points, strict=True)
            ],
            "purchases": self.purchases(),
            "notes": list(self.points[-1].evaluation.notes),
        }


def frontier(
    problem: Problem,
    model: str | Evaluator = "auto",
    *,
    points: int = 20,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    progress: Progress = silent,
) -> Frontier:
    """Trace cost against the SLA's measure by marginal analysis, and score up to `points` plans.

    With floors and no SLA, the measure is the fleet's fill rate.
    """
    stated = checked_problem(problem)
    if problem.sla is None and problem.has_floors:
        problem = replace(problem, sla=SLA("fill_rate", target=ANY_SERVICE, scope="fleet"))
    if problem.sla is None:
        cure = "Add an [sla] table with a measure"
        raise InputError(Fault("a frontier needs a measure of service", cure, file=problem.source))
    if not isinstance(points, Integral) or points < 2:
        raise InputError(Fault(f"a frontier cannot have {points!r} points", "Ask for 2 or more"))
    with searching(seed, jobs, time_limit, progress) as search:
        evaluator = choose_model(
            problem, model, seed=search.seed, jobs=search.jobs, to_optimise=True
        )
        if obstacles := Greedy().obstacles(problem, evaluator):
            cause = f"a frontier cannot be traced for {', '.join(obstacles)}"
            raise InputError(Fault(cause, "Use the model auto", file=problem.source))
        with search.stoppable():
            path = Greedy().path(problem, evaluator, search)
        stop_reason = search.cut_short() or "converged"
        ranks, scored = _spread(problem, path, points), list[Point]()
        with search.finishing():
            for rank, allocation in zip(ranks.tolist(), _plans(problem, path, ranks), strict=True):
                progress("scoring", len(scored) / len(ranks))
                scored.append(Point(evaluator.evaluate(problem, allocation), rank))
    costs, values = np.array([(point.cost, point.value) for point in scored]).T
    kept = tuple(scored[index] for index in efficient(problem, costs, values))
    name = kept[0].evaluation.model
    return Frontier(stated, name, problem.sla.measure, kept, path, stop_reason)


def _outlays(problem: Problem, costs: Floats) -> Floats:
    """With penalties, the first purchases lower the cost, so their order stands in for it."""
    return np.arange(len(costs), dtype=float) if problem.objective.cost == "contract" else costs


def efficient(problem: Problem, costs: Floats, values: Floats) -> Ints:
    """The plans, in order of purchase, that serve better than every one that buys less."""
    service = values * (problem.sla.sign if problem.sla else 1)
    order = np.lexsort((-service, _outlays(problem, costs)))
    record = np.maximum.accumulate(service[order])
    return order[np.append(True, service[order][1:] > record[:-1])]


def _spread(problem: Problem, path: PurchasePath, count: int) -> Ints:
    """Up to `count` ranks at even distances along the curve, with the one the contract picks."""
    assert problem.sla is not None
    costs, values = np.array([(step.cost, step.value) for step in path.steps]).T
    service = problem.sla.sign * values
    ranks = efficient(problem, costs, values)
    if len(ranks) <= count:
        return np.sort(ranks)
    outlays, costs, service = _outlays(problem, costs)[ranks], costs[ranks], service[ranks]
    along = (outlays - outlays[0]) / np.ptp(outlays) + (service - service[0]) / np.ptp(service)
    if path.answer is not None:
        wanted = np.array([path.answer])
    elif problem.objective.budget is not None:
        wanted = ranks[costs <= problem.objective.budget][-1:]
    else:
        goal = problem.sla.goal
        least = -np.inf if goal is None else problem.sla.sign * goal - ROUNDING
        by_cost = np.argsort(costs, kind="stable")
        wanted = ranks[by_cost[service[by_cost] >= least][:1]]
    marks = np.linspace(0, along[-1], count - len(wanted))
    return np.union1d(ranks[np.searchsorted(along, marks)], wanted)


def _plans(problem: Problem, path: PurchasePath, ranks: Ints) -> list[Allocation]:
    start, plans, done = path.start, [], 0
    stock = start.stock.copy()
    for rank in ranks.tolist():
        for step in path.steps[done : rank + 1]:
            for item, site, units in step.changes:
                stock[item, site] += units
        done = rank + 1
        points = stock[:, 0] - start.order_sizes
        plans.append(Allocation.from_array(problem, stock, points, start.repair_servers))
    return plans
