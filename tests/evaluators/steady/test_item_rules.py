"""Shipping times by item, no-fault-found removals, essentiality and waiting time: closed forms."""

from itertools import product
from math import comb

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

from evaluators import evaluate
from evaluators.network.flows import flows_of
from problems import Allocation, InputError, build
from tests.evaluators.exact.cases import LONE, NETWORK, fleet, plan

PUMP = {"name": "pump", "price": 1, "failure_rate": 0.01, "repair_time": 40}
SOUND = {"no_fault_found": 0.25, "test_time": 6}


def plant(systems, rule="others", sites=None, **item):
    sites = sites or [{"name": "plant", "systems": systems}]
    keys = {"times": {"ship": "exponential"}, "failures": {"while_down": rule}}
    return build(
        items=[PUMP | item], sites=sites, sla={"measure": "availability", "target": 0.9}, **keys
    )


def scored(problem, stock, model="exact"):
    return evaluate(problem, Allocation.from_array(problem, stock), model)


@pytest.mark.parametrize("model", ["exact", "vari-metric", "closed-loop", "interval-beta"])
def test_an_items_ship_time_takes_the_place_of_the_sites(model):
    def base(time):
        return [
            {"name": "depot"},
            {"name": "b", "parent": "depot", "systems": 1, "ship_time": time},
        ]

    own = scored(plant(1, sites=base(3), ship_time=20), [1, 1], model)
    assert own.value == pytest.approx(scored(plant(1, sites=base(20)), [1, 1], model).value)
    assert own.value < scored(plant(1, sites=base(3)), [1, 1], model).value


def test_batches_travel_in_the_items_ship_time():
    far = [NETWORK[0], *(site | {"ship_time": 11} for site in NETWORK[1:])]
    for model in ("exact", "vari-metric"):
        own, sites = (
            scored(p, [2, 1, 1], model) for p in (fleet(NETWORK, ship_time=11), fleet(far))
        )
        assert own.items["backorders"] == pytest.approx(sites.items["backorders"])


@pytest.mark.parametrize("model", ["exact", "vari-metric", "metric"])
def test_sound_units_add_their_test_time_to_the_pipeline(model):
    mean, count = 5 * 0.01 * (40 + 6 / 3), np.arange(60)  # a sound unit for every three faults
    service = scored(plant(5, **SOUND), [3], model).sites["plant"]
    backorders = poisson.pmf(count, mean) @ np.maximum(count - 3, 0)
    assert service.fill_rate == pytest.approx(poisson.cdf(2, mean))
    assert service.backorders == pytest.approx(backorders)
    assert service.waiting_time == pytest.approx(backorders / (0.05 / 0.75))


def test_a_test_that_takes_no_time_fills_the_demand_that_caused_it():
    service = scored(plant(5, no_fault_found=0.25, test_time=0), [1]).sites["plant"]
    assert service.fill_rate == pytest.approx(poisson.cdf(0, 2) + 0.25 * poisson.pmf(1, 2))


@pytest.mark.parametrize("model", ["exact", "vari-metric"])
@pytest.mark.parametrize("inspection", ["batch", "unit"])
@pytest.mark.parametrize(("sites", "shape"), [(NETWORK, 1), (LONE, 1), (LONE, 2)])
def test_without_a_shop_a_test_is_like_a_repair_at_the_base(model, inspection, sites, shape):
    keys = {"failures": {"inspection": inspection}, "arrival_shape": shape}
    tested = fleet(sites, base_repair=0, **SOUND, **keys)
    repaired = fleet(sites, failure_rate=0.05 / 0.75, base_repair=0.25, base_repair_time=6, **keys)
    stock = [3, 1, 2][: len(sites)]
    found, expected = (evaluate(p, plan(p, stock), model).items for p in (tested, repaired))
    for name, figure in expected.items():
        assert found[name] == pytest.approx(figure, abs=1e-7), name


def test_interval_beta_takes_a_test_as_a_repair_at_the_base():
    repaired = plant(1, failure_rate=0.01 / 0.75, base_repair=0.25, base_repair_time=6)
    found, expected = (scored(p, [1], "interval-beta") for p in (plant(1, **SOUND), repaired))
    assert found.value == pytest.approx(expected.value)


def test_a_sound_unit_takes_no_server_and_no_sub_assembly():
    def flows(**item):
        items = [PUMP | item, {"name": "seal", "price": 1, "quantity": 0, "repair_time": 5}]
        links = [{"item": "seal", "parent": "pump", "share": 0.5}]
        sla = {"measure": "availability", "target": 0.9}
        return flows_of(build(items=items, sites=NETWORK, subassemblies=links, sla=sla))

    repair = {"base_repair": 0.4, "base_repair_time": 3, "condemn": 0.1, "lead_time": 9}
    faults, removals = flows(**repair), flows(**repair, **SOUND)
    for name in ("work", "repaired", "passed_up", "condemned"):
        assert getattr(removals, name) == pytest.approx(getattr(faults, name))
    assert removals.demand - faults.demand == pytest.approx(faults.own / 3)
    assert removals.under_test == pytest.approx(6 * faults.own / 3)


