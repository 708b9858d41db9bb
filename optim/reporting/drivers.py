"""Each item's part in a plan's cost and in what the fleet's service lacks."""

from dataclasses import dataclass

import numpy as np

from evaluators.evaluation import CHARGES, shipment_charges
from evaluators.measures import LEAST_CHANCE, sla_measure
from optim.reporting.tables import item_spend, item_totals
from optim.result import Result
from optim.wording import cost_title, is_store
from problems.allocation import acquisitions
from problems.arrays import Floats
from problems.variants import is_cut_off, pools_stock

CHARGE_TITLES = {"on_hand": "Holding", "missing": "Backorders", "order_rate": "Ordering"}
RISK = "Risk of running out"


@dataclass(frozen=True, eq=False)
class Driver:
    """An amount for each item, in one or more named parts."""

    title: str
    parts: dict[str, Floats]

    @property
    def amounts(self) -> Floats:
        return np.sum(list(self.parts.values()), axis=0)

    @property
    def shares(self) -> Floats:
        return self.amounts / self.amounts.sum()


def cost_driver(result: Result) -> Driver | None:
    """None if the items cost nothing."""
    problem, items, objective = result.problem, result.evaluation.items, result.problem.objective
    title = cost_title(problem)
    if (totals := item_totals(problem, result.allocation)) is not None:
        return _if_any(Driver(title, {title: totals}))

    def charged(charges: dict[str, str]) -> Floats:
        costs = [items[name] * problem.column(price) for name, price in charges.items()]
        return np.sum(costs, axis=(0, 2))

    shipments = shipment_charges(problem)
    if objective.cost == "rate":
        parts = {CHARGE_TITLES[name]: charged({name: price}) for name, price in CHARGES.items()}
        if shipments:
            parts["Shipments"] = charged(shipments)
        return _if_any(Driver(title, parts))
    parts = {"Purchases": item_spend(problem, result.allocation)}
    if objective.move_cost:
        moved = acquisitions(problem, result.allocation.stock)[1]
        parts["Moves"] = objective.move_cost * moved.sum(axis=1)
    if objective.cost == "contract" and shipments:
        parts = {name: objective.annual_rate * part for name, part in parts.items()}
        return _if_any(Driver(title, parts | {"Shipments": problem.year * charged(shipments)}))
    return _if_any(Driver("Spend", parts))


def service_driver(result: Result) -> Driver | None:
    """Down time, backorders or the risk of running out, as the SLA has it.

    They come from the simulation if the model has none.
    """
    problem = result.problem
    simulated = result.simulation.evaluation.items if result.simulation else {}
    if is_cut_off(problem):
        chances = result.evaluation.items.get("sufficiency", simulated.get("sufficiency"))
        if chances is None:
            return None
        losses = -np.log(np.maximum(chances, LEAST_CHANCE))  # these add up over the items
        pooled = pools_stock(problem)
        risks = losses.max(axis=1) if pooled else losses[:, problem.operating].sum(axis=1)
        return _if_any(Driver(RISK, {RISK: risks}))
    weights: dict[str, np.ndarray] = {
        "unavailability": problem.systems,
        "missing": np.ones(len(problem.sites)),
    }
    titles = {"unavailability": "Down time", "missing": "Backorders"}
    names = list(titles)
    if not sla_measure(problem).is_share:
        names.reverse()
    if is_store(problem):
        names.remove("unavailability")
    for name in names:
        for items in (result.evaluation.items, simulated):
            if name in items:
                return _if_any(Driver(titles[name], {titles[name]: items[name] @ weights[name]}))
    return None


def _if_any(driver: Driver) -> Driver | None:
    return driver if 0 < driver.amounts.sum() < np.inf else None
