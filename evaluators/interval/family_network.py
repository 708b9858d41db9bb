"""An item family's network for the kernels: everything that its stock does not change."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from evaluators.interval import records
from evaluators.interval.rate_nodes import Nodes
from evaluators.interval.sample_sizes import SampleSize
from evaluators.network.cannibalisation import cannibalises
from evaluators.network.flows import Flows, failure_rates, flows_of
from problems import InputError, Problem
from problems.arrays import Floats, Ints
from problems.batches import Geometric, size_moments
from problems.errors import Fault
from problems.fleet import SHIPMENTS

WARM_UP = 8  # in the family's longest mean resupply time
LONGEST_WARM_UP = 2e7  # units demanded; one item within the limit on pipelines needs fewer
MOST_INDENTURES = 3  # that the warm-up of a node of uncertain rates allows for
MOST_INSTALLED = 20_000_000  # units of one family, at 72 bytes each
OTHER_JOBS = 64  # quantiles of the other families' mean repair times that a shop draws from


@dataclass(frozen=True)
class FamilyNetwork:
    """Arrays of `records`. A run works on copies of those that it changes."""

    settings: np.ndarray
    points: np.ndarray
    sources: np.ndarray
    links: np.ndarray
    batch_reach: Floats  # the cumulative batch-size tables, end to end
    positions: np.ndarray
    shops: np.ndarray
    other_times: Floats  # [site, quantile]
    rates: Floats  # [member, site]: of failures
    plain: bool  # whether an event trace can stand in for the general kernel, with lots of one
    partners: Ints | None  # the sites of the pools, end to end; None unless the points are extended

    @property
    def nbytes(self) -> int:
        """Of the arrays that may be large."""
        return self.points.nbytes + self.positions.nbytes + self.other_times.nbytes


def needs_extended_points(problem: Problem) -> bool:
    """Whether the problem has rules for an empty shelf, or asks for each item's fill rate."""
    column, operating = problem.column, problem.operating
    sound, harmless = column("no_fault_found") > 0, column("essentiality") < 1
    by_item = problem.has_floors or cannibalises(problem) or (sound | harmless)[:, operating].any()
    return bool(problem.shipments or by_item)


