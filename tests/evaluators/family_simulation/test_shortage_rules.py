"""`family-simulation` under shipments, tests, essentiality, floors and the measures they bring."""

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

from evaluators.family_simulation import FamilySimulation
from evaluators.family_simulation.subproblems import Subproblems
from evaluators.protocols import Options
from evaluators.simulation import Simulator
from evaluators.traffic import traffic_of
from problems import build, to_dict
from problems.fleet import SHIPPING_COLUMNS
from tests.evaluators.family_simulation.fleets import random_plan
from tests.evaluators.simulation.fleets import depot_and_bases, item, one_site, plan
from tests.evaluators.simulation.test_sufficiency import MEANS, kit

WAITING = {"measure": "waiting_time", "target": 1}
LASTING = {"measure": "sufficiency", "target": 0.5, "period": 5}


def summed(model, problem, allocation):
    terms, rows = model.terms(problem, allocation), np.arange(len(problem.operating))
    totals = terms.of(Options.of(problem, allocation), rows).sum(axis=0)
    return terms.link.value(terms.losses(totals, rows).max(axis=-1))


@pytest.mark.parametrize("cv", [0, 1])
def test_a_kit_lasts_if_each_item_does(cv):
    problem, stock = kit(cv), np.array([4, 2, 1, 0])
    found = FamilySimulation().evaluate(problem, plan(problem, stock[:, None]))

    def lasts(means):
        return nbinom.cdf(stock, 1, 1 / (1 + means)) if cv else poisson.cdf(stock, means)

    assert found.items["sufficiency"][:, 0] == pytest.approx(lasts(MEANS), abs=0.015)
    assert found.value == pytest.approx(lasts(MEANS).prod(), abs=0.015)
    halfway = np.interp(0.5, *found.sites["plant"].run_out.T)
    assert halfway == pytest.approx(1 - lasts(MEANS / 2).prod(), abs=0.015)
    assert found.items["leftover"][2, 0] == pytest.approx(1 / 1.5 if cv else np.exp(-0.5), abs=0.02)


@pytest.mark.parametrize("sla", [WAITING, LASTING, LASTING | {"scope": "fleet", "period": 60}])
@pytest.mark.parametrize("seed", [1, pytest.param(6, marks=pytest.mark.slow)])
def test_it_agrees_with_the_simulator_and_with_its_terms(seed, sla):
    problem, allocation = random_plan(seed, "shipments")
    problem, model = build(**to_dict(problem) | {"sla": sla}), FamilySimulation(effort=0.3)
    found = model.evaluate(problem, allocation)
    simulated = Simulator(events=4e5).evaluate(problem, allocation)
    assert found.achieved == pytest.approx(simulated.achieved, rel=0.05, abs=0.02)
    for name in ("fill_rate", "lateral_share", "express_share", "emergency_share"):
        assert found.measure(name) == pytest.approx(simulated.measure(name), abs=0.015)
    for kind, yearly in simulated.yearly_shipments.items():
        assert found.yearly_shipments[kind] == pytest.approx(yearly, rel=0.15)
    assert summed(model, problem, allocation) == pytest.approx(found.measure(sla["measure"]))


@pytest.mark.parametrize(("cost", "holding"), [("rate", 1), ("contract", 0)])
def test_running_costs_and_fill_rates_follow_erlangs_loss(cost, holding):
    """One spare at the load a is on the shelf with the chance 1 / (1 + a)."""
    rates, columns = np.array([1, 3]), {"holding_cost": 2, "min_fill_rate": 0.1}
    parts = [item(f"part {rate}", failure_rate=rate, **columns) for rate in rates.tolist()]
    objective = {"cost": cost} | ({"annual_rate": 0.1} if cost == "contract" else {})
    site = {"emergency_time": 0, "emergency_cost": 5}
    problem = one_site(*parts, while_down="all", site=site, objective=objective)
    allocation, filled = plan(problem, 1), 1 / (1 + rates)
    terms, options = FamilySimulation().terms(problem, allocation), Options.of(problem, allocation)
    truth = 5 * rates * (1 - filled) + holding * 2 * filled
    assert terms.running_costs(options) == pytest.approx(truth, rel=0.03)
    assert terms.fill_rates(options) == pytest.approx(filled[:, None], abs=0.01)


def test_a_family_alone_keeps_its_shipping_columns():
    parts = item("a", express_time=0.1, ship_time=7), item("b", emergency_time=2), item("c")
    base = {"count": 2, "pool": "sea", "ship_time": 1, "lateral_time": 0.3, "lateral_cost": 4}
    overrides = [{"item": "c", "site": "base-2", "express_time": 0.5, "lateral_cost": 9}]
    problem = depot_and_bases(*parts, base=base, overrides=overrides)
    subproblems = Subproblems(problem, {}, traffic_of(problem))
    for index in range(3):
        for name in SHIPPING_COLUMNS:
            assert (subproblems.of(index).column(name) == problem.column(name)[index]).all()


def test_cannibalisation_across_families_gets_a_note():
    parts = item("a", cannibalise=True), item("b", cannibalise=True)
    for count in (1, 2):
        problem = one_site(*parts[:count], site={"systems": 3})
        notes = FamilySimulation(effort=0.02).evaluate(problem, plan(problem)).notes
        assert ("approximates cannibalisation" in notes[-1]) == (count == 2)
