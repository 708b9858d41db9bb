"""The report as a reader meets it: in a browser, from a file."""

import pytest

from optim import report, solve
from tests.optim.reporting.browser import CHROMIUM, opened
from tests.optim.small_fleet import HOSTILE, SITES, fleet

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")

BOX = "document.querySelector('[aria-label=Allocation]').closest('.table')"
OVERLAPS = """
[...document.querySelectorAll('figure')].flatMap(figure => {
  const texts = [...figure.querySelectorAll('text')], box = text => text.getBoundingClientRect();
  const cross = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  return texts.filter(a => texts.some(b => a !== b && cross(box(a), box(b))));
}).map(text => text.textContent)
"""
TOO_WIDE = (
    "[...document.querySelectorAll('html, .scroll')].some(e => e.scrollWidth > e.clientWidth)"
)


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with opened(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture(scope="module")
def long_report(tmp_path_factory):
    items = [
        {"name": f"part-{n}", "price": 37 * (n * 91 % 250 + 1), "mtbf": 9e4, "repair_time": 900}
        for n in range(250)
    ]
    bases = [{"name": f"base {n}", "parent": "depot", "systems": n + 1} for n in range(12)]
    problem = fleet(items=items, sites=[SITES[0], *bases])
    result = solve(problem, "metric", "greedy", verify=False, jobs=1)
    return report(result, tmp_path_factory.mktemp("long"), time_limit=0)


def heading(title):
    return f"[...{BOX}.querySelectorAll('th')].find(th => th.textContent === {title!r})"


def shown(tab, title):
    rows = f"[...{BOX}.querySelector('tbody').rows].filter(row => row.offsetHeight)"
    return tab.run(f"{rows}.map(row => row.cells[{heading(title)}.cellIndex].textContent)")


def test_headings_sort_numbers_as_numbers_beyond_the_rows_that_are_shown(tab, long_report):
    tab.open(long_report)
    prices = [f"{37 * n:,}" for n in range(1, 251)]
    tab.run(f"{heading('Price')}.click()")
    assert shown(tab, "Price") == prices[::-1][:200]
    tab.run(f"{heading('Price')}.click()")
    assert shown(tab, "Price") == prices[:200]
    tab.run(f"{BOX}.querySelector('.more button').click()")
    tab.run(f"{heading('Item')}.focus()")
    tab.call("Input.dispatchKeyEvent", type="keyDown", key="Enter")
    assert shown(tab, "Item") == [f"part-{n}" for n in range(250)]


def test_search_finds_rows_that_are_folded_away(tab, long_report):
    tab.open(long_report)
    [hidden, *_] = sorted({f"part-{n}" for n in range(100, 250)} - {*shown(tab, "Item")})
    tab.run(f"{BOX}.querySelector('input').focus()")
    tab.call("Input.insertText", text=hidden.upper())
    assert shown(tab, "Item") == [hidden]


def test_names_stay_text_and_nothing_is_fetched(tab, survival_report):
    tab.open(survival_report)
    assert sorted(shown(tab, "Item")) == sorted(HOSTILE)
    labels = tab.run("[...document.querySelectorAll('svg text')].map(text => text.textContent)")
    assert set(HOSTILE) <= set(labels)
    assert tab.run("[document.scripts.length, document.title]") == [
        1,
        "Spares plan: </title><b>Ships",
    ]
    requests = [event["request"]["url"] for event in tab.seen("Network.requestWillBeSent")]
    assert requests == [survival_report.as_uri()]


@pytest.mark.slow
def test_pages_fit_a_laptop_with_no_labels_overlapping(
    tab, survival_report, long_report, grid, tmp_path
):
    for page in (survival_report, long_report, report(grid, tmp_path)):
        tab.open(page)
        assert tab.run("document.querySelectorAll('svg text').length") > 10
        assert tab.run(OVERLAPS) == []
        assert not tab.run(TOO_WIDE)
        assert tab.seen("Log.entryAdded") + tab.seen("Runtime.exceptionThrown") == []
