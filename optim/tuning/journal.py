"""Finished trials in one of Optuna's journal files, so that a search can resume."""

import hashlib
import json
import math
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage

from evaluators import Evaluation, Evaluator
from optim.ranking import rank
from optim.tuning.space import Point, Space
from problems import Allocation, InputError, to_dict
from problems.errors import Fault

_FIRST_BYTES = b'{"op_code":'  # of every line that Optuna writes
_STALE_LOCK_SECONDS = 3  # left by a process that was killed while it wrote


class Journal:
    """Each problem, model and seed has its own study in the file."""

    def __init__(self, path: Path, space: Space, seed: int) -> None:
        self.space = space
        try:
            lock = JournalFileOpenLock(str(path), _STALE_LOCK_SECONDS)
            _prepare(path, lock)
            self._study = optuna.create_study(
                storage=JournalStorage(JournalFileBackend(str(path), lock)),
                study_name=_fingerprint(space, seed),
                load_if_exists=True,
            )
        except OSError as error:
            cause, cure = f"the journal cannot be used: {error.strerror}", "Name another file"
            raise InputError(Fault(cause, cure, file=str(path))) from error
        except (ValueError, KeyError, TypeError) as error:
            cause = "the file is damaged, or is not a journal of trials"
            raise InputError(Fault(cause, "Name a new file", file=str(path))) from error
        records = (trial.user_attrs for trial in self._study.trials)
        self._records = {tuple(record["point"]): record for record in records if "point" in record}

    def recall(self, point: Point, evaluator: Evaluator) -> Evaluation | None:
        """The plan on record, provided that the model still gives it the score on record."""
        if (record := self._records.get(point)) is None:
            return None
        problem = self.space.problem
        evaluation = evaluator.evaluate(problem, Allocation.from_array(problem, *record["plan"]))
        scores = zip(_scores(evaluation), record["scores"], strict=True)
        same = all(math.isclose(now, then, rel_tol=1e-9, abs_tol=1e-12) for now, then in scores)
        return evaluation if same else None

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
