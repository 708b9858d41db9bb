"""The arrays that the kernel works on. A cell is one item at one site: item x sites + site.

The event loop is compiled in two forms. The extended one also has lateral, express and emergency
shipments, cannibalisation, no-fault-found removals, essentiality and sufficiency. It works on wider
records and on `Extras`, so a problem without those rules does not pay for them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Floats, Ints

Records = NDArray[Any]
Record = Any

# What a ticket waits for in a queue, or brings about when its time comes.
HOLE = 0  # a position waits for units
ORDER = 1  # a site waits for its parent to ship
REPAIR = 2  # a repair waits for a sub-assembly, for a server, or for its end
ARRIVAL = 3  # units reach a shelf
FITTING = 4  # a replace time ends
BROKEN = 5  # units count as failing here: a sub-assembly, or those that a lender has replaced
DELIVERY = 6  # a lateral or emergency shipment reaches its position
EXPRESS = 7  # units reach a shelf by express
CANCELLED = 8  # the hole of a lost system, which its queue and its deliveries pass over
NO_TICKET = 0  # the first ticket is never used, so that zeroed lists are empty
AMPLE = np.iinfo(np.int32).max  # the servers of a shop without a limit


def _record(
    floats: str = "", ints: str = "", indices: str = "", keys: str = "", counts: str = ""
) -> np.dtype[Any]:
    """Indices are unsigned, which spares each look-up numba's test for counting from the end."""
    wide = (floats, np.float64), (keys, np.uint64), (counts, np.int64)
    kinds = *wide, (ints, np.int32), (indices, np.uint32)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def _wider(record: np.dtype[Any], floats: str = "", ints: str = "") -> np.dtype[Any]:
    parts = record, _record(floats, ints)
    return np.dtype([(name, part[name]) for part in parts for name in part.names or ()], align=True)


# Under sufficiency the sites are `cut_off` from supply, each alone or all as `one_pool`.
RULES = _record(
    floats="failure_rate buckets_per_time ship_spread",
    ints="exponential_ship exponential_repair passivation all_fail unit_inspection"
    " independent_streams whole_lots headroom cut_off one_pool",
)
# Where the event loop stands: the `runs` finished and, in the run that began at `origin`, the
# failures `tried`, the incidents `passed` and the periods `closed`. No ticket on the calendar is
# due before the time `soonest`, or in a bucket before the wheel's `turn`.
CLOCK = _record(
    floats="now origin failure_time soonest",
    counts="events runs running tried passed closed turn",
    indices="free unused",
)
# `own_` is for units that fail here and `hub_` for those that come from below; `top_time`,
# `condemn` and `lead_time` count at the top site only. Each `_from` and `_to` span the choices.
ROUTE = _record(
    floats="own_share own_time hub_share hub_time top_time condemn lead_time replace_time"
    " ship_time",
    ints="parent redundant shape batches_from batches_to parts_from parts_to",
    indices="site quantity first_position first_slot",
)
SOURCE = _record(floats="cut", indices="cell alias")  # one column of Walker's alias table
# `chance` is cumulative. Geometric batch sizes have one row, of their scale and their largest size.
CHOICE = _record(floats="chance", ints="value")
# `shortfall` is S less the inventory position. `queue` and `damage_queue` hold the backorders.
# No batch fails before the time `wakes`, which shortens the warm-up of a quick item.
SHELF = _record(
    floats="since wakes",
    ints="stock lot first_shortfall shortfall on_hand backorders missing blocking"
    " phase scrap_phase",
    indices="queue damage_queue",
)
# Time integrals of the shelf's counts, then counts of units; `own_` are its systems' demands.
TOTALS = _record(
    floats="on_hand backorders missing blocking orders demands late own_demands own_late"
)
# `pace` is the utilisation over its peak. One more record after the sites stands for the fleet.
SITE = _record(
    floats="first_pace pace since period_down total_down short_time squares",
    ints="systems servers busy down",
    indices="first_system queue",
)
SYSTEM = _record(ints="faults lost drawn")
# A change of pace or, where `pace` is negative, combat damage.
INCIDENT = _record(floats="time pace", ints="site hit lost multiple breaks_from breaks_to")
# In a queue, `time` is when the ticket joined it; on the calendar, when it is due.
# The units of a batch share a ticket for as long as they move together. The `work` of a HOLE
# is the units that deliveries are bringing it. The `position` of a DELIVERY is its hole. For BROKEN
# units, `system` is the cell of their removal, and `position` their first place in the batch.
TICKET = _record(
    floats="time work", keys="key", ints="kind system units", indices="next cell position"
)
# A would-be failure, the `gap` until the next, and the draw that picks its `place` in the cell.
FAILURE = _record(floats="gap place", keys="key", indices="cell system position")
PROGRESS = _record(counts="draw stage")


