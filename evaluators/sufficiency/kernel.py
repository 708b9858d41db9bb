"""The backward equation of the chain of units that are left and units that are in repair."""

from typing import Any

import numpy as np

from evaluators.compiled import compiled
from problems.arrays import Floats, Ints

# exp(z) is taken as the sum of WEIGHTS[k] (1 - POLE z)^-(k + 1), whose terms are implicit Euler
# steps. So a short repair time needs no short step. With 1 / POLE a root of the fifth Laguerre
# polynomial, this restricted Pade approximation has order 5.
POLE = 1 / 3.596425771040722
_FACTORS = np.vstack([np.ones(5), POLE * np.add.outer(np.arange(4), np.arange(1, 6))])
WEIGHTS = np.linalg.solve(_FACTORS.cumprod(axis=0), np.ones(5))
NEGLIGIBLE = 1e-12
NOT_DENORMAL = 1e-40  # added to every equation, since arithmetic on smaller numbers is slow


def first_passage(
    spans: Floats, steps: Ints, lost: Floats, repaired: Floats, mending: Floats,
    mixes: Ints, stops: Floats, paces: Floats, depth: int, rows: int, weights: Floats,
) -> Floats:  # fmt: skip
    """The chance of a stop, from a start with row - H units, where H is the most holes.

    In each part of the period, units are `lost` or sent to be `repaired` at these rates, and each
    in repair is back at the rate `mending`. At most `depth` are in repair. With h holes, failures
    come at paces[mix, h] of their rate, and stop a system with the chance stops[mix, h].

    A row of states has one number of units left. It leads only to itself and to the row below, so
    each row is a tridiagonal system, and is taken through the whole period before the next.
    """
    below = np.zeros((steps.sum(), len(weights), depth + 1))  # the last row's, at every stage
    risks, scratch = np.zeros(rows), tuple(np.zeros((7, depth + 1)))
    rates = lost, repaired, mending
    return risks[
        : _fill_risks(spans, steps, rates, mixes, stops, paces, weights, below, scratch, risks)
    ]


@compiled
def _fill_risks(
    spans: Floats, steps: Ints, rates: Any, mixes: Ints, stops: Floats, paces: Floats,
    weights: Floats, below: Floats, scratch: Any, risks: Floats,
) -> int:  # fmt: skip
    """Returns the number of rows, which ends early where the risk is negligible."""
    lost, repaired, mending = rates
    risk, stage_risk, source, carried, inverse, lower, upper = scratch
    most, stages, depth, rows = stops.shape[1] - 1, len(weights), len(risk) - 1, len(risks)
    first = 0  # in the steps before this one, no risk is left
    for row in range(rows):
        size, step = min(row, depth) + 1, 0
        for y in range(size):
            risk[y] = 0.0
        for part in range(len(spans) - 1, -1, -1):
            begin, step = max(step, first), step + steps[part]
            if begin >= step:
                continue
            span, last = POLE * spans[part] / steps[part], 0.0
            for y in range(size):
                holes, pace, stop = y - row + most, span, 0.0
                if holes >= 0:
                    pace, stop = span * paces[mixes[part], holes], stops[mixes[part], holes]
                going = pace * (1 - stop) if holes < most else 0.0
                source[y] = pace * stop * (lost[part] + repaired[part]) + NOT_DENORMAL
                carried[y] = going * lost[part]
                up, down = going * repaired[part] if y < depth else 0.0, span * mending[part] * y
                inverse[y] = 1 / (1 + source[y] + carried[y] + up + down * (1 - last))
                last = up * inverse[y]
                lower[y], upper[y] = down * inverse[y], last
            for now in range(begin, step):
                for y in range(size):
                    stage_risk[y], risk[y] = risk[y], 0.0
                for stage in range(stages):
                    kept, weight, value = below[now, stage], weights[stage], 0.0
                    for y in range(size):
                        given = stage_risk[y] + source[y] + carried[y] * kept[y]
                        stage_risk[y] = value = given * inverse[y] + lower[y] * value
                    for y in range(size - 1, -1, -1):
                        stage_risk[y] = kept[y] = value = stage_risk[y] + upper[y] * value
                        risk[y] += weight * value
                earliest = now == first and row > depth + most
                if earliest and abs(stage_risk[depth]) < NEGLIGIBLE / 100:
                    first += 1
        risks[row] = risk[0]
        if row >= most and risk[0] < NEGLIGIBLE:
            return row + 1
    return rows
