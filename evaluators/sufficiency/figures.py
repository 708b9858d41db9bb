"""Each item's figures at any stock, by the quickest method that covers the item."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from threading import Lock

import numpy as np

from evaluators.network.rates import combined_cv, gamma_nodes
from evaluators.stopping import raise_if_cut_short
from evaluators.sufficiency import shelves
from evaluators.sufficiency.chain import Chain
from evaluators.sufficiency.counts import more_than
from evaluators.sufficiency.demand import Demands
from evaluators.sufficiency.sampling import DATES, Sampled, corrected
from evaluators.sufficiency.unrepaired import Unrepaired
from problems import Problem
from problems.arrays import Floats, Ints, ratio

# Work is estimated from the problem, in nanoseconds of one core. The list gets this much for its
# curves, and as much again for those of earlier dates. An item's limit lies in the range.
LIST_WORK = 3e9
ITEM_WORK = 5e6, 5e8
COMMON_NODES = 15, 61  # the fewest and the most
MOST_LEVELS = 4e6  # of one curve
MOST_SAMPLED = 20_000  # failures of one item in one run

Method = Unrepaired | Chain | Sampled


class Curves:
    """Figures by stock level for some cells, computed when first asked for, in one flat array."""

    def __init__(self, cells: int, compute: Callable[[int], Floats]) -> None:
        self._compute, self._lock = compute, Lock()
        self._starts, self._lengths = np.zeros(cells, np.int64), np.zeros(cells, np.int64)
        self._parts: list[Floats] = []
        self._size = 0

    def at(self, cells: Ints, levels: Ints) -> Floats:
        """A curve's last value holds for all higher levels."""
        with self._lock:
            for cell in np.unique(cells[self._lengths[cells] == 0]).tolist():
                raise_if_cut_short()
                self._parts.append(curve := self._compute(cell))
                self._starts[cell], self._lengths[cell] = self._size, len(curve)
                self._size += len(curve)
            if len(self._parts) > 1:
                self._parts = [np.concatenate(self._parts)]
            return self._parts[0][
                self._starts[cells] + np.minimum(levels, self._lengths[cells] - 1)
            ]


