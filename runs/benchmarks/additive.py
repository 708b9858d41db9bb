"""Speed and scale of marginal analysis for a mean-availability SLA."""

import tracemalloc

import numpy as np

from evaluators import Evaluation
from evaluators.catalog import choose_model
from evaluators.steady import Metric
from optim.interface import Search
from optim.solvers.greedy import Greedy
from problems import Problem, build
from runs.benchmarks.harness import Row, timed
from tests.optim.textbook import textbook_metric
from tests.synthetic import AVAILABILITY, synthetic_items, two_echelons, unlike_bases


def two_indentures(assemblies: int = 100, parts_each: int = 4) -> Problem:
    """Three echelons and 12 unlike bases. Every other assembly shares a part with the next."""
    random = np.random.default_rng(0)
    repair = {"base_repair": 0.2, "base_repair_time": 96, "hub_repair": 0.5, "hub_repair_time": 360}
    items = [item | repair for item in synthetic_items(assemblies)]
    links = []
    for index, assembly in enumerate(items[:assemblies]):
        for part in range(parts_each):
            name, share = f"SRU-{index + 1}-{part + 1}", 0.8 / parts_each
            price = round(assembly["price"] * random.uniform(0.03, 0.2))
            items.append({"name": name, "price": price, "quantity": 0, "repair_time": 1440})
            links.append({"item": name, "parent": assembly["name"], "share": share})
        if index % 2:
            links.append({"item": f"SRU-{index}-1", "parent": assembly["name"], "share": 0.1})
    hubs = [{"name": f"hub-{k}", "parent": "depot", "ship_time": 200 + 100 * k} for k in (1, 2, 3)]
    sites = [{"name": "depot"}, *hubs, *unlike_bases(12, tuple(hub["name"] for hub in hubs))]
    return build(items=items, sites=sites, subassemblies=links, sla=AVAILABILITY)


def solved(problem: Problem, model: str = "auto", jobs: int = 2) -> tuple[Evaluation, float | None]:
    evaluator = choose_model(problem, model)
    solution = Greedy().solve(problem, evaluator, Search(jobs=jobs))
    return evaluator.evaluate(problem, solution.allocation), solution.bound


def _against_textbook() -> Row:
    sites = [{"name": "depot"}, *unlike_bases(5)]
    sla = {"measure": "backorders", "target": 0.5, "scope": "fleet"}
    problem = build(items=synthetic_items(200), sites=sites, sla=sla)
    ours, found = timed(lambda: Greedy().solve(problem, Metric(), Search()), repeats=5)
    theirs, cost = timed(lambda: textbook_metric(problem), repeats=2)
    plan = Metric().evaluate(problem, found.allocation)
    agree = plan.feasible and 0.99 * cost <= plan.cost <= cost
    measured = f"{theirs / ours:.0f}x ({ours:.3f} s; {1 - plan.cost / cost:.2%} cheaper)"
    work = "Marginal analysis, METRIC, 200 items x 5 bases, beside the textbook loop"
    return Row(work, measured, "100x", agree and theirs / ours >= 100)


def _time_and_memory(problem: Problem, repeats: int = 1) -> tuple[float, float, str, bool]:
    """Seconds, peak gigabytes allocated, a summary, and whether the plan meets the SLA."""
    tracemalloc.start()
    solved(problem)
    gigabytes = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    seconds, (plan, bound) = timed(lambda: solved(problem), repeats)
    gap = "" if bound is None else f", {1 - bound / plan.cost:.4%} above the bound"
    return seconds, gigabytes, f"{seconds:.1f} s, {gigabytes:.2f} GB{gap}", plan.feasible


def measure() -> list[Row]:
    solved(two_indentures(1))  # compiles
    textbook = _against_textbook()
    small = _time_and_memory(two_echelons(1_000, 20), repeats=2)
    seconds, gigabytes, summary, feasible = _time_and_memory(two_echelons(10_000, 20))
    slower, larger = seconds / small[0], gigabytes / small[1]
    indentured, (plan, _) = timed(lambda: solved(two_indentures()))
    return [
        textbook,
        Row(
            "Mean availability, 10,000 items x 20 unlike bases",
            summary,
            "10 s, 2 GB",
            feasible and seconds <= 10 and gigabytes <= 2,
        ),
        Row(
            "Mean availability, from 1,000 to 10,000 items",
            f"{slower:.1f}x the time, {larger:.1f}x the memory",
            "12x",
            max(slower, larger) <= 12,
        ),
        Row(
            "Mean availability, 500 items in two indentures, 3 echelons, 12 unlike bases",
            f"{indentured:.1f} s",
            "30 s",
            plan.feasible and indentured <= 30,
        ),
    ]
