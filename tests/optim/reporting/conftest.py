import pytest

from optim import report, solve, sweep
from tests.optim.small_fleet import HOSTILE, SURVIVAL, fleet, renamed


@pytest.fixture(scope="package")
def survival():
    """A verified result whose names would do harm if they were read as anything but text."""
    problem = fleet(name="</title><b>Ships", items=renamed(HOSTILE), sla=SURVIVAL)
    return solve(problem, solver="greedy", jobs=1)


@pytest.fixture(scope="package")
def survival_report(survival, tmp_path_factory):
    return report(survival, tmp_path_factory.mktemp("survival"), time_limit=600)


@pytest.fixture(scope="package")
def grid():
    """Its highest target is out of reach."""
    vary = {"sla.target": [0.9, 0.97, 0.9999], "sites.ship.ship_time": [24, 96, 480]}
    settings = {"model": "metric", "solver": "greedy", "verify": False, "jobs": 1}
    return sweep(fleet(), vary | {"items.max_stock": [2]}, **settings)
