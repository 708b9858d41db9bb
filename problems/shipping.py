"""Which of a site's and an item's shipping times and costs holds where."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from problems.arrays import Bools, Floats

if TYPE_CHECKING:
    from problems.problem import Problem


def destinations(problem: "Problem", kind: str) -> Bools:
    """The sites that such a shipment could go to. A host stands for the fleets in it."""
    places = np.arange(len(problem.sites))
    if kind == "ship":
        return (problem.parents >= 0) & (problem.stores == places)
    able = np.isin(places, problem.stores[problem.operating])
    if kind == "lateral":
        return able & np.isin(places, [site for pool in problem.pools for site in pool])
    return able & (problem.parents >= 0) if kind == "express" else able


def shipping_column(
    problem: "Problem", name: str, overridden: Mapping[tuple[int, int], float]
) -> Floats:
    """One of `SHIPPING_COLUMNS`. An override wins over the item, and the item over the site.

    An item's express or emergency time holds at the sites that offer such shipments or, if no site
    gives a time, wherever they could go. A site's time of inf withdraws the offer for all items.
    A pool lends at once if no time is given.
    """
    kind, _, key = name.partition("_")
    able = destinations(problem, kind)
    absent = np.inf if key == "time" and kind != "ship" else 0.0
    of_sites = np.array([getattr(site, name) for site in problem.sites], dtype=float)
    of_items = np.array([getattr(item, name) for item in problem.items], dtype=float)[:, None]
    if kind == "lateral":
        of_sites[np.isnan(of_sites)] = 0.0
    stated = able & ~np.isnan(of_sites)
    values = np.broadcast_to(np.where(stated, of_sites, absent), problem.shape)
    if not np.isnan(of_items).all():
        reached = able & np.isfinite(of_sites) if stated.any() else able
        values = np.where(reached & ~np.isnan(of_items), of_items, values)
    if overridden:
        values = values.copy()
        for (item, site), value in overridden.items():
            values[item, site] = value if able[site] else absent
    return values
