import numpy as np
import pytest
from scipy import stats

from evaluators import evaluate
from problems import Allocation, build

NEVER = {"failure_rate": 0, "repair_time": 1}


def mission(items, sites, stock, period=100, rule="none", **keys):
    problem = build(
        items=[{"name": f"item-{n}", "price": 1} | item for n, item in enumerate(items)],
        sites=sites,
        failures={"while_down": rule},
        sla={"measure": "mission", "period": period, "target": 0.5},
        **keys,
    )
    allocation = Allocation.from_array(problem, np.broadcast_to(stock, problem.shape))
    return evaluate(problem, allocation, "time-varying")


def lone(systems=1, **keys):
    return [{"name": "base", "systems": systems, **keys}]


def at(evaluation, *times):
    return np.interp(times, *evaluation.sites["base"].timeline.T)


def two_states(times, failure, repair, start=1.0):
    level = repair / (failure + repair)
    return level + (start - level) * np.exp(-(failure + repair) * times)


@pytest.mark.parametrize("rule", ["none", "others"])
@pytest.mark.parametrize("systems", [1, 12])
def test_one_item_without_spares_is_a_two_state_chain(rule, systems):
    item = {"failure_rate": 0.02, "repair_time": 25}
    service = mission([item], lone(systems), 0, rule=rule).sites["base"]
    times, availability = service.timeline.T
    assert availability == pytest.approx(two_states(times, 0.02, 0.04), abs=2e-3)
    assert service.mission == pytest.approx(two_states(100, 0.02, 0.04), abs=1e-3)
    mean = two_states(np.arange(0.05, 100, 0.1), 0.02, 0.04).mean()
    assert service.availability == pytest.approx(mean, abs=1e-3)


def test_a_schedule_switches_the_chains_failure_rate():
    schedule = [[0, 0], [20, 1], [60, 0.25]]
    evaluation = mission([{"mtbf": 50, "repair_time": 25}], lone(utilisation=schedule), 0)
    lowest = two_states(40, 0.02, 0.04)
    expected = [1, lowest, two_states(40, 0.005, 0.04, lowest)]
    assert at(evaluation, 20, 60, 100) == pytest.approx(expected, abs=2e-3)
    assert evaluation.value == pytest.approx(lowest, abs=2e-3)


def test_with_ample_stock_only_the_replace_time_keeps_a_system_down():
    item = {"mtbf": 100, "quantity": 2, "repair_time": 50, "replace_time": 10}
    times, availability = mission([item], lone(30), 200).sites["base"].timeline.T
    assert availability == pytest.approx(two_states(times, 0.02, 0.1), abs=2e-3)


@pytest.mark.parametrize(
    ("rule", "expected"), [("none", 1 / (1 + 0.2 + 0.5)), ("others", 1 / (1.2 * 1.5))]
)
def test_passivation_spares_the_other_items_of_a_system_that_is_down(rule, expected):
    items = [{"mtbf": 50, "repair_time": 10}, {"mtbf": 40, "repair_time": 20}]
    assert at(mission(items, lone(5), 0, 400, rule), 400) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("repair", ["exponential", "fixed"])
def test_an_infinite_source_has_the_poisson_pipeline_of_palms_theorem(repair):
    item = {"mtbf": 200, "repair_time": 30}
    evaluation = mission([item], lone(40), 4, rule="all", times={"repair": repair})
    times = np.arange(0.05, 100, 0.1)
    held = np.minimum(times, 30) if repair == "fixed" else 30 * (1 - np.exp(-times / 30))
    counts = np.arange(60)[:, None]
    backorders = (np.maximum(counts - 4, 0) * stats.poisson.pmf(counts, 0.2 * held)).sum(axis=0)
    assert evaluation.sites["base"].backorders == pytest.approx(backorders.mean(), rel=2e-3)


def test_lost_systems_count_as_down_from_the_attack_on():
    damage = [{"time": 30, "site": "base", "lost": 2}, {"time": 70, "site": "base", "lost": 3}]
    evaluation = mission([NEVER], lone(10), 0, damage=damage)
    assert at(evaluation, 29.9, 30, 69.9, 70, 100) == pytest.approx([1, 0.8, 0.8, 0.5, 0.5])


def attack(chances, hit, multiple=False, time=30):
    breaks = {f"item-{n}": chance for n, chance in enumerate(chances)}
    return {
        "damage_types": [{"name": "blast", "breaks": breaks, "multiple": multiple}],
        "damage": [{"time": time, "site": "base", "hit": hit}],
    }


@pytest.mark.parametrize(("multiple", "felled"), [(False, 0.3 + 0.6), (True, 1 - 0.7 * 0.4)])
def test_without_spares_a_hit_that_breaks_anything_is_final(multiple, felled):
    evaluation = mission([NEVER] * 2, lone(10), 0, **attack([0.3, 0.6], 4, multiple))
    assert at(evaluation, 29, 30, 100) == pytest.approx([1] + [1 - 0.4 * felled] * 2)


