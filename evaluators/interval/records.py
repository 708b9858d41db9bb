"""The records that the family sampler reads and writes."""

import numpy as np

from problems.fleet import SHIPMENTS


def _record(floats: str, integers: str) -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(n, "i8") for n in integers.split()]
    return np.dtype(fields, align=True)


# What a run adds up at a point: times, and numbers of units, purchases and shipments. Its systems'
# units are `demanded` or `unfilled`; those of other sites and repairs, `requested` or `deferred`.
TALLIES = (
    *("waited", "demanded", "unfilled", "requested", "deferred", "shelf_time", "orders"),
    *(f"{kind}_{what}" for kind in SHIPMENTS for what in ("units", "shipments")),
)
_TIMES = "own_share own_time relay_share relay_time condemn lead_time replace_time ship_time"
_COUNTS = (
    "site parent quantity redundant first_position first_system systems "
    "first_batch batches first_link links on_hand position reorder_point top_up oldest newest"
)
# One member of the family at one site. A point's index is member x sites + site.
# Its largest batch is `batches`; geometric sizes have a `batch_scale`, and others a table.
POINT = _record(f"waited demanded unfilled {_TIMES} exposure batch_scale", _COUNTS)
# The same under the rules for an empty shelf, with the tallies first. Its systems draw on the
# point `store`. There they wait for `waiting` units, and `expedited` ones are coming by express.
# It notes the last shipment that it sent straight to a position, and the last express one to it.
EXTENDED_POINT = _record(
    f"{' '.join(TALLIES)} {_TIMES} exposure batch_scale "
    "lateral_time express_time emergency_time no_fault_found test_time essentiality "
    "direct_left direct_arrives express_left express_ordered express_arrives",
    f"{_COUNTS} store first_partner partners waiting expedited",
)
# A point whose systems make demands; `reach` is the share of all failures up to and with it.
SOURCE = _record("reach", "point")
# A sub-assembly of a point's member; `reach` sums the shares up to and with it.
LINK = _record("reach", "member")
# A demand that waits at a point, or a free entry of the pool of them. An extended point's own
# demand has its `owner`, and is `ready` once the units from other sources have come.
CLAIM = _record("since delay ready", "kind target next owner")
EVENT = _record("time", "target")
# The failures that a position waits for are essential, or else `harmless`.
POSITION = _record("", "waits_for harmless point system")
SYSTEM = _record("down_since", "blocking")  # how many members keep it down
# The systems whose down time is booked together: a site, or in the last account the fleet.
# `outage_weight` sums each outage's length times that length capped at `longest`.
ACCOUNT = _record("since lost longest outage_time outage_weight", "systems down period")
# A limited shop, with the work that other families bring to it.
SHOP = _record("other_rate next_other", "first_server servers others_seen")
# A failure in an event trace. `delay` is its shipping time or, if `local`, its whole resupply time.
FAILURE = np.dtype(
    [("time", "f8"), ("delay", "f8"), ("position", "i4"), ("local", "?")], align=True
)
# The unit that the top site gets back for a failure, repaired or bought.
RETURN = np.dtype([("time", "f8"), ("failure", "i4")])
# A site's two rings in a replay: the units on their way, and the failures that wait for one.
STORE = _record("", "next_arrival last_arrival first_waiting last_waiting")
SETTINGS = _record(
    "rate period ship_spread next_failure",
    "key warm_up periods sites ship_distribution fixed_repair while_down unit_inspection "
    "in_multiples pooled failures events free_claim booked overflow",
)

FULL, DISORDERED = 1, 2  # the bits of `overflow`: more room helps only the first
FIXED, EXPONENTIAL, UNIFORM = 0, 1, 2
SHIP_DISTRIBUTIONS = {"fixed": FIXED, "exponential": EXPONENTIAL, "uniform": UNIFORM}
OTHERS, NONE, ALL = 0, 1, 2
WHILE_DOWN = {"others": OTHERS, "none": NONE, "all": ALL}
