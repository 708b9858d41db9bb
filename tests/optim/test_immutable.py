"""Nothing that can be reached from a result can be changed."""

import copy
import json
import pickle
from collections.abc import Mapping
from dataclasses import FrozenInstanceError, fields, is_dataclass

import numpy as np
import pytest

from evaluators import Evaluation, Service
from optim import load_run, save_run, solve
from problems import Problem, build_stock
from problems.arrays import FrozenMap
from tests.optim.small_fleet import fleet


def refuses_change(value):
    """Try to change the value and all that it holds, and return the kinds of thing tried."""
    if isinstance(value, np.ndarray):
        with pytest.raises(ValueError, match="read-only"):
            value[...] = 0
        return {np.ndarray}
    if isinstance(value, Mapping):
        with pytest.raises(TypeError):
            value["new"] = 0
        parts = value.values()
    elif is_dataclass(value):
        with pytest.raises(FrozenInstanceError):
            setattr(value, fields(value)[0].name, 0)
        # With the figures that were worked out on first use.
        parts = () if isinstance(value, Problem) else vars(value).values()
    else:
        assert not isinstance(value, list | set)
        parts = value if isinstance(value, tuple) else ()
    return {type(value)}.union(*map(refuses_change, parts))


def test_a_result_is_immutable_also_when_it_was_saved(tmp_path):
    result = solve(fleet(), "vari-metric", "greedy", jobs=1)
    assert result.simulation.evaluation.fleet.intervals
    for each in (result, load_run(save_run(result, tmp_path))):
        assert each.feasible
        assert {Service, np.ndarray, FrozenMap} <= refuses_change(each)


def test_an_evaluator_that_reuses_its_buffers_does_not_change_past_answers():
    problem = fleet()
    curve, backorders = np.ones((3, 2)), np.ones(problem.shape)
    sites = {"base": Service(curve=curve, intervals={"curve": [curve, curve]})}
    evaluation = Evaluation(problem, build_stock(problem), "own", sites, {"backorders": backorders})
    curve[:] = backorders[:] = 0
    sites.clear()
    service = evaluation.sites["base"]
    assert service.curve.all()
    assert service.intervals["curve"][0].all()
    assert evaluation.items["backorders"].all()
    refuses_change(evaluation)


def test_a_frozen_mapping_reads_as_a_dict_does():
    settings = FrozenMap({"seed": 1})
    for method in ("clear", "pop", "popitem", "setdefault", "update", "__delitem__", "__ior__"):
        with pytest.raises(TypeError, match="immutable"):
            getattr(settings, method)("seed")
    assert settings | {"jobs": 2} == {"seed": 1, "jobs": 2}
    assert json.dumps(settings) == '{"seed": 1}'
    assert {pickle.loads(pickle.dumps(settings)), copy.deepcopy(settings)} == {settings}
