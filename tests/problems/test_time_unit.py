"""If every value states its unit, no result depends on `time_unit`."""

import random
from functools import partial

import pytest

from evaluators import evaluate
from problems import Allocation, build
from problems.units import HOURS
from tests.problems.small import DEPOT, SHIPS, refusal, small

TIMES = ("repair_time", "base_repair_time", "lead_time", "replace_time")
RATES = ("failure_rate", "holding_cost", "backorder_cost")
SHOP = DEPOT | {"repair_servers": {"max": 6}}


def some_time(generator, hours):
    unit = generator.choice(list(HOURS))
    return f"{generator.uniform(0.5, 2) * hours / HOURS[unit]} {unit}"


def stated_problem(generator, log):
    time = partial(some_time, generator)

    def rate(per_year):
        unit = generator.choice(list(HOURS))
        return f"{generator.uniform(0.5, 2) * per_year * HOURS[unit] / 8760} per {unit}"

    common = {key: time(200) for key in TIMES} | {
        "holding_cost": rate(1e3),
        "backorder_cost": rate(1e5),
    }
    return {
        "items": [
            {"name": "motor", "price": 5000, "failure_rate": rate(2), "condemn": 0.2},
            {"name": "pump", "price": 900, "mtbf": time(4000), "base_repair": 0.5},
            {"name": "seal", "price": 9, "order_cost": 20},
        ],
        "defaults": common,
        "history": {"log": log, "operating_time": time(2000)},
        "sites": [
            SHOP | {"server_cost": rate(3000)},
            SHIPS | {"ship_time": time(48), "utilisation": "4000 hours per year"},
        ],
        "sla": {"measure": "availability", "period": time(8760)},
        "objective": {"cost": "rate", "budget": rate(1e6)},
    }


def in_hours(problem):
    hours = HOURS[problem.time_unit]
    return [
        *(getattr(item, key) * hours for item in problem.items for key in TIMES),
        *(getattr(item, key) / hours for item in problem.items for key in RATES),
        *(site.ship_time * hours for site in problem.sites),
        *(site.server_cost / hours for site in problem.sites),
        *(problem.sla.period * hours, problem.year * hours, problem.objective.budget / hours),
    ]


def results(problem):
    plan = Allocation.from_array(problem, problem.lowest_stock + 1, repair_servers={"depot": 3})
    scored = evaluate(problem, plan)
    return [*scored.achieved, scored.cost * problem.year, plan.investment(problem)]


@pytest.mark.parametrize("seed", range(3))
def test_nothing_depends_on_the_time_unit(tmp_path, seed):
    (tmp_path / "log.csv").write_text("Part,Date\nseal,2024-01-05\nseal,2024-06-20\n")
    keys = stated_problem(random.Random(seed), tmp_path / "log.csv")
    first, *others = (build(**keys, time_unit=unit) for unit in HOURS)
    expected = results(first)
    for other in others:
        assert in_hours(other) == pytest.approx(in_hours(first), rel=1e-12, abs=0)
        assert results(other) == pytest.approx(expected, rel=1e-9)
        assert other.warnings == ()


@pytest.mark.parametrize("seed", range(3))
def test_nor_do_shipments_tests_and_waiting_times(seed):
    time = partial(some_time, random.Random(seed))
    shipping = ("ship_time", "lateral_time", "express_time", "emergency_time")
    pump = {"name": "pump", "price": 1, "repair_time": time(200), "no_fault_found": 0.2}
    keys = {
        "items": [
            pump | {"mtbur": time(900), "test_time": time(9)},
            pump | {"name": "fan", "mtbf": time(900)} | {key: time(9) for key in shipping},
        ],
        "sites": [DEPOT, SHIPS | {"pool": "sea"} | {key: time(24) for key in shipping}],
        "overrides": [{"item": "fan", "site": "ship-1", "express_time": time(3)}],
        "sla": {"measure": "waiting_time", "target": time(48)},
    }

    def hours(unit):
        problem = build(**keys, time_unit=unit)
        times = [problem.column(key) for key in (*shipping, "test_time")]
        times += [1 / problem.column("failure_rate"), problem.goals]
        return [each * HOURS[unit] for column in times for each in column.flat]

    for unit in HOURS:
        assert hours(unit) == pytest.approx(hours("hours"), rel=1e-12, abs=0)


def test_a_bare_cost_per_time_is_told_its_unit():
    problem = small(sites=[SHOP | {"server_cost": 3000}, SHIPS], objective={"cost": "rate"})
    [warning] = problem.warnings
    assert "server_cost: 3000 has no unit" in warning
    assert "read as 3000 per hour" in warning


def test_a_cost_per_time_is_no_investment():
    sites = [SHOP | {"server_cost": "3000 per year"}, SHIPS]
    assert "is a cost per time" in refusal(small, sites=sites)
