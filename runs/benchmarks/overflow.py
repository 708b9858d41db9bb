"""The error of the overflow model against Markov chains and simulation, and its speed."""

from collections.abc import Iterable

import numpy as np

from evaluators.overflow import Overflow
from evaluators.protocols import Options
from evaluators.simulation import Simulator
from problems import Allocation, build
from runs.benchmarks.harness import Row, timed
from tests.evaluators.overflow.fleets import (
    SLA,
    Keys,
    by_chain,
    lean_plan,
    pool,
    random_fleet,
    random_pool,
    varied,
)

POOLS, FLEETS, FEW_FLEETS = 60, 35, 4
EVENTS = 2e6
RULES = (
    "systems at the depot",
    "two system types",
    "fixed repair times",
    "a common factor",
    'while_down = "none"',
)


def _chain_row() -> Row:
    errors = []
    for case in map(random_pool, range(POOLS)):
        found = Overflow().evaluate(*pool(*case))
        errors += [np.abs(found.measure(k) - exact).max() for k, exact in by_chain(*case).items()]
    work = f"shares and backorders of {POOLS} small pools, against their chains"
    return Row(work, f"worst {max(errors):.4f}", "0.005", max(errors) <= 0.005)


def _simulated_rows(kind: str, fleets: Iterable[Keys]) -> list[Row]:
    """Each fleet's worst site, apart for those that `auto` gives to the model."""
    found: dict[bool, list[list[float]]] = {}
    for problem, plan in map(lean_plan, fleets):
        if (model := Overflow()).obstacles(problem):
            continue
        simulated = Simulator(events=EVENTS).evaluate(problem, plan)
        modelled = model.evaluate(problem, plan)
        gaps = (modelled.measure(k) - simulated.measure(k) for k in ("availability", "fill_rate"))
        noise = max(np.ptp(site.intervals["fill_rate"]) / 2 for site in simulated.sites.values())
        errors = [*(np.abs(gap).max() for gap in gaps), noise]
        found.setdefault(model.suits(problem), []).append(errors)
    rows = []
    for suits, errors in sorted(found.items(), reverse=True):
        worst, mean = np.max(errors, axis=0), np.mean(errors, axis=0)
        work = f"{len(errors)} fleets, {kind}, {'taken' if suits else 'passed over'} by auto"
        measured = (
            f"availability worst {worst[0]:.4f}, mean {mean[0]:.4f}; fill rate worst "
            f"{worst[1]:.4f}, mean {mean[1]:.4f}, 95% interval ±{mean[2]:.4f}"
        )
        rows.append(
            Row(work, measured, "0.01" if suits else "none", not suits or max(worst[:2]) <= 0.01)
        )
    return rows


def _speed_row(items: int = 1000, each: int = 20) -> Row:
    random = np.random.default_rng(0)
    loads = 10 ** random.uniform(-1.5, 1, items)
    parts = [
        {"name": f"item-{k}", "price": 1, "mtbf": 24 * 60 / load, "repair_time": 60}
        for k, load in enumerate(loads)
    ]
    bases = {"name": "base", "parent": "depot", "count": 6, "systems": 4, "ship_time": 6}
    sites = [{"name": "depot"}, bases | {"pool": "all", "lateral_time": 1}]
    problem = build(items=parts, sites=sites, sla=SLA, time_unit="days")
    terms = Overflow().terms(problem, Allocation.from_array(problem, np.zeros(problem.shape, int)))
    assert terms is not None
    chosen = np.repeat(np.arange(items), each)
    stock = random.integers(0, 2, (len(chosen), 7)) + (loads[chosen, None] > 3)
    stock[:, 0] = random.poisson(loads[chosen] + 1)
    options = Options(chosen, np.arange(len(chosen) + 1), chosen, stock, np.ones_like(chosen))
    seconds, _ = timed(lambda: terms.of(options, np.arange(6)), 2)
    work = f"one of {len(options):,} options with unequal stock, on six pooled bases"
    return Row(work, f"{seconds / len(options) * 1e6:.0f} µs", "none", True)


def measure() -> list[Row]:
    rows = [_chain_row(), *_simulated_rows("mixed rules", map(random_fleet, range(FLEETS)))]
    for rule in RULES:
        seeds = (seed for seed in range(FLEETS, 2 * FLEETS) if seed % 4 != 3)  # known rates
        fleets = [varied(random_fleet(next(seeds), False), rule) for _ in range(FEW_FLEETS)]
        rows += _simulated_rows(rule, fleets)
    return [*rows, _speed_row()]
