"""Cannibalisation, no-fault-found removals and essentiality, against closed forms."""

import numpy as np
import pytest
from scipy.stats import binom, poisson

from evaluators.simulation import simulate
from problems import build
from tests.evaluators.simulation.fleets import (
    assert_cell,
    assert_service,
    cannibalised_chain,
    depot_and_bases,
    excess,
    item,
    mission,
    one_site,
    plan,
    simulated,
)

EVENTS = 2e5


def test_cannibalisation_gives_sherbrookes_availability():
    parts = [
        item(f"part {n}", failure_rate=pipeline / (10 * quantity), quantity=quantity)
        for n, (pipeline, quantity) in enumerate([(1, 1), (4, 2), (2, 1)])
    ]
    keys = {"site": {"systems": 10}, "defaults": {"cannibalise": True}}
    found = simulated(one_site(*parts, while_down="all", **keys), [[0], [3], [1]])
    assert_service(found.sites["plant"], availability=0.809768)


@pytest.mark.parametrize("redundant", [0, 1])
@pytest.mark.parametrize("while_down", ["others", "none"])
def test_one_cannibalised_item_is_a_birth_and_death_chain(while_down, redundant):
    systems, stock = 4, 1
    problem, chances, holes, down = cannibalised_chain(systems, stock, redundant, while_down)
    found = simulated(problem, stock, events=EVENTS)
    share = chances @ down / systems
    assert_service(found.sites["plant"], availability=1 - share, backorders=chances @ holes)
    assert_cell(found, (0, 0), unavailability=share)


def test_holes_go_to_the_systems_that_are_down_anyway():
    parts = item("fixed", failure_rate=0.5), item("moved", failure_rate=0.25, cannibalise=True)
    found = simulated(one_site(*parts, site={"systems": 5}), events=EVENTS)
    at_most = binom.cdf(range(5), 5, 1 / 3) * binom.cdf(range(5), 5, 1 / 5)
    assert_service(found.sites["plant"], availability=at_most.mean())


def test_under_passivation_a_stripped_system_stops_failing():
    """Two systems; the state is the number of holes of each item."""
    states = [(a, b) for a in range(3) for b in range(3)]
    rates = np.zeros((9, 9))
    for row, (a, b) in enumerate(states):
        up = 2 - max(a, b)
        for state, rate in {(a + 1, b): up, (a, b + 1): up, (a - 1, b): a, (a, b - 1): b}.items():
            if rate:
                rates[row, states.index(state)] = rate
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(9)])
    chances = np.linalg.lstsq(balance, np.eye(10)[-1])[0]
    parts = item("fixed"), item("moved", cannibalise=True)
    found = simulated(one_site(*parts, while_down="none", site={"systems": 2}), events=EVENTS)
    assert_service(found.sites["plant"], availability=1 - chances @ np.max(states, axis=1) / 2)


def test_a_position_in_its_replace_time_does_not_move():
    part = item(failure_rate=0.5, quantity=2, replace_time=1, cannibalise=True)
    found = simulated(one_site(part, site={"systems": 4}), 60, events=EVENTS)
    assert_service(found.sites["plant"], availability=(2 / 3) ** 2)


def test_a_gathered_hole_is_fitted_where_it_sits():
    """With one unit in a system, waiting and fitting each stop one, wherever they are."""
    part = item(failure_rate=0.5, replace_time=1, cannibalise=True)
    found = simulated(one_site(part, site={"systems": 4}), events=EVENTS)
    assert_service(found.sites["plant"], availability=0.5, full_strength=0.5**4)


def test_the_holes_of_hits_are_gathered_and_stay_when_sound_systems_are_lost():
    problem = one_site(
        item(failure_rate=1e-12, quantity=2, cannibalise=True),
        site={"systems": 6},
        sla=mission(10),
        damage_types=[{"name": "shell", "breaks": {"pump": 1}}],
        damage=[
            {"time": 1, "site": "plant", "hit": 4},
            {"time": 3, "site": "plant", "lost": 3},
            {"time": 5, "site": "plant", "lost": 2},
        ],
    )
    found = simulate(problem, plan(problem), periods=10).sites["plant"]
    assert np.interp([0, 2, 4, 6], *found.timeline.T) == pytest.approx([1, 4 / 6, 1 / 6, 0])
    assert found.backorders == pytest.approx((4 * 4 + 5 * 2) / 10)


@pytest.mark.parametrize("law", ["fixed", "exponential"])
def test_a_unit_with_no_fault_is_back_after_its_test(law):
    """One true fault and one false removal in each unit of time, and an ample depot."""
    part = item(no_fault_found=0.5, test_time=0.8, base_repair=0.25, base_repair_time=2)
    keys = {"base": {"ship_time": 0.4}, "times": {"repair": law}}
    found = simulated(depot_and_bases(part, while_down="all", **keys), [30, 2], events=EVENTS)
    pipeline = poisson.pmf(range(30), 0.8 + 0.25 * 2 + 0.75 * 0.4)
    assert_service(
        found.sites["base"], backorders=excess(pipeline, 2), fill_rate=pipeline[:2].sum()
    )
    assert_cell(found, (0, 0), on_hand=30 - 0.75)


def test_a_test_needs_no_server_part_or_purchase():
    pump = item(failure_rate=0.5, no_fault_found=0.9, test_time=1, condemn=0.2, lead_time=1)
    board = {"name": "board", "price": 1, "parent": "pump", "share": 1, "repair_time": 0.5}
    problem = one_site(pump, board, while_down="all", site={"repair_servers": 1})
    found = simulated(problem, 200, events=EVENTS)
    assert_cell(found, (0, 0), order_rate=0.1)
    # A board is repaired just after its pump. Their work has mean 1.5 and second moment 3.5,
    # which gives the pair's wait (Pollaczek-Khinchine).
    wait = 0.4 * 3.5 / 2 / (1 - 0.4 * 1.5)
    assert found.items["on_hand"][1, 0] == pytest.approx(200 - 0.4 * (wait + 1.5), abs=0.1)


def test_the_lender_tests_the_removed_unit():
    sites = [
        {"name": "depot", "pool": "sea"},
        {"name": "ship", "parent": "depot", "systems": 1, "pool": "sea"},
    ]
    problem = build(
        items=[item(no_fault_found=0.5, test_time=9)],
        sites=sites,
        overrides=[{"item": "pump", "site": "depot", "test_time": 3}],
        failures={"while_down": "all"},
    )
    on_hand = simulated(problem, [40, 0], events=EVENTS).items["on_hand"]
    assert on_hand[0] == pytest.approx([40 - 1 - 3, 0], abs=0.1)


@pytest.mark.parametrize("redundant", [0, 1])
@pytest.mark.parametrize("replace_time", [0, 0.5])
def test_only_essential_holes_count_against_a_system(redundant, replace_time):
    part = item(quantity=3, redundant=redundant, essentiality=0.4, replace_time=replace_time)
    cycle = 2 + replace_time
    assert_service(
        simulated(one_site(part), events=EVENTS).sites["plant"],
        availability=binom.cdf(redundant, 3, 0.4 * (cycle - 1) / cycle),
        backorders=3 / cycle,
    )


def test_a_position_that_waits_for_several_failures_counts_if_any_is_essential():
    found = simulated(one_site(item(essentiality=0.3), while_down="all"), events=EVENTS)
    assert_service(found.sites["plant"], availability=np.exp(-0.3), backorders=1)
