"""What a fleet's figure hides: the items served worst or not stocked, and the limits' use."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING
from evaluators.network.flows import failure_rates, flows_of
from evaluators.shortages import demanded_at
from problems.arrays import Floats, ratio
from problems.variants import at_peak, is_cut_off, pools_stock

MOST_LISTED = 10


@dataclass(frozen=True)
class ItemService:
    """An item at the site that serves it worst. What the model does not compute is None."""

    item: str
    site: str | None  # None where all stock is one pool
    stock: int  # at all sites
    fill_rate: float | None = None
    waiting_time: float | None = None
    sufficiency: float | None = None
    leftover: float | None = None  # at all sites


@dataclass(frozen=True)
class LimitUse:
    """How much of a site's limit on an item column the stock takes."""

    site: str
    column: str
    used: float
    limit: float
    bulkiest: float  # the most that one unit takes

    @property
    def is_broken(self) -> bool:
        return self.used > self.limit * (1 + ROUNDING)

    @property
    def is_tight(self) -> bool:
        """Whether there is an item of which no further unit fits."""
        return self.used + self.bulkiest > self.limit


def worst_served(evaluation: Evaluation, most: int = MOST_LISTED) -> list[ItemService]:
    """By the lowest fill rate and then the longest wait, or by the risk of running out.

    Only the demands of systems count. An item that is never short is not listed.
    """
    problem, shortfalls = evaluation.problem, _shortfalls(evaluation)
    if not shortfalls:
        return []
    # Rounded, so that shelves which are always empty tie and the wait decides.
    keys = [np.nan_to_num(values, posinf=1e99).round(9) for values in shortfalls.values()]
    places = np.lexsort([-key for key in reversed(keys)], axis=1)[:, 0]
    worst = [key[np.arange(len(places)), places] for key in keys]
    order = np.lexsort([-key for key in reversed(worst)])[:most]
    found = []
    for item in order[np.max(worst, axis=0)[order] > ROUNDING].tolist():
        figures = {name: float(values[item, places[item]]) for name, values in shortfalls.items()}
        figures |= {name: 1 - figures[name] for name in figures if name != "waiting_time"}
        if "leftover" in evaluation.items:
            figures["leftover"] = float(evaluation.items["leftover"][item].sum())
        site = None if pools_stock(problem) else problem.sites[places[item]].name
        stock = int(evaluation.allocation.stock[item].sum())
        found.append(ItemService(problem.items[item].name, site, stock, **figures))
    return found


def _shortfalls(evaluation: Evaluation) -> dict[str, Floats]:
    """Distances from perfect service [item, site], in the order in which they rank the items."""
    problem, items = evaluation.problem, evaluation.items
    if is_cut_off(problem):
        return {"sufficiency": 1 - items["sufficiency"]} if "sufficiency" in items else {}
    found = {"fill_rate": 1 - items["fill_rate"]} if "fill_rate" in items else {}
    if "waiting_time" in items:
        found["waiting_time"] = items["waiting_time"]
    elif "missing" in items:  # Little's law
        demand = failure_rates(problem) * problem.column("quantity") * problem.systems
        found["waiting_time"] = ratio(items["missing"], demand)
    demanded = demanded_at(problem)
    return {name: np.where(demanded, values, 0.0) for name, values in found.items()}


def unstocked(evaluation: Evaluation) -> list[str]:
    """The items that systems or repairs may need and that no site holds, the most needed first."""
    problem = evaluation.problem
    empty = ~evaluation.allocation.stock.any(axis=1)
    if not empty.any():
        return []
    demand = flows_of(at_peak(problem)).demand.max(axis=1)
    items = np.flatnonzero(empty & ((demand > 0) | demanded_at(problem).any(axis=1)))
    return [problem.items[item].name for item in items[np.argsort(-demand[items], kind="stable")]]


def leftover(evaluation: Evaluation) -> dict[str, float] | None:
    """The mean `units` on the shelves at the end of a sufficiency period, and their `value`."""
    if (left := evaluation.items.get("leftover")) is None:
        return None
    value = (left * evaluation.problem.column("price")).sum()
    return {"units": float(left.sum()), "value": float(value)}


def item_findings(evaluation: Evaluation) -> dict[str, Any]:
    """The above, as keys of a JSON document."""
    rows = [
        {key: value for key, value in asdict(each).items() if value is not None}
        for each in worst_served(evaluation)
    ]
    found: dict[str, Any] = {"worst_served": rows, "unstocked": unstocked(evaluation)}
    if left := leftover(evaluation):
        found["leftover"] = left
    return found


def limit_uses(evaluation: Evaluation) -> list[LimitUse]:
    problem, stock, uses = evaluation.problem, evaluation.allocation.stock, []
    for index, site in enumerate(problem.sites):
        for column, limit in site.limits.items():
            bulk = problem.column(column)[:, index]
            used = float(bulk @ stock[:, index])
            uses.append(LimitUse(site.name, column, used, limit, float(bulk.max())))
    return uses


def limit_findings(evaluation: Evaluation) -> dict[str, Any]:
    """The key `limits` of a JSON document, if a site has any."""
    rows = [
        {"site": use.site, "column": use.column, "used": use.used, "limit": use.limit}
        for use in limit_uses(evaluation)
    ]
    return {"limits": rows} if rows else {}
