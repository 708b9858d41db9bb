import pickle

import numpy as np
import pytest

from problems import build, to_dict
from problems.holdout import load_with_holdout
from tests.problems.small import refusal, small

MONTHS = [f"2024-0{month}" for month in range(1, 7)]


@pytest.fixture
def listed(tmp_path):
    def make(*rows, **history):
        header = ",".join(["name,price,repair_time,mtbf", *MONTHS[: rows[0].count(",") - 3]])
        (tmp_path / "parts.csv").write_text("\n".join([header, *rows]))
        history = {"blank": "unknown"} | history
        return small(items=tmp_path / "parts.csv", time_unit="months", history=history)

    return make


@pytest.mark.parametrize("fit", ["pooled", "plain"])
def test_the_fit_sees_nothing_of_the_held_out_periods(listed, fit):
    whole = listed("A,1,1,,1,,2,5,-4,90", "B,1,1,,0,0,0,0,0,1", "C,1,1,9,1,1,1,1,1,1")
    early = listed("A,1,1,,1,,2,5", "B,1,1,,0,0,0,0", "C,1,1,9,1,1,1,1", fit=fit)
    split = load_with_holdout(pickle.loads(pickle.dumps(whole)), 2, fit=fit)
    assert split.problem == early
    np.testing.assert_equal(split.counts, [[1, np.nan, 2, 1, 0, 90], [0] * 5 + [1], [np.nan] * 6])
    assert (split.period, split.holdout) == (1, 2)
    assert split.site_shares.tolist() == [[0, 0.5, 0.5]] * 3


def test_a_log_with_sites_from_a_file(tmp_path):
    (tmp_path / "log.csv").write_text(
        "Part,Date,Qty,Site\nA,2024-01-05,3,ship-1\nA,2024-03-05,1,ship-2\n"
        "A,2024-04-05,-2,ship-1\nA,2024-04-09,7,ship-2\n"
    )
    (tmp_path / "fleet.toml").write_text(
        'time_unit = "months"\nitems = [{ name = "A", price = 1, repair_time = 1 }]\n'
        'sites = [{ name = "d" }, { name = "ship", parent = "d", count = 2, systems = 1 }]\n'
        'history = { log = { file = "log.csv", site = "Site" }, fit = "plain" }\n'
    )
    split = load_with_holdout(tmp_path / "fleet.toml", 1)
    assert split.counts.tolist() == [[1, 0, 1, 7]]
    assert split.site_shares[0] == pytest.approx([0, 0.75, 0.25])
    assert split.problem.column("failure_rate")[0, 1:] == pytest.approx([1, 1 / 3])


def test_a_hold_out_needs_a_history_and_enough_of_it(listed):
    problem = listed("A,1,1,,0,0,0,5,4,9")
    assert "Hold out at most 3" in refusal(load_with_holdout, problem, 4)
    assert "no demand to fit" in refusal(load_with_holdout, problem, 3)
    assert "1 or more" in refusal(load_with_holdout, problem, 0)
    assert "no demand history" in refusal(load_with_holdout, build(**to_dict(problem)), 1)
