"""What the overflow model offers to solvers."""

import numpy as np
import pytest

from evaluators import evaluate
from evaluators.catalog import choose_model, covering_models
from evaluators.overflow import Overflow
from evaluators.protocols import Options
from evaluators.separable import terms_of
from problems import Allocation, InputError, build

PUMP = {"name": "pump", "price": 100, "mtbf": 900, "repair_time": 400, "holding_cost": 0.1}
FAN = PUMP | {"name": "fan", "quantity": 2, "condemn": 0.2, "lead_time": 600, "rate_cv": 0.4}
BASES = {"name": "base", "parent": "depot", "count": 3, "systems": 2, "ship_time": 100}
SHIPMENTS = {"pool": "all", "lateral_time": 10, "lateral_cost": 3, "express_time": 30}
STOCK = [[2, 1, 0, 2], [4, 0, 2, 1]]


def fleet(measure="availability", items=(PUMP, FAN), depot=(), bases=SHIPMENTS, **keys):
    sites = [{"name": "depot"} | dict(depot), BASES | bases]
    return build(items=list(items), sites=sites, sla={"measure": measure, "target": 0.9}, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"failures": {"while_down": "none"}},
        {"failures": {"common_cv": 0.2}},
        {"items": [PUMP | {"essentiality": 0.5}, FAN], "bases": {}},
    ],
)
@pytest.mark.parametrize("measure", sorted(Overflow.measures))
def test_summed_terms_give_the_evaluation(measure, keys):
    problem = fleet(measure, **keys)
    plan, rows = Allocation.from_array(problem, STOCK), np.arange(3)
    terms = terms_of(problem, Overflow(), plan)
    losses = terms.losses(terms.of(Options.of(problem, plan), rows).sum(axis=0), rows)
    expected = evaluate(problem, plan, "overflow").measure(measure)
    assert terms.link.value(losses[:, 0]) == pytest.approx(expected)


def test_running_costs_and_fill_rates_are_those_of_the_evaluation():
    problem = fleet(items=[PUMP | {"min_fill_rate": 0.5}, FAN], objective={"cost": "rate"})
    plan = Allocation.from_array(problem, STOCK)
    terms, evaluation = terms_of(problem, Overflow(), plan), evaluate(problem, plan, "overflow")
    options = Options.of(problem, plan)
    assert terms.running_costs(options) == pytest.approx(evaluation.running_costs)
    assert terms.fill_rates(options) == pytest.approx(evaluation.items["fill_rate"][:, 1:])
    assert evaluation.yearly_shipments["lateral"][1] > 0


def test_like_sites_can_change_places():
    problem = fleet()
    first, second = (
        evaluate(problem, Allocation.from_array(problem, stock), "overflow").measure("availability")
        for stock in (STOCK, np.array(STOCK)[:, [0, 3, 1, 2]])
    )
    assert second == pytest.approx(first[[2, 0, 1]])
    assert len(set(first)) == 3


def test_an_item_without_shipments_or_lost_demand_is_as_in_vari_metric():
    keys = {"bases": {}, "failures": {"while_down": "all"}}
    problem, plain = fleet(items=[PUMP | {"emergency_time": 50}, FAN], **keys), fleet(**keys)
    found = evaluate(problem, Allocation.from_array(problem, STOCK), "overflow").items
    expected = evaluate(plain, Allocation.from_array(plain, STOCK), "vari-metric").items
    assert found["missing"][1] == pytest.approx(expected["missing"][1])
    assert found["missing"][0].sum() < expected["missing"][0].sum()
    assert not found["emergency_rate"][1].any()


def test_auto_takes_it_only_where_it_is_accurate():
    assert choose_model(fleet(items=[PUMP])).name == "overflow"
    assert choose_model(fleet()).name != "overflow"  # express, and an uncertain rate
    assert choose_model(fleet(items=[PUMP | {"batch_mean": 2}])).name != "overflow"
    assert "overflow" not in [model.name for model in covering_models(fleet(bases={}))]


def test_a_supplier_in_the_pool_is_refused():
    with pytest.raises(InputError, match="supplies other sites.*Use the model"):
        choose_model(fleet(depot={"pool": "all"}), "overflow")