def test_a_host_tests_the_units_of_its_fleets():
    def at_base(systems, **keys):
        sites = [NETWORK[0], NETWORK[1] | {"systems": systems}]
        sla = {"measure": "availability", "target": 0.9}
        problem = build(items=[PUMP | SOUND], sites=sites, sla=sla, **keys)
        return scored(problem, [1, 1, 0, 0][: len(problem.sites)])

    types = [{"name": name, "items": {"pump": 1}} for name in "ab"]
    hosted, plain = at_base({"a": 2, "b": 3}, system_types=types), at_base(5)
    assert hosted.fleet.backorders == pytest.approx(plain.fleet.backorders)
    assert hosted.fleet.fill_rate == pytest.approx(plain.fleet.fill_rate)
    assert hosted.notes == plain.notes


@pytest.mark.parametrize("essential", [0, 0.3, 0.8])
@pytest.mark.parametrize(("quantity", "redundant"), [(1, 0), (3, 0), (3, 1)])
def test_essential_holes_in_a_finite_fleet(essential, quantity, redundant):
    """Engset's distribution of the holes, and every way to place and to mark them."""
    positions, stock = 2 * quantity, 1
    rates = [0.4 * (positions - max(n - stock, 0)) / (n + 1) for n in range(stock + positions)]
    away = np.cumprod([1, *rates])
    holes = np.r_[away[: stock + 1].sum(), away[stock + 1 :]] / away.sum()
    up = full = 0.0
    for marks in product(range(3), repeat=positions):  # filled, harmless, essential
        empty = positions - marks.count(0)
        chance = holes[empty] / comb(positions, empty)
        chance *= (1 - essential) ** marks.count(1) * essential ** marks.count(2)
        first, second = (m.count(2) <= redundant for m in (marks[:quantity], marks[quantity:]))
        up, full = up + chance * first, full + chance * (first and second)
    fitted = {"quantity": quantity, "redundant": redundant}
    found = scored(plant(2, essentiality=essential, **fitted), [stock])
    assert found.value == pytest.approx(up)
    assert found.items["unavailability"][0, 0] == pytest.approx(1 - up)
    assert found.sites["plant"].full_strength == pytest.approx(
        full, abs=0.01 if redundant else 1e-9
    )
    all_count = scored(plant(2, **fitted), [stock])
    assert found.items["backorders"] == pytest.approx(all_count.items["backorders"])


def test_essential_failures_of_an_infinite_source_are_poisson():
    service = scored(plant(3, "all", quantity=2, essentiality=0.4, replace_time=5), [0])
    assert service.value == pytest.approx(np.exp(-0.4 * 0.02 * 45))
    assert service.sites["plant"].full_strength == pytest.approx(np.exp(-0.4 * 0.06 * 45))


def test_essential_failures_at_an_uncertain_rate_are_negative_binomial():
    found = scored(plant(3, "all", essentiality=0.4, rate_cv=0.5), [0])
    assert found.value == pytest.approx(nbinom.pmf(0, 4, 4 / (4 + 0.4 * 0.4)))


def test_under_passivation_a_system_waits_once_for_each_essential_failure():
    """With many positions and no stock it alternates: up until such a failure, then a repair."""
    problem = plant(1, "none", quantity=2000, failure_rate=1e-5, essentiality=0.125)
    service = scored(problem, [0]).sites["plant"]
    assert service.availability == pytest.approx(400 / 440, abs=1e-3)
    assert service.full_strength == pytest.approx(service.availability)


def test_far_too_little_stock_empties_every_position():
    found = scored(plant(2, failure_rate=50, essentiality=0.3), [0])
    assert found.value == pytest.approx(0.7, abs=1e-3)


def test_thousands_of_redundant_units_with_harmless_failures_are_refused():
    with pytest.raises(InputError, match="redundant x quantity"):
        scored(plant(1, quantity=2000, redundant=500, essentiality=0.5), [0])


@pytest.mark.parametrize("model", ["exact", "metric", "closed-loop"])
def test_the_fleets_waiting_time_is_that_of_all_its_demands(model):
    """With ample stock at the depot and none at the bases, a demand waits for its shipment."""
    sla = {"measure": "waiting_time", "target": 3.8}
    each, whole = (
        scored(build(items=[PUMP], sites=NETWORK, sla=sla | {"scope": scope}), [30, 0, 0], model)
        for scope in ("each", "fleet")
    )
    assert each.achieved == pytest.approx([4, 3])
    assert whole.value == pytest.approx((2 * 4 + 3) / 3)
    assert (each.feasible, whole.feasible) == (False, True)
