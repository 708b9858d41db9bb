"""Tables I to IV of Shanker (1977). His rates are rounded, hence the tolerance."""

import pytest

from evaluators import evaluate
from evaluators.exact import distributions
from evaluators.exact.supply import supply_of
from tests.evaluators.exact.cases import plan, shanker

TOLERANCE = 1e-4
BACKORDERS = [
    (0.1, [19, 1, 2, 1, 1, 2], [0.522680, 0.932996, 0.032569, 0.251680, 0.519999]),
    (0.5, [11, 1, 2, 1, 1, 1], [0.306121, 0.485504, 0.017499, 0.142520, 0.633982]),
    (0.9, [2, 1, 1, 1, 1, 1], [0.147217, 0.525817, 0.007652, 0.065935, 0.320669]),
]
# P(0 to 4 units in resupply) at each base. Table I misprints base 2's first entry as 0.115187.
IN_RESUPPLY = {
    (0.1, 19): [
        [0.332759, 0.341539, 0.195209, 0.084543, 0.031272],
        [0.116187, 0.225341, 0.233829, 0.177541, 0.113358],
        [0.781654, 0.189111, 0.026191, 0.002774, 0.000248],
        [0.482003, 0.334729, 0.131208, 0.039235, 0.009995],
        [0.191866, 0.289041, 0.237308, 0.145229, 0.075602],
    ],
    (0.5, 11): [
        [0.436670, 0.346243, 0.150727, 0.048899, 0.013347],
        [0.191240, 0.294385, 0.242343, 0.145443, 0.072798],
        [0.834161, 0.149626, 0.015007, 0.001131, 0.000071],
        [0.580133, 0.306360, 0.089590, 0.019620, 0.003612],
        [0.284252, 0.336554, 0.215778, 0.102041, 0.040499],
    ],
    (0.9, 2): [
        [0.559602, 0.320993, 0.095837, 0.019869, 0.003212],
        [0.303458, 0.353315, 0.213715, 0.089733, 0.029414],
        [0.883744, 0.108938, 0.006995, 0.000312, 0.000011],
        [0.685849, 0.256612, 0.049995, 0.006763, 0.000713],
        [0.408461, 0.359104, 0.164188, 0.052125, 0.012914],
    ],
}
TABLE_IV = [1.808638, 0.999878, 0.485504, 0.213471, 0.086882]
TABLE_IV += [0.033091, 0.011839, 0.003984, 0.001262, 0.000377]


@pytest.mark.parametrize(("base_repair", "stock", "published"), BACKORDERS)
def test_backorders_of_tables_one_to_three(base_repair, stock, published):
    problem = shanker(base_repair)
    evaluation = evaluate(problem, plan(problem, stock))
    assert evaluation.model == "exact"
    assert evaluation.measure("backorders") == pytest.approx(published, abs=TOLERANCE)


@pytest.mark.parametrize(("base_repair", "depot"), IN_RESUPPLY)
def test_units_in_resupply_of_tables_one_to_three(base_repair, depot):
    problem = shanker(base_repair)
    bare = plan(problem, [depot, 0, 0, 0, 0, 0])
    for base, published in enumerate(IN_RESUPPLY[base_repair, depot], start=1):
        short = distributions(problem, bare, "pump", f"base-{base}").backorders
        assert [short[count] for count in range(5)] == pytest.approx(published, abs=TOLERANCE)
        tabulated = supply_of(problem, 0).by_position(base, 0)[depot]
        assert tabulated[:5] == pytest.approx(published, abs=TOLERANCE)


def test_table_four():
    problem = shanker(0.5)
    plans = (plan(problem, [11, 1, stock, 1, 1, 1]) for stock in range(10))
    found = [evaluate(problem, each, "exact").sites["base-2"].backorders for each in plans]
    assert found == pytest.approx(TABLE_IV, abs=TOLERANCE)
