"""Checks on the settings that every call takes beside its problem."""

from numbers import Integral

from problems.errors import Fault, InputError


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
