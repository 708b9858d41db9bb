"""Promised against achieved fill rate on held-out demand, for the pooled and the plain fit.

    python -m runs.benchmarks.backtest [PATH HOLDOUT]

PATH is a problem file, or a parts list for one store with prices, lead times and past demand. A
bare time in such a list is in months. Without a path, seeded synthetic lists are used.
"""

import argparse
import tempfile
from pathlib import Path

from optim import backtest
from problems import InputError, Problem, build, load
from runs.benchmarks.harness import Row, timed
from tests.synthetic import synthetic_history

TARGETS = (0.9, 0.95)
POINTS = 2  # how far on either side of its promise a pooled plan may land
SYNTHETIC = {"synthetic slow movers": 0.1, "synthetic fast movers": 3.0}  # orders a month


def _problem(path: Path) -> Problem:
    sla = {"measure": "fill_rate", "target": TARGETS[-1], "scope": "fleet"}
    if path.suffix.lower() in (".toml", ".json"):
        return load(path, sla=sla)
    return build(time_unit="months", items=path, sites=[{"name": "store", "systems": 1}], sla=sla)


def _rows(name: str, path: Path, holdout: int) -> list[Row]:
    seconds, tested = timed(lambda: backtest(_problem(path), holdout, targets=TARGETS))
    split = f"{len(tested.problem.items):,} items, {tested.fitted_periods} / {holdout} periods"
    rows = [Row(f"Back-test, {name}: {split}", f"{seconds:.0f} s", "a minute", seconds <= 60)]
    trials = {(trial.fit, trial.target): trial for trial in tested.trials}
    for target in TARGETS:
        pooled, plain = trials["pooled", target], trials["plain", target]
        measured = (
            f"pooled {pooled.achieved:.1%} for {pooled.cost:,.0f};"
            f" plain {plain.achieved:.1%} for {plain.cost:,.0f}"
        )
        near = 100 * abs(pooled.achieved - target) <= POINTS
        rows.append(Row(f"{name}, {target:.0%} promised", measured, f"±{POINTS} points", near))
    for match in tested.matches:
        measured = (
            f"pooled {match.pooled_cost:,.0f}, plain {match.plain_cost:,.0f}:"
            f" a saving of {match.saving:.1%}"
        )
        work = f"{name}, cost of achieving {match.achieved:.1%}"
        rows.append(Row(work, measured, "a saving", match.saving > 0))
    if best := tested.best_plain:
        measured = f"at most {best.achieved:.1%}, for {best.cost:,.0f}"
        cheaper = trials["pooled", TARGETS[-1]].cost < best.cost
        rows.append(Row(f"{name}, best plain plan", measured, "dearer than pooled", cheaper))
    return rows


def measure() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "parts.csv")
        for name, orders in SYNTHETIC.items():
            path.write_text(synthetic_history(1_000, 60, orders=orders))
            rows += _rows(name, path, 18)
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, nargs="?")
    parser.add_argument("holdout", type=int, nargs="?")
    given = parser.parse_args()
    if given.path and given.holdout is None:
        parser.error("give the number of periods to hold out after the path")
    try:
        found = _rows(given.path.stem, given.path, given.holdout) if given.path else measure()
    except InputError as error:
        parser.error(str(error))
    print(*found, sep="\n")
