"""Leave out the units that cost nothing and that the contract does not need."""

import numpy as np

from optim.search.constraints import Constraints
from optim.search.exchanges import each_alone, in_turn, rank_of
from optim.search.options import OptionTable, Plan
from optim.search.ranking import COST, LOSS, is_feasible
from problems.arrays import Bools, Floats, Ints


def without_surplus(table: OptionTable, contract: Constraints, plan: Plan) -> Plan:
    """The plan, less every free unit that can go without breaking a constraint or adding cost.

    Nominal prices keep free units from piling up, but are too small for a knapsack to pursue to
    the last unit. That shows where owned units may be left over, or a minimised column has zeros.
    """
    space, objective = table.space, table.space.problem.objective
    rank, chosen = rank_of(contract, plan), objective.redistribute or objective.minimise
    if not (chosen and contract.budget is None and is_feasible(rank)):
        return plan

    def harmless(keys: Floats) -> Bools:
        return ~keys[:, :LOSS].any(axis=1) & (keys[:, COST] <= rank[COST] + 1e-12 * abs(rank[COST]))

    doubtful = space.nominal_prices > 0
    while not table.search.cut_short():
        levels = table.levels_of(plan)
        doubtful &= levels[:, :-1] > space.lowest
        doubtful[:, 0] &= levels[:, -1] <= levels[:, 0] + space.backlog
        items, places = np.nonzero(doubtful)
        if not len(items):
            break
        options = _one_less(table, levels, items, places)
        free = np.ones(len(options), bool)
        if table.terms.sampled:  # a unit that costs money has been weighed already
            free = table.costs[options] >= table.costs[plan.picks[table.families[options]]]
        table.score(options[free])
        doubtful[items, places] = free = np.isin(options, table.meeting_floors(options[free]))
        items, places, options = items[free], places[free], options[free]
        if not len(options):
            break
        outlays, usage, losses = each_alone(table, plan, options)
        # A unit that is needed now is needed all the more once others have gone.
        doubtful[items, places] = spare = harmless(contract.ranks(outlays, usage, losses))
        if not spare.any():
            break
        harm = contract.reached(losses[spare]).sum(axis=1)
        options = options[spare][np.argsort(harm, kind="stable")]
        options = options[np.sort(np.unique(table.families[options], return_index=True)[1])]
        fitting = harmless(contract.ranks(*in_turn(table, plan, options)))
        options = options[: max(np.append(fitting, False).argmin(), 1)]
        picks = plan.picks.copy()
        picks[table.families[options]] = options
        plan = table.plan(picks)
    return plan


def _one_less(table: OptionTable, levels: Ints, items: Ints, places: Ints) -> Ints:
    """For each of these cells, its family's option with one unit less there."""
    families = table.space.family_of[items]
    starts, members = table.space.members_of(families)
    lines = levels[members]
    lines[np.flatnonzero(members == np.repeat(items, np.diff(starts))), places] -= 1
    return table.add(families, lines)
