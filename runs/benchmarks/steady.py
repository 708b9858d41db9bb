"""The error of the steady-state models' availability, against simulation."""

from collections.abc import Callable

import numpy as np

from evaluators.catalog import named_model
from evaluators.simulation import Simulator
from optim.interface import Search
from optim.solvers.greedy import Greedy
from problems import Allocation, Problem, build
from runs.benchmarks.harness import Row
from tests.evaluators.steady.fleets import (
    Keys,
    random_fleet,
    with_busy_depot,
    with_item_rules,
)
from tests.synthetic import with_uncertainty

FLEETS, FEW_FLEETS, UNCERTAIN_FLEETS = 20, 8, 4
EVENTS = 3e6


def planned(keys: Keys, model: str) -> tuple[Problem, Allocation]:
    """The model's own cheapest plan, which leans on its errors if it can."""
    problem = build(**keys)
    return problem, Greedy().solve(problem, named_model(model), Search()).allocation


def errors(problem: Problem, plan: Allocation, model: str) -> np.ndarray:
    """Model less simulation, at each operating site."""
    simulated = Simulator(events=EVENTS).evaluate(problem, plan).measure("availability")
    return named_model(model).evaluate(problem, plan).measure("availability") - simulated


def _row(
    model: str, kind: str, fleet: Callable[[int], Keys], count: int, limit: float | None
) -> Row:
    found = np.concatenate([errors(*planned(fleet(seed), model), model) for seed in range(count)])
    worst = found[np.abs(found).argmax()]
    measured = f"worst {worst:+.4f}, mean absolute {np.abs(found).mean():.4f}"
    work = f"{model} availability, {count} fleets, {kind}"
    return Row(work, measured, f"{limit or 'none'}", limit is None or abs(worst) <= limit)


def _uncertain_row(model: str, kind: str, fleet: Callable[[int], Keys], common_cv: float) -> Row:
    """Each item's cv is drawn from 0 to 1. Every draw of the rates needs a run of its own."""
    found, noise = [], []
    for seed in range(UNCERTAIN_FLEETS):
        problem = build(**fleet(seed))
        cvs = np.random.default_rng(seed).uniform(0, 1, len(problem.items))
        problem, evaluator = with_uncertainty(problem, cvs, common_cv), named_model(model)
        plan = Greedy().solve(problem, evaluator, Search()).allocation
        simulated = Simulator(events=2 * EVENTS).evaluate(problem, plan)
        modelled = evaluator.evaluate(problem, plan).measure("availability")
        found += [*(modelled - simulated.measure("availability"))]
        noise += [np.ptp(site.intervals["availability"]) / 2 for site in simulated.sites.values()]
    measured = f"worst {max(found, key=abs):+.4f}, mean absolute {np.abs(found).mean():.4f}"
    work = f"{model} availability, {UNCERTAIN_FLEETS} fleets, uncertain rates, {kind}"
    return Row(work, f"{measured}, mean 95% interval ±{np.mean(noise):.4f}", "none", True)


def item_rules_row(rule: str) -> Row:
    """Fleets with no-fault-found removals, essentiality and shipping times by item."""
    found: dict[str, list[float]] = {"availability": [], "fill_rate": []}
    for seed in range(FEW_FLEETS):
        keys = with_item_rules(random_fleet(seed), seed) | {"failures": {"while_down": rule}}
        case = planned(keys, "vari-metric")
        modelled = named_model("vari-metric").evaluate(*case)
        simulated = Simulator(events=EVENTS).evaluate(*case)
        for name, differences in found.items():
            differences += [*(modelled.measure(name) - simulated.measure(name))]
    measured = "; ".join(
        f"{name} worst {max(each, key=abs):+.4f}, mean absolute {np.abs(each).mean():.4f}"
        for name, each in found.items()
    )
    work = f'vari-metric, {FEW_FLEETS} fleets, rules by item, while_down = "{rule}"'
    return Row(work, measured, "none", True)


def measure() -> list[Row]:
    def under(rule: str) -> Callable[[int], Keys]:
        return lambda seed: random_fleet(seed) | {"failures": {"while_down": rule}}

    def flat(seed: int) -> Keys:
        return random_fleet(seed, indentures=False)

    return [
        _row("vari-metric", "multi-indenture", random_fleet, FLEETS, 0.01),
        _row("vari-metric", 'while_down = "all"', under("all"), FEW_FLEETS, None),
        _row("vari-metric", 'while_down = "none"', under("none"), FEW_FLEETS, None),
        _row("vari-metric", "a depot shop up to 85% busy", with_busy_depot, FEW_FLEETS, None),
        _row("exact", "one indenture", flat, FEW_FLEETS, None),
        _row("metric", "one indenture", flat, FEW_FLEETS, None),
        *map(item_rules_row, ("all", "others")),
        _uncertain_row("exact", "one indenture", flat, 0),
        _uncertain_row("exact", "common_cv = 0.3", flat, 0.3),
        _uncertain_row("vari-metric", "shared sub-assemblies", random_fleet, 0),
        _uncertain_row("vari-metric", 'while_down = "none"', under("none"), 0),
    ]
