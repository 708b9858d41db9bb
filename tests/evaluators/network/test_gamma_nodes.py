"""The quadrature over a gamma factor, against the gamma and negative binomial distributions."""

import numpy as np
import pytest
from scipy import stats

from evaluators.network.rates import gamma_nodes, gauss_nodes

CVS = (0.001, 0.1, 0.5, 1.0, 2.0, 5.0)


@pytest.mark.parametrize("count", [2, 3, 5, 11, 41])
def test_mean_and_variance_are_exact(count):
    factors, weights = gamma_nodes(np.array(CVS), count)
    assert (weights > 0).all()
    assert (np.diff(factors) > 0).all()
    assert weights.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert (weights * factors).sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert (weights * (factors - 1) ** 2).sum(axis=1) == pytest.approx(np.square(CVS), rel=1e-6)


def test_a_certain_factor_has_one_node():
    assert [list(part) for part in gamma_nodes(0)] == [[1], [1]]
    factors, _ = gamma_nodes(np.array([0, 0.5]))
    assert (factors[0] == 1).all()
    assert factors[1] == pytest.approx(gamma_nodes(0.5)[0])


@pytest.mark.parametrize("cv", [0.1, 0.5, 1.0, 2.0])
def test_a_mixed_poisson_is_near_the_negative_binomial(cv):
    factors, weights = gamma_nodes(cv)
    levels = np.arange(40)
    mixed = stats.poisson.sf(levels[:, None], factors) @ weights
    assert mixed == pytest.approx(stats.nbinom.sf(levels, cv**-2, 1 / (1 + cv**2)), abs=0.005)


@pytest.mark.parametrize("cv", [0.1, 1.0, 5.0])
def test_gauss_nodes_give_the_negative_binomial_of_a_long_pipeline(cv):
    factors, weights = gauss_nodes(cv, 112, 1e-7)
    mean = 30 / cv**2
    levels = np.arange(mean + 300)
    mixed = stats.poisson.sf(levels[:, None], mean * factors) @ weights
    assert len(factors) < 40
    assert mixed == pytest.approx(stats.nbinom.sf(levels, cv**-2, 1 / 31), abs=1e-4)
