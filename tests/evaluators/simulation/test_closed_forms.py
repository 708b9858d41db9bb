"""Steady state, against results of queueing theory."""

import numpy as np
import pytest
from scipy.stats import binom, poisson, skellam

from problems import InputError, build
from tests.evaluators.simulation.fleets import (
    assert_cell,
    assert_service,
    assert_within,
    birth_death,
    depot_and_bases,
    excess,
    item,
    one_site,
    simulated,
    survival,
)

COUNTS = np.arange(200)


def test_two_state_chain_has_the_known_interval_distribution():
    fail, mend, period = 0.5, 2.0, 3.0
    problem = one_site(item(failure_rate=fail, repair_time=1 / mend), sla=survival(0.8, period))
    service = simulated(problem).sites["plant"]
    up, speed = mend / (fail + mend), fail + mend

    def reaches(level):
        # Takacs (1957): the repairs done in the down time allowed must cover the failures in the
        # up time needed, and one more from a start that is down.
        surplus = skellam(mend * (1 - level) * period, fail * level * period)
        return up * surplus.sf(-1) + (1 - up) * surplus.sf(0)

    memory = (1 - (1 - np.exp(-speed * period)) / (speed * period)) / (speed * period)
    assert_service(
        service,
        availability=up,
        survival=reaches(0.8),
        always_up=up * np.exp(-fail * period),
        variance=2 * up * (1 - up) * memory,
        waiting_time=1 / mend,
        fill_rate=0,
    )
    inner = slice(1, -1)
    low, high = service.intervals["curve"]
    levels, chances = service.curve[inner].T
    assert_within(chances, low[inner], high[inner], reaches(levels))


@pytest.mark.parametrize("law", ["exponential", "fixed"])
def test_erlang_loss_holds_for_either_repair_law(law):
    problem = one_site(item(failure_rate=2), times={"repair": law})
    pmf = birth_death([2] * 4, [1, 2, 3, 4])
    service = simulated(problem, 3).sites["plant"]
    assert_service(service, availability=1 - pmf[4], fill_rate=pmf[:3].sum() / pmf[:4].sum())


@pytest.mark.parametrize("law", ["fixed", "exponential", "uniform"])
def test_palm_holds_for_each_shipping_law(law):
    problem = depot_and_bases(
        item(base_repair=0.25, base_repair_time=2),
        while_down="all",
        base={"systems": 4, "utilisation": 0.5, "ship_time": 0.8, "count": 2},
        times={"ship": law},
    )
    evaluation = simulated(problem, [50, 2, 2])
    pmf = poisson.pmf(COUNTS, 2 * (0.25 * 2 + 0.75 * 0.8))
    waiting = np.maximum(COUNTS - 2, 0)
    assert_service(
        evaluation.sites["base-1"],
        backorders=excess(pmf, 2),
        fill_rate=pmf[:2].sum(),
        full_strength=pmf[:3].sum(),
        availability=pmf @ 0.75**waiting,
    )
    assert_cell(evaluation, (0, 0), on_hand=50 - 3, backorders=0)


@pytest.mark.parametrize(
    ("law", "short_enough"), [("fixed", 0), ("uniform", 0.25), ("exponential", 1 - np.exp(-0.75))]
)
def test_shipping_times_follow_their_law(law, short_enough):
    # Failures are so rare that a period has one at most; it is survived if the wait is under 0.75.
    problem = depot_and_bases(
        item(failure_rate=1e-5),
        base={"ship_time": 1},
        times={"ship": law, **({"ship_spread": 0.5} if law == "uniform" else {})},
        sla=survival(1 - 0.75e-3, 1000),
    )
    service = simulated(problem, [9, 0], events=2e6).sites["base"]
    share = (service.survival - service.always_up) / (1 - service.always_up)
    assert share == pytest.approx(short_enough, abs=0.02)


