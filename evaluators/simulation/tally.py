"""Gathers blocks into estimates. Interchangeable sites are averaged within each block, so their
correlation shows in the spread between blocks.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from evaluators.evaluation import CHARGES
from evaluators.simulation.blocks import Block, Runner
from evaluators.simulation.intervals import (
    Estimate,
    effective_blocks,
    score_interval,
    standard_error,
)
from evaluators.simulation.records import TOTALS
from problems.arrays import Floats

FIELD = {name: index for index, name in enumerate(TOTALS.names or ())}
ITEM_MEANS = {  # the first fields of TOTALS
    "on_hand": "on_hand",
    "backorders": "backorders",
    "missing": "missing",
    "unavailability": "blocking",
    "order_rate": "orders",
}
FIELD_CHARGES = {ITEM_MEANS[name]: price for name, price in CHARGES.items()}


class Tally:
    """A row of its estimates is a class of twin sites; the last row is the fleet."""

    def __init__(self, runner: Runner) -> None:
        self.runner, self.network = runner, runner.network
        problem = self.network.problem
        twins = runner.allocation.twin_sites(problem)
        _, self._first, self.rows, self._sizes = np.unique(
            twins, return_index=True, return_inverse=True, return_counts=True
        )
        self._order = np.argsort(self.rows, kind="stable")
        self._starts = self._sizes.cumsum() - self._sizes
        self.systems = np.append(problem.systems[self._first], problem.systems.sum())
        self._charges = {
            FIELD[name]: problem.column(price)[:, self._first] * self._sizes
            for name, price in FIELD_CHARGES.items()
            if problem.column(price).any()
        }
        self.events = self.draws = 0
        self._series: dict[str, list[Any]] = defaultdict(list)
        # Too many to keep by block: the sums of y, y^2 and y x periods, as [row, item, field].
        shape = len(self._first), len(problem.items)
        self._sums = np.zeros((*shape, len(FIELD)))
        self._squares, self._crossed = np.zeros((2, *shape, len(ITEM_MEANS)))

    @property
    def blocks(self) -> int:
        return len(self._series["periods"])

    @property
    def has_interval(self) -> bool:
        return self.blocks >= 2

    @property
    def periods(self) -> int:
        return sum(self._series["periods"])

    def _pooled(self, by_site: Floats) -> Floats:
        sums = np.add.reduceat(by_site[self._order], self._starts)
        sums /= self._sizes.reshape(-1, *[1] * (sums.ndim - 1))
        return sums

    def add(self, block: Block) -> None:
        cells = self._pooled(block.cells.swapaxes(0, 1))
        means = cells[..., : len(ITEM_MEANS)]
        self._sums += cells
        self._squares += means * means
        self._crossed += means * block.periods
        self.events += block.events
        self.draws += block.draws
        units = cells.sum(axis=1)
        self._series["periods"].append(block.periods)
        self._series["units"].append(np.vstack([units, self._sizes @ units]))
        self._series["cost"].append(
            sum((cells[..., field].T * prices).sum() for field, prices in self._charges.items())
        )
        for name in ("sites", "missed", "down"):
            values = getattr(block, name)
            self._series[name].append(np.vstack([self._pooled(values), values[-1]]))

    def _looks(self, span: float) -> float:
        """How many stretches of this length, far enough apart to be independent, were seen."""
        traffic = self.network.traffic
        if traffic.uncertain:  # the periods of one draw are alike
            return self.draws
        if traffic.transient:
            return self.periods
        spacing = span + self.runner.relaxation
        return max(self.periods * traffic.period / spacing, self.blocks) if spacing else np.inf

    def shortfalls(self) -> dict[str, Estimate]:
        """By the name of a `Service` field: 1 less the field if it is a share, else the field."""
        series = {name: np.array(values, dtype=float) for name, values in self._series.items()}
        period, periods = self.network.traffic.period, series["periods"]
        blocks, looks = effective_blocks(periods), self._looks(0)

        def per_period(sums: Floats, is_share: bool = True, span: float = 0) -> Estimate:
            return Estimate.ratio(sums, periods, blocks, self._looks(span), is_share)

        down, short_time, squares = np.moveaxis(series["sites"], -1, 0)
        missing, demands, late = (
            series["units"][..., FIELD[name]] for name in ("missing", "own_demands", "own_late")
        )
        expected = self.network.traffic.demand.sum(axis=0)[self._first] > 0
        demand_looks = np.where(
            np.append(expected, expected.any()), np.minimum(looks, demands.sum(axis=0)), np.inf
        )
        found = {
            "availability": per_period(down),
            "full_strength": per_period(short_time / period),
            "backorders": per_period(missing / period, is_share=False),
            "fill_rate": Estimate.ratio(late, demands, blocks, demand_looks),
            "waiting_time": Estimate.ratio(
                missing, demands, blocks, demand_looks / (self.runner.relaxation or period), False
            ),
            "curve": per_period(series["missed"], span=period),
            "cost_rate": per_period(series["cost"] / period, is_share=False),
        }
        found["always_up"] = found["curve"].at(slice(None), -1)
        found["survival"] = found["curve"].at(np.arange(len(self.systems)), self._promised())
        found["variance"] = _variance(found["availability"], per_period(squares, False, period))
        if self.network.traffic.transient:
            timeline = per_period(series["down"] / np.maximum(self.systems, 1)[:, None])
            worst = timeline.at(np.arange(len(self.systems)), timeline.mean.argmax(axis=1))
            found |= {
                "timeline": timeline,
                "mission": replace(worst, worst_of=timeline.mean.shape[1]),
            }
        return found

    @property
    def levels(self) -> Floats:
        """The interval availability promised in each row; NaN where there is none."""
        problem = self.network.problem
        levels = np.full(len(self.systems), np.nan)
        levels[self.rows[problem.operating]] = problem.levels
        if problem.sla is not None and problem.sla.availability is not None:
            levels[-1] = problem.sla.availability
        return levels

    def _promised(self) -> Any:
        return np.searchsorted(self.network.levels, np.nan_to_num(self.levels))

    def items(self) -> dict[str, Floats]:
        """`Evaluation.items`; each mean over time also has its `_low` and `_high`."""
        periods = np.array(self._series["periods"], dtype=float)
        blocks, time = effective_blocks(periods), self.periods * self.network.traffic.period
        items: dict[str, Floats] = {}
        for name, field in ITEM_MEANS.items():
            sums, squares, crossed = (
                each[..., FIELD[field]] for each in (self._sums, self._squares, self._crossed)
            )
            rate = sums / self.periods
            scatter = squares - 2 * rate * crossed + rate**2 * (periods @ periods)
            is_share = name == "unavailability"
            scale = time * (np.maximum(self.systems[:-1, None], 1) if is_share else 1)
            mean = np.clip(sums / scale, 0, 1 if is_share else None)
            error = standard_error(scatter, blocks) / scale
            looks = time if name == "order_rate" else self._looks(0)
            low, high = score_interval(mean, error, blocks, looks, is_share)
            items |= {name: mean, f"{name}_low": low, f"{name}_high": high}
        late, demands, owed = (
            self._sums[..., FIELD[name]] for name in ("late", "demands", "backorders")
        )
        divisor = np.where(demands > 0, demands, np.inf)
        items |= {"fill_rate": 1 - late / divisor, "waiting_time": owed / divisor}
        return {name: items.pop(name)[self.rows].T for name in list(items)}


def _variance(first: Estimate, second: Estimate) -> Estimate:
    """m2 - m1^2, whose residuals are those of m2 less 2 m1 times those of m1 (delta method)."""
    residuals = second.residuals - 2 * first.mean * first.residuals
    return replace(second, mean=np.maximum(second.mean - first.mean**2, 0), residuals=residuals)
