"""What every evaluator promises."""

import json

import numpy as np
import pytest

from evaluators import evaluate, simulate
from evaluators.catalog import MODELS, choose_model, named_model
from evaluators.family_simulation import FamilySimulation
from evaluators.features import Feature
from evaluators.interval import Interval
from evaluators.measures import MEASURES, SCALARS
from evaluators.simulation import Simulator, verify
from problems import Allocation, InputError, build, examples, load

PROBABILITIES = ("availability", "fill_rate", "survival", "always_up", "full_strength", "mission")
PROBABILITIES += ("sufficiency", "lateral_share", "express_share", "emergency_share")
ITEM = {"name": "pump", "price": 100, "mtbf": 2000, "repair_time": 500}
DEPOT = {"name": "depot"}
BASES = {"name": "base", "parent": "depot", "count": 2, "systems": 1, "ship_time": 60}
SLAS = {
    "survival": {"measure": "survival", "availability": 0.9, "period": 4000, "probability": 0.9},
    "mission": {"measure": "mission", "period": 4000, "target": 0.9},
    "availability": {"measure": "availability", "target": 0.9},
    "sufficiency": {"measure": "sufficiency", "period": 1000, "target": 0.9},
}

every_model = pytest.mark.parametrize("name", MODELS)
resupplied = pytest.mark.parametrize("name", [name for name in MODELS if name != "sufficiency"])


def quick(name):
    sampled = Interval(effort=0.03), FamilySimulation(), Simulator(events=2e5)
    return next((model for model in sampled if model.name == name), name)


def fleet(name, item=None, sites=(DEPOT, BASES), **keys):
    """A problem that every model covers, under the most demanding SLA that this one serves."""
    measure = next(measure for measure in SLAS if measure in named_model(name).measures)
    keys = {"sla": SLAS[measure], "times": {"ship": "exponential"}} | keys
    return build(items=[ITEM | (item or {})], sites=list(sites), **keys)


def long_run(name):
    """`time-varying` starts from full shelves, so its period must be long."""
    return SLAS["availability"] | {"period": 200_000 if name == "time-varying" else 500}


def scored(name, problem, stock):
    evaluation = evaluate(problem, Allocation.from_array(problem, stock), quick(name))
    assert_sound(evaluation)
    return evaluation


def assert_sound(evaluation):
    problem = evaluation.problem
    assert list(evaluation.sites) == [problem.sites[site].name for site in problem.operating]
    for service in evaluation.sites.values():
        for measure in SCALARS:
            value = getattr(service, measure)
            assert value is None or 0 <= value <= (1 if measure in PROBABILITIES else 1e12), measure
        for table in (service.curve, service.timeline, service.run_out):
            assert table is None or ((table[:, 1] >= 0) & (table[:, 1] <= 1)).all()
    for measure, table in evaluation.items.items():
        assert table.shape == problem.shape
        assert np.isfinite(table).all(), measure
        assert (table >= -1e-12).all(), measure
    assert 0 <= evaluation.value <= (1 if MEASURES[problem.sla.measure].is_share else 1e12)
    json.dumps(evaluation.to_dict(), allow_nan=False)


@resupplied
def test_more_stock_serves_better_and_costs_more(name):
    problem = fleet(name)
    plans = [scored(name, problem, stock) for stock in ([0, 0, 0], [1, 0, 0], [1, 1, 1], [9, 6, 6])]
    values = [plan.value for plan in plans]
    assert values == sorted(set(values))
    assert values[-1] == pytest.approx(1, abs=1e-4)
    assert [plan.cost for plan in plans] == [0, 100, 300, 2100]
    assert [plans[0].feasible, plans[-1].feasible] == [False, True]
    assert plans[0].model == name


def models_of(measure):
    able = [name for name in MODELS if measure in named_model(name).measures]
    return pytest.mark.parametrize("name", able)


@models_of("waiting_time")
def test_the_wait_falls_from_the_whole_resupply_time_to_nothing(name):
    """Without stock, each demand waits for a repair and a shipment."""
    sla = long_run(name) | {"measure": "waiting_time", "target": 50}
    problem = fleet(name, {"mtbf": 20_000}, sla=sla)
    plans = [scored(name, problem, stock) for stock in ([0, 0, 0], [4, 0, 0], [4, 3, 3])]
    assert [plan.value for plan in plans] == pytest.approx([560, 60, 0], rel=0.03, abs=0.01)
    assert [plan.feasible for plan in plans] == [False, False, True]


@models_of("sufficiency")
def test_only_a_sites_own_stock_makes_it_last(name):
    """The demand of the period is Poisson with a mean of 0.5."""
    problem = fleet(name, sla=SLAS["sufficiency"])
    plans = [scored(name, problem, stock) for stock in ([0, 0, 0], [9, 0, 0], [0, 2, 2])]
    lasting = np.exp(-0.5) * np.array([1, 1, 1 + 0.5 + 0.5**2 / 2])
    noise = 1e-6 if isinstance(quick(name), str) else 0.01
    assert [plan.value for plan in plans] == pytest.approx(lasting, abs=noise)
    assert [plan.feasible for plan in plans] == [False, False, True]


