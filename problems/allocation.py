"""A plan: stock, reorder points and repair servers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import FrozenMap, Ints, read_only
from problems.errors import Fault, Findings, InputError, suggestion
from problems.moves import paired
from problems.problem import Problem


@dataclass(frozen=True, eq=False)
class Allocation:
    """What is held where. Make one with `load_stock`, `build_stock` or `from_array`."""

    items: tuple[str, ...]
    sites: tuple[str, ...]
    stock: Ints  # order-up-to level, [item, site]
    reorder_points: Ints  # [item], at the top site; the other sites order one for one
    repair_servers: FrozenMap[int]  # at every site whose shop is limited

    @classmethod
    def from_array(
        cls,
        problem: Problem,
        stock: ArrayLike,
        reorder_points: ArrayLike | None = None,
        repair_servers: Mapping[str, int] | None = None,
    ) -> "Allocation":
        """Wrap an [item, site] array, unchecked. A shop that is not named has its most servers."""
        levels = np.array(stock, dtype=np.int64).reshape(problem.shape)
        points = levels[:, 0] - 1 if reorder_points is None else np.array(reorder_points, np.int64)
        return cls(
            tuple(problem.item_index),
            tuple(problem.site_index),
            read_only(levels),
            read_only(points),
            FrozenMap({**problem.most_servers, **(repair_servers or {})}),
        )

    def fitted_to(self, problem: Problem) -> "Allocation":
        """The same plan for a variant of the problem, matched by name.

        New items and sites hold nothing. Stock with no place in the variant is an error; servers
        are dropped where it has no limited shop.
        """
        shops = problem.shops.keys()
        findings = Findings(problem.source)
        fitted = self
        if (self.items, self.sites) != (tuple(problem.item_index), tuple(problem.site_index)):
            fitted = self._reindexed(problem, findings)
        if fitted.repair_servers.keys() != shops or fitted is not self:
            servers = {name: n for name, n in self.repair_servers.items() if name in shops}
            fitted = self.from_array(problem, fitted.stock, fitted.reorder_points, servers)
        for index, site in enumerate(problem.sites):
            if not site.holds_stock and fitted.stock[:, index].any():
                cause = f"the plan has stock at {site.name!r}, which holds none"
                findings.fault("", cause, "Move that stock to another site")
            if fitted.repair_servers.get(site.name, 1) < 1:
                findings.fault("", f"the plan has no repair server at {site.name!r}", "Give it one")
        fitted._check_levels(findings)
        findings.raise_faults()
        return fitted

    def _check_levels(self, findings: Findings) -> None:
        """`from_array` takes any numbers, and the compiled models would not notice."""
        if self.stock.min() < 0:
            item, site = np.argwhere(self.stock < 0)[0]
            cause = f"the plan has negative stock of {self.items[item]!r} at {self.sites[site]!r}"
            findings.fault("", cause, "Give 0 or more")
        if self.order_sizes.min() < 1:
            name = self.items[self.order_sizes.argmin()]
            cause = f"the plan's reorder point for {name!r} is not below its stock at the top site"
            findings.fault("", cause, "Lower it; the stock less 1 orders one for one")

    def _reindexed(self, problem: Problem, findings: Findings) -> "Allocation":
        rows = np.array([problem.item_index.get(name, -1) for name in self.items])
        columns = np.array([problem.site_index.get(name, -1) for name in self.sites])
        for kind, names, lost, known in (
            ("item", self.items, (rows < 0) & self.stock.any(axis=1), problem.item_index),
            ("site", self.sites, (columns < 0) & self.stock.any(axis=0), problem.site_index),
        ):
            for index in np.flatnonzero(lost):
                cause = f"the plan has stock for the {kind} {names[index]!r}, which is not here"
                findings.fault("", cause, findings.suggest(names[index], known))
        if columns[0] != 0 and (self.order_sizes != 1).any():
            cause = f"the plan has reorder points at {self.sites[0]!r}, which is not the top site"
            findings.fault("", cause, "Keep the same top site, or drop the reorder points")
        stock = np.zeros(problem.shape, dtype=np.int64)
        kept_rows, kept_columns = rows >= 0, columns >= 0
        kept = self.stock[np.ix_(kept_rows, kept_columns)]
        stock[np.ix_(rows[kept_rows], columns[kept_columns])] = kept
        order_sizes = np.ones(len(stock), dtype=np.int64)
        order_sizes[rows[kept_rows]] = self.order_sizes[kept_rows]
        return self.from_array(problem, stock, stock[:, 0] - order_sizes)

    @property
    def order_sizes(self) -> Ints:
        """S - s at the top site for each item; 1 is one-for-one."""
        return self.stock[:, 0] - self.reorder_points

    def __getitem__(self, pair: tuple[str, str]) -> int:
        item, site = pair
        for kind, name, known in (("item", item, self.items), ("site", site, self.sites)):
            if name not in known:
                raise InputError(Fault(f"the plan has no {kind} {name!r}", suggestion(name, known)))
        return int(self.stock[self.items.index(item), self.sites.index(site)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Allocation) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        arrays = self.stock.tobytes(), self.reorder_points.tobytes()
        return self.items, self.sites, arrays, self.repair_servers

    def __repr__(self) -> str:
        return f"<Allocation: {self.stock.sum()} units of {len(self.items)} items>"

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of a stock file: each pair that holds stock or has its own reorder point."""
        for item, site, level, point in zip(*stock_columns(self).values(), strict=True):
            row = {"item": item, "site": site, "stock": level}
            if point is not None:
                row["reorder_point"] = point
            yield row

    def investment(self, problem: Problem) -> float:
        """The price of the stock that is not yet owned, plus moves and servers that are bought.

        Under cost = "rate" a server is paid for by the time, so it is no investment.
        """
        bought, moved = acquisitions(problem, self.stock)
        servers = 0.0 if problem.objective.cost == "rate" else self.server_cost(problem)
        moves = problem.objective.move_cost * int(moved.sum())
        return float((problem.column("price") * bought).sum()) + moves + servers

    def moves(self, problem: Problem) -> list[dict[str, Any]]:
        """The owned units that change site, as rows of `item`, `from`, `to` and `units`."""
        return [
            {"item": self.items[item], "from": self.sites[a], "to": self.sites[b], "units": units}
            for item, a, b, units in sorted(self._moves(problem))
        ]

    def surplus(self, problem: Problem) -> list[dict[str, Any]]:
        """The owned units that the plan does not use, as rows of `item`, `site` and `units`."""
        left = self._spare(problem)
        for item, donor, _, units in self._moves(problem):
            left[item, donor] -= units
        return [
            {"item": self.items[item], "site": self.sites[site], "units": int(left[item, site])}
            for item, site in np.argwhere(left).tolist()
        ]

    def _spare(self, problem: Problem) -> Ints:
        return np.maximum(problem.column("owned").astype(np.int64) - self.stock, 0)

    def _moves(self, problem: Problem) -> Iterator[tuple[int, int, int, int]]:
        spare, moved = self._spare(problem), acquisitions(problem, self.stock)[1]
        for item in np.flatnonzero(moved.any(axis=1)).tolist():
            ship_times = problem.column("ship_time")[item]
            for move in paired(problem.parents, ship_times, spare[item], moved[item]):
                yield item, *move

    def server_cost(self, problem: Problem) -> float:
        return sum(s.server_cost * self.repair_servers.get(s.name, 0) for s in problem.sites)

    def twin_sites(self, problem: Problem) -> Ints:
        """Like `Problem.site_classes`, but sites must also hold the same stock and servers."""
        return problem.split_sites(
            [
                (label, self.stock[:, index].tobytes(), self.repair_servers.get(self.sites[index]))
                for index, label in enumerate(problem.site_classes.tolist())
            ]
        )


