"""Runs the kernel. A block is one steady-state replication, or many runs through a mission.

Under uncertain rates it is many short replications, each with rates of its own.
Blocks are independent, and each is fixed by the seed and its number, whichever thread runs it.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from evaluators.simulation.draws import draw_factors, draws_at_once, periods_per_draw
from evaluators.simulation.network import Network, too_large
from evaluators.simulation.records import (
    AMPLE,
    CLOCK,
    FAILURE,
    PROGRESS,
    SYSTEM,
    TICKET,
    Draws,
    Extras,
    World,
)
from evaluators.simulation.start import (
    FirstPositions,
    delays_to_settle,
    relaxation_time,
    warm_up_times,
)
from evaluators.stopping import SLICE, raise_if_cut_short
from problems import Allocation
from problems.arrays import Floats

LONGEST_WARM_UP = 2e7  # events in each replication
DRAW_WARM_UP = 10  # at most, in lengths of the draw's periods
DRAW_BYTES = 64  # for each item and draw, while the factors are made
MOST_TICKETS = 10_000_000  # 400 MB
DRAWN_AHEAD = 64  # failures; more would crowd the processor's cache
MOST_BUCKETS = 1 << 24
NEVER = np.iinfo(np.int32).max  # a lot so large that it is never ordered
SITE_TALLIES = ("total_down", "short_time", "squares")


@dataclass(frozen=True, eq=False)
class Block:
    """Sums over a block's periods. Arrays by site have a last row for the fleet."""

    periods: int
    events: int
    draws: int  # of the rates; 0 if they are known
    cells: Floats  # [item, site, field of the network's totals]
    sites: Floats  # [site, one of SITE_TALLIES]
    missed: Floats  # [site, level]: periods below the level
    down: Floats  # [site, time]: systems down
    run_outs: Floats  # [site, time]: periods in which the stock has not lasted, under sufficiency
    # If the network has counts, [site, time, down or faulty, count]: the periods with more systems
    # than that. Without a timeline it has one time, and the shares of the periods are added up.
    census: Floats


