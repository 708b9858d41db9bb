"""Run one item family with one stock, in an event trace if it is plain and else event by event."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from evaluators.interval import records
from evaluators.interval.cache import Cache
from evaluators.interval.census import Census
from evaluators.interval.control import corrections
from evaluators.interval.event_trace import record, replay
from evaluators.interval.family_network import FamilyNetwork, FamilyNetworks, copied
from evaluators.interval.kernel import follow
from evaluators.interval.rate_nodes import Nodes
from evaluators.interval.sample_sizes import SampleSize
from evaluators.interval.scale import Scale
from evaluators.interval.shortage_trace import replay_shortages
from evaluators.network.cannibalisation import Cannibalisation, cannibalised, cannibalises
from evaluators.stopping import SLICE, raise_if_cut_short
from problems import InputError, Problem
from problems.arrays import Floats, Ints
from problems.errors import Fault

# A run that needs more room starts again with more, up to a few hundred megabytes.
POOLS = [256 * 8**power for power in range(6)]  # events, and waiting demands
RINGS = [128 * 16**power for power in range(4)]  # units on their way to one site
MOST_IN_RINGS = 5e6  # over all sites
LONGEST_TRACE = 6e6  # failures, at 36 bytes each
NODE_BYTES = 2000  # of Python's objects
NETWORK_BYTES = 64 * 2**20  # of networks, which are kept when their large traces are dropped
RESAMPLED = 400  # periods that are put together from stretches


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
    tallies: Floats  # per unit of time, [tally, member, site]; none unless the points are extended
    correction: Floats | None = None  # of each site's mean share, by a control variate
    census: Floats | None = None  # under cannibalisation, `Census.shares`


@dataclass(frozen=True)
class Run:
    """What a kernel changes as it goes."""

    settings: np.ndarray
    points: np.ndarray
    fleet: tuple  # positions, each system's empty positions of each item, systems
    ledger: tuple  # accounts, and the account and share of each period booked; any census

    @property
    def overflow(self) -> int:
        return int(self.settings["overflow"][0])


class Sampler:
    """Samples any family of one problem, for given numbers of repair servers."""

    def __init__(
        self, problem: Problem, scale: Scale, servers: Mapping[str, int], seed: int, cache: Cache
    ) -> None:
        self.problem, self.period, self.cache = problem, scale.period, cache
        self.gathered = cannibalised(problem) if cannibalises(problem) else None
        self.counts = Cannibalisation.of(problem).counts
        self._owner = object()  # in the keys, `self` would keep the cache alive by a cycle
        self._stated = Cache(NETWORK_BYTES)
        self.networks = FamilyNetworks(problem, scale.period, servers, seed)
        self.outages = np.append(scale.outages, scale.outages[problem.operating].mean())
        self._accounts = np.zeros(len(problem.sites) + 1, records.ACCOUNT)
        self._accounts["systems"] = np.append(problem.systems, problem.systems.sum())
        # A long outage swallows a short one whole, so its own length soon stops mattering.
        self._accounts["longest"] = self.outages * (3 if problem.ship_law == "exponential" else 1)

    def run(
        self,
        family: tuple[int, ...],
        stock: Ints,
        lots: Ints,
        exposure: Floats,
        size: SampleSize,
        nodes: Nodes | None = None,
        node: int = 0,
        by_period: bool = True,
    ) -> Sample:
        """`lots` is each member's order size; `exposure` thins each site's failures.

        The rates are those of one of the `nodes`, or else the stated ones. Unless it is needed
        `by_period`, a trace is booked as one long period, which gives the same mean sooner.
        Raises `CutShort` if the work is cut short, even for a caller that must have an answer.
        """
        raise_if_cut_short(always=True)
        prepare = partial(self._prepare, family, size, nodes, node)
        network, trace, control = self.cache.get((self._owner, family, node), prepare)
        start = partial(self._start, family, network, stock, lots, exposure)
        run = None
        if trace is not None and lots[0] == 1:
            run = _replayed(partial(start, by_period or size.split > 1), trace, network.partners)
        run = run or _followed(partial(start, True), network)
        if run is None:
            name = self.problem.items[family[0]].name
            cause = f"interval cannot follow over {POOLS[-1]:,} units of {name!r} in resupply"
            cure = "Count the item in packs, or give its repair shop more servers"
            raise InputError(Fault(cause, cure, file=self.problem.source))
        accounts, booked_accounts, booked_shares, census = run.ledger
        booked, points = run.settings["booked"][0], run.points.reshape(stock.shape)
        stretch = self.period / size.split
        counted = (size.stretches + run.settings["warm_up"][0]) * stretch
        down = int(run.settings["periods"][0]), booked_accounts[:booked], booked_shares[:booked]
        if size.split > 1:
            down = _whole_periods(*down, size.split, self.networks.seed)
        lengths = accounts["outage_weight"] / (accounts["outage_time"] * self.outages + 1e-300)
        if network.partners is None:
            missing = points["waited"] / (size.stretches * stretch)
            demanded, unfilled = (
                points[name].sum(0) / counted for name in ("demanded", "unfilled")
            )
            return Sample(*down, lengths, missing, demanded, unfilled, np.empty((0, *stock.shape)))
        fields = points.view(np.float64).reshape(*stock.shape, -1).transpose(2, 0, 1)
        tallies = fields[: len(records.TALLIES)] / (size.stretches * stretch)
        tallies[records.TALLIES.index("shelf_time")] += stock
        np.maximum(tallies, 0, out=tallies)  # against rounding
        controlled = control is not None and lots[0] == 1 and 0 <= stock.sum() < len(control)
        correction = control[stock.sum()] if controlled and exposure.min() == 1 else None
        demanded, unfilled = tallies[1:3].sum(axis=1)
        shares = census and census.shares(size.stretches * stretch)
        return Sample(*down, lengths, tallies[0], demanded, unfilled, tallies, correction, shares)

    def blank(self, family: tuple[int, ...]) -> Sample:
        """In place of a sample that there is no time to take."""
        sites, extended = len(self.problem.sites), self.networks.partners is not None
        accounts: np.ndarray = np.empty(0, np.int32)
        missing, none = np.zeros((len(family), sites)), np.zeros(sites)
        tallies = np.zeros((len(records.TALLIES) * extended, *missing.shape))
        return Sample(1, accounts, np.empty(0), np.ones(sites + 1), missing, none, none, tallies)

    def _prepare(
        self, family: tuple[int, ...], size: SampleSize, nodes: Nodes | None, node: int
    ) -> tuple[tuple, int]:
        def stated() -> tuple[FamilyNetwork, int]:
            made = self.networks.of(family, size)
            return made, made.nbytes + NODE_BYTES

        if nodes is None or nodes.known:
            network = self._stated.get(family, stated)
            taken = network.nbytes
        else:  # the nodes share the large arrays
            shared = self.cache.get((self._owner, family), stated)
            network = self.networks.at_node(shared, family, size, nodes, node)
            taken = NODE_BYTES + shared.positions.nbytes // len(nodes)
        run, trace, control = network.settings[0], None, None
        failures = (run["warm_up"] + run["periods"]) * run["period"] * run["rate"]
        if network.plain and 0 < failures <= LONGEST_TRACE:
            points = network.points if network.partners is None else _all_sent_up(network.points)
            trace = record(network.settings, points, network.sources, network.positions)
            taken += sum(array.nbytes for array in trace)
            if network.partners is not None:
                control = corrections(network, trace)
                taken += 0 if control is None else control.nbytes
        return (network, trace, control), taken

    def _start(
        self,
        family: tuple[int, ...],
        network: FamilyNetwork,
        stock: Ints,
        lots: Ints,
        exposure: Floats,
        by_period: bool,
    ) -> Run:
        points = copied(network.points).reshape(stock.shape)
        points["on_hand"] = points["position"] = points["top_up"] = stock
        points["reorder_point"], points["exposure"] = stock - lots[:, None], exposure
        systems = np.zeros(self._accounts["systems"][-1], records.SYSTEM)
        fleet = copied(network.positions), np.zeros(len(network.positions), np.int64), systems
        accounts, warm_up = copied(self._accounts), network.settings["warm_up"][0]
        accounts["period"], accounts["since"] = -warm_up, -warm_up * network.settings["period"][0]
        settings = copied(network.settings)
        if not by_period:
            settings["period"] *= settings["periods"]
            settings["periods"], accounts["period"] = 1, -1
        room = settings["periods"][0] * (len(self.problem.operating) + 1)
        census = None
        if self.gathered is not None:
            census = Census.of(self.gathered[list(family)], self.counts)
        ledger = accounts, np.empty(room, np.int32), np.empty(room), census
        return Run(settings, points.ravel(), fleet, ledger)


def _all_sent_up(points: np.ndarray) -> np.ndarray:
    """For a trace in which each failure reaches the top, and has its travel time over the mean."""
    points = copied(points)
    points["own_share"], points["ship_time"] = 0, 1
    return points


def _replayed(
    start: Callable[[], Run], trace: tuple[np.ndarray, np.ndarray], partners: Ints | None
) -> Run | None:
    """The finished run, unless the rings cannot hold it. A trace is short enough not to pause."""
    count = len(trace[0])
    kind = np.dtype(bool if partners is None else np.int32)
    notes = np.empty(count, kind), np.empty(count, np.int32)
    for ring in RINGS:
        raise_if_cut_short(always=True)
        run = start()
        shape = len(run.points), ring
        if shape[0] * ring > MOST_IN_RINGS:
            break
        rings = np.zeros(shape[0], records.STORE), np.empty(shape), np.empty(shape, np.int32)
        if partners is None:
            replay(run.settings, run.points, trace, notes, rings, run.fleet, run.ledger)
        else:
            state = (*rings, np.empty(shape, records.EVENT)), run.fleet, run.ledger
            replay_shortages(run.settings, run.points, partners, trace, notes, *state)
        if run.overflow != records.FULL:
            return None if run.overflow else run
    return None


def _followed(start: Callable[[], Run], network: FamilyNetwork) -> Run | None:
    """The finished run, unless the largest pool cannot hold it."""
    if not len(network.sources):
        return start()
    steps = SLICE // (1 + int(network.shops["servers"].max())) + 1  # a repair looks at each server
    for pool in POOLS:
        run, queues = start(), _queues(network, pool)
        arrays = run.points, network.sources, network.links, network.batch_reach
        while not follow(
            run.settings, arrays, network.partners, queues, run.fleet, run.ledger, steps
        ):
            raise_if_cut_short(always=True)
        if not run.overflow:
            return run
    return None


def _whole_periods(
    stretches: int, accounts: Ints, shares: Floats, split: int, seed: int
) -> tuple[int, Ints, Floats]:
    """Periods as means of `split` stretches drawn with replacement.

    This is Carlstein's (1986) bootstrap of blocks that do not overlap. Stretches are drawn by rank,
    and the same ranks for every stock, which keeps differences between stocks free of this noise.
    """
    present, rows, counts = np.unique(accounts, return_inverse=True, return_counts=True)
    order = np.lexsort((-shares, rows))
    ranks = np.arange(len(order)) - np.repeat(counts.cumsum() - counts, counts)
    ranked = np.zeros((len(present), stretches))
    ranked[rows[order], ranks] = shares[order]
    even = np.full(stretches, 1 / stretches)
    periods = ranked @ np.random.default_rng(seed).multinomial(split, even, RESAMPLED).T / split
    down = periods > 0
    return RESAMPLED, present[np.nonzero(down)[0]], periods[down]


def _queues(network: FamilyNetwork, pool: int) -> tuple:
    claims = np.zeros(pool, records.CLAIM)
    claims["next"] = np.arange(1, pool + 1)
    free_at = np.full(network.shops["servers"].sum(), -np.inf)
    return (
        np.zeros(pool, records.EVENT),
        claims,
        (copied(network.shops), free_at, network.other_times),
    )
