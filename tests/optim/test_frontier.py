import json

import numpy as np
import pytest

from evaluators import evaluate
from evaluators.interval import Interval
from evaluators.steady import Metric
from optim import frontier, solve
from problems import InputError, build, examples, load
from tests.evaluators.simulation.fleets import survival
from tests.optim.search.mean_problems import optimum, small_keys
from tests.synthetic import frigate_sites, synthetic_items, unlike_bases

MEAN = {"measure": "availability", "target": 0.9}
ITEMS = synthetic_items(12)
DEPOT, *BASES = {"name": "depot"}, *unlike_bases(3)
CARD = {"name": "card", "price": 900, "repair_time": 900, "parent": "LRU-1", "share": 0.7}
ADDITIVE = {
    "each site": {},
    "fleet of twins": {"sites": frigate_sites(4), "sla": MEAN | {"scope": "fleet"}},
    "backorders": {"sla": {"measure": "backorders", "target": 0.2, "scope": "fleet"}},
    "fill rate": {"sla": {"measure": "fill_rate", "target": 0.8}},
    "full strength": {"sla": {"measure": "full_strength", "target": 0.8}},
    "budget": {"sla": {"measure": "availability"}, "objective": {"budget": 9e5}},
    "met by no stock": {"sla": MEAN | {"target": 0.01}},
    "a site's own target": {"sites": [DEPOT, *BASES[:2], BASES[2] | {"sla": {"target": 0.99}}]},
    "owned": {"items": [item | {"owned": 1} for item in ITEMS]},
    "sub-assembly": {"items": [*ITEMS, CARD]},
    "limits": {
        "items": [item | {"volume": 1} for item in ITEMS],
        "sites": [DEPOT, *(base | {"limits": {"volume": 3}} for base in BASES)],
    },
    "servers": {
        "sites": [DEPOT | {"repair_servers": {"min": 14, "max": 16}, "server_cost": 9e3}, *BASES]
    },
}


def fleet(**keys):
    return build(**{"items": ITEMS, "sites": [DEPOT, *BASES], "sla": MEAN, **keys})


def assert_sound(traced):
    """Cost and service rise together, and each plan is the sum of the purchases up to it."""
    problem, purchases = traced.problem, traced.purchases()
    assert len(traced.points) > 2
    assert (np.diff([point.cost for point in traced.points]) > 0).all()
    assert (problem.sla.sign * np.diff([point.value for point in traced.points]) > 0).all()
    for point in traced.points:
        stock = traced.path.start.stock.copy()
        for row in purchases:
            cell = problem.item_index[row["item"]], problem.site_index[row["site"]]
            stock[cell] += row["units"] * (row["rank"] <= point.rank)
        assert (stock == point.allocation.stock).all()
        assert (stock >= problem.lowest_stock).all()
        assert traced.path.steps[point.rank].cost == pytest.approx(point.cost)


@pytest.mark.parametrize("case", ADDITIVE)
@pytest.mark.mostly_slow
def test_an_additive_frontier_passes_through_the_plan_of_greedy(case):
    problem = fleet(**ADDITIVE[case])
    traced = frontier(problem, jobs=1)
    assert_sound(traced)
    assert traced.chosen.allocation == solve(problem, solver="greedy", verify=False).allocation
    for point in traced.points:
        assert traced.path.steps[point.rank].value == pytest.approx(point.value)
        assert all("budget" in breach for breach in point.evaluation.breaches)


def test_each_point_is_nearly_optimal_for_its_own_service():
    keys, sla = small_keys(1, "single"), {"measure": "backorders"}
    traced = frontier(build(**keys, sla=sla | {"target": 0.3}), "metric", points=8)
    for point in traced.points[1:]:
        best = optimum(build(**keys, sla=sla | {"target": point.value}), Metric())
        assert best <= point.cost <= 1.05 * best


def test_survival():
    sla = {"measure": "survival", "availability": 0.9, "period": 8760, "probability": 0.8}
    problem, model = fleet(items=ITEMS[:5], sites=frigate_sites(2), sla=sla), Interval(effort=0.05)
    traced = frontier(problem, model, points=8, jobs=1)
    assert_sound(traced)
    assert traced.points[-1].value > 0.95
    assert traced.chosen.value == evaluate(problem, traced.chosen.allocation, model).value >= 0.8


def test_a_survival_frontier_keeps_to_the_site_limits():
    sla = {"measure": "survival", "availability": 0.99, "period": 8760, "probability": 0.6}
    items = [item | {"volume": 1 + index % 3} for index, item in enumerate(ITEMS[:6])]
    depot, ships = frigate_sites(2)
    problem = fleet(items=items, sites=[depot, ships | {"limits": {"volume": 4}}], sla=sla)
    traced = frontier(problem, Interval(effort=0.02), points=100, jobs=1)
    assert_sound(traced)
    assert not any(point.evaluation.breaches for point in traced.points)
    assert (traced.points[-1].allocation.stock[:, 1] @ problem.column("volume")[:, 1]) > 2


def test_a_mission():
    sla = {"measure": "mission", "target": 0.9, "period": 2000}
    traced = frontier(fleet(items=ITEMS[:3], sites=frigate_sites(2), sla=sla), points=5, jobs=1)
    assert_sound(traced)
    assert traced.model == "time-varying"
    assert traced.chosen.value >= 0.9


def test_passivation():
    traced = frontier(fleet(items=ITEMS[:5], failures={"while_down": "none"}), points=6)
    assert_sound(traced)
    assert traced.chosen.value >= 0.9


def test_no_point_is_chosen_if_the_sla_is_out_of_reach():
    traced = frontier(fleet(items=[item | {"replace_time": 400} for item in ITEMS]))
    assert_sound(traced)
    assert traced.chosen is None


def test_a_fleet_that_never_fails_has_one_point():
    traced = frontier(fleet(items=[{"name": "anvil", "price": 1, "failure_rate": 0}]))
    assert [(point.cost, point.value) for point in traced.points] == [(0, 1)]
    assert traced.purchases() == []


def test_a_time_limit_is_reported():
    traced = frontier(fleet(), time_limit=1e-9)
    assert traced.stop_reason == "time_limit"
    assert_sound(traced)


def test_the_number_of_points_and_the_json_document():
    traced = frontier(fleet(), points=4)
    document = json.loads(json.dumps(traced.to_dict()))
    assert len(document["points"]) == 4
    assert document["points"][-1]["stock"] == list(traced.points[-1].allocation.rows())
    assert document["purchases"][0]["rank"] == 1


@pytest.mark.parametrize(
    ("keys", "points", "cause"), [({"sla": None}, 20, "measure"), ({}, 1, "2 or more")]
)
def test_bad_requests(keys, points, cause):
    with pytest.raises(InputError, match=cause):
        frontier(fleet(**keys), points=points)


@pytest.mark.parametrize("probability", [0.3, 0.6])
def test_a_survival_frontier_far_below_the_goal_is_close_to_a_solve(probability):
    def frigates(goal):
        return load(examples.path("frigates"), sla=survival(0.95, 8760, probability=goal))

    model = Interval(effort=0.05)
    steps = frontier(frigates(0.9), model, points=2).path.steps
    best = solve(frigates(probability), model, verify=False, what_if=False)
    traced = np.interp(best.evaluation.value, *np.transpose([(s.value, s.cost) for s in steps]))
    assert traced == pytest.approx(best.cost, rel=0.08)
