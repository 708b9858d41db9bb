"""`solve`: verification, tightening, workers, and stopping early."""

import signal
from dataclasses import replace

import pytest

from evaluators import evaluate, simulate
from evaluators.interval import Interval
from evaluators.steady import VariMetric
from optim import Search, Solution, frontier, solve
from optim.solvers import portfolio
from problems import Allocation, InputError, build
from tests.optim.small_fleet import ITEMS, MEAN, SITES, SURVIVAL, fleet


def quick():
    return Interval(effort=0.05)


def test_a_survival_plan_is_confirmed_and_beats_the_plan_for_the_mean():
    result = solve(fleet(sla=SURVIVAL | {"probability": 0.95}), quick())
    assert result.feasible
    assert result.simulation.verdict == "confirmed"
    assert set(result.simulation.sites) == {"ship-1", "ship-2", "ship-3"}
    assert result.simulation.reaches_goals
    assert result.solver.bound is None  # too many plans to list, and nothing else is a proof
    assert result.mean_plan.cost < result.cost
    assert result.mean_plan.availability >= 0.9
    assert result.mean_plan.survival < 0.9


class Optimist:
    """Sees half of the down time."""

    model = VariMetric()

    def evaluate(self, problem, allocation):
        true = self.model.evaluate(problem, allocation)
        sites = {
            name: replace(service, availability=(1 + service.availability) / 2)
            for name, service in true.sites.items()
        }
        return replace(true, sites=sites)


@pytest.mark.slow
def test_a_miss_in_simulation_tightens_the_goal_and_says_so():
    problem = fleet()
    trusting = solve(problem, Optimist(), verify=False)
    assert not evaluate(problem, trusting.allocation, "vari-metric").feasible
    result = solve(problem, Optimist())
    assert result.simulation.verdict == "confirmed"
    assert result.cost > trusting.cost
    assert result.problem == problem
    assert "tightened" in " ".join(result.notes)


class Pessimist(Optimist):
    """Sees twice the down time."""

    def evaluate(self, problem, allocation):
        true = self.model.evaluate(problem, allocation)
        sites = {
            name: replace(service, availability=service.availability**2)
            for name, service in true.sites.items()
        }
        return replace(true, sites=sites)


@pytest.mark.slow
def test_an_overshoot_in_simulation_relaxes_the_goal_and_says_so():
    problem = fleet()
    trusting, result = solve(problem, Pessimist(), verify=False), solve(problem, Pessimist())
    assert result.cost < trusting.cost
    assert (result.feasible, result.evaluation.feasible, result.obstacle) == (True, False, None)
    assert (result.solver.stop_reason, result.solver.feasible) == ("converged", True)
    assert result.simulation.reaches_goals
    assert evaluate(problem, result.allocation, "vari-metric").feasible
    assert "relaxed" in " ".join(result.notes)
    assert "disagree" in result.notes[-1]


def test_an_sla_is_called_impossible_only_with_a_proof():
    capped = fleet(items=[item | {"max_stock": 0} for item in ITEMS])
    assert solve(capped).obstacle.startswith("The SLA cannot be met")
    assert solve(capped, Optimist()).obstacle.startswith("No plan was found")


def six_months(tmp_path, rows):
    months = ",".join(f"2024-0{month}" for month in range(1, 7))
    (tmp_path / "parts.csv").write_text(f"name,price,repair_time,{months}\n{rows}")
    keys = {"time_unit": "months", "sites": [{"name": "store", "systems": 1}]}
    return keys | {"items": tmp_path / "parts.csv", "sla": {"measure": "fill_rate", "target": 0.95}}


def test_recorded_demand_goes_on_while_a_system_is_down(tmp_path):
    keys = six_months(tmp_path, "filter,10,3,10,11,9,10,12,8")
    result = solve(build(**keys, history={"fit": "plain"}))
    assert (result.allocation.stock.sum(), result.simulation.verdict) == (40, "confirmed")
    assert build(**keys, failures={"while_down": "others"}).while_down == "others"


def test_six_empty_months_do_not_prove_a_rate_of_zero(tmp_path):
    keys = six_months(tmp_path, "filter,10,3,10,11,9,10,12,8\nshaft,40,6,0,0,0,0,0,0")
    problem = build(**keys | {"sla": {"measure": "fill_rate", "target": 0.995}})
    assert problem.items[1].failure_rate == pytest.approx(0.5 / 6)
    assert solve(problem, verify=False).allocation["shaft", "store"] > 0


