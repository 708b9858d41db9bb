"""Figures, contracts and outcomes in words, as the terminal and the report both give them."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from evaluators.evaluation import ROUNDING, Evaluation, scoped_goals
from evaluators.measures import MEASURES, sla_measure
from evaluators.shortages import floors_of
from evaluators.verdict import Check, Verification, overall
from optim.item_service import limit_uses
from optim.result import Result, WhatIf
from problems import Problem
from problems.errors import listed
from problems.fleet import SHIPMENTS

TITLES = {name: measure.title for name, measure in MEASURES.items()}
TITLES |= {f"{kind}_share": f"{kind.capitalize()} share" for kind in SHIPMENTS}
CUT_SHORT = {"time_limit": "the time limit", "interrupted": "Ctrl-C"}
FINDINGS = {  # the worst first
    "missed": "shows that the plan misses",
    "inconclusive": "cannot tell whether the plan meets",
    "confirmed": "confirms that the plan meets",
}
NO_MONEY = {"cost": "have", "costs": "has"}  # verbs for a column's total
SHORT_FOR_THE_BUDGET = "the best plan for the budget falls short of the goal"
LEAST_POINTS = 1e-4  # of a miss that is worth a figure


def amount(value: float | None) -> str:
    """Money or a count: whole from 1,000 up, and four figures below."""
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.4g}"


def percent(share: float | None) -> str:
    """Two decimals, or four close to 100% or to 0, where contracts count the nines."""
    if share is None:
        return ""
    return f"{share:.4%}" if 0.999 < share < 1 or 1e-6 <= share < 0.001 else f"{share:.2%}"


def gap(share: float | None) -> str:
    """Rounded up, so that it never claims more than was proven."""
    return "" if share is None else f"{math.ceil(round(1e4 * share, 5)) / 1e4:.2%}"


def duration(problem: Problem, time: float) -> str:
    text = amount(time)
    return f"{text} {problem.time_unit.removesuffix('s') if text == '1' else problem.time_unit}"


def unit_of(measure: str) -> str:
    """Whether a figure of `TITLES` is a share, a count or a time."""
    return MEASURES[measure].promise.unit if measure in MEASURES else "share"


def figure(problem: Problem, measure: str, value: float | None) -> str:
    if value is not None and unit_of(measure) == "time":
        return duration(problem, value)
    return percent(value) if unit_of(measure) == "share" else amount(value)


def interval(problem: Problem, measure: str, check: Check) -> str:
    low = percent(check.low) if unit_of(measure) == "share" else amount(check.low)
    return f"{low} to {figure(problem, measure, check.high)}"


def axis_title(problem: Problem, measure: str, title: str) -> str:
    """The title with the unit that the numbers on its axis lack."""
    return f"{title}, in {problem.time_unit}" if unit_of(measure) == "time" else title


def span(low: str, high: str) -> str:
    """As in `0.2 to 1.3`, or `0.5` if both ends read the same."""
    return low if low == high else f"{low} to {high}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some_of(names: Iterable[str], most: int) -> str:
    """As in `a, b and 3 more`, which can end a sentence."""
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def shortened(description: str, most: int) -> str:
    text = " ".join(description.split())
    return text if len(text) <= most else f"{text[: most - 3]}..."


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
    return sla_measure(problem).name


def is_store(problem: Problem) -> bool:
    """Whether the systems are a formality, so that their availability means nothing.

    Each site then has one, its demand is recorded or goes on whatever is down, and the promise is
    not about up time. A saved run has no history, but a history makes `while_down` "all".
    """
    on_shelves = not sla_measure(problem).on_up_time if problem.sla else problem.has_floors
    is_given = problem.history is not None or problem.while_down == "all"
    return on_shelves and is_given and int(problem.systems.max()) == 1


def at_worst_site(problem: Problem) -> str:
    """What follows the measure's title, if its value is the worst of several sites."""
    each = problem.sla and problem.sla.scope == "each" and len(problem.operating) > 1
    return " at the worst site" if each else ""


def cost_title(problem: Problem) -> str:
    if column := problem.objective.minimise:
        return f"Total {column}"
    rate = f"Cost per {problem.time_unit.removesuffix('s')}"
    return {"investment": "Cost", "rate": rate, "contract": "Yearly cost"}[problem.objective.cost]