class Figures:
    """A *cell* is item x places + place. A *level* is the stock that its place can draw on."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.seed, self.demands = problem, seed, Demands(problem)
        demands, places = self.demands, len(problem.operating)
        self.cells = np.arange(demands.rates.size).reshape(-1, places)
        self.own_cvs = problem.column("rate_cv")[:, 0]
        self.cvs = combined_cv(self.own_cvs, problem.common_cv)
        classes = problem.site_classes[problem.operating]
        _, firsts, labels = np.unique(classes, return_index=True, return_inverse=True)
        self._twins = self.cells[:, firsts[labels]].ravel()
        self._judged = self.cells[:, 0].repeat(places) if demands.pooled else self._twins
        self._at_risk = demands.on_shelf(demands.fails) > 0 if demands.pooled else demands.fails
        self._odd_risk = (self._at_risk & (demands.tolerant | ~demands.counted)).ravel()
        self._odd_shelf = (demands.fails & ~(demands.counted & demands.steady_shares)).ravel()
        self._means: dict[float, Floats] = {}
        self._risks: dict[tuple[float | None, float], Curves] = {}
        self._shelves = Curves(self.cells.size, self._shelf_curve)

    def risks(
        self, cells: Ints, levels: Ints, common: float | None = None, until: float | None = None
    ) -> Floats:
        """The chance of a stop by the end of the period, or by one of the `dates`.

        Without a value for the `common` factor, each item takes it as part of its own.
        """
        until, odd = self.demands.period if until is None else until, self._odd_risk[cells]
        common = common if self.problem.common_cv else None
        risks, plain = np.empty(len(cells)), cells[~odd]
        cvs = (self.cvs if common is None else self.own_cvs)[plain // self.cells.shape[1]]
        risks[~odd] = more_than(levels[~odd], (common or 1) * self._mean(until)[plain], cvs)
        if odd.any():
            if (common, until) not in self._risks:
                compute = partial(self._risk_curve, common, until)
                self._risks.setdefault((common, until), Curves(self.cells.size, compute))
            risks[odd] = self._risks[common, until].at(self._judged[cells[odd]], levels[odd])
        return risks

    def shelves(self, cells: Ints, levels: Ints) -> Floats:
        """The figures of `shelves`, [cell, figure]."""
        figures, odd = np.empty((len(cells), 3)), self._odd_shelf[cells]
        items, places = np.divmod(cells[~odd], self.cells.shape[1])
        means, spared = self._mean(self.demands.period)[cells[~odd]], self.demands.spared
        figures[~odd] = shelves.of_counts(
            levels[~odd], means, self.cvs[items], spared[items, places]
        )
        if odd.any():
            figures[odd] = self._shelves.at(self._twins[cells[odd]], levels[odd])
        return figures

    def unit_demand(self, cells: Ints, levels: Ints) -> tuple[Floats, Floats]:
        """The mean numbers of units that wait, and that are demanded."""
        lasting, every = self._units
        late, stopped, _ = self.shelves(cells, levels).T * lasting[cells]
        return late, every[cells] - stopped

    def fill_rates(self, cells: Ints, levels: Ints) -> Floats:
        return np.clip(1 - ratio(*self.unit_demand(cells, levels)), 0, 1)

    @cached_property
    def peaks(self) -> Floats:
        """The highest mean number of units off each place's shelf, [item, place]."""
        peaks = self._mean(self.demands.period).copy()
        for cell, method in self.methods.items():
            peaks[cell] = method.demand.peak
        return peaks[self._judged].reshape(self.cells.shape)

    @cached_property
    def common_nodes(self) -> tuple[Floats, Floats]:
        """The more units an item needs, the sharper the step in its risk as the factor grows."""
        cv = self.problem.common_cv
        count = math.ceil(8 * cv * math.sqrt(self.peaks.max() + 10))
        return gamma_nodes(cv, int(np.clip(count, *COMMON_NODES)))

    @cached_property
    def dates(self) -> Floats:
        """As many even steps of the period as the work allows."""
        limit, nodes = self._early_limit, len(self.common_nodes[0])
        solved = (each for each in self.methods.values() if not isinstance(each, Sampled))
        work = nodes * sum(min(method.work, limit) for method in solved)
        count = max(
            n for n in range(1, DATES + 1) if DATES % n == 0 and (n - 1) * work <= LIST_WORK
        )
        return np.linspace(0, self.demands.period, count + 1)

    @cached_property
    def obstacles(self) -> list[str]:
        """The first item that is too large to tabulate, or to sample."""
        demands, shape = self.demands, self.cells.shape
        units = self._mean(demands.period).reshape(shape)
        tails = units * (1 + 30 * self.cvs[:, None] ** 2) + 15 * demands.others
        large = (self._odd_risk | self._odd_shelf) & (tails > MOST_LEVELS).ravel()
        for cell in np.unique(self._judged[self._odd_risk & (units > 1000).ravel()]).tolist():
            method = None if large[cell] else self._method(cell)
            large[cell] |= isinstance(method, Sampled) and method.ticks > MOST_SAMPLED
        names = (self.problem.items[cell // shape[1]].name for cell in np.flatnonzero(large)[:1])
        return [f"a demand as large as that for {name!r}" for name in names]

    @cached_property
    def approximations(self) -> list[str]:
        """What makes the risks, or the fill rates that floors bind, differ from the real ones."""
        problem, demands, fails = self.problem, self.demands, self.demands.fails
        slowed, sharing = problem.while_down != "all", demands.on_shelf(fails)
        hosts = not demands.pooled and (sharing > 1).any()
        usual_size = ratio(demands.on_shelf(demands.mean_sizes * fails), sharing)
        rough_fill = self._odd_shelf.reshape(fails.shape) | (problem.while_down == "none")
        rough_fill |= (self.own_cvs > 0)[:, None] & (problem.common_cv > 0)
        present = {
            "how remove-and-replace time lowers demand": slowed
            and demands.column("replace_time")[fails].any(),
            "repairs that take no time while positions are empty": (
                demands.lasting[demands.tolerant & fails] < 1 - 1e-9
            ).any(),
            'while_down = "none" where system types share stock': hosts
            and problem.while_down == "none",
            "batches that differ between the fleets that share stock": not np.allclose(
                demands.mean_sizes[fails], usual_size[fails]
            ),
            "some of the fill rates that have floors": demands.column("min_fill_rate")[
                fails & rough_fill
            ].any(),
        }
        found = [m.approximations(self._limit) for m in self.methods.values()]
        found.append([cause for cause, holds in present.items() if holds])
        return list(dict.fromkeys(cause for causes in found for cause in causes))

    @cached_property
    def methods(self) -> dict[int, Method]:
        """For one of each set of like cells whose risk is not simply the tail of a count."""
        return {
            cell: self._method(cell) for cell in np.unique(self._judged[self._odd_risk]).tolist()
        }

    def _method(self, cell: int) -> Method:
        raise_if_cut_short()
        item, place = divmod(cell, self.cells.shape[1])
        demand, cv = self.demands.of(item, place), float(self.cvs[item])
        if Unrepaired.covers(demand):
            method = Unrepaired(demand, cv)
            if len(demand.sizes) == 1 or method.work <= ITEM_WORK[1]:
                return method
        return Chain(demand, cv) if Chain.covers(demand) else Sampled(demand, cv, (self.seed, cell))

    @cached_property
    def _limit(self) -> float:
        return self._share_of(LIST_WORK)

    @cached_property
    def _early_limit(self) -> float:
        """For a date before the end of the period, on which no decision rests."""
        return self._share_of(LIST_WORK / DATES / len(self.common_nodes[0]))

    def _share_of(self, total: float) -> float:
        """The most work for one item, such that all of them together keep to the total."""
        works = np.sort([m.work for m in self.methods.values() if not isinstance(m, Unrepaired)])
        even = (total - works.cumsum() + works) / np.arange(len(works), 0, -1)
        binding = even[even < works]
        return float(np.clip(binding[0] if len(binding) else np.inf, *ITEM_WORK))

    @cached_property
    def _units(self) -> tuple[Floats, Floats]:
        demands = self.demands
        every = demands.rates * demands.running_time(demands.period)
        return demands.units(demands.period).ravel(), every.ravel()

    def _mean(self, until: float) -> Floats:
        if until not in self._means:
            units = self.demands.on_shelf(self.demands.units(until))
            self._means[until] = (units * self._at_risk).ravel()
        return self._means[until]

    @cached_property
    def _checks(self) -> dict[int, Sampled]:
        """Samples that correct the chains with a fitted rate of return, if all are affordable.

        Such a chain errs most at high risks, which only the items of a short list have.
        """
        samples = {
            cell: Sampled(method.demand, method.cv, (self.seed, cell))
            for cell, method in self.methods.items()
            if isinstance(method, Chain) and not (method.markov or method.demand.tolerant)
        }
        samples = {cell: each for cell, each in samples.items() if each.work <= LIST_WORK / 3}
        work = sum(each.work for each in samples.values()) * math.sqrt(len(self.common_nodes[0]))
        return samples if work <= LIST_WORK else {}

    def _risk_curve(self, common: float | None, until: float, cell: int) -> Floats:
        def by(method: Method, limit: float) -> Floats:
            if common is None:
                return method.risks(1.0, method.cv, until, limit)
            if isinstance(method, Sampled):  # the nodes' samples average out each other's noise
                limit = min(limit, method.work) / math.sqrt(len(self.common_nodes[0]))
            cv = float(self.own_cvs[cell // self.cells.shape[1]])
            return method.risks(common, cv, until, limit)

        early = until < self.demands.period and isinstance(self.methods[cell], Chain)
        risks = by(self.methods[cell], self._early_limit if early else self._limit)
        return corrected(risks, by(self._checks[cell], np.inf)) if cell in self._checks else risks

    def _shelf_curve(self, cell: int) -> Floats:
        demands, (item, place) = self.demands, divmod(cell, self.cells.shape[1])
        method = self.methods.get(int(self._judged[cell]))
        demand = method.demand if method else demands.of(item, place)
        fleet = int(np.searchsorted(demands.sharing(item, place), place))
        sample = None
        if isinstance(method, Sampled) and demand.shapes.max() > 1:
            sample = method.units_out(fleet, self._limit)
        cv, spared = float(self.cvs[item]), float(demands.spared[item, place])
        return shelves.of_demand(demand, cv, fleet, spared, sample)
