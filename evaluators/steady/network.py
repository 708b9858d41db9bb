"""A problem's resupply network in the form that the compiled recursion reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evaluators.network.arrivals import Arrivals, arrivals_of, batch_means
from evaluators.network.cannibalisation import Cannibalisation, cannibalised, cannibalises
from evaluators.network.flows import Flows, failure_rates, flows_of, links_of
from evaluators.network.shops import in_repair
from evaluators.protocols import Options, PathTable, StockRanges, joined
from evaluators.steady.records import (
    CELL,
    CHANCES,
    NOT_GIVEN,
    RULES,
    SHORT_OF_REACH,
    SHORT_OF_ROOM,
    SHORT_OF_STORE,
    SOME_SYSTEM_DOWN,
    STOCKOUT,
    SYSTEM_DOWN,
    TWO_MOMENTS,
    WHOLE_DISTRIBUTION,
    Gathering,
    Given,
    Lumps,
    Ranges,
    Request,
    Scratch,
    Structure,
    Table,
)
from problems import Problem
from problems.arrays import Bools, Floats, Ints, ratio

# Splitting a whole distribution among the sites below takes the square of its length: a few
# milliseconds at this mean. Two moments describe so long a pipeline well.
LONGEST_WHOLE = 2000


@dataclass(frozen=True)
class Network:
    """Everything but the stock, for one problem and staffing."""

    problem: Problem
    flows: Flows
    arrivals: Arrivals
    cells: np.ndarray  # of CELL, [item, site]
    needs: tuple[Ints, Ints, Floats]  # where each item's links start; their sub-assembly; share
    given: Callable[[StockRanges, Ints], Given] | None = None  # from a layout and its order sizes
    gathering: Gathering | None = None

    def tabulate(
        self,
        layout: StockRanges,
        figure: int,
        count: int = 1,
        order_sizes: Ints | None = None,
        gap: int = 1,
    ) -> PathTable:
        """A table whose `losses` are `count` figures for each option: figure, figure + gap, ...

        `order_sizes` is [member]; by default all order one for one.
        """
        from evaluators.steady.recursion import grow

        lots = np.ones(len(layout.items), np.int64)
        lots[:] = 1 if order_sizes is None else order_sizes
        structure = Structure(self.cells, *self.needs, self.arrivals.cells)
        lumps, wanted = self._lumps(layout, lots), range(figure, figure + count * gap, gap)
        downs = SYSTEM_DOWN in wanted or SOME_SYSTEM_DOWN in wanted or figure == CHANCES
        if gathering := self.gathering:  # each thread needs scratch of its own
            gathering = gathering._replace(beyond=np.empty_like(gathering.beyond))
        request = Request(figure, gap, STOCKOUT in wanted, downs, RULES[self.problem.while_down])
        members = layout.items, layout.low, layout.high, layout.strides, layout.tolerances, lots
        parts: list[PathTable] = []
        groups, room, reach, capacity = layout.starts, layout.low.size, 256, 16384
        if layout.high is not layout.low:
            room = max(64 * room, 4096)
        while len(groups) > 1:  # start again from the first group that found an array too short
            steps = (groups - groups[0]) * len(layout.sites)
            slots, starts = np.empty(steps[-1] + 1, np.int64), np.empty(room + 1, np.int64)
            table = Table(slots, starts, np.empty(room, np.int32), np.empty((room, count)))
            ranges = Ranges(layout.sites, layout.parents, groups, *members)
            scratch = Scratch.of(len(self.cells), room, reach, capacity)
            finished, short_of = grow(structure, lumps, gathering, ranges, request, scratch, table)
            if finished:
                groups, slots = groups[finished:], slots[: steps[finished] + 1]
                starts = starts[: slots[-1] + 1]
                options = table.levels[: starts[-1]], table.figures[: starts[-1]]
                parts.append(PathTable(slots, starts, *options))
            room *= 2 if short_of == SHORT_OF_ROOM else 1
            reach *= (4 if reach < 2**20 else 2) if short_of == SHORT_OF_REACH else 1
            capacity *= 4 if short_of == SHORT_OF_STORE else 1
        return joined(parts)

    def _lumps(self, layout: StockRanges, lots: Ints) -> Lumps | None:
        if not (self._expects_lumps or self.given or (lots > 1).any()):
            return None
        given = Given(np.full_like(lots, NOT_GIVEN), np.zeros((0, 3), np.int64), np.zeros(0))
        given = self.given(layout, lots) if self.given else given
        whole_lots = self.problem.order_policy == "snQ"
        return Lumps(given, self.arrivals.starts, self.arrivals.sizes, whole_lots)

    @cached_property
    def _expects_lumps(self) -> bool:
        """A search for order sizes counts too, so that it compiles one recursion and not both."""
        in_lots = self.problem.objective.cost == "rate" and self.flows.condemned.any()
        return bool(in_lots or self.lumpy.any())

    def layout(self, starts: Ints, items: Ints, stock: Ints) -> StockRanges:
        """The layout that holds only the given stock [member, site]."""
        levels = np.array(stock, dtype=np.int64, order="C")
        ones, zeros = np.ones_like(levels), np.zeros(len(items))
        return StockRanges(*self._tree, starts, items, levels, levels, ones, zeros)

    def figures(
        self, stock: Ints, figure: int, count: int = 1, order_sizes: Ints | None = None
    ) -> Floats:
        """Figures [item, site, count] of one plan."""
        families, starts, items = self.whole
        lots = np.ones_like(items) if order_sizes is None else order_sizes[items]
        figures = np.empty((*stock.shape, count))
        options = Options(families, starts, items, stock[items], lots)
        figures[items] = self.figures_of(options, figure, count)
        return figures

    def figures_of(self, options: Options, figure: int, count: int = 1) -> Floats:
        """Figures [member, site, count] of any number of options, in one compiled call."""
        starts, places = np.asarray(options.starts, np.int64), len(self.problem.sites)
        if not len(options):
            return np.empty((0, places, count))
        sizes = np.diff(starts)
        first, size = np.repeat(starts[:-1], sizes), np.repeat(sizes, sizes)
        place = first + size - 1 - np.arange(len(first))  # the recursion takes sub-assemblies first
        order = first + place
        layout = self.layout(starts, options.items[order].astype(np.int64), options.stock[order])
        table = self.tabulate(layout, figure, count, options.order_sizes[order])
        return table.losses[(first * places + place)[:, None] + size[:, None] * np.arange(places)]

    def pipelines(self, backorders: Floats) -> Floats:
        """The mean number of units in resupply, given all sites' backorders."""
        cells = self.cells
        means = cells["mean"] + cells["upstream"] * backorders[:, self.problem.parents]
        starts, children, shares = self.needs
        parents = np.repeat(np.arange(len(cells)), np.diff(starts))
        waits = ratio(backorders[children], cells["demand"][children])
        np.add.at(means, parents, waits * cells["repaired"][parents] * shares[:, None])
        return means

    def spreads(self) -> Floats:
        """See `Losses.spreads`."""
        return 1 + ratio(self.arrivals.excess.sum(axis=1), self.cells["mean"].sum(axis=1))

    @cached_property
    def lumpy(self) -> Bools:
        """Whether each item's demand is other than unit Poisson."""
        return np.broadcast_to(self.arrivals.lumpy, len(self.cells))

    @property
    def uncertain(self) -> Bools:
        """Whether each item's rate is uncertain."""
        return np.zeros(len(self.cells), bool)

    @cached_property
    def mixes_lead_times(self) -> bool:
        """Whether some site treats its own failures unlike those that reach it from below."""
        cells = self.cells[(self.cells["local"] > 0) & (self.cells["local"] < 1)]
        if not np.allclose(cells["local_mean"], cells["local"] * cells["mean"], atol=0):
            return True
        problem, flows = self.problem, self.flows
        if not flows.tested.any():
            return False
        # A host tests the sound units of its fleets, and of no other site that it supplies.
        hosted = problem.stores == problem.parents
        sound = flows.own * problem.column("no_fault_found") * hosted
        usual = ratio(flows.tested * (problem.systems == 0), flows.demand)[:, problem.parents]
        return not np.allclose(sound, usual * flows.passed_up, atol=0)

    @cached_property
    def _tree(self) -> tuple[Ints, Ints]:
        return np.arange(len(self.problem.sites)), self.problem.parents.copy()

    @cached_property
    def whole(self) -> tuple[Ints, Ints, Ints]:
        """The families, starts and items of the options that make up a plan."""
        families = self.problem.families
        starts = np.cumsum([0, *map(len, families)])
        return np.arange(len(families)), starts, np.concatenate(families)


