"""The results of a sweep: one record for each case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from optim.result import Result
from optim.run_folders import load_run
from problems import Problem, build
from problems.errors import Fault, InputError
from problems.fleet import SHIPMENTS

Record = dict[str, Any]

CASES = "cases"  # the subfolder of finished cases
# These follow the varied keys. None of them is a timing, so equal sweeps give equal tables.
COLUMNS = (
    "cost",
    "status",
    "feasible",
    "measure",
    "value",
    "availability",
    "backorders",
    "units",
    "servers",
    "simulated",
    "simulated_low",
    "simulated_high",
    "verdict",
    "model_used",
    "solver_used",
    "stop_reason",
    "bound",
    "gap",
    "reason",
    "case",
)
# These come last, and only if some case has what they describe.
OPTIONAL_COLUMNS = (
    "investment",
    "fill_rate",
    "waiting_time",
    *(f"{kind}_share" for kind in SHIPMENTS),
    "yearly_shipments",
    "yearly_shipment_cost",
    "moved",
    "surplus",
)


def optional_columns(records: Sequence[Record]) -> tuple[str, ...]:
    return tuple(column for column in OPTIONAL_COLUMNS if any(column in each for each in records))


@dataclass(frozen=True, repr=False)
class Sweep(Sequence[Record]):
    """A sequence of records in the order of the cases; `pandas.DataFrame(sweep)` takes it."""

    document: Mapping[str, Any]  # the problem before any change, as `problems.to_dict` gives it
    varied: tuple[str, ...]
    records: list[Record]
    fixed_plan: bool  # whether each case evaluated one plan, rather than being solved
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False)
    folder: Path | None = field(default=None, compare=False)
    reused: int = field(default=0, compare=False)  # cases that an earlier run had finished

    @cached_property
    def problem(self) -> Problem:
        return build(**self.document)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.varied + COLUMNS + optional_columns(self.records)

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, index: Any) -> Any:
        return self.records[index]

    def __repr__(self) -> str:
        return f"<Sweep: {len(self)} cases over {', '.join(self.varied)}>"

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of `spareopt sweep --json`."""
        return {"format": 1, "varied": self.varied, "reused": self.reused, "cases": self.records}

    def result(self, index: int) -> Result:
        """The whole result of one solved case, from its run folder."""
        record = self.records[index]
        if self.folder is None:
            raise InputError(Fault("the sweep was not saved", "Pass out= to keep each case's plan"))
        if self.fixed_plan or record["status"] in ("failed", "pending"):
            raise InputError(Fault(f"case {index} was not solved, so it has no plan of its own"))
        return load_run(self.folder / CASES / record["case"])
