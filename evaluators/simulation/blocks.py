"""Runs the kernel. A block is one steady-state replication, or many runs through a mission.

Blocks are independent, and each is fixed by the seed and its number, whichever thread runs it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evaluators.simulation.network import Network, too_large
from evaluators.simulation.records import AMPLE, CLOCK, SHELF, SYSTEM, TICKET, TOTALS, World
from evaluators.simulation.start import FirstPositions, relaxation_time, warm_up_times
from evaluators.stopping import SLICE, raise_if_cut_short
from problems import Allocation
from problems.arrays import Floats

LONGEST_WARM_UP = 2e7  # events in each replication
MOST_TICKETS = 10_000_000  # 400 MB
MOST_BUCKETS = 1 << 24
SITE_TALLIES = ("total_down", "short_time", "squares")


@dataclass(frozen=True, eq=False)
class Block:
    """Sums over a block's periods. The last row of `sites`, `missed` and `down` is the fleet."""

    periods: int
    events: int
    cells: Floats  # [item, site, field of TOTALS]
    sites: Floats  # [site, one of SITE_TALLIES]
    missed: Floats  # [site, level]: periods below the level
    down: Floats  # [site, time]: systems down


class Runner:
    """Simulates blocks of one allocation."""

    def __init__(self, network: Network, allocation: Allocation, seed: int) -> None:
        self.network, self.allocation, self.seed = network, allocation, seed
        problem, traffic = network.problem, network.traffic
        self._shelves = np.zeros(problem.shape, SHELF)
        self.relaxation = self.warm_up = self.full_warm_up = 0.0
        if not traffic.transient and traffic.event_rate > 0:
            self.relaxation = relaxation_time(network, allocation)
            needed = warm_up_times(network, allocation, self.relaxation)
            self.full_warm_up = float(needed.max())
            self.warm_up = min(self.full_warm_up, LONGEST_WARM_UP / traffic.event_rate)
            self._shelves["wakes"] = (self.warm_up - needed)[:, None]
        self._first_positions = None if traffic.transient else FirstPositions(network, allocation)
        self._shelves["stock"] = allocation.stock
        self._shelves["lot"][:, 0] = allocation.order_sizes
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

    @property
    def block_bytes(self) -> int:
        """About the memory that a block takes, while it runs and until it is tallied."""
        network, systems = self.network, int(self._sites["systems"][-1])
        counts = network.positions + systems * len(network.problem.items) + self._buckets
        cells = len(network.routes) * (SHELF.itemsize + TOTALS.itemsize)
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
        from evaluators.simulation.kernel.loop import FINISHED, OUT_OF_TICKETS, run

        check(0)
        world, period = self._world(), float(self.network.traffic.period)

        def simulate(key: np.uint64, fresh: bool, runs: int, periods: int, period: float) -> None:
            nonlocal world
            while (state := run(world, key, fresh, runs, periods, period, SLICE)) != FINISHED:
                check(int(world.clock["events"]))
                if state == OUT_OF_TICKETS:
                    tickets = np.zeros(self._more_tickets(len(world.tickets)), TICKET)
                    tickets.view(np.uint8)[: world.tickets.nbytes] = world.tickets.view(np.uint8)
                    world = world._replace(tickets=tickets)

        random = np.random.default_rng([self.seed % 2**64, number])
        # The periods have a key of their own, so they meet the same failures after any warm-up.
        warm_up_key, key = random.integers(2**64, size=2, dtype=np.uint64)
        if self._first_positions is None:
            simulate(key, True, periods, 1, period)
        else:
            top_shelves = world.shelves[:: len(self.network.problem.sites)]
            top_shelves["first_shortfall"] = self._first_positions.draw(random)
            warm_up = float(self.warm_up)
            simulate(warm_up_key, True, 1, int(warm_up > 0), warm_up)
            world.totals.view(float)[:] = world.histogram[:] = 0
            for name in SITE_TALLIES:
                world.sites[name] = 0
            simulate(key, False, 1, periods, period)
        return Block(
            periods,
            int(world.clock["events"]),
            world.totals.view(float).reshape(*self.network.problem.shape, -1),
            np.column_stack([world.sites[name] for name in SITE_TALLIES]),
            world.histogram[:, :-1].cumsum(axis=1),
            world.steps[:, :-1].cumsum(axis=1),
        )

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
            shelves=self._shelves.ravel().view(np.uint8).copy().view(SHELF),
            totals=np.zeros(len(network.routes), TOTALS),
            sites=self._sites.copy(),
            systems=np.zeros(systems, SYSTEM),
            positions=np.zeros(network.positions, np.int32),
            slots=np.zeros(systems * len(network.problem.items), np.int32),
            tickets=np.zeros(self._tickets, TICKET),
            buckets=np.zeros(self._buckets, np.uint32),
            occupied=np.zeros(self._buckets // 64, np.int64),
            histogram=np.zeros((rows, len(network.levels) + 1)),
            steps=np.zeros((rows, len(network.times) + 1)),
        )
