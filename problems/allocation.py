"""A plan: stock, reorder points and repair servers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import FrozenMap, Ints, read_only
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
        servers = {s.name: s.repair_servers[1] for s in problem.sites if s.repair_servers}
        return cls(
            tuple(problem.item_index),
            tuple(problem.site_index),
            read_only(levels),
            read_only(points),
            FrozenMap({**servers, **(repair_servers or {})}),
        )

    @property
    def order_sizes(self) -> Ints:
        """S - s at the top site for each item; 1 is one-for-one."""
        return self.stock[:, 0] - self.reorder_points

    def __getitem__(self, pair: tuple[str, str]) -> int:
        item, site = pair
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
        in_lots = self.order_sizes != 1
        listed = self.stock != 0
        listed[:, 0] |= in_lots
        for item, site in np.argwhere(listed).tolist():
            level = int(self.stock[item, site])
            row = {"item": self.items[item], "site": self.sites[site], "stock": level}
            if site == 0 and in_lots[item]:
                row["reorder_point"] = int(self.reorder_points[item])
            yield row

    def investment(self, problem: Problem) -> float:
        """The price of the stock that is not yet owned, plus the servers."""
        bought = np.maximum(self.stock - problem.column("owned"), 0)
        return float((problem.column("price") * bought).sum()) + self.server_cost(problem)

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
