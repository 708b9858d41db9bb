"""The features of a problem that a model may or may not represent."""

from enum import Enum

import numpy as np

from problems import Allocation, Problem


class Feature(Enum):
    """Each value completes the sentence "the model cannot represent ..."."""

    SEVERAL_ITEMS = "several items"
    SEVERAL_SYSTEMS = "several systems at a site"
    QUANTITY = "several units of an item in a system"
    REDUNDANCY = "redundant units"
    DEEP_TREE = "more than two echelons"
    OPERATING_PARENT = "systems at a site that supplies others"
    BASE_REPAIR = "repair below the top site"
    LIMITED_REPAIR = "limited repair capacity"
    CONDEMNATION = "condemnation"
    LOT_ORDERING = "reorder points below S - 1"
    BATCHES = "batch demand"
    RENEWAL = "Erlang arrivals"
    SUBASSEMBLIES = "sub-assemblies"
    REPLACE_TIME = "remove-and-replace time"
    SCHEDULE = "a utilisation schedule"
    DAMAGE = "combat damage and attrition"
    FIXED_SHIPPING = "fixed shipping times"
    UNIFORM_SHIPPING = "uniform shipping times"
    EXPONENTIAL_SHIPPING = "exponential shipping times"
    FIXED_REPAIR = "fixed repair times"
    OTHERS_FAIL = 'while_down = "others"'
    PASSIVATION = 'while_down = "none"'
    ALL_FAIL = 'while_down = "all"'
    COST_RATE = 'cost = "rate"'
    BANDS = "penalty and bonus bands"
    POOLED = 'scope = "pooled"'
    UNCERTAIN_RATES = "uncertain failure rates"
    COMMON_FACTOR = "an uncertain factor common to all rates"
    LATERAL = "lateral supply"
    EXPRESS = "express shipments"
    EMERGENCY = "an emergency supplier"
    ITEM_SHIPPING = "shipping times by item"
    CANNIBALISATION = "cannibalisation"
    NO_FAULT_FOUND = "no-fault-found removals"
    ESSENTIALITY = "essentiality below 1"
    FLOORS = "min_fill_rate"


SHIPPING = frozenset({Feature.LATERAL, Feature.EXPRESS, Feature.EMERGENCY})
# With one of these, `auto` also asks how far off a model may be on the plan to be scored. Problems
# without them keep the models, and so the figures, that they have always had.
SUPPLY_RULES = SHIPPING | {Feature.ITEM_SHIPPING, Feature.NO_FAULT_FOUND, Feature.ESSENTIALITY}


def features_of(problem: Problem, allocation: Allocation | None = None) -> list[Feature]:
    """The features that the problem uses, with those of the allocation if one is given."""
    column, parents, operating = problem.column, problem.parents, problem.operating
    suppliers = np.unique(parents[1:])
    ship_times = column("ship_time")
    ships = ship_times.any() or bool(problem.shipments)
    used = {
        Feature.SEVERAL_ITEMS: len(problem.items) > 1,
        Feature.SEVERAL_SYSTEMS: (problem.systems > 1).any(),
        Feature.QUANTITY: (column("quantity")[:, operating] > 1).any(),
        Feature.REDUNDANCY: column("redundant")[:, operating].any(),
        Feature.DEEP_TREE: (parents > 0).any(),
        Feature.OPERATING_PARENT: problem.systems[suppliers].any(),
        Feature.BASE_REPAIR: column("base_repair")[:, operating].any()
        or column("hub_repair")[:, suppliers[1:]].any(),
        Feature.LIMITED_REPAIR: bool(problem.shops),
        Feature.CONDEMNATION: column("condemn")[:, 0].any(),
        Feature.LOT_ORDERING: allocation is not None and (allocation.order_sizes > 1).any(),
        Feature.BATCHES: any(len(item.batch_sizes) > 1 for item in problem.items)
        or any(len(o.values.get("batch_sizes", ())) > 1 for o in problem.overrides),
        Feature.RENEWAL: (column("arrival_shape")[:, operating] > 1).any(),
        Feature.SUBASSEMBLIES: bool(problem.subassemblies),
        Feature.REPLACE_TIME: column("replace_time")[:, operating].any(),
        Feature.SCHEDULE: any(len(site.utilisation) > 1 for site in problem.sites),
        Feature.DAMAGE: bool(problem.damage),
        Feature.FIXED_SHIPPING: ships and problem.ship_law == "fixed",
        Feature.UNIFORM_SHIPPING: ships and problem.ship_law == "uniform",
        Feature.EXPONENTIAL_SHIPPING: ships and problem.ship_law == "exponential",
        Feature.FIXED_REPAIR: problem.repair_law == "fixed",
        Feature.OTHERS_FAIL: problem.while_down == "others",
        Feature.PASSIVATION: problem.while_down == "none",
        Feature.ALL_FAIL: problem.while_down == "all",
        Feature.COST_RATE: problem.objective.cost == "rate",
        Feature.BANDS: bool(problem.objective.bands),
        Feature.UNCERTAIN_RATES: column("rate_cv").any(),
        Feature.COMMON_FACTOR: problem.common_cv > 0,
        Feature.POOLED: problem.sla is not None and problem.sla.scope == "pooled",
        Feature.LATERAL: "lateral" in problem.shipments,
        Feature.EXPRESS: "express" in problem.shipments,
        Feature.EMERGENCY: "emergency" in problem.shipments,
        Feature.ITEM_SHIPPING: (ship_times != [site.ship_time for site in problem.sites]).any(),
        Feature.CANNIBALISATION: column("cannibalise")[:, problem.systems > 1].any(),
        Feature.NO_FAULT_FOUND: column("no_fault_found")[:, operating].any(),
        Feature.ESSENTIALITY: (column("essentiality")[:, operating] < 1).any(),
        Feature.FLOORS: problem.has_floors,
    }
    return [feature for feature, present in used.items() if present]
