"""Figures, contracts and outcomes in words, as the terminal and the report both give them."""

import math
from collections.abc import Sequence

from evaluators.verdict import Check, Verification
from optim.result import MeanPlan, Result
from problems import Problem
from problems.errors import listed

TITLES = {
    "availability": "Availability",
    "backorders": "Backorders",
    "fill_rate": "Fill rate",
    "survival": "Survival",
    "full_strength": "Full strength",
    "mission": "Lowest availability",
}
CUT_SHORT = {"time_limit": "the time limit", "interrupted": "Ctrl-C"}
VERDICTS = {
    "confirmed": "Simulation confirms that the plan meets the SLA.",
    "missed": "Simulation shows that the plan misses the SLA.",
    "inconclusive": "Simulation cannot tell whether the plan meets the SLA.",
}


def amount(value: float | None) -> str:
    """Money or a count: whole from 1,000 up, and four figures below."""
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.4g}"


def percent(share: float | None) -> str:
    """Two decimals, or four close to 100%, where contracts count the nines."""
    if share is None:
        return ""
    return f"{share:.4%}" if 0.999 < share < 1 else f"{share:.2%}"


def gap(share: float | None) -> str:
    """Rounded up, so that it never claims more than was proven."""
    return "" if share is None else f"{math.ceil(round(1e4 * share, 5)) / 1e4:.2%}"


def figure(measure: str, value: float | None) -> str:
    return amount(value) if measure == "backorders" else percent(value)


def interval(measure: str, check: Check) -> str:
    return f"{figure(measure, check.low)} to {figure(measure, check.high)}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def site_label(problem: Problem, names: Sequence[str]) -> str:
    """One site's name, `frigate x6` for a whole group, or the first few names."""
    if len(names) == 1:
        return names[0]
    group = problem.sites[problem.site_index[names[0]]].group
    if group and list(names) == [site.name for site in problem.sites if site.group == group]:
        return f"{group} x{len(names)}"
    return listed(names, 2) + (f" ({len(names)} sites)" if len(names) > 2 else "")


def measure_of(problem: Problem) -> str:
    """The measure that plans are judged by."""
    return problem.sla.measure if problem.sla else "availability"


def cost_title(problem: Problem) -> str:
    rate = f"Cost per {problem.time_unit.removesuffix('s')}"
    return {"investment": "Cost", "rate": rate, "contract": "Yearly cost"}[problem.objective.cost]


def contract(problem: Problem) -> str:
    """The SLA and the budget as a phrase."""
    sla, budget = problem.sla, problem.objective.budget
    if sla is None:
        return "none"
    where = "at each site" if sla.scope == "each" else "for the fleet"
    period = f"{amount(sla.period)} {problem.time_unit}"
    if sla.measure == "survival":
        text = f"availability of at least {_promised(sla.availability)} over {period}, {where}"
        if sla.goal is not None:
            text += f", with probability {_promised(sla.goal)}"
    else:
        text = TITLES[sla.measure].lower()
        if sla.goal is not None:
            at_most = sla.measure == "backorders"
            text += (
                f" of at most {sla.goal:g}" if at_most else f" of at least {_promised(sla.goal)}"
            )
        text += f" up to {period}, {where}" if sla.measure == "mission" else f" {where}"
    if any(s.sla_goal is not None or s.sla_availability is not None for s in problem.sites):
        text += "; some sites have their own terms"
    return text if budget is None else f"{text}; budget {amount(budget)}"


def _promised(share: float | None) -> str:
    return "the promised level" if share is None else f"{100 * share:.8g}%"


def shortfall(result: Result) -> str:
    """For a plan that misses the contract: the best that was reached, and what limits it."""
    evaluation, measure = result.evaluation, measure_of(result.problem)
    sentences = []
    if not evaluation.feasible:
        if result.solver.stop_reason not in CUT_SHORT:
            sentences.append("The SLA cannot be met." if result.problem.sla else "No plan fits.")
        if evaluation.value is not None:
            best = figure(measure, evaluation.value)
            sentences.append(f"The best plan found reaches {best} ({TITLES[measure].lower()}).")
    return " ".join(filter(None, [*sentences, result.obstacle]))


def tolerance(simulation: Verification) -> str:
    if measure_of(simulation.evaluation.problem) == "backorders":
        return amount(simulation.tolerance)
    return f"{amount(100 * simulation.tolerance)} percentage points"


def narrowly(simulation: Verification) -> str:
    """Why a plan is confirmed although an estimate is short of its goal, if one is."""
    sla = simulation.evaluation.problem.sla
    checks = [simulation.fleet] if simulation.fleet else simulation.sites.values()
    sign = sla.sign if sla else 1
    short = any(c.goal is not None and sign * (c.estimate - c.goal) < 0 for c in checks)
    if simulation.verdict != "confirmed" or not short:
        return ""
    return (
        "The estimate is a little short of the goal, but its whole interval lies within the"
        f" tolerance of {tolerance(simulation)}."
    )


def mean_plan(mean: MeanPlan) -> str:
    return (
        f"A plan for the mean alone would cost {amount(mean.cost)}. Its mean availability would be"
        f" {percent(mean.availability)}, and its chance of meeting the SLA in a period"
        f" {percent(mean.survival)}."
    )
