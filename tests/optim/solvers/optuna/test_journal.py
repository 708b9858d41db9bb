import errno
from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from evaluators.steady import Metric
from optim import Search, solve
from optim.solvers.optuna import OptunaSearch
from problems import InputError
from tests.optim.solvers.optuna.cases import Watched, shared_shop, stoppable

pytestmark = pytest.mark.slow

PROBLEM = shared_shop(server_cost=5)


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "studies" / "trials.log"


def searched(journal, problem=PROBLEM, model=None, seed=0):
    """The result, and the staffings that had to be settled for it."""
    model = model or Watched()
    result = solve(problem, model, "optuna", seed=seed, jobs=1, verify=False, journal=journal)
    return result, model.staffings


def test_a_finished_search_is_not_repeated(journal):
    (first, tried), (second, repeated) = searched(journal), searched(journal)
    assert (second.allocation, repeated) == (first.allocation, [])
    assert f"{len(tried)} of {len(tried)} trials came from the journal." in second.notes
    storage = JournalStorage(JournalFileBackend(str(journal)))
    assert optuna.load_study(study_name=None, storage=storage).best_value == first.cost


def test_an_interrupted_search_goes_on_as_if_it_had_not_been(journal):
    whole, tried = searched(None)
    search = Search(journal=journal)
    stopping = Watched(lambda staffings: len(staffings) == 4 and search.interrupt.set())
    assert OptunaSearch().solve(PROBLEM, stopping, search).stop_reason == "interrupted"
    resumed, rest = searched(journal)
    assert resumed.allocation == whole.allocation
    assert rest == tried[3:]  # the fourth trial was cut short, so it was not kept


@pytest.mark.parametrize("kept", [4, 12])
def test_a_journal_of_the_first_release_is_resumed(tmp_path, kept):
    """The first release wrote `frozen_journal.log`, a study of 12 trials. Never edit it."""
    lines = Path(__file__).with_name("frozen_journal.log").read_bytes().splitlines(keepends=True)
    (journal := tmp_path / "trials.log").write_bytes(old := b"".join(lines[: kept + 1]))
    result = solve(PROBLEM, "vari-metric", "optuna", jobs=1, verify=False, journal=journal)
    assert (result.cost, result.allocation.repair_servers) == (1285, {"depot": 5})
    assert result.notes[-1].startswith(f"{kept} of ")
    assert journal.read_bytes().startswith(old)
    storage = JournalStorage(JournalFileBackend(str(journal)))
    assert optuna.load_study(study_name=None, storage=storage).best_value == 1285


def test_a_model_that_is_cut_short_starts_no_new_study_and_loses_no_trial(journal):
    searched(journal)
    model, search = Watched(), Search(journal=journal, deadline=0)
    model.evaluate = stoppable(model.evaluate)
    with search.stoppable():
        assert OptunaSearch().solve(PROBLEM, model, search).stop_reason == "time_limit"
    assert len(optuna.get_all_study_names(JournalStorage(JournalFileBackend(str(journal))))) == 1
    assert searched(journal)[1] == []


@pytest.mark.parametrize(
    "changed",
    [
        shared_shop(server_cost=5, sla={"measure": "availability", "target": 0.9}),
        shared_shop(server_cost=5, item={"max_stock": 9}),
    ],
)
def test_a_changed_problem_starts_afresh_and_loses_nothing(journal, changed):
    searched(journal)
    result, tried = searched(journal, changed)
    assert not result.notes
    assert tried == searched(None, changed)[1]
    assert searched(journal)[1] == []


def test_a_model_that_scores_differently_is_not_answered_from_the_journal(journal):
    tried = searched(journal)[1]
    other = Watched()
    other.method = Metric.method
    result, again = searched(journal, model=other)
    assert not result.notes
    assert again[0] == tried[0]
    assert searched(journal)[1] == []


def test_half_a_line_from_a_killed_search_costs_one_trial(journal):
    first, tried = searched(journal)
    journal.write_bytes(journal.read_bytes()[:-20])
    second, repeated = searched(journal)
    assert (second.allocation, repeated) == (first.allocation, tried[-1:])


@pytest.mark.parametrize("whole_lines", [0, 3])
def test_a_full_disk_costs_the_journal_and_not_the_plan(journal, monkeypatch, whole_lines):
    append = JournalFileBackend.append_logs

    def filling(backend, logs):
        append(backend, logs)
        if (text := journal.read_bytes()).count(b"\n") > whole_lines:
            journal.write_bytes(text[:-20])
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(JournalFileBackend, "append_logs", filling)
        first, tried = searched(journal)
    assert first.feasible
    assert "lacks the later trials of this search: No space left" in first.notes[-1]
    second, repeated = searched(journal)
    kept = max(whole_lines - 1, 0)  # the first line names the study
    assert (second.allocation, repeated) == (first.allocation, tried[kept:])
    assert list(journal.parent.iterdir()) == [journal]


@pytest.mark.parametrize("text", ["name,price\npump,3", '{"op_code":0,\n{"op_code":\n'])
def test_another_kind_of_file_is_refused_and_left_alone(tmp_path, text):
    (path := tmp_path / "parts.csv").write_text(text)
    with pytest.raises(InputError, match="parts.csv.*not a journal"):
        searched(path)
    assert path.read_text() == text


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="Name another file"):
        searched(tmp_path)
