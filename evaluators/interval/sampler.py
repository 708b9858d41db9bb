"""Lay one item family out for the kernel, and run it."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

import numpy as np

from evaluators.interval import records
from evaluators.interval.kernel import follow
from evaluators.interval.scale import Scale
from evaluators.steady.flows import flows_of
from problems import Problem
from problems.arrays import Floats, Ints

WARM_UP = 8  # in the family's longest mean resupply time
OTHER_JOBS = 64  # quantiles of the other families' mean repair times that a shop draws from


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


class Sampler:
    """Samples any family of one problem, for given numbers of repair servers."""

    def __init__(
        self, problem: Problem, scale: Scale, servers: Mapping[str, int], seed: int
    ) -> None:
        self.problem, self.period, self.seed = problem, scale.period, seed
        self.outages = np.append(scale.outages, scale.outages[problem.operating].mean())
        self.servers = np.array([servers.get(site.name, 0) for site in problem.sites])
        self.ship_times = np.array([site.ship_time for site in problem.sites])
        use = np.array([site.utilisation[-1][1] for site in problem.sites])
        column = problem.column
        self.unit_rates = column("failure_rate") * column("quantity") * problem.systems * use
        self.links: dict[int, list[tuple[int, float]]] = {}
        for link in problem.subassemblies:
            parent, child = problem.item_index[link.parent], problem.item_index[link.item]
            self.links.setdefault(parent, []).append((child, link.share))

    def run(
        self, family: tuple[int, ...], stock: Ints, lots: Ints, exposure: Floats, periods: int
    ) -> Sample:
        """`lots` is each member's order size; `exposure` thins each site's failures."""
        points = self._points(family, stock, lots, exposure)
        links = self._links(family, points)
        batch_reach, rates = self._batches(family, points)
        sources = np.zeros(np.count_nonzero(rates), records.SOURCE)
        sources["point"] = np.flatnonzero(rates)
        sources["reach"] = np.cumsum(rates[rates > 0]) / rates.sum()
        sources["reach"][-1] = 1.0
        settings = self._settings(family, points, rates.sum(), periods)
        pool = 256
        while True:
            run, state = settings.copy(), points.copy()
            ledger = self._ledger(int(run["warm_up"][0]), periods)
            network = state, sources, links, batch_reach
            follow(run, network, self._queues(family, pool), self._fleet(points), ledger)
            if not run["overflow"][0]:
                break
            pool *= 8
        booked, state = run["booked"][0], state.reshape(stock.shape)
        counted = (periods + run["warm_up"][0]) * self.period
        return Sample(
            periods,
            ledger[1][:booked],
            ledger[2][:booked],
            ledger[0]["outage_weight"] / (ledger[0]["outage_time"] * self.outages + 1e-300),
            state["waited"] / (periods * self.period),
            state["demanded"].sum(axis=0) / counted,
            state["unfilled"].sum(axis=0) / counted,
        )

    def _points(
        self, family: tuple[int, ...], stock: Ints, lots: Ints, exposure: Floats
    ) -> np.ndarray:
        problem, members = self.problem, list(family)

        def column(name: str) -> Floats:
            return problem.column(name)[members]

        points = np.zeros(stock.shape, records.POINT)
        for name in ("condemn", "lead_time", "replace_time", "quantity", "redundant"):
            points[name] = column(name)
        points["relay_share"], points["relay_time"] = (
            column("hub_repair"),
            column("hub_repair_time"),
        )
        points["relay_share"][:, 0], points["relay_time"][:, 0] = 0, column("repair_time")[:, 0]
        operating = problem.systems > 0
        points["own_share"] = np.where(operating, column("base_repair"), points["relay_share"])
        points["own_time"] = np.where(operating, column("base_repair_time"), points["relay_time"])
        points["ship_time"], points["exposure"] = self.ship_times, exposure
        points["site"], points["systems"] = np.arange(stock.shape[1]), problem.systems
        first_point = np.arange(len(family))[:, None] * stock.shape[1]
        points["parent"] = np.where(problem.parents < 0, -1, first_point + problem.parents)
        points["first_system"] = np.cumsum(problem.systems) - problem.systems
        points["on_hand"] = points["position"] = points["top_up"] = stock
        points["reorder_point"] = stock - lots[:, None]
        points["oldest"] = -1
        points = points.ravel()
        installed = points["systems"] * points["quantity"]
        points["first_position"] = np.cumsum(installed) - installed
        return points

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
        """The cumulative batch-size tables, end to end, and each point's rate of failures."""
        rates = self.unit_rates[list(family)].ravel()
        tables: list[float] = []
        for at in np.flatnonzero(rates).tolist():
            member, site = divmod(at, len(self.problem.sites))
            sizes = self.problem.batch_sizes(family[member], site)
            if len(sizes) > 1:
                points["first_batch"][at], points["batches"][at] = len(tables), len(sizes)
                tables.extend(np.cumsum(sizes))
                rates[at] /= np.arange(1, len(sizes) + 1) @ sizes
        return np.array(tables, dtype=float), rates

    def _settings(
        self, family: tuple[int, ...], points: np.ndarray, rate: float, periods: int
    ) -> np.ndarray:
        problem = self.problem
        times = ("own_time", "relay_time", "lead_time", "replace_time", "ship_time")
        longest = len(family) * max(points[name].max() for name in times)
        # Keyed by name, so that the order of the parts list does not change an answer.
        name = zlib.crc32(problem.items[family[0]].name.encode(errors="replace"))
        values = {
            "key": np.random.SeedSequence([self.seed, name]).generate_state(1, np.uint64)[0] >> 1,
            "rate": rate,
            "period": self.period,
            "periods": periods,
            "warm_up": ceil(WARM_UP * longest / self.period) + periods // 100,
            "sites": len(problem.sites),
            "ship_law": records.SHIP_LAWS[problem.ship_law],
            "ship_spread": problem.ship_spread,
            "fixed_repair": problem.repair_law == "fixed",
            "while_down": records.WHILE_DOWN[problem.while_down],
            "unit_inspection": problem.inspection == "unit",
            "in_multiples": problem.order_policy == "snQ",
            "pooled": problem.sla is not None and problem.sla.scope == "pooled",
        }
        settings = np.zeros(1, records.SETTINGS)
        for key, value in values.items():
            settings[key] = value
        return settings

    def _queues(self, family: tuple[int, ...], pool: int) -> tuple:
        claims = np.zeros(pool, records.CLAIM)
        claims["next"] = np.arange(1, pool + 1)
        shops = np.zeros(len(self.servers), records.SHOP)
        shops["servers"], shops["first_server"] = self.servers, self.servers.cumsum() - self.servers
        shops["next_other"] = np.inf
        other_times = np.zeros((len(shops), OTHER_JOBS))
        for site in np.flatnonzero(self.servers):
            rates, times = self._other_work(family, site)
            if rates.any():
                order = np.argsort(times)
                reach = np.cumsum(rates[order]) / rates.sum()
                work = np.cumsum((rates * times)[order]) / rates.sum()
                edges = np.interp(np.linspace(0, 1, OTHER_JOBS + 1), [0, *reach], [0, *work])
                other_times[site] = np.diff(edges) * OTHER_JOBS
                shops["other_rate"][site], shops["next_other"][site] = rates.sum(), 0.0
        workshops = shops, np.full(self.servers.sum(), -np.inf), other_times
        return np.zeros(pool, records.EVENT), claims, workshops

    def _other_work(self, family: tuple[int, ...], site: int) -> tuple[Floats, Floats]:
        """The rate and mean time of the repairs that each item of another family brings."""
        flows = flows_of(self.problem)
        rates, load = flows.repaired[:, site].copy(), flows.work[:, site]
        rates[list(family)] = 0
        present = (rates > 0) & (load > 0)
        return rates[present], load[present] / rates[present]

    def _fleet(self, points: np.ndarray) -> tuple:
        installed = points["systems"] * points["quantity"]
        positions = np.zeros(installed.sum(), records.POSITION)
        positions["point"] = owner = np.repeat(np.arange(len(points)), installed)
        within = np.arange(len(owner)) - points["first_position"][owner]
        positions["system"] = within // points["quantity"][owner]
        systems = self.problem.systems.sum()
        return positions, np.zeros(len(owner), np.int64), np.zeros(systems, records.SYSTEM)

    def _ledger(self, warm_up: int, periods: int) -> tuple:
        systems = self.problem.systems
        accounts = np.zeros(len(systems) + 1, records.ACCOUNT)
        accounts["systems"] = np.append(systems, systems.sum())
        # A long outage swallows a short one whole, so its own length soon stops mattering.
        accounts["longest"] = self.outages * (3 if self.problem.ship_law == "exponential" else 1)
        accounts["period"], accounts["since"] = -warm_up, -warm_up * self.period
        room = periods * (len(self.problem.operating) + 1)
        return accounts, np.empty(room, np.int64), np.empty(room)
