"""The figures of the items that have lateral, express or emergency supply, or a finite source."""

from collections import deque
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from evaluators.network.flows import at_stores
from evaluators.network.rates import combined_cv, gamma_nodes
from evaluators.overflow.places import batch_sizes, horizons, places_of
from evaluators.overflow.records import (
    DEMAND,
    EMERGENCY,
    LATERAL,
    LONGEST_PIPELINE,
    Rows,
    Structure,
    Work,
)
from evaluators.steady.network import Network
from evaluators.steady.records import (
    BACKORDERS,
    MISSING,
    ON_HAND,
    ORDER_RATE,
    RULES,
    STOCKOUT,
)
from problems.arrays import Bools, Floats, Ints, ratio, read_only, spans
from problems.fleet import SHIPMENTS

# The fixed point of a single item is followed to six digits. Those of a list stop at about a tenth
# of the model's own error, since a search scores so many of their stocks.
FINEST, COARSEST = 1e-6, 4e-3
# Of a pool's whole chain, for one item at a known rate: some 20 ms. A longer list gets fewer, as
# its errors average out and a search scores more stocks.
MOST_STATES = 20_000
LIKELY_CVS = 3  # a gamma rate is this far above its mean at most once in fifty
# A position's failures in a lead time. Below this, an infinite source is within 0.004 in fill rate.
SELDOM_EMPTY = 0.01
POSITIONS_OF_A_LOT = 4  # inventory positions that stand for all that an order size gives
# A search asks for the losses and the costs of one batch in a row, on each of its threads.
REMEMBERED, MOST_REMEMBERED_CELLS = 8, 40_000


