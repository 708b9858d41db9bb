"""`family-simulation` against closed forms, the whole fleet's simulator and its own terms."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

from evaluators import evaluate
from evaluators.catalog import choose_model
from evaluators.family_simulation import FamilySimulation
from evaluators.family_simulation.sampler import Sampler
from evaluators.protocols import Options
from evaluators.simulation import Simulator
from evaluators.stopping import CutShort, stopping_when
from problems import Allocation, InputError, build, to_dict
from problems.variants import with_goals
from tests.evaluators.family_simulation.fleets import KINDS, random_plan

RATES, SYSTEMS, REPAIR = np.array([0.01, 0.004, 0.002]), 5, 10
SURVIVAL = {"measure": "survival", "availability": 0.9, "period": 100, "probability": 0.9}
MISSION = {"measure": "mission", "period": 30, "target": 0.9}


def workshop(stock, rule="all", site=None, item=None, **keys):
    items = [
        {"name": f"part-{number}", "price": 1, "failure_rate": rate, "repair_time": REPAIR}
        | (item or {})
        for number, rate in enumerate(RATES.tolist())
    ]
    sites = [{"name": "plant", "systems": SYSTEMS} | (site or {})]
    problem = build(items=items, sites=sites, failures={"while_down": rule}, **keys)
    return problem, Allocation.from_array(problem, stock)


def scored(*args, **keys):
    return FamilySimulation().evaluate(*workshop(*args, **keys))


def test_the_means_and_the_cost_rate_follow_palms_theorem():
    costs = {"holding_cost": 2, "backorder_cost": 30}
    evaluation = scored([1, 1, 1], item=costs, objective={"cost": "rate"})
    plant, pipelines = evaluation.sites["plant"], SYSTEMS * RATES * REPAIR
    on_hand = poisson.pmf(0, pipelines)
    backorders = pipelines - 1 + on_hand
    assert plant.backorders == pytest.approx(backorders.sum(), rel=0.03)
    assert plant.fill_rate == pytest.approx(on_hand @ RATES / RATES.sum(), abs=0.005)
    assert plant.full_strength == pytest.approx(poisson.cdf(1, pipelines).prod(), abs=0.003)
    assert evaluation.cost == pytest.approx(2 * on_hand.sum() + 30 * backorders.sum(), rel=0.02)


def test_a_shared_server_gives_each_family_its_geometric_queue():
    """In M/M/1 a family with the load a, of u in all, has k units with ratio a / (1 - u + a)."""
    loads = SYSTEMS * RATES * REPAIR
    ratios = loads / (1 - loads.sum() + loads)
    evaluation = scored([2, 2, 1], site={"repair_servers": 1})
    assert 1 - evaluation.items["fill_rate"][:, 0] == pytest.approx(ratios ** [2, 2, 1], abs=0.02)
    assert "approximates limited repair capacity" in evaluation.notes[-1]


def test_an_overloaded_shop_is_not_cured_by_stock():
    shop = {"site": {"repair_servers": 1}, "item": {"repair_time": 25}}  # work for 2 servers
    assert scored([9, 9, 9], "others", **shop).sites["plant"].availability < 0.55
    with pytest.raises(InputError, match="work for 2 servers and has 1"):
        scored([9, 9, 9], "all", **shop)


def test_under_passivation_the_odds_add():
    plant = scored([0, 0, 0], "none", item={"repair_time": 50}).sites["plant"]
    assert plant.availability == pytest.approx(1 / (1 + 50 * RATES.sum()), abs=0.003)


def test_a_destroyed_system_counts_once():
    """Without spares each position is a two-state chain of its own."""
    loss = [{"time": 0, "site": "plant", "lost": 1}]
    plant = scored([0, 0, 0], "others", sla=MISSION, damage=loss).sites["plant"]
    times, found = plant.timeline.T
    speeds = RATES + 1 / REPAIR
    up = 1 - RATES / speeds * (1 - np.exp(-speeds * times[:, None]))
    assert found == pytest.approx(0.8 * up.prod(axis=1), abs=0.005)
    assert plant.full_strength == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("level", "chance"), [(0.89, 1), (0.91, 0)])
def test_a_destroyed_system_counts_once_in_a_period(level, chance):
    keys = {"sla": SURVIVAL | {"availability": level}}
    evaluation = scored([9, 9, 9], damage=[{"time": 50, "site": "plant", "lost": 1}], **keys)
    assert evaluation.value == pytest.approx(chance, abs=1e-4)


@pytest.mark.parametrize("kind", ["independent", "schedule"])
@pytest.mark.parametrize("seed", [1, 6])
def test_independent_families_agree_with_the_simulator(kind, seed):
    problem, plan = random_plan(seed, kind)
    model = FamilySimulation().evaluate(problem, plan)
    simulated = Simulator(events=1e6).evaluate(problem, plan)
    assert model.achieved == pytest.approx(simulated.achieved, abs=0.015)
    assert ("schedule" in model.notes[-1]) == (kind == "schedule" and seed == 6)
    assert model.measure("availability") == pytest.approx(
        simulated.measure("availability"), abs=0.003
    )
    assert model.measure("fill_rate") == pytest.approx(simulated.measure("fill_rate"), abs=0.01)


@pytest.mark.parametrize("scope", ["each", "pooled"])
def test_bands_cost_what_the_simulator_finds(scope):
    problem, plan = random_plan(6, "independent")
    bands = [{"below": 0.88, "penalty": 1000}, {"above": 0.96, "bonus": 400}]
    keys = to_dict(problem) | {"objective": {"annual_rate": 0.1, "bands": bands}}
    problem = build(**keys | {"sla": keys["sla"] | {"scope": scope}})
    model = FamilySimulation().evaluate(problem, plan)
    simulated = Simulator(events=1e6).evaluate(problem, plan)
    assert model.achieved == pytest.approx(simulated.achieved, abs=0.015)
    assert model.yearly_payments == pytest.approx(simulated.yearly_payments, abs=50)

    terms, rows = FamilySimulation().terms(problem, plan), np.arange(len(model.achieved))
    reached = np.exp(-terms.losses(terms.of(Options.of(problem, plan), rows).sum(axis=0), rows))
    payments = (1000 - reached[:, 1:] @ [1000, 400]).sum() * 365 / 120
    assert model.yearly_payments == pytest.approx(payments)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "measure", ["survival", "mission", "availability", "backorders", "fill_rate", "full_strength"]
)
def test_the_summed_terms_are_the_evaluation(kind, measure):
    problem, plan = random_plan(11, kind)
    sla = SURVIVAL if measure == "survival" else MISSION | {"measure": measure, "period": 100}
    keys = to_dict(problem) | {"sla": sla | {"scope": "each"}, "objective": {"cost": "rate"}}
    keys["items"] = [item | {"holding_cost": 1, "order_cost": 9} for item in keys["items"]]
    problem, model = build(**keys), FamilySimulation(effort=0.02)
    evaluation = model.evaluate(problem, plan)
    terms = model.terms(problem, Allocation.from_array(problem, 0 * plan.stock))
    options, rows = Options.of(problem, plan), np.arange(len(problem.operating))[::-1]
    losses = terms.losses(terms.of(options, rows).sum(axis=0)[None], rows)[0]
    assert terms.link.value(losses.max(axis=-1)) == pytest.approx(evaluation.achieved[rows])
    assert terms.running_costs(options).sum() == pytest.approx(evaluation.cost)


def test_the_answer_follows_from_the_seed_and_the_names():
    problem, plan = workshop([1, 0, 2], sla=SURVIVAL)

    def value(model, problem=problem):
        return evaluate(problem, plan, model).value

    first = value(FamilySimulation(3, effort=0.1))
    assert value(pickle.loads(pickle.dumps(FamilySimulation(3, 2, effort=0.1)))) == first
    backwards = replace(problem, items=problem.items[::-1])
    assert value(FamilySimulation(3, effort=0.1), backwards) == pytest.approx(first, abs=1e-9)
    assert value(FamilySimulation(4, effort=0.1)) != first


def test_options_meet_the_same_failures():
    """With fresh random numbers, so small a sample would often get worse with more stock."""
    model, item = FamilySimulation(effort=0.005), {"repair_time": 1000}
    plans = (workshop([stock] * 3, item=item) for stock in range(40))
    owed = [model.evaluate(*plan).sites["plant"].backorders for plan in plans]
    assert owed == sorted(set(owed), reverse=True)


def test_only_a_changed_family_is_sampled_again(monkeypatch):
    model, (problem, plan) = FamilySimulation(effort=0.02), workshop([1, 1, 1], sla=SURVIVAL)
    model.evaluate(problem, plan)
    sampled, sample = [], Sampler.sample
    monkeypatch.setattr(Sampler, "sample", lambda *args: sampled.append(args[1]) or sample(*args))
    tighter = with_goals(problem, np.array([0.95]))
    model.evaluate(tighter, Allocation.from_array(problem, [1, 2, 1]))
    assert sampled == [1]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_time_limit_ends_the_sampling(jobs):
    with stopping_when(lambda: "time_limit"), pytest.raises(CutShort):
        FamilySimulation(jobs=jobs).evaluate(*workshop([1, 1, 1]))


def test_auto_takes_it_only_to_optimise_what_no_other_model_covers():
    problem, _ = random_plan(0, "schedule")
    assert choose_model(problem).name == "simulation"
    assert choose_model(problem, to_optimise=True).name == "family-simulation"
    assert choose_model(problem, "simulation", to_optimise=True).name == "simulation"
    assert choose_model(workshop([0, 0, 0])[0], to_optimise=True).name == "exact"