def test_depot_backorders_split_binomially_down_a_deep_tree():
    sites = [
        {"name": "maker"},
        {"name": "hub", "parent": "maker", "ship_time": 0.5, "systems": 1},
        {"name": "ship", "parent": "hub", "ship_time": 0.25, "systems": 2, "count": 2},
    ]
    pump = item(base_repair=0.2, base_repair_time=1, hub_repair=0.5, hub_repair_time=0.25)
    problem = build(
        items=[pump], sites=sites, failures={"while_down": "all"}, times={"repair": "fixed"}
    )

    def owed(pmf, stock, share):
        return pmf @ binom.pmf(COUNTS, np.maximum(COUNTS - stock, 0)[:, None], share)

    def plus_poisson(pmf, mean):
        return np.convolve(pmf, poisson.pmf(COUNTS, mean))[: len(COUNTS)]

    # The ships' split is exact only if all the hub's demands wait alike, so it holds no stock.
    evaluation = simulated(problem, [2, 0, 1, 1])
    maker = poisson.pmf(COUNTS, 0.8 + 1.6)
    hub = plus_poisson(owed(maker, 2, 1.0), 2.4 * 0.5 + 0.2 + 1.6 * 0.25)
    assert_cell(evaluation, (0, 0), backorders=excess(maker, 2))
    assert_cell(evaluation, (0, 1), backorders=excess(hub, 0))

    problem = build(
        items=[item()], sites=sites, failures={"while_down": "all"}, times={"repair": "fixed"}
    )
    evaluation = simulated(problem, [4, 2, 1, 1])
    hub = plus_poisson(owed(poisson.pmf(COUNTS, 5), 4, 1.0), 5 * 0.5)
    ship = plus_poisson(owed(hub, 2, 0.4), 2 * 0.25)
    assert_service(evaluation.sites["hub"], backorders=excess(hub, 2) / 5)
    assert_service(evaluation.sites["ship-1"], backorders=excess(ship, 1), fill_rate=ship[0])


def test_two_items_share_an_m_m_c_shop():
    problem = one_site(
        item("pump", failure_rate=0.5),
        item("valve", failure_rate=1.5),
        while_down="all",
        site={"repair_servers": 3},
    )
    in_shop = birth_death([2] * 199, np.minimum(COUNTS[1:], 3))
    pumps = in_shop @ binom.pmf(COUNTS, COUNTS[:, None], 0.25)
    evaluation = simulated(problem, [[1], [0]], events=1.5e6)
    assert_cell(evaluation, (0, 0), backorders=excess(pumps, 1))
    assert_cell(evaluation, (1, 0), backorders=0.75 * excess(in_shop, 0))


def test_fixed_repairs_queue_as_pollaczek_and_khinchine_say():
    problem = one_site(
        item(failure_rate=0.6),
        while_down="all",
        site={"repair_servers": 1},
        times={"repair": "fixed"},
    )
    assert_service(simulated(problem).sites["plant"], backorders=0.6 + 0.6**2 / (2 * 0.4))


@pytest.mark.parametrize("servers", [1, 4])
def test_machine_repairman_with_spares(servers):
    problem = one_site(item(failure_rate=0.5), site={"systems": 6, "repair_servers": servers})
    running = np.minimum(6, 8 - COUNTS[:9])
    pmf = birth_death(0.5 * running[:-1], np.minimum(COUNTS[1:9], servers))
    service = simulated(problem, 2).sites["plant"]
    assert_service(service, systems_up=pmf @ running, full_strength=pmf[:3].sum())


def test_an_overloaded_shop_is_refused_when_failures_never_slow():
    problem = one_site(item(failure_rate=2), while_down="all", site={"repair_servers": 2})
    with pytest.raises(InputError, match=r"shop at plant .* at least 3 servers"):
        simulated(problem)


@pytest.mark.parametrize(
    ("rule", "availability"),
    [("others", 1 / (1.5 * 1.2**2)), ("none", 1 / 1.9), ("all", np.exp(-0.9))],
)
def test_while_down_rules(rule, availability):
    items = item(failure_rate=0.5), item("valve", failure_rate=0.2, quantity=2)
    problem = one_site(*items, while_down=rule, site={"systems": 3})
    assert_service(simulated(problem).sites["plant"], availability=availability)