class Runner:
    """Simulates blocks of one allocation."""

    def __init__(self, network: Network, allocation: Allocation, seed: int) -> None:
        self.network, self.allocation, self.seed = network, allocation, seed
        problem, traffic = network.problem, network.traffic
        self._shelves = np.zeros(problem.shape, network.types.shelf)
        self.relaxation = self.warm_up = self.full_warm_up = 0.0
        self.periods_per_draw = 1
        if not traffic.transient and traffic.event_rate > 0:
            shops = allocation.repair_servers
            self.relaxation = relaxation_time(network, shops, allocation.stock.sum())
            needed = warm_up_times(network, allocation, self.relaxation)
            self.full_warm_up = float(needed.max())
            self.warm_up = min(self.full_warm_up, LONGEST_WARM_UP / traffic.event_rate)
            if traffic.uncertain:
                # Whatever the stock, so that all plans meet the same draws.
                usual = delays_to_settle(network) * relaxation_time(network, shops, 0)
                self.periods_per_draw = periods_per_draw(network, usual / traffic.period)
                longest = DRAW_WARM_UP * self.periods_per_draw * traffic.period
                self.warm_up = min(self.warm_up, longest)
            self._shelves["wakes"] = (self.warm_up - needed)[:, None]
        self._first_positions = None if traffic.transient else FirstPositions(network, allocation)
        self._shelves["stock"] = allocation.stock
        self._shelves["lot"][:, 0] = allocation.order_sizes
        if traffic.cut_off:
            self._shelves["lot"] = NEVER
        if traffic.cut_off == "fleet":
            self._shelves["stock"] = 0
            self._shelves["stock"][:, 0] = allocation.stock.sum(axis=1)
        self._sites = network.sites.copy()
        self._sites["servers"][:-1] = [
            allocation.repair_servers.get(site.name, AMPLE) for site in problem.sites
        ]
        pending = traffic.pending
        if traffic.transient or problem.while_down != "all":
            most = network.positions * traffic.batches.largest + allocation.stock.sum()
            pending = min(
                pending, traffic.event_rate * traffic.period if traffic.transient else most
            )
        self._buckets = min(1 << int(32 * pending + 64).bit_length(), MOST_BUCKETS)
        self._tickets = self._more_tickets(int(pending) + int(network.rules["headroom"]))

    def on(self, network: Network) -> "Runner":
        """The same plan and warm-up, on a network that `at_factors` made of this one."""
        other = copy(self)
        other.network = network
        return other

    @property
    def block_bytes(self) -> int:
        """About the memory that a block takes, while it runs and until it is tallied."""
        network, systems = self.network, int(self._sites["systems"][-1])
        counts = network.positions + systems * len(network.problem.items)
        counts = counts * (3 if network.extended else 1) + self._buckets
        cells = len(network.routes) * (network.types.shelf.itemsize + network.types.totals.itemsize)
        if network.traffic.uncertain:
            cells += cells + DRAW_BYTES * draws_at_once(network) * len(network.problem.items)
        return 4 * counts + cells + systems * SYSTEM.itemsize + self._tickets * TICKET.itemsize

    def _more_tickets(self, needed: int) -> int:
        if needed >= MOST_TICKETS:
            what = f"more than {MOST_TICKETS:,} repairs, shipments and backorders at once"
            raise too_large(self.network.problem, what)
        return min(3 * needed + 256, MOST_TICKETS)

    def block(
        self,
        number: int,
        periods: int,
        check: Callable[[int], None] = lambda events: raise_if_cut_short(),
    ) -> Block:
        """Simulate a block. `check` is told the events so far now and then, and may raise."""
        check(0)
        random = np.random.default_rng([self.seed % 2**64, number])
        if self.network.traffic.uncertain:
            draws = max(round(periods / self.periods_per_draw), 1)
            world = self._at_drawn_rates(random, periods, draws, check)
        else:
            draws, world = 0, self._at_known_rates(random, periods, check)
        return Block(
            periods,
            int(world.clock["events"]),
            draws,
            world.totals.view(float).reshape(*self.network.problem.shape, -1),
            np.column_stack([world.sites[name] for name in SITE_TALLIES]),
            world.histogram[:, :-1].cumsum(axis=1),
            world.steps[:, :-1].cumsum(axis=1),
            world.extras.run_outs.cumsum(axis=1) if world.extras else np.empty((0, 0)),
            np.empty(0) if self.network.counts is None else self._census(world),
        )

    def _census(self, world: World) -> Floats:
        if len(world.times):
            return np.asarray(world.extras.census[:, :-1].cumsum(axis=1))
        times = world.extras.census + world.clock["now"] * _passed(world.extras)
        return np.asarray(times / self.network.traffic.period)

    def _at_known_rates(
        self, random: np.random.Generator, periods: int, check: Callable[[int], None]
    ) -> World:
        from evaluators.simulation.kernel.loop import run

        world, period = self._world(), float(self.network.traffic.period)
        # The periods have a key of their own, so they meet the same failures after any warm-up.
        warm_up_key, key = random.integers(2**64, size=2, dtype=np.uint64)
        if self._first_positions is None:
            return self._finish(run, world, (key, True, periods, 1, period), check)
        top_shelves = world.shelves[:: len(self.network.problem.sites)]
        top_shelves["first_shortfall"] = self._first_positions.draw(random, 1)[0]
        warm_up = float(self.warm_up)
        world = self._finish(run, world, (warm_up_key, True, 1, int(warm_up > 0), warm_up), check)
        world.totals.view(float)[:] = world.histogram[:] = 0
        for name in SITE_TALLIES:
            world.sites[name] = 0
        if self.network.counts is not None:
            world.extras.census[:] = -world.clock["now"] * _passed(world.extras)
        return self._finish(run, world, (key, False, 1, periods, period), check)

    def _at_drawn_rates(
        self, random: np.random.Generator, periods: int, count: int, check: Callable[[int], None]
    ) -> World:
        from evaluators.simulation.kernel.draws import run_draws

        network = self.network
        world = self._world()._replace(rules=network.rules.copy(), sources=network.sources.copy())
        totals, histogram = np.zeros_like(world.totals), np.zeros_like(world.histogram)

        def kernel(world: World, *arguments: Any) -> int:
            return run_draws(world, world._replace(totals=totals, histogram=histogram), *arguments)

        times = float(self.warm_up), float(network.traffic.period)
        for draws in self._draws(random, periods, count):
            check(int(world.clock["events"]))
            world = self._finish(kernel, world, (draws, *times), check)
        return world

    def _draws(self, random: np.random.Generator, periods: int, count: int) -> Iterator[Draws]:
        """The block's draws, in lots that are small enough to hold."""
        network, positions = self.network, self._first_positions
        lots = -(-count // draws_at_once(network))
        for lot in range(lots):
            numbers = np.arange(lot, count, lots)
            size = len(numbers)
            yield Draws(
                network.rules,
                network.traffic.ticks.ravel()[network.sources["cell"]],
                draw_factors(network, random, size, self.periods_per_draw),
                positions.draw(random, size) if positions else np.zeros((size, 0), np.int64),
                random.integers(2**64, size=(size, 2), dtype=np.uint64),
                periods // count + (numbers < periods % count),
                np.zeros(1, PROGRESS)[0],
                self._sites.copy(),
            )

    def _finish(
        self,
        kernel: Callable[..., int],
        world: World,
        arguments: tuple[Any, ...],
        check: Callable[[int], None],
    ) -> World:
        """Call a kernel until it is done. The world returned may have more tickets."""
        from evaluators.simulation.kernel.loop import FINISHED, OUT_OF_TICKETS

        while (state := kernel(world, *arguments, SLICE)) != FINISHED:
            check(int(world.clock["events"]))
            if state == OUT_OF_TICKETS:
                tickets = np.zeros(self._more_tickets(len(world.tickets)), TICKET)
                tickets.view(np.uint8)[: world.tickets.nbytes] = world.tickets.view(np.uint8)
                world = world._replace(tickets=tickets)
        return world

    def _world(self) -> World:
        network, rows = self.network, len(self._sites)
        systems = int(self._sites["systems"][-1])
        return World(
            network.rules,
            network.routes,
            network.sources,
            network.choices,
            network.incidents,
            network.levels,
            network.times,
            clock=np.zeros(1, CLOCK)[0],
            # Copied as bytes: numpy copies records field by field.
            shelves=self._shelves.ravel().view(np.uint8).copy().view(network.types.shelf),
            totals=np.zeros(len(network.routes), network.types.totals),
            sites=self._sites.copy(),
            systems=np.zeros(systems, SYSTEM),
            positions=np.zeros(network.positions, np.int32),
            slots=np.zeros(systems * len(network.problem.items), np.int32),
            upcoming=np.zeros(DRAWN_AHEAD, FAILURE),
            tickets=np.zeros(self._tickets, TICKET),
            buckets=np.zeros(self._buckets, np.uint32),
            occupied=np.zeros(self._buckets // 64, np.int64),
            histogram=np.zeros((rows, len(network.levels) + 1)),
            steps=np.zeros((rows, len(network.times) + 1)),
            extras=self._extras(systems) if network.extended else None,
        )

    def _extras(self, systems: int) -> Extras:
        network, cut_off = self.network, self.network.traffic.cut_off is not None
        counts = np.empty((0, 0), np.int64) if network.counts is None else network.counts
        return Extras(
            essential=np.zeros(network.positions, np.int32),
            stripping=np.zeros(systems, np.int32),
            lacking=np.zeros(cut_off * network.positions, np.int32),
            lacking_slots=np.zeros(cut_off * systems * len(network.problem.items), np.int32),
            run_outs=np.zeros((len(self._sites), cut_off * len(network.times))),
            counts=counts,
            passed=np.zeros(2 * len(counts), np.int32),
            census=np.zeros((len(counts), len(network.times) + 1, 2, counts.shape[1])),
        )


def _passed(extras: Extras) -> Floats:
    """1 for each count of the census that is passed now, and else 0."""
    return (extras.passed.reshape(-1, 1, 2, 1) > np.arange(extras.counts.shape[1])).astype(float)
