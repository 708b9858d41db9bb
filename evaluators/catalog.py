"""The built-in models by name, and the choice that `auto` makes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

from evaluators.evaluation import Evaluation
from evaluators.features import SUPPLY_RULES, Feature, features_of
from evaluators.interface import Evaluator, Model
from problems import Allocation, InputError, Problem
from problems.contract import SLA
from problems.errors import Fault
from problems.settings import checked_plan
from problems.variants import is_cut_off

# Most accurate first. Imported on use, to keep start-up short.
MODELS = {
    "closed-loop-exact": "evaluators.closed_loop:ClosedLoopExact",
    "closed-loop": "evaluators.closed_loop:ClosedLoop",
    "exact": "evaluators.exact:Exact",
    "vari-metric": "evaluators.steady:VariMetric",
    "overflow": "evaluators.overflow:Overflow",
    "interval": "evaluators.interval:Interval",
    "interval-beta": "evaluators.interval_beta:IntervalBeta",
    "metric": "evaluators.steady:Metric",
    "time-varying": "evaluators.time_varying:TimeVarying",
    "sufficiency": "evaluators.sufficiency:Sufficiency",
    "family-simulation": "evaluators.family_simulation:FamilySimulation",
    "simulation": "evaluators.simulation:Simulator",
}
# Under `SUPPLY_RULES`, a plan's service is to be right to this.
TOLERATED_ERROR = 0.01
HALF_WIDTH = 0.004  # of a simulation's 95% intervals, which puts that error at five deviations
AFFORDABLE_EVENTS = 5e7  # of the shortest simulation: several seconds


def named_model(name: str, seed: int = 0, jobs: int = 1) -> Model:
    if name not in MODELS:
        raise InputError(Fault(f"unknown model {name!r}", f"Use auto, {', '.join(MODELS)}"))
    module, _, attribute = MODELS[name].partition(":")
    model: Model = getattr(import_module(module), attribute)(seed=seed, jobs=jobs)
    return model


def covering_models(
    problem: Problem, allocation: Allocation | None = None, seed: int = 0, jobs: int = 1
) -> Iterator[Model]:
    """The models that cover the problem, most accurate first; the simulator comes last."""
    for name in MODELS:
        model = named_model(name, seed, jobs)
        if model.concerns(problem) and not model.obstacles(problem, allocation):
            yield model


def choose_model(
    problem: Problem,
    model: str | Evaluator = "auto",
    allocation: Allocation | None = None,
    seed: int = 0,
    jobs: int = 1,
    to_optimise: bool = False,
) -> Evaluator:
    """Resolve a name or `auto`, and refuse a model that cannot represent the problem.

    Where no analytic model will do, `auto` scores a plan with the simulator. A search scores many
    plans that differ in one family, so `to_optimise` takes `family-simulation` instead.
    Under `SUPPLY_RULES` or cannibalisation it also passes over a model that is likely to be too far
    off on the plan.
    """
    alternatives = covering_models(problem, allocation, seed, jobs)
    if model == "auto":
        suited = (m for m in alternatives if m.suits(problem, allocation))
        checked = SUPPLY_RULES | {Feature.CANNIBALISATION}
        if allocation is not None and not checked.isdisjoint(features_of(problem)):
            model = _accurate_model(suited, problem, allocation, seed, jobs)
        else:
            model = next(suited, named_model("simulation", seed, jobs))
        if to_optimise and model.name == "simulation":
            model = "family-simulation"
    chosen = named_model(model, seed, jobs) if isinstance(model, str) else model
    if not hasattr(chosen, "evaluate"):
        cure = "Give a model's name, or an object with evaluate(problem, allocation)"
        raise InputError(Fault(f"{model!r} is no model", cure))
    if isinstance(chosen, Model) and (obstacles := chosen.obstacles(problem, allocation)):
        able = " or ".join(other.name for other in alternatives)
        cause = f"the model {chosen.name} cannot represent {', '.join(obstacles)}"
        cure = f"Use the model {able}" if able else "No model can: simplify the problem"
        raise InputError(Fault(cause, cure, file=problem.source))
    return chosen


def _accurate_model(
    suited: Iterator[Model], problem: Problem, allocation: Allocation, seed: int, jobs: int
) -> Model:
    """The first that is near enough; else the simulator or, if that is too dear, the nearest."""
    from evaluators.simulation.simulator import Simulator, shortest_run

    nearest, least = None, math.inf
    for model in suited:
        if isinstance(model, Simulator):
            break
        error = model.likely_error(problem, allocation)
        if error <= TOLERATED_ERROR:
            return model
        if nearest is None or error < least:
            nearest, least = model, error
    if nearest is not None and shortest_run(problem) > AFFORDABLE_EVENTS:
        return nearest
    return Simulator(seed, jobs, half_width=HALF_WIDTH)


def evaluate(
    problem: Problem,
    allocation: Allocation,
    model: str | Evaluator = "auto",
    *,
    seed: int = 0,
    jobs: int = 1,
) -> Evaluation:
    """The service and cost that an allocation yields. `seed` matters to models that sample.

    A model that lacks the SLA's measure gives the figures that it has, and is not `judged`.
    """
    allocation = checked_plan(problem, allocation)
    if isinstance(model, str) and model != "auto":
        model = named_model(model, seed, jobs)
    if isinstance(model, Model) and problem.sla is not None:
        lacking = problem.sla.measure not in model.measures
        if lacking and not physical_obstacles(model, problem, allocation):
            return _beside_the_sla(model, problem, allocation)
    return choose_model(problem, model, allocation, seed, jobs).evaluate(problem, allocation)


def physical_obstacles(
    model: Model, problem: Problem, allocation: Allocation | None = None
) -> list[str]:
    """What the model cannot represent, apart from the SLA's measure and scope.

    A sufficiency SLA cuts off resupply, so it changes the process and not only the measure.
    """
    covered = problem.sla is None or problem.sla.measure in model.measures or is_cut_off(problem)
    return model.obstacles(problem if covered else _for_any_model(problem), allocation)


def _for_any_model(problem: Problem) -> Problem:
    period = problem.sla.period if problem.sla else None
    return replace(problem, sla=SLA("availability", period=period))


def _beside_the_sla(model: Model, problem: Problem, allocation: Allocation) -> Evaluation:
    assert problem.sla is not None
    evaluation = replace(model.evaluate(_for_any_model(problem), allocation), problem=problem)
    measure = problem.sla.measure
    if all(getattr(service, measure) is not None for service in evaluation.sites.values()):
        return evaluation
    able = " or ".join(other.name for other in covering_models(problem, allocation))
    note = f"A model that does not compute {measure} cannot judge the SLA. Use {able}."
    return replace(evaluation, notes=(*evaluation.notes, note), judged=False)