class RecordTypes(NamedTuple):
    """The records that differ between the two forms of the event loop."""

    route: np.dtype[Any]
    shelf: np.dtype[Any]
    totals: np.dtype[Any]
    site: np.dtype[Any]


PLAIN = RecordTypes(ROUTE, SHELF, TOTALS, SITE)
EXTENDED = RecordTypes(
    # `store` is the cell whose shelf serves this one. `next_member` goes round the pool.
    _wider(
        ROUTE,
        floats="lateral_time express_time emergency_time no_fault_found test_time essentiality",
        ints="store next_member cannibalise",
    ),
    # A store's systems are `waiting` for units, the `latest` of them at that cell. Deliveries have
    # some `underway`, and some are `coming` by express; the `express_` times are those of the last
    # such shipment. `lent` counts units while lenders are chosen.
    # Fixed positions keep `blocked` systems down. A cannibalised item's `holes` have no position,
    # and with its `fittings` they take up `stripped` systems.
    # The item has `stopped` systems for want of a spare, and first did so when it `ran_out`.
    _wider(
        SHELF,
        floats="express_left express_placed express_delay ran_out",
        ints="waiting latest underway coming lent blocked holes essential_holes fittings"
        " essential_fittings stripped stopped",
    ),
    # Shipments are booked at the store, and their units at the cell that demanded them.
    _wider(
        TOTALS,
        floats="lateral express emergency lateral_units express_units emergency_units"
        " ran_out leftover",
    ),
    # Systems that are `faulty` are down wherever the holes go; the `lost` ones are among them.
    _wider(SITE, floats="ran_out", ints="faulty lost stripped"),
)


class Extras(NamedTuple):
    """The further state of the extended event loop. What a problem does not need is empty."""

    essential: NDArray[np.int32]  # as `World.positions`, of essential failures
    stripping: NDArray[np.int32]  # [system]: items whose holes take up at least so many systems
    lacking: NDArray[np.int32]  # if cut off: as `essential`, of the failures without a spare
    lacking_slots: NDArray[np.int32]  # as `World.slots`, of those
    run_outs: Floats  # [site, time]: runs whose first stop came just up to that time
    # A census of the systems that are down, and of those that are faulty; lost ones are left out.
    counts: Ints  # [site, count]: rising
    passed: NDArray[np.int32]  # [site, 2], flat: how many of the counts each of the two is beyond
    # [site, time, 2, count]: changes in the runs beyond each count. Without a timeline, the times
    # at which it ceased to be passed, less those at which it began to be.
    census: Floats


class World(NamedTuple):
    """One replication. The first group of fields is shared between threads and never written.

    A replication that draws its rates has `rules` and `sources` of its own.
    """

    rules: Record
    routes: Records  # [cell]
    sources: Records
    choices: Records
    incidents: Records
    levels: Floats  # of the survival curve
    times: Floats  # of the timeline

    clock: Record
    shelves: Records  # [cell]
    totals: Records  # [cell]
    sites: Records
    systems: Records
    positions: NDArray[np.int32]  # failures that each installed position is waiting out
    slots: NDArray[np.int32]  # positions that count against each system, for each cell
    upcoming: Records  # failures that are drawn ahead
    tickets: Records
    buckets: NDArray[np.uint32]  # the calendar's first ticket in each
    occupied: Ints  # a bit for each bucket
    histogram: Floats  # [site, level]: periods for which this is the lowest level not reached
    steps: Floats  # [site, time]: changes in the number of systems down, up to that time
    # `Extras` or None. A `pruned_step` drops its code under `if extras is not None` only if
    # `extras` is an argument, so it is passed that beside the world.
    extras: Any


class Draws(NamedTuple):
    """Draws of the failure rates, for one world to go through in turn."""

    stated: Record  # the rules at the stated rates
    rates: Floats  # [source], as stated
    factors: Floats  # [draw, item]
    shortfalls: Ints  # [draw, item]: of the first inventory positions
    keys: NDArray[np.uint64]  # [draw, 2]: of the periods, and of the warm-up
    periods: Ints  # [draw]
    progress: Record
    sites: Records  # holds the sites' tallies during a warm-up
