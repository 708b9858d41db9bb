"""Whole plans from the path tables: of the model itself, or of a surrogate that is calibrated."""

import numpy as np

from optim.search.constraints import Constraints
from optim.search.linearisation import Linearisation
from optim.search.path_knapsack import PathRows
from optim.search.path_search import PathSearch
from optim.search.space import SearchSpace
from problems.arrays import Floats

NEARLY_LEAST = 1.003  # of the loss, for a target out of reach: the last bit would cost the most
SHRINKAGE = 0.02  # of the mean estimate: a family with less says little about its own ratio


def even_rows(paths: PathSearch, constraints: Constraints, targets: Floats) -> PathRows:
    """The tables' own losses against these targets, as if all rows were served alike."""
    space = paths.space
    ones = np.ones((len(space), len(space.rows)))
    return _rows(space, ones, constraints.weights, targets, None)


def calibrated_rows(
    paths: PathSearch, linearisation: Linearisation, penalties: Floats | None = None
) -> PathRows:
    """Each family's losses in the tables, scaled to its marginal loss in the linearised plan.

    `penalties` [row] is what a unit of the tables' loss is to cost, on average over the families.
    """
    table, worst = linearisation.table, linearisation.worst
    marginal = linearisation.of_plan()
    coefficients, rhs = linearisation.constraint_rows()
    rhs = rhs[worst] if coefficients is None else rhs
    if table.estimator is None:
        return _rows(table.space, np.ones_like(marginal), coefficients, rhs, None)
    estimates = table.estimates[linearisation.plan.picks, 0] + 1e-14
    if penalties is not None:
        shares = _ratios(marginal[:, len(linearisation.rows) :], estimates)
        penalties = penalties * shares * estimates.sum(axis=0) / (shares * estimates).sum(axis=0)
    rows = _rows(table.space, _ratios(marginal[:, worst], estimates), coefficients, rhs, penalties)
    return reachable(paths, rows)


def reachable(paths: PathSearch, rows: PathRows) -> PathRows:
    """The rows, eased where even ample stock would overrun them."""
    least = paths.least_loads(rows)
    rhs = np.where(rows.rhs < least + 1e-9, least * NEARLY_LEAST + 1e-6, rows.rhs)
    return PathRows(rows.row_of, rows.factors, rhs, rows.penalties)


def _ratios(marginal: Floats, estimates: Floats) -> Floats:
    """[family, row], such that the estimates times them add up to the marginal losses."""
    total = np.maximum(marginal.sum(axis=0), 1e-12)
    usual, prior = total / estimates.sum(axis=0), SHRINKAGE * estimates.mean(axis=0)
    ratios = np.clip((marginal + usual * prior) / (estimates + prior), usual / 10, usual * 100)
    return ratios * total / (ratios * estimates).sum(axis=0)


def _rows(
    space: SearchSpace,
    ratios: Floats,
    coefficients: Floats | None,
    rhs: Floats,
    penalties: Floats | None,
) -> PathRows:
    """From [family, row] to [family, position]; rows without a target are left out."""
    shares = np.bincount(space.positions[space.problem.operating], space.to_rows.sum(axis=1))
    of_position = np.arange(len(space.served)) * (not space.pooled)

    def spread(values: Floats) -> Floats:
        at_positions = np.zeros((len(space), len(space.sites)))
        at_positions[:, space.served] = values[:, of_position] * shares[space.served]
        return at_positions

    bound, row_of = np.isfinite(rhs), np.full(len(space.sites), -1)
    numbers = np.where(bound, bound.cumsum() - 1, -1)
    row_of[space.served] = numbers[of_position * (coefficients is None)]
    factors = spread(ratios if coefficients is None else ratios * coefficients)
    return PathRows(row_of, factors, rhs[bound], None if penalties is None else spread(penalties))
