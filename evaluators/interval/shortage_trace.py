"""Replay a plain family's event trace under the rules for an empty shelf.

Where a failed unit goes now depends on the stock: it may count as failing at a lender, or be
exchanged by a supplier. So the trace holds a return at the top site for every failure, and the
replay decides which of them take place. The result is that of the general kernel.
"""

from typing import Any

from evaluators.compiled import compiled, step
from evaluators.interval.chance import (
    STOP,
    condemned,
    found_sound,
    hole_at,
    passed_on,
    repairing,
    testing,
    unit_keys,
)
from evaluators.interval.event_trace import send
from evaluators.interval.outages import book, can_fail, mark
from evaluators.interval.records import FULL
from evaluators.interval.shortages import SUPPLIER, dispatch, relieve, request, serve, shelve


@step
def _catch_up(
    run: Any, points: Any, rings: Any, fleet: Any, ledger: Any, site: int, now: float
) -> None:
    """Take in what has reached a site by now.

    An arrival's target is 0, or 1 if it came by express; -1 - h goes straight to the hole h.
    """
    stores, arrivals, targets, waiting = rings
    store, point, last = stores[site], points[site], arrivals.shape[1] - 1
    while store.next_arrival < store.last_arrival:
        time = arrivals[site, store.next_arrival & last]
        if time > now:
            break
        target = targets[site, store.next_arrival & last]
        store.next_arrival += 1
        if target >= 0:
            point.expedited -= target
            if point.waiting == 0:
                shelve(run, point, time, 1)
                continue
            demand = waiting[site, store.first_waiting & last]
            store.first_waiting += 1
            serve(point, point, demand.time, time)
            target = demand.target
        mark(run, points, fleet, ledger, -1 - target, time, -1)


@compiled
def replay_shortages(
    settings: Any,
    points: Any,
    partners: Any,
    trace: Any,
    notes: Any,
    rings: Any,
    fleet: Any,
    ledger: Any,
) -> None:
    """Run through an event trace, or until a ring overflows.

    A site's arrivals are taken in only when its shelf or its queue is looked at. `notes` are
    scratch: the site that sent each failure to the top (0 for none), and the orders owed there.
    """
    run, top, (positions, _, _) = settings[0], points[0], fleet
    failures, returns = trace
    senders, owed = notes
    stores, arrivals, targets, waiting = rings
    end, last = run.periods * run.period, arrivals.shape[1] - 1
    back = first_owed = last_owed = 0
    for number in range(len(failures) + 1):
        now = failures[number].time if number < len(failures) else end
        while returns[back].time <= now and returns[back].failure < number:
            time, takes_place = returns[back].time, senders[returns[back].failure] > 0
            back += 1
            if first_owed == last_owed:
                shelve(run, top, time, int(takes_place))
            elif takes_place:
                order, site = failures[owed[first_owed]], senders[owed[first_owed]]
                first_owed += 1
                top.deferred -= time == order.time and time >= 0
                if points[site].waiting > 0:
                    _catch_up(run, points, rings, fleet, ledger, site, time)
                express, time = dispatch(points[site], time, order.time, order.delay)
                send(run, stores, arrivals, targets, site, time, int(express))
        if run.overflow or number == len(failures):
            break
        failure, senders[number] = failures[number], 0
        struck = failure.position
        site = source = positions[struck].point
        point, store = points[site], stores[site]
        _catch_up(run, points, rings, fleet, ledger, site, now)
        if not can_fail(run, point, fleet, struck, number):
            continue
        key, fate, own_key = unit_keys(run, number)
        sound = found_sound(point, fate)
        point.demanded += now >= 0
        if point.on_hand > 0:
            shelve(run, point, now, -1)
        else:
            for entry in range(point.first_partner, point.first_partner + point.partners):
                if points[partners[entry]].top_up > 0:  # or else its shelf is always empty
                    _catch_up(run, points, rings, fleet, ledger, partners[entry], now)
            source, time = relieve(run, points, partners, point, now, sound, (fate, own_key))
            hole = hole_at(point, positions, struck, key)
            if source == site:
                run.overflow |= FULL * (store.last_waiting - store.first_waiting > last)
                demand = waiting[site, store.last_waiting & last]
                demand.time, demand.target = now, -1 - hole
                store.last_waiting += 1
            elif time > now:
                send(run, stores, arrivals, targets, site, time, -1 - hole)
            if source == site or time > now:
                mark(run, points, fleet, ledger, hole, now, 1)
            if source == SUPPLIER:
                continue

        point, express = points[source], False
        if sound:
            time = now + testing(run, point, own_key)
        elif not passed_on(point.own_share, fate, STOP):
            time = now + repairing(run, point.own_time, own_key, STOP)
        elif point.parent < 0:
            top.orders += now >= 0 and condemned(top, fate, STOP)
            time = now + failure.delay
        else:
            top.orders += now >= 0 and condemned(top, fate, 2 * STOP)
            senders[number] = source
            request(top, now)
            if top.on_hand == 0:
                owed[last_owed] = number
                last_owed += 1
                continue
            shelve(run, top, now, -1)
            express, time = dispatch(point, now, now, failure.delay)
        send(run, stores, arrivals, targets, source, time, int(express))
    if not run.overflow:
        for site in range(run.sites):
            _catch_up(run, points, rings, fleet, ledger, site, end)
            book(run, ledger, site, end, 0)
