"""Seeded fleets that mix the features, held to what must be true of any."""

import numpy as np
import pytest

from evaluators.simulation import Simulator, blocks
from evaluators.simulation.network import network_of
from evaluators.traffic import traffic_of
from problems import Allocation, build
from problems.variants import without_cannibalisation
from tests.evaluators.simulation.fleets import survival

SHARES = "availability", "fill_rate", "survival", "always_up", "full_strength"


def seeds(quick, count):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.slow) for n in range(quick, count))]


def random_keys(random):
    """A steady fleet with ample shops, one indenture and no replace time."""

    def pick(*options):
        return options[random.integers(len(options))]

    sites = [{"name": "s0", "systems": pick(0, 0, 2)}]
    for index in range(1, random.integers(1, 7)):
        parent = f"s{random.integers(index)}"
        more = {"systems": pick(0, 1, 3), "ship_time": pick(0, 0.3), "utilisation": pick(0.5, 1)}
        sites.append({"name": f"s{index}", "parent": parent, **more})
    sites[-1]["systems"] = 4
    items = [
        {
            "name": f"i{index}",
            "price": 1,
            "failure_rate": pick(0.1, 0.4),
            "quantity": (quantity := pick(1, 3)),
            "redundant": int(random.integers(quantity)),
            "batch_mean": pick(1, 1, 2),
            "arrival_shape": pick(1, 3),
            **{key: pick(0, 0.4, 0.4, 1) for key in ("base_repair", "hub_repair", "condemn")},
            **{f"{key}_time": pick(0, 0.5, 1) for key in ("repair", "base_repair", "hub_repair")},
            "lead_time": pick(0, 2),
        }
        for index in range(random.integers(1, 4))
    ]
    return {
        "sites": sites,
        "items": items,
        "sla": survival(0.8, 5),
        "times": {
            "ship": pick("fixed", "uniform", "exponential"),
            "repair": pick("fixed", "exponential"),
        },
        "failures": {
            "while_down": "all",
            "inspection": pick("batch", "unit"),
            "streams": pick("dependent", "independent"),
        },
        "ordering": {"policy": pick("sS", "snQ")},
    }


def with_everything(keys, random):
    keys["failures"]["while_down"] = ["others", "none"][random.integers(2)]
    for site in keys["sites"]:
        if random.random() < 0.4:
            site["repair_servers"] = int(random.integers(1, 4))
    names = [item["name"] for item in keys["items"]]
    keys["items"][0]["replace_time"] = 0.1
    part = {"price": 1, "repair_time": 0.5, "condemn": 0.3, "lead_time": 1, "hub_repair": 0.5}
    keys["items"].append({**part, "name": "board", "parent": names, "share": [0.5] * len(names)})
    keys["items"].append({**part, "name": "chip", "parent": "board", "share": 0.8})
    if random.random() < 0.5:
        front = keys["sites"][-1]
        front["utilisation"] = [[0, 1], [2, 0], [3, 0.5]]
        breaks = dict.fromkeys(names, 0.7)
        keys["damage_types"] = [{"name": "shell", "breaks": breaks, "multiple": True}]
        keys["damage"] = [{"time": t, "site": front["name"], "hit": 2, "lost": 1} for t in (1, 4)]
    return keys


def with_shortage_rules(keys, random):
    """Shipments, cannibalisation, tests and essentiality; at times a host or uncertain rates."""

    def pick(*options):
        return options[random.integers(len(options))]

    installed = [item for item in keys["items"] if "parent" not in item]
    for item in installed:
        item |= {"cannibalise": pick(False, True), "essentiality": pick(1, 0.6)}
        item |= pick({}, {"no_fault_found": 0.3, "test_time": pick(0, 0.4)})
        item |= pick({}, {}, {"rate_cv": 0.5})
    if pick(False, True):
        fitted = {item["name"]: item["quantity"] for item in installed}
        keys["system_types"] = [{"name": name, "items": fitted} for name in "ab"]
        keys["sites"].append({"name": "port", "parent": "s0", "systems": {"a": 2, "b": 3}})
    for site in keys["sites"]:
        site |= pick({}, {"pool": "sea"}, {"pool": "sea"})
        if site["systems"]:
            site |= {"lateral_time": pick(0, 0.2)} if "pool" in site else {}
            site |= pick({}, {"express_time": pick(0, 0.1)}) if "parent" in site else {}
            site |= pick({}, {}, {"emergency_time": pick(0, 0.5)})
    return keys


def mixed_plan(seed, everything=True):
    random = np.random.default_rng(seed)
    keys = random_keys(random)
    keys = with_shortage_rules(with_everything(keys, random) if everything else keys, random)
    if everything and seed % 3 == 0:
        scope = ["each", "fleet"][seed % 2]
        keys["sla"] = {"measure": "sufficiency", "period": 5, "target": 0.5, "scope": scope}
    problem = build(**keys)
    stock = random.integers(0, 4, problem.shape) * [site.holds_stock for site in problem.sites]
    return problem, Allocation.from_array(problem, stock)


@pytest.mark.parametrize("seed", range(15))
def test_every_unit_is_accounted_for(seed):
    random = np.random.default_rng(seed)
    problem = build(**random_keys(random))
    stock = random.integers(0, 4, problem.shape)
    items = Simulator(events=3e5).evaluate(problem, Allocation.from_array(problem, stock)).items
    away = (stock - items["on_hand"] + items["missing"]).sum(axis=1)
    widths = sum(items[f"{name}_high"] - items[f"{name}_low"] for name in ("on_hand", "missing"))
    assert (abs(away - traffic_of(problem).pipeline) <= widths.sum(axis=1) + 1e-9).all()  # Little


