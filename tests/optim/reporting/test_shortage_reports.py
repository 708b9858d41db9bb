"""The report and the notebook on shipments, moves, floors and kits."""

import html
from dataclasses import replace

import pytest

from evaluators import evaluate
from optim import report, save_run, solve, sweep
from optim.reporting.drivers import cost_driver
from optim.reporting.rate_sections import rate_sections
from optim.result import Result, SolverReport
from problems import build_stock
from tests.optim.reporting.test_report import QUICK, words
from tests.optim.small_fleet import HOSTILE, ITEMS, SITES, STOCK, fleet, renamed

DEPOT, SHIPS = SITES
POOL = SHIPS | {"pool": "<b>north", "lateral_time": 6, "lateral_cost": 40}
POOL |= {"express_time": 12, "express_cost": 90}
MOVING = {"redistribute": True, "move_cost": 15}
LASTS = {"measure": "sufficiency", "target": 0.9, "period": 2000}


def scored(problem):
    evaluation = evaluate(problem, build_stock(problem, STOCK))
    return Result(evaluation, SolverReport("greedy", "converged", evaluation.cost, True, 0.0))


@pytest.mark.parametrize(
    "objective",
    [
        MOVING,
        MOVING | {"cost": "contract", "annual_rate": 0.2},
        MOVING | {"minimise": "repair_time"},
        {"cost": "rate"},
    ],
    ids=["investment", "contract", "minimise", "rate"],
)
def test_the_cost_drivers_add_up_to_the_objective(objective):
    items = [item | {"owned": 3, "holding_cost": 0.01, "backorder_cost": 2} for item in ITEMS]
    result = scored(fleet(items=items, sites=[DEPOT, POOL], objective=objective))
    assert cost_driver(result).amounts.sum() == pytest.approx(result.cost)


def test_the_sections_on_rates_step_aside_where_no_quick_model_applies():
    hub = {"name": "hub", "parent": "depot", "systems": 1, "ship_time": 48, "express_time": 6}
    sites = [DEPOT, hub, SHIPS | {"parent": "hub"}]
    result = scored(fleet(sites=[DEPOT, SHIPS], items=[i | {"rate_cv": 0.5} for i in ITEMS]))
    problem = fleet(sites=sites, items=[item | {"rate_cv": 0.5} for item in ITEMS])
    evaluation = replace(
        result.evaluation,
        problem=problem,
        allocation=result.allocation.fitted_to(problem),
        model="family-simulation",
    )
    for section in rate_sections(replace(result, evaluation=evaluation)):
        assert "is left out: the model 'overflow' cannot represent" in section.text[-1]


@pytest.mark.slow
def test_every_rule_for_an_empty_shelf_is_reported(tmp_path):
    pump, radar, valve = renamed(HOSTILE)
    items = [
        pump | {"owned": 30, "ship_time": 72, "min_fill_rate": 0.9},
        radar | {"no_fault_found": 0.25, "test_time": 8, "cannibalise": True},
        valve | {"essentiality": 0.4},
    ]
    result = solve(fleet(items=items, sites=[DEPOT, POOL], objective=MOVING), jobs=1)
    page = report(save_run(result, tmp_path), time_limit=0)
    phrases = [
        f"move {sum(move['units'] for move in result.moves)} owned units",
        "meets the SLA and every floor",
        "Floors met 3 of 3",
        "Lateral share Express share",
        f"does not use {result.surplus[0]['units']} owned units",
    ]
    assumptions = [
        "in 6 hours and at a cost of 40",
        "The pool is <b>north (ship x3)",
        f"Shipping takes 72 hours for {HOSTILE[0]}",
        f"(cannibalisation), for {HOSTILE[1]}",
        f"25% of the removals of {HOSTILE[1]}",
        f"(its essentiality) of 40% for {HOSTILE[2]}",
    ]
    assert [phrase for phrase in phrases + assumptions if phrase not in words(page)] == []
    notebook = result._repr_html_()
    assert [p for p in ("Express share", "Surplus", "Worst-served") if p not in notebook] == []
    for text in (page.read_text("utf-8"), notebook):
        assert html.escape(HOSTILE[1]) in text
        assert HOSTILE[1] not in text
        assert "<b>north" not in text


@pytest.mark.slow
@pytest.mark.parametrize("scope", ["each", "fleet"])
def test_a_kit_is_reported_without_the_figures_of_the_long_run(tmp_path, scope):
    items = [item | {"mass": n, "rate_cv": 0.3} for n, item in enumerate(ITEMS, 1)]
    problem = fleet(items=items, sla=LASTS | {"scope": scope}, objective={"minimise": "mass"})
    result = solve(problem, solver="greedy", jobs=1)
    text = words(report(result, tmp_path))
    phrases = [
        f"a total mass of {result.cost:g} and an investment of",
        "Chance of having run out by each date",
        "The most that the SLA allows",
        "Items most likely to run out",
        "The rates most worth finding out The last column",
        "What each step of service adds in mass",
        "drive total mass and risk of running out",
    ]
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert [word for word in ("vailability", "Backorders", "Cost") if word in text] == []


@pytest.mark.slow
def test_a_sweep_gives_times_with_their_unit(tmp_path):
    problem = fleet(sla={"measure": "waiting_time"}, objective={"budget": 40_000})
    table = sweep(problem, {"objective.budget": [40_000, 90_000]}, **QUICK)
    text = words(report(table, tmp_path))
    assert "Waiting time, in hours" in text
    assert f"Lowest waiting time {table[1]['value']:.4g} hours" in text
