"""The fast way to follow a plain family: one item, one for one, in at most two echelons.

Its failures and the ends of its repairs do not depend on the stock, so they are drawn and sorted
once, into an event trace. Each stock level then replays the trace without an event calendar.
The random numbers and the result are those of the general kernel.
"""

from typing import Any

import numpy as np

from evaluators.compiled import compiled, pruned_step, step
from evaluators.interval.chance import (
    STOP,
    aimed_at,
    condemned,
    derive,
    exponential,
    passed_on,
    repairing,
    shipping,
)
from evaluators.interval.outages import book, can_fail, mark
from evaluators.interval.records import DISORDERED, FAILURE, FULL, RETURN

MOST_OVERTAKEN = 128  # by one unit on its way to a site; beyond that a heap is quicker


@step
def _resupply(run: Any, points: Any, point: Any, failure: Any, key: Any) -> float:
    """Set the failure's route. Returns how long its unit takes to come back into stock."""
    own_key = derive(key, -2)
    fate, draw = own_key if run.unit_inspection else key, STOP
    failure.local = True
    if not passed_on(point.own_share, fate, draw):
        return repairing(run, point.own_time, own_key, draw)
    if point.parent >= 0:
        failure.local, failure.delay = False, shipping(run, point.ship_time, own_key, draw)
        draw += STOP
    top = points[0]
    return (
        top.lead_time
        if condemned(top, fate, draw)
        else repairing(run, top.relay_time, own_key, draw)
    )


def record(settings: Any, points: Any, sources: Any, positions: Any) -> tuple[Any, Any]:
    """All would-be failures in order of time, and the top site's returns in order of time."""
    run = settings[0]
    expected = (run["periods"] + run["warm_up"]) * run["period"] * run["rate"]
    room = int(expected + 10 * np.sqrt(expected) + 50)
    failures, returns = np.empty(room, FAILURE), np.empty(room + 1, RETURN)
    scratch = np.empty(room), np.zeros(int(expected) + 4, np.int32)
    count = _draw(settings, points, sources, positions, (failures, returns), scratch)
    return failures[:count], returns[: scratch[1][-1] + 1]


@compiled
def _draw(
    settings: Any, points: Any, sources: Any, positions: Any, trace: Any, scratch: Any
) -> int:
    """Fill the trace, and return the number of failures. The last bucket counts the returns."""
    run, (failures, returns), (backs, buckets) = settings[0], trace, scratch
    start, end = -run.warm_up * run.period, run.periods * run.period
    count, now = 0, start
    while count < len(failures):
        key = derive(np.uint64(run.key), count)
        now += exponential(key, 0) / run.rate
        if now >= end:
            break
        failure = failures[count]
        failure.time, failure.position = now, aimed_at(points, sources, key)
        away = _resupply(run, points, points[positions[failure.position].point], failure, key)
        backs[count] = now + away
        if failure.local:
            failure.delay, backs[count] = away, np.inf
        elif backs[count] < end:
            buckets[int((backs[count] - start) * run.rate) + 1] += 1
        count += 1

    # A bucket sort: about one return falls in each mean gap between failures.
    for bucket in range(1, len(buckets)):
        buckets[bucket] += buckets[bucket - 1]
    for slot in range(np.int64(buckets[-1])):
        returns[slot].time = -np.inf
    returns[buckets[-1]].time = np.inf
    for number in range(count):
        time = backs[number]
        if time < end:
            bucket = int((time - start) * run.rate)
            slot = buckets[bucket]
            buckets[bucket] += 1
            while slot > 0 and returns[slot - 1].time > time:
                returns[slot].time = returns[slot - 1].time
                returns[slot].failure = returns[slot - 1].failure
                slot -= 1
            returns[slot].time, returns[slot].failure = time, number
    return count


