"""The contract, read off summed terms."""

import numpy as np

from evaluators.evaluation import ROUNDING, fleet_weights, scoped_goals
from optim.survival.pool import Plan, Pool
from problems.arrays import Floats

# A shortfall that shrinks by less than this share of itself plus this much is not worth buying.
RESOLUTION = 3e-3


class Judge:
    """A plan has several *services*, each between 0 and 1 and linear in its rows' probabilities.

    There is one for each goal of the SLA and, with bands, a last one: the share of what the bands
    can save that the plan is expected to save.
    """

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        problem, lattice = pool.lattice.problem, pool.lattice
        sla, self.objective = problem.sla, problem.objective
        assert sla is not None
        savings = np.array([0.0, *self.objective.savings().values()])
        if sla.scope == "each":
            shares, self.goals = np.eye(len(pool.rows)), problem.goals[pool.rows]
        else:
            pooled = sla.scope == "pooled"
            shares = np.atleast_2d(
                1.0 if pooled else np.bincount(lattice.row_of, fleet_weights(problem))
            )
            self.goals = scoped_goals(problem)
        if self.objective.budget is not None:
            self.goals = np.full_like(self.goals, np.nan)
        self.promised = len(shares)
        self.weights = shares[:, :, None] * np.eye(len(savings))[0]  # [service, row, level]
        self.banded = self.objective.cost == "contract" and savings.any()
        self.at_stake = self.at_worst = 0.0
        if self.banded:
            assert sla.period is not None
            payers = np.ones(1) if sla.scope == "pooled" else np.bincount(lattice.row_of)
            yearly = np.outer(payers, savings) * problem.year / sla.period
            self.at_stake = yearly.sum()
            self.at_worst = self.objective.payment(0.0) * payers.sum() * problem.year / sla.period
            self.weights = np.concatenate([self.weights, [yearly / self.at_stake]])
            self.goals = np.append(self.goals, np.nan)
        self.server_cost = pool.around.server_cost(problem)

    def services(self, totals: np.ndarray) -> Floats:
        """[..., service] from [..., row, width]."""
        return np.tensordot(
            self.pool.model.survival(totals, self.pool.rows), self.weights, ((-2, -1), (1, 2))
        )

    def costs(self, investments: Floats, services: Floats) -> Floats:
        costs = investments + self.server_cost
        if self.objective.cost != "contract":
            return costs
        return (
            self.objective.annual_rate * costs + self.at_worst - self.at_stake * services[..., -1]
        )

    def merits(self, investments: Floats, usage: Floats, services: Floats) -> Floats:
        """[plan, 4], compared in order, less being better: overrun, shortfall, objective, cost."""
        capacities, budget = self.pool.lattice.capacities, self.objective.budget
        costs = self.costs(investments, services)
        overrun = np.maximum(usage - capacities * (1 + ROUNDING), 0) @ (1 / (capacities + 1e-9))
        objective = costs
        if budget is not None:
            overrun += np.maximum(costs - budget * (1 + ROUNDING), 0) / (budget + 1e-9)
            objective = -np.round(services[:, : self.promised].min(axis=1), 9)
        short = np.nansum(np.maximum(self.goals - services - ROUNDING / 2, 0), axis=1)
        return np.column_stack(
            [overrun, np.ceil(np.log1p(short / RESOLUTION) / RESOLUTION), objective, costs]
        )

    def merit(self, plan: Plan) -> tuple[float, ...]:
        services = self.services(plan.totals)
        return tuple(self.merits(np.array([plan.investment]), plan.usage[None], services[None])[0])

    def feasible(self, plan: Plan) -> bool:
        return not any(self.merit(plan)[:2])


def best_of(merits: Floats) -> int:
    return int(np.lexsort(merits.T[::-1])[0])
