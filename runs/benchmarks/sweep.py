"""One sweep on one worker and on two, each as a whole command, start-up included."""

import json
import tempfile
from pathlib import Path

from runs.benchmarks.commands.releases import spareopt
from runs.benchmarks.harness import Row, timed
from tests.synthetic import frigate_sites, synthetic_items

TARGET = 1.7
ITEMS = 50
GRID = ["sla.target=0.90:0.97:0.01", "scale.failure_rate=1,1.2,1.4", "scale.repair_time=1:1.3:0.1"]


def measure() -> list[Row]:
    sla = {"measure": "availability", "target": 0.95}
    problem = {"items": synthetic_items(ITEMS), "sites": frigate_sites(), "sla": sla}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "fleet.json").write_text(json.dumps(problem))
        _sweep(folder, "compiling", ["sla.target=0.9"], jobs=1)
        one, table = timed(lambda: _sweep(folder, "one", GRID, jobs=1))
        two, again = timed(lambda: _sweep(folder, "two", GRID, jobs=2))
    agree = table == again and all(case["status"] == "ok" for case in table)
    work = f"A sweep of {len(table)} verified solves of {ITEMS} items, 2 workers beside 1"
    measured = f"{one / two:.2f}× ({two:.1f} s against {one:.1f} s)"
    if not agree:
        measured = "the tables differ, or a case failed"
    return [Row(work, measured, f"{TARGET}×", agree and one / two >= TARGET)]


def _sweep(folder: Path, out: str, grid: list[str], jobs: int) -> list[dict[str, object]]:
    options = ["--solver", "greedy", "--jobs", str(jobs), "--out", str(folder / out), "--json"]
    output = spareopt("sweep", str(folder / "fleet.json"), "--vary", *grid, *options).output
    return list(json.loads(output)["cases"])
