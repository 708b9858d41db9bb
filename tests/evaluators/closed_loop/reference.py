"""Synthetic closed loops, and the algorithm of Spanjers, van Ommeren and Zijm to check against."""

from itertools import product
from typing import Any

import numpy as np

from evaluators.closed_loop.network import Loop
from problems import Allocation, Problem, build
from problems.arrays import Floats

Case = tuple[Problem, Allocation]


def unlike_bases(count: int, seed: int = 0, ship: str = "exponential") -> Case:
    """Synthetic bases of 5 to 60 machines, behind a depot shop that is up to 90% busy."""
    random = np.random.default_rng(seed)
    sites: list[dict[str, Any]] = []
    overrides, orders = [], 0.0
    for number in range(count):
        name, systems = f"base-{number}", int(random.integers(5, 61))
        rate, share = random.uniform(0.01, 0.04), random.uniform(0, 0.8)
        site = {"name": name, "parent": "depot", "systems": systems}
        shop = int(systems * rate * share * 2 / 0.8) + 1
        sites.append(site | {"ship_time": random.uniform(0.5, 4), "repair_servers": shop})
        overrides.append(
            {"item": "machine", "site": name, "failure_rate": rate, "base_repair": share}
        )
        orders += systems * rate * (1 - share)
    item = {"name": "machine", "price": 1, "failure_rate": 0, "repair_time": 5}
    problem = build(
        items=[item | {"base_repair_time": 2}],
        sites=[{"name": "depot", "repair_servers": int(5 * orders / 0.9) + 1}, *sites],
        overrides=overrides,
        times={"ship": ship},
    )
    stock = [round(5 * orders * random.uniform(0.5, 1.5)), *random.integers(0, 7, count)]
    return problem, Allocation.from_array(problem, stock)


def marginal_distribution_analysis(loop: Loop) -> Floats:
    """The machines that work at each base, by the paper's algorithm 4.

    It visits one population at a time, and treats all stations and classes at once with numpy.
    """
    sizes, leaving = loop.machines + loop.spares, 1 - loop.base_repair
    jobs, bases = np.arange(1, sizes.sum() + 1), np.arange(len(sizes))
    # [cell or shop, base, jobs there - 1]; per visit to the depot. Transit needs only its mean.
    busy = np.minimum(jobs[: sizes.max()], np.array([loop.machines, loop.servers])[..., None])
    work = np.array([1 / loop.failure_rate, loop.base_repair * loop.base_repair_time]) / leaving
    local_times = work[..., None] / busy
    depot_times = loop.repair_time / np.minimum(loop.depot_servers, loop.depot_spares + jobs)

    def analyse(depot_times: Floats) -> Floats:
        depot = np.zeros((*(sizes + 1), len(jobs) + 1))
        local = np.zeros((*(sizes + 1), 2, len(sizes), sizes.max() + 1))
        depot[..., 0] = local[..., 0] = 1
        one_less = np.eye(len(sizes), dtype=np.int64)
        for population in product(*map(range, sizes + 1)):
            fewer = np.maximum(population - one_less, 0).T
            at_depot = depot[*fewer, :-1] * depot_times
            at_base = local[*fewer, :, bases, :-1].swapaxes(0, 1) * local_times
            cycle = at_depot @ jobs + (at_base @ jobs[: sizes.max()]).sum(axis=0) + loop.ship_time
            throughput = population / cycle
            for chances, rising in (
                (depot[population], throughput @ at_depot),
                (local[population], throughput[:, None] * at_base),
            ):
                chances[..., 1:], chances[..., 0] = rising, 1 - rising.sum(axis=-1)
        return throughput

    # Equation (23), from the throughput of each base with the depot short-circuited.
    alone = np.zeros((2, len(sizes), sizes.max() + 1))
    alone[..., 0], requests = 1, 0.0
    for count in range(1, sizes.max() + 1):
        waits = alone[..., :-1] * local_times
        throughput = count / ((waits @ jobs[: sizes.max()]).sum(axis=0) + loop.ship_time)
        alone[..., 1:] = throughput[:, None] * waits
        alone[..., 0] = 1 - alone[..., 1:].sum(axis=-1)
        requests += throughput[sizes == count].sum()
    in_repair = np.minimum(np.arange(1, loop.depot_spares + 1), loop.depot_servers)
    shelf = np.cumprod(np.r_[1, requests * loop.repair_time / in_repair])
    depot_times[0] *= shelf[-1] / shelf.sum()
    return analyse(depot_times) / (leaving * loop.failure_rate)
