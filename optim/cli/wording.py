"""Figures and contracts in words."""

from problems import Problem

TITLES = {
    "availability": "Availability",
    "backorders": "Backorders",
    "fill_rate": "Fill rate",
    "survival": "Survival",
    "full_strength": "Full strength",
    "mission": "Lowest availability",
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


def figure(measure: str, value: float | None) -> str:
    return amount(value) if measure == "backorders" else percent(value)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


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
