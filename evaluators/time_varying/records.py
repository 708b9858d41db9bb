"""The arrays that the kernel steps through time. All amounts are expected values.

The `excess` of a count is its variance less its mean: 0 for a Poisson count, -p^2 for one unit that
is there with chance p. It adds over independent counts, and a share f of a count has f^2 of it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Floats, Ints

Records = NDArray[Any]
Record = Any

NONE = -1  # in place of a site, or of a delay's column in the history


def _record(floats: str, ints: str = "") -> np.dtype[Any]:
    kinds = (floats, np.float64), (ints, np.int64)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()])


# A stage that units pass through: exponential, or fixed if it has a column in the history.
DELAY = _record(
    "time held inside "  # mean duration; what waits to enter, and what has entered
    "span kept gained",  # the recursion's factors for the last length of step
    "column cursor",
)
OWN_REPAIR, HUB_REPAIR, TOP_REPAIR, PURCHASE, TEST, FITTING, TRANSIT, TRANSIT_EXCESS = range(8)
STAGES = 8

SITE = _record(
    "alive up "
    "damaged damaged_variance "  # systems down from a hit
    "new_hits worn_hit "  # in this step: hits on the undamaged; share of the worn that was hit
    "dependence old_holes "  # just after the last attack: a correction to `up`, and wear's holes
    "copies",  # twins under the same supplier that this one stands for
    "hosted "  # whether its systems draw on the supplier's shelf
    "attacked depth supplier first_below last_below",  # the last two are places in `active`
)

# A site's systems at the end of a step: all that one item needs to know of the others.
COUNT = _record("alive up damaged damaged_variance")

CELL = _record(  # one item at one site
    "failure_rate quantity base_repair hub_repair condemn no_fault_found essentiality stock "
    "stopping_rate "  # rate of the failures that stop one of its units from failing
    "exposure "  # units that can fail
    "failed arrived ordered "  # wear in this step: own, from the sites below, passed up
    "sound "  # of those that arrived, the units of hosted fleets that have no fault
    "broken broken_excess "  # damage in this step, here and below
    "scrapped scrapped_excess cancelled "  # so far: broken; not needed, as the system is gone
    "in_repair on_way "
    "outstanding outstanding_damage "  # all units that the site lacks, and those from damage
    "owed_wear owed_damage owed_excess "  # by the supplier
    "owed_at_risk "  # the part of owed_damage that a unit more or less there would change
    "slack stock_below positions_below "  # of the sites that it supplies
    "backorders stockout damage_backorders "
    "own_wear own_damage "  # backorders of the site's own systems
    "blocking "  # systems down for each of those from wear
    "wear_holes damage_holes overlap "  # empty positions; share of the first on damaged systems
    "old "  # share of the wear holes that date from before the last attack
    "stopped "  # systems that it keeps down
    "tolerated critical "  # of a system that it leaves up: holes; the chance that it has no reserve
    "total_backorders total_missing total_blocked total_demand",  # integrals over time
    "redundant gathered",  # the last: whether it is cannibalised, so that its holes move
)
# What cannibalisation needs of a cell at one time: the arguments of `fit_count` for the units that
# the site lacks, and the share of its backorders that are essential holes here. Then the essential
# positions being fitted, the systems that fixed holes keep down, and those alive.
SHORTAGE = _record("mean excess certain threshold slowdown most share fitted stopped alive")

# Systems that an attack destroys, or some of those that it hits. Spares go to cohorts in turn.
COHORT = _record(
    "hit lost "
    "before "  # systems that the same attack has hit before these
    "on_up rehit earlier",  # hits on systems up; share on damaged ones; how many were damaged
    "site step multiple",
)
# A cohort at the end of a step: the damaged systems for each share of it that lacks an item, and
# the share that lacks nothing that stops a system.
COHORT_COUNT = _record("slope intact")
# One item in one cohort. The `fixed` holes are those that stay on the systems that were hit.
BREAKAGE = _record("chance broken holes fixed")
# A breakage's units at each site on the way to the top: on order or scrapped, and owed by the site.
CLAIM = _record("outstanding waiting")


class State(NamedTuple):
    times: Floats  # [step]; an attack has a step of next to no length
    utilisation: Floats  # [step, site], on the way to that step's time
    passivation: bool
    all_fail: bool
    sites: Records
    cells: Records  # [item, site]
    delays: Records  # [item, site, stage]
    cohorts: Records
    breakages: Records  # [item, cohort]
    fittings: Records  # [item, cohort]: delays
    claims: Records  # [item, cohort, depth]
    shipments: Records  # [item, cohort, depth]: delays
    active: Ints  # the sites that are worked out, suppliers first
    claimants: Ints  # [site, cohort]: the site itself or a site it supplies, if the cohort is there
    history: Floats  # [column, step]: all that has entered a fixed delay
    weights: Floats  # room for one distribution
    scratch: Floats  # and for another
    holes: Floats  # [item, site, holes]: their distribution on one system, for redundant items
    counts: Records  # [step, site]: the result
    cohort_counts: Records  # [step, cohort]
    # [item, site, step]. If there is room here, it is filled, and the two tables above are given.
    terms: Floats
    shortages: Records  # [item, site, step]; filled if there is room
