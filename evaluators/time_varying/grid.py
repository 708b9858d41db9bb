"""The times at which a mission is worked out."""

import numpy as np

from evaluators.simulation.traffic import traffic_of
from problems import Problem
from problems.arrays import Floats

FEWEST_STEPS, MOST_STEPS = 48, 2_000  # of the even part of the grid
FAILURES_PER_STEP = 0.2  # of one system, or without passivation of one unit
GROWTH = 2.5  # of the short steps that follow a change
MOST_SHORT_STEPS = 6
INSTANT = 1e-9  # of the horizon


def horizon_of(problem: Problem) -> float:
    """The SLA's period; without one, as long as the simulator runs."""
    return (problem.sla and problem.sla.period) or traffic_of(problem).period


def paces(problem: Problem) -> Floats:
    """The rate of the failures that stop a unit from failing, per operating time: [item, site]."""
    rates = problem.column("failure_rate") * (problem.systems > 0)
    if problem.while_down == "none":
        return np.broadcast_to((rates * problem.column("quantity")).sum(axis=0), problem.shape)
    return rates * (problem.column("quantity") > 0) * (problem.while_down == "others")


def time_grid(problem: Problem) -> Floats:
    """Even steps, with short ones after each change, and an instant's step for each jump.

    The first time is an instant before 0.
    """
    horizon = horizon_of(problem)
    peaks = [max(use for _, use in site.utilisation) for site in problem.sites]
    steps = horizon * (paces(problem) * peaks).max() / FAILURES_PER_STEP
    even = np.linspace(0, horizon, int(np.clip(steps, FEWEST_STEPS, MOST_STEPS)) + 1)
    instant = INSTANT * horizon

    attacks = np.array([0.0, *(event.time for event in problem.damage)])
    arrivals = _arrivals(problem) + instant
    switches = [time for site in problem.sites for time, _ in site.utilisation[1:]]
    changes = np.unique(np.r_[attacks, switches])
    fixed = np.r_[changes, attacks - instant, arrivals, arrivals - 3 * instant, horizon]

    names = "repair_time", "base_repair_time", "hub_repair_time", "replace_time"
    stages = np.concatenate([np.unique(problem.column(name)) for name in names])
    if problem.ship_law == "exponential":
        stages = np.r_[stages, [site.ship_time for site in problem.sites]]
    short = even[1] * GROWTH ** -np.arange(-0.5, MOST_SHORT_STEPS)
    short = short[short > stages[stages > 0].min(initial=np.inf) / 8]
    if problem.column("replace_time").any():
        changes = np.r_[changes, arrivals]
    times = np.unique(np.r_[fixed, even, np.add.outer(changes, short).ravel()])
    times = times[times <= horizon]
    # Times that differ by rounding alone are one; the later stands, so no attack comes early.
    return times[np.diff(times, append=np.inf) > instant / 2]


def _arrivals(problem: Problem) -> Floats:
    """When the spares that each attack calls for arrive from each stock above, all at once."""
    found = []
    for event in problem.damage if problem.ship_law != "exponential" else ():
        place, time = problem.site_index[event.site], event.time
        while place > 0 and event.hit:
            time += problem.sites[place].ship_time
            if problem.sites[place].ship_time > 0:
                found.append(time)
            place = problem.parents[place]
    return np.unique(found)
