"""Checks that need the whole problem: values that are sound alone but not together."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from problems.arrays import Bools, Floats
from problems.errors import Findings
from problems.fleet import SHIPMENTS, changed_item
from problems.limits import MOST_PIPELINE
from problems.problem import UNIFORM_SPREAD, Problem
from problems.schema.reading import Entry
from problems.schema.sufficiency import top_repair_counts, warn_of_cut_off
from problems.variants import is_cut_off

_SITE_TIMES = ("ship_time", *(f"{kind}_time" for kind in SHIPMENTS))
_TIMES = ("repair_time", "base_repair_time", "hub_repair_time", "lead_time", "test_time")
_TAKEN_AS_0 = "It is taken as 0: fill it in, or give one under [defaults]"
_TIME_TAKEN_AS_0 = "That time is taken as 0: fill it in, or give one under [defaults]"


def with_bought_items(problem: Problem, entries: Mapping[str, Entry]) -> Problem:
    """An item with a lead time and no repair time is bought: what reaches the top is scrapped.

    Nothing is bought under a sufficiency SLA, so there it needs no lead time.
    """
    repair, is_kit = ("repair_time", "condemn"), is_cut_off(problem)
    overridden = {each.item for each in problem.overrides if each.values.keys() & repair}
    rows = list(entries.values())
    bought = [
        index
        for index, (name, row) in enumerate(entries.items())
        if is_kit or row.has("lead_time")
        if not any(map(row.has, repair)) and name not in overridden
    ]
    if not bought or not problem.operating.size:
        return problem
    # A history without demand does not make a bought part repairable.
    fails = _fleet_demand(problem) + ["history" in row.values for row in rows]
    reaches_top = _repaired_at_top(problem, fails)
    items = list(problem.items)
    for index in bought:
        if is_kit or reaches_top[index]:
            items[index] = changed_item(items[index], condemn=1.0)
    # Beside other repair times, the empty cell may be an oversight.
    if any(row.has("repair_time") for row in rows) and top_repair_counts(problem):
        cause = "these have a lead_time and no repair_time, so they are bought and never repaired"
        if is_kit:
            cause = "these have no repair_time, so the top site never repairs them"
        names = (items[index].name for index in bought if reaches_top[index])
        rows[0].findings.warn_of(names, cause, "Confirm it with a condemn of 100%")
    return replace(problem, items=tuple(items))


def check_coherence(
    problem: Problem,
    entries: Mapping[str, Entry],
    repaired_by_default: set[str],
    findings: Findings,
) -> None:
    """`repaired_by_default` are the items with a repair_time from [defaults], but no lead_time."""
    rows = list(entries.values())
    first, in_list = rows[0], rows[0].findings  # the items may have a file of their own
    if findings.faults:
        # A row with an unreadable value has a default in its place, which would mislead.
        rows = [row if row.is_sound else Entry(row.values, {}, "", Findings()) for row in rows]
    stated = {key for entry in entries.values() for key in (*entry.values, *entry.given)}
    stated |= {key for override in problem.overrides for key in override.values}
    if not problem.operating.size:
        findings.fault("sites", "no site operates a system", "Add systems = 1 to a site")
        return
    if "max_stock" in stated:
        _check_bounds(problem, rows)
    if "redundant" in stated:
        _check_redundancy(problem, rows)
    if "owned" in stated and not problem.objective.redistribute:
        _check_owned(problem, rows)
    if stated & {"base_repair", "hub_repair"}:
        _check_hosts(problem, findings)
    demand = _fleet_demand(problem)
    _check_repair_times(problem, rows, demand)
    _check_pipelines(problem, rows, demand, stated)
    _check_limited_columns(problem, rows, first, stated, findings)
    _check_objective(problem, rows, findings)
    _warn_of_odd_items(problem, rows, stated, in_list)
    if "lead_time" in stated:
        _warn_of_unused_lead_times(problem, rows, stated, repaired_by_default, in_list)
    if stated & {"no_fault_found", "test_time"}:
        _warn_of_odd_tests(problem, rows, in_list)
    _warn_of_instant_resupply(problem, rows, demand, in_list)
    _warn_of_odd_sites(problem, findings)
    if is_cut_off(problem):
        warn_of_cut_off(problem, findings)


def _first_sites(wrong: Bools) -> Iterable[tuple[int, int]]:
    """Each item that is wrong somewhere, and the first such site."""
    return [
        (item, int(wrong[item].argmax())) for item in np.flatnonzero(wrong.any(axis=1)).tolist()
    ]


def _check_bounds(problem: Problem, rows: list[Entry]) -> None:
    most = problem.column("max_stock")
    for key in ("min_stock",) if problem.objective.redistribute else ("min_stock", "owned"):
        least = problem.column(key)
        holds = np.array([site.holds_stock for site in problem.sites])
        for item, site in _first_sites((least > most) & holds):
            cause = (
                f"max_stock {most[item, site]:.0f} is below {key} {least[item, site]:.0f}"
                f" at {problem.sites[site].name!r}"
            )
            rows[item].fault("max_stock", cause, "Raise max_stock")


def _check_redundancy(problem: Problem, rows: list[Entry]) -> None:
    quantity, redundant = problem.column("quantity"), problem.column("redundant")
    wrong = (redundant >= quantity) & (quantity > 0) & (problem.systems > 0)
    for item, site in _first_sites(wrong):
        cause = (
            f"{redundant[item, site]:.0f} of {quantity[item, site]:.0f} units are redundant at"
            f" {problem.sites[site].name!r}, so the item is never needed"
        )
        rows[item].fault("redundant", cause, "Keep redundant below the quantity")


def _check_owned(problem: Problem, rows: list[Entry]) -> None:
    stockless = np.array([not site.holds_stock for site in problem.sites])
    if stockless.any():
        for item, site in _first_sites((problem.column("owned") > 0) & stockless):
            cause = f"units are owned at {problem.sites[site].name!r}, which holds no stock"
            rows[item].fault("owned", cause, "Place them elsewhere with [[overrides]]")


def _check_hosts(problem: Problem, findings: Findings) -> None:
    """A host does its base repair as a hub, so it cannot also be the top site or a true hub."""
    cure = "List its systems as a site of their own below it, with ship_time = 0"
    for index, site in enumerate(problem.sites):
        if not site.host:
            continue
        children = [child for child in problem.sites if child.parent == site.name]
        repairs = problem.column("hub_repair")[:, index].any()
        if index == 0 and repairs:
            cause = f"the top site {site.name!r} has several system types, and base repair"
            findings.fault("sites", cause, cure)
        elif index and any(not child.name.startswith(f"{site.name}/") for child in children):
            cause = f"{site.name!r} has several system types, supplies other sites and may repair"
            findings.fault("sites", cause, cure)


def _fleet_demand(problem: Problem) -> Floats:
    """Units demanded of each item per time, at the highest utilisation."""
    running = [site.systems * site.peak_utilisation for site in problem.sites]
    rate, quantity = problem.column("failure_rate"), problem.column("quantity")
    return np.einsum("is,is,s->i", rate, quantity, np.array(running))


def _check_repair_times(problem: Problem, rows: list[Entry], demand: Floats) -> None:
    overridden = {each.item for each in problem.overrides if "repair_time" in each.values}
    lacking = [
        index
        for index, entry in enumerate(rows)
        if not entry.has("repair_time") and problem.items[index].name not in overridden
    ]
    if not (lacking and top_repair_counts(problem)):
        return
    repaired = _repaired_at_top(problem, demand)
    wrong = [index for index in lacking if repaired[index]]
    if not wrong:
        return
    # In a list of bought parts, a repair_time for all would put every lead time out of use.
    are_bought = len(lacking) == len(rows) and any(row.has("lead_time") for row in rows)
    scrapped = problem.column("condemn")[:, 0]
    for index in wrong:
        row = rows[index]
        if are_bought and not (row.has("lead_time") or row.has("condemn")):
            cure = "Fill it in, or give one lead_time under [defaults] for the items that have none"
            row.missing("lead_time", cure)
            continue
        cure = "Give the turnaround at the top site. If the part is bought and never repaired, give"
        needs = [] if row.has("lead_time") else ["a lead_time"]
        if row.has("condemn") or not needs:  # "1" would be 1% under a header such as Scrap %
            needs.append(f"a condemn of 100% (it is {100 * scrapped[index]:g}%)")
        row.missing("repair_time", f"{cure} {' and '.join(needs)} instead")


def _repaired_at_top(problem: Problem, demand: Floats) -> Bools:
    base, hub = problem.column("base_repair"), problem.column("hub_repair")
    children: list[list[int]] = [[] for _ in problem.sites]
    for site in range(1, len(problem.sites)):
        children[problem.parents[site]].append(site)
    leaving: dict[int, Bools] = {}
    for site in reversed(range(len(problem.sites))):
        passed = np.zeros(len(demand), dtype=bool)
        for child in children[site]:
            passed |= leaving.pop(child)
        if site:
            passed &= hub[:, site] < 1
        leaving[site] = passed | (base[:, site] < 1) if problem.systems[site] else passed
    kept = problem.column("condemn")[:, 0] < 1
    repaired = leaving[0] & (demand > 0) & kept
    parents: dict[int, list[int]] = {}
    for link in problem.subassemblies:
        parents.setdefault(problem.item_index[link.item], []).append(
            problem.item_index[link.parent]
        )
    for item in (item for family in problem.families for item in family if item in parents):
        repaired[item] = kept[item] and (leaving[0][item] or repaired[parents[item]].any())
    return repaired


def _check_pipelines(problem: Problem, rows: list[Entry], demand: Floats, stated: set[str]) -> None:
    of_sites = (getattr(site, key) or 0.0 for site in problem.sites for key in _SITE_TIMES)
    longest = np.full(len(rows), max((time for time in of_sites if time < np.inf), default=0.0))
    for key in stated.intersection(_TIMES):
        longest = np.maximum(longest, problem.column(key).max(axis=1))
    for key in stated.intersection(_SITE_TIMES):
        times = problem.column(key)
        longest = np.maximum(longest, times.max(axis=1, where=times < np.inf, initial=0))
    if problem.sla and is_cut_off(problem):  # all the period's demand may stay away
        longest[:] = problem.sla.period or 0
    pipeline = demand * longest
    for item in np.flatnonzero(pipeline > MOST_PIPELINE):
        cause = (
            f"up to {pipeline[item]:,.0f} units of {problem.items[item].name!r} would be in the"
            f" pipeline, and the limit is {MOST_PIPELINE:,}"
        )
        cure = f"Check that its rate and times are in {problem.time_unit}, or count it in packs"
        rows[item].fault("", cause, cure)


def _check_limited_columns(
    problem: Problem, rows: list[Entry], first: Entry, stated: set[str], findings: Findings
) -> None:
    for column in dict.fromkeys(key for site in problem.sites for key in site.limits):
        if column not in stated:
            cause = f"a limit names {column!r}, which no item has"
            findings.fault("sites", cause, first.ask_for_column(column))
        blank = (row.values["name"] for row in rows if not row.has(column))
        first.findings.warn_of(blank, f"{column} is not given", _TAKEN_AS_0)


def _check_objective(problem: Problem, rows: list[Entry], findings: Findings) -> None:
    objective = problem.objective
    if objective.redistribute and not problem.column("owned").any():
        cure = "Give the items' owned units, and place them at sites with [[overrides]]"
        findings.warn("[objective], redistribute", "no unit is owned, so none can move", cure)
    if not objective.minimise or findings.faults:
        return
    place, priced = "[objective], minimise", problem.column("price").any()
    if problem.sla is None and not problem.has_floors:
        cause = f"there is no goal, so the least {objective.minimise} is that of no stock"
        findings.fault(place, cause, "Add an [sla], or give items a min_fill_rate")
    if not problem.column(objective.minimise).any():
        findings.fault(place, f"{objective.minimise} is 0 for every item", "Fill the column in")
    if objective.most_investment is not None and not priced:
        cause = "no item has a price, so the budget limits nothing"
        findings.fault("[objective], budget", cause, "Give the prices, or remove the budget")
    if priced:
        blank = (row.values["name"] for row in rows if not row.has("price"))
        rows[0].findings.warn_of(blank, "price is not given", _TAKEN_AS_0)


def _warn_of_odd_tests(problem: Problem, rows: list[Entry], findings: Findings) -> None:
    sound, timed = (problem.column(key).any(axis=1) for key in ("no_fault_found", "test_time"))
    overridden = {each.item for each in problem.overrides if "test_time" in each.values}
    untimed = (
        rows[n].values["name"] for n in np.flatnonzero(sound) if not rows[n].has("test_time")
    )
    names = (name for name in untimed if name not in overridden)
    findings.warn_of(names, "no_fault_found is given without test_time", _TIME_TAKEN_AS_0)
    if timed.any() and not sound.any():
        findings.warn("", "test_time has no effect", "It needs a no_fault_found above 0")


def _warn_of_odd_items(
    problem: Problem, rows: list[Entry], stated: set[str], findings: Findings
) -> None:
    warn = findings.warn_of
    if column := problem.objective.minimise:
        zeros = () if findings.faults else np.flatnonzero(~problem.column(column).any(axis=1))
        cure = "Such items are stocked until more no longer helps"
        warn((problem.items[index].name for index in zeros), f"the {column} is 0 for", cure)
    elif problem.objective.cost != "rate":
        free = (item.name for item in problem.items if item.price == 0)
        warn(free, "the price is 0 for", "Such items are stocked until more no longer helps")
    else:
        lots = (i for i in problem.items if i.condemn and i.order_cost and not i.holding_cost)
        cause = "there is an order_cost but no holding_cost, so no order is too large"
        warn((item.name for item in lots), cause, "Give them a holding_cost")
    for share, time in (
        ("base_repair", "base_repair_time"),
        ("hub_repair", "hub_repair_time"),
        ("condemn", "lead_time"),
    ):
        if share in stated and not (share == "condemn" and is_cut_off(problem)):
            timed = {each.item for each in problem.overrides if time in each.values}
            untimed = (r.values["name"] for r in rows if r.values.get(share) and not r.has(time))
            names = (name for name in untimed if name not in timed)
            warn(names, f"{share} is given without {time}", _TIME_TAKEN_AS_0)
    if problem.system_types:
        inside = problem.inner_items
        fitted = problem.column("quantity") @ problem.systems
        idle = (problem.items[index].name for index in np.flatnonzero(fitted == 0))
        warn((n for n in idle if n not in inside), "installed in no system", "They never fail")


def _warn_of_unused_lead_times(
    problem: Problem,
    rows: list[Entry],
    stated: set[str],
    repaired_by_default: set[str],
    findings: Findings,
) -> None:
    """Only a scrapped unit is bought again.

    That is taken as intended for an item that states its condemn, and in a list that scraps other
    items, unless a repair_time for all has turned a bought part into a repaired one.
    """
    if is_cut_off(problem) or problem.objective.minimise == "lead_time":
        return
    scrapped = problem.column("condemn")[:, 0] > 0
    unused = (problem.column("lead_time")[:, 0] > 0) & ~scrapped
    cause = "lead_time is not used, since these are always repaired and never scrapped"
    if repaired_by_default:
        settled = {each.item for each in problem.overrides if "condemn" in each.values}
        unstated = (
            problem.items[n].name for n in np.flatnonzero(unused) if not rows[n].has("condemn")
        )
        if names := [n for n in unstated if n in repaired_by_default and n not in settled]:
            cure = (
                "They take the repair_time under [defaults]: remove it if they are bought, or else"
                " give them a condemn, which may be 0"
            )
            findings.warn_of(names, cause, cure)
            return
    if "condemn" not in stated and not scrapped.any():
        cure = "Give the share that is scrapped as condemn, or write condemn = 0 under [defaults]"
        findings.warn_of(
            (problem.items[n].name for n in np.flatnonzero(unused).tolist()), cause, cure
        )


def _warn_of_instant_resupply(
    problem: Problem, rows: list[Entry], demand: Floats, findings: Findings
) -> None:
    """Exports often hold 0 for a time that nobody knows."""
    scrapped = problem.column("condemn")[:, 0]
    reaches = (demand > 0) & (problem.column("base_repair")[:, problem.operating] < 1).any(axis=1)
    repaired, bought = (
        (1 - scrapped) * top_repair_counts(problem),
        scrapped * (not is_cut_off(problem)),
    )
    for key, share in (("repair_time", repaired), ("lead_time", bought)):
        instant = np.flatnonzero(reaches & (share > 0) & (problem.column(key)[:, 0] == 0))
        names = [problem.items[index].name for index in instant if rows[index].has(key)]
        cure = "Such units are back at once and need no spares at the top site: check the time"
        findings.warn_of(names, f"{key} is 0 for", cure)


def _warn_of_odd_sites(problem: Problem, findings: Findings) -> None:
    if problem.ship_spread != UNIFORM_SPREAD and problem.ship_law != "uniform":
        findings.warn("[times]", "ship_spread has no effect", 'It needs ship = "uniform"')
    for site in problem.sites:
        if site.server_cost and not site.repair_servers:
            cause = f"{site.group or site.name!r} has a server_cost but no repair_servers"
            findings.warn("sites", cause, "Its shop is ample and free")
        if (peak := site.peak_utilisation) > 1:
            cause = f"the utilisation of {site.group or site.name!r} is {peak:g}, which is above 1"
            findings.warn(
                "sites", cause, "It is operating time per calendar time, not a percentage"
            )
