"""What a result takes for granted, in words."""

from optim import wording
from optim.reporting.plan_tables import site_depths
from optim.result import Result
from optim.wording import amount, counted, percent
from problems import Problem
from problems.variants import has_uncertain_rates

Facts = list[tuple[str, str]]

WHILE_DOWN = {
    "others": "The other items of a system that is down go on failing.",
    "none": "Nothing fails in a system that is down.",
    "all": "Failures keep their full rate, whatever is down.",
}


def problem_facts(problem: Problem) -> Facts:
    size = [
        counted(len(problem.items), "item"),
        counted(int(problem.systems.sum()), "system"),
        f"{counted(len(problem.sites), 'site')} in "
        + counted(int(site_depths(problem).max()) + 1, "echelon"),
    ]
    facts = [
        ("Fleet", f"{', '.join(size)}."),
        ("Cost", _cost(problem)),
        ("Bands", _bands(problem)),
        ("Failures", _failures(problem)),
        ("Uncertainty", _uncertainty(problem)),
        ("Supply", _supply(problem)),
        ("Combat", _combat(problem)),
    ]
    return [(title, text) for title, text in facts if text]


def method_facts(result: Result) -> Facts:
    method = f"The model {result.evaluation.model} and the solver {result.solver.name}"
    if "seed" in result.settings:
        method += f", with seed {result.settings['seed']}"
    facts = [("Method", f"{method}.")]
    if simulation := result.simulation:
        text = (
            f"{counted(simulation.periods, 'period')}. It checks the model's mathematics, not the"
            " data: it uses the same failure rates and times."
        )
        if has_uncertain_rates(result.problem):
            text += " It draws the true rates many times, with the stated uncertainty."
        if simulation.verdict != "no goal":
            room = wording.tolerance(simulation)
            text += f" A goal is confirmed if no part of the interval misses it by over {room}."
        facts.append(("Simulation", text))
    return facts


def _cost(problem: Problem) -> str:
    objective = problem.objective
    investment = "the price of the spares to buy"
    if owned := int(problem.column("owned").sum()):
        investment += f", beyond the {counted(owned, 'unit')} already owned"
    servers = ", plus the repair servers" if any(s.server_cost for s in problem.sites) else ""
    text = {
        "investment": investment + servers,
        "rate": f"holding, backorder and ordering cost in the long run{servers}",
        "contract": f"{amount(100 * objective.annual_rate)}% a year of {investment}{servers};"
        " plus expected penalties, less expected bonuses",
    }[objective.cost]
    return f"{wording.sentence(text)} Amounts are in the currency of the parts list."


def _bands(problem: Problem) -> str:
    terms = [
        f"a penalty of {amount(band.penalty)} below {percent(band.level)}"
        if band.penalty
        else f"a bonus of {amount(band.bonus)} from {percent(band.level)}"
        for band in sorted(problem.objective.bands, key=lambda band: band.level)
    ]
    return f"By each period's availability: {'; '.join(terms)}." if terms else ""


def _failures(problem: Problem) -> str:
    regular = (problem.column("arrival_shape") > 1).any()
    sentences = [
        "Items fail independently, at "
        + ("their true rates" if has_uncertain_rates(problem) else "the stated rates")
        + (", some at Erlang intervals." if regular else " and at random."),
        WHILE_DOWN[problem.while_down],
    ]
    if any(len(item.batch_sizes) > 1 for item in problem.items):
        sentences.append("Some failures need several units.")
    if problem.column("redundant").any():
        sentences.append("Some items are redundant.")
    return " ".join(sentences)


def _uncertainty(problem: Problem) -> str:
    text = wording.uncertainty(problem)
    if has_uncertain_rates(problem):
        text += (
            " A true rate is the stated one times a gamma factor of mean 1, which holds for all"
            " sites and all time. The items' own factors are independent."
        )
    return text


def _supply(problem: Problem) -> str:
    laws = f"Repair times are {problem.repair_law}"
    if len(problem.sites) > 1:
        laws += f" and shipping times are {problem.ship_law}"
    limited = bool(problem.shops)
    sentences = [
        f"{laws}.",
        f"Repair capacity is ample{', except at the shops with servers' if limited else ''}.",
        "Demands are filled first come, first served, with no cannibalisation and no sharing"
        " between sites.",
    ]
    if problem.column("condemn").any():
        sentences.append("Scrapped units are bought again; an investment does not include them.")
    if problem.subassemblies:
        sentences.append("A repair waits for the sub-assembly that it needs.")
    return " ".join(sentences)


def _combat(problem: Problem) -> str:
    if not problem.damage:
        return ""
    hit, lost = (sum(getattr(event, kind) for event in problem.damage) for kind in ("hit", "lost"))
    return f"{counted(hit, 'system')} damaged and {lost:,} lost, at the stated times."
