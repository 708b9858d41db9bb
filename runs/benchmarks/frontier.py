"""The time of a frontier of 20 scored plans, beside that of one solve by greedy."""

from optim import frontier, solve
from problems import Problem, examples, load
from runs.benchmarks.harness import Row, timed
from tests.synthetic import synthetic_items, two_echelons

LITTLE_MORE = 1.5


def _row(work: str, problem: Problem) -> Row:
    whole, result = timed(lambda: solve(problem, solver="greedy"))
    seconds, traced = timed(lambda: frontier(problem))
    assert traced.chosen is not None
    search, dearer = result.solver.seconds, traced.chosen.cost / result.cost - 1
    measured = (
        f"{seconds:.1f} s: {seconds / whole:.1f}x a solve with its simulation, "
        f"{seconds / search:.1f}x its search alone; {dearer:+.1%} in cost at the SLA"
    )
    return Row(f"Frontier, {work}", measured, "1.5x a solve", seconds <= LITTLE_MORE * whole)


def measure() -> list[Row]:
    frigates = examples.path("frigates")
    for few in (two_echelons(5, 2), load(frigates, items=synthetic_items(2))):  # compiles
        solve(few, solver="greedy")
    return [
        _row("mean availability, 1,000 items x 6 bases", two_echelons(1_000, 6)),
        _row("survival, frigates", load(frigates)),
    ]
