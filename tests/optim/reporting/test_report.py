import html
import re
from dataclasses import replace

import pytest

from evaluators import evaluate
from optim import report, save_run, solve, sweep
from problems import InputError, build_stock
from tests.optim.small_fleet import HOSTILE, ITEMS, MEAN, SITES, STOCK, SURVIVAL, fleet

pytestmark = pytest.mark.slow

QUICK = {"solver": "greedy", "verify": False, "jobs": 1}
DEPOT, SHIPS = SITES
SCRAPPED = {"condemn": 0.8, "lead_time": 500, "order_cost": 900}
SCRAPPED |= {"holding_cost": 0.01, "backorder_cost": 2}
BANDS = [{"below": 0.9, "penalty": 50_000}, {"above": 0.99, "bonus": 4_000}]


def words(page):
    """What a reader sees."""
    body = page.read_text("utf-8").partition("<main>")[2].partition("</main>")[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


@pytest.fixture
def written(tmp_path):
    return lambda source, limit=0: words(report(source, tmp_path, time_limit=limit))


def test_report_leads_with_the_recommendation_and_has_every_part(survival, survival_report):
    text, check = words(survival_report), survival.simulation.sites["ship-1"]
    parts = [
        f"Recommended plan: buy {survival.allocation.stock.sum()} units",
        f"an investment of {survival.cost:,.0f}",
        "Simulation confirms",
        f"{check.estimate:.2%} 95% interval {check.low:.2%} to {check.high:.2%}",
        "What each step of service costs",
        f"Plan for the mean alone: {survival.mean_plan.cost:,.0f}",
        "Simulation, with its 95% band",
        "The items that drive cost and down time",
        "Allocation",
        "How the plan was found",
        "Assumptions",
        "Approved by",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_names_are_escaped_in_the_report_and_the_notebook(survival, survival_report):
    for page in (survival_report.read_text("utf-8"), survival._repr_html_()):
        assert html.escape(HOSTILE[1]) in page
        assert HOSTILE[1] not in page
        assert "<b>Ships" not in page
        assert f"{survival.cost:,.0f}" in page


def test_saved_run_gives_the_same_report(survival, written, tmp_path):
    page = report(save_run(survival, tmp_path / "run"), time_limit=0)
    assert page == tmp_path / "run" / "report.html"
    assert words(page).partition("Contract")[2] == written(survival).partition("Contract")[2]


@pytest.mark.parametrize(
    ("changes", "phrases"),
    [
        (
            {"items": [item | {"max_stock": 0} for item in ITEMS]},
            ["Closest plan: buy nothing", "does not meet the contract", "max_stock"],
        ),
        (
            {"sla": {"measure": "backorders", "target": 0.1, "scope": "fleet"}},
            ["whole fleet", "at most, for the fleet", "Halving the backorders", "not checked"],
        ),
        (
            {"sla": {"measure": "fill_rate"}, "objective": {"budget": 60_000}},
            ["of a budget of 60,000", "Budget: 60,000"],
        ),
        (
            {"sites": [DEPOT | {"repair_servers": {"max": 4}, "server_cost": 900}, SHIPS]},
            ["Repair servers Shop", "1 to 4 900", "What each step of service costs"],
        ),
        (
            {"items": [ITEMS[0] | SCRAPPED], "sla": None, "objective": {"cost": "rate"}},
            ["Cost per hour", "Reorder point s", "Orders a year"],
        ),
        (
            {"items": [item | {"owned": 1} for item in ITEMS]},
            ["Total stock", "beyond the 3 units already owned"],
        ),
        (
            {"sla": {"measure": "mission", "target": 0.9, "period": 1000}},
            ["Availability over time", "Time in hours", "Model: time-varying"],
        ),
    ],
    ids=["infeasible", "fleet", "budget", "servers", "rate", "owned", "mission"],
)
def test_each_kind_of_problem_is_described(written, changes, phrases):
    text = written(solve(fleet(**changes), **QUICK), limit=600)
    assert [phrase for phrase in phrases if phrase not in text] == []


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"sla": SURVIVAL | {"scope": "pooled"}}, "The whole fleet"),
        ({"objective": {"annual_rate": 0.2, "bands": BANDS}}, "Penalty below"),
        ({"sites": [DEPOT, SHIPS | {"sla": {"probability": 0.55}}]}, "55.00%"),
    ],
)
def test_other_survival_contracts_are_drawn(survival, written, changes, phrase):
    problem = fleet(**{"sla": SURVIVAL} | changes)
    evaluation = evaluate(problem, build_stock(problem, STOCK))
    assert phrase in written(replace(survival, evaluation=evaluation, simulation=None))


