"""A problem's resupply network in the form that the compiled recursion reads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evaluators.additive import Layout, PathTable, joined
from evaluators.steady.flows import Flows, failure_rates, flows_of, links_of
from evaluators.steady.shops import in_repair
from problems import Problem
from problems.arrays import Floats, Ints

MEAN_ONLY, TWO_MOMENTS, WHOLE_LAW = range(3)  # what is kept of a pipeline
OTHERS_FAIL, PASSIVATION, ALL_FAIL = range(3)
RULES = {"others": OTHERS_FAIL, "none": PASSIVATION, "all": ALL_FAIL}
BACKORDERS, STOCKOUT, SYSTEM_DOWN, SOME_SYSTEM_DOWN = range(4)  # the figures of an item at a site

CELL = np.dtype(
    [
        ("mean", float),  # of the units in repair, in transit or on order, were nothing short
        ("variance", float),
        ("demand", float),
        ("repaired", float),
        ("upstream", float),  # this site's share of its parent's demand
        ("own", float),  # its own systems' share of its demand
        ("replacing", float),  # chance that a position which has its spare is still being fitted
        ("lot", np.int64),
        ("systems", np.int64),
        ("quantity", np.int64),
        ("redundant", np.int64),
        ("hosted", np.int64),  # 1 if it draws straight from its host's shelf
    ]
)


@dataclass(frozen=True)
class Network:
    """Everything but the stock, for one problem and staffing."""

    problem: Problem
    method: int
    flows: Flows
    cells: np.ndarray  # of CELL, [item, site]
    needs: tuple[Ints, Ints, Floats]  # where each item's links start; their sub-assembly; share

    def tabulate(self, layout: Layout, figure: int, count: int = 1) -> PathTable:
        """A table whose `losses` are `count` figures for each option, from `figure` on."""
        from evaluators.steady.recursion import grow

        settings = self.method, RULES[self.problem.while_down], figure, count
        parts: list[PathTable] = []
        done, room, reach = 0, layout.low.size, 256
        if layout.high is not layout.low:
            room = max(64 * room, 4096)
        while done < len(layout.starts) - 1:
            finished, too_long, *part = grow(
                self.cells, *self.needs, *settings, layout.sites, layout.parents,
                layout.starts[done:], layout.items, layout.low, layout.high, layout.strides,
                layout.tolerances, room, reach,
            )  # fmt: skip
            done += finished
            parts += [PathTable(*part)] if finished else []
            room, reach = (room, reach * 4) if too_long else (room * 2, reach)
        return joined(parts)

    def layout(self, starts: Ints, items: Ints, stock: Ints) -> Layout:
        """The layout that holds only the given stock [member, site]."""
        levels = np.array(stock, dtype=np.int64, order="C")
        ones, zeros = np.ones_like(levels), np.zeros(len(items))
        return Layout(*self._tree, starts, items, levels, levels, ones, zeros)

    def figures(self, stock: Ints, figure: int, count: int = 1) -> Floats:
        """Figures [item, site, count] of one plan."""
        starts, items, steps = self._whole
        table = self.tabulate(self.layout(starts, items, stock[items]), figure, count)
        return table.losses[steps]

    def pipelines(self, backorders: Floats) -> Floats:
        """The mean number of units in resupply, given all sites' backorders."""
        cells = self.cells
        means = cells["mean"] + (cells["lot"] - 1) / 2
        means += cells["upstream"] * backorders[:, self.problem.parents]
        starts, children, shares = self.needs
        parents = np.repeat(np.arange(len(cells)), np.diff(starts))
        waits = ratio(backorders[children], cells["demand"][children])
        np.add.at(means, parents, waits * cells["repaired"][parents] * shares[:, None])
        return means

    def in_lots(self, order_sizes: Ints) -> "Network":
        """Only condemnations move the inventory position, so only they make lots matter."""
        lots = np.where(self.flows.condemned[:, 0] > 0, order_sizes, 1)
        if (lots == 1).all():
            return self
        cells = self.cells.copy()
        cells["lot"][:, 0] = lots
        return replace(self, cells=cells)

    @cached_property
    def _tree(self) -> tuple[Ints, Ints]:
        return np.arange(len(self.problem.sites)), self.problem.parents.copy()

    @cached_property
    def _whole(self) -> tuple[Ints, Ints, Ints]:
        """Every family as a group, and the step of each [item, site]."""
        families = self.problem.families
        starts = np.cumsum([0, *map(len, families)])
        items = np.array([item for family in families for item in reversed(family)])
        steps = np.zeros(self.problem.shape, np.int64)
        members, sites, _ = self.layout(starts, items, steps).steps
        steps[items[members], sites] = np.arange(steps.size)
        return starts, items, steps


def textbook_network(problem: Problem, method: int, servers: Mapping[str, int]) -> Network:
    """The network in which every installed unit fails at its full rate."""
    return _network(problem, method, servers, flows_of(problem), 0.0)


def fitting_network(
    problem: Problem, method: int, servers: Mapping[str, int], activity: Floats | float = 1.0
) -> Network:
    """The network behind availability, in which a unit cannot fail while it is being fitted.

    `activity` is the share of time that other items let a system run.
    """
    fitting = failure_rates(problem) * problem.column("replace_time")
    if problem.while_down == "all":
        return _network(problem, method, servers, flows_of(problem), -np.expm1(-fitting))
    stopped = np.ones(problem.shape)  # the units that one replacement keeps from failing
    if problem.while_down == "none":
        stopped = np.where(problem.column("redundant"), 1, problem.column("quantity").clip(1))
    running = 1 / (1 + stopped * fitting * activity)
    flows = flows_of(problem, activity * running)
    return _network(problem, method, servers, flows, 1 - running ** (1 / stopped))


def _network(
    problem: Problem,
    method: int,
    servers: Mapping[str, int],
    flows: Flows,
    replacing: Floats | float,
) -> Network:
    column, sites = problem.column, problem.sites
    travelling = flows.passed_up * [site.ship_time for site in sites]
    travelling += flows.condemned * column("lead_time")
    mean, variance = in_repair(problem, flows, servers)
    cells = np.empty(problem.shape, CELL)
    cells["mean"], cells["variance"] = mean + travelling, variance + travelling
    cells["demand"], cells["repaired"] = flows.demand, flows.repaired
    cells["upstream"] = ratio(flows.passed_up, flows.demand[:, problem.parents]).clip(max=1)
    cells["own"] = ratio(flows.own, flows.demand).clip(max=1)
    cells["replacing"], cells["lot"], cells["systems"] = replacing, 1, problem.systems
    cells["quantity"], cells["redundant"] = column("quantity"), column("redundant")
    hosts = np.array([site.host for site in sites])
    cells["hosted"] = hosts[problem.parents] & [not site.holds_stock for site in sites]
    parents, children, shares = links_of(problem)
    starts = np.searchsorted(parents, np.arange(len(problem.items) + 1))
    return Network(problem, method, flows, cells, (starts, children, shares))


def ratio(part: Floats, whole: Floats) -> Floats:
    """part / whole, and 0 where the whole is."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)
