"""Each plan's evaluation, reduced to the few figures that steer the search and never repeated."""

import time
from hashlib import blake2b

import numpy as np

from evaluators import Evaluator
from evaluators.evaluation import ROUNDING, scoped_goals
from evaluators.interface import Model
from evaluators.stopping import in_threads
from optim.interface import Search
from optim.search.ranking import Rank, rank
from optim.search.space import UNBOUNDED, SearchSpace
from problems import Allocation, InputError
from problems.arrays import Floats, Ints
from problems.errors import Fault

# The places in a score. The shortage, backorders plus unavailability, falls as the support improves
# even where the measure is stuck at 0. There is a loss for each goal of the SLA, and a last one
# for the floors if there are any.
COST, VALUE, SHORTAGE, LOSSES = 0, 1, 2, slice(3, None)
FLOOR = 1e-3  # keeps the logarithm of a chance of 0 finite, and sampling noise near 0 small
FLOORS_FIRST = 100.0  # weight of a floor's shortfall, so that no move trades it for the SLA's
WORST = 1e9  # stands for the infinite backorders of an overloaded shop
PARALLEL_SECONDS = 0.003, 0.1  # the least evaluation, and the least batch, that threads repay


class Scorer:
    """A plan is the levels of an untied search space, and a last line of servers at each site."""

    def __init__(self, space: SearchSpace, evaluator: Evaluator, search: Search) -> None:
        self.space, self.evaluator, self.search = space, evaluator, search
        self.problem = problem = space.problem
        servers = [problem.shops.get(site.name, (0, 0)) for site in problem.sites] + [(0, 0)]
        self.low, self.high = np.hstack([space.bounds, np.transpose(servers)[:, None]])
        wages = [site.server_cost * space.annuity for site in problem.sites]
        self.prices = np.pad(np.vstack([space.prices, wages]), ((0, 0), (0, 1)))
        self._wages = np.array([*(site.server_cost for site in problem.sites), 0])
        self.priced = problem.objective.cost == "investment"  # whether the prices give the cost
        self.targets = np.nan_to_num(self.loss(scoped_goals(problem), ROUNDING), nan=np.inf)
        self.goals = len(self.targets)  # how many of the losses are the SLA's
        self.targets = np.append(self.targets, [0.0] * problem.has_floors)
        self.best, self.best_rank = self.low, Rank([np.inf])
        self.sampled = False  # whether the evaluator reports confidence intervals
        self.scores: dict[bytes, Floats] = {}
        self._fastest = np.inf

    def allocation(self, plan: Ints) -> Allocation:
        servers = {
            name: int(plan[-1, self.problem.site_index[name]]) for name in self.problem.shops
        }
        like = Allocation.from_array(self.problem, plan[:-1, :-1], None, servers)
        return self.space.allocation(plan[:-1], like)

    def plan(self, allocation: Allocation) -> Ints:
        """The nearest plan within the bounds."""
        servers = [allocation.repair_servers.get(name, UNBOUNDED) for name in allocation.sites]
        plan = np.vstack([self.space.levels_of(allocation), [*servers, 0]])
        return np.clip(plan, self.low, self.high)

    def takes(self, lines: Ints, levels: Ints) -> Floats:
        """[line, 1 + limit]: what these lines of a plan add to its outlay, and to each limit."""
        space, servers = self.space, lines == len(self.low) - 1
        items = np.where(servers, 0, lines)
        takes = np.column_stack([space.outlays(items, levels), space.usage(items, levels)])
        # The limit on the investment has the most servers taken off already.
        wages = (levels[servers] - self.high[-1]) @ self._wages
        takes[servers] = np.outer(wages, np.append(space.annuity, self.space.on_money))
        return takes

    def usage(self, plan: Ints) -> Floats:
        return self.takes(np.arange(len(plan)), plan)[:, 1:].sum(axis=0)

    def room(self, plan: Ints) -> Floats:
        """What is left of each limit."""
        if not self.space.limits:
            return self.space.capacities
        return self.space.capacities + ROUNDING * abs(self.space.capacities) - self.usage(plan)

    def fits(self, plan: Ints) -> bool:
        return bool((self.room(plan) >= 0).all())

    def loss(self, values: Floats, slack: float = 0.0) -> Floats:
        """Backorders, or minus the logarithm of a chance: both nearly add up over items."""
        if self.problem.sla is not None and self.problem.sla.sign < 0:
            return np.minimum(values + slack, WORST)
        return np.log((1 + FLOOR) / (np.maximum(values, 0) - slack + FLOOR))

    def aiming_at(self, loss: float) -> Floats:
        """Targets with this loss for every goal of the SLA; the floors hold as they are."""
        return np.where(np.arange(len(self.targets)) < self.goals, loss, 0.0)

    def __call__(self, plan: Ints) -> Floats:
        return self.many([plan])[0]

    def many(self, plans: list[Ints]) -> list[Floats]:
        """The scores of the plans. The best plan so far is kept; of equals, the smallest."""
        self.search.raise_if_cut_short()
        keys = [blake2b(plan.tobytes(), digest_size=16).digest() for plan in plans]
        new = {key: plan for key, plan in zip(keys, plans, strict=True) if key not in self.scores}
        single, batch = PARALLEL_SECONDS
        slow = len(new) > 1 and max(single, batch / len(new)) < self._fastest < np.inf
        # A user's own evaluator is not known to be safe in threads.
        jobs = self.search.jobs if slow and isinstance(self.evaluator, Model) else 1
        scored = in_threads(self._score, new.values(), jobs)
        for (key, plan), (score, standing) in zip(new.items(), scored, strict=True):
            self.scores[key] = score
            if standing < self.best_rank:
                self.best, self.best_rank = plan, standing
            # The end is not known: half-way is put at ten evaluations for each decision.
            self.search.progress("scoring moves", 1 / (1 + 10 * plan.size / len(self.scores)))
        return [self.scores[key] for key in keys]

    def _score(self, plan: Ints) -> tuple[Floats, Rank]:
        self.search.raise_if_cut_short()
        began = time.perf_counter()
        found = self.evaluator.evaluate(self.problem, self.allocation(plan))
        self._fastest = min(self._fastest, time.perf_counter() - began)
        losses, sites = self.loss(found.achieved), found.sites.values()
        if np.isnan(losses).any() or np.isnan(found.cost):
            cause = f"the model {found.model} gave a service or cost that is not a number"
            cure = f"Make it score every plan; this one holds {found.allocation.stock.sum()} units"
            raise InputError(Fault(cause, cure, file=self.problem.source))
        if self.problem.has_floors:
            losses = np.append(losses, FLOORS_FIRST * found.floor_shortfalls.sum())
        self.sampled = any(site.intervals for site in sites)
        shortage = sum((site.backorders or 0) + 1 - (site.availability or 0) for site in sites)
        value = min(found.value or 0.0, WORST)
        score = [min(found.cost, WORST**2), value, min(shortage, WORST), *losses]
        return np.array(score), (*rank(found), plan.sum())
