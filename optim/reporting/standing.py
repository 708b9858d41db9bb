"""Where a result stands, in plain words: the report, the workbook and the notebook all say it."""

from dataclasses import dataclass
from typing import Literal

from evaluators.measures import sla_measure
from optim import wording
from optim.reporting.item_sections import floors_met
from optim.reporting.service import binds_fleet, by_margin, check_at, goal_at, value_at
from optim.reporting.tables import has_prices, units_bought
from optim.result import Result
from optim.wording import CUT_SHORT, amount, counted, figure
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
        detail = f"Its figures rest on the model {result.evaluation.model!r} alone."
        return Standing("doubt", "This plan was not checked by simulation.", detail)
    run = f"It was simulated for {counted(simulation.periods, 'period')} on fresh random numbers."
    if simulation.verdict == "confirmed":
        remark = wording.narrowly(simulation) or wording.overruled(result)
        return Standing("good", wording.verdict(simulation), f"{run} {remark}".strip())
    if simulation.verdict == "inconclusive":
        goal = "the goal" if simulation.sla_verdict == "inconclusive" else "a floor"
        detail = f"{run} The simulated interval reaches both sides of {goal}."
        return Standing(
            "doubt", wording.verdict(simulation), f"{detail} {wording.more_periods(simulation)}"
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
    if moved := sum(move["units"] for move in result.moves):
        wanted.append(f"move {counted(moved, 'owned unit')}")
    if bought.any():
        items, sites = int(bought.any(axis=1).sum()), int(bought.any(axis=0).sum())
        units = counted(int(bought.sum()), "unit")
        wanted.append(f"buy {units} of {counted(items, 'item')} for {counted(sites, 'site')}")
    if servers := sum(allocation.repair_servers.values()):
        wanted.append(f"provide {counted(servers, 'repair server')}")
    totals = [wording.cost(problem, result.cost)] if problem.objective.minimise else []
    if wanted and has_prices(problem):
        totals.append(f"an investment of {amount(allocation.investment(problem))}")
    parts = " and ".join(wanted) or "buy nothing", " and ".join(totals)
    return f"{plan_title(result)}: {', '.join(filter(None, parts))}."


def measure_title(problem: Problem) -> str:
    """The SLA's measure, as an axis or a key figure names it."""
    measure = sla_measure(problem)
    return measure.long_title or measure.title


def key_figures(result: Result) -> list[KeyFigure]:
    """The cost, and how the plan stands against the SLA and the floors."""
    problem, objective = result.problem, result.problem.objective
    figures = [KeyFigure(wording.cost_title(problem), amount(result.cost), _cost_remark(result))]
    if objective.minimise and has_prices(problem):
        most = objective.most_investment
        remark = "not minimised" if most is None else f"of a budget of {amount(most)}"
        figures.append(
            KeyFigure("Investment", amount(result.allocation.investment(problem)), remark)
        )
    if problem.sla or not problem.has_floors:
        figures += _service_figures(result)
    if problem.has_floors:
        met, floors = floors_met(result.evaluation)
        figures.append(KeyFigure("Floors met", f"{met:,} of {floors:,}", "by the model"))
        if simulation := result.simulation:
            confirmed = f"{floors - len(simulation.floors):,} of {floors:,}"
            figures.append(KeyFigure("Floors confirmed", confirmed, "in simulation"))
    return figures


def _service_figures(result: Result) -> list[KeyFigure]:
    """The goal, and the service by model and by simulation where it is tightest."""
    problem, evaluation = result.problem, result.evaluation
    measure, figures = wording.measure_of(problem), []

    def shown(value: float | None) -> str:
        return figure(problem, measure, value)

    site = None if binds_fleet(problem) else by_margin(evaluation, result.simulation)[0]
    value = value_at(evaluation, site, measure)
    if (goal := goal_at(problem, site)) is not None:
        bound = "at least" if sla_measure(problem).sign > 0 else "at most"
        figures.append(KeyFigure("Goal", shown(goal), f"{bound}, {_place(result, site)}"))
    check, overruled = check_at(result.simulation, site), bool(wording.overruled(result))
    if check and overruled:  # the figure that the verdict rests on comes first
        remark = f"in simulation, 95% interval {wording.interval(problem, measure, check)}"
        figures.append(KeyFigure(measure_title(problem), shown(check.estimate), remark))
        return [*figures, KeyFigure("By the model", shown(value), "which underrates it")]
    if value is not None:
        remark = f"by the model, {_place(result, site)}"
        if result.simulation and shown(value) != shown(evaluation.value):
            remark = f"by the model, at {site}, the site with least to spare in simulation"
        figures.append(KeyFigure(measure_title(problem), shown(value), remark))
    if check:
        interval = f"95% interval {wording.interval(problem, measure, check)}"
        figures.append(KeyFigure("In simulation", shown(check.estimate), interval))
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
    if objective.bands:
        return f"with an expected {wording.payments(result.evaluation)}"
    if objective.cost == "contract":
        return "stock and shipments"
    if objective.cost == "rate":
        shipped = result.problem.shipments
        return "holding, backorders" + (", ordering and shipments" if shipped else " and ordering")
    if not result.feasible:
        return "of the closest plan"
    if result.solver.stop_reason == "optimal":
        return "the least, proven under the model"
    if result.solver.gap is not None and result.solver.gap <= NARROW_GAP:
        return f"proven within {wording.gap(result.solver.gap)} of the least"
    return f"{counted(int(result.allocation.stock.sum()), 'unit')} in stock"
