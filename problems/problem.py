"""The checked, immutable problem, and array views of it for the models."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from problems.arrays import Floats, FrozenMap, Ints, depths_of, read_only
from problems.contract import SLA, Objective
from problems.errors import Fault, InputError, suggestion
from problems.fleet import (
    SHIPMENTS,
    SHIPPING_COLUMNS,
    Damage,
    DamageType,
    Item,
    Override,
    Site,
    Subassembly,
    SystemType,
)
from problems.shipping import shipping_column

if TYPE_CHECKING:
    from problems.schema.demand import History

UNIFORM_SPREAD = 0.1  # default half-width of uniform shipping, as in Al Hanbali's section 5.2
_NUMERIC = [entry.name for entry in fields(Item) if entry.type in (bool, int, float)]
_NUMERIC += SHIPPING_COLUMNS


@dataclass(frozen=True)
class Problem:
    """A fleet, its support network and its contract. Make one with `load` or `build`.

    Sites are ordered so that the top site is first and a parent precedes its children. Arrays are
    indexed [item, site] in the order of `items` and `sites`.
    """

    items: tuple[Item, ...]
    sites: tuple[Site, ...]
    sla: SLA | None = None
    objective: Objective = Objective()
    name: str = ""
    time_unit: str = "hours"
    year: float = 8760.0  # in the time unit
    ship_law: Literal["fixed", "exponential", "uniform"] = "fixed"
    ship_spread: float = UNIFORM_SPREAD  # uniform on ship_time x (1 - spread, 1 + spread)
    repair_law: Literal["exponential", "fixed"] = "exponential"
    while_down: Literal["others", "none", "all"] = "others"
    inspection: Literal["batch", "unit"] = "batch"  # whether a batch's units share one fate
    streams: Literal["dependent", "independent"] = "dependent"  # of repairs and condemnations
    order_policy: Literal["sS", "snQ"] = "sS"  # at the top site, with Q = stock - reorder point
    overrides: tuple[Override, ...] = ()
    subassemblies: tuple[Subassembly, ...] = ()
    system_types: tuple[SystemType, ...] = ()
    damage_types: tuple[DamageType, ...] = ()
    damage: tuple[Damage, ...] = ()
    source: str = field(default="", compare=False)  # the file, for error messages
    warnings: tuple[str, ...] = field(default=(), compare=False)
    common_cv: float = 0.0  # of a further gamma factor of mean 1 on every item's rate
    history: "History | None" = field(default=None, compare=False)  # kept for a back-test

    def __getstate__(self) -> dict[str, Any]:
        # Pickling would expand the cached broadcast views to their full size.
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def __eq__(self, other: object) -> bool:
        """Whether a rate counts removals makes a difference only if some find no fault."""
        if not isinstance(other, Problem):
            return NotImplemented
        names = [entry.name for entry in fields(self) if entry.compare]
        if [getattr(self, name) for name in names] != [getattr(other, name) for name in names]:
            return False
        return not self.has_no_fault_found or np.array_equal(
            self.column("counts_removals"), other.column("counts_removals")
        )

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {len(self.items)} items, {len(self.sites)} sites>"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.items), len(self.sites)

    @cached_property
    def item_index(self) -> dict[str, int]:
        return {item.name: index for index, item in enumerate(self.items)}

    @cached_property
    def site_index(self) -> dict[str, int]:
        return {site.name: index for index, site in enumerate(self.sites)}

    @cached_property
    def parents(self) -> Ints:
        """Each site's parent, -1 for the top site."""
        index = self.site_index
        return read_only(np.array([index[s.parent] if s.parent else -1 for s in self.sites]))

    @cached_property
    def systems(self) -> Ints:
        return read_only(np.array([site.systems for site in self.sites]))

    @cached_property
    def operating(self) -> Ints:
        """The sites that operate systems."""
        return read_only(np.flatnonzero(self.systems))

    @cached_property
    def stores(self) -> Ints:
        """For each site, the one whose shelf its systems draw on: its host, or else itself."""
        pairs = zip(self.sites, self.parents.tolist(), strict=True)
        hosted = [site.is_hosted_by(self.sites[parent]) for site, parent in pairs]
        return read_only(np.where(hosted, self.parents, np.arange(len(self.sites))))

    @cached_property
    def pools(self) -> tuple[tuple[int, ...], ...]:
        """The sites of each pool that has more than one."""
        members: dict[str | None, list[int]] = {}
        for index, site in enumerate(self.sites):
            members.setdefault(site.pool, []).append(index)
        return tuple(tuple(each) for name, each in members.items() if name and len(each) > 1)

    @cached_property
    def shipments(self) -> tuple[str, ...]:
        """Those of `SHIPMENTS` that are offered for some item at some site."""
        return tuple(kind for kind in SHIPMENTS if np.isfinite(self.column(f"{kind}_time")).any())

    @cached_property
    def has_floors(self) -> bool:
        return bool(self.column("min_fill_rate")[:, self.operating].any())

    @cached_property
    def has_no_fault_found(self) -> bool:
        overridden = (each.values.get("no_fault_found") for each in self.overrides)
        return any(item.no_fault_found for item in self.items) or any(overridden)

    @cached_property
    def utilisations(self) -> Floats:
        """Each site's utilisation in the long run: the last step, if it has a schedule."""
        return read_only(np.array([site.utilisation[-1][1] for site in self.sites], dtype=float))

    @cached_property
    def shops(self) -> FrozenMap[tuple[int, int]]:
        """The fewest and the most servers of each limited shop, by the name of its site."""
        return FrozenMap((s.name, s.repair_servers) for s in self.sites if s.repair_servers)

    @cached_property
    def most_servers(self) -> FrozenMap[int]:
        return FrozenMap((name, most) for name, (_, most) in self.shops.items())

    @cached_property
    def goals(self) -> Floats:
        """The SLA's probability or target at each operating site; NaN where there is none."""
        return self._per_operating_site("sla_goal", self.sla.goal if self.sla else None)

    @cached_property
    def levels(self) -> Floats:
        """The interval availability promised at each operating site; NaN where there is none."""
        common = self.sla.availability if self.sla else None
        return self._per_operating_site("sla_availability", common)

    def _per_operating_site(self, key: str, common: float | None) -> Floats:
        own = [getattr(self.sites[index], key) for index in self.operating]
        return read_only(np.array([common if v is None else v for v in own], dtype=float))

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return {}

    @cached_property
    def _extra_columns(self) -> list[str]:
        limited = {name for site in self.sites for name in site.limits}
        limited.update(filter(None, [self.objective.minimise]))
        return sorted(limited.union(*(item.extra for item in self.items)).difference(_NUMERIC))

    @cached_property
    def _overridden(self) -> dict[str, dict[tuple[int, int], Any]]:
        by_column: dict[str, dict[tuple[int, int], Any]] = {}
        for override in self.overrides:
            cell = self.item_index[override.item], self.site_index[override.site]
            for key, value in override.values.items():
                by_column.setdefault(key, {})[cell] = value
            if override.counts_removals is not None:
                by_column.setdefault("counts_removals", {})[cell] = override.counts_removals
        return by_column

    def column(self, name: str) -> Floats:
        """A numeric `Item` field or extra column as it applies at each site: [item, site].

        Overrides, system types, hosts and stockless sites are resolved. The array is read-only,
        and a broadcast view where all sites agree. Any other name raises `InputError`.

        `failure_rate` counts all removals, those with no fault found too. The time of a lateral,
        express or emergency shipment is infinite where there is none.
        """
        if name not in self._columns:
            if name not in _NUMERIC and name not in self._extra_columns:
                known = [*_NUMERIC, *self._extra_columns]
                cure = "Use 1 / failure_rate" if name == "mtbf" else suggestion(name, known)
                raise InputError(Fault(f"the items have no numeric column {name!r}", cure))
            self._columns[name] = read_only(self._resolve(name))
        return self._columns[name]

    def _resolve(self, name: str) -> Floats:
        if name in SHIPPING_COLUMNS:
            return shipping_column(self, name, self._overridden.get(name, {}))
        values = self._with_overrides(name)
        if name == "failure_rate" and self.has_no_fault_found:
            uncounted = self.column("no_fault_found") * (1 - self.column("counts_removals"))
            return values / (1 - uncounted)
        if name == "max_stock" or name == "min_stock":
            stockless = [not site.holds_stock for site in self.sites]
            return np.where(stockless, 0.0, values) if any(stockless) else values
        hosts = np.array([site.host for site in self.sites])
        if hosts.any() and name in ("hub_repair", "hub_repair_time"):
            return np.where(hosts, self._with_overrides(name.replace("hub", "base")), values)
        if hosts.any() and name == "base_repair":
            return np.where((self.parents >= 0) & hosts[self.parents], 0.0, values)
        return values

    def _with_overrides(self, name: str) -> Floats:
        if name in Item.__slots__:
            common = np.array([getattr(item, name) for item in self.items], dtype=float)
        else:
            common = np.array([item.extra.get(name, 0.0) for item in self.items], dtype=float)
        values = np.broadcast_to(common[:, None], self.shape)
        if name == "owned" and common.any():
            values = values * (self.parents < 0)
        if name == "quantity" and self.system_types:
            values = values.copy()
            for kind in self.system_types:
                fitted = [kind.quantities.get(item.name, 0) for item in self.items]
                members = [site.system_type == kind.name for site in self.sites]
                values[:, members] = np.array(fitted)[:, None]
        if name in self._overridden:
            values = values.copy()
            for cell, value in self._overridden[name].items():
                values[cell] = value
        return values

    def batch_sizes(self, item: int, site: int) -> Sequence[float]:
        """P(a failure needs 1, 2, ... units)."""
        overridden = self._overridden.get("batch_sizes", {})
        return overridden.get((item, site), self.items[item].batch_sizes)

    @cached_property
    def inner_items(self) -> frozenset[str]:
        """The names of the sub-assemblies."""
        return frozenset(link.item for link in self.subassemblies)

    @cached_property
    def depths(self) -> Ints:
        """How many sites are above each."""
        return read_only(depths_of(self.parents))

    @cached_property
    def lowest_stock(self) -> Ints:
        """The least a solver may hold: `min_stock`, or what is owned and may not move."""
        kept = 0 if self.objective.redistribute else self.column("owned")
        return read_only(np.maximum(self.column("min_stock"), kept).astype(np.int64))

    @cached_property
    def families(self) -> tuple[tuple[int, ...], ...]:
        """Items that sub-assemblies tie together, each parent before its sub-assemblies."""
        if not self.subassemblies:
            return tuple((index,) for index in range(len(self.items)))
        order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(self.items)), ()))
        # Merged by hand, since importing scipy's DisjointSet takes longer than most solves.
        tied = [[index] for index in range(len(self.items))]
        for link in self.subassemblies:
            child, parent = self.item_index[link.item], self.item_index[link.parent]
            order.add(child, parent)
            smaller, larger = sorted((tied[child], tied[parent]), key=len)
            if smaller is not larger:
                larger += smaller
                for index in smaller:
                    tied[index] = larger
        members: dict[int, list[int]] = {}
        for index in order.static_order():
            members.setdefault(tied[index][0], []).append(index)
        return tuple(sorted(tuple(family) for family in members.values()))

    @cached_property
    def site_classes(self) -> Ints:
        """A label for each site, shared by sites that are interchangeable in every respect."""
        own: list[set[Hashable]] = [set() for _ in self.sites]
        for override in self.overrides:
            counted = self.has_no_fault_found and override.counts_removals
            own[self.site_index[override.site]].add((override.item, override.values, counted))
        for order, event in enumerate(self.damage):
            own[self.site_index[event.site]].add(order)
        traits = [key for key in Site.__slots__ if key not in ("name", "parent", "group")]
        return self.split_sites(
            [
                (frozenset(special), *(getattr(site, key) for key in traits))
                for site, special in zip(self.sites, own, strict=True)
            ]
        )

    def split_sites(self, traits: list[Hashable]) -> Ints:
        """Label sites alike where their traits, their subtrees and their parents' labels agree."""
        shapes: dict[Hashable, int] = {}
        children: list[list[int]] = [[] for _ in self.sites]
        shape = [0] * len(self.sites)
        for site in reversed(range(len(self.sites))):
            key = traits[site], tuple(sorted(children[site]))
            shape[site] = shapes.setdefault(key, len(shapes))
            if site:
                children[self.parents[site]].append(shape[site])
        seen: dict[tuple[int, int], int] = {}
        labels = [0] * len(self.sites)
        for site in range(1, len(self.sites)):
            labels[site] = seen.setdefault((labels[self.parents[site]], shape[site]), len(seen) + 1)
        return read_only(np.array(labels))
