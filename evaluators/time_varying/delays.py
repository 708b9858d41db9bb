"""Palm's theorem in its dynamic form, as a recursion: equations (8) to (10) of Lau and Song."""

import math

from evaluators.compiled import step
from evaluators.time_varying.records import NONE, Record, State


@step
def pass_through(state: State, now: int, delay: Record, inflow: float) -> float:
    """Let this much enter, evenly over the step, and say how much is inside at its end.

    With an exponential time of mean T, a step of length h and the inflow q, the content x becomes
    x e^(-h/T) + q (T/h) (1 - e^(-h/T)). With a fixed time, it is all that has entered since t - T.
    """
    if delay.time == 0:
        return 0.0
    times = state.times
    if delay.column == NONE:
        if inflow == 0 and delay.inside == 0:
            return 0.0
        span = times[now] - times[now - 1]
        if abs(span - delay.span) > 1e-9 * span:
            leaving = -math.expm1(-span / delay.time)
            delay.span, delay.kept, delay.gained = span, 1 - leaving, leaving * delay.time / span
        delay.inside = delay.inside * delay.kept + inflow * delay.gained
        return delay.inside
    history, column = state.history, delay.column
    history[column, now] = history[column, now - 1] + inflow
    then = times[now] - delay.time
    while times[delay.cursor + 1] < then:
        delay.cursor += 1
    at = delay.cursor
    share = max(then - times[at], 0.0) / (times[at + 1] - times[at])
    return (
        history[column, now] - (1 - share) * history[column, at] - share * history[column, at + 1]
    )


@step
def still_to_come(state: State, now: int, delay: Record, demanded: float, waiting: float) -> float:
    """What is still to come, of demands that wait for stock and then pass through a delay."""
    released = demanded + delay.held - waiting
    delay.held = waiting
    return waiting + pass_through(state, now, delay, released)
