"""The advance through time."""

from functools import partial

from evaluators.compiled import compiled, step
from evaluators.time_varying.records import State
from evaluators.time_varying.supply import send_up, settle
from evaluators.time_varying.systems import attack, count_up

LONGEST_FORECAST = 3.0  # times the last step, over which a trend is carried on
MOST_RESPONSE = 0.5  # failures of a system in a step, beyond which demand must follow with a lag


@partial(compiled, _nrt=False)
def advance(state: State) -> None:
    """Fill in `state.counts` or `state.terms`, and the cells' integrals over time."""
    active, next_cohort = state.active, 0
    for now in range(1, len(state.times)):
        for place in active:
            _wear(state, now, place)
        while next_cohort < len(state.cohorts) and state.cohorts[next_cohort].step == now:
            attack(state, next_cohort)
            next_cohort += 1
        for item in range(len(state.cells)):
            for turn in range(len(active) - 1, -1, -1):
                send_up(state, now, item, active[turn])
            for place in active:
                settle(state, now, item, place)
        for place in active:
            count_up(state, now, place)
            _integrate(state, now, place)


@step
def _wear(state: State, now: int, place: int) -> None:
    """Begin a step with its failures: equation (1), with the units at risk at its midpoint."""
    times, site = state.times, state.sites[place]
    span = times[now] - times[now - 1]
    running = span * state.utilisation[now, place]
    last_span = times[now - 1] - times[max(now - 2, 0)]
    trend = span / (2 * last_span) if span < LONGEST_FORECAST * last_span else 0.0
    for item in range(len(state.cells)):
        cell = state.cells[item, place]
        exposure = cell.quantity * site.alive
        if state.passivation:
            exposure = (cell.quantity - cell.tolerated) * site.up
        elif not state.all_fail:
            exposure -= cell.wear_holes + cell.damage_holes
        response = running * cell.pace
        if response > MOST_RESPONSE:
            exposure = cell.exposure + (exposure - cell.exposure) * MOST_RESPONSE / response
            midway = exposure
        else:
            midway = exposure + trend * (exposure - cell.exposure)
        cell.exposure = exposure
        cell.failed = (
            running * cell.failure_rate * min(max(midway, 0.0), cell.quantity * site.alive)
        )
        cell.arrived = cell.wrecked = cell.wrecked_excess = 0.0
        cell.slack = cell.stock_below = cell.positions_below = 0.0


@step
def _integrate(state: State, now: int, place: int) -> None:
    times = state.times
    weight = (times[min(now + 1, len(times) - 1)] - times[now - 1]) / 2
    for item in range(len(state.cells)):
        cell = state.cells[item, place]
        cell.total_backorders += weight * cell.backorders
        cell.total_missing += weight * (cell.own_wear + cell.own_damage)
        cell.total_blocked += weight * cell.stopped