def cost(problem: Problem, value: float) -> str:
    """For a sentence, where no heading says which kind of cost it is."""
    objective = problem.objective
    if objective.minimise:
        return f"a total {objective.minimise} of {amount(value)}"
    if objective.cost == "contract":
        return f"{amount(value)} a year{', penalties included' if objective.bands else ''}"
    per = f" per {problem.time_unit.removesuffix('s')}" if objective.cost == "rate" else ""
    return amount(value) + per


def costing(problem: Problem, verb: str, value: float) -> str:
    """`costs 1,200` or, where a column is minimised, `has a total mass of 35`."""
    return f"{NO_MONEY[verb] if problem.objective.minimise else verb} {cost(problem, value)}"


def promise(problem: Problem) -> str:
    """What a plan must meet, in a sentence."""
    if not problem.has_floors:
        return "the SLA"
    return "the SLA and the floors" if problem.sla else "the floors"


def contract(problem: Problem) -> str:
    """The SLA, the floors and the budget as a phrase; empty if nothing is promised."""
    objective = problem.objective
    terms = list(filter(None, [_sla(problem), _floors(problem)]))
    budget = objective.most_investment if objective.minimise else objective.budget
    return "; ".join(
        [*terms, f"budget {amount(budget)}"] if terms and budget is not None else terms
    )


def _sla(problem: Problem) -> str:
    sla = problem.sla
    if sla is None:
        return ""
    where = "at each site" if sla.scope == "each" else "for the fleet"
    period = duration(problem, sla.period or 0.0)
    if sla.promise.on_interval:
        text = f"availability of at least {_promised(sla.availability)} over {period}, {where}"
        if sla.goal is not None:
            text += f", with probability {_promised(sla.goal)}"
    elif sla.measure == "sufficiency":
        text = f"the stock lasts {period} without resupply, {where}"
        if sla.goal is not None:
            text += f", with probability {_promised(sla.goal)}"
    else:
        text = TITLES[sla.measure].lower()
        if sla.goal is not None and sla.promise.unit == "share":
            text += f" of at least {_promised(sla.goal)}"
        elif sla.goal is not None:
            timed = sla.promise.unit == "time"
            text += f" of at most {duration(problem, sla.goal) if timed else f'{sla.goal:g}'}"
        text += f" up to {period}, {where}" if sla.promise.needs_period else f" {where}"
    if any(s.sla_goal is not None or s.sla_availability is not None for s in problem.sites):
        text += "; some sites have their own terms"
    return text


def _floors(problem: Problem) -> str:
    if not problem.has_floors or not (floors := floors_of(problem)).any():
        return ""
    levels = span(_promised(floors[floors > 0].min()), _promised(floors.max()))
    items = int(floors.any(axis=1).sum())
    which = f"each of {items:,} items" if items > 1 else "1 item"
    return f"a floor of {levels} on the fill rate of {which}"


def _promised(share: float | None) -> str:
    return "the promised level" if share is None else f"{100 * share:.8g}%"


def verdict(simulation: Verification) -> str:
    """What simulation finds of the SLA and of the floors; empty if there is no goal."""
    found: dict[str, list[str]] = {simulation.sla_verdict: ["the SLA"]}
    if not simulation.evaluation.problem.has_floors:
        found = {simulation.verdict: ["the SLA"]}
    elif simulation.verdict != "no goal":
        worst = overall(["confirmed", *(each.check.verdict for each in simulation.floors)])
        number = sum(each.check.verdict == worst for each in simulation.floors)
        found.setdefault(worst, []).append(counted(number, "floor") if number else "every floor")
    clauses = [
        f"{FINDINGS[each]} {' and '.join(found[each])}." for each in FINDINGS if each in found
    ]
    return f"Simulation {' It '.join(clauses)}" if clauses else ""


def shortfall(result: Result) -> str:
    """For a plan that misses the contract: what limits it, the best reached, and any cure."""
    cure = "" if result.solver.stop_reason in CUT_SHORT else _limit_cure(result.evaluation)
    return f"{_best_reached(result)} {cure}".strip()


