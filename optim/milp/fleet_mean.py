"""A bound where the fleet's mean availability is promised, by branching on each site's loss.

A site's shortfall, such as 1 - exp(-loss), is concave, so the plans that meet the goal are not a
convex set: it can pay to neglect one site. Within a range of losses the chord lies below the
shortfall, and a row of chords is a relaxation. Splitting the ranges makes it as tight as we like.
"""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from evaluators.evaluation import fleet_weights
from optim.interface import Search
from optim.milp.goal import Goal, Incumbent, Lines
from optim.milp.program import CLOSED, Effort, choose_nested, within
from optim.milp.stock_menu import StockMenu
from problems.arrays import Floats

MOST_BOXES = 200
MOST_WORK = 2_000_000  # boxes times options


@dataclass(frozen=True, order=True)
class _Box:
    """A range of losses for each operating site."""

    bound: float
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)


def bound_fleet_mean(
    goal: Goal, table: StockMenu, best: Incumbent, search: Search, gap: float
) -> float:
    """A lower bound on the objective over a table without merged sites. It may improve `best`."""
    ranges, effort = _Ranges(goal), Effort(gap, options=0)
    count = len(table.tree.served)
    boxes, settled = [_Box(0.0, np.zeros(count), np.full(count, np.inf))], np.inf
    for _ in range(int(np.clip(MOST_WORK // len(table), 1, MOST_BOXES))):
        if not boxes or within(best.objective, boxes[0].bound, gap) or search.cut_short():
            break
        box = ranges.narrowed(heapq.heappop(boxes), goal.allowed_shortfall(best.objective))
        if (box.low > box.high).any():
            continue
        chords = ranges.chords(box)
        demands = goal.demands(table.tree, chords)
        outcome = choose_nested(table.menu, demands, search, effort, cutoff=best.objective)
        box, picks = replace(box, bound=max(box.bound, outcome.bound)), outcome.picks
        if picks is None:
            picks = table.menu.best(outcome.pricing.excess)
        else:
            best.offer(table.allocation(picks))
        if halves := ranges.split(box, chords, table.menu.totals(picks)[table.tree.losses]):
            for half in halves:
                heapq.heappush(boxes, half)
        else:
            settled = min(settled, box.bound)
    return min([settled, best.objective, *(box.bound for box in boxes)])


class _Ranges:
    def __init__(self, goal: Goal) -> None:
        self._goal, problem = goal, goal.problem
        self._weights = fleet_weights(problem)
        # Twins under one parent can swap stock, so let the earlier always have the greater loss.
        kinds = (problem.site_classes * len(problem.sites) + problem.parents)[problem.operating]
        self._worse = np.tril(kinds[:, None] == kinds)  # [site, itself or an earlier twin]

    def narrowed(self, box: _Box, allowed: float) -> _Box:
        """Lower each site's highest loss to what the other sites' lowest leave room for."""
        low = np.where(self._worse, box.low[:, None], 0.0).max(axis=0)
        used = self._weights * self._goal.shortfall(low)
        most = (allowed - used.sum() + self._worse @ used) / (self._worse @ self._weights)
        losses = np.where(most < 1, self._goal.link.loss(1 - np.minimum(most, 1.0)), np.inf)
        high = np.where(self._worse, np.minimum(box.high, losses + CLOSED), np.inf).min(axis=1)
        return _Box(box.bound, low, high)

    def chords(self, box: _Box) -> Lines:
        at_low, at_high = self._goal.shortfall(box.low), self._goal.shortfall(box.high)
        slopes = (at_high - at_low) / np.maximum(box.high - box.low, 1e-300)
        return Lines(at_low - slopes * box.low, slopes)

    def split(self, box: _Box, chords: Lines, losses: Floats) -> list[_Box]:
        """Two boxes that meet where the chords flatter a plan most; none if they do not."""
        flattery = self._goal.shortfall(losses) - chords.intercepts - chords.slopes * losses
        errors = self._weights * flattery * ((box.low < losses) & (losses < box.high))
        site = errors.argmax()
        if errors[site] <= 0:
            return []
        point = (
            losses[site] if box.high[site] < np.inf else min(losses[site], 2 * box.low[site] + 1)
        )
        here = np.arange(len(losses)) == site
        return [
            replace(box, high=np.where(here, point, box.high)),
            replace(box, low=np.where(here, point, box.low)),
        ]
