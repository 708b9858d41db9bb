"""Seeded fleets that mix the features, held to what must be true of any."""

import numpy as np
import pytest

from evaluators.simulation import Simulator
from evaluators.traffic import traffic_of
from problems import Allocation, build
from tests.evaluators.simulation.fleets import survival

SHARES = "availability", "fill_rate", "survival", "always_up", "full_strength"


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
