import pandas as pd
import pytest

from tests.problems.small import DEPOT, SHIPS, SURVIVAL, refusal, small


def ships(**keys):
    return small(sites=[DEPOT, SHIPS | keys])


def test_lists_of_tables_may_be_frames():
    lists = {
        "sites": [{"name": 1}, SHIPS | {"parent": 1, "ship_time": 48, "holds_stock": False}],
        "overrides": [{"item": "pump", "site": "ship-1", "mtbf": 500}],
    }
    frames = {key: pd.DataFrame(rows) for key, rows in lists.items()}
    assert small(**frames) == small(**lists)
    frames["sites"]["ship_time"] = pd.to_timedelta([None, 2], unit="D")
    assert small(**frames | {"sites": frames["sites"].set_index("name")}) == small(**lists)
    assert "no sites" in refusal(small, sites=pd.DataFrame())
    assert "two columns" in refusal(small, sites=pd.DataFrame([["a", "b"]], columns=["name"] * 2))


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"sla": SURVIVAL | {"budget": 5}}, "Move it under [objective]"),
        ({"budget": 5}, "Move it under [objective]"),
        ({"objective": {"target": 0.9}}, "Move it under [sla]"),
        ({"sla": SURVIVAL | {"time_unit": "days"}}, "Move it to the top of the file"),
        ({"times": {"ship_time": 5}}, "Move it under [[sites]], or did you mean"),
    ],
)
def test_a_misplaced_key_is_shown_its_table(keys, cure):
    assert cure in refusal(small, **keys)


def test_a_bad_value_is_quoted_as_typed():
    assert "'-2 days' is negative" in refusal(ships, ship_time="-2 days")
    message = refusal(small, sla=SURVIVAL | {"probability": "150%"})
    assert "'150%' is too large. The most is 100%" in message


@pytest.mark.parametrize("typed", ["876 hours per year", "876 FH/yr", "2.4 h a day", "10 per cent"])
def test_utilisation_as_a_time_per_time(typed):
    for given in (typed, [[0, typed]]):
        problem = small(sites=[DEPOT, SHIPS | {"utilisation": given}], time_unit="days")
        assert problem.sites[1].peak_utilisation == pytest.approx(0.1)


@pytest.mark.parametrize("typed", ["800 per year", "8 cycles/day", "1,200 h/year", "-8 h/day"])
def test_other_utilisations_are_refused(typed):
    assert "utilisation" in refusal(ships, utilisation=typed)


def test_a_short_bare_period_is_remarked():
    assert "read as hours" in small(sla=SURVIVAL | {"period": 1}).warnings[0]
    assert not small(sla=SURVIVAL | {"period": 1}, time_unit="hours").warnings
    assert not small(sla=SURVIVAL | {"period": "8 hours"}).warnings
    assert not small(sla=SURVIVAL).warnings
