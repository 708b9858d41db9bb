"""What each item asks of each shelf over the period, and which units come back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evaluators.network.flows import hub_shares, links_of
from evaluators.sufficiency.holes import Fleet, Mix, mix_of
from problems import Problem
from problems.arrays import Bools, Floats, Ints, ratio
from problems.batches import size_moments

MOST_TRANSIENTS = 12  # changes of rate x repair times, each of which adds points to a grid


@dataclass(frozen=True, eq=False)
class Demand:
    """One item's failures at the fleets that share a shelf, at the stated rate.

    Units that are back in no time are left out, unless their batch holds others.
    """

    times: Floats  # [step + 1]: when the rates change, and the end of the period
    rates: Floats  # [step, fleet]: failures per unit of time
    fleets: list[Fleet]
    shapes: Ints  # [fleet]: Erlang phases
    sizes: Sequence[float]
    repair_times: Floats  # [stream]
    repaired: Floats  # [fleet, stream]: shares of the units
    lost: Floats  # [fleet]: the share that does not come back within the period
    fixed: bool  # whether repair times are
    by_unit: bool  # whether each unit of a batch has a fate of its own
    while_down: str

    @cached_property
    def mean_size(self) -> float:
        return size_moments(self.sizes)[0]

    @cached_property
    def mix(self) -> Mix:
        return mix_of(self.fleets, self.failures(self.times[-1]))

    @cached_property
    def tolerant(self) -> bool:
        """Whether a failure can find the shelf empty and stop no system that counts."""
        return any(fleet.redundant or fleet.essentiality < 1 for fleet in self.fleets)

    @cached_property
    def steady_shares(self) -> bool:
        """Whether the fleets' shares of the failures are the same throughout."""
        return len(self.fleets) == 1 or proportional(self.rates)

    @cached_property
    def peak(self) -> float:
        """The highest mean number of units that are off the shelf at once."""
        return float(self.units_out(self.grid(self.times[-1], 4)).max())

    def failures(self, until: float) -> Floats:
        """The mean number, [fleet]."""
        return np.asarray(np.diff(np.minimum(self.times, until)) @ self.rates)

    def steps_of(self, grid: Floats) -> Ints:
        return np.searchsorted(self.times, (grid[1:] + grid[:-1]) / 2) - 1

    def grid(self, until: float, parts: int) -> Floats:
        """Even times, each change of rate, and times that follow the repairs after a change."""
        few = (len(self.times) - 1) * len(self.repair_times) <= MOST_TRANSIENTS
        delays = np.outer(self.repair_times, [1] if self.fixed else [0.5, 1.5, 4])
        after = np.add.outer(self.times[: -1 if few else 1], delays).ravel()
        last = until - self.repair_times * self.fixed
        even = np.arange(parts + 1) / parts * until
        times = np.sort(np.concatenate([even, self.times, after, last]).clip(0, until))
        return times[np.append(np.diff(times) > 1e-9 * until, True)]

    def time_in_repair(self, ages: Floats, integrated: bool = False) -> Floats:
        """E[min(repair time, age)], or its integral over the age: [..., stream]."""
        ages, times = np.maximum(ages, 0)[..., None], self.repair_times
        spent = np.minimum(ages, times) if self.fixed else -times * np.expm1(-ages / times)
        if not integrated:
            return spent
        return spent * (ages - spent / 2) if self.fixed else times * (ages - spent)

    def in_repair(self, times: Floats, integrated: bool = False) -> Floats:
        """The mean number of failures, by the dynamic form of Palm's theorem, or its integral."""
        changes = self.rates @ self.repaired
        changes[1:] = changes[1:] - changes[:-1]
        spent = self.time_in_repair(times[:, None] - self.times[:-1], integrated)
        return np.asarray(np.maximum((spent * changes).sum(axis=(1, 2)), 0))

    def units_out(self, times: Floats) -> Floats:
        """The mean number that are lost or in repair."""
        lost = np.append(0, (self.rates @ self.lost * np.diff(self.times)).cumsum())
        return self.mean_size * (np.interp(times, self.times, lost) + self.in_repair(times))


def proportional(rates: Floats) -> bool:
    """Whether the columns are multiples of one another."""
    even = np.outer(rates.sum(axis=1), rates.sum(axis=0))
    return bool((np.abs(rates * rates.sum() - even) <= 1e-9 * even).all())