@pytest.mark.parametrize("name", [n for n in MODELS if named_model(n).covers(Feature.EMERGENCY)])
def test_an_emergency_supplier_serves_erlangs_share(name):
    """B(1, 0.25) = 0.2; under a sufficiency SLA there is no supplier."""
    plant = {"name": "plant", "systems": 1, "emergency_time": 0}
    problem = fleet(name, sites=[plant])
    if problem.sla.measure == "sufficiency":
        without = fleet(name, sites=[{"name": "plant", "systems": 1}])
        assert scored(name, problem, [1]).value == scored(name, without, [1]).value
    else:
        shares = scored(name, problem, [1]).measure("emergency_share")
        assert shares == pytest.approx([0.2], abs=0.01)


@resupplied
def test_no_stock_is_an_alternating_renewal_process(name):
    """Up for the MTBF, then down for a repair and a shipment."""
    problem = fleet(name, {"mtbf": 20_000}, sla=long_run(name))
    assert scored(name, problem, [0, 0, 0]).value == pytest.approx(20_000 / 20_560, abs=0.001)


@every_model
@pytest.mark.parametrize("idle", ["item", "site"])
def test_zero_demand_is_perfect_service(name, idle):
    item, bases = ({"mtbf": "inf"}, BASES) if idle == "item" else ({}, BASES | {"utilisation": 0})
    evaluation = scored(name, fleet(name, item, (DEPOT, bases)), [0, 0, 0])
    assert evaluation.value == pytest.approx(1)
    if name != "sufficiency":
        assert evaluation.measure("backorders") == pytest.approx(0, abs=1e-9)


@resupplied
def test_zero_shipping_time_makes_the_depots_stock_enough(name):
    problem = fleet(name, sites=(DEPOT, BASES | {"ship_time": 0}))
    assert scored(name, problem, [12, 0, 0]).value == pytest.approx(1, abs=1e-4)
    assert scored(name, problem, [0, 0, 0]).value < 0.9


@every_model
def test_zero_repair_time_needs_no_stock(name):
    problem = fleet(name, {"repair_time": 0}, [DEPOT | {"systems": 2}])
    assert scored(name, problem, [0]).value == pytest.approx(1, abs=1e-6)


@resupplied
def test_a_pipeline_of_5000(name):
    plant = {"name": "plant", "systems": 1000}
    problem = fleet(name, {"mtbf": 100}, [plant], sla=long_run(name))
    values = [scored(name, problem, [stock]).value for stock in (4900, 5000, 5400)]
    assert 0.85 < values[0] < values[1] < 0.995
    assert values[2] == pytest.approx(1, abs=1e-4)


@every_model
def test_a_pass_through_hub_changes_nothing(name):
    item = {"base_repair": 0.3, "base_repair_time": 100}
    fixed = {"times": {"ship": "fixed"}}
    hub = {"name": "hub", "parent": "depot", "ship_time": 0}
    deep = fleet(name, item, (DEPOT, hub, BASES | {"parent": "hub"}), **fixed)
    if named_model(name).obstacles(deep):
        with pytest.raises(InputError, match="more than two echelons.*Use the model"):
            scored(name, deep, [1, 0, 1, 0])
        return
    direct = scored(name, fleet(name, item, **fixed), [1, 1, 0])
    noise = 1e-6 if isinstance(quick(name), str) else 0.015  # samplers draw other numbers
    assert scored(name, deep, [1, 0, 1, 0]).achieved == pytest.approx(direct.achieved, abs=noise)


@every_model
def test_the_same_seed_gives_the_same_answer(name):
    problem = fleet(name)
    assert scored(name, problem, [1, 1, 0]).to_dict() == scored(name, problem, [1, 1, 0]).to_dict()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("example", examples.names())
@pytest.mark.mostly_slow
def test_a_model_scores_an_example_or_names_one_that_can(name, example):
    problem = load(examples.path(example))
    if named_model(name).obstacles(problem):
        with pytest.raises(InputError, match=f"Use the model .*{choose_model(problem).name}"):
            choose_model(problem, name)
    else:
        stock = np.minimum(np.maximum(problem.lowest_stock, 1), problem.column("max_stock"))
        evaluation = evaluate(problem, Allocation.from_array(problem, stock), quick(name))
        assert np.isfinite([evaluation.cost, *evaluation.achieved]).all()


def test_an_approximated_feature_is_noted():
    problem = fleet("interval-beta", times={"ship": "fixed"})
    assert "fixed shipping" in " ".join(scored("interval-beta", problem, [1, 0, 0]).notes)


def test_an_unknown_model_lists_the_known_ones():
    with pytest.raises(InputError, match="vari-metric"):
        choose_model(fleet("metric"), "varimetric")


@pytest.mark.parametrize("call", [evaluate, simulate, verify])
@pytest.mark.parametrize(("key", "value"), [("seed", -1), ("seed", 1.5), ("jobs", 0)])
def test_a_bad_seed_or_number_of_workers_is_refused(call, key, value):
    problem = fleet("interval")
    with pytest.raises(InputError, match=f"{key} is {value}"):
        call(problem, Allocation.from_array(problem, [1, 1, 1]), **{key: value})
