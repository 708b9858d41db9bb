"""The spread of service over the possible rates, and the ranking of the rates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from optim import report, solve
from optim.reporting import charts
from optim.reporting.rate_sections import rate_sections
from optim.reporting.spread import PERCENTILES, RateStudy
from problems import InputError
from tests.optim.reporting.test_report import words
from tests.optim.small_fleet import HOSTILE, fleet, renamed
from tests.optim.test_what_if import QUICK, store

MEANS, CVS = np.array([4.0, 2.0, 6.0, 1.0]), np.array([0.3, 1.0, 0.0, 0.6])
COMMON_CV = 0.2
SLAS = {
    "fill_rate": {"measure": "fill_rate", "target": 0.85},
    "backorders": {"measure": "backorders", "target": 0.5},
    "waiting_time": {"measure": "waiting_time", "target": 0.04},
    "sufficiency": {"measure": "sufficiency", "target": 0.9, "period": 1},
}


def service(measure, stock, factors):
    """By Palm's theorem, for factors [..., item]."""
    means = MEANS * factors
    short = stats.poisson.sf(stock - 1, means)
    if measure == "fill_rate":
        return 1 - (means * short).sum(axis=-1) / means.sum(axis=-1)
    if measure == "sufficiency":
        return stats.poisson.cdf(stock, means).prod(axis=-1)
    backorders = (means * short - stock * stats.poisson.sf(stock, means)).sum(axis=-1)
    return backorders / means.sum(axis=-1) if measure == "waiting_time" else backorders


def drawn(random, count):
    """The items' factors and then the common one, [draw, factor]."""
    shapes = np.maximum(np.append(CVS, COMMON_CV), 1e-6) ** -2
    return random.gamma(shapes, 1 / shapes, (count, len(shapes)))


@pytest.mark.parametrize("measure", SLAS)
def test_percentiles_and_shares_agree_with_plain_sampling(measure):
    items = [{"failure_rate": m, "rate_cv": cv} for m, cv in zip(MEANS, CVS, strict=True)]
    if measure == "sufficiency":
        items = [item | {"condemn": 1, "lead_time": 1} for item in items]
    result = solve(store(*items, sla=SLAS[measure], common_cv=COMMON_CV), **QUICK)
    study, random = RateStudy(result), np.random.default_rng(0)

    def outcomes(draws):
        return service(measure, result.allocation.stock[:, 0], draws[:, :-1] * draws[:, -1:])

    first, second = drawn(random, 40_000), drawn(random, 40_000)
    values = outcomes(first)
    reached = [(values <= value).mean() for value in study.spread().at(PERCENTILES)]
    assert reached == pytest.approx(PERCENTILES, abs=0.04)

    # Two draws that share one factor have its first-order variance as their covariance.
    shared = [outcomes(np.where(own, first, second)) for own in np.eye(len(CVS) + 1, dtype=bool)]
    variances = np.array([np.cov(values, each)[0, 1] for each in shared])
    shares = study.shares()
    assert shares.items[CVS == 0] == 0
    assert [*shares.items, shares.common] == pytest.approx(variances / variances.sum(), abs=0.08)


def test_the_report_shows_the_spread_the_ranking_and_the_assumption(tmp_path):
    items = [item | {"rate_cv": cv} for item, cv in zip(renamed(HOSTILE), (0, 1, 0.1), strict=True)]
    page = report(solve(fleet(items=items), "metric", **QUICK), tmp_path, time_limit=0)
    text = words(page)
    assert "Percentile 5th 25th 50th 75th 95th" in text
    assert f"Share of variance {HOSTILE[1]} 1.00 0.05 to 3.00" in text  # of an exponential
    assert "Uncertainty The rate is uncertain for 2 of 3 items, with a cv of 0.1 to 1" in text
    assert HOSTILE[1] not in page.read_text("utf-8")


def test_the_ranking_stays_when_there_is_no_time_for_the_spread():
    result = solve(store({"failure_rate": 3, "rate_cv": 0.5}), **QUICK)
    spread, ranking = rate_sections(result, time_limit=1e-9)
    assert "The time ran out" in spread.text[-1]
    assert ranking.tables[0].rows[0][0] == "item-0"


def test_the_report_adds_the_warning_to_a_result_that_was_saved_without_it(tmp_path):
    result = solve(store({"failure_rate": 3}), **QUICK)
    text = words(report(replace(result, what_if=None), tmp_path, time_limit=0))
    assert f"fill rate would be {result.what_if.value:.2%}" in text
    with pytest.raises(InputError, match="as exact"):
        charts.spread(result)
