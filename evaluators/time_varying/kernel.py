"""The loop over the time steps of a mission."""

from evaluators.compiled import pruned_kernel, step
from evaluators.time_varying.attacks import attack
from evaluators.time_varying.records import State
from evaluators.time_varying.supply import find_backorders, route_demand
from evaluators.time_varying.systems import count_up

LONGEST_FORECAST = 3.0  # times the last step, over which a trend is carried on
MOST_RESPONSE = 0.5  # failures of a system in a step, beyond which demand must follow with a lag


@pruned_kernel
def advance(state: State) -> None:
    """Fill in `state.counts`, or `state.terms` if it has room, and the cells' integrals over time.

    In each step, failures and attacks make demand, which goes up the tree. Backorders then come
    down it, and give the systems that are up. Those set the next step's demand.
    """
    active, next_cohort = state.active, 0
    for now in range(1, len(state.times)):
        for place in active:
            _add_failures(state, now, place)
        while next_cohort < len(state.cohorts) and state.cohorts[next_cohort].step == now:
            attack(state, next_cohort)
            next_cohort += 1
        for item in range(len(state.cells)):
            for turn in range(len(active) - 1, -1, -1):
                route_demand(state, now, item, active[turn])
            for place in active:
                find_backorders(state, now, item, place)
        for place in active:
            count_up(state, now, place)
            _integrate(state, now, place)


@step
def _add_failures(state: State, now: int, place: int) -> None:
    """Begin a step with its failures: time x utilisation x failure rate x units that can fail.

    This is equation (1). The units are extrapolated to the step's midpoint, which makes the error
    of second order. In a step that is too long for that, they are damped to keep the loop stable.
    """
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
        response = running * cell.stopping_rate
        if response > MOST_RESPONSE:
            exposure = cell.exposure + (exposure - cell.exposure) * MOST_RESPONSE / response
            midway = exposure
        else:
            midway = exposure + trend * (exposure - cell.exposure)
        cell.exposure = exposure
        cell.failed = (
            running * cell.failure_rate * min(max(midway, 0.0), cell.quantity * site.alive)
        )
        cell.total_demand += cell.failed
        cell.arrived = cell.sound = cell.broken = cell.broken_excess = 0.0
        cell.slack = cell.stock_below = cell.positions_below = 0.0


@step
def _integrate(state: State, now: int, place: int) -> None:
    """Add this time's figures to their integrals, by the trapezoidal rule."""
    times = state.times
    weight = (times[min(now + 1, len(times) - 1)] - times[now - 1]) / 2
    for item in range(len(state.cells)):
        cell = state.cells[item, place]
        cell.total_backorders += weight * cell.backorders
        cell.total_missing += weight * (cell.own_wear + cell.own_damage)
        cell.total_blocked += weight * cell.stopped
