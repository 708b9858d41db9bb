"""What the reader of a back-test should know about the record that was replayed."""

import math
from collections.abc import Iterator

import numpy as np

from evaluators.network.flows import flows_of
from optim.backtesting.replay import PER_UNIT, replayed_measure
from optim.wording import amount, counted
from problems.arrays import ratio
from problems.holdout import Holdout

NOTABLE = 0.1  # the share of demand from which a limit of the replay gets a note
FEW_ORDERS = 200  # at 95%, ten of them are late, and chance moves that by a third


def caveats(history: Holdout) -> Iterator[str]:
    problem, first = history.problem, history.counts.shape[1] - history.holdout
    held_out = history.counts[:, first:]
    if gaps := int(np.isnan(held_out).any(axis=1).sum()):
        treatment = "There they count as the model promised"
        if (measure := replayed_measure(problem)).name in PER_UNIT:
            treatment = f"The achieved {measure.title.lower()} covers the recorded demand only"
        yield f"A record is missing in periods held out for {counted(gaps, 'item')}. {treatment}."
    if problem.history and not math.isclose(history.period, problem.history.recording.period):
        yield (
            "The record has its own operating_time. Each of its periods is replayed over"
            f" {amount(history.period)} {problem.time_unit}, in which this fleet operates as much."
        )
    if (history.counts % 1 > 0).any():
        yield "Demand is replayed in whole units. Fractions are carried to the next period."
    if (orders := int((held_out > 0).sum())) < FEW_ORDERS:
        yield (
            f"The periods held out have only {counted(orders, 'order')}, so chance has a large"
            " part in what was achieved."
        )
    flows = flows_of(problem)
    resupply = flows.work + flows.under_test + flows.condemned * problem.column("lead_time")
    periods = ratio(resupply.sum(axis=1), flows.own.sum(axis=1)) / history.period
    shares = np.nansum(held_out, axis=1) / np.nansum(held_out)
    if (quick := shares[(periods < 1) & (periods > 0)].sum()) >= NOTABLE:
        yield (
            f"Items that come back in less than a period have {quick:.0%} of the demand. The replay"
            " takes a period's demand as one order, which is too harsh if it came in several."
        )
    if (slow := shares[periods > first].sum()) >= NOTABLE:
        yield (
            f"Items that take longer to come back than the periods fitted have {slow:.0%} of the"
            " demand. Their pipelines are not yet full when the hold-out starts, which flatters the"
            " plan."
        )
    if problem.while_down != "all":
        yield (
            f'The promise assumes while_down = "{problem.while_down}", but recorded demand goes on'
            " while a system is down."
        )
