"""Turns error factors and field evidence into a rate's mean and coefficient of variation."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from problems.arrays import Floats, FrozenMap
from problems.batches import size_moments
from problems.problem import Problem
from problems.schema.reading import Entry

JEFFREYS_SHAPE = 0.5  # of the gamma prior that says least about a Poisson rate
NORMAL_95 = 1.645  # as reliability handbooks round it
RATES = ("mtbf", "mtbur", "failure_rate")
SPREAD = ("rate_cv", "error_factor")
EVIDENCE = ("observed_failures", "observed_time")


def error_factor_cv(error_factor: float) -> float:
    """The cv of a lognormal whose 95th percentile over its median is the error factor."""
    return math.sqrt(math.expm1((math.log(error_factor) / NORMAL_95) ** 2))


def site_weights(problem: Problem) -> Floats:
    """Each site's share of the operating time, or of the systems if the utilisation changes."""
    running = problem.systems * problem.utilisations
    is_steady = all(len(site.utilisation) == 1 for site in problem.sites)
    weights = running if is_steady and running.any() else problem.systems
    return np.asarray(weights / weights.sum())


def prefer_evidence(entries: Mapping[str, Entry]) -> None:
    """Evidence takes the place of past demand, which would count the same failures again."""
    observed = [entry for entry in entries.values() if any(map(entry.has, EVIDENCE))]
    dropped = [e for e in observed if (past := e.values.pop("history", None)) and past.movements]
    if dropped:
        cause = "these have observed_failures, so their past demand is not used"
        names = (entry.values["name"] for entry in dropped)
        dropped[0].findings.warn_of(names, cause, "Leave the evidence empty to use the history")


def with_evidence(problem: Problem, entries: Mapping[str, Entry]) -> Problem:
    """Update each rate by the failures that were observed.

    A gamma prior of shape a = 1 / cv^2 and rate b = a x MTBF becomes a + n and b + T after n
    failures in the time T. Without an MTBF, the prior is Jeffreys': a = 0.5 and b = 0. An MTBF
    without a cv gets a = 0.5 too, which is close to Atwood's constrained noninformative prior.
    Units that fail in batches tell less, so n and T are divided by the variance-to-mean ratio.
    Rates that differ by site all move by one factor.
    """
    observed = {n: e for n, e in entries.items() if all(key in e.values for key in EVIDENCE)}
    if not observed or not problem.operating.size:
        return problem
    items, weights = list(problem.items), site_weights(problem)
    varied = {each.item for each in problem.overrides if "failure_rate" in each.values}
    factors: dict[str, float] = {}
    vague, exact, meanless = [], [], []
    for name, entry in observed.items():
        index = problem.item_index[name]
        item = items[index]
        dispersion = 1 + size_moments(item.batch_sizes)[1]
        failures, time = (entry.values[key] / dispersion for key in EVIDENCE)
        has_spread = any(map(entry.has, SPREAD))
        has_mean = any(map(entry.has, RATES))
        mean = item.failure_rate
        if name in varied and (exposure := problem.column("quantity")[index] * weights).any():
            rates = problem.column("failure_rate")[index]
            if not item.counts_removals:  # the evidence counts what the item's own rate counts
                rates = rates * (1 - problem.column("no_fault_found")[index])
            mean = float(rates @ exposure / exposure.sum())
        if not time:
            if failures or not has_mean:
                cure = "Give the operating time of all the installed units that were watched"
                entry.fault("observed_time", "no rate follows from an observed_time of 0", cure)
        elif not has_mean:
            shape = JEFFREYS_SHAPE + failures
            items[index] = replace(item, failure_rate=shape / time, rate_cv=shape**-0.5)
            if has_spread:
                meanless.append(name)
        elif not mean:
            if failures and entry.is_sound:
                cause = f"{name!r} is said never to fail, but failures were observed"
                entry.fault("observed_failures", cause, "Give it an mtbf, or leave that empty")
        elif has_spread and not item.rate_cv:
            exact.append(name)
        else:
            variance = item.rate_cv**2 if has_spread else 1 / JEFFREYS_SHAPE
            factors[name] = (1 + variance * failures) / (1 + variance * mean * time)
            cv = math.sqrt(variance / (1 + variance * failures))
            items[index] = replace(item, failure_rate=item.failure_rate * factors[name], rate_cv=cv)
            if not has_spread:
                vague.append(name)
    warn = next(iter(observed.values())).findings.warn_of
    cause = "there is no rate_cv, so the stated rate weighs as half a failure against the evidence"
    warn(vague, f"{cause} for", "Give a rate_cv or an error_factor to say how sure it is")
    cause = "the rate is stated as exact, so the observed failures do not change it for"
    warn(exact, cause, "Give a rate_cv above 0")
    cause = "there is no mtbf, so the evidence alone gives the rate and its rate_cv for"
    warn(meanless, cause, "Give an mtbf if the stated uncertainty is to count")
    overrides = tuple(
        replace(each, values=FrozenMap({**each.values, "failure_rate": rate * factors[each.item]}))
        if each.item in factors and (rate := each.values.get("failure_rate"))
        else each
        for each in problem.overrides
    )
    return replace(problem, items=tuple(items), overrides=overrides)
