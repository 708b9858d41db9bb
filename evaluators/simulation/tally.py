"""Gathers blocks into estimates. Interchangeable sites are averaged within each block, so their
correlation shows in the spread between blocks.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from evaluators.evaluation import CHARGES, shipment_charges
from evaluators.simulation.blocks import Block, Runner
from evaluators.simulation.intervals import (
    RISK,
    Estimate,
    effective_blocks,
    score_interval,
    standard_error,
)
from evaluators.simulation.records import EXTENDED
from problems.arrays import Bools, Floats, ratio
from problems.fleet import SHIPMENTS

# The plain totals are the first fields of the extended ones.
FIELD = {name: index for index, name in enumerate(EXTENDED.totals.names or ())}
ITEM_MEANS = {  # figures of `Evaluation.items` that are totals over time, and their fields
    "on_hand": "on_hand",
    "backorders": "backorders",
    "missing": "missing",
    "unavailability": "blocking",
    "order_rate": "orders",
    **{f"{kind}_rate": kind for kind in SHIPMENTS},
}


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
        absent = {f"{kind}_rate" for kind in SHIPMENTS if kind not in problem.shipments}
        self._means = {name: FIELD[key] for name, key in ITEM_MEANS.items() if name not in absent}
        if self.network.traffic.cut_off:
            self._means |= {"sufficiency": FIELD["ran_out"], "leftover": FIELD["leftover"]}
        self._charges = {
            self._means[name]: problem.column(price)[:, self._first] * self._sizes
            for name, price in (CHARGES | shipment_charges(problem)).items()
            if problem.column(price).any()
        }
        self.events = self.draws = 0
        self._series: dict[str, list[Any]] = defaultdict(list)
        # Too many to keep by block: the sums of y, y^2 and y x periods, as [row, item, field].
        shape = len(self._first), len(problem.items)
        self._sums = np.zeros((*shape, len(self.network.types.totals.names or ())))
        self._squares, self._crossed = np.zeros((2, *shape, len(self._means)))
        # Where items have floors, the sums of late^2, late x demands and demands^2.
        self._fill_moments = np.zeros((3, *shape)) if problem.has_floors else None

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
        means = cells[..., list(self._means.values())]
        self._sums += cells
        self._squares += means * means
        self._crossed += means * block.periods
        if self._fill_moments is not None:
            late, demands = cells[..., FIELD["late"]], cells[..., FIELD["demands"]]
            self._fill_moments += late * late, late * demands, demands * demands
        self.events += block.events
        self.draws += block.draws
        units = cells.sum(axis=1)
        self._series["periods"].append(block.periods)
        self._series["units"].append(np.vstack([units, self._sizes @ units]))
        self._series["cost"].append(
            sum((cells[..., field].T * prices).sum() for field, prices in self._charges.items())
        )
        cut_off = self.network.traffic.cut_off
        for name in ("sites", "missed", "down", *(["run_outs"] if cut_off else [])):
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
        """By the name of a `Service` field: 1 less the field if more is better, else the field."""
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
        if self.network.traffic.cut_off:
            found["run_out"] = per_period(series["run_outs"])
            found["sufficiency"] = found["run_out"].at(slice(None), -1)
        for kind in SHIPMENTS if self.network.problem.shipments else ():
            units = series["units"][..., FIELD[f"{kind}_units"]]
            seen = np.where(self._offers(kind), demand_looks, np.inf)
            found[f"{kind}_share"] = Estimate.ratio(units, demands, blocks, seen)
        return found

    def _offers(self, kind: str) -> Bools:
        """Whether such shipments can go to each row's systems."""
        routes = self.network.routes.reshape(self.network.problem.shape)
        offered = np.isfinite(routes[f"{kind}_time"]).any(axis=0)[self.network.problem.stores]
        return np.append(offered[self._first], offered.any())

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
        """`Evaluation.items`; each mean over time or periods also has its `_low` and `_high`."""
        periods = np.array(self._series["periods"], dtype=float)
        blocks, time = effective_blocks(periods), self.periods * self.network.traffic.period
        scales: dict[str, Any] = {"unavailability": time * np.maximum(self.systems[:-1, None], 1)}
        scales |= dict.fromkeys(("sufficiency", "leftover"), self.periods)
        items: dict[str, Floats] = {}
        for index, (name, field) in enumerate(self._means.items()):
            sums, scale = self._sums[..., field], scales.get(name, time)
            squares, crossed = self._squares[..., index], self._crossed[..., index]
            rate = sums / self.periods
            scatter = squares - 2 * rate * crossed + rate**2 * (periods @ periods)
            is_share = name in ("unavailability", "sufficiency")
            mean = np.clip(sums / scale, 0, 1 if is_share else None)
            error = standard_error(scatter, blocks) / scale
            looks = time if name.endswith("_rate") else self._looks(0)
            low, high = score_interval(mean, error, blocks, looks, is_share)
            if name == "sufficiency":
                mean, low, high = 1 - mean, 1 - high, 1 - low
            items |= {name: mean, f"{name}_low": low, f"{name}_high": high}
        late, demands, owed = (
            self._sums[..., FIELD[name]] for name in ("late", "demands", "backorders")
        )
        items |= {"fill_rate": 1 - ratio(late, demands), "waiting_time": ratio(owed, demands)}
        return {name: items.pop(name)[self.rows].T for name in list(items)}

    def demands(self) -> Floats:
        """The units that each site's systems have demanded, [item, site]."""
        return np.asarray(self._sums[self.rows, :, FIELD["own_demands"]].T)

    def fill_rates(self, risk: float = RISK) -> Floats:
        """Where items have floors: [estimate / low / high, item, site], as ratios of totals."""
        assert self._fill_moments is not None
        blocks = effective_blocks(self._series["periods"])
        late, demands = self._sums[..., FIELD["late"]], self._sums[..., FIELD["demands"]]
        mean, (squares, crossed, sizes) = ratio(late, demands), self._fill_moments
        error = ratio(
            standard_error(squares - 2 * mean * crossed + mean**2 * sizes, blocks), demands
        )
        # The units of a batch are one look at the shelf.
        batches = self.network.traffic.batches
        together = 1 + batches.moments[batches.kind, 1].max(axis=1)
        looks = np.minimum(self._looks(0), demands / together)
        low, high = score_interval(mean, error, blocks, looks, True, risk)
        return np.asarray(1 - np.array([mean, high, low])[:, self.rows].swapaxes(1, 2))


def _variance(first: Estimate, second: Estimate) -> Estimate:
    """m2 - m1^2, whose residuals are those of m2 less 2 m1 times those of m1 (delta method)."""
    residuals = second.residuals - 2 * first.mean * first.residuals
    return replace(second, mean=np.maximum(second.mean - first.mean**2, 0), residuals=residuals)
