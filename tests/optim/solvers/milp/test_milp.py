import time
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count

import numpy as np
import pytest

from evaluators.interval_beta import IntervalBeta
from evaluators.steady import Metric, VariMetric
from optim.interface import Search
from optim.knapsack.integer_program import Effort
from optim.milp import Milp
from optim.search import enumeration, path_tables
from problems import Allocation, InputError, build
from tests.brute_force import cheapest_by_enumeration
from tests.optim.solvers.milp.small_problems import small_problem
from tests.synthetic import frigate_sites, synthetic_items

AVAILABILITY = {"measure": "availability", "target": 0.95}


@pytest.fixture(autouse=True)
def _without_enumeration(monkeypatch):
    """Small problems would all be listed, and the programs never tried."""
    monkeypatch.setattr(enumeration, "MOST_OPTIONS", (0, 0))


def unaided(problem, model, effort=None, search=None):
    """From no stock, so that greedy cannot hide a fault."""
    start, search = Allocation.from_array(problem, problem.lowest_stock), search or Search()
    return Milp(**vars(effort or Effort())).improved(problem, model, search, start)


def objective_value(evaluation):
    return evaluation.cost if evaluation.problem.objective.budget is None else evaluation.value


@cache
def optimum(problem, kind_of_model):
    return objective_value(cheapest_by_enumeration(problem, kind_of_model()))


def assert_bounds_the_optimum(problem, model, bound):
    better = -1 if problem.objective.budget is None else problem.sla.sign
    assert better * (bound - optimum(problem, type(model))) >= -1e-6


def assert_optimal(problem, model, solution):
    best = optimum(problem, type(model))
    found = model.evaluate(problem, solution.allocation)
    assert (found.feasible, solution.stop_reason) == (True, "optimal")
    assert objective_value(found) == pytest.approx(best, abs=1e-9)
    assert solution.bound == pytest.approx(best, rel=1e-9, abs=1e-9)


def frigates(size=20, items=None, **keys):
    keys = {"sites": frigate_sites(), "sla": AVAILABILITY} | keys
    return build(items=items or synthetic_items(size), **keys)


@pytest.mark.parametrize("seed", range(54))
@pytest.mark.mostly_slow
def test_equals_enumeration(seed):
    problem, model = small_problem(seed)
    assert_optimal(problem, model, unaided(problem, model))


def test_the_small_problems_have_every_side_constraint():
    problems = [small_problem(seed)[0] for seed in range(54)]
    for has in (
        lambda problem: problem.objective.budget,
        lambda problem: any(site.limits for site in problem.sites),
        lambda problem: problem.column("owned").any(),
        lambda problem: problem.column("min_stock").any(),
        lambda problem: problem.sla.scope == "fleet",
    ):
        assert sum(bool(has(problem)) for problem in problems) >= 8


@pytest.mark.parametrize("seed", range(18))
def test_a_search_cut_to_a_few_options_still_bounds_the_optimum(seed):
    problem, model = small_problem(seed)
    solution = unaided(problem, model, Effort(nodes=1, options=1))
    assert_bounds_the_optimum(problem, model, solution.bound)


@dataclass(frozen=True)
class Hurried(Search):
    """Runs out of time once it has been asked `patience` times."""

    patience: int = 0
    asked: count = field(default_factory=count)

    def cut_short(self):
        return "time_limit" if next(self.asked) >= self.patience else None


@pytest.mark.parametrize("seed", range(9))
def test_a_search_stopped_at_any_point_tells_the_truth(seed):
    problem, model = small_problem(seed)
    stopped = [unaided(problem, model, search=Hurried(patience=n)) for n in (1, 2, 4, 7, 12, 20)]
    assert stopped[0].stop_reason == "time_limit"
    for solution in stopped:
        if solution.stop_reason != "time_limit":
            assert_optimal(problem, model, solution)
        elif solution.bound is not None:
            assert_bounds_the_optimum(problem, model, solution.bound)


@pytest.mark.parametrize("measure", ["availability", "full_strength"])
def test_twins_get_unequal_stock_where_that_is_cheaper(measure):
    item = {"name": "radar", "price": 100, "mtbf": 2000, "repair_time": 10, "max_stock": 2}
    sites = [{"name": "depot"}, frigate_sites(3)[1] | {"ship_time": 2000}]
    sla = {"measure": measure, "target": 0.84, "scope": "fleet"}
    problem = build(items=[item], sites=sites, sla=sla)
    solution = Milp().solve(problem, Metric(), Search())
    assert_optimal(problem, Metric(), solution)
    assert len(set(solution.allocation.stock[0, 1:])) > 1


def test_a_budget_serves_the_worst_site_whatever_the_goals():
    items = [item | {"max_stock": 2, "mtbf": 3000} for item in synthetic_items(2)]
    base = {"parent": "depot", "systems": 1, "ship_time": 300}
    sites = [{"name": "depot"}, base | {"name": "a", "sla": {"target": 0.9}}, base | {"name": "b"}]
    budget = {"budget": 2.0 * sum(item["price"] for item in items)}
    bound = frigates(
        items=items, sites=sites, sla=AVAILABILITY | {"target": 0.01}, objective=budget
    )
    assert_optimal(bound, Metric(), unaided(bound, Metric()))


def test_no_cap_cuts_off_a_large_pipeline():
    item = {"name": "seal", "price": 3, "mtbf": 10, "repair_time": 3000}
    sla = {"measure": "backorders", "target": 0.001}
    problem = build(items=[item], sites=[{"name": "site", "systems": 1}], sla=sla)
    level = unaided(problem, Metric()).allocation.stock[0, 0]
    plans = (Allocation.from_array(problem, [n]) for n in (level - 1, level))
    assert [Metric().evaluate(problem, plan).feasible for plan in plans] == [False, True]


