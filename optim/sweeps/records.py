"""What the table says of one plan."""

from collections.abc import Iterable

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING
from evaluators.verdict import Check, Verification
from optim.result import Result
from optim.run_folders.documents import plain
from optim.sweeps.table import Record


def result_record(result: Result) -> Record:
    solver = result.solver
    record = plan_record(result.evaluation, result.simulation) | {
        "solver_used": solver.name,
        "stop_reason": solver.stop_reason,
        "bound": solver.bound,
        "gap": solver.gap,
    }
    if not result.feasible:
        # What a plan that misses the contract costs is not what the contract costs.
        closest = f"The closest plan costs {result.cost:,.10g}, and {record['reason']}."
        record |= {"cost": None, "reason": f"{closest} {result.obstacle}"}
    return dict(plain(record))


def plan_record(evaluation: Evaluation, simulation: Verification | None) -> Record:
    problem, allocation = evaluation.problem, evaluation.allocation
    reasons = list(evaluation.breaches)
    if problem.sla and evaluation.margin < -ROUNDING:
        reasons.append(f"{problem.sla.measure} misses its goal by {-evaluation.margin:.4g}")
    elif simulation and simulation.verdict == "missed":
        reasons.append("simulation shows a miss")
    services = [evaluation.sites[problem.sites[site].name] for site in problem.operating]
    shares = problem.systems[problem.operating] / problem.systems.sum()
    record = {
        "cost": evaluation.cost,
        "status": "infeasible" if reasons else "ok",
        "feasible": not reasons,
        "measure": problem.sla.measure if problem.sla else None,
        "value": evaluation.value,
        "availability": _total((service.availability for service in services), shares),
        "backorders": _total((service.backorders for service in services), 1.0),
        "units": allocation.stock.sum(),
        "servers": sum(allocation.repair_servers.values()) or None,
        "model_used": evaluation.model,
        "reason": "; ".join(reasons) or None,
    }
    if simulation:
        record["verdict"] = simulation.verdict
    if simulation and problem.sla:
        check = simulation.fleet or _worst(simulation.sites.values(), problem.sla.sign)
        record |= {
            "simulated": check.estimate,
            "simulated_low": check.low,
            "simulated_high": check.high,
        }
    return dict(plain(record))


def _total(values: Iterable[float | None], weights: float | np.ndarray) -> float:
    """NaN, and so an empty cell, if the model does not compute the values."""
    return float((np.array(list(values), dtype=float) * weights).sum())


def _worst(checks: Iterable[Check], sign: float) -> Check:
    return min(checks, key=lambda check: sign * check.estimate)
