"""A network whose figures are averaged over uncertain failure rates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from evaluators.network.rates import gamma_nodes
from evaluators.network.shops import overloaded, waits_under
from evaluators.protocols import PathTable, StockRanges, joined
from evaluators.steady.network import Network, stopped_by_fitting
from evaluators.steady.quadrature import Quadrature, UncertainRates
from evaluators.steady.records import BACKORDERS, STOCKOUT, TWO_MOMENTS, WHOLE_DISTRIBUTION, Given
from evaluators.stopping import raise_if_cut_short
from problems.arrays import Bools, Floats, Ints, ratio, spans

# Splitting a whole distribution takes the square of its length, at every node. Beyond this mean,
# what two moments miss is small beside the spread of the rates.
LONGEST_WHOLE = 100
LEAST_WHOLE = 3e-3  # a lighter node gets two moments too, which miss a hundredth of its part
LEFT_OUT = 1e-2  # of a table's tolerance: what each node may lose by ending at its own top level
STEPS_AT_ONCE = 500, 100_000  # of all nodes, for ranges and for single levels; bounds the memory
MOST_KEPT = 100_000  # cells of all nodes; a larger network makes those of each batch anew
LOAD_NODES = 7  # for the load that the other items put on a shop
_LINEAR = "mean", "variance", "growth", "demand", "repaired", "scrapped", "local_mean"


@dataclass(frozen=True, kw_only=True)
class UncertainNetwork(Network):
    """Its own cells are those at the mean rates. The recursion runs on a copy for each node.

    A figure is the weighted sum over its item's nodes, and a fill rate's weights are the nodes'
    shares of the demand.
    """

    rates: UncertainRates
    servers: Mapping[str, int]
    common: float | None = None  # the value of the common factor; None averages over it too
    _kept: dict[Quadrature, tuple[Network, Ints]] = field(default_factory=dict, init=False)
    _given_common: dict[float, "UncertainNetwork"] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, network: Network, rates: UncertainRates, servers: Mapping[str, int]
    ) -> "UncertainNetwork":
        arrays = {entry.name: getattr(network, entry.name) for entry in fields(Network)}
        return cls(**arrays, rates=rates, servers=servers)

    def given_common(self, factor: float) -> "UncertainNetwork":
        """The network once the common factor is known to be this."""
        if factor not in self._given_common:
            self._given_common[factor] = replace(self, common=factor)
        return self._given_common[factor]

    def tabulate(
        self,
        layout: StockRanges,
        figure: int,
        count: int = 1,
        order_sizes: Ints | None = None,
        gap: int = 1,
    ) -> PathTable:
        """Several figures at once need a layout of single levels."""
        lots = np.ones_like(layout.items) if order_sizes is None else order_sizes
        wanted, tables = range(figure, figure + count * gap, gap), []
        for nodes, run in groupby(wanted, lambda f: self.rates.quadrature(f, self.common)):
            figures = list(run)
            parts = self._parts(layout, lots, nodes)
            tables.append(joined([self._averaged(*part, nodes, figures, gap) for part in parts]))
        if len(tables) == 1:
            return tables[0]
        return replace(tables[0], losses=np.hstack([table.losses for table in tables]))

    def spreads(self) -> Floats:
        spreads = super().spreads() + self.rates.total_cvs**2 * self.cells["mean"].max(axis=1)
        if not self.servers:
            return spreads
        # The rates at which a shop is swamped give the longest tail, however rare they are.
        nodes = self.rates.quadrature(BACKORDERS, self.common)
        cells = self._copies(nodes, np.arange(len(spreads)))[0].cells
        widest = ratio(cells["variance"], cells["mean"]).max(axis=1)
        return spreads + np.maximum.reduceat(widest, nodes.starts[:-1]).clip(min=1) - 1

    @cached_property
    def uncertain(self) -> Bools:
        return self.rates.total_cvs > 0

    @cached_property
    def too_long_to_split(self) -> Bools:
        """The uncertain items whose pipelines are fitted to two moments at likely rates."""
        cvs, cells = self.rates.total_cvs, self.cells
        long = cells["mean"].sum(axis=1) * (1 + 2 * cvs) > LONGEST_WHOLE
        return long & self.uncertain & (cells.shape[1] > 1)

    @cached_property
    def approximations(self) -> list[str]:
        """Each completes the sentence "the model approximates uncertain rates ..."."""
        found = {
            "in a repair shop with few servers": bool(self.servers),
            "where several items share a sub-assembly": self.rates.shares_subassemblies,
            "for pipelines of thousands": self.rates.too_sharp.any(),
        }
        return [where for where, present in found.items() if present]

    def _parts(
        self, layout: StockRanges, lots: Ints, nodes: Quadrature
    ) -> Iterator[tuple[StockRanges, Ints, bool]]:
        """Runs of groups, their order sizes, and whether they have single levels."""
        single = layout.high is layout.low
        members = np.add.reduceat(np.diff(nodes.starts)[layout.items], layout.starts[:-1])
        batches = np.cumsum(members) * len(layout.sites) // STEPS_AT_ONCE[single]
        edges = [0, *(np.flatnonzero(np.diff(batches)) + 1).tolist(), len(batches)]
        for first, last in pairwise(edges):
            if first and not single:
                raise_if_cut_short()
            yield layout.part(first, last), lots[layout.starts[first] : layout.starts[last]], single

    def _averaged(
        self,
        layout: StockRanges,
        lots: Ints,
        single: bool,
        nodes: Quadrature,
        figures: list[int],
        gap: int,
    ) -> PathTable:
        from evaluators.steady.mixing import summed

        network, first_rows = self._copies(nodes, layout.items)
        counts = np.diff(nodes.starts)[layout.items[layout.starts[:-1]]]
        sizes = np.repeat(np.diff(layout.starts), counts)
        starts, members = spans(np.repeat(layout.starts[:-1], counts), sizes)
        items, node = layout.items[members], np.repeat(spans(0 * counts, counts)[1], sizes)
        by_figure = (nodes.demand_weights if f == STOCKOUT else nodes.weights for f in figures)
        weights = np.column_stack([each[nodes.starts[items] + node] for each in by_figure])

        alone = weights[:, 0] == 1
        tolerances = layout.tolerances[members] * np.where(alone, 1, LEFT_OUT / weights[:, 0])
        low = layout.low[members]
        levels = low, low if single else layout.high[members], layout.strides[members]
        rows = first_rows[items] + node
        copies = StockRanges(layout.sites, layout.parents, starts, rows, *levels, tolerances)
        table = network.tabulate(copies, figures[0], len(figures), lots[members], gap)
        if alone.all():
            return table
        table.losses[:] *= weights[copies.steps[0]].repeat(np.diff(table.starts[table.slots]), 0)
        return summed(table, layout, counts)

    def _copies(self, nodes: Quadrature, items: Ints) -> tuple[Network, Ints]:
        """A network with a row for each node of these items, and each item's first row."""
        if nodes.starts[-1] * self.cells.shape[1] > MOST_KEPT:
            return self._copied(nodes, np.unique(items))
        if nodes not in self._kept:
            self._kept[nodes] = self._copied(nodes, np.arange(len(self.cells)))
        return self._kept[nodes]

    def _copied(self, nodes: Quadrature, items: Ints) -> tuple[Network, Ints]:
        counts = np.diff(nodes.starts)[items]
        starts, chosen = spans(nodes.starts[items], counts)
        origins, first_rows = np.repeat(items, counts), np.zeros(len(self.cells), np.int64)
        first_rows[items] = starts[:-1]
        cells, arrivals = self.cells[origins], self.arrivals
        factors = nodes.factors[chosen, None] * (self.common or 1.0)
        if cells["replacing"].any():
            factors = self._slowed_by_fitting(cells, origins, factors)
        for name in _LINEAR:
            cells[name] *= factors
        self._add_congestion(cells, origins, factors[:, 0])
        residuals, methods = nodes.residuals[chosen], cells["method"]
        cells["variance"] += residuals[:, None] * cells["mean"] ** 2
        fitted = (cells["mean"].sum(axis=1) > LONGEST_WHOLE) & self.uncertain[origins]
        fitted |= nodes.weights[chosen] * self.rates.weight_of(self.common) < LEAST_WHOLE
        methods[(residuals > 0) | fitted & (methods[:, 0] == WHOLE_DISTRIBUTION)] = TWO_MOMENTS
        if self.lumpy.any():
            arrivals = replace(arrivals, cells=arrivals.cells[origins])
            arrivals.cells["exponential"] *= factors

        need_starts, children, shares = self.needs
        sizes = np.diff(need_starts)[origins]
        link_starts, links = spans(need_starts[origins], sizes)
        node = np.repeat(chosen - nodes.starts[origins], sizes)
        needs = link_starts, first_rows[children[links]] + node, shares[links]
        original = self.given

        def given(layout: StockRanges, lots: Ints) -> Given:
            assert original is not None
            return original(replace(layout, items=origins[layout.items]), lots)

        rules = original and given, self.gathering and self.gathering.of_items(origins)
        return Network(self.problem, self.flows, arrivals, cells, needs, *rules), first_rows

    def _slowed_by_fitting(self, cells: np.ndarray, origins: Ints, factors: Floats) -> Floats:
        """Set the chance that a position is being fitted, and return the factors on the flows."""
        filled = 1 - cells["replacing"]
        if self.problem.while_down == "all":
            cells["replacing"] = 1 - filled**factors
            return factors
        stopped, own = stopped_by_fitting(self.problem)[origins], self.flows.own[origins]
        running = filled**stopped
        change = 1 / (running + factors * (1 - running))
        cells["replacing"] = 1 - (running * change) ** (1 / stopped)
        return factors * (1 + ratio((own * (change - 1)).sum(axis=1), own.sum(axis=1)))[:, None]

    def _add_congestion(self, cells: np.ndarray, origins: Ints, factors: Floats) -> None:
        """Replace each shop's wait at the mean load by its average over the loads at each node.

        The other items' load is taken as gamma. It rises with the node's factor by its regression
        on that, which only the common factor makes other than zero.
        """
        problem, flows, cvs = self.problem, self.flows, self.rates.cvs
        common = problem.common_cv**2 if self.common is None else 0.0
        slopes = ratio(np.full(len(cvs), common), self.rates.total_cvs**2)
        swamped = overloaded(problem, flows, self.servers)
        for name, count in self.servers.items():
            site = problem.site_index[name]
            work, others = flows.work[:, site], self.arrivals.cells["others_repaired"][:, site]
            if site in swamped or not work.any():
                continue
            rest, variances = np.maximum(work.sum() - work, 0), (work * cvs) ** 2
            spread = ratio(variances.sum() - variances, rest**2) + common * (1 - slopes)
            doubts, weights = (a[origins] for a in gamma_nodes(spread.clip(0) ** 0.5, LOAD_NODES))
            rest = rest[origins] * (self.common or 1 + slopes[origins] * (factors - 1))
            loads = (work[origins] * factors)[:, None] + rest[:, None] * doubts
            waits = (waits_under(problem, flows, site, count, others, loads) * weights).sum(axis=-1)
            usual = waits_under(problem, flows, site, count, others, work.sum())
            repairs, cell = flows.repaired[origins, site], cells[:, site]
            longer = factors * repairs * (waits[0] - usual[0])
            pairs = factors * (waits[1] - waits[0] ** 2) - (usual[1] - usual[0] ** 2)
            cell["mean"] = np.maximum(cell["mean"] + longer, 0)
            cell["local_mean"] += cell["local_repairs"] * longer
            variance = cell["variance"] + longer + factors * repairs**2 * pairs
            cell["variance"] = np.maximum(variance, cell["mean"])
            cell["growth"] += factors * repairs * (waits[2] - usual[2])