def _limit_cure(evaluation: Evaluation) -> str:
    """How to find a site limit that would be enough, if one is in the way."""
    objective, uses = evaluation.problem.objective, limit_uses(evaluation)
    # The least stock allowed may break a budget, and then a limit that it keeps is not at fault.
    is_least = evaluation.breaches and not evaluation.floor_shortfalls.any()
    columns = [use.column for use in uses if (use.is_broken if is_least else use.is_tight)]
    if not columns:
        return ""
    cure = f"set a much higher limit on {' and '.join(dict.fromkeys(columns))}"
    can_minimise = objective.cost == "investment" and objective.budget is None
    if can_minimise and (objective.minimise or "price") not in columns:
        cure += f', and minimise = "{columns[0]}" under [objective]'
    return f"To see what would be enough, {cure}."


def _best_reached(result: Result) -> str:
    evaluation, measure = result.evaluation, sla_measure(result.problem)
    simulation, obstacle = result.simulation, result.obstacle or ""
    if evaluation.value is None or evaluation.breaches or (evaluation.feasible and not simulation):
        return obstacle
    if simulation and simulation.missed_floors and simulation.sla_verdict != "missed":
        return obstacle
    # The site that misses by most, which has the worst figure only if all have one goal.
    goals, reached, source = scoped_goals(result.problem), evaluation.achieved, "by the model"
    if simulation and evaluation.feasible:
        reached, source = np.array([each.estimate for each in simulation.binding]), "in simulation"
    row = int(np.nan_to_num(measure.sign * (reached - goals), nan=np.inf).argmin())
    best = (
        f"{figure(result.problem, measure.name, reached[row])} ({measure.title.lower()}) {source}"
    )
    if len(set(goals.tolist())) > 1:
        site = result.problem.sites[result.problem.operating[row]].name
        best += f" at {site}, whose goal is {figure(result.problem, measure.name, goals[row])}"
    return f"{obstacle} The best plan found reaches {best}.".lstrip()


def miss(evaluation: Evaluation, simulation: Verification | None) -> str:
    """How a plan falls short of its goal, if it does: `survival misses by 3.5 points`."""
    cleared = simulation and simulation.clears_sla
    if evaluation.margin < -ROUNDING and not cleared:
        title = sla_measure(evaluation.problem).title.lower()
        return f"{title} misses by {_distance(evaluation.problem, -evaluation.margin)}"
    if simulation and simulation.missed_floors:
        first = simulation.missed_floors[0]
        return f"simulation shows that {first.item} misses its floor at {first.site}"
    return "simulation shows a miss" if simulation and simulation.verdict == "missed" else ""


def _distance(problem: Problem, size: float) -> str:
    if not sla_measure(problem).is_share:
        return figure(problem, measure_of(problem), size)
    if 100 * size < LEAST_POINTS:
        return f"less than {LEAST_POINTS:g} points"
    points = amount(float(f"{100 * size:.2g}"))
    return f"{points} point{'' if points == '1' else 's'}"


def budget_advice(result: Result) -> str:
    """For a plan that fits its budget and misses a goal, which a budget does not enforce."""
    how = miss(result.evaluation, result.simulation)
    if result.problem.objective.budget is None or not result.feasible or not how:
        return ""
    if result.evaluation.margin < -ROUNDING:
        how = f"by the model, {how}"
    return f"{how.capitalize()}. Raise the budget, or leave it out to find what the goal costs."


def cannot_judge(evaluation: Evaluation) -> str:
    return f"the model {evaluation.model!r} cannot judge the SLA"


def capitalised(phrase: str) -> str:
    """Unlike `str.capitalize`, it leaves names and abbreviations in the rest as they are."""
    return phrase[:1].upper() + phrase[1:]


def sentence(phrase: str) -> str:
    return f"{capitalised(phrase)}."


def more_periods(simulation: Verification) -> str:
    """The next step after an inconclusive simulation of the default length."""
    return (
        f"To narrow the interval, run spareopt simulate with --periods above {simulation.periods}."
    )


