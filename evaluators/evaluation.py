"""What every evaluator returns, and how it is scored against the contract."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from evaluators.measures import Service as Service
from evaluators.measures import sla_measure
from evaluators.shortages import can_run_short, floors_of
from problems import Allocation, InputError, Problem
from problems.arrays import Bools, Floats, FrozenMap, freeze, frozen
from problems.errors import Fault

ROUNDING = 1e-9  # a goal met to within floating-point error is met
LISTED = 5  # breaches of one kind
CHARGES = {"on_hand": "holding_cost", "missing": "backorder_cost", "order_rate": "order_cost"}


def shipment_charges(problem: Problem) -> dict[str, str]:
    """The figure and the price column of each kind of shipment that is offered."""
    return {f"{kind}_rate": f"{kind}_cost" for kind in problem.shipments}


def charges_of(problem: Problem) -> dict[str, str]:
    """What the objective pays for as time passes: figures of `Evaluation.items`, and columns."""
    by_objective = {
        "rate": CHARGES | shipment_charges(problem),
        "contract": shipment_charges(problem),
    }
    return by_objective.get(problem.objective.cost, {})


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What one allocation yields under one model.

    `items` holds [item, site] arrays, as far as the model computes them: `backorders` (all that
    the site owes), `missing` (the part owed to its own systems), `unavailability` (share of time
    that this item keeps a system down), `fill_rate`, `waiting_time`, `on_hand`, `order_rate`.
    Shipments to the site, per unit of time, are `lateral_rate`, `express_rate`, `emergency_rate`.
    Under a sufficiency SLA, `sufficiency` is the item's own, and `leftover` the mean number of
    units on the shelf at the end of the period.
    """

    problem: Problem
    allocation: Allocation
    model: str
    sites: Mapping[str, Service]  # each operating site
    items: Mapping[str, Floats] = field(default_factory=dict)
    fleet: Service | None = None  # the fleet as one; needed for pooled scope
    notes: tuple[str, ...] = ()
    judged: bool = True  # False if the model does not compute the SLA's measure

    def __post_init__(self) -> None:
        freeze(self, "sites", "items", "notes")

    def __repr__(self) -> str:
        return f"<Evaluation by {self.model}: cost {self.cost:,.6g}, feasible {self.feasible}>"

    def measure(self, name: str) -> Floats:
        """One measure at each operating site."""
        places = [self.problem.sites[index].name for index in self.problem.operating]
        if absent := [place for place in places if place not in self.sites]:
            cause = f"the model {self.model} gives no service for the site {absent[0]!r}"
            raise InputError(Fault(cause, "Return a Service for each site that has systems"))
        return np.array([self._read(self.sites[place], name) for place in places])

    def _read(self, service: Service | None, name: str) -> Any:
        value = getattr(service, name, None)
        if value is None:
            cause = f"the model {self.model} does not compute {name}"
            raise InputError(Fault(cause, "Choose another model", file=self.problem.source))
        return value

    @cached_property
    def achieved(self) -> Floats:
        """The SLA's measure: one value for each operating site, or one for the fleet."""
        return frozen(self._achieved())

    def _achieved(self) -> Floats:
        sla = self.problem.sla
        if sla is None:
            return np.empty(0)
        if not self.judged:
            return np.full_like(scoped_goals(self.problem), np.nan)
        if sla.scope == "pooled":
            return np.array([self._read(self.fleet, sla.measure)])
        values = self.measure(sla.measure)
        return values if sla.scope == "each" else np.array([values @ fleet_weights(self.problem)])

    @property
    def value(self) -> float | None:
        """The SLA's measure for the fleet, or at the worst site."""
        sla = self.problem.sla
        if sla is None or not self.judged:
            return None
        return float(sla.sign * (sla.sign * self.achieved).min())

    @cached_property
    def margin(self) -> float:
        """By how much the tightest goal is met: negative for a miss, infinite without a goal."""
        sla = self.problem.sla
        if sla is None:
            return np.inf
        goals = scoped_goals(self.problem)
        margins = sla.sign * (self.achieved - goals)
        perfect = goals == sla.perfect
        if perfect.any() and _can_run_short(self.problem):  # however a model rounds
            margins[perfect] = np.minimum(margins[perfect], -2 * ROUNDING)
        return float(margins[~np.isnan(goals)].min(initial=np.inf))

    @cached_property
    def cost(self) -> float:
        """The objective: the investment, a cost per time or per year, or a column's total."""
        problem = self.problem
        if column := problem.objective.minimise:
            return float((problem.column(column) * self.allocation.stock).sum())
        if problem.objective.cost == "rate":
            return float(self.running_costs.sum()) + self.allocation.server_cost(problem)
        investment = self.allocation.investment(problem)
        if problem.objective.cost == "contract":
            shipped = sum(cost for _, cost in self.yearly_shipments.values())
            return problem.objective.annual_rate * investment + self.yearly_payments + shipped
        return investment

    @cached_property
    def running_costs(self) -> Floats:
        """Each item's holding, backorder, ordering and shipment cost per unit of time."""
        charges = CHARGES | shipment_charges(self.problem)
        costs = [self._figure(name) * self.problem.column(rate) for name, rate in charges.items()]
        return frozen(np.sum(costs, axis=(0, 2)))

    @cached_property
    def yearly_shipments(self) -> Mapping[str, tuple[float, float]]:
        """The number and the cost of the shipments in a year, for each kind that is offered."""
        problem, totals = self.problem, {}
        for kind in problem.shipments:
            count = self._figure(f"{kind}_rate") * problem.year
            totals[kind] = float(count.sum()), float((count * problem.column(f"{kind}_cost")).sum())
        return FrozenMap(totals)

    def _figure(self, name: str) -> Floats:
        if name not in self.items:
            cause = f"the model {self.model} does not compute the items' {name}"
            raise InputError(Fault(cause, "Choose another model", file=self.problem.source))
        return self.items[name]

    @cached_property
    def yearly_payments(self) -> float:
        """Expected penalties less bonuses in a year."""
        problem, sla = self.problem, self.problem.sla
        savings = problem.objective.savings()
        if not savings or sla is None or sla.period is None:
            return 0.0
        total = 0.0
        for service in [self.fleet] if sla.scope == "pooled" else self.sites.values():
            curve = np.asarray(self._read(service, "curve"))
            reached = np.interp(list(savings), curve[:, 0], curve[:, 1])
            total += problem.objective.payment(0.0) - reached @ list(savings.values())
        return float(total * problem.year / sla.period)

    @cached_property
    def floor_shortfalls(self) -> Floats:
        """[item, site]: by how much the fill rate misses `min_fill_rate`; 0 where it does not."""
        problem = self.problem
        if not problem.has_floors:
            return np.broadcast_to(0.0, problem.shape)
        floors = floors_of(problem)
        misses = floors - self._figure("fill_rate")
        misses = np.where((floors > 0) & (misses > ROUNDING), misses, 0.0)
        return frozen(np.maximum(misses, ROUNDING * _beyond_any_stock(problem, floors)))

    def _missed_floors(self) -> list[str]:
        problem, misses = self.problem, self.floor_shortfalls
        cells, found = np.argwhere(misses > 0), []
        for item, site in cells[np.argsort(-misses[misses > 0], kind="stable")][:LISTED]:
            pair = f"{problem.items[item].name} at {problem.sites[site].name}"
            floor = problem.column("min_fill_rate")[item, site]
            # Rounded down, so that it never reads as the floor.
            rate = np.floor(1e4 * (floor - misses[item, site])) / 1e4
            found.append(f"the fill rate of {pair} is {rate:g}, below its min_fill_rate {floor:g}")
        if len(cells) > LISTED:
            found.append(f"{len(cells) - LISTED:,} more fill rates are below their min_fill_rate")
        return found

    @cached_property
    def breaches(self) -> tuple[str, ...]:
        """The budget, site limits, bounds on stock and servers, and floors that the plan breaks."""
        problem, stock = self.problem, self.allocation.stock
        found = []
        budget = problem.objective.budget
        if budget is not None and self.cost > budget * (1 + ROUNDING):
            found.append(f"the cost {self.cost:,.0f} is over the budget {budget:,.0f}")
        if (most := problem.objective.most_investment) is not None:
            spent = self.allocation.investment(problem)
            if spent > most * (1 + ROUNDING):
                found.append(f"the investment {spent:,.0f} is over the budget {most:,.0f}")
        for index, site in enumerate(problem.sites):
            for column, limit in site.limits.items():
                used = problem.column(column)[:, index] @ stock[:, index]
                if used > limit * (1 + ROUNDING):
                    found.append(f"{column} at {site.name} is {used:g}, over its limit {limit:g}")
        outside = (stock < problem.column("min_stock")) | (stock > problem.column("max_stock"))
        for item, place in np.argwhere(outside)[:LISTED]:
            pair = f"{problem.items[item].name} at {problem.sites[place].name}"
            found.append(f"the stock of {pair} is outside its min_stock and max_stock")
        for name, (fewest, most) in problem.shops.items():
            servers = self.allocation.repair_servers.get(name, most)
            if not fewest <= servers <= most:
                allowed = str(most) if fewest == most else f"{fewest} to {most}"
                found.append(f"repair_servers at {name} is {servers}; the problem allows {allowed}")
        return (*found, *self._missed_floors()) if problem.has_floors else tuple(found)

    @property
    def feasible(self) -> bool:
        """Whether the plan meets every side constraint and, without a budget, the SLA's goal."""
        met = self.problem.objective.budget is not None or self.margin >= -ROUNDING
        return self.judged and met and not self.breaches

    def to_dict(self) -> dict[str, Any]:
        plain = {
            "format": 1,
            "model": self.model,
            "cost": self.cost,
            "investment": self.allocation.investment(self.problem),
            "feasible": self.feasible if self.judged else None,
            "stock": list(self.allocation.rows()),
            "repair_servers": dict(self.allocation.repair_servers),
            "sites": {name: service.to_dict() for name, service in self.sites.items()},
            "notes": [*self.notes, *self.breaches],
        }
        if self.fleet is not None:
            plain["fleet"] = self.fleet.to_dict()
        if self.problem.objective.redistribute:
            plain["moves"] = self.allocation.moves(self.problem)
            plain["surplus"] = self.allocation.surplus(self.problem)
        if counts_shipments(self):
            plain["shipments"] = {
                kind: {"per_year": number, "yearly_cost": cost}
                for kind, (number, cost) in self.yearly_shipments.items()
            }
        return plain