class Supply:
    """One problem with given servers, at `activity` [item, site] times its failure rates.

    `common` may give the value of the common factor, which is otherwise averaged item by item.
    """

    def __init__(
        self,
        textbook: Network,
        servers: Mapping[str, int],
        common: float | None = None,
        activity: Floats | float = 1.0,
    ) -> None:
        problem = self.problem = textbook.problem
        self.textbook, self.own = textbook, textbook.flows.own * activity * (common or 1.0)
        self.places, self.fleets = places_of(problem, self.own, servers)
        self.sizes = batch_sizes(problem, self.own)
        common_cv = problem.common_cv if common is None else 0.0
        self.cvs = combined_cv(problem.column("rate_cv")[:, 0], common_cv)
        self.horizons = horizons(self.places, np.zeros(problem.shape))
        self.loads = self.places["rate"].sum(axis=1) * self.horizons
        self._recent: deque[tuple[list[bytes], Floats]] = deque(maxlen=REMEMBERED)

    @cached_property
    def offered(self) -> Bools:
        """The items for which some site that demands them offers a shipment."""
        times = [self.problem.column(f"{kind}_time") for kind in SHIPMENTS]
        demanded = at_stores(self.problem, self.own) > 0
        return np.asarray((np.isfinite(times).any(axis=0) & demanded).any(axis=1))

    @cached_property
    def covered(self) -> Bools:
        """The items that the kernel solves: those, and the ones that lose demand to their holes."""
        return (self.offered | self._lose_demand()) & (self.loads <= LONGEST_PIPELINE)

    @cached_property
    def capped(self) -> Bools:
        """The items whose pipelines may well be too long, at which rates the kernel cuts them."""
        return self.offered & self._may_be_too_long()

    def _may_be_too_long(self) -> Bools:
        return self.loads * (1 + LIKELY_CVS * self.cvs) > LONGEST_PIPELINE

    def _lose_demand(self) -> Bools:
        """The items whose positions may often be empty, unless VARI-METRIC does them better."""
        problem, column = self.problem, self.problem.column
        empty = (self.places["rate"] / self.places["positions"]).max(axis=1) * self.horizons
        rough = self.textbook.lumpy | self._may_be_too_long() | bool(problem.shops)
        if problem.objective.cost == "rate":  # a solver would order in lots
            rough |= (column("condemn") * column("order_cost")).any(axis=1)
        for family in problem.families:
            rough[list(family)] |= len(family) > 1
        return np.asarray((empty > SELDOM_EMPTY) & ~rough)

    def figures(self, items: Ints, stock: Ints, order_sizes: Ints, delays: Floats) -> Floats:
        """[row, site, figure]; `delays` is the wait for sub-assemblies per unit demanded."""
        key = [each.tobytes() for each in (items, stock, order_sizes, delays)]
        for known, found in self._recent.copy():
            if known == key:
                return found
        found = read_only(self._figures(items, stock, order_sizes, delays))
        if stock.size <= MOST_REMEMBERED_CELLS:
            self._recent.append((key, found))
        return found

    def _figures(self, items: Ints, stock: Ints, order_sizes: Ints, delays: Floats) -> Floats:
        if (self.sizes[items] == 1).all() and (order_sizes == 1).all():
            raw = self._of_distinct(items, stock, delays)
        else:
            rows, weights, levels, delays = self._in_batches(items, stock, order_sizes, delays)
            raw = self._of_distinct(items[rows], levels, delays) * weights[:, None, None]
            raw = np.add.reduceat(raw, np.searchsorted(rows, np.arange(len(items))))
        flows, sizes = self.textbook.flows, self.sizes[items]
        raw[..., STOCKOUT] = ratio(raw[..., STOCKOUT], raw[..., DEMAND]) * (flows.demand[items] > 0)
        raw[..., [BACKORDERS, MISSING, ON_HAND, DEMAND]] *= sizes[:, None, None]
        scrapped = ratio(flows.condemned[items], flows.demand[items])
        raw[..., ORDER_RATE] *= scrapped * (sizes / np.maximum(order_sizes, sizes))[:, None]
        for site in np.flatnonzero(self.problem.stores != np.arange(stock.shape[1])):
            share, host = self._hosted_shares[items, site], raw[:, self.problem.stores[site]]
            raw[:, site, STOCKOUT] = host[:, STOCKOUT] * (share > 0)
            raw[:, site, DEMAND] = host[:, DEMAND] * share
            raw[:, site, MISSING] = raw[:, site, BACKORDERS] = host[:, MISSING] * share
        raw[..., MISSING] *= self.own[items] > 0
        return raw

    def shares(self, figures: Floats) -> Floats:
        """From the figures of all items, each kind's share of the demand: [item, site, kind]."""
        rates = figures[..., LATERAL : EMERGENCY + 1] * self.sizes[:, None, None]
        return ratio(rates, figures[..., DEMAND, None])[:, self.problem.stores]

    @cached_property
    def _hosted_shares(self) -> Floats:
        return ratio(self.own, at_stores(self.problem, self.own)[:, self.problem.stores])

    def _in_batches(
        self, items: Ints, stock: Ints, order_sizes: Ints, delays: Floats
    ) -> tuple[Ints, Floats, Ints, Floats]:
        """Stocks in whole batches, ordered one for one, whose weighted mean stands for each row.

        The top site's position is uniform over an order. A fraction of a batch is interpolated on
        the simplex around it, which keeps the figures monotone in the stock.
        """
        lots = np.where(self.textbook.flows.condemned[items, 0] > 0, order_sizes, 1)
        counts = np.minimum(lots, POSITIONS_OF_A_LOT)
        rows, point = np.repeat(np.arange(len(items)), counts), spans(0 * counts, counts)[1]
        units, delays = stock[rows].astype(float), delays[rows]
        units[:, 0] -= (point + 0.5) * lots[rows] / counts[rows] - 0.5
        delays[:, 0] += ratio(-units[:, 0].clip(max=0), self.textbook.flows.demand[items[rows], 0])
        whole, fractions = np.divmod(units.clip(min=0) / self.sizes[items[rows], None], 1)
        edges = np.sort(fractions, axis=1)
        weights = np.diff(edges, prepend=0.0, append=1.0)
        row, edge = np.nonzero(weights > 0)
        raised = fractions[row] > np.column_stack([0 * edges[:, 0], edges])[row, edge, None]
        levels = (whole[row] + raised).astype(np.int64)
        return rows[row], weights[row, edge] / counts[rows[row]], levels, delays[row]

    def _of_distinct(self, items: Ints, stock: Ints, delays: Floats) -> Floats:
        """Stocks that differ only in which twin holds what are solved once."""
        if delays.any():
            return self._solved(items, stock, delays)
        order = np.tile(np.arange(stock.shape[1]), (len(items), 1))
        for twins in self._twins:
            order[:, twins] = twins[np.argsort(stock[:, twins], axis=1, kind="stable")]
        lines = np.column_stack([items, np.take_along_axis(stock, order, axis=1)])
        keys = np.ascontiguousarray(lines).view(f"V{lines.itemsize * lines.shape[1]}")[:, 0]
        _, firsts, back = np.unique(keys, return_index=True, return_inverse=True)
        solved = self._solved(items[firsts], lines[firsts, 1:], delays[firsts])
        return solved[back[:, None], np.argsort(order, axis=1)]

    @cached_property
    def _twins(self) -> list[Ints]:
        problem = self.problem
        childless = np.setdiff1d(np.arange(len(problem.sites)), problem.parents)
        labels = (problem.site_classes * len(problem.sites) + problem.parents)[childless]
        sets = (childless[labels == label] for label in np.unique(labels))
        return [twins for twins in sets if len(twins) > 1]

    def _solved(self, items: Ints, stock: Ints, delays: Floats) -> Floats:
        from evaluators.overflow.kernel import score
        from evaluators.overflow.tree import longest_count

        network, places = self._structure, self.places
        longest = horizons(places[items], delays) if delays.any() else self.horizons[items]
        rates = places["rate"].sum(axis=1)[items]
        longest = np.maximum(longest, 1e-9 / rates)  # resupply may take no time at all
        highest = network.factors[network.node_starts[items + 1] - 1]
        load = min((rates * longest * highest).max(), LONGEST_PIPELINE)
        length = longest_count(load, places["spread"].max()) + 1
        column = self.problem.column
        states = (column("redundant").max() + 1) * (min(column("quantity").max(), length + 2) + 1)
        pool, levels = (
            max(map(len, self.problem.pools), default=1),
            np.array(stock, np.int64, order="C"),
        )
        chain = int(MOST_STATES / len(network.factors) ** 1.5)
        work = Work.of(places.shape[1], pool, length, int(levels.max()), int(states), chain)
        figures = np.zeros((*stock.shape, DEMAND + 1))
        rows = Rows(np.array(items, np.int64), levels, np.array(delays, order="C"), longest)
        score(network, rows, work, figures)
        return figures

    @cached_property
    def _structure(self) -> Structure:
        """A longer pipeline makes service a steeper function of the rate, and needs more nodes."""
        sharpness = self.cvs**2 * self.loads
        counts = np.select([self.cvs == 0, sharpness < 0.5, sharpness < 8], [1, 7, 11], 13)
        starts, problem = np.append(0, np.cumsum(counts)), self.problem
        factors, weights = np.ones((2, starts[-1]))
        for count in np.unique(counts).tolist():
            items = np.flatnonzero(counts == count)
            nodes = starts[items, None] + np.arange(count)
            factors[nodes], weights[nodes] = gamma_nodes(self.cvs[items], count)
        rules = RULES[problem.while_down], problem.ship_law == "exponential"
        tolerance = FINEST if len(problem.items) == 1 else COARSEST
        records = self.places, self.fleets, self.textbook.cells
        return Structure(*records, starts, factors, weights, *rules, tolerance)
