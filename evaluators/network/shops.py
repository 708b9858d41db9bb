"""Repair shops with few servers, which all items share first come, first served."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from evaluators.network.flows import Flows
from problems import Problem
from problems.arrays import Floats

HIGHEST_UTILISATION = 0.999  # a busier shop counts as overloaded
SPARES = 3  # for each unit in repair: about what a plan for uncertain rates holds
Load = TypeVar("Load", float, Floats)


def overloaded(problem: Problem, flows: Flows, servers: Mapping[str, int]) -> dict[int, float]:
    """The servers' worth of work at each shop whose queue would grow without end."""
    sites = {problem.site_index[name]: count for name, count in servers.items()}
    loads = {site: float(flows.work[:, site].sum()) for site in sites}
    return {site: load for site, load in loads.items() if load > HIGHEST_UTILISATION * sites[site]}


def in_repair(
    problem: Problem, flows: Flows, servers: Mapping[str, int], others: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each item's units in each shop, queue included, as arrays [item, site].

    Returns their mean, their variance, and the mean's derivative by the logarithm of all demand.
    The queue is that of M/M/c, stretched by (1 + cv^2) / 2 for the mix of repair times. An item
    has a binomial share of the queue by its rate, and of the busy servers by its work. This is
    exact if all repair times are exponential with one mean. An overloaded shop is treated as
    ample: check `overloaded` first.

    `others` is the mean number of other units in a repaired unit's batch. Batches add half of it
    to the stretch (Allen and Cunneen), and the chance of waiting is that of a shop whose servers
    and load are divided by the peakedness (Hayward). An item's share of the queue then allows for
    the wait behind its own batch, as in the queue with one server.
    """
    mean, variance, growth = flows.work.copy(), flows.work.copy(), flows.work.copy()
    swamped = overloaded(problem, flows, servers)
    for name, count in servers.items():
        site = problem.site_index[name]
        rate, load = flows.repaired[:, site].sum(), flows.work[:, site].sum()
        if site in swamped or load == 0:
            continue
        stretch, pooled, peakedness = _burstiness(problem, flows, site, others[:, site])
        served = flows.work[:, site] / load
        waits, idle = _erlang_delay(count / peakedness, load / peakedness), count - load
        queue_if_waiting = (stretch + pooled / 2) * load / idle
        queue = waits * queue_if_waiting
        queued = flows.repaired[:, site] / rate
        if pooled:
            queued = queued * queue_if_waiting + served * others[:, site] / 2
            queued /= queued.sum()
        mean[:, site] += queued * queue
        overdispersion = (
            queued**2 * queue * (2 * queue_if_waiting - queue)
            + 2 * queued * served * queue * idle
            - served**2 * load * waits
            + queued * (1 - queued) * queue * others[:, site]
        )
        variance[:, site] = mean[:, site] + np.maximum(overdispersion, 0)
        growth[:, site] += queued * queue * (1 + idle + (2 - waits) * load / idle)
    return mean, variance, growth


def waits_under(
    problem: Problem, flows: Flows, site: int, servers: int, others: Floats, loads: Floats
) -> Floats:
    """The queue of `in_repair` if the same mix of work came at other loads, as [figure, ...].

    For each unit of an item's rate of repairs: its mean in the queue, its mean number of ordered
    pairs there, and the first one's derivative by the logarithm of all demand.

    A fleet is finite, so its queue is too. An overloaded shop gathers the spares, and then
    installed units until the rest fail no faster than it can work. A load counts only up to where
    the queue would be that long, or twice as long as at the mean load.
    """
    usual, installed = (
        flows.work[:, site].sum(),
        (problem.column("quantity") * problem.systems).sum(),
    )
    longest = SPARES * flows.work.sum() + installed * (1 - servers / np.maximum(loads, servers))
    highest = np.maximum(servers * longest / (1 + longest), (servers + usual) / 2)
    loads = np.clip(loads, 1e-9 * usual, highest)
    stretch, pooled, peakedness = _burstiness(problem, flows, site, others)
    waits, idle = _erlang_delay(servers / peakedness, loads / peakedness), servers - loads
    if_waiting = (stretch + pooled / 2) * usual / (idle * flows.repaired[:, site].sum())
    growth = 1 + idle + (2 - waits) * loads / idle
    return waits * if_waiting * np.stack([np.ones_like(idle), 2 * if_waiting, growth])


def _burstiness(
    problem: Problem, flows: Flows, site: int, others: Floats
) -> tuple[float, float, float]:
    """A shop's stretch for its repair times, its mean of `others`, and its peakedness."""
    rate, load = flows.repaired[:, site].sum(), flows.work[:, site].sum()
    stretch = rate * flows.work_squared[:, site].sum() / load**2
    fixed = problem.repair_law == "fixed"
    pooled = float((flows.work[:, site] / load * others).sum())
    return stretch / (2 if fixed else 1), pooled, 1 + (pooled if fixed else pooled / 2)


def _erlang_delay(servers: float, load: Load) -> Load:
    """The chance that an arrival waits in M/M/c, interpolated for a fraction of a server."""
    whole, fraction = divmod(servers, 1)
    blocked = (load / (1 + load)) ** fraction
    for server in range(1, int(whole) + 1):
        blocked *= load / (server + fraction + load * blocked)
    return blocked / (1 - load / servers * (1 - blocked))
