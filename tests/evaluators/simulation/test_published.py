"""The simulated and recomputed figures for the two Twente texts."""

import pytest

from tests.evaluators.simulation.fleets import depot_and_bases, item, one_site, simulated, survival


@pytest.mark.parametrize(
    ("second_at_depot", "second_at_first_base", "figures"),
    [
        (10, 1, {"base-1": (0.9525, 0.969), "base-2": (0.888, 0.833)}),
        (11, 0, {"base-3": (0.895, 0.866)}),
    ],
)
def test_al_hanbali_and_van_der_heijden_section_5_3(second_at_depot, second_at_first_base, figures):
    problem = depot_and_bases(
        item("first", failure_rate=1 / 3640, repair_time=2160),
        item("second", failure_rate=1 / 1905, repair_time=2160),
        base={"count": 6, "ship_time": 120},
        times={"ship": "exponential"},
        sla=survival(0.83, 8760),
    )
    stock = [[6, 0, 0, 0, 0, 0, 0], [second_at_depot, second_at_first_base, 0, 0, 0, 0, 0]]
    evaluation = simulated(problem, stock, events=6e6)
    for site, (mean, chance) in figures.items():
        assert evaluation.sites[site].availability == pytest.approx(mean, abs=0.0015)
        assert evaluation.sites[site].survival == pytest.approx(chance, abs=0.004)


@pytest.mark.parametrize(
    ("spares", "figures"),
    [
        ((0, 0, 0), (0.2963, 0.1209, 0.0261, 0.128)),
        ((1, 0, 0), (0.4103, 0.1219, 0.0366, 0.180)),
        ((0, 1, 0), (0.4103, 0.1330, 0.0419, 0.197)),
        ((0, 0, 1), (0.4103, 0.1910, 0.1759, 0.328)),
        ((1, 1, 1), (0.7865, 0.1050, 0.3977, 0.698)),
        ((2, 1, 1), (0.8413, 0.0676, 0.4278, 0.750)),
        ((1, 2, 1), (0.8413, 0.0779, 0.4486, 0.770)),
        ((1, 1, 2), (0.8413, 0.1069, 0.6795, 0.806)),
    ],
)
def test_van_willigen_section_6_2(spares, figures):
    lives = 400_000, 40_000, 4_000
    items = [item(f"item {life}", failure_rate=1 / life, repair_time=life / 2) for life in lives]
    problem = one_site(*items, sla=survival(0.8, 8760))
    service = simulated(problem, [[count] for count in spares], events=3e6).sites["plant"]
    measured = service.availability, service.variance, service.always_up, service.survival
    assert measured == pytest.approx(figures, abs=0.006)
