"""The model `exact`: the unit-demand engine, with this package's figures for all other demand."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from evaluators.evaluation import Evaluation
from evaluators.exact.shelf import Installed, on_hand_and_short, unfilled
from evaluators.exact.supply import Supply, has_two_echelons, supply_of
from evaluators.exact.tables import PositionTables, position_tables
from evaluators.features import Feature
from evaluators.protocols import Losses
from evaluators.steady.models import UnitDemand
from evaluators.steady.records import SYSTEM_DOWN
from problems import Allocation, Problem
from problems.arrays import Floats


class Exact(UnitDemand):
    """Shanker (1977): stationary distributions under ample repair and continuous review."""

    represents = UnitDemand.represents | {Feature.BATCHES, Feature.RENEWAL}

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        evaluation, supplies = super().evaluate(problem, allocation), lumpy_supplies(problem)
        if not supplies:
            return evaluation
        orders = evaluation.items["order_rate"].copy()
        for item, supply in supplies.items():
            orders[item, 0] = supply.position.order_rate(allocation.order_sizes[item])
        notes = evaluation.notes + _approximations(problem, allocation, supplies)
        return replace(evaluation, items={**evaluation.items, "order_rate": orders}, notes=notes)

    def item_figures(self, problem: Problem, allocation: Allocation) -> Floats:
        figures, supplies = super().item_figures(problem, allocation), lumpy_supplies(problem)
        for item, supply in supplies.items():
            figures[item] = _figures_of(problem, allocation, item, supply)
        if supplies and problem.while_down == "none":
            _share_down_time(figures[..., SYSTEM_DOWN], list(supplies))
        return figures

    def losses(
        self, problem: Problem, measure: str, reference: Allocation | None = None
    ) -> Losses | None:
        """The compiled tables of the unit-demand engine, where all demand is of that kind."""
        return None if lumpy_items(problem) else super().losses(problem, measure, reference)

    def position_tables(self, problem: Problem, item: int) -> PositionTables | None:
        """What a search over ordering policies works on."""
        return position_tables(problem, item)

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        found, rows = super().obstacles(problem, allocation), lumpy_items(problem)
        if found or not rows:
            return found

        def used(column: str, above: float = 0) -> bool:
            return bool((problem.column(column)[rows][:, problem.operating] > above).any())

        by_fill_rate = problem.sla is not None and problem.sla.measure == "fill_rate"
        lumpy = "batch demand or Erlang arrivals"
        limits = {
            "Erlang arrivals at more than one site": used("arrival_shape", 1)
            and len(problem.sites) > 1,
            "batch demand with more than two echelons or several system types at a site": (
                not has_two_echelons(problem)
            ),
            f"{lumpy} for an item with redundant units": used("redundant"),
            f"{lumpy} for an item with a remove-and-replace time": used("replace_time"),
            f"the fill rate of {lumpy} where resupply takes no time": by_fill_rate
            and any(map(_resupplies_at_once, lumpy_supplies(problem).items())),
        }
        return [limit for limit, present in limits.items() if present] or [
            f"{lumpy} with as long a pipeline as that of {problem.items[item].name}"
            for item, supply in lumpy_supplies(problem).items()
            if not supply.tractable
        ][:1]


def lumpy_items(problem: Problem) -> list[int]:
    """The items whose demand is not unit Poisson."""
    found = problem.column("arrival_shape")[:, problem.operating].max(axis=1) > 1
    found |= [len(item.batch_sizes) > 1 for item in problem.items]
    for override in problem.overrides:
        found[problem.item_index[override.item]] |= len(override.values.get("batch_sizes", ())) > 1
    return np.flatnonzero(found).tolist()


def lumpy_supplies(problem: Problem) -> dict[int, Supply]:
    return {item: supply_of(problem, item) for item in lumpy_items(problem)}


def _figures_of(problem: Problem, allocation: Allocation, item: int, supply: Supply) -> list[Any]:
    stock, size = allocation.stock[item].tolist(), int(allocation.order_sizes[item])
    quantities, figures = problem.column("quantity")[item], []
    for site, own in enumerate(supply.demand):
        installed = Installed(int(problem.systems[site]), int(quantities[site]), problem.while_down)
        twin = supply.demand.index(own, 1) if site else 0
        figures.append(_site_figures(supply, twin, stock[site], stock[0], size, installed))
    return figures


@lru_cache(maxsize=32768)  # a search changes few levels at a time
def _site_figures(
    supply: Supply, site: int, stock: int, top_stock: int, order_size: int, installed: Installed
) -> tuple[float, ...]:
    """Backorders, stockout, down, some down, missing and on hand."""
    own, level = supply.demand[site], np.array([stock])
    if site:
        pipeline = found = supply.pipeline(site, top_stock, order_size)
    else:
        pipeline, found = supply.outstanding(order_size)
    on_hand, short = np.ravel(on_hand_and_short(pipeline, level))
    sizes = own[0].sizes if own else supply.requested if site == 0 else ()
    stockout = unfilled(found, level, sizes)[0] if np.any(sizes) else 0.0
    if not own:
        return short, stockout, 0.0, 0.0, 0.0, on_hand
    if site == 0 and len(supply.demand) > 1:  # only what the depot owes its own systems stops them
        pipeline, level = supply.pipeline(0, stock, order_size), 0 * level
    missing = on_hand_and_short(pipeline, level)[1][0]
    return short, stockout, *installed.down(pipeline, level[0], own[0].sizes), missing, on_hand


def _share_down_time(down: Floats, rows: list[int]) -> None:
    """Under passivation an item can only stop a system that the others leave running."""
    odds = down[rows] / np.maximum(1 - down[rows], 1e-12)
    left = np.maximum(1 - np.delete(down, rows, axis=0).sum(axis=0), 0)
    down[rows] = odds * left / (1 + odds.sum(axis=0))


def _resupplies_at_once(entry: tuple[int, Supply]) -> bool:
    return any(
        fate.time == 0 or (site > 0 and stream.ship_time == 0)
        for site, own in enumerate(entry[1].demand)
        for stream in own
        for fate in stream.fates
    )


def _approximations(
    problem: Problem, allocation: Allocation, supplies: dict[int, Supply]
) -> tuple[str, ...]:
    batches = any(len(s.sizes) > 1 for supply in supplies.values() for s in supply.streams)
    several = (problem.systems > 1).any() or problem.while_down != "all"
    policies = zip(allocation.stock[:, 0].tolist(), allocation.order_sizes.tolist(), strict=True)
    notes = {
        "exact approximates availability under batch demand.": batches and several,
        "exact takes the (s, S) position as independent of the units still in repair.": any(
            supplies[item].neglects_position(*policy)
            for item, policy in enumerate(policies)
            if item in supplies
        ),
        "exact does not count resupply that takes no time towards the fill rate of batches or "
        "Erlang arrivals.": any(map(_resupplies_at_once, supplies.items())),
    }
    return tuple(note for note, applies in notes.items() if applies)
