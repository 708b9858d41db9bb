"""Demand that is not unit Poisson: how batches and Erlang arrivals pass through the network."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from evaluators.network.flows import Flows, hub_shares, links_of, routed
from problems import Problem
from problems.arrays import Bools, Floats, Ints, ratio
from problems.batches import Geometric, geometric_batches, size_moments

# Of an item at a site. `others` is the mean number of other units in a unit's batch.
ARRIVAL = np.dtype(
    [
        ("others", float),  # of all that is demanded of the site
        ("others_served", float),  # of the demand that its fill rate is about: its own, if any
        ("others_ordered", float),  # of what it orders from its parent
        ("others_repaired", float),
        ("others_scrapped", float),
        ("listed", np.int64),  # the list of the sizes demanded; list 0 is empty, for geometric ones
        ("listed_served", np.int64),
        ("listed_scrapped", np.int64),
        ("regularity", float),  # (1 - 1 / phases) / 2, times the share of a stream that gets here
        ("streams", float),  # the number of equal Erlang streams that its demand is like
        ("exponential", float),  # the mean number of units in repairs of exponential length
    ]
)
GEOMETRIC = 0


@dataclass(frozen=True)
class Arrivals:
    """The pattern of each item's demand at each site."""

    cells: np.ndarray  # of ARRIVAL, [item, site]; one row of zeros if all demand is unit Poisson
    starts: Ints  # list k has the rows starts[k]:starts[k + 1] of `sizes`
    sizes: Floats  # rows of a batch size and its chance
    excess: Floats  # what batches add to the variance of the units in repair, transit or on order

    @classmethod
    def of_units(cls, problem: Problem) -> "Arrivals":
        cells = np.zeros((1, len(problem.sites)), ARRIVAL)
        return cls(cells, np.zeros(2, np.int64), np.zeros((0, 2)), np.zeros(cells.shape))

    @property
    def lumpy(self) -> Bools:
        """Whether each row's demand is other than unit Poisson."""
        return np.any((self.cells["others"] > 0) | (self.cells["regularity"] > 0), axis=1)

    @property
    def scales(self) -> Floats:
        """For each row, a variance-to-mean ratio whose negative binomial outlasts its batches."""
        largest = np.r_[0.0, self.sizes[self.starts[2:] - 1, 0]]
        spreads = 1 + np.maximum(self.cells["others"], self.cells["others_served"])
        return np.maximum(spreads, largest[self.cells["listed_served"]]).max(axis=1)

    def chances(self, item: int, site: int, flow: str) -> Sequence[float]:
        """P(1, 2, ... units) in a batch that a site has "repaired" or "scrapped"."""
        cell = self.cells[min(item, len(self.cells) - 1), site]
        others, number = cell[f"others_{flow}"], cell["listed"]
        if number == GEOMETRIC or not math.isclose(others, cell["others"]):
            return geometric_batches(1 + others / 2)
        sizes, chances = self.sizes[self.starts[number] : self.starts[number + 1]].T
        return tuple(np.bincount(sizes.astype(np.int64) - 1, chances).tolist())

    def with_top_sizes(self, rates: Mapping[int, tuple[Floats, Floats]]) -> "Arrivals":
        """With the rates at which some items' top site is asked for and scraps 1, 2, ... units."""
        cells, lists = self.cells.copy(), list[Floats]()
        for item, pair in rates.items():
            for suffix, by_size in zip(("_served", "_scrapped"), pair, strict=True):
                if by_size.any():
                    lists.append(by_size / by_size.sum())
                    cells["listed" + suffix][item, 0] = len(self.starts) - 2 + len(lists)
                    cells["others" + suffix][item, 0] = size_moments(lists[-1].tolist())[1]
        return Arrivals(cells, *_appended(self.starts, self.sizes, lists), self.excess)


def has_batches(problem: Problem) -> bool:
    return any(len(item.batch_sizes) > 1 for item in problem.items) or any(
        len(override.values.get("batch_sizes", ())) > 1 for override in problem.overrides
    )


def batch_means(problem: Problem) -> Floats | float:
    """The mean number of units that a failure needs, [item, site]."""
    return _own_sizes(problem, np.ones(problem.shape))[0] if has_batches(problem) else 1.0


def splits_batches(problem: Problem) -> bool:
    """Whether each unit of a batch has its own fate."""
    return problem.inspection == "unit" and problem.streams == "dependent"


