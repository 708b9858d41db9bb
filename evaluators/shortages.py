"""What follows from a problem alone: where items are demanded, and where no stock is enough."""

import numpy as np

from evaluators.measures import MEASURES
from evaluators.protocols import FLOOR_PRECISION
from problems import Problem
from problems.arrays import Bools, Floats


def floors_of(problem: Problem) -> Floats:
    """[item, site]: `min_fill_rate` where the site's own systems demand the item, and else 0."""
    return problem.column("min_fill_rate") * demanded_at(problem)


def floor_tolerances(problem: Problem) -> Floats:
    """The backorders and stockouts at which each item's levels may end; infinite without floors."""
    floors = floors_of(problem).max(axis=1)
    for family in problem.families:
        if len(family) > 1:
            floors[list(family)] = floors[list(family)].max()
    return np.where(floors > 0, FLOOR_PRECISION * (1 - floors), np.inf)


def demanded_at(problem: Problem) -> Bools:
    """[item, site]: whether the site's own systems ever need the item, by wear or by damage."""
    demanded, kinds = _wearing(problem), {kind.name: kind for kind in problem.damage_types}
    for event in problem.damage:
        for name, chance in kinds[event.type].breaks.items() if event.type else ():
            cell = problem.item_index[name], problem.site_index[event.site]
            demanded[cell] |= event.hit * chance * problem.column("quantity")[cell] > 0
    return demanded


def can_run_short(problem: Problem, measure: str) -> Bools:
    """[item, site]: where no finite stock makes the measure perfect.

    That is so where a unit can fail and take time to come back, since any number may fail within
    that time. Where it is False, nothing is claimed.
    """
    column, stores = problem.column, problem.stores
    counted = _wearing(problem)
    if MEASURES[measure].on_up_time or measure == "sufficiency":
        counted &= column("essentiality") > 0
    if measure == "sufficiency":  # what is not repaired within the scope never comes back
        cut_off = problem.sla is None or problem.sla.scope == "each"
        distant = cut_off & (stores == np.arange(len(stores)))
        return counted & _delayed(problem, np.broadcast_to(distant, problem.shape), True)
    distant, bought = column("ship_time") > 0, column("lead_time")[:, 0] > 0
    if measure == "fill_rate":  # which counts only the site's own shelf
        return counted & _delayed(problem, distant, bought)
    delayed = _delayed(problem, distant & (column("express_time") > 0), bought)
    for pool in map(list, problem.pools):
        all_delayed = delayed[:, pool].all(axis=1, keepdims=True)
        counted &= all_delayed | ~np.isin(stores, pool) | (column("lateral_time")[:, stores] > 0)
    return counted & delayed & (column("emergency_time")[:, stores] > 0)


def _wearing(problem: Problem) -> Bools:
    running = [bool(site.systems and site.peak_utilisation) for site in problem.sites]
    return np.asarray((problem.column("failure_rate") * problem.column("quantity") > 0) & running)


def _delayed(problem: Problem, distant: Bools, bought: Bools | bool) -> Bools:
    """Whether a unit that is removed at a site can take time to be replaced there.

    `distant` [item, site] says so of a shipment from the parent, and `bought` [item] of a purchase.
    """
    column = problem.column

    def either(share: Floats, taken: Bools | bool, other: Bools) -> Bools:
        return np.asarray((share > 0) & taken | (share < 1) & other)

    hubs = column("hub_repair") * [bool(site.parent) or site.host for site in problem.sites]
    passed_on = np.empty(problem.shape, bool)  # a unit that the site does not repair itself
    passed_on[:, 0] = either(column("condemn")[:, 0], bought, column("repair_time")[:, 0] > 0)
    for site, parent in enumerate(problem.parents[1:].tolist(), start=1):
        slow = column("hub_repair_time")[:, parent] > 0
        passed_on[:, site] = distant[:, site] | either(hubs[:, parent], slow, passed_on[:, parent])
    faulty = either(column("base_repair"), column("base_repair_time") > 0, passed_on)
    return either(column("no_fault_found"), column("test_time") > 0, faulty)
