"""A one-item problem as a closed queueing network, and its steady state as an evaluation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from evaluators.evaluation import Evaluation, Service
from evaluators.network.rates import gamma_nodes
from evaluators.stopping import raise_if_cut_short
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

NODES = 21, 7  # for the wider and the narrower factor; a shop that saturates is close to a step


class Loop(NamedTuple):
    """The network, with an array entry for each base. Ample servers are infinitely many.

    A single location is a base that repairs everything itself.
    """

    machines: Ints  # J: how many can work at once
    failure_rate: Floats  # lambda, of each working machine
    base_repair: Floats  # p
    base_repair_time: Floats  # 1 / mu
    ship_time: Floats  # 1 / gamma
    repair_time: float  # 1 / mu_0
    spares: Ints  # S
    servers: Floats  # R
    depot_spares: int  # S_0
    depot_servers: float  # R_0


@dataclass(frozen=True)
class SteadyState:
    """What both methods deliver."""

    away: Floats  # [base, n]: P(n of its units are in its shop, on the way or owed by the depot)
    depot_backorders: float
    depot_on_hand: float
    depot_fill_rate: float  # from its shelf
    # [base]: P(its shelf is empty, all its machines work, and the depot has a spare). It is read
    # only for the bases at no distance.
    only_depot_stocked: Floats


def top_repairs(problem: Problem) -> list[tuple[float, float]]:
    """The (share, mean time) of each kind of repair that the top site's shop does."""
    is_base = len(problem.sites) == 1 or problem.sites[0].host
    kind = "hub_repair" if problem.sites[0].host else "base_repair"
    local = problem.column(kind)[0, 0] if is_base else 0.0
    times = problem.column(f"{kind}_time")[0, 0], problem.column("repair_time")[0, 0]
    return [pair for pair in zip((local, 1 - local), times, strict=True) if pair[0] > 0]


@lru_cache(maxsize=8)
def _machines_per_system(problem: Problem) -> Ints:
    """Under passivation a system fails as one machine; otherwise each of its units is one."""
    quantity = problem.column("quantity")[0, problem.operating].astype(np.int64)
    return np.ones_like(quantity) if problem.while_down == "none" else np.maximum(quantity, 1)


@lru_cache(maxsize=8)
def _fleet(problem: Problem) -> tuple[Ints, Floats, Floats, Floats, Floats, float]:
    """The fields of `Loop` that no allocation changes."""
    bases, per_system = problem.operating, _machines_per_system(problem)
    rate, quantity, share, base_time, ship_time = (
        problem.column(name)[0, bases]
        for name in ("failure_rate", "quantity", "base_repair", "base_repair_time", "ship_time")
    )
    use = problem.utilisations[bases]
    repair_time = float(sum(part * time for part, time in top_repairs(problem)))
    if len(problem.sites) == 1:
        share, base_time = np.ones(1), np.array([repair_time])
    machines = problem.systems[bases] * per_system
    return machines, rate * use * quantity / per_system, share, base_time, ship_time, repair_time


@lru_cache(maxsize=8)
def _instant_shares(problem: Problem) -> tuple[Floats, Floats]:
    """The shares of each base's failures that it repairs in no time, and orders at no distance."""
    _, _, share, base_time, ship_time, _ = _fleet(problem)
    repaired = share * (base_time == 0)
    if len(problem.sites) == 1:  # its `base_time` is the mean of two kinds of repair
        repaired[0] = sum(part for part, time in top_repairs(problem) if time == 0)
    return repaired, (1 - share) * (ship_time == 0)


def loop_of(problem: Problem, allocation: Allocation) -> Loop:
    bases, stock = problem.operating, allocation.stock[0]
    servers = np.array([allocation.repair_servers.get(s, np.inf) for s in allocation.sites], float)
    return Loop(*_fleet(problem), stock[bases], servers[bases], int(stock[0]), float(servers[0]))


@lru_cache(maxsize=8)
def rate_nodes(problem: Problem) -> tuple[Floats, Floats]:
    """Factors on the rate, and their weights: the item's own factor times the common one."""
    cvs = sorted((problem.items[0].rate_cv, problem.common_cv), reverse=True)
    wider, narrower = map(gamma_nodes, cvs, NODES)
    return np.outer(wider[0], narrower[0]).ravel(), np.outer(wider[1], narrower[1]).ravel()