def textbook_network(problem: Problem, method: int, servers: Mapping[str, int]) -> Network:
    """The network in which every installed unit fails at its full rate."""
    return _network(problem, method, servers, flows_of(problem), 0.0)


def fitting_network(
    problem: Problem, method: int, servers: Mapping[str, int], activity: Floats | float = 1.0
) -> Network:
    """The network behind availability, in which a unit cannot fail while it is being fitted.

    `activity` is the share of time that other items let a system run.
    """
    fitting = failure_rates(problem) / batch_means(problem) * problem.column("replace_time")
    if problem.while_down == "all":
        return _network(problem, method, servers, flows_of(problem), -np.expm1(-fitting))
    stopped = stopped_by_fitting(problem)
    running = 1 / (1 + stopped * fitting * activity)
    flows = flows_of(problem, activity * running)
    return _network(problem, method, servers, flows, 1 - running ** (1 / stopped), activity)


def stopped_by_fitting(problem: Problem) -> Floats:
    """The mean units that one replacement keeps from failing, unless all fail regardless."""
    if problem.while_down == "none":
        column = problem.column
        others = np.where(column("redundant"), 0, column("quantity").clip(1) - 1)
        return 1 + column("essentiality") * others
    return np.ones(problem.shape)


def _network(
    problem: Problem,
    method: int,
    servers: Mapping[str, int],
    flows: Flows,
    replacing: Floats | float,
    activity: Floats | float = 1.0,
) -> Network:
    column, sites = problem.column, problem.sites
    orders, delays = flows.passed_up + flows.condemned, column("ship_time")
    travelling = flows.passed_up * delays + flows.condemned * column("lead_time")
    arrivals = arrivals_of(problem, flows)
    mean, variance, growth = in_repair(problem, flows, servers, arrivals.cells["others_repaired"])
    cells = np.empty(problem.shape, CELL)
    unqueued = travelling + flows.under_test
    cells["mean"], cells["variance"] = mean + unqueued, variance + unqueued + arrivals.excess
    cells["method"], cells["twin"] = method, problem.site_classes
    if method == WHOLE_DISTRIBUTION:
        long = (cells["mean"].sum(axis=1) > LONGEST_WHOLE) & (len(sites) > 1)
        cells["method"][long | arrivals.lumpy] = TWO_MOMENTS
    cells["growth"], cells["local"] = growth + unqueued, ratio(flows.local, flows.demand)
    operates = problem.systems > 0
    kept = flows.local_repairs + flows.tested * operates
    cells["local_up"] = local_up = ratio(flows.local - kept, orders)
    cells["local_repairs"] = local_repairs = ratio(flows.local_repairs, flows.repaired)
    queued = mean - flows.work
    cells["local_mean"] = flows.local_work + local_repairs * queued + local_up * travelling
    cells["local_mean"] += flows.under_test * operates
    cells["supplies"] = np.bincount(problem.parents[1:], minlength=len(sites))
    cells["demand"], cells["repaired"] = flows.demand, flows.repaired
    cells["upstream"] = ratio(flows.passed_up, flows.demand[:, problem.parents]).clip(max=1)
    cells["own"] = ratio(flows.own, flows.demand).clip(max=1)
    cells["replacing"], cells["systems"] = replacing, problem.systems
    cells["scrapped"], cells["essential"] = flows.condemned, column("essentiality")
    cells["quantity"], cells["redundant"] = column("quantity"), column("redundant")
    parents, children, shares = links_of(problem)
    unaided = 1 - np.bincount(parents, shares, len(problem.items))[:, None]
    instant = flows.instant * unaided + flows.condemned * (column("lead_time") == 0)
    instant += flows.tested * (flows.under_test == 0)
    cells["instant"] = ratio(instant, flows.demand)
    cells["direct"] = ratio(flows.passed_up, flows.demand) * (delays == 0)
    starts = np.searchsorted(parents, np.arange(len(problem.items) + 1))
    needs, gathering = (starts, children, shares), _gathering(problem, activity)
    return Network(problem, flows, arrivals, cells, needs, gathering=gathering)


def _gathering(problem: Problem, activity: Floats | float) -> Gathering | None:
    if not cannibalises(problem):
        return None
    gathered, others_down = np.empty(problem.shape, bool), np.empty(problem.shape)
    gathered[:], others_down[:] = cannibalised(problem), problem.systems * (1 - activity)
    sites = Cannibalisation.of(problem)
    return Gathering(gathered, others_down, sites.counts, sites.spans, sites.spans[0])