@pytest.mark.parametrize("seed", range(25))
def test_any_mix_of_features_gives_sound_figures(seed):
    random = np.random.default_rng(seed)
    problem = build(**with_everything(random_keys(random), random))
    stock = random.integers(0, 4, problem.shape)
    points = stock[:, 0] - random.integers(1, 4, len(stock))
    allocation = Allocation.from_array(problem, stock, points)
    evaluation = Simulator(events=2e4).evaluate(problem, allocation)
    for service in [*evaluation.sites.values(), evaluation.fleet]:
        for name in SHARES:
            low, high = service.intervals[name]
            assert 0 <= low <= getattr(service, name) <= high <= 1
        assert service.always_up <= service.full_strength + 1e-9 <= service.availability + 2e-9
        assert (np.diff(service.curve[:, 1]) <= 1e-12).all()
    items = evaluation.items
    assert all(np.isfinite(values).all() and (values >= 0).all() for values in items.values())
    assert (items["missing"] <= items["backorders"] + 1e-9).all()
    if not problem.damage:  # a lost system leaves its spares, and is down for no item
        assert (items["on_hand"] <= stock + 1e-9).all()
        blamed = items["unavailability"][:, problem.operating]
        down = 1 - evaluation.measure("availability")
        assert (blamed.max(axis=0) <= down + 1e-9).all()
        assert (down <= blamed.sum(axis=0) + 1e-9).all()


@pytest.mark.parametrize("seed", seeds(3, 10))
def test_the_extended_loop_repeats_the_plain_one(seed):
    random = np.random.default_rng(seed)
    problem = build(**with_everything(random_keys(random), random))
    allocation = Allocation.from_array(problem, random.integers(0, 4, problem.shape))
    plain, extended = (
        blocks.Runner(network_of(problem, form), allocation, 0).block(0, 30)
        for form in (False, True)
    )
    assert extended.events == plain.events
    assert extended.cells[..., : plain.cells.shape[-1]] == pytest.approx(plain.cells)
    assert extended.sites == pytest.approx(plain.sites)


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_once_all_is_quiet_every_unit_is_back_and_every_system_up(seed):
    """The fleet runs for a while, and then stands still for long enough."""
    random = np.random.default_rng(seed)
    keys = with_shortage_rules(with_everything(random_keys(random), random), random)
    keys["failures"]["while_down"] = ["others", "none", "all"][seed % 3]
    keys |= {"sla": {"measure": "mission", "period": 2000, "target": 0.5}}
    keys["items"] = [item | {"rate_cv": 0} for item in keys["items"]]
    for site in keys["sites"]:
        site |= {"utilisation": [[0, 1], [6, 0]]} if site["systems"] else {}
    keys["damage"] = [event | {"hit": 0} for event in keys.get("damage", [])]
    problem = build(**keys)
    stock = random.integers(0, 3, problem.shape) * [site.holds_stock for site in problem.sites]
    runner = blocks.Runner(network_of(problem, True), Allocation.from_array(problem, stock), 0)
    lost = sum(event.lost for event in problem.damage)
    for _ in range(10):
        world = runner._at_known_rates(random, 1, lambda events: None)
        for count in (
            "backorders",
            "missing",
            "blocking",
            "waiting",
            "coming",
            "holes",
            "fittings",
        ):
            assert not world.shelves[count].any(), count
        assert not world.positions.any()
        assert world.sites["down"][-1] == lost
        surplus = world.shelves["on_hand"].reshape(problem.shape) - stock
        assert (
            (surplus >= 0).all() if lost else not surplus.any()
        )  # a lost system leaves its spares


@pytest.mark.parametrize("seed", seeds(4, 30))
def test_any_mix_of_shortage_rules_gives_sound_figures(seed, monkeypatch):
    problem, allocation = mixed_plan(seed)
    evaluation = Simulator(events=1e4).evaluate(problem, allocation)
    for service in [*evaluation.sites.values(), evaluation.fleet]:
        for name, value in service.to_dict().items():
            if name in SHARES or name.endswith(("_share", "sufficiency")):
                assert 0 <= service.intervals[name][0] <= value <= service.intervals[name][1] <= 1
        assert service.full_strength <= service.availability + 1e-9
        if problem.shipments:
            assert service.fill_rate + service.lateral_share + service.emergency_share <= 1 + 1e-9
        if service.sufficiency is not None:
            assert (np.diff(service.run_out[:, 1]) >= 0).all()
            assert service.run_out[-1, 1] == pytest.approx(1 - service.sufficiency)
    items = evaluation.items
    assert all(np.isfinite(values).all() and (values >= -1e-9).all() for values in items.values())
    assert (items["missing"] <= items["backorders"] + 1e-9).all()

    runner = blocks.Runner(network_of(problem), allocation, 0)
    whole, runner._tickets = runner.block(0, 2), 2
    monkeypatch.setattr(blocks, "SLICE", 50)
    assert np.array_equal(runner.block(0, 2).cells, whole.cells)


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_cannibalisation_changes_no_flow_while_demand_goes_on(seed):
    problem, allocation = mixed_plan(seed, everything=False)
    gathered, spread = (
        Simulator(periods=40).evaluate(each, allocation).items
        for each in (problem, without_cannibalisation(problem))
    )
    for name in ("on_hand", "backorders", "fill_rate"):
        assert gathered[name] == pytest.approx(spread[name])
