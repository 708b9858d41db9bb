"""Small fleets for the simulator's tests, and the comparison of an estimate with the truth."""

import numpy as np

from evaluators.simulation import Simulator
from problems import Allocation, build

WIDENING = 2  # of 95% intervals, since the tests make hundreds of comparisons


def item(name="pump", **columns):
    return {"name": name, "price": 1, "failure_rate": 1, "repair_time": 1, **columns}


def one_site(*items, while_down="others", site=None, failures=None, **keys):
    return build(
        items=list(items),
        sites=[{"name": "plant", "systems": 1, **(site or {})}],
        failures={"while_down": while_down, **(failures or {})},
        **keys,
    )


def depot_and_bases(*items, while_down="others", base=None, depot=None, **keys):
    bases = {"name": "base", "parent": "depot", "systems": 1, **(base or {})}
    return build(
        items=list(items),
        sites=[{"name": "depot", **(depot or {})}, bases],
        failures={"while_down": while_down},
        **keys,
    )


def survival(availability, period, probability=0.9, **more):
    terms = {"availability": availability, "period": period, "probability": probability}
    return {"measure": "survival", **terms, **more}


def mission(period, target=0.5):
    return {"measure": "mission", "period": period, "target": target}


def plan(problem, stock=0, reorder_points=None):
    return Allocation.from_array(problem, np.broadcast_to(stock, problem.shape), reorder_points)


def simulated(problem, stock=0, reorder_points=None, events=6e5, seed=1):
    return Simulator(seed, events=events).evaluate(problem, plan(problem, stock, reorder_points))


def assert_within(estimate, low, high, truth, precision=0.02):
    """The truth is in the widened interval, and that is narrow enough to tell."""
    assert np.all(truth >= estimate - WIDENING * (estimate - low) - 1e-9), (estimate, truth)
    assert np.all(truth <= estimate + WIDENING * (high - estimate) + 1e-9), (estimate, truth)
    assert np.all(np.subtract(high, low) / 2 <= precision * np.maximum(1, truth))


def assert_service(service, **truths):
    for name, truth in truths.items():
        assert_within(getattr(service, name), *service.intervals[name], truth)


def assert_cell(evaluation, cell, precision=0.02, **truths):
    for name, truth in truths.items():
        figures = (evaluation.items[name + end][cell] for end in ("", "_low", "_high"))
        assert_within(*figures, truth, precision)


def assert_timeline(service, truth):
    times, values = service.timeline.T
    assert_within(values, *service.intervals["timeline"], truth(times))


def excess(pmf, stock):
    """E[(X - stock)+]."""
    return np.maximum(np.arange(len(pmf)) - stock, 0) @ pmf


def birth_death(births, deaths):
    weights = np.cumprod([1.0, *np.divide(births, deaths)])
    return weights / weights.sum()


def cannibalised_chain(systems, stock, redundant, while_down):
    """One item at one site, and each state's chance, holes and systems down."""
    quantity = 3
    holes = np.maximum(np.arange(systems * quantity + stock + 1) - stock, 0)
    down = np.ceil(np.maximum(holes - systems * redundant, 0) / (quantity - redundant))
    running = systems * quantity - np.maximum(holes, (while_down == "none") * down * quantity)
    chances = birth_death(0.8 * running[:-1], np.arange(1, len(holes)))
    part = item(failure_rate=0.8, quantity=quantity, redundant=redundant, cannibalise=True)
    problem = one_site(part, while_down=while_down, site={"systems": systems})
    return problem, chances, holes, down
