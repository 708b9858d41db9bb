"""The constraints made separable around one plan, as a knapsack on the option table."""

import numpy as np

from evaluators.stopping import in_threads
from optim.knapsack.problem import Knapsack
from optim.search.constraints import Constraints
from optim.search.options import OptionTable, Plan
from problems.arrays import Floats, Ints

LEAST_LOSS, MOST_LOSS = 1e-6, 9.2  # outside these, a chance says too little about its slopes
LONGEST_STEP = 2.0  # factor by which the summed losses may change at once
BLIND_STEP = 1.4
OPTIMISM = 0.6  # an option is worth sampling if it would win with this share of its estimated loss
NUMBERS = 2**18  # of terms worked on at a time
PARTS_PER_THREAD = 3  # fewer are done before a thread has paid for its start
WINDOWS = 6  # a timeline gets a row for the worst time in each, so that every dip is worked on
NEAR_THE_WORST = 0.7  # share of the worst loss from which a window counts


class Linearisation:
    """With the other families fixed, an option's *marginal loss* is what it adds to the loss.

    That is exact for a change to one family, and for any change if the terms are linear. An
    option that is not scored gets the surrogate's estimate, times the ratio of marginal loss to
    estimate that its anchor has.

    A *column* is one loss of one row. With bands, each row has a last one: its yearly payments.
    """

    def __init__(self, table: OptionTable, constraints: Constraints, plan: Plan) -> None:
        self.table, self.constraints, self.plan = table, constraints, plan
        losses = constraints.of_sla(plan.losses)
        each = constraints.weights is None
        windows = np.array_split(np.arange(losses.shape[1]), min(WINDOWS**each, losses.shape[1]))
        self._edges = np.array([window[0] for window in windows])
        times = np.column_stack([w[losses[:, w].argmax(axis=1)] for w in windows])
        peaks = np.take_along_axis(losses, times, axis=1)
        worst = peaks.max(axis=1, keepdims=True)
        counted = (peaks > NEAR_THE_WORST * worst) | (
            peaks.argmax(1)[:, None] == range(len(windows))
        )
        self.rows, self._windows = np.nonzero(counted)
        self._times, self.at_plan = times[counted], peaks[counted]
        # The column of each row's worst loss.
        self.worst = (
            np.cumsum(counted).reshape(counted.shape)[range(len(peaks)), peaks.argmax(1)] - 1
        )
        self.blind = (self.at_plan < LEAST_LOSS) | (
            (self.at_plan > MOST_LOSS) & table.terms.link.curved
        )
        self.blind &= not table.terms.linear
        # What a unit of each band's loss costs a year, at this plan.
        self.penalties = constraints.savings * np.exp(-constraints.of_bands(plan.losses))
        self._estimated = np.append(self.rows, np.arange(len(losses) * constraints.banded))
        # The marginal losses of scored options, and each option's line there; 0 if it has none.
        self._marginal = np.full((1, len(self._estimated)), np.nan)
        self._lines = np.zeros(0, np.int64)
        if not table.terms.linear:
            self._without = self._columns_with(plan.picks, added=False)

    def _columns(self, losses: Floats) -> Floats:
        columns = losses[..., self.rows, self._times]
        if not self.constraints.banded:
            return columns
        payments = (self.constraints.of_bands(losses) * self.penalties).sum(axis=-1)
        return np.concatenate([columns, payments], axis=-1)

    def _columns_with(self, options: Ints, added: bool) -> Floats:
        """The plan's columns with each option's family left out, or changed to that option."""
        table, plan = self.table, self.plan
        step = max(NUMBERS // plan.totals.size, 1)
        firsts = range(0, len(options), step)
        # Scoring changes the table, so none may be left for the threads.
        table.score(np.append(plan.picks[table.families[options]], options[: added * len(options)]))

        def columns(first: int) -> Floats:
            part = options[first : first + step]
            totals = plan.totals - table.terms_of(plan.picks[table.families[part]])
            if added:
                totals += table.terms_of(part)
            return self._columns(table.terms.losses(totals, table.space.rows))

        jobs = max(min(table.search.jobs, len(firsts) // PARTS_PER_THREAD), 1)
        return np.vstack([np.empty((0, len(self._estimated))), *in_threads(columns, firsts, jobs)])

    def of_scored(self, options: Ints) -> Floats:
        """The marginal losses [option, column] of options that are scored."""
        table = self.table
        if table.terms.linear:
            return self._columns(table.terms_of(options))
        return self._columns_with(options, added=True) - self._without[table.families[options]]

    def of_plan(self) -> Floats:
        """The marginal losses [family, column] of the plan's own options."""
        table, picks = self.table, self.plan.picks
        if table.terms.linear:
            return self.of_scored(picks)
        losses, blind = self._columns(self.plan.losses) - self._without, np.flatnonzero(self.blind)
        losses[:, blind] = table.estimates[picks, 0][:, self.rows[blind]] + 1e-14
        return losses

    def marginal_losses(self, options: Ints, hopeful: bool = False) -> Floats:
        """[option, column]. If `hopeful`, the least that is likely of options not yet scored."""
        table, picks = self.table, self.plan.picks
        if table.estimator is None:
            table.score(np.arange(len(table)))
        lines = self._lines = np.pad(self._lines, (0, len(table) - len(self._lines)))
        new = np.flatnonzero(table.scored & (lines == 0))
        lines[new] = len(self._marginal) + np.arange(len(new))
        known = self._marginal = np.concatenate([self._marginal, self.of_scored(new)])
        if table.scored.all() and not self.blind.any():
            return known[lines[options]]

        def estimated(chosen: Ints, capped: int = 0) -> Floats:
            return table.estimates[chosen, capped][:, self._estimated] + 1e-14

        anchors, back = np.unique(table.anchors(options), return_inverse=True)
        estimates, at_anchors = estimated(options), estimated(anchors)
        usual = np.maximum(known[lines[picks]].sum(axis=0), 1e-12) / estimated(picks).sum(axis=0)
        # An anchor that is all but never down, or always, says little about its neighbours.
        ratios = self._ratios(known[lines[anchors]], at_anchors, usual)
        ratios = np.clip(ratios, usual / 10, usual * 100)[back]
        if hopeful:
            saturation = estimated(options, 1) / estimates
            ratios *= OPTIMISM * np.minimum(
                saturation / (estimated(anchors, 1) / at_anchors)[back], 1
            )
        losses, scored = ratios * estimates, lines[options] > 0
        losses[scored] = known[lines[options[scored]]]
        blind = np.flatnonzero(self.blind)
        losses[:, blind] = estimates[:, blind]
        return losses

    def _ratios(self, known: Floats, estimates: Floats, usual: Floats) -> Floats:
        """Like members of a pool share one, since an anchor may have its units at other members."""
        space = self.table.space
        if not space.pools or space.pooled:
            return known / estimates
        payments = np.full(len(self._estimated) - len(self.rows), -1)
        kinds = np.append(np.where(self.blind, WINDOWS + self.rows, self._windows), payments)
        twins = space.twins[space.served[self._estimated]]
        alike = ((twins[:, None] == twins) & (kinds[:, None] == kinds)) * 1.0
        return np.asarray(usual * ((known / usual) @ alike) / (estimates @ alike))

    def constraint_rows(self) -> tuple[Floats | None, Floats]:
        """Coefficients [column] of a constraint on the fleet, if so, and the right-hand sides.

        For terms that are not linear, Newton's step on log loss against log summed marginal loss
        is near the mark both where one long outage breaks the contract and where many add up.
        """
        constraints, losses, blind = self.constraints, self.at_plan, self.blind
        now = self.of_plan()[:, : len(losses)].sum(axis=0)
        coefficients, targets = None, constraints.targets
        if constraints.weights is None:
            targets = targets[self.rows]
        else:
            coefficients, targets = constraints.tangent(losses, targets)
            now, losses = np.atleast_1d(coefficients @ now, coefficients @ losses)
            blind = blind.all(keepdims=True)
        if self.table.terms.linear:
            return coefficients, now + targets - losses
        now, losses = np.maximum(now, 1e-12), np.maximum(losses, LEAST_LOSS / 2)
        with np.errstate(invalid="ignore"):
            step = np.log(np.maximum(targets, 1e-12) / losses) * np.minimum(losses / now, 2)
        step = np.clip(step, -np.log(LONGEST_STEP), np.log(LONGEST_STEP))
        step[blind] = np.log(BLIND_STEP) * np.where(losses > targets, -1, 1)[blind]
        return coefficients, np.where(np.isinf(targets), np.inf, now * np.exp(step))

    def slack(self, plan: Plan) -> Floats:
        """By how much another plan truly meets each of the rows of `constraint_rows`."""
        constraints = self.constraints
        if constraints.weights is not None:
            return constraints.targets - constraints.reached(plan.losses)
        peaks = np.maximum.reduceat(constraints.of_sla(plan.losses), self._edges, axis=1)
        return constraints.targets[self.rows] - peaks[self.rows, self._windows]

    def knapsack(self, options: Ints, hopeful: bool = False) -> tuple[Ints, Knapsack]:
        """The options in the knapsack's order, and the knapsack: the SLA's rows, then limits."""
        table = self.table
        options = options[np.argsort(table.families[options], kind="stable")]
        starts = np.searchsorted(table.families[options], np.arange(len(table.space) + 1))
        coefficients, rhs = self.constraint_rows()
        losses, payments = np.hsplit(self.marginal_losses(options, hopeful), [len(self.rows)])
        if coefficients is not None:
            losses = losses @ coefficients[:, None]
        costs = table.expected_costs(options, hopeful) + table.nominal_costs[options]
        costs += payments.sum(axis=1)
        loads = np.hstack([losses, table.usage[options]])
        return options, Knapsack(starts, costs, loads, np.append(rhs, table.space.capacities))
