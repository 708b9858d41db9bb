"""What the table says of one plan."""

from collections.abc import Iterable

import numpy as np

from evaluators import Evaluation, Service
from evaluators.evaluation import counts_shipments
from evaluators.measures import by_demand
from evaluators.verdict import Check, Verification
from optim import wording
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
        costs = f"costs {result.cost:,.10g}"
        if result.problem.objective.minimise:
            costs = wording.costing(result.problem, "costs", result.cost)
        closest = f"The closest plan {costs}, and {record['reason']}."
        record |= {"cost": None, "reason": f"{closest} {result.obstacle}"}
    elif how := wording.miss(result.evaluation, result.simulation):
        record["reason"] = f"{wording.SHORT_FOR_THE_BUDGET}: {how}"
    return dict(plain(record))


def plan_record(evaluation: Evaluation, simulation: Verification | None) -> Record:
    problem, allocation = evaluation.problem, evaluation.allocation
    status, reason = _outcome(evaluation, simulation)
    services = [evaluation.sites[problem.sites[site].name] for site in problem.operating]
    shares = problem.systems[problem.operating] / problem.systems.sum()
    record = {
        "cost": evaluation.cost,
        "status": status,
        "feasible": None if status == "unjudged" else status == "ok",
        "measure": problem.sla.measure if problem.sla else None,
        "value": evaluation.value,
        "availability": _total((service.availability for service in services), shares),
        "backorders": _total((service.backorders for service in services), 1.0),
        "units": allocation.stock.sum(),
        "servers": sum(allocation.repair_servers.values()) or None,
        "model_used": evaluation.model,
        "reason": reason or None,
        **_optional_figures(evaluation, services),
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


def _optional_figures(evaluation: Evaluation, services: list[Service]) -> Record:
    problem, allocation = evaluation.problem, evaluation.allocation
    record: Record = {}
    if problem.objective.minimise:
        record["investment"] = allocation.investment(problem)
    if problem.shipments or problem.has_floors:
        shares = (f"{kind}_share" for kind in problem.shipments)
        for name in ("fill_rate", "waiting_time", *shares):
            record[name] = _total((getattr(each, name) for each in services), by_demand(problem))
    if counts_shipments(evaluation):
        totals = np.sum(list(evaluation.yearly_shipments.values()), axis=0)
        record["yearly_shipments"], record["yearly_shipment_cost"] = totals
    if problem.objective.redistribute:
        record["moved"] = sum(row["units"] for row in allocation.moves(problem))
        record["surplus"] = sum(row["units"] for row in allocation.surplus(problem))
    return record


def _outcome(evaluation: Evaluation, simulation: Verification | None) -> tuple[str, str]:
    """The status and its reason. Under a budget, a missed goal is a remark and not a breach."""
    how = wording.miss(evaluation, simulation)
    binds = evaluation.problem.objective.budget is None or (simulation and simulation.missed_floors)
    if evaluation.breaches or (how and binds):
        return "infeasible", "; ".join(filter(None, [*evaluation.breaches, how]))
    if how:
        return "ok", f"the plan fits the budget but falls short of the goal: {how}"
    if not evaluation.judged and (simulation is None or simulation.verdict == "inconclusive"):
        return "unjudged", wording.cannot_judge(evaluation)
    return "ok", ""


def _total(values: Iterable[float | None], weights: float | np.ndarray) -> float:
    """NaN, and so an empty cell, if the model does not compute the values."""
    return float((np.array(list(values), dtype=float) * weights).sum())


def _worst(checks: Iterable[Check], sign: float) -> Check:
    return min(checks, key=lambda check: sign * check.estimate)
