"""From the items' figures to the service of a plan."""

import numpy as np

from evaluators.evaluation import Evaluation, Service
from evaluators.sufficiency.figures import Figures
from problems import Allocation, Problem
from problems.arrays import Floats, Ints, ratio

NO_RISK = 1e-10  # an item with less at some date is not worked out for earlier ones


def summarise(
    problem: Problem, allocation: Allocation, figures: Figures, model: str, notes: tuple[str, ...]
) -> Evaluation:
    demands, places, shape = figures.demands, problem.operating, figures.cells.shape
    cells, levels = figures.cells.ravel(), demands.stock_for(allocation.stock).ravel()
    of_items, lasting = _chances(figures, levels)
    late, demanded = (each.reshape(shape) for each in figures.unit_demand(cells, levels))

    items = {name: np.ones(problem.shape) for name in ("sufficiency", "fill_rate")}
    items["sufficiency"][:, places] = of_items
    items["fill_rate"][:, demands.stores] = 1 - ratio(
        demands.on_shelf(late), demands.on_shelf(demanded)
    )
    items["fill_rate"][:, places] = 1 - ratio(late, demanded)
    items["fill_rate"] = items["fill_rate"].clip(0, 1)
    used, left = np.zeros(problem.shape), allocation.stock
    np.maximum.at(used.T, demands.stores, figures.shelves(cells, levels)[:, 2].reshape(shape).T)
    if demands.pooled:
        items["sufficiency"][:, 0] = of_items[:, 0]
        left = left.sum(axis=1, keepdims=True) * (problem.parents < 0)
    items["leftover"] = np.maximum(left - used, 0)
    items |= {f"{kind}_rate": np.zeros(problem.shape) for kind in problem.shipments}

    def service(which: int | slice, chances: Floats) -> Service:
        waiting, total = late[:, which].sum(), demanded[:, which].sum()
        share = 0.0 if problem.shipments else None
        return Service(
            fill_rate=max(1 - float(waiting / total), 0.0) if total else 1.0,
            sufficiency=float(chances[-1]),
            run_out=np.column_stack([figures.dates, 1 - chances]),
            lateral_share=share,
            express_share=share,
            emergency_share=share,
        )

    sites = {allocation.sites[site]: service(k, lasting[:, k]) for k, site in enumerate(places)}
    fleet = service(slice(None), lasting[:, 0]) if demands.pooled else None
    return Evaluation(problem, allocation, model, sites, items, fleet, notes)


def _chances(figures: Figures, levels: Ints) -> tuple[Floats, Floats]:
    """That each item lasts the period, [item, place], and all until a date, [date, place]."""
    shape = figures.cells.shape
    of_items, lasting = np.zeros(shape), np.zeros((len(figures.dates), shape[1]))
    for factor, weight in zip(*figures.common_nodes, strict=True):
        cells = figures.cells.ravel()
        for date in range(len(figures.dates) - 1, 0, -1):
            chances = np.ones(len(levels))
            risks = figures.risks(cells, levels[cells], factor, figures.dates[date])
            chances[cells], cells = 1 - risks, cells[risks > NO_RISK]
            lasting[date] += weight * chances.reshape(shape).prod(axis=0)
            if date == len(figures.dates) - 1:
                of_items += weight * chances.reshape(shape)
    lasting[0] = 1
    return of_items.clip(max=1), np.maximum.accumulate(lasting[::-1].clip(max=1))[::-1]
