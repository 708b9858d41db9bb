"""Which positions are empty, which systems are down, and each period's down time."""

from typing import Any

import numpy as np

from evaluators.compiled import pruned_step, step
from evaluators.interval.census import recount
from evaluators.interval.chance import derive, uniform
from evaluators.interval.records import ALL, NONE


@step
def book(run: Any, ledger: Any, index: int, now: float, change: int) -> None:
    """Bring an account up to `now`, listing each period that it closes with down time in it."""
    accounts, booked_accounts, booked_shares, _ = ledger
    account = accounts[index]
    while now >= (account.period + 1) * run.period:
        end = (account.period + 1) * run.period
        lost = account.lost + account.down * (end - account.since)
        if lost > 0 and 0 <= account.period < run.periods:
            booked_accounts[run.booked] = index
            booked_shares[run.booked] = min(lost / (run.period * account.systems), 1.0)
            run.booked += 1
        account.since, account.lost = end, 0.0
        account.period += 1
        if account.down == 0:
            account.period = max(account.period, np.int64(np.floor(now / run.period)))
    account.lost += account.down * (now - account.since)
    account.since = now
    account.down += change


@pruned_step
def _is_gathered(census: Any, at: int) -> bool:
    if census is not None:
        return bool(census.gathered[at])
    return False


@pruned_step
def _book_gathered(
    run: Any, points: Any, ledger: Any, census: Any, at: int, now: float, change: int
) -> bool:
    """Under cannibalisation, book what `recount` finds. Otherwise return False."""
    if census is not None:
        change = recount(run, points, census, at, now, change)
        for each in range(1 + run.pooled if change else 0):
            book(run, ledger, run.sites if each else points[at].site, now, change)
        return True
    return False


@step
def mark(run: Any, points: Any, fleet: Any, ledger: Any, at: int, now: float, change: int) -> None:
    """One more, or one fewer, failure waits at a position; `at` is as `hole_at` gives it."""
    positions, empty, systems = fleet
    if at >= len(positions):
        positions[at - len(positions)].harmless += change
        return
    position = positions[at]
    position.waits_for += change
    accounts, _, _, census = ledger
    if _is_gathered(census, position.point):
        _book_gathered(run, points, ledger, census, position.point, now, change)
        return
    tipping = 1 if change > 0 else 0  # a count has just crossed when it has this value
    if position.waits_for != tipping:
        return
    point = points[position.point]
    holes = point.first_position + position.system
    empty[holes] += change
    if empty[holes] != point.redundant + tipping:
        return
    system = systems[point.first_system + position.system]
    system.blocking += change
    if system.blocking != tipping:
        return
    if _book_gathered(run, points, ledger, census, position.point, now, change):
        return
    length, system.down_since = now - system.down_since, now
    for each in range(1 + run.pooled):
        index = run.sites if each else point.site
        book(run, ledger, index, now, change)
        if change < 0:
            account = accounts[index]
            account.outage_time += length
            account.outage_weight += length * min(length, account.longest)


@step
def can_fail(run: Any, point: Any, fleet: Any, at: int, failure: int) -> bool:
    """Whether the would-be failure of this number, aimed at the position `at`, takes place."""
    positions, _, systems = fleet
    if point.exposure < 1 and uniform(derive(np.uint64(run.key), failure), 2) >= point.exposure:
        return False
    if run.while_down != ALL and positions[at].waits_for + positions[at].harmless:
        return False
    return run.while_down != NONE or not systems[point.first_system + positions[at].system].blocking