def test_damage_beyond_the_stock_is_a_binomial_shortfall():
    evaluation = mission([NEVER], lone(10), 2, **attack([0.5], 6))
    short = stats.binom.pmf(np.arange(7), 6, 0.5) @ np.maximum(np.arange(7) - 2, 0)
    assert evaluation.value == pytest.approx(1 - short / 10, abs=1e-4)


def test_spares_for_damage_come_from_each_echelon_after_its_shipping_time():
    sites = [
        {"name": "depot"},
        {"name": "hub", "parent": "depot", "ship_time": 20},
        {"name": "base", "parent": "hub", "systems": 10, "ship_time": 5},
    ]
    evaluation = mission([NEVER], sites, [3, 2, 1], **attack([1], 7))
    expected = [0.4, 0.4, 0.6, 0.6, 0.9, 0.9]
    assert at(evaluation, 30, 34.9, 35.1, 54.9, 55.1, 100) == pytest.approx(expected, abs=1e-6)


def test_damaged_systems_are_refitted_at_the_pace_of_the_replace_time():
    evaluation = mission([NEVER | {"replace_time": 8}], lone(10), 5, **attack([1], 5))
    times, availability = evaluation.sites["base"].timeline.T
    expected = np.where(times < 30, 1, 1 - 0.5 * np.exp((30 - times) / 8))
    assert availability == pytest.approx(expected, abs=1e-6)


def deep_sites(hub_time):
    hub = {"name": "hub", "parent": "depot", "count": 2, "ship_time": hub_time}
    base = {"name": "base", "parent": "hub", "count": 2, "systems": 8, "ship_time": 4}
    return [{"name": "depot"}, hub, base]


MIXED = [
    {"mtbf": 600, "repair_time": 40, "base_repair": 0.3, "base_repair_time": 5},
    {"mtbf": 900, "quantity": 2, "repair_time": 25, "condemn": 0.2, "lead_time": 60},
]


@pytest.mark.parametrize("rule", ["all", "others"])
@pytest.mark.parametrize("stock", [0, 1, 2])
def test_a_long_mission_on_three_echelons_ends_in_the_steady_state(rule, stock):
    items = [item | {"hub_repair": 0.4, "hub_repair_time": 12} for item in MIXED]
    evaluation = mission(items, deep_sites(10), stock, 1000, rule)
    steady = build(
        items=[{"name": f"item-{n}", "price": 1} | item for n, item in enumerate(items)],
        sites=deep_sites(10),
        failures={"while_down": rule},
    )
    expected = evaluate(steady, evaluation.allocation, "exact").sites["base-1"].availability
    end = evaluation.sites["base-1"].timeline[-1, 1]
    assert 1 - end == pytest.approx(1 - expected, rel=0.03, abs=1e-4)


def test_a_long_mission_of_a_small_fleet_ends_in_the_closed_loops_steady_state():
    sites = [{"name": "depot"}, {"name": "base", "parent": "depot", "systems": 3, "ship_time": 5}]
    item, times = {"mtbf": 40, "repair_time": 30}, {"ship": "exponential"}
    evaluation = mission([item], sites, 1, 1000, times=times)
    steady = build(items=[{"name": "item-0", "price": 1} | item], sites=sites, times=times)
    expected = evaluate(steady, evaluation.allocation, "closed-loop-exact").sites["base"]
    assert at(evaluation, 1000) == pytest.approx(expected.availability, abs=0.02)


def test_a_pass_through_hub_gives_the_two_echelon_answer():
    keys = attack([0.3, 0.6], 2, multiple=True)
    depot, _, bases = deep_sites(0)
    deep = mission(MIXED, deep_sites(0), [3, 0, 0, 1, 1, 1, 1], **keys)
    flat = mission(MIXED, [depot, bases | {"parent": "depot", "count": 4}], [3, 1, 1, 1, 1], **keys)
    assert deep.value < 0.95
    for name, service in flat.sites.items():
        assert deep.sites[name].timeline == pytest.approx(service.timeline, abs=1e-9)


def test_twin_sites_give_what_they_would_if_each_were_worked_out():
    depot, hubs, bases = deep_sites(10)
    apart = [
        {"name": f"base-{n + 1}", "parent": f"hub-{n // 2 + 1}", "utilisation": 1 - 1e-12 * n}
        | {key: bases[key] for key in ("systems", "ship_time")}
        for n in range(4)
    ]
    twins, each = (mission(MIXED, [depot, hubs, *rest], 1) for rest in ([bases], apart))
    assert twins.measure("mission") == pytest.approx(each.measure("mission"), abs=1e-8)
    assert twins.items["backorders"] == pytest.approx(each.items["backorders"], abs=1e-8)


def test_a_pipeline_of_5000():
    evaluation = mission([{"mtbf": 10, "repair_time": 10}], lone(10_000), 0)
    assert evaluation.value == pytest.approx(0.5, abs=1e-3)