def first_round(result: Result) -> str:
    """Why the solvers' table does not show the plan as it stands, if simulation changed that."""
    reports = result.contenders
    if result.problem.objective.budget is not None or not reports:  # its goal is never moved
        return ""
    first = min((report.cost for report in reports if report.feasible), default=None)
    costs = [report.cost for report in reports] if first is None else [first]
    if any(math.isclose(each, result.solver.cost) for each in costs):
        passed = first is None and result.feasible
        return "The table shows the model's verdict, which simulation overruled." if passed else ""
    text = (
        "The table shows the first round. Simulation then moved the goal, and the final plan"
        f" {costing(result.problem, 'costs', result.cost)}."
    )
    if any(report.bound is not None and report.bound > result.cost for report in reports):
        text += (
            " That is below the bound, which holds only for the goal that the model was first set."
        )
    return text


def payments(evaluation: Evaluation) -> str:
    """What the bands are expected to cost or to earn."""
    net = evaluation.yearly_payments
    return f"net {'bonus' if net < 0 else 'penalty'} of {amount(abs(net))} a year"


def tolerance(simulation: Verification) -> str:
    problem = simulation.evaluation.problem
    if not sla_measure(problem).is_share:
        return figure(problem, measure_of(problem), simulation.tolerance)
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


def mean_plan(result: Result) -> str:
    if (mean := result.mean_plan) is None:
        return ""
    return (
        f"A plan for the mean alone would {costing(result.problem, 'cost', mean.cost)}. Its mean"
        f" availability would be {percent(mean.availability)}, and its chance of meeting the SLA in"
        f" a period {percent(mean.survival)}."
    )


def cv_range(cvs: Sequence[float]) -> str:
    return span(f"{min(cvs):.2g}", f"{max(cvs):.2g}")


def uncertainty(problem: Problem) -> str:
    """What the problem says of the errors in its failure rates."""
    cvs, parts = [item.rate_cv for item in problem.items if item.rate_cv], []
    if cvs:
        which = f"{len(cvs):,} of {counted(len(problem.items), 'item')}"
        parts.append(f"the rate is uncertain for {which}, with a cv of {cv_range(cvs)}")
    if problem.common_cv:
        parts.append(f"all rates share an uncertain factor with a cv of {problem.common_cv:.2g}")
    if not parts:
        return "The problem states no uncertainty, so its failure rates are taken as exact."
    return f"{sentence(', and '.join(parts))} The plan's figures are averaged over the rates."


def what_if(result: Result, found: WhatIf) -> str:
    """For a problem that takes its rates as exact."""
    problem, measure = result.problem, sla_measure(result.problem)
    exact, error = uncertainty(problem), f"a cv of {found.rate_cv:g}"
    if found.skipped:
        return f"{exact} The plan was not scored at {error}, since {found.skipped}."
    changes = []
    if found.value is not None:
        then, now = (figure(problem, measure.name, v) for v in (found.value, found.stated_value))
        where = at_worst_site(problem)
        changes.append(f"{measure.title.lower()}{where} would be {then} in place of {now}")
    if found.cost is not None and not math.isclose(found.cost, result.cost):
        changes.append(f"cost would be {cost(problem, found.cost)}")
    sample = f" on a sample of about {found.sample:,} items" if found.sample else ""
    outcome = f"the plan's {' and its '.join(changes) or 'cost would be the same'}"
    if found.floors_missed is not None:
        missed = f"would miss {counted(found.floors_missed, 'floor')}"
        missed = missed if found.floors_missed else "would still meet every floor"
        outcome = f"{outcome}, and it {missed}" if changes else f"the plan {missed}"
    return (
        f"{exact} If each were off by about {found.rate_cv:.0%} ({error}), {outcome},"
        f" by the model {found.model!r}{sample}. Set rate_cv to plan for that."
    )


def overruled(result: Result) -> str:
    """Why a plan meets the SLA although the model's figure is short of the goal, if it is."""
    evaluation, on_budget = result.evaluation, result.problem.objective.budget is not None
    if on_budget or not result.feasible or evaluation.feasible:
        return ""
    return (
        f"The model {evaluation.model!r} underrates this plan, and puts it short of the goal."
        " The simulated figure is the one to rely on."
    )