def test_a_returned_order_is_not_stocked_for(tmp_path):
    returned = solve(build(**six_months(tmp_path, "valve,900,3,0,40,-40,0,1,0")), verify=False)
    never_made = solve(build(**six_months(tmp_path, "valve,900,3,0,0,0,0,1,0")), verify=False)
    assert returned.problem.items[0].failure_rate == pytest.approx(1 / 6)
    assert returned.allocation == never_made.allocation


def test_a_miss_that_no_stock_mends_is_not_feasible():
    items = [item | {"max_stock": 1} for item in ITEMS]
    most = evaluate(fleet(), Allocation.from_array(fleet(), [[1] * 4] * 3), "vari-metric").value
    capped = fleet(items=items, sla=MEAN | {"target": most + 0.4 * (1 - most)})
    assert solve(capped, Optimist(), verify=False).feasible
    result = solve(capped, Optimist())
    assert not result.feasible
    assert "simulation does not" in result.obstacle


@pytest.mark.parametrize("sla", [SURVIVAL, MEAN], ids=["survival", "mean"])
def test_the_number_of_workers_changes_nothing(sla):
    def answer(jobs):
        model = Interval(3, jobs, 0.05) if sla is SURVIVAL else "auto"
        result = solve(fleet(sla=sla), model, seed=3, jobs=jobs)
        return result.allocation, result.evaluation.value, result.simulation.to_dict()

    assert answer(1) == answer(2)


@pytest.mark.parametrize("solver", ["auto", "greedy", "milp", "optuna"])
@pytest.mark.parametrize("sla", [SURVIVAL, MEAN], ids=["survival", "mean"])
def test_a_time_limit_returns_a_scored_plan_labelled_as_such(solver, sla):
    problem, model = fleet(sla=sla), quick() if sla is SURVIVAL else "auto"
    result = solve(problem, model, solver, time_limit=1e-6, verify=False)
    assert result.solver.stop_reason == "time_limit"
    assert result.feasible == evaluate(problem, result.allocation, model).feasible
    assert result.feasible or "cut short" in result.obstacle


