"""From the figures of each item and site to an evaluation."""

import numpy as np

from evaluators.evaluation import Evaluation, Service
from evaluators.network.flows import Flows
from problems import Allocation, Problem
from problems.arrays import Floats, ratio


def assemble(
    problem: Problem,
    allocation: Allocation,
    model: str,
    flows: Flows,
    figures: Floats,
    chances: Floats,
    notes: tuple[str, ...] = (),
) -> Evaluation:
    """`figures` is [item, site, figure], in the order of `records.BACKORDERS` and the rest.

    `chances` are those of `chances_up`, averaged over the common factor if there is one.
    """
    backorders, stockout, down, _, missing, on_hand, orders = figures.transpose(2, 0, 1)
    items = {
        "backorders": backorders,
        "missing": missing,
        "unavailability": down,
        "fill_rate": 1 - stockout,
        "waiting_time": ratio(backorders, flows.demand),
        "on_hand": on_hand,
        "order_rate": orders,
    }

    availability, full_strength = chances
    totals = np.array(
        [
            problem.systems,
            problem.systems * availability,
            flows.own.sum(axis=0),
            (flows.own * stockout).sum(axis=0),
            missing.sum(axis=0),
        ]
    )
    sites = {
        problem.sites[site].name: _service(totals[:, site], float(full_strength[site]))
        for site in problem.operating
    }
    fleet = _service(totals.sum(axis=1), None)
    return Evaluation(problem, allocation, model, sites, items, fleet, notes)


def chances_up(problem: Problem, downs: Floats, gathered: Floats | None = None) -> Floats:
    """Each site's availability and full strength, from [item, site, (one down, some down)].

    Under cannibalisation the availability is given, as `gathered` [site].
    """
    down, some_down = downs.transpose(2, 0, 1)
    if gathered is not None:  # the items share the down time that is left
        down = down * ratio(1 - gathered, down.sum(axis=0)).clip(max=1)
    availability, full_strength = (1 - down).prod(axis=0), (1 - some_down).prod(axis=0)
    if problem.while_down == "none":  # down times do not overlap, so they add
        apart = np.maximum(1 - down.sum(axis=0), 0)
        full_strength *= ratio(apart, availability).clip(max=1) ** problem.systems
        availability = apart
    return np.array([availability if gathered is None else gathered, full_strength])


def _service(totals: Floats, all_up: float | None) -> Service:
    systems, up, demand, unmet, missing = totals.tolist()
    return Service(
        availability=up / systems,
        backorders=missing,
        fill_rate=1 - unmet / demand if demand else 1.0,
        waiting_time=missing / demand if demand else 0.0,
        full_strength=all_up,
        systems_up=up,
    )
