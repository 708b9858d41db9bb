"""A one-item problem as a closed queueing network, and its steady state as an evaluation."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from evaluators.evaluation import Evaluation, Service
from problems import Allocation, Problem
from problems.arrays import Floats, Ints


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
    depot_fill_rate: float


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
    rate, quantity, share, base_time = (
        problem.column(name)[0, bases]
        for name in ("failure_rate", "quantity", "base_repair", "base_repair_time")
    )
    use = problem.utilisations[bases]
    ship_time = np.array([problem.sites[base].ship_time for base in bases], dtype=float)
    repair_time = float(sum(part * time for part, time in top_repairs(problem)))
    if len(problem.sites) == 1:
        share, base_time = np.ones(1), np.array([repair_time])
    machines = problem.systems[bases] * per_system
    return machines, rate * use * quantity / per_system, share, base_time, ship_time, repair_time


def loop_of(problem: Problem, allocation: Allocation) -> Loop:
    bases, stock = problem.operating, allocation.stock[0]
    servers = np.array([allocation.repair_servers.get(s, np.inf) for s in allocation.sites], float)
    return Loop(*_fleet(problem), stock[bases], servers[bases], int(stock[0]), float(servers[0]))


def evaluation_of(
    problem: Problem,
    allocation: Allocation,
    loop: Loop,
    state: SteadyState,
    model: str,
    notes: tuple[str, ...],
) -> Evaluation:
    """The service that follows from the number of each base's units that are away."""
    bases = problem.operating
    short = np.arange(state.away.shape[1]) - loop.spares[:, None]
    empty = np.maximum(short, 0)
    working = np.maximum(loop.machines[:, None] - empty, 0)
    whole = _whole_share(working, loop.machines, _machines_per_system(problem))
    by_state = np.array([empty, empty - short, working, whole, short <= 0, short < 0])
    missing, on_hand, busy, up, full, stocked = (by_state * state.away).sum(axis=2)
    demand = busy * loop.failure_rate
    asked = demand > 0
    up, full = np.minimum(up, 1.0), np.minimum(full, 1.0)
    served = np.minimum(stocked * loop.machines / np.where(asked, busy, 1.0), 1.0)
    fill_rate = np.where(asked, served, 1.0)
    wait = missing / np.where(asked, demand, 1.0)
    values = np.array([up, missing, fill_rate, wait, full, up * problem.systems[bases]]).T.tolist()
    names = "availability", "backorders", "fill_rate", "waiting_time", "full_strength", "systems_up"
    sites = {
        allocation.sites[base]: Service(**dict(zip(names, row, strict=True)))  # type: ignore[arg-type]
        for base, row in zip(bases.tolist(), values, strict=True)
    }

    requests = float(demand @ (1 - loop.base_repair))
    depot_wait = state.depot_backorders / requests if requests else 0.0
    columns = {  # at a site that no demand reaches, at the depot, at the bases
        "backorders": (0.0, state.depot_backorders, missing),
        "missing": (0.0, 0.0, missing),
        "unavailability": (0.0, 0.0, 1 - up),
        "fill_rate": (1.0, state.depot_fill_rate, fill_rate),
        "waiting_time": (0.0, depot_wait, wait),
        "on_hand": (allocation.stock, state.depot_on_hand, on_hand),
        "order_rate": (0.0, 0.0, 0.0),
    }
    items = {name: np.full(problem.shape, column[0], float) for name, column in columns.items()}
    for name, (_, at_depot, at_bases) in columns.items():
        items[name][0, 0] = at_depot
        items[name][0, bases] = at_bases
    return Evaluation(problem, allocation, model, sites, items, notes=notes)


def _whole_share(working: Ints, machines: Ints, per_system: Ints) -> Floats:
    """P(all of one system's machines work), as the working ones are a random subset."""
    share = working / machines[:, None]
    for taken in range(1, int(per_system.max())):
        more = per_system > taken
        share[more] *= np.maximum(working[more] - taken, 0) / (machines[more, None] - taken)
    return share
