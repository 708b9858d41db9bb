"""Simulates a plan until it is clear whether it meets its goal."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evaluators.evaluation import fleet_weights
from evaluators.measures import MEASURES
from evaluators.simulation.blocks import Runner
from evaluators.simulation.effort import checked_periods, extend, period_work, periods_for
from evaluators.simulation.floors import GROWTH, Floors
from evaluators.simulation.intervals import RISK, Estimate
from evaluators.simulation.network import network_of
from evaluators.simulation.summary import as_service, summarise
from evaluators.simulation.tally import Tally
from evaluators.stopping import CutShort, cut_short
from evaluators.verdict import Check, Verdict, Verification, judge, overall
from problems import Allocation, Problem
from problems.settings import checked_seed, workers

FIRST_ROUND = 1e6  # events
WORK_CAP = 5e7
USEFUL_PERIODS = 20_000  # a large fleet may pass the cap to get these, while it has no verdict
LARGE_FLEET_CAP = 4e8
FLOORS_CAP = 1e8  # further events, for the families whose floors are undecided
FEWEST_USEFUL = 100  # periods; fewer leave a probability too vague to be worth passing the cap for
PRECISION = 0.2  # the half-width sought for a plan right on its goal, in tolerances
CLEAR = 3  # half-widths between estimate and goal that settle it; wide, since we look repeatedly


@dataclass(frozen=True)
class Findings:
    """The checks so far; `binding` are those that decide the verdict."""

    measure: str
    sites: dict[str, Check]
    fleet: Check | None
    binding: list[Check]

    @property
    def verdict(self) -> Verdict:
        return overall(check.verdict for check in self.binding)

    def tolerance(self, check: Check) -> float:
        return MEASURES[self.measure].tolerance(
            check.estimate if check.goal is None else check.goal
        )

    def growth(self) -> float:
        """By what factor the periods must grow for every interval to be narrow enough.

        A half-width h shrinks as 1 / sqrt(periods), so this is the largest (h / wanted)^2.
        """
        ratios = [0.0]
        for check in self.binding:
            if check.goal is None:
                enough = self.tolerance(check)
            else:
                distance = abs(check.estimate - check.goal)
                enough = max(PRECISION * self.tolerance(check), distance / CLEAR)
            ratios.append((check.high - check.low) / 2 / enough)
        return max(ratios) ** 2


def verify(
    problem: Problem,
    allocation: Allocation,
    seed: int = 0,
    jobs: int = 1,
    periods: int | None = None,
    progress: Callable[[str, float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Verification:
    """Simulate a plan and judge it against the SLA's goal and the items' floors.

    Without `periods`, rounds grow until the verdict is clear, the estimate is precise or the work
    cap is reached. Once `should_stop()`, or if the work is cut short, it returns the verdict on
    what has been simulated, or raises `CutShort` if that is too little for an interval.
    """
    seed, jobs = checked_seed(seed), workers(jobs)
    network = network_of(problem)
    tally = Tally(Runner(network, allocation.fitted_to(problem), seed))
    target = periods_for(network, FIRST_ROUND) if periods is None else checked_periods(periods)
    cap = target if periods is not None else periods_for(network, WORK_CAP)
    next_look: float = target

    def report() -> None:
        if progress is not None:
            progress("simulating", min(tally.periods / cap, 0.99))

    def enough() -> bool:
        """A later round's length is a rough forecast, so it ends when it has done its job."""
        nonlocal next_look
        if tally.periods <= next_look or problem.has_floors:
            return False
        needed = _findings(tally).growth()
        next_look = tally.periods * math.sqrt(needed)  # halfway there, as a ratio
        return needed <= 1

    while True:
        whole = extend(tally, target - tally.periods, jobs, should_stop, report, enough)
        if not tally.has_interval:
            raise CutShort(cut_short() or "interrupted")
        findings, floors = _findings(tally), Floors(tally) if problem.has_floors else None
        if periods is not None or not whole:
            break
        most = periods_for(network, LARGE_FLEET_CAP)
        growth, undecided = findings.growth(), findings.verdict == "inconclusive"
        if floors is not None and floors.undecided and not floors.separable:
            growth, undecided = max(growth, GROWTH), True
        undecided &= most >= FEWEST_USEFUL
        # Periods that share their rates tell little more than one of them does.
        useful = min(2 * tally.periods, USEFUL_PERIODS * tally.runner.periods_per_draw, most)
        target = _next_target(tally, growth, max(cap, useful) if undecided else cap)
        if target == tally.periods:
            break
    if floors is not None and floors.separable and periods is None and whole:
        whole = floors.settle(FIRST_ROUND, FLOORS_CAP, jobs, should_stop)
    if progress is not None:
        progress("simulating", 1.0)
    tolerances = [findings.tolerance(check) for check in findings.binding]
    evaluation = summarise(tally, stopped=not whole)
    return Verification(
        overall([findings.verdict, floors.verdict if floors else "no goal"]),
        findings.sites,
        findings.fleet,
        floors.sharpened(evaluation) if floors else evaluation,
        tally.periods,
        seed,
        max(tolerances, default=0.0),
        floors.listed() if floors else (),
    )


def _next_target(tally: Tally, growth: float, cap: int) -> int:
    """The total of periods after the next round; the present total if there is to be none."""
    # A slow shop's warm-ups can outweigh the periods themselves.
    spent = max(tally.periods, tally.events / period_work(tally.network) / 3)
    if growth <= 1 or 1.2 * spent >= cap:
        return tally.periods
    return min(math.ceil(tally.periods * min(max(1.1 * growth, 1.5), 8)), cap)


def _findings(tally: Tally) -> Findings:
    problem, sla = tally.network.problem, tally.network.problem.sla
    measure = sla.measure if sla else "availability"
    shortfall = tally.shortfalls()[measure]
    rows, each = tally.rows[problem.operating], sla is None or sla.scope == "each"
    goals = problem.goals if each else np.full(len(rows), np.nan)
    # Bonferroni: the intervals of all sites that are judged apart hold together.
    risk = RISK / max(len(set(rows[~np.isnan(goals)])), 1)
    checks = _checks(shortfall.at(rows), goals.tolist(), measure, risk)
    names = [problem.sites[site].name for site in problem.operating]
    sites = dict(zip(names, checks, strict=True))
    if sla is None or each:
        return Findings(measure, sites, None, checks if sla else [])
    if sla.scope == "pooled":
        whole = shortfall.at([-1])
    else:
        whole = shortfall.at(rows).combined(fleet_weights(problem))
    fleet = _checks(whole, [math.nan if sla.goal is None else sla.goal], measure, RISK)
    return Findings(measure, sites, fleet[0], fleet)


def _checks(shortfall: Estimate, goals: list[float], measure: str, risk: float) -> list[Check]:
    figures = np.column_stack(as_service(shortfall, risk)).tolist()
    return [
        judge(measure, estimate, low, high, None if math.isnan(goal) else goal)
        for (estimate, low, high), goal in zip(figures, goals, strict=True)
    ]
