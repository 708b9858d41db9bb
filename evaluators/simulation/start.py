"""How a replication gets to steady state: its first inventory positions and its warm-up."""

import math

import numpy as np

from evaluators.simulation.network import Network
from problems import Allocation, InputError
from problems.arrays import Floats, Ints
from problems.errors import Fault

RELAXATIONS = 7  # the empty start then weighs e^-7, about 0.001


def relaxation_time(network: Network, allocation: Allocation) -> float:
    """Roughly how long the network takes to forget its state, queues for servers included."""
    problem, traffic = network.problem, network.traffic
    units = float(allocation.stock.sum() + network.positions)
    room = math.inf if problem.while_down == "all" else units
    burst = (traffic.batches.moments(2) / traffic.batches.moments(1)).max()
    slowest = 0.0
    for name, servers in allocation.repair_servers.items():
        site = problem.site_index[name]
        load = traffic.load[site] / servers
        if room == math.inf and load >= 1 - 1e-12:
            raise _unstable(network, name, servers)
        # The spectral gap of an M/M/c queue is c mu (1 - sqrt(load))^2; a queue that can hold
        # only so many has a wider gap, but if overloaded it must first fill.
        gap = (1 - math.sqrt(load)) ** 2 + math.sqrt(load) * (math.pi / room) ** 2
        filling = min(room / (load - 1), room**2) / RELAXATIONS if load > 1 else 0.0
        slowest = max(slowest, traffic.job_time[site] * burst / servers * (1 / gap + filling))
    return traffic.memory + slowest


def _unstable(network: Network, site: str, servers: int) -> InputError:
    load = network.traffic.load[network.problem.site_index[site]]
    cause = (
        f"the repair shop at {site} gets work for {load:.3g} servers and has {servers}, so under"
        ' while_down = "all" its queue grows without end'
    )
    cure = f"Give it at least {math.floor(load + 1e-9) + 1} servers, or use another while_down rule"
    return InputError(Fault(cause, cure, file=network.problem.source))


def warm_up_time(network: Network, allocation: Allocation, relaxation: float) -> float:
    traffic = network.traffic
    # A pipeline of m must come within a small part of its standard deviation, sqrt(m).
    time = relaxation * (RELAXATIONS + math.log1p(traffic.pipeline.max(initial=0)) / 2)
    # No run starts with backorders, so positions below zero take some order cycles to reach.
    below_zero = (allocation.reorder_points < -1) & (traffic.scrapped > 0)
    cycles = allocation.order_sizes[below_zero] / traffic.scrapped[below_zero]
    return time + RELAXATIONS * cycles.max(initial=0)


class FirstPositions:
    """Draws how far below S each item's inventory position starts.

    Waiting would not do: with large lots the position goes round its cycle almost like a clock.
    """

    def __init__(self, network: Network, allocation: Allocation) -> None:
        traffic = network.traffic
        self.lots = np.where(traffic.scrapped > 0, allocation.order_sizes, 1)
        self.most = allocation.stock[:, 0]
        batched = np.flatnonzero(traffic.batches.kind.any(axis=1) & (self.lots > 1)).tolist()
        self.tables = {item: _visits(network, item, self.lots[item]).cumsum() for item in batched}

    def draw(self, random: np.random.Generator) -> Ints:
        draws = random.random(len(self.lots))
        shortfalls = (draws * self.lots).astype(np.int64)
        for item, table in self.tables.items():
            shortfalls[item] = np.searchsorted(table, draws[item] * table[-1], side="right")
        return np.minimum(shortfalls, self.most)


def _visits(network: Network, item: int, lot: int) -> Floats:
    """How often, relatively, the position is 0, 1, ... lot - 1 below S under batch demand."""
    drops = _scrapped_together(network, item)
    if network.rules["whole_lots"]:
        stride = math.gcd(lot, *(np.flatnonzero(drops) + 1))
        return (np.arange(lot) % stride == 0).astype(float)
    visits = np.zeros(lot + len(drops))
    visits[0] = 1
    for depth in range(lot):
        visits[depth + 1 : depth + 1 + len(drops)] += visits[depth] * drops
    return visits[:lot]


def _scrapped_together(network: Network, item: int) -> Floats:
    """The chance that a failure which scraps any units scraps 1, 2, ... of them."""
    problem, traffic = network.problem, network.traffic
    rates = np.zeros(traffic.batches.largest + 1)
    for site in np.flatnonzero(traffic.demand[item]).tolist():
        chance = problem.column("condemn")[item, 0] * (1 - traffic.repairs.own_share[item, site])
        hub = site
        while (hub := problem.parents[hub]) >= 0:
            chance *= 1 - traffic.repairs.hub_share[item, hub]
        failures = traffic.ticks[item, site] / problem.column("arrival_shape")[item, site]
        binomial = np.ones(1)
        for size, share in enumerate(problem.batch_sizes(item, site), start=1):
            if network.rules["unit_inspection"]:
                binomial = np.convolve(binomial, [1 - chance, chance])
                rates[: size + 1] += failures * share * binomial
            else:
                rates[size] += failures * share * chance
    return rates[1:] / rates[1:].sum()
