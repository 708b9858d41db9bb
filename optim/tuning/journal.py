"""Finished trials in one of Optuna's journal files, so that a search can resume."""

import hashlib
import json
from itertools import count
from pathlib import Path

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage

from evaluators import Evaluation
from optim.interface import Search
from optim.ranking import rank
from optim.tuning.space import Point, Space
from problems import Allocation, InputError, to_dict
from problems.errors import Fault

_FIRST_BYTES = b'{"op_code":'  # of every line that Optuna writes
_STALE_LOCK_SECONDS = 3  # left by a process that was killed while it wrote


class Journal:
    """Each problem, model and seed has its own study in the file.

    A model's settings cannot be read off it. So a study is only taken up if the model gives every
    plan in it the score on record; `recalled` then holds those plans.
    """

    def __init__(self, path: Path, space: Space, search: Search) -> None:
        self.space = space
        name = _fingerprint(space, search.seed)
        for version in count():
            self._study = _open(path, f"{name}-{version}")
            if (recalled := self._rescored(search)) is not None:
                self.recalled = recalled
                break

    def _rescored(self, search: Search) -> dict[Point, Evaluation] | None:
        problem, found = self.space.problem, dict[Point, Evaluation]()
        for record in (trial.user_attrs for trial in self._study.trials):
            if found and search.cut_short():
                break
            plan = Allocation.from_array(problem, *record["plan"])
            evaluation = self.space.evaluator.evaluate(problem, plan)
            if not np.allclose(_scores(evaluation), record["scores"], rtol=1e-9, atol=1e-12):
                return None
            found[tuple(record["point"])] = evaluation
        return found

    def record(self, point: Point, evaluation: Evaluation) -> None:
        allocation = evaluation.allocation
        arrays = allocation.stock.tolist(), allocation.reorder_points.tolist()
        plan = [*arrays, dict(allocation.repair_servers)]
        self._study.add_trial(
            optuna.trial.create_trial(
                params=self.space.parameters(self.space.point_of(allocation)),
                distributions=self.space.distributions(),
                value=evaluation.cost,
                user_attrs={"point": list(point), "plan": plan, "scores": _scores(evaluation)},
            )
        )


def _scores(evaluation: Evaluation) -> list[float]:
    return [*rank(evaluation), evaluation.value or 0.0]


def _open(path: Path, name: str) -> optuna.Study:
    try:
        lock = JournalFileOpenLock(str(path), _STALE_LOCK_SECONDS)
        _prepare(path, lock)
        storage = JournalStorage(JournalFileBackend(str(path), lock))
        return optuna.create_study(storage=storage, study_name=name, load_if_exists=True)
    except OSError as error:
        cause, cure = f"the journal cannot be used: {error.strerror}", "Name another file"
        raise InputError(Fault(cause, cure, file=str(path))) from error
    except (ValueError, KeyError, TypeError) as error:
        cause = "the file is damaged, or is not a journal of trials"
        raise InputError(Fault(cause, "Name a new file", file=str(path))) from error


def _prepare(path: Path, lock: JournalFileOpenLock) -> None:
    """Leave other files untouched, and drop a last line that a killed process left unfinished."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        if not _FIRST_BYTES.startswith(file.read(len(_FIRST_BYTES))):
            raise ValueError(path)
        lock.acquire()  # another search may be in the middle of a line
        try:
            file.seek(0)
            file.truncate(file.read().rfind(b"\n") + 1)
        finally:
            lock.release()


def _fingerprint(space: Space, seed: int) -> str:
    kind = type(space.evaluator)
    inputs = [to_dict(space.problem), kind.__module__, kind.__qualname__, seed]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]
