"""Check a plan by simulation, and move the model's goals until the real process just meets them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING, scoped_goals
from evaluators.shortages import floors_of
from evaluators.simulation import verify
from evaluators.verdict import Verification
from optim.interface import CutShort, Search
from optim.search.ranking import rank
from optim.solvers.portfolio import Entry
from problems import Allocation, InputError, Problem
from problems.arrays import Floats
from problems.variants import with_floors, with_goals

MOST_ROUNDS = 5  # of solving again
FACTORS = 0.2, 3.0  # the least and the most by which one round scales a goal's shortfall
MARGIN = 0.6  # half-widths of the interval to spare, so that the next estimate is unlikely to miss
WIDE_MARGIN = 2.0  # where the plan rests on the simulation alone, and its whole interval must pass
OVERSHOOT = 0.25  # of the tolerance: less is not worth another round
LOWEST_GOAL = 0.02
LEAST_SHORTFALL = 1e-6  # that a raised floor allows, since no stock gives a fill rate of 1


@dataclass(frozen=True)
class Verified:
    entry: Entry
    simulation: Verification | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Shortfalls:
    """Distances from perfect service, in line with `Evaluation.achieved`."""

    allowed: Floats
    modelled: Floats
    simulated: Floats
    half_width: Floats  # of the simulation's interval
    tolerance: float

    @property
    def clearance(self) -> Floats:
        """By how much an estimate must beat its goal: by its half-width, if the model differs."""
        apart = np.abs(self.modelled - self.simulated) > self.tolerance + self.half_width
        return self.half_width * (apart | (self.modelled > self.allowed + ROUNDING))

    @property
    def short(self) -> bool:
        return bool((self.simulated + self.clearance > self.allowed).any())

    @classmethod
    def of(cls, evaluation: Evaluation, simulation: Verification) -> "_Shortfalls":
        sla, checks = evaluation.problem.sla, simulation.binding
        assert sla is not None
        values = scoped_goals(evaluation.problem), evaluation.achieved, [c.estimate for c in checks]
        allowed, modelled, simulated = np.abs(sla.perfect - np.array(values))
        half_width = np.array([c.high - c.low for c in checks]) / 2
        return cls(allowed, modelled, simulated, half_width, simulation.tolerance)


def verified(
    first: Entry, solve_for: Callable[[Problem, Allocation], Entry], search: Search, exact: bool
) -> Verified:
    """Simulate, and solve again for other goals while the plan falls short or overshoots.

    An `exact` model's plan stands unless simulation casts doubt on it. Any other must have its
    estimate at or above the goal. Floors that are missed are raised, and never lowered. Of the
    plans that pass, the cheapest is taken.
    """
    problem, entry = first.evaluation.problem, first
    goals, notes, passed = scoped_goals(problem), list[str](), list[Verified]()
    seen, floors = {first.evaluation.allocation}, floors_of(problem)
    on_budget = problem.objective.budget is not None
    for attempt in range(MOST_ROUNDS + 1):
        try:
            simulation = _simulated(entry.evaluation, search)
        except (InputError, CutShort) as error:
            why = error if isinstance(error, InputError) else "the search was cut short"
            last = Verified(entry, None, (*notes, f"The plan could not be simulated: {why}"))
            last = last if entry.evaluation.feasible else Verified(first, None, last.notes)
            break
        last = Verified(entry, simulation, tuple(notes))
        short, moved, confirmed = False, None, simulation.sla_verdict == "confirmed"
        if not (on_budget or np.isnan(goals).all()):
            short = _Shortfalls.of(entry.evaluation, simulation).short and not (exact and confirmed)
            moved = _moved_goals(entry.evaluation, simulation, goals, short, relax=not exact)
            if not (short or simulation.missed_floors) and (entry.evaluation.feasible or confirmed):
                passed.append(last)
        raised = _raised_floors(entry.evaluation, simulation, floors)
        if (moved is None and raised is None) or attempt == MOST_ROUNDS or search.cut_short():
            break
        floors, asked = floors if raised is None else raised, goals if moved is None else moved
        aim = with_floors(problem, floors) if problem.has_floors else problem
        aim = with_goals(aim, None if on_budget or np.isnan(asked).all() else asked)
        found = solve_for(aim, entry.evaluation.allocation)
        evaluation = replace(found.evaluation, problem=problem)
        dearer = any(evaluation.cost >= each.entry.evaluation.cost for each in passed)
        no_better = short and raised is None and not found.evaluation.feasible
        no_better = no_better and evaluation.margin <= entry.evaluation.margin
        if evaluation.allocation in seen or evaluation.breaches or dearer or no_better:
            break
        if moved is not None:
            notes.append(_note(entry.evaluation, simulation, goals, moved, short))
        if raised is not None:
            notes.append(_floors_note(entry.evaluation, simulation, raised))
        seen.add(evaluation.allocation)
        # The first bound was proven for the SLA as it stands, and as the model sees it.
        bound = first.solution.bound if evaluation.feasible else None
        solution = replace(found.solution, stop_reason="converged", bound=bound, impossible=False)
        entry, goals = Entry(found.name, solution, evaluation, entry.seconds + found.seconds), asked
    best = min(passed, key=lambda each: each.entry.evaluation.cost, default=last)
    cleared = best.simulation and best.simulation.clears_sla
    if not (cleared or best.entry.evaluation.feasible):  # it does not meet the SLA either way
        return Verified(min(first, best.entry, key=lambda each: rank(each.evaluation)))
    if reason := search.cut_short():
        solution = replace(best.entry.solution, stop_reason=reason)
        settled = best.simulation and best.simulation.verdict != "inconclusive" and passed
        best = best if settled else replace(best, entry=replace(best.entry, solution=solution))
    return replace(best, notes=(*best.notes, *_disagreement(best)))


def _simulated(evaluation: Evaluation, search: Search) -> Verification:
    """On random numbers that the model has not seen. All rounds share them, to differ less."""
    seed = int(np.random.SeedSequence([search.seed, 1]).generate_state(1)[0])
    with search.finishing():
        problem, allocation = evaluation.problem, evaluation.allocation
        return verify(problem, allocation, seed, search.jobs, progress=search.progress)


def _moved_goals(
    evaluation: Evaluation, simulation: Verification, goals: Floats, short: bool, relax: bool
) -> Floats | None:
    """What to ask of the model so that the real process just meets the SLA; None if it does.

    The model is taken to misjudge the distance from perfect service by a constant factor.
    """
    sla, found = evaluation.problem.sla, _Shortfalls.of(evaluation, simulation)
    assert sla is not None
    asked = np.abs(sla.perfect - goals)
    # Whole units leave a plan above its goal too. Only what the model misjudges can be won back.
    expected = found.simulated * np.maximum(asked / np.maximum(found.modelled, 1e-300), 1)
    spare = found.allowed - expected - WIDE_MARGIN * found.half_width
    over = relax & (spare > OVERSHOOT * simulation.tolerance)
    margins = np.where(over | (found.clearance > 0), WIDE_MARGIN, MARGIN) * found.half_width
    aim = np.maximum(found.allowed - margins, found.allowed / 2)
    vague = simulation.sla_verdict == "inconclusive" and (found.half_width > found.allowed).all()
    if vague or not (short or over.any()):
        return None
    wanted = found.modelled * np.clip(aim / np.maximum(found.simulated, 1e-300), *FACTORS)
    if sla.perfect:
        wanted = np.minimum(wanted, 1 - LOWEST_GOAL)
    moving = over | (found.simulated > aim)
    return np.where(moving, sla.perfect - sla.sign * wanted, goals)


def _raised_floors(
    evaluation: Evaluation, simulation: Verification, floors: Floats
) -> Floats | None:
    """What to ask of the model [item, site] for the floors that are missed; None if none is.

    As for a goal, the model is taken to misjudge the shortfall by a constant factor.
    """
    if not simulation.missed_floors:
        return None
    problem, raised = evaluation.problem, floors.copy()
    for missed in simulation.missed_floors:
        item, site = problem.item_index[missed.item], problem.site_index[missed.site]
        check, allowed = missed.check, 1 - problem.column("min_fill_rate")[item, site]
        aim = max(allowed - MARGIN * (check.estimate - check.low), allowed / 2)
        factor = max(aim / (1 - check.estimate), FACTORS[0])
        wanted = max((1 - evaluation.items["fill_rate"][item, site]) * factor, LEAST_SHORTFALL)
        # Like sites stay alike, which keeps the search small.
        alike = problem.site_classes == problem.site_classes[site]
        raised[item, alike] = np.maximum(raised[item, alike], 1 - wanted)
    return raised


def _floors_note(evaluation: Evaluation, simulation: Verification, raised: Floats) -> str:
    problem, (worst, *others) = evaluation.problem, simulation.missed_floors
    floor = raised[problem.item_index[worst.item], problem.site_index[worst.site]]
    more = f", as were {len(others):,} more," if others else ""
    return (
        f"Simulation put the fill rate of {worst.item} at {worst.site} at "
        f"{worst.check.estimate:.4g}, short of {worst.check.goal:.4g}, in a plan "
        f"{_costing(evaluation)}. The model's floor was raised to {floor:.4g}{more} and the "
        "problem solved again."
    )


def _note(
    evaluation: Evaluation, simulation: Verification, before: Floats, goals: Floats, short: bool
) -> str:
    sla, found = evaluation.problem.sla, _Shortfalls.of(evaluation, simulation)
    assert sla is not None
    misses = np.nan_to_num(found.simulated - found.allowed)
    row = int(misses.argmax() if short else (sla.sign * (goals - before)).argmin())
    check, standing = simulation.binding[row], "short of" if misses[row] > 0 else "too close to"
    standing = standing if short else "well beyond"
    unit = _unit(evaluation.problem)
    return (
        f"Simulation put the {sla.measure} of a plan {_costing(evaluation)} at "
        f"{check.estimate:.5g}{unit}, {standing} {check.goal:.5g}{unit}. The model's goal was "
        f"{'tightened' if short else 'relaxed'} to {goals[row]:.5g}{unit} and the "
        "problem solved again."
    )


def _disagreement(outcome: Verified) -> tuple[str, ...]:
    """A note, if the model and the simulation differ by more than the tolerance and the noise."""
    evaluation, simulation = outcome.entry.evaluation, outcome.simulation
    if simulation is None or (sla := evaluation.problem.sla) is None:
        return ()
    found = _Shortfalls.of(evaluation, simulation)
    gaps = np.abs(found.modelled - found.simulated) - found.half_width
    if gaps[row := int(gaps.argmax())] <= simulation.tolerance:
        return ()
    unit = _unit(evaluation.problem)
    return (
        f"The model and the simulation disagree: the model {evaluation.model!r} puts this plan's "
        f"{sla.measure} at {evaluation.achieved[row]:.4g}{unit}, and simulation at "
        f"{simulation.binding[row].estimate:.4g}{unit}. Rely on the simulation.",
    )


def _costing(evaluation: Evaluation) -> str:
    column = evaluation.problem.objective.minimise
    return f"{f'with a total {column} of' if column else 'costing'} {evaluation.cost:,.10g}"


def _unit(problem: Problem) -> str:
    return f" {problem.time_unit}" if problem.sla and problem.sla.promise.unit == "time" else ""
