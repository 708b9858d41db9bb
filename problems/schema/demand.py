"""Estimates failure rates and batch sizes from the fleet's past demand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from problems.arrays import Bools, Floats, FrozenMap
from problems.batches import geometric_batches
from problems.fleet import Override
from problems.limits import MOST_BATCH_MEAN
from problems.problem import Problem
from problems.schema.reading import Entry
from problems.schema.sites import site_members

SIGNIFICANCE = 0.01  # the chance of calling a Poisson history lumpy


@dataclass(frozen=True)
class Demand:
    """The units of one item that the whole fleet needed, period by period."""

    counts: tuple[float | None, ...]  # oldest first, returns settled; None is no record
    period: float
    operating_time: float | None  # of all systems in one period; None takes it from the sites
    batches: bool = True  # whether batch sizes may be estimated
    # The units over all periods by site or group, where a log tells. "" is anywhere.
    by_site: Mapping[str, float] = field(default_factory=dict)


def without_returns(counts: Sequence[float | None], policy: str) -> list[float | None]:
    """Demand in order of time, with its negative entries settled.

    Under "net", a return cancels the nearest earlier demand, and what is left of it then cancels
    the demand before that. Under "ignore" it counts as no demand.
    """
    settled = list(counts)
    returned = 0.0
    for index in reversed(range(len(settled))):
        count = settled[index]
        if count is not None:
            settled[index] = max(count - returned, 0.0)
            returned = max(returned - count, 0.0) if policy == "net" else 0.0
    return settled


def estimate_demand(counts: Sequence[float]) -> tuple[float, float]:
    """The mean demand in a period, and the mean batch size.

    Compound Poisson demand in geometric batches of mean m has variance / mean = 2m - 1. Batches
    are assumed only where the dispersion test rejects Poisson demand, under which
    (n - 1) x variance / mean is about chi-squared with n - 1 degrees of freedom.
    """
    periods = len(counts)
    mean = math.fsum(counts) / periods
    if not mean or periods < 2:
        return mean, 1.0
    dispersion = math.fsum((count - mean) ** 2 for count in counts) / mean
    if dispersion <= _most_poisson_dispersion(periods - 1):
        return mean, 1.0
    batch_mean = (dispersion / (periods - 1) + 1) / 2
    return mean, float(f"{batch_mean:.3g}")


@cache
def _most_poisson_dispersion(degrees_of_freedom: int) -> float:
    from scipy.special import chdtri

    return float(chdtri(degrees_of_freedom, SIGNIFICANCE))


def with_estimated_rates(problem: Problem, entries: Mapping[str, Entry]) -> Problem:
    """Share each item's past demand over the operating time of its installed units."""
    inside = {link.item for link in problem.subassemblies}
    known = [
        name for name, row in entries.items() if "history" in row.values and name not in inside
    ]
    if not known or not problem.operating.size:
        return problem
    findings = entries[known[0]].findings
    running = np.array([site.systems * site.utilisation[0][1] for site in problem.sites])
    is_steady = all(len(site.utilisation) == 1 for site in problem.sites)
    weights = running if is_steady and running.any() else problem.systems
    weights = weights / weights.sum()
    units_per_system = np.einsum("is,s->i", problem.column("quantity"), weights)
    items, idle, lumpy = list(problem.items), [], []
    for name in known:
        index, entry = problem.item_index[name], entries[name]
        demand = entry.values["history"]
        if not (is_steady or demand.operating_time):
            cause = "the utilisation changes, so the operating time behind the history is unknown"
            raise findings.fatal("", cause, "Give operating_time under [history]")
        mean, batch_mean = estimate_demand([n for n in demand.counts if n is not None] or [0.0])
        operated = demand.operating_time or demand.period * running.sum()
        if exposure := float(operated * units_per_system[index]):
            items[index] = replace(items[index], failure_rate=mean / exposure)
        elif mean:
            cause = f"{name!r} has past demand, but no operating system holds it"
            entry.fault("quantity", cause, "Give it a quantity, or delete the row")
        is_open = demand.batches and not (entry.has("batch_mean") or entry.has("batch_sizes"))
        if batch_mean > MOST_BATCH_MEAN and is_open:
            cause = f"{name!r} has past demand in batches of over {MOST_BATCH_MEAN:,} units"
            entry.fault("name", cause, "Count it in larger packs, and give the price of a pack")
        elif batch_mean > 1 and is_open:
            items[index] = replace(items[index], batch_sizes=geometric_batches(batch_mean))
            lumpy.append(name)
        if not mean:
            idle.append(name)
    cure = "They are taken never to fail: give an mtbf if they may"
    findings.warn_of(idle, "the history shows no demand for", cure)
    cure = "They fail in batches, unless [history] has batches = false"
    findings.warn_of(lumpy, "demand is lumpy for", cure)
    located = {name: entries[name] for name in known if entries[name].values["history"].by_site}
    return _with_site_rates(replace(problem, items=tuple(items)), located, weights)


def _with_site_rates(problem: Problem, entries: Mapping[str, Entry], weights: Floats) -> Problem:
    """Move each item's demand to the sites where the log saw it. The fleet's total stays.

    `weights` are the sites' shares of the operating time. A rate under [[overrides]] is kept.
    """
    if not entries:
        return problem
    members = site_members(problem.sites)
    served = cache(lambda name: _served_by(problem, members[name] if name else []))
    cells = {(each.item, each.site): dict(each.values) for each in problem.overrides}
    for name, entry in entries.items():
        index, by_site = problem.item_index[name], entry.values["history"].by_site
        exposure = problem.column("quantity")[index] * weights
        relative, total = np.zeros(len(exposure)), math.fsum(by_site.values())
        for place, units in by_site.items():
            if there := exposure[served(place)].sum():
                relative[served(place)] += units / total * exposure.sum() / there
            elif place:
                cause = f"{name!r} has past demand at {place!r}, but no system there holds it"
                entry.fault("", cause, "Correct the log, or the site's systems")
        for site in np.flatnonzero((exposure > 0) & (relative != 1)):
            rate = problem.items[index].failure_rate * float(relative[site])
            cells.setdefault((name, problem.sites[site].name), {}).setdefault("failure_rate", rate)
    places = {place for entry in entries.values() for place in entry.values["history"].by_site}
    seen = np.any([served(place) for place in places], axis=0)
    silent = (problem.sites[site].name for site in problem.operating if not seen[site])
    cure = "Nothing is taken to fail there. Without the log's site, all sites share one rate"
    next(iter(entries.values())).findings.warn_of(silent, "the log shows no demand at", cure)
    order = sorted(cells, key=lambda c: (problem.item_index[c[0]], problem.site_index[c[1]]))
    return replace(problem, overrides=tuple(Override(*c, FrozenMap(cells[c])) for c in order))


def _served_by(problem: Problem, sites: list[int]) -> Bools:
    """The sites, and those below any that operates no systems. No sites stand for the fleet."""
    served = np.full(len(problem.sites), not sites)
    served[sites] = True
    passes_on = served & (problem.systems == 0)
    for site in range(1, len(served)):
        passes_on[site] |= passes_on[problem.parents[site]]
    return served | passes_on
