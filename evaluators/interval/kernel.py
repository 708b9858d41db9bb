"""Follow any item family through many periods, event by event.

`partners` lists the sites of the pools, end to end. It is None unless the points are extended
ones, and numba then drops the branches that need those before it compiles the rest.

An event's target is the point that gets a unit, plus the number of points if it comes by express.
The target -1 - h restores the hole h.
"""

from typing import Any

import numpy as np

from evaluators.compiled import pruned_kernel, pruned_step, step
from evaluators.interval.chance import (
    STOP,
    aimed_at,
    batch_size,
    condemned,
    derive,
    exponential,
    found_sound,
    hole_at,
    passed_on,
    repairing,
    shipping,
    testing,
    uniform,
)
from evaluators.interval.events import drop_first, repaired_at, schedule
from evaluators.interval.outages import book, can_fail, mark
from evaluators.interval.records import FULL
from evaluators.interval.shortages import SUPPLIER, dispatch, relieve, request, serve, shelve

# What a waiting demand is for: an early unit of a batch, the unit that completes a position, a
# child site's order, or a parent's repair. One that is `PLACED` needs no unit from the shelf.
PLACED, PART, HOLE, ORDER, JOB = -1, 0, 1, 2, 3


@pruned_step
def _fulfil(
    run: Any, queues: Any, points: Any, partners: Any, since: float, now: float, claim: Any
) -> None:
    """A demand has its unit. An extended point's order has a factor in place of its delay."""
    events, _, workshops = queues
    kind, target, delay = claim
    if kind == PART:
        return
    end = (
        repaired_at(run, workshops, target % run.sites, now, delay) if kind == JOB else now + delay
    )
    if partners is not None and kind == ORDER:
        express, end = dispatch(points[target], now, since, delay)
        target += express * len(points)
    schedule(run, events, end, target)


@step
def _wait(run: Any, claims: Any, point: Any, now: float, wanted: Any) -> None:
    """Join the point's queue, as its `newest` claim."""
    index = run.free_claim
    if index == len(claims):
        run.overflow = FULL
        return
    claim = claims[index]
    run.free_claim = claim.next
    claim.kind, claim.target, claim.delay = wanted
    claim.since, claim.next = now, -1
    if point.oldest < 0:
        point.oldest = index
    else:
        claims[point.newest].next = index
    point.newest = index


@pruned_step
def _add_to_shelf(run: Any, point: Any, partners: Any, now: float, units: int) -> None:
    if partners is None:
        point.on_hand += units
    else:
        shelve(run, point, now, units)


@pruned_step
def _receive(run: Any, queues: Any, points: Any, partners: Any, at: int, now: float) -> None:
    if partners is not None and at >= len(points):
        at -= len(points)
        points[at].expedited -= 1
    point, (_, claims, _) = points[at], queues
    index = point.oldest
    if index < 0:
        _add_to_shelf(run, point, partners, now, 1)
        return
    claim = claims[index]
    point.oldest = claim.next
    claim.next, run.free_claim = run.free_claim, index
    if claim.kind <= HOLE:
        if partners is not None:
            serve(point, points[claim.owner], claim.since, now)
            now = max(now, claim.ready)
        else:
            point.waited += max(now, 0.0) - max(claim.since, 0.0)
            point.unfilled -= now == claim.since  # resupply that takes no time fills a demand
    elif partners is not None:
        point.deferred -= now == claim.since and now >= 0
    _fulfil(
        run, queues, points, partners, claim.since, now, (claim.kind, claim.target, claim.delay)
    )


@pruned_step
def _replenish(
    run: Any, queues: Any, network: Any, partners: Any, at: int, now: float, claim: Any, keys: Any
) -> bool:
    """Demand a unit at a point, and follow the broken one to its repair. True if it is scrapped."""
    points, _, links, _ = network
    events, claims, workshops = queues
    kind, target, delay = claim
    fate, own_key = keys
    arose_here, draw = True, 0
    while True:
        point = points[at]
        if partners is not None and kind != PLACED:
            request(point, now)
        if kind != PLACED and point.on_hand > 0:
            _add_to_shelf(run, point, partners, now, -1)
            _fulfil(run, queues, points, partners, now, now, (kind, target, delay))
        elif kind != PLACED:
            _wait(run, claims, point, now, (kind, target, delay))
        draw += STOP
        share = point.own_share if arose_here else point.relay_share
        mean = point.own_time if arose_here else point.relay_time
        if passed_on(share, fate, draw):
            if point.parent >= 0:
                mean = point.ship_time if partners is None else 1.0
                kind, target, delay = ORDER, at, shipping(run, mean, own_key, draw)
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
            schedule(run, events, repaired_at(run, workshops, point.site, now, delay), at)
            return False
        at, arose_here, fate = links[link].member * run.sites + point.site, True, own_key


