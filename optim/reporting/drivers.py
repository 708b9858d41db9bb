"""Each item's part in a plan's cost and in the fleet's down time."""

from dataclasses import dataclass

import numpy as np

from evaluators.evaluation import CHARGES
from evaluators.measures import sla_measure
from optim.reporting.tables import item_spend
from optim.result import Result
from optim.wording import cost_title
from problems.arrays import Floats

CHARGE_TITLES = {"on_hand": "Holding", "missing": "Backorders", "order_rate": "Ordering"}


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
    problem, items = result.problem, result.evaluation.items
    if problem.objective.cost == "rate":
        parts = {
            CHARGE_TITLES[name]: (items[name] * problem.column(rate)).sum(axis=1)
            for name, rate in CHARGES.items()
        }
        return _if_any(Driver(cost_title(problem), parts))
    return _if_any(Driver("Spend", {"Spend": item_spend(problem, result.allocation)}))


def service_driver(result: Result) -> Driver | None:
    """Down time, or backorders under an SLA on them; from the simulation if the model has none."""
    problem = result.problem
    weights: dict[str, np.ndarray] = {
        "unavailability": problem.systems,
        "missing": np.ones(len(problem.sites)),
    }
    titles = {"unavailability": "Down time", "missing": "Backorders"}
    names = list(titles)
    if not sla_measure(problem).is_share:
        names.reverse()
    simulated = result.simulation.evaluation.items if result.simulation else {}
    for name in names:
        for items in (result.evaluation.items, simulated):
            if name in items:
                return _if_any(Driver(titles[name], {titles[name]: items[name] @ weights[name]}))
    return None


def _if_any(driver: Driver) -> Driver | None:
    return driver if 0 < driver.amounts.sum() < np.inf else None
