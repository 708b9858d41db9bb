"""A large option table sets aside the neighbours of earlier plans."""

import pytest

from evaluators.interval import Interval
from optim import solve
from optim.search.options import OptionTable
from problems import build
from tests.evaluators.simulation.fleets import survival
from tests.synthetic import synthetic_items, unlike_bases


def test_the_plan_is_about_as_cheap_as_from_the_whole_table(monkeypatch):
    sites = [{"name": "depot"}, *unlike_bases(3)]
    problem = build(items=synthetic_items(30), sites=sites, sla=survival(0.95, 8760))
    model, quick = Interval(effort=0.01), {"verify": False, "what_if": False, "jobs": 1}
    whole, left_out, set_aside = solve(problem, model, **quick), [], OptionTable.set_aside

    def counted(table):
        set_aside(table)
        left_out.append((~table.current).sum())

    monkeypatch.setattr(OptionTable, "set_aside", counted)
    monkeypatch.setattr("optim.search.scouting.MOST_LOADS", 0)
    result = solve(problem, model, **quick)
    assert max(left_out) > 0
    assert result.feasible
    assert result.cost == pytest.approx(whole.cost, rel=0.005)
