"""Follow any item family through many periods, event by event."""

from functools import partial
from typing import Any

import numpy as np

from evaluators.compiled import compiled, step
from evaluators.interval.chance import (
    STOP,
    aimed_at,
    batch_size,
    condemned,
    derive,
    exponential,
    passed_on,
    repairing,
    shipping,
    uniform,
)
from evaluators.interval.outages import book, can_fail, mark
from evaluators.interval.records import FULL

# What a waiting demand is for: an early unit of a batch, the unit that completes a position, a
# child site's order, or a parent's repair.
PART, HOLE, ORDER, JOB = 0, 1, 2, 3
LOOK_BACK = 48  # other families' jobs that a shop replays before each of this family's


@step
def _schedule(run: Any, events: Any, time: float, target: int) -> None:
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
def _drop_first(run: Any, events: Any) -> None:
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
def _repaired_at(run: Any, workshops: Any, site: int, now: float, duration: float) -> float:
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


@step
def _fulfil(
    run: Any, events: Any, workshops: Any, now: float, kind: int, target: int, delay: float
) -> None:
    """A demand has its unit. A negative event target restores a position."""
    if kind == JOB:
        end = _repaired_at(run, workshops, target % run.sites, now, delay)
        _schedule(run, events, end, target)
    elif kind != PART:
        _schedule(run, events, now + delay, target)


@step
def _demand(
    run: Any, queues: Any, point: Any, now: float, kind: int, target: int, delay: float
) -> None:
    events, claims, workshops = queues
    if point.on_hand > 0:
        point.on_hand -= 1
        _fulfil(run, events, workshops, now, kind, target, delay)
        return
    index = run.free_claim
    if index == len(claims):
        run.overflow = FULL
        return
    claim = claims[index]
    run.free_claim = claim.next
    claim.since, claim.delay, claim.kind, claim.target, claim.next = now, delay, kind, target, -1
    if point.oldest < 0:
        point.oldest = index
    else:
        claims[point.newest].next = index
    point.newest = index


@step
def _receive(run: Any, queues: Any, point: Any, now: float) -> None:
    events, claims, workshops = queues
    index = point.oldest
    if index < 0:
        point.on_hand += 1
        return
    claim = claims[index]
    point.oldest = claim.next
    claim.next, run.free_claim = run.free_claim, index
    if claim.kind <= HOLE and now > 0:
        point.waited += now - max(claim.since, 0.0)
    _fulfil(run, events, workshops, now, claim.kind, claim.target, claim.delay)


@step
def _replenish(
    run: Any,
    queues: Any,
    points: Any,
    links: Any,
    at: int,
    now: float,
    claim: tuple[int, int, float],
    keys: tuple[Any, Any],
) -> bool:
    """Demand a unit at a point, and follow the broken one to its repair. True if it is scrapped."""
    events, _, workshops = queues
    kind, target, delay = claim
    fate, own_key = keys
    arose_here, draw = True, 0
    while True:
        point = points[at]
        _demand(run, queues, point, now, kind, target, delay)
        draw += STOP
        share = point.own_share if arose_here else point.relay_share
        mean = point.own_time if arose_here else point.relay_time
        if passed_on(share, fate, draw):
            if point.parent >= 0:
                kind, target, delay = ORDER, at, shipping(run, point.ship_time, own_key, draw)
                at, arose_here = point.parent, False
                continue
            if condemned(point, fate, draw):
                point.position -= 1
                return True
            mean = point.relay_time
        kind, target = JOB, at
        delay = repairing(run, mean, own_key, draw)
        link, end = point.first_link, point.first_link + point.links
        while link < end and uniform(own_key, draw + 4) >= links[link].reach:
            link += 1
        if link == end:
            _fulfil(run, events, workshops, now, kind, target, delay)
            return False
        at, arose_here, fate = links[link].member * run.sites + point.site, True, own_key


@step
def _reorder(run: Any, events: Any, points: Any, now: float) -> None:
    for at in range(0, len(points), run.sites):
        point = points[at]
        if point.position > point.reorder_point:
            continue
        units, lot = point.top_up - point.position, point.top_up - point.reorder_point
        if run.in_multiples:
            units -= units % lot
        point.position += units
        for _ in range(units):
            _schedule(run, events, now + point.lead_time, at)


# Nothing allocates, and reference counts would take most of the time.
@partial(compiled, _nrt=False)
def follow(settings: Any, network: Any, queues: Any, fleet: Any, ledger: Any, steps: int) -> bool:
    """Run from the warm-up to the last period, or until a pool overflows.

    Would-be failures are one Poisson stream, thinned by what is down. Arrivals and the ends of
    repairs wait in a binary heap. After about `steps` events it returns False, and the next call
    goes on from there.
    """
    run = settings[0]
    points, sources, links, batch_reach = network
    events, positions = queues[0], fleet[0]
    end = run.periods * run.period
    failures, next_failure = run.failures, run.next_failure
    key = derive(np.uint64(run.key), failures)
    if failures == 0:
        next_failure = -run.warm_up * run.period + exponential(key, 0) / run.rate
    while not run.overflow:
        if steps <= 0:
            run.failures, run.next_failure = failures, next_failure
            return False
        steps -= 1
        due = run.events > 0 and events[0].time <= next_failure
        now = events[0].time if due else next_failure
        if now >= end:
            break
        if due:
            target = events[0].target
            _drop_first(run, events)
            if target >= 0:
                _receive(run, queues, points[target], now)
            else:
                mark(run, points, fleet, ledger, -1 - target, now, -1)
            continue
        struck = aimed_at(points, sources, key)
        at = positions[struck].point
        if can_fail(run, points[at], fleet, struck, failures):
            point = points[at]
            units = batch_size(point, batch_reach, key)
            steps -= units - 1
            point.demanded += units
            point.unfilled += max(units - point.on_hand, 0)
            last, fitting = PART, 0.0
            if point.replace_time > 0:
                fitting = point.replace_time * exponential(key, 5)
            if units > point.on_hand or fitting > 0:
                last = HOLE
                mark(run, points, fleet, ledger, struck, now, 1)
            scrapped = False
            for unit in range(units):
                own_key = derive(key, -2 - unit)
                claim = (last if unit == units - 1 else PART), -1 - struck, fitting
                keys = (own_key if run.unit_inspection else key), own_key
                scrapped |= _replenish(run, queues, points, links, at, now, claim, keys)
            if scrapped:
                _reorder(run, events, points, now)
        failures += 1
        key = derive(np.uint64(run.key), failures)
        next_failure += exponential(key, 0) / run.rate
    for account in range(run.sites + 1):
        book(run, ledger, account, end, 0)
    return True