class Demands:
    """The whole list's demand. Arrays are [item, place], where a *place* is an operating site.

    Sub-assemblies and combat damage are counted roughly, for steering a search only.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.sla is not None
        assert problem.sla.period is not None
        self.problem, self.period, places = problem, problem.sla.period, problem.operating
        self.pooled = problem.sla.pools_stock
        self.stores = problem.stores[places] * (not self.pooled)  # [place]: the site of its shelf
        self._labels = np.unique(self.stores, return_inverse=True)[1]
        schedules = [np.array(problem.sites[place].utilisation) for place in places]
        changes = np.concatenate([schedule[:, 0] for schedule in schedules])
        self.times = np.unique(np.append(np.minimum(changes, self.period), self.period))
        self.uses = np.column_stack(
            [s[np.searchsorted(s[:, 0], self.times[:-1], "right") - 1, 1] for s in schedules]
        )
        self.mean_sizes, self.others = self._size_moments()
        self._shares, self._times = self._streams()
        self.lasting = (self._shares * (self._times > 0)).sum(axis=-1)  # not back in no time
        self.rates = self._rates()  # units per operating time of the site
        self.fails = self.rates * self.lasting * self.running_time(self.period) > 0

    def column(self, name: str) -> Floats:
        return self.problem.column(name)[:, self.problem.operating]

    def running_time(self, until: float) -> Floats:
        return np.asarray(np.diff(np.minimum(self.times, until)) @ self.uses)

    def units(self, until: float) -> Floats:
        """The mean number that each place demands and does not get back at once."""
        return np.asarray(self.rates * self.lasting * self.running_time(until))

    def on_shelf(self, values: Floats | Bools) -> Floats:
        """For each place, the total over the places that share its shelf."""
        totals = np.zeros((self._labels.max() + 1, len(values)))
        np.add.at(totals, self._labels, values.T)
        return totals[self._labels].T

    def stock_for(self, stock: Ints) -> Ints:
        """From stock [line, site] to what each place can draw on."""
        return (stock.sum(axis=1, keepdims=True) if self.pooled else stock)[:, self.stores]

    @cached_property
    def counted(self) -> Bools:
        """Where the units off the shelf are simply the count of a Poisson stream."""
        returns = (self._shares * (self._times > 0) * np.isfinite(self._times)).any(axis=-1)
        odd = returns | (self.others > 0) | (self.column("arrival_shape") > 1)
        return self.on_shelf(odd & self.fails) == 0

    @cached_property
    def tolerant(self) -> Bools:
        """As `Demand.tolerant`."""
        covered = self.fails & ((self.column("redundant") > 0) | (self.column("essentiality") < 1))
        if self.pooled:
            return self.on_shelf(covered) > 0
        return covered | (self.fails & (self.on_shelf(self.fails) > 1))

    @cached_property
    def steady_shares(self) -> Bools:
        """[place]: whether the schedules of the places that share its shelf are proportional."""
        shelves = range(self._labels.max() + 1)
        steady = [proportional(self.uses[:, self._labels == shelf]) for shelf in shelves]
        return np.array(steady)[self._labels]

    @cached_property
    def spared(self) -> Floats:
        """The chance that a failure on the shelf leaves a given position here free to fail."""
        units = self.units(self.period)
        if self.problem.while_down == "all":
            return np.ones_like(units)
        quantity = np.maximum(self.column("quantity"), 1)
        if self.problem.while_down == "none":
            stops = (self.column("redundant") == 0) & (self.column("essentiality") == 1)
            quantity = np.where(stops, 1, quantity)
        positions = quantity * self.problem.systems[self.problem.operating]
        return np.asarray(1 - ratio(units, self.on_shelf(units)) / positions)

    def sharing(self, item: int, place: int) -> Ints:
        """The places whose failures draw on this one's shelf."""
        return np.flatnonzero((self._labels == self._labels[place]) & self.fails[item])

    def of(self, item: int, place: int) -> Demand:
        """Under scope `each`, only the stops at this place count."""
        problem, places = self.problem, self.sharing(item, place)
        sites, lasting = problem.operating[places], self.lasting[item, places]
        sizes = self._sizes(item, places)
        by_unit = problem.inspection == "unit" and len(sizes) > 1
        kept = np.ones(len(places)) if by_unit else lasting
        rates = self.uses[:, places] * (self.rates[item, places] * kept / size_moments(sizes)[0])
        changed = np.append(True, (rates[1:] != rates[:-1]).any(axis=1))
        shares, times = self._shares[item, places] / kept[:, None], self._times[item, places]
        repair_times = np.unique(times[(shares > 0) & (times > 0) & (times < np.inf)])
        counts = [self.pooled or each == place for each in places.tolist()]
        return Demand(
            self.times[np.append(changed, True)],
            rates[changed],
            [self._fleet(item, *each) for each in zip(sites.tolist(), counts, strict=True)],
            problem.column("arrival_shape")[item, sites].astype(np.int64),
            sizes,
            repair_times,
            (shares[..., None] * (times[..., None] == repair_times)).sum(axis=1),
            (shares * (times == np.inf)).sum(axis=1),
            problem.repair_law == "fixed",
            by_unit,
            problem.while_down,
        )

    def _fleet(self, item: int, site: int, counts: bool) -> Fleet:
        column, systems = self.problem.column, int(self.problem.systems[site])
        quantity, redundant = (int(column(name)[item, site]) for name in ("quantity", "redundant"))
        if column("cannibalise")[item, site]:
            systems, quantity, redundant = 1, systems * quantity, systems * redundant
        essentiality = float(column("essentiality")[item, site]) * counts
        return Fleet(systems, max(quantity, 1), redundant, essentiality)

    def _sizes(self, item: int, places: Ints) -> Sequence[float]:
        """Where the sites' batches differ, their mixture over the period."""
        each = [self.problem.batch_sizes(item, site) for site in self.problem.operating[places]]
        if all(sizes == each[0] for sizes in each):
            return each[0]
        failures = (self.rates[item] * self.lasting[item] / self.mean_sizes[item])[places]
        mixture = np.zeros(max(map(len, each)))
        for sizes, weight in zip(
            each, failures * self.running_time(self.period)[places], strict=True
        ):
            mixture[: len(sizes)] += weight * np.asarray(sizes)
        return tuple((mixture / mixture.sum()).tolist())

    def _size_moments(self) -> tuple[Floats, Floats]:
        problem = self.problem
        moments = np.array([size_moments(item.batch_sizes) for item in problem.items])
        moments = moments[:, None].repeat(len(problem.sites), axis=1)
        for override in problem.overrides:
            if "batch_sizes" in override.values:
                cell = problem.item_index[override.item], problem.site_index[override.site]
                moments[cell] = size_moments(override.values["batch_sizes"])
        return moments[:, problem.operating, 0], moments[:, problem.operating, 1]

    def _streams(self) -> tuple[Floats, Floats]:
        """The shares of a place's removals, and the time until each is back: [..., stream].

        A unit goes up the tree as far as the site of its shelf. Past that it is lost.
        """
        problem, column = self.problem, self.problem.column
        sites, hubs = problem.operating, hub_shares(problem)
        stages = [
            (self.column("no_fault_found"), self.column("test_time")),
            (self.column("base_repair"), self.column("base_repair_time")),
        ]
        while (rising := sites != self.stores).any():
            sites = np.where(rising, problem.parents[sites], sites)
            stages.append((hubs[:, sites] * rising, column("hub_repair_time")[:, sites]))
        stages.append(
            ((1 - column("condemn")[:, sites]) * (sites == 0), column("repair_time")[:, sites])
        )
        stages.append((np.ones_like(stages[0][0]), np.full_like(stages[0][0], np.inf)))
        shares, times = (np.stack(each, axis=-1) for each in zip(*stages, strict=True))
        shares[..., 1:] *= (1 - shares[..., :-1]).cumprod(axis=-1)
        if problem.repair_law == "fixed":
            times[times >= self.period] = np.inf
        return shares, times

    def _rates(self) -> Floats:
        problem, running = self.problem, self.running_time(self.period)
        each, quantity = self.column("failure_rate"), self.column("quantity")
        rates = each * quantity * problem.systems[problem.operating]
        if problem.while_down != "all":  # what is being fitted, or stopped for that, does not fail
            use = ratio(np.diff(self.times) @ self.uses**2, running)
            idle = each / self.mean_sizes * use * self.column("replace_time")
            if problem.while_down == "none":
                stops = self.column("essentiality") * (self.column("redundant") == 0)
                idle = idle * (1 - stops) + (idle * stops * quantity).sum(axis=0)
            rates = rates / (1 + idle)
        breaks = {kind.name: kind.breaks for kind in problem.damage_types}
        for event in (event for event in problem.damage if event.time <= self.period):
            place = np.searchsorted(problem.operating, problem.site_index[event.site])
            for name, chance in breaks[event.type].items() if event.type and running[place] else ():
                cell = problem.item_index[name], place
                added = event.hit * chance / running[place]
                share = added / max(rates[cell] + added, 1e-300)
                self._shares[cell] += share * (
                    np.eye(self._shares.shape[-1])[-1] - self._shares[cell]
                )
                self.lasting[cell] += share * (1 - self.lasting[cell])
                rates[cell] += added
        own, (parents, parts, shares) = rates, links_of(problem)
        while len(parts):  # each pass settles one more indenture
            repairs = rates[parents] * self._shares[parents, :, 1:-1].sum(axis=-1)
            found = own.copy()
            np.add.at(found, parts, repairs * shares[:, None])
            if np.array_equal(found, rates):
                break
            rates = found
        return np.asarray(rates)
