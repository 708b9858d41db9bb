"""Floors on the items' fill rates. Each binds one family alone, so it only rules options out."""

from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from evaluators.evaluation import ROUNDING
from evaluators.protocols import FlooredTerms, Losses
from evaluators.shortages import can_run_short, floors_of
from problems.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from optim.search.options import OptionTable

AMPLE = 10  # standard deviations of a pipeline: more stock does nothing for a fill rate
EASED = 3e-3, 1e-6  # a floor out of reach gives up this share of the least shortfall, or this much
MOST_REPAIRS = 40  # doubling strides have reached any stock by then
SMOOTHING = 0.05  # keeps the log odds of 0 and 1 within three of the floor's
OPTIMISM = 0.4  # log odds by which an estimate may miss, and the option still be worth sampling


class Floors:
    """The fill rates of an option table's options, and the least that its plans may have.

    Arrays of floors are [item, operating site]. An option that is not scored gets the surrogate's
    log odds of a fill, plus the error that they have at its anchor.
    """

    def __init__(self, table: "OptionTable", losses: Losses) -> None:
        """`losses` are the model's own or, if the table has an estimator, the surrogate's."""
        self.table, self.space, self.losses = table, table.space, losses
        problem = self.space.problem
        self._known = self._estimated = np.empty((0, len(problem.operating)))  # [line, site]
        self._checked = np.empty(0, bool)  # [option]
        self._imperfect = can_run_short(problem, "fill_rate")[:, problem.operating]
        self.asked = floors_of(problem)[:, problem.operating]

    @cached_property
    def _ample(self) -> Ints:
        """The most levels. Only a model's own tables are known to take unbounded ones."""
        space, stock = self.space, self.space.highest
        if self.table.estimator is not None:
            means = self.losses.pipelines(space.lowest[:, space.positions])[:, space.sites]
            spreads = self.losses.spreads()[:, None]
            enough = means + AMPLE * (np.sqrt(means * spreads) + spreads) + space.order_sizes[:, :1]
            stock = np.clip(enough, space.lowest, stock).astype(np.int64)
        return np.column_stack([stock, space.order_sizes[:, 0]])

    def _at_ample(self, source: Losses | None) -> Floats:
        families = np.flatnonzero(self.space.floored)
        items, rates = self.space.members_of(families)[1], np.ones(self.asked.shape)
        rates[items] = self._fill_rates(source, families, self._ample[items])
        return rates

    @cached_property
    def _reach(self) -> Floats:
        return self._at_ample(None)

    @cached_property
    def _estimated_reach(self) -> Floats:
        return self._at_ample(self.losses)

    def _fill_rates(self, source: Losses | None, families: Ints, levels: Ints) -> Floats:
        """Those of the `source`, or else of the model."""
        terms = cast(FlooredTerms, self.table.terms)
        sampled = terms.sampled and source is None
        return self.table.computed((source or terms).fill_rates, families, levels, sampled)

    @property
    def out_of_reach(self) -> Bools:
        return (self._reach < self.asked - ROUNDING / 2) | ((self.asked == 1) & self._imperfect)

    @property
    def ruled_out(self) -> bool:
        """Whether it is proven that no plan meets some floor: not even the most stock does.

        With shipments that is no proof. More stock at a site with an emergency supplier, for one,
        takes more from the parent, and so can lower a sister's fill rate.
        """
        space, terms = self.space, self.table.terms
        if space.problem.shipments:
            return False
        below = (self._ample[:, :-1] < space.highest).any(axis=1)
        tried = ~np.isin(space.family_of, space.family_of[below])
        return terms.exact and not terms.sampled and bool(self.out_of_reach[tried].any())

    @property
    def aims(self) -> Floats:
        """The floors, eased where they are out of reach."""
        return np.where(self.out_of_reach, _eased(self._reach), self.asked - ROUNDING / 2)

    def _grow(self) -> None:
        """Make room for the options that the table has gained."""
        table = self.table
        if new := len(table) - len(self._checked):
            self._checked = np.append(self._checked, np.zeros(new, bool))
            lines = np.full((table.lines_held - len(self._known), self.asked.shape[1]), np.nan)
            self._known = np.concatenate([self._known, lines])
            self._estimated = np.concatenate([self._estimated, lines])

    def _of_lines(self, options: Ints) -> tuple[Ints, Ints, Ints]:
        """Where each option's members start, their items, and their lines in the table."""
        self._grow()
        return *self.space.members_of(self.table.families[options]), self.table.lines(options)

    def check(self, options: Ints) -> None:
        """Have the model compute the fill rates of these options, where they have floors."""
        table = self.table
        self._grow()
        options = options[~self._checked[options] & self.space.floored[table.families[options]]]
        if len(options):
            rates = self._fill_rates(None, table.families[options], table.levels(options))
            self._known[table.lines(options)], self._checked[options] = rates, True

    def _estimates(self, options: Ints) -> Floats:
        table, (starts, _, lines) = self.table, self._of_lines(options)
        new = np.unique(options[np.isnan(self._estimated[lines[starts[:-1]], 0])])
        if len(new):
            rates = self._fill_rates(self.losses, table.families[new], table.levels(new))
            self._estimated[table.lines(new)] = rates
        return np.asarray(self._estimated[lines])

    def _errors(self, checked: Ints) -> Floats:
        """[line, site]: the model's log odds less the surrogate's."""
        _, items, lines = self._of_lines(checked)
        true, floors = self._known[lines], self.asked[items]
        return _log_odds(true, floors) - _log_odds(self._estimates(checked), floors)

    def shortfalls(self, options: Ints, hopeful: bool = False) -> Floats:
        """By how much each option misses its floors; if `hopeful`, the least that is likely."""
        table, shortfalls = self.table, np.zeros(len(options))
        floored = self.space.floored[table.families[options]]
        if not len(options := options[floored]):
            return shortfalls
        if table.estimator is None or table.scores_at_once:
            self.check(options)
        starts, items, lines = self._of_lines(options)
        rates, unknown = self._known[lines], ~self._checked[options]
        if unknown.any():
            guessed = np.repeat(unknown, np.diff(starts))
            floors, guesses = self.asked[items[guessed]], options[unknown]
            odds = _log_odds(self._estimates(guesses), floors) + OPTIMISM * hopeful
            rates[guessed] = _fill_rate(odds + self._errors(table.anchors(guesses)), floors)
        misses = np.maximum(self.aims[items] - rates, 0) * (self.asked[items] > 0)
        shortfalls[floored] = np.add.reduceat(misses.sum(axis=1), starts[:-1])
        return shortfalls

    def of_picks(self, picks: Ints) -> Floats:
        """The fill rates of a plan, [item, operating site]; 1 in families without floors."""
        _, items, lines = self._of_lines(picks[self.space.floored])
        rates = np.ones(self.asked.shape)
        rates[items] = self._known[lines]
        return rates

    def for_tables(self, picks: Ints | None = None) -> Floats:
        """The path tables' floors [item, position], less the surrogate's error at the picks."""
        space, aims = self.space, self.aims
        if self.table.estimator is not None:
            if picks is not None:
                picks = picks[space.floored]
                items = self._of_lines(picks)[1]
                odds = _log_odds(aims[items], self.asked[items]) - self._errors(picks)
                aims[items] = _fill_rate(odds, self.asked[items])
            aims = np.minimum(aims, _eased(self._estimated_reach))
        floors = np.zeros(space.lowest.shape)
        places = space.positions[space.problem.operating]
        np.maximum.at(floors.T, places, (aims * (self.asked > 0)).T)
        return floors

    def repaired(self, picks: Ints) -> Ints:
        """The picks, with stock added to each one that misses a floor until it does not.

        Units go to the shelf that falls short or, if that is full, to the whole family from there
        up to the top, with smaller orders. The strides grow, and the last resort is ample stock.
        """
        table, space, picks, aims = self.table, self.space, picks.copy(), self.aims
        families = np.flatnonzero(space.floored)
        shelves, paths = self._places
        for attempt in range(MOST_REPAIRS):
            self.check(picks[families])
            starts, items, lines = self._of_lines(picks[families])
            misses = (self._known[lines] < aims[items]) & (self.asked[items] > 0)
            short = np.logical_or.reduceat(misses.any(axis=1), starts[:-1])
            if not short.any():
                break
            misses, families = misses[np.repeat(short, np.diff(starts))], families[short]
            (starts, items), levels = space.members_of(families), table.levels(picks[families])

            def in_family(flags: Bools, starts: Ints = starts) -> Bools:
                return np.logical_or.reduceat(flags, starts[:-1]).repeat(np.diff(starts), axis=0)

            ample, raised = self._ample[items], levels.copy()
            room = levels[:, :-1] < ample[:, :-1]
            full = in_family(misses & ~(room @ shelves.T))
            raised[:, :-1] += room * (misses @ shelves | full @ paths) * max(2**attempt // 4, 1)
            raised[:, -1] = np.maximum(raised[:, -1] >> full.any(axis=1), ample[:, -1])
            raised[:, :-1] = np.minimum(raised, np.maximum(ample, levels))[:, :-1]
            moved = in_family((raised != levels).any(axis=1, keepdims=True))
            picks[families] = table.add(families, np.where(moved, raised, ample))
        return picks

    @cached_property
    def _places(self) -> tuple[Bools, Bools]:
        """[operating site, position]: the site's shelf, and that with all above it."""
        space, problem = self.space, self.space.problem
        paths = np.eye(len(space.sites), dtype=bool)
        for position in range(1, len(paths)):
            paths[position] |= paths[space.parents[position]]
        shelves = space.positions[problem.stores[problem.operating]]
        return np.eye(len(paths), dtype=bool)[shelves], paths[shelves]


def _eased(reach: Floats) -> Floats:
    return reach - np.maximum(EASED[0] * (1 - reach), EASED[1])


def _margins(floors: Floats) -> tuple[Floats, Floats]:
    return SMOOTHING * floors + 1e-9, SMOOTHING * (1 - floors) + 1e-9


def _log_odds(fill_rates: Floats, floors: Floats) -> Floats:
    below, above = _margins(floors)
    fill_rates = fill_rates.clip(0, 1)
    return np.log((fill_rates + below) / (1 - fill_rates + above))


def _fill_rate(log_odds: Floats, floors: Floats) -> Floats:
    """The inverse of `_log_odds`."""
    (below, above), odds = _margins(floors), np.exp(log_odds)
    return np.clip((odds * (1 + above) - below) / (1 + odds), 0, 1)
