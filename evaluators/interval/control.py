"""A control variate for the rare, long outages in which a whole pool is empty.

Let N be the number of a trace's failures that the top site would have in repair or on order, if
all took place. With S units in the whole network, at least (N - S)+ demands wait. By Palm's
theorem N is Poisson, so the mean of (N - S)+ is known. What the trace has too little of it is
added to the sampled down time, and what it has too much is taken off.
"""

from typing import Any

import numpy as np
from scipy.special import pdtrc

from evaluators.compiled import compiled
from evaluators.interval.chance import STOP, found_sound, passed_on, unit_keys
from evaluators.interval.family_network import FamilyNetwork
from problems.arrays import Floats

RARE = 0.05  # of the systems; with more of them down, they fail less often than N assumes


@compiled
def _times_at(
    settings: Any, points: Any, positions: Any, trace: Any, sent_up: Any, times: Any
) -> None:
    """Add to `times` how long N has each value. `sent_up` is scratch."""
    run, (failures, returns) = settings[0], trace
    back, count, since = 0, 0, 0.0
    for number in range(len(failures) + 1):
        now = failures[number].time if number < len(failures) else run.periods * run.period
        while True:
            returning = returns[back].time <= now and returns[back].failure < number
            time = returns[back].time if returning else now
            if time > since and count < len(times):
                times[count] += time - since
            since = time if time > since else since
            if not returning:
                break
            count -= sent_up[returns[back].failure]
            back += 1
        if number < len(failures):
            point = points[positions[failures[number].position].point]
            _, fate, _ = unit_keys(run, number)
            faulty = not found_sound(point, fate)
            sent_up[number] = faulty and passed_on(point.own_share, fate, STOP)
            count += sent_up[number]


def corrections(network: FamilyNetwork, trace: tuple[np.ndarray, np.ndarray]) -> Floats | None:
    """What to add to each site's sampled down share, [total stock, site]; 0 beyond its end.

    None unless all the bases are one pool, in which every wait for the top site is an outage.
    """
    points, run = network.points, network.settings[0]
    top, bases = points[0], points[network.rates[0] > 0]
    pooled = (bases["partners"] > 0).all() and np.ptp(bases["first_partner"]) == 0
    if not pooled or bases["redundant"].any() or np.isfinite(bases["emergency_time"]).any():
        return None
    rates = network.rates[0] * (1 - points["no_fault_found"]) * (1 - points["own_share"])
    mean = rates.sum() * np.interp(top["condemn"], [0, 1], [top["relay_time"], top["lead_time"]])
    times = np.zeros(int(mean + 10 * np.sqrt(mean)) + 12)
    sent_up = np.empty(len(trace[0]), np.bool_)
    _times_at(network.settings, points, network.positions, trace, sent_up, times)

    def excess(above: Floats) -> Floats:
        """E[(N - S)+] is the sum of P(N > n) over n >= S."""
        return np.cumsum(above[::-1])[::-1]

    known = excess(pdtrc(np.arange(len(times)), mean))
    seen = excess(excess(times) - times) / (run["periods"] * run["period"])
    lacking = np.where(known < RARE * bases["systems"].sum(), known - seen, 0.0)
    shares = network.rates[0] / network.rates.sum() * points["essentiality"]
    return np.outer(lacking, shares / np.maximum(points["systems"], 1))
