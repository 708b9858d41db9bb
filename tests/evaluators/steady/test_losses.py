"""What solvers read of the steady-state models must be what `evaluate` gives."""

import numpy as np
import pytest

from evaluators.protocols import Options, StockRanges, chained, losses_of
from evaluators.steady.models import Metric, UnitDemand, VariMetric
from problems import Allocation, build
from tests.brute_force import options_of, summed_losses
from tests.evaluators.steady.fleets import random_fleet, with_busy_depot
from tests.evaluators.steady.walks import walk_through

MEASURES = ["availability", "backorders", "fill_rate", "full_strength", "waiting_time"]
MODELS = [Metric, VariMetric, UnitDemand]


def fleet_for(model, seed):
    problem = build(**random_fleet(seed, indentures=model is VariMetric))
    stock = np.random.default_rng(seed).integers(0, 3, problem.shape)
    return problem, np.minimum(stock, problem.column("max_stock")).astype(int)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("measure", MEASURES)
def test_family_losses_add_up_to_the_evaluation(model, measure):
    for seed in range(4):
        problem, stock = fleet_for(model, seed)
        losses = losses_of(problem, model(), measure)
        summed = summed_losses(losses, problem, stock)
        evaluation = model().evaluate(problem, Allocation.from_array(problem, stock))
        assert losses.link.value(summed) == pytest.approx(evaluation.measure(measure))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("measure", MEASURES)
def test_any_walk_through_a_table_scores_its_plan(model, measure):
    problem, random = build(**random_fleet(1, indentures=False)), np.random.default_rng(0)
    losses, low = losses_of(problem, model(), measure), np.zeros((1, len(problem.sites)), int)
    tree = np.arange(len(problem.sites)), problem.parents.copy()
    layout = StockRanges(*tree, np.arange(2), np.array([0]), low, low + 4, low + 1, np.zeros(1))
    table = losses.tabulate(layout)
    for _ in range(5):
        picks = walk_through(table, layout, random.integers)
        scored = losses.of(options_of(problem, 0, table.levels[picks][None, None].astype(int)))[0]
        assert table.losses[picks][problem.operating] == pytest.approx(scored, abs=1e-12)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("measure", MEASURES)
def test_one_more_spare_never_hurts(model, measure):
    for seed in range(4):
        problem, stock = fleet_for(model, seed)
        losses = losses_of(problem, model(), measure)
        for family, members in enumerate(problem.families):
            held = stock[list(members)]
            raised = held + np.eye(held.size, dtype=int).reshape(-1, *held.shape)
            more, now = (losses.of(options_of(problem, family, s)) for s in (raised, held[None]))
            assert (more <= now + 1e-9).all()


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    ("model", "shop"), [(VariMetric, False), (VariMetric, True), (UnitDemand, False)]
)
def test_options_in_lots_have_the_losses_and_costs_of_their_plans(model, shop, measure):
    keys = with_busy_depot(4) if shop else random_fleet(4, indentures=model is VariMetric)
    for item in keys["items"]:
        item |= {"condemn": 0.1 * (not shop) + item["condemn"], "holding_cost": 2}
        item |= {"backorder_cost": 30, "order_cost": 50}
    problem, random = build(**keys), np.random.default_rng(0)
    stocks = random.integers(0, 5, (3, *problem.shape))
    points = stocks[..., 0] - random.integers(1, 7, stocks.shape[:2])
    plans = [Allocation.from_array(problem, *plan) for plan in zip(stocks, points, strict=True)]
    each = [Options.of(problem, plan) for plan in plans]
    options = Options(
        np.concatenate([part.families for part in each]),
        chained([part.starts for part in each]),
        np.concatenate([part.items for part in each]),
        np.concatenate([part.stock for part in each]),
        np.concatenate([part.order_sizes for part in each]),
    )
    losses = losses_of(problem, model(), measure)
    totals = losses.of(options).reshape(len(plans), len(problem.families), -1).sum(axis=1)
    costs = losses.running_costs(options).reshape(len(plans), -1).sum(axis=1)
    for plan, total, cost in zip(plans, totals, costs, strict=True):
        evaluation = model().evaluate(problem, plan)
        assert losses.link.value(total) == pytest.approx(evaluation.measure(measure))
        assert cost == pytest.approx(evaluation.running_costs.sum())
