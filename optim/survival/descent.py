"""Successive linearisation: price every option around a plan, choose anew, and repeat."""

from collections.abc import Callable

import numpy as np

from optim.knapsack import choose
from optim.menu import Choice, Menu
from optim.survival.exchanges import exchanged
from optim.survival.judge import Judge
from optim.survival.linear import Linear, reduced_costs, with_allowances
from optim.survival.pool import Plan
from problems.arrays import Floats, Ints

Chooser = Callable[[Menu], Choice]

MOST_STEPS = 40
PATIENCE = 6  # steps that bring a goal no nearer
MOST_WIDENINGS = 60
MOST_ROUNDS = 6
NEAR = 0.1  # of the risk aimed at: from here the plan is close enough to refine
# Options scored in a round, for each family and at most, beyond one for every other family:
HOPEFUL_TRIES = 4, 100
SPARE_TRIES = 3, 30  # although they look like losers
SMALL_GAIN = 5e-4  # of the objective: a round that gains less is the last
NEARLY_LEAST = 1.003  # of the loss, for an aim out of reach: the last bit would cost the most
QUICK = 0.1  # the knapsack's effort while losses are still guesses
SAFETY = 0.8  # of the risk aimed at, for the first step: a feasible plan early serves a time limit


class Descent:
    """Remembers the best plan that it meets, by the judge's order."""

    def __init__(self, judge: Judge, start: Plan, chooser: Chooser = choose) -> None:
        self.judge, self.pool, self.chooser = judge, judge.pool, chooser
        self.best, self.merit = start, judge.merit(start)

    def visit(self, plan: Plan) -> Plan:
        if (merit := self.judge.merit(plan)) < self.merit:
            self.best, self.merit = plan, merit
        return plan

    def approach(self, plan: Plan, aims: Floats | None) -> Plan:
        """Step until the services are near their aims or, with None, until the budget is spent."""
        seen, stalled = set(), 0
        for count in range(MOST_STEPS):
            services = self.judge.services(plan.totals)
            if aims is not None and _near(services, aims):
                break
            linear = Linear(self.judge, plan)
            safe = aims if aims is None or count else aims**SAFETY
            shortfall = self.merit[1]
            plan = self.visit(self.step(linear, safe))
            stalled += 0 < shortfall == self.merit[1] and not linear.blind.any()
            if stalled == PATIENCE:
                break
            settled = aims is None and _near(self.judge.services(plan.totals), services)
            if plan.picks.tobytes() in seen or settled and not linear.blind.any():
                break
            seen.add(plan.picks.tobytes())
        return plan

    def step(self, linear: Linear, aims: Floats | None, direction: int = 0) -> Plan:
        """The best plan by guessed losses, looking on from every option that gets picked.

        With a `direction` of 1 no family's spend falls, and with -1 none rises.
        """
        pool, picks = self.pool, linear.plan.picks
        pool.explore(picks)
        for _ in range(MOST_WIDENINGS):
            added = pool.costs - pool.costs[linear.plan.picks][pool.families]
            options = np.flatnonzero(direction * added >= 0)
            options, _, choice = self._choose(
                linear, options, aims, lambda menu: choose(menu, QUICK)
            )
            picks = options[choice.picks]
            if not pool.explore(picks):
                break
        return pool.plan(picks)

    def refine(self, plan: Plan, aims: Floats | None) -> None:
        """Score the options that might win, choose among scored ones, exchange; until no gain."""
        pool = self.pool
        for done in range(MOST_ROUNDS):
            pool.search.progress("Refining", done / MOST_ROUNDS)
            before, scored = self.merit, len(pool.terms)
            linear = Linear(self.judge, plan)
            self._scout(linear, aims)
            options, menu, choice = self._settle(linear, aims)
            ranks = np.argsort(reduced_costs(menu, choice.picks, choice.prices), kind="stable")
            plan = self.visit(exchanged(self.judge, self.best, options[ranks]))
            gain = (before[2] - self.merit[2]) / (abs(before[2]) + 1e-12)
            if (
                before[:2] == self.merit[:2]
                and (done or len(pool.terms) == scored)
                and gain < SMALL_GAIN
            ):
                break

    def _scout(self, linear: Linear, aims: Floats | None) -> None:
        pool = self.pool
        pool.explore(linear.plan.picks)
        options, menu, choice = self._choose(
            linear, np.arange(len(pool)), aims, lambda m: choose(m, QUICK)
        )
        pool.explore(options[choice.picks])
        hopeful = linear.menu(options, menu.allowances[: len(linear.services)], hopeful=True)[1]
        current = np.flatnonzero(np.isin(options, linear.plan.picks))
        reduced = reduced_costs(hopeful, current, choice.prices)
        unscored = np.flatnonzero(~np.isin(options, pool.scored))
        ranked = unscored[np.argsort(reduced[unscored], kind="stable")]
        tries, spare = (min(n * len(current), most) for n, most in (HOPEFUL_TRIES, SPARE_TRIES))
        count = min(int((reduced[ranked] < 0).sum()), len(current) // 2 + tries) + spare
        pool.score([*options[ranked[:count]], *options[choice.picks]])

    def _settle(self, linear: Linear, aims: Floats | None) -> tuple[Ints, Menu, Choice]:
        """Choose among the scored options, correcting the allowances by each true score."""
        pool = self.pool
        for _ in range(2):
            options, menu, choice = self._choose(linear, pool.scored, aims, self.chooser)
            plan = self.visit(pool.plan(options[choice.picks]))
            for attempt in range(1, 5):
                if aims is None or linear.blind.any() or not choice.feasible:
                    break
                pool.search.raise_if_cut_short()
                services = np.maximum(self.judge.services(plan.totals), 1e-9)
                slack = np.nan_to_num(np.log(services / aims), nan=np.inf)
                if (slack >= 0).all():
                    break
                used = menu.losses[choice.picks, : len(slack)].sum(axis=0)
                tighter = used + np.where(slack < 0, attempt * slack - 1e-9, slack)
                choice = self.chooser(with_allowances(menu, tighter))
                plan = self.visit(pool.plan(options[choice.picks]))
            if np.array_equal(plan.picks, linear.plan.picks):
                break
            linear = Linear(self.judge, plan)
        return options, menu, choice

    def _choose(
        self, linear: Linear, options: Ints, aims: Floats | None, chooser: Chooser
    ) -> tuple[Ints, Menu, Choice]:
        self.pool.search.raise_if_cut_short()
        if aims is not None:
            options, menu = linear.menu(options, linear.allowances(aims))
            least = np.minimum.reduceat(menu.losses, menu.starts[:-1]).sum(axis=0)[: len(aims)]
            asked = menu.allowances[: len(aims)]
            menu = with_allowances(menu, np.where(asked < least, least * NEARLY_LEAST, asked))
            return options, menu, chooser(menu)
        # Even the services out, then scale all the allowances until the budget just suffices.
        level = np.exp(np.log(np.maximum(linear.services, 1e-9)).mean())
        even = linear.allowances(np.full_like(linear.services, level))
        options, menu = linear.menu(options, even)
        budget = (self.judge.objective.budget or 0.0) - self.judge.server_cost

        def affordable(scale: float, how: Chooser) -> bool:
            choice = how(with_allowances(menu, even * np.exp(scale)))
            return choice.feasible and menu.costs[choice.picks].sum() <= budget

        scale = _least(lambda s: affordable(s, lambda m: choose(m, QUICK / 10)), -12.0, 12.0, 14)
        scale = _least(lambda s: affordable(s, lambda m: choose(m, QUICK)), scale - 0.03, scale, 7)
        menu = with_allowances(menu, even * np.exp(scale))
        return options, menu, choose(menu, QUICK)


def _least(holds: Callable[[float], bool], low: float, high: float, halvings: int) -> float:
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _near(services: Floats, aims: Floats) -> bool:
    return not (np.abs(services - aims) > NEAR * (1 - aims)).any()
