"""Compiled code on disk is reused for as long as it is right, and no longer."""

import errno
import shutil
import subprocess
import sys
from importlib import import_module, invalidate_caches
from pathlib import Path

import pytest

from evaluators.compiled.notices import on_compiling

SOURCES = {
    "toy_records": """
from typing import NamedTuple
FACTOR, OFFSET, UNUSED = 2, 100, 0
Pair = NamedTuple("Pair", [("left", int), ("right", int)])
""",
    "toy_steps": """
from evaluators.compiled import step
from toy_records import FACTOR
@step
def scaled(value):
    return FACTOR * value
""",
    "toy_kernels": """
import toy_records
from evaluators.compiled import compiled
@compiled
def kernel(pair):
    return scaled(pair.left) + toy_records.OFFSET
@compiled
def alone(value):
    return value
from toy_steps import scaled
""",
}


def called(kernel, argument):
    notices = []
    with on_compiling(lambda: notices.append("compiling")):
        return kernel(argument), not notices


class Install:
    def __init__(self, folder):
        self.folder = folder
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        file = self.folder / f"{name}.py"
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def forget(self):
        for name in SOURCES:
            sys.modules.pop(name, None)
        invalidate_caches()

    def start(self):
        """The kernels as a new process finds them."""
        self.forget()
        return import_module("toy_kernels")

    def run(self):
        """The kernel's answer, and whether its code came from the disk."""
        module = self.start()
        return called(module.kernel, module.toy_records.Pair(1, 5))

    def files(self):
        return list(self.folder.glob("__pycache__/toy_kernels.kernel.*"))


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "users"))
    install = Install(tmp_path)
    assert install.run() == (102, False)
    yield install
    install.forget()


@pytest.mark.parametrize(
    ("name", "old", "new", "answer"),
    [
        ("toy_steps", "FACTOR * value", "FACTOR + value", 103),
        ("toy_records", "= 2,", "= 7,", 107),
        ("toy_records", "100", "200", 202),
        ("toy_records", '("left", int), ("right", int)', '("right", int), ("left", int)', 110),
    ],
)
def test_an_upgrade_of_another_file_reaches_the_kernel(install, name, old, new, answer):
    install.edit(name, old, new)
    assert install.run() == (answer, False)
    assert install.run() == (answer, True)


def test_only_kernels_that_depend_on_an_edit_are_compiled_again(install):
    install.edit("toy_records", "100, 0", "100, 1")
    assert install.run() == (102, True)
    install.start().alone(1)
    install.edit("toy_steps", "*", "+")
    assert called(install.start().alone, 1) == (1, True)


def test_a_full_disk_costs_no_answer_and_leaves_no_old_code(install, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = install.files()
    install.edit("toy_steps", "*", "+")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        assert install.run() == (103, False)
    assert install.run() == (103, False)
    assert before
    assert not any(file.exists() for file in before)


@pytest.mark.parametrize("damage", [lambda text: text[:-40], lambda text: text[:-1] + b"!"])
def test_a_damaged_cache_is_replaced(install, damage):
    for file in install.files():
        file.write_bytes(damage(file.read_bytes()))
    assert install.run() == (102, False)
    assert install.run() == (102, True)


def test_the_users_cache_serves_where_the_install_cannot_be_written(install):
    shutil.rmtree(install.folder / "__pycache__")
    (install.folder / "__pycache__").touch()
    assert [install.run(), install.run()] == [(102, False), (102, True)]
    assert list(install.folder.glob("users/spareopt/*/toy_kernels.kernel.*"))


def test_a_folder_that_the_user_names_is_the_only_one(install, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(install.folder / "named"))
    assert [install.run(), install.run()] == [(102, False), (102, True)]
    assert list(install.folder.glob("named/*/toy_kernels.kernel.*"))


def test_joblibs_workers_use_the_code_of_their_parent(install, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert install.run() == (102, True)


def test_code_for_another_processor_is_neither_used_nor_removed(install, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("evaluators.compiled.machine_code.machine", lambda: ("another",))
        assert install.run() == (102, False)
    assert install.run() == (102, True)


def test_a_new_process_runs_the_code_without_numba(install):
    program = f"""import sys
sys.path[:] = {sys.path!r}
import toy_kernels
print(toy_kernels.kernel(toy_kernels.toy_records.Pair(2, 0)), "numba" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"104", b"False"]


def test_compiling_is_announced_once(install):
    notices = []
    with on_compiling(lambda: notices.append("compiling")):
        install.edit("toy_steps", "*", "+")
        assert install.run() == (103, False)
        install.start().alone(1)
    assert notices == ["compiling"]
