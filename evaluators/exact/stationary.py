"""The stationary distributions of one item at one site."""

from dataclasses import dataclass, replace

import numpy as np

from evaluators.catalog import choose_model
from evaluators.exact.model import lumpy_items
from evaluators.exact.streams import Fate, Stream, merged
from evaluators.exact.supply import Supply, supply_of
from evaluators.network.flows import flows_of
from problems import Allocation, InputError, Problem
from problems.arrays import Floats, Ints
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
    if row in lumpy_items(problem):
        supply = supply_of(problem, row)
        top_stock = int(allocation.stock[row, 0])
        lacking = supply.pipeline(place, top_stock, size) if place else supply.outstanding(size)[0]
        drops = supply.position.drops(1 if place else size)
        repairs = _repairs(supply.demand[place] if place else supply.streams, local=place > 0)
    else:
        from evaluators.steady.pipelines import outstanding

        flows = flows_of(problem)
        lacking = outstanding(problem, allocation, row)[place]
        spread = size if flows.condemned[row, place] else 1
        drops = np.full(spread, 1 / spread)
        repairs = (Stream(flows.work[row, place], (1.0,), (Fate(1.0, 1.0),)),)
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
        repaired_here = fate.local == local and not fate.condemned
        return replace(fate, local=False) if repaired_here else Fate(fate.share, 0.0)

    return merged(replace(stream, fates=tuple(map(counted, stream.fates))) for stream in streams)


def _tally(values: Ints, probabilities: Floats) -> Distribution:
    least = values.min()
    totals = np.trim_zeros(np.bincount(values - least, probabilities), "b")
    return Distribution(least + np.arange(len(totals)), totals.astype(float))
