"""Whatever has no published table lies within the simulator's confidence interval."""

import pytest

from evaluators import evaluate
from evaluators.simulation import simulate
from tests.evaluators.exact.cases import LONE, NETWORK, assert_within, fleet, plan, unlike_bases

UNIT, INDEPENDENT = {"inspection": "unit"}, {"streams": "independent"}
OPERATING_DEPOT = [{"name": "depot", "systems": 1}, *NETWORK[1:]]
CASES = {
    "unit demand in lots": (fleet(NETWORK, batch_sizes=[1], repair="exponential"), [4, 1, 1], 4),
    "batches, short repair": (unlike_bases(), [3, 2, 2], 3),
    "batches, long repair": (unlike_bases(repair_time=35), [4, 2, 1], 3),
    "unit inspection": (unlike_bases(failures=UNIT), [3, 2, 2], 3),
    "whole lots": (unlike_bases(failures=UNIT, repair_time=35, policy="snQ"), [6, 2, 2], 4),
    "exponential repair": (unlike_bases(failures=UNIT, repair="exponential"), [2, 2, 2], 1),
    "negative position": (unlike_bases(repair="exponential", policy="snQ"), [2, 4, 3], 7),
    "pairs in lots": (fleet(NETWORK, batch_sizes=[0, 1], policy="snQ"), [5, 1, 1], 4),
    "operating depot": (fleet(OPERATING_DEPOT, failures=UNIT, policy="snQ"), [5, 1, 1], 2),
    "lone, long repair": (fleet(LONE, failures=UNIT, repair_time=35), [7], 3),
    "erlang": (fleet(LONE, arrival_shape=3, batch_sizes=[1], repair_time=35), [5], 3),
    "erlang batches": (fleet(LONE, arrival_shape=4, repair="exponential"), [4], 3),
    "erlang, unit inspection": (fleet(LONE, arrival_shape=2, failures=UNIT), [4], 3),
    "independent streams": (fleet(LONE, arrival_shape=3, failures=INDEPENDENT | UNIT), [4], 3),
}


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_simulation(case):
    problem, stock, order_size = CASES[case]
    allocation = plan(problem, stock, order_size)
    exact = evaluate(problem, allocation, "exact")
    simulated = simulate(problem, allocation, periods=15_000, seed=1)
    for name in ("backorders", "missing", "on_hand", "order_rate"):
        assert_within(
            exact.items[name], *(simulated.items[f"{name}_{end}"] for end in ("low", "high"))
        )
    for site, service in simulated.sites.items():
        low, high = service.intervals["backorders"]
        assert high - low < 0.05 * high  # or else agreement would show little
        for name in ("backorders", "fill_rate", "full_strength"):
            assert_within(getattr(exact.sites[site], name), *service.intervals[name])
        assert exact.sites[site].availability == pytest.approx(service.availability, abs=0.01)


@pytest.mark.parametrize("while_down", ["others", "none"])
def test_availability_when_down_systems_stop_failing(while_down):
    problem = unlike_bases(failures={"while_down": while_down}, failure_rate=0.01, quantity=2)
    allocation = plan(problem, [4, 1, 1], 2)
    exact = evaluate(problem, allocation, "exact")
    simulated = simulate(problem, allocation, periods=15_000, seed=1)
    assert exact.measure("availability") == pytest.approx(
        simulated.measure("availability"), abs=0.02
    )
    assert any("while_down" in note for note in exact.notes)
