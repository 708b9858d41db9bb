"""The fill rates that solvers read for items with floors must be those of `evaluate`."""

from dataclasses import replace

import numpy as np
import pytest

from evaluators.exact import Exact
from evaluators.protocols import Options, StockRanges, losses_of
from evaluators.separable import terms_of
from evaluators.steady.models import Metric, VariMetric
from problems import Allocation, build
from tests.evaluators.steady.walks import walk_through

FLOOR = 0.97
PUMP = {"price": 9, "mtbf": 150, "repair_time": 20, "base_repair": 0.3, "base_repair_time": 4}
SITES = [
    {"name": "depot"},
    {"name": "north", "parent": "depot", "systems": 3, "ship_time": 4},
    {"name": "south", "parent": "depot", "systems": 2, "ship_time": 2},
]
SEAL = {"name": "seal", "price": 1, "quantity": 0, "repair_time": 15}
CASES = {
    "plain": (Metric, {}, {}),
    "batches": (Exact, {"batch_sizes": [0.6, 0.4]}, {"times": {"repair": "fixed"}}),
    "replace time": (Exact, {"replace_time": 3}, {}),
    "passivation": (Exact, {"quantity": 2}, {"failures": {"while_down": "none"}}),
    "uncertain": (Exact, {"rate_cv": 0.5}, {}),
    "one uncertain site": (Exact, {"rate_cv": 0.5}, {"sites": [{"name": "plant", "systems": 4}]}),
    "shop": (VariMetric, {}, {"sites": [SITES[0] | {"repair_servers": 2}, *SITES[1:]]}),
    "parts": (VariMetric, {}, {"subassemblies": [{"item": "seal", "parent": "pump", "share": 1}]}),
}


def floored(item=(), **keys):
    items = [{"name": name} | PUMP | dict(item) for name in ("pump", "fan")]
    items[0]["min_fill_rate"] = FLOOR
    keys = {"sites": SITES, "sla": {"measure": "availability", "target": 0.9}} | keys
    return build(items=items + [SEAL] * ("subassemblies" in keys), **keys)


def layout_of(problem, highest):
    """Of all families, with a tolerance that would end every range at its first level."""
    items = np.concatenate([family[::-1] for family in problem.families])
    starts = np.cumsum([0, *map(len, problem.families)])
    low = np.zeros(problem.shape, int)
    tree = np.arange(len(problem.sites)), problem.parents.copy()
    return StockRanges(*tree, starts, items, low, low + highest, low + 1, np.full(len(items), 1e3))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("measure", sorted(Exact.measures))
def test_tables_and_options_have_the_fill_rates_of_their_plans(case, measure):
    model, item, keys = CASES[case]
    problem, random = floored(item, **keys), np.random.default_rng(0)
    losses, layout = losses_of(problem, model(), measure), layout_of(problem, 3)
    table = losses.tabulate(layout)
    picks = walk_through(table, layout, random.integers)
    cells = layout.items[layout.steps[0]], layout.steps[1]
    stock, fill_rates, lost = np.zeros((3, *problem.shape))
    stock[cells], fill_rates[cells] = table.levels[picks], table.fill_rates[picks]
    lost[cells] = table.losses[picks]

    plan = Allocation.from_array(problem, stock)
    options, operating = Options.of(problem, plan), problem.operating
    expected = model().evaluate(problem, plan).items["fill_rate"].copy()
    expected[problem.column("quantity") * problem.systems == 0] = 1
    assert losses.fill_rates(options) == pytest.approx(expected[options.items][:, operating])
    family = list(problem.families[0])
    assert fill_rates[family] == pytest.approx(expected[family], abs=1e-6)
    assert lost[family].sum(axis=0)[operating] == pytest.approx(losses.of(options)[0], abs=3e-6)


@pytest.mark.parametrize("case", CASES)
def test_levels_go_on_until_the_floor_is_met(case):
    model, item, keys = CASES[case]
    problem = floored(item, **keys)
    layout = layout_of(problem, 99).part(0, 1)
    table = losses_of(problem, model()).tabulate(layout)
    assert table.fill_rates.min() < FLOOR
    assert table.fill_rates[table.starts[:-1]].min() > FLOOR  # the highest level of each slot


def test_the_depots_levels_go_on_where_the_bases_can_hold_no_more():
    problem = floored()
    layout = layout_of(problem, [99, 1, 1]).part(0, 1)
    table = losses_of(problem, Exact()).tabulate(layout)
    highest = table.fill_rates[walk_through(table, layout, lambda first, _: first)]
    never_short = np.exp(-np.array([3 * (0.3 * 4 + 0.7 * 4), 2 * (0.3 * 4 + 0.7 * 2)]) / 150)
    assert highest[1:] == pytest.approx(never_short, abs=1e-5)


@pytest.mark.parametrize("common_cv", [0, 0.3])
def test_terms_have_the_fill_rates_of_a_plan_in_lots(common_cv):
    problem = floored({"condemn": 0.5, "lead_time": 30}, failures={"common_cv": common_cv})
    plan = Allocation.from_array(problem, [[4, 1, 1], [3, 0, 2]], [0, 1])
    found = terms_of(problem, Exact(), plan).fill_rates(Options.of(problem, plan))
    assert found == pytest.approx(Exact().evaluate(problem, plan).items["fill_rate"][:, 1:])


def test_floors_alone_have_losses_and_other_problems_no_fill_rates():
    alone = replace(floored(), sla=None)
    assert losses_of(alone, Exact()).tabulate(layout_of(alone, 2)).fill_rates is not None
    free = replace(floored(), items=alone.items[1:])
    assert losses_of(free, Exact()).tabulate(layout_of(free, 2)).fill_rates is None
