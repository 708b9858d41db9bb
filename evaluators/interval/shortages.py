"""What a system's demand does at an empty shelf: borrow, expedite, or turn to a supplier.

Both kernels take these decisions here, on points of the type `EXTENDED_POINT`. A point's tallies
count from time 0, when the warm-up ends.
"""

from typing import Any

import numpy as np

from evaluators.compiled import step
from evaluators.interval.chance import STOP, passed_on, shipping, uniform

SUPPLIER = -1  # in place of the point that gives a unit


@step
def shelve(run: Any, point: Any, now: float, units: int) -> None:
    """Change the stock on hand. Booked to the end of the run, changes may come in any order."""
    point.on_hand += units
    point.shelf_time += units * (run.periods * run.period - max(now, 0.0))


@step
def request(point: Any, now: float) -> None:
    """Count a unit that another site or a repair asks for, before it is taken."""
    point.requested += now >= 0
    point.deferred += now >= 0 and point.on_hand == 0


@step
def _lender(points: Any, partners: Any, at: int, key: Any) -> int:
    """The point in the pool with most on its shelf, ties at random; `at` itself if none has any."""
    store = points[at]
    first, base = store.first_partner, at - store.site
    most = tied = 0
    for entry in range(first, first + store.partners):
        on_hand = points[base + partners[entry]].on_hand
        tied = 1 if on_hand > most else tied + (on_hand == most)
        most = on_hand if on_hand > most else most
    if most == 0:
        return at
    skipped = np.int64(uniform(key, 0) * tied)
    while True:
        skipped -= points[base + partners[first]].on_hand == most
        if skipped < 0:
            return base + partners[first]
        first += 1


@step
def _expedited_now(points: Any, store: Any, sound: bool, fate: Any) -> bool:
    """Whether a unit would leave the parent by express at once, if one more demand waited."""
    if sound or store.express_time == np.inf or store.waiting < store.expedited:
        return False
    return points[store.parent].on_hand > 0 and passed_on(store.own_share, fate, STOP)


@step
def relieve(
    run: Any, points: Any, partners: Any, point: Any, now: float, sound: bool, keys: Any
) -> tuple[int, float]:
    """Find a unit that the shelf lacks for `point`. Returns its source, and when it arrives.

    The source is a lender, the `SUPPLIER`, or else the point's own store, where the demand waits.
    Units of one demand that leave one source are one shipment.
    """
    fate, own_key = keys
    at, counted = point.store, now >= 0
    store, source = points[at], _lender(points, partners, at, own_key)
    point.unfilled += counted
    lent = source != at
    if not lent and (store.emergency_time == np.inf or _expedited_now(points, store, sound, fate)):
        store.waiting += 1
        return at, now
    sender = points[source]  # the store itself keeps the record of its supplier's shipment
    first = sender.direct_left != now
    if first:
        mean = store.lateral_time if lent else store.emergency_time
        sender.direct_left, sender.direct_arrives = now, now + shipping(run, mean, own_key, 0)
    point.waited += max(sender.direct_arrives, 0.0) - max(now, 0.0)
    if lent:
        shelve(run, sender, now, -1)
        point.lateral_units += counted
        store.lateral_shipments += counted and first
        return source, sender.direct_arrives
    point.emergency_units += counted
    store.emergency_shipments += counted and first
    return SUPPLIER, sender.direct_arrives


@step
def dispatch(store: Any, now: float, ordered: float, factor: float) -> tuple[bool, float]:
    """A unit leaves the store's parent. Returns whether it goes by express, and when it arrives.

    `ordered` is the time of its demand, and `factor` its travel time over the mean.
    """
    if store.express_time == np.inf or store.waiting <= store.expedited:
        return False, now + store.ship_time * factor
    store.expedited += 1
    store.express_units += now >= 0
    if store.express_left != now or store.express_ordered != ordered:
        store.express_left, store.express_ordered = now, ordered
        store.express_arrives = now + store.express_time * factor
        store.express_shipments += now >= 0
    return True, store.express_arrives


@step
def serve(store: Any, point: Any, since: float, now: float) -> None:
    """A demand of `point` that waited at the store has its unit. One met in no time is filled."""
    store.waiting -= 1
    point.waited += max(now, 0.0) - max(since, 0.0)
    point.unfilled -= now == since and now >= 0
