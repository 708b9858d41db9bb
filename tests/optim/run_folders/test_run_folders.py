import inspect
import json
import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from evaluators import evaluate
from optim import load_run, report, save_run, solve
from optim.run_folders import open_run
from optim.run_folders.documents import json_text
from problems import InputError, Problem, load, load_stock
from tests.optim.small_fleet import HOSTILE, SURVIVAL, fleet, renamed

FORMAT_1 = Path(__file__).parent / "format-1"  # frozen: every later release must open it


@pytest.fixture(scope="module")
def result():
    return solve(fleet(items=renamed(HOSTILE), sla=SURVIVAL), solver="greedy", seed=4, jobs=1)


def assert_same(saved, loaded):
    if is_dataclass(saved) and not isinstance(saved, Problem):
        for field in fields(loaded):
            assert_same(getattr(saved, field.name), getattr(loaded, field.name))
    elif isinstance(saved, Mapping):
        assert list(saved) == list(loaded)
        assert_same(list(saved.values()), list(loaded.values()))
    elif isinstance(saved, list | tuple):
        for one, other in zip(saved, loaded, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_equal(loaded, saved)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def test_result_loads_back_whole(result, tmp_path):
    loaded = load_run(save_run(result, tmp_path / "deep" / "run"))
    simulated = loaded.simulation.evaluation
    assert simulated.sites["ship-1"].intervals["curve"][0].size
    assert loaded.evaluation.items
    assert_same(result, loaded)
    assert loaded.to_dict() == result.to_dict()


def test_values_that_json_lacks_survive(result, tmp_path):
    odd = replace(result, solver=replace(result.solver, bound=float("-inf"), gap=float("nan")))
    assert_same(odd.solver, load_run(save_run(odd, tmp_path)).solver)
    for file in tmp_path.glob("*.json"):
        json.loads(file.read_text(), parse_constant=pytest.fail)


def test_folder_alone_repeats_the_run(result, tmp_path):
    run = open_run(save_run(result, tmp_path))
    assert run.settings["seed"] == 4
    assert run.versions["numpy"] == np.__version__
    again = solve(run.problem, **run.settings)
    assert again.allocation == result.allocation
    assert again.simulation.to_dict() == result.simulation.to_dict()
    problem = load(tmp_path / "problem.json")
    assert load_stock(problem, tmp_path / "stock.csv") == result.allocation


def test_default_folders_never_collide(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {save_run(result) for _ in range(3)}
    assert len(folders) == 3
    assert all(folder.parent == Path("runs") and "three-ships" in folder.name for folder in folders)


def test_second_run_moves_the_first_aside_and_leaves_users_files(result, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    save_run(result, tmp_path, attach=lambda _, folder: (folder / "extra.csv").write_text("x"))
    (tmp_path / "report.html").write_text("signed")
    before = contents(tmp_path)
    save_run(replace(result, notes=("second",)), tmp_path)
    [earlier] = (tmp_path / "earlier").iterdir()
    assert contents(earlier) | {"notes.txt": b"mine"} == before
    assert load_run(earlier).notes == result.notes
    assert load_run(tmp_path).notes == ("second",)
    assert before.keys() - contents(tmp_path).keys() == {"extra.csv", "report.html"}


def test_users_file_is_never_replaced(result, tmp_path):
    (tmp_path / "stock.csv").write_text("mine")
    with pytest.raises(InputError, match="would replace this file"):
        save_run(result, tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_users_report_is_neither_replaced_nor_moved(result, tmp_path):
    (page := tmp_path / "report.html").write_text("mine")
    for _ in range(3):
        save_run(result, tmp_path)
    for source, path in ((tmp_path, None), (result, tmp_path), (result, page)):
        with pytest.raises(InputError, match="report.html: the report would replace.*--out"):
            report(source, path)
    assert page.read_text() == "mine"
    page.unlink()
    for _ in range(2):
        assert report(tmp_path, time_limit=0) == page
    save_run(result, tmp_path)
    assert len(list(tmp_path.glob("earlier/*/report.html"))) == 1
    assert not page.exists()


def test_runs_that_end_together_are_all_kept(result, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: save_run(replace(result, notes=(n,)), tmp_path), "abcd"))
    folders = [tmp_path, *(tmp_path / "earlier").iterdir()]
    assert sorted(load_run(folder).notes[0] for folder in folders) == list("abcd")


@pytest.mark.parametrize("failing_move", [1, 4, 8, 12])
def test_failed_save_leaves_the_earlier_run(result, tmp_path, monkeypatch, failing_move):
    before = contents(save_run(result, tmp_path))
    moves, rename = iter(range(1, 100)), Path.rename

    def failing(source, target):
        if next(moves) == failing_move:
            raise PermissionError(13, "in use")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(InputError, match="in use"):
        save_run(replace(result, notes=("second",)), tmp_path)
    assert contents(tmp_path) == before
    assert {path.name for path in tmp_path.iterdir()} == before.keys()


@pytest.mark.parametrize("name", ["run.json", "problem.json", "detail.json", "arrays.npz"])
def test_damaged_or_missing_file_is_named(tmp_path, name):
    file = shutil.copytree(FORMAT_1, tmp_path / "run") / name
    file.write_bytes(file.read_bytes()[:100])
    with pytest.raises(InputError, match=name):
        load_run(file.parent)
    file.unlink()
    with pytest.raises(InputError, match=name):
        load_run(file.parent)


def test_edited_problem_is_not_shown_with_the_old_answer(tmp_path):
    file = shutil.copytree(FORMAT_1, tmp_path / "run") / "problem.json"
    file.write_text(json_text(json.loads(file.read_text())))
    load_run(file.parent)
    file.write_text(file.read_text().replace("4000.0", "4001.0"))
    with pytest.raises(InputError, match="has been changed"):
        load_run(file.parent)


def test_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "run.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="Upgrade spareopt"):
        load_run(tmp_path)


def test_format_1_still_opens(tmp_path):
    run = open_run(FORMAT_1)
    assert run.problem == fleet(sla=SURVIVAL)
    recorded = json.loads((FORMAT_1 / "result.json").read_text())
    document = json.loads(json_text(run.result.to_dict()))
    for key in ("cost", "feasible", "stock", "sites"):
        assert document[key] == recorded[key]
    assert run.result.simulation.verdict == "confirmed"
    assert run.result.evaluation.sites["ship-1"].curve.shape[1] == 2
    assert load_stock(run.problem, FORMAT_1 / "stock.csv") == run.result.allocation
    assert evaluate(run.problem, run.result.allocation).cost == recorded["cost"]
    inspect.signature(solve).bind(run.problem, **run.settings)
    page = report(FORMAT_1, tmp_path, time_limit=0).read_text("utf-8")
    assert f"an investment of {recorded['cost']:,.0f}." in page
