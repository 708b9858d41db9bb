"""Runs the kernel. A block is one steady-state replication, or many runs through a mission.

Blocks are independent, and each is fixed by the seed and its number, whichever thread runs it.
"""

from dataclasses import dataclass

import numpy as np

from evaluators.simulation.network import Network
from evaluators.simulation.records import CLOCK, SHELF, SYSTEM, TICKET, TOTALS, World
from evaluators.simulation.start import FirstPositions, relaxation_time, warm_up_time
from problems import Allocation
from problems.arrays import Floats

AMPLE = np.iinfo(np.int32).max
LONGEST_WARM_UP = 2e7  # events in each replication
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
        self.relaxation = self.warm_up = self.full_warm_up = 0.0
        if not traffic.transient and traffic.event_rate > 0:
            self.relaxation = relaxation_time(network, allocation)
            self.full_warm_up = warm_up_time(network, allocation, self.relaxation)
            self.warm_up = min(self.full_warm_up, LONGEST_WARM_UP / traffic.event_rate)
        self._first_positions = None if traffic.transient else FirstPositions(network, allocation)
        self._shelves = np.zeros(problem.shape, SHELF)
        self._shelves["stock"] = allocation.stock
        self._shelves["lot"][:, 0] = allocation.order_sizes
        self._sites = network.sites.copy()
        self._sites["servers"][:-1] = [
            allocation.repair_servers.get(site.name, AMPLE) for site in problem.sites
        ]
        pending = traffic.pipeline.sum()
        if traffic.transient or problem.while_down != "all":
            most = network.positions * traffic.batches.largest + allocation.stock.sum()
            pending = min(
                pending, traffic.event_rate * traffic.period if traffic.transient else most
            )
        self._buckets = 1 << int(32 * pending + 64).bit_length()
        self._tickets = int(4 * pending) + 2 * int(network.rules["headroom"]) + 256

    def block(self, number: int, periods: int) -> Block:
        tickets = self._tickets
        while (block := self._attempt(number, periods, tickets)) is None:
            self._tickets = tickets = 4 * tickets
        return block

    def _attempt(self, number: int, periods: int, tickets: int) -> Block | None:
        """Simulate a block, unless it needs more tickets."""
        from evaluators.simulation.kernel.loop import OUT_OF_TICKETS, run

        random = np.random.default_rng([self.seed % 2**64, number])
        # The periods have a key of their own, so they meet the same failures after any warm-up.
        warm_up_key, key = random.integers(2**64, size=2, dtype=np.uint64)
        world, period = self._world(tickets), float(self.network.traffic.period)
        if self._first_positions is None:
            counts = [run(world, key, True, periods, 1, period)]
        else:
            top_shelves = world.shelves[:: len(self.network.problem.sites)]
            top_shelves["first_shortfall"] = self._first_positions.draw(random)
            warm_up = float(self.warm_up)
            counts = [run(world, warm_up_key, True, 1, int(warm_up > 0), warm_up)]
            world.totals.view(float)[:] = world.histogram[:] = 0
            for name in SITE_TALLIES:
                world.sites[name] = 0
            counts.append(run(world, key, False, 1, periods, period))
        if OUT_OF_TICKETS in counts:
            return None
        return Block(
            periods,
            sum(counts),
            world.totals.view(float).reshape(*self.network.problem.shape, -1),
            np.column_stack([world.sites[name] for name in SITE_TALLIES]),
            world.histogram[:, :-1].cumsum(axis=1),
            world.steps[:, :-1].cumsum(axis=1),
        )

    def _world(self, tickets: int) -> World:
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
            tickets=np.zeros(tickets, TICKET),
            buckets=np.zeros(self._buckets, np.uint32),
            occupied=np.zeros(self._buckets // 64, np.int64),
            histogram=np.zeros((rows, len(network.levels) + 1)),
            steps=np.zeros((rows, len(network.times) + 1)),
        )
