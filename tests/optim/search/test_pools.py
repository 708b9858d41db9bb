"""The optimiser where sites lend to each other, and so should hold unequal stock."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from evaluators.family_simulation import FamilySimulation
from evaluators.interval import Interval
from evaluators.interval.sampler import Sampler
from evaluators.overflow import Overflow
from evaluators.overflow.supply import Supply
from optim import frontier, solve
from optim.interface import Search
from optim.knapsack.choosing import choose
from optim.knapsack.problem import Knapsack
from optim.search.coupling import optimised
from optim.search.linearisation import MOST_LOSS
from optim.solvers.greedy import Greedy
from optim.solvers.local_search import LocalSearch
from optim.solvers.milp import Milp
from optim.solvers.optuna import OptunaSearch
from problems import Allocation, build
from problems.variants import without_shipments
from tests.brute_force import cheapest_by_enumeration, options_of
from tests.optim.search.pool_problems import TWISTS, pool_keys, pooled
from tests.optim.test_objectives import assert_near

slow = pytest.mark.slow
MEASURES = ("availability", "backorders", "fill_rate", "waiting_time", "full_strength")


def objective(evaluation):
    return evaluation.cost if evaluation.problem.objective.budget is None else evaluation.value


def six_ships():
    ships = {"name": "ship", "parent": "depot", "count": 6, "systems": 1, "ship_time": 20}
    return build(
        items=[{"name": "radar", "price": 1000, "mtbf": 1000, "repair_time": 30}],
        sites=[{"name": "depot"}, ships | {"pool": "all", "lateral_time": 1}],
        sla={"measure": "availability", "target": 0.995},
    )


@pytest.mark.parametrize("solver", [Greedy(), Milp(), LocalSearch()], ids=type)
def test_two_dear_units_serve_six_ships(solver):
    stock = solver.solve(six_ships(), Overflow(), Search()).allocation.stock[0]
    assert (stock[0], stock[1:].sum()) == (0, 2)


def test_the_frontier_buys_one_unit_at_a_time():
    points = frontier(six_ships()).points
    assert [point.cost for point in points[:4]] == [0, 1000, 2000, 3000]
    assert [point.feasible for point in points[:4]] == [False, False, True, True]


@pytest.mark.parametrize(
    "seed", [seed if seed == 1 else pytest.param(seed, marks=slow) for seed in range(len(TWISTS))]
)
def test_each_solver_against_enumeration(seed):
    scope = "fleet" if seed % 3 == 2 else "each"
    problem, model = pooled(seed, [TWISTS[seed]], MEASURES[seed % 5], scope), Overflow()
    best = cheapest_by_enumeration(problem, model)
    for solver in Greedy(), Milp(), OptunaSearch(), LocalSearch():
        if not solver.obstacles(problem, model):
            assert_near(problem, solver, best and objective(best), model)
    found = solve(problem, model, verify=False, what_if=False).evaluation
    assert best is None or objective(found) == pytest.approx(objective(best), rel=0.01)


@slow
@pytest.mark.parametrize(
    ("seed", "twist"), list(enumerate(["plain", "express", "budget", "contract", "limits"]))
)
def test_survival_against_enumeration(seed, twist):
    model = Interval(effort=0.004)
    problem = pooled(seed, [twist], "survival", model=model, members=2)
    best = cheapest_by_enumeration(problem, model)
    for solver in Greedy(), Milp():
        assert_near(problem, solver, objective(best), model)


@slow
def test_family_simulation_against_enumeration():
    model = FamilySimulation(effort=0.02)
    problem = pooled(3, ["rate"], "backorders", members=2)
    assert_near(problem, Greedy(), cheapest_by_enumeration(problem, model).cost, model)


@pytest.mark.parametrize("twist", ["plain", pytest.param("unlike", marks=slow)])
def test_a_long_list_is_near_the_bound_over_all_options(twist):
    """Such a list gets only the likeliest swaps and trades, and must still balance its sites."""
    problem, model = pooled(1, [twist], items=60, members=4, most=2), Overflow()
    stocks = np.array(list(product(range(3), repeat=5)))[:, None]
    found = model.evaluate(problem, Greedy().solve(problem, model, Search()).allocation)
    terms, rows = model.terms(problem, found.allocation), np.arange(4)
    losses = [terms.of(options_of(problem, item, stocks), rows)[..., 0] for item in range(60)]
    costs = np.outer(problem.column("price")[:, 0], stocks.sum(axis=(1, 2))).ravel()
    starts = np.arange(61) * len(stocks)
    bound = choose(Knapsack(starts, costs, np.vstack(losses), -np.log(problem.goals)), 0).bound
    assert found.feasible
    assert bound <= found.cost <= 1.01 * bound
    assert np.ptp(found.allocation.stock[:, 1:], axis=1).any()


@pytest.mark.parametrize(
    ("seed", "measure"),
    [
        (0, "availability"),
        *(pytest.param(seed, MEASURES[seed % 2], marks=slow) for seed in range(1, 6)),
        *(pytest.param(seed, "survival", marks=slow) for seed in range(6, 9)),
    ],
)
def test_a_free_quick_shipment_never_raises_the_cost(seed, measure):
    sampled = measure == "survival"
    model = Interval(effort=0.02) if sampled else Overflow()
    twists = ["express", "unlike"][: 1 + seed % 2]
    both = pooled(seed, twists, measure, model=model, items=6, most=3)
    lateral = replace(both, sites=tuple(replace(s, express_time=None) for s in both.sites))
    express = replace(
        both, sites=tuple(replace(s, pool=None, lateral_time=None) for s in both.sites)
    )

    def cost(problem):
        found = model.evaluate(problem, Greedy().solve(problem, model, Search()).allocation)
        return found.cost if found.feasible else np.inf

    neither, *one, least = map(cost, (without_shipments(both), lateral, express, both))
    noise = 1.02 if sampled else 1.0
    assert max(one) <= noise * neither
    assert least <= noise * min(one)
    assert least < neither


def test_overflow_solves_an_option_once_for_its_estimate_cost_and_terms(monkeypatch):
    problem, solved, figures = pooled(0, ["contract"], items=25, most=2), [], Supply._figures
    monkeypatch.setattr(
        Supply,
        "_figures",
        lambda self, items, *rest: solved.append(len(items)) or figures(self, items, *rest),
    )
    table = optimised(problem, Overflow(), Search())[1].table
    assert len(table) <= sum(solved) <= 1.2 * len(table)


@slow
def test_shipment_costs_do_not_have_every_neighbour_sampled(monkeypatch):
    model, runs, run = Interval(effort=0.004), [], Sampler.run
    problem = pooled(0, ["contract", "unlike"], "survival", model=model, items=25, most=2)
    monkeypatch.setattr(Sampler, "run", lambda *all: runs.append(1) or run(*all))
    solution, optimiser = optimised(problem, model, Search())
    assert len(runs) < len(optimiser.table) / 2
    found = model.evaluate(problem, solution.allocation)
    assert found.feasible
    assert optimiser.best.outlay == pytest.approx(found.cost)


def test_a_wait_of_many_time_units_keeps_its_slopes():
    """A large loss means a chance near 0 under other measures, but here only a short unit."""
    bases = {"name": "base", "parent": "depot", "count": 2, "systems": 2, "ship_time": 200}
    problem = build(
        time_unit="hours",
        items=[
            {
                "name": f"item-{k}",
                "price": 100 * k,
                "mtbf": 2000,
                "repair_time": 700,
                "max_stock": 2,
            }
            for k in (1, 3)
        ],
        sites=[{"name": "depot"}, bases | {"pool": "all", "lateral_time": 24}],
        sla={"measure": "waiting_time", "target": 100},
    )
    solution, optimiser = optimised(problem, Overflow(), Search())
    linearisation = optimiser.linearised(optimiser.best, optimiser.contract)
    assert linearisation.at_plan.min() > MOST_LOSS
    assert not linearisation.blind.any()
    best = cheapest_by_enumeration(problem, Overflow())
    assert solution.allocation.investment(problem) == best.cost


def test_the_most_stock_proves_no_floor_out_of_reach():
    """A base that turns to its supplier leaves the depot's stock to its sister."""
    bases = [{"name": name, "parent": "depot", "systems": 8, "ship_time": 1} for name in "ab"]
    bases[1]["emergency_time"] = 1
    item = {"name": "pump", "price": 1, "mtbf": 200, "repair_time": 30, "max_stock": 1}
    keys = {"items": [item], "sites": [{"name": "depot"}, *bases]}
    draft, model = build(**keys), Overflow()
    full, lean = (
        model.evaluate(draft, Allocation.from_array(draft, [1, 1, units])).items["fill_rate"][0, 1]
        for units in (1, 0)
    )
    assert lean > full
    floor = {"item": "pump", "site": "a", "min_fill_rate": (lean + full) / 2}
    problem = build(**keys, overrides=[floor])
    for solver in Greedy(), Milp():
        assert not solver.solve(problem, model, Search()).impossible


def test_the_plan_does_not_depend_on_the_number_of_workers():
    problem = build(**pool_keys(0, items=200, most=2), sla={"measure": "backorders", "target": 6})
    one, two = (Greedy().solve(problem, Overflow(), Search(jobs=jobs)) for jobs in (1, 2))
    assert one.allocation == two.allocation
