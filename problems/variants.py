"""Copies of a problem with one thing changed, for solvers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from problems.arrays import Floats, FrozenMap
from problems.contract import SLA
from problems.fleet import SHIPMENTS, Override, changed_item
from problems.problem import Problem


def chooses_servers(problem: Problem) -> bool:
    """Whether some shop leaves its number of servers to the solver."""
    return any(fewest < most for fewest, most in problem.shops.values())


def moves_stock(problem: Problem) -> bool:
    """Whether there is owned stock that a plan need not leave in place."""
    return problem.objective.redistribute and bool(problem.column("owned").any())


def is_cut_off(problem: Problem) -> bool:
    """Whether the SLA is on sufficiency, under which nothing is shipped or bought."""
    return problem.sla is not None and problem.sla.measure == "sufficiency"


def pools_stock(problem: Problem) -> bool:
    return problem.sla is not None and problem.sla.pools_stock


def with_servers(problem: Problem, servers: Mapping[str, int]) -> Problem:
    """The problem with the named shops' numbers of servers fixed."""
    sites = tuple(
        replace(site, repair_servers=(servers[site.name],) * 2) if site.name in servers else site
        for site in problem.sites
    )
    return replace(problem, sites=sites) if sites != problem.sites else problem


def with_goals(problem: Problem, goals: Floats | None) -> Problem:
    """The problem with other probabilities or targets: one per operating site, one, or none."""
    if problem.sla is None:
        return problem
    common = None if goals is None else float(goals[0])
    own = {}
    if goals is not None and (goals != common).any():
        own = dict(zip(problem.operating.tolist(), goals.tolist(), strict=True))
    sites = tuple(
        replace(site, sla_goal=own.get(index)) for index, site in enumerate(problem.sites)
    )
    if problem.sla.promise.on_interval:
        return replace(problem, sites=sites, sla=replace(problem.sla, probability=common))
    return replace(problem, sites=sites, sla=replace(problem.sla, target=common))


def with_floors(problem: Problem, floors: Floats) -> Problem:
    """The problem with this `min_fill_rate` [item, site] at its operating sites."""
    bare, floors = without_floors(problem), floors[:, problem.operating]
    common = floors.min(axis=1)
    items = tuple(
        changed_item(item, min_fill_rate=floor)
        for item, floor in zip(bare.items, common.tolist(), strict=True)
    )
    own = tuple(
        Override(
            items[item].name,
            problem.sites[problem.operating[place]].name,
            FrozenMap(min_fill_rate=float(floors[item, place])),
        )
        for item, place in np.argwhere(floors > common[:, None])
    )
    return replace(bare, items=items, overrides=bare.overrides + own)


def without_floors(problem: Problem) -> Problem:
    return _reset(problem, {"min_fill_rate": 0.0}) if problem.has_floors else problem


def has_uncertain_rates(problem: Problem) -> bool:
    return problem.common_cv > 0 or any(item.rate_cv for item in problem.items)


def with_rate_cv(problem: Problem, cv: float) -> Problem:
    """The problem with this cv for each item; a sub-assembly only follows its parents."""
    inner = problem.inner_items
    items = (
        item if item.name in inner else changed_item(item, rate_cv=cv) for item in problem.items
    )
    return replace(problem, items=tuple(items))


def with_known_rates(problem: Problem, factors: Floats) -> Problem:
    """The problem with no uncertainty, and each item's rates times its factor."""
    factor = dict(zip(problem.item_index, factors.tolist(), strict=True))
    items = tuple(
        changed_item(item, failure_rate=item.failure_rate * factor[item.name], rate_cv=0.0)
        for item in problem.items
    )
    overrides = []
    for override in problem.overrides:
        if "failure_rate" in (values := dict(override.values)):
            values["failure_rate"] *= factor[override.item]
        overrides.append(replace(override, values=FrozenMap(values)))
    return replace(problem, items=items, overrides=tuple(overrides), common_cv=0.0)


def without_shipments(problem: Problem) -> Problem:
    """The problem with no lateral, express or emergency supply."""
    if not problem.shipments:
        return problem
    times: dict[str, Any] = {f"{kind}_time": None for kind in SHIPMENTS}
    sites = tuple(replace(site, pool=None, **times) for site in problem.sites)
    return _reset(replace(problem, sites=sites), times)


def without_cannibalisation(problem: Problem) -> Problem:
    if not problem.column("cannibalise").any():
        return problem
    return _reset(problem, {"cannibalise": False})


def _reset(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """The problem with these values for every item, at every site."""
    overrides = []
    for override in problem.overrides:
        if kept := {key: value for key, value in override.values.items() if key not in values}:
            overrides.append(replace(override, values=FrozenMap(kept)))
    items = tuple(changed_item(item, **values) for item in problem.items)
    return replace(problem, items=items, overrides=tuple(overrides))


def at_peak(problem: Problem) -> Problem:
    """The problem with each site at its highest utilisation throughout."""
    sites = tuple(
        replace(site, utilisation=((0.0, site.peak_utilisation),)) for site in problem.sites
    )
    return replace(problem, sites=sites) if sites != problem.sites else problem


def on_the_mean(problem: Problem, levels: Floats) -> Problem:
    """The problem with these long-run availabilities as its goals, with no bands or budget."""
    each = problem.sla is None or problem.sla.scope == "each"
    mean = SLA("availability", scope="each" if each else "fleet")
    objective = replace(problem.objective, budget=None, annual_rate=0.0, bands=())
    if objective.cost == "contract":
        objective = replace(objective, cost="investment")
    return with_goals(replace(problem, sla=mean, objective=objective), levels)
