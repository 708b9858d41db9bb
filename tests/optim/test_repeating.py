"""A run made with a model or a solver object repeats with that object's settings, or refuses."""

import json

import pytest

from evaluators.interval import Interval
from evaluators.simulation import Simulator
from evaluators.steady import Metric, VariMetric
from optim import load_run, save_run, solve
from optim.cli import main
from optim.milp import Milp
from optim.repeating import rebuilt, settings_of
from optim.reporting.tradeoff import trace
from optim.run_folders import open_run
from optim.solvers.greedy import Greedy
from problems import InputError
from tests.optim.small_fleet import ITEMS, fleet

QUICK = {"verify": False, "jobs": 1}


class Hopeful(VariMetric):
    """A user's own model, which has a built-in one's name."""


class Mine(Greedy):
    pass


def recorded(model="auto", solver="auto", seed=0):
    return json.loads(json.dumps(settings_of(model, solver, seed, None, True)))


@pytest.mark.slow
def test_a_run_repeats_with_the_settings_of_its_model(tmp_path, capsys):
    model = Simulator(seed=7, periods=20)
    result = solve(fleet(items=ITEMS[:1]), model, "greedy", seed=1, **QUICK)
    run = open_run(save_run(result, tmp_path / "run"))
    for settings in (result.settings, run.settings, run.result.settings):
        again = solve(run.problem, jobs=1, **settings)
        assert (again.evaluation.value, again.settings) == (result.evaluation.value, settings)
    assert main(["repeat", str(run.folder), "--out", str(tmp_path / "again")]) == 0
    assert "The plan is the same" in capsys.readouterr().out
    assert load_run(tmp_path / "again").evaluation.value == result.evaluation.value
    other_seed = Simulator(seed=1, periods=20).evaluate(run.problem, result.allocation)
    assert other_seed.value != result.evaluation.value


def test_the_settings_of_built_in_objects_are_recorded():

    settings = recorded(Interval(seed=3, effort=0.25), Milp(gap=0.01, nodes=7))
    model = rebuilt("model", settings["model"], jobs=2)
    assert (type(model), model.seed, model.effort, model.jobs) == (Interval, 3, 0.25, 2)
    assert settings["solver"]["arguments"].items() >= {"gap": 0.01, "nodes": 7}.items()
    assert vars(rebuilt("solver", settings["solver"])) == vars(Milp(gap=0.01, nodes=7))


def test_an_object_with_default_settings_goes_by_its_name():
    settings = recorded(VariMetric(seed=2, jobs=2), Milp(), seed=2)
    assert (settings["model"], settings["solver"]) == ("vari-metric", "milp")


def test_an_object_that_was_changed_afterwards_is_not_taken_for_the_built_in_one():
    model = VariMetric()
    model.method = Metric.method
    with pytest.raises(InputError, match="cannot be repeated"):
        rebuilt("model", recorded(model)["model"])


@pytest.mark.parametrize("own", [{"model": Hopeful()}, {"solver": Mine()}])
def test_a_run_with_an_object_of_ones_own_says_that_it_cannot_repeat(own, tmp_path, capsys):
    [kind] = own
    result = solve(fleet(), **{"model": "vari-metric", "solver": "greedy"} | own, **QUICK)
    run = open_run(save_run(result, tmp_path / "run"))
    assert main(["repeat", str(run.folder), "--out", str(tmp_path / "again")]) == 2
    assert f"cannot be repeated without the {kind} object" in capsys.readouterr().err
    assert solve(run.problem, **run.settings | own).allocation == result.allocation
    if kind == "model":
        with pytest.raises(InputError, match="not built in"):
            trace(run.result)


def test_settings_that_this_release_lacks_are_refused():
    with pytest.raises(InputError, match="Use the release that made the run"):
        solve(fleet(), {"name": "metric", "arguments": {"haste": 2}})
