"""`backtest` from a history to its figures."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from evaluators.measures import MEASURES
from optim import backtest, solve
from optim.backtesting.matching import match_at, next_target
from optim.backtesting.misses import misses_of
from problems import InputError, build
from problems.holdout import Holdout, load_with_holdout
from tests.synthetic import synthetic_history

FILL = {"measure": "fill_rate", "target": 0.93}
TABLE = synthetic_history(12, 24, orders=0.4)


@pytest.fixture
def store(tmp_path):
    def make(table=TABLE, **changes):
        (tmp_path / "parts.csv").write_text(table)
        keys = {"time_unit": "months", "sites": [{"name": "store", "systems": 4}], "sla": FILL}
        return build(items=tmp_path / "parts.csv", **keys | changes)

    return make


def with_last(months, cell, items=slice(None)):
    header, *rows = (line.split(",") for line in TABLE.splitlines())
    for row in rows[items]:
        row[-months:] = [cell] * months
    return "\n".join(map(",".join, [header, *rows]))


def test_each_fit_is_solved_for_each_target_and_the_own_plan_is_that_of_solve(store):
    tested = backtest(store(), 6, targets=[0.8, 0.93], jobs=1)
    rows = [(row["fit"], row["target"]) for row in tested.records()]
    assert rows == [("pooled", 0.8), ("pooled", 0.93), ("plain", 0.8), ("plain", 0.93)]
    assert all(trial.promised >= trial.target - 1e-9 for trial in tested.trials)
    alone = solve(load_with_holdout(store(), 6).problem, solver="greedy", verify=False, jobs=1)
    assert (tested.own.allocation, tested.promised) == (alone.allocation, alone.evaluation.value)
    assert backtest(store(), 6, targets=[0.8], jobs=2).to_dict() == tested.to_dict()


def test_the_own_target_as_a_percentage_is_not_solved_twice(store):
    assert 99.9 / 100 != 0.999
    tested = backtest(store(sla=FILL | {"target": 0.999}), 6, targets=[99.9 / 100], jobs=1)
    assert [(t.fit, t.target) for t in tested.trials] == [("pooled", 0.999), ("plain", 0.999)]


def test_held_out_demand_changes_what_is_achieved_but_not_the_plan(store):
    calm, surge = (backtest(store(t), 6, targets=[], jobs=1) for t in (TABLE, with_last(6, "90")))
    assert [t.allocation for t in calm.trials] == [t.allocation for t in surge.trials]
    assert surge.achieved < 0.2 < 0.7 < calm.achieved


def test_a_record_of_a_larger_fleet_is_replayed_more_slowly(store):
    def plain(**history):
        return backtest(store(history={"fit": "plain"} | history), 6, targets=[], jobs=1)

    same, larger = plain(), plain(operating_time=12)
    assert larger.own.fit == "plain"
    assert larger.own.cost < same.own.cost
    assert larger.achieved == pytest.approx(same.achieved, abs=0.12)
    assert "over 3 months" in " ".join(larger.notes)


def test_items_without_a_record_count_as_promised_in_a_mean_over_time(store):
    def tested(cell):
        keys = {"history": {"blank": "unknown"}, "sla": {"measure": "backorders", "target": 1}}
        return backtest(store(with_last(12, cell, slice(6)), **keys), 12, targets=[], jobs=1)

    unknown, idle = tested(""), tested("0")
    promised = unknown.own.evaluation.items["missing"][:6].sum()
    assert unknown.achieved - idle.achieved == pytest.approx(promised)
    assert promised > 0
    assert "6 items" in " ".join(unknown.notes)


def test_a_log_is_replayed_at_the_sites_that_it_names(store, tmp_path):
    rows = [f"2024-{month:02}-10,V1,{'north' if month < 10 else 'south'}" for month in range(1, 13)]
    (tmp_path / "log.csv").write_text("\n".join(["date,part,where", *rows]))
    log = {"file": str(tmp_path / "log.csv"), "item": "part", "date": "date", "site": "where"}
    base = {"parent": "depot", "systems": 1, "ship_time": 1}
    sites = [{"name": "depot"}, base | {"name": "north"}, base | {"name": "south"}]
    history = {"log": log, "fit": "plain"}
    problem = store("name,price,lead_time\nV1,9,2\n", history=history, sites=sites)
    tested = backtest(problem, 3, targets=[], jobs=1)
    assert tested.own.allocation["V1", "south"] == 0
    assert tested.achieved == 0
    assert math.isnan(tested.to_dict()["sites"]["north"]["achieved"])


def test_a_budget_has_no_target_and_does_not_bind_the_other_plans(store):
    tested = backtest(store(objective={"budget": 1000}), 6, targets=[0.99], jobs=1)
    assert tested.own.target is None
    assert tested.own.cost <= 1000 < min(t.cost for t in tested.trials if t.target)


def test_a_waiting_time_is_tested_in_the_time_unit(store):
    tested = backtest(store(sla={"measure": "waiting_time", "target": "3 days"}), 6, jobs=1)
    trials = [trial for trial in tested.trials if trial.fit == "pooled"]
    assert [t.target for t in trials] == pytest.approx(np.array([6, 3, 1.5]) * 24 / 730)
    assert all(trial.promised <= trial.target + 1e-9 for trial in trials)
    assert trials[0].achieved > trials[2].achieved


def test_floors_are_counted_where_there_was_demand(store):
    surge = with_last(6, "90", slice(3))
    tested = backtest(store(surge, defaults={"min_fill_rate": 0.9}), 6, targets=[], jobs=1)
    in_demand = load_with_holdout(store(surge), 6).counts[:, -6:].any(axis=1).sum()
    assert 3 <= tested.own.floors_missed < tested.to_dict()["floors"] == in_demand


def test_the_cost_of_a_plan_is_what_is_minimised(store):
    keys = {"objective": {"minimise": "mass"}, "defaults": {"mass": 2}}
    own = backtest(store(**keys), 6, targets=[], jobs=1).own
    assert own.cost == own.achieved_cost == 2 * own.allocation.stock.sum()


def test_a_time_limit_leaves_the_own_plan(store):
    tested = backtest(store(), 6, time_limit=1e-9, jobs=1)
    assert (tested.stop_reason, tested.trials) == ("time_limit", (tested.own,))


@pytest.mark.parametrize(
    ("changes", "arguments", "words"),
    [
        ({}, {"holdout": 23}, "too little to fit"),
        ({}, {"targets": [95]}, "95 is no target"),
        ({}, {"targets": "0.9"}, "no target"),
        ({"table": with_last(6, "0")}, {}, "nothing to replay"),
        ({"sla": {"measure": "mission", "target": 0.9, "period": 3}}, {}, "the measure mission"),
        ({"sites": [{"name": "s", "systems": 1, "repair_servers": 2}]}, {}, "limited repair"),
        ({"sla": FILL | {"measure": "sufficiency", "period": 3}}, {}, "the measure sufficiency"),
        ({"defaults": {"emergency_time": 1}}, {}, "an emergency supplier"),
        ({"defaults": {"no_fault_found": 0.2}}, {}, "no-fault-found removals"),
    ],
)
def test_what_cannot_be_tested_is_refused_by_name(store, changes, arguments, words):
    with pytest.raises(InputError, match=words):
        backtest(store(**changes), **{"holdout": 6} | arguments)


def test_each_miss_counts_under_its_first_cause(store):
    counts = np.zeros((12, 6))
    counts[:4] = [[0, 0, 0, 0, 2, 0], [1, 1, 1, 1, 5, 0], [4, 0, 0, 0, 3, 3], [4, 4, 4, 4, 4, 3]]
    late = np.zeros((12, 6))
    late[:4, 4] = 2, 4, 3, 1
    misses = misses_of(Holdout(store(), counts, 1.0, 2, np.ones((12, 1))), late, np.arange(12))
    assert [cause.share_of_misses for cause in misses.causes] == [0.2, 0.4, 0.3, 0.1]
    assert [cause.share_of_demand for cause in misses.causes] == [0.1, 0.25, 0.3, 0.35]
    assert [item.item for item in misses.worst_items] == ["P-0002", "P-0003", "P-0001", "P-0004"]
    assert (misses.demand_before, misses.demand_held_out) == (6, 10)


def test_costs_are_compared_between_plans_and_never_beyond_them():
    rows = [("pooled", 0.9, 0.9, 150), ("plain", 0.9, 0.8, 100), ("plain", 0.99, 0.95, 300)]
    rows += [("pooled", 0.97, 0.97, 250)]
    keys = "fit", "promised", "achieved", "achieved_cost"
    trials = [SimpleNamespace(**dict(zip(keys, row, strict=True))) for row in rows]
    measure = MEASURES["fill_rate"]
    assert match_at(0.9, trials, measure).saving == pytest.approx(0.25)  # plain: halfway, 200
    assert match_at(0.97, trials, measure) is None
    assert next_target(0.9, trials[1:3], measure) == pytest.approx(1 - math.sqrt(0.001))
    assert next_target(0.97, trials[1:3], measure) == pytest.approx(0.999)
