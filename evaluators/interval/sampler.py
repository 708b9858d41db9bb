"""Run one item family with one stock, in an event trace if it is plain and else event by event."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from evaluators.interval import records
from evaluators.interval.cache import Cache
from evaluators.interval.event_trace import RING, record, replay
from evaluators.interval.family_network import FamilyNetwork, FamilyNetworks
from evaluators.interval.kernel import follow
from evaluators.interval.scale import Scale
from problems import Problem
from problems.arrays import Floats, Ints

FIRST_POOL = 256  # events and waiting demands; a run that needs more starts again with more


@dataclass(frozen=True)
class Sample:
    """The periods in which an account had down time. Accounts are the sites, then the fleet."""

    periods: int
    accounts: Ints
    shares: Floats  # of the period's system time
    lengths: Floats  # each account's outage length over the typical one, as overlaps weigh it
    missing: Floats  # mean units that systems wait for, [member, site]
    demanded: Floats  # units per unit of time, [site]
    unfilled: Floats  # of those, the ones that the shelf lacked


@dataclass(frozen=True)
class Run:
    """What a kernel changes as it goes."""

    settings: np.ndarray
    points: np.ndarray
    fleet: tuple  # positions, each system's empty positions of each item, systems
    ledger: tuple  # accounts, and the account and share of each period booked

    @property
    def overflowed(self) -> bool:
        return bool(self.settings["overflow"][0])


class Sampler:
    """Samples any family of one problem, for given numbers of repair servers."""

    def __init__(
        self, problem: Problem, scale: Scale, servers: Mapping[str, int], seed: int, cache: Cache
    ) -> None:
        self.problem, self.period, self.cache = problem, scale.period, cache
        self.networks = FamilyNetworks(problem, scale.period, servers, seed)
        self.outages = np.append(scale.outages, scale.outages[problem.operating].mean())
        self._accounts = np.zeros(len(problem.sites) + 1, records.ACCOUNT)
        self._accounts["systems"] = np.append(problem.systems, problem.systems.sum())
        # A long outage swallows a short one whole, so its own length soon stops mattering.
        self._accounts["longest"] = self.outages * (3 if problem.ship_law == "exponential" else 1)

    def run(
        self, family: tuple[int, ...], stock: Ints, lots: Ints, exposure: Floats, periods: int
    ) -> Sample:
        """`lots` is each member's order size; `exposure` thins each site's failures."""
        network, trace = self.cache.get((self, family), lambda: self._prepare(family, periods))
        run = self._start(network, stock, lots, exposure)
        done = not len(network.sources)
        if trace is not None and lots[0] == 1:
            done = _replayed(run, trace)
        pool = FIRST_POOL
        while not done:
            run = self._start(network, stock, lots, exposure)
            arrays = run.points, network.sources, network.links, network.batch_reach
            follow(run.settings, arrays, _queues(network, pool), run.fleet, run.ledger)
            done, pool = not run.overflowed, pool * 8
        accounts, booked_accounts, booked_shares = run.ledger
        booked, points = run.settings["booked"][0], run.points.reshape(stock.shape)
        counted = (periods + run.settings["warm_up"][0]) * self.period
        return Sample(
            periods,
            booked_accounts[:booked],
            booked_shares[:booked],
            accounts["outage_weight"] / (accounts["outage_time"] * self.outages + 1e-300),
            points["waited"] / (periods * self.period),
            points["demanded"].sum(axis=0) / counted,
            points["unfilled"].sum(axis=0) / counted,
        )

    def _prepare(self, family: tuple[int, ...], periods: int) -> tuple[tuple, int]:
        network, trace = self.networks.of(family, periods), None
        if network.plain and len(network.sources):
            trace = record(network.settings, network.points, network.sources, network.positions)
        arrays = network.points, network.positions, network.other_times, *(trace or ())
        return (network, trace), sum(array.nbytes for array in arrays)

    def _start(self, network: FamilyNetwork, stock: Ints, lots: Ints, exposure: Floats) -> Run:
        points = _copied(network.points).reshape(stock.shape)
        points["on_hand"] = points["position"] = points["top_up"] = stock
        points["reorder_point"], points["exposure"] = stock - lots[:, None], exposure
        systems = np.zeros(self._accounts["systems"][-1], records.SYSTEM)
        fleet = _copied(network.positions), np.zeros(len(network.positions), np.int64), systems
        accounts, warm_up = _copied(self._accounts), network.settings["warm_up"][0]
        accounts["period"], accounts["since"] = -warm_up, -warm_up * self.period
        room = network.settings["periods"][0] * (len(self.problem.operating) + 1)
        ledger = accounts, np.empty(room, np.int32), np.empty(room)
        return Run(_copied(network.settings), points.ravel(), fleet, ledger)


def _copied(array: np.ndarray) -> np.ndarray:
    """As bytes: numpy copies records field by field, which is ten times slower."""
    return array.view(np.uint8).copy().view(array.dtype)


def _replayed(run: Run, trace: tuple[np.ndarray, np.ndarray]) -> bool:
    count, sites = len(trace[0]), len(run.points)
    notes = np.empty(count, np.bool_), np.empty(count, np.int32)
    stores = np.zeros(sites, records.STORE)
    rings = stores, np.empty((sites, RING)), np.empty((sites, RING), np.int32)
    replay(run.settings, run.points, trace, notes, rings, run.fleet, run.ledger)
    return not run.overflowed


def _queues(network: FamilyNetwork, pool: int) -> tuple:
    claims = np.zeros(pool, records.CLAIM)
    claims["next"] = np.arange(1, pool + 1)
    free_at = np.full(network.shops["servers"].sum(), -np.inf)
    return (
        np.zeros(pool, records.EVENT),
        claims,
        (_copied(network.shops), free_at, network.other_times),
    )
