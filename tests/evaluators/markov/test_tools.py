import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import i0, i1

from evaluators.markov import (
    Chain,
    aggregate,
    aggregation_error,
    beta_survival,
    compose,
    erlang_loss,
    moments,
    second_moment,
    survival,
)
from problems import InputError
from tests.evaluators.markov.van_willigen import LEVEL, MTBFS, PERIOD, TABLE


def random_chain(seed, states=6, start=None):
    random = np.random.default_rng(seed)
    rates = random.exponential(1, (states, states)) * (random.random((states, states)) < 0.4)
    return Chain(rates + np.roll(np.eye(states), 1, axis=1), np.arange(states) >= 2, start)


@pytest.mark.parametrize("spares", TABLE)
def test_van_willigens_table(spares):
    parts = [erlang_loss(1 / mtbf, 2 / mtbf, n) for mtbf, n in zip(MTBFS, spares, strict=True)]
    joint = compose(*parts)
    mean, second, _ = moments(joint, PERIOD)
    true, always_up = survival(joint, PERIOD, [LEVEL, 1])
    figures = mean, second - mean**2, always_up
    assert (*figures, beta_survival(*figures, LEVEL)) == pytest.approx(TABLE[spares][:4], abs=1e-4)
    assert true == pytest.approx(TABLE[spares][4], abs=0.001)
    assert second_moment(parts, PERIOD) == pytest.approx(second, abs=1e-12)


@pytest.mark.parametrize("level", [0.3, 0.8, 0.97])
def test_two_states_follow_the_bessel_formula(level):
    """Takács's density of the down time x, for a unit that starts up."""
    fail, mend, period = 0.7, 2.5, 4.0

    def density(x):
        z = 2 * np.sqrt(fail * mend * x * (period - x))
        ends = fail * i0(z) + np.sqrt(fail * mend * (period - x) / x) * i1(z)
        return np.exp(-fail * (period - x) - mend * x) * ends

    expected = np.exp(-fail * period) + quad(density, 0, (1 - level) * period)[0]
    chain = Chain([[0, fail], [mend, 0]], [True, False], start=[1, 0])
    assert survival(chain, period, level) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("start", [None, np.eye(6)[0]])
@pytest.mark.parametrize("seed", range(3))
def test_moments_are_integrals_of_the_distribution(seed, start):
    chain = random_chain(seed, start=start)
    points, weights = np.polynomial.legendre.leggauss(40)
    levels = (points + 1) / 2
    curve = survival(chain, 3.0, levels)
    integrals = [weights @ (m * levels ** (m - 1) * curve) / 2 for m in (1, 2, 3)]
    assert moments(chain, 3.0) == pytest.approx(integrals, abs=1e-9)


def test_the_third_moment_of_a_unit_that_is_never_mended():
    chain = Chain([[0, 1], [0, 0]], [True, False], start=[1, 0])  # A = min(lifetime, 1)
    assert moments(chain, 1.0)[2] == pytest.approx(6 - 15 / np.e)


@pytest.mark.parametrize("period", [1e-4, 1.0, 300.0])
def test_the_closed_form_with_complex_eigenvalues(period):
    parts = [random_chain(seed) for seed in range(2)]
    assert np.iscomplex(np.linalg.eigvals(parts[0].generator.toarray())).any()
    expected = moments(compose(*parts), period)[1]
    assert second_moment(parts, period) == pytest.approx(expected, abs=1e-10)


def test_the_closed_form_with_many_spares():
    chain = erlang_loss(1 / 400, 1 / 40_000, 120)
    assert second_moment(chain, PERIOD) == pytest.approx(moments(chain, PERIOD)[1], abs=1e-10)


def test_composition_numbers_states_and_starts_alike():
    parts = [random_chain(0, 3), random_chain(1, 4)]
    joint = compose(*parts)
    assert Chain(joint.generator, joint.up).steady_state == pytest.approx(joint.steady_state)
    started = [random_chain(0, 3, [0, 0, 1]), parts[1]]
    apart = np.prod([survival(part, 0.5, 1) for part in started])
    assert survival(compose(*started), 0.5, 1) == pytest.approx(apart)


def test_aggregation_is_exact_for_a_lumpable_chain():
    twins = compose(*[erlang_loss(1, 3, 0)] * 2)
    one_of_two = Chain(twins.generator, [True, True, True, False])
    expected = np.array([[-2, 2, 0], [3, -4, 1], [0, 6, -6]])
    assert aggregate(one_of_two).generator.toarray() == pytest.approx(expected)
    assert abs(aggregation_error(one_of_two, 2.0).survival) < 1e-10


def test_aggregation_keeps_the_mean_and_its_error_is_measured():
    chain = erlang_loss(1 / 4000, 1 / 20_000, 9)
    error = aggregation_error(chain, PERIOD, levels=[LEVEL])
    rough, true = (survival(subject, PERIOD, LEVEL) for subject in (aggregate(chain), chain))
    assert error.mean == pytest.approx(0, abs=1e-12)
    assert error.survival == pytest.approx(rough - true)
    assert abs(error.survival) > 1e-4


@pytest.mark.parametrize("up", [1, 0])
def test_a_chain_that_never_moves(up):
    chain = Chain([[0]], [up])
    assert survival(chain, 5, [0, 0.5, 1]) == pytest.approx([1, up, up])
    assert moments(chain, 5) == pytest.approx([up] * 3)
    assert len(aggregate(chain)) == 1
    assert beta_survival(up, 0, up, [0, 0.5, 1]) == pytest.approx([1, up, up], abs=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Chain([[0, 1]], [True, False]), "2 by 2"),
        (lambda: Chain([[0, 1], [1]], [True, False]), "2 by 2"),
        (lambda: Chain([[0, -1], [1, 0]], [True, False]), "negative"),
        (lambda: Chain([[0, 1], [1, 0]], [0, 2]), "True and False"),
        (lambda: Chain([[0, 1], [1, 0]], [True, False], [1, 1]), "distribution"),
        (lambda: Chain(np.zeros((2, 2)), [True, False]).steady_state, "more than one"),
        (lambda: survival(erlang_loss(1, 1, 1), 1, 95), "0.95"),
        (lambda: survival(erlang_loss(1, 1, 1), 1e9, 0.5), "too long"),
        (lambda: moments(erlang_loss(1, 1, 1), 0), "period"),
        (lambda: compose(*[erlang_loss(1, 1, 8)] * 7), "10,000,000 states"),
        (lambda: second_moment(random_chain(0, start=np.eye(6)[0]), 1), "steady state"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
