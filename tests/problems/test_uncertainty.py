"""The keys that say how sure a failure rate is."""

import pytest
from scipy import stats

from problems import build, to_dict
from tests.problems.small import PUMP, refusal, small

UNRATED = {"name": "pump", "price": 100, "repair_time": 50}
SEEN = {"observed_failures": 6, "observed_time": 2000}
CARD = {"name": "card", "price": 5, "repair_time": 9, "parent": "pump", "share": 0.5}


def gamma(problem):
    """The shape and the rate of the first item's distribution."""
    shape = problem.items[0].rate_cv ** -2
    return pytest.approx((shape, shape / problem.items[0].failure_rate))


def test_an_error_factor_gives_the_cv_of_its_lognormal():
    [item] = small(items=[PUMP | {"error_factor": 3}]).items
    lognormal = stats.lognorm(1.0986123 / stats.norm.ppf(0.95))
    assert lognormal.ppf(0.95) / lognormal.median() == pytest.approx(3)
    assert item.rate_cv == pytest.approx(lognormal.std() / lognormal.mean(), rel=1e-3)
    assert item.failure_rate == 1 / 1000


def test_evidence_updates_the_prior():
    assert gamma(small(items=[PUMP | SEEN | {"rate_cv": 0.5}])) == (4 + 6, 4000 + 2000)
    assert gamma(small(items=[UNRATED | SEEN])) == (6.5, 2000)
    assert gamma(small(items=[UNRATED | SEEN | {"observed_failures": 0}])) == (0.5, 2000)
    assert gamma(small(items=[UNRATED | SEEN | {"batch_mean": 2}])) == (0.5 + 6 / 3, 2000 / 3)


def test_evidence_is_never_passed_over_in_silence():
    vague = small(items=[PUMP | SEEN])
    assert gamma(vague) == (6.5, 500 + 2000)
    assert "half a failure" in vague.warnings[0]
    exact = small(items=[PUMP | SEEN | {"rate_cv": 0}])
    assert exact == small()
    assert "stated as exact" in exact.warnings[0]


def test_evidence_moves_the_rates_of_all_sites_by_one_factor():
    overrides = [{"item": "pump", "site": "ship-2", "mtbf": 1000 / 3}]
    problem = small(items=[PUMP | SEEN | {"rate_cv": 0.5}], overrides=overrides)
    factor = (4 + 6) / (4 + 2000 * 0.002)
    assert problem.column("failure_rate")[0, 1:] == pytest.approx([0.001 * factor, 0.003 * factor])


def test_defaults_and_classes_reach_all_but_subassemblies():
    items = [PUMP, PUMP | {"name": "a", "class": "new"}, PUMP | {"name": "b", "error_factor": 1}]
    keys = {"defaults": {"rate_cv": "50%"}, "classes": {"new": {"error_factor": 3}}}
    problem = small(items=[*items, CARD], failures={"common_cv": 0.2}, **keys)
    assert problem.column("rate_cv")[:, 0] == pytest.approx([0.5, 0.7497, 0, 0], abs=1e-4)
    assert (problem.common_cv, problem.warnings) == (0.2, ())
    assert build(**to_dict(problem)) == problem


def test_known_rates_are_written_without_the_keys():
    assert "_cv" not in str(to_dict(small()))


def test_headers_of_a_parts_list(tmp_path):
    (tmp_path / "parts.csv").write_text(
        "Part,Price,TAT (h),MTBF (h),Failure rate CV,Failures observed,Observed time (days),Rate\n"
        "pump,1,9,1000,0.5,6,100,7\n"
    )
    assert gamma(small(items=tmp_path / "parts.csv")) == (10, 6400)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"items": [PUMP | {"rate_cv": -1}]}, "(pump), rate_cv: -1 is negative"),
        ({"failures": {"common_cv": -1}}, "[failures], common_cv: -1 is negative"),
        ({"items": [PUMP | {"rate_cv": 50}]}, 'Write 0.5 or "50%"'),
        ({"items": [PUMP | {"error_factor": 0.5}]}, "It must be 1 or more"),
        ({"items": [PUMP | {"rate_cv": 1, "error_factor": 3}]}, "both rate_cv and error_factor"),
        ({"defaults": {"rate_cv": 1, "error_factor": 3}}, "both rate_cv and error_factor"),
        ({"items": [PUMP | {"observed_failures": 3}]}, "without observed_time"),
        ({"items": [UNRATED | {"observed_time": 3}]}, "without observed_failures"),
        ({"items": [PUMP | SEEN | {"observed_time": 0}]}, "an observed_time of 0"),
        ({"items": [PUMP | SEEN | {"mtbf": "inf"}]}, "said never to fail"),
        ({"items": [PUMP, CARD | SEEN]}, "no failure rate of its own"),
        ({"overrides": [{"item": "pump", "site": "ship", "rate_cv": 1}]}, "Move it to the items"),
    ],
)
def test_bad_uncertainty_is_refused(keys, message):
    assert message in refusal(small, **keys)