def evaluation_of(
    problem: Problem,
    allocation: Allocation,
    loop: Loop,
    method: Callable[[Loop], SteadyState],
    model: str,
    notes: tuple[str, ...],
) -> Evaluation:
    """The service, averaged over the loop's steady states at each possible failure rate.

    Fill rates and waiting times are ratios of means, so each rate counts by its demand.
    """
    bases = problem.operating
    at_bases, at_depot = np.zeros((6, len(bases))), np.zeros(4)
    factors, weights = rate_nodes(problem)
    for node, (factor, weight) in enumerate(zip(factors, weights, strict=True)):
        if node:
            raise_if_cut_short()
        certain = loop._replace(failure_rate=loop.failure_rate * factor)
        of_bases, of_depot = _means(problem, certain, method(certain))
        at_bases += weight * of_bases
        at_depot += weight * of_depot
    missing, on_hand, up, full, demand, served = at_bases
    depot_backorders, depot_on_hand, requests, filled = at_depot.tolist()

    asked = demand > 0
    up, full = np.minimum(up, 1.0), np.minimum(full, 1.0)
    fill_rate = np.where(asked, np.minimum(served / np.where(asked, demand, 1.0), 1.0), 1.0)
    wait = missing / np.where(asked, demand, 1.0)
    values = np.array([up, missing, fill_rate, wait, full, up * problem.systems[bases]]).T.tolist()
    names = "availability", "backorders", "fill_rate", "waiting_time", "full_strength", "systems_up"
    sites = {
        allocation.sites[base]: Service(**dict(zip(names, row, strict=True)))  # type: ignore[arg-type]
        for base, row in zip(bases.tolist(), values, strict=True)
    }

    columns = {  # at a site that no demand reaches, at the depot, at the bases
        "backorders": (0.0, depot_backorders, missing),
        "missing": (0.0, 0.0, missing),
        "unavailability": (0.0, 0.0, 1 - up),
        "fill_rate": (1.0, filled / requests if requests else 1.0, fill_rate),
        "waiting_time": (0.0, depot_backorders / requests if requests else 0.0, wait),
        "on_hand": (allocation.stock, depot_on_hand, on_hand),
        "order_rate": (0.0, 0.0, 0.0),
    }
    items = {name: np.full(problem.shape, column[0], float) for name, column in columns.items()}
    for name, (_, top, below) in columns.items():
        items[name][0, 0] = top
        items[name][0, bases] = below
    return Evaluation(problem, allocation, model, sites, items, notes=notes)


def _means(problem: Problem, loop: Loop, state: SteadyState) -> tuple[Floats, Floats]:
    """What follows from the number of each base's units that are away: [mean, base], and [mean].

    A demand that finds the shelf empty, and nobody waiting, is still filled if its own replacement
    takes no time.
    """
    short = np.arange(state.away.shape[1]) - loop.spares[:, None]
    empty = np.maximum(short, 0)
    working = np.maximum(loop.machines[:, None] - empty, 0)
    whole = _whole_share(working, loop.machines, _machines_per_system(problem))
    by_state = np.array([empty, empty - short, whole, short <= 0, working, short < 0])
    at_bases = (by_state * state.away).sum(axis=2)
    repaired_at_once, shipped_at_once = _instant_shares(problem)
    just_empty = state.away[short == 0]
    depot_supplies = state.only_depot_stocked if loop.repair_time else just_empty
    at_bases[-1] += repaired_at_once * just_empty + shipped_at_once * depot_supplies
    at_bases[-1] *= loop.machines  # in these states all of them work
    at_bases[-2:] *= loop.failure_rate  # all demand, and what is filled
    requests = at_bases[-2] @ (1 - loop.base_repair)
    filled = requests * state.depot_fill_rate if loop.repair_time else requests
    return at_bases, np.array([state.depot_backorders, state.depot_on_hand, requests, filled])


def _whole_share(working: Ints, machines: Ints, per_system: Ints) -> Floats:
    """P(all of one system's machines work), as the working ones are a random subset."""
    share = working / machines[:, None]
    for taken in range(1, int(per_system.max())):
        more = per_system > taken
        share[more] *= np.maximum(working[more] - taken, 0) / (machines[more, None] - taken)
    return share
