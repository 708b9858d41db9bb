"""Checks on the arguments that most calls take."""

import math
import os
import sys
from numbers import Integral

from problems.allocation import Allocation
from problems.errors import Fault, InputError
from problems.limits import BYTES_PER_PAIR
from problems.problem import Problem


def checked_problem(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        cause = f"the problem is given as a {type(problem).__name__}"
        raise InputError(Fault(cause, "Make it with problems.load or problems.build"))
    pairs, memory = len(problem.items) * len(problem.sites), _memory()
    if pairs * BYTES_PER_PAIR > memory:
        cause = (
            f"{pairs:,} pairs of an item and a site take about {pairs * BYTES_PER_PAIR / 1e9:.1f} "
            f"GB, and this process may use {memory / 1e9:.1f} GB"
        )
        cure = "Split the list, by system for example, or use a machine with more memory"
        raise InputError(Fault(cause, cure, file=problem.source))
    return problem


def _memory() -> float:
    """The bytes that this process may use; infinite where the system does not tell."""
    if sys.platform == "win32":
        return math.inf
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return physical if cap == resource.RLIM_INFINITY else min(cap, physical)


def checked_plan(problem: Problem, allocation: Allocation) -> Allocation:
    """The allocation, fitted to the problem."""
    checked_problem(problem)
    if not isinstance(allocation, Allocation):
        cause = f"the plan is given as a {type(allocation).__name__}"
        cure = "Give a result's allocation, or use problems.load_stock or problems.build_stock"
        raise InputError(Fault(cause, cure))
    return allocation.fitted_to(problem)


def checked_seed(seed: int) -> int:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(Fault(f"the seed is {seed!r}", "Give a whole number, 0 or more"))
    return int(seed)


def workers(jobs: int | None) -> int:
    """None and -1 stand for all cores."""
    if jobs is None or jobs == -1:
        from joblib import cpu_count

        return int(cpu_count())
    if not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(Fault(f"jobs is {jobs!r}", "Give 1 or more, or -1 for all cores"))
    return int(jobs)
