"""The error of aggregating each item's chain to three states, on van Willigen's (2013) fleets."""

import numpy as np

from evaluators.markov import Chain, aggregate, aggregation_error, compose, erlang_loss
from runs.benchmarks.harness import Row

PERIOD = 8760
FLEETS = {  # (MTBF, repair time, spares) of each item, from sections 6.2 to 6.4
    "1, 1, 1 spares": [(400_000, 200_000, 1), (40_000, 20_000, 1), (4_000, 2_000, 1)],
    "2, 2, 2 spares": [(400_000, 200_000, 2), (40_000, 20_000, 2), (4_000, 2_000, 2)],
    "50, 9, 2 spares": [(4_000, 200_000, 50), (4_000, 20_000, 9), (4_000, 2_000, 2)],
    "2, 9, 50 spares": [(40_000, 20_000, 2), (4_000, 20_000, 9), (400, 20_000, 50)],
}


def compare(name: str, joint: Chain, stand_in: Chain) -> Row:
    error = aggregation_error(joint, PERIOD, stand_in, np.linspace(0.5, 1, 26))
    measured = (
        f"{len(joint):,} states to {len(stand_in)}: variance {error.variance:+.4f}, "
        f"P(A = 1) {error.always_up:+.4f}, survival {error.survival:+.4f} at worst"
    )
    return Row(f"Aggregation, {name}", measured, "the mean is kept", abs(error.mean) < 1e-9)


def measure() -> list[Row]:
    rows = []
    for name, items in FLEETS.items():
        parts = [erlang_loss(1 / mtbf, 1 / repair, spares) for mtbf, repair, spares in items]
        joint = compose(*parts)
        rows.append(compare(f"{name}, each item", joint, compose(*map(aggregate, parts))))
        rows.append(compare(f"{name}, the whole", joint, aggregate(joint)))
    return rows
