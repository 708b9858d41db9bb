"""The stationary distributions of one item at one site."""

from dataclasses import dataclass, replace

import numpy as np

from evaluators.catalog import choose_model
from evaluators.exact.model import Exact
from evaluators.exact.position import Position
from evaluators.exact.streams import Fate, Stream, merged
from evaluators.exact.supply import Supply, has_two_echelons, supply_of
from evaluators.steady.pipelines import outstanding
from problems import Allocation, InputError, Problem
from problems.arrays import Floats, Ints
from problems.batches import size_moments
from problems.contract import Objective
from problems.errors import Fault, suggestion


@dataclass(frozen=True, eq=False)
class Distribution:
    """Consecutive whole numbers and their probabilities. `distribution[3]` is P(3)."""

    values: Ints
    probabilities: Floats

    def __getitem__(self, value: int) -> float:
        return float(self.probabilities[self.values == value].sum())

    __iter__ = None  # indexing never runs out, so looping over it would not end

    @property
    def mean(self) -> float:
        return float(self.values @ self.probabilities)


@dataclass(frozen=True)
class Stationary:
    """What is found at a random time. Failures keep their full rate."""

    position: Distribution  # on hand, on order and in repair, less backorders
    on_hand: Distribution
    backorders: Distribution
    in_repair: Distribution  # at this site


def distributions(problem: Problem, allocation: Allocation, item: str, site: str) -> Stationary:
    """The distributions of inventory position, on hand, backorders and in repair.

    They do not depend on the contract, so any problem whose fleet `exact` covers will do.
    """
    problem = replace(problem, sla=None, objective=Objective())
    allocation = allocation.fitted_to(problem)
    choose_model(problem, "exact", allocation)
    row, place = _find(item, "item", problem.item_index), _find(site, "site", problem.site_index)
    stock, size = int(allocation.stock[row, place]), int(allocation.order_sizes[row])
    network = Exact().network(problem)
    if network.uncertain[row]:
        cause = f"distributions are computed for known failure rates, and that of {item} is not"
        cure = "Leave out its rate_cv and the common_cv, or use evaluate for averaged figures"
        raise InputError(Fault(cause, cure, file=problem.source))
    lacking = outstanding(network, allocation, row, place)
    if network.lumpy[row] and has_two_echelons(problem):
        supply = supply_of(problem, row)
        drops = supply.position.drops(1 if place else size)
        repairs = _repairs(supply.demand[place] if place else supply.streams, local=place > 0)
    else:
        flows, arrivals = network.flows, network.arrivals
        scrapped = flows.condemned[row, place] * np.array(arrivals.chances(row, place, "scrapped"))
        position = Position(np.trim_zeros(scrapped, "b"), problem.order_policy == "snQ")
        drops = position.drops(1 if place else size)
        sizes = arrivals.chances(row, place, "repaired")
        fate = Fate(1.0, 1.0, problem.repair_law == "exponential")
        repairs = (Stream(flows.work[row, place] / size_moments(sizes)[0], sizes, (fate,)),)
    in_repair = Supply((repairs,), whole_lots=False, work=0.0).outstanding()[0]
    net = stock - np.arange(len(lacking))
    return Stationary(
        position=_tally(stock - np.arange(len(drops)), drops),
        on_hand=_tally(np.maximum(net, 0), lacking),
        backorders=_tally(np.maximum(-net, 0), lacking),
        in_repair=_tally(np.arange(len(in_repair)), in_repair),
    )


def _find(name: str, kind: str, known: dict[str, int]) -> int:
    if name not in known:
        raise InputError(Fault(f"unknown {kind} {name!r}", suggestion(name, known)))
    return known[name]


def _repairs(streams: tuple[Stream, ...], local: bool) -> tuple[Stream, ...]:
    """The streams with every fate but repair at a base, or at the top site, over at once."""

    def counted(fate: Fate) -> Fate:
        repaired_here = fate.local == local and not (fate.condemned or fate.tested)
        return replace(fate, local=False) if repaired_here else Fate(fate.share, 0.0)

    return merged(replace(stream, fates=tuple(map(counted, stream.fates))) for stream in streams)


def _tally(values: Ints, probabilities: Floats) -> Distribution:
    least = values.min()
    totals = np.trim_zeros(np.bincount(values - least, probabilities), "b")
    return Distribution(least + np.arange(len(totals)), totals.astype(float))
