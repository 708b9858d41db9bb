"""The simulator's speed: beside the same network in SimPy, in verification, and at scale."""

import random
from collections.abc import Generator
from typing import Any

import numpy as np

from evaluators.simulation import simulate, verify
from evaluators.simulation.blocks import Runner
from evaluators.simulation.network import network_of
from problems import Allocation, Problem, build
from runs.benchmarks.harness import Row, timed
from tests.synthetic import frigate_sites, synthetic_items

YEAR = 8760
SIMPY_YEARS = 4_000
WARM_UP_YEARS = 8

Process = Generator[Any, Any, None]


def frigates(items: int = 50, bases: int = 6, probability: float = 0.9) -> Problem:
    sla = {"measure": "survival", "availability": 0.95, "period": YEAR, "probability": probability}
    return build(items=synthetic_items(items), sites=frigate_sites(bases), sla=sla)


def ample_plan(problem: Problem) -> Allocation:
    """Two standard deviations over the pipeline at the depot, and the busier items on board."""
    pipeline = network_of(problem).traffic.pipeline[:, None]
    stock = np.repeat(pipeline > 0.25, len(problem.sites), axis=1).astype(int)
    stock[:, :1] = np.ceil(pipeline + 2 * np.sqrt(pipeline))
    return Allocation.from_array(problem, stock)


class SimpyFleet:
    """A process for each installed unit, repair and order; a container for each shelf.

    It counts events as the simulator does: each failure, end of repair and delivery.
    """

    def __init__(self, problem: Problem, allocation: Allocation) -> None:
        import simpy

        self.env, self.random = simpy.Environment(), random.Random(0)
        self.events = 0
        self.faults = [0] * len(problem.sites)
        self.down_since = [0.0] * len(problem.sites)
        self.down_time = 0.0
        for item, levels in zip(problem.items, allocation.stock.tolist(), strict=True):
            shelves = [simpy.Container(self.env, init=level) for level in levels]
            for index, site in enumerate(problem.sites[1:], start=1):
                self.env.process(self.operate(item, site, index, shelves))

    def operate(self, item: Any, site: Any, index: int, shelves: list[Any]) -> Process:
        rate = item.failure_rate * site.utilisation[0][1]
        while True:
            yield self.env.timeout(self.random.expovariate(rate))
            self.events += 1
            self.env.process(self.repair(shelves[0], item.repair_time))
            self.env.process(self.resupply(shelves[0], shelves[index], site.ship_time))
            if not self.faults[index]:
                self.down_since[index] = self.env.now
            self.faults[index] += 1
            yield shelves[index].get(1)
            self.faults[index] -= 1
            if not self.faults[index]:
                self.down_time += self.env.now - self.down_since[index]

    def repair(self, depot: Any, time: float) -> Process:
        yield self.env.timeout(self.random.expovariate(1 / time))
        self.events += 1
        depot.put(1)

    def resupply(self, depot: Any, shelf: Any, time: float) -> Process:
        yield depot.get(1)
        yield self.env.timeout(time)
        self.events += 1
        shelf.put(1)


def simpy_run(problem: Problem, allocation: Allocation) -> tuple[int, float]:
    """The events and the fleet's availability."""
    fleet = SimpyFleet(problem, allocation)
    fleet.env.run(WARM_UP_YEARS * YEAR)
    fleet.down_time = 0.0
    fleet.env.run((WARM_UP_YEARS + SIMPY_YEARS) * YEAR)
    return fleet.events, 1 - fleet.down_time / (SIMPY_YEARS * YEAR * len(problem.operating))


def event_rate(problem: Problem, allocation: Allocation, years: int) -> float:
    runner = Runner(network_of(problem), allocation, seed=0)
    seconds, block = timed(lambda: runner.block(0, years), repeats=2)
    return float(block.events / seconds)


def beside_simpy(problem: Problem, allocation: Allocation, ours: float) -> Row:
    seconds, (events, theirs) = timed(lambda: simpy_run(problem, allocation))
    # A run of the same length has the same error, so the two may differ by two half-widths.
    fleet = simulate(problem, allocation, SIMPY_YEARS).fleet
    assert fleet is not None
    assert fleet.availability is not None
    low, high = fleet.intervals["availability"]
    ratio = ours / (events / seconds)
    measured = (
        f"{ratio:.0f}x: {ours / 1e6:.1f} million events a second against {events / seconds:,.0f};"
        f" availability {fleet.availability:.4f} against {theirs:.4f}"
    )
    agree = abs(fleet.availability - theirs) <= high - low
    return Row("Simulation, frigates, beside SimPy", measured, "50x", ratio >= 50 and agree)


def on_the_goal(problem: Problem, allocation: Allocation) -> Row:
    """Verification is longest for a plan that only just meets its goal, as optimised ones do."""
    goal = simulate(problem, allocation, 200_000, seed=1, jobs=2).value
    tight = frigates(probability=goal or 0)
    seconds, found = timed(lambda: verify(tight, allocation, jobs=2))
    check = found.sites["frigate-1"]
    half_width = (check.high - check.low) / 2
    measured = f"{seconds:.1f} s for {check.estimate:.4f} +- {half_width:.4f}, {found.verdict}"
    met = seconds <= 1.5 and half_width <= 0.0012
    return Row("Verification, frigates, 2 jobs", measured, "about 1 s for +- 0.001", met)


def measure() -> list[Row]:
    problem, large = frigates(), frigates(10_000, 20)
    allocation = ample_plan(problem)
    small_rate = event_rate(problem, allocation, 50_000)
    large_rate = event_rate(large, ample_plan(large), 30)
    at_scale = Row(
        "Simulation, 10,000 items x 20 bases",
        f"{large_rate / 1e6:.1f} million events a second, against {small_rate / 1e6:.1f}",
        "about the frigates' rate",
        large_rate >= small_rate / 2,
    )
    return [
        beside_simpy(problem, allocation, small_rate),
        on_the_goal(problem, allocation),
        at_scale,
    ]
