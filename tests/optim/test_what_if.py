"""What a plan for exact rates would deliver at a cv of 0.5."""

import json
from dataclasses import replace

import pytest
from scipy import stats

from evaluators import evaluate
from evaluators.interval import Interval
from evaluators.stopping import stopping_when
from optim import load_run, save_run, solve, sweep
from optim.cli.plan_summary import show_result
from optim.what_if import Earlier, what_if_uncertain
from problems import Allocation, build
from tests.optim.small_fleet import ITEMS, fleet
from tests.optim.test_solving import Optimist
from tests.synthetic import frigate_sites, synthetic_items, with_uncertainty

QUICK = {"solver": "greedy", "verify": False, "jobs": 1}


def store(*items, sla=None, **failures):
    """One site whose pipelines are Poisson, with the items' failure rates as their means."""
    common = {"price": 1, "repair_time": 1}
    return build(
        items=[common | {"name": f"item-{n}"} | item for n, item in enumerate(items)],
        sites=[{"name": "store", "systems": 1}],
        failures={"while_down": "all"} | failures,
        sla=sla or {"measure": "fill_rate", "target": 0.95},
    )


def summary(result, capsys):
    show_result(result)
    return " ".join(capsys.readouterr().out.split())


def test_the_figure_is_the_negative_binomial_fill_rate_and_is_saved(tmp_path, capsys):
    result = solve(store({"failure_rate": 3}), **QUICK)
    stock, shape = result.allocation.stock.item(), 4
    # A demand sees the rate in proportion to its size, which adds 1 to the gamma's shape.
    expected = stats.nbinom.cdf(stock - 1, shape + 1, shape / (shape + 3))
    assert result.what_if.value == pytest.approx(expected, abs=2e-3)
    assert result.what_if.stated_value == pytest.approx(stats.poisson.cdf(stock - 1, 3))
    assert f"would be {result.what_if.value:.2%} in place of" in summary(result, capsys)

    folder = save_run(result, tmp_path / "run")
    assert load_run(folder).what_if == result.what_if
    assert json.loads((folder / "result.json").read_text())["what_if"]["rate_cv"] == 0.5


@pytest.mark.parametrize("measure", ["availability", "fill_rate", "waiting_time"])
def test_a_long_list_is_sampled(measure):
    sla = {"measure": measure, "target": 0.9}
    problem = build(items=synthetic_items(1_500), sites=frigate_sites(14), sla=sla)
    result = solve(problem, "metric", **QUICK)
    whole = evaluate(with_uncertainty(problem, 0.5), result.allocation, "metric").value
    assert result.what_if.sample < len(problem.items)
    assert result.what_if.value - 0.9 == pytest.approx(whole - 0.9, rel=0.1)


@pytest.mark.slow
def test_survival_on_a_long_list_is_sampled():
    sla = {"measure": "survival", "availability": 0.95, "period": 8760, "probability": 0.9}
    problem = build(items=synthetic_items(600, seed=1), sites=frigate_sites(3), sla=sla)
    result = solve(problem, **QUICK)
    whole = evaluate(with_uncertainty(problem, 0.5), result.allocation, Interval(effort=0.1)).value
    assert result.what_if.sample < len(problem.items)
    assert result.what_if.value - 0.9 == pytest.approx(whole - 0.9, rel=0.1)


def test_a_problem_with_its_own_uncertainty_needs_none(capsys):
    result = solve(store({"failure_rate": 3, "rate_cv": 0.3}, {"failure_rate": 1}), **QUICK)
    assert result.what_if is None
    assert "uncertain for 1 of 2 items, with a cv of 0.3" in summary(result, capsys)


def test_it_says_why_it_is_left_out(capsys):
    own = solve(fleet(items=ITEMS[:1]), Optimist(), **QUICK)
    assert own.what_if.value is None
    assert "taken as exact. The plan was not scored at a cv of 0.5" in summary(own, capsys)
    with stopping_when(lambda: "time_limit"):
        assert "cut short" in what_if_uncertain(replace(own, what_if=None)).skipped


def test_a_sweep_does_not_pay_for_it(monkeypatch):
    monkeypatch.setattr("optim.solving.what_if_uncertain", lambda *_: pytest.fail("computed"))
    assert len(sweep(fleet(), {"sla.target": [0.9]}, **QUICK)) == 1


def test_an_earlier_plan_s_what_if_does_not_change_the_next():
    sla = {"measure": "survival", "availability": 0.9, "period": 8760, "probability": 0.8}
    problem = build(items=synthetic_items(3), sites=frigate_sites(2), sla=sla)
    result, earlier = solve(problem, Interval(effort=0.01), **QUICK), Earlier()
    more = Allocation.from_array(problem, result.allocation.stock + [[1], [0], [0]])
    other = replace(result, evaluation=evaluate(problem, more, Interval(effort=0.01)))
    assert what_if_uncertain(other, 1, earlier).value > result.what_if.value
    assert what_if_uncertain(result, 2, earlier) == result.what_if
