"""The contract made separable around one plan."""

from dataclasses import replace

import numpy as np

from optim.menu import Menu
from optim.survival.judge import Judge
from optim.survival.pool import Plan
from problems.arrays import Floats, Ints

FLOOR, CEILING = 1e-4, 1 - 1e-6  # outside these, a service says too little about its slopes
LONGEST_STEP = 2.0  # factor by which the summed losses may change at once
BLIND_STEP = 1.4
OPTIMISM = 0.6  # an option is worth scoring if it would win with this share of its guessed loss
NUMBERS = 2**18  # of terms worked on at a time


class Linear:
    """With the other families fixed, an option's loss is how much it lowers log service.

    That is exact for a change to one family. An option that is not scored yet gets its anchor's
    loss, scaled by the guide's ratio between the two.
    """

    def __init__(self, judge: Judge, plan: Plan) -> None:
        self.judge, self.plan, self.pool = judge, plan, judge.pool
        self.services = judge.services(plan.totals)
        self.blind = (self.services < FLOOR) | (self.services > CEILING)
        self._alone = self._log_services(plan.picks, added=False)
        self._exact = np.empty((0, len(self.services)))

    def _log_services(self, options: Ints, added: bool) -> Floats:
        pool, plan = self.pool, self.plan
        replaced = plan.picks[pool.families[options]]
        logs = np.empty((len(options), len(self.services)))
        step = max(NUMBERS // plan.totals.size, 1)
        for first in range(0, len(options), step):
            part = slice(first, first + step)
            totals = plan.totals - pool.stacked(replaced[part])
            if added:
                totals += pool.stacked(options[part])
            logs[part] = np.log(np.maximum(self.judge.services(totals), 1e-9))
        return logs

    def losses(self, hopeful: bool = False) -> Floats:
        """[option, service]. If `hopeful`, the least that is likely of options not scored."""
        pool, scored = self.pool, self.pool.scored
        exact = np.full((len(pool), len(self.services)), np.nan)
        exact[: len(self._exact)] = self._exact
        new = scored[np.isnan(exact[scored, 0])]
        exact[new] = self._alone[pool.families[new]] - self._log_services(new, added=True)
        self._exact = exact
        to_services = self.judge.weights.sum(axis=2).T
        guesses = pool.guesses @ to_services + 1e-14
        anchors, picks = pool.anchors(), self.plan.picks
        usual = np.maximum(exact[picks].sum(axis=0), 1e-12) / guesses[picks].sum(axis=0)
        # An anchor that is all but never down, or always, says little about its neighbours.
        rates = np.clip(exact[anchors] / guesses[anchors], usual / 10, usual * 100)
        if hopeful:
            saturation = (pool.dents @ to_services + 1e-14) / guesses
            rates *= OPTIMISM * np.minimum(saturation / saturation[anchors], 1)
        losses = np.where(np.isnan(exact), rates * guesses, exact)
        return np.where(self.blind, guesses, losses)

    def allowances(self, aims: Floats) -> Floats:
        """The summed losses at which each service would be at its aim; infinite for no aim.

        Newton's step on log(-log service) against log losses is near the mark both where one long
        outage breaks the contract and where many short ones add up.
        """
        now = np.maximum(self.losses()[self.plan.picks].sum(axis=0), 1e-12)
        risk = -np.log(np.clip(self.services, FLOOR, CEILING))
        wanted = -np.log(np.clip(aims, 1e-12, 1 - 1e-12))
        reach = np.log(LONGEST_STEP)
        ratio = np.exp(np.clip(np.log(wanted / risk) * np.minimum(risk / now, 2), -reach, reach))
        ratio[self.blind] = np.where(self.services < aims, 1 / BLIND_STEP, BLIND_STEP)[self.blind]
        return np.where(np.isnan(aims), np.inf, now * ratio)

    def menu(self, options: Ints, allowances: Floats, hopeful: bool = False) -> tuple[Ints, Menu]:
        """The options in the menu's order, and the menu: the services' rows, then site limits."""
        pool = self.pool
        families = pool.families
        options = options[np.argsort(families[options], kind="stable")]
        starts = np.searchsorted(families[options], np.arange(len(self.plan.picks) + 1))
        losses = np.hstack([self.losses(hopeful)[options], pool.usage[options]])
        limits = np.append(allowances, pool.lattice.capacities)
        return options, Menu(starts, pool.costs[options], losses, limits)


def with_allowances(menu: Menu, allowances: Floats) -> Menu:
    """The menu with other allowances on the services' rows."""
    return replace(menu, allowances=np.append(allowances, menu.allowances[len(allowances) :]))


def reduced_costs(menu: Menu, picks: Ints, prices: Floats) -> Floats:
    """What each option adds to its family's pick, with its losses charged at the rows' prices."""
    charged = menu.costs + menu.losses @ prices
    return charged - np.repeat(charged[picks], np.diff(menu.starts))
