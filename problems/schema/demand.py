"""Estimates failure rates and batch sizes from the fleet's past demand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from problems.problem import Problem
from problems.schema.items import MOST_BATCH_MEAN
from problems.schema.reading import Entry

SIGNIFICANCE = 0.01  # the chance of calling a Poisson history lumpy


@dataclass(frozen=True)
class Demand:
    """The units that the whole fleet needed in a mean period."""

    per_period: float
    period: float
    operating_time: float | None  # of all systems in one period; None takes it from the sites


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
    return mean, min(float(f"{batch_mean:.3g}"), MOST_BATCH_MEAN)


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
    running = np.array([site.systems * site.utilisation[0][1] for site in problem.sites])
    is_steady = all(len(site.utilisation) == 1 for site in problem.sites)
    weights = running if is_steady and running.any() else problem.systems
    units_per_system = np.einsum("is,s->i", problem.column("quantity"), weights / weights.sum())
    items = list(problem.items)
    for name in known:
        index, entry = problem.item_index[name], entries[name]
        demand = entry.values["history"]
        if not (is_steady or demand.operating_time):
            cause = "the utilisation changes, so the operating time behind the history is unknown"
            raise entry.findings.fatal("", cause, "Give operating_time under [history]")
        operated = demand.operating_time or demand.period * running.sum()
        if exposure := float(operated * units_per_system[index]):
            items[index] = replace(items[index], failure_rate=demand.per_period / exposure)
        elif demand.per_period:
            cause = f"{name!r} has past demand, but no operating system holds it"
            entry.fault("quantity", cause, "Give it a quantity, or delete the row")
    _report_estimates([entries[name] for name in known])
    return replace(problem, items=tuple(items))


def _report_estimates(rows: list[Entry]) -> None:
    findings = rows[0].findings
    idle = (row.values["name"] for row in rows if not row.values["history"].per_period)
    cure = "They are taken never to fail: give an mtbf if they may"
    findings.warn_of(idle, "the history shows no demand for", cure)
    lumpy = (r.values["name"] for r in rows if "batch_mean" in r.values and not r.has("batch_mean"))
    cure = "They fail in batches, unless [history] has batches = false"
    findings.warn_of(lumpy, "demand is lumpy for", cure)
