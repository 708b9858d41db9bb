from datetime import date

import pytest

from problems import build, to_dict
from problems.errors import BadValue
from problems.tables.dates import settle_dates
from tests.problems.small import DEPOT, SHIPS, refusal, small
from tests.problems.tables.books import write_xlsx

ITEMS = [{"name": name, "price": 10, "repair_time": 1} for name in ("V1", "V2")]
REMOVALS = "Removal date,P/N,S/N\n2024-01-03,V1,101\n2024-02-11,V1,102\n2024-03-20,V2,201\n"


@pytest.fixture
def logged(tmp_path):
    """Two systems, whose rates are per month."""

    def build(text, options=None, keys=None, **history):
        (tmp_path / "log.csv").write_text(text)
        log = {"file": tmp_path / "log.csv", **(options or {})}
        keys = {"items": ITEMS, "time_unit": "months", **(keys or {})}
        return small(history={"log": log, **history}, **keys)

    return build


def fleet_rates(problem):
    return pytest.approx([2 * item.failure_rate for item in problem.items])


def test_a_log_covers_whole_months_and_equals_a_column_for_each(logged, read):
    assert fleet_rates(logged(REMOVALS)) == [2 / 3, 1 / 3]
    text = "Part,Date,Qty\nV1,2024-03-31,20\nV2,2024-01-01,1\nV1,2024-03-02,10\n"
    columns = "name,price,tat,2024-01,2024-02,2024-03\nV1,10,1,0,0,30\nV2,10,1,1,0,0\n"
    assert logged(text) == read(columns, time_unit="months")
    assert len(logged(text).items[0].batch_sizes) > 1


@pytest.mark.parametrize(
    ("span", "rates"),
    [
        ({"first": "2023-10", "last": "Mar 2024"}, [2 / 6, 1 / 6]),
        ({"first": 2024, "last": 2024}, [2 / 12, 1 / 12]),
        ({"last": "2024-02", "fit": "plain"}, [1, 0]),
        ({"first": date(2024, 1, 10), "last": "2024-03-22"}, [730 / 24 / 73] * 2),
        ({"operating_time": "4 months"}, [1 / 3, 1 / 6]),
    ],
)
def test_a_stated_span_or_operating_time(logged, span, rates):
    assert fleet_rates(logged(REMOVALS, **span)) == rates


def test_columns_by_header_or_letter_beside_a_price_list(logged, tmp_path):
    (tmp_path / "prices.csv").write_text("Part,Price,TAT,MTBF\nV1,10,1,\nV2,10,1,5\n")
    text = "Teil;Wann;Menge\nV1;13.01.2024;3\nV1;01.02.2024;1\nV2;01.02.2024;9\n"
    options = {"item": "Teil", "date": "B", "quantity": "Menge"}
    assert fleet_rates(logged(text, options, {"items": tmp_path / "prices.csv"})) == [2, 2 / 5]


def test_real_dates_of_a_workbook(logged, tmp_path):
    rows = [["P/N", "Date"], *(["V1", (date(2024, m, 20), "dd/mm/yy")] for m in (1, 4))]
    book = write_xlsx(tmp_path / "log.xlsx", {"Log": rows})
    assert fleet_rates(logged("", {"file": book}, fit="plain")) == [2 / 4, 0]


def test_returns_in_a_log(logged):
    text = "Part,Date,Qty\nV1,2024-02-05,-3\nV1,2024-01-05,4\nV2,2024-01-09,-1\nV2,2024-02-09,2\n"
    assert fleet_rates(logged(text)) == [1 / 2, 1]
    assert fleet_rates(logged(text, returns="ignore")) == [2, 1]


