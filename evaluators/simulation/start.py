"""How a replication gets to steady state: its first inventory positions and its warm-up."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from evaluators.simulation.network import Network
from evaluators.stopping import raise_if_cut_short
from problems import Allocation, InputError, Problem
from problems.arrays import Floats, Ints
from problems.batches import Geometric, geometric_batches
from problems.errors import Fault
from problems.limits import MOST_BATCH

RELAXATIONS = 7  # the empty start then weighs e^-7, about 0.001
NEARLY_FULL = 0.9  # the highest load of a shop that a warm-up allows for in drawn rates
TABULATED = 4096  # depths below S at least, by when small batches have spread evenly


def relaxation_time(network: Network, shops: Mapping[str, int], spares: int) -> float:
    """Roughly how long the network takes to forget its state, queues for servers included.

    It is the longest delay plus, for the slowest shop, E[B^2] / E[B] / (c mu (1 - sqrt(rho))^2):
    the relaxation time of an M/M/c queue at load rho, stretched for batches of size B. An uncertain
    load is taken three standard deviations high.
    """
    problem, traffic = network.problem, network.traffic
    units = float(spares + network.positions)
    burst = 1 + traffic.batches.moments[:, 1].max()
    slowest = 0.0
    for name, servers in shops.items():
        site = problem.site_index[name]
        load = traffic.load[site] / servers
        room = units
        if problem.while_down == "all" and not _has_relief(network, shops, site):
            if traffic.firm_load[site] / servers >= 1 - 1e-12:
                raise _unstable(network, name, servers)
            room = math.inf if load < 1 - 1e-12 else units
        load = max(load, min(load * (1 + 3 * traffic.load_cv[site]), NEARLY_FULL))
        # A queue that can hold only so many settles sooner, but if overloaded it must first fill.
        gap = (1 - math.sqrt(load)) ** 2 + math.sqrt(load) * (math.pi / room) ** 2
        filling = min(room / (load - 1), room**2) / RELAXATIONS if load > 1 else 0.0
        slowest = max(slowest, traffic.job_time[site] * burst / servers * (1 / gap + filling))
    return traffic.longest_delay + slowest


def _has_relief(network: Network, shops: Mapping[str, int], site: int) -> bool:
    """Whether a shop is overloaded, but can pass its work to a pool that has servers to spare."""
    problem, load = network.problem, network.traffic.firm_load
    servers = np.array([shops.get(each.name, np.inf) for each in problem.sites])
    if load[site] < servers[site] or site in problem.parents[problem.stores]:
        return False  # a lender would pass the unit on to this same shop
    pools = (list(pool) for pool in problem.pools if site in pool)
    return any(load[pool].sum() < servers[pool].sum() for pool in pools)


def _unstable(network: Network, site: str, servers: int) -> InputError:
    load = network.traffic.firm_load[network.problem.site_index[site]]
    cause = (
        f"the repair shop at {site} gets work for {load:.3g} servers and has {servers}, so under"
        ' while_down = "all" its queue grows without end'
    )
    cure = f"Give it at least {math.floor(load + 1e-9) + 1} servers, or use another while_down rule"
    return InputError(Fault(cause, cure, file=network.problem.source))


def _items_are_independent(problem: Problem) -> bool:
    shops = any(site.repair_servers for site in problem.sites)
    return not (shops or problem.subassemblies or problem.while_down == "none")


def delays_to_settle(network: Network) -> float:
    """The shortest warm-up, in delays.

    If demand goes on regardless, all times are bounded and no shipment depends on what a shelf has,
    the state depends only on the demand of the last delay. That saves most of the warm-up on a
    lumpy list of bought parts. Unit demand at known rates does without the saving, so that a stored
    run's seed still gives its figures.
    """
    problem, traffic = network.problem, network.traffic
    forgets = traffic.bounded and problem.while_down == "all" and _items_are_independent(problem)
    if forgets and not problem.shipments and (traffic.batches.kind.any() or traffic.uncertain):
        return 1 + float(network.rules["ship_spread"])
    return RELAXATIONS


def warm_up_times(network: Network, allocation: Allocation, relaxation: float) -> Floats:
    """The warm-up that each item needs.

    The gap between the mean pipeline m and its empty start shrinks as exp(-t / relaxation). It is
    e^-7 of the standard deviation sqrt(m) at t = relaxation x (7 + ln(m) / 2).
    """
    traffic, count = network.traffic, delays_to_settle(network)
    if count == RELAXATIONS:
        count += math.log1p(traffic.pipeline.max(initial=0)) / 2
    alone = _items_are_independent(network.problem)
    times = count * (traffic.delays if alone else np.full(len(traffic.delays), relaxation))
    # No run starts with backorders, so positions below zero take some order cycles to reach.
    below_zero = allocation.reorder_points < -1
    if "emergency" in network.problem.shipments:  # the position then stays at zero, once there
        below_zero |= (allocation.reorder_points < 0) & (allocation.order_sizes > 1)
    below_zero &= traffic.scrapped > 0
    cycles = allocation.order_sizes[below_zero] / traffic.scrapped[below_zero]
    return times + RELAXATIONS * cycles.max(initial=0)


class FirstPositions:
    """Draws how far below S each item's inventory position starts.

    Waiting would not do: with large lots the position goes round its cycle almost like a clock.
    Under unit demand every depth below the lot size is equally likely.
    """

    def __init__(self, network: Network, allocation: Allocation) -> None:
        traffic = network.traffic
        self.lots = np.where(traffic.scrapped > 0, allocation.order_sizes, 1)
        self.most = allocation.stock[:, 0]
        self.depths: dict[int, Depths] = {}
        for item in np.flatnonzero(traffic.batches.kind.any(axis=1) & (self.lots > 1)).tolist():
            raise_if_cut_short()
            drops = _scrapped_together(network, item)
            self.depths[item] = Depths(drops, int(self.lots[item]), network.rules["whole_lots"])

    def draw(self, random: np.random.Generator, starts: int) -> Ints:
        """[start, item]."""
        draws = random.random((starts, len(self.lots)))
        shortfalls = (draws * self.lots).astype(np.int64)
        for item, depths in self.depths.items():
            shortfalls[:, item] = list(map(depths.quantile, draws[:, item]))
        return np.minimum(shortfalls, self.most)


class Depths:
    """The steady-state distribution of S less the position, if it drops by k with chance f(k).

    Under (s, S), depth j has the weight u(j) = sum of f(k) u(j - k), with u(0) = 1: the chance that
    a cycle visits it. By the renewal theorem u(j) tends to d / E[k] on the multiples of the sizes'
    common divisor d, so only the first depths are tabulated. Geometric sizes reach that limit at
    j = 1. Under (s, nQ) the weights are even on the multiples of the divisor that the sizes share
    with the lot.
    """

    def __init__(self, drops: Floats, lot: int, whole_lots: bool) -> None:
        sizes = np.flatnonzero(drops) + 1
        self.stride = math.gcd(int(np.gcd.reduce(sizes)), lot if whole_lots else 0)
        self.weight = self.stride / (sizes @ drops[sizes - 1])
        listed = 0 if whole_lots else min(lot, max(TABULATED, 4 * min(len(drops), MOST_BATCH)))
        visits, backwards = np.ones(listed), drops[:listed][::-1].copy()
        for depth in range(1, listed):
            reach = min(depth, len(backwards))
            visits[depth] = visits[depth - reach : depth] @ backwards[-reach:]
        self.head = np.append(0.0, visits.cumsum())
        self.tail = range(-(-listed // self.stride) * self.stride, lot, self.stride)

    def quantile(self, share: float) -> int:
        place = share * (self.head[-1] + len(self.tail) * self.weight)
        if place < self.head[-1]:
            return int(np.searchsorted(self.head, place, side="right")) - 1
        return self.tail[min(int((place - self.head[-1]) / self.weight), len(self.tail) - 1)]


def _scrapped_together(network: Network, item: int) -> Floats:
    """The chance that a failure which scraps any units scraps 1, 2, ... of them."""
    problem, traffic = network.problem, network.traffic
    batches = traffic.batches
    failures: dict[tuple[int, float], float] = defaultdict(float)
    for site in np.flatnonzero(traffic.demand[item]).tolist():
        chance = problem.column("condemn")[item, 0] * (1 - traffic.repairs.own_share[item, site])
        chance *= 1 - problem.column("no_fault_found")[item, site]
        hub = site
        while (hub := problem.parents[hub]) >= 0:
            chance *= 1 - traffic.repairs.hub_share[item, hub]
        rate = traffic.ticks[item, site] / problem.column("arrival_shape")[item, site]
        failures[batches.kind[item, site], chance] += rate
    rates = np.zeros(max(len(batches.chances[kind]) for kind, _ in failures))
    for (kind, chance), rate in failures.items():
        sizes = batches.chances[kind]
        apart = network.rules["unit_inspection"] and 0 < chance < 1
        scrapped = _thinned(sizes, chance) if apart else chance * np.asarray(sizes)
        rates[: len(scrapped)] += rate * scrapped
    return rates / rates.sum()


def _thinned(sizes: Sequence[float], chance: float) -> Floats:
    """P(1, 2, ... units are kept) if each is with this chance: G(1 - p + p z) by Horner's rule."""
    if isinstance(sizes, Geometric):  # which, given that any are kept, stays geometric
        mean = 1 + chance * (sizes.mean - 1)
        return chance * sizes.mean / mean * np.asarray(geometric_batches(mean))
    kept = np.zeros(1)
    for share in sizes[::-1]:
        kept[0] += share
        kept = np.convolve(kept, [1 - chance, chance])
    return kept[1:]
