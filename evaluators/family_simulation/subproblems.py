"""Each item family as a problem of its own."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from evaluators.simulation.families import Families
from evaluators.traffic import Traffic, traffic_of
from problems import Problem
from problems.arrays import Floats, FrozenMap
from problems.fleet import Override

REPAIR_TIMES = ("repair_time", "base_repair_time", "hub_repair_time")
BISECTIONS = 30
STEADY_STATE = 1e6  # repair times: a horizon by which any stable queue has settled


class Subproblems:
    """Each family beside the others' load on the shops. `traffic` is the whole problem's."""

    def __init__(self, problem: Problem, servers: Mapping[str, int], traffic: Traffic) -> None:
        self.problem, self.servers, self.traffic = problem, servers, traffic
        self._families = Families(problem, traffic)

    def of(self, family: int) -> Problem:
        """The family's members in their order, on the same sites and over the same period."""
        problem = self.problem
        survival = problem.sla is not None and problem.sla.measure == "survival"
        alone = self._families.alone(problem.families[family], same_period=survival)
        return self._in_shared_shops(alone) if self.servers and len(problem.families) > 1 else alone

    def _in_shared_shops(self, alone: Problem) -> Problem:
        """Slow the family's repairs down, so that they take as long as among the others'.

        The family keeps all the servers of a shop. Its repair times are stretched until its mean
        time in the shop, queue included, is its repair time plus the whole fleet's mean wait. For
        M/M/1 this is the reduced service rate, mu less the others' arrival rate, which gives the
        family's number in the shop its exact distribution. The stretch ends where the family is
        as heavy a load as the fleet, so an overloaded shop stays overloaded.
        """
        own, overrides = traffic_of(alone), list(alone.overrides)
        for name, servers in self.servers.items():
            site = alone.site_index[name]
            if not own.load[site]:
                continue
            horizon = self._horizon(site)
            wanted = own.job_time[site] + mean_wait(self.traffic, site, servers, horizon)
            low, high = 1.0, self.traffic.load[site] / own.load[site]
            endless = self.traffic.load[site] >= servers and not self.traffic.transient
            for _ in range(0 if endless else BISECTIONS):
                stretch = (low * high) ** 0.5
                taken = stretch * own.job_time[site]
                taken += mean_wait(own, site, servers, horizon, stretch)
                low, high = (stretch, high) if taken < wanted else (low, stretch)
            for index, item in enumerate(alone.items):
                times = {key: high * alone.column(key)[index, site] for key in REPAIR_TIMES}
                overrides.append(Override(item.name, name, FrozenMap(times)))
        return replace(alone, overrides=tuple(overrides))

    def _horizon(self, site: int) -> float:
        """For how long the shop has had its peak load when the average repair arrives."""
        traffic = self.traffic
        return self._mission_horizon if traffic.transient else STEADY_STATE * traffic.job_time[site]

    @cached_property
    def _mission_horizon(self) -> float:
        traffic = self.traffic
        at_peak = traffic.demand.sum() * traffic.period
        return float(traffic.period / 2 * wear(self.problem, traffic).sum() / at_peak)


def mean_wait(
    traffic: Traffic, site: int, servers: int, horizon: float, stretch: float = 1.0
) -> float:
    """The wait for a server, `horizon` after an empty start, if repairs take `stretch` as long.

    With utilisation u, the steady wait of M/M/c is v / (1 - u), where v is Erlang's chance of
    delay times the repair time over c. An overloaded queue grows as (u - 1) t. The root w of
    w^2 = t (v - (1 - u) w) has both as its limits.
    """
    load, blocked = stretch * traffic.load[site], 1.0
    use, carried = load / servers, min(load, servers)
    for server in range(1, servers + 1):
        blocked *= carried / (server + carried * blocked)
    delayed = blocked / (1 - carried / servers * (1 - blocked))
    spread = delayed * stretch * traffic.job_time[site] / servers
    drift = (use - 1) * horizon
    return float(drift + (drift**2 + 4 * spread * horizon) ** 0.5) / 2


def wear(problem: Problem, traffic: Traffic) -> Floats:
    """The units that fail in a period with every system up, [item, site]."""
    running = np.zeros(len(problem.sites))
    for index, site in enumerate(problem.sites):
        starts, uses = np.transpose(site.utilisation)
        running[index] = uses @ np.diff(starts.clip(max=traffic.period), append=traffic.period)
    return traffic.demand * running / np.where(traffic.peak_use > 0, traffic.peak_use, 1)
