"""The one loop: linearise around a plan, generate options, choose among them, and exchange."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from evaluators.protocols import Losses, Terms
from evaluators.surrogate import Surrogate
from optim.interface import Search
from optim.knapsack.choosing import choose
from optim.search.constraints import Constraints
from optim.search.exchanges import exchanged, rank_of
from optim.search.floors import Floors
from optim.search.linearisation import Linearisation
from optim.search.options import OptionTable, Plan
from optim.search.path_knapsack import CLOSE_ENOUGH
from optim.search.path_search import PathSearch
from optim.search.proposals import calibrated_rows, even_rows, reachable
from optim.search.ranking import COST, LOSS, MISS, Rank, is_feasible
from optim.search.scouting import FEW_FAMILIES, QUICK, Chooser, Chosen, Scout, chosen, estimates
from optim.search.space import SearchSpace
from problems import Allocation
from problems.arrays import Floats, Ints
from problems.variants import without_shipments

MOST_STEPS = 25
PATIENCE = 5  # steps that bring a target no nearer
NEAR = 0.1  # of the target: from here the plan is close enough to refine
SAFETY = 0.93  # of the target, until a plan has met one: that plan serves a time limit
TANGENTS = 4  # tried for a curved constraint
MOST_ROUNDS = 6, 30  # of refinement, with and without sampling
SMALL_GAIN = 5e-4  # of the cost: a round that gains less is the last
POLISH_CELLS = 300_000  # items x sites of a plan's neighbours, where windows have found the plan


class Optimiser:
    """One fleet with given servers. It keeps its tables from one set of targets to the next.

    `best` is the best plan so far under the `contract`, whichever targets it was found for.
    """

    def __init__(
        self, space: SearchSpace, terms: Terms, around: Allocation, search: Search
    ) -> None:
        self.space, self.terms, self.around, self.search = space, terms, around, search
        self.own_tables: Losses | None = getattr(terms, "tables", None)
        self.surrogate, estimator, costs = None, None, None
        if self.own_tables is None:
            self.surrogate = Surrogate(space.problem, around.repair_servers)
            estimator = partial(estimates, space, self.surrogate, terms.sampled)
            shipped = space.problem.shipments and self._measure != "sufficiency"
            if shipped and space.running and terms.sampled:
                costs = self.losses.running_costs
        self.table = OptionTable(space, terms, estimator, search, costs)
        if space.floored.any():
            self.table.floors = Floors(self.table, self.losses)
        self.chooser: Chooser = choose
        self.slope = 0.0  # what a unit more of every target would have saved, at the last choice
        self.bound: float | None = None  # proven, on the cost of meeting the last targets
        self.lagrangian = 0.0  # the bound at that slope, which may be below the least stock's cost
        self._met_any = False
        self.begin(Constraints.of(space.problem, space, terms.link, around))

    def begin(self, contract: Constraints) -> None:
        self.contract = self.constraints = contract
        self.best: Plan | None = None
        self.incumbent: Plan | None = None  # the best under the present `constraints`
        self._ranks: list[Rank] = [(np.inf,), (np.inf,)]

    @property
    def _measure(self) -> str:
        return self.space.problem.sla.measure if self.space.problem.sla else "backorders"

    @cached_property
    def losses(self) -> Losses:
        """What the path tables are made of."""
        if self.surrogate is not None:
            return self.surrogate.losses(self._measure)
        assert self.own_tables is not None
        return self.own_tables

    @cached_property
    def paths(self) -> PathSearch:
        return self._paths_of(self.losses)

    def _paths_of(self, losses: Losses) -> PathSearch:
        paths = PathSearch(self.space, losses, self.search)
        if self.table.floors:
            paths.require(self.table.floors.for_tables())
        return paths

    def require(self, floors: Floats) -> None:
        """Ask for other floors [item, operating site], in the families that have some."""
        assert self.table.floors is not None
        if not np.array_equal(floors, self.table.floors.asked):
            self.table.floors.asked = floors
            self.paths.require(self.table.floors.for_tables())
            self.begin(self.contract)

    @cached_property
    def scout(self) -> Scout:
        return Scout(self.table, self.losses.spreads())

    @property
    def tabulated(self) -> bool:
        """Whether the path tables hold the model's own losses and the true costs."""
        return self.own_tables is not None and not self.space.running

    @cached_property
    def least_losses(self) -> Floats | None:
        """The losses [row, k] with the most stock allowed, if the model's tables give them."""
        if self.own_tables is None:
            return None
        totals = self.paths.least_losses.sum(axis=0)[self.space.served, None]
        return self.terms.losses(totals, self.space.rows)

    def linearised(self, plan: Plan, constraints: Constraints) -> Linearisation:
        if self.scout.selective:
            self.table.score(plan.picks)
            for each in filter(None, (self.best, self.incumbent, plan)):
                self.table.touch(each.picks)
            self.table.trim()
        return Linearisation(self.table, constraints, plan)

    def visit(self, plan: Plan) -> Plan:
        if (rank := rank_of(self.contract, plan)) < self._ranks[0]:
            self.best, self._ranks[0] = plan, rank
        if (rank := rank_of(self.constraints, plan)) < self._ranks[1]:
            self.incumbent, self._ranks[1] = plan, rank
            self._met_any |= is_feasible(rank)
        return plan

    def aim_at(self, constraints: Constraints) -> None:
        self.constraints, self.bound, self._ranks[1] = constraints, None, (np.inf,)
        for plan in filter(None, (self.incumbent, self.best)):
            self.visit(plan)

    def at_stock(self, stock: Ints) -> Plan:
        """The plan with this stock [item, position], ordering one for one if it may."""
        levels = np.column_stack([stock, self.space.order_sizes[:, 0]])
        return self.table.plan_at(levels)

    def least_plan(self) -> Plan:
        """The least stock or, if there are floors, the cheapest plan found that meets them."""
        if self.table.floors is None:
            return self.at_stock(self.space.lowest)
        return self.cheapest(replace(self.contract.at(np.inf), savings=0 * self.contract.savings))

    def plan_of(self, allocation: Allocation) -> Plan:
        """The nearest plan in the search space."""
        return self.table.plan_at(self.space.levels_of(allocation))

    def allocation_of(self, plan: Plan) -> Allocation:
        return self.space.allocation(self.table.levels_of(plan), self.around)

    def first_levels(self, targets: Floats) -> Ints:
        """The tables' cheapest stock for these targets, with economic orders on top of it."""
        space, paths = self.space, self.paths
        if np.isfinite(targets).any() or self.table.floors:
            if space.pools:  # whose own tables take long, and know only equal stock
                apart = Surrogate(without_shipments(space.problem), self.around.repair_servers)
                paths = self._paths_of(apart.losses(self._measure))
            rows = reachable(paths, even_rows(paths, self.contract, targets))
            stock = paths.solve(rows, effort=QUICK).stock
        else:
            stock = np.round(paths.pipelines).astype(np.int64)
        levels = np.column_stack([stock, space.order_sizes[:, 1]])
        levels[:, 0] += levels[:, -1] - 1
        return space.clipped(levels)

    def cheapest(self, constraints: Constraints, explore: bool = True) -> Plan:
        """The cheapest plan found for these targets, or the one that comes closest.

        Unless the model is `tabulated`, some plan must have been visited. Without `explore`, it
        chooses among the options that are scored already.
        """
        self.aim_at(constraints)
        if not self.tabulated:
            self.refine(self._approach() if explore else None, explore)
        elif self._from_own_tables() and not self.search.cut_short():
            self.refine(None, explore)
        assert self.incumbent is not None
        return self.incumbent

    def _from_own_tables(self) -> bool:
        """Solve on the tables, along tangents if need be. Say if neighbours might add to that."""
        constraints, paths, space = self.constraints, self.paths, self.space
        offsets = self.terms.losses(np.zeros((len(space.rows), 1)), space.rows)
        rows = even_rows(paths, constraints, constraints.targets - constraints.reached(offsets))
        for _ in range(1 + TANGENTS * constraints.curved):
            before, near = self._ranks[1], self.incumbent
            stock = None if near is None else self.table.levels_of(near)[:, :-1]
            proposal = paths.solve(reachable(paths, rows), stock)
            plan = self.visit(self.at_stock(proposal.stock))
            if self.search.cut_short() or (is_feasible(before) and not self._gained(before)):
                break
            if constraints.curved:
                rows = calibrated_rows(paths, Linearisation(self.table, constraints, plan))
        self.slope = float(proposal.multipliers[: len(rows.rhs)].sum())
        if proposal.bound is not None:
            self.lagrangian, rank = proposal.bound + constraints.fixed_cost, self._ranks[1]
            bound = max(self.lagrangian, paths.outlay(0.0) + constraints.fixed_cost)
            self.bound = bound if self.terms.exact and not constraints.curved else None
            if is_feasible(rank) and rank[COST] - bound <= CLOSE_ENOUGH * plan.outlay:
                return False
            if len(space) > FEW_FAMILIES:
                return False
        return self.scout.neighbourhood.cells() <= POLISH_CELLS

    def _gained(self, before: Rank) -> bool:
        rank = self._ranks[1]
        saving = before[COST] - rank[COST]
        return rank[:LOSS] < before[:LOSS] or saving > SMALL_GAIN * abs(before[COST])

    def _approach(self) -> Plan:
        """Step until the losses are near their targets."""
        plan, constraints = self.incumbent, self.constraints
        assert plan is not None
        seen, stalled = set(), 0
        for count in range(MOST_STEPS):
            self.search.progress("approaching the goal", 1 - 0.7**count)
            misses = constraints.reached(plan.losses) / constraints.targets - 1
            misses = np.where(misses < 0, misses * (not constraints.banded), misses)
            near = (np.abs(misses) <= NEAR)[np.isfinite(constraints.targets)].all()
            if near and self._met_any and (count or not self.space.running):
                break
            aim = constraints if self._met_any else constraints.at(SAFETY * constraints.targets)
            linearisation, before = self.linearised(plan, aim), self._ranks[1]
            plan = self.visit(self.step(linearisation))
            no_nearer = (
                self._ranks[1] == before
                if is_feasible(before)
                else self._ranks[1][: MISS + 1] == before[: MISS + 1]
            )
            stalled += no_nearer and not linearisation.blind.any()
            if stalled == PATIENCE or plan.picks.tobytes() in seen:
                break
            seen.add(plan.picks.tobytes())
        return plan

    def step(self, linearisation: Linearisation, penalties: Floats | None = None) -> Plan:
        """The best plan by estimated losses: from the path tables, or else by neighbours."""
        self.search.raise_if_cut_short()
        by_neighbours = self.space.running or self.space.pools or linearisation.constraints.banded
        if penalties is None and by_neighbours:
            return self.step_by_neighbours(linearisation)
        return self._step_by_tables(linearisation, penalties)

    def _step_by_tables(
        self, linearisation: Linearisation, penalties: Floats | None = None
    ) -> Plan:
        rows = calibrated_rows(self.paths, linearisation, penalties)
        if self.table.floors and self.surrogate is not None:
            self.paths.require(self.table.floors.for_tables(linearisation.plan.picks))
        near = self.table.levels_of(linearisation.plan)[:, :-1]
        return self.at_stock(self.paths.solve(rows, near, QUICK).stock)

    def step_by_neighbours(self, linearisation: Linearisation) -> Plan:
        options, _, choice = self.scout.widen(linearisation)
        return self.table.plan(options[choice.picks])

    def refine(self, plan: Plan | None, explore: bool = True) -> None:
        """Score the options that might win, choose among scored ones, exchange; until no gain."""
        table, rounds = self.table, MOST_ROUNDS[not self.terms.sampled]
        plan = plan or self.incumbent
        assert plan is not None
        # Neighbours change one site at a time, but the tables can change all at once.
        by_tables = len(self.space.served) > 1 or table.floors is not None
        by_tables &= self.surrogate is not None
        by_tables &= not (self.space.running or self.constraints.banded)
        by_tables &= not self.space.pools or len(self.space) <= FEW_FAMILIES
        for done in range(rounds):
            self.search.progress("refining", 1 - 0.6**done)
            before, scored = self._ranks[1], table.scored.sum()
            linearisation = self.linearised(plan, self.constraints)
            if explore and by_tables:
                self.search.raise_if_cut_short()
                self.visit(self._step_by_tables(linearisation))
            if explore:
                self.scout.survey(linearisation)
            options, knapsack, choice = self._settle(linearisation)
            order = np.argsort(
                knapsack.reduced_costs(choice.multipliers, choice.picks), kind="stable"
            )
            assert self.incumbent is not None
            table.touch(options[order[: table.room // 2]])
            plan = self.visit(exchanged(table, self.constraints, self.incumbent, options[order]))
            if not self._gained(before) and (done or table.scored.sum() == scored):
                break

    def polish(self) -> None:
        """Exchanges under the contract itself, which spend what is left of a budget."""
        assert self.best is not None
        linearisation = self.linearised(self.best, self.constraints)
        options, knapsack, choice = chosen(linearisation, self.table.scored)
        order = np.argsort(knapsack.reduced_costs(choice.multipliers), kind="stable")
        self.visit(exchanged(self.table, self.contract, self.best, options[order]))

    def _settle(self, linearisation: Linearisation) -> Chosen:
        """Choose among the scored options, correcting the right-hand sides by each true score."""
        table = self.table
        for last in (False, True):
            options, knapsack, choice = chosen(linearisation, table.scored, self.chooser)
            if not self.tabulated:
                self.slope = float(
                    choice.multipliers[: len(knapsack.rhs) - len(self.space.limits)].sum()
                )
            plan = self.visit(table.plan(options[choice.picks]))
            for attempt in range(1, 5):
                slack = linearisation.slack(plan)
                if (slack >= 0).all() or linearisation.blind.any() or not choice.feasible:
                    break
                self.search.raise_if_cut_short()
                used = knapsack.loads[choice.picks, : len(slack)].sum(axis=0)
                tighter = used + np.where(slack < 0, attempt * slack - 1e-9, slack)
                choice = self.chooser(
                    replace(knapsack, rhs=np.append(tighter, self.space.capacities))
                )
                plan = self.visit(table.plan(options[choice.picks]))
            exact = self.terms.linear and plan.losses.shape[1] == 1 and not self.constraints.curved
            if last or exact or np.array_equal(plan.picks, linearisation.plan.picks):
                break
            linearisation = Linearisation(table, self.constraints, plan)
        return options, knapsack, choice
