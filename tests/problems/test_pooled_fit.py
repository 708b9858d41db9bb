"""The pooled fit, on synthetic lists whose true rates are known."""

import numpy as np
import pytest
from scipy import stats

from problems import build, to_dict
from problems.holdout import load_with_holdout
from problems.schema.forecasts import plain_forecast, pooled_forecast, pooled_site_rates
from tests.problems.small import small

ITEMS, PERIODS = 600, 36


def synthetic(orders, size, seed=0):
    """The true units in a period, and counts of compound Poisson demand."""
    random = np.random.default_rng(seed)
    rates = orders * random.gamma(1.5, 1 / 1.5, ITEMS)
    sizes = 1 + (size - 1) * random.lognormal(-0.125, 0.5, ITEMS)
    drawn = random.poisson(rates[:, None], (ITEMS, PERIODS))
    further = random.negative_binomial(np.maximum(drawn, 1), 1 / sizes[:, None]) * (drawn > 0)
    return rates * sizes, (drawn + further).astype(float)


def forecast(counts, prices=1.0):
    ones = np.ones(len(counts))
    return pooled_forecast(counts, prices * ones, ones, 6 * ones)


@pytest.mark.parametrize(("orders", "size"), [(0.1, 1), (0.1, 5), (8, 1), (8, 3)])
def test_the_true_rates_lie_where_the_fit_says(orders, size):
    truth, counts = synthetic(orders, size)
    means, batch_means, cvs = forecast(counts)
    ranks = stats.gamma.cdf(truth / means, cvs**-2, scale=cvs**2)
    assert 0.84 < np.mean((ranks > 0.05) & (ranks < 0.95)) < 0.98
    assert means.sum() == pytest.approx(truth.sum(), rel=0.1)
    if size == 1:
        assert (batch_means == 1).all()
    elif orders > 1:  # a period's 24 units are several orders
        assert np.median(batch_means) == pytest.approx(size, rel=0.25)


def test_slow_movers_are_forecast_better_than_by_their_own_means():
    truth, counts = synthetic(0.05, 1)
    means = forecast(counts).means
    assert np.mean((means - truth) ** 2) < 0.7 * np.mean(
        (plain_forecast(counts).means - truth) ** 2
    )
    idle = ~counts.any(axis=1)
    assert means[idle].mean() == pytest.approx(truth[idle].mean(), rel=0.25)


def test_old_periods_are_discounted_where_rates_move():
    random = np.random.default_rng(1)
    rates = np.exp(np.cumsum(random.normal(-0.02, 0.2, (ITEMS, PERIODS)), axis=1))
    counts = random.poisson(rates).astype(float)
    pooled, plain = (np.abs(m - rates[:, -1]).mean() for m in (forecast(counts)[0], counts.mean(1)))
    assert pooled < 0.8 * plain


def test_the_price_tells_of_an_item_with_no_demand():
    counts = np.vstack([synthetic(0.2, 8)[1], synthetic(0.05, 1)[1], np.zeros((2, PERIODS))])
    means, batch_means, _ = forecast(counts, np.array([1] * ITEMS + [900] * ITEMS + [1, 900]))
    assert means[-2] > 3 * means[-1]
    assert batch_means[-2] > 3 * batch_means[-1]


@pytest.mark.parametrize("scale", [0.01, 0.37, 500])
def test_fractions_gaps_and_bulk(scale):
    truth, counts = synthetic(1, 3)
    counts[::3, :20] = counts[1::3, -5:] = counts[:, 7] = counts[0] = np.nan
    fit = forecast(counts * scale)
    assert np.isfinite(fit).all()
    assert fit.means.sum() == pytest.approx(truth.sum() * scale, rel=0.1)


def test_sites_are_told_apart_only_as_far_as_the_list_shows_that_they_differ():
    random = np.random.default_rng(2)
    exposure, orders = np.ones((ITEMS, 3)), np.full(ITEMS, 4.0)
    alike = random.multinomial(4, [0.6, 0.2, 0.2], ITEMS) / 4 * 3
    assert np.abs(pooled_site_rates(alike, exposure, orders) - [1.8, 0.6, 0.6]).max() < 0.25
    unlike = random.multinomial(4, random.dirichlet([2 / 3] * 3, ITEMS)) / 4
    posterior = (4 * unlike + 2 / 3) / (4 + 2)
    assert pooled_site_rates(3 * unlike, exposure, orders) == pytest.approx(3 * posterior, abs=0.12)


def test_a_long_log_gives_ordinary_items_and_the_hold_out_stays_unseen(tmp_path):
    counts = synthetic(0.4, 3)[1][:80, :12].astype(int)
    counts[0] = 0
    items = [{"name": f"P{n}", "price": 1 + n, "lead_time": 2} for n in range(len(counts))]

    def logged(months):
        rows = [
            f"P{n},2024-{t + 1:02}-09,{counts[n, t]},ship-{1 + (n + t) % 2}"
            for n, t in np.argwhere(counts[:, :months])
        ]
        (tmp_path / "log.csv").write_text("\n".join(["Part,Date,Qty,Site", *rows]))
        log = {"file": tmp_path / "log.csv", "site": "Site"}
        return small(items=items, time_unit="months", history={"log": log})

    problem = logged(12)
    assert problem.column("failure_rate")[:, 1:].all()
    assert problem.column("rate_cv").all()
    assert build(**to_dict(problem)) == problem
    assert load_with_holdout(problem, 3).problem == logged(9) != problem


def test_a_short_list_keeps_each_mean_with_its_standard_error(tmp_path):
    (tmp_path / "parts.csv").write_text("name,price,tat,2021,2022,2023\nA,1,1,3,2,4\nB,1,1,0,0,0\n")
    keys = {"items": tmp_path / "parts.csv", "time_unit": "years"}
    fits = {
        (1.5, 1 / 3, 0.5 / 6, 2**0.5): {},
        (1.5, 0, 0, 0): {"history": {"fit": "plain"}},
        (1.5, 0.5, 0.5 / 6, 0.5): {"defaults": {"rate_cv": 0.5}},
    }
    for expected, changes in fits.items():
        items = small(**keys, **changes).items
        assert [x for i in items for x in (i.failure_rate, i.rate_cv)] == pytest.approx(expected)
