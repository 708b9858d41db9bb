"""Gives items the failure rates and batch sizes that their past demand shows."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from problems.arrays import Bools, Floats, FrozenMap
from problems.batches import geometric_batches
from problems.errors import Findings
from problems.fleet import Item, Override, changed_item
from problems.limits import MOST_BATCH_MEAN
from problems.problem import Problem
from problems.schema.demand import History, Recording
from problems.schema.forecasts import (
    can_pool,
    own_forecast,
    plain_forecast,
    pooled_forecast,
    pooled_site_rates,
)
from problems.schema.reading import Entry
from problems.schema.sites import site_members
from problems.schema.uncertainty import SPREAD, site_weights

Blame = Callable[[str, str, str, str], None]  # takes the item, its key, the cause and the cure


def with_history(problem: Problem, entries: Mapping[str, Entry], fit: str) -> Problem:
    """Fit the items that have past demand, and keep that demand on the problem."""
    inside = problem.inner_items
    rows = {n: row for n, row in entries.items() if "history" in row.values and n not in inside}
    if not rows or not problem.operating.size:
        return problem

    def stating(*keys: str) -> frozenset[str]:
        return frozenset(name for name, row in rows.items() if any(map(row.has, keys)))

    def blame(name: str, key: str, cause: str, cure: str) -> None:
        rows[name].fault(key, cause, cure)

    demands = {name: row.values["history"] for name, row in rows.items()}
    batched = stating("batch_mean", "batch_sizes")
    history = History(demands, fit, batched, stating(*SPREAD), problem.overrides)
    return fitted(problem, history, next(iter(rows.values())).findings, blame)


def fitted(
    problem: Problem, history: History, findings: Findings, blame: Blame, before: int | None = None
) -> Problem:
    """Share each item's forecast demand over the operating time of its installed units.

    With `before`, the forecast sees only the periods before that one.
    """
    recording, warned = history.recording, len(findings.warnings)
    exposures = _exposures(problem, recording, findings)
    indices = [problem.item_index[name] for name in history.demands]
    settled = [demand.settled(before) for demand in history.demands.values()]
    counts = np.array([own for own, _ in settled])
    has_demand = [bool((own > 0).any()) for own in counts]
    is_pooled = history.fit == "pooled" and can_pool(counts)
    if is_pooled:
        listed = [problem.items[index] for index in indices]
        prices = np.array([item.price for item in listed])
        resupply = np.array([_resupply_time(item) for item in listed]) / recording.period
        forecast = pooled_forecast(counts, prices, exposures[indices], resupply)
    else:
        forecast = plain_forecast(counts) if history.fit == "plain" else own_forecast(counts)

    items, idle, lumpy, narrow = list(problem.items), [], [], []
    for name, index, is_used, (mean, batch_mean, cv) in zip(
        history.demands, indices, has_demand, np.transpose(forecast).tolist(), strict=True
    ):
        item, exposure = items[index], float(exposures[index])
        if is_used and not exposure:
            cause = f"{name!r} has past demand, but no operating system holds it"
            blame(name, "quantity", cause, "Give it a quantity, or delete the row")
        sizes = item.batch_sizes
        if recording.batches and name not in history.stated_batches:
            if batch_mean > MOST_BATCH_MEAN:
                cause = f"{name!r} has past demand in batches of over {MOST_BATCH_MEAN:,} units"
                blame(name, "name", cause, "Count it in larger packs, and give the price of a pack")
            else:
                sizes = geometric_batches(batch_mean)
                if batch_mean > 1:
                    lumpy.append(name)
        if name in history.stated_cvs:
            if cv > item.rate_cv:
                narrow.append(name)
            cv = item.rate_cv
        rate = mean / exposure if exposure else 0.0
        items[index] = changed_item(item, failure_rate=rate, batch_sizes=sizes, rate_cv=cv)
        if not is_used and (history.fit == "plain" or rate > 0):
            idle.append(name)
    cure = "They get a low and uncertain rate: give an mtbf of inf to those that cannot fail"
    if history.fit == "plain":
        cure = "They are taken never to fail: give an mtbf if they may"
    findings.warn_of(idle, "the history shows no demand for", cure)
    if not is_pooled:  # a pooled list has batches for all its items or for none
        cure = "They fail in batches, unless [history] has batches = false"
        findings.warn_of(lumpy, "demand is lumpy for", cure)
    cause = "the history leaves the rate less sure than the stated rate_cv says for"
    findings.warn_of(narrow, cause, "The stated value is used: leave it out to use the fitted one")

    problem = replace(problem, items=tuple(items))
    if history.names_sites:
        by_site = {name: own for name, (_, own) in zip(history.demands, settled, strict=True)}
        at_risk = problem.column("quantity")[indices] * site_weights(problem)
        relative = _logged_site_rates(problem, by_site, at_risk, findings, blame)
        if is_pooled and any(by_site.values()):
            orders = np.array([demand.placed_orders(before) for demand in history.demands.values()])
            relative = pooled_site_rates(relative, at_risk, orders)
        relative[at_risk == 0] = 1
        problem = _with_site_rates(replace(problem, overrides=history.overrides), indices, relative)
    warnings = tuple(map(str, findings.warnings[warned:]))
    return replace(problem, history=replace(history, warnings=warnings))


def _exposures(problem: Problem, recording: Recording, findings: Findings) -> Floats:
    """The operating time of each item's installed units, in one period of the history."""
    if not (recording.operating_time or all(len(s.utilisation) == 1 for s in problem.sites)):
        cause = "the utilisation changes, so the operating time behind the history is unknown"
        raise findings.fatal("", cause, "Give operating_time under [history]")
    running = problem.systems * problem.utilisations
    operated = recording.operating_time or recording.period * running.sum()
    installed: Floats = np.einsum("is,s->i", problem.column("quantity"), site_weights(problem))
    return float(operated) * installed


