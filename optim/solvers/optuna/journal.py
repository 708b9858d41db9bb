"""Finished trials in one of Optuna's journal files, so that a search can resume."""

import hashlib
import json
import os
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any, cast

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from evaluators import Evaluation
from optim.interface import CutShort, Search
from optim.run_folders.locks import LOCK, locked
from optim.search.ranking import rank
from optim.solvers.optuna.space import Point, Space
from problems import Allocation, InputError, to_dict
from problems.errors import Fault
from problems.writing import is_disk_full

_FIRST_BYTES = b'{"op_code":'  # of every line that Optuna writes


class Journal:
    """Each problem, model and seed has its own study in the file.

    A model's settings cannot be read off it. So a study is only taken up if the model gives every
    plan in it the score on record; `recalled` then holds those plans.

    A journal that can no longer be written does not stop the search, and `notes` says so.
    """

    def __init__(self, path: Path, space: Space, search: Search) -> None:
        self.path, self.space = path, space
        self.recalled: dict[Point, Evaluation] = {}
        self.notes: tuple[str, ...] = ()
        name = _fingerprint(space, search.seed)
        for version in count():
            try:
                self._study = _open(path, f"{name}-{version}")
            except OSError as error:
                self._give_up(error.strerror)
                break
            if (recalled := self._rescored(search)) is not None:
                self.recalled = recalled
                break

    def _give_up(self, cause: object) -> None:
        self.notes = (f"The journal {self.path} lacks the later trials of this search: {cause}.",)

    def _rescored(self, search: Search) -> dict[Point, Evaluation] | None:
        problem, found = self.space.problem, dict[Point, Evaluation]()
        for record in (trial.user_attrs for trial in self._study.trials):
            if found and search.cut_short():
                break
            plan = Allocation.from_array(problem, *record["plan"])
            try:
                evaluation = self.space.evaluator.evaluate(problem, plan)
            except CutShort:
                break
            if not np.allclose(_scores(evaluation), record["scores"], rtol=1e-9, atol=1e-12):
                return None
            found[tuple(record["point"])] = evaluation
        return found

    def record(self, point: Point, evaluation: Evaluation) -> None:
        if self.notes:
            return
        allocation = evaluation.allocation
        arrays = allocation.stock.tolist(), allocation.reorder_points.tolist()
        plan = [*arrays, dict(allocation.repair_servers)]
        trial = optuna.trial.create_trial(
            params=self.space.parameters(self.space.point_of(allocation)),
            distributions=self.space.distributions(),
            value=evaluation.cost,
            user_attrs={"point": list(point), "plan": plan, "scores": _scores(evaluation)},
        )
        try:
            self._study.add_trial(trial)
        except OSError as error:
            self._give_up(error.strerror)
        except InputError as error:
            self._give_up(error.faults[0].cause)


class _Lock:
    """The lock that Optuna takes to add a line.

    Taking it drops a last line that a kill or a full disk left unfinished, to which the next line
    would otherwise be joined.
    """

    def __init__(self, journal: Path) -> None:
        self.journal, self._held = journal, ExitStack()

    def acquire(self) -> bool:
        with ExitStack() as taken:
            taken.enter_context(locked(self.journal.with_name(f".{self.journal.name}{LOCK}")))
            with self.journal.open("rb+") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                if file.read() != b"\n":
                    file.seek(0)
                    file.truncate(file.read().rfind(b"\n") + 1)
            self._held = taken.pop_all()
        return True

    def release(self) -> None:
        self._held.close()


def _scores(evaluation: Evaluation) -> list[float]:
    return [*rank(evaluation), evaluation.value or 0.0]


def _open(path: Path, name: str) -> optuna.Study:
    """Raises OSError only for a full disk, which naming another file would not cure."""
    try:
        _check_is_journal(path)
        storage = JournalStorage(JournalFileBackend(str(path), cast(Any, _Lock(path))))
        return optuna.create_study(storage=storage, study_name=name, load_if_exists=True)
    except InputError:
        raise
    except OSError as error:
        if is_disk_full(error):
            raise
        cause, cure = f"the journal cannot be used: {error.strerror}", "Name another file"
        raise InputError(Fault(cause, cure, file=str(path))) from error
    except (ValueError, KeyError, TypeError) as error:
        cause = "the file is damaged, or is not a journal of trials"
        raise InputError(Fault(cause, "Name a new file", file=str(path))) from error


def _check_is_journal(path: Path) -> None:
    """Make the file if there is none, and leave another kind of file untouched."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        if not _FIRST_BYTES.startswith(file.read(len(_FIRST_BYTES))):
            raise ValueError(path)


def _fingerprint(space: Space, seed: int) -> str:
    kind = type(space.evaluator)
    inputs = [to_dict(space.problem), kind.__module__, kind.__qualname__, seed]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]
