"""The families' samples as terms that add up."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from evaluators.evaluation import charges_of
from evaluators.family_simulation.sampler import Sample, Sampler
from evaluators.family_simulation.subproblems import wear
from evaluators.interval import overlap
from evaluators.interval.binning import ALWAYS_DOWN
from evaluators.interval.cache import Cache
from evaluators.interval.survival import read_survival
from evaluators.measures import MEASURES, Link
from evaluators.protocols import Options
from evaluators.simulation.tally import ITEM_MEANS
from evaluators.stopping import in_threads
from problems.arrays import Floats, Ints
from problems.fleet import SHIPMENTS

LEAST_SURVIVAL = 1e-6  # the transform is accurate to about 1e-7
BYTES_PER_OPTION = 2_000  # Python's own, beside the arrays' data


@dataclass(frozen=True)
class Outcome:
    """What one option adds to the fleet's figures."""

    cells: np.ndarray  # as in `Sample`
    losses: dict[str, Floats]  # [common node, row, k], for each figure but survival
    masses: Floats  # [common node, row, cell]: a period's down time, under survival
    running_cost: float
    blocks: tuple[Floats, ...] = ()  # under cannibalisation: of the sites, and of a pooled fleet


class Terms:
    """Implements `protocols.Terms`.

    A system is up if no family keeps it down, so the families' availabilities multiply and -log A
    adds: over the long run, at each time of a mission, and in each period. Under passivation the
    odds (1 - A) / A add. So does -log of the sufficiency. Backorders add as they are; waiting
    times and shares of the demand add by the weight of each item's expected demand.
    Under survival the terms are log transforms of the distributions, as in the model `interval`.

    The loss from destroyed systems is taken off each family and added once, as `constants`.
    Where the link is curved, the terms have a block for each node of the common factor.
    """

    exact = sampled = True

    def __init__(self, sampler: Sampler, cache: Cache, jobs: int) -> None:
        self.sampler, self.cache, self.jobs = sampler, cache, jobs
        problem, scale = sampler.problem, sampler.scale
        self.problem, self.scale = problem, scale
        self.common = sampler.common
        self.measure = problem.sla.measure if problem.sla else "backorders"
        self.links = {name: measure.link for name, measure in MEASURES.items()}
        if scale.passivation:
            self.links |= {"availability": Link.ODDS, "mission": Link.ODDS}
        self.link, self.of_survival = self.links[self.measure], self.measure == "survival"
        self.linear = not self.of_survival and not (self.link.curved and len(self.common) > 1)
        none = np.zeros((len(sampler.rows), 1))
        self.constants = {
            "availability": scale.value(sampler.mean_lost)[:, None],
            "mission": scale.value(sampler.lost),
            "full_strength": _log_loss(sampler.time_average(sampler.lost > 0))[:, None],
            "backorders": none,
        }
        self._per_demand = {"fill_rate": "own_late"}  # figures, and the totals that they divide
        if self.measure == "waiting_time":
            self._per_demand["waiting_time"] = "missing"
        for kind in SHIPMENTS if problem.shipments else ():
            self._per_demand[f"{kind}_share"] = f"{kind}_units"
            self.links[f"{kind}_share"] = Link.TOTAL
        self.constants |= dict.fromkeys(self._per_demand, none)
        if sampler.traffic.cut_off:
            self.constants |= {"sufficiency": none, "run_out": none}
            self.links["run_out"] = Link.PRODUCT  # which gives the chance of lasting until then
        self.demand = self._expected_demand()

    def _expected_demand(self) -> Floats:
        """Units per unit of time with every system up, [item, site], combat damage included."""
        problem, traffic = self.problem, self.sampler.traffic
        demand, kinds = wear(problem, traffic), {kind.name: kind for kind in problem.damage_types}
        for event in problem.damage:
            if event.type is not None and event.time <= traffic.period:
                for name, chance in kinds[event.type].breaks.items():
                    cell = problem.item_index[name], problem.site_index[event.site]
                    demand[cell] += event.hit * chance * (problem.column("quantity")[cell] > 0)
        return demand / traffic.period

    def by_row(self, values: Floats) -> Floats:
        """The totals [row] of values [item, site]."""
        totals = values.sum(axis=0)[self.problem.operating]
        return np.append(totals, totals.sum())

    @cached_property
    def row_demand(self) -> Floats:
        """As a divisor, [row]."""
        return np.maximum(self.by_row(self.demand), 1e-300)

    def outcomes(self, options: Options) -> list[Outcome]:
        def outcome(option: tuple[int, Ints, Ints]) -> tuple[Outcome, int]:
            made = self._outcome(option[0], self.sampler.sample(*option))
            arrays = made.cells, made.masses, *made.losses.values(), *made.blocks
            return made, BYTES_PER_OPTION + sum(array.nbytes for array in arrays)

        def cached(entry: tuple[Hashable, tuple[int, Ints, Ints]]) -> Outcome:
            return self.cache.get(entry[0], partial(outcome, entry[1]))

        keys = [(self, family, stock.tobytes(), lots.tobytes()) for family, stock, lots in options]
        # Starting threads takes longer than reading the cache.
        jobs = self.jobs if sum(key not in self.cache for key in keys) > 1 else 1
        return list(in_threads(cached, zip(keys, options, strict=True), jobs))

    def _outcome(self, family: int, sample: Sample) -> Outcome:
        members, cells = list(self.problem.families[family]), sample.cells
        whole = {
            "availability": self.scale.value(sample.down)[..., None],
            "mission": self.scale.value(sample.timeline),
            "full_strength": _log_loss(sample.short)[..., None],
            "backorders": self.by_row(cells["missing"])[None, :, None],
        }
        for name, field in self._per_demand.items():
            each = cells[field] / np.maximum(cells["own_demands"], 1e-300)
            whole[name] = (self.by_row(each * self.demand[members]) / self.row_demand)[
                None, :, None
            ]
        if self.sampler.traffic.cut_off:
            whole["run_out"] = _log_loss(sample.run_out)
            whole["sufficiency"] = whole["run_out"][..., -1:]
        losses = {name: np.maximum(whole[name] - self.constants[name], 0) for name in whole}
        masses = np.array([self._masses(each) for each in sample.beyond if self.of_survival])
        charges = (
            cells[ITEM_MEANS[name]] * self.problem.column(price)[members]
            for name, price in charges_of(self.problem).items()
        )
        return Outcome(cells, losses, masses, float(sum(charge.sum() for charge in charges)))

    def _masses(self, beyond: Floats) -> Floats:
        """Each class of the histogram counts as its midpoint."""
        edges = self.sampler.edges
        middles = np.append(0, (edges[:-1] + edges[1:]) / 2) - self.constants["availability"]
        return self._on_grid(np.maximum(middles, 0), -np.diff(beyond, prepend=1))

    def _on_grid(self, values: Floats, chances: Floats) -> Floats:
        """Masses [row, cell] from points [row, point], each split so as to keep its mean."""
        grid, (rows, points) = self.scale.fine, np.nonzero(chances)
        place = np.minimum(values[rows, points] / grid.step, grid.cells)
        cell, chance = place.astype(int), chances[rows, points]
        masses = np.zeros((len(chances), grid.cells + 2))
        np.add.at(masses, (rows, cell), chance * (1 - place + cell))
        np.add.at(masses, (rows, cell + 1), chance * (place - cell))
        return masses[:, : grid.cells]

    def of(self, options: Options, rows: Ints) -> np.ndarray:
        outcomes, rows = self.outcomes(options), self.scale.rows_in_scope(rows)
        if self.of_survival:
            return self.common.joined(self.transforms(outcomes, rows))
        blocks = 1 if self.linear else len(self.common)
        shape = len(options), blocks, len(rows), self.constants[self.measure].shape[1]
        losses = [outcome.losses[self.measure][:, rows] for outcome in outcomes]
        return self.common.joined(np.reshape(losses, shape))

    def transforms(self, outcomes: list[Outcome], rows: Ints) -> np.ndarray:
        """[outcome, common node, row, :]: a log transform, then the statistics of overlaps."""
        shape = len(outcomes), len(self.common), len(rows)
        losses = np.reshape([each.losses["availability"][:, rows] for each in outcomes], shape)
        statistics = overlap.statistics(-np.expm1(-losses), np.ones(shape))
        return np.concatenate([self.log_transforms(outcomes, rows), statistics], axis=-1)

    def log_transforms(self, outcomes: list[Outcome], rows: Ints) -> np.ndarray:
        shape = len(outcomes), len(self.common), len(rows), self.scale.fine.cells
        return self.scale.fine.terms(np.reshape([each.masses[:, rows] for each in outcomes], shape))

    def figures(self, outcomes: list[Outcome]) -> dict[str, Floats]:
        """A whole plan's [row, k], for each figure but survival."""
        values = {}
        for measure, fixed in self.constants.items():
            link, losses = self.links[measure], sum(each.losses[measure] for each in outcomes)
            values[measure] = link.value(self.common.mean_loss(link, losses + fixed))
        return values

    def survival_curves(self, outcomes: list[Outcome], limits: Floats) -> tuple[Floats, Floats]:
        """A whole plan's `survival` [row, level], and its chances [row, limit] within these."""
        grid, rows = self.scale.fine, np.arange(len(self.sampler.rows))
        totals = np.sum([self.transforms([outcome], rows)[0] for outcome in outcomes], axis=0)
        masses = grid.masses(totals[..., : -overlap.WIDTH] + self.attrition)
        by_node = (masses @ grid.at_most(limits).T).clip(0, 1)
        return self.survival(totals, rows), self.common.mean_chance(by_node)

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        rows = self.scale.rows_in_scope(rows)
        if self.linear:
            return totals + self.constants[self.measure][rows]
        blocks = self.common.split(totals)
        if self.of_survival:
            return -np.log(self.survival(blocks, rows))
        return self.common.mean_loss(self.link, blocks + self.constants[self.measure][rows])

    def survival(self, totals: np.ndarray, rows: Ints) -> Floats:
        """P(A >= level), [..., row, level], at the promised level and those of the bands.

        The totals are [common node, ..., row, width].
        """
        return np.clip(read_survival(totals, self._readers[rows], self.common), LEAST_SURVIVAL, 1.0)

    @cached_property
    def attrition(self) -> np.ndarray:
        """The log transform of the down time of destroyed systems, [row, width]."""
        lost = self.constants["availability"]
        return self.scale.fine.terms(self._on_grid(lost, np.ones_like(lost)))

    @cached_property
    def _readers(self) -> np.ndarray:
        return self.scale.fine.reader(self.scale.weights) * np.exp(self.attrition)[:, None, None]

    def running_costs(self, options: Options) -> Floats:
        return np.array([outcome.running_cost for outcome in self.outcomes(options)])

    def fill_rates(self, options: Options) -> Floats:
        operating = self.problem.operating
        rates = [fill_rates_of(each.cells[:, operating]) for each in self.outcomes(options)]
        return np.concatenate([np.empty((0, len(operating))), *rates])


def fill_rates_of(cells: np.ndarray) -> Floats:
    return np.asarray(1 - cells["late"] / np.maximum(cells["demands"], 1e-300))


def _log_loss(share: Floats) -> Floats:
    return -np.log1p(-np.minimum(share, ALWAYS_DOWN))
