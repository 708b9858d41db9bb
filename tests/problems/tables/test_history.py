import numpy as np
import pytest

from problems.schema.demand import estimate_demand, without_returns
from tests.problems.small import DEPOT, SHIPS, refusal


def table(headers="Jan 2024,Feb 2024,Mar 2024", counts="2,1,3"):
    return f"name,price,repair_time,quantity,{headers}\nA,1,9,2,{counts}\n"


@pytest.mark.parametrize(
    ("headers", "hours"),
    [
        ("Jan 2024,Feb 2024,Mar 2024", 730),
        ("Jan-24,Feb-24,Mar-24", 730),
        ("demand_2024-01,demand_2024-02,demand_2024-03", 730),
        ("2024-01-31,2024-02-29,2024-03-31", 730),
        ("01/01/2024,01/02/2024,01/03/2024", 730),
        ("2024-01-01,2024-01-08,2024-01-15", 168),
        ("2024-W01,2024-W02,2024-W03", 168),
        ("Q1 2024,Q2 2024,Q3 2024", 2190),
        ("2021,2022,2023", 8760),
    ],
)
def test_the_rate_is_demand_over_the_operating_time_of_the_installed_units(read, headers, hours):
    problem = read(table(headers), sites=[DEPOT, SHIPS | {"count": 5, "utilisation": 0.5}])
    assert problem.items[0].failure_rate == pytest.approx(2 / (hours * 5 * 0.5 * 2))
    assert problem.items[0].batch_sizes == (1.0,)


def test_stated_columns_period_and_operating_time(read):
    text = table("a,b,c", "2,100,4")
    history = {"columns": ["a", "c"], "period": "1 month", "operating_time": 500}
    assert read(text, history=history).items[0].failure_rate == pytest.approx(3 / 1000)


def test_one_column_of_yearly_demand(read):
    history = {"columns": ["Annual demand"], "period": "1 year"}
    [item] = read(table("Annual demand", "8"), history=history).items
    assert item.failure_rate == pytest.approx(8 / (8760 * 4))


def test_an_mtbf_wins_over_the_history(read):
    text = "name,price,repair_time,mtbf,2022,2023\nA,1,9,100,7,7\nB,1,9,,2,2\n"
    assert [item.failure_rate for item in read(text).items] == [0.01, pytest.approx(1 / 8760)]


@pytest.mark.parametrize(("blank", "mean"), [("zero", 2), ("unknown", 3)])
def test_empty_periods_mean_what_the_user_says(read, blank, mean):
    problem = read(table(counts="2,,4"), history={"blank": blank})
    assert problem.items[0].failure_rate == pytest.approx(mean / (730 * 4))


def test_demand_goes_on_while_down_only_if_a_rate_comes_from_the_history(read):
    text = "name,price,tat,mtbf,2023,2024\nradar,9,5,{},1,1\ncard,1,5,,0,1\n"
    links = [{"item": "card", "parent": "radar", "share": 0.5}]
    assert read(text.format(""), subassemblies=links).while_down == "all"
    assert read(text.format(500), subassemblies=links).while_down == "others"


def test_a_return_cancels_the_demand_before_it(read):
    months = ",".join(f"2024-0{month}" for month in range(1, 7))
    text = f"name,price,repair_time,{months}\nvalve,900,3,0,40,-40,0,1,0\n"
    keys = {"time_unit": "months", "sites": [{"name": "store", "systems": 1}]}
    problem = read(text, **keys)
    assert problem.items[0].failure_rate == pytest.approx(1 / 6)
    assert "negative demand (returns) in cell F2 (2024-03)" in "\n".join(problem.warnings)
    gross = read(text, history={"returns": "ignore"}, **keys)
    assert gross.items[0].failure_rate == pytest.approx(41 / 6)


def test_a_return_reaches_back_as_far_as_it_must_and_never_forward():
    assert without_returns([-2, 5, 1, 0, 2, -4, 7], "net") == [0, 4, 0, 0, 0, 0, 7]
    assert without_returns([1, -4, 7], "net") == [0, 0, 7]


@pytest.mark.parametrize(
    "headers", ["Mar 2024,Feb 2024,Jan 2024", "2024,2023,2022", "Q1 2024,Q4 2023,Q3 2023"]
)
def test_periods_may_run_from_the_newest_back(read, headers):
    assert read(table(headers, "1,-2,3")) == read(table(headers, "1,0,1"))


@pytest.mark.parametrize("headers", ["M-3,M-2,M-1", "Usage W-3,Usage W-2,Usage W-1"])
def test_periods_that_count_down_to_the_present_run_from_the_oldest(read, headers):
    assert read(table(headers, "3,-2,1")) == read(table(headers, "1,0,1"))


def test_lumpy_demand_comes_in_batches_at_the_same_rate(read):
    text = table(counts="0,12,0")
    lumpy, smooth = read(text).items[0], read(text, history={"batches": False}).items[0]
    assert 1 / lumpy.batch_sizes[0] == pytest.approx((48 / 4 + 1) / 2)
    assert (smooth.batch_sizes, smooth.failure_rate) == ((1.0,), lumpy.failure_rate)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (table(counts="2,,4"), {}, "cell F2 (Feb 2024): an empty period could be"),
        (table(counts="2,x,4"), {}, "cell F2 (Feb 2024): 'x' cannot be read"),
        (table("P1,P2,P3"), {}, "do not tell how long a period is"),
        (table("Jan 2024,Feb 2024,2024"), {}, "mixes periods"),
        (table("2023,2024,2024"), {}, "'2024' is repeated"),
        (table(), {"history": {"first": "Jan 2024", "last": "Mar 2025"}}, "Did you mean"),
        (table(), {"sites": [DEPOT, SHIPS | {"utilisation": [[0, 1], [9, 0]]}]}, "operating_time"),
    ],
)
def test_doubtful_histories_are_refused(read, text, keys, message):
    assert message in refusal(read, text, **keys)


def test_the_estimate_finds_true_batches_and_seldom_invents_them():
    random = np.random.default_rng(1)
    false_alarms = [estimate_demand(random.poisson(2, 36).tolist())[1] > 1 for _ in range(500)]
    assert np.mean(false_alarms) < 0.03
    counts = [int(random.geometric(1 / 3, n).sum()) for n in random.poisson(1, 5000)]
    assert estimate_demand(counts) == pytest.approx((3, 3), rel=0.07)
