"""Runs from a full start: schedules, combat damage and attrition."""

import numpy as np
import pytest

from tests.evaluators.simulation.fleets import (
    assert_cell,
    assert_service,
    assert_timeline,
    depot_and_bases,
    item,
    mission,
    one_site,
    simulated,
    survival,
)

NEVER = {"failure_rate": 0}


def relax(start, fail, time):
    """P(up) of a two-state chain that is mended at rate 1."""
    return 1 / (1 + fail) + (start - 1 / (1 + fail)) * np.exp(-(1 + fail) * time)


def shelling(*events, multiple=False, **breaks):
    return {
        "damage_types": [{"name": "shell", "breaks": breaks, "multiple": multiple}],
        "damage": list(events),
    }


def test_a_two_state_chain_follows_a_schedule():
    site = {"systems": 3, "utilisation": [[0, 0.25], [1, 1], [2, 0], [9, 5]]}
    service = simulated(one_site(item(), site=site, sla=mission(3))).sites["plant"]

    def truth(times):
        surge = relax(relax(1, 0.25, times.clip(0, 1)), 1, (times - 1).clip(0, 1))
        return relax(surge, 0, (times - 2).clip(0))

    assert_timeline(service, truth)
    middles = (np.arange(3000) + 0.5) / 1000
    assert_service(service, mission=truth(np.array(2.0)), availability=truth(middles).mean())


def test_survival_under_a_schedule_is_over_the_first_period():
    site = {"utilisation": [[0, 0.1], [1, 0.5]]}
    service = simulated(one_site(item(), site=site, sla=survival(1, 2))).sites["plant"]
    assert_service(service, survival=np.exp(-0.6))


def test_without_a_period_the_run_goes_past_the_last_change():
    service = simulated(one_site(item(), site={"utilisation": [[0, 0], [10, 1]]})).sites["plant"]
    assert service.timeline[-1, 0] > 10
    assert_timeline(service, lambda times: relax(1, 1, (times - 10).clip(0)))


def test_damaged_units_are_replaced_from_above_and_never_regained():
    events = [{"time": 1, "site": "base", "hit": 5}, {"time": 4, "site": "base", "lost": 2}]
    problem = depot_and_bases(
        item(**NEVER, condemn=1, lead_time=1),
        base={"systems": 10, "ship_time": 2},
        sla=mission(8),
        **shelling(*events, pump=1),
    )
    evaluation = simulated(problem, [3, 1], events=1e3)
    service = evaluation.sites["base"]
    times, values = service.timeline.T
    assert values == pytest.approx(np.select([times < 1, times < 3, times < 4], [1, 0.6, 0.9], 0.7))
    assert service.mission == pytest.approx(0.6)
    assert evaluation.items["backorders"][0, 0] == pytest.approx(2 * 7 / 8)
    assert evaluation.items["order_rate"][0, 0] == 0


@pytest.mark.parametrize(("multiple", "spared"), [(False, 0.2), (True, 0.5 * 0.7)])
def test_a_hit_breaks_one_item_or_each_independently(multiple, spared):
    damage = shelling(
        {"time": 0, "site": "plant", "hit": 4}, multiple=multiple, pump=0.5, valve=0.3
    )
    items = item(**NEVER), item("valve", **NEVER)
    evaluation = simulated(one_site(*items, site={"systems": 4}, sla=mission(1), **damage))
    assert_service(evaluation.sites["plant"], availability=spared)
    assert_cell(evaluation, (1, 0), unavailability=0.3)


def test_hits_fall_at_random_on_systems_that_are_up():
    # A system with a redundant unit is down only if both raids pick it.
    raids = [{"time": time, "site": "plant", "hit": 2} for time in (0, 0.5)]
    site, damage = {"systems": 5}, shelling(*raids, pump=1)
    doubled = one_site(item(**NEVER, quantity=2, redundant=1), site=site, sla=mission(1), **damage)
    assert_service(simulated(doubled).sites["plant"], mission=1 - 0.4**2)
    single = one_site(item(**NEVER), site=site, sla=mission(1), **damage)
    assert simulated(single, events=1e3).sites["plant"].mission == pytest.approx(0.2)


def test_a_lost_system_stops_failing_and_waiting():
    events = {"time": 0, "site": "plant", "hit": 2}, {"time": 1, "site": "plant", "lost": 2}
    items = item(**NEVER), item("valve", failure_rate=5, repair_time=0)
    problem = one_site(
        *items, while_down="all", site={"systems": 2}, sla=mission(4), **shelling(*events, pump=1)
    )
    evaluation = simulated(problem, events=1e4)
    assert evaluation.sites["plant"].availability == 0
    assert evaluation.sites["plant"].backorders == pytest.approx(2 / 4)
    assert evaluation.sites["plant"].waiting_time == pytest.approx(2 / (2 + 10), rel=0.05)


@pytest.mark.parametrize("echelons", [1, 2])
def test_repaired_units_go_to_reliability_demands_first(echelons):
    # With priority the damaged system is never served, and the other is a two-state chain.
    place = "plant" if echelons == 1 else "base"
    keys = {"sla": mission(3), **shelling({"time": 0, "site": place, "hit": 1}, pump=1)}
    if echelons == 1:
        problem = one_site(item(), site={"systems": 2}, **keys)
    else:
        problem = depot_and_bases(item(), base={"systems": 2}, **keys)
    assert_timeline(simulated(problem).sites[place], lambda times: relax(1, 1, times) / 2)


def test_priority_holds_between_bases():
    problem = depot_and_bases(
        item(),
        base={"count": 2},
        sla=mission(3),
        **shelling({"time": 0, "site": "base-1", "hit": 1}, pump=1),
    )
    evaluation = simulated(problem)
    assert evaluation.sites["base-1"].availability == 0
    assert_timeline(evaluation.sites["base-2"], lambda times: relax(1, 1, times))