class FamilyNetworks:
    """For the families of one problem, with given numbers of repair servers."""

    def __init__(
        self, problem: Problem, period: float, servers: Mapping[str, int], seed: int
    ) -> None:
        self.problem, self.period, self.seed = problem, period, seed
        self.servers = np.array([servers.get(site.name, 0) for site in problem.sites])
        self.unit_rates = failure_rates(problem) * problem.column("quantity") * problem.systems
        self.links: dict[int, list[tuple[int, float]]] = {}
        for link in problem.subassemblies:
            parent, child = problem.item_index[link.parent], problem.item_index[link.item]
            self.links.setdefault(parent, []).append((child, link.share))
        self.pooled = problem.sla is not None and problem.sla.scope == "pooled"
        star = len(problem.sites) == 1 or not (problem.systems[0] or problem.parents.max())
        self.plain = star and not self.pooled and not servers
        self.partners: Ints | None = None
        if needs_extended_points(problem):
            self.partners = np.array([site for pool in problem.pools for site in pool], np.int64)
            self.plain &= not (problem.sites[0].host or 0 in self.partners)

    @cached_property
    def _longest_times(self) -> Floats:
        column, operating = self.problem.column, self.problem.systems > 0
        at_top = column("repair_time")[:, :1]
        below = column("hub_repair_time")[:, 1:], column("base_repair_time")[:, operating]
        times = [at_top, *below, *map(column, ("lead_time", "replace_time", "ship_time"))]
        if self.partners is not None:
            times.append(column("test_time") * (column("no_fault_found") > 0))
            times += [np.nan_to_num(column(f"{kind}_time"), posinf=0) for kind in SHIPMENTS]
        return np.asarray(np.max([each.max(axis=1, initial=0) for each in times], axis=0))

    def resupply_time(self, family: tuple[int, ...]) -> float:
        """The longest mean time of any step, once for each member that may have to wait for it."""
        return float(len(family) * max(self._longest_times[item] for item in family))

    def of(self, family: tuple[int, ...], size: SampleSize) -> FamilyNetwork:
        points = self._points(family)
        if (points["systems"] * np.maximum(points["quantity"], 1)).sum() > MOST_INSTALLED:
            name = self.problem.items[family[0]].name
            cause = f"interval cannot follow over {MOST_INSTALLED:,} installed units of {name!r}"
            cure = "Count the item in packs, or plan part of the fleet"
            raise InputError(Fault(cause, cure, file=self.problem.source))
        links = self._links(family, points)
        batch_reach, rates = self._batches(family, points)
        plain = len(family) == 1 and not (points["batches"].any() or points["replace_time"].any())
        return FamilyNetwork(
            self._timed(self._rules(), family, rates.sum(), size),
            points,
            _sources(rates),
            links,
            batch_reach,
            _positions(points),
            *self._shops(family),
            rates.reshape(len(family), -1),
            plain and self.plain,
            self.partners,
        )

    def at_node(
        self,
        stated: FamilyNetwork,
        family: tuple[int, ...],
        size: SampleSize,
        nodes: Nodes,
        node: int,
    ) -> FamilyNetwork:
        """The network at the rates of one node, with random numbers of its own."""
        rates = stated.rates * nodes.factors[node, :, None]
        settings = copied(stated.settings)
        self._timed(settings, family, rates.sum(), size, nodes.paces[node], node + 1)
        # One item's failures fall on the sites in the same shares at any rate.
        sources = stated.sources if len(family) == 1 else _sources(rates.ravel())
        shops = stated.shops
        if len(stated.other_times[0]):
            shops = copied(shops)
            shops["other_rate"] *= nodes.commons[node]
        return replace(stated, settings=settings, sources=sources, shops=shops, rates=rates)

    def _points(self, family: tuple[int, ...]) -> np.ndarray:
        problem, members = self.problem, list(family)

        def column(name: str) -> Floats:
            return problem.column(name)[members]

        sites = len(problem.sites)
        kind = records.POINT if self.partners is None else records.EXTENDED_POINT
        points = np.zeros((len(family), sites), kind)
        for name in ("condemn", "lead_time", "replace_time", "ship_time", "quantity", "redundant"):
            points[name] = column(name)
        points["relay_share"] = column("hub_repair")
        points["relay_time"] = column("hub_repair_time")
        points["relay_share"][:, 0], points["relay_time"][:, 0] = 0, column("repair_time")[:, 0]
        operating = problem.systems > 0
        points["own_share"] = np.where(operating, column("base_repair"), points["relay_share"])
        points["own_time"] = np.where(operating, column("base_repair_time"), points["relay_time"])
        points["site"], points["systems"] = np.arange(sites), problem.systems
        first_point = np.arange(len(family))[:, None] * sites
        points["parent"] = np.where(problem.parents < 0, -1, first_point + problem.parents)
        points["first_system"] = np.cumsum(problem.systems) - problem.systems
        points["oldest"] = -1
        if self.partners is not None:
            self._extend(points, members)
        points = points.ravel()
        installed = points["systems"] * points["quantity"]
        points["first_position"] = np.cumsum(installed) - installed
        return points

    def _extend(self, points: np.ndarray, members: list[int]) -> None:
        """Fill in what an extended point [member, site] has beyond a plain one."""
        problem, first = self.problem, 0
        times = (f"{kind}_time" for kind in SHIPMENTS)
        for name in (*times, "no_fault_found", "test_time", "essentiality"):
            points[name] = problem.column(name)[members]
        points["store"] = np.arange(len(members))[:, None] * len(problem.sites) + problem.stores
        points["direct_left"] = points["express_left"] = -np.inf
        for pool in problem.pools:
            points["first_partner"][:, pool], points["partners"][:, pool] = first, len(pool)
            first += len(pool)
        points["partners"] *= np.isfinite(points["lateral_time"])

    def _links(self, family: tuple[int, ...], points: np.ndarray) -> np.ndarray:
        entries: list[tuple[float, int]] = []
        by_member = points.reshape(len(family), -1)
        for member, item in enumerate(family):
            needs = self.links.get(item, [])
            by_member["first_link"][member], by_member["links"][member] = len(entries), len(needs)
            reach = 0.0
            for child, share in needs:
                reach += share
                entries.append((reach, family.index(child)))
        return np.array(entries, records.LINK)

    def _batches(self, family: tuple[int, ...], points: np.ndarray) -> tuple[Floats, Floats]:
        """The batch-size tables, and each point's rate of failures."""
        rates = self.unit_rates[list(family)].ravel()
        tables: list[float] = []
        starts: dict[Sequence[float], int] = {}
        for at in np.flatnonzero(rates).tolist():
            member, site = divmod(at, len(self.problem.sites))
            sizes = self.problem.batch_sizes(family[member], site)
            if len(sizes) == 1:
                continue
            points["batches"][at] = len(sizes)
            rates[at] /= size_moments(sizes)[0]
            if isinstance(sizes, Geometric):
                points["batch_scale"][at] = sizes.scale
                continue
            points["first_batch"][at] = starts.setdefault(sizes, len(tables))
            if starts[sizes] == len(tables):
                tables.extend(np.cumsum(sizes))
        return np.array(tables, dtype=float), rates

    def _timed(
        self,
        settings: np.ndarray,
        family: tuple[int, ...],
        rate: float,
        size: SampleSize,
        pace: float = 1.0,
        node: int = 0,
    ) -> np.ndarray:
        """Give the settings a run's key and lengths. `node` counts from 1; 0 is known rates."""
        problem, stretch = self.problem, self.period / size.split
        affordable = LONGEST_WARM_UP / max(pace * self.unit_rates[list(family)].sum(), 1e-12)
        share = min(MOST_INDENTURES / len(family), 1) if node else 1
        warm_up = min(WARM_UP * self.resupply_time(family) * share, affordable)
        # Keyed by name, so that the order of the parts list does not change an answer.
        name = zlib.crc32(problem.items[family[0]].name.encode(errors="replace"))
        seeds = np.random.SeedSequence([self.seed, name, node] if node else [self.seed, name])
        settings["key"], settings["rate"] = seeds.generate_state(1, np.uint64)[0] >> 1, rate
        settings["period"], settings["periods"] = stretch, size.stretches
        settings["warm_up"] = ceil(warm_up / stretch) + size.stretches // 100
        return settings

    def _rules(self) -> np.ndarray:
        """The settings that all runs share."""
        problem = self.problem
        values = {
            "sites": len(problem.sites),
            "ship_distribution": records.SHIP_DISTRIBUTIONS[problem.ship_law],
            "ship_spread": problem.ship_spread,
            "fixed_repair": problem.repair_law == "fixed",
            "while_down": records.WHILE_DOWN[problem.while_down],
            "unit_inspection": problem.inspection == "unit" and problem.streams == "dependent",
            "in_multiples": problem.order_policy == "snQ",
            "pooled": self.pooled,
        }
        settings = np.zeros(1, records.SETTINGS)
        for key, value in values.items():
            settings[key] = value
        return settings

    def _shops(self, family: tuple[int, ...]) -> tuple[np.ndarray, Floats]:
        """Each limited shop, with the rate and the mean times of the other families' repairs."""
        shops = np.zeros(len(self.servers), records.SHOP)
        shops["servers"], shops["first_server"] = self.servers, self.servers.cumsum() - self.servers
        shops["next_other"] = np.inf
        other_times = np.zeros((len(shops), OTHER_JOBS if self.servers.any() else 0))
        for site in np.flatnonzero(self.servers):
            rates, load = self._flows.repaired[:, site].copy(), self._flows.work[:, site]
            rates[list(family)] = 0
            present = (rates > 0) & (load > 0)
            if present.any():
                rates, load = rates[present], load[present]
                order = np.argsort(load / rates)
                reach, work = np.cumsum([rates[order], load[order]], axis=1) / rates.sum()
                edges = np.interp(np.linspace(0, 1, OTHER_JOBS + 1), [0, *reach], [0, *work])
                other_times[site] = np.diff(edges) * OTHER_JOBS
                shops["other_rate"][site], shops["next_other"][site] = rates.sum(), 0.0
        return shops, other_times

    @cached_property
    def _flows(self) -> Flows:
        return flows_of(self.problem)


def copied(array: np.ndarray) -> np.ndarray:
    """As bytes: numpy copies records field by field, which is ten times slower."""
    return np.frombuffer(bytearray(array.tobytes()), array.dtype)


def _sources(rates: Floats) -> np.ndarray:
    sources = np.zeros(np.count_nonzero(rates), records.SOURCE)
    sources["point"] = np.flatnonzero(rates)
    sources["reach"] = np.cumsum(rates[rates > 0]) / rates.sum()
    sources["reach"][-1:] = 1.0
    return sources


def _positions(points: np.ndarray) -> np.ndarray:
    installed = points["systems"] * points["quantity"]
    positions = np.zeros(installed.sum(), records.POSITION)
    positions["point"] = owner = np.repeat(np.arange(len(points)), installed)
    within = np.arange(len(owner)) - points["first_position"][owner]
    positions["system"] = within // points["quantity"][owner]
    return positions