@pruned_step
def send(
    run: Any, stores: Any, arrivals: Any, targets: Any, site: int, time: float, target: int
) -> None:
    """Insert a unit into its site's ring of arrivals, whose length is a power of two.

    `targets` is a ring beside it, or None where all units are alike.
    """
    store, last = stores[site], arrivals.shape[1] - 1
    slot = store.last_arrival
    store.last_arrival += 1
    if slot - store.next_arrival > last:
        run.overflow |= FULL
        return
    while slot > store.next_arrival and arrivals[site, (slot - 1) & last] > time:
        arrivals[site, slot & last] = arrivals[site, (slot - 1) & last]
        if targets is not None:
            targets[site, slot & last] = targets[site, (slot - 1) & last]
        slot -= 1
    arrivals[site, slot & last] = time
    if targets is not None:
        targets[site, slot & last] = target
    if store.last_arrival - slot > MOST_OVERTAKEN:
        run.overflow |= DISORDERED


@step
def _catch_up(
    run: Any, points: Any, failures: Any, rings: Any, fleet: Any, ledger: Any, site: int, now: float
) -> None:
    """Take in what has reached a site since its last failure."""
    stores, arrivals, waiting = rings
    store, point, last = stores[site], points[site], arrivals.shape[1] - 1
    while store.next_arrival < store.last_arrival:
        time = arrivals[site, store.next_arrival & last]
        if time > now:
            break
        store.next_arrival += 1
        if store.first_waiting == store.last_waiting:
            point.on_hand += 1
            continue
        failure = failures[waiting[site, store.first_waiting & last]]
        store.first_waiting += 1
        point.waited += max(time, 0.0) - max(failure.time, 0.0)
        point.unfilled -= time == failure.time  # resupply that takes no time fills a demand
        mark(run, points, fleet, ledger, failure.position, time, -1)


@compiled
def replay(
    settings: Any, points: Any, trace: Any, notes: Any, rings: Any, fleet: Any, ledger: Any
) -> None:
    """Run through an event trace, or until a ring overflows.

    The top site serves first come, first served, so its k-th return to find orders owed ships the
    k-th of those. A base's arrivals matter only at its next failure, and are taken in then.

    `notes` are scratch: whether each failure took place, and the orders that the top site owes.
    """
    run, top, (positions, _, _) = settings[0], points[0], fleet
    failures, returns = trace
    happened, owed = notes
    stores, arrivals, waiting = rings
    end, last = run.periods * run.period, arrivals.shape[1] - 1
    back = first_owed = last_owed = 0
    for number in range(len(failures) + 1):
        now = failures[number].time if number < len(failures) else end
        # A repair that takes no time ends at its own failure, which must come first.
        while returns[back].time <= now and returns[back].failure < number:
            if first_owed == last_owed:
                top.on_hand += happened[returns[back].failure]
            elif happened[returns[back].failure]:
                order = failures[owed[first_owed]]
                first_owed += 1
                site = positions[order.position].point
                send(run, stores, arrivals, None, site, returns[back].time + order.delay, 0)
            back += 1
        if run.overflow or number == len(failures):
            break
        failure = failures[number]
        site = positions[failure.position].point
        point, store = points[site], stores[site]
        _catch_up(run, points, failures, rings, fleet, ledger, site, now)
        happened[number] = can_fail(run, point, fleet, failure.position, number)
        if not happened[number]:
            continue
        point.demanded += 1
        if point.on_hand > 0:
            point.on_hand -= 1
        else:
            point.unfilled += 1
            run.overflow |= FULL * (store.last_waiting - store.first_waiting > last)
            waiting[site, store.last_waiting & last] = number
            store.last_waiting += 1
            mark(run, points, fleet, ledger, failure.position, now, 1)
        if failure.local or top.on_hand > 0:
            top.on_hand -= not failure.local
            send(run, stores, arrivals, None, site, now + failure.delay, 0)
        else:
            owed[last_owed] = number
            last_owed += 1
    if not run.overflow:
        for site in range(run.sites):
            _catch_up(run, points, failures, rings, fleet, ledger, site, end)
            book(run, ledger, site, end, 0)