def _resupply_time(item: Item) -> float:
    return item.lead_time if item.condemn == 1 else item.repair_time or item.lead_time


def _logged_site_rates(
    problem: Problem,
    by_site: Mapping[str, Mapping[str, float]],
    exposures: Floats,
    findings: Findings,
    blame: Blame,
) -> Floats:
    """Each site's rate over the fleet's, [item, site], from where the log saw the units."""
    members = site_members(problem.sites)
    served = cache(lambda name: served_by(problem, members[name] if name else []))
    relative = np.zeros(exposures.shape)
    for (name, own), exposure, rates in zip(by_site.items(), exposures, relative, strict=True):
        total = math.fsum(own.values())
        if not own:
            rates[:] = 1
        for place, units in own.items():
            if there := exposure[served(place)].sum():
                rates[served(place)] += units / total * exposure.sum() / there
            elif place:
                cause = f"{name!r} has past demand at {place!r}, but no system there holds it"
                blame(name, "", cause, "Correct the log, or the site's systems")
    if places := {place for own in by_site.values() for place in own}:
        seen = np.any([served(place) for place in places], axis=0)
        silent = (problem.sites[site].name for site in problem.operating if not seen[site])
        cure = "Nothing is taken to fail there. Without the log's site, all sites share one rate"
        findings.warn_of(silent, "the log shows no demand at", cure)
    return relative


def _with_site_rates(problem: Problem, indices: list[int], relative: Floats) -> Problem:
    """Scale these items' rates at each site. A rate under [[overrides]] is kept."""
    cells = {(each.item, each.site): each for each in problem.overrides}
    for row, site in np.argwhere(relative != 1).tolist():
        item = problem.items[indices[row]]
        cell = item.name, problem.sites[site].name
        stated = cells.get(cell) or Override(*cell, FrozenMap())
        values = dict(stated.values)
        values.setdefault("failure_rate", item.failure_rate * float(relative[row, site]))
        cells[cell] = replace(stated, values=FrozenMap(values))
    order = sorted(cells, key=lambda c: (problem.item_index[c[0]], problem.site_index[c[1]]))
    return replace(problem, overrides=tuple(cells[cell] for cell in order))


def served_by(problem: Problem, sites: list[int]) -> Bools:
    """The sites, and those below any that operates no systems. No sites stand for the fleet."""
    served = np.full(len(problem.sites), not sites)
    served[sites] = True
    passes_on = served & (problem.systems == 0)
    for site in range(1, len(served)):
        passes_on[site] |= passes_on[problem.parents[site]]
    return served | passes_on