def counts_shipments(evaluation: Evaluation) -> bool:
    """Whether some are offered, and counted. A user's own evaluator need not count them."""
    figures = shipment_charges(evaluation.problem)
    return bool(figures) and figures.keys() <= evaluation.items.keys()


def asks_for_perfection(problem: Problem) -> bool:
    """Whether some goal or floor is perfect service, which no stock can give."""
    if problem.has_floors and _beyond_any_stock(problem, floors_of(problem)).any():
        return True
    binds = problem.sla is not None and problem.objective.budget is None
    perfect = problem.sla.perfect if problem.sla else None
    return binds and bool((scoped_goals(problem) == perfect).any()) and _can_run_short(problem)


def _beyond_any_stock(problem: Problem, floors: Floats) -> Bools:
    perfect = floors == 1
    return perfect & can_run_short(problem, "fill_rate") if perfect.any() else perfect


def _can_run_short(problem: Problem) -> bool:
    return bool(can_run_short(problem, sla_measure(problem).name).any())


def scoped_goals(problem: Problem) -> Floats:
    """The goals that line up with `Evaluation.achieved`; NaN where there is none."""
    if problem.sla is None:
        return np.empty(0)
    if problem.sla.scope == "each":
        return problem.goals
    return np.array([problem.sla.goal], dtype=float)


def fleet_weights(problem: Problem) -> Floats:
    """The weight of each operating site in the fleet's value of the SLA's measure."""
    return sla_measure(problem).weights(problem)
