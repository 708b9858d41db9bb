import pytest

from evaluators.simulation import simulate
from evaluators.sufficiency import Sufficiency
from tests.evaluators.sufficiency.kits import errors, last_time_buy, plan_for, random_kit


def test_a_last_time_buy_with_repair_and_run_down():
    problem = last_time_buy()
    plan = plan_for(problem, 0.9)
    model, real = Sufficiency().evaluate(problem, plan), simulate(problem, plan, periods=6_000)
    assert plan.stock.sum() > 300
    assert not model.notes
    assert model.value == pytest.approx(real.value, abs=0.01)
    assert model.items["leftover"] == pytest.approx(real.items["leftover"], abs=1)


@pytest.mark.parametrize(
    "seed", [1, 2, 3, *(pytest.param(k, marks=pytest.mark.slow) for k in range(4, 40))]
)
def test_mixed_features_are_within_001_of_simulation(seed):
    problem = random_kit(seed)
    sufficiency, run_out, fill_rate = errors(problem, plan_for(problem), 40_000)
    assert max(sufficiency, run_out) < 0.01
    assert fill_rate < 0.02
