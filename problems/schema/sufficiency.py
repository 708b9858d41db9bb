"""What counts, and what does not, while a sufficiency SLA cuts the stock off from resupply."""

import numpy as np

from problems.errors import Findings
from problems.problem import Problem
from problems.variants import is_cut_off, pools_stock


def _sites_stand_alone(problem: Problem) -> bool:
    return is_cut_off(problem) and not pools_stock(problem)


def top_repair_counts(problem: Problem) -> bool:
    """Whether what the top site repairs can reach a system."""
    return not _sites_stand_alone(problem) or 0 in problem.stores[problem.operating]


def warn_of_cut_off(problem: Problem, findings: Findings) -> None:
    column, alone = problem.column, _sites_stand_alone(problem)
    stores = np.isin(np.arange(len(problem.sites)), problem.stores[problem.operating])
    repaired = (column("repair_time")[:, 0] > 0) & (column("condemn")[:, 0] < 1)
    hubs = [n for n in np.unique(problem.parents[1:]) if n and not problem.sites[n].host]
    idle = {
        "lead_time": column("lead_time").any(),
        "ship_time": column("ship_time").any(),
        **{f"{kind} shipments": True for kind in problem.shipments},
        "hub_repair": alone and column("hub_repair")[:, hubs].any(),
        "repair_time": repaired.any() and not top_repair_counts(problem),
    }
    cure = "Nothing is bought during the period, and all stock is one pool with no shipping"
    if alone:
        cure = "Nothing arrives from outside a site during the period"
    unused = (key for key, is_given in idle.items() if is_given)
    findings.warn_of(unused, "these do not count under a sufficiency SLA", cure)
    if not alone:
        return
    held = (problem.lowest_stock.any(axis=0) & ~stores).nonzero()[0]
    names = dict.fromkeys(problem.sites[n].group or problem.sites[n].name for n in held)
    cause = "stock that is owned or required does not count under a sufficiency SLA at"
    cure = 'Place it with the systems, let it move with redistribute = true, or use scope = "fleet"'
    findings.warn_of(names, cause, cure)
    if stores[0]:
        cause = f"repair at {problem.sites[0].name!r} goes on during the period for"
        cure = "If nothing is repaired there, remove repair_time or give a condemn of 100%"
        findings.warn_of((problem.items[n].name for n in np.flatnonzero(repaired)), cause, cure)