def test_a_hundred_items_are_proven_to_a_tenth_of_a_per_cent_on_any_number_of_jobs():
    problem = frigates(100)
    one, two = (Milp(gap=1e-3).solve(problem, VariMetric(), Search(jobs=n)) for n in (1, 2))
    found = VariMetric().evaluate(problem, one.allocation)
    assert one == two
    assert found.feasible
    assert one.stop_reason == ("gap" if one.bound < found.cost else "optimal")
    assert 0.999 * found.cost <= one.bound <= found.cost


def test_a_free_item_gets_a_finite_stock():
    items = synthetic_items(3)
    problem = frigates(items=[items[0] | {"price": 0}, *items[1:]], sites=frigate_sites(1))
    solution = unaided(problem, Metric())
    assert solution.stop_reason == "optimal"
    assert solution.allocation.stock.max() < 20


def test_fixed_servers_count_in_the_cost_and_the_bound():
    depot = {"name": "depot", "repair_servers": 4, "server_cost": 777}
    items = [item | {"max_stock": 3} for item in synthetic_items(2)]
    problem = frigates(items=items, sites=[depot, frigate_sites(1)[1]])
    assert_optimal(problem, VariMetric(), unaided(problem, VariMetric()))


def test_an_sla_out_of_reach_is_proven_so():
    items = [item | {"max_stock": 1} for item in synthetic_items(20)]
    problem = frigates(items=items, sla=AVAILABILITY | {"target": 0.999})
    assert Milp().solve(problem, Metric(), Search()).stop_reason == "infeasible"


def padded(problem, model):
    """A feasible plan with one unit too many of everything at the depot."""
    stock = unaided(problem, model, Effort(gap=0.01)).allocation.stock.copy()
    stock[:, 0] += 1
    return Allocation.from_array(problem, stock)


def test_windows_improve_a_plan_and_claim_no_bound(monkeypatch):
    problem = frigates(5)
    start = padded(problem, Metric())
    monkeypatch.setattr(path_tables, "TABLE_WORK", 0)
    monkeypatch.setattr(path_tables, "TABLE_WORK_PER_FAMILY", 0)
    solution = Milp().solve(problem, Metric(), Search(start=start))
    found = Metric().evaluate(problem, solution.allocation)
    assert (found.feasible, solution.bound, solution.stop_reason) == (True, None, "converged")
    assert found.cost < start.investment(problem)
    assert "too many stock levels" in solution.notes[0]


def test_passivation_gets_a_feasible_plan_and_no_bound():
    problem = frigates(5, failures={"while_down": "none"})
    solution = Milp().solve(problem, Metric(), Search())
    assert Metric().evaluate(problem, solution.allocation).feasible
    assert solution.bound is None
    assert "no bound" in solution.notes[0]


def test_a_deadline_or_an_interrupt_returns_the_start():
    problem = frigates(5)
    search = Search(start=padded(problem, Metric()))
    late = Milp().solve(problem, Metric(), replace(search, deadline=time.monotonic()))
    search.interrupt.set()
    stopped = Milp().solve(problem, Metric(), search)
    assert (late.stop_reason, stopped.stop_reason) == ("time_limit", "interrupted")
    assert late.allocation == stopped.allocation == search.start


def test_a_plan_that_the_evaluator_rejects_is_not_returned():
    class Strict(Metric):
        def evaluate(self, problem, allocation):
            fewer = np.maximum(allocation.stock - (np.arange(len(problem.sites)) == 0), 0)
            scored = super().evaluate(problem, Allocation.from_array(problem, fewer))
            return replace(scored, allocation=allocation)

    problem = frigates(5)
    solution = Milp().solve(problem, Strict(), Search(start=padded(problem, Metric())))
    assert Strict().evaluate(problem, solution.allocation).feasible
    assert solution.stop_reason != "optimal"


@pytest.mark.parametrize("effort", [{"gap": 5}, {"nodes": -1}, {"options": 2.5}])
def test_a_senseless_effort_is_refused(effort):
    with pytest.raises(InputError, match="0.001 is 0.1%"):
        Milp(**effort)


def test_obstacles():
    shop = [{"name": "depot", "repair_servers": {"min": 5, "max": 9}}, frigate_sites()[1]]
    assert Milp().obstacles(frigates(2), Metric()) == []
    assert Milp().obstacles(frigates(2, sites=shop), VariMetric()) == ["a choice of repair servers"]
    assert "does not add up" in Milp().obstacles(frigates(2), object())[0]
    items = [item | {"holding_cost": 1, "backorder_cost": 9} for item in synthetic_items(2)]
    by_rate = frigates(items=items, objective={"cost": "rate"})
    assert Milp().obstacles(by_rate, Metric()) == ['cost = "rate"']


def test_auto_is_offered_only_quick_proofs():
    assert Milp().suits(frigates(1000), VariMetric())
    assert not Milp().suits(frigates(1000, sites=frigate_sites(50)), VariMetric())
    assert not Milp().suits(frigates(2, sites=frigate_sites(500)), VariMetric())
    assert not Milp().suits(frigates(5, failures={"while_down": "none"}), Metric())
    assert not Milp().suits(frigates(5), object())


def test_without_tables_auto_tries_only_a_problem_that_can_be_listed():
    sla = {"measure": "survival", "availability": 0.9, "period": 8760, "probability": 0.9}
    assert Milp().suits(frigates(2, sla=sla, sites=frigate_sites(2)), IntervalBeta())
    assert not Milp().suits(frigates(20, sla=sla), IntervalBeta())


def test_nothing_is_printed(capfd):
    Milp().solve(frigates(5), VariMetric(), Search())
    assert capfd.readouterr().out == ""
