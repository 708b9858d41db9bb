"""The steady-state models against formulas worked out without them."""

import numpy as np
import pytest
from scipy.stats import binom, nbinom, poisson

from evaluators import evaluate
from problems import Allocation, InputError, build, build_stock

MODELS = ["metric", "vari-metric", "exact"]
COUNTS = np.arange(400)
PUMP = {"name": "pump", "price": 1, "failure_rate": 0.02, "repair_time": 30}


def scored(model, items, sites, stock, **keys):
    problem = build(items=items, sites=sites, **keys)
    return evaluate(problem, build_stock(problem, stock), model)


def alone(model, spares, systems=1, rule="others", site=None, **item):
    sites = [{"name": "plant", "systems": systems, **(site or {})}]
    stock, failures = {("pump", "plant"): spares}, {"while_down": rule}
    return scored(model, [PUMP | item], sites, stock, failures=failures).sites["plant"]


def excess(pmf, stock):
    """The mean and variance of the backorders."""
    owed = np.maximum(np.arange(len(pmf)) - stock, 0)
    return pmf @ owed, pmf @ owed**2 - (pmf @ owed) ** 2


def birth_death(rates, repair_time):
    """The units in an ample shop, given the failure rate with 0, 1, ... there."""
    weights = np.cumprod([1, *(rate * repair_time / (n + 1) for n, rate in enumerate(rates))])
    return weights / weights.sum()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("spares", [0, 2, 7])
def test_a_single_site_has_palms_poisson_pipeline(model, spares):
    service = alone(model, spares, systems=5)
    backorders = excess(poisson.pmf(COUNTS, 3), spares)[0]
    assert service.backorders == pytest.approx(backorders)
    assert service.fill_rate == pytest.approx(poisson.cdf(spares - 1, 3), abs=1e-12)
    assert service.waiting_time == pytest.approx(backorders / 0.1)


@pytest.mark.parametrize("model", MODELS)
def test_a_pipeline_of_five_thousand(model):
    service = alone(model, 5050, systems=2500, failure_rate=2 / 30)
    assert service.backorders == pytest.approx(excess(poisson.pmf(range(7000), 5000), 5050)[0])
    assert 0.99 < service.availability < 1


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("systems", "spares"), [(1, 0), (1, 2), (6, 0), (6, 3)])
def test_a_finite_fleet_is_the_machine_repair_chain(model, systems, spares):
    down = np.maximum(np.arange(systems + spares + 1) - spares, 0)
    pmf = birth_death(0.02 * (systems - down[:-1]), 30)
    service = alone(model, spares, systems)
    assert service.availability == pytest.approx(1 - pmf @ down / systems)
    assert service.full_strength == pytest.approx(pmf[down == 0].sum())


@pytest.mark.parametrize("rule", ["others", "none"])
@pytest.mark.parametrize(("required", "spares"), [(2, 0), (3, 2), (4, 1)])
def test_k_out_of_n_in_one_system(rule, required, spares):
    most_holes = 4 if rule == "others" else 4 - required + 1
    holes = np.maximum(np.arange(most_holes + spares + 1) - spares, 0)
    pmf = birth_death(0.02 * (4 - holes[:-1]), 30)
    service = alone("vari-metric", spares, rule=rule, quantity=4, required=required)
    assert service.availability == pytest.approx(pmf[4 - holes >= required].sum())


def test_k_out_of_n_without_spares_leaves_systems_independent():
    service = alone("vari-metric", 0, systems=3, quantity=4, required=2)
    assert service.availability == pytest.approx(binom.sf(1, 4, 1 / 1.6))


def test_replacing_takes_time_whatever_the_stock():
    assert alone("vari-metric", 40, replace_time=5).availability == pytest.approx(1 / 1.1)
    assert alone("vari-metric", 0, replace_time=5).availability == pytest.approx(1 / 1.7)


@pytest.mark.parametrize(("rule", "up"), [("others", 1 / 1.6 / 1.2), ("none", 1 / 1.8)])
def test_two_items_without_spares(rule, up):
    items = [PUMP, PUMP | {"name": "valve", "repair_time": 10}]
    sites = [{"name": "plant", "systems": 1}]
    evaluation = scored("vari-metric", items, sites, {}, failures={"while_down": rule})
    assert evaluation.sites["plant"].availability == pytest.approx(up)


@pytest.mark.parametrize("spares", [0, 1, 5])
def test_one_server_gives_the_geometric_queue(spares):
    service = alone("vari-metric", spares, rule="all", site={"repair_servers": 1})
    assert service.backorders == pytest.approx(0.6 ** (spares + 1) / 0.4)


def test_three_servers_give_the_mean_and_variance_of_the_erlang_queue():
    pmf = np.cumprod([1, *(2.4 / np.minimum(COUNTS[1:], 3))])
    mean, variance = excess(pmf / pmf.sum(), 0)
    service = alone("vari-metric", 4, systems=4, rule="all", site={"repair_servers": 3})
    assert service.backorders == pytest.approx(excess(negative_binomial(mean, variance), 4)[0])


def test_an_overloaded_shop_is_refused():
    with pytest.raises(InputError, match="overloaded repair shop at plant.*1.2 servers"):
        alone("vari-metric", 3, systems=2, site={"repair_servers": 1})


@pytest.mark.parametrize("model", MODELS)
def test_lots_spread_the_position_evenly(model):
    item = PUMP | {"condemn": 0.5, "lead_time": 90}
    problem = build(items=[item], sites=[{"name": "plant", "systems": 3}])
    found = evaluate(problem, Allocation.from_array(problem, [[6]], [2]), model)
    expected = np.mean([excess(poisson.pmf(COUNTS, 3.6), level)[0] for level in range(3, 7)])
    assert found.sites["plant"].backorders == pytest.approx(expected)
    assert found.items["order_rate"][0, 0] == pytest.approx(0.03 / 4)