@pruned_step
def _reorder(run: Any, events: Any, points: Any, partners: Any, now: float) -> None:
    for at in range(0, len(points), run.sites):
        point = points[at]
        if point.position > point.reorder_point:
            continue
        units, lot = point.top_up - point.position, point.top_up - point.reorder_point
        if run.in_multiples:
            units -= units % lot
        point.position += units
        if partners is not None:
            point.orders += now >= 0
        for _ in range(units):
            schedule(run, events, now + point.lead_time, at)


@step
def _fail(run: Any, queues: Any, network: Any, fleet: Any, ledger: Any, failure: Any) -> bool:
    """Empty a position until its units have come and are fitted. True if one is scrapped."""
    at, struck, units, now, fitting, key = failure
    points, _, _, _ = network
    point, last, scrapped = points[at], PART, False
    point.demanded += units
    point.unfilled += max(units - point.on_hand, 0)
    if units > point.on_hand or fitting > 0:
        last = HOLE
        mark(run, points, fleet, ledger, struck, now, 1)
    for unit in range(units):
        own_key = derive(key, -2 - unit)
        claim = (last if unit == units - 1 else PART), -1 - struck, fitting
        keys = (own_key if run.unit_inspection else key), own_key
        scrapped |= _replenish(run, queues, network, None, at, now, claim, keys)
    return scrapped


@step
def _fail_extended(
    run: Any, queues: Any, network: Any, partners: Any, fleet: Any, ledger: Any, failure: Any
) -> bool:
    """As `_fail`, where the units that the shelf lacks may come from several sources.

    Those units are dealt with first, so that they wait by the time that the others' orders leave.
    """
    at, struck, units, now, fitting, key = failure
    points, _, _, _ = network
    (events, claims, _), (positions, _, _) = queues, fleet
    point = points[at]
    store = points[point.store]
    lacking = max(units - store.on_hand, 0)
    shelve(run, store, now, lacking - units)
    point.demanded += units * (now >= 0)
    ready, waits, scrapped = now, False, False
    for unit in range(units):
        own_key = derive(key, -2 - unit)
        fate = own_key if run.unit_inspection else key
        source, sound, keys = point.store, found_sound(point, fate), (fate, own_key)
        if unit < lacking:
            source, arrives = relieve(run, points, partners, point, now, sound, keys)
            ready = max(ready, arrives)
            if source == point.store:
                _wait(run, claims, store, now, (PART, at, 0.0))
                if run.overflow:
                    return False
                claims[store.newest].owner, waits = at, True
        if source == SUPPLIER:
            continue
        if sound:
            schedule(run, events, now + testing(run, points[source], own_key), source)
        else:
            scrapped |= _replenish(
                run, queues, network, partners, source, now, (PLACED, at, 0.0), keys
            )
    if waits or ready + fitting > now:
        hole = hole_at(point, positions, struck, key)
        mark(run, points, fleet, ledger, hole, now, 1)
        if waits:
            last = claims[store.newest]
            last.kind, last.target, last.delay, last.ready = HOLE, -1 - hole, fitting, ready
        else:
            schedule(run, events, ready + fitting, -1 - hole)
    return scrapped


@pruned_kernel
def follow(
    settings: Any, network: Any, partners: Any, queues: Any, fleet: Any, ledger: Any, steps: int
) -> bool:
    """Run from the warm-up to the last period, or until a pool overflows.

    Would-be failures are one Poisson stream, thinned by what is down. Arrivals and the ends of
    repairs wait in a binary heap. After about `steps` events it returns False, and the next call
    goes on from there.
    """
    run = settings[0]
    points, sources, _, batch_reach = network
    (events, _, _), (positions, _, _) = queues, fleet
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
            drop_first(run, events)
            if target >= 0:
                _receive(run, queues, points, partners, target, now)
            else:
                mark(run, points, fleet, ledger, -1 - target, now, -1)
            continue
        struck = aimed_at(points, sources, key)
        at = positions[struck].point
        if can_fail(run, points[at], fleet, struck, failures):
            units, fitting = batch_size(points[at], batch_reach, key), 0.0
            steps -= units - 1
            if points[at].replace_time > 0:
                fitting = points[at].replace_time * exponential(key, 5)
            failure = at, struck, units, now, fitting, key
            if partners is None:
                scrapped = _fail(run, queues, network, fleet, ledger, failure)
            else:
                scrapped = _fail_extended(run, queues, network, partners, fleet, ledger, failure)
            if scrapped:
                _reorder(run, events, points, partners, now)
        failures += 1
        key = derive(np.uint64(run.key), failures)
        next_failure += exponential(key, 0) / run.rate
    for account in range(run.sites + 1):
        book(run, ledger, account, end, 0)
    return True
