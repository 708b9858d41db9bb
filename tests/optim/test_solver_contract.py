"""What every solver promises, over every model and measure."""

from functools import cache

import pytest

from evaluators import evaluate
from evaluators.catalog import MODELS, named_model
from evaluators.family_simulation import FamilySimulation
from evaluators.interval import Interval
from evaluators.simulation import Simulator
from optim import solve
from optim.solvers.portfolio import SOLVERS
from problems import InputError, build
from tests.brute_force import cheapest_by_enumeration

SLAS = {
    "survival": {"availability": 0.9, "period": 4000, "probability": 0.9},
    "availability": {"target": 0.97},
    "backorders": {"target": 0.04},
    "fill_rate": {"target": 0.85},
    "full_strength": {"target": 0.96},
    "mission": {"period": 1500, "target": 0.97},
    "sufficiency": {"period": 1000, "target": 0.9},
    "waiting_time": {"target": 40},
}
PAIRS = [(model, measure) for model in MODELS for measure in sorted(named_model(model).measures)]
ADDITIVE = (
    "exact",
    "vari-metric",
    "overflow",
    "metric",
    "interval",
    "interval-beta",
    "time-varying",
    "sufficiency",
    "family-simulation",
)


def fleet(measure, most=3, base=None, **keys):
    return build(
        items=[{"name": "pump", "price": 100, "mtbf": 2000, "repair_time": 500, "max_stock": most}],
        sites=[
            {"name": "depot"},
            {"name": "base", "parent": "depot", "systems": 2, "ship_time": 60} | (base or {}),
        ],
        times={"ship": "exponential"},
        sla={"measure": measure, **SLAS[measure]},
        **keys,
    )


@cache
def quick(name):
    sampled = {"interval": Interval(effort=0.02), "simulation": Simulator(events=2e4)}
    sampled["family-simulation"] = FamilySimulation(effort=0.2)
    return sampled.get(name) or named_model(name)


def fleet_for(model, measure):
    """Without shipments, `overflow` would be `vari-metric`."""
    return fleet(measure, base={"express_time": 20} if model == "overflow" else None)


@cache
def optimum(model, measure):
    return cheapest_by_enumeration(fleet_for(model, measure), quick(model))


@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
@pytest.mark.parametrize(("model", "measure"), PAIRS)
@pytest.mark.mostly_slow
def test_a_solver_finds_the_optimum_or_refuses(solver, model, measure):
    problem, best = fleet_for(model, measure), optimum(model, measure)
    assert best.cost > 0
    if solver == "milp" and model not in ADDITIVE:
        with pytest.raises(InputError, match="milp cannot handle.*Use the solver greedy"):
            solve(problem, quick(model), solver, verify=False)
        return
    result = solve(problem, quick(model), solver, jobs=1, verify=False)
    assert result.feasible
    assert result.cost == best.cost
    assert evaluate(problem, result.allocation, quick(model)).feasible
    report = result.solver
    assert report.bound is None or report.bound <= best.cost * (1 + 1e-9)
    assert report.stop_reason != "optimal" or report.bound == pytest.approx(best.cost)
    assert solver != "milp" or report.stop_reason == "optimal"


@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
@pytest.mark.parametrize(
    ("model", "measure"),
    [
        ("interval", "survival"),
        ("exact", "availability"),
        ("exact", "waiting_time"),
        ("sufficiency", "sufficiency"),
    ],
)
class TestOtherAims:
    @pytest.mark.mostly_slow
    def test_a_budget_buys_the_best_service(self, solver, model, measure):
        problem = fleet(measure, objective={"budget": 350})
        result = solve(problem, quick(model), solver, jobs=1, verify=False)
        best = cheapest_by_enumeration(problem, quick(model))
        assert result.cost <= 350
        assert result.evaluation.value == pytest.approx(best.value, abs=1e-6)
        bound = result.solver.bound
        assert bound is None or problem.sla.sign * (bound - best.value) >= -1e-9

    def test_an_sla_out_of_reach_says_what_limits_it(self, solver, model, measure):
        result = solve(fleet(measure, most=0), quick(model), solver, jobs=1)
        assert not result.feasible
        assert result.solver.stop_reason == "infeasible"
        assert "max_stock of pump" in result.obstacle


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_measure_that_the_model_lacks_is_refused(solver):
    with pytest.raises(InputError, match="the measure survival.*Use the model interval"):
        solve(fleet("survival"), "metric", solver)
