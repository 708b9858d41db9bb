"""Options are steadied in batches, and a long list needs less of each family."""

import numpy as np
import pytest

from evaluators import simulate
from evaluators.interval import Interval
from evaluators.protocols import Options
from optim import solve
from problems import Allocation, build
from tests.evaluators.simulation.fleets import survival
from tests.synthetic import frigate_sites, synthetic_items, unlike_bases, with_uncertainty

SLA = survival(0.95, 8760)


@pytest.mark.parametrize(("cvs", "while_down"), [(0, "others"), (0, "none"), ([0, 0.5] * 3, "all")])
def test_an_option_has_the_same_terms_alone_and_among_others(cvs, while_down):
    sites = [{"name": "depot"}, *unlike_bases(2), frigate_sites(2)[1]]
    keys = {"sites": sites, "sla": SLA, "failures": {"while_down": while_down}}
    problem = with_uncertainty(build(items=synthetic_items(6), **keys), cvs)
    stock = np.random.default_rng(0).integers(0, 3, problem.shape) * [[1], [1], [9], [1], [0], [1]]
    plan, rows = Allocation.from_array(problem, stock), np.arange(4)
    options = Options.of(problem, plan)
    together, apart = (Interval(effort=0.005).terms(problem, plan) for _ in range(2))
    alone = [apart.of(options.part(np.array([place])), rows) for place in range(6)]
    assert together.of(options, rows) == pytest.approx(np.concatenate(alone), abs=1e-12)


def test_only_families_with_a_close_guess_get_less_on_a_long_list():
    def periods(count, **first):
        items = [{"name": "first", "price": 1, "mtbf": 2000, "repair_time": 99} | first]
        problem = build(items=items + synthetic_items(count), sites=frigate_sites(), sla=SLA)
        terms = Interval().terms(problem, Allocation.from_array(problem, np.zeros(problem.shape)))
        return terms.distributions.sizes[0].stretches

    assert periods(1000) < periods(250) / 3
    for feature in {"replace_time": 5}, {"rate_cv": 0.3}, {"min_fill_rate": 0.5}:
        assert periods(1000, **feature) == pytest.approx(periods(250, **feature), rel=0.2)


@pytest.mark.slow
def test_the_plan_for_a_long_list_on_unlike_bases_agrees_with_simulation():
    sites = [{"name": "depot"}, *unlike_bases(3)]
    problem = build(items=synthetic_items(700, seed=3), sites=sites, sla=SLA)
    result = solve(problem, verify=False, what_if=False, jobs=1)
    for name, site in simulate(problem, result.allocation, periods=30_000).sites.items():
        assert result.evaluation.sites[name].survival == pytest.approx(site.survival, abs=0.008)
