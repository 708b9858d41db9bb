"""`interval-beta` beside Al Hanbali and van der Heijden's theorems 2 and 3, as they are printed."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.stats import poisson

from evaluators.interval_beta import IntervalBeta
from evaluators.interval_beta.terms import item_terms
from problems import Allocation, build
from runs.benchmarks.harness import Row, timed
from tests.synthetic import frigate_sites, synthetic_items

BASES, SHIP_TIME, PERIOD = 6, 120.0, 8760.0
AGREEMENT = 0.001  # the paper's joint jump matrix is itself an approximation


def published_chain(
    failure_rate: float, repair_time: float, depot: int, base: int
) -> tuple[sparse.csr_array, np.ndarray]:
    """The generator and up flags of section 4's chain on (backorders, in transit, in repair)."""
    states = [
        (owed, transit, repair)
        for repair in range(depot + BASES * (base + 1) + 1)
        for owed in range(min(max(repair - depot, 0), base + 1) + 1)
        for transit in range(base + 2 - owed)
    ]
    index = {state: place for place, state in enumerate(states)}
    moves = []
    for (owed, transit, repair), source in index.items():
        mine = owed / (repair - depot) if owed else 0.0
        failed = (owed, transit + 1) if repair < depot else (owed + 1, transit)
        for target, rate in (
            ((*failed, repair + 1), failure_rate),
            ((owed, transit, repair + 1), (BASES - 1) * failure_rate),
            ((owed - 1, transit + 1, repair - 1), mine * repair / repair_time),
            ((owed, transit, repair - 1), (1 - mine) * repair / repair_time),
            ((owed, transit - 1, repair), transit / SHIP_TIME),
        ):
            if target in index:
                moves += [(rate, source, index[target]), (-rate, source, source)]
    rates, sources, targets = zip(*moves, strict=True)
    up = np.array([owed + transit <= base for owed, transit, _ in states])
    return sparse.csr_array((rates, (sources, targets))), up


def walk(
    generator: sparse.csr_array, rate: float, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """start P^n end, for every n that matters over the period."""
    step = (sparse.eye_array(len(start)) + generator / rate).tocsr()
    values = np.empty(int(rate * PERIOD + 6 * np.sqrt(rate * PERIOD)) + 10)
    for jump in range(len(values)):
        values[jump] = start @ end
        end = step @ end
    return values


def by_uniformisation(items: list[tuple[float, float, int, int]]) -> tuple[float, float, float]:
    """The mean, the variance and P(A = 1)."""
    chains = [published_chain(*item) for item in items]
    rate = 1.01 * max(-generator.diagonal().min() for generator, _ in chains)
    together, always_up = np.ones(1), 1.0
    for generator, up in chains:
        equations = sparse.vstack([np.ones(len(up))[None], generator.T.tocsr()[1:]], format="csc")
        shares = spsolve(equations, np.eye(len(up))[0])
        together = together * walk(generator, rate, shares * up, up.astype(float))
        transient = generator[up][:, up]
        own_rate = -1.01 * transient.diagonal().min()
        unbroken = walk(transient, own_rate, shares[up], np.ones(up.sum()))
        always_up *= unbroken @ poisson.pmf(np.arange(len(unbroken)), own_rate * PERIOD)
    jumps, mean = np.arange(len(together)), together[0]
    sums = np.r_[0.0, together[1:]].cumsum().cumsum() + (jumps + 1) * mean
    second = 2 * poisson.pmf(jumps, rate * PERIOD) @ (sums / ((jumps + 1) * (jumps + 2)))
    return mean, second - mean**2, always_up


def measure() -> list[Row]:
    sla = {"measure": "survival", "availability": 0.9, "period": PERIOD, "probability": 0.9}
    times = {"ship": "exponential"}
    problem = build(items=synthetic_items(50), sites=frigate_sites(BASES), sla=sla, times=times)
    rates = problem.column("failure_rate")[:, 1] * problem.sites[1].utilisation[0][1]
    repair_times = problem.column("repair_time")[:, 0]
    pipelines = BASES * rates * repair_times
    depot = np.ceil(pipelines + 1.5 * np.sqrt(pipelines)).astype(int)
    base = (pipelines > 0.5).astype(int)
    plan = Allocation.from_array(problem, np.column_stack([depot, *[base] * BASES]))
    items = list(zip(*(part.tolist() for part in (rates, repair_times, depot, base)), strict=True))

    def ours() -> tuple[float | None, ...]:
        item_terms.cache_clear()
        service = IntervalBeta().evaluate(problem, plan).sites["frigate-1"]
        return service.availability, service.variance, service.always_up

    quick, answer = timed(ours, repeats=20)
    slow, expected = timed(lambda: by_uniformisation(items), repeats=5)
    difference = np.abs(np.array(answer) - expected).max()
    measured = (
        f"{slow / quick:.0f}× ({quick * 1e3:.1f} ms beside {slow * 1e3:.0f} ms; "
        f"answers within {difference:.0e})"
    )
    work = "`interval-beta`, 50 items, beside theorems 2 and 3 by uniformisation"
    return [Row(work, measured, "10×", bool(slow >= 10 * quick and difference <= AGREEMENT))]