@pytest.mark.parametrize(
    ("rule", "availability"),
    [
        ("others", binom.cdf(2, 5, 1 / 3)),
        ("all", binom.cdf(2, 5, 1 - np.exp(-0.5))),
        ("none", 1 - birth_death([2.5, 2, 1.5], [1, 2, 3])[3]),
    ],
)
def test_three_out_of_five(rule, availability):
    pump = item(failure_rate=0.5, quantity=5, redundant=2)
    evaluation = simulated(one_site(pump, while_down=rule, site={"systems": 2}))
    assert_service(evaluation.sites["plant"], availability=availability)
    assert_cell(evaluation, (0, 0), unavailability=1 - availability)


@pytest.mark.parametrize(("stock", "down_time"), [(0, 1.25), (30, 0.25)])
def test_replace_time_starts_when_the_spare_is_there(stock, down_time):
    service = simulated(one_site(item(replace_time=0.25)), stock).sites["plant"]
    up = 1 / (1 + down_time)
    assert_service(service, availability=up, backorders=up * (down_time - 0.25))


def test_overrides_apply_at_their_site():
    overrides = [{"item": "pump", "site": "base-2", "failure_rate": 3, "quantity": 2}]
    evaluation = simulated(depot_and_bases(item(), base={"count": 2}, overrides=overrides), 0)
    # With no stock a failure waits one repair time on average, whichever unit it is given.
    assert_service(evaluation.fleet, waiting_time=1)
    local = depot_and_bases(
        item(base_repair=1, base_repair_time=1), base={"count": 2}, overrides=overrides
    )
    evaluation = simulated(local)
    assert_service(evaluation.sites["base-1"], availability=1 / 2)
    assert_service(evaluation.sites["base-2"], availability=1 / 16)
    assert_service(evaluation.fleet, availability=9 / 32, full_strength=1 / 32)


def test_system_types_draw_on_their_hosts_shelf():
    types = [{"name": "tug", "items": {"pump": 1}}, {"name": "barge", "items": {"pump": 2}}]
    problem = depot_and_bases(
        item(base_repair=1, base_repair_time=0.5),
        while_down="all",
        base={"systems": {"tug": 1, "barge": 1}},
        system_types=types,
    )
    pmf = poisson.pmf(COUNTS, 1.5)
    service = simulated(problem, [0, 2, 0, 0]).sites["base/barge"]
    assert_service(service, backorders=excess(pmf, 2) * 2 / 3, fill_rate=pmf[:2].sum())


def test_repairs_wait_for_subassemblies_at_every_level():
    def inner(name, time):
        return {"name": name, "price": 1, "repair_time": time}

    links = [("board", "radar", 0.5), ("board", "sonar", 0.25), ("fan", "radar", 0.3)]
    problem = one_site(
        item("radar"),
        item("sonar", failure_rate=2),
        inner("board", 0.5),
        inner("fan", 2),
        inner("chip", 3),
        while_down="all",
        subassemblies=[
            {"item": part, "parent": whole, "share": share}
            for part, whole, share in [*links, ("chip", "board", 0.4)]
        ],
    )
    evaluation = simulated(problem, [[0], [0], [0], [1], [1]], events=1.5e6)
    chips, fans = (excess(poisson.pmf(COUNTS, mean), 1) for mean in (0.4 * 3, 0.3 * 2))
    boards = 0.5 + chips
    assert_cell(evaluation, (4, 0), backorders=chips, missing=0)
    assert_cell(evaluation, (2, 0), backorders=boards)
    assert_cell(evaluation, (0, 0), backorders=1 + boards / 2 + fans)
    assert_cell(evaluation, (1, 0), backorders=2 + boards / 2)


def test_a_subassembly_broken_at_a_base_goes_up_the_tree():
    board = {"name": "board", "price": 1, "repair_time": 2, "parent": "radar", "share": 0.5}
    problem = depot_and_bases(
        item("radar", base_repair=0.6, base_repair_time=1),
        {**board, "base_repair": 0.5, "base_repair_time": 0.1},
        while_down="all",
        base={"ship_time": 1},
    )
    evaluation = simulated(problem)
    assert_cell(evaluation, (1, 0), backorders=(0.2 + 0.15) * 2)
    assert_cell(evaluation, (1, 1), backorders=0.15 * 0.1 + 0.15 * 3)