@pytest.fixture
def terminal():
    """Ctrl-C as at a terminal: a shell's background jobs start with the signal ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_returns_the_best_plan_so_far(terminal):
    sent = []

    def interrupt_once(stage, done):
        if stage == "refining" and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    result = solve(fleet(sla=SURVIVAL), quick(), jobs=1, progress=interrupt_once)
    assert result.solver.stop_reason == "interrupted"
    assert result.evaluation.feasible
    assert result.simulation is None
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("sla", [SURVIVAL | {"probability": 1}, MEAN | {"target": 1}])
def test_perfect_service_is_out_of_reach_unless_nothing_fails(sla):
    result = solve(fleet(sla=sla), quick() if "period" in sla else "auto")
    assert not result.feasible
    assert "perfect service" in result.obstacle
    assert solve(fleet(sla=sla, items=[ITEMS[0] | {"mtbf": "inf"}]), verify=False).feasible


def test_under_a_budget_a_goal_is_only_reported_against():
    result = solve(fleet(objective={"budget": 10_000}))
    aimless = solve(fleet(objective={"budget": 10_000}, sla={"measure": "availability"}))
    assert result.allocation == aimless.allocation
    assert result.feasible
    assert result.evaluation.margin < 0
    assert result.simulation.verdict == "missed"


def test_a_model_without_the_slas_measure_gives_what_it_has():
    plan = solve(fleet(), verify=False).allocation
    scored = evaluate(fleet(sla=SURVIVAL), plan, model="vari-metric")
    assert scored.sites == evaluate(fleet(), plan, model="vari-metric").sites
    assert (scored.judged, scored.value, scored.feasible) == (False, None, False)
    assert scored.to_dict()["feasible"] is None
    assert "cannot judge the SLA. Use interval" in scored.notes[-1]


def test_a_path_or_a_result_in_the_wrong_place_gets_a_cure():
    with pytest.raises(InputError, match="problems.load"):
        solve("fleet.toml")
    with pytest.raises(InputError, match="a result's allocation"):
        evaluate(fleet(), solve(fleet(), verify=False))


def test_a_users_own_solver_is_scored_not_believed():
    class BuyNothing:
        def solve(self, problem, evaluator, search):
            return Solution(Allocation.from_array(problem, problem.lowest_stock), "optimal", 0.0)

    result = solve(fleet(), solver=BuyNothing())
    assert not result.feasible
    assert (result.solver.name, result.solver.stop_reason) == ("BuyNothing", "infeasible")


class Ample:
    """Holds plenty of everything, and claims what it is told to."""

    def __init__(self, stop_reason="converged", bound=None, servers=None):
        self.claims, self.servers = (stop_reason, bound), servers

    def solve(self, problem, evaluator, search):
        plan = Allocation.from_array(problem, problem.lowest_stock + 5, None, self.servers)
        return Solution(plan, *self.claims)


@pytest.mark.parametrize("claims", [("optimal", None), ("optimal", 1.0), ("gap", None)])
def test_a_proof_is_not_reported_without_the_bound_that_gives_it(claims):
    assert solve(fleet(), solver=Ample(*claims), verify=False).solver.stop_reason == "converged"


@pytest.mark.parametrize(("servers", "feasible"), [(3, False), (4, True), (6, True), (7, False)])
def test_a_plan_is_feasible_only_with_servers_in_their_range(servers, feasible):
    problem = fleet(sites=[SITES[0] | {"repair_servers": {"min": 4, "max": 6}}, SITES[1]])
    result = solve(problem, solver=Ample(servers={"depot": servers}), verify=False)
    assert result.evaluation.margin > 0
    assert result.feasible == feasible
    assert feasible or "allows 4 to 6" in result.obstacle


def test_sites_with_their_own_slas_each_meet_them():
    strict = SITES[1] | {"name": "flagship", "count": 1, "sla": {"availability": 0.98}}
    result = solve(fleet(sla=SURVIVAL, sites=[*SITES, strict]), quick(), "greedy")
    assert result.simulation.verdict == "confirmed"
    stock = result.allocation.stock
    assert stock[:, -1].sum() > stock[:, 1].sum()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"solver": "simplex"}, "greedy, milp, optuna"),
        ({"solver": None}, "is no solver"),
        ({"model": None}, "is no model"),
        ({"seed": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
        ({"time_limit": 0}, "time limit"),
        ({"solver": "greedy", "journal": "trials.log"}, "keeps no journal"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        solve(fleet(), **settings)


def test_a_problem_too_large_for_the_memory_opens_but_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("problems.settings._memory", lambda: 1000)
    problem = fleet()
    plan = Allocation.from_array(problem, problem.lowest_stock)
    for call in (
        lambda: solve(problem),
        lambda: evaluate(problem, plan),
        lambda: simulate(problem, plan),
    ):
        with pytest.raises(InputError, match="12 pairs of an item and a site.*more memory"):
            call()


@pytest.mark.parametrize("call", [solve, frontier])
@pytest.mark.parametrize("while_down", ["others", "none"])
@pytest.mark.mostly_slow
def test_a_stop_at_any_stage_gives_a_scored_plan(call, while_down, terminal):
    problem, stages = fleet(sla=SURVIVAL, failures={"while_down": while_down}), []
    call(problem, Interval(effort=0.01), jobs=1, progress=lambda stage, _: stages.append(stage))
    for last in [*dict.fromkeys(stages)][:5]:

        def interrupt(stage, done, last=last):
            if stage == last and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
                signal.raise_signal(signal.SIGINT)

        found = call(problem, Interval(effort=0.01), jobs=1, progress=interrupt)
        assert (found.solver if call is solve else found).stop_reason == "interrupted"


@pytest.mark.parametrize(("gap", "solvers"), [(1e-7, 1), (1e-5, 2), (None, 2)])
def test_a_long_list_needs_no_second_solver_once_its_gap_is_closed(monkeypatch, gap, solvers):
    problem = fleet()
    found = solve(problem, "vari-metric", "greedy", verify=False, what_if=False)

    class Prover:
        def solve(self, problem, evaluator, search):
            return Solution(found.allocation, bound=gap and found.cost * (1 - gap))

    def entries():
        return portfolio.run_portfolio([[Prover(), Prover()]], problem, VariMetric(), Search())

    assert len(entries()) == 2
    monkeypatch.setattr(portfolio, "LONG_LIST", len(problem.items))
    assert len(entries()) == solvers
