"""A save that is killed at any step leaves a folder from which the next command recovers.

A kill runs no handler, so what it leaves is the folder as it stands. These tests copy the folder
before every call that changes it, and try each copy.
"""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest

from optim import load_run, save_run
from optim.cli import main, saving
from optim.cli.given_plan import read_plan
from optim.run_folders.locks import LOCK, locked
from optim.run_folders.staging import LOG
from problems import InputError

FORMAT_1 = Path(__file__).parent / "format-1"
ROOT = Path(__file__).parents[3]


def version(note):
    return replace(load_run(FORMAT_1), notes=(note,))


def listing(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


@contextmanager
def kills(folder):
    """The list of what a kill would leave of the folder, at each step of the block."""
    copies, seen, busy = [], [], []

    def copying(call):
        def step(*arguments, **options):
            if not busy and folder.exists() and listing(folder) not in seen:
                busy.append(True)
                seen.append(listing(folder))
                copies.append(shutil.copytree(folder, f"{folder}-{len(seen)}"))
                busy.clear()
            return call(*arguments, **options)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in ("mkdir", "rename", "replace", "unlink", "rmdir", "fsync"):
            patch.setattr(os, name, copying(getattr(os, name)))
        yield copies
    copies[:] = map(Path, copies)


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """Each state of a folder with a run and a user's file, while a second run is saved."""
    folder = save_run(version("old"), tmp_path_factory.mktemp("killed") / "run")
    (folder / "notes.txt").write_text("mine")
    with kills(folder) as copies:
        save_run(version("new"), folder)
    assert sum(not (copy / "run.json").exists() for copy in copies) == 11
    return copies


@pytest.fixture
def halfway(killed, tmp_path):
    """The old run has left, and one file of the new one has come."""
    without_marker = [copy for copy in killed if not (copy / "run.json").exists()]
    return shutil.copytree(without_marker[6], tmp_path / "run")


def notes_of_runs(folder):
    """The current run's note and then the earlier runs', which must all be whole."""
    current = load_run(folder).notes
    assert not list(folder.rglob(".*"))
    return (*current, *sorted(load_run(run).notes[0] for run in folder.glob("earlier/*")))


def test_the_next_reader_finds_a_whole_run(killed, tmp_path):
    found = []
    for copy in killed:
        folder = shutil.copytree(copy, tmp_path / copy.name)
        found.append(notes_of_runs(folder))
        assert (folder / "notes.txt").read_text() == "mine"
    before = next(step for step, copy in enumerate(killed) if (copy / LOG).exists())
    assert found == [("old",)] * before + [("new", "old")] * (len(killed) - before)


def test_the_next_save_keeps_every_run(killed, tmp_path):
    third, found = version("third"), set()
    for copy in killed:
        found.add(notes_of_runs(save_run(third, shutil.copytree(copy, tmp_path / copy.name))))
    assert found == {("third", "old"), ("third", "new", "old")}


def test_a_first_save_that_is_killed_does_not_block_the_folder(tmp_path):
    with kills(tmp_path / "run") as copies:
        save_run(version("new"), tmp_path / "run")
    third, found = version("third"), set()
    for copy in copies:
        saving.check_destination(copy, third.problem)
        found.add(notes_of_runs(save_run(third, copy)))
    assert found == {("third",), ("third", "new")}


def test_a_recovery_may_be_killed_too(halfway):
    with kills(halfway) as copies:
        load_run(halfway)
    assert {notes_of_runs(copy) for copy in copies} == {("new", "old")}


@pytest.mark.parametrize("name", ["", "stock.csv"])
def test_the_plan_of_a_killed_save_is_found(halfway, name):
    result = version("any")
    assert read_plan(result.problem, halfway / name)[0] == result.allocation


def test_a_report_on_a_killed_save(halfway):
    assert main(["report", str(halfway), "--time-limit", "0"]) == 0
    assert notes_of_runs(halfway) == ("new", "old")


def test_recovery_does_not_replace_a_file_that_came_since(halfway):
    (halfway / "stock.csv").write_text("mine")
    with pytest.raises(InputError, match="stock.csv: this file is in the way"):
        load_run(halfway)
    assert (halfway / "stock.csv").rename(halfway / "mine.csv").read_text() == "mine"
    assert notes_of_runs(halfway) == ("new", "old")


def test_a_damaged_list_of_moves_reaches_nothing_outside_the_folder(halfway):
    (halfway / LOG).write_text('{"arriving": [], "leaving": ["../parts.csv"], "archive": "a"}')
    with pytest.raises(InputError, match="moves.json: cannot be read"):
        load_run(halfway)


def test_ctrl_c_among_the_moves_leaves_a_whole_run(tmp_path, monkeypatch):
    save_run(version("old"), tmp_path)
    moves, rename = count(), Path.rename

    def interrupted(source, target):
        rename(source, target)
        if next(moves) == 7:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        save_run(version("new"), tmp_path)
    assert (tmp_path / "run.json").exists()
    assert notes_of_runs(tmp_path) == ("new", "old")


def test_a_reader_leaves_a_live_save_alone(tmp_path):
    save_run(version("old"), tmp_path)
    seen = []
    save_run(version("new"), tmp_path, attach=lambda *_: seen.extend(load_run(tmp_path).notes))
    assert (seen, notes_of_runs(tmp_path)) == (["old"], ("new", "old"))


@pytest.mark.slow
def test_a_process_that_is_killed_among_the_moves_holds_no_lock(tmp_path):
    save_run(version("old"), tmp_path)
    script = """
import dataclasses, pathlib, sys
from optim import load_run, save_run
def pause(source, target, rename=pathlib.Path.rename):
    rename(source, target)
    print(flush=True)
    sys.stdin.read()
pathlib.Path.rename = pause
save_run(dataclasses.replace(load_run(sys.argv[1]), notes=("new",)), sys.argv[1])
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=ROOT, **pipes) as process:
        assert process.stdout.readline()
        with pytest.raises(InputError, match="another process"), locked(tmp_path / LOCK, False):
            pass
        process.kill()
        process.wait()
    assert not (tmp_path / "run.json").exists()
    assert notes_of_runs(tmp_path) == ("new", "old")
