"""Where a result stands, in plain words: the report, the workbook and the notebook all say it."""

from dataclasses import dataclass
from typing import Literal

from evaluators.measures import sla_measure
from optim import wording
from optim.reporting.service import binds_fleet, by_margin, check_at, goal_at, value_at
from optim.reporting.tables import units_bought
from optim.result import Result
from optim.wording import CUT_SHORT, VERDICTS, amount, counted, figure
from problems import Problem

NARROW_GAP = 0.05  # a wider one says more of the bound than of the plan
Tone = Literal["good", "doubt", "bad", "plain"]


@dataclass(frozen=True)
class Standing:
    tone: Tone
    headline: str
    detail: str = ""


@dataclass(frozen=True)
class KeyFigure:
    title: str
    value: str
    remark: str = ""


def standing(result: Result) -> Standing:
    verdict = _verdict(result)
    cause = CUT_SHORT.get(result.solver.stop_reason)
    if cause is None:
        return verdict
    headline = f"{verdict.headline} The search was cut short by {cause}."
    detail = f"{verdict.detail} This is the best plan found so far; a better one may exist."
    return Standing("bad" if verdict.tone == "bad" else "doubt", headline, detail.strip())


def _verdict(result: Result) -> Standing:
    simulation = result.simulation
    if not result.feasible:
        return Standing("bad", "This plan does not meet the contract.", wording.shortfall(result))
    if advice := wording.budget_advice(result):
        unchecked = "" if simulation else " The plan was not checked by simulation."
        return Standing("doubt", wording.sentence(wording.SHORT_FOR_THE_BUDGET), advice + unchecked)
    if simulation is None:
        detail = f"Its figures rest on the model {result.evaluation.model} alone."
        return Standing("doubt", "This plan was not checked by simulation.", detail)
    run = f"It was simulated for {counted(simulation.periods, 'period')} on fresh random numbers."
    if simulation.verdict == "confirmed":
        remark = wording.narrowly(simulation) or wording.overruled(result)
        return Standing("good", VERDICTS["confirmed"], f"{run} {remark}".strip())
    if simulation.verdict == "inconclusive":
        detail = f"{run} The simulated interval reaches both sides of the goal."
        return Standing(
            "doubt", VERDICTS["inconclusive"], f"{detail} {wording.more_periods(simulation)}"
        )
    return Standing("plain", "This plan was simulated; it has no service goal to confirm.", run)


def plan_title(result: Result) -> str:
    if not result.feasible:
        return "Closest plan"
    return "Best plan so far" if result.solver.stop_reason in CUT_SHORT else "Recommended plan"


def recommendation(result: Result) -> str:
    problem, allocation = result.problem, result.allocation
    bought = units_bought(problem, allocation)
    wanted = []
    if bought.any():
        items, sites = int(bought.any(axis=1).sum()), int(bought.any(axis=0).sum())
        units = counted(int(bought.sum()), "unit")
        wanted.append(f"buy {units} of {counted(items, 'item')} for {counted(sites, 'site')}")
    if servers := sum(allocation.repair_servers.values()):
        wanted.append(f"provide {counted(servers, 'repair server')}")
    if not wanted:
        return f"{plan_title(result)}: buy nothing."
    investment = amount(allocation.investment(problem))
    return f"{plan_title(result)}: {' and '.join(wanted)}, an investment of {investment}."


def measure_title(problem: Problem) -> str:
    """The SLA's measure, as an axis or a key figure names it."""
    measure = sla_measure(problem)
    return measure.long_title or measure.title


def key_figures(result: Result) -> list[KeyFigure]:
    """The cost, the goal, and the service by model and by simulation where it is tightest."""
    problem, evaluation = result.problem, result.evaluation
    measure = wording.measure_of(problem)
    figures = [KeyFigure(wording.cost_title(problem), amount(result.cost), _cost_remark(result))]
    site = None if binds_fleet(problem) else by_margin(evaluation, result.simulation)[0]
    value = value_at(evaluation, site, measure)
    if (goal := goal_at(problem, site)) is not None:
        bound = "at least" if sla_measure(problem).sign > 0 else "at most"
        figures.append(KeyFigure("Goal", figure(measure, goal), f"{bound}, {_place(result, site)}"))
    check, overruled = check_at(result.simulation, site), bool(wording.overruled(result))
    if check and overruled:  # the figure that the verdict rests on comes first
        remark = f"in simulation, 95% interval {wording.interval(measure, check)}"
        figures.append(KeyFigure(measure_title(problem), figure(measure, check.estimate), remark))
        return [*figures, KeyFigure("By the model", figure(measure, value), "which underrates it")]
    if value is not None:
        remark = f"by the model, {_place(result, site)}"
        if result.simulation and figure(measure, value) != figure(measure, evaluation.value):
            remark = f"by the model, at {site}, the site with least to spare in simulation"
        figures.append(KeyFigure(measure_title(problem), figure(measure, value), remark))
    if check:
        interval = f"95% interval {wording.interval(measure, check)}"
        figures.append(KeyFigure("In simulation", figure(measure, check.estimate), interval))
    return figures


def _place(result: Result, site: str | None) -> str:
    problem = result.problem
    if site is None:
        return "for the fleet"
    alike = len(set(result.allocation.twin_sites(problem)[problem.operating])) == 1
    return "at each site" if alike and len(problem.operating) > 1 else f"at {site}"


def _cost_remark(result: Result) -> str:
    objective = result.problem.objective
    if objective.budget is not None:
        return f"of a budget of {amount(objective.budget)}"
    if objective.cost == "contract":
        return f"with an expected {wording.payments(result.evaluation)}"
    if objective.cost == "rate":
        return "holding, backorders and ordering"
    if not result.feasible:
        return "of the closest plan"
    if result.solver.stop_reason == "optimal":
        return "the least, proven under the model"
    if result.solver.gap is not None and result.solver.gap <= NARROW_GAP:
        return f"proven within {wording.gap(result.solver.gap)} of the least"
    return f"{counted(int(result.allocation.stock.sum()), 'unit')} in stock"
