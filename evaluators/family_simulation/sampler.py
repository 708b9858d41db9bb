"""Simulates one option of one family."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple
from zlib import crc32

import numpy as np

from evaluators.family_simulation.subproblems import Subproblems
from evaluators.interval.common_factor import CommonFactor
from evaluators.interval.rate_nodes import Nodes, nodes_of
from evaluators.interval.scale import Scale
from evaluators.network.cannibalisation import Cannibalisation, cannibalises
from evaluators.simulation.blocks import Runner
from evaluators.simulation.effort import period_work
from evaluators.simulation.network import Network, at_factors, needs_extended_loop, network_of
from evaluators.simulation.start import delays_to_settle
from evaluators.traffic import traffic_of
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

# The families share this many events, since their errors average out in the sum. Below the least,
# setting up outweighs simulating; at the most, an option takes a few milliseconds.
EVENTS, LEAST_EVENTS, MOST_EVENTS = 4e6, 2e4, 1e5
# A fast mover may take several times its share, to be seen in enough independent stretches.
FEWEST_STRETCHES, OVERRUN, FEWEST_PERIODS = 400, 10, 10
UNCERTAIN_EFFORT = 2  # since a period's work then counts a warm-up that few periods here need
TIMELINE_STEPS = 50  # each time is a constraint for the solver
CLASSES_PER_CELL = 4  # of the histogram of down time; rounding to a class is then negligible


@dataclass(frozen=True)
class Sample:
    """One option's means. Sites with like stock are averaged; the last `row` is the fleet.

    They are mixed over the family's rates. `common` counts the nodes of the common factor.
    """

    cells: np.ndarray  # [member, site] records of the simulator's totals, per unit of time
    down: Floats  # [common, row]: share of systems down
    short: Floats  # [common, row]: share of time that any is down
    timeline: Floats  # [common, row, time]: share of systems down
    beyond: Floats  # [common, row, edge]: share of periods whose down time is beyond the edge
    run_out: Floats  # [common, row, time]: under sufficiency, the chance of having run out
    squares: Floats  # [common, row]: the mean square of a period's share of systems down
    census: Floats  # under cannibalisation, [common, operating site, ...] as in `Block`; by period


class Prepared(NamedTuple):
    """What all the options of a family share."""

    stated: Network
    seed: int
    nodes: Nodes
    networks: list[Network]  # at each node
    periods: Ints  # [node]


class Sampler:
    """Samples any family of one problem, for given numbers of repair servers.

    Rows are the operating sites, then the fleet. Destroyed systems count as down in every family's
    sample; `lost` is their share, [row, time], and `mean_lost` its mean over the period.
    """

    def __init__(
        self, problem: Problem, servers: Mapping[str, int], seed: int, effort: float
    ) -> None:
        self.problem, self.servers, self.seed = problem, servers, seed
        self.traffic, self.scale = traffic_of(problem), Scale(problem)
        self.extended = needs_extended_loop(problem)  # for all families, so that one is compiled
        # A family that is alone is simulated as it is.
        self.gathers = len(problem.families) > 1 and cannibalises(problem)
        self._counts = Cannibalisation.of(problem).counts if self.gathers else None
        self.subproblems = Subproblems(problem, servers, self.traffic)
        self.events = effort * min(max(EVENTS / len(problem.families), LEAST_EVENTS), MOST_EVENTS)
        self.rows = np.append(problem.operating, len(problem.sites))
        self.systems = np.append(problem.systems, problem.systems.sum())[self.rows]
        self.times = self._times()
        self.lost = self._lost()
        self.mean_lost = self.time_average(self.lost)
        self.edges = np.empty(0)  # on the scale on which down times add
        if problem.sla is not None and problem.sla.measure == "survival":
            grid = self.scale.fine
            even = np.linspace(0, grid.values[-1], CLASSES_PER_CELL * (grid.cells - 1) + 1)
            self.edges = np.union1d(even, self.scale.value(self.mean_lost))
        self._levels = self.scale.availability(self.edges[::-1])
        self.failures = self._failures()
        self.common = CommonFactor(problem, self.failures)
        self._prepared: dict[int, Prepared] = {}

    def _times(self) -> Floats:
        """Even steps, and the moments at which availability may turn."""
        problem, period = self.problem, self.traffic.period
        if not self.traffic.transient:
            return np.empty(0)
        turns = [time for site in problem.sites for time, _ in site.utilisation]
        turns += [event.time for event in problem.damage]
        return np.union1d(np.linspace(0, period, TIMELINE_STEPS + 1), np.minimum(turns, period))

    def _lost(self) -> Floats:
        problem = self.problem
        lost = np.zeros((len(problem.sites), len(self.times)))
        for event in problem.damage:
            lost[problem.site_index[event.site]] += event.lost * (self.times >= event.time)
        lost = np.minimum(lost, problem.systems[:, None])[problem.operating]
        return np.vstack([lost, lost.sum(axis=0)]) / self.systems[:, None]

    def time_average(self, steps: np.ndarray) -> Floats:
        """Of values [row, time] that each hold until the next time."""
        return steps[:, :-1] @ np.diff(self.times) / self.traffic.period

    def _failures(self) -> Floats:
        """Each item's failures in the time that decides service."""
        traffic = self.traffic
        span = traffic.delays + traffic.period * bool(self.edges.any() or traffic.cut_off)
        span = np.minimum(span, traffic.period) if traffic.transient else span
        return traffic.ticks.sum(axis=1) * np.maximum(span, 1e-9 * traffic.period)

    def prepared(self, family: int) -> Prepared:
        if family not in self._prepared:
            self._prepared[family] = self._prepare(family)
        return self._prepared[family]

    def _prepare(self, family: int) -> Prepared:
        alone, members = self.subproblems.of(family), list(self.problem.families[family])
        network = network_of(alone, self.extended)
        network = replace(network, levels=self._levels, times=self.times, counts=self._counts)
        traffic = network.traffic
        affordable = self.events * (UNCERTAIN_EFFORT if traffic.uncertain else 1)
        affordable /= period_work(network)
        stretch = (
            1.0 if traffic.transient else traffic.longest_delay / traffic.period + self.edges.any()
        )
        periods = min(max(affordable, FEWEST_STRETCHES * stretch), OVERRUN * affordable)
        periods = max(round(periods), FEWEST_PERIODS)
        warm_up = 0 if traffic.transient else delays_to_settle(network) * traffic.longest_delay
        warm_ups = periods / (1 + warm_up / traffic.period) / 2
        cvs = alone.column("rate_cv")[:, 0]
        nodes = nodes_of(cvs, self.failures[members], self.common, warm_ups)
        networks = [at_factors(network, each) for each in nodes.factors if traffic.uncertain]
        # Keyed by name, so that neither the order of the list nor the other items matter.
        seed = self.seed << 32 | crc32(min(alone.item_index).encode(errors="replace"))
        return Prepared(network, seed, nodes, networks or [network], nodes.share_out(periods))

    def sample(self, family: int, stock: Ints, order_sizes: Ints) -> Sample:
        stated, seed, nodes, networks, periods = self.prepared(family)
        alone, times = stated.problem, periods * stated.traffic.period
        plan = Allocation.from_array(alone, stock, stock[:, 0] - order_sizes, self.servers)
        runner = Runner(stated, plan, seed)
        blocks = [
            runner.on(network).block(node, int(periods[node]))
            for node, network in enumerate(networks)
        ]
        twins = np.append(plan.twin_sites(alone), len(alone.sites))

        def by_node(name: str, rows: Ints) -> Floats:
            """[node, row, ...]"""
            values = np.array([getattr(block, name) for block in blocks])
            values = values.swapaxes(1, 2) if name == "cells" else values
            return _averaged(values.swapaxes(0, 1)[rows], twins[rows]).swapaxes(0, 1)

        cells = by_node("cells", np.arange(len(alone.sites))) / times[:, None, None, None]
        tallies, timeline, missed = (by_node(key, self.rows) for key in ("sites", "down", "missed"))
        counts = periods[:, None, None]
        run_outs = by_node("run_outs", self.rows) if stated.traffic.cut_off else timeline[..., :0]
        census = np.empty(0)
        if self.gathers:
            census = by_node("census", self.rows[:-1]) / counts[..., None, None]
            census = nodes.mixed(census).clip(0, 1)
        return Sample(
            np.ascontiguousarray(nodes.mean(cells).swapaxes(0, 1)).view(stated.types.totals)[
                ..., 0
            ],
            nodes.mixed(tallies[..., 0] / periods[:, None]),
            nodes.mixed(tallies[..., 1] / times[:, None]),
            nodes.mixed(timeline / (counts * self.systems[:, None])),
            nodes.mixed(missed[..., ::-1] / counts),
            nodes.mixed(run_outs / counts),
            nodes.mixed(tallies[..., 2] / periods[:, None]),
            census,
        )


def _averaged(values: Floats, labels: Ints) -> Floats:
    """Each row replaced by the mean of the rows with its label."""
    for label in np.flatnonzero(np.bincount(labels) > 1):
        values[labels == label] = values[labels == label].mean(axis=0)
    return values
