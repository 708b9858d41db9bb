"""What is drawn is what the result holds."""

import numpy as np
import pytest

from optim import solve
from optim.reporting import charts
from problems import InputError
from tests.optim.small_fleet import SURVIVAL, fleet


def drawn(figure):
    return [line.get_xydata() for line in figure.axes[0].lines]


def has(figure, points):
    return any(np.array_equal(line, points, equal_nan=True) for line in drawn(figure))


def test_frontier_rises_and_marks_the_plan():
    result = solve(fleet(), "metric", "greedy", verify=False, jobs=1)
    figure = charts.frontier(result, time_limit=600)
    curve = max(drawn(figure), key=len)
    assert has(figure, [[result.cost, result.evaluation.value]])
    assert (np.diff(curve, axis=0) > 0).all()
    assert curve[0, 1] < result.evaluation.value < curve[-1, 1]


def test_frontier_under_penalties_shows_the_cost_falling_first():
    objective = {"annual_rate": 0.2, "bands": [{"below": 0.95, "penalty": 50_000}]}
    problem = fleet(sla={"measure": "survival", "period": 4000}, objective=objective)
    result = solve(problem, "interval-beta", "greedy", verify=False, jobs=1)
    costs = max(drawn(charts.frontier(result, time_limit=600)), key=len)[:, 0]
    assert costs[0] > costs.min() >= 0.99 * result.cost


def test_survival_has_both_curves_and_the_sla(survival):
    figure = charts.survival(survival)
    assert has(figure, survival.evaluation.sites["ship-1"].curve)
    assert has(figure, survival.simulation.evaluation.sites["ship-1"].curve)
    assert has(figure, [[SURVIVAL["availability"], SURVIVAL["probability"]]])
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_bars_of_spend_add_up_to_the_cost(survival):
    widths = [bar.get_width() for bar in charts.drivers(survival).axes[0].patches]
    assert widths == sorted(widths, reverse=True)
    assert sum(widths) == survival.cost


def test_sweep_charts_put_each_case_in_its_place(grid):
    costs = np.array([case["cost"] for case in grid], dtype=float).reshape(3, 3)
    assert np.isnan(costs).any()
    [image] = charts.sweep_heat_map(grid, x="sites.ship.ship_time").axes[0].images
    np.testing.assert_equal(image.get_array().filled(np.nan), costs)
    lines = charts.sweep_lines(grid, x="sla.target")
    assert all(has(lines, np.column_stack([[0.9, 0.97, 0.9999], each])) for each in costs.T)


def test_chart_that_does_not_apply_says_why(survival, grid):
    with pytest.raises(InputError, match="no timeline"):
        charts.timeline(survival)
    with pytest.raises(InputError, match="Did you mean 'sla.target'"):
        charts.sweep_lines(grid, x="sla.targt")
    with pytest.raises(InputError, match="Did you mean 'cost'"):
        charts.sweep_lines(grid, y="costs")
