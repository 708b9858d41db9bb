"""The general kernel's heap of events, and the queues of its limited shops."""

from typing import Any

import numpy as np

from evaluators.compiled import step
from evaluators.interval.chance import derive, exponential, repairing, uniform
from evaluators.interval.records import FULL

LOOK_BACK = 48  # other families' jobs that a shop replays before each of this family's


@step
def schedule(run: Any, events: Any, time: float, target: int) -> None:
    slot = run.events
    if slot == len(events):
        run.overflow = FULL
        return
    run.events += 1
    while slot > 0 and events[(slot - 1) >> 1].time > time:
        above = (slot - 1) >> 1
        events[slot].time, events[slot].target = events[above].time, events[above].target
        slot = above
    events[slot].time, events[slot].target = time, target


@step
def drop_first(run: Any, events: Any) -> None:
    run.events -= 1
    size = run.events
    time, target = events[size].time, events[size].target
    slot = 0
    while 2 * slot + 1 < size:
        below = 2 * slot + 1
        below += events[below + 1].time < events[below].time
        if events[below].time >= time:
            break
        events[slot].time, events[slot].target = events[below].time, events[below].target
        slot = below
    events[slot].time, events[slot].target = time, target


@step
def _occupy(free_at: Any, shop: Any, now: float, duration: float) -> float:
    first = shop.first_server
    for server in range(first + 1, shop.first_server + shop.servers):
        if free_at[server] < free_at[first]:
            first = server
    free_at[first] = max(free_at[first], now) + duration
    return free_at[first]


@step
def repaired_at(run: Any, workshops: Any, site: int, now: float, duration: float) -> float:
    """When a repair that is ready now ends.

    It takes the server that is free first, and ends at max(free, now) + duration (the recursion of
    Kiefer and Wolfowitz, 1955). The other families' jobs come before it as a Poisson stream.
    """
    shops, free_at, other_times = workshops
    shop = shops[site]
    if shop.servers == 0 or duration == 0:
        return now + duration
    for _ in range(LOOK_BACK):
        if shop.next_other >= now:
            break
        shop.others_seen += 1
        key = derive(derive(np.uint64(run.key), -2 - site), shop.others_seen)
        mean = other_times[site, int(uniform(key, 0) * other_times.shape[1])]
        _occupy(free_at, shop, shop.next_other, repairing(run, mean, key, 0))
        shop.next_other += exponential(key, 2) / shop.other_rate
    if shop.next_other < now:
        # The queue is a steady-state one wherever it stands, so the rest of a long gap is skipped.
        gap = exponential(np.uint64(run.key), -shop.others_seen) / shop.other_rate
        for server in range(shop.first_server, shop.first_server + shop.servers):
            free_at[server] += now + gap - shop.next_other
        shop.next_other = now + gap
    return _occupy(free_at, shop, now, duration)
