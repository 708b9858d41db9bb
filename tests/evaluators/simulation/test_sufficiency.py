"""Whether the stock lasts, against the distribution of a period's demand."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import nbinom, poisson

from evaluators.simulation import simulate, verify
from tests.evaluators.simulation.fleets import (
    assert_cell,
    assert_service,
    assert_within,
    depot_and_bases,
    item,
    one_site,
    plan,
)

MEANS, MASSES = np.array([2, 1, 0.5, 0.1]), np.array([1, 3, 5, 10])


def lasting(period=1, target=0.95, scope="each"):
    return {"measure": "sufficiency", "period": period, "target": target, "scope": scope}


def consumable(name="pump", **columns):
    return {"name": name, "price": 1, **columns}


def run(problem, stock, periods=20_000):
    return simulate(problem, plan(problem, stock), periods)


def kit(cv=0):
    parts = [consumable(f"part {m}", failure_rate=m, rate_cv=cv) for m in MEANS.tolist()]
    return one_site(*parts, sla=lasting())


def test_two_spares_for_a_mean_demand_of_a_half():
    found = run(one_site(consumable(failure_rate=0.5), sla=lasting()), 2)
    plant = found.sites["plant"]
    assert_service(plant, sufficiency=0.985612)
    times, chances = plant.run_out.T
    assert_within(chances, *plant.intervals["run_out"], poisson.sf(2, 0.5 * times))
    assert_cell(found, (0, 0), sufficiency=0.985612, leftover=poisson.cdf([0, 1], 0.5).sum())


@pytest.mark.parametrize(
    ("part", "systems", "period", "enough", "truth"),
    [
        ({"mtbf": 250_000}, 180, 8760, 11, poisson.cdf(11, 180 * 8760 / 250_000)),
        ({"observed_failures": 0, "observed_time": 32_441}, 1, 90_247, 6, 0.9584),
    ],
)
def test_the_fewest_spares_that_last(part, systems, period, enough, truth):
    problem = one_site(consumable(**part), site={"systems": systems}, sla=lasting(period))
    passed, failed = (
        verify(problem, plan(problem, n), periods=40_000) for n in (enough, enough - 1)
    )
    assert (passed.verdict, failed.verdict) == ("confirmed", "missed")
    assert_service(passed.evaluation.sites["plant"], sufficiency=truth)


@pytest.mark.parametrize(("cv", "mass"), [(0, 35), (0.5, 39), (1, 50)])
def test_the_lightest_kit_lasts(cv, mass):
    levels = np.indices((14, 9, 6, 4)).reshape(4, -1).T
    if cv:
        chances = nbinom.cdf(levels, cv**-2, 1 / (1 + MEANS * cv**2)).prod(axis=1)
    else:
        chances = poisson.cdf(levels, MEANS).prod(axis=1)
    best = np.where(chances >= 0.95, levels @ MASSES, np.inf).argmin()
    assert levels[best] @ MASSES == mass
    assert_service(run(kit(cv), levels[best, :, None]).sites["plant"], sufficiency=chances[best])


def test_nothing_reaches_a_site_from_outside():
    supply = {"pool": "sea", "express_time": 0, "emergency_time": 0, "count": 2}
    found = run(depot_and_bases(item(), base=supply, sla=lasting()), [5, 1, 2])
    lasts = poisson.cdf([1, 2], 1)
    assert_service(found.sites["base-1"], sufficiency=lasts[0], emergency_share=0)
    assert_service(found.fleet, sufficiency=lasts.prod())
    assert found.items["leftover"][0, 0] == 5


def lasts_with_repair(stock, failing, repaired, lost, period):
    """The chain of (in repair, gone); the rates that leave it are demands on an empty shelf."""
    states = [(a, b) for a in range(stock + 1) for b in range(stock + 1 - a)]
    rates = np.diag([-failing - a * repaired for a, _ in states]).astype(float)
    for row, (a, b) in enumerate(states):
        moves = {(a + 1, b): failing * (1 - lost), (a, b + 1): failing * lost}
        for state, rate in (moves | {(a - 1, b): a * repaired}).items():
            if state in states:
                rates[row, states.index(state)] = rate
    return expm(rates * period)[0].sum()


@pytest.mark.parametrize(
    "columns",
    [
        {"failure_rate": 2, "base_repair": 0.7, "base_repair_time": 0.5},
        {"failure_rate": 0.6, "no_fault_found": 0.7, "test_time": 0.5},
    ],
)
def test_repair_and_tests_at_the_site_go_on(columns):
    found = run(depot_and_bases(item(**columns), sla=lasting(2)), [9, 3])
    assert_service(found.sites["base"], sufficiency=lasts_with_repair(3, 2, 2, 0.3, 2))


def test_the_top_site_repairs_but_buys_nothing():
    part = item(failure_rate=2, repair_time=0.5, condemn=0.3, lead_time=0.01)
    found = run(one_site(part, sla=lasting(2)), 3)
    assert_service(found.sites["plant"], sufficiency=lasts_with_repair(3, 2, 2, 0.3, 2))


def test_a_last_time_buy_is_one_pool_with_all_repair():
    part = item(repair_time=0.5, base_repair=0.4, base_repair_time=0.5, condemn=0.5, lead_time=0.1)
    base = {"count": 2, "ship_time": 9}
    found = run(depot_and_bases(part, base=base, sla=lasting(2, scope="fleet")), [1, 2, 0])
    truth = lasts_with_repair(3, 2, 2, 0.3, 2)
    assert_service(found.sites["base-2"], sufficiency=truth)
    assert (
        found.sites["base-1"].sufficiency == found.fleet.sufficiency == pytest.approx(found.value)
    )
    assert found.items["sufficiency"][0] == pytest.approx([found.value, 1, 1])
    assert not found.items["leftover"][0, 1:].any()


def test_a_fleet_that_runs_down_needs_less():
    base = {"systems": 4, "utilisation": [[0, 1], [1, 0.25], [3, 0]]}
    problem = depot_and_bases(consumable(failure_rate=1), base=base, sla=lasting(4, scope="fleet"))
    assert_service(run(problem, [8, 0]).fleet, sufficiency=poisson.cdf(8, 6))


@pytest.mark.parametrize(
    ("columns", "systems", "truth"),
    [
        ({"quantity": 2, "redundant": 1}, 1, 1 - (1 - np.exp(-1)) ** 2),
        ({"quantity": 2, "redundant": 1}, 2, (1 - (1 - np.exp(-1)) ** 2) ** 2),
        (
            {"quantity": 2, "redundant": 1, "cannibalise": True},
            2,
            1 - (1 - np.exp(-1)) ** 3 * (1 + 3 * np.exp(-1)),  # at most two of four fail
        ),
        ({"essentiality": 0.25}, 1, 1 - 0.25 * (1 - np.exp(-1))),
        ({"base_repair": 1, "base_repair_time": 0, "repair_time": 1, "replace_time": 1}, 1, 1),
    ],
)
def test_a_shortage_that_stops_no_system_is_no_failure(columns, systems, truth):
    problem = one_site(
        consumable(failure_rate=1, **columns), site={"systems": systems}, sla=lasting()
    )
    assert_service(run(problem, 0).sites["plant"], sufficiency=truth)
