"""A demand whose resupply takes no time is filled, in both kernels of `interval`."""

import pytest
from scipy.stats import poisson

from evaluators.interval import Interval
from tests.evaluators.simulation.fleets import depot_and_bases, item, one_site, plan, survival

KEYS = {"while_down": "all", "sla": survival(0.9, 1)}


def fill_rates(problem, stock):
    return Interval(effort=0.3).evaluate(problem, plan(problem, stock)).measure("fill_rate")


def test_system_types_have_the_fill_rate_of_the_shelf_that_they_share():
    types = [{"name": name, "items": {"pump": 1}} for name in "ab"]
    site = {"systems": {"a": 1, "b": 2}}
    problem = one_site(item(repair_time=0.5), site=site, system_types=types, **KEYS)
    assert fill_rates(problem, [3, 0, 0]) == pytest.approx([poisson.cdf(2, 1.5)] * 2, abs=0.015)


@pytest.mark.parametrize("replace_time", [0, 0.01])  # an event trace, and event by event
def test_a_base_at_no_distance_has_its_depots_fill_rate(replace_time):
    problem = depot_and_bases(item(replace_time=replace_time), base={"ship_time": 0}, **KEYS)
    assert fill_rates(problem, [2, 0]) == pytest.approx([poisson.cdf(1, 1)], abs=0.015)


def test_repair_that_takes_no_time_fills_its_demand():
    part = item(base_repair=0.4, base_repair_time=0)
    problem = depot_and_bases(part, base={"ship_time": 1e-3}, **KEYS)
    assert fill_rates(problem, [20, 0]) == pytest.approx([0.4], abs=0.015)
