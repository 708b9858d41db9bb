"""One plan through the whole mission."""

from typing import NamedTuple

import numpy as np

from evaluators.time_varying.initial import initial_state, relays, tree_of
from evaluators.time_varying.kernel import advance
from evaluators.time_varying.records import Records
from problems import Allocation, Problem
from problems.arrays import Floats

TOTALS = {
    "backorders": "total_backorders",
    "missing": "total_missing",
    "unavailability": "total_blocked",
    "demand": "total_demand",  # of the site's own systems
}


class Coupling(NamedTuple):
    """All that one item needs to know of the others. The fields are those of `State`."""

    counts: Records
    cohort_counts: Records


class Mission(NamedTuple):
    times: Floats
    availability: Floats  # [operating site, time]
    items: dict[str, Floats]  # means over time, [item, site], as in `Evaluation.items`
    coupling: Coupling


def coupled(problem: Problem) -> bool:
    """Whether one item's stock changes the demand for another, or what its shortage does."""
    return problem.while_down == "none" or bool(problem.damage)


def mean_over(times: Floats) -> Floats:
    """The weights of the trapezoidal rule, for a mean over these times."""
    spans = np.diff(times, prepend=times[0], append=times[-1])
    return (spans[1:] + spans[:-1]) / (2 * times[-1])


def run_plan(
    problem: Problem, allocation: Allocation, common: float = 1.0, running: Floats | None = None
) -> Mission:
    """Work out a plan, with every rate known to be `common` times the stated one.

    Independent items bypass the hubs that hold none of their own stock. Gathered holes stop no
    system here; `running` is as in `initial_state`.
    """
    stock, twins = allocation.stock, allocation.twin_sites(problem)
    idle = relays(problem) & (stock == 0)
    if coupled(problem):
        idle[:] = idle.all(axis=0)
    systems = np.maximum(problem.systems, 1)
    items = {name: np.empty(problem.shape) for name in TOTALS}
    shares = np.ones(1)
    for members in like_rows(idle):
        tree = tree_of(problem, twins, idle[members[0]])
        state = initial_state(problem, tree, members, stock[members], common, running=running)
        advance(state)
        counts = state.counts.take(tree.stand_ins, axis=1)
        shares = shares * np.minimum(counts["up"][1:] / systems, 1.0)
        for name, total in TOTALS.items():
            items[name][members] = state.cells[total][:, tree.stand_ins] / state.times[-1]
    items["unavailability"] = np.clip(items["unavailability"] / systems, 0, 1)
    coupling = Coupling(counts, state.cohort_counts)
    return Mission(state.times[1:], shares.T[problem.operating], items, coupling)


def like_rows(table: np.ndarray) -> list[np.ndarray]:
    """The indices of a table's rows, in groups of equal rows."""
    if (table == table[:1]).all():
        return [np.arange(len(table))] if len(table) else []
    labels = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
