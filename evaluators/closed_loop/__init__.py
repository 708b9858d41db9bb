"""Finite fleets with limited repair shops (Spanjers, van Ommeren and Zijm, 2003).

The paper's J is `systems`, its lambda is `failure_rate` x `utilisation`, p is `base_repair`, and R
is `repair_servers`. Its mu, mu_0 and gamma are the inverses of `base_repair_time`, `repair_time`
and `ship_time`. The chance q that an order finds the depot's shelf empty is its equation (23).

Departures from the paper:

- Its algorithm 4 visits prod(J + S + 1) populations. A convolution gives the same answer in
  polynomial time.
- Equations (24) and (25) leave out the units in transit. They count here, as in its tables.
- Table 5 matches a depot repair rate of J, not the 2J of its caption.
"""

from evaluators.closed_loop.models import ClosedLoop as ClosedLoop
from evaluators.closed_loop.models import ClosedLoopExact as ClosedLoopExact
