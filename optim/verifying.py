"""Check a plan by simulation, and tighten the goals if it falls short."""

import time

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import scoped_goals
from evaluators.simulation import verify
from evaluators.verdict import Check, Verification
from optim.interface import Search
from problems.arrays import Floats

GRACE = 2.0  # seconds of simulation that a plan still gets once the time is up
LEAST_RISK = 0.2  # one tightening keeps at least this share of the model's shortfall from perfect


def simulated(evaluation: Evaluation, search: Search, attempt: int) -> Verification:
    """On random numbers that neither the model nor an earlier attempt has seen."""
    seed = int(np.random.SeedSequence([search.seed, attempt + 1]).generate_state(1)[0])
    stop_at = max(search.deadline, time.monotonic() + GRACE)
    return verify(
        evaluation.problem,
        evaluation.allocation,
        seed,
        search.jobs,
        progress=search.progress,
        should_stop=lambda: search.interrupt.is_set() or time.monotonic() > stop_at,
    )


def _checks(evaluation: Evaluation, simulation: Verification) -> list[Check]:
    """In line with `Evaluation.achieved`."""
    problem = evaluation.problem
    if simulation.fleet is not None:
        return [simulation.fleet]
    return [simulation.sites[problem.sites[site].name] for site in problem.operating]


def tighter_goals(evaluation: Evaluation, simulation: Verification, goals: Floats) -> Floats | None:
    """What to ask of the model so that the real process meets the SLA; None if it already does.

    The model is taken to understate the distance from perfect service by a constant factor.
    """
    sla = evaluation.problem.sla
    if sla is None or evaluation.problem.objective.budget is not None:
        return None
    checks = _checks(evaluation, simulation)
    perfect = sla.perfect
    real = np.abs(perfect - np.array([check.estimate for check in checks]))
    allowed = np.abs(perfect - scoped_goals(evaluation.problem))
    doubted = np.array([check.verdict in ("missed", "inconclusive") for check in checks])
    if not (doubted & (real > allowed)).any():
        return None
    # A quarter of the interval to spare, so that the next simulation is unlikely to miss again.
    real += np.array([check.high - check.low for check in checks]) / 4
    factor = np.maximum(allowed / np.maximum(real, 1e-300), LEAST_RISK)
    modelled = np.minimum(np.abs(perfect - evaluation.achieved), np.abs(perfect - goals))
    return np.where(factor < 1, perfect - sla.sign * modelled * factor, goals)


def tightening_note(evaluation: Evaluation, simulation: Verification, goals: Floats) -> str:
    sla = evaluation.problem.sla
    assert sla is not None
    checks = _checks(evaluation, simulation)
    gaps = [sla.sign * (check.estimate - (check.goal or 0.0)) for check in checks]
    worst = int(np.argmin(gaps))
    return (
        f"Simulation put the {sla.measure} of a plan costing {evaluation.cost:,.10g} at "
        f"{checks[worst].estimate:.5g}, short of {checks[worst].goal:.5g}. The model's goal was "
        f"tightened to {goals[worst]:.5g} and the problem solved again."
    )
