"""What is supported and where: items, sites and the damage they may take.

All times and rates are in the problem's time unit. `problems.build` checks the values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, make_dataclass
from operator import attrgetter
from typing import Any, cast

from problems.arrays import FrozenMap

SHIPMENTS = ("lateral", "express", "emergency")  # each has a `_time` and a `_cost`
SHIPPING_COLUMNS = (
    "ship_time",
    *(f"{kind}_{key}" for kind in SHIPMENTS for key in ("time", "cost")),
)


@dataclass(frozen=True, slots=True)
class Item:
    """One kind of part.

    A failed unit is repaired at the operating site where it fails with probability `base_repair`.
    Otherwise it goes up the tree. Each site below the top that it reaches repairs it with
    probability `hub_repair`. The top site scraps the share `condemn` and repairs the rest. Every
    site that passes a unit up orders one from its parent at the same instant.
    """

    name: str
    price: float
    failure_rate: float = 0.0  # units demanded per installed unit per operating time
    quantity: int = 1  # installed per system; 0 for a sub-assembly
    redundant: int = 0  # how many of `quantity` a system can do without
    repair_time: float = 0.0
    base_repair: float = 0.0
    base_repair_time: float = 0.0
    hub_repair: float = 0.0
    hub_repair_time: float = 0.0
    condemn: float = 0.0
    lead_time: float = 0.0  # always a fixed time
    order_cost: float = 0.0
    holding_cost: float = 0.0
    backorder_cost: float = 0.0
    replace_time: float = 0.0  # exponential; starts once the position has its spare
    min_stock: int = 0
    max_stock: float = float("inf")
    owned: int = 0  # at the top site; overrides place it elsewhere
    # P(a failure needs 1, 2, ... units). Its position stays empty until all have come. Failures
    # occur at `failure_rate` over the mean batch size.
    batch_sizes: Sequence[float] = (1.0,)
    arrival_shape: int = 1  # Erlang phases between a site's failures; 1 is Poisson
    extra: FrozenMap[float] = FrozenMap()  # columns that site limits name, such as volume
    description: str = ""  # for people to read; no model uses it
    # The true rate is `failure_rate` times a gamma factor of mean 1 and this coefficient of
    # variation. One draw holds for all sites and all time.
    rate_cv: float = 0.0
    # These take the place of the sites' values; `Problem.column` says where each holds.
    ship_time: float | None = None
    lateral_time: float | None = None
    lateral_cost: float | None = None
    express_time: float | None = None
    express_cost: float | None = None
    emergency_time: float | None = None
    emergency_cost: float | None = None
    cannibalise: bool = False  # whether holes are gathered on as few systems of a site as possible
    # The share of removals with nothing wrong. Such a unit is back on the site's shelf after
    # `test_time`, and needs no order, server or sub-assembly.
    no_fault_found: float = 0.0
    test_time: float = 0.0
    # Whether `failure_rate` includes those removals already. `Problem` compares it where it counts.
    counts_removals: bool = field(default=False, compare=False)
    essentiality: float = 1.0  # the chance that a missing unit counts against its system
    min_fill_rate: float = 0.0  # at each operating site


# A frozen class sets each field through a call, which is a fifth of the time of loading a long
# list. This one has the same slots and is not frozen, so its instances can become items.
_Draft: Any = make_dataclass(
    "_Draft", [(f.name, f.type, field(default=f.default)) for f in fields(Item)], slots=True
)
_values_of = attrgetter(*(f.name for f in fields(Item)))


def new_item(values: Mapping[str, Any]) -> Item:
    """`Item(**values)`, but quicker."""
    return _frozen(_Draft(**values))


def changed_item(item: Item, **changes: Any) -> Item:
    """`dataclasses.replace`, but quicker."""
    draft = _Draft(*_values_of(item))
    for name, value in changes.items():
        setattr(draft, name, value)
    return _frozen(draft)


def _frozen(draft: Any) -> Item:
    draft.__class__ = Item
    return cast(Item, draft)


@dataclass(frozen=True, slots=True)
class Subassembly:
    """The share of `parent`'s repairs that first need one `item`, from the repairing site's stock.

    A repair needs at most one sub-assembly. The broken one counts as failing at that site.
    """

    item: str
    parent: str
    share: float


@dataclass(frozen=True, slots=True)
class Override:
    """Values of `Item` fields that differ at one site (a member, never a group)."""

    item: str
    site: str
    values: FrozenMap[Any]
    counts_removals: bool | None = field(default=None, compare=False)  # None is as the item's rate


@dataclass(frozen=True, slots=True)
class SystemType:
    """The items installed in one kind of system, and how many of each."""

    name: str
    quantities: FrozenMap[int]


@dataclass(frozen=True, slots=True)
class Site:
    """One location; a group in the problem file becomes one `Site` for each member.

    A site that operates several system types becomes a `host`, which holds the stock and does the
    base repair, and one stockless child for each type, at no distance from it.
    """

    name: str
    parent: str | None = None
    group: str | None = None
    systems: int = 0
    system_type: str | None = None  # None installs each item's own `quantity`
    utilisation: tuple[tuple[float, float], ...] = ((0.0, 1.0),)  # (from time, value) steps
    ship_time: float = 0.0
    # (fewest, most) servers in the one shop that all items share, first come first served.
    repair_servers: tuple[int, int] | None = None  # None is ample
    server_cost: float = 0.0  # a price, or a cost per time if the objective is a rate
    holds_stock: bool = True
    host: bool = False
    limits: FrozenMap[float] = FrozenMap()  # most that the stock may total, by item column
    sla_availability: float | None = None  # in place of the contract's, at this site
    sla_goal: float | None = None  # in place of the contract's probability or target
    # What a demand of this site's systems tries, in this order, when the shelf is empty. A time
    # of None is not offered, and a cost is for one shipment.
    pool: str | None = None  # its member with most on the shelf lends, and orders the replacement
    lateral_time: float | None = None
    lateral_cost: float = 0.0
    express_time: float | None = None  # of a unit that leaves the parent for a waiting system
    express_cost: float = 0.0
    emergency_time: float | None = None  # of an outside supplier's exchange
    emergency_cost: float = 0.0

    @property
    def peak_utilisation(self) -> float:
        return max(value for _, value in self.utilisation)

    def is_hosted_by(self, host: "Site") -> bool:
        return host.host and self.name == f"{host.name}/{self.system_type}"


@dataclass(frozen=True, slots=True)
class DamageType:
    """The chance that a hit breaks one unit of each item, beyond repair.

    A hit breaks at most one item, unless `multiple`: then each breaks independently.
    """

    name: str
    breaks: FrozenMap[float]
    multiple: bool = False


@dataclass(frozen=True, slots=True)
class Damage:
    """At `time`, a site (a member) has `lost` systems destroyed and `hit` others damaged."""

    time: float
    site: str
    hit: int = 0
    type: str | None = None
    lost: int = 0
