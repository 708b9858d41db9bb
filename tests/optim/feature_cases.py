"""Which features meet in which case: a covering design for every pair under every measure.

A case has up to `MOST_CHOSEN` features, what those need, and the `USUAL` ones that they leave room
for. It stands for a pair only if it takes the same `route` as that pair would alone. So a feature
that sends a problem to a slower model does not hide how the quicker one treats the others.
"""

from collections import defaultdict
from functools import cache
from itertools import combinations
from random import Random
from typing import NamedTuple

from evaluators.catalog import MODELS, named_model
from evaluators.features import Feature
from evaluators.measures import MEASURES
from evaluators.overflow.model import ROUGH, ROUGH_TOGETHER

# What a solver must handle, although it makes no difference to a model.
TERMS = {
    "budget": "a budget",
    "site_limits": "site limits",
    "owned": "owned stock",
    "stock_bounds": "stock bounds",
    "server_range": "a range of servers",
    "fleet_scope": 'scope = "fleet"',
    "order_costs": "order costs",
    "free_items": "free items",
    "one_item": "one item",
    "like_bases": "like bases",
    "redistribute": "redistribute",
    "minimise": "minimise",
    "shipment_contract": 'cost = "contract"',  # with no bands
}
FEATURES = {feature.name.lower(): feature.value for feature in Feature} | TERMS
USUAL = ("several_items", "several_systems", "fixed_shipping", "others_fail")
NEEDS = {
    "redundancy": {"quantity"},
    "lot_ordering": {"cost_rate", "order_costs", "condemnation"},  # so that lots pay
    "order_costs": {"condemnation"},
    "server_range": {"limited_repair"},
    "subassemblies": {"several_items"},
    "redistribute": {"owned"},
}
OBJECTIVES = {"cost_rate", "bands", "shipment_contract", "minimise"}
# The problem format allows at most one of each set.
EXCLUSIVE = {
    "one distribution holds for all shipping": {
        "fixed_shipping",
        "uniform_shipping",
        "exponential_shipping",
    },
    "while_down has one value": {"others_fail", "passivation", "all_fail"},
    "an objective has one kind of cost": OBJECTIVES,
    "an SLA has one scope": {"fleet_scope", "pooled"},
    "a list has one item or several": {"one_item", "several_items"},
}
SURVIVAL_ONLY = {
    "bands": "bands are paid on interval availability",
    "pooled": "only survival can be pooled",
}
SEARCHES = OBJECTIVES | {"budget", "one_item"}  # each changes how the optimiser goes about it
MOST_CHOSEN = 4


def with_needs(features):
    features = set(features).union(*(NEEDS.get(name, ()) for name in features))
    if "shipment_contract" in features and not features & {"lateral", "express"}:
        features.add("emergency")
    return features


def ruled_out(features, measure):
    """Why no problem has these features under this measure, or None."""
    features = with_needs(features)
    reasons = [reason for reason, group in EXCLUSIVE.items() if len(group & features) > 1]
    if measure != "survival":
        reasons += [reason for name, reason in SURVIVAL_ONLY.items() if name in features]
    return reasons[0] if reasons else None


@cache
def _completed(chosen):
    features = with_needs(chosen)
    taken = set().union(*(group for group in EXCLUSIVE.values() if group & features))
    return frozenset(features.union(name for name in USUAL if name not in taken))


class Case(NamedTuple):
    chosen: tuple[str, ...]
    measure: str

    def __str__(self):
        return "-".join([*self.chosen, self.measure])

    @property
    def features(self):
        return _completed(self.chosen)

    @property
    def model(self):
        """The one that `auto` is expected to take; either closed loop is "closed-loop"."""
        return next(m.name for m in _able_models(self.features) if self.measure in m.measures)

    @property
    def route(self):
        costs_nothing = {"one_item", "free_items"} <= self.features
        return self.model, self.features & SEARCHES, costs_nothing

    @property
    def pairs(self):
        """Those that it stands for, each as a case of its own."""
        pairs, route = combinations(sorted(self.features), 2), self.route
        return [alone for pair in pairs if (alone := Case(pair, self.measure)).route == route]


@cache
def _models():
    return [named_model(name) for name in MODELS if name != "closed-loop-exact"]


@cache
def _able_models(features):
    """Going by the features that each lists, since building every problem would take a minute."""
    used = {Feature[name.upper()] for name in features - TERMS.keys() - {"lot_ordering"}}
    rough = used & ROUGH or any(each <= used for each in ROUGH_TOGETHER)
    rough = rough or {"cost_rate", "order_costs"} <= features
    return [
        model
        for model in _models()
        if used <= model.represents | model.approximates
        and (not model.meant_for or (used & model.meant_for and not rough))
    ]


def every_pair(measure):
    pairs = combinations(sorted(FEATURES), 2)
    return [Case(pair, measure) for pair in pairs if not ruled_out(pair, measure)]


def every_case():
    return [case for measure in MEASURES for case in _covering(measure)]


def _covering(measure):
    """Greedily: start from a pair that is left, and add the feature that meets most new ones."""
    random, pairs = Random(measure), every_pair(measure)
    unmet = defaultdict(lambda: defaultdict(set))  # by route, the features that each has not met
    for pair in pairs:
        (first, second), others = pair.chosen, unmet[pair.route]
        others[first].add(second)
        others[second].add(first)
    # The usual features come last, since they meet the others without being chosen.
    pairs.sort(key=lambda pair: (not set(USUAL).isdisjoint(pair.chosen), random.random()))
    for case in pairs:
        others = unmet[case.route]
        if case.chosen[1] not in others[case.chosen[0]]:
            continue
        # Seeded by the pair, so that a change to one route leaves the cases of the others alone.
        names = Random(str(case)).sample(sorted(FEATURES), len(FEATURES))
        while len(case.chosen) < MOST_CHOSEN and (larger := _extended(case, names, others)):
            case = larger
        for name in case.features:
            others[name] -= case.features
        yield case


def _extended(case, names, unmet):
    features, route = case.features, case.route
    gains = {name: len(unmet[name] & features) for name in names if name not in features}
    for name in sorted(filter(gains.get, gains), key=gains.get, reverse=True):
        larger = Case(tuple(sorted((*case.chosen, name))), case.measure)
        if not ruled_out(*larger) and larger.route == route:
            return larger
    return None