def arrivals_of(problem: Problem, flows: Flows) -> Arrivals:
    """Follow pairs of units through the network, as `flows` follows single units.

    Two units of a batch both take a route of chance p with the chance p if they share their fate,
    and p^2 if they do not. The flow of such pairs over that of units is `others`. Sizes are the
    item's own wherever that figure is still theirs, and are otherwise taken as geometric.
    """
    units = Arrivals.of_units(problem)
    phases = problem.column("arrival_shape")
    erlang = (phases > 1) & (flows.own > 0)
    if not (erlang.any() or has_batches(problem)):
        return units
    _, others, listed, lists = _own_sizes(problem, flows.own)
    apart = np.full((len(problem.items), 1), splits_batches(problem))
    apart[links_of(problem)[1]] = True  # sub-assemblies are found broken one by one
    pairs = routed(problem, flows.own * others, 1 + apart, 2)

    cells = np.zeros(problem.shape, ARRIVAL)
    cells["others"] = ratio(pairs.demand, flows.demand)
    cells["others_served"] = np.where(flows.own > 0, others, cells["others"])
    cells["others_ordered"] = ratio(pairs.passed_up, flows.passed_up)
    cells["others_repaired"] = ratio(pairs.repaired, flows.repaired)
    cells["others_scrapped"] = ratio(pairs.condemned, flows.condemned)
    for suffix in ("", "_served", "_scrapped"):
        unchanged = np.isclose(cells["others" + suffix], others, rtol=1e-9, atol=0)
        cells["listed" + suffix] = np.where(unchanged, listed, GEOMETRIC)
    exponential = problem.repair_law == "exponential"
    if erlang.any():
        regular = routed(problem, flows.own * (1 - 1 / phases) / 2, 2, 2).demand
        squares = routed(problem, flows.own**2 * erlang, 2, 2).demand
        cells["regularity"] = ratio(regular, flows.demand)
        cells["streams"] = ratio(flows.demand**2, squares)
        cells["exponential"] = (flows.work + flows.under_test) * exponential

    # Each pair adds the time for which both its units are outstanding.
    excess = (pairs.work + pairs.under_test) / (2 if exponential else 1)
    excess += pairs.condemned * problem.column("lead_time")
    excess += pairs.passed_up * problem.column("ship_time")
    if apart.any():
        excess += apart * _parted_overlap(problem, flows, pairs)
    return Arrivals(cells, *_appended(units.starts, units.sizes, lists), excess)


def regular_pipeline(load: float, regularity: float, exponential: float) -> tuple[float, float]:
    """What Erlang arrivals take off the mean that an arrival finds, and off the variance.

    `load` is the mean number in the pipeline, and a share `exponential` of it has exponential
    times. With D for the regularity, fixed times give d = D (1 - exp(-load / D)) and
    2 D (load - d), from the renewal function. Exponential times give d = D load / (load + D) and
    load x d (Takacs 1962). These are exact for two phases, and in both limits of the load for more.
    """
    fixed = -regularity * math.expm1(-load / regularity)
    fading = regularity * load / (load + regularity)
    unseen = exponential * fading + (1 - exponential) * fixed
    return unseen, exponential * load * fading + (1 - exponential) * 2 * regularity * (load - fixed)


def _own_sizes(problem: Problem, own: Floats) -> tuple[Floats, Floats, Ints, list[Sequence[float]]]:
    """The mean size, `others` and `listed` of each site's failures, or else the busiest site's."""
    numbers: dict[Sequence[float], int] = {}
    known: dict[Sequence[float], tuple[float, float, int]] = {}

    def described(sizes: Sequence[float]) -> tuple[float, float, int]:
        if sizes not in known:
            plain = isinstance(sizes, Geometric) or len(sizes) == 1
            number = GEOMETRIC if plain else numbers.setdefault(sizes, len(numbers) + 1)
            known[sizes] = *size_moments(sizes), number
        return known[sizes]

    usual = np.array([described(item.batch_sizes) for item in problem.items])
    both = np.repeat(usual[:, None], len(problem.sites), axis=1)
    for override in problem.overrides:
        if "batch_sizes" in override.values:
            cell = problem.item_index[override.item], problem.site_index[override.site]
            both[cell] = described(problem.batch_sizes(*cell))
    busiest = both[np.arange(len(both)), own.argmax(axis=1)]
    both = np.where(own[..., None] > 0, both, busiest[:, None])
    return both[..., 0], both[..., 1], both[..., 2].astype(np.int64), list(numbers)


def _appended(starts: Ints, sizes: Floats, lists: Sequence[Any]) -> tuple[Ints, Floats]:
    rows = [np.column_stack([np.arange(1, len(chances) + 1), chances]) for chances in lists]
    rows = [each[each[:, 1] > 0] for each in rows]
    ends = starts[-1] + np.cumsum([len(each) for each in rows], dtype=np.int64)
    return np.r_[starts, ends], np.concatenate([sizes, *rows])


def _parted_overlap(problem: Problem, flows: Flows, pairs: Flows) -> Floats:
    """The variance that pairs add whose two units meet different fates at one site."""
    column, exponential = problem.column, problem.repair_law == "exponential"
    top, ship_times = problem.parents < 0, column("ship_time")
    bought = np.where(top, column("condemn"), 1.0)
    total = np.zeros(problem.shape)
    test_time = ratio(flows.under_test, flows.tested)
    at_base = ratio(flows.tested, flows.local)
    at_host = ratio(flows.tested * (problem.systems == 0), flows.demand)
    for flow, sound, share, time in (
        (pairs.local, at_base, column("base_repair"), column("base_repair_time")),
        (pairs.demand - pairs.local, at_host, hub_shares(problem), column("hub_repair_time")),
    ):
        sent = (1 - sound) * (1 - share)
        fates = [
            (sound, test_time, exponential),
            ((1 - sound) * share, time, exponential),
            (sent * (1 - bought), column("repair_time"), exponential),
            (sent * bought, np.where(top, column("lead_time"), ship_times), False),
        ]
        for (chance, time, fades), (second, other, both_fade) in combinations(fates, 2):
            if both_fade:
                overlap = ratio(time * other, time + other)
            else:
                overlap = -time * np.expm1(-ratio(other, time)) if fades else np.fmin(time, other)
            total += 2 * flow * chance * second * overlap
    return total
