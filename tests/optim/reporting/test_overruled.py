"""Plans on which the model and the simulation disagree, and plans that miss the contract."""

from dataclasses import replace

import numpy as np
import pytest

from optim import report, solve, wording
from optim.reporting.charts.costs import draw_frontier
from optim.reporting.standing import key_figures, standing
from optim.reporting.tradeoff import Tradeoff
from tests.optim.reporting.test_report import words
from tests.optim.small_fleet import ITEMS, MEAN, SITES, fleet
from tests.optim.test_solving import Pessimist
from tests.optim.test_what_if import QUICK, summary

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def relaxed():
    return solve(fleet(), Pessimist(), jobs=1)


def test_a_relaxed_plan_leads_with_the_figure_that_meets_the_goal(relaxed, capsys):
    assert relaxed.evaluation.value < MEAN["target"]
    estimate = min(check.estimate for check in relaxed.simulation.binding)
    _, goal, service, model = key_figures(relaxed)
    assert (service.title, service.value) == ("Availability", f"{estimate:.2%}")
    assert service.value >= goal.value > model.value
    assert "underrates this plan" in standing(relaxed).detail
    assert "underrates this plan" in summary(relaxed, capsys)
    curve = Tradeoff(np.array([1e4, 9e4]), np.array([0.8, 0.97]), complete=True)
    assert draw_frontier(relaxed, curve).axes[0].lines[0].get_ydata() == [estimate]


def test_the_solvers_table_is_squared_with_the_final_plan(relaxed):
    first = relaxed.contenders[0]
    bounded = replace(relaxed, contenders=(replace(first, bound=first.cost),))
    assert "below the bound" in wording.first_round(bounded)
    near_miss = replace(first, cost=relaxed.cost, feasible=False, stop_reason="infeasible")
    assert "overruled" in wording.first_round(replace(relaxed, contenders=(near_miss,)))


def test_a_miss_names_the_site_that_misses_and_is_not_offered_for_approval(tmp_path):
    depot, ships = SITES
    ship = {key: value for key, value in ships.items() if key != "count"}
    sites = [
        depot,
        ship | {"name": "flagship", "sla": {"target": 0.9999}},
        ship | {"ship_time": 400},
    ]
    items = [item | {"max_stock": 1} for item in ITEMS]
    result = solve(fleet(items=items, sites=sites, sla=MEAN | {"target": 0.5}), **QUICK)
    reached = result.evaluation.sites["flagship"].availability
    assert result.evaluation.value < reached
    text = words(report(result, tmp_path, time_limit=0))
    assert f"{reached:.2%} (availability) by the model at flagship, whose goal is 99.99" in text
    assert "Approved by" not in text
