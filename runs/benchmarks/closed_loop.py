"""The closed-loop model's speed beside two other methods, and its error against simulation."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from evaluators.closed_loop import ClosedLoop
from evaluators.closed_loop.network import Loop, loop_of
from evaluators.simulation import Simulator
from problems import Allocation, build
from problems.arrays import Floats
from runs.benchmarks.harness import Row, timed
from tests.evaluators.closed_loop.reference import (
    Case,
    marginal_distribution_analysis,
    unlike_bases,
)

AGREEMENT = 1e-6  # machines
FLEETS = 20


def like_bases(count: int, spares: int) -> Case:
    """With 4 bases and 2 spares at each site, problem 30 of Spanjers, van Ommeren and Zijm."""
    rates = {"failure_rate": 1, "repair_time": 0.2, "base_repair": 0.5, "base_repair_time": 0.2}
    base = {"name": "base", "parent": "depot", "count": count, "systems": 5, "ship_time": 0.1}
    problem = build(
        items=[{"name": "machine", "price": 1, **rates}],
        sites=[{"name": "depot", "repair_servers": 4}, base | {"repair_servers": 2}],
        times={"ship": "exponential"},
    )
    return problem, Allocation.from_array(problem, np.full(problem.shape, spares))


def by_line_solver(loop: Loop) -> Floats:
    """The machines that work at each base without spares, by exact load-dependent MVA."""
    from line_solver.api.pfqn import pfqn_mvald

    share = loop.base_repair
    demands = np.vstack([(1 - share) * loop.repair_time, np.diag(share * loop.base_repair_time)])
    delays = 1 / loop.failure_rate + (1 - share) * loop.ship_time
    servers = np.r_[loop.depot_servers, loop.servers]
    speeds = np.minimum(np.arange(1, loop.machines.sum() + 1), servers[:, None])
    return np.ravel(pfqn_mvald(demands, loop.machines, delays, speeds)[0]) / loop.failure_rate


def _beside(work: str, case: Case, other: Callable[[Loop], Floats], target: int) -> Row:
    model, loop = ClosedLoop(), loop_of(*case)
    ours, evaluation = timed(lambda: model.evaluate(*case), repeats=200)
    theirs, working = timed(lambda: other(loop), repeats=3)
    gap = np.abs(evaluation.measure("systems_up") - working).max()
    measured = (
        f"{theirs / ours:.0f}× ({1e3 * ours:.2f} ms against {1e3 * theirs:.0f} ms; "
        f"answers within {gap:.0e})"
    )
    return Row(work, measured, f"{target}×", gap < AGREEMENT and theirs >= target * ours)


def _without_spares() -> Row:
    work = "Closed loop without spares, 3 bases, beside line-solver's exact MVA"
    if find_spec("line_solver") is None:
        return Row(work, "line-solver is not installed", "10×", False)
    return _beside(work, like_bases(3, 0), by_line_solver, 10)


def _fifty_bases() -> Row:
    model, case = ClosedLoop(), unlike_bases(50)
    seconds, _ = timed(lambda: model.evaluate(*case), repeats=10)
    work = f"Closed loop, 50 unlike bases with {case[0].systems.sum():,} machines"
    return Row(work, f"{1e3 * seconds:.1f} ms", "50 ms", seconds <= 0.05)


def _accuracy(ship: str) -> Row:
    gaps: dict[str, list[float]] = {"availability": [], "full_strength": []}
    for seed in range(FLEETS):
        case = unlike_bases(1 + seed % 5, seed, ship)
        model, simulated = ClosedLoop().evaluate(*case), Simulator(seed, events=4e6).evaluate(*case)
        for name, found in gaps.items():
            found.extend(np.abs(model.measure(name) - simulated.measure(name)))
    measured = "; ".join(f"{k} worst {max(v):.4f}, mean {np.mean(v):.4f}" for k, v in gaps.items())
    work = f"closed-loop against simulation, {FLEETS} fleets, {ship} shipping"
    return Row(work, measured, "none", True)


def measure() -> list[Row]:
    work = "Closed loop, problem 30, beside the paper's algorithm 4"
    return [
        _beside(work, like_bases(4, 2), marginal_distribution_analysis, 100),
        _without_spares(),
        _fifty_bases(),
        _accuracy("exponential"),
        _accuracy("fixed"),
    ]
