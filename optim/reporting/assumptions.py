"""What a result takes for granted, in words."""

from collections.abc import Callable, Sequence

import numpy as np

from optim import wording
from optim.reporting.tables import has_prices
from optim.result import Result
from optim.wording import amount, counted, percent, some_of
from problems import Problem
from problems.arrays import Bools, Floats
from problems.variants import has_uncertain_rates, is_cut_off, pools_stock

Facts = list[tuple[str, str]]

MOST_NAMED = 10  # items or pools in a sentence
SHIPPED = {
    "lateral": "The site of the same pool with most on its shelf lends a unit",
    "express": "A unit that leaves the parent for a waiting system goes by express",
    "emergency": "An outside supplier exchanges a unit that nobody else sends at once",
}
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
        + counted(int(problem.depths.max()) + 1, "echelon"),
    ]
    facts = [
        ("Fleet", f"{', '.join(size)}."),
        ("Objective" if problem.objective.minimise else "Cost", _cost(problem)),
        ("Bands", _bands(problem)),
        ("Failures", _failures(problem)),
        ("Uncertainty", _uncertainty(problem)),
        ("Supply", _supply(problem)),
        ("Empty shelves", _empty_shelves(problem)),
        ("Removals", _removals(problem)),
        ("Combat", _combat(problem)),
    ]
    return [(title, text) for title, text in facts if text]


def method_facts(result: Result) -> Facts:
    method = f"The model {result.evaluation.model!r} and the solver {result.solver.name!r}"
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
        if simulation.sla_verdict != "no goal":
            room = wording.tolerance(simulation)
            text += f" A goal is confirmed if no part of the interval misses it by over {room}."
        facts.append(("Simulation", text))
    return facts


def _cost(problem: Problem) -> str:
    objective = problem.objective
    investment = "the price of the spares to buy"
    if owned := int(problem.column("owned").sum()):
        investment += f", beyond the {counted(owned, 'unit')} already owned"
    if objective.redistribute:
        each = f"at {amount(objective.move_cost)} each" if objective.move_cost else "at no cost"
        investment += f", which may move between sites {each}"
    servers = ", plus the repair servers" if any(s.server_cost for s in problem.sites) else ""
    if column := objective.minimise:
        text = f"The least total {column} of all stock, owned units included, in the list's unit."
        return f"{text} The investment is {investment}{servers}." if has_prices(problem) else text
    running = ["shipments"] * bool(problem.shipments)
    running += ["expected penalties, less expected bonuses"] * bool(objective.bands)
    ordering = ", ordering and shipment" if problem.shipments else " and ordering"
    text = {
        "investment": investment + servers,
        "rate": f"holding, backorder{ordering} cost in the long run{servers}",
        "contract": f"{amount(100 * objective.annual_rate)}% a year of {investment}{servers};"
        f" plus {' and '.join(running)}",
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
    cut_off = is_cut_off(problem)
    if (len(problem.sites) > 1 or problem.shipments) and not cut_off:
        laws += f" and shipping times are {problem.ship_law}"
    limited = bool(problem.shops)
    sentences = [
        f"{laws}.",
        f"Repair capacity is ample{', except at the shops with servers' if limited else ''}.",
        "Demands are filled first come, first served.",
    ]
    own = problem.column("ship_time") != [site.ship_time for site in problem.sites]
    if pools_stock(problem):
        sentences.append(
            "The period starts with full shelves, and the stock of all sites is one pool. Repair"
            " goes on, but nothing is bought, so scrapped units are gone."
        )
    elif cut_off:
        sentences.append(
            "The period starts with full shelves. Nothing arrives from outside a site, but its own"
            " repair goes on."
        )
    elif own.any():
        times = _times(problem, problem.column("ship_time")[own])
        sentences.append(
            f"Shipping takes {times} for {_items(problem, own)}, in place of the site's time."
        )
    if problem.column("condemn").any() and not cut_off:
        sentences.append("Scrapped units are bought again; an investment does not include them.")
    if problem.subassemblies:
        sentences.append("A repair waits for the sub-assembly that it needs.")
    return " ".join(sentences)


def _empty_shelves(problem: Problem) -> str:
    sentences = []
    for kind in () if is_cut_off(problem) else problem.shipments:
        times, costs = problem.column(f"{kind}_time"), problem.column(f"{kind}_cost")
        offered = np.isfinite(times)
        sentences.append(
            f"{SHIPPED[kind]}, in {_times(problem, times[offered])} and at a cost of"
            f" {_range(costs[offered], amount)}: for {_items(problem, offered)}, at"
            f" {_sites(problem, np.flatnonzero(offered.any(axis=0)).tolist())}."
        )
        if kind == "lateral":
            pools = (f"{problem.sites[p[0]].pool} ({_sites(problem, p)})" for p in problem.pools)
            are = "pool is" if len(problem.pools) == 1 else "pools are"
            sentences.append(f"The {are} {some_of(pools, MOST_NAMED)}.")
    if not sentences and not is_cut_off(problem):
        sentences.append("A demand waits for the next unit, and sites do not share stock.")
    swapped = problem.column("cannibalise") > 0
    sentences.append(
        "Missing units are gathered on as few systems of a site as possible, by free and instant"
        f" swaps (cannibalisation), for {_items(problem, swapped)}."
        if swapped.any()
        else "There is no cannibalisation."
    )
    return " ".join(sentences)


def _removals(problem: Problem) -> str:
    fitted = (problem.column("quantity") > 0) & (problem.systems > 0)
    sound, essential = problem.column("no_fault_found"), problem.column("essentiality")
    sentences = []
    if (tested := fitted & (sound > 0)).any():
        sentences.append(
            f"No fault is found in {_range(sound[tested], _share)} of the removals of"
            f" {_items(problem, tested)}. Such a unit is back on the shelf after"
            f" {_times(problem, problem.column('test_time')[tested])}."
        )
    if (minor := fitted & (essential < 1)).any():
        sentences.append(
            "A missing unit counts against its system with a chance (its essentiality) of"
            f" {_range(essential[minor], _share)} for {_items(problem, minor)}."
        )
    return " ".join(sentences)


def _share(value: float) -> str:
    return f"{100 * value:.4g}%"


def _range(values: Floats, text: Callable[[float], str]) -> str:
    return wording.span(text(values.min()), text(values.max()))


def _times(problem: Problem, times: Floats) -> str:
    low, high = amount(times.min()), wording.duration(problem, times.max())
    return high if low == amount(times.max()) else f"{low} to {high}"


def _items(problem: Problem, cells: Bools) -> str:
    """The items that have any of these [item, site] cells."""
    chosen = np.flatnonzero(cells.any(axis=1))
    if len(chosen) == len(problem.items) > 1:
        return "all items"
    return some_of((problem.items[item].name for item in chosen), MOST_NAMED)


def _sites(problem: Problem, places: Sequence[int]) -> str:
    groups: dict[str, list[str]] = {}
    for site in (problem.sites[place] for place in places):
        groups.setdefault(site.group or site.name, []).append(site.name)
    return some_of((wording.site_label(problem, names) for names in groups.values()), MOST_NAMED)


def _combat(problem: Problem) -> str:
    if not problem.damage:
        return ""
    hit, lost = (sum(getattr(event, kind) for event in problem.damage) for kind in ("hit", "lost"))
    return f"{counted(hit, 'system')} damaged and {lost:,} lost, at the stated times."
