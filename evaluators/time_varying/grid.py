"""The times at which a mission is worked out."""

from collections import defaultdict
from itertools import accumulate

import numpy as np

from evaluators.traffic import horizon_of
from problems import Problem
from problems.arrays import Floats

FEWEST_STEPS, MOST_STEPS = 48, 2_000  # of the even part of the grid
FAILURES_PER_STEP = 0.2  # of one system, or without passivation of one unit
GROWTH = 1.8  # of the short steps that follow a change
MOST_SHORT_STEPS = 10
MOST_ROUTES = 6  # sets of shipping times whose arrivals after an attack get points of their own
INSTANT = 1e-9  # of the horizon


def stopping_rates(problem: Problem) -> Floats:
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
    peaks = [site.peak_utilisation for site in problem.sites]
    steps = horizon * (stopping_rates(problem) * peaks).max() / FAILURES_PER_STEP
    even = np.linspace(0, horizon, int(np.clip(steps, FEWEST_STEPS, MOST_STEPS)) + 1)
    instant = INSTANT * horizon

    attacks = np.array([event.time for event in problem.damage])
    at_bases, at_hubs = (times + instant for times in _arrivals(problem))
    switches = np.array([time for site in problem.sites for time, _ in site.utilisation])
    jumps = np.r_[attacks, at_bases, at_hubs]
    before = np.r_[-instant, attacks - instant, at_bases - 3 * instant, at_hubs - 3 * instant]

    # A jump dies away at the rate of fitting and exponential shipping, a switch at that of repair.
    shipping = np.unique(problem.column("ship_time")) * (problem.ship_law == "exponential")
    fitting = np.unique(problem.column("replace_time"))
    repairs = [problem.column(f"{kind}repair_time").ravel() for kind in ("", "base_", "hub_")]
    repairs.append(problem.column("test_time").ravel())
    after_jumps = np.add.outer(
        np.r_[attacks, at_bases], _short_steps(even[1], np.r_[fitting, shipping])
    )
    after_switches = np.add.outer(
        switches, _short_steps(even[1], np.concatenate([fitting, *repairs]))[::2]
    )
    times = np.unique(
        np.r_[before, jumps, switches, even, after_jumps.ravel(), after_switches.ravel()]
    )
    times = times[times <= horizon]
    # Times that differ by rounding alone are one; the later stands, so no attack comes early.
    return times[np.diff(times, append=np.inf) > instant / 2]


def _short_steps(step: float, durations: Floats) -> Floats:
    """Times after a change, close enough to follow what lasts this long on average."""
    durations = durations[(durations > 0) & (durations < 2 * step)]
    if not len(durations):
        return durations
    longest = min(4 * durations.max(), 2 * step)
    times = longest * GROWTH ** -np.arange(float(MOST_SHORT_STEPS))
    return times[times > durations.min() / 4]


def _arrivals(problem: Problem) -> tuple[Floats, Floats]:
    """When the spares that an attack calls for, from each stock above, reach a base or a hub."""
    at_bases, at_hubs = [], []
    for event in problem.damage if problem.ship_law != "exponential" else ():
        place, path = problem.site_index[event.site], []
        while place > 0 and event.hit:
            path.append(place)
            place = problem.parents[place]
        for route in _usual_routes(problem, event.type, path):
            legs = [leg for leg in route if leg > 0]
            at_bases += [event.time + time for time in accumulate(legs)]
            for start in range(1, len(legs)):
                at_hubs += [event.time + time for time in accumulate(legs[start:])]
    return np.unique(at_bases), np.unique(at_hubs)


def _usual_routes(problem: Problem, kind: str | None, path: list[int]) -> list[tuple[float, ...]]:
    """The shipping times along a path of the items that this kind of damage breaks most."""
    routes: defaultdict[tuple[float, ...], float] = defaultdict(float)
    for damage in (each for each in problem.damage_types if each.name == kind):
        for name, chance in damage.breaks.items():
            times = problem.column("ship_time")[problem.item_index[name], path]
            routes[tuple(times.tolist())] += chance
    return sorted(routes, key=lambda route: -routes[route])[:MOST_ROUTES]