def test_each_site_gets_its_own_rate_only_if_the_site_is_named(logged):
    places = ["ship-1", "ship-1", "ship-1", "ship-2", "ship", "depot"]
    text = "Part,Date,Site\n" + "".join(f"V1,2024-01-05,{place}\n" for place in places)
    assert logged(text).column("failure_rate")[0, 1:].tolist() == pytest.approx([3, 3])
    problem = logged(text, {"site": "Site"})
    assert problem.column("failure_rate")[0, 1:].tolist() == pytest.approx([4, 2])
    assert build(**to_dict(problem)) == problem
    keys = {"overrides": [{"item": "V1", "site": "ship-2", "failure_rate": 9}]}
    rates = logged(text, {"site": "Site"}, keys).column("failure_rate")
    assert rates[0, 1:].tolist() == pytest.approx([4, 9])
    keys = {"sites": [DEPOT, SHIPS | {"count": 1}]}
    assert "cell C5 (Site): unknown site 'ship-2'" in refusal(logged, text, {"site": "Site"}, keys)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            REMOVALS + "2024-02-01,v2,7\n",
            "not in the parts list: 'v2' (1 in all), and are left out",
        ),
        (REMOVALS + "2042-02-01,V2,7\n", "no entry between 2024-03-20 and 2042-02-01"),
        (REMOVALS.replace("S/N", "Qty scrapped"), "Each row counts as one unit"),
        (REMOVALS.replace("V2", "V1"), "the history shows no demand for: V2"),
    ],
)
def test_doubts_about_a_log_are_voiced(logged, text, warning):
    assert warning in "\n".join(logged(text).warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Part,Date\nV1,03/01/2024\n", "could be 3 January 2024 or 1 March 2024"),
        (
            "Part,Date\nV1,13/01/2024\nV1,14/01/2024\nV1,01/15/2024\n",
            "cell B4 (Date): '01/15/2024'",
        ),
        ("Part,Date\nV1,2024-02-30\n", "cell B2 (Date): '2024-02-30' cannot be read as a date"),
        ("Part,Date\nV1,9999-12-31\n", "cannot be read as a date"),
        ("Part,Date\n,2024-01-05\nV1,2024-01-05\n", "cell A2 (Part): item is missing"),
        ("Part,Date,Qty\nV1,2024-01-05,\n", "cell C2 (Qty): quantity is missing"),
        ("Part,Date,Qty\nV1,2024-01-05,-2\n", "Give issues as positive numbers"),
        ("Part,Date\nW,2024-01-05\n", "1 of the log's 1 entries are for items that are not in"),
        ("Part,When\nV1,2024-01-05\n", "the column date is missing"),
    ],
)
def test_a_doubtful_log_is_refused(logged, text, message):
    assert message in refusal(logged, text)


def test_the_order_of_dates_can_be_stated(logged):
    text = "Part,Date\nV1,01/01/2024\nV1,01/04/2024\n"
    assert 'date_order = "dmy" or "mdy"' in refusal(logged, text)
    assert fleet_rates(logged(text, {"date_order": "dmy"}, fit="plain")) == [2 / 4, 0]
    assert fleet_rates(logged(text, {"date_order": "mdy"}, fit="plain")) == [2, 0]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-25", "2024/3/25", "25.03.2024", "3/25/2024", "25/03/24", "20240325", "45376"),
        *("25-Mar-24", "25MAR2024", "March 25th, 2024", "Monday, 25 March 2024", "25. März 2024"),
        *("25 de marzo de 2024", "2024年3月25日", "2024-03-25T23:30:00+01:00", "3/25/2024 1:05 PM"),
        *("Mon Mar 25 10:00:00 2024", "25MAR2024:10:00:00", 45376.5, 20240325.0),
    ],
)
def test_spellings_of_a_date(cell):
    assert settle_dates([cell]) == [date(2024, 3, 25)]


def test_short_years_that_may_come_first_are_not_guessed():
    cells = ["24-01-03", "24-02-11"]
    assert all(isinstance(day, BadValue) for day in settle_dates(cells))
    assert settle_dates(cells, "ymd") == [date(2024, 1, 3), date(2024, 2, 11)]


def test_a_log_in_place_of_the_list_is_recognised_and_the_cure_works(read, logged):
    [line] = refusal(read, REMOVALS).splitlines()
    assert 'log = { file = "parts.csv", item = "P/N", date = "Removal date" }' in line
    assert logged(REMOVALS, {"item": "P/N", "date": "Removal date"}) == logged(REMOVALS)