@pytest.mark.parametrize(
    ("verdict", "reason", "phrase"),
    [
        ("missed", "converged", "does not meet the contract"),
        ("inconclusive", "converged", "cannot tell"),
        ("confirmed", "time_limit", "cut short by the time limit"),
    ],
)
def test_doubtful_result_is_never_shown_in_green(survival, verdict, reason, phrase):
    green = "#1b8a5a"
    doubtful = replace(
        survival,
        simulation=replace(survival.simulation, verdict=verdict),
        solver=replace(survival.solver, stop_reason=reason),
    )
    assert green in survival._repr_html_()
    assert green not in doubtful._repr_html_()
    assert phrase in doubtful._repr_html_()


def test_estimate_short_of_a_confirmed_goal_is_explained(survival):
    def shown(estimate):
        sites = {k: replace(v, estimate=estimate) for k, v in survival.simulation.sites.items()}
        return replace(survival, simulation=replace(survival.simulation, sites=sites))._repr_html_()

    assert "within the tolerance of 0.5 percentage points" in shown(0.799)
    assert "tolerance" not in shown(0.801)


def test_gap_is_rounded_up(survival):
    proven = replace(survival, solver=replace(survival.solver, gap=0.00002))
    assert "proven within 0.01%" in proven._repr_html_()


def test_yearly_costs_and_net_bonuses_are_named(survival, written):
    bands = [{"below": 0.5, "penalty": 1}, {"above": 0.9, "bonus": 4_000}]
    problem = fleet(sla=SURVIVAL, objective={"annual_rate": 0.2, "bands": bands})
    evaluation = evaluate(problem, build_stock(problem, STOCK))
    text = written(replace(survival, evaluation=evaluation, simulation=None))
    assert f"would cost {survival.mean_plan.cost:,.0f} a year, penalties included" in text
    assert f"net bonus of {-evaluation.yearly_payments:,.0f} a year" in text


def test_bound_is_given_as_a_cost(survival, written):
    solver = replace(survival.solver, stop_reason="converged", bound=12_345.0, gap=0.22)
    assert "no plan can cost less than 12,345." in written(replace(survival, solver=solver))


def test_solvers_of_a_tightened_plan_are_called_the_first_round(survival, written):
    first = replace(survival.solver, cost=survival.cost - 1000)
    assert "first round" in written(replace(survival, contenders=(first, survival.solver)))
    assert "first round" not in written(replace(survival, contenders=(survival.solver,)))


def test_tile_says_when_its_site_is_not_the_models_worst(survival, survival_report):
    assert "by the model at its worst site" in words(survival_report)
    evaluation, simulation = survival.evaluation, survival.simulation
    modelled = {**evaluation.sites, "ship-1": replace(evaluation.sites["ship-1"], survival=0.801)}
    checks = {**simulation.sites, "ship-2": replace(simulation.sites["ship-2"], estimate=0.5)}
    unlike = replace(
        survival,
        evaluation=replace(evaluation, sites=modelled),
        simulation=replace(simulation, sites=checks),
    )
    assert "at ship-2, the site with least to spare in simulation" in unlike._repr_html_()


def test_users_own_model_gets_a_report_without_a_frontier(survival, written):
    own = replace(survival, evaluation=replace(survival.evaluation, model="mine"))
    assert "frontier is left out: the model 'mine' is not built in" in written(own, limit=600)


def test_sweep_report_counts_and_lists_every_case(grid, written):
    text = written(grid)
    met = [case for case in grid if case["status"] == "ok"]
    assert f"The contract is met in {len(met)} of 9 cases" in text
    assert all(f"{case['cost']:,.0f}" in text for case in met)
    assert text.count("infeasible: The closest plan") == 9 - len(met) > 0


def test_sweep_of_a_fixed_plan_over_unlike_cases(written):
    cases = [{}, {"scale.mtbf": 0.2}, {"model": "metric"}, {"sla": MEAN | {"target": 95}}]
    table = sweep(fleet(), cases=cases, stock=build_stock(fleet(), STOCK), verify=False, jobs=1)
    text = written(table)
    assert "Availability in each case" in text
    assert "Missing the contract: 1. Failed: 1." in text


def test_bad_requests(survival, tmp_path):
    (tmp_path / "parts.csv").write_text("mine")
    for arguments, message in [
        ((survival, tmp_path / "parts.csv"), "ends in .html"),
        ((tmp_path,), "has no run.json or sweep.json"),
        ((survival.allocation,), "no report on"),
    ]:
        with pytest.raises(InputError, match=message):
            report(*arguments)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
