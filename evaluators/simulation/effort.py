"""How much to simulate, in what blocks, and on which threads.

Work is counted in events and follows from the problem alone. So the answer is the same on any
machine, and all allocations are simulated over the same periods.
"""

import math
from collections.abc import Callable
from numbers import Integral

from evaluators.simulation.blocks import Block
from evaluators.simulation.draws import periods_per_draw, setup_work
from evaluators.simulation.network import Network
from evaluators.simulation.start import delays_to_settle
from evaluators.simulation.tally import Tally
from evaluators.stopping import CutShort, in_threads, raise_if_cut_short
from problems import InputError
from problems.errors import Fault

FEWEST_BLOCKS, MOST_BLOCKS = 10, 32
SMALLEST_BLOCK = 50_000  # events; below this the setting up shows
WORK_PER_WARM_UP = 4
DRAWS_PER_BLOCK = 200  # the strata of fewer leave much of the rates' variance
MOST_WORK = 2e10  # events, unless the periods are given: over half an hour on one core
SPARED_EVENTS = 1e6  # that each of the first blocks may take in spite of `should_stop`
MEMORY = 2**29  # for the blocks that run or wait to be tallied


def period_work(network: Network) -> float:
    """The events in one period, with its bookkeeping and its share of a draw as events too."""
    problem, traffic, incidents = network.problem, network.traffic, network.incidents
    work = traffic.event_rate * traffic.period + 1 + len(problem.sites) / 8
    if traffic.transient:
        resets = len(network.routes) / 4 + network.positions / 100
        hits = incidents["hit"] @ (incidents["breaks_to"] - incidents["breaks_from"]).clip(max=3)
        work += resets + len(incidents) + hits * (traffic.echelons + 1) + incidents["lost"].sum()
    if traffic.uncertain:
        warm_up = _warm_up_periods(network)
        work += (warm_up * work + setup_work(network)) / periods_per_draw(network, warm_up)
    return float(work)


def _warm_up_periods(network: Network) -> float:
    traffic = network.traffic
    return (
        0.0
        if traffic.transient
        else delays_to_settle(network) * traffic.longest_delay / traffic.period
    )


def fewest_periods(network: Network) -> int:
    return FEWEST_BLOCKS * math.ceil(min(max(_warm_up_periods(network), 1), 10))


def periods_for(network: Network, events: float) -> int:
    """The periods that take this many events, but not so few that the work is all warm-up."""
    fewest, work = fewest_periods(network), period_work(network)
    if fewest * work > max(MOST_WORK, events):
        cause = f"the shortest simulation, of {fewest} periods, takes {fewest * work:.1e} events"
        cure = "Shorten the SLA's period, count fast-moving items in packs, or give the periods"
        raise InputError(Fault(cause, cure, file=network.problem.source))
    return max(round(events / work), fewest)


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
    elif network.traffic.uncertain:
        draws = periods / periods_per_draw(network, _warm_up_periods(network))
        affordable = min(affordable, draws / DRAWS_PER_BLOCK)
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
    enough: Callable[[], bool] = bool,
) -> bool:
    """Simulate further periods, and say whether all were done.

    Blocks are dropped once the work is cut short. They are also dropped once `should_stop`, but
    for the first ones, which an interval needs, if those are short.

    It ends early, and counts as done, once the tally has `enough`. Blocks are tallied in their
    order, so that point does not depend on the threads.
    """
    settled = False

    def attempt(task: tuple[int, int]) -> Block | None:
        number, size = task

        def check(events: int) -> None:
            raise_if_cut_short(always=True)
            if settled:
                raise CutShort("interrupted")
            spared = number < FEWEST_BLOCKS and events < SPARED_EVENTS
            if should_stop is not None and not spared and should_stop():
                raise CutShort("interrupted")

        try:
            return tally.runner.block(number, size, check)
        except CutShort:
            return None

    tasks = list(enumerate(block_sizes(tally.network, periods), start=tally.blocks))
    wanted = tally.blocks + len(tasks)
    at_once = max(MEMORY // tally.runner.block_bytes, 1)
    for first in range(0, len(tasks), at_once):
        for block in in_threads(attempt, tasks[first : first + at_once], min(jobs, at_once)):
            if block is not None and not settled:
                tally.add(block)
                settled = enough()
                if after_block is not None:
                    after_block()
    return settled or tally.blocks == wanted
