"""Small synthetic problems with servers to choose, and an evaluator that is watched."""

from evaluators.steady import VariMetric
from evaluators.stopping import raise_if_cut_short
from problems import build

ITEMS = [
    {"name": "pump", "price": 300, "failure_rate": 0.03, "repair_time": 9},
    {"name": "valve", "price": 120, "failure_rate": 0.05, "repair_time": 5},
]
AVAILABILITY = {"measure": "availability", "target": 0.96}


def shared_shop(most=30, sla=AVAILABILITY, item=None, server_cost=40, **keys):
    shop = {"repair_servers": {"min": 1, "max": most}, "server_cost": server_cost}
    sites = [
        {"name": "depot", **shop},
        {"name": "base", "parent": "depot", "systems": 4, "ship_time": 2},
    ]
    items = [each | (item or {}) for each in ITEMS]
    return build(time_unit="days", items=items, sites=sites, sla=sla, **keys)


def stoppable(method):
    """The method as a model that samples has it: it may raise `CutShort`."""
    return lambda *arguments: raise_if_cut_short() or method(*arguments)


class Watched(VariMetric):
    """Lists the staffings for which stock was optimised, and calls back at each."""

    def __init__(self, on_trial=lambda staffings: None):
        super().__init__()
        self.staffings, self.on_trial = [], on_trial

    def losses(self, problem, measure, reference=None):
        if reference is not None and reference.repair_servers not in self.staffings:
            self.staffings.append(reference.repair_servers)
            self.on_trial(self.staffings)
        return super().losses(problem, measure, reference)
