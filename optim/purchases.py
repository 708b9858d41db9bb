"""A ranked purchase list: the path that marginal analysis takes from little stock to much."""

from dataclasses import dataclass

from problems import Allocation


@dataclass(frozen=True)
class Step:
    """One purchase, with the plan's cost and value of the SLA's measure once it is made."""

    changes: tuple[tuple[int, int, int], ...]  # (item, site, units added or, if negative, removed)
    cost: float
    value: float


@dataclass(frozen=True)
class PurchasePath:
    """The first step has no changes: it scores `start`."""

    start: Allocation
    steps: tuple[Step, ...]
    answer: int | None = None  # the step that completes the solver's own plan, if one does
