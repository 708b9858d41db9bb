"""Floors, moves and shipment costs under the models without tables, and in verification."""

from dataclasses import replace

import pytest

from evaluators.family_simulation import FamilySimulation
from evaluators.interval import Interval
from evaluators.steady import VariMetric
from evaluators.sufficiency import Sufficiency
from optim import frontier, solve
from optim.solvers.greedy import Greedy
from optim.solvers.local_search import LocalSearch
from optim.solvers.milp import Milp
from problems import build
from tests.brute_force import cheapest_by_enumeration
from tests.optim.search.mean_problems import small_keys
from tests.optim.test_objectives import assert_near, one_item

SURVIVAL = {"measure": "survival", "availability": 0.85, "period": 60, "probability": 0.7}
CONTRACT = {"cost": "contract", "annual_rate": 0.3}
BANDS = CONTRACT | {"bands": [{"below": 0.85, "penalty": 20}]}
EMERGENCY = {"emergency_time": 1, "emergency_cost": 15}
EXPRESS = {"express_time": 0.5, "express_cost": 6}
MOVING = {"redistribute": True, "move_cost": 8}
WAITING = {"measure": "waiting_time", "target": 3}
KIT = {"measure": "sufficiency", "period": 20, "target": 0.8}


def pair(seed, sla, objective, base=(), first=()):
    """Two items at a depot and a base. The first has two units owned, where those may move."""
    keys = small_keys(seed, "family")
    keys["items"], keys["subassemblies"] = keys["items"][:2], []
    keys["sites"][1] |= base
    for item, mass in zip(keys["items"], (7, 2), strict=True):
        item |= {"mass": mass} if "minimise" in objective else {}
        item["holding_cost"] = f"{item['price']} per year"
    keys["items"][0] |= dict(first) | {"owned": 2 * ("redistribute" in objective)}
    return build(**keys, objective=objective, **({"sla": sla} if sla else {}))


FLOOR = {"min_fill_rate": 0.9}
CASES = {
    "survival and a floor": (SURVIVAL, {}, {}, FLOOR),
    "survival, moves and a floor": (SURVIVAL, MOVING, {}, FLOOR),
    "survival within a budget": (SURVIVAL, MOVING | {"budget": 300}, {}, FLOOR),
    "survival at least mass": (SURVIVAL, {"minimise": "mass", "budget": 500}, {}, {}),
    "survival and shipments": (SURVIVAL, CONTRACT, EXPRESS, {}),
    "bands, shipments and moves": (SURVIVAL, BANDS | MOVING, EMERGENCY, {}),
    "shipments alone": (None, CONTRACT, EMERGENCY, {}),
    "shipments and a floor": (None, CONTRACT | MOVING, EMERGENCY, FLOOR),
    "a floor alone": (None, {}, EXPRESS, FLOOR),
    "waiting time and shipments": (WAITING, CONTRACT, EXPRESS, {}),
    "a cost rate and shipments": (WAITING, {"cost": "rate"}, EMERGENCY, FLOOR),
    "a kit with moves and a floor": (KIT, MOVING, {}, FLOOR),
    "a kit within a budget": (KIT, MOVING | {"budget": 300}, {}, {}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "name"), list(enumerate(CASES)))
def test_each_solver_against_enumeration(seed, name):
    problem = pair(seed, *CASES[name])
    by_measure = {"survival": Interval(effort=0.002), "sufficiency": Sufficiency()}
    model = by_measure.get(problem.sla and problem.sla.measure, FamilySimulation(effort=0.05))
    best = cheapest_by_enumeration(problem, model)
    for solver in Greedy(), Milp(), LocalSearch():
        if not solver.obstacles(problem, model):
            on_budget = problem.objective.budget is not None
            assert_near(problem, solver, best.value if on_budget else best.cost, model)


@pytest.mark.slow
def test_the_document_gives_the_shipments_that_the_contract_pays_for():
    problem = pair(0, None, CONTRACT, EMERGENCY)
    document = solve(problem, FamilySimulation(effort=0.05), verify=False).to_dict()
    shipments = document["shipments"]["emergency"]
    assert shipments["yearly_cost"] == pytest.approx(15 * shipments["per_year"])
    assert document["cost"] == pytest.approx(
        0.3 * document["investment"] + shipments["yearly_cost"]
    )


@pytest.mark.slow
def test_a_sampled_frontier_keeps_to_the_floors():
    points = frontier(pair(1, SURVIVAL, MOVING, {}, FLOOR), Interval(effort=0.002)).points
    assert len(points) > 1
    assert not any(point.evaluation.breaches for point in points)


class Optimist:
    """Sees a fifth of the demands that are not filled, and of the wait."""

    model = VariMetric()

    def evaluate(self, problem, allocation):
        true = self.model.evaluate(problem, allocation)
        items = {**true.items, "fill_rate": 1 - (1 - true.items["fill_rate"]) / 5}
        sites = {k: replace(v, waiting_time=v.waiting_time / 5) for k, v in true.sites.items()}
        return replace(true, items=items, sites=sites)


@pytest.mark.parametrize(
    ("sla", "objective"),
    [
        (None, {}),
        ({"measure": "availability", "target": 0.8}, {}),
        ({"measure": "availability"}, {"budget": 500}),
    ],
)
def test_a_floor_that_simulation_finds_missed_is_raised(sla, objective):
    problem = one_item(objective, sla, base={"count": 2, "systems": 1}, min_fill_rate=0.85)
    result = solve(problem, Optimist())
    assert result.feasible
    assert result.problem == problem
    assert result.simulation.evaluation.items["fill_rate"][0, 1:].min() >= 0.85
    if not objective:
        assert result.cost > solve(problem, Optimist(), verify=False).cost
        assert "floor was raised" in " ".join(result.notes)


def test_a_floor_that_only_the_model_finds_met_is_not_feasible():
    result = solve(one_item(min_fill_rate=0.85, max_stock=1), Optimist())
    assert result.evaluation.feasible
    assert not result.feasible
    assert "simulation does not. The fill rate of pump at base" in result.obstacle


def test_a_waiting_time_that_simulation_finds_too_long_is_tightened():
    result = solve(one_item(sla=WAITING | {"target": 1}), Optimist())
    assert (result.feasible, result.simulation.verdict) == (True, "confirmed")
    assert result.simulation.sites["base"].estimate <= 1
    assert "tightened" in " ".join(result.notes)
