"""A problem's shelves and fleets as the kernel reads them; `records` defines the words."""

from collections.abc import Mapping

import numpy as np

from evaluators.network.arrivals import batch_means
from evaluators.network.flows import at_stores, routed
from evaluators.network.shops import in_repair
from evaluators.overflow.records import FLEET, NOWHERE, PLACE
from evaluators.steady.network import stopped_by_fitting
from problems import Problem
from problems.arrays import Bools, Floats, Ints, ratio
from problems.fleet import SHIPMENTS

IDLE = 1e-12  # of an item's demand: that of a site with none, which keeps all shares defined
WIDEST_SPREAD = 10.0  # a pipeline's tail is then already ten times as long as Poisson's


def suppliers_of(problem: Problem) -> Bools:
    """The sites that others order from. A host is none for its own fleets."""
    sites = np.arange(len(problem.sites))
    return np.isin(sites, problem.parents[problem.stores == sites])


def batch_sizes(problem: Problem, own: Floats) -> Floats:
    """Each item's mean batch. The kernel counts in these, as if a batch were one unit."""
    sizes = ratio(own.sum(axis=1), (own / batch_means(problem)).sum(axis=1))
    return np.where(sizes > 1 + 1e-9, sizes, 1.0)


def places_of(
    problem: Problem, own: Floats, servers: Mapping[str, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The `PLACE` and `FLEET` records, given the units `own` that each site's systems demand."""
    column, count = problem.column, len(problem.sites)
    shelves, supplies = np.flatnonzero(problem.stores == np.arange(count)), suppliers_of(problem)
    inside = np.flatnonzero(supplies & np.isin(np.arange(count), problem.stores[problem.operating]))
    sites, within = (
        np.append(shelves, inside),
        np.arange(len(shelves) + len(inside)) >= len(shelves),
    )
    serves = within | ~supplies[sites]
    parents = np.searchsorted(shelves, np.where(within, sites, problem.parents[sites]))
    parents[0] = NOWHERE
    places = np.zeros((len(problem.items), len(sites)), PLACE)
    places["site"], places["parent"], places["within"] = sites, parents, within
    places["twin"] = np.where(within, -1, problem.site_classes[sites] * len(sites) + parents)
    children, siblings = np.full((2, len(sites)), NOWHERE)
    for place in range(1, len(sites)):  # which makes a supplier's own systems its first child
        siblings[place], children[parents[place]] = children[parents[place]], place
    places["child"], places["sibling"] = children, siblings

    demand = at_stores(problem, own)
    idle = IDLE * own.sum(axis=1, keepdims=True) + 1e-100
    _set_resupply(
        problem, places, own + idle * (demand == 0) * np.isin(range(count), sites), servers
    )
    failures = own / batch_sizes(problem, own)[:, None]
    installed, stopped = column("quantity") * problem.systems, stopped_by_fitting(problem)
    squares = at_stores(problem, ratio(own**2 * stopped, installed))
    positions = np.where(
        (demand > 0) & (problem.while_down != "all"), ratio(demand**2, squares), np.inf
    )
    places["rate"] = np.maximum(at_stores(problem, failures), idle)[:, sites] * serves
    places["positions"] = positions[:, sites].round(9)
    places["replace"] = ratio(at_stores(problem, own * column("replace_time")), demand)[:, sites]
    for kind in SHIPMENTS:
        places[kind] = np.where(
            serves & (demand[:, sites] > 0), column(f"{kind}_time")[:, sites], np.inf
        )
    _set_supplier_systems(places, within)
    _set_groups(problem, places, sites, ~supplies[sites], demand[:, sites] > 0)

    operating, place_of = problem.operating, np.zeros(count, np.int64)
    place_of[sites] = np.arange(len(sites))  # the later of a supplier's two
    fleets = np.zeros((len(problem.items), len(operating)), FLEET)
    fleets["site"], fleets["place"] = operating, place_of[problem.stores[operating]]
    fleets["rate"] = ratio(failures, installed)[:, operating]
    fleets["replace"] = column("replace_time")[:, operating]
    fleets["stopped"] = stopped[:, operating] * (problem.while_down != "all")
    fleets["share"] = ratio(own, demand[:, problem.stores])[:, operating]
    return places, fleets


def _set_resupply(
    problem: Problem, places: np.ndarray, own: Floats, servers: Mapping[str, int]
) -> None:
    column, flows, sites = problem.column, routed(problem, own), places["site"][0]
    mean, variance, _ = in_repair(problem, flows, servers, np.zeros(problem.shape))
    travelling = flows.passed_up * column("ship_time")
    total = mean + flows.under_test + travelling + flows.condemned * column("lead_time")
    exponential = (mean + flows.under_test) * (problem.repair_law == "exponential")
    exponential += travelling * (problem.ship_law == "exponential")
    instant = flows.instant + flows.condemned * (column("lead_time") == 0)
    instant += flows.tested * (flows.under_test == 0)
    for name, values in (
        ("up", ratio(flows.passed_up, flows.demand)),
        ("time", ratio(total, flows.demand)),
        ("instant", ratio(instant, flows.demand)),
        ("spread", np.minimum(1 + ratio(variance - mean, total), WIDEST_SPREAD)),
        ("exponential", ratio(exponential, total)),
        ("ship", column("ship_time")),
    ):
        places[name] = values[:, sites]


def _set_supplier_systems(places: np.ndarray, within: Bools) -> None:
    """They take the supplier's stock at once, which is an express shipment of no time."""
    exchanged = np.isfinite(places["emergency"][:, within])
    places["express"][:, within] = np.where(exchanged, 0.0, np.inf)
    for name, value in (("up", 1), ("spread", 1), ("time", 0), ("instant", 0), ("ship", 0)):
        places[name][:, within] = value


def _set_groups(
    problem: Problem, places: np.ndarray, sites: Ints, leaves: Bools, demands: Bools
) -> None:
    """Join the members of each pool, but for suppliers and those that may not borrow the item."""
    places["leader"] = places["link"] = np.arange(len(sites))
    places["next"], parents = NOWHERE, places["parent"][0]
    items, borrows = np.arange(len(places)), np.isfinite(places["lateral"])
    for pool in problem.pools:
        members = np.flatnonzero(np.isin(sites, pool) & leaves)
        if len(members) < 2:
            continue
        joins = (borrows | ~demands)[:, members] & borrows[:, members].any(axis=1, keepdims=True)
        leader, following = members[joins.argmax(axis=1)], np.full(len(items), NOWHERE)
        for member, joined in zip(members[::-1], joins.T[::-1], strict=True):
            link = members[(joins & (parents[members] == parents[member])).argmax(axis=1)]
            for name, values in (("leader", leader), ("link", link), ("next", following)):
                places[name][joined, member] = values[joined]
            following = np.where(joined, member, following)


def horizons(places: np.ndarray, delays: Floats) -> Floats:
    """For each row of places, the longest mean lead time if no stock were held."""
    slower = np.where(np.isfinite(places["express"]), places["express"] - places["ship"], 0.0)
    times = places["time"] + slower.clip(min=0) + delays[:, places["site"][0]]
    for place, parent in enumerate(places["parent"][0, 1:], start=1):
        times[:, place] += places["up"][:, place] * times[:, parent]
    return np.asarray(times.max(axis=1))