def stock_columns(allocation: Allocation) -> dict[str, list[Any]]:
    """`Allocation.rows` by column. The reorder point is None where orders are one for one."""
    in_lots, listed = allocation.order_sizes != 1, allocation.stock != 0
    listed[:, 0] |= in_lots
    items, sites = np.nonzero(listed)
    points = np.full(len(items), None)
    points[(sites == 0) & in_lots[items]] = allocation.reorder_points[in_lots].tolist()
    return {
        "item": np.array(allocation.items, object)[items].tolist(),
        "site": np.array(allocation.sites, object)[sites].tolist(),
        "stock": allocation.stock[listed].tolist(),
        "reorder_point": points.tolist(),
    }


def acquisitions(
    problem: Problem, stock: Ints, items: Ints | slice = slice(None)
) -> tuple[Ints, Ints]:
    """The units that each site buys, and those that are moved to it, for `stock` [item, site].

    Under `redistribute`, owned units that their own site does not need go where they save most,
    as long as moving one costs no more than buying it.
    """
    lacking = stock - problem.column("owned")[items].astype(np.int64)
    needed, moved = np.maximum(lacking, 0), np.zeros_like(lacking)
    if problem.objective.redistribute:
        prices = problem.column("price")[items]
        order = np.argsort(-prices, axis=1, kind="stable")
        wanted = np.take_along_axis(needed * (prices >= problem.objective.move_cost), order, 1)
        left = (needed - lacking).sum(axis=1, keepdims=True) - wanted.cumsum(axis=1) + wanted
        np.put_along_axis(moved, order, np.clip(left, 0, wanted), 1)
    return needed - moved, moved
