"""The two closed-loop models: what they cover, and when `auto` should take them."""

import math
from functools import lru_cache, partial

import numpy as np

from evaluators.closed_loop.chain_size import MOST_STATES, count_states
from evaluators.closed_loop.network import Loop, evaluation_of, loop_of, rate_nodes, top_repairs
from evaluators.evaluation import Evaluation
from evaluators.features import Feature
from evaluators.interface import Model
from problems import Allocation, Problem

MOST_UNITS = 50_000  # in the whole loop; the work grows with its square
QUICK_UNITS = 2_000
QUICK_STATES = 3_000  # in all the chains of one evaluation: there is one for each possible rate


class ClosedLoop(Model):
    """One item in a finite fleet with limited repair shops, by a near-product form."""

    name = "closed-loop"
    measures = frozenset(
        {"availability", "backorders", "fill_rate", "full_strength", "waiting_time"}
    )
    represents = frozenset(
        {
            Feature.SEVERAL_SYSTEMS,
            Feature.QUANTITY,
            Feature.BASE_REPAIR,
            Feature.LIMITED_REPAIR,
            Feature.EXPONENTIAL_SHIPPING,
            Feature.OTHERS_FAIL,
            Feature.PASSIVATION,
            Feature.COST_RATE,
            Feature.UNCERTAIN_RATES,
            Feature.COMMON_FACTOR,
            Feature.ITEM_SHIPPING,
            Feature.FLOORS,
        }
    )
    # A product form depends only on the mean time at a station where nobody queues.
    approximates = frozenset(
        {Feature.FIXED_SHIPPING, Feature.UNIFORM_SHIPPING, Feature.FIXED_REPAIR}
    )

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        found = super().obstacles(problem, allocation)
        if problem.repair_law == "fixed" and problem.shops:
            found.append("fixed repair times in a limited shop")
        if problem.sites[0].repair_servers and len({time for _, time in top_repairs(problem)}) > 1:
            found.append("two different repair times in one limited shop")
        if found:
            return found
        fewest = allocation or Allocation.from_array(problem, problem.lowest_stock)
        return self._size_obstacles(loop_of(problem, fewest))

    def _size_obstacles(self, loop: Loop) -> list[str]:
        return [f"more than {MOST_UNITS:,} units in a loop"] if _units(loop) > MOST_UNITS else []

    def suits(self, problem: Problem, allocation: Allocation | None = None) -> bool:
        """A huge fleet with ample shops is left to the infinite-source models, which then fit."""
        loop = _largest_likely(problem, allocation)
        return bool(problem.shops) or _units(loop) <= QUICK_UNITS

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        from evaluators.closed_loop.convolution import product_form

        loop = loop_of(problem, allocation)
        notes = _caveats(self, problem)
        return evaluation_of(problem, allocation, loop, product_form, self.name, notes)


class ClosedLoopExact(ClosedLoop):
    """The same network, by its whole Markov chain."""

    name = "closed-loop-exact"
    exact = True

    def _size_obstacles(self, loop: Loop) -> list[str]:
        too_large = math.isinf(count_states(loop, in_order=False))
        return [f"a chain of more than {MOST_STATES:,} states"] if too_large else []

    def suits(self, problem: Problem, allocation: Allocation | None = None) -> bool:
        """Only where the chain is exact, and small at any stock that a solver is likely to try."""
        loop = _largest_likely(problem, allocation)
        return count_states(loop, in_order=True) * len(rate_nodes(problem)[0]) <= QUICK_STATES

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        from evaluators.closed_loop.chain import solve_chain

        loop = loop_of(problem, allocation)
        notes = _caveats(self, problem)
        in_order = math.isfinite(count_states(loop, in_order=True))
        if too_large := self._size_obstacles(loop):  # a solver may stray this far
            from evaluators.closed_loop.convolution import product_form

            notes += (f"This stock needs {too_large[0]}, so the figures are closed-loop's.",)
            return evaluation_of(problem, allocation, loop, product_form, self.name, notes)
        if not in_order:
            notes += (f"{self.name} serves the depot's backorders in random order at this size.",)
        method = partial(solve_chain, in_order=in_order)
        return evaluation_of(problem, allocation, loop, method, self.name, notes)


@lru_cache(maxsize=8)
def _caveats(model: Model, problem: Problem) -> tuple[str, ...]:
    """Kept, since finding them takes longer than solving a small loop."""
    return model.caveats(problem)


def _units(loop: Loop) -> int:
    return int((loop.machines + loop.spares).sum())


def _largest_likely(problem: Problem, allocation: Allocation | None) -> Loop:
    """The allocation's loop or, without one, the loop with generous stock at every site."""
    if allocation is not None:
        return loop_of(problem, allocation)
    loop = loop_of(problem, Allocation.from_array(problem, problem.lowest_stock))
    demand, share = loop.machines * loop.failure_rate, loop.base_repair
    resupply = share * loop.base_repair_time + (1 - share) * (loop.ship_time + loop.repair_time)
    pipeline = np.zeros(problem.shape)
    pipeline[0, 0] = demand @ (1 - share) * loop.repair_time
    pipeline[0, problem.operating] = demand * resupply
    generous = np.ceil(pipeline + 5 * np.sqrt(pipeline) + (20 if problem.shops else 5))
    stock = np.clip(generous, problem.lowest_stock, problem.column("max_stock"))
    return loop_of(problem, Allocation.from_array(problem, stock))
