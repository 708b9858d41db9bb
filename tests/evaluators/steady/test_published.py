"""Tables I to IV of Shanker (1977). His rates are rounded, hence the tolerance."""

import numpy as np
import pytest

from evaluators import evaluate
from tests.evaluators.exact.cases import plan, shanker

TOLERANCE = 1e-4
METRIC = [
    (0.1, [19, 1, 2, 1, 1, 2], [0.494166, 0.851829, 0.029003, 0.232840, 0.453833]),
    (0.5, [11, 1, 2, 1, 1, 1], [0.288633, 0.432787, 0.015825, 0.132234, 0.609040]),
    (0.9, [2, 1, 1, 1, 1, 1], [0.143266, 0.516894, 0.007369, 0.063889, 0.313845]),
]
TABLE_IV = [1.808638, 0.972516, 0.432787, 0.161094, 0.050994]
TABLE_IV += [0.013959, 0.003354, 0.000717, 0.000138, 0.000024]


def backorders(base_repair, stock, model):
    problem = shanker(base_repair)
    return evaluate(problem, plan(problem, stock), model).measure("backorders")


@pytest.mark.parametrize(("base_repair", "stock", "published"), METRIC)
def test_metric_gives_tables_one_to_three(base_repair, stock, published):
    assert backorders(base_repair, stock, "metric") == pytest.approx(published, abs=TOLERANCE)


def test_metric_gives_table_four():
    found = [backorders(0.5, [11, 1, stock, 1, 1, 1], "metric")[1] for stock in range(10)]
    assert found == pytest.approx(TABLE_IV, abs=TOLERANCE)


@pytest.mark.parametrize(("base_repair", "stock", "published"), METRIC)
def test_vari_metric_is_nearer_to_the_exact_figures_than_metric(base_repair, stock, published):
    exact = backorders(base_repair, stock, "exact")
    errors = np.abs(backorders(base_repair, stock, "vari-metric") - exact)
    assert (errors < exact - published).all()
