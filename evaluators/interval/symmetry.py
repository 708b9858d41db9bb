"""Like sites: which of them can share a sample, and which orders of their stock can."""

from dataclasses import dataclass

import numpy as np

from problems import Problem
from problems.arrays import Floats, Ints


@dataclass(frozen=True)
class Twins:
    """The sites that are alike under one stock. Accounts are the sites, then the fleet."""

    of_sites: Ints  # a label for each site
    of_accounts: Ints  # labels of the operating sites and the fleet alone; -1 elsewhere
    order: Ints  # the sites, by label
    starts: Ints  # of each label in `order`
    counts: Ints

    def averaged(self, values: Floats) -> Floats:
        """[..., site], with each value replaced by the mean over its site's twins."""
        sums = np.add.reduceat(values[..., self.order], self.starts, axis=-1)
        return (sums / self.counts)[..., self.of_sites]


class Symmetry:
    """Of one problem, with the repair servers of each site."""

    def __init__(self, problem: Problem, servers: Ints) -> None:
        self.problem, self.servers = problem, servers
        self._twins: dict[tuple[int, ...], Twins] = {}
        self._interchangeable = _interchangeable(problem, servers) if problem.pools else []

    def twins(self, stock: Ints, exposure: Floats) -> Twins:
        problem = self.problem
        traits = [problem.site_classes, self.servers, exposure, stock]
        seen: dict[bytes, int] = {}
        pattern = tuple(seen.setdefault(site.tobytes(), len(seen)) for site in np.vstack(traits).T)
        if pattern not in self._twins:
            of_sites = problem.split_sites(list(pattern))
            labels = np.unique(of_sites[problem.operating], return_inverse=True)[1]
            of_accounts = np.full(len(problem.sites) + 1, labels.max() + 1)
            of_accounts[:-1], of_accounts[problem.operating] = -1, labels
            counts = np.bincount(of_sites)
            by_label = np.argsort(of_sites, kind="stable"), counts.cumsum() - counts, counts
            self._twins[pattern] = Twins(of_sites, of_accounts, *by_label)
        return self._twins[pattern]

    def order(self, stock: Ints, exposure: Floats) -> Ints | None:
        """The order of the sites that sorts the stock of like pool members; None if it is sorted.

        All permutations of a stock over such sites then share one sample. That saves time, and
        leaves an optimiser no noise to choose among them by.
        """
        if not self._interchangeable:
            return None
        traits = list(zip(*stock.tolist(), exposure.tolist(), strict=True))
        order = list(range(len(traits)))
        for subtrees in self._interchangeable:
            ranked = [[order[site] for site in subtree] for subtree in subtrees]
            ranked.sort(key=lambda sites: [traits[site] for site in sites], reverse=True)
            for subtree, sites in zip(subtrees, ranked, strict=True):
                for place, site in zip(subtree, sites, strict=True):
                    order[place] = site
        return None if order == sorted(order) else np.array(order)


def _interchangeable(problem: Problem, servers: Ints) -> list[list[list[int]]]:
    """Each set of like subtrees under one parent that hold pool members, the deepest first.

    A subtree lists its sites so that those in the same place of two like subtrees correspond.
    """
    labels = problem.split_sites(list(zip(problem.site_classes, servers, strict=True))).tolist()
    pooled = {site for pool in problem.pools for site in pool}
    below: list[dict[int, list[list[int]]]] = [{} for _ in labels]  # subtrees by their label
    found = []
    for site in reversed(range(len(labels))):
        sets = [below[site][label] for label in sorted(below[site])]
        found += [each for each in sets if len(each) > 1 and not pooled.isdisjoint(each[0])]
        if site:
            subtree = [site, *(place for each in sets for tree in each for place in tree)]
            below[problem.parents[site]].setdefault(labels[site], []).insert(0, subtree)
    return found
