"""The closed loops under uncertain rates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma

from evaluators import evaluate
from evaluators.simulation import Simulator
from problems import Allocation, build
from tests.evaluators.closed_loop.loops import base, closed_loop

MODELS = ["closed-loop", "closed-loop-exact"]


def uncertain(problem, rate_cv, common_cv):
    items = tuple(replace(item, rate_cv=rate_cv) for item in problem.items)
    return replace(problem, items=items, common_cv=common_cv)


def quantiles(cv, count=600):
    return gamma.ppf((np.arange(count) + 0.5) / count, cv**-2, scale=cv**2) if cv else np.ones(1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("rate_cv", "common_cv"), [(0.5, 0), (1, 0), (0, 0.4), (0.6, 0.3)])
def test_one_repairman_gives_the_mixture_of_birth_and_death_chains(model, rate_cv, common_cv):
    machines, spares, rate = 4, 2, 0.12
    problem = build(
        items=[{"name": "machine", "price": 1, "failure_rate": rate, "repair_time": 1}],
        sites=[{"name": "plant", "systems": machines, "repair_servers": 1}],
    )
    problem = uncertain(problem, rate_cv, common_cv)
    plant = evaluate(problem, Allocation.from_array(problem, [spares]), model).sites["plant"]

    away = np.arange(machines + spares + 1)
    working = np.minimum(machines, machines + spares - away)
    failures = rate * np.outer(quantiles(rate_cv), quantiles(common_cv)).reshape(-1, 1) * working
    chances = np.cumprod(np.column_stack([np.ones(len(failures)), failures[:, :-1]]), axis=1)
    chances /= chances.sum(axis=1, keepdims=True) * len(chances)
    demand, backorders = chances * failures, (chances * (machines - working)).sum()
    assert plant.availability == pytest.approx(1 - backorders / machines, abs=5e-4)
    assert plant.full_strength == pytest.approx(chances[:, : spares + 1].sum(), abs=5e-4)
    assert plant.fill_rate == pytest.approx(demand[:, :spares].sum() / demand.sum(), abs=1e-3)
    assert plant.waiting_time == pytest.approx(backorders / demand.sum(), rel=5e-3)


@pytest.mark.slow
def test_a_depot_with_two_bases_is_near_the_simulator():
    problem, plan = closed_loop([base(J=2), base(J=3, S=0, p=0)], 2, 6)
    problem = uncertain(problem, 0.7, 0.3)
    simulated = Simulator().evaluate(problem, plan).sites
    for name, service in evaluate(problem, plan, "closed-loop-exact").sites.items():
        for measure in ("availability", "full_strength", "fill_rate", "waiting_time"):
            low, high = simulated[name].intervals[measure]
            slack = (high - low) / 4  # eight comparisons at once
            assert low - slack <= getattr(service, measure) <= high + slack, measure