def negative_binomial(mean, variance):
    return nbinom.pmf(COUNTS, mean**2 / (variance - mean), mean / variance)


def next_pipeline(model, local, pmf, stock, share):
    """A Poisson count plus a binomial share of the backorders upstream."""
    mean, variance = excess(pmf, stock)
    if model == "metric":
        return poisson.pmf(COUNTS, local + share * mean)
    if model == "vari-metric":
        spread = share * (1 - share) * mean + share**2 * variance
        return negative_binomial(local + share * mean, local + spread)
    shared = binom.pmf(COUNTS[:, None], np.maximum(COUNTS - stock, 0), share) @ pmf
    return np.convolve(shared, poisson.pmf(COUNTS, local))[: len(COUNTS)]


@pytest.mark.parametrize("model", MODELS)
def test_three_echelons_follow_the_recursion(model):
    sites = [
        {"name": "depot"},
        {"name": "hub", "parent": "depot", "count": 2, "ship_time": 10},
        {"name": "base", "parent": "hub", "count": 2, "systems": 5, "ship_time": 4},
    ]
    repair = {"base_repair": 0.2, "base_repair_time": 3, "hub_repair": 0.5, "hub_repair_time": 8}
    stock = {("pump", "depot"): 3, ("pump", "hub"): 2, ("pump", "base"): 1}
    depot = poisson.pmf(COUNTS, 0.16 * 30)
    hub = next_pipeline(model, 0.08 * 8 + 0.08 * 10, depot, 3, 0.5)
    base = next_pipeline(model, 0.02 * 3 + 0.08 * 4, hub, 2, 0.5)
    found = scored(model, [PUMP | repair], sites, stock).items["backorders"][0]
    expected = [excess(depot, 3)[0]] + [excess(hub, 2)[0]] * 2 + [excess(base, 1)[0]] * 4
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("model", MODELS)
def test_a_pass_through_hub_changes_nothing(model):
    bases = {"name": "base", "count": 3, "systems": 2, "ship_time": 6}
    hub = {"name": "hub", "parent": "depot", "holds_stock": False}
    stock = {("pump", "depot"): 2, ("pump", "base"): 1}
    flat = scored(model, [PUMP], [{"name": "depot"}, bases | {"parent": "depot"}], stock)
    deep = scored(model, [PUMP], [{"name": "depot"}, hub, bases | {"parent": "hub"}], stock)
    for measure in ("backorders", "fill_rate", "availability", "full_strength"):
        assert deep.measure(measure) == pytest.approx(flat.measure(measure))


@pytest.mark.parametrize("model", MODELS)
def test_a_depot_that_operates_systems_shares_its_backorders_by_demand(model):
    sites = [{"name": "depot", "systems": 1}, {"name": "base", "parent": "depot", "systems": 3}]
    owed = excess(poisson.pmf(COUNTS, 2.4), 2)[0]
    found = scored(model, [PUMP], sites, {("pump", "depot"): 2}).measure("backorders")
    assert found == pytest.approx([owed / 4, owed * 3 / 4])


@pytest.mark.parametrize("cards", [0, 1, 3])
def test_a_shared_sub_assembly_delays_each_parent_by_its_share(cards):
    items = [PUMP, PUMP | {"name": "fan"}, {"name": "card", "price": 1, "repair_time": 20}]
    links = [
        {"item": "card", "parent": "pump", "share": 0.6},
        {"item": "card", "parent": "fan", "share": 0.2},
    ]
    sites = [{"name": "plant", "systems": 5}]
    stock = {("pump", "plant"): 4, ("fan", "plant"): 2, ("card", "plant"): cards}
    found = scored("vari-metric", items, sites, stock, subassemblies=links).items["backorders"]
    card, model = poisson.pmf(COUNTS, 0.08 * 20), "vari-metric" if cards else "metric"
    pump, fan = (next_pipeline(model, 3, card, cards, share) for share in (0.75, 0.25))
    expected = [excess(pump, 4)[0], excess(fan, 2)[0], excess(card, cards)[0]]
    assert found[:, 0] == pytest.approx(expected)


def test_metric_refuses_sub_assemblies_and_names_vari_metric():
    card = {"name": "card", "price": 1, "repair_time": 20, "parent": "pump", "share": 0.5}
    with pytest.raises(InputError, match="(?s)sub-assemblies.*vari-metric"):
        scored("metric", [PUMP, card], [{"name": "plant", "systems": 1}], {})


@pytest.mark.parametrize("model", MODELS)
def test_system_types_draw_on_one_shelf(model):
    types = [
        {"name": "large", "items": {"pump": 2, "radar": 1}},
        {"name": "small", "items": {"pump": 1}},
    ]
    port = {"name": "port", "parent": "depot", "ship_time": 5, "systems": {"large": 2, "small": 1}}
    items, stock = [PUMP, PUMP | {"name": "radar"}], {("pump", "port"): 3}
    found = scored(model, items, [{"name": "depot"}, port], stock, system_types=types).sites
    pumps, radars = excess(poisson.pmf(COUNTS, 0.1 * 35), 3)[0], 0.04 * 35
    assert found["port/large"].backorders == pytest.approx(0.8 * pumps + radars)
    assert found["port/small"].backorders == pytest.approx(0.2 * pumps)
    assert found["port/small"].fill_rate == pytest.approx(poisson.cdf(2, 3.5))
