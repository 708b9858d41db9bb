"""How much to simulate, in what blocks, and on which threads.

Work is counted in events and follows from the problem alone. So the answer is the same on any
machine, and all allocations are simulated over the same periods.
"""

import math
from collections.abc import Callable
from numbers import Integral

from evaluators.simulation.blocks import Block
from evaluators.simulation.network import Network
from evaluators.simulation.start import RELAXATIONS
from evaluators.simulation.tally import Tally
from problems import InputError
from problems.errors import Fault

FEWEST_BLOCKS, MOST_BLOCKS = 10, 32
SMALLEST_BLOCK = 50_000  # events; below this the setting up shows
WORK_PER_WARM_UP = 4


def period_work(network: Network) -> float:
    """The events in one period, with its bookkeeping counted as events too."""
    problem, traffic, incidents = network.problem, network.traffic, network.incidents
    work = traffic.event_rate * traffic.period + 1 + len(problem.sites) / 8
    if traffic.transient:
        resets = len(network.routes) / 4 + network.positions / 100
        hits = incidents["hit"] @ (incidents["breaks_to"] - incidents["breaks_from"]).clip(max=3)
        work += resets + len(incidents) + hits * (traffic.echelons + 1) + incidents["lost"].sum()
    return float(work)


def _warm_up_periods(network: Network) -> float:
    traffic = network.traffic
    return 0.0 if traffic.transient else RELAXATIONS * traffic.memory / traffic.period


def periods_for(network: Network, events: float) -> int:
    """The periods that take this many events, but not so few that the work is all warm-up."""
    fewest = FEWEST_BLOCKS * math.ceil(min(max(_warm_up_periods(network), 1), 10))
    return max(round(events / period_work(network)), fewest)


def checked_periods(periods: int) -> int:
    if not isinstance(periods, Integral) or not 2 <= periods <= 10**12:
        cause = f"cannot simulate {periods!r} periods"
        raise InputError(Fault(cause, "Give a whole number from 2 to 10^12"))
    return int(periods)


def block_sizes(network: Network, periods: int) -> list[int]:
    """As many blocks as are worth their setting up and their warm-up, within bounds."""
    affordable = periods * period_work(network) / SMALLEST_BLOCK
    if any(site.repair_servers for site in network.problem.sites):
        affordable = 0  # the warm-up may be long, and depends on the allocation
    elif warm_up := _warm_up_periods(network):
        affordable = min(affordable, periods / (WORK_PER_WARM_UP * warm_up))
    count = min(max(int(min(affordable, MOST_BLOCKS)), FEWEST_BLOCKS), periods)
    return [periods // count + (index < periods % count) for index in range(count)]


def extend(
    tally: Tally,
    periods: int,
    jobs: int,
    should_stop: Callable[[], bool] | None = None,
    after_block: Callable[[], None] | None = None,
) -> None:
    """Simulate further periods. Once `should_stop`, only the blocks an interval needs are begun."""

    def attempt(number: int, size: int) -> Block | None:
        if number >= FEWEST_BLOCKS and should_stop is not None and should_stop():
            return None
        return tally.runner.block(number, size)

    tasks = list(enumerate(block_sizes(tally.network, periods), start=tally.blocks))
    blocks = (attempt(*task) for task in tasks)
    if jobs != 1:
        from joblib import Parallel, delayed

        threads = Parallel(jobs, backend="threading", batch_size=1, return_as="generator")
        blocks = threads(delayed(attempt)(*task) for task in tasks)
    for block in blocks:
        if block is not None:
            tally.add(block)
            if after_block is not None:
                after_block()
