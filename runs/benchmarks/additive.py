"""Speed and scale of marginal analysis for a mean-availability SLA."""

import tracemalloc
from typing import Any

import numpy as np

from evaluators import Evaluation
from evaluators.catalog import choose_model
from evaluators.steady import Metric
from optim.interface import Search
from optim.solvers.greedy import Greedy
from problems import Problem, build
from runs.benchmarks.harness import Row, synthetic_items, timed

AVAILABILITY = {"measure": "availability", "target": 0.95}


def unlike_bases(count: int, parents: tuple[str, ...] = ("depot",)) -> list[dict[str, Any]]:
    random = np.random.default_rng(count)
    return [
        {
            "name": f"base-{index + 1}",
            "parent": parents[index % len(parents)],
            "systems": int(random.integers(1, 4)),
            "utilisation": float(random.uniform(0.1, 0.4)),
            "ship_time": float(random.uniform(48, 240)),
        }
        for index in range(count)
    ]


def two_echelons(items: int, bases: int) -> Problem:
    sites = [{"name": "depot"}, *unlike_bases(bases)]
    return build(items=synthetic_items(items), sites=sites, sla=AVAILABILITY)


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


def textbook_metric(problem: Problem) -> float:
    """The cost of Sherbrooke's marginal analysis for a fleet's backorders, on scipy.stats.

    For each depot level, add base units one at a time where they help most; keep each item's
    lower convex hull; then buy along the hulls in order of backorders saved for the money.
    """
    from scipy.stats import poisson

    def backorders(stock: Any, mean: Any) -> Any:
        return mean * poisson.sf(stock - 1, mean) - stock * poisson.sf(stock, mean)

    bases, total, segments = problem.sites[1:], 0.0, []
    ship_times = np.array([base.ship_time for base in bases])
    for item in problem.items:
        rates = item.failure_rate * np.array([b.systems * b.utilisation[0][1] for b in bases])
        in_repair, least = rates.sum() * item.repair_time, dict[int, float]()
        for depot in range(int(poisson.ppf(0.9999, in_repair)) + 1):
            means = rates * (ship_times + backorders(depot, in_repair) / rates.sum())
            stock, owed = np.zeros(len(bases), int), means.sum()
            while True:
                units = depot + int(stock.sum())
                least[units] = min(owed, least.get(units, np.inf))
                if owed < 1e-4:
                    break
                gains = poisson.sf(stock, means)
                stock[gains.argmax()] += 1
                owed -= gains.max()
        total, held = total + least[0], 0
        while later := [units for units in least if units > held]:
            best = min(later, key=lambda units: (least[units] - least[held]) / (units - held))
            segments.append((least[held] - least[best], item.price * (best - held)))
            held = best
    cost = 0.0
    assert problem.sla is not None
    assert problem.sla.target is not None
    for saved, price in sorted(segments, key=lambda segment: -segment[0] / segment[1]):
        if total <= problem.sla.target:
            break
        total, cost = total - saved, cost + price
    return cost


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
