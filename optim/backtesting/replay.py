"""Plays a plan against recorded demand, for all items and draws at once.

A shelf serves unit by unit, first come, first served. With stock S, the k-th unit demanded thus
leaves at max(time of that demand, time of the (k - S)-th arrival). What a site orders does not
depend on any stock, so the sites can be settled from the top down, with no event loop.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evaluators import Evaluation, Service
from evaluators.features import Feature, features_of
from evaluators.measures import MEASURES, Measure
from optim.backtesting.traces import Lots, SiteTrace, Trace, joined
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

# Listed, as a model's are, so that a new feature is refused until the replay has it. Those that
# only shape demand need nothing, since the record takes their place.
REPRESENTS = {
    *(Feature.SEVERAL_ITEMS, Feature.SEVERAL_SYSTEMS, Feature.QUANTITY, Feature.REPLACE_TIME),
    *(Feature.DEEP_TREE, Feature.OPERATING_PARENT, Feature.BASE_REPAIR, Feature.FIXED_REPAIR),
    *(Feature.CONDEMNATION, Feature.LOT_ORDERING, Feature.COST_RATE),
    *(Feature.FIXED_SHIPPING, Feature.UNIFORM_SHIPPING, Feature.EXPONENTIAL_SHIPPING),
    *(Feature.BATCHES, Feature.RENEWAL, Feature.UNCERTAIN_RATES, Feature.COMMON_FACTOR),
    *(Feature.OTHERS_FAIL, Feature.PASSIVATION, Feature.ALL_FAIL),
    *(Feature.ITEM_SHIPPING, Feature.FLOORS),
}
PER_UNIT = ("fill_rate", "waiting_time")  # means over the units demanded, and not over time
ON_SHELVES = (*PER_UNIT, "backorders")
ON_SYSTEMS = ("availability", "full_strength")


@dataclass(frozen=True)
class Replay:
    """What a plan delivered in the held-out periods, as means over the draws."""

    evaluation: Evaluation  # without demand, a site's or an item's figures per unit are NaN
    demand: Floats  # [operating site]: units
    # By the item and the period of the demand, [item, period]:
    late: Floats  # units that did not come off the shelf at once
    waiting: Floats  # the mean backorders that it caused


def replayed_measure(problem: Problem) -> Measure:
    """A problem without an SLA has no promise on systems, so its shelves are judged."""
    return MEASURES[problem.sla.measure if problem.sla else "fill_rate"]


def obstacles(problem: Problem) -> list[str]:
    """What the replay cannot represent."""
    measure = replayed_measure(problem).name
    allowed = REPRESENTS | ({Feature.REDUNDANCY} if measure in ON_SHELVES else set())
    found = [feature.value for feature in features_of(problem) if feature not in allowed]
    return found if measure in ON_SHELVES + ON_SYSTEMS else [f"the measure {measure}", *found]


def replay(problem: Problem, plan: Allocation, trace: Trace) -> Replay:
    items, streams = len(problem.items), np.arange(len(trace.phases))
    exposure = trace.draws * (trace.end - trace.start)

    def by_item(lots: Lots, weights: np.ndarray) -> Floats:
        return np.bincount(lots.stream % items, weights, items) / exposure

    def lasting(lots: Lots) -> Floats:
        """Units x the measured time that follows their event."""
        return lots.units * (trace.end - lots.time.clip(trace.start, trace.end))

    bought, shortfall = _purchases(problem, plan, trace)
    arriving = [[site.repaired] for site in trace.sites]
    lead_times = problem.column("lead_time")[bought.stream % items, 0] / trace.period
    arriving[0].append(bought._replace(time=bought.time + lead_times))
    figures = {name: np.zeros(problem.shape) for name in ("on_hand", "missing", "order_rate")}
    figures["order_rate"][:, 0] = by_item(bought, bought.time >= trace.start) / trace.period
    figures["fill_rate"] = np.full(problem.shape, np.nan)
    late, waiting = np.zeros((2, items * trace.end))
    services, demand = {}, []
    for site, events in enumerate(trace.sites):
        stock = plan.stock[streams % items, site] - (0 if site else shortfall)
        supply = joined([Lots(streams, np.zeros(len(streams)), stock), *arriving[site]])
        order, issued = served(events.orders, supply, len(streams))
        asked = issued._replace(time=events.orders.time[order])
        origin = events.origin[order]
        shelved = by_item(supply, lasting(supply)) - by_item(issued, lasting(issued))
        figures["on_hand"][:, site] = shelved.clip(0)
        shipped = issued._replace(time=issued.time + events.delay[order])
        for child in np.flatnonzero(problem.parents == site):
            arriving[child].append(shipped.at(origin == child))
        if not problem.systems[site]:
            continue
        asked, issued, order = (
            asked.at(origin == site),
            issued.at(origin == site),
            order[origin == site],
        )
        measured = asked.units * (asked.time >= trace.start)
        short, waited = measured * (issued.time > asked.time), lasting(asked) - lasting(issued)
        cell = asked.stream % items * trace.end + np.minimum(asked.time.astype(int), trace.end - 1)
        late += np.bincount(cell, short, len(late)) / trace.draws
        waiting += np.bincount(cell, waited, len(late)) / exposure
        figures["missing"][:, site] = by_item(asked, waited)
        demand.append(measured.sum() / trace.draws)
        units = by_item(asked, measured)
        figures["fill_rate"][:, site] = 1 - by_item(asked, short) / np.where(units, units, np.nan)
        services[problem.sites[site].name] = Service(
            fill_rate=float(1 - short.sum() / measured.sum()) if measured.any() else np.nan,
            backorders=float(waited.sum() / exposure),
            waiting_time=float(waited.sum() * trace.period / (measured.sum() or np.nan)),
            **_up_time(problem, site, trace, events, order, issued.time),
        )
    evaluation = Evaluation(problem, plan, "replay", services, figures)
    return Replay(evaluation, np.array(demand), late.reshape(items, -1), waiting.reshape(items, -1))


def served(orders: Lots, supply: Lots, streams: int) -> tuple[Ints, Lots]:
    """Match each stream's orders to its supply in order of time.

    Returns the parts in which the orders are issued, and the order that each part belongs to.
    What is never supplied is issued at an infinite time.
    """
    needed = np.bincount(orders.stream, orders.units, streams).astype(np.int64)
    supply = joined([supply, Lots(np.arange(streams), np.full(streams, np.inf), needed)])
    supply = supply.at(supply.ranks())
    offered = np.bincount(supply.stream, supply.units, streams).astype(np.int64)
    # Number the units of all streams in one sequence, without the supply that nobody asks for.
    own_count = np.cumsum(supply.units) - (np.cumsum(offered) - offered)[supply.stream]
    before = (np.cumsum(needed) - needed)[supply.stream]
    supplied_up_to = before + np.minimum(own_count, needed[supply.stream])
    ordered_up_to = np.cumsum(orders.units)
    cuts = np.sort(np.concatenate([ordered_up_to, supplied_up_to]), kind="stable")
    units = np.diff(cuts, prepend=0)
    cuts, units = cuts[units > 0], units[units > 0]
    order, source = np.searchsorted(ordered_up_to, cuts), np.searchsorted(supplied_up_to, cuts)
    time = np.maximum(orders.time[order], supply.time[source])
    return order, Lots(orders.stream[order], time, units)


def _purchases(problem: Problem, plan: Allocation, trace: Trace) -> tuple[Lots, Ints]:
    """The top site's purchase orders, and how far below its stock each stream starts.

    A slow mover would stay near a full shelf for the whole history, so each starts at a random
    point of its ordering cycle.
    """
    scrapped, sizes = trace.scrapped, np.tile(plan.order_sizes, trace.draws)
    stock = np.tile(plan.stock[:, 0], trace.draws)
    at_first = np.minimum((trace.phases * sizes).astype(np.int64), stock)
    shortfall, bought = at_first.copy(), scrapped.units.copy()
    # The k-th event of every stream that orders in lots is handled in step k.
    current = np.flatnonzero(np.diff(scrapped.stream, prepend=-1) * (sizes[scrapped.stream] > 1))
    following = np.append(scrapped.stream[1:], -1)
    while len(current):
        stream = scrapped.stream[current]
        gap, size = shortfall[stream] + scrapped.units[current], sizes[stream]
        bought[current] = gap - gap % size if problem.order_policy == "snQ" else gap * (gap >= size)
        shortfall[stream] = gap - bought[current]
        current = current[following[current] == stream] + 1
    return scrapped._replace(units=bought).at(bought > 0), at_first


def _up_time(
    problem: Problem, site: int, trace: Trace, events: SiteTrace, order: Ints, issued: Floats
) -> dict[str, Any]:
    """An order keeps its system down until all its units have come and have been fitted."""
    if replayed_measure(problem).name not in ON_SYSTEMS:
        return {}
    last = np.diff(order, append=-1) != 0
    order, systems = order[last], int(problem.systems[site])
    draw = events.orders.stream[order] // len(problem.items)
    down = np.clip(
        [events.orders.time[order], issued[last] + events.delay[order]], trace.start, trace.end
    )
    exposure = trace.draws * (trace.end - trace.start)
    each = _covered(down + (draw * systems + events.system[order]) * trace.end) / systems
    some = _covered(down + draw * trace.end)
    return {"availability": 1 - each / exposure, "full_strength": 1 - some / exposure}


def _covered(intervals: Floats) -> float:
    """The length of the union of intervals, given as a row of starts and a row of ends."""
    starts, ends = intervals[:, np.argsort(intervals[0])]
    reached = np.maximum.accumulate(ends)
    return float((reached - np.maximum(starts, np.append(0, reached)[:-1])).sum())
