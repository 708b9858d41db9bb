"""The default model against chains and simulation, under the rules for an empty shelf."""

from collections import Counter
from dataclasses import replace

import numpy as np

from evaluators import evaluate
from evaluators.catalog import choose_model
from evaluators.overflow import Overflow
from evaluators.protocols import Options
from evaluators.simulation import Simulator
from optim import solve
from problems import Allocation, Problem, build
from problems.contract import SLA as Promise
from runs.benchmarks.harness import Row, timed
from tests.evaluators.overflow.pools import SLA, by_chain, pool, random_pool
from tests.shortage_fleets import shortage_fleet, under_survival

POOLS = 60
SEEDS = range(5000, 5040)  # the models' estimates of their errors were fitted on lower seeds
TOLERANCES = {"availability": 0.01, "fill_rate": 0.01, "survival": 0.015}

Errors = dict[str, tuple[str, dict[str, float]]]  # by the SLA's measure: the model, and its errors


def _chain_row() -> Row:
    errors = []
    for case in map(random_pool, range(POOLS)):
        found = evaluate(*pool(*case))
        errors += [np.abs(found.measure(k) - exact).max() for k, exact in by_chain(*case).items()]
    work = f"shares and backorders of {POOLS} small pools, against their chains"
    return Row(work, f"worst {max(errors):.4f}", "0.005", max(errors) <= 0.005)


def case(seed: int) -> tuple[Problem, Allocation]:
    """A fleet under a survival SLA, of which every third is pooled.

    Every other plan is the solver's, which seeks out a model's errors, if it needs no sampling.
    """
    problem, plan = shortage_fleet(seed)
    if seed // 8 % 2 and choose_model(problem).name != "interval":
        mean = replace(problem, sla=Promise("availability", target=0.97))
        plan = solve(mean, solver="greedy", verify=False).allocation
    return under_survival(problem, plan, "each" if seed % 3 else "pooled"), plan


def errors(problem: Problem, plan: Allocation) -> tuple[Errors, dict[str, float]]:
    """Each figure's error at its worst site, and the half-width of its simulated value."""
    real = Simulator(seed=7, events=2.5e6, half_width=0.003).evaluate(problem, plan)
    found = {}
    for measure in TOLERANCES:
        sla = problem.sla if measure == "survival" else Promise(measure, target=0.9)
        ours = evaluate(replace(problem, sla=sla), plan)
        gaps = {
            name: ours.measure(name) - real.measure(name)
            for name in {"availability", "fill_rate", measure}
        }
        if measure == "survival":
            gaps[measure] = np.append(gaps[measure], ours.achieved - real.achieved)
        found[measure] = ours.model, {name: np.abs(gap).max() for name, gap in gaps.items()}
    sites = real.sites.values()
    return found, {k: max(np.ptp(site.intervals[k]) for site in sites) / 2 for k in TOLERANCES}


def simulated_rows(results: list[tuple[Errors, dict[str, float]]]) -> list[Row]:
    rows = []
    for measure in TOLERANCES:
        models, gaps = zip(*(found[measure] for found, _ in results), strict=True)
        taken = ", ".join(f"{name} {count}" for name, count in Counter(models).most_common())
        for name in sorted(gaps[0]):
            sizes = np.array([each[name] for each in gaps])
            width = np.mean([widths[name] for _, widths in results])
            measured = f"mean {sizes.mean():.4f}, worst {sizes.max():.4f}, simulation ±{width:.4f}"
            work = f"{name} of {len(sizes)} fleets under an SLA on {measure} ({taken})"
            rows.append(Row(work, measured, str(TOLERANCES[name]), sizes.max() <= TOLERANCES[name]))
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
    return [_chain_row(), *simulated_rows([errors(*case(seed)) for seed in SEEDS]), _speed_row()]
